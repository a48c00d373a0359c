"""From the particle counts at first wrapping to the threshold of the infinite system.

A trial that first wraps with N particles has wrapped at density ρ with the probability that a Poisson count
reaches N. The mean over trials is R_L(ρ) (Mertens and Moore, Phys. Rev. E 86, 061109).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy
from scipy import sparse

from sweep import recipe
from sweep.arrays import Array
from sweep.shapes.shape import Shape
from sweep.statistics import constants, levels
from sweep.statistics.jackknife import leave_one_out, standard_error
from sweep.statistics.levels import Knowledge, Term


def compact(batches: Array, values: Array, numbers: Array) -> tuple[sparse.csr_array, Array]:
    """A histogram, batch × value, without empty rows or columns; and its ascending values."""
    (_, rows), (distinct, columns) = (np.unique(each, return_inverse=True) for each in (batches, values))
    return sparse.csr_array((numbers.astype(float), (rows, columns))), distinct.astype(float)


class WrappingCurve:
    """R_L(density) of one box, from a histogram (batch × count) whose entries are numbers of trials."""

    def __init__(self, box: float, per_density: float, counts: Array, histogram: sparse.csr_array, trials: int) -> None:
        self.box = box
        self._per_density = per_density
        self._counts = counts
        self._histogram = histogram
        self._trials = histogram.sum(axis=1)
        self._pooled = histogram.sum(axis=0) / self._trials.sum()
        self.trials = trials

    def _wrapped(self, density: float) -> Array:
        return scipy.special.gammainc(self._counts, density * self._per_density)

    def _rising(self, density: float) -> Array:
        mean = density * self._per_density
        return self._per_density * np.exp(
            scipy.special.xlogy(self._counts - 1, mean) - mean - scipy.special.gammaln(self._counts)
        )

    def _mean(self, values: Array) -> tuple[float, Array]:
        """The mean over trials, and its leave-one-out replicates."""
        with np.errstate(invalid="ignore"):
            replicates = leave_one_out(self._histogram @ values) / leave_one_out(self._trials)
        return float(self._pooled @ values), replicates

    def probability(self, density: float) -> tuple[float, Array]:
        return self._mean(self._wrapped(density))

    def slope(self, density: float) -> tuple[float, Array]:
        return self._mean(self._rising(density))

    def density_at(self, level: float) -> tuple[float, Array]:
        """Where the curve reaches a level."""
        highest = (2 * self._counts[-1] + 50) / self._per_density
        density = scipy.optimize.brentq(
            lambda x: self._pooled @ self._wrapped(x) - level, 0, highest, xtol=1e-13 * highest
        )
        return density, density - (self.probability(density)[1] - level) / self.slope(density)[0]

    def steepness_at(self, level: float) -> float:
        """dR/d ln ρ."""
        density, _ = self.density_at(level)
        return density * self.slope(density)[0]


@dataclass(frozen=True)
class Extrapolation:
    """`deviations` are each box's leave-one-out changes to the value."""

    value: float
    deviations: list[Array]
    chi_square: float  # per degree of freedom; NaN without any
    box_values: Array
    box_errors: Array
    level: float
    assumed: float = 0.0
    """The part of the error that comes from what was known of the shift beforehand."""
    weights: Sequence[float] = ()
    """Of each box's value in the value."""

    @property
    def curves_cross(self) -> bool:
        """False if the level is only the nearest that is allowed."""
        return self.level not in constants.WRAPPING_LEVELS

    @property
    def error(self) -> float:
        """Widened if the boxes scatter about the scaling form by more than their errors."""
        return math.hypot(_total_error(self.deviations), self.assumed) * math.sqrt(max(1.0, self.chi_square))


def _total_error(deviations: list[Array]) -> float:
    return math.sqrt(sum(float(standard_error(box)) ** 2 for box in deviations))


def _linear_fit(design: Array, values: Array, errors: Array) -> tuple[Array, float]:
    """The matrix that takes values to parameters, and χ² per degree of freedom."""
    weights = 1 / errors if np.all(errors > 0) else np.ones(len(errors))
    solve = np.linalg.pinv(design * weights[:, None]) * weights
    freedom = design.shape[0] - design.shape[1]
    misfit = (values - design @ solve @ values) * weights
    return solve, float(misfit @ misfit) / freedom if freedom else math.nan


