"""A network of resistors on a torus, built from junctions, and its response to a unit field.

With no wire resistance a particle is one node. Otherwise each end of a junction is a node, and wires join the
neighbouring ones of a particle. Nodes with no resistance between them are merged, so a zero is exact.
"""

from typing import NamedTuple

import numpy as np
import scipy

from sweep.arrays import Array
from sweep.errors import SweepError
from sweep.native.compile import kernel, unsigned, whole
from sweep.native.scratch import scratch
from sweep.neighbors import forest
from sweep.neighbors.forest import FIRST, IMAGE, NEVER, SECOND, image_component
from sweep.observables.circuit.kirchhoff import TOLERANCE, conjugate_gradients

_GAPS = (8858, 3937, 1750, 701, 301, 132, 57, 23, 10, 4, 1)  # of a Shell sort, for the odd wire with many junctions


class ShortCircuitError(SweepError):
    """In these directions, the conductivity is infinite."""

    def __init__(self, directions: list[int]) -> None:
        super().__init__(directions)
        self.directions = directions

    def __str__(self) -> str:
        return (
            "a path with no resistance crosses the sample, so it conducts without limit. Where one particle bridges "
            "the bars, give the wires or the bars a resistance; else the junctions."
        )


class Network(NamedTuple):
    edges: Array
    """3 × m, as contacts are; see `forest`."""
    resistances: Array
    places: Array
    """Of the nodes: one column for each direction of the field."""
    ways: Array
    """Bit k is set for a node whose cluster wraps around direction k. In the others, no current flows."""


def with_wires(network: Network, along: Array, axes: Array, wire_resistance: float) -> Network:
    """From a network whose nodes are particles. The junctions stay the first edges.

    along: m × 2, where each junction lies on its two particles. axes: like `places`.
    """
    junctions, directions = network.edges.shape[1], network.places.shape[1]
    starts = np.zeros(len(network.places) + 1, np.uint32)
    ends, positions = np.empty(2 * junctions, np.uint32), np.empty(2 * junctions)
    count = junctions + _order_ends(network.edges, along, starts, ends, positions)
    wired = Network(
        np.zeros((3, count), np.uint32),
        np.empty(count),
        np.empty((len(ends), directions)),
        np.empty(len(ends), np.uint8),
    )
    wired.edges[IMAGE, :junctions], wired.resistances[:junctions] = network.edges[IMAGE], network.resistances
    _lay_wires(network, axes, wire_resistance, starts, ends, positions, wired)
    return wired


def power(network: Network, periods: Array) -> Array:
    """The tensor Σ g (v_a - v_b + d) ⊗ (v_a - v_b + d) at its least, where d is an edge's vector."""
    return _solve(network, periods, TOLERANCE)[0]


def power_and_currents(network: Network, periods: Array) -> tuple[Array, Array]:
    """Also each edge's current from its first node to its second, edges × directions.

    Where edges of no resistance form a loop, they share its current as equal small resistors would.
    """
    # The power's error is the square of the currents'.
    tensor, conductances, drops = _solve(network, periods, TOLERANCE**2)
    is_short = network.resistances == 0
    currents = np.zeros((len(is_short), len(periods)))
    currents[~is_short] = conductances[:, None] * drops
    if is_short.any():
        count, nodes = len(is_short), len(network.places)
        places = (np.tile(np.arange(count), 2), network.edges[:IMAGE].ravel())
        incidence = scipy.sparse.csr_array((np.repeat([1.0, -1.0], count), places), shape=(count, nodes))
        is_free = _merge(network)[0] != np.arange(nodes)
        shorts = incidence[is_short][:, is_free]
        surplus = -(incidence.T @ currents)[is_free]
        currents[is_short] = shorts @ scipy.sparse.linalg.splu((shorts.T @ shorts).tocsc()).solve(surplus)
    return tensor, currents


