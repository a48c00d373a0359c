"""A system of particles that lie anywhere on a torus, with the contacts that their shape's rule gives."""

import math
from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.bodies.body import LENGTH, Orientation
from sweep.neighbors.part_search import linker_for
from sweep.neighbors.particles import OWN_WIDTH, SIZE, Grid, Particles
from sweep.neighbors.shells import ShellView, Spines
from sweep.neighbors.sorting import sort_into
from sweep.neighbors.stacking import StackedSystem
from sweep.neighbors.system import CellSystem, System
from sweep.shapes.shape import STACKED, Shape


class Placed(NamedTuple):
    """Whole particles in any order, as `System` has them."""

    positions: Array
    poses: Array
    traits: Array | None
    identities: Array

    def widths(self, shape: Shape) -> Array:
        """Over their lengths."""
        return (
            np.full(len(self.poses), shape.width) if self.traits is None else self.traits[OWN_WIDTH] / self.traits[SIZE]
        )


def system_of(shape: Shape, density: float, sides: tuple[float, ...], placed: Placed) -> System:
    """Only the first of `sides` may differ from the others. `density` only serves to choose the search."""
    positions, poses, traits, identities = placed
    if shape.core:
        spines = Spines(positions, np.ones(3), poses, placed.widths(shape), identities)
        return ShellView(shape, density, sides).system(spines)

    count = density / shape.measure * math.prod(sides)
    particles = Particles(shape, Grid.fitting(shape, sides[1], count, sides[0]))
    order = sort_into(particles, positions, np.ones(3), poses[:, : LENGTH + 1])
    if shape.orientation is Orientation.WHOLE:
        particles.axis[3:, : particles.count] = poses[order, LENGTH + 1 :].T
    if traits is not None:
        particles.traits[:, : particles.count] = traits[:, order]
    system = CellSystem(shape, particles, linker_for(shape, density), identities[order])
    return StackedSystem(system, system.identities) if shape.placement == STACKED else system
