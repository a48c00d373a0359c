"""Solve the cPY equations by Newton-GMRES, with continuation in density.

Continuation climbs a ladder of densities that depends on the equations alone, and each requested density
is reached from the rungs around it. So a solution does not depend on what else was asked for, or in what order.

The guide is `Equations.margin`. In 2D it falls about exponentially with the density. In 3D the density is a power
series in its square root, which gives the pole.
"""

import contextlib
import math
from dataclasses import dataclass

import numpy as np
import scipy

from sweep.arrays import Array
from sweep.errors import SweepError
from sweep.shapes.cores import Cores
from sweep.theory.cpy.equations import Equations, Linearization

_LEAST_MARGIN = {2: 1e-9, 3: 1e-7}  # in 2D, 1 - ρĈ then loses its digits; in 3D, the pole is then known
_FIRST_STEP = {2: 0.5, 3: 0.3}  # in contacts per particle
_PACKING_STEP = 0.02
AT_POLE = 2e-5  # the relative distance within which S counts as infinite
_TOLERANCE = 1e-9
_NEWTON_STEPS = 25
_HALVINGS = 4  # of a step up the ladder that proves too long
_LEAST_SHARE = 0.3  # if Newton's steps must be cut to less, a lower rung is cheaper than going on


class NotConvergedError(SweepError):
    """The solve failed. This says nothing about percolation."""


@dataclass(frozen=True)
class Solution:
    density: float
    direct: Array
    margin: float
    size: float
    residual: float


class Solver:
    def __init__(self, equations: Equations) -> None:
        self.equations = equations
        self._dimension = equations.shape.dimension
        self._ladder = [Solution(0.0, equations.contact, 1.0, 1.0, 0.0)]
        self._first_step = _FIRST_STEP[self._dimension] / (1 - equations.margin(equations.contact, 1.0))
        self._longest_step = self._end = math.inf
        if equations.shape.core:
            cores = Cores(equations.shape)
            self._longest_step, self._end = _PACKING_STEP / cores.share, cores.most_density * (1 + 1e-8)

    def solve(self, density: float) -> Solution | None:
        """The solution, or None if S has truly diverged at this density, as it does in 3D."""
        self._climb_to(density)
        if density > self._ladder[-1].density:
            if self._dimension == 2:
                raise NotConvergedError(
                    f"S passes {self._ladder[-1].size:.0e} near density {self._ladder[-1].density:.3g}, beyond which "
                    "double precision cannot resolve 1/S. This is not a threshold. Use lower densities."
                )
            if density >= self.threshold() * (1 - AT_POLE):
                return None
        return self._newton(self._rungs_around(density), density)

    def threshold(self) -> float:
        """The pole, where S diverges; NaN in 2D, or if the cores freeze first."""
        if self._dimension == 2:
            return math.nan
        self._climb_to(math.inf)
        if self._ladder[-1].density >= self._end:
            return math.nan
        return _density_at(self._ladder[-3:], 0.0)

    def growth(self, solution: Solution) -> float:
        """d ln S / d ln ρ, roughly: it is that of the ladder's interpolation."""
        if solution.density == 0:
            return 0.0
        rungs, step = self._rungs_around(solution.density), 1e-6
        densities = (solution.density, solution.density * (1 - step))
        size, lower = (self.equations.mean_size(self._predict(rungs, density), density) for density in densities)
        return math.log(size / lower) / step

    def _rungs_around(self, density: float) -> list[Solution]:
        """The first that is not below it, if there is one, and the two before."""
        below = sum(rung.density < density for rung in self._ladder)
        return self._ladder[: below + 1][-3:]

    def _climb_to(self, density: float) -> None:
        ladder = self._ladder
        while ladder[-1].density < min(density, self._end) and ladder[-1].margin > _LEAST_MARGIN[self._dimension]:
            ladder.append(self._next_rung())

    def _next_rung(self) -> Solution:
        rungs, step = self._ladder[-3:], self._first_step
        top = rungs[-1]
        if self._dimension == 3 and len(rungs) == 3:
            # Aim at a quarter of the margin. Far from the pole, the parabola may turn back before it gets there.
            by_parabola, by_line = (
                _density_at(own, math.sqrt(top.margin) / 2) - top.density for own in (rungs, rungs[1:])
            )
            step = min(max(by_parabola, 0.4 * by_line), 2 * (top.density - rungs[1].density))
        step = min(step, self._longest_step, self._end - top.density)
        for halving in range(_HALVINGS):
            with contextlib.suppress(NotConvergedError):
                return self._newton(rungs, top.density + step / 2**halving, least_share=_LEAST_SHARE)
        return self._newton(rungs, top.density + step / 2**_HALVINGS)

    def _predict(self, rungs: list[Solution], density: float) -> Array:
        """Interpolate C⁺, then scale it to the interpolated margin: a tiny error in C⁺ would flip that one's sign."""
        if len(rungs) == 1:
            return rungs[0].direct
        if self._dimension == 3:
            points, at = [math.sqrt(rung.margin) for rung in rungs], _root_of_margin(rungs, density)
            margin = at**2
        else:
            points, at = [rung.density for rung in rungs], density
            margin = math.exp(_polynomial(points, [math.log(rung.margin) for rung in rungs], at))
        direct = _polynomial(points, [rung.direct for rung in rungs], at)
        return direct * (1 - margin) / (1 - self.equations.margin(direct, density))

    def _newton(self, rungs: list[Solution], density: float, least_share: float = 0.0) -> Solution:
        """It gives up if less than that share of a step can be taken."""
        equations, direct, residual = self.equations, self._predict(rungs, density), math.nan
        for _ in range(_NEWTON_STEPS):
            margin = equations.margin(direct, density)
            linear = equations.linearize(direct, density)
            residual = float(np.abs(linear.residual).max())
            if not (margin > 0 and math.isfinite(residual)):
                break
            if residual < max(_TOLERANCE, 3e-15 / margin):
                return Solution(density, direct, margin, equations.mean_size(direct, density), residual)
            step = newton_step(linear, min(1e-2, max(residual, 0.1 * _TOLERANCE / residual)) * min(1, 1e2 * margin))
            # The margin is concave in the step. Let it fall by a factor of 4 at most, so that it stays positive.
            fall = margin - equations.margin(direct + step, density)
            share = min(1.0, 0.75 * margin / max(fall, 1e-300))
            if share < least_share:
                break
            direct = direct + share * step
        raise NotConvergedError(
            f"Newton's method did not converge at density {density:.6g} (residual {residual:.1e}). "
            "This is not a threshold."
        )