def _merge(network: Network) -> tuple[Array, Array]:
    """Each node's representative among those at its potential, and its periodic image as seen from there."""
    parent = np.arange(len(network.places), dtype=np.uint32)
    winding = np.zeros_like(parent)
    shorts = network.edges.compress(network.resistances == 0, axis=1)
    if shorts.size:
        first_wrap = np.empty(3, np.int64)
        forest.join_periodic(parent, winding, shorts, shorts.shape[1], -1, first_wrap)
        if (first_wrap != NEVER).any():
            raise ShortCircuitError(np.flatnonzero(first_wrap != NEVER).tolist())
        forest.unwind(parent, winding)
    return parent, winding


def _solve(network: Network, periods: Array, tolerance: float) -> tuple[Array, Array, Array]:
    """The power; and the conductances and voltages of the edges that have a resistance, until the next call."""
    count = int(np.count_nonzero(network.resistances))
    ends, conductances = scratch("resistors", (count, 2), np.uint32), scratch("conductances", count)
    drops = scratch("drops", (count, len(periods)))
    _list_resistors(network, *_merge(network), periods, ends, conductances, drops)
    tensor = conjugate_gradients(ends, conductances, drops, len(network.places), tolerance)
    return tensor, conductances, drops


@kernel
def _order_ends(edges: Array, along: Array, starts: Array, ends: Array, positions: Array) -> int:
    """Sort the junctions' ends, 2k and 2k + 1, by particle and position. Returns the number of wires between them."""
    for k in range(len(along)):
        for side in (FIRST, SECOND):
            starts[edges[side, k]] += 1
    for particle in range(1, len(starts)):
        starts[particle] += starts[particle - 1]
    for k in range(len(along)):
        for side in (FIRST, SECOND):
            starts[edges[side, k]] -= 1
            slot = starts[edges[side, k]]
            ends[slot], positions[slot] = 2 * k + side, along[k, side]
    wires = 0
    for particle in range(len(starts) - 1):
        start, stop = whole(starts[particle]), whole(starts[particle + 1])
        wires += max(stop - start - 1, 0)
        for gap in range(0 if stop - start > 32 else len(_GAPS) - 1, len(_GAPS)):
            stride = _GAPS[gap]
            for slot in range(start + stride, stop):
                end, position, free = ends[unsigned(slot)], positions[unsigned(slot)], slot
                while free - stride >= start and positions[unsigned(free - stride)] > position:
                    ends[unsigned(free)] = ends[unsigned(free - stride)]
                    positions[unsigned(free)] = positions[unsigned(free - stride)]
                    free -= stride
                ends[unsigned(free)], positions[unsigned(free)] = end, position
    return wires


@kernel
def _lay_wires(
    network: Network, axes: Array, resistance: float, starts: Array, ends: Array, positions: Array, wired: Network
) -> None:
    wire = unsigned(len(network.resistances))
    for particle in range(len(starts) - 1):
        for node in range(starts[particle], starts[particle + 1]):
            wired.edges[ends[node] & 1, ends[node] >> 1] = node
            wired.ways[node] = network.ways[particle]
            for direction in range(axes.shape[1]):
                shift = positions[node] * axes[particle, direction]
                wired.places[node, direction] = network.places[particle, direction] + shift
            if node > starts[particle]:
                wired.edges[FIRST, wire], wired.edges[SECOND, wire] = node - 1, node
                wired.resistances[wire] = resistance * (positions[node] - positions[node - 1])
                wire += unsigned(1)


@kernel
def _list_resistors(
    network: Network, merged: Array, winding: Array, periods: Array, ends: Array, conductances: Array, drops: Array
) -> None:
    """The edges between merged nodes. The drops start as those of a uniform field, which is a good first guess."""
    edges, places, count = network.edges, network.places, unsigned(0)
    for edge in range(len(network.resistances)):
        if network.resistances[edge] == 0:
            continue
        first, second = edges[FIRST, edge], edges[SECOND, edge]
        image = np.uint32(winding[first] + edges[IMAGE, edge] - winding[second])
        first, second = merged[first], merged[second]
        ends[count, 0], ends[count, 1], conductances[count] = first, second, 1 / network.resistances[edge]
        for way in range(len(periods)):
            apart = places[second, way] - places[first, way] + image_component(image, way) * periods[way]
            drops[count, way] = apart if network.ways[first] >> way & 1 else 0.0
        count += unsigned(1)
