"""Least squares for the laws that give ρ_PY from ρ_MC. Near ρ_c, each becomes A - B ln(ρ_c - ρ_MC)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize

from sweep.arrays import Array
from sweep.errors import InputError


@dataclass(frozen=True)
class Form:
    """A law that is linear in its `size` parameters, of which the first two are A and B."""

    formula: str
    size: int
    columns: Callable[[Array, float], list[Array]]
    """Of the densities and ρ_c: the part without a parameter, then each parameter's factor."""

    def design(self, density: Array, density_c: float) -> tuple[Array, Array]:
        fixed, *factors = self.columns(density, density_c)
        return fixed, np.stack(factors[: self.size], axis=-1)

    def __call__(self, density: Array, density_c: float, parameters: Array) -> Array:
        fixed, factors = self.design(density, density_c)
        return np.asarray(fixed + factors @ parameters)

    def resized(self, size: int) -> "Form":
        return Form(self.formula, size, self.columns)


def _paper(density: Array, density_c: float) -> list[Array]:
    """A third parameter bends it, by a term linear in density."""
    return [0 * density, 1 + 0 * density, -np.log(np.abs(density_c - density)), density_c - density]


def _anchored(density: Array, density_c: float) -> list[Array]:
    """With a₂ written in terms of A, as in `anchored_coefficients`. The further parameters are a₃ and a₄."""
    u = density / density_c
    logarithm = -np.log(np.abs(1 - u)) - u - (math.log(density_c) - 1) * u**2
    return [density - density_c * u**2, u**2, logarithm, u**3 - u**2, u**4 - u**2]


PAPER = Form("ρ_PY = A − B ln|ρ_MC − ρ_c|", 2, _paper)
ANCHORED = Form("ρ_PY = ρ_MC + B [−ln(1 − u) − u] + a₂u² + a₃u³, with u = ρ_MC/ρ_c", 3, _anchored)
FORMS = {"paper": PAPER, "anchored": ANCHORED}


@dataclass(frozen=True)
class Law:
    parameters: Array
    """The form's, and then ρ_c."""
    covariance: Array
    residuals: Array

    @property
    def values(self) -> Array:
        """A, B and ρ_c."""
        return self.parameters[[0, 1, -1]]

    @property
    def errors(self) -> Array:
        return np.sqrt(np.diag(self.covariance))[[0, 1, -1]]


def anchored_coefficients(law: Law) -> dict[str, Any]:
    """a₂ and a₃, with their errors."""
    a, b, a3, density_c = law.parameters.tolist()
    slopes = np.array([1, 1 - math.log(density_c), -1, -1 - b / density_c])
    a2, a2_err = a - density_c - b * (math.log(density_c) - 1) - a3, math.sqrt(slopes @ law.covariance @ slopes)
    return {"a2": a2, "a2_err": a2_err, "a3": a3, "a3_err": math.sqrt(law.covariance[2, 2])}


def solve(form: Form, density: Array, matched: Array, weights: Array, density_c: float) -> tuple[Array, Array]:
    """The parameters, and the residuals."""
    fixed, factors = form.design(density, density_c)
    parameters = np.linalg.lstsq(factors * weights[:, None], (matched - fixed) * weights)[0]
    return parameters, matched - fixed - factors @ parameters


def free_threshold(form: Form, density: Array, matched: Array, weights: Array) -> float:
    def misfit(log_gap: float) -> float:
        residuals = solve(form, density, matched, weights, density.max() + np.exp(log_gap))[1]
        return float(np.sum((weights * residuals) ** 2))

    log_gaps = np.log(np.ptp(density)) + np.linspace(-10, 4, 141)
    best = int(np.argmin([misfit(log_gap) for log_gap in log_gaps]))
    if best in (0, len(log_gaps) - 1):
        raise InputError("these points do not fix a free ρ_c. Add densities nearer the threshold, or give --density-c.")
    log_gap = optimize.minimize_scalar(misfit, bounds=log_gaps[[best - 1, best + 1]], options={"xatol": 1e-10}).x
    return float(density.max() + np.exp(log_gap))


def fit_law(
    form: Form, density: Array, matched: Array, errors: Array, threshold: tuple[float, float] | None, weighted: bool
) -> Law:
    """`threshold` is ρ_c with its error, or None to fit it too.

    The points' errors, and that of ρ_c, are propagated. Without errors, the scatter about the law stands in.
    """
    weights = 1 / errors if weighted else np.ones(len(density))
    density_c = threshold[0] if threshold else free_threshold(form, density, matched, weights)
    parameters, residuals = solve(form, density, matched, weights, density_c)
    step = 1e-5 * (density_c - density.max())
    slope = (form(density, density_c + step, parameters) - form(density, density_c - step, parameters)) / (2 * step)
    jacobian = np.column_stack([form.design(density, density_c)[1], slope])
    free = form.size + (threshold is None)
    response = np.linalg.pinv(jacobian[:, :free] * weights[:, None]) * weights
    if not np.isfinite(errors).all():
        errors = np.full(len(density), np.sqrt(residuals @ residuals / max(len(density) - free, 1)))
    spread = response * errors
    if threshold:
        from_threshold = np.append(-response @ slope, 1) * threshold[1]
        spread = np.column_stack([np.pad(spread, ((0, 1), (0, 0))), from_threshold])
    return Law(np.append(parameters, density_c), spread @ spread.T, residuals)
