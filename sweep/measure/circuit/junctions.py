"""Where particles are joined to each other, and to the bars of a device.

A junction lies between the closest points of two spines: the segments of length - width along the axes. So sticks join
where they cross, and round bodies on the line between their centres.
"""

from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.contacts.configuration import Configuration
from sweep.contacts.forest import FIRST, SECOND
from sweep.contacts.gaps import separation
from sweep.geometry.bodies.capsule import clamp, closest_points
from sweep.geometry.contact import body_at, touching
from sweep.geometry.kind import LENGTH, Vector, cross, dot
from sweep.native.compile import inlined, kernel

_PARALLEL = 1e-24  # the squared sine


class Piece(NamedTuple):
    """A cuboid that is cut from a configuration, by its corners."""

    low: Array
    high: Array

    def holds(self, points: Array, but_along: int | None = None) -> Array:
        inside = np.ones(len(points), bool)
        for direction in set(range(len(self.low))) - {but_along}:
            inside &= (self.low[direction] <= points[:, direction]) & (points[:, direction] <= self.high[direction])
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
        configuration.positions, configuration.bodies, configuration.sides, configuration.contacts,
        configuration.shape.width, along, points,
    )  # fmt: skip
    return along, points


def taps(configuration: Configuration, piece: Piece, direction: int, level: float) -> Taps:
    """For the bar that is the piece's face at this level. A body reaches a plane if it touches its mirror image."""
    shape, heights = configuration.shape, configuration.positions[:, direction] - level
    near = np.flatnonzero(np.abs(heights) <= shape.diameter / 2 * configuration.bodies[:, LENGTH])
    bodies, heights = configuration.bodies[near], heights[near]
    mirrored, apart = bodies.copy(), np.zeros((len(near), 3))
    mirrored[:, direction] *= -1
    apart[:, direction] = -2 * heights
    half_spine = (1 - shape.width) / 2 * bodies[:, LENGTH]
    slopes = bodies[:, direction]
    along = np.clip(np.divide(-heights, slopes, out=np.zeros(len(near)), where=slopes != 0), -half_spine, half_spine)
    points = configuration.positions[near] + along[:, None] * bodies[:, :LENGTH]
    joined = touching(shape, apart, bodies, mirrored) & piece.holds(points, but_along=direction)
    return Taps(near[joined], along[joined])


@inlined
def _middle_of_overlap(d: Vector, a: Vector, b: Vector, width: float) -> tuple[float, float]:
    """Parallel spines are equally close over a stretch."""
    half_a, half_b = (1 - width) / 2 * a[LENGTH], (1 - width) / 2 * b[LENGTH]
    centre_b = dot(d, a)
    middle = (max(-half_a, centre_b - half_b) + min(half_a, centre_b + half_b)) / 2
    return clamp(middle, half_a), clamp((middle - centre_b) * dot(a, b), half_b)


@kernel
def _locate(
    positions: Array, bodies: Array, sides: Array, contacts: Array, width: float, along: Array, points: Array
) -> None:
    for k in range(len(along)):
        i, j, d = contacts[FIRST, k], contacts[SECOND, k], separation(positions, sides, contacts, k)
        a, b = body_at(bodies, i), body_at(bodies, j)
        normal = cross(a, b)
        if dot(normal, normal) < _PARALLEL:
            on_a, on_b = _middle_of_overlap(d, a, b, width)
        else:
            on_a, on_b = closest_points(d, a, b, width)
        along[k, 0], along[k, 1] = on_a, on_b
        share = a[LENGTH] / (a[LENGTH] + b[LENGTH])
        for direction in range(3):
            from_a, from_b = on_a * a[direction], d[direction] + on_b * b[direction]
            points[k, direction] = positions[i, direction] + from_a + share * (from_b - from_a)
