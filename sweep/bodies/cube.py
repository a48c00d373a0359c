"""Cubes: turned at random, or with their edges along the box's axes."""

import itertools
import math
from dataclasses import replace

import numpy as np

from sweep.arrays import Array
from sweep.bodies.body import HALF_ACROSS, HALF_ALONG, LENGTH, Body, Bounds, Orientation, bare_form
from sweep.bodies.convex_spatial import closest_approach
from sweep.bodies.spines import junction_of_spines, tap_of_spines
from sweep.bodies.vectors import Real, Vector, add, cross, dot, scale
from sweep.native.compile import approximate, inlined

_PARALLEL = 1e-12  # added to each cosine, so that rounding cannot part two cubes whose edges are parallel


@inlined
def _edges(row: Vector, second: Vector) -> tuple[Vector, Vector, Vector]:
    first = (row[0], row[1], row[2])
    return first, second, cross(first, second)


@inlined
def _edges_of_pose(pose: Vector) -> tuple[Vector, Vector, Vector]:
    return _edges(pose, (pose[LENGTH + 1], pose[LENGTH + 2], pose[LENGTH + 3]))


@inlined
def _in_frame(edges: tuple[Vector, Vector, Vector], vector: Vector) -> Vector:
    return dot(edges[0], vector), dot(edges[1], vector), dot(edges[2], vector)


@inlined
def _sizes(vector: Vector) -> Vector:
    return abs(vector[0]) + _PARALLEL, abs(vector[1]) + _PARALLEL, abs(vector[2]) + _PARALLEL


@inlined
def _meet_beside(d: Vector, edge: Vector, other_edges: Vector, half_a: Real, half_b: Real) -> Real:
    """Across the face of b that this edge is normal to, and across the three planes of it and an edge of a.

    All is in the frame of a. `other_edges` are the summed sizes of b's other two edges.
    """
    size, turn = _sizes(edge), cross(edge, d)
    return (
        (abs(dot(d, edge)) <= half_b + half_a * (size[0] + size[1] + size[2]))
        & (abs(turn[0]) <= half_a * (size[1] + size[2]) + half_b * other_edges[0])
        & (abs(turn[1]) <= half_a * (size[2] + size[0]) + half_b * other_edges[1])
        & (abs(turn[2]) <= half_a * (size[0] + size[1]) + half_b * other_edges[2])
    )


@inlined
def cubes_touch(d: Vector, a: Vector, b: Vector, width: float) -> Real:
    """Two cubes touch unless one of 15 directions separates them: a face's normal, or that of an edge of each."""
    frame, edges = _edges_of_pose(a), _edges_of_pose(b)
    apart = _in_frame(frame, d)
    first, second, third = _edges(_in_frame(frame, edges[0]), _in_frame(frame, edges[1]))
    half_a, half_b = 0.5 * a[LENGTH], 0.5 * b[LENGTH]
    extents = add(add(_sizes(first), _sizes(second)), _sizes(third))
    return (
        (abs(apart[0]) <= half_a + half_b * extents[0])
        & (abs(apart[1]) <= half_a + half_b * extents[1])
        & (abs(apart[2]) <= half_a + half_b * extents[2])
        & _meet_beside(apart, first, add(_sizes(second), _sizes(third)), half_a, half_b)
        & _meet_beside(apart, second, add(_sizes(third), _sizes(first)), half_a, half_b)
        & _meet_beside(apart, third, add(_sizes(first), _sizes(second)), half_a, half_b)
    )


@approximate
def _may_touch(d: Vector, a: Vector, b: Vector, width: float) -> Real:
    """The balls around them must meet."""
    lengths = a[LENGTH] + b[LENGTH]
    return dot(d, d) <= 0.7501 * lengths * lengths


@inlined
def aligned_cubes_touch(d: Vector, a: Vector, b: Vector, width: float) -> Real:
    return max(max(abs(d[0]), abs(d[1])), abs(d[2])) <= 0.5 * (a[LENGTH] + b[LENGTH])


@inlined
def _farthest(form: Vector, direction: Vector) -> Vector:
    corner: Vector = (0.0, 0.0, 0.0)
    for edge in _edges(form, (form[HALF_ACROSS + 1], form[HALF_ACROSS + 2], form[HALF_ACROSS + 3])):
        corner = add(corner, scale(edge, math.copysign(form[HALF_ALONG], dot(edge, direction))))
    return corner


_approach = closest_approach(_farthest)


@inlined
def _distance(d: Vector, a: Vector, b: Vector, enough: float) -> float:
    return _approach(d, a, b, enough)[0]


@inlined
def _aligned_distance(d: Vector, a: Vector, b: Vector, enough: float) -> float:
    halves = a[HALF_ALONG] + b[HALF_ALONG]
    gaps = (max(abs(d[0]) - halves, 0.0), max(abs(d[1]) - halves, 0.0), max(abs(d[2]) - halves, 0.0))
    return math.sqrt(dot(gaps, gaps))


def _half_edges(forms: Array) -> Array:
    """n × 3 × 3. A form without a second axis has it along y."""
    first = forms[:, :3]
    second = forms[:, HALF_ACROSS + 1 :] if forms.shape[1] > HALF_ACROSS + 1 else np.tile([0, 1.0, 0], (len(forms), 1))
    return np.asarray(np.stack([first, second, np.cross(first, second)], axis=1) * forms[:, HALF_ALONG, None, None])


def _extent(forms: Array, direction: Array) -> Array:
    return np.asarray(np.abs(_half_edges(forms) @ direction).sum(axis=1))


def _outline(forms: Array, skins: Array) -> Array:
    """A hexagon: the shadows of the three edges in the order of their angles, and then the same backwards."""
    shadows = _half_edges(forms)[..., :2] @ [1, 1j]
    upward = np.where(np.angle(shadows) % (2 * np.pi) < np.pi, shadows, -shadows)
    ordered = np.take_along_axis(upward, np.argsort(np.abs(np.angle(upward)), axis=1), axis=1)
    one_side = 2 * np.cumsum(ordered, axis=1) - ordered.sum(axis=1, keepdims=True)
    return np.concatenate([one_side, -one_side], axis=1)


_DIAGONAL = math.sqrt(3)
CUBE = Body(
    name="cube",
    aliases=(),
    dimension=3,
    orientation=Orientation.WHOLE,
    width=1.0,
    form=bare_form,
    extent=_extent,
    radius=lambda forms: _DIAGONAL * forms[:, HALF_ALONG],
    bounds=lambda width: Bounds(diameter=_DIAGONAL, along=1.0, across=math.sqrt(2), spine=0.0, radius=_DIAGONAL / 2),
    outline=_outline,
    corners=tuple(itertools.product((-1.0, 1.0), repeat=3)),
    measure=lambda width: 1.0,
    surface=lambda width: 6.0,
    excluded=lambda width: 9.0,
    excluded_at=None,
    touch=cubes_touch,
    may_touch=_may_touch,
    must_screen=True,
    distance=_distance,
    junction=junction_of_spines,
    tap=tap_of_spines,
    is_wire=False,
    takes_core=False,
)
ALIGNED_CUBE = replace(
    CUBE,
    name="aligned_cube",
    orientation=Orientation.FIXED,
    excluded=lambda width: 6.0,
    touch=aligned_cubes_touch,
    may_touch=None,
    must_screen=False,
    distance=_aligned_distance,
)
