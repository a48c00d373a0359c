"""[mc]: cluster statistics and pair connectedness from simulation."""

import dataclasses
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any

import numpy as np

from sweep.grid import finite_clusters
from sweep.grid.base import USUAL_CHAINS, Cost, Method, SimulatedSection, box_for_chains, check_box, shape_of
from sweep.grid.binning import AngleStep, angle_centres, distance_settings, steps_within
from sweep.grid.table import LENGTH_UNIT, Entry, Estimate, Table, group_setting, regular_grid
from sweep.inputs.fields import Positive, PositiveAxis, bounded, checked_by
from sweep.neighbors.linker import choose_search
from sweep.observables.pairs import ideal_pairs, pair_levels
from sweep.observables.sizes import SIZE_EDGES, bin_centres, size_bins
from sweep.shapes.cores import Cores
from sweep.shapes.shape import Shape
from sweep.sources.chains import equilibration
from sweep.sources.chains import trials as chains
from sweep.sources.chains.cost import chain_cost
from sweep.sources.chains.trials import ChainSimulation
from sweep.sources.trial import Counts, Simulation
from sweep.statistics import finite_box, tails, tally
from sweep.statistics.jackknife import leave_one_out
from sweep.work import Payload, Point, Request, Span

BATCHES = 32
_ONE_TRIAL_ERROR = 0.1  # relative; what the bias of P is weighed against where there is no error
_DEFAULT_BOX = {2: 128.0, 3: 24.0}
_DEFAULT_CHAIN_BOX = {2: 160.0, 3: 32.0}
_COUNTS_AT_ONCE = 200_000
_EXTENT_BYTES = 12  # per particle: its image, and its share of the clusters' moments
_PERCOLATING = "percolating: S holds the wrapping cluster, and grows with the box; use S_finite and strength"
_CRITICAL = "percolating, or nearly so: S grows with the box, and S_finite, strength and xi may depend on it too"


class McSection(SimulatedSection):
    density: PositiveAxis
    box: PositiveAxis = ()
    r_max: Annotated[float, checked_by(bounded(0, 1e4))] = 20.0
    r_step: Positive = 0.1
    angle_step: AngleStep = 9.0


def _pair_bins(point: Point) -> tuple[int, float, int]:
    """The number of r bins, their width, and the number of angle bins. Pairs are counted within half the box."""
    settings = dict(point.settings)
    if not settings["r_max"]:
        return 0, 1.0, 1
    r_bins = steps_within(min(settings["r_max"], point.labels[1] / 2), settings["r_step"])
    return (
        r_bins,
        settings["r_step"],
        round(90 / settings["angle_step"]) if shape_of(point).body.oriented else 1,
    )


def _tally(counts: Counts, trials: range, samples: int = 1) -> Payload:
    connected, pairs = counts.pairs[..., 1], counts.pairs[..., 0] + counts.pairs[..., 1]
    particles = counts.particles[:, None]
    # Column 0 is for S, and the others for P(r): the two things that a fit resamples.
    numerators = np.column_stack([counts.squares, connected.sum(axis=2)])
    denominators = np.column_stack([particles, pairs.sum(axis=2)])
    return {
        "S": tally.ratio_sums(numerators[:, :1], particles),
        "P": tally.ratio_sums(numerators[:, 1:], denominators[:, 1:]),
        "P_angle": tally.ratio_sums(connected, pairs),
        "largest_fraction": tally.ratio_sums(counts.largest[:, None], particles),
        "wrapping": tally.ratio_sums(counts.wraps[:, :1], np.full_like(particles, samples)),
        "n_s": tally.ratio_sums(counts.clusters, particles),
        "batches": tally.by_batch(np.stack([numerators, denominators], axis=1), trials, BATCHES),
        **finite_clusters.sums(counts, samples),
    }


def _tally_chains(simulation: ChainSimulation, trials: range) -> Payload:
    counts, histories = simulation.run(trials)
    neighbors = tally.ratio_sums(counts.pairs.sum(axis=(2, 3)), counts.particles[:, None])
    return {**_tally(counts, trials, chains.SAMPLES), "g": neighbors, **equilibration.history_sums(histories)}


