"""[threshold]: wrapping thresholds, extrapolated to the infinite system."""

import dataclasses
import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from sweep.errors import InputError
from sweep.grid import threshold_terms
from sweep.grid.base import USUAL_CHAINS, Cost, Method, SimulatedSection, box_for_chains, check_box, shape_of
from sweep.grid.rungs import Rung, shared_rungs
from sweep.grid.table import CAVEAT, Entry, Estimate, Table
from sweep.inputs.fields import PositiveAxis
from sweep.neighbors.linker import choose_search
from sweep.shapes.cores import Cores
from sweep.shapes.shape import Shape
from sweep.sources.chains import equilibration, onsets
from sweep.sources.poisson.adding import WrappingTrials, pilot_work
from sweep.statistics import scaling, shell_scaling, tally
from sweep.statistics.finite_box import TOLERATED_BIAS
from sweep.statistics.tails import LEAST_PARTS
from sweep.statistics.wrapping import (
    CURVE_STEPS,
    DENSITY_UNIT,
    DIRECTIONS,
    curve_of_counts,
    curves_by_use,
    histogram_of,
    onsets_of,
    with_curves,
)
from sweep.work import Payload, Point, Request, Span

_LEAST_TRIALS = 100
_USUAL_BOXES = {2: (16.0, 32.0, 64.0), 3: (8.0, 12.0, 18.0)}  # in rounded reaches
_USUAL_TRIALS = 10_000
_FIRST_IN_LARGER_BOXES = 256
_TRIAL_OVERHEAD = 400  # in particles
_MOST_IN_USUAL_BOX = 120_000
_WANTED_IN_BOX = 30_000
_LEAST_TYPICAL_REACHES = {2: 4.0, 3: 2.2}
_PARTICLE_BUDGET = 1e8
_LEAST_DEFAULT_TRIALS = 200
_HOPELESS_CONTACTS = 0.9  # per particle; nothing percolates with fewer than 1
_WITH_CORES = {"core_fraction_c": "volume fraction of the hard cores at the threshold"}
_PER_SHAPE = {
    "density_c": "percolation threshold, extrapolated to an infinite box",
    "density_c_along": "threshold from wrapping along the director, x",
    "density_c_across": "threshold from wrapping across the director",
    "covered_fraction_c": "fraction of the area or volume that is covered at the threshold",
    "contacts_c": "mean number of particles that one touches at the threshold",
    "nu": "correlation length exponent, from the slopes of the wrapping curves",
}


class ThresholdSection(SimulatedSection):
    box: PositiveAxis = ()


def _extrapolate(shape: Shape, estimates: Sequence[Estimate]) -> dict[str, Any]:
    """One shape's results, from its boxes in ascending order."""
    estimates = with_curves(shape, estimates)
    curves = [estimate["main"] for estimate in estimates]
    is_informed = any(estimate.get("is_informed") for estimate in estimates)
    main = scaling.extrapolate(shape, curves, is_informed)
    result: dict[str, Any] = {"density_c": (main.value, main.error), "chi_square": main.chi_square}
    fits = [main]
    if shape.order:
        across = scaling.extrapolate(shape, [estimate["across"] for estimate in estimates], is_informed)
        fits.append(across)
        result = {
            "density_c": scaling.combine(main, across),
            "density_c_along": (main.value, main.error),
            "density_c_across": (across.value, across.error),
            "chi_square": max(main.chi_square, across.chi_square),
        }
    if shape.core:
        moved = scaling.extrapolate(
            shape, [estimate["main"] for estimate in with_curves(shape, estimates, 1)], is_informed
        )
        result["density_c"] = main.value, math.hypot(main.error, moved.value - main.value)
        result["core_fraction_c"] = tuple(Cores(shape).share * np.array(result["density_c"]))
    result |= threshold_terms.at_threshold(shape, result["density_c"], estimates[-1].get("structure"))
    result["nu"] = scaling.correlation_exponent(shape, curves, main.box_values, is_informed)
    result["caveat"] = _too_few_boxes(shape, len(curves)) or _doubt(shape, curves, fits, result["density_c"][1])
    if shape.core:
        result["caveat"] = _doubt_of_chains(estimates, main.value, result["density_c"][1], result["caveat"])
    return result | {"boxes": (main.box_values, main.box_errors), "level": main.level}


