"""Convex solids of any kind, for the contacts between unlike bodies. They are slower than a body's own test.

A solid is a ball, or the hull of some corners, that is stretched along three axes and turned. Flat ones and segments
have half extents of 0.
"""

import math

from sweep.arrays import Array
from sweep.bodies.convex_spatial import closest_approach
from sweep.bodies.vectors import Vector, add, cross, dot, scale
from sweep.native.compile import inlined

# A solid's row: its axis, its half extents along its three axes, its second axis, and which rows of a table of
# corners are its own. It begins as a form does.
AXIS, HALF_EXTENTS = slice(0, 3), slice(3, 6)
FIRST_CORNER, STOP_CORNER = 9, 10
COLUMNS = 11
TOLERANCE = 1e-9  # of the sizes: flat solids that cross come out this far apart, at most


@inlined
def solid_at(solids: Array, corners: Array, i: int) -> Vector:
    """Its row as far as the second axis, and then its corners."""
    row = solids[i]
    own = corners[int(row[FIRST_CORNER]) : int(row[STOP_CORNER])]
    return row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7], row[8], own


@inlined
def point_solid(corners: Array) -> Vector:
    """A solid of no extent, in the form of `solid_at`."""
    return 1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, corners[0:1]


@inlined
def _farthest_unstretched(corners: Array, direction: Vector) -> Vector:
    if not len(corners):
        return scale(direction, 1 / max(math.sqrt(dot(direction, direction)), 1e-150))
    best, farthest = 0, -math.inf
    for k in range(len(corners)):
        distance = corners[k, 0] * direction[0] + corners[k, 1] * direction[1] + corners[k, 2] * direction[2]
        best, farthest = (k, distance) if distance > farthest else (best, farthest)
    return corners[best, 0], corners[best, 1], corners[best, 2]


@inlined
def farthest_of_solid(solid: Vector, direction: Vector) -> Vector:
    second_axis = (solid[6], solid[7], solid[8])
    first, second, third = (
        scale(solid, solid[3]),
        scale(second_axis, solid[4]),
        scale(cross(solid, second_axis), solid[5]),
    )
    x, y, z = _farthest_unstretched(solid[9], (dot(first, direction), dot(second, direction), dot(third, direction)))
    return add(add(scale(first, x), scale(second, y)), scale(third, z))


approach = closest_approach(farthest_of_solid)
"""The kernel (d, solid, solid, enough) → their distance, and the middle of the gap."""
