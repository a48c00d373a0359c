"""Polylines as whole wires. A place on a wire is its arc length, whichever segment it lies in."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.neighbors.own_particles import TOLERANCE, OwnParticles

NO_SEGMENT = -1


class Places(NamedTuple):
    """Points on wires: a segment, and the distance from its centre along its axis."""

    segments: Array
    along: Array


@dataclass(frozen=True)
class Wires:
    """Each array has one row for each segment."""

    centres: Array
    """n × 3. A wire stays in one piece, with its midpoint inside the periodic box."""
    axes: Array
    """n × 3. A segment of no length has that of a neighbour."""
    half_lengths: Array
    """Of the segments themselves, without caps."""
    widths: Array
    first: Array
    last: Array
    """The first and the last segment of the same wire."""
    following: Array
    """The next segment; after the last, the first if the wire is a ring, and else NO_SEGMENT."""
    starts: Array
    """The arc length at which the segment begins, counted through all wires."""
    tolerances: Array
    """Distances that differ by less are equal. It is the same all along a wire."""

    @staticmethod
    def of(particles: OwnParticles) -> "Wires":
        bodies, owners = particles.bodies, particles.bodies.owners
        assert owners is not None
        first, last = np.searchsorted(owners, owners), np.searchsorted(owners, owners, side="right") - 1
        lengths = bodies.spine_lengths
        contours = np.bincount(owners, lengths)[owners]
        tolerances = np.maximum.reduceat(particles.tolerances, bodies.first_pieces)[owners] + TOLERANCE * contours
        centres, axes = particles.centres_of_whole_particles(), _without_gaps(bodies.axes, lengths > 0, first, last)
        to_end = axes * lengths[:, None] / 2
        opening = np.linalg.norm((centres + to_end)[last] - (centres - to_end)[first], axis=1)
        is_ring = (opening <= tolerances) & (last - first > 1)
        numbers = np.arange(len(owners))
        following = np.where(numbers < last, numbers + 1, np.where(is_ring, first, NO_SEGMENT))
        starts = np.cumsum(lengths) - lengths
        return Wires(centres, axes, lengths / 2, bodies.widths, first, last, following, starts, tolerances)

    @property
    def joined(self) -> Array:
        """The segments that another one follows."""
        return np.flatnonzero(self.following != NO_SEGMENT)

    def contour_lengths(self, segments: Array) -> Array:
        """Of the whole wires that these segments belong to."""
        first, last = self.first[segments], self.last[segments]
        return np.asarray(self.starts[last] + 2 * self.half_lengths[last] - self.starts[first])

    def points(self, places: Places) -> Array:
        return np.asarray(self.centres[places.segments] + places.along[:, None] * self.axes[places.segments])

    def ends(self, segments: Array, side: int = 1) -> Places:
        """Where these segments end; with side -1, where they begin."""
        return Places(segments, side * self.half_lengths[segments])

    def nearest_on(self, segments: Array, points: Array) -> Places:
        """The place on each segment that is nearest to a point."""
        along = np.einsum("ij,ij->i", points - self.centres[segments], self.axes[segments])
        return Places(segments, np.clip(along, -self.half_lengths[segments], self.half_lengths[segments]))

    def middles(self, places: Places, groups: Array) -> Places:
        """For each group of places on one wire, the place halfway between the outermost two.

        The groups are numbered from 0, with none left out.
        """
        arcs = self.starts[places.segments] + self.half_lengths[places.segments] + places.along
        examples = np.unique(groups, return_index=True)[1]
        segments = places.segments[examples]
        first, last, contours = self.first[segments], self.last[segments], self.contour_lengths(segments)
        is_ring = (self.following[last] != NO_SEGMENT) & (contours > 0)
        periods = np.where(is_ring, contours, 1.0)
        offsets = arcs - arcs[examples][groups]
        offsets -= (is_ring * periods)[groups] * np.rint(offsets / periods[groups])  # the short way round a ring
        low, high = np.zeros((2, len(examples)))
        np.minimum.at(low, groups, offsets)
        np.maximum.at(high, groups, offsets)
        middles = arcs[examples] + (low + high) / 2
        middles -= is_ring * periods * np.floor((middles - self.starts[first]) / periods)
        return self._at(middles, first, last)

    def _at(self, arcs: Array, first: Array, last: Array) -> Places:
        segments = np.clip(np.searchsorted(self.starts, arcs) - 1, first, last)
        half_lengths = self.half_lengths[segments]
        along = arcs - self.starts[segments] - half_lengths
        # A place that only rounding parts from a vertex would leave a wire of almost no resistance between them.
        is_at_vertex = np.abs(along) >= half_lengths - self.tolerances[segments]
        return Places(segments, np.where(is_at_vertex, np.sign(along) * half_lengths, along))


def _without_gaps(axes: Array, has_length: Array, first: Array, last: Array) -> Array:
    """Where a vertex is repeated, the axis of the segment before, or at a wire's start that of the one after."""
    numbers = np.arange(len(axes))
    before = np.maximum.accumulate(np.where(has_length, numbers, -1))
    after = np.minimum.accumulate(np.where(has_length, numbers, len(axes))[::-1])[::-1]
    return np.asarray(axes[np.where(before >= first, before, np.minimum(after, last))])
