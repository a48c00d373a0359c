"""Fit σ = σ₀ (φ − φ_c)^t to measured samples.

At a given φ_c this is a straight line in logarithms. So χ² is known along φ_c, and the intervals are those of the
profile likelihood. They hold although the three parameters are strongly correlated.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import scipy

from sweep.analysis.inference.scatter import NORMAL_95, is_misfit, needed_scatter, widening
from sweep.arrays import Array
from sweep.errors import InputError
from sweep.inputs.loading_table import TRANSMITTANCE, Samples
from sweep.statistics import constants

_LEAST_LOADINGS = 4
_DECADE = math.log(10)
_LEAP = 3 * _DECADE  # from a sample that the matrix alone carries, to the first of a network
_GAPS = np.geomspace(1, 1e-6, 4000)  # between φ_c and the lowest loading, over that loading
_USUAL_EXPONENT = 2.0  # to begin with, where errors of the loading must be turned into errors of σ


@dataclass(frozen=True, repr=False)
class FittedPowerLaw:
    threshold: float
    """φ_c, in the unit of the table's loadings."""
    threshold_err: float
    """One standard error: a quarter of the 95% interval, which may be lopsided."""
    threshold_interval: tuple[float, float]
    """That interval."""
    exponent: float
    """t."""
    exponent_err: float
    """Likewise."""
    exponent_interval: tuple[float, float]
    """Likewise."""
    prefactor: float
    """σ₀, in the table's unit of conductivity or the inverse of its resistance. φ is in SI, so 1% is 0.01."""
    prefactor_interval: tuple[float, float]
    """Its 95% interval."""
    correlation: float
    """Between the threshold and the exponent."""
    chi_square: float
    """NaN if the table has no errors."""
    degrees_of_freedom: int
    """The samples that were used, less three."""
    set_aside: tuple[float, ...]
    """The loadings of the samples that lie below the threshold."""
    warnings: tuple[str, ...]
    """Sentences."""
    reading: str
    """Which columns of the table were used, in words."""
    _samples: Samples = field(compare=False)
    _is_used: Array = field(compare=False)


def amounts(samples: Samples, loadings: Array | float) -> Array:
    """φ in SI. For a transmittance it is −ln T, which grows as the loading does."""
    in_si = np.asarray(loadings) * samples.of_loading.factor
    return np.asarray(-np.log(in_si) if samples.of_loading.role == TRANSMITTANCE else in_si)


def loadings_of(samples: Samples, amount: Array | float) -> Array:
    in_si = np.exp(-np.asarray(amount)) if samples.of_loading.role == TRANSMITTANCE else np.asarray(amount)
    return np.asarray(in_si / samples.of_loading.factor)


class _Profile(NamedTuple):
    """The best straight line at each of many ascending thresholds."""

    thresholds: Array
    chi_squares: Array
    exponents: Array
    exponent_variances: Array
    log_prefactors: Array
    log_prefactor_variances: Array

    @property
    def best(self) -> int:
        return int(self.chi_squares.argmin())

    @property
    def least(self) -> float:
        return float(self.chi_squares.min())

    def interval(self, values: Array, variances: Array | float, rise: float) -> tuple[float, float]:
        """The values that any fit reaches whose χ² is at most this far above the least."""
        left = self.least + rise - self.chi_squares
        reach = np.sqrt(np.maximum(left, 0) * variances)
        return float((values - reach)[left >= 0].min()), float((values + reach)[left >= 0].max())


def _profile(amount: Array, logs: Array, variances: Array, gaps: Array = _GAPS) -> _Profile:
    thresholds, weights = amount.min() * (1 - gaps), 1 / variances
    x = np.log(amount - thresholds[:, None])
    mean_x, mean_log = x @ weights / weights.sum(), logs @ weights / weights.sum()
    centred = x - mean_x[:, None]
    spread = centred**2 @ weights
    exponents = centred @ (weights * (logs - mean_log)) / spread
    chi_squares = (logs - mean_log - exponents[:, None] * centred) ** 2 @ weights
    of_prefactor = 1 / weights.sum() + mean_x**2 / spread
    return _Profile(thresholds, chi_squares, exponents, 1 / spread, mean_log - exponents * mean_x, of_prefactor)


