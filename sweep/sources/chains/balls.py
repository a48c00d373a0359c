"""An index for disks and spheres of similar size. Each is listed once, in a cell two core diameters wide or more.

So a move meets only 2^d cells, and each is tested at once, on lanes. A bit marks each slot of a cell that is in use.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.bodies.body import LENGTH
from sweep.bodies.vectors import Vector
from sweep.native.compile import inlined, kernel, unsigned, whole
from sweep.native.lanes import LANES, bits, load, lowest_bit, offsets
from sweep.shapes.shape import Shape
from sweep.sources.chains.state import FULL, PERIOD, State, place_at

_MOST_GROUPS = 7  # of LANES slots; their bits share a word
_FEWEST_PER_CELL = 1.5
_MOST_PER_CELL = 12
_MARGIN = 1 + 3e-7  # covers the rounding of the test, so that cores are apart in exact arithmetic too


class Layout(NamedTuple):
    places: Array
    """(group, cell, coordinate or radius, lane), flat. Later groups are seldom used, so they stay out of the cache."""
    radii: Array
    """The same memory, as float32."""
    used: Array
    slots: Array
    """Each particle's cell × 64 + its slot. An absent particle has a cell that no other meets."""
    cells: tuple[int, ...]
    reach: tuple[int, ...]
    """Of the largest cores, in the units of `place`."""
    unit: tuple[np.float32, ...]
    groups: int


def suits(shape: Shape, number_density: float) -> bool:
    cell = 2 * shape.core * shape.reach
    return not shape.body.oriented and number_density * math.prod([cell] * shape.dimension) <= _MOST_PER_CELL


class BallIndex:
    def __init__(self, shape: Shape, sides: Array, count: int) -> None:
        self._dimension, diameter = shape.dimension, 1.00001 * shape.core * shape.reach
        spacing = (_FEWEST_PER_CELL * math.prod(sides[: shape.dimension]) / max(count, 1)) ** (1 / shape.dimension)
        cells = np.maximum(sides // max(2 * diameter + 4 * sides.max() / PERIOD, spacing), 1).astype(int)
        cells[shape.dimension :] = 1
        self._geometry = (
            tuple(cells.tolist()),
            tuple(int(diameter / side * PERIOD) + 1 for side in sides),
            tuple((sides / PERIOD).astype(np.float32)),
        )
        self._groups = 2
        self.attempt = _attempt(shape.dimension)

    def rebuild(self, state: State, more_room: bool) -> None:
        self._groups += more_room
        assert self._groups <= _MOST_GROUPS, "a cell holds more cores than chance allows"
        cells = math.prod(self._geometry[0]) + 1
        places = _aligned_zeros(self._groups * cells * (self._dimension + 1) * LANES)
        used, slots = np.zeros(cells, np.int64), np.full(len(state.sizes), 64 * (cells - 1))
        self.layout = Layout(places, places.view(np.float32), used, slots, *self._geometry, self._groups)
        _list_all(state, self.layout, self._dimension)


def _aligned_zeros(count: int) -> Array:
    spare = np.zeros(count + 16, np.uint32)
    return spare[-spare.ctypes.data % 64 // 4 :][:count]


@inlined
def _column(coordinate: int, cells: int) -> int:
    return ((coordinate & 0xFFFFFFFF) * cells) >> 32


@inlined
def _cell_of(place: Vector, cells: tuple[int, ...]) -> int:
    return (_column(place[2], cells[2]) * cells[1] + _column(place[1], cells[1])) * cells[0] + _column(
        place[0], cells[0]
    )


@inlined
def _start(layout: Layout, dimension: int, cell: int, group: int) -> int:
    return (group * len(layout.used) + cell) * (dimension + 1) * LANES


@inlined
def _radius(state: State, length: float) -> np.float32:
    return np.float32(state.core * _MARGIN / 2 * length)


@inlined
def _write(layout: Layout, dimension: int, cell: int, slot: int, place: Vector, radius: np.float32) -> None:
    start = unsigned(_start(layout, dimension, cell, slot >> 3) + (slot & 7))
    for axis in range(dimension):
        layout.places[start + unsigned(axis * LANES)] = place[axis]
    layout.radii[start + unsigned(dimension * LANES)] = radius


@kernel
def _list_all(state: State, layout: Layout, dimension: int) -> None:
    for i in range(len(state.sizes)):
        if state.bodies[i, LENGTH]:
            place = place_at(state, i)
            cell = _cell_of(place, layout.cells)
            slot = lowest_bit(~layout.used[cell])
            _write(layout, dimension, cell, slot, place, _radius(state, state.bodies[i, LENGTH]))
            layout.used[cell] |= 1 << slot
            layout.slots[i] = 64 * cell + slot


@functools.cache
def _attempt(dimension: int) -> Callable[..., int]:
    @inlined
    def in_the_way(layout: Layout, cell: int, group: int, place: Vector, radius: np.float32) -> int:
        start = _start(layout, dimension, cell, group)
        x = offsets(load(layout.places, start), place[0]) * layout.unit[0]
        y = offsets(load(layout.places, start + LANES), place[1]) * layout.unit[1]
        squared = x * x + y * y
        if dimension == 3:
            z = offsets(load(layout.places, start + 2 * LANES), place[2]) * layout.unit[2]
            squared = squared + z * z
        radii = load(layout.radii, start + dimension * LANES) + radius
        return bits(squared <= radii * radii)

    @inlined
    def blockers(layout: Layout, cell: int, place: Vector, radius: np.float32) -> int:
        used = layout.used[unsigned(cell)]
        found, group = used & in_the_way(layout, cell, 0, place, radius), 1
        while used >> (LANES * group):
            found |= used >> (LANES * group) & in_the_way(layout, cell, group, place, radius)
            group += 1
        return found

    @inlined
    def blockers_in_layer(layout: Layout, layer: int, place: Vector, radius: np.float32) -> int:
        (across, deep, _), reach = layout.cells, layout.reach
        left, right = _column(place[0] - reach[0], across), _column(place[0] + reach[0], across)
        near = (layer * deep + _column(place[1] - reach[1], deep)) * across
        far = (layer * deep + _column(place[1] + reach[1], deep)) * across
        found = blockers(layout, near + left, place, radius) | blockers(layout, near + right, place, radius)
        return found | blockers(layout, far + left, place, radius) | blockers(layout, far + right, place, radius)

    def attempt(state: State, layout: Layout, i: int, place: Vector, body: Vector) -> int:
        used, radius, cell = layout.used, _radius(state, body[LENGTH]), _cell_of(place, layout.cells)
        slot = lowest_bit(~used[unsigned(cell)])
        if slot >= LANES * layout.groups:
            return FULL
        old = layout.slots[i]
        used[unsigned(old >> 6)] &= ~(1 << (old & 63))
        if dimension == 2:
            found = blockers_in_layer(layout, 0, place, radius)
        else:
            found = blockers_in_layer(layout, _column(place[2] - layout.reach[2], layout.cells[2]), place, radius)
            found |= blockers_in_layer(layout, _column(place[2] + layout.reach[2], layout.cells[2]), place, radius)
        # No branch, as it could not be predicted; and no address depends on the outcome, so the next move can start.
        moves = whole(found == 0)
        _write(layout, dimension, cell, slot, place, radius)
        used[unsigned(old >> 6)] |= (1 - moves) << (old & 63)
        used[unsigned(cell)] |= moves << slot
        layout.slots[i] = old + moves * (64 * cell + slot - old)
        return moves

    return inlined(attempt)
