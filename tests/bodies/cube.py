"""A body that takes a whole rotation. It is not registered: it shows that the rest of the package carries one."""

import math

import numpy as np
from scipy import spatial

from sweep.bodies.body import HALF_ALONG, LENGTH, Body, Bounds, Orientation, bare_form
from sweep.bodies.convex_spatial import closest_approach
from sweep.bodies.spines import tap_of_spines
from sweep.bodies.vectors import add, cross, dot, scale
from sweep.native.compile import inlined


@inlined
def _edges(row, second):
    """The three axes of a pose or a form, whose second axis starts at this place."""
    one, two = (row[0], row[1], row[2]), (row[second], row[second + 1], row[second + 2])
    return one, two, cross(one, two)


@inlined
def _meet_along(way, d, a, b, edges_a, edges_b):
    of_a = abs(dot(way, edges_a[0])) + abs(dot(way, edges_a[1])) + abs(dot(way, edges_a[2]))
    of_b = abs(dot(way, edges_b[0])) + abs(dot(way, edges_b[1])) + abs(dot(way, edges_b[2]))
    return 2.0 * abs(dot(way, d)) <= a[LENGTH] * of_a + b[LENGTH] * of_b


@inlined
def _touch(d, a, b, width):
    """None of 15 directions separates them."""
    edges_a, edges_b = _edges(a, 4), _edges(b, 4)
    meet = dot(d, d) >= 0.0
    for k in range(3):
        meet = meet & _meet_along(edges_a[k], d, a, b, edges_a, edges_b)
        meet = meet & _meet_along(edges_b[k], d, a, b, edges_a, edges_b)
        for edge in edges_b:
            meet = meet & _meet_along(cross(edges_a[k], edge), d, a, b, edges_a, edges_b)
    return meet


@inlined
def _farthest(form, direction):
    corner = (0.0, 0.0, 0.0)
    for edge in _edges(form, 5):
        corner = add(corner, scale(edge, math.copysign(form[HALF_ALONG], dot(edge, direction))))
    return corner


_approach = closest_approach(_farthest)


@inlined
def _distance(d, a, b, enough):
    return _approach(d, a, b, enough)[0]


@inlined
def _junction(d, a, b, width_a, width_b):
    return 0.0, 0.0, scale(d, a[LENGTH] / (a[LENGTH] + b[LENGTH]))


def _all_edges(forms):
    return np.stack([forms[:, :3], forms[:, 5:], np.cross(forms[:, :3], forms[:, 5:])], axis=1)


def _outline(forms, skins):
    """The eight corners, in the order of their angles; those inside the shadow give way to a neighbour."""
    signs = np.array(np.meshgrid(*[[-1, 1]] * 3)).reshape(3, -1).T
    outlines = []
    for corners in signs @ _all_edges(forms)[..., :2] * forms[:, HALF_ALONG, None, None]:
        hull = corners[spatial.ConvexHull(corners).vertices] @ [1, 1j]
        outlines.append(np.pad(hull, (0, 8 - len(hull)), mode="edge"))
    return np.array(outlines)


CUBE = Body(
    name="cube",
    aliases=(),
    dimension=3,
    orientation=Orientation.WHOLE,
    width=1.0,
    form=bare_form,
    extent=lambda forms, direction: forms[:, HALF_ALONG] * np.abs(_all_edges(forms) @ direction).sum(axis=1),
    radius=lambda forms: math.sqrt(3) * forms[:, HALF_ALONG],
    bounds=lambda width: Bounds(math.sqrt(3), along=1.0, across=math.sqrt(2), spine=0.0, radius=math.sqrt(3) / 2),
    outline=_outline,
    measure=lambda width: 1.0,
    excluded=lambda width: 9.0,
    excluded_at=None,
    touch=_touch,
    may_touch=None,
    distance=_distance,
    junction=_junction,
    tap=tap_of_spines,
    is_wire=False,
    takes_core=False,
)
