"""The conductivity of a system: of its torus, or of a piece of it between two bars.

Periodic: E·σ·E is the least power per volume in the mean field E. Bars: σ = G × length / cross-section. That is the
same problem, once the two bars are taken as one particle whose far side lies a period away.
"""

import math
from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.neighbors.clusters import roots_and_ways
from sweep.neighbors.forest import FIRST
from sweep.neighbors.gaps import core_gaps
from sweep.neighbors.piece import Piece
from sweep.neighbors.system import System
from sweep.observables.circuit import network as networks
from sweep.observables.circuit.bars import Bar, contacts_inside, taps
from sweep.observables.circuit.junctions import locate
from sweep.observables.circuit.network import Network
from sweep.observables.circuit.tunnelling import across_gaps
from sweep.observables.circuit.unequal import JunctionDraws


class Resistances(NamedTuple):
    junction: float
    wire: float
    """Of one unit of length."""
    bar: float = 0.0
    tunnelling_length: float = 0.0
    junction_sigma: float = 0.0
    """Of ln R. `junction` is then the median."""
    draws: JunctionDraws = JunctionDraws()

    def of_junctions(self, system: System) -> Array:
        if self.tunnelling_length:
            ohms = across_gaps(core_gaps(system), self.junction, self.tunnelling_length)
        else:
            ohms = np.full(system.contacts.shape[1], float(self.junction))
        if (factors := system.junction_factors) is not None:
            ohms = ohms * factors
        if self.junction_sigma:
            ohms = ohms * self.draws.factors(system, self.junction_sigma)
        return ohms if system.joints is None else np.where(system.joints, 0.0, ohms)

    def to_bar(self, gaps: Array) -> Array:
        """The bar's own resistance; and in series with it, a junction's wherever a core must tunnel to the bar."""
        ohms = np.full(len(gaps), float(self.bar))
        if self.tunnelling_length:
            ohms[gaps > 0] += across_gaps(gaps[gaps > 0], self.junction, self.tunnelling_length)
        return ohms


class Circuit(NamedTuple):
    """Particles as nodes, and all that it takes to solve for them."""

    network: Network
    along: Array
    """Where each junction lies on its two particles, m × 2. Only wires need it."""
    axes: Array
    wire_resistance: float
    periods: Array
    volume: float

    def conductivity(self) -> Array:
        """The tensor, over the directions of `periods`."""
        return networks.power(self._conducting()[0], self.periods) / self.volume

    def conductivity_and_currents(self) -> tuple[Array, Array]:
        """Also each junction's current, junctions × directions, in a unit field."""
        network, live = self._conducting()
        power, flowing = networks.power_and_currents(network, self.periods)
        currents = np.zeros((len(self.network.resistances), len(self.periods)))
        currents[live] = flowing[: len(live)]
        return power / self.volume, currents

    def _conducting(self) -> tuple[Network, Array]:
        """The wrapping clusters with their wires, and which junctions they have."""
        whole = self.network
        live = np.flatnonzero(whole.ways.take(whole.edges[FIRST]))
        network = whole._replace(edges=whole.edges.take(live, axis=1), resistances=whole.resistances.take(live))
        if self.wire_resistance:
            network = networks.with_wires(network, self.along.take(live, axis=0), self.axes, self.wire_resistance)
        return network, live


def _network(edges: Array, resistances: Array, places: Array) -> Network:
    return Network(edges, resistances, np.ascontiguousarray(places), roots_and_ways(edges, len(places))[1])


def periodic_circuit(system: System, resistances: Resistances) -> Circuit:
    """Its junctions are the system's contacts. In a tilted cell, its directions are along the cell's vectors."""
    dimension, tilted = system.shape.dimension, system.tilted
    places, axes = system.positions[:, :dimension], system.poses[:, :dimension]
    periods = system.sides[:dimension]
    volume = math.prod(periods)
    if tilted is not None:
        inverse = np.linalg.inv(tilted)[:dimension, :dimension]
        places, axes, periods, volume = places @ inverse, axes @ inverse, np.ones(dimension), abs(np.linalg.det(tilted))
    network = _network(system.contacts, resistances.of_junctions(system), places)
    along = locate(system)[0] if resistances.wire else np.empty((0, 2))
    return Circuit(network, along, axes, resistances.wire, periods, volume)


def circuit_between_bars(
    system: System, resistances: Resistances, piece: Piece, direction: int = 0
) -> tuple[Circuit, Array]:
    """The bars are the piece's two faces across this direction. Also returns which contacts lie in the piece.

    Those are the first junctions. The rest join a particle to the bars, which are the last node.
    """
    along, points = locate(system)
    inside = contacts_inside(system, piece, points)
    low, high, bars = piece.low[direction], piece.high[direction], len(system.positions)
    edges, positions = [system.contacts.take(inside, axis=1)], [along.take(inside, axis=0)]
    ohms = [resistances.of_junctions(system).take(inside)]
    for image, bar in enumerate((Bar(direction, low, 1), Bar(direction, high, -1))):
        particles, at, gaps = taps(system, piece, bar, tunnels=resistances.tunnelling_length > 0)
        edges.append(np.array([particles, np.full_like(particles, bars), np.full_like(particles, image)], np.uint32))
        positions.append(np.column_stack([at, np.zeros_like(at)]))
        ohms.append(resistances.to_bar(gaps))
    places = np.append(system.positions[:, direction], low)[:, None]
    network = _network(np.concatenate(edges, axis=1), np.concatenate(ohms), places)
    axes = np.append(system.poses[:, direction], 0)[:, None]
    volume = math.prod(piece.high - piece.low)
    return Circuit(network, np.concatenate(positions), axes, resistances.wire, np.array([high - low]), volume), inside
