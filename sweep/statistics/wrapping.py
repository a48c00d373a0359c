"""Tallies of when trials first wrap, and the wrapping curves that follow from them."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from sweep.arrays import Array
from sweep.shapes.shape import Shape
from sweep.statistics import scaling
from sweep.statistics.estimates import Measured
from sweep.statistics.jackknife import standard_error
from sweep.statistics.scaling import WrappingCurve

BATCHES = 128
DIRECTIONS = ("all", "any", "x", "y", "z")
CURVE_STEPS = 41


def histogram_of(values: Array, trials: range) -> sparse.csr_array:
    """Of whole numbers, trial × sample × direction. Its rows are (direction, batch), and its columns the values."""
    by_direction = np.concatenate([[values.max(axis=2), values.min(axis=2)], np.moveaxis(values, 2, 0)])
    batches = np.arange(trials.start, trials.stop)[:, None] % BATCHES
    rows = BATCHES * np.arange(len(by_direction))[:, None, None] + batches
    places = (np.broadcast_to(rows, by_direction.shape).ravel(), by_direction.ravel())
    return sparse.csr_array((np.ones(by_direction.size, np.int64), places), shape=(BATCHES * len(DIRECTIONS), 2**32))


def curve_of_counts(
    shape: Shape, box: float, histogram: sparse.csr_array, directions: Sequence[int], variance: float = 1.0
) -> WrappingCurve:
    """The mean of these directions' curves, from the histogram of the particle counts at the first wrap.

    `variance` is Var(N)/N at a given density. Below 1, the number is taken as a Poisson number of smaller pieces.
    """
    entries = histogram.tocoo()
    direction, batch = np.divmod(entries.row, BATCHES)
    keep = np.isin(direction, directions)
    by_batch, counts = scaling.compact(batch[keep], entries.col[keep], entries.data[keep])
    trials = round(by_batch.sum() / len(directions))
    pieces = (counts - 0.5) / variance + 0.5
    return WrappingCurve(box, shape.particles(1, box) / variance, pieces, by_batch, trials)


class BoxCurves:
    """One box's wrapping curves. A target error is checked far more often than they are shown, so each is made late."""

    def __init__(self, shape: Shape, curve_of: Callable[[Sequence[int]], WrappingCurve]) -> None:
        """`curve_of` gives the mean curve of some directions, by their places in DIRECTIONS."""
        self._is_aligned, self._curve_of = shape.is_aligned, curve_of
        self._axes = [DIRECTIONS.index(axis) for axis in "xyz"[: shape.dimension]]

    @cached_property
    def main(self) -> WrappingCurve:
        """Along the director, or without one the mean over all axes."""
        return self._curve_of(self._axes[:1] if self._is_aligned else self._axes)

    @cached_property
    def across(self) -> WrappingCurve:
        return self._curve_of(self._axes[1:])

    @cached_property
    def sampled(self) -> dict[str, Any]:
        """`wrapping` by direction and step, and the `wrapping_density` of each step."""
        in_all, in_any, *axes = (self._curve_of([way]) for way in range(2 + len(self._axes)))
        densities = np.linspace(in_any.density_at(0.002)[0], in_all.density_at(0.998)[0], CURVE_STEPS)
        points = [[curve.probability(density) for density in densities] for curve in (in_all, in_any, *axes)]
        values = [[value for value, _ in row] for row in points]
        errors = [[standard_error(replicates) for _, replicates in row] for row in points]
        return {"wrapping_density": densities, "wrapping": Measured(values, errors)}
