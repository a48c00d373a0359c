"""The mean of a series whose neighbouring values may be correlated, such as a trajectory's frames.

The variance of the mean is that of independent values times a factor. Neighbouring values show the part of that factor
which fast modes cause. A slow mode may be too weak to show there and still dominate, so the means of blocks are
compared too, up to the two halves. What changes more slowly than the whole run, no test can see.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from sweep.arrays import Array
from sweep.statistics import constants

_BLOCKS = (2, 4, 8, 16, 32)
_LEAST_BLOCK = 3  # values
_SUSPICIOUS, _UNLIKELY = constants.FRAME_WIDENING_CHANCES


class Mean(NamedTuple):
    value: float
    error: float
    independent: float
    """How many independent values the series is worth: all of them, unless a correlation is found."""
    drifts: bool = False
    """Whether its halves or quarters disagree, by a mode too slow for the run to average over."""


class _Factor(NamedTuple):
    value: float
    is_clear: bool
    """Whether chance can hardly have given it. If not, it still widens the error, but nothing is flagged."""


def mean_of_series(values: Array) -> Mean:
    count, mean = len(values), float(np.mean(values))
    if count < 2 or not math.isfinite(mean):
        return Mean(mean, math.nan, count)
    if not np.ptp(values):
        return Mean(mean, 0.0, count)
    fast = _fast_factor(values)
    slow, drifts = _slow_factor(values, fast.value)
    factor = max(fast.value, slow.value)
    independent = max(count / factor, 1.0) if fast.is_clear or slow.is_clear else count
    return Mean(mean, math.sqrt(float(np.var(values, ddof=1)) * factor / count), independent, drifts)


def _autocorrelations(values: Array) -> Array:
    spectrum = np.fft.rfft(values - values.mean(), 2 * len(values))
    covariances = np.fft.irfft(spectrum * spectrum.conj())[: len(values)]
    return np.asarray(covariances / covariances[0])


def _fast_factor(values: Array) -> _Factor:
    """Geyer's initial sequence, if neighbours are clearly correlated. Else that sum would be mostly noise."""
    count, correlations = len(values), _autocorrelations(values)
    first = max(float(correlations[1]) + 1 / count, 0)  # taking off the mean has lowered it by that
    if first * math.sqrt(count) < -scipy.special.ndtri(constants.FRAME_FALSE_ALARMS):
        return _Factor(1 + 2 * first, False)
    pairs = np.minimum.accumulate(correlations[: count - count % 2].reshape(-1, 2).sum(axis=1))
    pairs = pairs[pairs > 0]
    # Taking off the mean lowers each of the summed covariances by that mean's own variance.
    return _Factor(max(float(2 * pairs.sum() - 1) / max(1 - (4 * len(pairs) - 1) / count, 0.25), 1.0), True)


def _slow_factor(values: Array, fast: float) -> tuple[_Factor, bool]:
    """From the means of blocks, if they scatter more than the fast modes explain; and whether the series drifts."""
    blocks = np.array([count for count in _BLOCKS if len(values) >= _LEAST_BLOCK * count], int)
    means = [np.array([block.mean() for block in np.array_split(values, count)]) for count in blocks]
    seen = np.array([np.var(own, ddof=1) for own in means]) / blocks / (np.var(values, ddof=1) / len(values))
    chances = scipy.special.chdtrc(blocks - 1, (blocks - 1) * seen / fast)
    is_clear = chances < constants.FRAME_FALSE_ALARMS
    if not is_clear.any():
        # Eight blocks or more scatter so little by chance that their verdict costs sound errors about 5%.
        counts = (chances < _SUSPICIOUS) | ((blocks >= 8) & (chances < _UNLIKELY))
        return _Factor(float(seen[counts].max(initial=1)), False), False
    # The mode may outlast the blocks, whose means are then correlated in their turn.
    factor = max(own_seen * _fast_factor(own).value for own_seen, own in zip(seen, means, strict=True) if np.ptp(own))
    return _Factor(float(factor), True), bool(is_clear[blocks <= 4].any())


def ratio_of_series(numerators: Array, denominators: Array) -> Mean:
    if not denominators.any():
        return Mean(math.nan, math.nan, 0)
    ratio = float(numerators.sum() / denominators.sum())
    return mean_of_series((numerators - ratio * denominators) / denominators.mean())._replace(value=ratio)
