"""Fit the junction resistance to measured samples, by least squares in ln(resistivity) with both sides' errors."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import scipy

from sweep.analysis.flagged import warnings_in
from sweep.analysis.inference.comparison import Comparison
from sweep.analysis.inference.scatter import is_misfit, needed_scatter, widening
from sweep.analysis.inference.surface import LEAST_NODES, Curve, Modelled, Surface
from sweep.arrays import Array
from sweep.errors import InputError
from sweep.statistics import constants
from sweep.statistics.flags import Code, percent
from sweep.work import DONE

_MOST_SHARE = 0.7  # of the error, or half of the variance; what causes more is worth more simulations
_MARGIN = 1.03  # on a density that is advised beyond the samples'
_STEP = 1e-4  # in logarithms, for slopes


@dataclass(frozen=True, repr=False)
class FittedJunctions:
    junction_resistance: float
    """The best fit, in Ω or in the store's own unit. With unequal junctions it is their median."""
    junction_resistance_err: float
    """One standard error, from the measurements and the simulations together."""
    simulation_err: float
    """The part of it that the simulations and their interpolation cause."""
    upper_bound: float | None
    """Where the data cannot tell it from 0: it lies below this, with 95% confidence. Else None."""
    chi_square: float
    """NaN if the table has no errors."""
    degrees_of_freedom: int
    """The samples that were used, less one."""
    scatter: float
    """The samples' root-mean-square deviation from the fit, relative."""
    warnings: tuple[str, ...]
    """Sentences."""
    reading: str
    """Which columns of the table were used, in words."""
    _comparison: Comparison = field(compare=False)
    _curves: list[Curve] = field(compare=False)
    _is_used: Array = field(compare=False)

    def _modelled(self, densities: Array, resistance: float | None = None) -> Array:
        """The response, in the table's unit."""
        own = self.junction_resistance if resistance is None else resistance
        return self._comparison.responses_of(Surface(self._curves, densities).at(own).values)


class _Solution(NamedTuple):
    resistance: float
    weights: Array
    """How far the resistance moves with each sample's logarithm."""
    residuals: Array
    chi_square: float
    model: Modelled
    own_variances: Array
    """Of the measurements."""

    def error_from(self, covariance: Array) -> float:
        return math.sqrt(max(self.weights @ covariance @ self.weights, 0))


class _Problem:
    def __init__(self, comparison: Comparison, curves: list[Curve], is_used: Array) -> None:
        samples = comparison.samples
        loadings = samples.loadings[is_used]
        self.densities, self.logs = comparison.densities_of(loadings), comparison.logs_of(samples.responses[is_used])
        self.surface, self._denser = Surface(curves, self.densities), Surface(curves, self.densities * (1 + _STEP))
        self._last = float(np.median(self.surface.resistances))  # each solve starts from the one before
        shifted = comparison.densities_of(loadings * (1 - _STEP))
        self._density_errors = (shifted / self.densities - 1) / _STEP * samples.loading_errors[is_used] / loadings
        self._variances = np.zeros(len(loadings))
        if samples.relative_errors is not None:
            self._variances += samples.relative_errors[is_used] ** 2
        if comparison.electrodes.has_bars:  # each sample is one device, and those differ
            points = comparison.simulations.sel(junction_resistance=curves[0].resistance).isel(
                density=curves[0].is_node
            )
            self._variances += (
                np.interp(self.densities, points["density"], points["sigma_spread"] / points["sigma"]) ** 2
            )

    def at(self, resistance: float, scatter: float) -> _Solution:
        model = self.surface.at(resistance)
        by_density = (self._denser.at(resistance).values - model.values) / _STEP
        variances = self._variances + scatter**2 + (by_density * self._density_errors) ** 2
        step = _STEP * (resistance + self.surface.offsets.min())
        slopes = (self.surface.at(resistance + step).values - model.values) / step
        inverse, residuals = np.linalg.inv(model.covariance + np.diag(variances)), self.logs - model.values
        weights = inverse @ slopes / (slopes @ inverse @ slopes)
        return _Solution(resistance, weights, residuals, float(residuals @ inverse @ residuals), model, variances)

    def solve(self, scatter: float) -> _Solution:
        """By Gauss-Newton steps in ln(R + R*), in which the model is nearly straight. R stays at 0 or above."""
        offset = float(np.median(self.surface.offsets))
        found = self.at(self._last, scatter)
        for _ in range(50):
            total = found.resistance + offset
            step = float(np.clip(found.weights @ found.residuals / total, -5, 5))
            resistance = min(max(total * math.exp(step) - offset, 0.0), 1e30)
            if abs(resistance - found.resistance) < 1e-6 * total:
                break
            found = self.at(resistance, scatter)
        self._last = found.resistance
        return found


