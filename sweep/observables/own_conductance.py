"""The conductivity of given particles, with the currents through them."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sweep.arrays import Array
from sweep.errors import InputError
from sweep.inputs.bodies import shape_with_widths
from sweep.inputs.cell import Periodic, checked_directions
from sweep.inputs.electrical import (
    BARS,
    PERIODIC,
    check_resistances,
    check_tunnelling,
    parse_electrodes,
    resistance,
)
from sweep.inputs.fields import named, non_negative
from sweep.inputs.numbers import finite_array
from sweep.inputs.particle_files.frame import Frame
from sweep.inputs.particle_files.given import Given
from sweep.neighbors.clusters import Clusters, clusters_from_contacts
from sweep.neighbors.forest import IMAGE
from sweep.neighbors.gaps import core_gaps
from sweep.neighbors.least_gap import spanning
from sweep.neighbors.own_particles import OwnParticles
from sweep.neighbors.own_system import OwnSystem, checked_particles
from sweep.neighbors.piece import Piece
from sweep.neighbors.system import System
from sweep.observables.circuit.bars import contacts_inside
from sweep.observables.circuit.conduction import Circuit, Resistances, circuit_between_bars, periodic_circuit
from sweep.observables.circuit.junctions import locate
from sweep.observables.circuit.network import ShortCircuitError


@dataclass(frozen=True)
class Conduction:
    """The response of a network to a unit field along each direction in turn. `conductance` returns it.

    Each segment of a polyline counts as a particle here. Its contacts are then the joints within each polyline, and one
    for each place where two polylines meet.

    Examples
    --------
    A row of four disks, which closes on itself around the box:

    >>> import sweep
    >>> row = sweep.conductance("disk", [[0, 0], [0.9, 0], [1.8, 0], [2.7, 0]], box=3.6)
    >>> row.sigma.round(3)
    array([[0.25, 0.  ],
           [0.  , 0.  ]])
    >>> row.particle_currents[:, 0].round(3)
    array([0.9, 0.9, 0.9, 0.9])
    """

    sigma: Array
    """The conductivity tensor, d × d. Bars give only its diagonal; the rest is NaN."""
    contacts: Array
    """The pairs of particles that touch, m × 2; between bars, those that touch inside the device."""
    currents: Array
    """Through each contact, from its first particle to its second: m × d, with a column for each field."""
    particle_currents: Array
    """What enters each particle, and leaves it again: n × d."""
    electrodes: str
    """Their label, such as "periodic"."""
    box: Array
    """The sides of the periodic box, or of the device."""


def conductance(
    shape: str,
    positions: ArrayLike | Frame,
    orientations: ArrayLike | None = None,
    box: ArrayLike | None = None,
    *,
    junction_resistance: float = 1,
    wire_resistance: float = 0,
    electrodes: str | None = None,
    sizes: ArrayLike | None = None,
    tunnelling_length: float = 0,
    widths: ArrayLike | None = None,
    gap: float = 0,
    periodic: Periodic = None,
    origin: ArrayLike | None = None,
    quaternion: str | None = None,
    axis: str | None = None,
) -> Conduction:
    """Solve the resistor network of your own particles.

    Parameters
    ----------
    shape, positions, orientations : str and arrays
        As for `find_clusters`, in any unit of length.
    box : float or array, optional
        As for `find_clusters`. With bars it is the device, and positions are wrapped only if `periodic` says so.
        Without one, bars stand on the faces of the smallest cuboid around the centres, and nothing is cut off.
    junction_resistance : float
        Of each contact.
    wire_resistance : float
        Of one unit of length, for sticks and capped rods.
    electrodes : str, optional
        "periodic", the default with a periodic box. Or "bars", such as "bars(resistance=1)", which stand on each pair
        of opposite faces in turn.
    tunnelling_length : float
        For a shape with a core. A junction then has junction_resistance × exp(2 gap/tunnelling_length), and so has the
        gap from a core to a bar.
    sizes, widths, gap, periodic, origin, quaternion, axis : optional
        As for `find_clusters`.

    Returns
    -------
    Conduction
        The conductivity tensor, and the currents.

    Examples
    --------
    A film of 1,000 wires that are 20 µm long, with resistances in ohms:

    >>> import numpy as np, sweep
    >>> random = np.random.default_rng(1)
    >>> centres, angles = random.uniform(0, 200, (1000, 2)), random.uniform(0, np.pi, 1000)
    >>> film = sweep.conductance("stick", centres, angles, box=200, sizes=20, junction_resistance=10)
    >>> print(f"{1 / film.sigma[0, 0]:.1f} Ω per square")
    10.0 Ω per square
    """
    given = Given(shape, positions, orientations, box, sizes, widths, periodic, origin, quaternion, axis)
    return network_of(
        given.resolved(), gap, junction_resistance, wire_resistance, tunnelling_length, electrodes
    ).solve()


class OwnNetwork(NamedTuple):
    """A user's particles, checked and ready to be solved."""

    system: System
    resistances: Resistances
    device: Piece | None
    """None if the electrodes are periodic."""
    electrodes: str

    def solve(self) -> Conduction:
        if self.device is None:
            return solve_periodic(self.system, self.resistances)
        directions = range(len(self.device.low))
        return solve_between_bars(self.system, self.resistances, self.device, directions, self.electrodes)

    def sigma_by_direction(self) -> Array:
        """Infinite where a path with no resistance crosses the sample. A torus then has NaN in the other directions."""
        sigma = np.full(self.system.shape.dimension, np.nan)
        if self.device is None:
            try:
                return self.solve().sigma.diagonal()
            except ShortCircuitError as short:
                sigma[short.directions] = np.inf
                return sigma
        for direction in range(len(sigma)):
            circuit = circuit_between_bars(self.system, self.resistances, self.device, direction)[0]
            try:
                sigma[direction] = circuit.conductivity_and_currents()[0].item()
            except ShortCircuitError:
                sigma[direction] = np.inf
        return sigma


