"""Drawn particles as their parts, for circuits. Joints hold each particle together, and a meeting is one junction.

As for users' polylines, a meeting is an unbroken stretch of contact. It goes on from one part into the next if their
joint touches too. Its junction lies where the two particles come nearest.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.bodies import solids
from sweep.bodies.body import LENGTH, WIDTH
from sweep.bodies.rows import body_at
from sweep.bodies.spines import junction_of_spines, squared_gap
from sweep.bodies.vectors import Vector, clamp, dot, scale, subtract
from sweep.native.compile import inlined, kernel
from sweep.neighbors.assembly import Parts, assemble, is_rod, vector_at
from sweep.neighbors.forest import FIRST, IMAGE, SECOND
from sweep.neighbors.meetings import Junctions, groups_of, nearest_in_groups
from sweep.neighbors.part_search import PartSearch, between_parts, skin_of
from sweep.neighbors.system import System

_TIE = 1e-9  # of the contact range


class PartJoints(NamedTuple):
    """All particles', in the order of their first parts."""

    parts: Array
    along: Array
    """Both 2 × m."""


def in_parts(system: System) -> System:
    """The system itself, if each of its particles is one built-in body that has a contact test."""
    shape = system.shape
    if shape.has_body and shape.is_convex and shape.test is not None:
        return system
    return PartSystem(system)


class PartSystem(System):
    owners: Array

    def __init__(self, whole: System) -> None:
        self.shape, self.sides, self._centres = whole.shape, whole.sides, whole.positions
        self._whole = whole
        self.parts = assemble(whole.shape, whole.poses, whole.traits)
        self.owners, self.tie = self.parts.owners, _TIE * whole.shape.reach
        """Distances that differ by less are equal."""

    @cached_property
    def positions(self) -> Array:
        return np.asarray(self._centres.take(self.owners, axis=0) + self.parts.offsets)

    @property
    def poses(self) -> Array:
        return self.parts.poses[:, :WIDTH]

    @property
    def identities(self) -> Array:
        return self._whole.identities.take(self.owners)

    @property
    def contacts(self) -> Array:
        return self.junctions.contacts

    @property
    def joints(self) -> Array:
        return self.junctions.is_joint

    @property
    def junction_factors(self) -> Array | None:
        if (factors := self.shape.junction_factors) is None:
            return None
        first, second = self.parts.species[self.owners[self.contacts[:IMAGE]]]
        return np.where(self.joints, 1.0, factors[first, second])

    @cached_property
    def part_joints(self) -> PartJoints:
        parts, pairs, places = self.parts, [], []
        for number, kind in enumerate(self.shape.species):
            firsts, joints = parts.starts[:-1][parts.species == number], kind.shape.template.joints
            pairs.append((firsts[:, None] + joints.parts[:, None]).reshape(2, -1))
            places.append(np.tile(joints.places, len(firsts)))
        joined, shares = np.concatenate(pairs, axis=1), np.concatenate(places, axis=1)
        order = np.argsort(joined[0], kind="stable")
        joined, half_spines = joined.take(order, axis=1), (parts.poses[:, LENGTH] - parts.poses[:, WIDTH]) / 2
        return PartJoints(joined, shares.take(order, axis=1) * half_spines.take(joined))

    def points_on(self, parts: Array, along: Array) -> Array:
        return np.asarray(self.positions.take(parts, axis=0) + along[:, None] * self.parts.poses[parts, :LENGTH])

    @cached_property
    def junctions(self) -> Junctions:
        """The joints, and then the meetings."""
        (joined, along), met = self.part_joints, self._meetings()
        count = joined.shape[1]
        return Junctions(
            np.concatenate([np.pad(joined, ((0, 1), (0, 0))).astype(np.uint32), met.contacts], axis=1),
            np.concatenate([along.T, met.along]),
            np.concatenate([self.points_on(joined[0], along[0]), met.points]),
            np.concatenate([np.zeros(count), met.distances]),
            np.concatenate([np.ones(count, bool), met.is_joint]),
        )

    def _meetings(self) -> Junctions:
        may_cross = np.array([kind.shape.template.is_wire for kind in self.shape.species])
        number_density = max(len(self._centres), 1) / math.prod(self.sides[: self.shape.dimension])
        pairs = PartSearch(self.shape, number_density, self.sides).touching(self.parts, self._centres, may_cross)
        pairs = pairs.take(np.argsort(self._keys(*pairs[:IMAGE])), axis=1)
        count = pairs.shape[1]
        along, points, distances = np.empty((count, 2)), np.empty((count, 3)), np.empty(count)
        _locate(self.parts, self._centres, self.sides, pairs, along, points, distances)
        groups = groups_of(count, *np.concatenate([self._slides(pairs, side) for side in (FIRST, SECOND)], axis=1))
        rows = middle_of_nearest(distances, self.tie, groups)
        points = points[rows] + self.positions[pairs[FIRST, rows]]
        return Junctions(pairs.take(rows, axis=1), along[rows], points, distances[rows], np.zeros(len(rows), bool))

    def _keys(self, first: Array, second: Array) -> Array:
        return np.asarray(first.astype(np.int64) * len(self.owners) + second)

    def _slides(self, pairs: Array, side: int) -> Array:
        """Rows of `pairs`, 2 × m, between which one can slide along a joint on this side without losing touch."""
        joints, keys = self.part_joints, self._keys(*pairs[:IMAGE])
        low, high = (np.searchsorted(joints.parts[0], pairs[side], side=end) for end in ("left", "right"))
        rows = np.repeat(np.arange(len(keys)), high - low)
        taken = np.arange(len(rows)) + np.repeat(high - np.cumsum(high - low), high - low)
        moved = pairs.take(rows, axis=1)
        moved[side] = joints.parts[1, taken]
        next_rows = np.minimum(np.searchsorted(keys, self._keys(*moved[:IMAGE])), len(keys) - 1)
        exists = keys[next_rows] == self._keys(*moved[:IMAGE])
        links, taken = np.array([rows[exists], next_rows[exists]]), taken[exists]
        stays = np.ones(len(taken), bool)
        for ends, along in zip(links, joints.along[:, taken], strict=True):
            _still_touch(self.parts, self._centres, self.sides, pairs.take(ends, axis=1), side, along.copy(), stays)
        return links[:, stays]

    def nearest_to_plane(self, direction: int, level: float) -> tuple[Array, Array, Array]:
        """The parts that touch a plane across this direction, each with its nearest place: along it, and as a point."""
        heights = self.positions[:, direction] - level
        near = np.flatnonzero(np.abs(heights) <= self.parts.poses[:, LENGTH] / 2)
        along, offsets, touch = np.empty(len(near)), np.empty((len(near), 3)), np.empty(len(near), bool)
        _towards_plane(self.parts, near, heights[near], direction, along, offsets, touch)
        return near[touch], along[touch], (self.positions[near] + offsets)[touch]


