"""The fast search of a cloud: cells as wide as its largest body, scanned row by row on lanes.

It suits bodies of similar size that are spread about evenly. Strays count as lying in the outermost cells.
"""

import functools
import math
from collections.abc import Callable, Iterator

import numpy as np

from sweep.arrays import Array
from sweep.bodies.body import HALF_ALONG, Body
from sweep.bodies.vectors import cross, cross2, dot
from sweep.native.compile import inlined, kernel, unsigned, whole
from sweep.native.lanes import LANES, SET_BITS, bits, count_bits, load, store
from sweep.native.scratch import scratch
from sweep.neighbors import forest
from sweep.neighbors.cloud import Cloud
from sweep.neighbors.forest import FIRST, SECOND
from sweep.neighbors.parts import Parts, part_test, spacing_and_length, split

_MOST_CELLS = 4  # per body
_MOST_CANDIDATES = (400, 120)  # per body, for balls and for others; beyond that the tree is faster
_PAIRS_AT_ONCE = 8192
_RADIUS = 3  # the row after the coordinates
_IS_KEPT = 2  # the row after a pair's two
_SKIN = HALF_ALONG + 1  # the last column of a spine, which begins as its form does
_ROUNDING = 1e-9  # of the lengths; what a screen allows for


class Rows:
    """It works in this thread's scratch space, so only the latest one is valid."""

    def __init__(self, body: Body, cloud: Cloud) -> None:
        self._keep_touching, self._is_wire = _filter_kernel(body), body.is_wire
        self._bodies, self._parts = cloud, split(body, cloud, _part_length(cloud)) if len(cloud.forms) else None
        self._cloud = cloud = self._parts.cloud if self._parts else cloud
        self._radii, count = cloud.outer_radii(), len(cloud.centres)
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
        self.suits = crowding * 3**cloud.dimension / 2 <= _MOST_CANDIDATES[len(cloud.forms) > 0] * count

    def connect(self) -> tuple[Array, Array]:
        """A forest of the clusters, and each body's node in it. Balls are joined in sorted order, which is faster."""
        parent = np.arange(len(self._bodies.centres), dtype=np.uint32)
        order, ranks = self._sort()
        nodes = parent.copy() if self._parts else ranks
        for found, count in self._touching(order):
            forest.join(parent, found, count)
        return parent, nodes

    def pairs(self, groups: Array) -> Iterator[Array]:
        """The touching pairs of bodies from different groups, as arrays of 2 × m."""
        order, _ = self._sort()
        for found, count in self._touching(order):
            pairs = found[:_IS_KEPT, :count] if self._parts else order.take(found[:_IS_KEPT, :count])
            yield pairs.compress(np.not_equal(*groups.take(pairs)), axis=1)

    def _sort(self) -> tuple[Array, Array]:
        count = len(self._cells)
        order, nodes = scratch("order", count, np.uint32), np.empty(count, np.uint32)
        self._sorted, self._sorted_cells = (
            scratch("sorted", (4, count + LANES + 1)),
            scratch("sorted cells", count, np.uint32),
        )
        _sort(
            self._cloud.centres, self._radii, self._cells, self._starts, order, nodes, self._sorted, self._sorted_cells
        )
        if self._is_wire:
            self._spines = scratch("sorted spines", (count, _SKIN + 1))
            _sort_spines(self._cloud.forms, self._cloud.skins, order, self._spines)
        return order, nodes

    def _touching(self, order: Array) -> Iterator[tuple[Array, int]]:
        """Buffers of pairs, each with its number of them. Balls go by their sorted order."""
        found, done = np.empty((3, _PAIRS_AT_ONCE + 16 * (self._fullest + LANES)), np.uint32), 0
        while done < len(order):
            done, count = _scan(self._sorted, self._sorted_cells, self._starts, self._neighbors, done, found)
            if self._is_wire:
                count = _screen_wires(self._sorted, self._spines, self._cloud.dimension, found, count)
            yield found, self._keep_touching(self._bodies, self._parts, order, found, count) if self._parts else count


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


@kernel
def _sort_spines(forms: Array, skins: Array, order: Array, spines: Array) -> None:
    for node in range(len(order)):
        for column in range(_SKIN):
            spines[node, column] = forms[order[node], column]
        spines[node, _SKIN] = skins[order[node]] + _ROUNDING * forms[order[node], HALF_ALONG]


@kernel
def _screen_wires(table: Array, spines: Array, dimension: int, found: Array, count: int) -> int:
    """Drop most pairs that do not touch, for a tenth of what the exact test takes. Returns how many are left."""
    for k in range(count):
        i, j = found[FIRST, k], found[SECOND, k]
        d = table[0, j] - table[0, i], table[1, j] - table[1, i], table[2, j] - table[2, i]
        a, b = (spines[i, 0], spines[i, 1], spines[i, 2]), (spines[j, 0], spines[j, 1], spines[j, 2])
        skins = spines[i, _SKIN] + spines[j, _SKIN]
        if dimension == 2:  # each must come near the other's line
            sine = abs(cross2(a, b))
            a_reaches = abs(cross2(d, b)) <= sine * spines[i, HALF_ALONG] + skins
            may_touch = a_reaches & (abs(cross2(d, a)) <= sine * spines[j, HALF_ALONG] + skins)
        else:  # their lines must come near each other
            normal = cross(a, b)
            may_touch = dot(d, normal) ** 2 <= skins * skins * (dot(normal, normal) + _ROUNDING)
        found[_IS_KEPT, k] = may_touch
    return _close_up(found, count)


@inlined
def _close_up(found: Array, count: int) -> int:
    """In a pass of its own, so that no test waits to learn where the pair before it goes."""
    kept = unsigned(0)
    for k in range(count):
        is_kept = found[_IS_KEPT, k]
        found[FIRST, kept], found[SECOND, kept] = found[FIRST, k], found[SECOND, k]
        kept += unsigned(is_kept)
    return whole(kept)


@functools.cache
def _filter_kernel(body: Body) -> Callable[..., int]:
    touch_here = part_test(body)

    def keep_touching(cloud: Cloud, parts: Parts, order: Array, found: Array, count: int) -> int:
        """Turn pairs of sorted parts into those of the bodies that touch."""
        for k in range(count):
            first, second = order[found[FIRST, k]], order[found[SECOND, k]]
            found[FIRST, k], found[SECOND, k] = parts.bodies[first], parts.bodies[second]
            found[_IS_KEPT, k] = touch_here(cloud, parts, first, second)
        return _close_up(found, count)

    return kernel(keep_touching)
