"""From the particle counts at first wrapping to the threshold of the infinite system.

A trial that first wraps with N particles has wrapped at density ρ with the probability that a Poisson count
reaches N. The mean over trials is R_L(ρ) (Mertens and Moore, Phys. Rev. E 86, 061109).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy
from scipy import sparse

from sweep import recipe
from sweep.arrays import Array
from sweep.shapes.shape import Shape
from sweep.statistics import constants
from sweep.statistics.jackknife import leave_one_out, standard_error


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


def _extrapolate(
    curves: list[WrappingCurve], level: float, exponents: list[float], shift: float = math.inf
) -> tuple[Extrapolation, Array]:
    """Fit ρ_L = ρ_c + Σ aₖ L^(-exponentₖ), with as many terms as the boxes allow.

    `shift` is what is known beforehand of the last term at the smallest box: 0, with this error.
    """
    estimates = [curve.density_at(level) for curve in curves]
    values = np.array([value for value, _ in estimates])
    errors = np.array([standard_error(replicates) for _, replicates in estimates])
    design, all_errors = _design([curve.box for curve in curves], errors, exponents, shift)
    solve, chi_square = _linear_fit(design, np.resize(np.append(values, 0), len(design)), all_errors)
    deviations = [
        weight * (replicates - value) for weight, (value, replicates) in zip(solve[0], estimates, strict=False)
    ]
    parameters, assumed = solve[:, : len(values)] @ values, float(solve[0, len(values) :] @ all_errors[len(values) :])
    return Extrapolation(float(parameters[0]), deviations, chi_square, values, errors, level, abs(assumed)), parameters


def _design(boxes: Sequence[float], errors: Array, exponents: list[float], shift: float) -> tuple[Array, Array]:
    """The fit's matrix, and the errors of its rows. A finite `shift` is one more row."""
    design = (np.array(boxes) / boxes[0])[:, None] ** -np.array([0, *exponents][: len(boxes)])
    if math.isinf(shift) or len(boxes) == 1:
        return design, errors
    return np.vstack([design, np.eye(design.shape[1])[-1]]), np.append(errors, shift)


def known_level(shape: Shape, is_informed: bool = False) -> float | None:
    """R_∞, where it is used. Rods and broad sizes in 3D approach it too slowly."""
    if shape.dimension == 2:
        return None if shape.is_aligned else constants.WRAPPING_AT_THRESHOLD[2]
    is_round = not shape.orientation.turns
    return (
        constants.WRAPPING_AT_THRESHOLD[3] if is_round and (shape.core or (is_informed and shape.is_uniform)) else None
    )


def _known_shift(shape: Shape, box: float) -> float:
    """A bound on how far a box's wrapping probability at the threshold lies from R_∞; infinite if none is known."""
    is_known = shape.dimension == 2 and shape.is_uniform and not shape.core
    return constants.SHIFT_IN_THE_PLANE * (box / shape.reach) ** -2 if is_known else math.inf


def extrapolate(shape: Shape, curves: list[WrappingCurve], is_informed: bool) -> Extrapolation:
    """The threshold from the curves of ascending boxes.

    At the level R_∞ the leading shift, L^(-1/ν), vanishes. Where R_∞ is not known, the level at which the
    curves cross stands in for it, and the fit keeps that term. An informed fit, that of release 1.4 on, also knows
    R_∞ for spheres, and how small the remaining shift is in the plane.
    """
    leading, next_shift = constants.INVERSE_NU[shape.dimension], constants.SHIFT_EXPONENT[shape.dimension]
    if (known := known_level(shape, is_informed)) and (len(curves) > 1 or known_level(shape)):
        slope, _ = curves[0].slope(curves[0].density_at(known)[0])
        shift = _known_shift(shape, curves[0].box) / slope if is_informed else math.inf
        return _extrapolate(curves, known, [next_shift], shift)[0]
    if len(curves) == 1:
        only = _extrapolate(curves, 0.5, [])[0]
        return Extrapolation(math.nan, [np.full(2, np.nan)], math.nan, only.box_values, only.box_errors, 0.5)

    def drift(level: float) -> float:
        return float(_extrapolate(curves, level, [leading])[1][1])

    low, high = constants.WRAPPING_LEVELS
    level = low if drift(low) >= 0 else high if drift(high) <= 0 else scipy.optimize.brentq(drift, low, high, xtol=1e-4)
    # Away from the crossing, the square of the leading shift outweighs the correction to scaling.
    second = next_shift if low < level < high else 2 * leading
    return _extrapolate(curves, level, [leading, second])[0]


def expected_variance(shape: Shape, boxes: Sequence[float], trials: Sequence[int]) -> float:
    """Of an informed fit's threshold, in units of the smallest box's wrapping probability. It needs no results."""
    leading, next_shift = constants.INVERSE_NU[shape.dimension], constants.SHIFT_EXPONENT[shape.dimension]
    errors = recipe.TRIAL_SCATTER * (np.array(boxes) / boxes[0]) ** -leading / np.sqrt(trials)
    exponents = [next_shift] if known_level(shape, is_informed=True) else [leading, next_shift]
    design, errors = _design(boxes, errors, exponents, _known_shift(shape, boxes[0]))
    return float(np.sum(np.linalg.pinv(design / errors[:, None])[0] ** 2))


def combine(along: Extrapolation, across: Extrapolation) -> tuple[float, float]:
    """The weighted mean of two estimates from the same trials, and its error."""
    weight = across.error**2 / (along.error**2 + across.error**2) if along.error > 0 else 0.5
    deviations = [weight * a + (1 - weight) * b for a, b in zip(along.deviations, across.deviations, strict=True)]
    widening = math.sqrt(max(1.0, along.chi_square, across.chi_square))
    return weight * along.value + (1 - weight) * across.value, _total_error(deviations) * widening


def threshold_bias(shape: Shape, smallest: WrappingCurve) -> float:
    """The shift of ρ_c that terms beyond those of the fit may cause: one in wrapping probability, over the slope."""
    factor, power = constants.LEVEL_CORRECTION[shape.dimension, shape.is_aligned]
    slope, _ = smallest.slope(smallest.density_at(0.5)[0])
    return float(factor * (smallest.box / shape.typical_reach) ** -power / slope)


def box_for_bias(shape: Shape, box: float, share: float) -> float:
    """The smallest box whose `threshold_bias` is this share of another's. The slope grows with the box too."""
    _, power = constants.LEVEL_CORRECTION[shape.dimension, shape.is_aligned]
    return float(box * share ** (-1 / (power + constants.INVERSE_NU[shape.dimension])))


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
