"""Rectangles and squares."""

import numpy as np

from sweep.arrays import Array
from sweep.bodies.body import LENGTH, Body, Real, Vector, cross2, dot2, planar_excluded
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


def _area(width: float) -> float:
    return width


def _excluded(width: float) -> float:
    return planar_excluded(2 + 2 * width)


def _mixed_area(width: float, sine: Array, cosine: Array) -> Array:
    return (1 + width * width) * sine + 2 * width * cosine


def _outline(width: float) -> Array:
    return np.array([[-1, -width], [1, -width], [1, width], [-1, width]]) / 2


RECTANGLE = Body(
    "rectangle", 2, rectangles_touch, _area, _outline, corners=True, excluded=_excluded, mixed_area=_mixed_area
)
SQUARE = Body(
    "square", 2, rectangles_touch, _area, _outline, 1.0, corners=True, excluded=_excluded, mixed_area=_mixed_area
)
ALIGNED_SQUARE = Body(
    "aligned_square",
    2,
    aligned_squares_touch,
    _area,
    _outline,
    1.0,
    oriented=False,
    isotropic=False,
    corners=True,
    excluded=lambda _: 2.0,
)
