"""The distance between two convex forms in the plane, from their farthest points alone.

The differences of their points form a convex set, and chords of it close in on the origin. That is the method of
Gilbert, Johnson and Keerthi.
"""

import math
from collections.abc import Callable

import numpy as np

from sweep.arrays import Array
from sweep.bodies.body import HALF_ACROSS, HALF_ALONG
from sweep.bodies.vectors import Vector, cross2, dot2
from sweep.native.compile import inlined, kernel

_MOST_STEPS = 80
_CLOSE_ENOUGH = 1e-13  # of the forms' size


def along_and_across(forms: Array, direction: Array) -> tuple[Array, Array]:
    """How far each form's two half axes reach in a direction."""
    along = forms[:, HALF_ALONG] * np.abs(forms[:, :3] @ direction)
    across = forms[:, HALF_ACROSS] * np.abs(forms[:, 0] * direction[1] - forms[:, 1] * direction[0])
    return along, across


def stretched_outline(forms: Array, corners: Array) -> Array:
    """`corners` are those of the form whose two half axes are 1, as x + iy."""
    axes = forms[:, [0]] + 1j * forms[:, [1]]
    return np.asarray(axes * (forms[:, [HALF_ALONG]] * corners.real + 1j * forms[:, [HALF_ACROSS]] * corners.imag))


@inlined
def point_of(form: Vector, along: float, across: float) -> Vector:
    """From its coordinates in units of the form's half axes."""
    along, across = along * form[HALF_ALONG], across * form[HALF_ACROSS]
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


def planar_distance(farthest: Callable[[Vector, Vector], Vector]) -> Callable[[Vector, Vector, Vector, float], float]:
    """`Body.distance`, given the kernel (form, direction) → the form's point that lies farthest in that direction."""

    def between_planar(d: Vector, a: Vector, b: Vector, enough: float) -> float:
        p = q = toward = (d[0], d[1])
        distance = math.sqrt(dot2(p, p))
        slack = _CLOSE_ENOUGH * (a[HALF_ALONG] + a[HALF_ACROSS] + b[HALF_ALONG] + b[HALF_ACROSS])
        for _ in range(_MOST_STEPS):
            if distance <= max(enough, slack):
                break
            of_a, of_b = farthest(a, toward), farthest(b, toward)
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

    return kernel(between_planar)
