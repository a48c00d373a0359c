"""The mean of a series whose neighbouring values may be correlated, such as a trajectory's frames."""

import math
from typing import NamedTuple

import numpy as np

from sweep.arrays import Array

LEAST_INDEPENDENT = 20  # with fewer, the correlation time is itself too uncertain


class Mean(NamedTuple):
    value: float
    error: float
    independent: float
    """How many independent values the series is worth."""


def mean_of_series(values: Array) -> Mean:
    """Autocovariances are summed in pairs for as long as those stay positive and fall (Geyer's initial sequence)."""
    count, mean = len(values), float(np.mean(values))
    if count < 2 or not math.isfinite(mean):
        return Mean(mean, math.nan, count)
    if not np.ptp(values):
        return Mean(mean, 0.0, count)
    spectrum = np.fft.rfft(values - mean, 2 * count)
    covariances = np.fft.irfft(spectrum * spectrum.conj())[:count] / count
    pairs = np.minimum.accumulate(covariances[: count - count % 2].reshape(-1, 2).sum(axis=1))
    pairs = pairs[pairs > 0]
    # Taking off the mean lowers each of the summed covariances by that mean's own variance.
    summed = (2 * pairs.sum() - covariances[0]) / max(1 - (4 * len(pairs) - 1) / count, 0.25)
    variance = covariances[0] * count / (count - 1)
    error = math.sqrt(max(summed, variance) / count)
    return Mean(mean, error, max(float(variance) / error**2, 1.0))


def ratio_of_series(numerators: Array, denominators: Array) -> Mean:
    if not denominators.any():
        return Mean(math.nan, math.nan, 0)
    ratio = float(numerators.sum() / denominators.sum())
    return mean_of_series((numerators - ratio * denominators) / denominators.mean())._replace(value=ratio)
