"""Means of real numbers over trials, from exact sums; sharpened by counts whose own means are known.

Even and odd trials are summed apart. Each half is corrected with slopes that were fitted to the other, so the slopes'
noise cannot bias the mean.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sweep.arrays import Array

_LEAST_FOR_SLOPES = 10  # trials in a half
_WORTHWHILE = 0.8  # the variance that a correction must get below


def fixed_point(values: Array, bits: int) -> Array:
    """As whole multiples of 2^-bits."""
    return np.array([int(math.ldexp(value, bits)) for value in values.tolist()], object)


def product_sums(columns: Sequence[Array], trials: range) -> Array:
    """Σ z_a z_b over whole-numbered columns, with a column of ones put first: (half, a, b)."""
    rows = np.column_stack([np.ones(len(trials), int).astype(object), *(column.astype(object) for column in columns)])
    halves = (rows[(half - trials.start) % 2 :: 2] for half in range(2))
    return np.stack([half.T @ half if len(half) else np.zeros((rows.shape[1],) * 2, object) for half in halves])


@dataclass(frozen=True)
class Moments:
    count: int
    means: Array
    scatter: Array
    """Σ (z_a - mean_a)(z_b - mean_b)."""

    @staticmethod
    def of(sums: Array, bits: Sequence[int]) -> "Moments":
        """From one matrix of `product_sums`. The means are taken off exactly, so no digits cancel."""
        count, totals = sums[0, 0], sums[0, 1:]
        units = np.array([1 << own for own in bits], object)
        centred = count * sums[1:, 1:] - np.outer(totals, totals)
        means, scatter = totals / (units * max(count, 1)), centred / (np.outer(units, units) * max(count, 1))
        return Moments(count, means.astype(float), scatter.astype(float))

    def slopes(self, column: int, controls: Sequence[int]) -> Array:
        """Of a column on the controls; zero unless they promise a smaller error."""
        slopes, total = np.zeros(len(controls)), self.scatter[column, column]
        if self.count < _LEAST_FOR_SLOPES or not total or not controls:
            return slopes
        fitted = np.linalg.lstsq(self.scatter[np.ix_(controls, controls)], self.scatter[controls, column])[0]
        spare = self.count - 1 - len(controls)
        left = (total - fitted @ self.scatter[controls, column]) / spare * (1 + len(controls) / (spare - 1))
        return fitted if left < _WORTHWHILE * total / (self.count - 1) else slopes


def controlled_mean(
    halves: Sequence[Moments], column: int, known_means: Mapping[int, float], may_guide: Sequence[bool]
) -> tuple[float, float]:
    """A column's mean and standard error. `may_guide` says of each half whether its slopes can be used."""
    controls, count = list(known_means), sum(half.count for half in halves)
    means, scatter = [], 0.0
    for half, other, guides in zip(halves, halves[::-1], may_guide[::-1], strict=True):
        weights = np.append(1, -other.slopes(column, controls) * guides)
        means.append(half.means[column] + weights[1:] @ (half.means[controls] - list(known_means.values())))
        scatter += weights @ half.scatter[np.ix_([column, *controls], [column, *controls])] @ weights
    counts = np.array([half.count for half in halves])
    mean = float(counts @ means / count)
    scatter += counts @ (np.array(means) - mean) ** 2
    return mean, math.sqrt(max(scatter, 0) / (count * (count - 1))) if count > 1 else math.nan
