"""Find contacts by listing each particle in the small cells that it passes through.

This suits slender rods in 3D and broad size distributions, where a cell as large as the largest particle
holds far too many candidates. It works in double precision.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sweep import recipe
from sweep.arrays import Array
from sweep.bodies.body import LENGTH, WIDTH, ContactTest
from sweep.bodies.rows import body_at, pose_reader
from sweep.bodies.vectors import Vector
from sweep.native.compile import inlined, kernel, whole
from sweep.neighbors.forest import FIRST, IMAGE, OVERFLOW, SECOND, pack_image
from sweep.neighbors.particles import Searched
from sweep.neighbors.scan import wrap

MOST_ENTRIES = 2**31  # expected ones; they are numbered in 32 bits
_ROUNDING = 1e-6  # of a particle's length
_OWNER, _NEXT = range(2)  # an entry of a cell's linked list; entry 0 ends a list


@dataclass(frozen=True)
class CellList:
    """A cell size, with the work that it is expected to take per particle."""

    cell: float
    entries: float
    candidates: float
    cells: float

    @property
    def nanoseconds(self) -> float:
        return (
            recipe.CELL_LIST_TIME
            + recipe.CELL_LIST_TIME_PER_ENTRY * self.entries
            + recipe.CELL_LIST_TIME_PER_CANDIDATE * self.candidates
            + recipe.CELL_LIST_TIME_PER_CELL * self.cells
        )

    @property
    def bytes(self) -> float:
        return 170 + 10 * self.entries + 4 * self.cells


def _radius(shape: Searched) -> float:
    """Of the capped rod around a particle of unit length, with a margin for rounding."""
    return shape.bounds.radius + _ROUNDING


def best_cell_list(shape: Searched, number_density: float, lengths: Array) -> CellList:
    """The cheapest cell size, for a sample of the particles' lengths."""
    return cell_list_for_rods(shape.dimension, number_density, shape.bounds.spine * lengths, _radius(shape) * lengths)


def cell_list_for_rods(
    dimension: int, number_density: float, spines: Array, radii: Array, weights: Array | None = None
) -> CellList:
    """The same for a sample of the capped rods around them."""
    choices = []
    spacing, steps = number_density ** (-1 / dimension), recipe.CELL_LIST_SIZE_STEPS
    for cell in spacing * recipe.CELL_LIST_SIZE_STEP ** np.arange(-steps, steps + 1):
        thickness = 1 + 2 * radii / cell
        passes = (1 + dimension / 4) * spines / cell
        entries = float(np.average(thickness ** (dimension - 1) * (thickness + passes), weights=weights))
        per_cell = number_density * cell**dimension
        choices.append(CellList(float(cell), entries, entries * entries * per_cell / 2, 1 / per_cell))
    return min(choices, key=lambda choice: choice.nanoseconds)


