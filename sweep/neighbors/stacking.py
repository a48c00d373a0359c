"""Which crossings are contacts, if sticks fall one by one and come to rest on the earlier ones.

Heights are in diameters, from the substrate. A new stick must lie one above each earlier one where they cross, and its
ends at 0 or above. It rests on the edge of these points' upper convex hull that lies under its centre.
"""

from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.bodies.body import LENGTH
from sweep.bodies.rows import body_at
from sweep.bodies.vectors import clamp, cross2
from sweep.native.compile import inlined, kernel, whole
from sweep.neighbors.forest import FIRST, SECOND
from sweep.neighbors.gaps import separation
from sweep.neighbors.linker import Linker
from sweep.neighbors.system import CellSystem

_TIE = 1e-9  # diameters; a stick often rests on three or more, and all of them count


class StackedSystem(CellSystem):
    """`flat` has all crossings as contacts. `arrivals` numbers its sticks from 0, in the order in which they fall."""

    def __init__(self, flat: CellSystem, arrivals: Array) -> None:
        crossings, count, arrivals = flat.contacts, len(arrivals), arrivals.astype(np.uint32)
        found = _Crossings.allocate(crossings.shape[1], count)
        _list_by_upper_stick(flat.positions, flat.poses, flat.vectors, crossings, arrivals, found)

        half_lengths = np.empty(count)
        half_lengths[arrivals] = flat.poses[:, LENGTH] / 2
        lines, is_contact = np.empty((count, 2)), np.empty(crossings.shape[1], bool)
        hull = np.empty((np.diff(found.starts).max(initial=0) + 2, 2))
        _drop(found, half_lengths, hull, lines, is_contact)

        linker = Linker.of_known_contacts(flat.shape, crossings.compress(is_contact, axis=1))
        super().__init__(flat.shape, flat.particles, linker, arrivals)
        self.positions, self.poses = flat.positions, flat.poses
        self.heights = lines[:, 0]
        """Of the sticks' centres, in the order of their arrival."""


class _Crossings(NamedTuple):
    """Sorted by the later stick's arrival, and then along that stick."""

    starts: Array
    """Each stick's first crossing with an earlier one, and their number at the end."""
    numbers: Array
    """In the list of the flat contacts."""
    lower: Array
    """The earlier stick's arrival."""
    on_lower: Array
    on_upper: Array
    """From the two sticks' centres."""

    @staticmethod
    def allocate(crossings: int, sticks: int) -> "_Crossings":
        numbers, lower = np.empty((2, crossings), np.uint32)
        on_lower, on_upper = np.empty((2, crossings))
        return _Crossings(np.zeros(sticks + 1, np.int64), numbers, lower, on_lower, on_upper)


@kernel
def _list_by_upper_stick(
    positions: Array, poses: Array, vectors: Array, crossings: Array, arrivals: Array, found: _Crossings
) -> None:
    starts = found.starts
    for k in range(crossings.shape[1]):
        starts[max(arrivals[crossings[FIRST, k]], arrivals[crossings[SECOND, k]])] += 1
    for stick in range(1, len(starts)):
        starts[stick] += starts[stick - 1]
    for k in range(crossings.shape[1]):
        i, j, d = crossings[FIRST, k], crossings[SECOND, k], separation(positions, vectors, crossings, k)
        a, b = body_at(poses, i), body_at(poses, j)
        sine = cross2(a, b)
        on_i = clamp(cross2(d, b) / sine, a[LENGTH] / 2) if sine else 0.0
        on_j = clamp(cross2(d, a) / sine, b[LENGTH] / 2) if sine else 0.0
        if arrivals[i] > arrivals[j]:
            i, j, on_i, on_j = j, i, on_j, on_i
        starts[arrivals[j]] -= 1
        slot = starts[arrivals[j]]
        found.numbers[slot], found.lower[slot], found.on_lower[slot], found.on_upper[slot] = k, arrivals[i], on_i, on_j
    for stick in range(len(starts) - 1):
        _sort_along(found, starts[stick], starts[stick + 1])


@inlined
def _sort_along(found: _Crossings, start: int, stop: int) -> None:
    """An insertion sort, as a stick has few crossings."""
    _, numbers, lower, on_lower, on_upper = found
    for slot in range(start + 1, stop):
        moved, free = (numbers[slot], lower[slot], on_lower[slot], on_upper[slot]), slot
        while free > start and on_upper[free - 1] > moved[3]:
            numbers[free], lower[free] = numbers[free - 1], lower[free - 1]
            on_lower[free], on_upper[free] = on_lower[free - 1], on_upper[free - 1]
            free -= 1
        numbers[free], lower[free], on_lower[free], on_upper[free] = moved


@inlined
def _support(found: _Crossings, lines: Array, slot: int) -> float:
    """The least height of the upper stick at a crossing."""
    lower = found.lower[slot]
    return float(lines[lower, 0] + lines[lower, 1] * found.on_lower[slot] + 1)


@inlined
def _extend_hull(hull: Array, size: int, x: float, y: float) -> int:
    """Andrew's monotone chain: drop the corners that the new point covers. Returns the new size."""
    while size > 1:
        (x0, y0), (x1, y1) = (hull[size - 2, 0], hull[size - 2, 1]), (hull[size - 1, 0], hull[size - 1, 1])
        if (y1 - y0) * (x - x0) > (y - y0) * (x1 - x0):
            break
        size -= 1
    hull[size, 0], hull[size, 1] = x, y
    return size + 1


@kernel
def _drop(found: _Crossings, half_lengths: Array, hull: Array, lines: Array, is_contact: Array) -> None:
    """Fill `lines` with each stick's height at its centre, and its slope."""
    for stick in range(len(lines)):
        start, stop, half_length = found.starts[stick], found.starts[stick + 1], half_lengths[stick]
        size = _extend_hull(hull, whole(0), -half_length, 0.0)
        for slot in range(start, stop):
            size = _extend_hull(hull, size, found.on_upper[slot], _support(found, lines, slot))
        _extend_hull(hull, size, half_length, 0.0)

        right = 1
        while hull[right, 0] < 0:
            right += 1
        run = hull[right, 0] - hull[right - 1, 0]
        slope = (hull[right, 1] - hull[right - 1, 1]) / run if run else 0.0
        height = hull[right - 1, 1] - slope * hull[right - 1, 0]
        lines[stick, 0], lines[stick, 1] = height, slope
        for slot in range(start, stop):
            gap = height + slope * found.on_upper[slot] - _support(found, lines, slot)
            is_contact[found.numbers[slot]] = gap < _TIE
