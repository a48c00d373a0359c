"""[conductance]: the conductivity of the bulk, or of a device between two bars."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any

import numpy as np

from sweep.arrays import Array
from sweep.contacts.linker import choose_search
from sweep.errors import InputError
from sweep.geometry.cores import Cores
from sweep.geometry.shape import Shape
from sweep.grid import equilibration
from sweep.grid.base import USUAL_CHAINS, Cost, Method, SimulatedSection, affordable_box, box_for_chains, check_box
from sweep.grid.moments import Moments, controlled_mean, fixed_point, product_sums
from sweep.grid.table import LENGTH, RESISTANCE, Entry, Estimate, Table
from sweep.inputs.electrical import (
    Electrodes,
    ElectrodesAxis,
    ResistanceAxis,
    check_resistances,
    check_tunnelling,
    parse_electrodes,
)
from sweep.inputs.fields import PositiveAxis, axis_of, bounded
from sweep.montecarlo.hard.cost import chain_cost
from sweep.montecarlo.networks import SAMPLES, System
from sweep.montecarlo.samples import HardSamples, Samples
from sweep.theory import finite_box, tails
from sweep.work import FAILED, Payload, Point, Request, Span

# The columns of a trial. The last two count what lies in the sample, and their means are known.
_SIGMA, _ALONG, _ACROSS, _SQUARED, _CONDUCTS, _PARTICLES, _CONTACTS = range(7)
_BITS = (128, 128, 128, 256, 0, 0, 0)
# A chain has the sums over its samples, in finer units as tunnelling spans many decades; and what a wider shell adds.
_GAIN = 7
_CHAIN_UNIT, _SUMMED = 384, SAMPLES.bit_length() - 1
_CHAIN_BITS = (*(bits + _SUMMED for bits in (*[_CHAIN_UNIT] * 3, 2 * _CHAIN_UNIT, 0, 0, 0)), _CHAIN_UNIT)
_MOST_CUTOFF = 0.1  # relative, however large the error
_CUT_OFF = "the shell cuts off junctions that matter, so sigma is too low; see cutoff_bias, and use a thicker shell"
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


def _known_means(system: System) -> dict[int, float]:
    if system.shape.core:
        return {}
    particles = system.density / system.shape.measure * math.prod(system.sides)
    contacts = system.shape.contacts_per_particle(system.density)
    return {_PARTICLES: particles} | ({_CONTACTS: particles * contacts} if contacts else {})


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


def _columns(rows: Array, bits: int) -> list[Array]:
    """Whole numbers, from rows of `Solved`."""
    sigma, along, across = (fixed_point(column, bits) for column in rows.T[:3])
    return [sigma, along, across, sigma * sigma, (rows[:, 0] > 0).astype(int), *rows.T[3:].astype(int)]


def _tally(system: System, samples: Samples | HardSamples, trials: range) -> Payload:
    if isinstance(samples, Samples):
        rows = np.array([system.solve(samples.draw(trial), samples.piece) for trial in trials])
        return {"products": product_sums(_columns(rows, _BITS[_SIGMA]), trials)}
    totals, histories = [], []
    for trial in trials:
        rows, gain, chain = system.solve_chain(samples, trial)
        columns = _columns(rows, _CHAIN_UNIT)
        totals.append([*(column.sum(dtype=object) for column in columns), int(math.ldexp(gain, _CHAIN_UNIT))])
        # σ itself may be too skewed for the tests.
        histories.append(chain.history(columns[_CONTACTS][:, None]))
    return {"products": product_sums(list(np.array(totals, object).T), trials), **equilibration.history_sums(histories)}


def _spread(whole: Moments, samples: int) -> tuple[float, float]:
    """The standard deviation of σ between samples, and its error. A trial is the mean of this many."""
    if whole.count < 2:
        return math.nan, math.nan
    variance = whole.scatter[_SIGMA, _SIGMA] / (whole.count - 1)
    if samples > 1:
        variance = max(whole.means[_SQUARED] - whole.means[_SIGMA] ** 2 + variance / whole.count, 0)
    deviation = math.sqrt(variance)
    weights = np.array([-2 * whole.means[_SIGMA], 1])  # (σ - mean)², up to a constant
    of_squares = weights @ whole.scatter[np.ix_([_SIGMA, _SQUARED], [_SIGMA, _SQUARED])] @ weights / (whole.count - 1)
    # A small sample lacks the tails, so the error is at least that of a normal distribution.
    relative = math.sqrt(max(of_squares / deviation**4, 2 / samples) / (whole.count - 1)) / 2 if deviation else math.nan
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


def _judge_chains(system: System, state: Payload, whole: Moments, statistics: Estimate) -> dict[str, Any]:
    """What only particles with a core have; the caveat then holds every doubt."""
    result = equilibration.estimate(state, system.shape, system.drawn_particles)
    result["core_fraction"] = system.density * Cores(system.shape).share
    doubts = [result["doubt"], statistics["caveat"]]
    if system.resistances.tunnelling_length:
        sigma, gain = statistics["sigma"], whole.means[_GAIN]
        result["cutoff_bias"] = gain / (sigma + gain) if sigma + gain else math.nan
        if not sigma or gain > np.fmin(statistics["sigma_err"], _MOST_CUTOFF * sigma):
            doubts.insert(1, _CUT_OFF)
    return result | {"caveat": "; ".join(filter(None, doubts))}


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
                yield Request((Point(self.name, labels),), trials, section.target_error)

    @staticmethod
    def _usual_box(shape: Shape, section: ConductanceSection) -> list[float]:
        if any(electrodes.has_bars for electrodes in section.electrodes):
            raise InputError("box: it is the distance between the bars, so it has no default. Add it.")
        usual = _USUAL_BOX[shape.dimension] * round(shape.reach)
        if shape.core:
            return [box_for_chains(shape, usual, 1e4)]
        return [affordable_box(shape, usual, 1e5, 2 * shape.density_scale)]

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
            total = self.fold(total, span, _tally(system, samples, trials))
        assert total is not None
        return total

    def estimate(self, point: Point, state: Payload) -> Estimate:
        system, sums = System.of(point.labels), state["products"]
        bits, samples = (_CHAIN_BITS, SAMPLES) if system.shape.core else (_BITS, 1)
        halves, whole = [Moments.of(half, bits) for half in sums], Moments.of(sums.sum(axis=0), bits)
        # Near the threshold σ is far from linear in the counts, and a correction could make it negative.
        all_conduct = [half.means[_CONDUCTS] == 1 for half in halves]
        result: dict[str, Any] = {}
        for name, column in (("sigma", _SIGMA), ("sigma_along", _ALONG), ("sigma_across", _ACROSS)):
            if not (system.electrodes.has_bars and column == _ACROSS):
                result[name], result[f"{name}_err"] = controlled_mean(halves, column, _known_means(system), all_conduct)
        sigma, error, share = result["sigma"], result["sigma_err"], whole.means[_CONDUCTS]
        result["sigma_spread"], result["sigma_spread_err"] = _spread(whole, samples)
        result["resistivity"], result["resistivity_err"] = (
            (1 / sigma, error / sigma**2) if sigma else (math.inf, math.nan)
        )
        variance = share * (1 - share) if samples == 1 else whole.scatter[_CONDUCTS, _CONDUCTS] / whole.count
        scatter = math.sqrt(variance / max(whole.count - 1, 1))
        result["conducting"] = share
        result["conducting_err"] = float(
            tails.widen_counts(np.array(share), np.array(scatter), np.array(whole.count * samples))
        )
        is_small = False
        if sigma and not system.electrodes.has_bars:
            result["box_bias"] = finite_box.conductivity_bias(result["sigma_spread"] / sigma, system.shape)
            is_small = finite_box.is_too_small(result["box_bias"], error / sigma)
        result["caveat"] = _caveat(whole.count, round(share * whole.count * samples), is_small)
        return result | (_judge_chains(system, state, whole, result) if system.shape.core else {})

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
        if table.has_cores:
            table.gather("core_fraction", "volume fraction of the hard cores")
            table.gather("cutoff_bias", "part of sigma that is lost with the junctions beyond the shell; at least")
        equilibration.tabulate(table)
        table.gather_caveats()
        hidden = [] if any(shape.order for shape in table.shapes) else ["sigma_along", "sigma_across"]
        hidden += ["sigma_spread"] * (not any(parse_electrodes(label).has_bars for label in table.labels("electrodes")))
        shown = ["core_fraction"] * table.has_cores + [name for name in self.shown if name not in hidden]
        table.attrs["shown"] = " ".join(shown)
        return table

    def describe(self, point: Point) -> str:
        return super().describe(point).removesuffix(", tunnelling_length 0")
