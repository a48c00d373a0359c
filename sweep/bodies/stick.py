"""Line segments in the plane."""

import numpy as np

from sweep.bodies.body import LENGTH, Body, Real, Vector, cross2, dot2, planar_excluded
from sweep.native.compile import inlined


@inlined
def sticks_touch(d: Vector, a: Vector, b: Vector, width: float) -> Real:
    """Each stick must reach the other's line. The distance check settles collinear sticks."""
    half_sine = 0.5 * abs(cross2(a, b))
    reach = 0.5 * (a[LENGTH] + b[LENGTH])
    a_reaches = abs(cross2(d, b)) <= half_sine * a[LENGTH]
    b_reaches = abs(cross2(d, a)) <= half_sine * b[LENGTH]
    return a_reaches & b_reaches & (dot2(d, d) <= reach * reach)


STICK = Body(
    "stick",
    2,
    sticks_touch,
    measure=lambda width: 1.0,
    outline=lambda width: np.array([[-0.5, 0.0], [0.5, 0.0]]),
    width=0.0,
    excluded=lambda width: planar_excluded(2),
    mixed_area=lambda width, sine, cosine: sine,
    is_wire=True,
    aliases=("segment", "line_segment", "needle"),
)
