"""Capped rods: all points within half a width of a line segment, the spine."""

import math

import numpy as np

from sweep.arrays import Array
from sweep.bodies.body import LENGTH, Body, Real, Vector, capsule_excluded, cross, dot, planar_excluded
from sweep.native.compile import approximate, inlined


@inlined
def clamp(value: Real, limit: Real) -> Real:
    return max(min(value, limit), 0.0 - limit)


@inlined
def closest_points(d: Vector, a: Vector, b: Vector, width: float) -> tuple[Real, Real]:
    """Where the two spines come nearest, as distances from each centre along its axis."""
    half_a, half_b = (0.5 - 0.5 * width) * a[LENGTH], (0.5 - 0.5 * width) * b[LENGTH]
    cosine = dot(a, b)
    # Cross products stay accurate for nearly parallel rods, where 1 - cosine² does not.
    normal = cross(a, b)
    on_a = clamp(dot(cross(d, b), normal) / max(dot(normal, normal), 1e-30), half_a)
    on_b = clamp(on_a * cosine - dot(d, b), half_b)
    return clamp(on_b * cosine + dot(d, a), half_a), on_b


@inlined
def squared_gap(d: Vector, a: Vector, b: Vector, on_a: Real, on_b: Real) -> Real:
    """Between the points that lie this far along the two axes."""
    gap = (
        d[0] + on_b * b[0] - on_a * a[0],
        d[1] + on_b * b[1] - on_a * a[1],
        d[2] + on_b * b[2] - on_a * a[2],
    )
    return dot(gap, gap)


@inlined
def squared_distance(d: Vector, a: Vector, b: Vector, width: float) -> Real:
    """The least between the two spines. At a width of 1 they are points."""
    on_a, on_b = closest_points(d, a, b, width)
    return squared_gap(d, a, b, on_a, on_b)


@inlined
def capsules_touch(d: Vector, a: Vector, b: Vector, width: float) -> Real:
    radii = 0.5 * width * (a[LENGTH] + b[LENGTH])
    return squared_distance(d, a, b, width) <= radii * radii


@approximate
def rods_may_touch(d: Vector, a: Vector, b: Vector, reach: Real, thickness: Real) -> Real:
    """Their centres must lie within the sum of their half-lengths, and their lines within that of their radii."""
    triple = (
        d[0] * (a[1] * b[2] - a[2] * b[1]) + d[1] * (a[2] * b[0] - a[0] * b[2]) + d[2] * (a[0] * b[1] - a[1] * b[0])
    )
    return (abs(triple) <= thickness) & (d[0] * d[0] + d[1] * d[1] + d[2] * d[2] <= reach * reach)


@inlined
def _may_touch(d: Vector, a: Vector, b: Vector, width: float) -> Real:
    reach = 0.5 * (a[LENGTH] + b[LENGTH])
    return rods_may_touch(d, a, b, 1.001 * reach, (width + 1e-5) * reach)


def _outline(width: float) -> Array:
    angle = np.linspace(-np.pi / 2, np.pi / 2, 12)
    cap = np.column_stack([1 - width + width * np.cos(angle), width * np.sin(angle)]) / 2
    return np.concatenate([cap, -cap])


def _area(width: float) -> float:
    return width * (1 - width) + math.pi / 4 * width * width


def _excluded_area(width: float) -> float:
    return planar_excluded(2 * (1 - width) + math.pi * width)


def _volume(width: float) -> float:
    return math.pi * width * width * ((1 - width) / 4 + width / 6)


DISCORECTANGLE = Body(
    "discorectangle",
    2,
    capsules_touch,
    _area,
    _outline,
    excluded=_excluded_area,
    mixed_area=lambda width, sine, cosine: _excluded_area(width) + (1 - width) ** 2 * (sine - 2 / math.pi),
    is_wire=True,
    takes_core=True,
    aliases=("stadium",),
)
SPHEROCYLINDER = Body(
    "spherocylinder",
    3,
    capsules_touch,
    _volume,
    _outline,
    excluded=capsule_excluded,
    may_touch=_may_touch,
    is_wire=True,
    takes_core=True,
)
