"""Exact means of independent particles: how many others each touches, and how much of the space they cover."""

import functools
import math
from typing import Any

import numpy as np

from sweep.arrays import Array
from sweep.shapes.shape import Shape

_TILTS = 400
_AZIMUTHS = 32


def covered_fraction(shape: Shape, density: float) -> float:
    """Particles without a width cover nothing."""
    return -math.expm1(-density) if shape.width else 0.0


def excluded_by_sizes(dimension: int, own: float, between: float, first: Any, second: Any) -> Any:
    """The area or volume in which two particles of these sizes touch.

    At unit size, `own` is that of each particle, and `between` is what the two exclude beyond their own.
    """
    mixed = first * second * ((first + second) / 2) ** (dimension - 2)
    return own * (first**dimension + second**dimension) + between * mixed


def own_excluded(shape: Shape) -> float:
    """The area or volume of a particle of unit size."""
    return shape.body.measure(shape.width) if shape.width else 0.0


def pair_excluded(shape: Shape, first: float, second: float) -> float:
    """`excluded_by_sizes` of isotropic particles."""
    between = shape.body.excluded(shape.width)
    return float(excluded_by_sizes(shape.dimension, own_excluded(shape), between, first, second))


def mean_contacts(shape: Shape, density: float) -> float:
    """The number of particles that one touches. It is exact, but for the quadrature over aligned axes."""
    own = 2 * shape.measure if shape.width else 0.0
    excluded = own + _mean_between(shape) * shape.size_moment(shape.dimension - 1) * shape.size_moment(1)
    return density / shape.measure * excluded


@functools.lru_cache(maxsize=64)
def _mean_between(shape: Shape) -> float:
    return float(np.mean(excluded_by_tilts(shape)))


def excluded_by_tilts(shape: Shape) -> Array:
    """`Body.excluded_at` for each two of equally likely tilts, averaged over the turn between them about the director.

    Without alignment it has one entry, `Body.excluded`.
    """
    if shape.tilts is None:
        return np.full((1, 1), shape.body.excluded(shape.width))
    assert shape.body.excluded_at is not None
    tilts = shape.tilts((np.arange(_TILTS) + 0.5) / _TILTS)
    along, across = np.outer(np.cos(tilts), np.cos(tilts)), np.outer(np.sin(tilts), np.sin(tilts))
    turns = (0, math.pi) if shape.dimension == 2 else (np.arange(_AZIMUTHS) + 0.5) * np.pi / _AZIMUTHS
    total = np.zeros((_TILTS, _TILTS))
    for turn in turns:
        cosines = np.abs(along + across * math.cos(turn))
        sines = np.sqrt(np.abs(1 - cosines**2))
        total += shape.body.excluded_at(shape.width, sines, cosines)
    return total / len(turns)
