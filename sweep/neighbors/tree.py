"""The search of a cloud that copes with anything: a balanced tree of bounding boxes, walked against itself.

Two branches that lie wholly in one cluster are skipped, so a dense clump costs little more than its bodies.
"""

import functools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.bodies.body import Body
from sweep.native.compile import inlined, kernel, whole
from sweep.neighbors.cloud import Cloud
from sweep.neighbors.forest import FIRST, SECOND
from sweep.neighbors.parts import Parts, part_test, spacing_and_length, split

_LEAF = 8
_PAIRS_AT_ONCE = 65536
_MIXED = -1
_SKIN = 6
_NEXT_NODE, _DEPTH = range(2)  # of a walk's progress


class Branches(NamedTuple):
    """Node k has the children 2k and 2k + 1; the second half of the nodes are the leaves."""

    boxes: Array
    """Of the entries, in the order of the leaves: the least x, y and z of the form, the largest, and the skin."""
    bodies: Array
    parts: Parts
    node_boxes: Array
    members: Array
    """For each node, a body of the one cluster that it lies in; or _MIXED, if that is not known."""


class Tree:
    def __init__(self, body: Body, cloud: Cloud) -> None:
        parts = split(body, cloud, 1.5 * spacing_and_length(cloud)[0])
        (centres, skins, forms, *_), reach = parts.cloud, np.zeros(3)
        if len(forms):
            reach = np.column_stack([body.extent(forms, way) for way in np.eye(3)])
            reach += 1e-15 * (np.abs(centres) + reach)
        leaves = 1 << max(math.ceil(len(centres) / _LEAF) - 1, 0).bit_length()
        keys = np.column_stack([centres, np.arange(len(centres))])
        _arrange(keys, leaves)
        order = keys[:, 3].astype(np.int64)
        boxes = np.column_stack([centres - reach, centres + reach, skins * (1 + 1e-14)]).take(order, axis=0)
        node_boxes, parts = (
            np.empty((2 * leaves, 7)),
            parts._replace(bodies=parts.bodies[order], numbers=parts.numbers[order]),
        )
        _enclose(boxes, node_boxes)
        self._cloud, self._walk_kernel = cloud, _walk_kernel(body)
        self._branches = Branches(boxes, parts.bodies.astype(np.int64), parts, node_boxes, np.full(2 * leaves, _MIXED))

    def connect(self) -> tuple[Array, Array]:
        """A forest of the clusters, and each body's node in it."""
        parent = np.arange(len(self._cloud.centres), dtype=np.uint32)
        nodes = parent.copy()
        for _ in self._walk(parent, True):
            pass
        return parent, nodes

    def pairs(self, groups: Array) -> Iterator[Array]:
        """The touching pairs of bodies from different groups, as arrays of 2 × m."""
        _, firsts, numbers = np.unique(groups, return_index=True, return_inverse=True)
        return self._walk(firsts[numbers].astype(np.uint32), False)

    def _walk(self, parent: Array, joins: bool) -> Iterator[Array]:
        progress, stack = np.array([len(self._branches.members) - 1, 0]), np.empty((256, 2), np.int64)
        while progress.any():
            found = np.empty((2, _PAIRS_AT_ONCE + _LEAF * _LEAF), np.uint32)
            yield found[:, : self._walk_kernel(self._cloud, self._branches, parent, joins, progress, stack, found)]


@inlined
def _span(node: int, level_nodes: int, entries: int) -> tuple[int, int]:
    """The entries under a node, on the level that has this many nodes."""
    return (node - level_nodes) * entries // level_nodes, (node - level_nodes + 1) * entries // level_nodes


@inlined
def _select(keys: Array, axis: int, low: int, high: int, middle: int) -> None:
    """Reorder the rows from `low` to `high`, both included, so that none before `middle` exceeds one after it."""
    guess = 12345
    while low < high:
        guess = guess * 48271 % 2147483647  # no order of the input makes such pivots slow
        pivot, left, right = keys[low + guess % (high - low + 1), axis], low, high
        while left <= right:
            while keys[left, axis] < pivot:
                left += 1
            while keys[right, axis] > pivot:
                right -= 1
            if left <= right:
                for column in range(4):
                    keys[left, column], keys[right, column] = keys[right, column], keys[left, column]
                left, right = left + 1, right - 1
        if middle >= left:
            low = left
        elif middle <= right:
            high = right
        else:
            return


