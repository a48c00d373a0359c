"""Exact means of ideal particles: how many others each touches, and how much of the space they cover."""

import functools
import math

import numpy as np

from sweep.arrays import Array
from sweep.shapes.shape import Shape

_TILTS = 400


def covered_fraction(shape: Shape, density: float) -> float:
    """Sticks have no area, and cover nothing."""
    return -math.expm1(-density) if shape.width else 0.0


def mean_contacts(shape: Shape, density: float) -> float:
    """The number of particles that one touches."""
    pairs = shape.contacts_per_particle(density)
    return density * _aligned_volume(shape) if pairs is None else 2 * pairs


@functools.lru_cache(maxsize=64)
def _aligned_volume(shape: Shape) -> float:
    """The mean excluded volume over the particle's: the isotropic one, with its mean over angles replaced."""
    assert shape.tilts is not None and shape.body.excluded is not None
    tilts = shape.tilts((np.arange(_TILTS) + 0.5) / _TILTS)
    if shape.dimension == 2:
        between = float(np.mean([_mixed_area(shape, tilts[:, None] + sign * tilts) for sign in (-1, 1)]))
    else:
        crossing = 2 * (1 - shape.width) ** 2 * shape.width
        between = shape.body.excluded(shape.width) + crossing * (_mean_sine(tilts) - math.pi / 4)
    cross_moment = shape.size_moment(shape.dimension - 1) * shape.size_moment(1)
    return 2 * bool(shape.width) + between * cross_moment / shape.measure


def _mixed_area(shape: Shape, angles: Array) -> Array:
    """What two unit bodies at these angles exclude beyond their own areas."""
    assert shape.body.mixed_area is not None
    return np.asarray(shape.body.mixed_area(shape.width, np.abs(np.sin(angles)), np.abs(np.cos(angles))))


def _mean_sine(tilts: Array) -> float:
    azimuths = (np.arange(32) + 0.5) * np.pi / 32
    along, across = np.outer(np.cos(tilts), np.cos(tilts)), np.outer(np.sin(tilts), np.sin(tilts))
    return float(np.mean([np.sqrt(np.abs(1 - (along + across * math.cos(turn)) ** 2)) for turn in azimuths]))
