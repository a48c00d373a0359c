"""What a point of [conductance] stands for, and the conductivity of one of its samples."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from sweep import recipe
from sweep.inputs.electrical import Electrodes, parse_electrodes, widest_gap
from sweep.inputs.fields import rounded
from sweep.neighbors.part_system import in_parts
from sweep.neighbors.piece import Piece
from sweep.neighbors.shells import with_thicker_shells
from sweep.neighbors.strain import Stretch, strained
from sweep.neighbors.system import System
from sweep.observables.circuit.conduction import Resistances, circuit_between_bars, periodic_circuit
from sweep.observables.circuit.tunnelling import thickness_for
from sweep.observables.circuit.unequal import JunctionDraws
from sweep.shapes.cores import Cores
from sweep.shapes.labels import parse_shape
from sweep.shapes.shape import Shape
from sweep.statistics.ensemble import Sample


class Solved(NamedTuple):
    """One sample. The counts are of what lies in it."""

    sigma: float
    along: float
    across: float
    particles: int
    contacts: int
    tensor: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """σ_yy, σ_zz and σ_xy of a torus."""

    def scaled(self, ohms: float) -> "Solved":
        """If every resistance were this many times as large."""
        if ohms == 1:
            return self
        yy, zz, xy = (component / ohms for component in self.tensor)
        return self._replace(
            sigma=self.sigma / ohms, along=self.along / ohms, across=self.across / ohms, tensor=(yy, zz, xy)
        )


class Experiment(NamedTuple):
    shape: Shape
    electrodes: Electrodes
    box: float
    density: float
    resistances: Resistances
    stretch: Stretch = Stretch()
    """`box` and `density` are those before it."""

    @staticmethod
    def of(labels: Mapping[str, Any], poisson: float = 0.0) -> "Experiment":
        electrodes = parse_electrodes(labels["electrodes"])
        resistances = Resistances(
            junction=labels["junction_resistance"],
            wire=labels["wire_resistance"],
            bar=electrodes.resistance,
            tunnelling_length=labels["tunnelling_length"],
            junction_sigma=labels.get("junction_sigma", 0.0),
        )
        shape, stretch = parse_shape(labels["shape"]), Stretch.of(labels.get("strain", 0.0), poisson)
        return Experiment(shape, electrodes, labels["box"], labels["density"], resistances, stretch)

    @property
    def sides(self) -> tuple[float, ...]:
        return self.electrodes.sides(self.box, self.shape.dimension)

    @property
    def is_strained(self) -> bool:
        return self.stretch != Stretch()

    @property
    def unstrained(self) -> "Experiment":
        return self._replace(stretch=Stretch())

    @property
    def ohms(self) -> float:
        """The resistance in units of which the circuit is solved."""
        return self.resistances.junction or self.resistances.wire

    @property
    def in_own_unit(self) -> "Experiment":
        """With the resistances over `ohms`. It is the same for all that differ only by a common factor of theirs."""
        own = self.resistances
        junction, wire, bar = (rounded(resistance / self.ohms) for resistance in (own.junction, own.wire, own.bar))
        return self._replace(
            electrodes=replace(self.electrodes, resistance=bar),
            resistances=own._replace(junction=junction, wire=wire, bar=bar),
        )

    @property
    def thickness(self) -> float:
        """The multiple of their width at which shells touch. It is 1, unless the shape leaves its shell to us."""
        shape, ohms = self.shape, self.resistances
        if not (ohms.tunnelling_length and shape.lab and shape.lab.chooses_shell):
            return 1.0
        dilute = self.density / math.prod([max(*self.stretch, 1.0)] * shape.dimension)
        return thickness_for(
            shape, dilute, ohms.tunnelling_length, widest_gap(ohms.tunnelling_length, ohms.junction_sigma)
        )

    def applied_to(self, sample: Sample) -> tuple["Experiment", System, Piece | None]:
        """Itself with the sample's own junctions; and the sample, stretched and with its shells, as it is solved."""
        own, system, piece = self, sample.system, sample.piece
        if self.resistances.junction_sigma:
            own = self._replace(resistances=self.resistances._replace(draws=JunctionDraws.of(sample)))
        if self.is_strained:
            system, piece = strained(system, self.density, self.stretch), piece and self.stretch.of_piece(piece)
        if (thickness := self.thickness) > 1:
            system = with_thicker_shells(system, self.density, min(thickness, self._thickest(system)))
        return own, system, piece

    def solve(self, system: System, piece: Piece | None) -> Solved:
        """Between bars on the piece's faces, or without a piece around the torus."""
        parts = in_parts(system)
        if piece is not None:
            circuit, contacts = circuit_between_bars(parts, self.resistances, piece)
            sigma = circuit.conductivity().item()
            return Solved(sigma, sigma, 0.0, int(piece.holds(system.positions).sum()), len(contacts))
        tensor = periodic_circuit(parts, self.resistances).conductivity()
        along, *across = tensor.diagonal().tolist()
        sigma = math.fsum([along, *across]) / self.shape.dimension
        counts = len(system.positions), parts.contacts.shape[1]
        rest = (across[0], math.fsum(across[1:]), float(tensor[0, 1]))
        return Solved(sigma, along, math.fsum(across) / len(across), *counts, rest)

    def gain_of_thicker_shells(self, system: System, piece: Piece | None, sigma: float) -> float:
        """What the junctions just beyond the shells would add to a sample's σ."""
        wider = with_thicker_shells(system, self.density, self._wider_thickness(system))
        return max(self.solve(wider, piece).sigma - sigma, 0.0)

    def _wider_thickness(self, system: System) -> float:
        """Far enough for the junctions to fade. If that would triple the contacts, the cutoff matters anyway."""
        shape, cores = self.shape, Cores(self.shape)
        now, length = system.thickness, self.resistances.tunnelling_length
        faded = now + recipe.SHELL_WIDENING * length / (shape.width * shape.typical_reach)
        tripled = now + 2 * (now - shape.core)
        while cores.contact_volume(tripled) > 3 * cores.contact_volume(now):
            tripled = now + 0.8 * (tripled - now)
        return min(faded, tripled, self._thickest(system))

    def _thickest(self, system: System) -> float:
        """What the box has room for."""
        shortest_side = float(system.sides[: self.shape.dimension].min())
        return max(Cores(self.shape).thickest(shortest_side), 1.0)
