"""Solve the cPY equations by Newton-GMRES, with continuation in density.

Continuation climbs a ladder of densities that depends on the equations alone, and each requested density
is reached from the rungs below it. So a solution does not depend on what else was asked for, or in what order.
"""

import math
import threading
from dataclasses import dataclass

import numpy as np
import scipy

from sweep.arrays import Array
from sweep.errors import SweepError
from sweep.shapes.cores import Cores
from sweep.shapes.shape import Shape
from sweep.theory.cpy_cores import CoredEquations
from sweep.theory.cpy_equations import Equations, Linearization

LARGEST_SIZE = 1e9  # beyond this, 1 - ρĈ loses its digits in double precision
_LAST_SIZE_IN_3D = 1e7
_PACKING_STEP = 0.02
_TOLERANCE = 1e-9
_NEWTON_STEPS = 25


class NotConvergedError(SweepError):
    """The solve failed. This says nothing about percolation."""


@dataclass(frozen=True)
class Solution:
    density: float
    direct: Array
    size: float
    residual: float


class Solver:
    def __init__(self, equations: Equations | CoredEquations) -> None:
        self.equations = equations
        self._spatial = equations.shape.dimension == 3
        self._ladder = [Solution(0.0, equations.contact, 1.0, 0.0)]
        self._step = 0.5 / (1 - equations.inverse_size(equations.contact, 1.0))  # half a contact per particle
        self._top_reached = False
        self._end = math.inf
        if equations.shape.core:
            cores = Cores(equations.shape)
            self._step, self._end = min(self._step, _PACKING_STEP / cores.share), cores.most_density * (1 + 1e-8)

    def solve(self, density: float) -> Solution | None:
        """The solution, or None if S has truly diverged at this density, as it does in 3D."""
        self._climb_to(density)
        if density > self._ladder[-1].density:
            if not self._spatial:
                raise NotConvergedError(
                    f"S passes {LARGEST_SIZE:g} near density {self._ladder[-1].density:.3g}, beyond which double "
                    "precision cannot resolve 1/S. This is not a threshold. Use lower densities."
                )
            if density >= self.threshold() - 1e-5:
                return None
        return self._newton([rung for rung in self._ladder if rung.density < density] or self._ladder[:1], density)

    def threshold(self) -> float:
        """Where S diverges; NaN in 2D, or if the cores freeze first. 1/√S is extrapolated from the last rungs."""
        if not self._spatial:
            return math.nan
        self._climb_to(math.inf)
        rungs = self._ladder[-3:]
        if rungs[-1].density >= self._end:
            return math.nan
        return float(_extrapolate([rung.size**-0.5 for rung in rungs], [rung.density for rung in rungs], 0.0))

    def _climb_to(self, density: float) -> None:
        ladder = self._ladder
        while ladder[-1].density < density and not self._top_reached:
            step = self._step
            if self._spatial and len(ladder) > 1:  # go at most half of the way to the divergence
                slope = (ladder[-2].size ** -0.5 - ladder[-1].size ** -0.5) / (ladder[-1].density - ladder[-2].density)
                step = min(step, 0.5 * ladder[-1].size ** -0.5 / slope)
            ladder.append(self._newton(ladder, min(ladder[-1].density + step, self._end)))
            largest = _LAST_SIZE_IN_3D if self._spatial else LARGEST_SIZE
            self._top_reached = ladder[-1].size > largest or ladder[-1].density >= self._end

    def _predict(self, below: list[Solution], density: float) -> Array:
        """Extrapolate C⁺, then scale it to the extrapolated S: a tiny error in C⁺ would flip the sign of 1/S."""
        rungs = below[-3:]
        if len(rungs) == 1:
            return rungs[0].direct
        densities = [rung.density for rung in rungs]
        direct = _extrapolate(densities, [rung.direct for rung in rungs], density)
        if self._spatial:
            inverse_size = _extrapolate(densities, [rung.size**-0.5 for rung in rungs], density) ** 2
        else:
            inverse_size = np.exp(-_extrapolate(densities, [math.log(rung.size) for rung in rungs], density))
        return direct * (1 - inverse_size) / (1 - self.equations.inverse_size(direct, density))

    def _newton(self, below: list[Solution], density: float) -> Solution:
        equations, direct = self.equations, self._predict(below, density)
        for _ in range(_NEWTON_STEPS):
            inverse_size = equations.inverse_size(direct, density)
            linear = equations.linearize(direct, density)
            residual = float(np.abs(linear.residual).max())
            if not (inverse_size > 0 and math.isfinite(residual)):
                break
            if residual < max(_TOLERANCE, 3e-15 / inverse_size):
                return Solution(density, direct, 1 / inverse_size, residual)
            step = _newton_step(
                linear, min(1e-2, max(residual, 0.1 * _TOLERANCE / residual)) * min(1, 1e2 * inverse_size)
            )
            # 1/S is linear in the step. Let it fall by a factor of 4 at most, so that it stays positive.
            fall = inverse_size - equations.inverse_size(direct + step, density)
            direct = direct + step * min(1.0, 0.75 * inverse_size / max(fall, 1e-300))
        raise NotConvergedError(
            f"Newton's method did not converge at density {density:.6g} (residual {residual:.1e}). "
            "This is not a threshold."
        )


def _newton_step(linear: Linearization, tolerance: float) -> Array:
    shape, size = linear.residual.shape, linear.residual.size
    jacobian = scipy.sparse.linalg.LinearOperator(
        (size, size), lambda flat: linear.apply_jacobian(flat.reshape(shape)).ravel(), dtype=float
    )
    step, _ = scipy.sparse.linalg.gmres(
        jacobian, -linear.residual.ravel(), rtol=max(tolerance, 1e-10), restart=60, maxiter=1
    )
    return step.reshape(shape)


def _extrapolate(points: list[float], values: list, at: float) -> Array:
    """The polynomial through the values, evaluated at one point."""
    weights = [math.prod((at - other) / (point - other) for other in points if other != point) for point in points]
    return np.asarray(sum(weight * value for weight, value in zip(weights, values, strict=True)))


_last_used = threading.local()


def solver_for(shape: Shape, n_max: int, resolution: float = 1.0) -> Solver:
    """A solver whose ladder this thread's next call can reuse."""
    key = (shape, n_max if shape.body.oriented else 0, resolution)
    if getattr(_last_used, "key", None) != key:
        _last_used.solver = Solver(CoredEquations(shape, resolution) if shape.core else Equations(*key))
        _last_used.key = key
    solver: Solver = _last_used.solver
    return solver
