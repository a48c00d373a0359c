"""[conductance]: the conductivity of the bulk, or of a device between two bars."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from sweep import recipe
from sweep.errors import InputError
from sweep.grid.base import Headline
from sweep.grid.table import Entry, Table, group_setting
from sweep.inputs.electrical import (
    parse_electrodes,
)
from sweep.methods import lab_results
from sweep.methods.conductance_section import ConductanceSection, check_experiment, rough_contacts
from sweep.methods.simulation import MOST_TRIALS, Simulation, measure_trials
from sweep.neighbors.part_system import in_parts
from sweep.neighbors.searches import parts_each
from sweep.neighbors.system import ListedSystem
from sweep.observables.circuit.experiment import Experiment
from sweep.observables.circuit.observable import Conductivity, ScaledConductivities
from sweep.observables.own_conductance import of_whole_particles, solve_between_bars, solve_periodic
from sweep.observables.snapshot import Snapshot, snapshot_of
from sweep.shapes.shape import Shape
from sweep.sources import placement_of
from sweep.sources.base import Draw, affordable_box
from sweep.statistics.ensemble import Ensemble
from sweep.statistics.estimates import LENGTH_UNIT, Estimate
from sweep.statistics.flags import OLD_BARS, Code
from sweep.work import Joint, Payload, Point, Request

_TUNNELLING_BARS = (("bars_tunnel", 1.0),)  # the settings that tell today's points from those of OLD_BARS
_USUAL_BOX = {2: 32.0, 3: 16.0}  # in rounded reaches
_USUAL_TRIALS = 50


def _usual_box(shape: Shape, section: ConductanceSection) -> float:
    if any(electrodes.has_bars for electrodes in section.electrodes):
        raise InputError("box: it is the distance between the bars, so it has no default. Add it.")
    usual = _USUAL_BOX[shape.dimension] * shape.rounded_reach
    affordable = affordable_box(shape, usual, 1e5 / parts_each(shape), 2 * shape.density_scale)
    return placement_of(shape).usual_box("conductance", affordable)


def _margins(experiment: Experiment) -> int:
    """Even when strained, the margin must be half a reach wide, and the torus two."""
    least, margins = min(*experiment.stretch, 1.0), 1
    shortest_side = max(min(experiment.sides) / experiment.shape.reach, 1)
    while (margin := margins * recipe.DEVICE_MARGIN) * least < 0.5 or (shortest_side + 2 * margin) * least <= 2:
        margins *= 2
    return margins


class Conductance(Simulation[ConductanceSection]):
    name = "conductance"
    dims = ("shape", "electrodes", "box", "density", "junction_resistance", "wire_resistance", "tunnelling_length")
    optional_dims: ClassVar[Mapping[str, float]] = {"junction_sigma": 0.0, "strain": 0.0}
    shared_settings = ("poisson",)
    section = ConductanceSection
    shown = (
        "sigma", "sigma_along", "sigma_across", "sigma_xy", "sigma_spread", "resistivity", "conductance_ratio",
        "gauge_factor", "conducting", "trials", "status", "caveat",
    )  # fmt: skip
    headlines = (Headline("sheet_resistance"), Headline("conductivity"), Headline("sigma"))
    figures = ("conduction.against_density", "trials.current")
    overview_figures = ("conduction.against_loading",)
    first_check = 32
    shows_failed = False

    def requests(self, section: ConductanceSection) -> Iterator[Request]:
        if section.poisson and not any(section.strain):
            raise InputError("poisson has no effect without a strain. Add one, or remove poisson.")
        if any(section.junction_sigma) and not any(section.junction_resistance):
            raise InputError("junction_sigma has no effect if junction_resistance is 0. Raise that, or remove this.")
        for shape in section.shape:
            trials = section.trial_limit(placement_of(shape).usual_trials(_USUAL_TRIALS), MOST_TRIALS)
            axes = {dim: getattr(section, dim) for dim in (*self.dims, *self.optional_dims)} | {
                "shape": [shape.label],
                "electrodes": [electrodes.label for electrodes in section.electrodes],
                "box": section.box or [_usual_box(shape, section)],
            }
            for labels in itertools.product(*axes.values()):
                point = self.stored_point(dict(zip(axes, labels, strict=True)) | {"poisson": section.poisson})
                check_experiment(self.experiment(point), self.source(point))
                yield Request((point,), trials, section.target_error)

    def experiment(self, point: Point) -> Experiment:
        return Experiment.of(self.labels(point), dict(point.settings).get("poisson", 0.0))

    def stored_point(self, coordinates: Mapping[str, Any]) -> Point:
        tunnels_to_bars = parse_electrodes(coordinates["electrodes"]).has_bars and coordinates["tunnelling_length"]
        settings = _TUNNELLING_BARS if tunnels_to_bars else ()
        of_strain = (("poisson", coordinates["poisson"]),) if coordinates.get("strain") else ()
        return self.point(coordinates, (*settings, *of_strain))

    def successor(self, point: Point) -> Point:
        return self.stored_point({**dict(point.settings), **self.labels(point)})

    def draw(self, point: Point) -> Draw:
        """Neither the resistances nor the strain play a part, so their axes compare the same networks.

        Only a device that narrows or shortens so much that its margin would not do gets a wider one.
        """
        experiment = self.experiment(point)
        has_bars = experiment.electrodes.has_bars
        return Draw(self.name, experiment.density, experiment.sides, has_bars, _margins(experiment) if has_bars else 1)

    def observable(self, point: Point, ensemble: Ensemble) -> Conductivity:
        experiment = self.experiment(point)
        return Conductivity(ensemble, experiment, rough_contacts(experiment))

    def family(self, point: Point) -> Experiment:
        return self.experiment(point).in_own_unit

    def compute_together(self, joint: Joint) -> list[Payload]:
        first, experiments = joint[0], [self.experiment(span.point) for span in joint]
        source = self.source(first.point, first.seed)
        observable = ScaledConductivities(source.ensemble, experiments, rough_contacts(experiments[0]))
        sums = measure_trials(source, observable, first.trials)
        return [{**sums, "products": own} for own in sums["products"]]

    def estimate(self, point: Point, state: Payload) -> Estimate:
        found = super().estimate(point, state)
        found |= lab_results.electrical(self.experiment(point), found.values)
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
        if "strain" in table.coordinates:
            poisson = np.full(len(table.labels("strain")), group_setting(entries, "poisson", 0.0))
            table.coordinate("poisson", poisson, "Poisson's ratio of the strain", dims=("strain",))
        elif not any(shape.is_aligned for shape in table.shapes):
            hidden |= {"sigma_along", "sigma_across"}
        if not any(parse_electrodes(label).has_bars for label in table.labels("electrodes")):
            hidden.add("sigma_spread")
        in_lab = lab_results.electrical_variables(table.shapes, "sigma_along" not in hidden)
        table.gather(in_lab)
        loadings = lab_results.loading_variables(table.shapes)
        names = dict.fromkeys([*(variable.name for variable in (*loadings, *in_lab)), "core_fraction", *self.shown])
        table.show(name for name in names if name not in hidden)
        return table

    def snapshot(self, point: Point, seed: int, trial: int) -> Snapshot:
        """With its currents. A device has its corner at 0, and the contacts that lie inside it."""
        experiment, system, piece = self.experiment(point).applied_to(next(self.source(point, seed).samples(trial)))
        if not len(system.positions):
            return snapshot_of(system, experiment.box, experiment.density, seed, trial)
        parts, ohms = in_parts(system), experiment.resistances
        if piece is None:
            conduction = of_whole_particles(solve_periodic(parts, ohms), parts.owners)
        else:
            conduction = solve_between_bars(parts, ohms, piece, [0], experiment.electrodes.label)
            conduction = of_whole_particles(conduction, parts.owners)
            pairs = conduction.contacts if parts is system else np.unique(conduction.contacts, axis=0)
            contacts = np.pad(pairs.T, ((0, 1), (0, 0))).astype(np.uint32, order="C")
            positions = system.positions - np.pad(piece.low, (0, 3 - len(piece.low)))
            system = ListedSystem(system.shape, system.sides, positions, system.poses, contacts, system.traits)
        return replace(snapshot_of(system, experiment.box, experiment.density, seed, trial), conduction=conduction)

    def describe(self, point: Point) -> str:
        return super().describe(point).replace(", tunnelling_length 0,", ",").removesuffix(", tunnelling_length 0")
