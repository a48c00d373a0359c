"""Particles that reach from bar to bar by themselves.

Such a bridge may conduct far better than any path through junctions, and be so rare that no trial has met one. Its
share of σ is therefore worked out from the distributions of size and direction, and not from the trials.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.bodies.ball import SPHERE
from sweep.bodies.body import Body
from sweep.bodies.stick import STICK
from sweep.observables.circuit.experiment import Experiment
from sweep.shapes.distributions import MEASURED
from sweep.shapes.shape import Shape, Species

_SIZE_CLASSES = 256
_TILTS, _AZIMUTHS = 4096, 64
_X = np.array([1.0, 0, 0])
# Only the longest particles bridge, and only at the smallest angles, so the grid is finest there.
_TILT_EDGES = np.unique([0, *np.geomspace(1e-9, 0.02, 100), *np.linspace(0.02, 1, 100)])


class Bridges(NamedTuple):
    """The first three cumulants of what bridges add to one device's σ."""

    mean: float = 0.0
    variance: float = 0.0
    third: float = 0.0


class _Bridging(NamedTuple):
    """One species, as scaled copies of a convex body."""

    shape: Shape
    """It gives the directions."""
    body: Body
    width: float
    size: float
    number_density: float


@functools.lru_cache(maxsize=4096)
def bridges_of(experiment: Experiment) -> Bridges:
    """None counts where cores tunnel: a particle that just misses a bar then conducts nearly as well."""
    shape = experiment.shape
    if not experiment.electrodes.has_bars or experiment.box >= shape.reach or experiment.resistances.tunnelling_length:
        return Bridges()
    kinds = [_as_bridging(species, experiment.density / shape.measure) for species in shape.species if species.share]
    return Bridges(*np.sum([_cumulants(experiment, kind) for kind in kinds], axis=0).tolist())


def _as_bridging(species: Species, number_density: float) -> _Bridging:
    """A particle that is no convex body stands as a straight line of its own span. That is rough."""
    shape, size = species.shape, species.size
    if shape.has_body and shape.is_convex:
        return _Bridging(shape, shape.body, shape.width, size, species.share * number_density)
    along, across = shape.squared_extents
    span = min(shape.bounds.diameter, math.sqrt(along + (shape.dimension - 1) * across))
    return _Bridging(
        shape,
        STICK if shape.has_wires else SPHERE,
        float(not shape.has_wires),
        size * span,
        species.share * number_density,
    )


def _cumulants(experiment: Experiment, kind: _Bridging) -> list[float]:
    body, ohms, length, dimension = kind.body, experiment.resistances, experiment.box, kind.shape.dimension
    sizes, size_weights = _long_sizes(kind, length)
    poses, widths = _unit_poses(kind), np.full(len(_TILT_EDGES) - 1, kind.width)
    forms, skins = body.forms_and_skins(poses, widths)
    # A bridge's centre may lie anywhere that lets it reach both bars, and meet them within the device's width.
    leeway = np.maximum(sizes[:, None] * 2 * (body.extent(forms, _X) + skins) - length, 0)
    path, drift = np.empty((2, *leeway.shape))
    for row, size in enumerate(sizes):  # from tap to tap, with the centre halfway between the bars
        along, offsets = body.tap(poses, widths, _X, np.full(len(poses), length / size / 2))
        path[row] = 2 * size * np.abs(along)
        drift[row] = 2 * size * np.abs(offsets[:, 1]) * (1 if dimension == 2 else 2 / math.pi)
    section = np.maximum(experiment.sides[1] - drift, 0) ** (dimension - 1)
    counts = kind.number_density * leeway * section * np.outer(size_weights, np.diff(_TILT_EDGES))
    resistances = 2 * ohms.bar + ohms.wire * path
    sigmas = length / math.prod(experiment.sides[1:]) / np.where(resistances > 0, resistances, np.inf)
    return [float(np.sum(counts * sigmas**power)) for power in (1, 2, 3)]


def _long_sizes(kind: _Bridging, length: float) -> tuple[Array, Array]:
    """Classes of the sizes that could bridge, and their probabilities."""
    if (drawn := kind.shape.lengths) is None:
        return np.full(1, kind.size), np.ones(1)
    sizes = kind.size * kind.shape.dimensions(drawn.value, np.ones(1))[0]
    first = max(int(np.searchsorted(sizes, length / kind.body.bounds(kind.width).diameter)) - 1, 0)
    knots = np.unique(np.linspace(first, len(sizes) - 1, _SIZE_CLASSES + 1).astype(int))
    edges = sizes[knots]
    return (edges[1:] + edges[:-1]) / 2, np.diff(drawn.probability[knots])


def _tilts(shape: Shape) -> Array:
    """The angles to x in the middle of each class of probability."""
    quantiles = (_TILT_EDGES[1:] + _TILT_EDGES[:-1]) / 2
    if not shape.oriented:
        return np.zeros(len(quantiles))
    if shape.tilts is None:
        return np.asarray(quantiles * math.pi / 2 if shape.dimension == 2 else np.arccos(1 - quantiles))
    if not shape.is_tilted and shape.alignment != MEASURED:
        return shape.tilts(quantiles)
    tilts, director = (
        shape.tilts((np.arange(_TILTS) + 0.5) / _TILTS)[:, None],
        math.radians(shape.director) + shape.own_tilt,
    )
    sides = np.cos((np.arange(_AZIMUTHS) + 0.5) * np.pi / _AZIMUTHS)
    if shape.dimension == 2:
        sides = np.array([1] if shape.has_signed_tilts else [1, -1])
    cosines = np.cos(tilts) * math.cos(director) - sides * np.sin(tilts) * math.sin(director)
    return np.asarray(np.quantile(np.arccos(np.minimum(np.abs(cosines), 1)), quantiles))


def _unit_poses(kind: _Bridging) -> Array:
    """One for each class of tilts, turned in the x-y plane."""
    tilts = _tilts(kind.shape)
    zeros, ones = np.zeros(len(tilts)), np.ones(len(tilts))
    second_axis = [zeros, zeros, ones] if kind.body.has_second_axis else []
    return np.column_stack([np.cos(tilts), np.sin(tilts), zeros, ones, *second_axis])
