"""Smooth curves through what the simulations found, with errors that are measured by leaving densities out.

There are three quantities: ρ_PY, and the corrections that take renormalized cPY's ln(S - 1) and ln ξ to the simulated
ones. Arrays are density × quantity, and every error is a relative one.
"""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from sweep.analysis.law import ANCHORED, pole_form, solve
from sweep.arrays import Array
from sweep.statistics import constants

LEAST_DENSITIES = 3
_BENDING = np.array(constants.BENDING_ACROSS_GAPS)


def depth(density: Array, density_c: float) -> Array:
    """-ln(1 - ρ/ρ_c), in which all three are nearly linear close to the threshold."""
    return np.asarray(-np.log1p(-density / density_c))


def gap_weights(density: Array, simulated: Array, density_c: float) -> Array:
    """The product of the distances in depth to the simulated densities on both sides, as in an interpolation's error.

    All is exact at density 0, so that counts as simulated. Beyond the highest, it is the distance squared.
    """
    depths, known = depth(density, density_c), np.append(0, depth(simulated, density_c))
    above = np.searchsorted(known, depths)
    return np.asarray(np.abs(depths - known[above - 1]) * np.abs(known[np.minimum(above, len(known) - 1)] - depths))


def _terms(density: Array, density_c: float, count: int) -> Array:
    u = density / density_c
    return np.column_stack([depth(density, density_c), u, u**2, u**3][:count])


def _term_count(points: int, most: int) -> int:
    """About half of the points, so that the others can judge the fit."""
    return min(max((points + 1) // 2, 2), most)


@dataclass(frozen=True)
class Map:
    """The pole law if cPY has a pole, and else the anchored one. With few densities they have fewer terms."""

    density: Array
    matched: Array
    density_c: float
    pole: float

    def __call__(self, at: Array, keep: Array | slice = slice(None)) -> Array:
        terms, density = _term_count(len(self.density), 3), self.density[keep]
        form = ANCHORED.resized(terms) if math.isnan(self.pole) else pole_form(self.pole).resized(terms - 1)
        parameters, _ = solve(form, density, self.matched[keep], 1 / density, self.density_c)
        return form(at, self.density_c, parameters)


@dataclass(frozen=True)
class Theory:
    """Renormalized cPY's ln(S - 1) and ln ξ at some densities, and their slopes by ln ρ_PY."""

    density: Array
    density_py: Array
    values: Array
    slopes: Array


@dataclass(frozen=True)
class Calibration:
    """`simulated` is like the theory's values, with NaN where there is none. The densities ascend."""

    law: Map
    theory: Theory
    simulated: Array
    errors: Array
    """Of all three quantities."""
    density_c_err: float

    @property
    def is_calibrated(self) -> Array:
        """For S and for ξ."""
        return np.asarray(self._usable.sum(axis=0) >= LEAST_DENSITIES)

    @property
    def _usable(self) -> Array:
        return np.asarray(np.isfinite(self.simulated) & np.isfinite(self.errors[:, 1:]))

    def values(self, at: Theory, keep: Array | None = None) -> Array:
        """ln ρ_PY, ln(S - 1) and ln ξ, from the densities that the mask keeps."""
        keep = np.ones(len(self.simulated), bool) if keep is None else keep
        own, density_c = self.theory, self.law.density_c
        shift, own_shift = (self.law(each.density, keep)[:, None] / each.density_py[:, None] - 1 for each in (at, own))
        result = np.column_stack([np.log(at.density_py) + shift[:, 0], at.values + at.slopes * shift])
        excess = self.simulated - own.values - own.slopes * own_shift
        for column in np.flatnonzero(self.is_calibrated):
            use, count = keep & self._usable[:, column], _term_count(int(self._usable[:, column].sum()), 4)
            weights = 1 / np.hypot(self.errors[use, 1 + column], constants.CORRECTION_SMOOTHNESS)
            design = _terms(own.density[use], density_c, count) * weights[:, None]
            parameters = np.linalg.lstsq(design, excess[use, column] * weights)[0]
            result[:, 1 + column] += _terms(at.density, density_c, count) @ parameters
        return result

    def statistical_errors(self, at: Theory, keep: Array | None = None) -> Array:
        """From moving each input by its own error."""
        law, errors = self.law, np.nan_to_num(self.errors)
        moved = [dataclasses.replace(self, law=dataclasses.replace(law, density_c=law.density_c + self.density_c_err))]
        for step in np.eye(len(errors)):
            other_law = dataclasses.replace(law, matched=law.matched * (1 + step * errors[:, 0]))
            moved.append(dataclasses.replace(self, law=other_law))
            moved.append(dataclasses.replace(self, simulated=self.simulated + step[:, None] * errors[:, 1:]))
        return np.asarray(np.linalg.norm([other.values(at, keep) for other in moved] - self.values(at, keep), axis=0))

    def model_errors(self, density: Array) -> Array:
        """Between the simulated densities, what leaving out the nearby ones misses. Beyond them, what the ends' do.

        Neither can show what happens inside a wide gap, or with densities that all lie close together. So the error is
        at least that which such gaps are known to cause.
        """
        own, count = self.law.density, len(self.law.density)
        ranks = np.arange(count)
        depths, own_depths = (depth(each, self.law.density_c)[:, None] for each in (density, own))
        inner = np.array([self._misses((ranks != k) | (k in (0, count - 1)))[k] for k in ranks]) / own_depths
        nearness = np.exp(-((np.interp(density, own, ranks)[:, None] - ranks) ** 2) / 4)
        between = np.sqrt(nearness @ np.nan_to_num(inner) ** 2 / np.maximum(nearness @ np.isfinite(inner), 1e-300))
        between *= np.clip(depths, own_depths[0], own_depths[-1])
        below = np.nan_to_num(self._misses(ranks > 0)[0]) * (density < own[0])[:, None]
        beyond = np.maximum(depths - own_depths[-1], 0)
        measured = np.sqrt(between**2 + below**2 + (self._drift() * beyond * (1 + beyond / 4)) ** 2)
        return np.asarray(np.maximum(measured, np.outer(gap_weights(density, own, self.law.density_c), _BENDING)))

    def _drift(self) -> Array:
        """The most that fits without the highest densities miss these by, for each unit of depth beyond their range."""
        depths, count = depth(self.law.density, self.law.density_c), len(self.law.density)
        rates = []
        for kept in range(count - max(count // 4, 1), count):
            misses = self._misses(np.arange(count) < kept, less_noise=False)[kept:]
            rates.extend(misses / np.maximum(depths[kept:, None] - depths[kept - 1], 0.1))
        return np.asarray(np.nan_to_num(rates).max(axis=0))

    def _misses(self, keep: Array, less_noise: bool = True) -> Array:
        """By how much the curves through the kept densities miss each simulation, beyond what chance explains."""
        observed = np.column_stack([np.log(self.law.matched), self.simulated])
        noise = np.hypot(np.nan_to_num(self.errors), self.statistical_errors(self.theory, keep)) if less_noise else 0
        return np.asarray(np.sqrt(np.maximum((self.values(self.theory, keep) - observed) ** 2 - noise**2, 0)))
