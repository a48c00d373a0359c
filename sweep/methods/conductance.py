"""[conductance]: the conductivity of the bulk, or of a device between two bars."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.contacts.linker import choose_search
from sweep.errors import InputError
from sweep.geometry.shape import Shape, parse_shape
from sweep.grid.base import Cost, Method, SimulatedSection, check_box
from sweep.grid.moments import Moments, controlled_mean, fixed_point, product_sums
from sweep.grid.table import LENGTH, RESISTANCE, Entry, Estimate, Table
from sweep.inputs.electrical import Electrodes, ElectrodesAxis, ResistanceAxis, check_resistances, parse_electrodes
from sweep.inputs.fields import PositiveAxis, axis_of, bounded
from sweep.measure.circuit.conduction import Resistances, circuit_between_bars, periodic_circuit
from sweep.montecarlo.samples import Samples, torus_around
from sweep.theory import finite_box, tails
from sweep.work import FAILED, Payload, Point, Request, Span

# The columns of a trial. The last two count what lies in the sample, and their means are known.
_SIGMA, _ALONG, _ACROSS, _SQUARED, _CONDUCTS, _PARTICLES, _CONTACTS = range(7)
_BITS = (128, 128, 128, 256, 0, 0, 0)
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


class System(NamedTuple):
    """What a point stands for."""

    shape: Shape
    electrodes: Electrodes
    box: float
    density: float
    resistances: Resistances

    @staticmethod
    def of(labels: Sequence[Any]) -> "System":
        shape, electrodes, box, density, junction, wire, _ = labels
        kind = parse_electrodes(electrodes)
        return System(parse_shape(shape), kind, box, density, Resistances(junction, wire, kind.resistance))

    @property
    def sides(self) -> tuple[float, ...]:
        return self.electrodes.sides(self.box, self.shape.dimension)

    @property
    def drawn_particles(self) -> float:
        sides = torus_around(self.shape, self.sides) if self.electrodes.has_bars else self.sides
        return self.density / self.shape.measure * math.prod(sides)

    @property
    def rough_contacts(self) -> float:
        """Per particle."""
        return self.shape.contacts_per_particle(self.density) or 2 * self.density / self.shape.density_scale

    def samples(self, seed: int) -> Samples:
        """The resistances play no part, so their axes compare the same networks."""
        return Samples(self.shape, self.density, self.sides, self.electrodes.has_bars, seed)

    def known_means(self) -> dict[int, float]:
        particles = self.density / self.shape.measure * math.prod(self.sides)
        contacts = self.shape.contacts_per_particle(self.density)
        return {_PARTICLES: particles} | ({_CONTACTS: particles * contacts} if contacts else {})


def _check(system: System) -> None:
    shape, ohms = system.shape, system.resistances
    check_resistances(shape, ohms.junction, ohms.wire)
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
        check_box(shape, math.prod(torus_around(shape, system.sides)) ** (1 / shape.dimension), system.density)
    if (contacts := system.drawn_particles * system.rough_contacts) > _MOST_CONTACTS:
        raise InputError(
            f"box: {shape.label} in box {system.box:g} at density {system.density:.3g} has {contacts:.2g} contacts per "
            f"trial; the limit is {_MOST_CONTACTS:.2g}. Use a smaller box."
        )


def _measure(system: System, samples: Samples, trial: int) -> tuple[float, float, float, int, int]:
    """σ, its parts along and across x, and the numbers of particles and contacts."""
    configuration = samples.draw(trial)
    if system.electrodes.has_bars:
        circuit, contacts = circuit_between_bars(configuration, system.resistances, samples.piece)
        sigma = circuit.conductivity().item()
        return sigma, sigma, 0.0, int(samples.piece.holds(configuration.positions).sum()), len(contacts)
    along, *across = periodic_circuit(configuration, system.resistances).conductivity().diagonal().tolist()
    sigma = math.fsum([along, *across]) / system.shape.dimension
    return sigma, along, math.fsum(across) / len(across), len(configuration.positions), configuration.contacts.shape[1]


def _spread(whole: Moments) -> tuple[float, float]:
    """The standard deviation of σ between trials, and its error."""
    if whole.count < 2:
        return math.nan, math.nan
    deviation = math.sqrt(whole.scatter[_SIGMA, _SIGMA] / (whole.count - 1))
    weights = np.array([-2 * whole.means[_SIGMA], 1])  # (σ - mean)², up to a constant
    of_squares = weights @ whole.scatter[np.ix_([_SIGMA, _SQUARED], [_SIGMA, _SQUARED])] @ weights / (whole.count - 1)
    # A small sample lacks the tails, so the error is at least that of a normal distribution.
    relative = math.sqrt(max(of_squares / deviation**4, 2) / (whole.count - 1)) / 2 if deviation else math.nan
    return deviation, relative * deviation


def _caveat(trials: int, conducting: int, box_too_small: bool) -> str:
    if not conducting:
        return "no trial conducts, which bounds the share that would; sigma's error of 0 is no bound"
    if box_too_small:
        return "the box is too small for this precision, so sigma is above the bulk's; see box_bias"
    if trials < tails.LEAST_PARTS:
        return tails.FEW_TRIALS
    if conducting < tails.LEAST_PARTS:
        return "few trials conduct, so sigma may be low and its error too small; add trials"
    return ""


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
        trials = section.trial_limit(50, 100_000)
        for shape in section.shape:
            if any(section.tunnelling_length):
                raise InputError(f"tunnelling_length: {shape.label} has no hard core to tunnel between. Set it to 0.")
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
                yield Request((Point(self.name, labels),), trials, section.target_error)

    @staticmethod
    def _usual_box(shape: Shape, section: ConductanceSection) -> list[float]:
        if any(electrodes.has_bars for electrodes in section.electrodes):
            raise InputError("box: it is the distance between the bars, so it has no default. Add it.")
        usual = _USUAL_BOX[shape.dimension] * round(shape.reach)
        affordable = (1e5 / shape.particles(2 * shape.density_scale, 1)) ** (1 / shape.dimension)
        return [min(usual, float(f"{max(affordable, 2.2 * shape.reach):.2g}"))]

    def cost(self, point: Point) -> Cost:
        system = System.of(point.labels)
        search, has_wires = choose_search(system.shape, system.density), bool(system.resistances.wire)
        nanoseconds = search.nanoseconds + 50 + system.rough_contacts * (800 if has_wires else 200)
        size = search.bytes + 200 + system.rough_contacts * (700 if has_wires else 250)
        return Cost(1e-9 * system.drawn_particles * nanoseconds + 3e-4, system.drawn_particles * size, 2500)

    def compute(self, span: Span) -> Payload:
        system = System.of(span.point.labels)
        samples, total = system.samples(span.seed), None
        for start in span.trials[::_TRIALS_AT_ONCE]:
            trials = range(start, min(start + _TRIALS_AT_ONCE, span.stop))
            rows: Array = np.array([_measure(system, samples, trial) for trial in trials])
            sigma, along, across = (fixed_point(column, _BITS[_SIGMA]) for column in rows.T[:3])
            columns = [sigma, along, across, sigma * sigma, (rows[:, 0] > 0).astype(int), *rows.T[3:].astype(int)]
            total = self.fold(total, span, {"products": product_sums(columns, trials)})
        assert total is not None
        return total

    def estimate(self, point: Point, state: Payload) -> Estimate:
        system, sums = System.of(point.labels), state["products"]
        halves, whole = [Moments.of(half, _BITS) for half in sums], Moments.of(sums.sum(axis=0), _BITS)
        # Near the threshold σ is far from linear in the counts, and a correction could make it negative.
        all_conduct = [half.means[_CONDUCTS] == 1 for half in halves]
        result: dict[str, Any] = {}
        for name, column in (("sigma", _SIGMA), ("sigma_along", _ALONG), ("sigma_across", _ACROSS)):
            if not (system.electrodes.has_bars and column == _ACROSS):
                result[name], result[f"{name}_err"] = controlled_mean(halves, column, system.known_means(), all_conduct)
        sigma, error, share = result["sigma"], result["sigma_err"], whole.means[_CONDUCTS]
        result["sigma_spread"], result["sigma_spread_err"] = _spread(whole)
        result["resistivity"], result["resistivity_err"] = (
            (1 / sigma, error / sigma**2) if sigma else (math.inf, math.nan)
        )
        binomial = math.sqrt(share * (1 - share) / max(whole.count - 1, 1))
        result["conducting"] = share
        result["conducting_err"] = float(tails.widen_counts(np.array(share), np.array(binomial), np.array(whole.count)))
        is_small = False
        if sigma and not system.electrodes.has_bars:
            result["box_bias"] = finite_box.conductivity_bias(result["sigma_spread"] / sigma, system.shape.dimension)
            is_small = finite_box.is_too_small(result["box_bias"], error / sigma)
        return result | {"caveat": _caveat(whole.count, round(share * whole.count), is_small)}

    def achieved_error(self, points: Sequence[Point], estimates: Sequence[Estimate]) -> float:
        """A point at which nothing conducts has no relative error to meet, and its caveat says so."""
        return float(estimates[0]["sigma_err"] / estimates[0]["sigma"]) if estimates[0]["sigma"] else 0.0

    def tabulate(self, entries: Mapping[Point, Entry]) -> Table:
        # The trials that could be solved are no fair sample of a point whose others could not.
        failed = {point: replace(entry, estimate=None) for point, entry in entries.items() if entry.status == FAILED}
        table = Table(self.dims, {**entries, **failed})
        table.coordinate("box", table.labels("box"), "side of the periodic box, or distance between the bars", LENGTH)
        table.count_trials()
        siemens, ohms = f"1/({RESISTANCE}); in 3D, per particle length", f"{RESISTANCE}; in 3D, times particle length"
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
        table.gather_caveats()
        hidden = [] if any(shape.order for shape in table.shapes) else ["sigma_along", "sigma_across"]
        hidden += ["sigma_spread"] * (not any(parse_electrodes(label).has_bars for label in table.labels("electrodes")))
        table.attrs["shown"] = " ".join(name for name in self.shown if name not in hidden)
        return table

    def describe(self, point: Point) -> str:
        return super().describe(point).removesuffix(", tunnelling_length 0")
