"""The conductivity of given particles, with the currents through them."""

import math
import warnings
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sweep.arrays import Array
from sweep.contacts.configuration import Configuration, checked_particles, checked_sides, configure
from sweep.contacts.forest import IMAGE
from sweep.contacts.gaps import core_gaps
from sweep.errors import InputError
from sweep.geometry.shape import parse_shape
from sweep.inputs.electrical import (
    BARS,
    PERIODIC,
    Electrodes,
    check_resistances,
    check_tunnelling,
    parse_electrodes,
    resistance,
)
from sweep.inputs.fields import bounded, named
from sweep.measure.circuit.conduction import Circuit, Resistances, circuit_between_bars, periodic_circuit
from sweep.measure.circuit.junctions import Piece


@dataclass(frozen=True)
class Conduction:
    """The response to a unit field along each direction in turn: one column for each."""

    sigma: Array
    """The conductivity tensor, d × d. Bars give only its diagonal; the rest is NaN."""
    contacts: Array
    """The pairs of particles that touch, m × 2; between bars, those that touch inside the device."""
    currents: Array
    """Through each contact, from its first particle to its second: m × d."""
    particle_currents: Array
    """What enters each particle, and leaves it again: n × d."""
    electrodes: str
    box: Array
    """The sides of the periodic box, or of the device."""


def conductance(
    shape: str,
    positions: ArrayLike,
    orientations: ArrayLike | None = None,
    box: ArrayLike | None = None,
    *,
    junction_resistance: float = 1,
    wire_resistance: float = 0,
    electrodes: str | None = None,
    sizes: ArrayLike | None = None,
    tunnelling_length: float = 0,
) -> Conduction:
    """Solve the resistor network of particles that are given as for `find_clusters`.

    junction_resistance: of each contact. wire_resistance: of one unit of length, for sticks and capped rods.
    electrodes: "periodic", the default with a box; or "bars", such as "bars(resistance=1)", on each pair of opposite
        faces in turn. The device then runs from 0 to `box`, and positions are not wrapped.
    tunnelling_length: for a shape with a core. A junction then has junction_resistance × exp(2 gap/tunnelling_length).
    box: without one, bars stand on the faces of the smallest cuboid around the centres.
    """
    body = parse_shape(shape)
    points, bodies = checked_particles(body, positions, orientations, sizes)
    kind = parse_electrodes(str(electrodes) if electrodes is not None else BARS if box is None else PERIODIC)
    ohms = Resistances(
        named("junction_resistance", resistance, junction_resistance),
        named("wire_resistance", resistance, wire_resistance),
        kind.resistance,
        named("tunnelling_length", bounded(0, math.inf), tunnelling_length),
    )
    check_resistances(body, ohms.junction, ohms.wire)
    check_tunnelling(body, ohms.junction, ohms.tunnelling_length, bodies[:, 3].max(initial=0))
    if not kind.has_bars:
        if box is None:
            raise InputError("periodic electrodes need a box. Give its side, or use electrodes='bars'.")
        return solve_periodic(_checked(configure(body, points, bodies, checked_sides(box, body.dimension)), ohms), ohms)
    low, high = _device(points, box, kind)
    origin = points.min(axis=0) if len(points) else 0
    piece = Piece(low - origin, high - origin)
    configuration = _checked(configure(body, points, bodies, None), ohms)
    return solve_between_bars(configuration, ohms, piece, range(body.dimension), kind.label)


def _checked(configuration: Configuration, ohms: Resistances) -> Configuration:
    if ohms.tunnelling_length and (count := (core_gaps(configuration) < -1e-3 * ohms.tunnelling_length).sum()):
        warnings.warn(f"{count} pairs of cores overlap; their gap is taken as 0. Check core and sizes.", stacklevel=3)
    return configuration


def _device(points: Array, box: ArrayLike | None, bars: Electrodes) -> tuple[Array, Array]:
    dimension = points.shape[1]
    if bars.width and (box is None or np.ndim(box)):
        raise InputError("the bars' width goes with a box that is one number, the device's length. Remove one of them.")
    if box is None:
        low, high = points.min(axis=0, initial=np.inf), points.max(axis=0, initial=-np.inf)
    else:
        sides = checked_sides(box, dimension)
        low, high = np.zeros(dimension), np.array(bars.sides(sides[0], dimension)) if bars.width else sides
    if not (high > low).all():
        raise InputError("the device has no extent in some direction. Give a box with positive sides.")
    return low, high


def _through_particles(circuit: Circuit, currents: Array, particles: int) -> Array:
    ends = circuit.network.edges[:IMAGE].ravel()
    sums = [np.bincount(ends, np.tile(np.abs(column), 2), particles + 1)[:particles] for column in currents.T]
    return np.column_stack(sums) / 2


def _pairs(contacts: Array) -> Array:
    return contacts[:IMAGE].T.astype(np.int64)


def solve_periodic(configuration: Configuration, resistances: Resistances) -> Conduction:
    circuit = periodic_circuit(configuration, resistances)
    sigma, currents = circuit.conductivity_and_currents()
    through = _through_particles(circuit, currents, len(configuration.positions))
    return Conduction(sigma, _pairs(configuration.contacts), currents, through, PERIODIC, circuit.periods)


def solve_between_bars(
    configuration: Configuration, resistances: Resistances, piece: Piece, directions: Iterable[int], label: str
) -> Conduction:
    """The columns of the other directions are NaN."""
    dimension, particles = configuration.shape.dimension, len(configuration.positions)
    solved = {}
    for direction in directions:
        circuit, inside = circuit_between_bars(configuration, resistances, piece, direction)
        solved[direction] = (circuit, *circuit.conductivity_and_currents())
    sigma, currents, through = (np.full((rows, dimension), np.nan) for rows in (dimension, len(inside), particles))
    for direction, (circuit, conductivity, flowing) in solved.items():
        sigma[direction, direction] = conductivity.item()
        currents[:, direction] = flowing[: len(inside), 0]
        through[:, direction] = _through_particles(circuit, flowing, particles)[:, 0]
    contacts = _pairs(configuration.contacts[:, inside])
    return Conduction(sigma, contacts, currents, through, label, piece.high - piece.low)
