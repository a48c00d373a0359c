"""Particles that reach from bar to bar by themselves.

Such a bridge may conduct far better than any path through junctions, and be so rare that no trial has met one. Its
share of σ is therefore worked out from the distributions of size and direction, and not from the trials.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.observables.circuit.experiment import Experiment
from sweep.shapes.shape import Shape

_SIZE_CLASSES = 256
_X = np.array([1.0, 0, 0])
# Only the longest particles bridge, and only at the smallest angles, so the grid is finest there.
_TILT_EDGES = np.unique([0, *np.geomspace(1e-9, 0.02, 100), *np.linspace(0.02, 1, 100)])


class Bridges(NamedTuple):
    """The first three cumulants of what bridges add to one device's σ."""

    mean: float = 0.0
    variance: float = 0.0
    third: float = 0.0


@functools.lru_cache(maxsize=4096)
def bridges_of(experiment: Experiment) -> Bridges:
    """None counts where cores tunnel: a particle that just misses a bar then conducts nearly as well."""
    shape, ohms, length = experiment.shape, experiment.resistances, experiment.box
    if not experiment.electrodes.has_bars or length >= shape.reach or ohms.tunnelling_length:
        return Bridges()
    sizes, size_weights = _long_sizes(experiment)
    poses, widths = _unit_poses(shape), np.full(len(_TILT_EDGES) - 1, shape.width)
    forms, skins = shape.body.forms_and_skins(poses, widths)
    # A bridge's centre may lie anywhere that lets it reach both bars, and meet them within the device's width.
    leeway = np.maximum(sizes[:, None] * 2 * (shape.body.extent(forms, _X) + skins) - length, 0)
    path, drift = np.empty((2, *leeway.shape))
    for row, size in enumerate(sizes):  # from tap to tap, with the centre halfway between the bars
        along, offsets = shape.body.tap(poses, widths, _X, np.full(len(poses), length / size / 2))
        path[row] = 2 * size * np.abs(along)
        drift[row] = 2 * size * np.abs(offsets[:, 1]) * (1 if shape.dimension == 2 else 2 / math.pi)
    section = np.maximum(experiment.sides[1] - drift, 0) ** (shape.dimension - 1)
    counts = experiment.density / shape.measure * leeway * section * np.outer(size_weights, np.diff(_TILT_EDGES))
    sigmas = length / math.prod(experiment.sides[1:]) / (2 * ohms.bar + ohms.wire * path)
    return Bridges(*(float(np.sum(counts * sigmas**power)) for power in (1, 2, 3)))


def _long_sizes(experiment: Experiment) -> tuple[Array, Array]:
    """Classes of the sizes that could bridge, and their probabilities."""
    shape = experiment.shape
    if shape.sizes is None:
        return np.ones(1), np.ones(1)
    first = max(int(np.searchsorted(shape.sizes.value, experiment.box / shape.bounds.diameter)) - 1, 0)
    knots = np.unique(np.linspace(first, len(shape.sizes.value) - 1, _SIZE_CLASSES + 1).astype(int))
    edges = shape.sizes.value[knots]
    return (edges[1:] + edges[:-1]) / 2, np.diff(shape.sizes.probability[knots])


def _tilts(shape: Shape) -> Array:
    """The angles to x in the middle of each class of probability."""
    quantiles = (_TILT_EDGES[1:] + _TILT_EDGES[:-1]) / 2
    if not shape.body.oriented:
        return np.zeros(len(quantiles))
    if shape.tilts is not None:
        return shape.tilts(quantiles)
    return np.asarray(quantiles * math.pi / 2 if shape.dimension == 2 else np.arccos(1 - quantiles))


def _unit_poses(shape: Shape) -> Array:
    """One for each class of tilts, turned in the x-y plane."""
    tilts = _tilts(shape)
    zeros, ones = np.zeros(len(tilts)), np.ones(len(tilts))
    second_axis = [zeros, zeros, ones] if shape.body.has_second_axis else []
    return np.column_stack([np.cos(tilts), np.sin(tilts), zeros, ones, *second_axis])
