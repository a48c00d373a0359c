"""The distance between two convex forms in space, and their closest points, from their farthest points alone.

The differences of their points form a convex set, and triangles in it close in on the origin. That is the method of
Gilbert, Johnson and Keerthi. A corner of a triangle has six numbers: the difference, and its point on the first form.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from sweep.bodies.body import HALF_ACROSS, HALF_ALONG
from sweep.bodies.vectors import Vector, add, cross, dot, scale, subtract
from sweep.native.compile import inlined, kernel

_MOST_STEPS = 200
_CLOSE_ENOUGH = 1e-13  # of the forms' size


class _Nearest(NamedTuple):
    """A triangle's point that is nearest to the origin."""

    distance: float
    toward: Vector
    """A vector of any length in its direction. It is a normal, which stays accurate however near the origin lies."""
    on_first: Vector


@inlined
def _on_first(corner: Vector) -> Vector:
    return corner[3], corner[4], corner[5]


@inlined
def _at_corner(p: Vector) -> _Nearest:
    return _Nearest(math.sqrt(dot(p, p)), (p[0], p[1], p[2]), _on_first(p))


@kernel
def _on_edge(p: Vector, q: Vector) -> _Nearest:
    edge = subtract(q, p)
    if dot(p, edge) >= 0:
        return _at_corner(p)
    if dot(q, edge) <= 0:
        return _at_corner(q)
    turn, share = cross(edge, p), -dot(p, edge) / dot(edge, edge)
    point = add(scale(_on_first(p), 1 - share), scale(_on_first(q), share))
    return _Nearest(math.sqrt(dot(turn, turn) / dot(edge, edge)), cross(turn, edge), point)


@kernel
def _on_triangle(p: Vector, q: Vector, r: Vector) -> _Nearest:
    along_q, along_r = subtract(q, p), subtract(r, p)
    normal = cross(along_q, along_r)
    area = dot(normal, normal)  # squared, and doubled
    if area > 1e-20 * dot(along_q, along_q) * dot(along_r, along_r):
        share_q, share_r = dot(cross(along_r, p), normal) / area, dot(cross(p, along_q), normal) / area
        if share_q > 0 and share_r > 0 and share_q + share_r < 1:
            from_p = scale(_on_first(p), 1 - share_q - share_r)
            point = add(from_p, add(scale(_on_first(q), share_q), scale(_on_first(r), share_r)))
            height = dot(normal, p)
            return _Nearest(abs(height) / math.sqrt(area), scale(normal, math.copysign(1, height)), point)
    nearest = _on_edge(p, q)
    for other in (_on_edge(q, r), _on_edge(r, p)):
        if other.distance < nearest.distance:
            nearest = other
    return nearest


@inlined
def _volume(p: Vector, q: Vector, r: Vector) -> float:
    """Six times that of the tetrahedron which a triangle makes with the origin, with its sign."""
    return float(dot(p, cross(q, r)))


def closest_approach(farthest: Callable[[Vector, Vector], Vector]) -> Callable[..., tuple[float, Vector]]:
    """Given the kernel (form, direction) → the form's point that lies farthest in that direction.

    The result is a kernel like `Body.distance` that also gives the middle of the gap, from a's centre. Where the two
    overlap, that is a point in both. Each form must hold its own centre, and need not be symmetric about it.
    """

    def approach(d: Vector, a: Vector, b: Vector, enough: float) -> tuple[float, Vector]:
        p = q = r = (d[0], d[1], d[2], 0.0, 0.0, 0.0)
        nearest = _at_corner(p)
        slack = _CLOSE_ENOUGH * (a[HALF_ALONG] + a[HALF_ACROSS] + b[HALF_ALONG] + b[HALF_ACROSS])
        for _ in range(_MOST_STEPS):
            if nearest.distance <= max(enough, slack):
                break
            toward = scale(nearest.toward, 1 / math.sqrt(dot(nearest.toward, nearest.toward)))
            of_a = farthest(a, toward)
            x, y, z = add(subtract(d, of_a), farthest(b, scale(toward, -1.0)))
            w = (x, y, z, of_a[0], of_a[1], of_a[2])
            least = dot(w, toward)
            if least > enough >= 0 or nearest.distance - least <= slack:
                break
            # The origin lies inside if the four tetrahedra that it makes with the faces turn the same way.
            parts = (_volume(q, r, w), _volume(r, p, w), _volume(p, q, w), _volume(q, p, r))
            if least <= 0 and (min(parts) > 0 or max(parts) < 0):
                point = add(scale(_on_first(p), parts[0]), scale(_on_first(q), parts[1]))
                point = add(point, add(scale(_on_first(r), parts[2]), scale(_on_first(w), parts[3])))
                return 0.0, scale(point, 1 / (parts[0] + parts[1] + parts[2] + parts[3]))
            # Otherwise the nearest of the three new faces takes the triangle's place.
            kept, best = (p, q), _on_triangle(p, q, w)
            for pair in ((q, r), (r, p)):
                other = _on_triangle(pair[0], pair[1], w)
                if other.distance < best.distance:
                    kept, best = pair, other
            if best.distance >= nearest.distance:  # rounding allows no further step
                break
            p, q, r, nearest = kept[0], kept[1], w, best
        length = max(math.sqrt(dot(nearest.toward, nearest.toward)), 1e-300)
        return nearest.distance, add(nearest.on_first, scale(nearest.toward, nearest.distance / (2 * length)))

    return kernel(approach)
