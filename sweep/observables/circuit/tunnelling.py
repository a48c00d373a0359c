"""Junctions whose resistance grows exponentially with the gap between two hard cores, or a core and a bar."""

import math

import numpy as np

from sweep import recipe
from sweep.arrays import Array
from sweep.shapes.cores import Cores
from sweep.shapes.shape import Shape, rounded

_LN2 = 0.6931471805599453
_TAYLOR = [1 / math.factorial(power) for power in range(13, -1, -1)]


def across_gaps(gaps: Array, resistance: float, tunnelling_length: float) -> Array:
    """R_j exp(2 gap / tunnelling_length). Overlapping cores have no gap."""
    return resistance * exponential(np.maximum(gaps, 0) * (2 / tunnelling_length))


def thickness_for(shape: Shape, density: float, tunnelling_length: float, widest_gap: float) -> float:
    """The multiple of their width at which the shells hold all junctions that matter; at least 1.

    Those lie within a few tunnelling lengths of the gap at which the cores first percolate. No gap may pass the widest.
    """
    cores = Cores(shape)
    crossing = max(math.sqrt(1 - shape.order * shape.order), recipe.LEAST_CROSSING)  # aligned rods meet fewer others
    needed = recipe.neighbors_at_threshold(shape.dimension, shape.width) / (density * crossing)
    thickest = shape.core + widest_gap / shape.widest
    low, high = shape.core, thickest
    for _ in range(30):
        middle = (low + high) / 2
        low, high = (middle, high) if cores.contact_volume(middle) < needed else (low, middle)
    wanted = high + recipe.SHELL_BEYOND_THRESHOLD * tunnelling_length / shape.width
    return max(rounded(min(wanted, thickest), 3), 1.0)


def exponential(values: Array) -> Array:
    """NumPy's own differs in the last bit from one CPU to another."""
    octaves = np.rint(values / _LN2)
    return np.asarray(np.ldexp(np.polyval(_TAYLOR, values - octaves * _LN2), octaves.astype(np.int32)))
