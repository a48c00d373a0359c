"""Exact means of independent particles: how many others each touches, and how much of the space they cover."""

import functools
import math

import numpy as np

from sweep.shapes.shape import Shape

_TILTS = 400
_AZIMUTHS = 32


def covered_fraction(shape: Shape, density: float) -> float:
    """Particles without a width cover nothing."""
    return -math.expm1(-density) if shape.width else 0.0


def mean_contacts(shape: Shape, density: float) -> float:
    """The number of particles that one touches. It is exact, but for the quadrature over aligned axes."""
    own = 2 * shape.measure if shape.width else 0.0
    between = _aligned_excluded(shape) if shape.order else shape.body.excluded(shape.width)
    excluded = own + between * shape.size_moment(shape.dimension - 1) * shape.size_moment(1)
    return density / shape.measure * excluded


@functools.lru_cache(maxsize=64)
def _aligned_excluded(shape: Shape) -> float:
    """`Body.excluded_at`, averaged over two tilts and the turn between them about the director."""
    assert shape.tilts is not None and shape.body.excluded_at is not None
    tilts = shape.tilts((np.arange(_TILTS) + 0.5) / _TILTS)
    along, across = np.outer(np.cos(tilts), np.cos(tilts)), np.outer(np.sin(tilts), np.sin(tilts))
    turns = (0, math.pi) if shape.dimension == 2 else (np.arange(_AZIMUTHS) + 0.5) * np.pi / _AZIMUTHS
    means = []
    for turn in turns:
        cosines = np.abs(along + across * math.cos(turn))
        sines = np.sqrt(np.abs(1 - cosines**2))
        means.append(np.mean(shape.body.excluded_at(shape.width, sines, cosines)))
    return float(np.mean(means))