def _doubt(shape: Shape, curves: list[scaling.WrappingCurve], fits: list[scaling.Extrapolation], error: float) -> str:
    if min(curve.trials for curve in curves) < (least := LEAST_PARTS if shape.core else _LEAST_TRIALS):
        return f"errors from under {least} trials in a box are rough, and often too small; add trials"
    if not all(fit.curves_cross for fit in fits):
        return "the boxes' curves do not cross, so nu is biased and density_c may be; both improve with larger boxes"
    if scaling.threshold_bias(shape, curves[0]) > TOLERATED_BIAS * error:
        return f"box {curves[0].box:g} is too small for this precision, so density_c may be biased; use larger boxes"
    if abs(fits[0].value - fits[-1].value) > 3 * math.hypot(fits[0].error, fits[-1].error):
        return "density_c differs along and across the director, so the boxes bias it; use larger ones"
    return ""


def _doubt_of_chains(estimates: Sequence[Estimate], threshold: float, error: float, other_doubt: str) -> str:
    for estimate in estimates:
        if estimate["doubt"]:
            return f"box {estimate['onsets'].box:g} is {estimate['doubt']}"
    bias = shell_scaling.interpolation_bias(estimates[0]["onsets"].densities, threshold, estimates[0]["growth"])
    if not other_doubt and bias > TOLERATED_BIAS * error:
        return f"density_c is interpolated between two densities, which may shift it by up to {bias:.1g}"
    return other_doubt


def _chain_defaults(shape: Shape) -> tuple[list[float], int]:
    usual = [box * round(shape.reach) for box in _USUAL_BOXES[shape.dimension]]
    largest = box_for_chains(shape, 1.5 * usual[-1], 8e3 if shape.body.oriented else 1.5e4)
    smallest = max(
        largest * usual[0] / usual[-1], 2.1 * shape.reach, _LEAST_TYPICAL_REACHES[shape.dimension] * shape.typical_reach
    )
    boxes = (
        [smallest * step for step in (1, 1.3, 1.7)]
        if largest < 1.7 * smallest
        else [smallest, math.sqrt(smallest * largest), largest]
    )
    return [float(f"{box:.2g}") for box in boxes], USUAL_CHAINS * (1 if shape.body.oriented else 2)


def _check_cores(shape: Shape) -> float:
    """Returns a density near the threshold."""
    cores = Cores(shape)
    if cores.rough_contacts(cores.most_density) < _HOPELESS_CONTACTS:
        raise InputError(f"shape: {shape.label} does not percolate up to {cores.limit}. Use a smaller core.")
    return cores.rough_threshold


def _defaults(shape: Shape) -> tuple[list[float], int]:
    """Boxes, and the trials for each. Slender rods and broad sizes would fill the usual boxes with millions."""
    if shape.core:
        return _chain_defaults(shape)
    dimension = shape.dimension
    usual = [box * round(shape.reach) for box in _USUAL_BOXES[dimension]]

    def particles(box: float) -> float:
        return shape.particles(shape.density_scale, box)

    if particles(usual[-1]) <= _MOST_IN_USUAL_BOX:
        return usual, _USUAL_TRIALS
    affordable = usual[0] * (_WANTED_IN_BOX / particles(usual[-1])) ** (1 / dimension)
    smallest = max(affordable, 2.2 * shape.reach, _LEAST_TYPICAL_REACHES[dimension] * shape.typical_reach)
    boxes = [float(f"{smallest * box / usual[0]:.2g}") for box in usual]
    trials = int(float(f"{_PARTICLE_BUDGET / sum(map(particles, boxes)):.1g}"))
    return boxes, min(max(trials, _LEAST_DEFAULT_TRIALS), _USUAL_TRIALS)


