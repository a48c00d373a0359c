"""Ellipses."""

import math

import numpy as np
import scipy

from sweep.arrays import Array
from sweep.bodies.body import (
    CIRCLE,
    HALF_ACROSS,
    HALF_ALONG,
    LENGTH,
    Body,
    Orientation,
    bare_form,
    longer_half_axis,
    planar_excluded,
)
from sweep.bodies.convex_planar import along_and_across, planar_distance, point_of, stretched_outline
from sweep.bodies.spines import capped_rod_bounds, junction_of_spines, tap_of_spines
from sweep.bodies.vectors import Real, Vector, cross2, dot2
from sweep.native.compile import inlined
from sweep.native.lanes import widen


@inlined
def _scaled_distance(d: Vector, particle: Vector, width: float) -> Real:
    """The squared length of d, in the frame that maps the ellipse of unit length to the unit circle."""
    along, across = widen(dot2(d, particle)), widen(cross2(d, particle)) * (1.0 / width)
    return 4.0 * (along * along + across * across)


@inlined
def ellipses_touch(d: Vector, a: Vector, b: Vector, width: float) -> Real:
    """The Perram-Wertheim criterion, solved in closed form.

    With shape matrices A and B, the ellipses are apart if and only if the cubic
    (1 + x) det(A + xB) - x d·adj(A + xB)·d has a positive root. Its outer coefficients are positive, so
    that takes a negative inner coefficient and a positive discriminant.
    """
    a2, b2 = widen(a[LENGTH] * a[LENGTH]), widen(b[LENGTH] * b[LENGTH])
    skew = widen(cross2(a, b)) * (1.0 / width - width)
    mixed = a2 * b2 * (2.0 + skew * skew)
    c0, c3 = a2 * a2, b2 * b2
    c1 = mixed + c0 - a2 * _scaled_distance(d, a, width)
    c2 = mixed + c3 - b2 * _scaled_distance(d, b, width)
    inner, outer = c1 * c2, c0 * c3
    cubes = c3 * c1 * c1 * c1 + c0 * c2 * c2 * c2
    discriminant = inner * (inner + 18.0 * outer) - 4.0 * cubes - 27.0 * outer * outer
    return (min(c1, c2) >= 0.0) | (discriminant <= 0.0)


@inlined
def _farthest(form: Vector, direction: Vector) -> Vector:
    along = dot2(form, direction) * form[HALF_ALONG]
    across = cross2(form, direction) * form[HALF_ACROSS]
    norm = math.sqrt(along * along + across * across)
    return point_of(form, along / norm, across / norm)


def _extent(forms: Array, direction: Array) -> Array:
    return np.asarray(np.hypot(*along_and_across(forms, direction)))


def _perimeter(width: float) -> float:
    return 2 * float(scipy.special.ellipe(1 - width * width))


def _excluded_at(width: float, sine: Array, cosine: Array) -> Array:
    """Where one ellipse is mapped to a circle, it is the perimeter of the other."""
    skew = sine * (1 / width - width)
    long_axis = (skew + np.sqrt(skew * skew + 4)) / 2
    return np.asarray(width * long_axis * scipy.special.ellipe(1 - long_axis**-4))


ELLIPSE = Body(
    name="ellipse",
    aliases=(),
    dimension=2,
    orientation=Orientation.AXIS,
    width=None,
    form=bare_form,
    extent=_extent,
    radius=longer_half_axis,
    bounds=capped_rod_bounds,
    outline=lambda forms, skins: stretched_outline(forms, CIRCLE),
    corners=(),
    measure=lambda width: math.pi / 4 * width,
    surface=_perimeter,
    excluded=lambda width: planar_excluded(_perimeter(width)),
    excluded_at=_excluded_at,
    touch=ellipses_touch,
    may_touch=None,
    must_screen=False,
    distance=planar_distance(_farthest),
    junction=junction_of_spines,
    tap=tap_of_spines,
    is_wire=False,
    takes_core=False,
)