def network_of(
    given: Given, gap: float, junction_resistance: float = 1, wire_resistance: float = 0,
    tunnelling_length: float = 0, electrodes: str | None = None,
) -> OwnNetwork:  # fmt: skip
    dimension = shape_with_widths(given.shape, given.widths is not None).dimension
    has_periods = given.box is not None and checked_directions(given.periodic, dimension).any()
    kind = parse_electrodes(str(electrodes) if electrodes is not None else PERIODIC if has_periods else BARS)
    if not (kind.has_bars or has_periods):
        raise InputError("periodic electrodes need a box that is periodic. Give its side, or use electrodes='bars'.")
    if kind.width:
        if given.box is None or np.ndim(given.box):
            raise InputError(
                "the bars' width goes with a box that is one number, the device's length. Remove one of them."
            )
        given = given._replace(box=kind.sides(float(finite_array("box", given.box)), dimension))
    sample = checked_particles(given._replace(periodic=False) if kind.has_bars and given.periodic is None else given)
    ohms = Resistances(
        named("junction_resistance", resistance, junction_resistance),
        named("wire_resistance", resistance, wire_resistance),
        kind.resistance,
        named("tunnelling_length", non_negative, tunnelling_length),
    )
    body, gap = sample.bodies.shape, named("gap", non_negative, gap)
    check_resistances(body, ohms.junction, ohms.wire)
    if ohms.wire and sample.links.size:
        raise InputError("joined particles are at one potential, so they take no wire_resistance. Leave out one.")
    if sample.cell is not None and not sample.cell.bounded.all():
        raise InputError("the box has no extent in some direction, so a conductivity has no volume. Give a whole box.")
    widest = sample.bodies.widths.max(initial=0) * (1 - body.core) + gap
    check_tunnelling(body, ohms.junction, ohms.tunnelling_length, widest)
    system = OwnSystem(sample, gap)
    if ohms.tunnelling_length and (count := (core_gaps(system) < -1e-3 * ohms.tunnelling_length).sum()):
        warnings.warn(f"{count} pairs of cores overlap; their gap is taken as 0. Check core and sizes.", stacklevel=3)
    return OwnNetwork(system, ohms, _device(sample) if kind.has_bars else None, kind.label)


