"""Particles with a core that lie anywhere on a torus, with the contacts of their shells at any thickness."""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.bodies.body import LENGTH
from sweep.neighbors.linker import Linker
from sweep.neighbors.particles import OWN_WIDTH, SIZE, TRAITS, Grid, Particles, Searched
from sweep.neighbors.searches import choose_search, rods_of, search_of_rods
from sweep.neighbors.sorting import sort_into
from sweep.neighbors.system import CellSystem, System
from sweep.shapes.cores import Cores
from sweep.shapes.shape import Shape


class Spines(NamedTuple):
    """Where the particles lie, in any order. Their centres are `places` × `unit`."""

    places: Array
    unit: Array
    poses: Array
    widths: Array
    """Over their lengths."""
    identities: Array | None = None
    """By default their rows."""


class ShellView:
    """Sees the shells at a multiple of their thickness. Only the first of `sides` may differ from the others.

    It keeps its buffers, so a system that it gives is valid until it gives the next.
    """

    def __init__(self, shape: Shape, density: float, sides: tuple[float, ...], thickness: float = 1.0) -> None:
        self._shape, self._thickness = shape, thickness
        self._sides = np.array([*sides, sides[-1]][:3], float)
        count = density / shape.measure * math.prod(sides)
        seen: Searched
        if shape.has_own_widths:
            rods, self._length = rods_of(shape), 1.0
            seen = rods = replace(
                rods, reach=rods.reach + (thickness - 1) * shape.widest, widths=thickness * rods.widths
            )
            search = search_of_rods(rods, density / shape.measure)
        else:  # swollen copies of one body are copies of another, in another unit of length
            swollen, self._length = (shape, 1.0) if thickness == 1 else Cores(shape).swollen(thickness)
            sides = tuple(side / self._length for side in sides)
            seen, search = swollen, choose_search(swollen, count * swollen.measure / math.prod(sides))
        self._particles = Particles(seen, Grid.fitting(seen, sides[1], count, sides[0]))
        self._linker = Linker(seen, search)

    def system(self, spines: Spines) -> System:
        poses = spines.poses
        if self._shape.has_own_widths:
            widths = spines.widths * poses[:, LENGTH]
            lengths = poses[:, LENGTH] + (self._thickness - 1) * widths
            poses = np.column_stack([poses[:, :LENGTH], lengths, self._thickness * widths])
        order = sort_into(self._particles, spines.places, spines.unit / self._length, poses)
        cells = CellSystem(self._shape, self._particles, self._linker)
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
    def identities(self) -> Array:
        return self._order if self.spines.identities is None else self.spines.identities.take(self._order)

    @cached_property
    def traits(self) -> Array | None:
        if not self.shape.has_own_widths:
            return None
        traits = np.zeros((TRAITS, len(self._order)))
        traits[SIZE] = self.poses[:, LENGTH]
        traits[OWN_WIDTH] = self.spines.widths.take(self._order) * traits[SIZE]
        return traits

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
        spines = Spines(system.positions - system.origin, np.ones(3), system.poses, system.widths, system.identities)
    sides = tuple(system.sides[: system.shape.dimension].tolist())
    return ShellView(system.shape, density, sides, thickness).system(spines)
