"""Capped rods: all points within half a width of a line segment, the spine."""

import math
from dataclasses import replace

import numpy as np

from sweep.arrays import Array
from sweep.bodies.body import HALF_ALONG, LENGTH, Body, Orientation, longer_half_axis, planar_excluded
from sweep.bodies.spines import (
    SEGMENT_CORNERS,
    capped_rod_bounds,
    junction_of_spines,
    segment_distance,
    segment_extent,
    segment_form,
    squared_distance,
    tap_of_spines,
)
from sweep.bodies.vectors import Real, Vector
from sweep.native.compile import approximate, inlined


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


def _outline(forms: Array, skins: Array) -> Array:
    """A rod that is tilted out of the plane looks shorter, and keeps its width."""
    axes = forms[:, [0]] + 1j * forms[:, [1]]
    cap = np.exp(1j * np.linspace(-np.pi / 2, np.pi / 2, 12))
    one_end = axes * forms[:, [HALF_ALONG]] + skins[:, None] * np.exp(1j * np.angle(axes)) * cap
    return np.concatenate([one_end, -one_end], axis=1)


def _area(width: float) -> float:
    return width * (1 - width) + math.pi / 4 * width * width


def _perimeter(width: float) -> float:
    return 2 * (1 - width) + math.pi * width


def _excluded_area(width: float) -> float:
    return planar_excluded(_perimeter(width))


def _volume(width: float) -> float:
    return math.pi * width * width * ((1 - width) / 4 + width / 6)


def _excluded_volume(width: float) -> float:
    """Twice the surface times the mean radius."""
    return math.pi * width * (1 + width) / 2


def _excluded_area_at(width: float, sine: Array, cosine: Array) -> Array:
    """Only the parallelogram of the two spines depends on the angle. The mean of its sine is 2/π."""
    return _excluded_area(width) + (1 - width) ** 2 * (sine - 2 / math.pi)


def _excluded_volume_at(width: float, sine: Array, cosine: Array) -> Array:
    """That parallelogram is now two widths thick, and the mean sine is π/4."""
    return _excluded_volume(width) + 2 * width * (1 - width) ** 2 * (sine - math.pi / 4)


DISCORECTANGLE = Body(
    name="discorectangle",
    aliases=("stadium",),
    dimension=2,
    orientation=Orientation.AXIS,
    width=None,
    form=segment_form,
    extent=segment_extent,
    radius=longer_half_axis,
    bounds=capped_rod_bounds,
    outline=_outline,
    corners=SEGMENT_CORNERS,
    measure=_area,
    surface=_perimeter,
    excluded=_excluded_area,
    excluded_at=_excluded_area_at,
    touch=capsules_touch,
    may_touch=None,
    must_screen=False,
    distance=segment_distance,
    junction=junction_of_spines,
    tap=tap_of_spines,
    is_wire=True,
    takes_core=True,
)
SPHEROCYLINDER = replace(
    DISCORECTANGLE,
    name="spherocylinder",
    aliases=(),
    dimension=3,
    measure=_volume,
    surface=lambda width: math.pi * width,
    excluded=_excluded_volume,
    excluded_at=_excluded_volume_at,
    may_touch=_may_touch,
)
