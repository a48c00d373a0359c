"""What alignment does to a square box.

Stretch the system across its director until it is isotropic, and the box has become a short, wide one; or a long,
narrow one, if the particles are flat. All estimates of a box's bias start from that picture.
"""

import functools
import math

import numpy as np

from sweep.arrays import Array
from sweep.shapes.mixtures import Mixture
from sweep.shapes.shape import Shape

_NODES = 4096


def _mean_dyad(shape: Shape) -> Array:
    """⟨u ⊗ u⟩ of the directions in which the particles are longest, d × d."""
    dimension = shape.dimension
    if shape.tilts is None:
        return np.eye(dimension) / dimension
    tilts = shape.tilts((np.arange(_NODES) + 0.5) / _NODES)
    squared_sine = float(np.mean(np.sin(tilts) ** 2))
    dyad = np.diag([1 - squared_sine, *[squared_sine / (dimension - 1)] * (dimension - 1)])
    if shape.has_signed_tilts:
        dyad[0, 1] = dyad[1, 0] = np.mean(np.sin(tilts) * np.cos(tilts))
    angle = math.radians(shape.director) + shape.own_tilt
    cosine, sine = math.cos(angle), math.sin(angle)
    turn = np.array([[cosine, -sine, 0], [sine, cosine, 0], [0, 0, 1]])[:dimension, :dimension]
    return np.asarray(turn @ dyad @ turn.T)


@functools.lru_cache(maxsize=4096)
def spread(shape: Shape) -> Array:
    """The particles' mean squared extents as a tensor with the trace 1. σ is roughly a multiple of it."""
    if isinstance(shape, Mixture):
        return np.asarray(np.average([spread(own.shape) for own in shape.present], axis=0, weights=shape.importance))
    (along, across), dyad = shape.squared_extents, _mean_dyad(shape)
    tensor = along * dyad + across * (np.eye(shape.dimension) - dyad)
    return np.asarray(tensor / np.trace(tensor))


def elongation(shape: Shape) -> float:
    """How much further the particles reach along the director than across it, as root mean squares.

    It is 1 if they are isotropic, and less if they are flat. For parallel bodies it is exact. For others it is within
    a quarter of √(σ_along/σ_across).
    """
    if not shape.is_aligned:
        return 1.0
    extents = np.sqrt(np.diagonal(spread(shape)))
    if shape.is_tilted:
        extents = np.sqrt(np.linalg.eigvalsh(spread(shape)))
        is_flat = shape.dimension == 3 and extents[1] ** 2 > extents[0] * extents[2]
        extents = extents if is_flat else extents[::-1]
    return float(extents[0] / extents[-1])


def cubes_in_box(shape: Shape) -> float:
    """The number of squares or cubes in the stretched box: side by side, or for flat particles in a row."""
    ratio = elongation(shape)
    return float(ratio ** (shape.dimension - 1)) if ratio >= 1 else 1 / ratio