def _too_few_boxes(shape: Shape, boxes: int) -> str:
    if scaling.known_level(shape):
        return "one box: the error leaves out the finite-size shift; add boxes" if boxes == 1 else ""
    return {
        1: "one box gives no threshold in 3D or with alignment; add two more",
        2: "two boxes: the error leaves out corrections to scaling; add a third",
    }.get(boxes, "")


@functools.lru_cache(maxsize=256)
def _shared_rungs(shape: Shape, boxes: tuple[float, ...], most: int) -> list[Rung]:
    """Trials go to the boxes as the extrapolation needs them."""
    costs = [shape.particles(shape.density_scale, box) + _TRIAL_OVERHEAD for box in boxes]
    first = (Threshold.first_check, *[_FIRST_IN_LARGER_BOXES] * (len(boxes) - 1))
    return shared_rungs(first, most, costs, functools.partial(scaling.expected_variance, shape, boxes))


class Threshold(Method[ThresholdSection]):
    name = "threshold"
    dims = ("shape", "box")
    section = ThresholdSection
    shown = (*_PER_SHAPE, "caveat", "density_c_box", "trials", "status")
    first_check = 2048

    def requests(self, section: ThresholdSection) -> Iterator[Request]:
        for shape in section.shape:
            density = _check_cores(shape) if shape.core else 1.2 * shape.density_scale
            boxes, default_trials = _defaults(shape)
            if section.box:
                boxes, default_trials = list(section.box), default_trials if shape.core else _USUAL_TRIALS
            trials = section.trial_limit(default_trials, 2_000_000)
            for box in boxes:
                check_box(shape, box, density)
            points = tuple(Point(self.name, (shape.label, box)) for box in boxes)
            if section.target_error is None:
                yield from (Request((point,), trials) for point in points)
                continue
            if caveat := _too_few_boxes(shape, len(boxes)):
                raise InputError(f"box: a target_error for {shape.label} needs more boxes ({caveat}).")
            yield Request(points, trials, section.target_error)

    def rungs(self, request: Request) -> Sequence[Rung]:
        shape = shape_of(request.points[0])
        if shape.core:
            return super().rungs(request)
        return _shared_rungs(shape, tuple(point.labels[1] for point in request.points), request.trials)

    def cost(self, point: Point) -> Cost:
        shape = shape_of(point)
        if shape.core:
            seconds, memory = onsets.cost(shape, point.labels[1])
            pilot = onsets.pilot_chains(shape) * onsets.cost(shape, onsets.pilot_box(shape))[0]
            return Cost(seconds, memory, 800, 2 * shape.dimension * onsets.SAMPLES, 12 * CURVE_STEPS, pilot)
        density = 1.2 * shape.density_scale
        search, particles = choose_search(shape, density), shape.particles(density, point.labels[1])
        seconds = 1e-9 * (particles * (search.nanoseconds + 20) + 15_000)
        memory, pilot = particles * (search.bytes + 20), seconds * pilot_work(shape, point.labels[1])
        return Cost(seconds, memory, 300, 2 * shape.dimension, 12 * CURVE_STEPS, setup_seconds=pilot)

    def compute(self, span: Span) -> Payload:
        shape = shape_of(span.point)
        arguments = (shape, span.point.labels[1], span.seed)
        if not shape.core:
            # Records without the mark are of a release before 1.4, and alone they keep the threshold that it gave.
            return {"counts": WrappingTrials.of_seed(*arguments).run(span.trials), "is_informed": np.ones(1, int)}
        trials, strata = onsets.OnsetTrials(*arguments), onsets.is_denser(np.array(span.trials)).tolist()
        found, structures, histories = trials.run(span.trials)
        densities = [strata.count(side) * int(trials.densities[side] * DENSITY_UNIT) for side in range(2)]
        return {
            "onsets": found,
            "densities": np.array(densities, object),
            **equilibration.history_sums(histories, strata),
            **threshold_terms.sums(structures, strata),
        }

    def fold(self, state: Any, span: Span, payload: Payload) -> Any:
        if "counts" in payload:
            histogram = histogram_of(payload["counts"][:, None], span)
            earlier, is_informed = state or (0, False)
            return histogram + earlier, is_informed or "is_informed" in payload
        sums = {**payload, "onsets": histogram_of(payload["onsets"], span)}
        if state is None:
            return sums
        return {**tally.add_named(state, sums, but="onsets"), "onsets": state["onsets"] + sums["onsets"]}

    def estimate(self, point: Point, state: Any) -> Estimate:
        shape = shape_of(point)
        if not shape.core:
            histogram, is_informed = state
            return {
                **curves_by_use(shape, functools.partial(curve_of_counts, point, histogram)),
                "is_informed": is_informed,
            }
        box = onsets_of(point, state)
        return {
            "onsets": box,
            "structure": threshold_terms.measured(state, box.densities),
            **equilibration.estimate(state, shape, shape.particles(float(np.nanmean(box.densities)), box.box)),
        }

    def achieved_error(self, points: Sequence[Point], estimates: Sequence[Estimate]) -> float:
        return float(_extrapolate(shape_of(points[0]), estimates)["density_c"][1])

    def tabulate(self, entries: Mapping[Point, Entry]) -> Table:
        started: dict[str, list[Point]] = {}
        for point in sorted(point for point, entry in entries.items() if entry.estimate):
            started.setdefault(point.labels[0], []).append(point)
        sampled = dict(entries)
        for points in started.values():
            estimates = with_curves(shape_of(points[0]), [entries[point].estimate or {} for point in points])
            for point, estimate in zip(points, estimates, strict=True):
                sampled[point] = dataclasses.replace(entries[point], estimate={**estimate, **estimate["sampled"]()})
        table = Table(self.dims, sampled)
        table.coordinate("direction", DIRECTIONS, "direction of wrapping")
        table.coordinate("step", np.arange(CURVE_STEPS), "index along a wrapping curve")
        table.count_trials()
        table.gather("wrapping_density", "reduced density along the wrapping curve", ("step",))
        table.gather_measured("wrapping", "wrapping probability", ("direction", "step"))
        usable: dict[str, dict[float, Estimate]] = {shape.label: {} for shape in table.shapes}
        for point, entry in sorted(entries.items()):
            if entry.estimate and entry.trials > 1:
                usable[point.labels[0]][point.labels[1]] = entry.estimate
        results = []
        by_box = np.full((2, *table.sizes(self.dims)), np.nan)
        for row, shape in enumerate(table.shapes):
            boxes = usable[shape.label]
            results.append(_extrapolate(shape, list(boxes.values())) if boxes else {})
            by_box[:, row, np.isin(table.labels("box"), list(boxes))] = results[-1].get("boxes", math.nan)
        for name, long_name in (_PER_SHAPE | (_WITH_CORES if table.has_cores else {})).items():
            values, errors = np.transpose([result.get(name, (math.nan, math.nan)) for result in results])
            table.add_measured(name, ("shape",), values, errors, long_name)
        table.add_measured(
            "density_c_box",
            self.dims,
            by_box[0],
            by_box[1],
            "density at which a box's curve reaches the level",
        )
        for name, long_name in (
            ("level", "wrapping probability that defines density_c_box; along the director, if there is one"),
            ("chi_square", "χ² per degree of freedom of the extrapolation"),
        ):
            table.add(name, ("shape",), [result.get(name, math.nan) for result in results], long_name)
        table.add("caveat", ("shape",), [result.get("caveat", "") for result in results], CAVEAT)
        equilibration.tabulate(table)
        if table.has_cores:
            table.attrs["shown"] = " ".join([self.shown[0], *_WITH_CORES, *self.shown[1:]])
        return table
