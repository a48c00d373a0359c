"""Capped rods that each have a width of their own. Sticks and balls are among them."""

from typing import ClassVar

from sweep.bodies.body import LENGTH, WIDTH, ContactTest, Orientation
from sweep.bodies.capsule import rods_may_touch
from sweep.bodies.spines import squared_distance
from sweep.bodies.stick import sticks_touch
from sweep.bodies.vectors import Real, Vector
from sweep.native.compile import inlined


class _WithOwnWidths(ContactTest):
    has_own_widths: ClassVar[bool] = True


@inlined
def spine_of_rod(pose: Vector) -> Vector:
    """As the pose of a body of no width."""
    return pose[0], pose[1], pose[2], max(pose[LENGTH] - pose[WIDTH], 0.0)


@inlined
def touch_in_space(d: Vector, a: Vector, b: Vector, unused: float) -> Real:
    radii = 0.5 * (a[WIDTH] + b[WIDTH])
    return squared_distance(d, spine_of_rod(a), spine_of_rod(b), 0.0) <= radii * radii


@inlined
def touch_in_plane(d: Vector, a: Vector, b: Vector, unused: float) -> Real:
    """Rounding leaves spines that cross a little apart, and sticks have no width to cover that."""
    return touch_in_space(d, a, b, 0.0) | sticks_touch(d, spine_of_rod(a), spine_of_rod(b), 0.0)


@inlined
def _may_touch(d: Vector, a: Vector, b: Vector, unused: float) -> Real:
    reach = 0.5 * (a[LENGTH] + b[LENGTH])
    return rods_may_touch(d, a, b, 1.001 * reach, 0.5 * (a[WIDTH] + b[WIDTH]) + 1e-5 * reach)


UNEQUAL_RODS: dict[int, ContactTest] = {
    2: _WithOwnWidths(
        dimension=2, orientation=Orientation.AXIS, touch=touch_in_plane, may_touch=None, must_screen=False
    ),
    3: _WithOwnWidths(
        dimension=3, orientation=Orientation.AXIS, touch=touch_in_space, may_touch=_may_touch, must_screen=True
    ),
}
"""By dimension."""
