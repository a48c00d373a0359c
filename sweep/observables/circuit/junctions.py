"""Where particles are joined to each other."""

import functools
from collections.abc import Callable

import numpy as np

from sweep.arrays import Array
from sweep.bodies.body import Body
from sweep.bodies.rows import pose_reader
from sweep.native.compile import kernel
from sweep.neighbors.forest import FIRST, SECOND
from sweep.neighbors.gaps import separation
from sweep.neighbors.system import System


def locate(system: System) -> tuple[Array, Array]:
    """Each contact's distances along the two axes from the centres, m × 2; and its point, m × 3, beside the first."""
    if system.junctions is not None:
        return system.junctions.along, system.junctions.points
    count = system.contacts.shape[1]
    along, points = np.empty((count, 2)), np.empty((count, 3))
    _junction_kernel(system.shape.body)(
        system.positions, system.poses, system.vectors, system.contacts,
        system.widths, along, points,
    )  # fmt: skip
    return along, points


@functools.cache
def _junction_kernel(body: Body) -> Callable[..., None]:
    junction, pose_at = body.junction, pose_reader(body)

    def locate_all(
        positions: Array, poses: Array, vectors: Array, contacts: Array, widths: Array, along: Array, points: Array
    ) -> None:
        for k in range(len(along)):
            i, j, d = contacts[FIRST, k], contacts[SECOND, k], separation(positions, vectors, contacts, k)
            along[k, 0], along[k, 1], point = junction(d, pose_at(poses, i), pose_at(poses, j), widths[i], widths[j])
            for direction in range(3):
                points[k, direction] = positions[i, direction] + point[direction]

    return kernel(locate_all)
