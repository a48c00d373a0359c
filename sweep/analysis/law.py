"""Least squares for the laws that give ρ_PY from ρ_MC.

Near ρ_c, two of them become A - B ln(ρ_c - ρ_MC). The third ends at cPY's own pole, as the map does in 3D.
"""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from sweep.arrays import Array
from sweep.errors import InputError, suggest
from sweep.statistics import constants

FORMULAS = {
    "paper": "ρ_PY = A − B ln|ρ_MC − ρ_c|",
    "anchored": "ρ_PY = ρ_MC + B [−ln(1 − u) − u] + a₂u² + a₃u³, with u = ρ_MC/ρ_c",
    "pole": "ρ_PY = ρ* [1 − (1 − u)^ν (1 + (ν − ρ_c/ρ*) u + b u²)], with u = ρ_MC/ρ_c and ν = 0.876",
}


@dataclass(frozen=True)
class Form:
    """A law that is linear in its `size` parameters."""

    name: str
    reported: tuple[str, ...]
    """The names of the first parameters, which get systematic errors."""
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
        return dataclasses.replace(self, size=size)


def _paper(density: Array, density_c: float) -> list[Array]:
    """A third parameter bends it, by a term linear in density."""
    return [0 * density, 1 + 0 * density, -np.log(np.abs(density_c - density)), density_c - density]


def _anchored(density: Array, density_c: float) -> list[Array]:
    """With a₂ written in terms of A, as in `anchored_coefficients`. The further parameters are a₃ and a₄."""
    u = density / density_c
    logarithm = -np.log(np.abs(1 - u)) - u - (math.log(density_c) - 1) * u**2
    return [density - density_c * u**2, u**2, logarithm, u**3 - u**2, u**4 - u**2]


PAPER = Form("paper", ("A", "B"), 2, _paper)
ANCHORED = Form("anchored", ("A", "B"), 3, _anchored)


def pole_form(pole: float) -> Form:
    """cPY's ξ grows as 1/(ρ* - ρ_PY), and the real one as (1 - u)^(-ν). The term in u gives slope 1 at density 0.

    Its further parameters are the factors of u³ and u⁴, in the same bracket as b.
    """
    nu = 1 / constants.INVERSE_NU[3]

    def columns(density: Array, density_c: float) -> list[Array]:
        u = density / density_c
        gap = pole * np.abs(1 - u) ** nu
        return [pole - gap * (1 + (nu - density_c / pole) * u), *(-gap * u**power for power in (2, 3, 4))]

    return Form("pole", ("b",), 1, columns)


def law_named(word: str) -> str:
    if (name := str(word).strip().lower()) not in FORMULAS:
        raise InputError(f"there is no law '{name}'. {suggest(name, FORMULAS)}")
    return name


def form_of(name: str, pole: float) -> Form:
    return pole_form(pole) if name == "pole" else {"paper": PAPER, "anchored": ANCHORED}[name]


@dataclass(frozen=True)
class Law:
    form: Form
    parameters: Array
    """The form's, and then ρ_c."""
    covariance: Array
    residuals: Array

    @property
    def density_c(self) -> float:
        return float(self.parameters[-1])

    @property
    def values(self) -> Array:
        """The reported parameters, and then ρ_c."""
        return self.parameters[self._reported]

    @property
    def errors(self) -> Array:
        return np.sqrt(np.diag(self.covariance))[self._reported]

    @property
    def _reported(self) -> list[int]:
        return [*range(len(self.form.reported)), -1]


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
    log_gap = scipy.optimize.minimize_scalar(misfit, bounds=log_gaps[[best - 1, best + 1]], options={"xatol": 1e-10}).x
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
    return Law(form, np.append(parameters, density_c), spread @ spread.T, residuals)