def _fluid(point: Point, state: Payload, trials: int) -> dict[str, Any]:
    """What only particles with a core have."""
    shape, (_, box, density) = shape_of(point), point.labels
    cores, particles = Cores(shape), shape.particles(density, box)
    ideal = ideal_pairs(shape.dimension, density / shape.measure, *_pair_bins(point)[:2])
    ideal *= 1 - min(cores.compressibility(density) / particles, 0.5)  # what a fixed number lacks far away
    counted, errors = tally.ratio(state["g"], trials)
    structure = {"g": counted / ideal, "g_err": errors / ideal, "core_fraction": density * cores.share}
    return structure | equilibration.estimate(state, shape, particles)


def _cluster_statistics(state: Payload, trials: int) -> dict[str, Any]:
    result = {}
    for name in ("S", "largest_fraction", "wrapping"):
        result[name], result[f"{name}_err"] = tally.ratio(state[name][:, 0], trials)
    samples = int(state["wrapping"][1, 0])
    result["wrapping_err"] = tails.widen_counts(result["wrapping"], result["wrapping_err"], np.array(samples))
    clusters, errors = tally.ratio(state["n_s"], trials)
    errors = tails.widen_counts(clusters, errors, state["n_s"][1].astype(float))
    widths = np.diff(SIZE_EDGES)[: len(clusters)]
    return result | {"n_s": clusters / widths, "n_s_err": errors / widths}


def _percolates(shape: Shape, statistics: Estimate) -> bool:
    """Aligned particles wrap along their director far below the threshold, so they must wrap all round."""
    name = "wrapping_all" if shape.order else "wrapping"
    share, error = statistics.get(name, 0.0), statistics.get(f"{name}_err", 0.0)
    return finite_box.wraps_as_at_threshold(shape.dimension, share, error, in_all=bool(shape.order))


def _is_firm(point: Point, state: Payload, statistics: Estimate) -> bool:
    scatter = statistics["largest_fraction_err"] / statistics["largest_fraction"] * math.sqrt(state["wrapping"][1, 0])
    return finite_box.percolates_firmly(shape_of(point), point.labels[1], statistics["wrapping"], scatter)


def _cut_off_share(shape: Shape, particles: float, state: Payload, statistics: Estimate, trials: int) -> float:
    """The part of S that is lost because clusters meet their own images."""
    counts, size = state["n_s"][0].astype(float), float(statistics["S"])
    clusters = finite_box.ClusterSizes(bin_centres(len(counts)), counts)
    wraps, knows_share = int(state["wrapping"][0, 0]), statistics.get("S_finite_trials") == trials
    wrapping = wraps if knows_share else finite_box.wrapping_clusters(shape, wraps, trials)
    bias = finite_box.size_bias(clusters, wrapping, particles, shape.dimension)
    if shape.order and knows_share and statistics["strength"] > 0:  # one trial may hold many wrapping clusters
        finite = np.nan_to_num(statistics["S_finite"]) * (1 - statistics["strength"])
        bias = max(bias, finite_box.from_wrapping_share(1 - finite / size))
    return bias


def _judge_size(point: Point, state: Payload, statistics: Estimate, trials: int) -> dict[str, Any]:
    """Whether S and its error can be trusted."""
    shape, (_, box, density) = shape_of(point), point.labels
    size, error, particles = float(statistics["S"]), float(statistics["S_err"]), shape.particles(density, box)
    bias = cut_off = _cut_off_share(shape, particles, state, statistics, trials)
    if shape.core and math.isfinite(size):
        bias = min(1.0, cut_off + finite_box.fixed_number_bias(shape, size, particles))
    caveat, percolating = "", _percolates(shape, statistics)
    if statistics.get("doubt"):
        caveat = statistics["doubt"]
    elif trials < tails.LEAST_PARTS:
        caveat = tails.FEW_TRIALS
    elif trials * particles < tails.particles_needed(shape):
        caveat = "few of the largest particles were drawn, so S may be low and the errors too small; add trials"
    elif not percolating and not error < tails.MOST_SIZE_ERROR * (size - 1):
        caveat = "a few large clusters dominate, so S may be low and the errors too small; add trials"
    if percolating:
        caveat = ". Also, ".join(
            filter(None, [_PERCOLATING if _is_firm(point, state, statistics) else _CRITICAL, caveat])
        )
    too_small = finite_box.is_too_small(bias, error / size)
    verdict = {"box_bias": bias, "box_too_small": too_small, "percolating": percolating, "caveat": caveat}
    if not too_small and "xi" in statistics:  # a box that will do for S may still bias ξ
        verdict["xi_err"] = np.maximum(statistics["xi_err"], statistics["xi"] * finite_box.least_xi_error(cut_off))
    return verdict


