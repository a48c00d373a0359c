"""The geometry of spines, which several bodies share. A spine is the segment of length 1 - width along the axis."""

import math

import numpy as np

from sweep.arrays import Array
from sweep.bodies.body import HALF_ALONG, LENGTH, Bounds
from sweep.bodies.vectors import Real, Vector, add, clamp, cross, dot, scale, subtract
from sweep.native.compile import inlined

SEGMENT_CORNERS = ((-1.0, 0.0, 0.0), (1.0, 0.0, 0.0))
_PARALLEL = 1e-24  # the squared sine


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
def between_segments(d: Vector, a: Vector, b: Vector) -> tuple[float, float, float]:
    """The distance, and where along the two it is least."""
    on_a, on_b = closest_points(d, (a[0], a[1], a[2], 2 * a[HALF_ALONG]), (b[0], b[1], b[2], 2 * b[HALF_ALONG]), 0.0)
    return math.sqrt(squared_gap(d, a, b, on_a, on_b)), on_a, on_b


@inlined
def segment_distance(d: Vector, a: Vector, b: Vector, enough: float) -> float:
    """`Body.distance` of forms that are segments."""
    return between_segments(d, a, b)[0]


def segment_form(lengths: Array, widths: Array) -> tuple[Array, float, Array]:
    """`Body.form` of a spine with a skin."""
    return np.maximum(lengths - widths, 0) / 2, 0.0, widths / 2


def segment_extent(forms: Array, direction: Array) -> Array:
    return np.asarray(forms[:, HALF_ALONG] * np.abs(forms[:, :3] @ direction))


def capped_rod_bounds(width: float) -> Bounds:
    """Of any body that fits into the capped rod of its length and width."""
    return Bounds(diameter=1.0, along=1.0, across=width, spine=1 - width, radius=width / 2)


@inlined
def spine_of(pose: Vector, width: float) -> Vector:
    """As the pose of a body of no width."""
    return pose[0], pose[1], pose[2], max(1 - width, 0.0) * pose[LENGTH]


@inlined
def _middle_of_overlap(d: Vector, a: Vector, b: Vector) -> tuple[float, float]:
    """Parallel spines are equally close over a stretch."""
    half_a, half_b = a[LENGTH] / 2, b[LENGTH] / 2
    centre_b = dot(d, a)
    middle = (max(-half_a, centre_b - half_b) + min(half_a, centre_b + half_b)) / 2
    return clamp(middle, half_a), clamp((middle - centre_b) * dot(a, b), half_b)


@inlined
def junction_of_spines(d: Vector, a: Vector, b: Vector, width_a: float, width_b: float) -> tuple[float, float, Vector]:
    """Between their closest points, and nearer to the smaller particle.

    So sticks are joined where they cross, and round bodies on the line between their centres.
    """
    spine_a, spine_b = spine_of(a, width_a), spine_of(b, width_b)
    normal = cross(a, b)
    if dot(normal, normal) < _PARALLEL:
        on_a, on_b = _middle_of_overlap(d, spine_a, spine_b)
    else:
        on_a, on_b = closest_points(d, spine_a, spine_b, 0.0)
    start, end = scale(a, on_a), add(d, scale(b, on_b))
    share = a[LENGTH] / max(a[LENGTH] + b[LENGTH], 1e-300)
    return on_a, on_b, add(start, scale(subtract(end, start), share))


def nearest_to_plane(heights: Array, slopes: Array, half_lengths: Array) -> Array:
    """Along each segment from its centre; the centre itself if the segment is parallel to the plane."""
    crossing = np.divide(-heights, slopes, out=np.zeros(len(heights)), where=slopes != 0)
    return np.clip(crossing, -half_lengths, half_lengths)


def tap_of_spines(poses: Array, widths: Array, normal: Array, heights: Array) -> tuple[Array, Array]:
    """Where each spine comes nearest to the plane."""
    axes = poses[:, :LENGTH]
    half_spines = np.maximum(1 - widths, 0) * poses[:, LENGTH] / 2
    along = nearest_to_plane(heights, axes @ normal, half_spines)
    return along, along[:, None] * axes
