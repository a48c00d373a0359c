"""Particles that reach from bar to bar by themselves.

Such a bridge may conduct far better than any path through junctions, and be so rare that no trial has met one. Its
share of σ is therefore worked out from the distributions of size and direction, and not from the trials.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.bodies.forms import SEGMENT, extents, family_of
from sweep.sources.networks import System

_SIZE_CLASSES = 256
# Only the longest particles bridge, and only at the smallest angles, so the grid is finest there.
_TILT_EDGES = np.unique([0, *np.geomspace(1e-9, 0.02, 100), *np.linspace(0.02, 1, 100)])


class Bridges(NamedTuple):
    """The first three cumulants of what bridges add to one device's σ."""

    mean: float = 0.0
    variance: float = 0.0
    third: float = 0.0


@functools.lru_cache(maxsize=4096)
def bridges_of(system: System) -> Bridges:
    """None counts where cores tunnel: a particle that just misses a bar then conducts nearly as well."""
    shape, ohms, length = system.shape, system.resistances, system.box
    if not system.electrodes.has_bars or length >= shape.reach or ohms.tunnelling_length:
        return Bridges()
    (sizes, size_weights), tilts = _long_sizes(system), _tilts(system)
    cosines, sines = np.cos(tilts), np.sin(tilts)
    # A bridge's centre may lie anywhere that lets it reach both bars, and meet them within the device's width.
    leeway = np.maximum(sizes[:, None] * _unit_extents(system, cosines, sines) - length, 0)
    path = np.minimum(length / np.maximum(cosines, 1e-9), sizes[:, None] * max(1 - shape.width, 0))
    drift = path * sines * (1 if shape.dimension == 2 else 2 / math.pi)
    section = np.maximum(system.sides[1] - drift, 0) ** (shape.dimension - 1)
    counts = system.density / shape.measure * leeway * section * np.outer(size_weights, np.diff(_TILT_EDGES))
    sigmas = length / math.prod(system.sides[1:]) / (2 * ohms.bar + ohms.wire * path)
    return Bridges(*(float(np.sum(counts * sigmas**power)) for power in (1, 2, 3)))


def _long_sizes(system: System) -> tuple[Array, Array]:
    """Classes of the sizes that could bridge, and their probabilities."""
    shape = system.shape
    if shape.sizes is None:
        return np.ones(1), np.ones(1)
    first = max(int(np.searchsorted(shape.sizes.value, system.box / shape.diameter)) - 1, 0)
    knots = np.unique(np.linspace(first, len(shape.sizes.value) - 1, _SIZE_CLASSES + 1).astype(int))
    edges = shape.sizes.value[knots]
    return (edges[1:] + edges[:-1]) / 2, np.diff(shape.sizes.probability[knots])


def _tilts(system: System) -> Array:
    """The angles to x in the middle of each class of probability."""
    shape, quantiles = system.shape, (_TILT_EDGES[1:] + _TILT_EDGES[:-1]) / 2
    if not shape.body.oriented:
        return np.zeros(len(quantiles))
    if shape.tilts is not None:
        return shape.tilts(quantiles)
    return np.asarray(quantiles * math.pi / 2 if shape.dimension == 2 else np.arccos(1 - quantiles))


def _unit_extents(system: System, cosines: Array, sines: Array) -> Array:
    """Along x, of a particle of length 1."""
    shape = system.shape
    if (family := family_of(shape.body)) == SEGMENT:
        return np.asarray((1 - shape.width) * cosines + shape.width)
    forms = np.column_stack([cosines, sines, *np.broadcast_arrays(0 * sines, 1, shape.width)])
    return extents(family, forms, np.array([1.0, 0, 0]))
