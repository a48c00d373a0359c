"""[conductance]: the conductivity of the bulk, or of a device between two bars."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Annotated

import numpy as np

from sweep.errors import InputError
from sweep.grid.base import Headline, SimulatedSection
from sweep.grid.table import Entry, Table
from sweep.inputs.electrical import (
    Electrodes,
    ElectrodesAxis,
    ResistanceAxis,
    check_resistances,
    check_tunnelling,
    parse_electrodes,
)
from sweep.inputs.fields import PositiveAxis, axis_of, bounded
from sweep.methods.simulation import MOST_TRIALS, Simulation
from sweep.neighbors.part_system import in_parts
from sweep.neighbors.searches import parts_each
from sweep.neighbors.system import ListedSystem
from sweep.observables.circuit.experiment import Experiment
from sweep.observables.circuit.observable import Conductivity
from sweep.observables.own_conductance import of_whole_particles, solve_between_bars, solve_periodic
from sweep.observables.snapshot import Snapshot, snapshot_of
from sweep.shapes.shape import Shape
from sweep.sources import placement_of
from sweep.sources.base import Draw, SimulatedSource, affordable_box
from sweep.statistics.ensemble import Ensemble
from sweep.statistics.estimates import LENGTH_UNIT, Estimate
from sweep.statistics.flags import OLD_BARS, Code
from sweep.work import Payload, Point, Request

_TUNNELLING_BARS = (("bars_tunnel", 1.0),)  # the settings that tell today's points from those of OLD_BARS
_USUAL_BOX = {2: 32.0, 3: 16.0}  # in rounded reaches
_USUAL_TRIALS = 50
_MOST_CONTACTS = 2e8
_LONGEST_DEVICE = 1e6  # reaches; cells are numbered in single precision


class ConductanceSection(SimulatedSection):
    """The conductivity of the network of contacts. A `target_error` is the relative error of `sigma`."""

    density: PositiveAxis
    """Axis of reduced densities."""
    box: PositiveAxis = ()
    """Axis: the side of the periodic box. With bars it is their distance, and has no default."""
    electrodes: ElectrodesAxis = (Electrodes(),)
    """Axis of labels: `"periodic"`, `"bars(resistance=1, width=20)"`,
    or a table like `{ kind = "bars", width = [5, 20] }`.
    """
    junction_resistance: ResistanceAxis = (1.0,)
    """Axis: the resistance of one contact; 0, or from 10⁻¹² to 10¹²."""
    wire_resistance: ResistanceAxis = (0.0,)
    """Axis: that of one particle length, for sticks and capped rods. It and `junction_resistance` cannot both be 0."""
    tunnelling_length: Annotated[tuple[float, ...], axis_of(bounded(0, 1e12))] = (0.0,)
    """Axis, for shapes with a core: at least 1/25 of the widest gap in the shell. With 0, all junctions are equal."""


def _usual_box(shape: Shape, section: ConductanceSection) -> float:
    if any(electrodes.has_bars for electrodes in section.electrodes):
        raise InputError("box: it is the distance between the bars, so it has no default. Add it.")
    usual = _USUAL_BOX[shape.dimension] * shape.rounded_reach
    affordable = affordable_box(shape, usual, 1e5 / parts_each(shape), 2 * shape.density_scale)
    return placement_of(shape).usual_box("conductance", affordable)


def _check(experiment: Experiment, source: SimulatedSource) -> None:
    shape, _, box, density, ohms = experiment
    placement = placement_of(shape)
    check_resistances(shape, ohms.junction, ohms.wire)
    check_tunnelling(shape, ohms.junction, ohms.tunnelling_length, shape.widest_gap)
    if not experiment.electrodes.has_bars:
        placement.check(box, density)
    elif box <= shape.reach and not (ohms.wire or ohms.bar):
        raise InputError(
            f"box: one {shape.label} can bridge bars that are {box:g} apart, with no resistance. Use a box "
            f"above {shape.reach:.4g}, or give the bars or the wires a resistance."
        )
    elif max(experiment.sides) > _LONGEST_DEVICE * shape.reach:
        raise InputError(f"box: a device's sides can be at most {_LONGEST_DEVICE * shape.reach:.3g}. Use shorter ones.")
    else:
        placement.check(math.prod(source.torus) ** (1 / shape.dimension), density)
    joints = parts_each(shape) - 1
    if (contacts := source.drawn_particles * (placement.rough_contacts(density) / 2 + joints)) > _MOST_CONTACTS:
        raise InputError(
            f"box: {shape.label} in box {box:g} at density {density:.3g} has {contacts:.2g} contacts per "
            f"trial; the limit is {_MOST_CONTACTS:.2g}. Use a smaller box."
        )


class Conductance(Simulation[ConductanceSection]):
    name = "conductance"
    dims = ("shape", "electrodes", "box", "density", "junction_resistance", "wire_resistance", "tunnelling_length")
    section = ConductanceSection
    shown = (
        "sigma", "sigma_along", "sigma_across", "sigma_xy", "sigma_spread", "resistivity", "conducting",
        "trials", "status", "caveat",
    )  # fmt: skip
    headlines = (Headline("sigma"),)
    figures = ("conduction.against_density", "trials.current")
    overview_figures = ("conduction.against_loading",)
    first_check = 32
    shows_failed = False

    def requests(self, section: ConductanceSection) -> Iterator[Request]:
        for shape in section.shape:
            trials = section.trial_limit(placement_of(shape).usual_trials(_USUAL_TRIALS), MOST_TRIALS)
            axes = {dim: getattr(section, dim) for dim in self.dims} | {
                "shape": [shape.label],
                "electrodes": [electrodes.label for electrodes in section.electrodes],
                "box": section.box or [_usual_box(shape, section)],
            }
            for labels in itertools.product(*axes.values()):
                point = self.successor(self.point(dict(zip(axes, labels, strict=True))))
                _check(self.experiment(point), self.source(point))
                yield Request((point,), trials, section.target_error)

    def experiment(self, point: Point) -> Experiment:
        return Experiment.of(self.labels(point))

    def successor(self, point: Point) -> Point:
        experiment = self.experiment(point)
        tunnels_to_bars = experiment.electrodes.has_bars and experiment.resistances.tunnelling_length
        return self.point(self.labels(point), _TUNNELLING_BARS if tunnels_to_bars else ())

    def draw(self, point: Point) -> Draw:
        """The resistances play no part, so their axes compare the same networks."""
        experiment = self.experiment(point)
        return Draw(self.name, experiment.density, experiment.sides, is_cut=experiment.electrodes.has_bars)

    def observable(self, point: Point, ensemble: Ensemble) -> Conductivity:
        contacts = placement_of(ensemble.shape).rough_contacts(ensemble.density)
        return Conductivity(ensemble, self.experiment(point), contacts)

    def estimate(self, point: Point, state: Payload) -> Estimate:
        found = super().estimate(point, state)
        if point == self.successor(point):
            return found
        return Estimate(flags=(OLD_BARS,)) | found | Estimate({"cutoff_bias": math.nan})

    def achieved_error(self, points: Sequence[Point], estimates: Sequence[Estimate]) -> float:
        """A point at which nothing conducts has no relative error to meet, and its flag says so."""
        (found,) = estimates
        if found.has(Code.HEAVY_TAIL) or found.has(Code.RARE_BRIDGES):  # its error cannot be believed yet
            return math.inf
        sigma = found.values["sigma"]
        return float(sigma.relative_error) if sigma.value else 0.0

    def tabulate(self, entries: Mapping[Point, Entry]) -> Table:
        table = super().tabulate(entries)
        long_name = "side of the periodic box, or distance between the bars"
        table.coordinate("box", table.labels("box"), long_name, LENGTH_UNIT)
        hidden = set()
        if not any(shape.is_aligned for shape in table.shapes):
            hidden |= {"sigma_along", "sigma_across"}
        if not any(parse_electrodes(label).has_bars for label in table.labels("electrodes")):
            hidden.add("sigma_spread")
        table.show(name for name in ("core_fraction", *self.shown) if name not in hidden)
        return table

    def snapshot(self, point: Point, seed: int, trial: int) -> Snapshot:
        """With its currents. A device has its corner at 0, and the contacts that lie inside it."""
        experiment, sample = self.experiment(point), next(self.source(point, seed).samples(trial))
        system, piece = sample.system, sample.piece
        if not len(system.positions):
            return snapshot_of(system, experiment.box, experiment.density, seed, trial)
        parts, ohms = in_parts(system), experiment.resistances
        if piece is None:
            conduction = of_whole_particles(solve_periodic(parts, ohms), parts.owners)
        else:
            conduction = solve_between_bars(parts, ohms, piece, [0], experiment.electrodes.label)
            conduction = of_whole_particles(conduction, parts.owners)
            pairs = conduction.contacts if parts is system else np.unique(conduction.contacts, axis=0)
            contacts, positions = (
                np.pad(pairs.T, ((0, 1), (0, 0))).astype(np.uint32, order="C"),
                system.positions - piece.low[0],
            )
            system = ListedSystem(system.shape, system.sides, positions, system.poses, contacts, system.traits)
        return replace(snapshot_of(system, experiment.box, experiment.density, seed, trial), conduction=conduction)

    def describe(self, point: Point) -> str:
        return super().describe(point).removesuffix(", tunnelling_length 0")
