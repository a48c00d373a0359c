"""The fast search of a cloud: cells as wide as its largest body, scanned row by row on lanes.

It suits bodies of similar size that are spread about evenly. Strays count as lying in the outermost cells.
"""

import functools
import math
from collections.abc import Callable, Iterator

import numpy as np

from sweep.arrays import Array
from sweep.bodies.body import Body
from sweep.native.compile import kernel, unsigned, whole
from sweep.native.lanes import LANES, SET_BITS, bits, count_bits, load, store
from sweep.native.scratch import scratch
from sweep.neighbors import forest
from sweep.neighbors.cloud import Cloud
from sweep.neighbors.forest import FIRST, SECOND
from sweep.neighbors.parts import Parts, part_test, spacing_and_length, split
from sweep.neighbors.wire_screen import APART, TOUCH, VERDICT, close_up, screen_wires, sorted_spines

_MOST_CELLS = 4  # per body
_MOST_CANDIDATES = (400, 120)  # per part: of balls and wires, and of other bodies; beyond that the tree is faster
_PAIRS_AT_ONCE = 8192
_RADIUS = 3  # the row after the coordinates


class Rows:
    """It works in this thread's scratch space, so only the latest one is valid."""

    def __init__(self, body: Body, cloud: Cloud) -> None:
        self._keep_touching, self._is_wire = _filter_kernel(body), body.is_wire
        self._bodies, self._parts = cloud, split(body, cloud, _part_length(cloud)) if len(cloud.forms) else None
        self._cloud = cloud = self._parts.cloud if self._parts else cloud
        self._radii, count = cloud.outer_radii(), len(cloud.centres)
        self._is_split = count > len(self._bodies.centres)
        low, extents = cloud.bulk()
        side = max(2.000001 * float(self._radii.max()), 1e-7 * extents.max(), 1e-140)
        while math.prod(extents // side + 1) > _MOST_CELLS * count:
            side *= 1.2
        cells = (extents // side + 1).astype(np.int64)
        across, deep, high = cells + 2 * (np.arange(3) < cloud.dimension)  # with an empty cell at either end
        layer = across * deep
        self._neighbors = np.array(
            [0, across, layer - across, layer, layer + across][: 2 if cloud.dimension == 2 else 5]
        )
        self._cells = scratch("cells", count, np.uint32)
        self._starts = scratch("starts", int(layer * high + 2), np.uint32, zeroed=True)
        crowding, self._fullest = _count_cells(
            cloud.centres, low, 1 / side, cells, cloud.dimension, self._cells, self._starts
        )
        most = _MOST_CANDIDATES[1 if self._parts and not self._is_wire else 0]
        self.suits = crowding * 3**cloud.dimension / 2 <= most * count

    def connect(self) -> tuple[Array, Array]:
        """A forest of the clusters, and each body's node in it. Whole bodies are joined in sorted order, for speed."""
        parent = np.arange(len(self._bodies.centres), dtype=np.uint32)
        ranks = self._sort()
        nodes, names = (parent.copy(), self._sorted_bodies) if self._is_split else (ranks, parent.copy())
        for found, count in self._touching(names, each_once=False):
            forest.join(parent, found, count)
        return parent, nodes

    def pairs(self, groups: Array) -> Iterator[Array]:
        """The touching pairs of bodies from different groups, as arrays of 2 × m."""
        self._sort()
        for found, count in self._touching(self._sorted_bodies, each_once=True):
            pairs = found[:VERDICT, :count] if self._parts else self._order.take(found[:VERDICT, :count])
            yield pairs.compress(np.not_equal(*groups.take(pairs)), axis=1)

    def _sort(self) -> Array:
        """Returns each part's place in the sorted order."""
        count = len(self._cells)
        self._order, ranks = scratch("order", count, np.uint32), np.empty(count, np.uint32)
        self._sorted = scratch("sorted", (4, count + LANES + 1))
        self._sorted_cells = scratch("sorted cells", count, np.uint32)
        centres = self._cloud.centres
        _sort(centres, self._radii, self._cells, self._starts, self._order, ranks, self._sorted, self._sorted_cells)
        self._sorted_bodies = self._order
        if self._parts and self._is_split:
            self._sorted_bodies = self._parts.bodies.take(self._order)
        return ranks

    def _touching(self, names: Array, each_once: bool) -> Iterator[tuple[Array, int]]:
        """Buffers of pairs, each with its number of them. Balls go by their sorted order, and parts by `names`."""
        found, done = np.empty((3, _PAIRS_AT_ONCE + 16 * (self._fullest + LANES)), np.uint32), 0
        spines = sorted_spines(self._parts, self._order) if self._parts and self._is_wire else None
        # Two wires may touch with several of their parts. Only the exact test picks one of those pairs.
        trusts_screen = self._is_wire and not (each_once and self._is_split)
        while done < len(self._order):
            done, count = _scan(self._sorted, self._sorted_cells, self._starts, self._neighbors, done, found)
            if spines is not None:
                count = screen_wires(self._sorted, spines, self._sorted_bodies, self._cloud.dimension, found, count)
            if self._parts:
                count = self._keep_touching(self._bodies, self._parts, self._order, names, trusts_screen, found, count)
            yield found, count


def _part_length(cloud: Cloud) -> float:
    """In 2D, cutting rods up spares no tests; it only keeps a few long ones from setting the cells' width."""
    spacing, length = spacing_and_length(cloud)
    return (
        1.5 * length
        if cloud.dimension == 2 or not length
        else min(1.5 * length, 1.5 * spacing * (spacing / length) ** 0.5)
    )


@kernel
def _count_cells(
    centres: Array, low: Array, scale: float, cells: Array, dimension: int, cell_of: Array, starts: Array
) -> tuple[int, int]:
    """Leave in `starts` where each cell ends. Returns the sum of the cells' squared counts, and the largest count."""
    for i in range(len(centres)):
        cell = 0
        for axis in range(dimension - 1, -1, -1):
            along = min(max((centres[i, axis] - low[axis]) * scale, 0.0), cells[axis] - 1.0)
            cell = cell * (cells[axis] + 2) + whole(along) + 1
        cell_of[i] = cell
        starts[cell_of[i]] += 1
    total = squares = fullest = 0
    for cell in range(len(starts)):
        count = whole(starts[cell])
        total, squares, fullest = total + count, squares + count * count, max(fullest, count)
        starts[cell] = total
    return squares, fullest


@kernel
def _sort(
    centres: Array,
    radii: Array,
    cells: Array,
    starts: Array,
    order: Array,
    nodes: Array,
    table: Array,
    sorted_cells: Array,
) -> None:
    for i in range(len(cells)):
        starts[cells[i]] -= 1
        nodes[i] = starts[cells[i]]
        order[nodes[i]] = i
    for node in range(len(order)):
        i = order[node]
        table[0, node], table[1, node], table[2, node] = centres[i, 0], centres[i, 1], centres[i, 2]
        table[_RADIUS, node], sorted_cells[node] = radii[i], cells[i]


@kernel
def _scan(table: Array, cells: Array, starts: Array, neighbors: Array, first: int, found: Array) -> tuple[int, int]:
    """List the pairs whose balls touch, from body `first` on, until the buffer is full. Returns both counts."""
    count = 0
    for i in range(unsigned(first), unsigned(len(cells))):
        if count >= _PAIRS_AT_ONCE:
            return whole(i), count
        for row in range(len(neighbors)):
            cell = whole(cells[i]) + neighbors[row]
            j, end = whole(starts[unsigned(cell - 1)]) if row else whole(i) + 1, whole(starts[unsigned(cell + 2)])
            while True:  # at least once, which makes the loop's end easy to predict
                x, y = load(table, (0, j)) - table[0, i], load(table, (1, j)) - table[1, i]
                z, radii = load(table, (2, j)) - table[2, i], load(table, (_RADIUS, j)) + table[_RADIUS, i]
                hits = bits(x * x + y * y + z * z <= radii * radii) & ((1 << min(end - j, LANES)) - 1)
                store(found, (FIRST, count), i)
                store(found, (SECOND, count), load(SET_BITS, (hits, 0)) + j)
                count += count_bits(hits)
                j += LANES
                if j >= end:
                    break
    return len(cells), count


@functools.cache
def _filter_kernel(body: Body) -> Callable[..., int]:
    touch_here = part_test(body)

    def keep_touching(
        cloud: Cloud, parts: Parts, order: Array, names: Array, trusts_screen: bool, found: Array, count: int
    ) -> int:
        """Keep the pairs of sorted parts whose bodies touch, and give them their names."""
        for k in range(count):
            first, second = found[FIRST, k], found[SECOND, k]
            if not (trusts_screen and found[VERDICT, k] == TOUCH):
                found[VERDICT, k] = TOUCH if touch_here(cloud, parts, order[first], order[second]) else APART
            found[FIRST, k], found[SECOND, k] = names[first], names[second]
        return close_up(found, count)

    return kernel(keep_touching)
