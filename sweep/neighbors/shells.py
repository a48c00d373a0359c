"""Particles with a core that lie anywhere on a torus, with the contacts of their shells at any thickness."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.neighbors.linker import Linker
from sweep.neighbors.particles import Grid, Particles
from sweep.neighbors.sorting import sort_into
from sweep.neighbors.system import CellSystem, System
from sweep.shapes.cores import Cores
from sweep.shapes.shape import Shape


class Spines(NamedTuple):
    """Where the particles lie, in any order. Their centres are `places` × `unit`."""

    places: Array
    unit: Array
    poses: Array


class ShellView:
    """Sees the shells at a multiple of their thickness. Only the first of `sides` may differ from the others.

    It keeps its buffers, so a system that it gives is valid until it gives the next.
    """

    def __init__(self, shape: Shape, density: float, sides: tuple[float, ...], thickness: float = 1.0) -> None:
        self._shape, self._thickness = shape, thickness
        self._sides = np.array([*sides, sides[-1]][:3], float)
        self._seen, self._length = (shape, 1.0) if thickness == 1 else Cores(shape).swollen(thickness)
        count, own_sides = density / shape.measure * math.prod(sides), [side / self._length for side in sides]
        self._particles = Particles(self._seen, Grid.fitting(self._seen, own_sides[1], count, own_sides[0]))
        self._linker = Linker.at_density(self._seen, count * self._seen.measure / math.prod(own_sides))

    def system(self, spines: Spines) -> System:
        order = sort_into(self._particles, spines.places, spines.unit / self._length, spines.poses)
        cells = CellSystem(self._seen, self._particles, self._linker)
        return ShellSystem(self._shape, self._sides, self._thickness, spines, order, cells)


class ShellSystem(System):
    """The true particles, in double precision and in the order of the cells, with the contacts of the seen shells."""

    def __init__(
        self, shape: Shape, sides: Array, thickness: float, spines: Spines, order: Array, cells: CellSystem
    ) -> None:
        self.shape, self.sides, self.thickness = shape, sides, thickness
        self.spines, self._order, self._cells = spines, order, cells

    @cached_property
    def positions(self) -> Array:
        return np.multiply(self.spines.places.take(self._order, axis=0), self.spines.unit)

    @cached_property
    def poses(self) -> Array:
        return self.spines.poses.take(self._order, axis=0)

    @property
    def contacts(self) -> Array:
        return self._cells.contacts

    def in_cells(self) -> CellSystem:
        return self._cells


def with_thicker_shells(system: System, density: float, thickness: float) -> System:
    """The same particles on the same torus."""
    if isinstance(system, ShellSystem):  # its own order of the particles keeps σ to the last digit
        spines = system.spines
    else:
        spines = Spines(system.positions - system.origin, np.ones(3), system.poses)
    sides = tuple(system.sides[: system.shape.dimension].tolist())
    return ShellView(system.shape, density, sides, thickness).system(spines)
