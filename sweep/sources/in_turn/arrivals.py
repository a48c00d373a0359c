"""A trial's particles in the order of their arrival. Each depends on its number alone, so more can always follow."""

import numpy as np

from sweep.arrays import Array
from sweep.native.compile import inlined, kernel
from sweep.native.random import philox
from sweep.neighbors.particles import Grid, Particles
from sweep.neighbors.placed import Placed
from sweep.shapes.shape import Shape
from sweep.sources.chains.state import PERIOD
from sweep.sources.poisson.draw import draw_unsorted
from sweep.sources.poisson.traits import Stream

_FIRST_TRY = 2**16  # the purpose of the numbers for a particle's first place; each further try takes the next


def arrivals(shape: Shape, sides: Array, key: int, trial: int, count: int) -> Placed:
    """Each at the first place that it tries. `sides` has three entries, in 2D too."""
    particles = Particles(shape, Grid(1.0, 1.0, shape.dimension, 1, 1, 1))  # one cell; only sizes and axes are used
    particles.resize(count)
    draw_unsorted(shape, particles, Stream(key, trial))
    positions = np.empty((count, 3))
    _draw_first_places(key, trial, shape.dimension, sides / PERIOD, positions)
    return Placed(positions, particles.poses(), particles.own_traits(), np.arange(count))


@inlined
def tried_place(key: int, trial: int, dimension: int, particle: int, attempt: int) -> tuple[int, int, int]:
    """Uniform on the torus, in 2⁻³² of each side."""
    x, y, z, _ = philox(key, trial, _FIRST_TRY + attempt, particle)
    return x, y, z if dimension == 3 else 0


@kernel
def _draw_first_places(key: int, trial: int, dimension: int, unit: Array, positions: Array) -> None:
    for i in range(len(positions)):
        x, y, z = tried_place(key, trial, dimension, i, 0)
        positions[i, 0], positions[i, 1], positions[i, 2] = x * unit[0], y * unit[1], z * unit[2]
