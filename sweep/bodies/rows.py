"""Read one particle from a row of an array, inside kernels."""

from collections.abc import Callable

from sweep.arrays import Array
from sweep.bodies.body import HALF_ACROSS, HALF_ALONG, LENGTH, WIDTH, Body, ContactTest
from sweep.bodies.vectors import Vector
from sweep.native.compile import inlined


@inlined
def body_at(poses: Array, i: int) -> Vector:
    """Its axis and length."""
    return poses[i, 0], poses[i, 1], poses[i, 2], poses[i, LENGTH]


@inlined
def _whole_pose_at(poses: Array, i: int) -> Vector:
    return poses[i, 0], poses[i, 1], poses[i, 2], poses[i, LENGTH], poses[i, 4], poses[i, 5], poses[i, 6]


@inlined
def _pose_with_width_at(poses: Array, i: int) -> Vector:
    return poses[i, 0], poses[i, 1], poses[i, 2], poses[i, LENGTH], poses[i, WIDTH]


@inlined
def form_at(forms: Array, i: int) -> Vector:
    """Its axis and half extents."""
    return forms[i, 0], forms[i, 1], forms[i, 2], forms[i, HALF_ALONG], forms[i, HALF_ACROSS]


@inlined
def _whole_form_at(forms: Array, i: int) -> Vector:
    x, y, z, half_along, half_across = form_at(forms, i)
    return x, y, z, half_along, half_across, forms[i, 5], forms[i, 6], forms[i, 7]


def pose_reader(test: ContactTest) -> Callable[[Array, int], Vector]:
    if test.has_own_widths:
        return _pose_with_width_at
    return _whole_pose_at if test.has_second_axis else body_at


def form_reader(body: Body) -> Callable[[Array, int], Vector]:
    return _whole_form_at if body.has_second_axis else form_at
