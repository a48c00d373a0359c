"""An index for rods, and for balls of very different sizes. Each core is listed in all the cells that it meets."""

import functools
import math
from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.bodies.body import LENGTH
from sweep.bodies.rows import body_at
from sweep.bodies.spines import spine_of, squared_distance
from sweep.bodies.vectors import Vector
from sweep.native.compile import inlined, kernel, unsigned, whole
from sweep.native.lanes import (
    LANES,
    as_floats,
    bits,
    columns_of,
    load,
    lowest_bit,
    offsets,
    spread,
    sqrt,
    store,
)
from sweep.neighbors.cell_list import slabs_of, visit_cells, visit_slab
from sweep.shapes.shape import Shape
from sweep.sources.chains.state import FULL, MOVED, PERIOD, REFUSED, State, place_at

_MARGIN = 1 + 1e-9
_BATCH = 24  # cores that are tested in one go; most refused moves end with the first of these
_HOME = 16  # words for a particle: one line of the cache
_ALL_LANES = 2**LANES - 1
_TOLERANCE = 1e-5  # of two lengths; it covers the rounding of the first test, in single precision
# The cost of a move: for a cell that it visits, for a core that it meets, and for a cell's memory per particle.
_NANOSECONDS = (60, 2, 4)


class Layout(NamedTuple):
    members: Array
    """For each cell: its number of cores, and then which they are."""
    cells: Array
    visited: Array
    left: Array
    met: Array
    homes: Array
    """For each particle: the number of its cells, and then which they are, if they fit."""
    records: Array
    """For each particle, eight words: its place, and then its spine and its width in single precision."""
    floats: Array
    """The same memory, as float32."""


class Tiling(NamedTuple):
    """A cell size, with the mean numbers of cells that a core passes through and of cores in a cell."""

    cell: float
    entries: float
    members: float

    @property
    def nanoseconds(self) -> float:
        visit, meet, hold = _NANOSECONDS
        return self.entries * (visit + meet * self.members + hold / self.members)

    @property
    def room(self) -> int:
        return 16 * math.ceil((self.members + 5 * math.sqrt(self.members) + 3) / 16)

    @property
    def bytes(self) -> float:
        return 4 * (self.room * self.entries / self.members + _HOME)


@functools.lru_cache(maxsize=256)
def best_tiling(shape: Shape, number_density: float) -> Tiling:
    dimension, tilings = shape.dimension, []
    shares = (np.arange(1000) + 0.5) / 1000
    drawn_widths = shape.widths(shares * 37 % 1) if shape.widths else np.ones(1)  # in another order than the lengths
    lengths, widths = shape.dimensions(shape.lengths(shares) if shape.lengths else np.ones(1), drawn_widths)
    for cell in number_density ** (-1 / dimension) * 1.15 ** np.arange(-24, 10):
        thickness = 1 + shape.core * widths / cell
        passes = (1 + dimension / 4) * (lengths - widths) / cell
        entries = float(np.mean(thickness ** (dimension - 1) * (thickness + passes)))
        tilings.append(Tiling(float(cell), entries, entries * number_density * cell**dimension))
    return min(tilings, key=lambda tiling: tiling.nanoseconds)


