"""Disks and spheres."""

import math

from sweep.bodies.body import LENGTH, Body, Real, Vector, capsule_excluded, dot, dot2, planar_excluded
from sweep.bodies.ellipse import ellipse_outline
from sweep.native.compile import inlined


@inlined
def disks_touch(d: Vector, a: Vector, b: Vector, width: float) -> Real:
    reach = 0.5 * (a[LENGTH] + b[LENGTH])
    return dot2(d, d) <= reach * reach


@inlined
def spheres_touch(d: Vector, a: Vector, b: Vector, width: float) -> Real:
    reach = 0.5 * (a[LENGTH] + b[LENGTH])
    return dot(d, d) <= reach * reach


DISK = Body(
    "disk",
    2,
    disks_touch,
    lambda _: math.pi / 4,
    ellipse_outline,
    1.0,
    oriented=False,
    excluded=lambda _: planar_excluded(math.pi),
    takes_core=True,
    aliases=("disc", "circle"),
)
SPHERE = Body(
    "sphere",
    3,
    spheres_touch,
    lambda _: math.pi / 6,
    ellipse_outline,
    1.0,
    oriented=False,
    excluded=capsule_excluded,
    takes_core=True,
    aliases=("ball",),
)
