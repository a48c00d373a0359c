"""Least squares for the logarithmic law ρ_PY = A - B ln|ρ_MC - ρ_c|."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from sweep.arrays import Array
from sweep.errors import InputError


@dataclass(frozen=True)
class Law:
    values: Array
    """A, B and ρ_c."""
    errors: Array
    residuals: Array


def _terms(density: Array, density_c: float, count: int) -> Array:
    """The law's two, and the first correction to it."""
    return np.column_stack([np.ones(len(density)), -np.log(density_c - density), density_c - density][:count])


def _solve(density: Array, matched: Array, weights: Array, density_c: float, terms: int = 2) -> tuple[Array, Array]:
    design = _terms(density, density_c, terms)
    parameters = np.linalg.lstsq(design * weights[:, None], matched * weights)[0]
    return parameters, matched - design @ parameters


def _free_threshold(density: Array, matched: Array, weights: Array, terms: int = 2) -> float:
    def misfit(log_gap: float) -> float:
        residuals = _solve(density, matched, weights, density.max() + np.exp(log_gap), terms)[1]
        return float(np.sum((weights * residuals) ** 2))

    log_gaps = np.log(np.ptp(density)) + np.linspace(-10, 4, 141)
    best = int(np.argmin([misfit(log_gap) for log_gap in log_gaps]))
    if best in (0, len(log_gaps) - 1):
        raise InputError("these points do not fix a free ρ_c. Add densities nearer the threshold, or give --density-c.")
    log_gap = optimize.minimize_scalar(misfit, bounds=log_gaps[[best - 1, best + 1]], options={"xatol": 1e-10}).x
    return float(density.max() + np.exp(log_gap))


def fit_bent_law(density: Array, matched: Array, density_c: float | None) -> tuple[Callable[[Array], Array], float]:
    """The law with a term linear in density, as a function, and its ρ_c, which is fitted if None."""
    weights = np.ones(len(density))
    threshold = density_c or _free_threshold(density, matched, weights, 3)
    parameters = _solve(density, matched, weights, threshold, 3)[0]
    return lambda at: _terms(at, threshold, 3) @ parameters, threshold


def fit_law(
    density: Array, matched: Array, errors: Array, threshold: tuple[float, float] | None, weighted: bool
) -> Law:
    """`threshold` is ρ_c with its error, or None to fit it too.

    The points' errors, and that of ρ_c, are propagated. Without errors, the scatter about the law stands in.
    """
    weights = 1 / errors if weighted else np.ones(len(density))
    density_c = threshold[0] if threshold else _free_threshold(density, matched, weights)
    (a, b), residuals = _solve(density, matched, weights, density_c)
    jacobian = np.column_stack([np.ones(len(density)), -np.log(density_c - density), -b / (density_c - density)])
    free = 2 if threshold else 3
    response = np.linalg.pinv(jacobian[:, :free] * weights[:, None]) * weights
    if not np.isfinite(errors).all():
        errors = np.full(len(density), np.sqrt(residuals @ residuals / (len(density) - free)))
    variances = response**2 @ errors**2
    if threshold:
        variances = np.append(variances + (response @ jacobian[:, 2] * threshold[1]) ** 2, threshold[1] ** 2)
    return Law(np.array([a, b, density_c]), np.sqrt(variances), residuals)