def _profiles(point: Point, state: Payload, statistics: Estimate, trials: int) -> dict[str, Any]:
    """P as the box has it, and again as far as the box does not bias it."""
    shape, (_, box, density) = shape_of(point), point.labels
    bins, step, _ = _pair_bins(point)
    names, result = ("P", "P_angle") if shape.body.oriented else ("P",), dict[str, Any]()
    certain = steps_within(shape.sure_reach, step)
    for name in names:
        values, errors = tally.ratio(state[name], trials)
        errors[certain:] = tails.widen_pairs(values, errors, state[name][1].astype(float))[certain:]
        result[f"{name}_in_box"], result[f"{name}_in_box_err"] = values, errors
    sound = bins
    if bins and not _is_firm(point, state, statistics):
        values, size = result["P_in_box"], float(statistics["S"])
        if trials > 1:
            profile = finite_box.Profile(step, values, result["P_in_box_err"], size, float(statistics["S_err"]))
        else:
            profile = finite_box.Profile(step, values, _ONE_TRIAL_ERROR * values, size, _ONE_TRIAL_ERROR * size)
        profile = dataclasses.replace(profile, g=statistics.get("g", 1.0))
        sound = max(finite_box.unbiased_bins(profile, shape, box, density), min(certain, bins))
    for name, suffix in itertools.product(names, ("", "_err")):
        result[name + suffix] = result[f"{name}_in_box{suffix}"][:sound]
    return result | {"r_unbiased": round(sound * step, 10) if bins else math.nan}