def _extrapolate(curves: list[WrappingCurve], level: float, terms: list[Term]) -> tuple[Extrapolation, Array]:
    """Fit ρ_L = ρ_c + Σ aₖ L^(-powerₖ). Also returns ρ_c and the aₖ."""
    estimates, count = [curve.density_at(level) for curve in curves], len(curves)
    values = np.array([value for value, _ in estimates])
    errors = np.array([standard_error(replicates) for _, replicates in estimates])
    design, bounds = _design([curve.box for curve in curves], terms)
    bounds /= curves[0].slope(values[0])[0]
    solve, chi_square = _linear_fit(design, np.pad(values, (0, len(bounds))), np.append(errors, bounds))
    weights, parameters = solve[0, :count], solve[:, :count] @ values
    deviations = [weight * (replicates - value) for weight, (value, replicates) in zip(weights, estimates, strict=True)]
    assumed = float(np.linalg.norm(solve[0, count:] * bounds))
    fit = Extrapolation(float(parameters[0]), deviations, chi_square, values, errors, level, assumed, weights.tolist())
    return fit, parameters


def _design(boxes: Sequence[float], terms: list[Term]) -> tuple[Array, Array]:
    """The fit's matrix, and the bounds. Each of these adds a row, which says that its term is 0 with that error.

    One box has no terms. More have all the bounded ones, and as many others as they can fix.
    """
    bounded = [term for term in terms if math.isfinite(term.bound) and len(boxes) > 1]
    free = [term for term in terms if math.isinf(term.bound)][: len(boxes) - 1]
    powers = np.array([0, *(term.power for term in free + bounded)])
    of_boxes = (np.array(boxes) / boxes[0])[:, None] ** -powers
    of_bounds = np.eye(len(powers))[1 + len(free) :]
    return np.vstack([of_boxes, of_bounds]), np.array([term.bound for term in bounded])


def needed_boxes(shape: Shape, knowledge: Knowledge) -> int:
    """For any threshold at all. An honest error takes one more."""
    has_level = levels.known_level(shape, Knowledge.LEAST) or levels.is_bounded_in_space(shape, knowledge)
    return 1 if has_level else 2


def extrapolate(shape: Shape, curves: list[WrappingCurve], knowledge: Knowledge) -> Extrapolation:
    """The threshold from the curves of ascending boxes.

    At the level R_∞ the leading shift, L^(-1/ν), vanishes. Where R_∞ is not known, the level at which the
    curves cross stands in for it, and the fit keeps that term.
    """
    leading, next_shift = constants.INVERSE_NU[shape.dimension], constants.SHIFT_EXPONENT[shape.dimension]
    known = levels.known_level(shape, knowledge)
    if known and len(curves) >= needed_boxes(shape, knowledge):
        terms = levels.terms_at_level(shape, knowledge, curves[0].box, curves[0].steepness_at(known))
        return _extrapolate(curves, known, terms)[0]
    if len(curves) == 1:
        only = _extrapolate(curves, 0.5, [])[0]
        return Extrapolation(math.nan, [np.full(2, np.nan)], math.nan, only.box_values, only.box_errors, 0.5)

    def drift(level: float) -> float:
        return float(_extrapolate(curves, level, [Term(leading)])[1][1])

    low, high = constants.WRAPPING_LEVELS
    level = low if drift(low) >= 0 else high if drift(high) <= 0 else scipy.optimize.brentq(drift, low, high, xtol=1e-4)
    # Away from the crossing, the square of the leading shift outweighs the correction to scaling.
    second = next_shift if low < level < high else 2 * leading
    return _extrapolate(curves, level, [Term(leading), Term(second)])[0]


