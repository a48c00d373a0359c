"""Which parts of two given particles touch, without a search."""

import math

from sweep.bodies.body import LENGTH, WIDTH
from sweep.bodies.unequal_rods import touch_in_plane, touch_in_space
from sweep.bodies.vectors import Vector, add, dot, subtract
from sweep.native.compile import inlined, kernel, whole
from sweep.neighbors.assembly import Parts, is_rod, vector_at
from sweep.neighbors.part_search import solids_touch


@inlined
def _pose_at(parts: Parts, p: int) -> Vector:
    return parts.poses[p, 0], parts.poses[p, 1], parts.poses[p, 2], parts.poses[p, LENGTH], parts.poses[p, WIDTH]


@inlined
def _touch(parts: Parts, d: Vector, p: int, q: int, spatial: bool) -> bool:
    a, b = _pose_at(parts, p), _pose_at(parts, q)
    if not (touch_in_space(d, a, b, 0.0) if spatial else touch_in_plane(d, a, b, 0.0)):
        return False
    return (is_rod(parts, p) and is_rod(parts, q)) or solids_touch(parts, d, p, q)


@inlined
def _strides(parts: Parts, i: int) -> tuple[float, float]:
    """Of a particle: the farthest that a part's centre lies from the one before, and its longest part."""
    squared, longest = 1e-300, parts.poses[parts.starts[i], LENGTH]
    for p in range(parts.starts[i] + 1, parts.starts[i + 1]):
        step = subtract(vector_at(parts.offsets, p), vector_at(parts.offsets, p - 1))
        squared, longest = max(squared, dot(step, step)), max(longest, parts.poses[p, LENGTH])
    return math.sqrt(squared), longest


@kernel
def touching_parts(parts: Parts, d: Vector, i: int, j: int, spatial: bool, chosen: tuple[int, int]) -> tuple[int, bool]:
    """How many pairs of parts touch, with j's centre at d from i's; and whether the chosen pair is among them.

    A part that is far away shows that the next few are too, so most pairs of two wires are skipped.
    """
    count, has_chosen = 0, False
    if not parts.may_touch[parts.species[i], parts.species[j]]:
        return count, has_chosen
    stride, longest = _strides(parts, j)
    for p in range(parts.starts[i], parts.starts[i + 1]):
        to_other, reach = subtract(d, vector_at(parts.offsets, p)), (parts.poses[p, LENGTH] + longest) / 2
        q, stop = whole(parts.starts[j]), whole(parts.starts[j + 1])
        while q < stop:
            between = add(to_other, vector_at(parts.offsets, q))
            beyond = math.sqrt(dot(between, between)) - reach
            if beyond <= 0 and _touch(parts, between, p, q, spatial):
                count, has_chosen = count + 1, has_chosen or (p == chosen[0] and q == chosen[1])
            q += 1 + whole(min(max(beyond, 0.0) / stride, stop))
    return count, has_chosen
