"""Where particles are joined to each other, and to the bars of a device.

A junction lies between the closest points of two spines: the segments of length - width along the axes. So sticks join
where they cross, and round bodies on the line between their centres.
"""

from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.contacts.configuration import Configuration
from sweep.contacts.forest import FIRST, SECOND
from sweep.contacts.gaps import separation, spine_at
from sweep.geometry.bodies.capsule import clamp, closest_points
from sweep.geometry.distance import SEGMENT, extents, family_of
from sweep.geometry.kind import LENGTH, Vector, cross, dot
from sweep.native.compile import inlined, kernel

_PARALLEL = 1e-24  # the squared sine


class Piece(NamedTuple):
    """A cuboid that is cut from a configuration, by its corners."""

    low: Array
    high: Array
    slack: float = 0.0

    def holds(self, points: Array, but_along: int | None = None) -> Array:
        inside = np.ones(len(points), bool)
        for direction in set(range(len(self.low))) - {but_along}:
            low, high = self.low[direction] - self.slack, self.high[direction] + self.slack
            inside &= (low <= points[:, direction]) & (points[:, direction] <= high)
        return inside


class Taps(NamedTuple):
    """The particles that touch a bar, and where along their axes."""

    particles: Array
    along: Array


def locate(configuration: Configuration) -> tuple[Array, Array]:
    """Each contact's distances along the two axes from the centres, m × 2; and its point, m × 3, beside the first."""
    count = configuration.contacts.shape[1]
    along, points = np.empty((count, 2)), np.empty((count, 3))
    _locate(
        configuration.positions, configuration.bodies, configuration.vectors, configuration.contacts,
        configuration.widths, along, points,
    )  # fmt: skip
    return along, points


def taps(configuration: Configuration, piece: Piece, direction: int, level: float) -> Taps:
    """For the bar that is the piece's face at this level."""
    heights, lengths = configuration.positions[:, direction] - level, configuration.bodies[:, LENGTH]
    beyond, widths = np.abs(heights) - configuration.slack, configuration.widths
    near = np.flatnonzero(beyond <= lengths * (1 + widths) / 2)
    bodies, heights, half_length = configuration.bodies[near], heights[near], lengths[near] / 2
    half_spine, half_width = np.maximum(1 - widths[near], 0) * half_length, widths[near] * half_length
    if (family := family_of(configuration.shape.kind)) == SEGMENT:
        reach = half_spine * np.abs(bodies[:, direction]) + half_width
    else:
        reach = extents(family, np.column_stack([bodies[:, :LENGTH], half_length, half_width]), np.eye(3)[direction])
    slopes = bodies[:, direction]
    along = np.clip(np.divide(-heights, slopes, out=np.zeros(len(near)), where=slopes != 0), -half_spine, half_spine)
    points = configuration.positions[near] + along[:, None] * bodies[:, :LENGTH]
    joined = (beyond[near] <= reach) & piece.holds(points, but_along=direction)
    return Taps(near[joined], along[joined])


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