def newton_step(linear: Linearization, tolerance: float) -> Array:
    shape, size = linear.residual.shape, linear.residual.size
    jacobian = scipy.sparse.linalg.LinearOperator(
        (size, size), lambda flat: linear.apply_jacobian(flat.reshape(shape)).ravel(), dtype=float
    )
    step, _ = scipy.sparse.linalg.gmres(
        jacobian, -linear.residual.ravel(), rtol=max(tolerance, 1e-10), restart=60, maxiter=1
    )
    return step.reshape(shape)


def _density_at(rungs: list[Solution], root_of_margin: float) -> float:
    roots = [math.sqrt(rung.margin) for rung in rungs]
    return float(_polynomial(roots, [rung.density for rung in rungs], root_of_margin))


def _root_of_margin(rungs: list[Solution], density: float) -> float:
    """The inverse of `_density_at`. Where that has none, it is extrapolated in the density."""
    roots, densities = [math.sqrt(rung.margin) for rung in rungs], [rung.density for rung in rungs]
    highest = min(root for root, own in zip(roots, densities, strict=True) if own < density)
    lowest = roots[-1] if densities[-1] >= density else 0.0
    if _density_at(rungs, lowest) < density:
        return max(float(_polynomial(densities, roots, density)), highest / 4)
    return float(scipy.optimize.brentq(lambda root: _density_at(rungs, root) - density, lowest, highest, xtol=1e-15))


def _polynomial(points: list[float], values: list, at: float) -> Array:
    """The polynomial through the values, evaluated at one point."""
    weights = [math.prod((at - other) / (point - other) for other in points if other != point) for point in points]
    return np.asarray(sum(weight * value for weight, value in zip(weights, values, strict=True)))
