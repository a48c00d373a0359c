"""[closure]: NNCPT's ω⁺(t), c(t) and K, measured in simulation."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any

import numpy as np

from sweep.arrays import Array
from sweep.errors import InputError
from sweep.grid.base import USUAL_CHAINS, Cost, Method, SimulatedSection, box_for_chains, check_box, shape_of
from sweep.grid.table import LENGTH_UNIT, Entry, Estimate, Table, group_setting, regular_grid
from sweep.inputs.fields import PositiveAxis, bounded, checked_by, named
from sweep.neighbors.linker import choose_search
from sweep.observables.sizes import bin_centres
from sweep.shapes.shape import Shape
from sweep.sources.chains import equilibration
from sweep.sources.chains.cost import chain_cost
from sweep.sources.closures import SAMPLES, ClosureTrials, Rings
from sweep.statistics import finite_box, tails, tally
from sweep.statistics.jackknife import leave_one_out, standard_error
from sweep.theory.nncpt import DEFAULTS, NNCPT
from sweep.theory.quadrature import gauss
from sweep.work import Payload, Point, Request, Span

_BATCHES = 128
_DEFAULT_BOX = {2: 128.0, 3: 24.0}
_LEAST_IN_RINGS = 2000  # pairs, which come a whole cluster at a time
_MOST_RING_ERROR = 0.1  # relative
_SPARSE = 0.1  # the relative error from which a bin cannot be trusted to show its own
_MOST_IMAGES = 0.01  # the part of S that the box cuts off


def _t_step(value: Any) -> float:
    step = bounded(0.001, 0.5)(value)
    if not math.isclose(0.5 / step, round(0.5 / step)):
        raise InputError(f"must divide 0.5, as 0.1 or 0.02 do; {step:g} does not.")
    return step


class ClosureSection(SimulatedSection):
    density: PositiveAxis
    box: PositiveAxis = ()
    ring_inner: Annotated[float, checked_by(bounded(1, 100))] = 5.0
    ring_outer: Annotated[float, checked_by(bounded(1, 100))] = 8.0
    t_step: Annotated[float, checked_by(_t_step)] = 0.1


def _bins(point: Point) -> tuple[int, Array]:
    """The number of t bins that lie inside the core, and the edges of those that the nearest neighbor can lie in."""
    shape, step = shape_of(point), dict(point.settings)["t_step"]
    first = min(int(shape.core / step + 1e-9), round(1 / step) - 1)
    return first, np.maximum(regular_grid(step, round(DEFAULTS[shape.name][0] / step) + 1)[first:], shape.core)


def _ring(point: Point) -> tuple[float, float]:
    settings = dict(point.settings)
    return settings["ring_inner"], settings["ring_outer"]


def _closure(sums: Array) -> Array:
    """c in each bin, from rows of: particles, members, and then `having` and `around_neighbors` by bin."""
    having, around = np.split(sums[..., 2:], 2, axis=-1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(around / having * sums[..., :1] / sums[..., 1:2])


def _measured_closure(batches: Array) -> tuple[Array, Array]:
    """c and its error in each bin.

    Most rings are nearly empty, and a few are full. A bin with few particles has seldom met a full one, so it is low
    and looks steady. Its error is therefore at least what the scatter of one ring, pooled over the bins, gives.
    """
    totals = batches.sum(axis=0)
    closure, errors = _closure(totals), standard_error(_closure(leave_one_out(batches)))
    having = np.split(totals[2:], 2)[0]
    known = np.isfinite(errors)
    with np.errstate(divide="ignore", invalid="ignore"):
        weights = np.sqrt(having[known])
        variance_of_one = weights @ (errors**2 * having)[known] / weights.sum()
        usual = np.nansum(closure * having) / having.sum()
        least = np.where(having > 0, np.sqrt(variance_of_one / having), np.nan)
        least = np.where(least > _SPARSE * usual, tails.widen_skewed(least, least / usual), np.nan)
        return closure, np.fmax(tails.widen_skewed(errors, errors / closure), least)


def _theory(shape: Shape, density: float, edges: Array, closure: str) -> tuple[Array, Array, float]:
    """∫ω⁺ and the mean c of each bin, weighted as the simulation weights it; and K."""
    theory = NNCPT(shape.label, closure=closure)
    rules = [gauss(low, high, 12) for low, high in itertools.pairwise(edges)]
    t, weights = np.array([rule.nodes for rule in rules]), np.array([rule.weights for rule in rules])
    shares = weights * np.asarray(theory.neighbor_distribution(t, density))
    with np.errstate(invalid="ignore"):
        means = (shares * np.asarray(theory.closure(t, density))).sum(axis=1) / shares.sum(axis=1)
    return shares.sum(axis=1), means, theory.kernel_integral(density)


def _caveat(point: Point, state: Payload, trials: int) -> str:
    shape, (_, box, density) = shape_of(point), point.labels
    members, error = tally.ratio(state["members"], trials)
    counts = state["clusters"].astype(float)
    clusters, wraps = finite_box.ClusterSizes(bin_centres(len(counts)), counts), int(state["wraps"][0])
    samples = trials * (SAMPLES if shape.core else 1)
    if trials < tails.LEAST_PARTS:
        return tails.FEW_TRIALS
    if state["members"][0] < _LEAST_IN_RINGS or not error < _MOST_RING_ERROR * members:
        return "few clusters reach the ring, so c, K and their errors are rough; add trials, or use a smaller ring"
    if finite_box.wraps_as_at_threshold(shape.dimension, wraps / samples, 0, in_all=False):
        return "percolating: the ring mostly counts the wrapping cluster, and K is 1 whatever the closure"
    if finite_box.size_bias(clusters, wraps, shape.particles(density, box), shape.dimension) > _MOST_IMAGES:
        return "clusters meet their own images, which may bias c and K; use a larger box"
    return ""


class Closure(Method[ClosureSection]):
    name = "closure"
    dims = ("shape", "box", "density")
    section = ClosureSection
    shown = ("K", "K_theory", "trials", "status", "caveat")
    shared_settings = ("t_step",)
    first_check = 64

    def requests(self, section: ClosureSection) -> Iterator[Request]:
        if section.ring_inner >= section.ring_outer:
            raise InputError(f"ring_outer: {section.ring_outer:g} must exceed ring_inner, {section.ring_inner:g}.")
        settings = tuple((key, getattr(section, key)) for key in ("ring_inner", "ring_outer", "t_step"))
        least_box = 2 * section.ring_outer
        for shape in section.shape:
            named("shape:", NNCPT, shape.label)
            trials, usual = (
                section.trial_limit(USUAL_CHAINS if shape.core else 100, 100_000),
                _DEFAULT_BOX[shape.dimension],
            )
            usual = max(box_for_chains(shape, usual, 1e4) if shape.core else usual, 1.5 * least_box)
            for box, density in itertools.product(section.box or [usual], section.density):
                if box <= least_box:
                    raise InputError(
                        f"box: the ring out to {section.ring_outer:g} would meet itself in box {box:g}. Use a box "
                        f"larger than {least_box:g}, or a smaller ring_outer."
                    )
                check_box(shape, box, density)
                yield Request((Point(self.name, (shape.label, box, density), settings),), trials, section.target_error)

    def cost(self, point: Point) -> Cost:
        shape, (_, box, density) = shape_of(point), point.labels
        search, particles, across = choose_search(shape, density), shape.particles(density, box), 2 * _ring(point)[1]
        rows = across ** (shape.dimension - 1)
        per_particle = 100 + 2 * search.nanoseconds + rows * (12 + 0.2 * across * density / shape.measure)
        seconds, memory = 1e-9 * particles * per_particle + 2e-4, 0.0
        if shape.core:
            seconds, memory = chain_cost(shape, density, particles, SAMPLES, per_particle)
        bins = 1 / dict(point.settings)["t_step"]
        return Cost(seconds, memory + particles * (search.bytes + 250), 600 + 300 * bins, result_values=20 + 8 * bins)

    def compute(self, span: Span) -> Payload:
        _, box, density = span.point.labels
        source = ClosureTrials(shape_of(span.point), box, density, span.seed, _ring(span.point), _bins(span.point)[1])
        each, histories = zip(*map(source.run, span.trials), strict=True)
        rings = Rings._make(map(np.array, zip(*each, strict=True)))
        rows = np.column_stack([rings.particles, rings.members, rings.having, rings.around_neighbors])
        return {
            "trials": np.array([len(rows)]),
            "K": tally.ratio_sums(rings.around_neighbors.sum(axis=1), rings.members),
            "members": tally.ratio_sums(rings.members, rings.particles),
            "having": tally.ratio_sums(rings.having, rings.particles[:, None]),
            "batches": tally.by_batch(rows, span.trials, _BATCHES),
            "wraps": rings.wraps.sum(keepdims=True),
            "clusters": rings.clusters.sum(axis=0),
            **(equilibration.history_sums(histories) if histories[0] else {}),
        }

    def estimate(self, point: Point, state: Payload) -> Estimate:
        shape, (_, box, density), trials = shape_of(point), point.labels, int(state["trials"][0])
        (first, edges), step = _bins(point), dict(point.settings)["t_step"]

        def along_t(values: Array, elsewhere: float) -> Array:
            return np.pad(values, (first, round(1 / step) - first - len(values)), constant_values=elsewhere)

        result = equilibration.estimate(state, shape, shape.particles(density, box)) if shape.core else {}
        result["caveat"] = result.get("doubt") or _caveat(point, state, trials)
        result["K"], result["K_err"] = tally.ratio(state["K"], trials)
        closure, errors = _measured_closure(state["batches"][state["batches"][:, 0] > 0].astype(float))
        result["c"], result["c_err"] = along_t(closure, math.nan), along_t(errors, math.nan)
        shares, errors = tally.ratio(state["having"], trials)
        errors = tails.widen_counts(shares, errors, state["having"][1].astype(float))
        result["omega"], result["omega_err"] = along_t(shares / step, 0), along_t(errors / step, 0)
        for name, which in (("theory", "paper"), ("shell", "shell")):
            shares, means, result[f"K_{name}"] = _theory(shape, density, edges, which)
            result[f"c_{name}"], result["omega_theory"] = along_t(means, math.nan), along_t(shares / step, 0)
        return result

    def achieved_error(self, points: Sequence[Point], estimates: Sequence[Estimate]) -> float:
        return float(estimates[0]["K_err"])

    def tabulate(self, entries: Mapping[Point, Entry]) -> Table:
        table, step = Table(self.dims, entries), group_setting(entries, "t_step", 0.1)
        long_name = "distance to the nearest neighbor, or along a stick to the nearest crossing; bin centre"
        table.coordinate("t", regular_grid(step, round(1 / step), 0.5), long_name, LENGTH_UNIT)
        table.count_trials()
        table.gather_measured("K", "integral of the measured kernel, ∫ω⁺c dt")
        table.gather_measured("c", "cluster members in the ring around a nearest neighbor, over any particle's", ("t",))
        per_length = "per particle length"
        table.gather_measured("omega", "ω⁺: the nearest neighbor is at t, and is connected", ("t",), per_length)
        table.gather("omega_theory", "NNCPT's ω⁺, averaged over the bin", ("t",), per_length)
        for name, source in [("theory", "the paper's closure"), ("shell", "our shell closure")][: 1 + table.has_cores]:
            table.gather(f"K_{name}", f"K of {source}")
            table.gather(f"c_{name}", f"c of {source}, averaged over the bin with the weight ω⁺", ("t",))
        for side, key in enumerate(("ring_inner", "ring_outer")):
            radii = [_ring(point)[side] for point in entries]
            table.per_point(key, radii, f"{key[5:]} radius of the ring, in particle lengths", math.nan)
        equilibration.tabulate(table)
        table.gather_caveats()
        if table.has_cores:
            table.attrs["shown"] = " ".join(self.shown).replace("K_theory", "K_theory K_shell")
        return table
