"""What NNCPT's closure is made of: nearest neighbors, and the members of their clusters in a ring around them."""

import math

import numpy as np

from sweep.arrays import Array
from sweep.contacts.configuration import Configuration
from sweep.contacts.forest import FIRST, SECOND
from sweep.contacts.gaps import separation
from sweep.contacts.particles import COLUMN, Particles, X, Y, Z
from sweep.contacts.scan import wrap
from sweep.geometry.contact import body_at
from sweep.geometry.kind import cross2, dot
from sweep.measure.pairs import gap_to_row
from sweep.native.compile import kernel, whole
from sweep.native.lanes import LANES, bits, count_bits, load, offsets, spread


def nearest_neighbors(configuration: Configuration) -> tuple[Array, Array]:
    """For each particle, the nearest one that it touches, and t; infinite if it touches none.

    t is the distance between centres, or for a stick that from its centre to the crossing.
    """
    count = len(configuration.positions)
    neighbors, distances = np.zeros(count, np.uint32), np.full(count, np.inf)
    _find_nearest(
        configuration.positions, configuration.bodies, configuration.vectors, configuration.contacts,
        configuration.shape.kind.oriented, neighbors, distances,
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


def members_in_ring(particles: Particles, labels: Array, origins: Array, inner: float, outer: float) -> Array:
    """For each particle, those of its cluster whose centres lie in the ring around its own; 0 unless it is an origin.

    `origins` is a mask, and the ring must lie within half the box.
    """
    grid, members = particles.grid, np.zeros(particles.count, np.int64)
    padded = np.concatenate([labels, np.zeros(LANES, labels.dtype)])
    _count_rings(
        particles.place, particles.starts, padded, origins, grid.rows_per_side, grid.columns, grid.box,
        float(inner), float(outer), members,
    )  # fmt: skip
    return members


@kernel
def _count_rings(
    place: Array, starts: Array, labels: Array, origins: Array, side: int, columns: int, box: float, inner: float,
    outer: float, members: Array,
) -> None:  # fmt: skip
    spatial, width, height = len(place) > Z, box / columns, box / side
    rows_out, row = int(outer / height) + 1, 0
    for i in range(len(members)):
        while starts[(row + 1) * columns] <= i:
            row += 1
        if not origins[i]:
            continue
        column, (z, y) = whole(place[COLUMN, i]), divmod(row, side)
        for step_z in range(-rows_out * spatial, rows_out * spatial + 1):
            offset_z = step_z * height - place[Z, i] if spatial else 0.0
            for step_y in range(-rows_out, rows_out + 1):
                offset_y = step_y * height - place[Y, i]
                chord = outer**2 - gap_to_row(offset_y, height) ** 2 - gap_to_row(offset_z, height) ** 2
                if chord <= 0:
                    continue
                other = (wrap(z + step_z, side)[0] * side + wrap(y + step_y, side)[0]) * columns
                low = column + math.floor((place[X, i] - math.sqrt(chord)) / width)
                high = column + math.floor((place[X, i] + math.sqrt(chord)) / width) + 1
                for image in range(-1 if low < 0 else 0, 2 if high > columns else 1):
                    shift = image * columns
                    end = whole(starts[other + min(high - shift, columns)])
                    for j in range(whole(starts[other + max(low - shift, 0)]), end, LANES):
                        dx = load(place, (X, j)) - place[X, i] + (load(place, (COLUMN, j)) - (column - shift)) * width
                        dy = load(place, (Y, j)) + offset_y
                        dz = load(place, (Z, j)) + offset_z if spatial else spread(0)
                        squared = dx * dx + dy * dy + dz * dz
                        in_ring = (squared >= inner * inner) & (squared <= outer * outer)
                        hits = bits(in_ring & (abs(offsets(load(labels, j), labels[i])) <= 0.5))
                        members[i] += count_bits(hits & ((1 << min(end - j, LANES)) - 1))
