"""[threshold]: wrapping thresholds, extrapolated to the infinite system."""

import dataclasses
import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from sweep.contacts.linker import choose_search
from sweep.errors import InputError
from sweep.geometry.shape import Shape
from sweep.grid.base import Cost, Method, SimulatedSection, check_box, shape_of
from sweep.grid.table import CAVEAT, Entry, Estimate, Table
from sweep.inputs.fields import PositiveAxis
from sweep.montecarlo.wrapping import WrappingTrials, pilot_work
from sweep.theory import scaling
from sweep.theory.finite_box import TOLERATED_BIAS
from sweep.theory.jackknife import standard_error
from sweep.work import Payload, Point, Request, Span

BATCHES = 128
DIRECTIONS = ("all", "any", "x", "y", "z")
_CURVE_STEPS = 41
_LEAST_TRIALS = 100
_USUAL_BOXES = {2: (16.0, 32.0, 64.0), 3: (8.0, 12.0, 18.0)}  # in rounded reaches
_USUAL_TRIALS = 10_000
_MOST_IN_USUAL_BOX = 120_000
_WANTED_IN_BOX = 30_000
_LEAST_TYPICAL_REACHES = {2: 4.0, 3: 2.2}
_PARTICLE_BUDGET = 1e8
_LEAST_DEFAULT_TRIALS = 200
_PER_SHAPE = {
    "density_c": "percolation threshold, extrapolated to an infinite box",
    "density_c_along": "threshold from wrapping along the director, x",
    "density_c_across": "threshold from wrapping across the director",
    "nu": "correlation length exponent, from the slopes of the wrapping curves",
}


class ThresholdSection(SimulatedSection):
    box: PositiveAxis = ()


def _curve(point: Point, state: sparse.csr_array, directions: Sequence[str]) -> scaling.WrappingCurve:
    """The mean of the named directions' curves. The state's rows are (direction, batch), its columns counts."""
    entries = state.tocoo()
    direction, batch = np.divmod(entries.row, BATCHES)
    keep = np.isin(direction, [DIRECTIONS.index(name) for name in directions])
    (_, rows), (counts, columns) = (np.unique(index[keep], return_inverse=True) for index in (batch, entries.col))
    histogram = sparse.csr_array((entries.data[keep].astype(float), (rows, columns)))
    box, trials = point.labels[1], round(histogram.sum() / len(directions))
    return scaling.WrappingCurve(box, shape_of(point).particles(1, box), counts.astype(float), histogram, trials)


def _sample_curves(curves: dict[str, scaling.WrappingCurve]) -> Estimate:
    densities = np.linspace(curves["any"].density_at(0.002)[0], curves["all"].density_at(0.998)[0], _CURVE_STEPS)
    points = [[curve.probability(density) for density in densities] for curve in curves.values()]
    return {
        "wrapping_density": densities,
        "wrapping": [[value for value, _ in row] for row in points],
        "wrapping_err": [[standard_error(replicates) for _, replicates in row] for row in points],
    }


def _extrapolate(shape: Shape, estimates: Sequence[Estimate]) -> dict[str, Any]:
    """One shape's results, from its boxes in ascending order."""
    curves = [estimate["main"] for estimate in estimates]
    main = scaling.extrapolate(shape, curves)
    result: dict[str, Any] = {"density_c": (main.value, main.error), "chi_square": main.chi_square}
    fits = [main]
    if shape.order:
        across = scaling.extrapolate(shape, [estimate["across"] for estimate in estimates])
        fits.append(across)
        result = {
            "density_c": scaling.combine(main, across),
            "density_c_along": (main.value, main.error),
            "density_c_across": (across.value, across.error),
            "chi_square": max(main.chi_square, across.chi_square),
        }
    result["nu"] = scaling.correlation_exponent(shape, curves, main.box_values)
    result["caveat"] = _too_few_boxes(shape, len(curves)) or _doubt(shape, curves, fits, result["density_c"][1])
    return result | {"boxes": (main.box_values, main.box_errors), "level": main.level}


def _doubt(shape: Shape, curves: list[scaling.WrappingCurve], fits: list[scaling.Extrapolation], error: float) -> str:
    if min(curve.trials for curve in curves) < _LEAST_TRIALS:
        return f"errors from under {_LEAST_TRIALS} trials in a box are rough, and often too small; add trials"
    if not all(fit.curves_cross for fit in fits):
        return "the boxes' curves do not cross, so nu is biased and density_c may be; both improve with larger boxes"
    if scaling.threshold_bias(shape, curves[0]) > TOLERATED_BIAS * error:
        return f"box {curves[0].box:g} is too small for this precision, so density_c may be biased; use larger boxes"
    if abs(fits[0].value - fits[-1].value) > 3 * math.hypot(fits[0].error, fits[-1].error):
        return "density_c differs along and across the director, so the boxes bias it; use larger ones"
    return ""


