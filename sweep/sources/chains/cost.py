"""What a chain is expected to take. It sizes tasks and forecasts."""

import math

from sweep import recipe
from sweep.shapes.cores import Cores
from sweep.shapes.shape import Shape
from sweep.sources.chains import balls, rods

MOST_IN_CHAIN = 10**8
_BYTES = 250  # per particle: the state, its earlier copy, the set-up and a sample
_SETUP_SECONDS, _SAMPLE_SECONDS = 2e-3, 1e-4


def chain_cost(shape: Shape, density: float, particles: float, samples: int, measuring: float) -> tuple[float, float]:
    """Seconds and bytes. `measuring` is the nanoseconds per particle that a sample's measurement takes."""
    cores, number_density = Cores(shape), density / shape.measure
    if balls.suits(shape, number_density):
        move, size = 18.0 * shape.dimension, 100.0
    else:
        tiling = rods.best_tiling(shape, number_density)
        move, size = 150 + 0.5 * tiling.nanoseconds, tiling.bytes  # most jumps end early
    crowding = density * cores.excluded(shape.core) * math.sqrt(cores.contact_value(density))
    memory = min(
        (1 if shape.body.oriented else 1.5) * math.exp(crowding),
        300 if shape.is_uniform and not shape.body.oriented else recipe.LONGEST_MEMORY,
    )
    melting = 3 * shape.body.oriented
    sweeps = (
        25
        + memory * (recipe.BURN_IN + melting)
        + samples * max(memory * min(recipe.SAMPLING / samples, 0.5), 1.5 + 3 * shape.body.oriented)
    )
    seconds = 1e-9 * particles * (sweeps * move + samples * measuring) + _SETUP_SECONDS + samples * _SAMPLE_SECONDS
    return seconds, particles * (_BYTES + size)
