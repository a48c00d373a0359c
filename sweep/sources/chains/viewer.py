"""A chain's samples in the forms that the measurements take."""

import math

import numpy as np

from sweep.arrays import Array
from sweep.neighbors.linker import Linker
from sweep.neighbors.particles import Grid, Particles
from sweep.neighbors.sorting import sort_into
from sweep.neighbors.system import Configuration
from sweep.shapes.cores import Cores
from sweep.shapes.shape import Shape
from sweep.sources.chains.fluid import Fluid
from sweep.sources.chains.state import PERIOD


class Viewer:
    """Sees the shells at a multiple of their thickness. Only the first of `sides` may differ from the others."""

    def __init__(self, shape: Shape, density: float, sides: tuple[float, ...], thickness: float = 1.0) -> None:
        self._thickness = thickness
        seen, self._length = (shape, 1.0) if thickness == 1 else Cores(shape).swollen(thickness)
        count, own_sides = density / shape.measure * math.prod(sides), [side / self._length for side in sides]
        self.particles = Particles(seen, Grid.fitting(seen, own_sides[1], count, own_sides[0]))
        self.linker = Linker(seen, count * seen.measure / math.prod(own_sides))

    def sort(self, fluid: Fluid) -> Array:
        """Fill `particles`, and return which of the fluid's each is."""
        state = fluid.state
        return sort_into(self.particles, state.place, state.sides / (PERIOD * self._length), state.bodies)

    def configuration(self, fluid: Fluid) -> Configuration:
        """The true particles, in double precision, with the contacts of the shells as they are seen."""
        source, state = self.sort(fluid), fluid.state
        positions = np.multiply(state.place.take(source, axis=0), state.sides / PERIOD)
        contacts = self.linker.contacts(self.particles)
        bodies = state.bodies.take(source, axis=0)
        return Configuration(fluid.shape, positions, bodies, state.sides, contacts, self._thickness)
