"""Where two wires meet, however finely they were traced.

A meeting is an unbroken stretch of contact: one can slide from any pair of its touching points to any other, along the
two wires, without losing touch. Its place is where the wires come nearest, or the middle of several such places.
"""

from typing import NamedTuple

import numpy as np
import scipy

from sweep.arrays import Array
from sweep.neighbors.forest import FIRST, IMAGE, SECOND, pack_images, unpack_images
from sweep.neighbors.own_particles import OwnParticles
from sweep.neighbors.wires import NO_SEGMENT, Places, Wires


class Junctions(NamedTuple):
    """The joints within the wires, and after them the meetings."""

    contacts: Array
    """Between segments, 3 × m; see `forest`."""
    along: Array
    """From the centres of the two segments, m × 2."""
    points: Array
    """m × 3, beside the first segment."""
    distances: Array
    """Between the two wires' axes."""
    is_joint: Array


class _Pairs(NamedTuple):
    """Segments that touch. The second one does so once it is moved by `shifts`."""

    first: Array
    second: Array
    images: Array
    shifts: Array

    def subset(self, rows: Array) -> "_Pairs":
        return _Pairs(*(column[rows] for column in self))


def junctions_of(wires: Wires, particles: OwnParticles, gap: float) -> Junctions:
    pairs = _touching_both_ways(wires, particles, gap)
    meetings = _stretches(wires, pairs, gap)
    mirrored = np.roll(meetings, len(meetings) // 2)
    # A wire always touches itself on both sides of a joint, and that is no meeting.
    is_joint = (wires.following[pairs.first] == pairs.second) & (pairs.images == 0)
    trivial = np.concatenate([meetings[is_joint], mirrored[is_joint]])
    kept = np.flatnonzero((meetings < mirrored) & ~np.isin(meetings, trivial))
    found = _locate(wires, pairs.subset(kept), np.unique(meetings[kept], return_inverse=True)[1])
    joints = _joints(wires)
    contacts = np.concatenate([joints.contacts, found.contacts], axis=1)
    return Junctions(contacts, *(np.concatenate(both) for both in zip(joints[1:], found[1:], strict=True)))


def groups_of(count: int, first: Array, second: Array) -> Array:
    """For each of `count` items, the number of the group that the links from `first` to `second` put it in."""
    links = scipy.sparse.coo_array((np.ones(len(first)), (first, second)), shape=(count, count))
    return np.asarray(scipy.sparse.csgraph.connected_components(links, directed=False)[1])


def nearest_in_groups(distances: Array, tolerances: Array, groups: Array) -> tuple[Array, Array]:
    """Each group's least distance, and the items that have it."""
    least = np.full(groups.max(initial=-1) + 1, np.inf)
    np.minimum.at(least, groups, distances)
    return least, np.flatnonzero(distances <= least[groups] + tolerances)


def _joints(wires: Wires) -> Junctions:
    before = wires.joined
    after = wires.following[before]
    contacts = np.array([before, after, np.zeros_like(before)], np.uint32)
    along = np.column_stack([wires.half_lengths[before], -wires.half_lengths[after]])
    vertices = wires.points(wires.ends(before))
    return Junctions(contacts, along, vertices, np.zeros(len(before)), np.ones(len(before), bool))


def _touching_both_ways(wires: Wires, particles: OwnParticles, gap: float) -> _Pairs:
    """Every pair, and then every pair in reverse."""
    contacts, vectors = particles.contacts(gap), particles.vectors
    first, second = contacts[FIRST].astype(np.int64), contacts[SECOND].astype(np.int64)
    # The search wrapped each segment on its own.
    unwrapped_by = np.rint((wires.centres - particles.cloud.centres) @ np.linalg.inv(vectors)).astype(np.int64)
    periods = unpack_images(contacts[IMAGE]) + unwrapped_by[first] - unwrapped_by[second]
    periods = np.concatenate([periods, -periods])
    return _Pairs(np.append(first, second), np.append(second, first), pack_images(periods), periods @ vectors)


def _stretches(wires: Wires, pairs: _Pairs, gap: float) -> Array:
    """A number for each pair's meeting. Contact goes on into the next segment if the vertex before that one touches."""
    count, half = len(pairs.first), len(pairs.first) // 2
    vertices = wires.points(wires.ends(pairs.first)) - pairs.shifts
    distances = np.linalg.norm(wires.points(wires.nearest_on(pairs.second, vertices)) - vertices, axis=1)
    skins = wires.widths / 2 + wires.tolerances
    following = wires.following[pairs.first]
    rows = np.flatnonzero((distances <= skins[pairs.first] + skins[pairs.second] + gap) & (following != NO_SEGMENT))
    next_rows = _find(pairs, pairs._replace(first=following).subset(rows), len(wires.centres))
    rows, next_rows = rows[next_rows >= 0], next_rows[next_rows >= 0]
    # A step along the second wire is one along the first of the reversed pair.
    return groups_of(count, np.append(rows, (rows + half) % count), np.append(next_rows, (next_rows + half) % count))


def _find(pairs: _Pairs, wanted: _Pairs, segments: int) -> Array:
    """The row of each wanted pair, or -1."""
    images = np.unique(pairs.images)

    def keys(own: _Pairs) -> Array:
        return np.asarray((own.first * segments + own.second) * len(images) + np.searchsorted(images, own.images))

    known, sought = keys(pairs), keys(wanted)
    order = np.argsort(known)
    rows = order[np.minimum(np.searchsorted(known, sought, sorter=order), len(order) - 1)]
    return np.where(known[rows] == sought, rows, -1)


def _candidates(wires: Wires, pairs: _Pairs) -> tuple[Places, Places]:
    """Five pairs of places for each pair of segments, among which are the nearest and both ends of any parallel run.

    They are the place where the two lines come nearest, and each of the four ends with its foot on the other segment.
    """
    first_axes, second_axes = wires.axes[pairs.first], wires.axes[pairs.second]
    normals = np.cross(first_axes, second_axes)
    apart = wires.centres[pairs.second] + pairs.shifts - wires.centres[pairs.first]
    crossing = (np.cross(apart, second_axes) * normals).sum(axis=1) / np.maximum((normals**2).sum(axis=1), 1e-30)
    limits = wires.half_lengths[pairs.first]
    on_first = [Places(pairs.first, np.clip(crossing, -limits, limits))]
    on_first += [wires.ends(pairs.first, side) for side in (-1, 1)]
    on_second = [wires.nearest_on(pairs.second, wires.points(own) - pairs.shifts) for own in on_first]
    for side in (-1, 1):
        on_second.append(wires.ends(pairs.second, side))
        on_first.append(wires.nearest_on(pairs.first, wires.points(on_second[-1]) + pairs.shifts))
    return join_places(on_first), join_places(on_second)


def join_places(parts: list[Places]) -> Places:
    return Places(*map(np.concatenate, zip(*parts, strict=True)))


def _locate(wires: Wires, pairs: _Pairs, meetings: Array) -> Junctions:
    candidates = _candidates(wires, pairs)
    rows = np.resize(np.arange(len(meetings)), len(candidates[0].segments))
    distances = np.linalg.norm(wires.points(candidates[1]) + pairs.shifts[rows] - wires.points(candidates[0]), axis=1)
    tolerances = wires.tolerances[pairs.first] + wires.tolerances[pairs.second]
    least, nearest = nearest_in_groups(distances, tolerances[rows], meetings[rows])
    first, second = (
        wires.middles(Places(own.segments[nearest], own.along[nearest]), meetings[rows[nearest]]) for own in candidates
    )
    examples = pairs.subset(np.unique(meetings, return_index=True)[1])
    # As between straight particles, the point lies nearer to the smaller one.
    first_size, second_size = (wires.contour_lengths(own) + wires.widths[own] for own in examples[:2])
    share = first_size / np.maximum(first_size + second_size, 1e-300)
    start, end = wires.points(first), wires.points(second) + examples.shifts
    return Junctions(
        np.array([first.segments, second.segments, examples.images], np.uint32),
        np.column_stack([first.along, second.along]),
        start + share[:, None] * (end - start),
        least,
        np.zeros(len(least), bool),
    )
