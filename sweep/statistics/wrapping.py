"""Tallies of when trials first wrap, and the wrapping curves that follow from them."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from sweep.arrays import Array
from sweep.grid.base import shape_of
from sweep.grid.table import Estimate
from sweep.shapes.shape import Shape
from sweep.sources.chains import onsets
from sweep.statistics import scaling, shell_scaling
from sweep.statistics.jackknife import standard_error
from sweep.work import Point, Span

BATCHES = 128
DIRECTIONS = ("all", "any", "x", "y", "z")
CURVE_STEPS = 41
DENSITY_UNIT = 2**80


def histogram_of(values: Array, span: Span) -> sparse.csr_array:
    """Of trial × sample × direction. Its rows are (direction, batch), and its columns the values."""
    by_direction = np.concatenate([[values.max(axis=2), values.min(axis=2)], np.moveaxis(values, 2, 0)])
    rows = BATCHES * np.arange(len(by_direction))[:, None, None] + np.arange(span.start, span.stop)[:, None] % BATCHES
    places = (np.broadcast_to(rows, by_direction.shape).ravel(), by_direction.ravel())
    return sparse.csr_array((np.ones(by_direction.size, np.int64), places), shape=(BATCHES * len(DIRECTIONS), 2**32))


def _indices(directions: Sequence[str]) -> list[int]:
    return [DIRECTIONS.index(name) for name in directions]


def curve_of_counts(point: Point, state: sparse.csr_array, directions: Sequence[str]) -> scaling.WrappingCurve:
    """The mean of the named directions' curves, from the histogram of the particle counts at the first wrap."""
    entries = state.tocoo()
    direction, batch = np.divmod(entries.row, BATCHES)
    keep = np.isin(direction, _indices(directions))
    histogram, counts = scaling.compact(batch[keep], entries.col[keep], entries.data[keep])
    box, trials = point.labels[1], round(histogram.sum() / len(directions))
    return scaling.WrappingCurve(box, shape_of(point).particles(1, box), counts, histogram, trials)


def curves_by_use(shape: Shape, curve_of: Callable[[Sequence[str]], scaling.WrappingCurve]) -> Estimate:
    directions = DIRECTIONS[: 2 + shape.dimension]
    families = {"main": ["x"], "across": directions[3:]} if shape.order else {"main": directions[2:]}
    # A target error is checked far more often than the curves are shown, so these wait until they are.
    sampled = functools.cache(lambda: _sample_curves({way: curve_of([way]) for way in directions}))
    return {name: curve_of(ways) for name, ways in families.items()} | {"sampled": sampled}


def onsets_of(point: Point, state: Mapping[str, Any]) -> shell_scaling.Onsets:
    entries, chains = state["onsets"].tocoo(), state["checks"][:, :, 0, 0].sum(axis=1)
    direction, batch = np.divmod(entries.row, BATCHES)
    densities = [
        total / count / DENSITY_UNIT if count else math.nan
        for total, count in zip(state["densities"], chains, strict=True)
    ]
    return shell_scaling.Onsets(
        point.labels[1], int(chains.sum()), np.array(densities), direction, batch, onsets.is_denser(batch),
        (entries.col + 0.5) / onsets.ONSET_UNIT, entries.data,
    )  # fmt: skip


def with_curves(shape: Shape, estimates: Sequence[Estimate], deviations: float = 0) -> list[Estimate]:
    """With a core, a box's curves rest on a slope that all boxes measure. It may be moved by some of its errors."""
    if not shape.core:
        return list(estimates)
    boxes = [estimate["onsets"] for estimate in estimates]
    growth, error = shell_scaling.pooled_growth(shape, boxes, range(2, 2 + shape.dimension))
    growth += deviations * error

    def curves(box: shell_scaling.Onsets) -> Estimate:
        return curves_by_use(shape, lambda directions: box.curve(shape, _indices(directions), growth))

    return [{**estimate, **curves(estimate["onsets"]), "growth": growth} for estimate in estimates]


def _sample_curves(curves: dict[str, scaling.WrappingCurve]) -> Estimate:
    densities = np.linspace(curves["any"].density_at(0.002)[0], curves["all"].density_at(0.998)[0], CURVE_STEPS)
    points = [[curve.probability(density) for density in densities] for curve in curves.values()]
    return {
        "wrapping_density": densities,
        "wrapping": [[value for value, _ in row] for row in points],
        "wrapping_err": [[standard_error(replicates) for _, replicates in row] for row in points],
    }
