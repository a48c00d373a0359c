"""Eliminate the nodes of a resistor network: Gaussian elimination of its Laplacian, done on the graph.

A node whose edges have the conductances g_i, summing to D, is replaced by edges g_i g_j / D between its neighbours.
With few neighbours that adds few edges, and is done exactly. A larger star becomes a random tree whose mean is
those edges (Kyng and Sachdeva), which gives a preconditioner. No step subtracts, so no spread of g costs digits.

Work goes in rounds. Each chooses the nodes of low degree, and lists every edge at the first of its ends to be
eliminated. New edges take the places of old ones, so memory hardly grows. What either function returns
is valid until this thread calls it again.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from sweep.arrays import Array
from sweep.native.compile import inlined, kernel, unsigned, whole
from sweep.native.lanes import LANES, bits, count_bits, load, store
from sweep.native.scratch import scratch

ROW = 4
_FIRST, _SECOND, _NEXT = range(3)  # of an edge; one whose ends are equal is dead
_DEGREE, _OWNER, _HEAD, _PLACE = range(4)  # of a node; a degree counts parallel edges apart
_END = 2**32 - 1  # of a list
_OVERFLOW = -1
_EXACT_NEIGHBOURS, _MESHED_NEIGHBOURS = 5, 4  # the most of a star that is replaced exactly: at first, and among trees
_WORTHWHILE = 0.3  # of the nodes; an exact round that removes fewer is the last
_CHOSEN_DEGREE, _GROWN_DEGREE = 1.0, 1.3  # over the mean: at the round's start, and when the node's turn comes
_INDEX_BITS = 0xFFFF  # of a sorting key. They make it unique.


class Factor(NamedTuple):
    """In the order of elimination: node members[k, 0] had the part shares[k, j] of its D towards members[k, 1 + j].

    A star fills as many rows as it needs, and zeros pad the last. Rows of one width are faster to apply.
    """

    members: Array
    shares: Array
    inverses: Array
    """1/D by node; 0 for a node that was not eliminated, such as the last of each cluster."""


class _Graph(NamedTuple):
    edges: Array
    weights: Array
    nodes: Array
    """It has one more row, which owns the edges that no chosen node does."""
    remaining: Array
    recent: Array
    """A hash table of edges by their ends. What it holds is only a guess, and is checked."""


class _Star(NamedTuple):
    neighbours: Array
    weights: Array
    order: Array
    keys: Array
    key_bits: Array
    rest: Array


def eliminate_exactly(ends: Array, conductances: Array, nodes: int) -> tuple[Factor, Array, Array]:
    """Dead ends, series and small stars. `ends` is m × 2. Also returns the ends and conductances that are left."""
    factor, graph, left = _eliminate(ends, conductances, nodes, exact=True)
    return factor, graph.edges[:left, :_NEXT], graph.weights[:left]


def eliminate_roughly(ends: Array, conductances: Array, nodes: int) -> Factor:
    """All nodes. The same network always gives the same factor."""
    return _eliminate(ends, conductances, nodes, exact=False)[0]


def _eliminate(ends: Array, conductances: Array, nodes: int, exact: bool) -> tuple[Factor, _Graph, int]:
    def array(name: str, shape: int | tuple[int, int], dtype: DTypeLike = float, zeroed: bool = False) -> Array:
        return scratch(f"{name} of {'exact' if exact else 'rough'} elimination", shape, dtype, zeroed)

    rows = 2 * nodes + (0 if exact else len(ends))
    places = len(ends) + nodes * _EXACT_NEIGHBOURS * (_EXACT_NEIGHBOURS - 3) // 2
    most = nodes + LANES
    keys = array("keys", most, np.float32)
    star = _Star(
        array("neighbours", most, np.uint32), array("star", most), array("order", most, np.uint32), keys,
        keys.view(np.uint32), array("rest", most),
    )  # fmt: skip
    while True:
        graph = _Graph(
            array("edges", (places, 3), np.uint32),
            array("weights", places),
            array("nodes", (nodes + 1, 4), np.uint32, zeroed=True),
            np.arange(nodes, dtype=np.uint32),
            array("recent", 1 << min(len(ends).bit_length() + 2, 16), np.uint32, zeroed=True),
        )
        factor = Factor(
            array("members", (rows, 1 + ROW), np.uint32),
            array("shares", (rows, ROW)),
            array("inverses", nodes, zeroed=True),
        )
        filled, left = _run_rounds(ends, conductances, graph, star, factor, exact)
        if filled != _OVERFLOW:
            return Factor(factor.members[:filled], factor.shares[:filled], factor.inverses), graph, left
        rows *= 2


@inlined
def _place_edge(graph: _Graph, edge: int, first: int, second: int, weight: float) -> None:
    edges, nodes = graph.edges, graph.nodes
    owner = min(nodes[first, _OWNER], nodes[second, _OWNER])
    edges[edge, _FIRST], edges[edge, _SECOND], edges[edge, _NEXT] = first, second, nodes[owner, _HEAD]
    graph.weights[edge] = weight
    nodes[owner, _HEAD] = edge


@inlined
def _add_edge(graph: _Graph, free: int, first: int, second: int, weight: float) -> int:
    """In the first place of a list of dead edges. Returns the rest of that list."""
    following = graph.edges[free, _NEXT]
    _place_edge(graph, free, first, second, weight)
    graph.nodes[first, _DEGREE] += 1
    graph.nodes[second, _DEGREE] += 1
    return following


@inlined
def _drop_finished(graph: _Graph, count: int) -> tuple[int, int]:
    """Keep the nodes that still have edges. Returns their number, and their summed degree."""
    kept, degrees = unsigned(0), 0
    for k in range(count):
        node = graph.remaining[k]
        graph.remaining[kept] = node
        kept += unsigned(graph.nodes[node, _DEGREE] > 0)
        degrees += graph.nodes[node, _DEGREE]
    return whole(kept), degrees


@inlined
def _choose(graph: _Graph, count: int, most_degree: float) -> None:
    nobody = np.uint32(len(graph.remaining))
    for k in range(count):
        node = graph.remaining[k]
        graph.nodes[node, _OWNER] = node if graph.nodes[node, _DEGREE] <= most_degree else nobody
        graph.nodes[node, _HEAD] = _END


@inlined
def _hash(first: int, second: int) -> int:
    """Edges of neighbouring nodes get neighbouring buckets, which spares the cache."""
    return 8 * first + (second * 2654435761 >> 26 & 63)


@inlined
def _drop_dead(graph: _Graph, count: int) -> int:
    """Returns the number of edges left. Their lower ends now come first."""
    edges, weights, kept = graph.edges, graph.weights, unsigned(0)
    for edge in range(count):
        first, second = edges[edge, _FIRST], edges[edge, _SECOND]
        edges[kept, _FIRST], edges[kept, _SECOND], weights[kept] = min(first, second), max(first, second), weights[edge]
        kept += unsigned(first != second)
    return whole(kept)


@inlined
def _join_parallel(graph: _Graph, count: int) -> None:
    """Nearly all of them. The edge that dies is left to nobody."""
    edges, mask = graph.edges, len(graph.recent) - 1
    for edge in range(count):
        first, second = edges[edge, _FIRST], edges[edge, _SECOND]
        bucket = unsigned(_hash(whole(first), whole(second)) & mask)
        twin = graph.recent[bucket]
        if (twin < edge) & (edges[twin, _FIRST] == first) & (edges[twin, _SECOND] == second):
            graph.weights[twin] += graph.weights[edge]
            graph.nodes[first, _DEGREE] -= 1
            graph.nodes[second, _DEGREE] -= 1
            edges[edge, _FIRST] = edges[edge, _SECOND] = len(graph.remaining)
        else:
            graph.recent[bucket] = edge


@inlined
def _take_star(graph: _Graph, star: _Star, node: int, stamp: int) -> tuple[int, float]:
    """Move the node's edges to the star, joining parallel ones. Returns the number of neighbours, and D.

    A neighbour is marked with its place plus `stamp`, which is above the marks of all earlier stars.
    """
    edges, nodes = graph.edges, graph.nodes
    size, total, edge = unsigned(0), 0.0, nodes[node, _HEAD]
    while edge != _END:
        other, weight = np.uint32(edges[edge, _FIRST] ^ edges[edge, _SECOND] ^ node), graph.weights[edge]
        place = unsigned(np.uint32(nodes[other, _PLACE] - stamp))
        if place < size and star.neighbours[place] == other:
            star.weights[place] += weight
        else:
            star.neighbours[size], star.weights[size], nodes[other, _PLACE] = other, weight, stamp + whole(size)
            size += unsigned(1)
        total += weight
        nodes[other, _DEGREE] -= 1
        edges[edge, _SECOND] = edges[edge, _FIRST]
        edge = edges[edge, _NEXT]
    nodes[node, _DEGREE], nodes[node, _OWNER] = 0, len(graph.remaining)
    return whole(size), total


@inlined
def _record(factor: Factor, row: int, star: _Star, node: int, size: int, inverse: float) -> int:
    """Returns the next free row."""
    for padding in range(ROW - 1):
        star.neighbours[unsigned(size + padding)], star.weights[unsigned(size + padding)] = node, 0.0
    for start in range(0, size, ROW):
        factor.members[unsigned(row), 0] = node
        for j in range(ROW):
            factor.members[unsigned(row), 1 + j] = star.neighbours[unsigned(start + j)]
            factor.shares[unsigned(row), j] = star.weights[unsigned(start + j)] * inverse
        row += 1
    return row


@inlined
def _count_up_to(keys: Array, size: int, limit: np.float32) -> int:
    count = 0
    for start in range(0, size, LANES):
        count += count_bits(bits(load(keys, start) <= limit))
    return count


@inlined
def _add_random_tree(graph: _Graph, star: _Star, free: int, size: int, inverse: float, dice: int) -> int:
    """Each neighbour is joined to a heavier one, drawn by weight. Returns the generator's new state."""
    for k in range(size):
        star.keys[k] = star.weights[k] * inverse
        star.key_bits[k] = (star.key_bits[k] & ~_INDEX_BITS) | k
    store(star.keys, size, 2.0)
    for k in range(size):
        star.order[unsigned(_count_up_to(star.keys, size, star.keys[k]) - 1)] = k
    rest = 0.0
    for step in range(size):
        rank = unsigned(size - 1 - step)
        star.rest[rank], star.keys[rank] = rest, -rest
        rest += star.weights[star.order[rank]] * inverse
    for rank in range(size - 1):
        dice = dice * 6364136223846793005 + 1442695040888963407
        uniform = np.float32((dice >> 40) & 0xFFFFFF) * np.float32(2.0**-24)
        heavier = min(max(_count_up_to(star.keys, size, uniform * star.keys[rank]), rank + 1), size - 1)
        own, other = star.order[rank], star.order[unsigned(heavier)]
        free = _add_edge(graph, free, star.neighbours[own], star.neighbours[other], star.weights[own] * star.rest[rank])
    return dice


