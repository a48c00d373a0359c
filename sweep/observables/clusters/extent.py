"""How far the finite clusters of one trial extend: the sum behind the second-moment correlation length."""

import numpy as np

from sweep.arrays import Array
from sweep.native.compile import kernel, unsigned, whole
from sweep.native.scratch import scratch
from sweep.neighbors.forest import image_component
from sweep.neighbors.particles import COLUMN, Particles, X, Y, Z
from sweep.observables.clusters.sizes import count_members

_MEMBERS, _SQUARES = 3, 4  # the columns of a cluster's moments, after the sums of x, y and z
_IGNORED = 0  # the row of those that takes single particles and wrapping clusters


def squared_extent(particles: Particles, labels: Array, images: Array, wrapping: Array, rows: Array) -> float:
    """Σ r² over all pairs within finite clusters, each pair once; that is Σ s² R_g². `rows` is scratch space.

    `images` tells in which periodic image each particle hangs together with its cluster.
    """
    grid, moments = particles.grid, scratch("moments", (_number_clusters(labels, wrapping, rows), 5), zeroed=True)
    _add_moments(
        particles.place, particles.starts, grid.rows_per_side, grid.columns, grid.box, labels, images, rows, moments
    )
    return _sum_over_pairs(moments)


@kernel
def _number_clusters(labels: Array, wrapping: Array, rows: Array) -> int:
    """Put each cluster's row of the moments at its label in `rows`, and return the number of rows."""
    count_members(labels, rows)
    for label in wrapping:
        rows[label] = 0
    used = np.uint32(_IGNORED)
    for i in range(len(labels)):
        counts = np.uint32(rows[i] > 1)
        used += counts
        rows[i] = used * counts
    return whole(used) + 1


@kernel
def _add_moments(
    place: Array, starts: Array, side: int, columns: int, box: float, labels: Array, images: Array, rows: Array,
    moments: Array,
) -> None:  # fmt: skip
    width, height = box / columns, box / side
    for row in range((len(starts) - 1) // columns):
        bottom, floor = row % side * height, row // side * height
        for i in range(unsigned(starts[row * columns]), unsigned(starts[(row + 1) * columns])):
            x, y = place[COLUMN, i] * width + place[X, i], bottom + place[Y, i]
            z = floor + place[Z, i] if len(place) > Z else 0.0
            if images[i]:
                x += box * image_component(images[i], 0)
                y += box * image_component(images[i], 1)
                z += box * image_component(images[i], 2)
            own = rows[labels[i]]
            for column, value in enumerate((x, y, z, 1.0, x * x + y * y + z * z)):
                moments[own, column] += value


@kernel
def _sum_over_pairs(moments: Array) -> float:
    total = 0.0
    for row in range(_IGNORED + 1, len(moments)):
        x, y, z = moments[row, 0], moments[row, 1], moments[row, 2]
        total += moments[row, _MEMBERS] * moments[row, _SQUARES] - (x * x + y * y + z * z)
    return max(total, 0.0)
