"""The backbone between two particles: all particles on some self-avoiding path between them.

It is a chain of non-nodal (biconnected) components, joined at nodes: particles that every path must pass.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sweep.arrays import Array
from sweep.errors import InputError


@dataclass(frozen=True)
class Component:
    particles: Array
    loops: int
    """Independent loops: contacts - particles + 1. A single contact has none."""

    @property
    def size(self) -> int:
        return len(self.particles)


@dataclass(frozen=True)
class Backbone:
    ends: tuple[int, int]
    components: tuple[Component, ...]
    """In order from the first end to the second. Neighbours in the chain share one particle."""

    @property
    def particles(self) -> Array:
        return np.unique(np.concatenate([self.ends, *(component.particles for component in self.components)]))


def contact_graph(contacts: Array, count: int) -> sparse.csr_array:
    one_way = sparse.coo_array((np.ones(len(contacts)), contacts.T.astype(np.int32)), shape=(count, count))
    return (one_way + one_way.T).tocsr()


def distant_pair(contacts: Array, count: int, member: int) -> tuple[int, int]:
    """Two particles of a member's cluster that are many contacts apart: the ends of two breadth-first searches."""
    graph = contact_graph(contacts, count)
    first = int(sparse.csgraph.breadth_first_order(graph, member, return_predecessors=False)[-1])
    return first, int(sparse.csgraph.breadth_first_order(graph, first, return_predecessors=False)[-1])


def find_backbone(contacts: Array, count: int, start: int, end: int) -> Backbone:
    if not (0 <= start < count and 0 <= end < count):
        raise InputError(f"particles are numbered from 0 to {count - 1}; {start} and {end} are not both among them.")
    order, parent = sparse.csgraph.depth_first_order(contact_graph(contacts, count), start)
    visit = np.full(count, -1)
    visit[order] = np.arange(len(order))
    if visit[end] < 0:
        raise InputError(f"particles {start} and {end} are in different clusters. Choose two of one cluster.")
    # From here on a particle goes by its place in the search, so that ancestors come first.
    edges = np.sort(visit[contacts[visit[contacts[:, 0]] >= 0]], axis=1)
    above = [0, *visit[parent[order[1:]]].tolist()]
    block = _blocks(edges, above)
    chain: list[int] = []
    particle = int(visit[end])
    while particle:
        chain.append(int(block[particle]))
        particle = above[chain[-1]]
    edges = edges[np.argsort(block[edges[:, 1]], kind="stable")]
    edge_blocks = block[edges[:, 1]]
    components = []
    for head in reversed(chain):
        inside = edges[slice(*np.searchsorted(edge_blocks, [head, head + 1]))]
        members = np.unique(order[inside])
        components.append(Component(members, len(inside) - len(members) + 1))
    return Backbone((start, end), tuple(components))


def _blocks(edges: Array, above: list[int]) -> Array:
    """The block of the edge above each particle, named by the block's first particle below its node."""
    earliest_neighbor = np.arange(len(above))
    np.minimum.at(earliest_neighbor, edges[:, 1], edges[:, 0])
    lowest = earliest_neighbor.tolist()
    for particle in range(len(above) - 1, 0, -1):
        lowest[above[particle]] = min(lowest[above[particle]], lowest[particle])
    block = list(range(len(above)))
    for particle in range(1, len(above)):
        if lowest[particle] < above[particle]:
            block[particle] = block[above[particle]]
    return np.array(block)
