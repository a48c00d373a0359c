"""Take drawn particles apart: into the capped rods that they are made of, or the solid that each is."""

import math
from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.bodies import solids
from sweep.bodies.body import LENGTH, WIDTH, Orientation
from sweep.bodies.spines import SEGMENT_CORNERS
from sweep.bodies.vectors import Vector, add, cross, dot, scale, subtract
from sweep.native.compile import inlined, kernel, whole
from sweep.native.random import philox
from sweep.neighbors.particles import FIRST_SEED, OWN_WIDTH, SECOND_SEED, SPECIES
from sweep.shapes import parts as templates
from sweep.shapes.shape import Shape, Species

_HOLDING_MARGIN = 1 + 1e-5  # of the rod around a solid, for single precision
_BYTES_MEAN, _BYTES_DEVIATION = 510.0, math.sqrt(4 * (256**2 - 1) / 12)  # of the sum of a word's four bytes
_KICK_EXCESS = 0.85  # the second-order term that makes the mean cosine of `_turned` an exponential


class Parts(NamedTuple):
    """Arrays alone, so that kernels can take it. One particle's parts follow each other."""

    offsets: Array
    """m × 3, from the particle's centre."""
    poses: Array
    """m × 5, with their widths. For a solid, it is the rod that holds it."""
    owners: Array
    starts: Array
    """Each particle's first part, and m at the end."""
    solids: Array
    """A row of `bodies.solids` for each part; none if all are rods."""
    corners: Array
    """The solids'. A rod's spine has the first two."""
    species: Array
    """Of each particle."""
    may_touch: Array
    """Species × species."""


@inlined
def is_rod(parts: Parts, p: int) -> bool:
    if not len(parts.solids):
        return True
    return bool(parts.solids[p, solids.FIRST_CORNER] == 0)


def rod_rows(parts: Parts) -> Array:
    """The parts that are no solids."""
    if not len(parts.solids):
        return np.arange(len(parts.owners))
    return np.flatnonzero(parts.solids[:, solids.FIRST_CORNER] == 0)


def assemble(shape: Shape, poses: Array, traits: Array | None) -> Parts:
    """From the particles' poses, and from `Particles.own_traits`."""
    kinds = shape.species
    species = np.zeros(len(poses), np.uint8) if traits is None else traits[SPECIES].astype(np.uint8)
    counts = np.array([len(kind.shape.template.rods) for kind in kinds]).take(species)
    starts = np.concatenate([[0], np.cumsum(counts)])
    total, factors = int(starts[-1]), shape.junction_factors
    corners = [np.array(SEGMENT_CORNERS), *(kind.shape.template.corners for kind in kinds)]
    has_solids = any(own is not None for own in corners[1:])
    parts = Parts(
        offsets=np.empty((total, 3)),
        poses=np.empty((total, WIDTH + 1)),
        owners=np.repeat(np.arange(len(poses), dtype=np.uint32), counts),
        starts=starts,
        solids=np.zeros((total if has_solids else 0, solids.COLUMNS)),
        corners=np.concatenate([own for own in corners if own is not None]),
        species=species,
        may_touch=np.ones((len(kinds),) * 2, bool) if factors is None else np.isfinite(factors),
    )
    ends = np.cumsum([0 if own is None else len(own) for own in corners])
    for number, kind in enumerate(kinds):
        members = np.flatnonzero(species == number)
        own_traits = None if traits is None else traits[:, members]
        _place_species(parts, kind, members, poses[members], own_traits, ends[number : number + 2])
    if has_solids:
        rods = rod_rows(parts)
        parts.solids[rods, solids.AXIS] = parts.poses[rods, :LENGTH]
        parts.solids[rods, solids.HALF_EXTENTS.start] = (parts.poses[rods, LENGTH] - parts.poses[rods, WIDTH]) / 2
        parts.solids[rods, solids.STOP_CORNER] = len(SEGMENT_CORNERS)
    return parts


def _place_species(
    parts: Parts, kind: Species, members: Array, poses: Array, traits: Array | None, corner_range: Array
) -> None:
    shape, template, lengths = kind.shape, kind.shape.template, poses[:, LENGTH]
    stretches = shape.stretches(lengths, shape.width * lengths if traits is None else traits[OWN_WIDTH])
    frames, firsts = frames_of(shape.orientation, shape.dimension, poses), parts.starts.take(members)
    spines, widths = np.ascontiguousarray(stretches.spines), np.ascontiguousarray(stretches.widths)
    if stretches.half_extents is not None:
        spines, widths = _HOLDING_MARGIN * spines, _HOLDING_MARGIN * widths + (_HOLDING_MARGIN - 1) * spines
        parts.solids[firsts] = np.column_stack(
            [frames[:, :3], stretches.half_extents, frames[:, 3:], np.tile(corner_range, (len(members), 1))]
        )
    if math.isinf(template.persistence):
        _place_rigid(template.rods, frames, spines, widths, firsts, parts.offsets, parts.poses)
        return
    assert traits is not None
    seeds = (traits[FIRST_SEED].astype(np.int64) << 24) | traits[SECOND_SEED].astype(np.int64)
    chains = _Chains(len(template.rods), kind.size * template.persistence, shape.dimension, seeds)
    _place_chains(chains, frames, spines, widths, firsts, parts.offsets, parts.poses)


