"""Clusters of a user's own particles."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sweep.arrays import Array
from sweep.contacts import forest
from sweep.contacts.configuration import checked_particles, checked_sides, configure
from sweep.contacts.linker import NO_BIRTHS
from sweep.geometry.shape import parse_shape


@dataclass(frozen=True)
class Clusters:
    labels: Array
    """Each particle's cluster: 0, 1, … in order of first appearance."""
    wraps: Array
    """Per direction, whether any cluster wraps around the box."""
    cluster_wraps: Array
    """The same for each cluster: clusters × directions."""
    contacts: Array
    """The pairs of particles that touch: m × 2."""

    @property
    def sizes(self) -> Array:
        return np.bincount(self.labels)


def find_clusters(
    shape: str,
    positions: ArrayLike,
    orientations: ArrayLike | None = None,
    box: ArrayLike | None = None,
    *,
    sizes: ArrayLike | None = None,
) -> Clusters:
    """Find the clusters of overlapping or touching particles.

    shape: a label such as "stick" or "ellipse(aspect=2)".
    positions: the centres, n × d. They are wrapped into the box.
    orientations: n angles in radians in 2D, or n × 3 unit vectors in 3D. Round shapes need none.
    box: the side of a periodic box, or one side per direction. None means open boundaries.
    sizes: n particle lengths, 1 by default.
    """
    body = parse_shape(shape)
    points, bodies = checked_particles(body, positions, orientations, sizes)
    sides = None if box is None else checked_sides(box, body.dimension)
    return clusters_from_contacts(configure(body, points, bodies, sides).contacts, len(points), body.dimension)


def roots_and_ways(contacts: Array, count: int) -> tuple[Array, Array]:
    """For each particle: its cluster's lowest index, and a bit for each direction around which that cluster wraps."""
    parent, deferred = np.arange(count, dtype=np.uint32), np.empty((3, contacts.shape[1] + 1), np.uint32)
    crossing = forest.absorb(parent, NO_BIRTHS, contacts.copy(), contacts.shape[1], deferred, 0)
    forest.join_periodic(parent, np.zeros_like(parent), deferred, crossing, -1, np.empty(3, np.int64))
    forest.flatten(parent, count)
    ways = np.zeros(count, np.uint8)
    np.bitwise_or.at(
        ways, parent[deferred[forest.FIRST, :crossing]], deferred[forest.IMAGE, :crossing].astype(np.uint8)
    )
    return parent, ways.take(parent)


def clusters_from_contacts(contacts: Array, count: int, dimension: int) -> Clusters:
    """Join contacts; see `forest`."""
    parent, ways = roots_and_ways(contacts, count)
    roots, labels = np.unique(parent, return_inverse=True)
    cluster_wraps = (ways[roots, None] >> np.arange(dimension) & 1).astype(bool)
    pairs = np.sort(contacts[: forest.IMAGE].T.astype(np.int64), axis=1)
    return Clusters(labels, np.asarray(cluster_wraps.any(axis=0)), cluster_wraps, pairs)