def _defaults(shape: Shape) -> tuple[list[float], int]:
    """Boxes, and the trials for each. Slender rods and broad sizes would fill the usual boxes with millions."""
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
    if scaling.has_exact_level(shape):
        return "one box: the error leaves out the finite-size shift; add boxes" if boxes == 1 else ""
    return {
        1: "one box gives no threshold in 3D or with alignment; add two more",
        2: "two boxes: the error leaves out corrections to scaling; add a third",
    }.get(boxes, "")


class Threshold(Method[ThresholdSection]):
    name = "threshold"
    dims = ("shape", "box")
    section = ThresholdSection
    shown = (*_PER_SHAPE, "caveat", "density_c_box", "trials", "status")
    first_check = 2048

    def requests(self, section: ThresholdSection) -> Iterator[Request]:
        for shape in section.shape:
            boxes, default_trials = (list(section.box), _USUAL_TRIALS) if section.box else _defaults(shape)
            trials = section.trial_limit(default_trials, 2_000_000)
            for box in boxes:
                check_box(shape, box, 1.2 * shape.density_scale)
            points = tuple(Point(self.name, (shape.label, box)) for box in boxes)
            if section.target_error is None:
                yield from (Request((point,), trials) for point in points)
                continue
            if caveat := _too_few_boxes(shape, len(boxes)):
                raise InputError(f"box: a target_error for {shape.label} needs more boxes ({caveat}).")
            yield Request(points, trials, section.target_error)

    def cost(self, point: Point) -> Cost:
        shape = shape_of(point)
        density = 1.2 * shape.density_scale
        search, particles = choose_search(shape, density), shape.particles(density, point.labels[1])
        seconds = 1e-9 * (particles * (search.nanoseconds + 25) + 15_000)
        memory, pilot = particles * (search.bytes + 20), seconds * pilot_work(shape, point.labels[1])
        return Cost(seconds, memory, 300, 2 * shape.dimension, 12 * _CURVE_STEPS, setup_seconds=pilot)

    def compute(self, span: Span) -> Payload:
        trials = WrappingTrials.of_seed(shape_of(span.point), span.point.labels[1], span.seed)
        return {"counts": trials.run(span.trials)}

    def fold(self, state: sparse.csr_array | None, span: Span, payload: Payload) -> sparse.csr_array:
        counts = np.vstack([payload["counts"].max(axis=1), payload["counts"].min(axis=1), payload["counts"].T])
        rows = BATCHES * np.arange(len(counts))[:, None] + np.arange(span.start, span.stop) % BATCHES
        size = (BATCHES * len(DIRECTIONS), 2**32)
        histogram = sparse.csr_array((np.ones(counts.size, np.int64), (rows.ravel(), counts.ravel())), shape=size)
        return histogram if state is None else state + histogram

    def estimate(self, point: Point, state: sparse.csr_array) -> Estimate:
        shape = shape_of(point)
        directions = DIRECTIONS[: 2 + shape.dimension]
        families = {"main": ["x"], "across": directions[3:]} if shape.order else {"main": directions[2:]}
        # A target error is checked far more often than the curves are shown, so these wait until they are.
        sampled = functools.cache(lambda: _sample_curves({way: _curve(point, state, [way]) for way in directions}))
        return {name: _curve(point, state, ways) for name, ways in families.items()} | {"sampled": sampled}

    def achieved_error(self, points: Sequence[Point], estimates: Sequence[Estimate]) -> float:
        return float(_extrapolate(shape_of(points[0]), estimates)["density_c"][1])

    def tabulate(self, entries: Mapping[Point, Entry]) -> Table:
        sampled = {
            point: dataclasses.replace(entry, estimate=entry.estimate and entry.estimate["sampled"]())
            for point, entry in entries.items()
        }
        table = Table(self.dims, sampled)
        table.coordinate("direction", DIRECTIONS, "direction of wrapping")
        table.coordinate("step", np.arange(_CURVE_STEPS), "index along a wrapping curve")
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
        for name, long_name in _PER_SHAPE.items():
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
        return table
