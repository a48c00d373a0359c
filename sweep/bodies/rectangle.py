"""Rectangles and squares."""

import math
from dataclasses import replace

import numpy as np

from sweep.arrays import Array
from sweep.bodies.body import HALF_ACROSS, HALF_ALONG, LENGTH, Body, Bounds, Orientation, bare_form, planar_excluded
from sweep.bodies.convex_planar import along_and_across, planar_distance, point_of, stretched_outline
from sweep.bodies.spines import junction_of_spines, tap_of_spines
from sweep.bodies.vectors import Real, Vector, cross2, dot2
from sweep.native.compile import inlined


@inlined
def rectangles_touch(d: Vector, a: Vector, b: Vector, width: float) -> Real:
    """Two rectangles touch unless one of their four edge directions separates them."""
    cosine, sine = abs(dot2(a, b)), abs(cross2(a, b))
    # Either rectangle's extent along and across the other's axis, per unit of its length.
    along, across = cosine + width * sine, sine + width * cosine
    return (
        (2.0 * abs(dot2(d, a)) <= a[LENGTH] + b[LENGTH] * along)
        & (2.0 * abs(dot2(d, b)) <= b[LENGTH] + a[LENGTH] * along)
        & (2.0 * abs(cross2(d, a)) <= a[LENGTH] * width + b[LENGTH] * across)
        & (2.0 * abs(cross2(d, b)) <= b[LENGTH] * width + a[LENGTH] * across)
    )


@inlined
def aligned_squares_touch(d: Vector, a: Vector, b: Vector, width: float) -> Real:
    return max(abs(d[0]), abs(d[1])) <= 0.5 * (a[LENGTH] + b[LENGTH])


def _excluded(width: float) -> float:
    return planar_excluded(2 + 2 * width)


def _excluded_at(width: float, sine: Array, cosine: Array) -> Array:
    return (1 + width * width) * sine + 2 * width * cosine


@inlined
def _farthest(form: Vector, direction: Vector) -> Vector:
    return point_of(form, math.copysign(1, dot2(form, direction)), math.copysign(1, cross2(form, direction)))


def _extent(forms: Array, direction: Array) -> Array:
    along, across = along_and_across(forms, direction)
    return np.asarray(along + across)


def _bounds(width: float) -> Bounds:
    diagonal = math.sqrt(1 + width * width)
    return Bounds(diameter=diagonal, along=1.0, across=width, spine=1 - width, radius=width / 2 * math.sqrt(2))


def _outline(forms: Array, skins: Array) -> Array:
    return stretched_outline(forms, np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j]))


RECTANGLE = Body(
    name="rectangle",
    aliases=(),
    dimension=2,
    orientation=Orientation.AXIS,
    width=None,
    form=bare_form,
    extent=_extent,
    radius=lambda forms: np.hypot(forms[:, HALF_ALONG], forms[:, HALF_ACROSS]),
    bounds=_bounds,
    outline=_outline,
    corners=((-1.0, -1.0, 0.0), (1.0, -1.0, 0.0), (1.0, 1.0, 0.0), (-1.0, 1.0, 0.0)),
    measure=lambda width: width,
    surface=lambda width: 2 + 2 * width,
    excluded=_excluded,
    excluded_at=_excluded_at,
    touch=rectangles_touch,
    may_touch=None,
    must_screen=False,
    distance=planar_distance(_farthest),
    junction=junction_of_spines,
    tap=tap_of_spines,
    is_wire=False,
    takes_core=False,
)
SQUARE = replace(RECTANGLE, name="square", width=1.0)
ALIGNED_SQUARE = replace(
    SQUARE,
    name="aligned_square",
    orientation=Orientation.FIXED,
    excluded=lambda width: 2.0,
    excluded_at=None,
    touch=aligned_squares_touch,
)
