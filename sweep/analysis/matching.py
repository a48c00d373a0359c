"""Find the cPY density whose P(r), or S, matches a simulation's."""

import functools
import math
from dataclasses import dataclass

import numpy as np
import scipy
import xarray as xr

from sweep.arrays import Array
from sweep.shapes.shape import Shape
from sweep.statistics import constants
from sweep.statistics.jackknife import standard_error
from sweep.theory.cpy.all_sizes import mean_contact

_SUBDIVISIONS = 32
_SMALLEST_LOGGED_P = 1e-3


class UnmatchedError(Exception):
    """Why one simulated density has no partner."""


@dataclass(frozen=True)
class Simulated:
    """One density's results. Row 0 of `S` and `P` is the estimate; any others are its replicates."""

    density: float
    S: Array
    P: Array
    P_err: Array | None = None
    """In place of replicates, where only independent errors per bin are known."""


@dataclass(frozen=True)
class Choice:
    match: str = "P"  # "P", "lnP" or "S"
    r_range: tuple[float, float] = (-math.inf, math.inf)
    cpy_stride: int = 1


def has_pair_distribution(cpy: xr.Dataset) -> bool:
    """Whether these solves weight their pairs by a g(r)."""
    return "g" in cpy and bool(cpy["g"].notnull().any())


@functools.lru_cache(maxsize=16)
def _contact_curve(shape: Shape) -> tuple[Array, Array]:
    """Distances, and f⁺ there. Small or thin particles need the short ones."""
    r = shape.reach * np.union1d(np.linspace(0, 1, 1001), np.geomspace(1e-4, 0.1, 60))
    return r, mean_contact(shape, r)


def _contact(shape: Shape, r: Array) -> Array:
    return np.interp(r, *_contact_curve(shape), right=0)


def average_over_bins(cpy: xr.Dataset, low: Array, high: Array, shape: Shape) -> Array:
    """cPY's P (density, bin), weighted within each bin as the simulation's pairs are. NaN beyond its range.

    The jumps and cusps of P are those of f⁺, which is known at any r. So only P - C⁺ and C⁺/f⁺ are interpolated.
    """
    r = cpy["r"].values
    inside = low[:, None] + (high - low)[:, None] * (np.arange(_SUBDIVISIONS) + 0.5) / _SUBDIVISIONS
    weights = np.maximum(inside, 1e-9) ** (shape.dimension - 1)
    if has_pair_distribution(cpy):
        return _with_cores(cpy, inside, weights, shape)
    contact_stored, contact_inside = _contact(shape, r), _contact(shape, inside)
    near = contact_stored > 1e-3
    rows = []
    for connected, direct in zip(cpy["P"].values, cpy["C"].values, strict=True):
        values = np.interp(inside, r, connected - direct, right=np.nan)
        values += contact_inside * np.interp(inside, r[near], direct[near] / contact_stored[near])
        rows.append(np.average(values, axis=1, weights=weights))
    return np.array(rows)


def _with_cores(cpy: xr.Dataset, inside: Array, weights: Array, shape: Shape) -> Array:
    """Pairs are weighted by g. It is interpolated over the share of the pairs whose cores are apart, and continued."""

    def apart_and_touching(r: Array) -> tuple[Array, Array]:
        return 1 - _contact(shape, r / shape.core * (1 + 1e-9)), _contact(shape, r)

    r, rows = cpy["r"].values, []
    (apart_stored, touching_stored), (apart, touching) = apart_and_touching(r), apart_and_touching(inside)
    for connected, direct, g in zip(cpy["P"].values, cpy["C"].values, cpy["g"].values, strict=True):
        outside = np.flatnonzero((g > 0) & (apart_stored > 1e-3))
        if len(outside) < 2:
            return np.full((cpy.sizes["density"], len(inside)), np.nan)
        cavity = scipy.interpolate.make_interp_spline(r[outside], g[outside] / apart_stored[outside], k=1)
        indirect = np.nan_to_num(connected) * g - direct
        # Pairs that touch are connected. The others are not, by g - γ; with many sizes, that leaves a small rest.
        rest = g * (1 - np.nan_to_num(connected)) - (1 - touching_stored) * (cavity(r) - indirect)
        unconnected = (1 - touching) * (cavity(inside) - np.interp(inside, r, indirect, right=np.nan))
        unconnected += np.interp(inside, r, rest)
        with np.errstate(invalid="ignore", divide="ignore"):
            rows.append(1 - np.sum(unconnected * weights, axis=1) / np.sum(cavity(inside) * apart * weights, axis=1))
    return np.where(np.isfinite(rows), rows, np.nan)