def expected_variance(shape: Shape, boxes: Sequence[float], trials: Sequence[int]) -> float:
    """Of the threshold, in units of the smallest box's wrapping probability. It needs no results."""
    leading, next_shift = constants.INVERSE_NU[shape.dimension], constants.SHIFT_EXPONENT[shape.dimension]
    errors = recipe.TRIAL_SCATTER * (np.array(boxes) / boxes[0]) ** -leading / np.sqrt(trials)
    terms = [Term(leading), Term(next_shift)]
    if levels.known_level(shape, Knowledge.SPACE):
        terms = levels.terms_at_level(shape, Knowledge.SPACE, boxes[0], levels.rough_steepness(shape, boxes[0]))
    design, bounds = _design(boxes, terms)
    return float(np.sum(np.linalg.pinv(design / np.append(errors, bounds)[:, None])[0] ** 2))


def combine(along: Extrapolation, across: Extrapolation) -> tuple[float, float]:
    """The weighted mean of two estimates from the same trials, and its error."""
    weight = across.error**2 / (along.error**2 + across.error**2) if along.error > 0 else 0.5
    deviations = [weight * a + (1 - weight) * b for a, b in zip(along.deviations, across.deviations, strict=True)]
    widening = math.sqrt(max(1.0, along.chi_square, across.chi_square))
    return weight * along.value + (1 - weight) * across.value, _total_error(deviations) * widening


class Bias(NamedTuple):
    size: float
    power: float
    """It falls as the boxes to this power."""


def threshold_bias(shape: Shape, curves: list[WrappingCurve], fit: Extrapolation, knowledge: Knowledge) -> Bias:
    """The shift of ρ_c that terms beyond those of the fit may cause: one in wrapping probability, over the slope."""
    leading = constants.INVERSE_NU[shape.dimension]
    if levels.is_bounded_in_space(shape, knowledge):
        shifts = [fit.value * _second_order_shift(shape, curve) for curve in curves]
        return Bias(abs(float(np.dot(fit.weights, shifts))), 2 * constants.SHIFT_EXPONENT[3] - leading)
    factor, power = constants.LEVEL_CORRECTION[shape.dimension, shape.is_aligned]
    smallest = curves[0]
    slope, _ = smallest.slope(smallest.density_at(0.5)[0])
    return Bias(float(factor * (smallest.box / shape.typical_reach) ** -power / slope), power + leading)


def _second_order_shift(shape: Shape, curve: WrappingCurve) -> float:
    """The fit is linear in the box's relative change of R_∞. This is the next order, as a change of ln ρ."""
    level = constants.WRAPPING_AT_THRESHOLD[3]
    steepness = curve.steepness_at(level)
    change = math.hypot(*(term.bound for term in levels.terms_in_space(shape, curve.box, steepness))) / level
    return level * change**2 / 2 / steepness


def _exponent_bias(shape: Shape, smallest_box: float, largest_box: float) -> float:
    """The same for 1/ν, from the relative shifts of the slopes."""
    factor, power = constants.SLOPE_CORRECTION[shape.dimension, shape.is_aligned]
    small, large = ((box / shape.typical_reach) ** -power for box in (smallest_box, largest_box))
    return float(factor * (small - large) / math.log(largest_box / smallest_box))


def correlation_exponent(
    shape: Shape, curves: list[WrappingCurve], densities: Array, covers_upper_side: bool
) -> tuple[float, float]:
    """ν, from the growth of the slopes at the given densities as L^(1/ν).

    Its error includes corrections to scaling where they are not small beside the statistical one. It may cover
    the upper side, which is longer, as ν is the inverse of what is fitted.
    """
    if len(curves) < 2:
        return math.nan, math.nan
    slopes = [curve.slope(density) for curve, density in zip(curves, densities, strict=True)]
    errors = np.array([standard_error(replicates) / slope for slope, replicates in slopes])
    logs = np.log([slope for slope, _ in slopes])
    solve, chi_square = _linear_fit(np.array([[1, math.log(curve.box)] for curve in curves]), logs, errors)
    nu = 1 / float(solve[1] @ logs)
    error = float(np.linalg.norm(solve[1] * errors)) * math.sqrt(max(1.0, chi_square))
    bias = _exponent_bias(shape, curves[0].box, curves[-1].box)
    error = math.hypot(error, bias) if bias > error / 3 else error
    return nu, nu**2 * error / (max(1 - 3 * abs(nu) * error, 0.25) if covers_upper_side else 1)
