"""[conductance]: the conductivity of the bulk, or of a device between two bars."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any

from sweep.errors import InputError
from sweep.grid import conductance_doubts as doubts
from sweep.grid.base import USUAL_CHAINS, Cost, Method, SimulatedSection, affordable_box, box_for_chains, check_box
from sweep.grid.conductance_sums import ACROSS, ALONG, SIGMA, Trials, tally
from sweep.grid.table import LENGTH_UNIT, RESISTANCE_UNIT, Entry, Estimate, Table
from sweep.inputs.electrical import (
    Electrodes,
    ElectrodesAxis,
    ResistanceAxis,
    check_resistances,
    check_tunnelling,
    parse_electrodes,
)
from sweep.inputs.fields import PositiveAxis, axis_of, bounded
from sweep.neighbors.linker import choose_search
from sweep.shapes.cores import Cores
from sweep.shapes.shape import Shape
from sweep.sources.chains import equilibration
from sweep.sources.chains.cost import chain_cost
from sweep.sources.networks import SAMPLES, System
from sweep.work import FAILED, Payload, Point, Request, Span

OLD_BARS = (
    "computed before release 1.5, whose bars joined every shell without tunnelling, so sigma is too high and depends "
    "on the shell; run the config again"
)
_TUNNELLING_BARS = (("bars_tunnel", 1.0),)  # the settings that tell today's points from those
_USUAL_BOX = {2: 32.0, 3: 16.0}  # in rounded reaches
_MOST_CONTACTS = 2e8
_LONGEST_DEVICE = 1e6  # reaches; cells are numbered in single precision
_TRIALS_AT_ONCE = 1024


class ConductanceSection(SimulatedSection):
    density: PositiveAxis
    box: PositiveAxis = ()
    electrodes: ElectrodesAxis = (Electrodes(),)
    junction_resistance: ResistanceAxis = (1.0,)
    wire_resistance: ResistanceAxis = (0.0,)
    tunnelling_length: Annotated[tuple[float, ...], axis_of(bounded(0, 1e12))] = (0.0,)


def _check(system: System) -> None:
    shape, ohms = system.shape, system.resistances
    check_resistances(shape, ohms.junction, ohms.wire)
    check_tunnelling(shape, ohms.junction, ohms.tunnelling_length, (1 - shape.core) * shape.width * shape.reach)
    if not system.electrodes.has_bars:
        check_box(shape, system.box, system.density)
    elif system.box <= shape.reach and not (ohms.wire or ohms.bar):
        raise InputError(
            f"box: one {shape.label} can bridge bars that are {system.box:g} apart, with no resistance. Use a box "
            f"above {shape.reach:.4g}, or give the bars or the wires a resistance."
        )
    elif max(system.sides) > _LONGEST_DEVICE * shape.reach:
        raise InputError(f"box: a device's sides can be at most {_LONGEST_DEVICE * shape.reach:.3g}. Use shorter ones.")
    else:
        check_box(shape, math.prod(system.torus) ** (1 / shape.dimension), system.density)
    if (contacts := system.drawn_particles * system.rough_contacts) > _MOST_CONTACTS:
        raise InputError(
            f"box: {shape.label} in box {system.box:g} at density {system.density:.3g} has {contacts:.2g} contacts per "
            f"trial; the limit is {_MOST_CONTACTS:.2g}. Use a smaller box."
        )


def _point(labels: tuple[Any, ...]) -> Point:
    system = System.of(labels)
    tunnels_to_bars = system.electrodes.has_bars and system.resistances.tunnelling_length
    return Point(Conductance.name, labels, _TUNNELLING_BARS if tunnels_to_bars else ())


def _statistics(trials: Trials) -> dict[str, Any]:
    measured = {
        "sigma": trials.mean(SIGMA),
        "sigma_along": trials.mean(ALONG),
        "sigma_spread": trials.spread(),
        "conducting": trials.conducting(),
    }
    if not trials.system.electrodes.has_bars:
        measured["sigma_across"] = trials.mean(ACROSS)
    errors = {f"{name}_err": error for name, (_, error) in measured.items()}
    return {name: value for name, (value, _) in measured.items()} | errors


class Conductance(Method[ConductanceSection]):
    name = "conductance"
    dims = ("shape", "electrodes", "box", "density", "junction_resistance", "wire_resistance", "tunnelling_length")
    section = ConductanceSection
    shown = (
        "sigma", "sigma_along", "sigma_across", "sigma_spread", "resistivity", "conducting",
        "trials", "status", "caveat",
    )  # fmt: skip
    first_check = 32

    def requests(self, section: ConductanceSection) -> Iterator[Request]:
        for shape in section.shape:
            trials = section.trial_limit(USUAL_CHAINS if shape.core else 50, 100_000)
            for labels in itertools.product(
                [shape.label],
                [electrodes.label for electrodes in section.electrodes],
                section.box or self._usual_box(shape, section),
                section.density,
                section.junction_resistance,
                section.wire_resistance,
                section.tunnelling_length,
            ):
                _check(System.of(labels))
                yield Request((_point(labels),), trials, section.target_error)

    @staticmethod
    def _usual_box(shape: Shape, section: ConductanceSection) -> list[float]:
        if any(electrodes.has_bars for electrodes in section.electrodes):
            raise InputError("box: it is the distance between the bars, so it has no default. Add it.")
        usual = _USUAL_BOX[shape.dimension] * round(shape.reach)
        if shape.core:
            return [box_for_chains(shape, usual, 1e4)]
        return [affordable_box(shape, usual, 1e5, 2 * shape.density_scale)]

    def successor(self, point: Point) -> Point:
        return _point(point.labels)

    def cost(self, point: Point) -> Cost:
        system = System.of(point.labels)
        search, has_wires = choose_search(system.shape, system.density), bool(system.resistances.wire)
        nanoseconds = search.nanoseconds + 50 + system.rough_contacts * (800 if has_wires else 200)
        size = search.bytes + 200 + system.rough_contacts * (700 if has_wires else 250)
        if system.shape.core:
            measuring = nanoseconds * (1.3 if system.resistances.tunnelling_length else 1)
            seconds, memory = chain_cost(system.shape, system.density, system.drawn_particles, SAMPLES, measuring)
            return Cost(seconds, memory + system.drawn_particles * size * 2, 12_000)
        return Cost(1e-9 * system.drawn_particles * nanoseconds + 3e-4, system.drawn_particles * size, 2500)

    def compute(self, span: Span) -> Payload:
        system = System.of(span.point.labels)
        samples, total = system.samples(span.seed), None
        for start in span.trials[::_TRIALS_AT_ONCE]:
            trials = range(start, min(start + _TRIALS_AT_ONCE, span.stop))
            total = self.fold(total, span, tally(system, samples, trials))
        assert total is not None
        return total

    def estimate(self, point: Point, state: Payload) -> Estimate:
        system = System.of(point.labels)
        trials = Trials.of(system, state)
        result = _statistics(trials)
        box, tails, cutoff = (check(trials, result) for check in (doubts.of_box, doubts.of_tails, doubts.of_cutoff))
        result |= box.variables | tails.variables | cutoff.variables
        sigma, error = result["sigma"], result["sigma_err"]
        result["resistivity"] = 1 / sigma if sigma else math.inf
        result["resistivity_err"] = error / sigma**2 if sigma else math.nan
        result["is_heavy_tailed"] = bool(tails.caveat)
        caveats = [cutoff.caveat, box.caveat or doubts.of_trial_count(trials) or tails.caveat]
        if system.shape.core:
            result |= equilibration.estimate(state, system.shape, system.drawn_particles)
            result["core_fraction"] = system.density * Cores(system.shape).share
            caveats.insert(0, result["doubt"])
        if point != self.successor(point):
            caveats.insert(0, OLD_BARS)
            result["cutoff_bias"] = math.nan
        return result | {"caveat": "; ".join(filter(None, caveats))}

    def achieved_error(self, points: Sequence[Point], estimates: Sequence[Estimate]) -> float:
        """A point at which nothing conducts has no relative error to meet, and its caveat says so."""
        (found,) = estimates
        if found["is_heavy_tailed"]:  # its error cannot be believed yet
            return math.inf
        return float(found["sigma_err"] / found["sigma"]) if found["sigma"] else 0.0

    def tabulate(self, entries: Mapping[Point, Entry]) -> Table:
        # The trials that could be solved are no fair sample of a point whose others could not.
        failed = {point: replace(entry, estimate=None) for point, entry in entries.items() if entry.status == FAILED}
        table = Table(self.dims, {**entries, **failed})
        table.coordinate(
            "box", table.labels("box"), "side of the periodic box, or distance between the bars", LENGTH_UNIT
        )
        table.count_trials()
        siemens, ohms = (
            f"1/({RESISTANCE_UNIT}); in 3D, per particle length",
            f"{RESISTANCE_UNIT}; in 3D, times particle length",
        )
        for name, long_name, units in (
            ("sigma", "conductivity, averaged over directions; in 2D the sheet conductance", siemens),
            ("sigma_along", "conductivity along x: the director, and from bar to bar", siemens),
            ("sigma_across", "conductivity across x", siemens),
            ("sigma_spread", "standard deviation of sigma between trials, or devices", siemens),
            ("resistivity", "1/sigma; in 2D the sheet resistance, per square", ohms),
            ("conducting", "share of trials that conduct in any direction; a device's yield", "1"),
        ):
            table.gather_measured(name, long_name, units=units)
        table.gather("box_bias", "rough estimate of the part of sigma that the periodic box adds")
        is_aligned = any(shape.order for shape in table.shapes)
        if is_aligned:
            for name in ("along", "across"):
                table.gather(f"box_bias_{name}", f"the same for sigma_{name} of aligned particles; negative if too low")
        if table.has_cores:
            table.gather("core_fraction", "volume fraction of the hard cores")
            table.gather("cutoff_bias", "part of sigma that is lost with the junctions beyond the shell; at least")
        equilibration.tabulate(table)
        table.gather_caveats()
        hidden = [] if is_aligned else ["sigma_along", "sigma_across"]
        hidden += ["sigma_spread"] * (not any(parse_electrodes(label).has_bars for label in table.labels("electrodes")))
        shown = ["core_fraction"] * table.has_cores + [name for name in self.shown if name not in hidden]
        table.attrs["shown"] = " ".join(shown)
        return table

    def describe(self, point: Point) -> str:
        return super().describe(point).removesuffix(", tunnelling_length 0")
