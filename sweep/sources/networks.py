"""Conductance trials: the system that a point stands for, and the conductivities of its samples."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.inputs.electrical import Electrodes, parse_electrodes
from sweep.neighbors.system import Configuration
from sweep.observables.circuit.bars import Piece
from sweep.observables.circuit.conduction import Resistances, circuit_between_bars, periodic_circuit
from sweep.shapes.cores import Cores
from sweep.shapes.excluded import mean_contacts
from sweep.shapes.labels import parse_shape
from sweep.shapes.shape import Shape
from sweep.sources.chains.chain import Chain
from sweep.sources.chains.viewer import Viewer
from sweep.sources.samples import HardSamples, Samples, torus_around

SAMPLES = 8  # of a chain
_WIDENING = 3  # tunnelling lengths


class Solved(NamedTuple):
    """One sample. The counts are of what lies in it."""

    sigma: float
    along: float
    across: float
    particles: int
    contacts: int


class System(NamedTuple):
    shape: Shape
    electrodes: Electrodes
    box: float
    density: float
    resistances: Resistances

    @staticmethod
    def of(labels: Sequence[Any]) -> "System":
        shape, electrodes, box, density, junction, wire, tunnelling = labels
        kind = parse_electrodes(electrodes)
        return System(parse_shape(shape), kind, box, density, Resistances(junction, wire, kind.resistance, tunnelling))

    @property
    def sides(self) -> tuple[float, ...]:
        return self.electrodes.sides(self.box, self.shape.dimension)

    @property
    def torus(self) -> tuple[float, ...]:
        return torus_around(self.shape, self.sides) if self.electrodes.has_bars else self.sides

    @property
    def drawn_particles(self) -> float:
        return self.density / self.shape.measure * math.prod(self.torus)

    @property
    def rough_contacts(self) -> float:
        """Per particle."""
        if self.shape.core:
            return Cores(self.shape).rough_contacts(self.density) / 2
        return (
            2 * self.density / self.shape.density_scale
            if self.shape.order
            else mean_contacts(self.shape, self.density) / 2
        )

    def samples(self, seed: int) -> Samples | HardSamples:
        """The resistances play no part, so their axes compare the same networks."""
        source = HardSamples if self.shape.core else Samples
        return source(self.shape, self.density, self.sides, self.electrodes.has_bars, seed)

    def solve(self, configuration: Configuration, piece: Piece) -> Solved:
        if self.electrodes.has_bars:
            circuit, contacts = circuit_between_bars(configuration, self.resistances, piece)
            sigma = circuit.conductivity().item()
            return Solved(sigma, sigma, 0.0, int(piece.holds(configuration.positions).sum()), len(contacts))
        along, *across = periodic_circuit(configuration, self.resistances).conductivity().diagonal().tolist()
        sigma, counts = (
            math.fsum([along, *across]) / self.shape.dimension,
            (len(configuration.positions), configuration.contacts.shape[1]),
        )
        return Solved(sigma, along, math.fsum(across) / len(across), *counts)

    def solve_chain(self, samples: HardSamples, trial: int) -> tuple[Array, float, Chain]:
        """`Solved` for each sample, as rows; and with tunnelling, what a wider shell adds to the last one's σ."""
        chain = samples.chain(trial)
        rows = [self.solve(samples.viewer.configuration(fluid), samples.piece) for fluid in chain.samples(SAMPLES)]
        gain = 0.0
        if self.resistances.tunnelling_length:
            wider = Viewer(self.shape, self.density, self.torus, self._wider_thickness()).configuration(chain.fluid)
            gain = max(self.solve(wider, samples.piece).sigma - rows[-1].sigma, 0.0)
        return np.array(rows), gain, chain

    def _wider_thickness(self) -> float:
        """Far enough for the junctions to fade. If that would triple the contacts, the cutoff matters anyway."""
        shape, cores = self.shape, Cores(self.shape)
        faded = 1 + _WIDENING * self.resistances.tunnelling_length / (shape.width * shape.typical_reach)
        tripled = 1 + 2 * (1 - shape.core)
        while cores.contact_volume(tripled) > 3 * cores.contact_volume():
            tripled = 1 + 0.8 * (tripled - 1)
        return min(faded, tripled, max(cores.thickest(min(self.torus)), 1.0))