class RodIndex:
    def __init__(self, shape: Shape, sides: Array, count: int) -> None:
        tiling = best_tiling(shape, max(count, 1) / math.prod(sides[: shape.dimension]))
        self._cells = np.maximum(sides // tiling.cell, 1).astype(np.int64)
        self._cells[shape.dimension :] = 1
        self._room = tiling.room
        across = shape.reach * self._cells / sides
        thickness = across.max() * shape.widest / shape.reach * shape.core
        self._most_visits = int((across.max() + 3) * (2 * thickness + 4) ** (shape.dimension - 1))
        self.attempt = rods_attempt

    def rebuild(self, state: State, more_room: bool) -> None:
        self._room += 16 * more_room
        visited, left = np.empty((2, 2 * self._most_visits), np.int64)
        members = np.zeros((math.prod(self._cells) + 1, self._room), np.uint32)  # lanes read into the spare row
        met = np.zeros(_BATCH + self._room + LANES, np.uint32)
        homes = np.zeros((len(state.sizes), _HOME), np.uint32)
        records = np.zeros((len(state.sizes) + self._room, LANES), np.uint32)  # idle lanes may take a count for a core
        self.layout = Layout(members, self._cells, visited, left, met, homes, records, records.view(np.float32))
        _list_all(state, self.layout)


@inlined
def _extent(state: State, i: int, place: Vector, body: Vector) -> tuple[Vector, float, float]:
    """The centre, half of the spine's length, and a radius that holds the core."""
    unit = (state.sides[0] / PERIOD, state.sides[1] / PERIOD, state.sides[2] / PERIOD)
    centre = (place[0] * unit[0], place[1] * unit[1], place[2] * unit[2])
    return centre, (1 - state.widths[i]) / 2 * body[LENGTH], (state.core * state.widths[i] / 2 + 1e-8) * body[LENGTH]


@kernel
def _cells_of(state: State, layout: Layout, i: int) -> int:
    """List in `left` the cells that a particle is in."""
    if not state.bodies[i, LENGTH]:
        return 0
    body, place = body_at(state.bodies, i), place_at(state, i)
    centre, spine, radius = _extent(state, i, place, body)
    return visit_cells(centre, body, spine, radius, state.sides, layout.cells, layout.left)


@inlined
def _append_members(members: Array, cell: int, met: Array, count: int) -> int:
    for slot in range(0, max(whole(members[cell, 0]), 1), LANES):
        store(met, count + slot, load(members, (cell, 1 + slot)))
    return count + whole(members[cell, 0])


@inlined
def _enter(members: Array, cell: int, i: int) -> None:
    members[cell, 0] += 1
    members[cell, members[cell, 0]] = i


@inlined
def _leave(members: Array, cell: int, i: int) -> None:
    """It looks at all slots, which is faster than a loop whose end cannot be predicted. The first match counts."""
    slot = 0
    for first in range(members.shape[1] - LANES, -1, -LANES):
        others = bits(load(members, (cell, first + 1)) != i)
        slot = slot if others == _ALL_LANES else first + 1 + lowest_bit(~others)
    members[cell, unsigned(slot)] = members[cell, members[cell, 0]]
    members[cell, 0] -= 1


@inlined
def _move_in(layout: Layout, i: int, cells: Array, count: int) -> None:
    layout.homes[i, 0] = count
    for visit in range(count):
        _enter(layout.members, unsigned(cells[visit]), i)
        layout.homes[i, unsigned(min(1 + visit, _HOME - 1))] = cells[visit]


@inlined
def _move_out(state: State, layout: Layout, i: int) -> None:
    if layout.homes[i, 0] < _HOME:
        for visit in range(layout.homes[i, 0]):
            _leave(layout.members, layout.homes[i, visit + 1], i)
    else:
        for visit in range(_cells_of(state, layout, whole(i))):
            _leave(layout.members, unsigned(layout.left[visit]), i)


@inlined
def _record(layout: Layout, i: int, place: Vector, body: Vector, width: float) -> None:
    layout.records[i, 0], layout.records[i, 1], layout.records[i, 2] = place
    layout.floats[i, 3], layout.floats[i, 4], layout.floats[i, 5], layout.floats[i, 6] = spine_of(body, width)
    layout.floats[i, 7] = width * body[LENGTH]


@kernel
def _list_all(state: State, layout: Layout) -> None:
    for i in range(len(state.sizes)):
        _record(layout, i, place_at(state, i), body_at(state.bodies, i), state.widths[i])
        _move_in(layout, i, layout.left, _cells_of(state, layout, whole(i)))


@inlined
def _overlaps(state: State, i: int, j: int, place: Vector, body: Vector) -> bool:
    d = (
        np.int32(state.place[j, 0] - place[0]) * (state.sides[0] / PERIOD),
        np.int32(state.place[j, 1] - place[1]) * (state.sides[1] / PERIOD),
        np.int32(state.place[j, 2] - place[2]) * (state.sides[2] / PERIOD),
    )
    other = body_at(state.bodies, j)
    radii = state.core * _MARGIN / 2 * (state.widths[i] * body[LENGTH] + state.widths[j] * other[LENGTH])
    spines = spine_of(body, state.widths[i]), spine_of(other, state.widths[j])
    return bool(squared_distance(d, spines[0], spines[1], 0.0) <= radii * radii)


@inlined
def _is_blocked(state: State, layout: Layout, count: int, i: int, place: Vector, body: Vector) -> bool:
    """By any of the first `count` cores that were met. Lanes settle nearly all; the rest are tested exactly."""
    spine, own_radius = spine_of(body, state.widths[i]), state.core * state.widths[i] / 2 * body[LENGTH]
    own = (spread(spine[0]), spread(spine[1]), spread(spine[2]), spread(spine[LENGTH]))
    for first in range(0, count, LANES):
        rows = columns_of(layout.records, layout.met, first)
        d = (
            offsets(rows[0], place[0]) * (state.sides[0] / PERIOD),
            offsets(rows[1], place[1]) * (state.sides[1] / PERIOD),
            offsets(rows[2], place[2]) * (state.sides[2] / PERIOD),
        )
        others = (as_floats(rows[3]), as_floats(rows[4]), as_floats(rows[5]), as_floats(rows[6]))
        widths, squared = as_floats(rows[7]), squared_distance(d, own, others, 0.0)
        radii, doubt = state.core / 2 * widths + own_radius, _TOLERANCE * (others[LENGTH] + widths + body[LENGTH])
        near = bits((squared <= (radii + doubt) * (radii + doubt)) & (load(layout.met, first) != i))
        near &= (1 << min(count - first, LANES)) - 1
        if near & bits(sqrt(squared) <= radii - doubt):
            return True
        while near:
            if _overlaps(state, i, layout.met[unsigned(first + lowest_bit(near))], place, body):
                return True
            near &= near - 1
    return False


@inlined
def rods_attempt(state: State, layout: Layout, i: int, place: Vector, body: Vector) -> int:
    members, visited, visits, count = layout.members, layout.visited, 0, 0
    centre, spine, radius = _extent(state, i, place, body)
    main, first, stop = slabs_of(centre, body, spine, radius, state.sides, layout.cells)
    for step in range(first + 1, stop + 1):
        slab = step if step < stop else first  # it holds only a tip, so it seldom ends the search
        listed = visits
        visits = visit_slab(centre, body, spine, radius, state.sides, layout.cells, main, slab, visited, visits)
        for visit in range(listed, visits):
            count = _append_members(members, unsigned(visited[visit]), layout.met, count)
            if count >= _BATCH or ((step == stop) & (visit == visits - 1)):
                if _is_blocked(state, layout, count, i, place, body):
                    return REFUSED
                count = 0
    for visit in range(visits):
        if members[unsigned(visited[visit]), 0] + 3 >= members.shape[1]:  # in a tiny box, it may enter a cell twice
            return FULL
    _move_out(state, layout, i)
    _move_in(layout, i, visited, visits)
    _record(layout, i, place, body, state.widths[i])
    return MOVED