@inlined
def _add_mesh(graph: _Graph, star: _Star, free: int, size: int, inverse: float) -> None:
    for i in range(size):
        for j in range(i):
            weight = star.weights[i] * inverse * star.weights[j]
            free = _add_edge(graph, free, star.neighbours[i], star.neighbours[j], weight)


@kernel
def _run_rounds(
    ends: Array, conductances: Array, graph: _Graph, star: _Star, factor: Factor, exact: bool
) -> tuple[int, int]:
    """Returns the number of the factor's rows, or _OVERFLOW, and that of the edges left."""
    nodes = graph.nodes
    for edge in range(len(ends)):
        first, second = ends[edge, 0], ends[edge, 1]
        graph.edges[edge, _FIRST], graph.edges[edge, _SECOND], graph.weights[edge] = first, second, conductances[edge]
        nodes[first, _DEGREE] += first != second
        nodes[second, _DEGREE] += first != second
    count = nodes[len(graph.remaining), _OWNER] = len(graph.remaining)
    edges, before = len(ends), 2 * count + 1
    rows, stamp, dice = 0, 1, 1
    while True:
        edges = _drop_dead(graph, edges)
        if exact and rows:  # so that degrees tell which stars are small
            _join_parallel(graph, edges)
        count, degrees = _drop_finished(graph, count)
        if not count or (exact and count > (1 - _WORTHWHILE) * before):
            return rows, _drop_dead(graph, edges)
        before = count
        chosen = _EXACT_NEIGHBOURS if exact else _CHOSEN_DEGREE * degrees / count
        most_neighbours = _EXACT_NEIGHBOURS if exact else min(_GROWN_DEGREE * degrees / count, _INDEX_BITS)
        _choose(graph, count, chosen)
        for edge in range(edges):
            _place_edge(graph, edge, graph.edges[edge, _FIRST], graph.edges[edge, _SECOND], graph.weights[edge])
        for k in range(count):
            node = graph.remaining[k]
            if nodes[node, _OWNER] != node:
                continue
            free = nodes[node, _HEAD]
            size, total = _take_star(graph, star, node, stamp)
            stamp += size
            if size > most_neighbours:
                for place in range(size):
                    free = _add_edge(graph, free, node, star.neighbours[place], star.weights[place])
                continue
            if rows + size // ROW >= len(factor.shares):
                return _OVERFLOW, 0
            inverse = factor.inverses[node] = 1 / total if size else 0.0
            rows = _record(factor, rows, star, node, size, inverse)
            if size > (_EXACT_NEIGHBOURS if exact else _MESHED_NEIGHBOURS):
                dice = _add_random_tree(graph, star, free, size, inverse, dice)
                continue
            for _ in range(size * (size - 3) // 2):  # the places that a mesh needs beyond the star's
                graph.edges[edges, _FIRST], graph.edges[edges, _SECOND], graph.edges[edges, _NEXT] = 0, 0, free
                free, edges = edges, edges + 1
            _add_mesh(graph, star, free, size, inverse)
