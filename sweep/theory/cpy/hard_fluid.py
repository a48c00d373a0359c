"""Percus-Yevick theory of hard disks and spheres, of one size or many. Lengths are in mean diameters.

With γ = h - c, the equations are γ̂ = (1 - ρĉ)⁻¹ĉ - ĉ, and c = -1 - γ within contact. Beyond, c = 0 and g = 1 + γ.
Those are the cPY equations at a negative density, with the signs of c and γ reversed.
"""

import functools
import math

import numpy as np

from sweep.arrays import Array
from sweep.shapes.shape import Shape
from sweep.theory.cpy.classes import SizeClasses
from sweep.theory.cpy.equations import Equations
from sweep.theory.cpy.radial import Transforms
from sweep.theory.cpy.solver import NotConvergedError, newton_step

_FARTHEST = 40  # diameters, beyond which g is 1
_RUNG = 0.02  # in packing
_NEWTON_STEPS = 12


class _FluidEquations(Equations):
    structure = 16


class HardFluid:
    """`shape` has the cores' sizes, and no core of its own."""

    def __init__(self, shape: Shape, classes: SizeClasses, resolution: float) -> None:
        self._equations = _FluidEquations(shape, 0, classes, resolution / 2)
        self._direct = functools.lru_cache(maxsize=256)(self._solve)
        self._tables = functools.lru_cache(maxsize=2)(self._make_tables)

    def cavity_function(self, packing: float, r: Array) -> Array:
        """1 + γ, as pair of classes × r. It is g wherever the two do not overlap, and has no jump."""
        equations = self._equations
        near = r < _FARTHEST * equations.grid.reach
        result = np.ones((equations.grid.pairs, len(r)))
        if not near.any():
            return result
        transforms, to_distances = self._tables(tuple(r[near]))
        transformed = transforms.forward(self._direct(packing))
        indirect, _ = equations.ornstein_zernike.indirect(transformed, -packing / equations.shape.measure)
        result[:, near] -= transforms.inverse_of_all(indirect, to_distances)[0]
        return result

    def _make_tables(self, r: tuple[float, ...]) -> tuple[Transforms, list[Array]]:
        equations = self._equations
        transforms = Transforms(equations.grid, equations.basis, max(r), equations.structure)
        return transforms, [transforms.inverse_matrices(level, np.array(r), 0) for level in equations.grid.levels]

    def _solve(self, packing: float) -> Array:
        """-c at the nodes, by Newton's method from the rung below."""
        if packing <= 0:
            return self._equations.contact
        direct = self._direct(_RUNG * (math.ceil(packing / _RUNG - 1e-9) - 1))
        for _ in range(_NEWTON_STEPS):
            linear = self._equations.linearize(direct, -packing)
            if np.abs(linear.residual).max() < 1e-10 * np.abs(direct).max():
                return direct
            direct = direct + newton_step(linear, 1e-5)
        raise NotConvergedError(
            f"the hard cores' own solve did not converge at a volume fraction of {packing:.3g}. Use lower densities."
        )
