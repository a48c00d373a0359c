"""What NNCPT's closure is made of: nearest neighbors, and the members of their clusters in a ring around them."""

import math

import numpy as np

from sweep.arrays import Array
from sweep.bodies.rows import body_at
from sweep.bodies.vectors import cross2, dot
from sweep.native.compile import kernel, unsigned, whole
from sweep.native.lanes import WIDE, bits, count_bits, load_wide
from sweep.neighbors.forest import FIRST, SECOND
from sweep.neighbors.gaps import separation
from sweep.neighbors.particles import Particles
from sweep.neighbors.runs import BEGIN, END, ORIGIN, Runs, list_runs, squared_distances
from sweep.neighbors.system import System


def nearest_neighbors(system: System) -> tuple[Array, Array]:
    """For each particle, the nearest one that it touches, and t; infinite if it touches none.

    t is the distance between centres, or for a stick that from its centre to the crossing.
    """
    count = len(system.positions)
    neighbors, distances = np.zeros(count, np.uint32), np.full(count, np.inf)
    _find_nearest(
        system.positions, system.poses, system.vectors, system.contacts,
        system.shape.body.oriented, neighbors, distances,
    )  # fmt: skip
    return neighbors, distances


@kernel
def _find_nearest(
    positions: Array, bodies: Array, vectors: Array, contacts: Array, sticks: bool, neighbors: Array, distances: Array
) -> None:
    for k in range(contacts.shape[1]):
        i, j, d = contacts[FIRST, k], contacts[SECOND, k], separation(positions, vectors, contacts, k)
        from_i = from_j = math.sqrt(dot(d, d))
        if sticks:
            a, b = body_at(bodies, i), body_at(bodies, j)
            sine = max(abs(cross2(a, b)), 1e-30)
            from_i, from_j = abs(cross2(d, b)) / sine, abs(cross2(d, a)) / sine
        for own, other, t in ((i, j, from_i), (j, i, from_j)):
            if t < distances[own]:
                neighbors[own], distances[own] = other, t


def members_in_ring(particles: Particles, labels: Array, inner: float, outer: float) -> Array:
    """For each particle, those of its cluster whose centres lie in the ring around its own.

    `labels` are the linker's, and the ring must lie within half the box.
    """
    members, runs = np.zeros(particles.count, np.int64), Runs.within(particles.grid, outer, only_ahead=False)
    _count_rings(particles.place, particles.starts, labels, runs, float(inner), members)
    return members


@kernel
def _count_rings(place: Array, starts: Array, labels: Array, runs: Runs, inner: float, members: Array) -> None:
    origin = row = whole(0)
    while origin < len(members):
        origin, row, listed = list_runs(place, starts, runs, origin, whole(1), row)
        for run in range(unsigned(listed)):
            i, end = unsigned(runs.bounds[run, ORIGIN]), runs.bounds[run, END]
            for j in range(runs.bounds[run, BEGIN], end, WIDE):
                squared = squared_distances(place, runs, run, j)
                in_ring = bits((squared >= inner * inner) & (squared <= runs.radius * runs.radius))
                strangers = bits(load_wide(labels, j) != labels[i])
                members[i] += count_bits(in_ring & ~strangers & ((1 << min(end - j, WIDE)) - 1))
