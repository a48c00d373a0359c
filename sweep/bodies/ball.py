"""Disks and spheres."""

import math
from dataclasses import replace

import numpy as np

from sweep.arrays import Array
from sweep.bodies.body import CIRCLE, LENGTH, Body, Orientation, longer_half_axis, planar_excluded
from sweep.bodies.spines import (
    SEGMENT_CORNERS,
    capped_rod_bounds,
    junction_of_spines,
    segment_distance,
    segment_extent,
    segment_form,
    tap_of_spines,
)
from sweep.bodies.vectors import Real, Vector, dot, dot2
from sweep.native.compile import inlined


@inlined
def disks_touch(d: Vector, a: Vector, b: Vector, width: float) -> Real:
    reach = 0.5 * (a[LENGTH] + b[LENGTH])
    return dot2(d, d) <= reach * reach


@inlined
def spheres_touch(d: Vector, a: Vector, b: Vector, width: float) -> Real:
    reach = 0.5 * (a[LENGTH] + b[LENGTH])
    return dot(d, d) <= reach * reach


def _outline(forms: Array, skins: Array) -> Array:
    return np.asarray(skins[:, None] * CIRCLE)


DISK = Body(
    name="disk",
    aliases=("disc", "circle"),
    dimension=2,
    orientation=Orientation.ROUND,
    width=1.0,
    form=segment_form,  # of no length
    extent=segment_extent,
    radius=longer_half_axis,
    bounds=capped_rod_bounds,
    outline=_outline,
    corners=SEGMENT_CORNERS,
    measure=lambda width: math.pi / 4,
    surface=lambda width: math.pi,
    excluded=lambda width: planar_excluded(math.pi),
    excluded_at=None,
    touch=disks_touch,
    may_touch=None,
    must_screen=False,
    distance=segment_distance,
    junction=junction_of_spines,
    tap=tap_of_spines,
    is_wire=False,
    takes_core=True,
)
SPHERE = replace(
    DISK,
    name="sphere",
    aliases=("ball",),
    dimension=3,
    measure=lambda width: math.pi / 6,
    excluded=lambda width: math.pi,
    touch=spheres_touch,
)
