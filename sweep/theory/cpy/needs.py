"""The time and the memory that a cPY model takes, from the sizes of its arrays.

The seconds for each operation are rough. `scripts/benchmark cpy-needs` compares the estimates with what some models
take.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.shapes.shape import Shape
from sweep.theory.cpy import planar_surface, spatial_surface
from sweep.theory.cpy.classes import class_count, is_continuous, size_classes
from sweep.theory.cpy.equations import radial_grid, surface_fineness
from sweep.theory.cpy.harmonics import lowest_index, multiplicities
from sweep.theory.cpy.model import COARSER, order_used
from sweep.theory.cpy.radial import RadialGrid

_RUNGS = 20
_JACOBIANS = 25  # that one solve applies
_FREE_CONTRAST = 3  # of sizes; beyond it a solve applies more, in proportion
_PER_FLOP, _PER_VALUE, _PER_BESSEL, _PER_BISECTION, _PER_JACOBIAN = 4e-11, 4e-9, 3e-8, 6e-7, 1.5e-4
_KRYLOV_VECTORS = 70
_BASE_BYTES = 1e8


class Needs(NamedTuple):
    setup_seconds: float
    """The tables, and the ladder of solutions."""
    solve_seconds: float
    memory: float


@functools.lru_cache(maxsize=256)
def needs_of(shape: Shape, n_max: int, resolution: float, r_max: float, distances: int) -> Needs:
    """With P at so many distances up to r_max. Disperse sizes are also solved more coarsely, as a check."""
    r = np.linspace(0, r_max, distances)
    resolutions = [resolution] if shape.sizes is None else [resolution, COARSER * resolution]
    parts = [_Sizes(shape, order_used(shape, n_max), each).needs(r) for each in resolutions]
    setup, solve, memory = np.sum(parts, axis=0).tolist()
    return Needs(setup, solve, _BASE_BYTES + memory)


def _jacobians(shape: Shape) -> float:
    """Rare large particles make the equations stiff. The contrast is about their size over the others'."""
    contrast = math.exp(shape.breadth / shape.dimension)
    return _JACOBIANS * max(contrast / _FREE_CONTRAST, 1)


def _coefficients(dimension: int, highest: int) -> int:
    """The number of those that are not always zero."""
    return sum(side**2 for side in _sides(dimension, highest))


def _sides(dimension: int, highest: int) -> list[int]:
    return [highest // 2 + 1 - lowest_index(m) for m in range(len(multiplicities(dimension, highest)))]


class _Sizes:
    """The numbers of nodes of one model."""

    def __init__(self, shape: Shape, n_max: int, resolution: float) -> None:
        self._shape, self._n_max, self._fineness = shape, n_max, surface_fineness(shape, resolution)
        self._classes = size_classes(shape, class_count(shape, resolution))
        self._grid: RadialGrid = radial_grid(shape, n_max, self._classes, resolution)
        self._invariants = _coefficients(shape.dimension, n_max)
        self._angles = (n_max + 1) ** 2 * (2 * n_max + 1 if shape.dimension == 3 else 2)
        self._rows = [side * self._classes.count for side in _sides(shape.dimension, n_max)]

    def needs(self, r: Array) -> Needs:
        grid, surface_nodes = self._grid, self._surface_nodes()
        points = grid.pairs * grid.nodes
        q, per_level = self._wave_numbers(grid.reach)
        tables = 2 * (self._n_max + 1) * grid.nodes * per_level
        solve = _jacobians(self._shape) * self._step_seconds(q, per_level, grid.nodes)
        if self._shape.core:  # the cores' own fluid is solved too, with finer wave numbers
            solve *= 3
        setup = _PER_BESSEL * tables + surface_nodes * _PER_BISECTION + self._projection_seconds(grid.nodes)
        setup += _RUNGS * solve
        values: float = tables + 5 * surface_nodes + points * (4 * self._angles + _KRYLOV_VECTORS * self._invariants)
        if not len(r):
            return Needs(setup, solve, 8 * (values + self._matrix_values(q)))

        near = int(np.searchsorted(r, grid.reach, side="right"))
        q, per_level = self._wave_numbers(r[-1])
        tables = per_level * (len(r) + (self._n_max + 1) * (grid.nodes + near))
        if self._shape.core:
            tables *= 3
        setup += _PER_BESSEL * tables + self._projection_seconds(near) + self._by_angle_seconds(near)
        solve += 2 * self._step_seconds(q, per_level, near) + _PER_VALUE * per_level * len(r) / 4
        values += 3 * tables + self._matrix_values(q) + 4 * grid.pairs * near * self._angles + 2e4 * near
        values += 400 * grid.pairs * near  # f⁺ by angle
        return Needs(setup, solve, 8 * values)

    def _wave_numbers(self, farthest: float) -> tuple[int, int]:
        """Their number, and the sum over the levels of those that each uses."""
        nodes = self._grid.wave_numbers(farthest, 2).nodes
        return len(nodes), sum(int(np.searchsorted(nodes, level.q_max)) for level in self._grid.levels)

    def _surface_nodes(self) -> int:
        """Of all pairs. Unlike sizes take twice as many."""
        if not self._shape.body.oriented:
            return 0
        if self._shape.dimension == 2:
            return self._classes.count**2 * math.prod(planar_surface.node_counts(self._fineness))
        angles, nodes = spatial_surface.node_counts(self._shape, self._n_max, self._fineness)
        return self._classes.count**2 * angles * nodes**2

    def _projection_seconds(self, functions: int) -> float:
        """For so many functions of the contact distance. In the plane, the two angles are summed in turn."""
        highest = 2 * self._n_max
        products = _coefficients(3, highest) if self._shape.dimension == 3 else highest + 2
        return self._surface_nodes() * (_PER_VALUE * (3 * functions + products) + _PER_FLOP * 2 * products * functions)

    def _by_angle_seconds(self, near: int) -> float:
        if not self._shape.body.oriented:
            return 0.0
        surfaces, distances = (14, 200) if is_continuous(self._shape) else (self._classes.count**2, near)
        return surfaces * 5e4 * (_PER_BISECTION + _PER_VALUE * distances)

    def _matrix_values(self, q: int) -> int:
        """Held at once in Fourier space."""
        return 7 * q * sum(rows**2 for rows in self._rows)

    def _step_seconds(self, q: int, per_level: int, nodes: int) -> float:
        """To Fourier space, through the matrices, back to so many distances, and through the closure."""
        grid = self._grid
        transforms = 2 * self._invariants * grid.pairs * (grid.nodes + nodes) * per_level / len(grid.levels)
        matrices = 4 * q * sum(rows**3 for rows in self._rows)
        closure = grid.pairs * nodes * self._angles
        values = self._matrix_values(q) / 3 + closure + (self._n_max + 1) * grid.nodes * per_level / 6
        return _PER_JACOBIAN + _PER_FLOP * (transforms + matrices + 6 * self._n_max * closure) + _PER_VALUE * values
