"""Where particles are joined to each other.

A junction lies between the closest points of two spines: the segments of length - width along the axes. So sticks join
where they cross, and round bodies on the line between their centres.
"""

import numpy as np

from sweep.arrays import Array
from sweep.bodies.body import LENGTH, Vector, cross, dot
from sweep.bodies.capsule import clamp, closest_points
from sweep.native.compile import inlined, kernel
from sweep.neighbors.forest import FIRST, SECOND
from sweep.neighbors.gaps import separation, spine_at
from sweep.neighbors.system import Configuration

_PARALLEL = 1e-24  # the squared sine


def locate(configuration: Configuration) -> tuple[Array, Array]:
    """Each contact's distances along the two axes from the centres, m × 2; and its point, m × 3, beside the first."""
    if configuration.junctions is not None:
        return configuration.junctions.along, configuration.junctions.points
    count = configuration.contacts.shape[1]
    along, points = np.empty((count, 2)), np.empty((count, 3))
    _locate(
        configuration.positions, configuration.bodies, configuration.vectors, configuration.contacts,
        configuration.widths, along, points,
    )  # fmt: skip
    return along, points


@inlined
def _middle_of_overlap(d: Vector, a: Vector, b: Vector) -> tuple[float, float]:
    """Parallel spines are equally close over a stretch."""
    half_a, half_b = a[LENGTH] / 2, b[LENGTH] / 2
    centre_b = dot(d, a)
    middle = (max(-half_a, centre_b - half_b) + min(half_a, centre_b + half_b)) / 2
    return clamp(middle, half_a), clamp((middle - centre_b) * dot(a, b), half_b)


@kernel
def _locate(
    positions: Array, bodies: Array, vectors: Array, contacts: Array, widths: Array, along: Array, points: Array
) -> None:
    for k in range(len(along)):
        i, j, d = contacts[FIRST, k], contacts[SECOND, k], separation(positions, vectors, contacts, k)
        a, b = spine_at(bodies, widths, i), spine_at(bodies, widths, j)
        normal = cross(a, b)
        if dot(normal, normal) < _PARALLEL:
            on_a, on_b = _middle_of_overlap(d, a, b)
        else:
            on_a, on_b = closest_points(d, a, b, 0.0)
        along[k, 0], along[k, 1] = on_a, on_b
        share = bodies[i, LENGTH] / max(bodies[i, LENGTH] + bodies[j, LENGTH], 1e-300)
        for direction in range(3):
            from_a, from_b = on_a * a[direction], d[direction] + on_b * b[direction]
            points[k, direction] = positions[i, direction] + from_a + share * (from_b - from_a)