def find_contacts(
    shape: Searched, positions: Array, bodies: Array, box: Array, cell_list: CellList
) -> tuple[Array, int]:
    """All contacts (see `forest`), and the number of pairs tested. Positions are n × 3, inside the box."""
    count = len(positions)
    assert shape.test is not None
    cells = np.maximum(1, box // cell_list.cell).astype(np.int64)
    cells[shape.dimension :] = 1
    room = 1
    while True:
        heads = np.zeros(math.prod(cells), np.uint32)
        entries = np.empty((room * int(1.25 * cell_list.entries * count + 64), 2), np.uint32)
        contacts = np.empty((3, room * (3 * count + 64)), np.uint32)
        visited = np.empty(room * 64 * int(cell_list.entries + 4), np.int64)
        found, tested = _search_kernel(shape.test)(
            positions, bodies, box, cells, shape.test_constants, shape.bounds.spine, _radius(shape),
            heads, entries, visited, np.full(count, -1, np.int32), contacts,
        )  # fmt: skip
        if found != OVERFLOW:
            return np.ascontiguousarray(contacts[:, :found]), tested
        room *= 2


@inlined
def _cell_range(low: float, high: float, box: Array, cells: Array, axis: int) -> tuple[int, int]:
    """The cells that an interval overlaps, not wrapped, and never more than one period of them."""
    scale = cells[axis] / box[axis]
    first = math.floor(low * scale)
    return first, min(math.floor(high * scale) + 1, first + cells[axis])


@inlined
def slabs_of(
    centre: Vector, body: Vector, spine: float, radius: float, box: Array, cells: Array
) -> tuple[int, int, int]:
    """A capped rod's steepest axis, and the range of layers of cells across it. `spine` is a half-length."""
    main = 0
    for axis in (1, 2):
        if abs(body[axis]) > abs(body[main]):
            main = axis
    thickness, extent = box[main] / cells[main], spine * abs(body[main]) + radius
    return main, math.floor((centre[main] - extent) / thickness), math.floor((centre[main] + extent) / thickness) + 1


@inlined
def visit_slab(
    centre: Vector, body: Vector, spine: float, radius: float, box: Array, cells: Array, main: int, slab: int,
    visited: Array, count: int,
) -> int:  # fmt: skip
    """Append the cells of one layer that the rod may overlap. Returns their new count, or OVERFLOW."""
    second, third = (main + 1) % 3, (main + 2) % 3
    strides = (1, cells[0], cells[0] * cells[1])
    thickness, slope = box[main] / cells[main], 1 / body[main]
    # The stretch of the spine that comes within a radius of this slab.
    enter = min(max((slab * thickness - radius - centre[main]) * slope, -spine), spine)
    leave = min(max(((slab + 1) * thickness + radius - centre[main]) * slope, -spine), spine)
    middle, half = (enter + leave) / 2, abs(leave - enter) / 2
    at, margin = centre[second] + middle * body[second], half * abs(body[second]) + radius
    low_second, high_second = _cell_range(at - margin, at + margin, box, cells, second)
    at, margin = centre[third] + middle * body[third], half * abs(body[third]) + radius
    low_third, high_third = _cell_range(at - margin, at + margin, box, cells, third)
    if count + (high_second - low_second) * (high_third - low_third) > len(visited):
        return OVERFLOW
    slab_start = wrap(slab, cells[main])[0] * strides[main]
    for j in range(low_second, high_second):
        line_start = slab_start + wrap(j, cells[second])[0] * strides[second]
        for k in range(low_third, high_third):
            visited[count] = line_start + wrap(k, cells[third])[0] * strides[third]
            count += 1
    return count


@kernel
def visit_cells(
    centre: Vector, body: Vector, spine: float, radius: float, box: Array, cells: Array, visited: Array
) -> int:
    """List the cells that a capped rod may overlap. Returns their count, or OVERFLOW."""
    main, first, stop = slabs_of(centre, body, spine, radius, box, cells)
    count = 0
    for slab in range(first, stop):
        count = visit_slab(centre, body, spine, radius, box, cells, main, slab, visited, count)
        if count == OVERFLOW:
            break
    return count


@inlined
def _nearest_image(positions: Array, i: int, j: int, box: Array, axis: int) -> tuple[float, int]:
    apart = positions[j, axis] - positions[i, axis]
    image = whole(apart < -box[axis] / 2) - whole(apart > box[axis] / 2)
    return apart + image * box[axis], image


@functools.cache
def _search_kernel(test: ContactTest) -> Callable[..., tuple[int, int]]:
    touch, pose_at, has_own_widths = test.touch, pose_reader(test), test.has_own_widths

    @inlined
    def rod_around(bodies: Array, i: int, spine: float, radius: float) -> tuple[float, float]:
        """Half its spine, and its radius."""
        length = bodies[i, LENGTH]
        if has_own_widths:
            return max(length - bodies[i, WIDTH], 0.0) / 2, bodies[i, WIDTH] / 2 + _ROUNDING * length
        return spine * length / 2, radius * length

    def search_cells(
        positions: Array, bodies: Array, box: Array, cells: Array, width: Any, spine: float, radius: float,
        heads: Array, entries: Array, visited: Array, last_tested: Array, contacts: Array,
    ) -> tuple[int, int]:  # fmt: skip
        used, found, tested = 1, 0, 0
        for i in range(len(positions)):
            centre = (positions[i, 0], positions[i, 1], positions[i, 2])
            half_spine, own_radius = rod_around(bodies, i, spine, radius)
            visits = visit_cells(centre, body_at(bodies, i), half_spine, own_radius, box, cells, visited)
            if visits == OVERFLOW or used + visits > len(entries):
                return OVERFLOW, 0
            last_tested[i], pose = i, pose_at(bodies, i)
            for visit in range(visits):
                entry = heads[visited[visit]]
                entries[used, _OWNER], entries[used, _NEXT], heads[visited[visit]] = i, entry, used
                used += 1
                while entry:
                    j, entry = entries[entry, _OWNER], entries[entry, _NEXT]
                    if last_tested[j] == i:
                        continue
                    last_tested[j] = i
                    tested += 1
                    x, image_x = _nearest_image(positions, i, j, box, 0)
                    y, image_y = _nearest_image(positions, i, j, box, 1)
                    z, image_z = _nearest_image(positions, i, j, box, 2)
                    if touch((x, y, z), pose, pose_at(bodies, j), width):
                        if found == contacts.shape[1]:
                            return OVERFLOW, 0
                        contacts[FIRST, found], contacts[SECOND, found] = i, j
                        contacts[IMAGE, found] = pack_image(image_x, image_y, image_z)
                        found += 1
        return found, tested

    return kernel(search_cells)