def _covering_curves(comparison: Comparison, densities: Array) -> list[Curve]:
    """Those that the fit rests on. If the store lacks any, the refusal says what to add."""
    simulations = comparison.simulations
    curves = [Curve(simulations.isel(junction_resistance=k)) for k in range(simulations.sizes["junction_resistance"])]
    best = max(curves, key=lambda curve: (curve.covers(densities).sum(), len(curve.densities)))
    covering = [curve for curve in curves if curve.covers(densities).all()]
    others = float(simulations["wire_resistance"]) or comparison.electrodes.resistance
    lines = []
    if not covering:
        lines.append(comparison.config_line(_densities_to_add(best, densities)))
    elif len(covering) < LEAST_NODES and others and len(curves) > len(covering):
        lines.append(comparison.config_line(best.densities))
    if others and len(covering or curves) < LEAST_NODES:
        lines.append(_resistance_line(comparison, [others * share for share in (0.01, 0.1, 1, 10)]))
    if lines:
        lacking = "does not cover all the samples' loadings" if not covering else "has too few junction resistances"
        listed = "".join(f"\n  {line}" for line in lines)
        raise InputError(f"the store {lacking}. Add these to [conductance], and run it again:{listed}")
    return covering if others else [best]


def _densities_to_add(curve: Curve, densities: Array) -> Array:
    low, high = densities.min() / _MARGIN, densities.max() * _MARGIN
    if len(curve.densities) < LEAST_NODES:
        return np.geomspace(low, high, 6)
    added = []
    for end, known, is_short in ((low, curve.densities[0], np.less), (high, curve.densities[-1], np.greater)):
        if is_short(densities, known).any():
            added += np.geomspace(end, known, math.ceil(abs(math.log(end / known)) / 0.25), endpoint=False).tolist()
    return np.sort(added)


def _resistance_line(comparison: Comparison, resistances: list[float]) -> str:
    texts = (comparison.text_of("junction_resistance", float(f"{own:.2g}")) for own in resistances)
    form = '"{}"' if comparison.shape.lab else "{}"
    return f"junction_resistance = [{', '.join(map(form.format, texts))}]"


def _usable(comparison: Comparison) -> tuple[Array, list[str]]:
    """The samples that conduct, and lie above every density at which no simulation does."""
    samples, simulations = comparison.samples, comparison.simulations
    densities, conducts = comparison.densities_of(samples.loadings), samples.conductivities > 0
    sigma, grid = simulations["sigma"].max("junction_resistance").values, simulations["density"].values
    is_below = densities <= grid[sigma == 0].max(initial=0) * (1 + 1e-5)
    is_sure = densities >= grid[(simulations["conducting"] == 1).any("junction_resistance")].min(initial=np.inf)
    warnings = []
    if (conducts & is_below).any():
        warnings.append(
            f"the model does not describe the samples at {samples.listed(conducts & is_below)}: they conduct, and no "
            "simulated one does. They are set aside"
        )
    if (~conducts & is_sure).any():
        warnings.append(
            f"the model does not describe the samples at {samples.listed(~conducts & is_sure)}: they do not conduct, "
            "and all simulated ones do. They are set aside"
        )
    if not (conducts & ~is_below).any():
        raise InputError(f"no sample of {samples.source} conducts at a loading at which the simulations may.")
    return conducts & ~is_below, warnings