class Matcher:
    """Interpolates cPY in density, by cubic splines through P per bin and through ln S."""

    def __init__(self, densities: Array, sizes: Array, binned: Array, r: Array, choice: Choice) -> None:
        rows = np.unique([*range(0, len(densities), choice.cpy_stride), len(densities) - 1])
        self._densities, self._match = densities[rows], choice.match
        self._values = np.log(sizes[rows])[:, None] if choice.match == "S" else binned[rows]
        in_range = True if choice.match == "S" else (r >= choice.r_range[0]) & (r <= choice.r_range[1])
        self._usable = np.isfinite(self._values).all(axis=0) & in_range
        self._spline = scipy.interpolate.CubicSpline(self._densities, np.nan_to_num(self._values))

    def match(self, simulated: Simulated, with_error: bool = True) -> tuple[float, float]:
        """The cPY density, and its standard error."""
        observed = np.log(simulated.S)[:, None] if self._match == "S" else simulated.P
        use = self._usable & np.isfinite(observed).all(axis=0)
        if self._match == "lnP":
            use &= (observed > _SMALLEST_LOGGED_P).all(axis=0)
        if not use.any() or not np.ptp(self._values[:, use], axis=0).max() > 1e-6:
            raise UnmatchedError("it shares no informative r bin with cPY in the r range")
        targets = self._scaled(observed[:, use])
        density = self._minimize(targets[0], use)
        if not with_error:
            return density, math.nan
        # The least-squares condition, linearized: how far each bin's change moves the density.
        step = 1e-4 * (self._densities[-1] - self._densities[0])
        below, at, above = (self._model(density + k * step, use) for k in (-1, 0, 1))
        slope, curvature = (above - below) / (2 * step), (above - 2 * at + below) / step**2
        response = slope / (slope @ slope + (at - targets[0]) @ curvature)
        if simulated.P_err is not None:
            errors = simulated.P_err[use] / (observed[0, use] if self._match == "lnP" else 1)
            return density, float(np.abs(response) @ errors)  # as if fully correlated, which bins nearly are
        return density, float(standard_error(targets[1:] @ response))

    def misfit(self, simulated: Simulated, density: float) -> float:
        """The largest difference in P that is left at this cPY density, beyond what chance explains."""
        errors = standard_error(simulated.P[1:]) if len(simulated.P) > 2 else simulated.P_err
        differences = np.abs(self._spline(density) - simulated.P[0])
        if errors is not None:
            differences = np.where(errors > 0, differences - constants.PROBE * errors, 0)
        return float(np.nanmax(differences[self._usable], initial=0))

    def _scaled(self, values: Array) -> Array:
        return np.log(np.maximum(values, 1e-3 * _SMALLEST_LOGGED_P)) if self._match == "lnP" else values

    def _model(self, density: float, use: Array) -> Array:
        return self._scaled(self._spline(density)[use])

    def _minimize(self, target: Array, use: Array) -> float:
        grid = self._densities
        nearest = int(np.argmin(np.sum((self._scaled(self._values[:, use]) - target) ** 2, axis=1)))
        density = scipy.optimize.minimize_scalar(
            lambda density: np.sum((self._model(density, use) - target) ** 2),
            bounds=(grid[max(nearest - 1, 0)], grid[min(nearest + 1, len(grid) - 1)]),
            options={"xatol": 1e-10 * grid[-1]},
        ).x
        if density > grid[-1] * (1 - 1e-6):
            raise UnmatchedError(f"its match lies beyond the cPY grid; add [cpy] densities above {grid[-1]:g}")
        if density < grid[0] + 1e-6 * grid[-1]:
            raise UnmatchedError(f"its match lies below the cPY grid; add [cpy] densities below {grid[0]:g}")
        return float(density)
