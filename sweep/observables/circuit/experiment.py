"""What a point of [conductance] stands for, and the conductivity of one of its samples."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from sweep import recipe
from sweep.inputs.electrical import Electrodes, parse_electrodes
from sweep.neighbors.part_system import in_parts
from sweep.neighbors.piece import Piece
from sweep.neighbors.shells import with_thicker_shells
from sweep.neighbors.system import System
from sweep.observables.circuit.conduction import Resistances, circuit_between_bars, periodic_circuit
from sweep.shapes.cores import Cores
from sweep.shapes.labels import parse_shape
from sweep.shapes.shape import Shape


class Solved(NamedTuple):
    """One sample. The counts are of what lies in it."""

    sigma: float
    along: float
    across: float
    particles: int
    contacts: int
    tensor: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """σ_yy, σ_zz and σ_xy of a torus."""


class Experiment(NamedTuple):
    shape: Shape
    electrodes: Electrodes
    box: float
    density: float
    resistances: Resistances

    @staticmethod
    def of(labels: Mapping[str, Any]) -> "Experiment":
        electrodes = parse_electrodes(labels["electrodes"])
        resistances = Resistances(
            junction=labels["junction_resistance"],
            wire=labels["wire_resistance"],
            bar=electrodes.resistance,
            tunnelling_length=labels["tunnelling_length"],
        )
        return Experiment(parse_shape(labels["shape"]), electrodes, labels["box"], labels["density"], resistances)

    @property
    def sides(self) -> tuple[float, ...]:
        return self.electrodes.sides(self.box, self.shape.dimension)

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
        faded = 1 + recipe.SHELL_WIDENING * self.resistances.tunnelling_length / (shape.width * shape.typical_reach)
        tripled = 1 + 2 * (1 - shape.core)
        while cores.contact_volume(tripled) > 3 * cores.contact_volume():
            tripled = 1 + 0.8 * (tripled - 1)
        shortest_side = float(system.sides[: shape.dimension].min())
        return min(faded, tripled, max(cores.thickest(shortest_side), 1.0))
