"""The distance between two bodies of any lengths and widths, in double precision.

A body is a form with a skin of even thickness around it. Balls, sticks and capped rods are a segment with a skin. The
skin also carries a tolerance or a gap, so two bodies touch if their forms are no further apart than their skins.
"""

import math

import numpy as np

from sweep.arrays import Array
from sweep.bodies.body import Body, Vector, cross2, dot2
from sweep.bodies.capsule import closest_points, squared_gap
from sweep.native.compile import inlined, kernel

SEGMENT, RECTANGLE, ELLIPSE = range(3)
HALF_LENGTH, HALF_WIDTH = 3, 4  # the columns of a form, after its unit axis
_MOST_STEPS = 80
_CLOSE_ENOUGH = 1e-13  # of the forms' size


def family_of(kind: Body) -> int:
    return SEGMENT if kind.is_wire or kind.takes_core else RECTANGLE if kind.corners else ELLIPSE


def extents(family: int, forms: Array, direction: Array) -> Array:
    """How far each form reaches from its centre along a unit vector."""
    along = forms[:, HALF_LENGTH] * np.abs(forms[:, :3] @ direction)
    across = forms[:, HALF_WIDTH] * np.abs(forms[:, 0] * direction[1] - forms[:, 1] * direction[0])
    return np.asarray(np.hypot(along, across) if family == ELLIPSE else along + across)


@inlined
def form_at(forms: Array, i: int) -> Vector:
    return forms[i, 0], forms[i, 1], forms[i, 2], forms[i, HALF_LENGTH], forms[i, HALF_WIDTH]


@inlined
def between_segments(d: Vector, a: Vector, b: Vector) -> tuple[float, float, float]:
    """The distance, and where along the two it is least."""
    on_a, on_b = closest_points(d, (a[0], a[1], a[2], 2 * a[HALF_LENGTH]), (b[0], b[1], b[2], 2 * b[HALF_LENGTH]), 0.0)
    return math.sqrt(squared_gap(d, a, b, on_a, on_b)), on_a, on_b


@inlined
def _farthest(family: int, form: Vector, direction: Vector) -> Vector:
    """The point of a planar form that lies furthest in a direction."""
    along, across = dot2(form, direction), cross2(form, direction)
    if family == RECTANGLE:
        along, across = math.copysign(1, along), math.copysign(1, across)
    else:
        along, across = along * form[HALF_LENGTH], across * form[HALF_WIDTH]
        norm = math.sqrt(along * along + across * across)
        along, across = along / norm, across / norm
    along, across = along * form[HALF_LENGTH], across * form[HALF_WIDTH]
    return along * form[0] - across * form[1], along * form[1] + across * form[0]


@inlined
def _to_chord(p: Vector, q: Vector) -> tuple[float, Vector]:
    """The distance from the origin to the segment from p to q, and a vector towards its nearest point."""
    chord = (q[0] - p[0], q[1] - p[1])
    if dot2(p, chord) >= 0:
        return math.sqrt(dot2(p, p)), p
    if dot2(q, chord) <= 0:
        return math.sqrt(dot2(q, q)), q
    # The chord's normal stays accurate however near the origin lies.
    side = math.copysign(1, cross2(chord, p))
    return abs(cross2(chord, p)) / math.sqrt(dot2(chord, chord)), (-side * chord[1], side * chord[0])


@kernel
def between_planar(family: int, d: Vector, a: Vector, b: Vector, enough: float) -> float:
    """The distance between two rectangles or ellipses. If `enough` is not negative, only on which side of that it lies.

    The differences of their points form a convex set, and chords of it close in on the origin (Gilbert, Johnson
    and Keerthi).
    """
    p = q = toward = (d[0], d[1])
    distance = math.sqrt(dot2(p, p))
    slack = _CLOSE_ENOUGH * (a[HALF_LENGTH] + a[HALF_WIDTH] + b[HALF_LENGTH] + b[HALF_WIDTH])
    for _ in range(_MOST_STEPS):
        if distance <= max(enough, slack):
            break
        of_a, of_b = _farthest(family, a, toward), _farthest(family, b, toward)
        w = (d[0] - of_a[0] - of_b[0], d[1] - of_a[1] - of_b[1])
        least = dot2(w, toward) / math.sqrt(dot2(toward, toward))
        if least > enough >= 0 or distance - least <= slack:
            break
        turns = (cross2(p, q), cross2(q, w), cross2(w, p))
        if min(turns) > 0 or max(turns) < 0:
            return 0.0
        (from_p, toward_p), (from_q, toward_q) = _to_chord(p, w), _to_chord(q, w)
        if from_q < from_p:
            p, from_p, toward_p = q, from_q, toward_q
        q, distance, toward = w, from_p, toward_p
    return distance
