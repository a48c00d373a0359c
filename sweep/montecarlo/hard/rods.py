"""An index for rods, and for balls of very different sizes. Each core is listed in all the cells that it meets."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.contacts.cover import slabs_of, visit_cells, visit_slab
from sweep.geometry.bodies.capsule import squared_distance
from sweep.geometry.contact import body_at
from sweep.geometry.kind import LENGTH, Vector, cross, cross2, dot
from sweep.geometry.shape import Shape
from sweep.montecarlo.hard.state import FULL, MOVED, PERIOD, REFUSED, State
from sweep.native.compile import inlined, kernel, unsigned, whole
from sweep.native.lanes import LANES, load, store

_MARGIN = 1 + 1e-9
_BATCH = 16  # cores that are tested in one go; most refused moves end with the first of these
_NANOSECONDS = (
    12,
    3,
    2,
)  # of a move: for a cell that it visits, a core that it meets, and a cell's memory per particle


class Layout(NamedTuple):
    members: Array
    """For each cell: its number of cores, and then which they are."""
    cells: Array
    visited: Array
    left: Array
    met: Array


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
        return 4 * self.room * self.entries / self.members


@functools.lru_cache(maxsize=256)
def best_tiling(shape: Shape, number_density: float) -> Tiling:
    dimension, tilings = shape.dimension, []
    lengths = shape.sizes((np.arange(1000) + 0.5) / 1000) if shape.sizes else np.ones(1)
    for cell in number_density ** (-1 / dimension) * 1.15 ** np.arange(-24, 10):
        thickness = 1 + shape.core * shape.width * lengths / cell
        passes = (1 + dimension / 4) * (1 - shape.width) * lengths / cell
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
        self._most_visits = int(
            (across.max() + 3) * (2 * across.max() * shape.width * shape.core + 4) ** (shape.dimension - 1)
        )
        self.attempt = _attempt(shape.dimension)

    def rebuild(self, state: State, more_room: bool) -> None:
        self._room += 16 * more_room
        visited, left = np.empty((2, 2 * self._most_visits), np.int64)
        members = np.zeros((math.prod(self._cells) + 1, self._room), np.uint32)  # lanes read into the spare row
        self.layout = Layout(members, self._cells, visited, left, np.empty(_BATCH + self._room + LANES, np.uint32))
        _list_all(state, self.layout)


@inlined
def _extent(state: State, place: Vector, body: Vector) -> tuple[Vector, float, float]:
    """The centre, half of the spine's length, and a radius that holds the core."""
    unit = (state.sides[0] / PERIOD, state.sides[1] / PERIOD, state.sides[2] / PERIOD)
    centre = (place[0] * unit[0], place[1] * unit[1], place[2] * unit[2])
    return centre, (1 - state.width) / 2 * body[LENGTH], (state.core * state.width / 2 + 1e-8) * body[LENGTH]


@kernel
def _cells_of(state: State, layout: Layout, i: int) -> int:
    """List in `left` the cells that a particle is in."""
    if not state.bodies[i, LENGTH]:
        return 0
    body, place = (
        body_at(state.bodies, i),
        (whole(state.place[i, 0]), whole(state.place[i, 1]), whole(state.place[i, 2])),
    )
    centre, spine, radius = _extent(state, place, body)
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
    slot = unsigned(1)
    while members[cell, slot] != i:
        slot += unsigned(1)
    members[cell, slot] = members[cell, members[cell, 0]]
    members[cell, 0] -= 1


@kernel
def _list_all(state: State, layout: Layout) -> None:
    for i in range(len(state.sizes)):
        for visit in range(_cells_of(state, layout, whole(i))):
            _enter(layout.members, unsigned(layout.left[visit]), i)


@functools.cache
def _attempt(dimension: int) -> Callable[..., int]:
    @inlined
    def may_overlap(d: Vector, a: Vector, b: Vector, width: float, radii: float) -> bool:
        """A cheap test that most pairs fail."""
        half_a, half_b = (1 - width) / 2 * a[LENGTH], (1 - width) / 2 * b[LENGTH]
        reach = half_a + half_b + radii
        if dimension == 2:
            sine = abs(cross2(a, b))
            near = (abs(cross2(d, a)) <= half_b * sine + radii) & (abs(cross2(d, b)) <= half_a * sine + radii)
        else:
            normal = cross(a, b)
            near = dot(d, normal) * dot(d, normal) <= radii * radii * dot(normal, normal) + 1e-24
        return near & (dot(d, d) <= reach * reach)

    @inlined
    def is_blocked(state: State, met: Array, count: int, i: int, place: Vector, body: Vector) -> bool:
        unit = (state.sides[0] / PERIOD, state.sides[1] / PERIOD, state.sides[2] / PERIOD)
        thickness = state.core * state.width * _MARGIN / 2
        for k in range(unsigned(count)):
            j = met[k]
            d = (
                np.int32(state.place[j, 0] - place[0]) * unit[0],
                np.int32(state.place[j, 1] - place[1]) * unit[1],
                np.int32(state.place[j, 2] - place[2]) * unit[2] if dimension == 3 else 0.0,
            )
            other = body_at(state.bodies, j)
            radii = thickness * (body[LENGTH] + other[LENGTH])
            if may_overlap(d, body, other, state.width, radii) & (j != i):  # noqa: SIM102
                if squared_distance(d, body, other, state.width) <= radii * radii:
                    return True
        return False

    def attempt(state: State, layout: Layout, i: int, place: Vector, body: Vector) -> int:
        members, visited, visits, count = layout.members, layout.visited, 0, 0
        centre, spine, radius = _extent(state, place, body)
        main, first, stop = slabs_of(centre, body, spine, radius, state.sides, layout.cells)
        for slab in range(first, stop):
            listed = visits
            visits = visit_slab(centre, body, spine, radius, state.sides, layout.cells, main, slab, visited, visits)
            for visit in range(listed, visits):
                count = _append_members(members, unsigned(visited[visit]), layout.met, count)
                is_last = (slab == stop - 1) & (visit == visits - 1)
                if count >= _BATCH or is_last:
                    if is_blocked(state, layout.met, count, i, place, body):
                        return REFUSED
                    count = 0
        for visit in range(visits):
            if members[unsigned(visited[visit]), 0] + 3 >= members.shape[1]:  # in a tiny box, it may enter a cell twice
                return FULL
        for visit in range(_cells_of(state, layout, whole(i))):
            _leave(members, unsigned(layout.left[visit]), i)
        for visit in range(visits):
            _enter(members, unsigned(visited[visit]), i)
        return MOVED

    attempt.__name__ = f"rods{dimension}"
    return inlined(attempt)