class MonteCarlo(Method[McSection]):
    name = "mc"
    dims = ("shape", "box", "density")
    section = McSection
    shown = ("S", "largest_fraction", "wrapping", "trials", "box_too_small", "status", "caveat")
    shared_settings = ("r_step", "angle_step")
    first_check = 64

    def requests(self, section: McSection) -> Iterator[Request]:
        settings = distance_settings(section.r_max, section.r_step, angle_step=section.angle_step)
        for shape in section.shape:
            trials, usual = (
                section.trial_limit(USUAL_CHAINS if shape.core else 100, 100_000),
                _DEFAULT_BOX[shape.dimension],
            )
            if shape.core:
                usual = box_for_chains(shape, _DEFAULT_CHAIN_BOX[shape.dimension], 1e4 if shape.body.oriented else 3e4)
            for box, density in itertools.product(section.box or [usual], section.density):
                check_box(shape, box, density)
                yield Request((Point(self.name, (shape.label, box, density), settings),), trials, section.target_error)

    def cost(self, point: Point) -> Cost:
        shape, (_, box, density) = shape_of(point), point.labels
        r_bins, r_step, angles = _pair_bins(point)
        search, particles = choose_search(shape, density), shape.particles(density, box)
        per_particle = search.nanoseconds + 12 * len(pair_levels(r_bins, r_step))
        seconds, memory = 1e-9 * (particles * per_particle + 15_000 + 25 * r_bins * angles), 0.0
        if shape.core:
            seconds, memory = chain_cost(shape, density, particles, chains.SAMPLES, per_particle)
        return Cost(
            seconds_per_trial=seconds,
            memory=memory + particles * (search.bytes + _EXTENT_BYTES),
            record_bytes=1200 + r_bins * (10 * angles + 110),
            result_values=200
            + r_bins * (2 + 2 * len(angle_centres(dict(point.settings).get("angle_step", 9))) + BATCHES),
        )

    def compute(self, span: Span) -> Payload:
        r_bins, r_step, angles = _pair_bins(span.point)
        _, box, density = span.point.labels
        shape = shape_of(span.point)
        arguments = (shape, box, density, span.seed, r_bins, r_step, angles)
        simulation = ChainSimulation(*arguments) if shape.core else Simulation(*arguments)
        total, at_once = None, max(1, _COUNTS_AT_ONCE // (100 + r_bins * angles))
        for start in span.trials[::at_once]:
            trials = range(start, min(start + at_once, span.stop))
            if isinstance(simulation, ChainSimulation):
                total = self.fold(total, span, _tally_chains(simulation, trials))
            else:
                total = self.fold(total, span, _tally(simulation.run(trials), trials))
        assert total is not None
        return total

    def estimate(self, point: Point, state: Payload) -> Estimate:
        has_core = bool(shape_of(point).core)
        trials = equilibration.chains_in(state) if has_core else int(state["wrapping"][1, 0])
        result = _cluster_statistics(state, trials) | (_fluid(point, state, trials) if has_core else {})
        result |= finite_clusters.estimate(state, shape_of(point))
        result |= _judge_size(point, state, result, trials)
        result |= _profiles(point, state, result, trials)
        others = leave_one_out(state["batches"].astype(float))
        with np.errstate(invalid="ignore"):
            replicates = np.where(state["batches"][:, 1, :1] > 0, others[:, 0] / others[:, 1], np.nan)
        return result | {"S_jackknife": replicates[:, 0], "P_jackknife": replicates[:, 1 : 1 + len(result["P"])]}

    def achieved_error(self, points: Sequence[Point], estimates: Sequence[Estimate]) -> float:
        return float(estimates[0]["S_err"] / estimates[0]["S"])

    def tabulate(self, entries: Mapping[Point, Entry]) -> Table:
        table = Table(self.dims, entries)
        r_bins = max(_pair_bins(point)[0] for point in entries)
        sizes = size_bins(max(shape_of(point).particles(point.labels[2], point.labels[1]) for point in entries))
        table.coordinate("r", regular_grid(group_setting(entries, "r_step", 1), r_bins, 0.5))
        table.coordinate("angle", angle_centres(group_setting(entries, "angle_step", 9)))
        table.coordinate("size", SIZE_EDGES[:sizes], "smallest cluster size of the bin", "particles")
        table.coordinate("size_width", np.diff(SIZE_EDGES)[:sizes], "sizes in the bin", "particles", ("size",))
        table.coordinate("batch", np.arange(BATCHES), "batch of trials that is left out")
        table.count_trials()
        table.gather_measured("S", "mean cluster size")
        table.gather_measured("largest_fraction", "fraction of particles in the largest cluster")
        table.gather_measured("wrapping", "probability that a cluster wraps in any direction")
        finite_clusters.tabulate(table)
        table.gather_measured("n_s", "clusters of one size per particle, averaged over the bin", ("size",))
        table.gather_measured("P", "pair connectedness, averaged over the r bin; NaN where the box biases it", ("r",))
        table.gather_measured("P_angle", "pair connectedness by the angle between axes", ("r", "angle"))
        table.gather("r_unbiased", "distance up to which the box does not bias P", units=LENGTH_UNIT)
        table.gather_measured("P_in_box", "P of this box, with connections to periodic images", ("r",))
        table.gather_measured("P_angle_in_box", "P_angle of this box", ("r", "angle"))
        table.gather("S_jackknife", "S without one batch", ("batch",))
        table.gather("P_jackknife", "P without one batch", ("batch", "r"))
        if table.has_cores:
            table.gather_measured("g", "pair distribution of the centres, averaged over the r bin", ("r",))
            table.gather("core_fraction", "volume fraction of the hard cores")
        equilibration.tabulate(table)
        table.gather("box_bias", "rough estimate of the part of S that the box cuts off")
        table.gather_each("box_too_small", "box_bias is not small beside the error of S", False)
        table.gather_each("percolating", "clusters wrap at least as often as at the threshold", False)
        table.gather_caveats()
        return table