def _device(sample: OwnParticles) -> Piece:
    """Its faces are those that a cluster must touch to span."""
    cell = sample.cell
    if cell is None:
        low, high = np.transpose([sample.faces(direction) for direction in range(sample.dimension)])
    elif cell.is_tilted:
        raise InputError(
            "bars need a box whose sides lie along the axes. Use periodic electrodes, or leave out the box."
        )
    else:
        low, high = (corner[: sample.dimension] for corner in (cell.origin, cell.origin + cell.vectors.diagonal()))
    if not (high > low).all():
        raise InputError("the device has no extent in some direction. Give a box with positive sides.")
    slack = 2 * float(np.median(sample.tolerances)) if len(sample.tolerances) else 0.0
    return Piece(low, high, slack, is_cut=cell is not None)


def clusters_inside(system: OwnSystem) -> Clusters:
    """As a device between bars has them: without the contacts that lie beyond the box. There is no least gap."""
    sample = system.particles
    if sample.cell is None or sample.periodic.any() or sample.cell.is_tilted:
        raise InputError("--cut needs a rectangular box with open faces. Give --box and --periodic none.")
    if system.owners is not None or sample.links.size:
        raise InputError("--cut takes neither polylines nor joined particles, as it could cut one in two.")
    inside = contacts_inside(system, _device(sample), locate(system)[1])
    clusters = clusters_from_contacts(system.contacts.take(inside, axis=1), len(system.positions), sample.dimension)
    return replace(clusters, cluster_spans=spanning(sample, clusters.labels, system.gap))


def _through_particles(circuit: Circuit, currents: Array, particles: int) -> Array:
    ends = circuit.network.edges[:IMAGE].ravel()
    sums = [np.bincount(ends, np.tile(np.abs(column), 2), particles + 1)[:particles] for column in currents.T]
    return np.column_stack(sums) / 2


def _pairs(contacts: Array) -> Array:
    return contacts[:IMAGE].T.astype(np.int64)


def solve_periodic(system: System, resistances: Resistances) -> Conduction:
    circuit = periodic_circuit(system, resistances)
    sigma, currents = circuit.conductivity_and_currents()
    dimension = system.shape.dimension
    if system.tilted is not None:
        vectors = system.tilted[:dimension, :dimension]
        sigma, currents = vectors.T @ sigma @ vectors, currents @ vectors
    through = _through_particles(circuit, currents, len(system.positions))
    return Conduction(sigma, _pairs(system.contacts), currents, through, PERIODIC, system.sides[:dimension])


def solve_between_bars(
    system: System, resistances: Resistances, piece: Piece, directions: Iterable[int], label: str
) -> Conduction:
    """The columns of the other directions are NaN."""
    dimension, particles = system.shape.dimension, len(system.positions)
    solved = {}
    for direction in directions:
        circuit, inside = circuit_between_bars(system, resistances, piece, direction)
        solved[direction] = (circuit, *circuit.conductivity_and_currents())
    sigma, currents, through = (np.full((rows, dimension), np.nan) for rows in (dimension, len(inside), particles))
    for direction, (circuit, conductivity, flowing) in solved.items():
        sigma[direction, direction] = conductivity.item()
        currents[:, direction] = flowing[: len(inside), 0]
        through[:, direction] = _through_particles(circuit, flowing, particles)[:, 0]
    contacts = _pairs(system.contacts[:, inside])
    return Conduction(sigma, contacts, currents, through, label, piece.high - piece.low)


def of_whole_particles(conduction: Conduction, owners: Array | None) -> Conduction:
    """From that of their parts. What flows from one part of a particle to another neither enters nor leaves it."""
    if owners is None:
        return conduction
    first, second = owners[conduction.contacts].astype(np.int64).T
    is_inner, through = first == second, np.zeros((int(owners[-1]) + 1, conduction.currents.shape[1]))
    np.add.at(through, owners, conduction.particle_currents)
    np.subtract.at(through, first[is_inner], np.abs(conduction.currents[is_inner]))
    contacts, currents = np.column_stack([first, second])[~is_inner], conduction.currents[~is_inner]
    return replace(conduction, contacts=contacts, currents=currents, particle_currents=np.maximum(through, 0))