@kernel
def _arrange(keys: Array, leaves: int) -> None:
    """Halve each node's entries across their widest extent. `keys` has a centre and a number in each row."""
    level_nodes = 1
    for node in range(1, leaves):
        level_nodes *= 1 + (node == 2 * level_nodes)
        start, stop = _span(node, level_nodes, len(keys))
        widest, widest_extent = 0, 0.0
        for axis in range(3):
            least = most = keys[start, axis]
            for k in range(start, stop, (stop - start) // 32 + 1):
                least, most = min(least, keys[k, axis]), max(most, keys[k, axis])
            if most - least > widest_extent:
                widest, widest_extent = axis, most - least
        _select(keys, widest, start, stop - 1, _span(2 * node, 2 * level_nodes, len(keys))[1])


@kernel
def _enclose(boxes: Array, node_boxes: Array) -> None:
    leaves = len(node_boxes) // 2
    for node in range(len(node_boxes) - 1, 0, -1):
        inner, (start, stop) = (
            (boxes, _span(node, leaves, len(boxes))) if node >= leaves else (node_boxes, (2 * node, 2 * node + 2))
        )
        for column in range(_SKIN + 1):
            bound = inner[start, column]
            for k in range(start + 1, stop):
                bound = min(bound, inner[k, column]) if column < 3 else max(bound, inner[k, column])
            node_boxes[node, column] = bound


@inlined
def _meet(first: Array, a: int, second: Array, b: int) -> bool:
    squared, skins = 0.0, first[a, _SKIN] + second[b, _SKIN]
    for axis in range(3):
        apart = max(first[a, axis] - second[b, axis + 3], second[b, axis] - first[a, axis + 3], 0.0)
        squared += apart * apart
    return bool(squared <= skins * skins)


@inlined
def _root(parent: Array, body: int) -> int:
    while parent[body] != body:
        parent[body] = parent[parent[body]]
        body = whole(parent[body])
    return body


@inlined
def _cluster_of(tree: Branches, parent: Array, node: int) -> int:
    """The root of the one cluster that a node lies in, or _MIXED. What is found out is kept, as clusters only grow."""
    leaves = len(tree.members) // 2
    if tree.members[node] != _MIXED:
        return _root(parent, tree.members[node])
    inner, (start, stop) = (
        (tree.bodies, _span(node, leaves, len(tree.bodies)))
        if node >= leaves
        else (tree.members, (2 * node, 2 * node + 2))
    )
    for k in range(start, stop):
        if inner[k] == _MIXED or _root(parent, inner[k]) != _root(parent, inner[start]):
            return _MIXED
    tree.members[node] = inner[start]
    return _root(parent, inner[start])


@functools.cache
def _walk_kernel(body: Body) -> Callable[..., int]:
    touch_here = part_test(body)

    @inlined
    def search_leaves(
        cloud: Cloud, tree: Branches, parent: Array, joins: bool, a: int, b: int, found: Array, count: int
    ) -> int:
        leaves = len(tree.members) // 2
        (start_a, stop_a), (start_b, stop_b) = _span(a, leaves, len(tree.bodies)), _span(b, leaves, len(tree.bodies))
        for first in range(start_a, stop_a):
            if not _meet(tree.boxes, first, tree.node_boxes, b):
                continue
            for second in range(first + 1 if a == b else start_b, stop_b):
                if not _meet(tree.boxes, first, tree.boxes, second):
                    continue
                root_a, root_b = _root(parent, tree.bodies[first]), _root(parent, tree.bodies[second])
                if root_a == root_b or not touch_here(cloud, tree.parts, first, second):
                    continue
                if joins:
                    parent[max(root_a, root_b)] = min(root_a, root_b)
                else:
                    found[FIRST, count], found[SECOND, count] = tree.bodies[first], tree.bodies[second]
                    count += 1
        return count

    def walk(
        cloud: Cloud, tree: Branches, parent: Array, joins: bool, progress: Array, stack: Array, found: Array
    ) -> int:
        """From the leaves up, search each node's halves until `found` is full. Returns its count."""
        leaves, count = len(tree.members) // 2, 0
        node, depth = progress[_NEXT_NODE], progress[_DEPTH]
        while (node or depth) and count < _PAIRS_AT_ONCE:
            if not depth:
                stack[0, 0], stack[0, 1] = (node, node) if node >= leaves else (2 * node, 2 * node + 1)
                node, depth = node - 1, 1
            depth -= 1
            a, b = stack[depth, 0], stack[depth, 1]
            cluster_a, cluster_b = _cluster_of(tree, parent, a), _cluster_of(tree, parent, b)
            if cluster_a == cluster_b != _MIXED:
                continue
            if a >= leaves:
                count = search_leaves(cloud, tree, parent, joins, a, b, found, count)
                continue
            for child_a in (2 * a, 2 * a + 1):
                for child_b in (2 * b, 2 * b + 1):
                    stack[depth, 0], stack[depth, 1] = child_a, child_b
                    depth += _meet(tree.node_boxes, child_a, tree.node_boxes, child_b)
        progress[_NEXT_NODE], progress[_DEPTH] = node, depth
        return count

    return kernel(walk)
