"""Platelets: discs of no thickness in space. The axis is the normal, and the length is the diameter."""

import math

import numpy as np

from sweep.arrays import Array
from sweep.bodies.body import CIRCLE, HALF_ACROSS, LENGTH, Body, Bounds, Orientation, longer_half_axis
from sweep.bodies.convex_spatial import closest_approach
from sweep.bodies.spines import nearest_to_plane
from sweep.bodies.vectors import Real, Vector, add, cross, dot, scale, subtract
from sweep.native.compile import inlined

_PARALLEL = 1e-16  # the squared sine, below which two platelets have no line in common to speak of


@inlined
def _chords(d: Vector, a: Vector, b: Vector) -> tuple[Vector, Real, Real]:
    """The planes meet in a line along t = a × b. Returns t, and the squares of the two half chords on it, times |t|².

    A square is negative if its platelet does not reach the line.
    """
    line = cross(a, b)
    quarter = 0.25 * dot(line, line)
    chord_a = quarter * a[LENGTH] * a[LENGTH] - dot(d, b) * dot(d, b)
    chord_b = quarter * b[LENGTH] * b[LENGTH] - dot(d, a) * dot(d, a)
    return line, chord_a, chord_b


@inlined
def platelets_touch(d: Vector, a: Vector, b: Vector, width: float) -> Real:
    """Both must reach the common line, and their chords must overlap: |d·t| ≤ √p + √q, here without the roots.

    The distance check settles platelets in one plane.
    """
    line, p, q = _chords(d, a, b)
    excess = dot(d, line) * dot(d, line) - p - q
    chords_overlap = (excess <= 0.0) | (excess * excess <= 4.0 * p * q)
    reach = 0.5 * (a[LENGTH] + b[LENGTH])
    return (min(p, q) >= 0.0) & chords_overlap & (dot(d, d) <= reach * reach)


@inlined
def _farthest(form: Vector, direction: Vector) -> Vector:
    in_plane = cross(form, cross(direction, form))
    return scale(in_plane, form[HALF_ACROSS] / max(math.sqrt(dot(in_plane, in_plane)), 1e-150))


_approach = closest_approach(_farthest)


@inlined
def _distance(d: Vector, a: Vector, b: Vector, enough: float) -> float:
    return _approach(d, a, b, enough)[0]


@inlined
def _junction(d: Vector, a: Vector, b: Vector, width_a: float, width_b: float) -> tuple[float, float, Vector]:
    """In the middle of the segment that the two share, or else of the gap between them."""
    line, p, q = _chords(d, a, b)
    squared_sine = dot(line, line)
    if squared_sine > _PARALLEL and platelets_touch(d, a, b, 0.0):
        start = max(-math.sqrt(p), dot(d, line) - math.sqrt(q))
        end = min(math.sqrt(p), dot(d, line) + math.sqrt(q))
        to_line = scale(cross(line, a), dot(d, b) / squared_sine)
        return 0.0, 0.0, add(to_line, scale(line, (start + end) / (2 * squared_sine)))
    lateral = cross(d, a)
    if squared_sine <= _PARALLEL and dot(lateral, lateral) < (a[LENGTH] + b[LENGTH]) ** 2 / 4:
        return 0.0, 0.0, _between_faces(d, a, b)
    form_a, form_b = (a[0], a[1], a[2], 0.0, a[LENGTH] / 2), (b[0], b[1], b[2], 0.0, b[LENGTH] / 2)
    return 0.0, 0.0, _approach(d, form_a, form_b, -1.0)[1]


@inlined
def _between_faces(d: Vector, a: Vector, b: Vector) -> Vector:
    """The middle of where two parallel platelets lie over each other."""
    rise = scale(a, dot(d, a))
    lateral = subtract(d, rise)
    apart = max(math.sqrt(dot(lateral, lateral)), 1e-150)
    start, end = max(-a[LENGTH] / 2, apart - b[LENGTH] / 2), min(a[LENGTH] / 2, apart + b[LENGTH] / 2)
    return add(scale(rise, 0.5), scale(lateral, (start + end) / (2 * apart)))


def _tap(poses: Array, widths: Array, normal: Array, heights: Array) -> tuple[Array, Array]:
    """In the middle of the chord that lies in the plane, or else at the nearest point of the rim."""
    axes = poses[:, :LENGTH]
    uphill = np.cross(axes, np.cross(normal, axes))  # its length is the slope
    slopes = np.linalg.norm(uphill, axis=1)
    along_slope = nearest_to_plane(heights, slopes, poses[:, LENGTH] / 2)
    return np.zeros(len(poses)), uphill * (along_slope / np.maximum(slopes, 1e-150))[:, None]


def _extent(forms: Array, direction: Array) -> Array:
    return np.asarray(forms[:, HALF_ACROSS] * np.linalg.norm(np.cross(forms[:, :3], direction), axis=1))


def _outline(forms: Array, skins: Array) -> Array:
    """An ellipse, which is shortened along the shadow of the normal."""
    shortened = np.exp(1j * np.arctan2(forms[:, [1]], forms[:, [0]]))
    return np.asarray(forms[:, [HALF_ACROSS]] * shortened * (np.abs(forms[:, [2]]) * CIRCLE.real + 1j * CIRCLE.imag))


PLATELET = Body(
    name="platelet",
    aliases=("flake",),
    dimension=3,
    orientation=Orientation.AXIS,
    width=0.0,
    form=lambda lengths, widths: (0.0, lengths / 2, 0.0),
    extent=_extent,
    radius=longer_half_axis,
    bounds=lambda width: Bounds(diameter=1.0, along=0.0, across=1.0, spine=0.0, radius=0.5),
    outline=_outline,
    corners=(),
    measure=lambda width: 1.0,
    surface=lambda width: math.pi / 2,
    excluded=lambda width: math.pi**2 / 8,
    excluded_at=lambda width, sine, cosine: math.pi / 2 * sine,
    touch=platelets_touch,
    may_touch=None,
    must_screen=False,
    distance=_distance,
    junction=_junction,
    tap=_tap,
    is_wire=False,
    takes_core=False,
)
