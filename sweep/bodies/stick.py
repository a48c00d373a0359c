"""Line segments in the plane."""

import numpy as np

from sweep.arrays import Array
from sweep.bodies.body import LENGTH, Body, Orientation, longer_half_axis, planar_excluded
from sweep.bodies.convex_planar import stretched_outline
from sweep.bodies.spines import (
    SEGMENT_CORNERS,
    capped_rod_bounds,
    junction_of_spines,
    segment_distance,
    segment_extent,
    segment_form,
    tap_of_spines,
)
from sweep.bodies.vectors import Real, Vector, cross2, dot2
from sweep.native.compile import inlined


@inlined
def sticks_touch(d: Vector, a: Vector, b: Vector, width: float) -> Real:
    """Each stick must reach the other's line. The distance check settles collinear sticks."""
    half_sine = 0.5 * abs(cross2(a, b))
    reach = 0.5 * (a[LENGTH] + b[LENGTH])
    a_reaches = abs(cross2(d, b)) <= half_sine * a[LENGTH]
    b_reaches = abs(cross2(d, a)) <= half_sine * b[LENGTH]
    return a_reaches & b_reaches & (dot2(d, d) <= reach * reach)


def _outline(forms: Array, skins: Array) -> Array:
    return stretched_outline(forms, np.array([-1 + 0j, 1 + 0j]))


STICK = Body(
    name="stick",
    aliases=("segment", "line_segment", "needle"),
    dimension=2,
    orientation=Orientation.AXIS,
    width=0.0,
    form=segment_form,
    extent=segment_extent,
    radius=longer_half_axis,
    bounds=capped_rod_bounds,
    outline=_outline,
    corners=SEGMENT_CORNERS,
    measure=lambda width: 1.0,
    surface=lambda width: 2.0,
    excluded=lambda width: planar_excluded(2),
    excluded_at=lambda width, sine, cosine: sine,
    touch=sticks_touch,
    may_touch=None,
    must_screen=False,
    distance=segment_distance,
    junction=junction_of_spines,
    tap=tap_of_spines,
    is_wire=True,
    takes_core=False,
)