def fit_junctions(comparison: Comparison) -> FittedJunctions:
    samples = comparison.samples
    is_used, warnings = _usable(comparison)
    curves = _covering_curves(comparison, comparison.densities_of(samples.loadings[is_used]))
    problem, freedom = _Problem(comparison, curves, is_used), int(is_used.sum()) - 1

    has_errors = samples.relative_errors is not None
    found = stated = problem.solve(1e-9)
    fits_badly = has_errors and is_misfit(stated.chi_square, freedom)
    factor, scatter = 1.0, 1e-9
    if fits_badly or not has_errors:
        scatter = needed_scatter(lambda own: problem.solve(own).chi_square, freedom)
        found, factor = problem.solve(scatter), widening(freedom)
    of_simulations = found.error_from(found.model.covariance)
    error = math.hypot(of_simulations, factor * found.error_from(np.diag(found.own_variances)))

    rms = math.sqrt(np.mean(found.residuals**2))
    if fits_badly or (not has_errors and _is_lopsided(problem.densities, found.residuals)):
        warnings.append(_misfit(comparison, problem, found, stated.chi_square if has_errors else None))
    if not (has_errors or freedom):
        warnings.append("one sample without an error gives no error; add its error, or more samples")
    bound = None
    if problem.surface.offsets.any() and found.resistance < 2 * error:
        bound = _upper_bound(found, error)
        warnings.append(
            "the wires dominate, so these data cannot tell the junction resistance from 0; it is below "
            f"{comparison.text_of('junction_resistance', float(f'{bound:.2g}'))}, with 95% confidence"
        )
    warnings += _doubts_of_simulations(comparison, problem, found, error, is_bounded=bound is not None)
    chi_square = stated.chi_square if has_errors else math.nan
    return FittedJunctions(
        found.resistance, error, of_simulations, bound, chi_square, freedom, rms, tuple(warnings), samples.reading,
        comparison, curves, is_used,
    )  # fmt: skip


def _upper_bound(found: _Solution, error: float) -> float:
    """Below it lies 95% of the likelihood at positive resistances. It is never below that of a best fit of 0."""
    centre = found.resistance / error
    return float(error * (centre + scipy.special.ndtri(1 - 0.05 * scipy.special.ndtr(centre))))


def _is_lopsided(densities: Array, residuals: Array) -> bool:
    """Without errors, a misfit shows as a trend with the loading, or as more scatter than a lab would have."""
    rms = math.sqrt(np.mean(residuals**2))
    if len(residuals) < 3 or np.ptp(densities) == 0 or rms < constants.QUIET_BIAS:
        return rms > constants.MOST_LAB_SCATTER
    chance = scipy.stats.linregress(1 / densities, residuals).pvalue
    is_suspect = chance < 0.05 and rms > constants.MOST_LAB_SCATTER / 2
    return bool(chance < constants.MISFIT_FALSE_ALARMS or is_suspect or rms > constants.MOST_LAB_SCATTER)


def _misfit(comparison: Comparison, problem: _Problem, found: _Solution, chi_square: float | None) -> str:
    worst, freedom = np.abs(found.residuals).max(), len(found.residuals) - 1
    size = f"up to {percent(math.expm1(worst))}" if worst < math.log(2) else f"a factor of up to {math.exp(worst):.2g}"
    text = f"the model does not describe these data: they are off by {size}"
    if chi_square is not None:
        text += f", and χ² is {chi_square:.3g} for {freedom} degrees of freedom"
    if not found.resistance:
        return f"{text}. They conduct better than with perfect junctions, so check the wires' sizes and resistivity"
    return f"{text}. The error is widened for it. Check the sizes and the loadings, or try another placement"


def _doubts_of_simulations(
    comparison: Comparison, problem: _Problem, found: _Solution, error: float, is_bounded: bool
) -> Iterator[str]:
    model, resistances = found.model, problem.surface.resistances
    is_outside = len(resistances) > 1 and not resistances[0] <= found.resistance <= resistances[-1] and not is_bounded
    if is_outside or abs(found.weights @ model.between_resistances) > _MOST_SHARE * error:
        problem_text = "lies outside the simulated ones" if is_outside else "lies far from any simulated one"
        centre = found.resistance or error
        line = _resistance_line(comparison, [centre / 2, 2 * centre])
        yield f"the junction resistance {problem_text}; add {line}"
    if found.error_from(np.diag(model.between_densities**2)) > _MOST_SHARE * error:
        coarse = np.abs(found.weights * model.between_densities)
        line = comparison.config_line(np.sort(problem.densities[coarse >= coarse.max() / 3]))
        yield f"the simulated densities lie so far apart that they widen the error; add {line}"
    of_box = abs(found.weights @ model.of_box)
    if of_box > max(constants.TOLERATED_BIAS * error, constants.QUIET_BIAS * found.resistance):
        yield "the simulations' box is too small for this precision, so the result may be too high; add a larger box"

    matters = np.abs(found.weights @ model.statistical) > 0
    used = comparison.simulations.isel(density=matters).sel(junction_resistance=resistances)
    flags = (flag for flag in warnings_in(used) if flag.code != Code.BOX_TOO_SMALL)  # the error allows for that one
    for flag in {flag.code: flag for flag in flags}.values():
        yield f"in the simulations, {flag.sentence}"
    if (used["status"].where(used["sigma"].notnull(), DONE) != DONE).any():
        yield "some of the simulations are not done, so this may change"