def _refined(amount: Array, logs: Array, variances: Array) -> _Profile:
    """With a finer grid around the best threshold, for precise data."""
    best = _profile(amount, logs, variances).best
    near = np.geomspace(_GAPS[max(best - 4, 0)], _GAPS[min(best + 4, len(_GAPS) - 1)], 2000)
    return _profile(amount, logs, variances, np.unique([*_GAPS, *near])[::-1])


def _lowest_on_law(amount: Array, logs: Array) -> float:
    """The least φ above the threshold, of samples that all conduct somewhat.

    The law's ln σ rises ever more slowly. So all that comes before its steepest leap, and rises less steeply, is the
    matrix's own conduction or a tail of tunnelling.
    """
    levels = np.unique(amount)
    heights = np.array([np.median(logs[amount == level]) for level in levels])
    if len(levels) < 3:
        return float(levels[0])
    jumps = np.diff(heights)
    slopes = jumps / np.diff(levels)
    leap = int(np.where(jumps > _DECADE, slopes, -np.inf).argmax())
    slope_before = (heights[leap] - heights[0]) / (levels[leap] - levels[0]) if leap else 0.0
    if not jumps[leap] > _DECADE or slope_before > 0.8 * slopes[leap]:
        return float(levels[0])
    is_on_plateau = leap > 0 and heights[leap] - np.median(heights[:leap]) < max(jumps[leap], 2 * _DECADE)
    first = leap + 1 if is_on_plateau else leap
    while first < len(jumps) and jumps[first] > _LEAP:  # it would pin the threshold to its own loading
        first += 1
    return float(levels[first])


def _is_outlier(amount: Array, logs: Array, variances: Array, has_errors: bool) -> bool:
    """Whether the samples at the lowest loading contradict the law that the others follow, which starts above them."""
    others = amount > amount.min()
    if len(np.unique(amount[others])) < _LEAST_LOADINGS:
        return False
    without = _profile(amount[others], logs[others], variances[others])
    if without.thresholds[without.best] < amount.min():
        return False
    rise, dropped = _profile(amount, logs, variances).least - without.least, int((~others).sum())
    freedom = int(others.sum()) - 3
    if has_errors and not is_misfit(without.least, freedom):
        return bool(scipy.special.chdtrc(dropped, rise) < 0.01)
    return bool(scipy.special.fdtrc(dropped, freedom, rise / dropped / max(without.least / freedom, 1e-300)) < 0.01)


def _above_threshold(samples: Samples) -> Array:
    amount, is_used = amounts(samples, samples.loadings), samples.conductivities > 0
    is_used &= amount > 0
    if not is_used.any():
        return is_used
    logs = np.log(np.where(is_used, samples.conductivities, 1))
    variances = np.ones(len(amount)) if samples.relative_errors is None else samples.relative_errors**2
    is_used &= amount >= _lowest_on_law(amount[is_used], logs[is_used])
    is_exact = samples.relative_errors is not None and not samples.loading_errors.any()
    while _is_outlier(amount[is_used], logs[is_used], variances[is_used], is_exact):
        is_used &= amount > amount[is_used].min()
    return is_used


