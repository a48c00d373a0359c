"""The threshold of ideal particles, which are added one by one until a cluster wraps."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sweep import recipe
from sweep.neighbors.searches import choose_search, searched_each
from sweep.neighbors.system import System
from sweep.shapes.excluded import covered_fraction, has_closed_form, mean_contacts
from sweep.shapes.shape import Shape
from sweep.sources.base import ThresholdSearch
from sweep.sources.poisson.adding import WrappingTrials, pilot_work
from sweep.statistics import constants, scaling, tally
from sweep.statistics.estimates import Estimate, Measured
from sweep.statistics.levels import Knowledge, knowledge_mark
from sweep.statistics.rungs import Rung, shared_rungs
from sweep.statistics.thresholds import Threshold, find_threshold
from sweep.statistics.wrapping import CURVE_STEPS, BoxCurves, curve_of_counts
from sweep.work import Cost, Payload

_USUAL_TRIALS = 10_000
_LEAST_USUAL_TRIALS = 200
_FIRST_CHECK, _FIRST_IN_LARGER_BOXES = 2048, 256  # trials
_MOST_IN_USUAL_BOX = 120_000  # particles
_WANTED_IN_BOX = 30_000
_PARTICLE_BUDGET = 1e8  # of all default trials together


class _Box(NamedTuple):
    curves: BoxCurves
    knowledge: Knowledge
    excluded: Measured | None
    """The mean area or volume in which two particles touch, where only the trials can tell it."""


class AddingSearch(ThresholdSearch):
    by_trial = "counts"

    def __init__(self, shape: Shape) -> None:
        self.shape = shape

    def _particles(self, box: float) -> float:
        """Each part counts as one."""
        return self.shape.particles(self.shape.density_scale, box) * searched_each(self.shape)

    def rough_density(self) -> float:
        return recipe.SEARCH_DENSITY * self.shape.density_scale

    def usual_boxes(self) -> list[float]:
        """Slender rods and broad sizes would fill the usual ones with millions."""
        shape, usual = self.shape, self._boxes_in_reaches()
        if self._particles(usual[-1]) <= _MOST_IN_USUAL_BOX:
            return usual
        affordable = usual[0] * (_WANTED_IN_BOX / self._particles(usual[-1])) ** (1 / shape.dimension)
        smallest = max(affordable, 2.2 * shape.reach, self._least_sound_box)
        return [float(f"{smallest * box / usual[0]:.2g}") for box in usual]

    def usual_trials(self, has_usual_boxes: bool) -> int:
        if not has_usual_boxes or self._particles(self._boxes_in_reaches()[-1]) <= _MOST_IN_USUAL_BOX:
            return _USUAL_TRIALS
        trials = int(float(f"{_PARTICLE_BUDGET / sum(map(self._particles, self.usual_boxes())):.1g}"))
        return min(max(trials, _LEAST_USUAL_TRIALS), _USUAL_TRIALS)

    def rungs(self, boxes: tuple[float, ...], most: int) -> Sequence[Rung]:
        return _shared_rungs(self.shape, boxes, most)

    def cost(self, box: float) -> Cost:
        shape, density = self.shape, self.rough_density()
        search, particles = choose_search(shape, density), shape.particles(density, box)
        seconds = 1e-9 * (particles * (search.nanoseconds + 20) + 15_000)
        return Cost(
            seconds_per_trial=seconds,
            memory=particles * (search.bytes + 20),
            record_bytes=300,
            bytes_per_trial=2 * shape.dimension,
            result_values=12 * CURVE_STEPS,
            setup_seconds=seconds * pilot_work(shape, box),
        )

    def compute(self, box: float, seed: int, trials: range) -> Payload:
        adding = WrappingTrials.of_seed(self.shape, box, seed)
        sums = {"counts": adding.run(trials), **knowledge_mark()}
        if not has_closed_form(self.shape):
            sums["pairs"] = tally.ratio_sums(*np.transpose(adding.pairs))
        return sums

    def estimate(self, box: float, sums: Mapping[str, Any]) -> Estimate:
        curves = BoxCurves(self.shape, functools.partial(curve_of_counts, self.shape, box, sums["counts"]))
        excluded = None
        if "pairs" in sums:
            excluded = Measured(
                *(box**self.shape.dimension * own for own in tally.ratio(sums["pairs"], curves.main.trials))
            )
        return Estimate({"equilibrated": True}, details=_Box(curves, Knowledge.of(sums), excluded))

    def curves(self, boxes: Sequence[Estimate]) -> list[BoxCurves]:
        return [box.details.curves for box in boxes]

    def conclude(self, boxes: Sequence[Estimate]) -> Threshold:
        knowledge = max(box.details.knowledge for box in boxes)
        found = find_threshold(self.shape, self.curves(boxes), knowledge, constants.LEAST_THRESHOLD_TRIALS)
        density_c = found.estimate.values["density_c"]
        if not math.isfinite(density_c.value):
            return found
        terms = {
            "contacts_c": self._contacts(boxes, density_c),
            "covered_fraction_c": self._exactly(covered_fraction, density_c),
        }
        return found._replace(estimate=found.estimate | Estimate(terms))

    def _contacts(self, boxes: Sequence[Estimate], density_c: Measured) -> Measured:
        if has_closed_form(self.shape):
            return self._exactly(mean_contacts, density_c)
        excluded = min((box.details.excluded for box in boxes), key=lambda own: own.error)
        contacts = float(density_c.value / self.shape.measure * excluded.value)
        return Measured(contacts, contacts * math.hypot(density_c.relative_error, excluded.relative_error))

    def _exactly(self, term: Callable[[Shape, float], float], density_c: Measured) -> Measured:
        value, error = density_c
        return Measured(
            term(self.shape, value), abs(term(self.shape, value + error) - term(self.shape, value - error)) / 2
        )

    def system(self, box: float, seed: int, trial: int) -> tuple[System, float]:
        """At the moment when a cluster first wraps."""
        system = WrappingTrials.of_seed(self.shape, box, seed).at_first_wrap(trial)
        return system, len(system.positions) / self.shape.particles(1, box)


@functools.lru_cache(maxsize=256)
def _shared_rungs(shape: Shape, boxes: tuple[float, ...], most: int) -> list[Rung]:
    """Trials go to the boxes as the extrapolation needs them."""
    costs = [shape.particles(shape.density_scale, box) + recipe.TRIAL_OVERHEAD for box in boxes]
    first = (_FIRST_CHECK, *[_FIRST_IN_LARGER_BOXES] * (len(boxes) - 1))
    return shared_rungs(first, most, costs, functools.partial(scaling.expected_variance, shape, boxes))