def frames_of(orientation: Orientation, dimension: int, poses: Array) -> Array:
    """Each particle's first two axes, n × 6. Where a pose has only one, any second one will do."""
    if not orientation.turns:
        return np.tile([1.0, 0, 0, 0, 1, 0], (len(poses), 1))
    first = poses[:, :LENGTH]
    if orientation is Orientation.WHOLE:
        return np.column_stack([first, poses[:, LENGTH + 1 :]])
    x, y, z = first.T
    second = np.column_stack([-y, x, 0 * z])
    if dimension == 3:
        second = np.where(np.abs(z[:, None]) < 0.5, second, np.column_stack([0 * x, -z, y]))
        second /= np.sqrt(np.sum(second * second, axis=1, keepdims=True))
    return np.column_stack([first, second])


@inlined
def vector_at(table: Array, row: int, first: int = 0) -> Vector:
    return table[row, first], table[row, first + 1], table[row, first + 2]


@inlined
def _put(offsets: Array, poses: Array, p: int, centre: Vector, axis: Vector, spine: float, width: float) -> None:
    offsets[p, 0], offsets[p, 1], offsets[p, 2] = centre
    poses[p, 0], poses[p, 1], poses[p, 2] = axis
    poses[p, LENGTH], poses[p, WIDTH] = spine + width, width


@inlined
def _in_box(frame: tuple[Vector, Vector, Vector], own: Vector) -> Vector:
    return add(add(scale(frame[0], own[0]), scale(frame[1], own[1])), scale(frame[2], own[2]))


_CENTRE, _AXIS = templates.CENTRE.start, templates.AXIS.start


@kernel
def _place_rigid(
    rods: Array, frames: Array, spines: Array, widths: Array, firsts: Array, offsets: Array, poses: Array
) -> None:
    for i in range(len(firsts)):
        first, second = vector_at(frames, i), vector_at(frames, i, 3)
        frame = (first, second, cross(first, second))
        for k in range(len(rods)):
            centre = scale(_in_box(frame, vector_at(rods, k, _CENTRE)), spines[i])
            axis = _in_box(frame, vector_at(rods, k, _AXIS))
            spine, width = spines[i] * rods[k, templates.SPINE], widths[i] * rods[k, templates.WIDTH]
            _put(offsets, poses, firsts[i] + k, centre, axis, spine, width)


class _Chains(NamedTuple):
    segments: int
    persistence: float
    dimension: int
    seeds: Array


@inlined
def _nearly_normal(word: int) -> float:
    """With the variance 1. It needs no platform's logarithm."""
    return ((word & 255) + (word >> 8 & 255) + (word >> 16 & 255) + (word >> 24) - _BYTES_MEAN) / _BYTES_DEVIATION


@inlined
def _turned(axis: Vector, words: tuple[int, ...], deviation: float, dimension: int) -> Vector:
    """By a random kick at right angles. This rational form keeps the axis a unit vector."""
    kick = (_nearly_normal(words[0]), _nearly_normal(words[1]), _nearly_normal(words[2]) if dimension == 3 else 0.0)
    kick = scale(subtract(kick, scale(axis, dot(kick, axis))), deviation)
    quarter = dot(kick, kick) / 4
    return scale(add(scale(axis, 1 - quarter), kick), 1 / (1 + quarter))


@kernel
def _place_chains(
    chains: _Chains, frames: Array, spines: Array, widths: Array, firsts: Array, offsets: Array, poses: Array
) -> None:
    """Each grows both ways from its middle segment, which lies along its axis."""
    half = chains.segments // 2
    for i in range(len(firsts)):
        length, middle = spines[i] / chains.segments, firsts[i] + half
        decay = length / chains.persistence / (chains.dimension - 1)
        deviation, total = math.sqrt(2 * decay * (1 + _KICK_EXCESS * decay)), (0.0, 0.0, 0.0)
        _put(offsets, poses, middle, total, vector_at(frames, i), length, widths[i])
        for way in (-1, 1):
            centre, axis = (0.0, 0.0, 0.0), vector_at(frames, i)
            for step in range(1, half + 1):
                words = philox(chains.seeds[i], whole(0), whole(0), half + way * step)
                following = _turned(axis, words, deviation, chains.dimension)
                centre, axis = add(centre, scale(add(axis, following), way * length / 2)), following
                total = add(total, centre)
                _put(offsets, poses, middle + way * step, centre, axis, length, widths[i])
        for p in range(middle - half, middle + half + 1):
            for direction in range(3):
                offsets[p, direction] -= total[direction] / chains.segments
