"""[threshold]: wrapping thresholds, extrapolated to the infinite system."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sweep.errors import InputError
from sweep.grid.base import Headline, Method, SimulatedSection
from sweep.grid.table import Entry, Table
from sweep.inputs.fields import PositiveAxis
from sweep.methods import lab_results
from sweep.observables.snapshot import Snapshot, snapshot_of
from sweep.sources import placement_of
from sweep.sources.base import ThresholdSearch
from sweep.statistics import tally
from sweep.statistics.estimates import Estimate, Measured, Variable, with_error_bar
from sweep.statistics.levels import Knowledge
from sweep.statistics.rungs import Rung
from sweep.statistics.thresholds import few_boxes
from sweep.statistics.wrapping import CURVE_STEPS, DIRECTIONS, histogram_of
from sweep.work import Cost, Payload, Point, Request, Span

_MOST_TRIALS = 2_000_000
_PER_BOX = (
    Variable("wrapping_density", "reduced density along the wrapping curve", ("step",)),
    with_error_bar("wrapping", "wrapping probability", ("direction", "step")),
    with_error_bar("density_c_box", "density at which a box's curve reaches the level"),
)
_RESULTS = (
    with_error_bar("density_c", "percolation threshold, extrapolated to an infinite box"),
    with_error_bar("density_c_along", "threshold from wrapping along the director, x"),
    with_error_bar("density_c_across", "threshold from wrapping across the director"),
    with_error_bar("covered_fraction_c", "fraction of the area or volume that is covered at the threshold"),
    with_error_bar("contacts_c", "mean number of particles that one touches at the threshold"),
    with_error_bar("nu", "correlation length exponent, from the slopes of the wrapping curves"),
)
_OF_THE_FIT = (
    Variable("level", "wrapping probability that defines density_c_box; along the director, if there is one"),
    Variable("chi_square", "χ² per degree of freedom of the extrapolation"),
)


class ThresholdSection(SimulatedSection):
    """The percolation threshold of an infinite system. A `target_error` is the absolute error of `density_c`."""

    box: PositiveAxis = ()
    """Axis: the side of the periodic box. Give two or more; with alignment, three or more."""


class Thresholds(Method[ThresholdSection]):
    name = "threshold"
    dims = ("shape", "box")
    section = ThresholdSection
    shown = (*(variable.name for variable in _RESULTS), "caveat", "density_c_box", "trials", "status")
    headlines = (
        *(Headline(f"{name}_c") for name in ("weight_fraction", "volume_fraction", "mass_per_area", "number_density")),
        Headline("density_c", "ρ_c"),
    )
    figures = ("thresholds.wrapping_curves",)
    overview_figures = ("thresholds.against_parameters",)
    has_snapshots = True

    def _search(self, point: Point) -> ThresholdSearch:
        return placement_of(self.shape(point)).threshold_search()

    def _box(self, point: Point) -> float:
        return float(self.labels(point)["box"])

    def requests(self, section: ThresholdSection) -> Iterator[Request]:
        for shape in section.shape:
            placement = placement_of(shape)
            search = placement.threshold_search()
            density, boxes = search.rough_density(), section.box or search.usual_boxes()
            trials = section.trial_limit(search.usual_trials(not section.box), _MOST_TRIALS)
            for box in boxes:
                placement.check(box, density)
            points = tuple(self.point({"shape": shape.label, "box": box}) for box in boxes)
            if section.target_error is None:
                yield from (Request((point,), trials) for point in points)
                continue
            for flag in few_boxes(search.shape, len(boxes), Knowledge.SPACE):
                raise InputError(f"box: a target_error for {shape.label} needs more boxes ({flag.sentence}).")
            yield Request(points, trials, section.target_error)

    def rungs(self, request: Request) -> Sequence[Rung]:
        return self._search(request.points[0]).rungs(tuple(map(self._box, request.points)), request.trials)

    def cost(self, point: Point) -> Cost:
        return self._search(point).cost(self._box(point))

    def compute(self, span: Span) -> Payload:
        return self._search(span.point).compute(self._box(span.point), span.seed, span.trials)

    def fold(self, state: Any, span: Span, payload: Payload) -> Any:
        name = self._search(span.point).by_trial
        values = payload[name].reshape(len(span.trials), -1, payload[name].shape[-1])
        sums = {**payload, name: histogram_of(values, span.trials)}
        if state is None:
            return sums
        return {**tally.add_named(state, sums, but=name), name: state[name] + sums[name]}

    def estimate(self, point: Point, state: Any) -> Estimate:
        return self._search(point).estimate(self._box(point), state)

    def achieved_error(self, points: Sequence[Point], estimates: Sequence[Estimate]) -> float:
        return float(self._search(points[0]).conclude(estimates).estimate.values["density_c"].error)

    def tabulate(self, entries: Mapping[Point, Entry]) -> Table:
        by_shape: dict[str, dict[Point, Entry]] = {}
        for point in sorted(entries):
            by_shape.setdefault(self.labels(point)["shape"], {})[point] = entries[point]
        searches = [self._search(next(iter(own))) for own in by_shape.values()]
        results, completed = [], dict(entries)
        for search, own in zip(searches, by_shape.values(), strict=True):
            result, boxes = _put_together(search, own)
            results.append(result | lab_results.loadings_at_threshold(self.shape(next(iter(own))), result))
            completed |= {point: replace(own[point], estimate=estimate) for point, estimate in boxes.items()}

        table = Table(self.dims, completed)
        table.coordinate("direction", DIRECTIONS, "direction of wrapping")
        table.coordinate("step", np.arange(CURVE_STEPS), "index along a wrapping curve")
        table.count_trials()
        table.gather([*_PER_BOX, *(variable for search in searches for variable in search.variables)])
        of_searches = [variable for search in searches for variable in search.shape_variables]
        of_searches += lab_results.loading_variables(table.shapes, at_threshold=True)
        lab_results.add_sizes(table)
        table.gather_by_shape([*_RESULTS, *of_searches, *_OF_THE_FIT], results)
        table.gather_flags_by_shape(results)
        table.show(dict.fromkeys([self.shown[0], *(variable.name for variable in of_searches), *self.shown[1:]]))
        return table

    def particles(self, point: Point) -> float:
        shape = self.shape(point)
        return shape.particles(shape.density_scale, self._box(point))

    def snapshot(self, point: Point, seed: int, trial: int) -> Snapshot:
        system, density = self._search(point).system(self._box(point), seed, trial)
        system.shape = self.shape(point)
        return snapshot_of(system, self._box(point), density, seed, trial)


def _put_together(search: ThresholdSearch, entries: Mapping[Point, Entry]) -> tuple[Estimate, dict[Point, Estimate]]:
    """One shape's result from its ascending boxes; and each started box's estimate, with what rests on the others."""
    boxes = {point: entry.estimate for point, entry in entries.items() if entry.estimate}
    if not boxes:
        return Estimate(), {}
    for point, curves in zip(boxes, search.curves(list(boxes.values())), strict=True):
        boxes[point] |= Estimate(curves.sampled)
    usable = [point for point in boxes if entries[point].trials > 1]
    if not usable:
        return Estimate(), boxes
    threshold = search.conclude([boxes[point] for point in usable])
    for point, value, error in zip(usable, *threshold.by_box, strict=True):
        boxes[point] |= Estimate({"density_c_box": Measured(value, error)})
    return threshold.estimate, boxes