def middle_of_nearest(distances: Array, tolerance: float, groups: Array) -> Array:
    """For each group, its item with the least distance; the middle one of several."""
    nearest = nearest_in_groups(distances, np.full(len(distances), tolerance), groups)[1]
    nearest = nearest[np.argsort(groups[nearest], kind="stable")]
    counts = np.bincount(groups[nearest])
    return np.asarray(nearest[np.cumsum(counts) - counts + counts // 2])


@inlined
def _half_spine(parts: Parts, p: int) -> float:
    """A solid has none: it is at one potential."""
    return float((parts.poses[p, LENGTH] - parts.poses[p, WIDTH]) / 2 if is_rod(parts, p) else 0.0)


@inlined
def _place_on(parts: Parts, p: int, point: Vector) -> float:
    """The nearest on its spine to a point, which is given from its centre."""
    return float(clamp(dot(point, vector_at(parts.poses, p)), _half_spine(parts, p)))


@kernel
def _locate(
    parts: Parts, centres: Array, sides: Array, pairs: Array, along: Array, points: Array, distances: Array
) -> None:
    """As `Body.junction` does; the points are from the first part's centre."""
    for k in range(len(distances)):
        p, q = pairs[FIRST, k], pairs[SECOND, k]
        d = between_parts(parts, centres, sides, p, q, pairs[IMAGE, k])
        if is_rod(parts, p) and is_rod(parts, q):
            a, b = body_at(parts.poses, p), body_at(parts.poses, q)
            widths = parts.poses[p, WIDTH] / a[LENGTH], parts.poses[q, WIDTH] / b[LENGTH]
            on_p, on_q, point = junction_of_spines(d, a, b, widths[0], widths[1])
            distance = math.sqrt(squared_gap(d, a, b, on_p, on_q))
        else:
            first, second = (
                solids.solid_at(parts.solids, parts.corners, p),
                solids.solid_at(parts.solids, parts.corners, q),
            )
            distance, point = solids.approach(d, first, second, -1.0)
            on_p, on_q = _place_on(parts, p, point), _place_on(parts, q, subtract(point, d))
        along[k, 0], along[k, 1], distances[k] = on_p, on_q, distance
        points[k, 0], points[k, 1], points[k, 2] = point


@kernel
def _still_touch(
    parts: Parts, centres: Array, sides: Array, pairs: Array, side: int, along: Array, stays: Array
) -> None:
    """Clear `stays` unless the ball at this place on the part on this side touches the other part."""
    for k in range(len(along)):
        own, other = pairs[side, k], pairs[1 - side, k]
        d = between_parts(parts, centres, sides, pairs[FIRST, k], pairs[SECOND, k], pairs[IMAGE, k])
        to_other = subtract(scale(d, 1.0 - 2 * side), scale(vector_at(parts.poses, own), along[k]))
        skins = skin_of(parts, own) + skin_of(parts, other)
        if is_rod(parts, other):
            gap = subtract(to_other, scale(vector_at(parts.poses, other), _place_on(parts, other, to_other)))
            stays[k] &= dot(gap, gap) <= skins * skins
        else:
            solid = solids.solid_at(parts.solids, parts.corners, other)
            stays[k] &= solids.approach(to_other, solids.point_solid(parts.corners), solid, skins)[0] <= skins


@kernel
def _towards_plane(
    parts: Parts, near: Array, heights: Array, direction: int, along: Array, offsets: Array, touch: Array
) -> None:
    """Each part's place lies on the way from its centre to its point that is farthest towards the plane."""
    for k in range(len(near)):
        p, sign = near[k], -math.copysign(1.0, heights[k])
        way = (sign * (direction == 0), sign * (direction == 1), sign * (direction == 2))
        if is_rod(parts, p):
            axis = vector_at(parts.poses, p)
            farthest = scale(axis, math.copysign(_half_spine(parts, p), dot(axis, way)))
        else:
            farthest = solids.farthest_of_solid(solids.solid_at(parts.solids, parts.corners, p), way)
        extent, height = dot(farthest, way), abs(heights[k])
        offset = scale(farthest, min(height / extent, 1.0) if extent > 0 else 0.0)
        touch[k], along[k] = height <= extent + skin_of(parts, p), _place_on(parts, p, offset)
        offsets[k, 0], offsets[k, 1], offsets[k, 2] = offset