def fit_power_law(samples: Samples) -> FittedPowerLaw:
    is_used = _above_threshold(samples)
    amount, logs = amounts(samples, samples.loadings[is_used]), np.log(samples.conductivities[is_used])
    if (count := len(np.unique(amount))) < _LEAST_LOADINGS:
        raise InputError(
            f"{samples.source} has {count} loading(s) above the threshold, and a law with three parameters needs "
            f"{_LEAST_LOADINGS}. Measure more, or fit the junction resistance to a store instead."
        )
    has_errors, freedom = samples.relative_errors is not None, len(amount) - 3
    variances = _variances(samples, is_used)
    stated = _refined(amount, logs, variances + 1e-18).least if has_errors else math.nan
    fits_badly, factor = has_errors and is_misfit(stated, freedom), 1.0
    if fits_badly or not has_errors:
        scatter = needed_scatter(lambda own: _refined(amount, logs, variances + own**2).least, freedom)
        variances, factor = variances + scatter**2, widening(freedom)
    profile = _refined(amount, logs, variances)

    best, rise = profile.best, (NORMAL_95 * factor) ** 2
    threshold, exponent = float(profile.thresholds[best]), float(profile.exponents[best])
    thresholds = profile.interval(profile.thresholds, 0.0, rise)
    exponents = profile.interval(profile.exponents, profile.exponent_variances, rise)
    prefactors = np.exp(profile.interval(profile.log_prefactors, profile.log_prefactor_variances, rise))
    residuals = logs - profile.log_prefactors[best] - exponent * np.log(amount - threshold)
    warnings = _doubts(samples, is_used, thresholds, exponents, residuals, stated if fits_badly else None)
    low, high = np.sort(loadings_of(samples, np.array(thresholds))).tolist()
    return FittedPowerLaw(
        threshold=float(loadings_of(samples, threshold)),
        threshold_err=(high - low) / (2 * NORMAL_95),
        threshold_interval=(low, high),
        exponent=exponent,
        exponent_err=(exponents[1] - exponents[0]) / (2 * NORMAL_95),
        exponent_interval=exponents,
        prefactor=math.exp(profile.log_prefactors[best]),
        prefactor_interval=(float(prefactors[0]), float(prefactors[1])),
        correlation=_correlation(amount - threshold, variances)
        * (-1 if samples.of_loading.role == TRANSMITTANCE else 1),
        chi_square=stated,
        degrees_of_freedom=freedom,
        set_aside=tuple(np.unique(samples.loadings[~is_used]).tolist()),
        warnings=tuple(warnings),
        reading=samples.reading,
        _samples=samples,
        _is_used=is_used,
    )


def _variances(samples: Samples, is_used: Array) -> Array:
    """Of ln σ, as the table states them. An error of the loading counts through the law's own slope."""
    own = np.zeros(is_used.sum()) if samples.relative_errors is None else samples.relative_errors[is_used] ** 2
    if not samples.loading_errors.any():
        return own
    loadings, logs = samples.loadings[is_used], np.log(samples.conductivities[is_used])
    amount = amounts(samples, loadings)
    shifts = amounts(samples, loadings + samples.loading_errors[is_used]) - amount
    variances = own + (_USUAL_EXPONENT * shifts / amount) ** 2
    for _ in range(3):
        profile = _profile(amount, logs, variances + 1e-6)
        variances = own + (profile.exponents[profile.best] * shifts / (amount - profile.thresholds[profile.best])) ** 2
    return np.asarray(variances)


def _correlation(distances: Array, variances: Array) -> float:
    """Of the linearized fit."""
    slopes = np.column_stack([-distances.min() / distances, np.log(distances), np.ones(len(distances))])
    covariance = np.linalg.pinv(slopes.T @ (slopes * (variances.min() / variances)[:, None]))
    return float(covariance[0, 1] / math.sqrt(covariance[0, 0] * covariance[1, 1]))


def _doubts(
    samples: Samples, is_used: Array, thresholds: tuple[float, float], exponents: tuple[float, float],
    residuals: Array, chi_square: float | None,
) -> list[str]:  # fmt: skip
    """`chi_square` is given if it is too large."""
    warnings, freedom = [], len(residuals) - 3
    amount, scatter = amounts(samples, samples.loadings), math.sqrt(residuals @ residuals / freedom)
    if chi_square is not None:
        warnings.append(
            f"the law does not describe these data: χ² is {chi_square:.3g} for {freedom} degrees of freedom. The "
            "intervals are widened for it"
        )
    elif samples.relative_errors is None and scatter > 2 * constants.MOST_LAB_SCATTER:
        warnings.append(
            f"the law may not describe these data: they scatter about it by a factor of {math.exp(scatter):.2g}"
        )
    if thresholds[0] <= 0:
        warnings.append("these data cannot tell the threshold from 0, so it is only bounded; measure at lower loadings")
    if exponents[0] <= 0:
        warnings.append("these data do not show that the conductivity rises with the loading; check the columns")
    if (is_above := ~is_used & (amount > 1.05 * thresholds[1])).any():
        warnings.append(
            f"the samples at {samples.listed(is_above)} lie above the fitted threshold, and yet hardly conduct; the "
            "law does not describe them"
        )
    return warnings
