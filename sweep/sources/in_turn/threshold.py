"""The threshold of particles that come one by one. Later ones change no earlier contact, so a trial just goes on."""

import abc
import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sweep import recipe
from sweep.arrays import Array
from sweep.errors import SweepError
from sweep.native.random import stream_key
from sweep.neighbors.coverage import covered_probes
from sweep.neighbors.forest import FIRST, SECOND
from sweep.neighbors.onset import wrapping_onsets
from sweep.neighbors.system import ListedSystem, System
from sweep.shapes.shape import Shape
from sweep.sources.poisson.threshold import AddingSearch
from sweep.statistics import constants, tally
from sweep.statistics.estimates import Estimate, Measured
from sweep.statistics.flags import Code, Flag, percent
from sweep.statistics.levels import Knowledge
from sweep.statistics.tails import widen_few
from sweep.statistics.thresholds import Threshold, find_threshold
from sweep.statistics.wrapping import BoxCurves, curve_of_counts
from sweep.work import Payload

_STAGES = len(recipe.GROWTH_STAGES)


class _Box(NamedTuple):
    curves: BoxCurves
    stages: Array
    """The three densities at which the next were measured."""
    terms: dict[str, Measured]


class GrowingSearch(AddingSearch):
    """It shares the usual boxes and trials with the search of ideal particles."""

    @abc.abstractmethod
    def grow(self, box: float, key: int, trial: int, count: int) -> System:
        """A trial's first particles: this many, or fewer if no more fit."""

    @abc.abstractmethod
    def number_variance(self) -> float:
        """Var(N)/N of a part of the endless system, near the threshold."""

    def _key(self, box: float, seed: int) -> int:
        return stream_key(seed, "threshold", self.shape.identity, float(box))

    def _spare(self, count: int) -> int:
        """About twice the scatter of the count at the first wrap. It affects only the time that a trial takes."""
        scatter = max(count, 1) ** (-constants.INVERSE_NU[self.shape.dimension] / self.shape.dimension)
        return math.ceil(2 * count * scatter * self.number_variance()) + 1

    def until_wrapped(self, box: float, key: int, trial: int, count: int) -> tuple[System, Array]:
        """With at least `count` particles, if they fit; and the numbers at which it first wraps in each direction.

        A direction that has not wrapped when the particles jam gets one more than their number.
        """
        shape = self.shape
        while True:
            system = self.grow(box, key, trial, count)
            placed = len(system.positions)
            counts = wrapping_onsets(system.contacts, _later_arrivals(system) + 1, placed, shape.dimension, count / 2)
            if np.isfinite(counts).all() or placed < count:
                return system, np.minimum(counts, placed + 1).astype(np.int64)
            count += self._spare(count)

    def compute(self, box: float, seed: int, trials: range) -> Payload:
        shape, key = self.shape, self._key(box, seed)
        stages = _stage_counts(type(self), shape, box)
        at_once = max(stages[-1], stages[1] + self._spare(stages[1]))
        counts, contacts, covered, jammed = [], [], [], 0
        for trial in trials:
            system, wraps = self.until_wrapped(box, key, trial, at_once)
            counts.append(wraps)
            jammed += int(wraps.max() > len(system.positions))
            if len(system.positions) < stages[-1]:
                continue
            later = _later_arrivals(system)
            contacts.append([2 * np.count_nonzero(later < stage) for stage in stages])
            if shape.width and trial % recipe.GROWTH_COVERAGE_EVERY == 0:
                covered.append([_covered(system, stage, stages[0], key, trial) for stage in stages])
        return {
            "counts": np.array(counts),
            "contacts": tally.ratio_sums(np.array(contacts, np.int64).reshape(-1, _STAGES), np.array([stages])),
            "covered": tally.ratio_sums(np.array(covered, np.int64).reshape(-1, _STAGES), np.array([[stages[0]]])),
            "measured": np.array([len(contacts), len(covered)]),
            "jammed": np.array([jammed, len(trials)]),
        }

    def estimate(self, box: float, sums: Mapping[str, Any]) -> Estimate:
        curve_of = functools.partial(curve_of_counts, self.shape, box, sums["counts"], variance=self.number_variance())
        terms, measured = {}, sums["measured"].tolist()
        for name, of, trials in zip(
            ("contacts_c", "covered_fraction_c"), ("contacts", "covered"), measured, strict=True
        ):
            values, errors = tally.ratio(sums[of], trials)
            terms[name] = Measured(values, widen_few(errors, trials))
        stages = sums["contacts"][1].astype(float) / max(measured[0], 1) / self.shape.particles(1, box)
        flags = _of_jamming(self.shape, box, *sums["jammed"].tolist())
        return Estimate({"equilibrated": True}, flags, _Box(BoxCurves(self.shape, curve_of), stages, terms))

    def conclude(self, boxes: Sequence[Estimate]) -> Threshold:
        found = find_threshold(self.shape, self.curves(boxes), Knowledge.SPACE, constants.LEAST_THRESHOLD_TRIALS)
        jamming = [flag for box in boxes for flag in box.flags]
        found = found._replace(estimate=found.estimate | Estimate(flags=tuple(jamming[-1:])))
        density_c, largest = found.estimate.values["density_c"], boxes[-1].details
        if not math.isfinite(density_c.value) or not (np.diff(largest.stages) > 0).all():
            return found
        terms = {name: _at_threshold(largest.stages, own, density_c) for name, own in largest.terms.items()}
        if not self.shape.width:
            terms["covered_fraction_c"] = Measured(0.0, 0.0)
        return found._replace(estimate=found.estimate | Estimate(terms))

    def system(self, box: float, seed: int, trial: int) -> tuple[System, float]:
        """At the moment when a cluster first wraps."""
        first_count = _stage_counts(type(self), self.shape, box)[-1]
        system, counts = self.until_wrapped(box, self._key(box, seed), trial, first_count)
        return ListedSystem.part_of(system, system.identities < counts.min()), counts.min() / self.shape.particles(
            1, box
        )


def _of_jamming(shape: Shape, box: float, jammed: int, trials: int) -> tuple[Flag, ...]:
    """A few such trials only lie in the far tail of the wrapping curve."""
    if jammed <= constants.MOST_JAMMED * trials:
        return ()
    problem = (
        f"in box {shape.spoken(box)}, {percent(jammed / trials)} of the trials jam before they wrap, so density_c may "
        "be too low"
    )
    return (Flag(Code.BOX_TOO_SMALL, problem, "use larger boxes"),)


def _later_arrivals(system: System) -> Array:
    """For each contact, the number of the particle that made it."""
    identities, contacts = system.identities, system.contacts
    return np.asarray(np.maximum(identities.take(contacts[FIRST]), identities.take(contacts[SECOND])))


def _covered(system: System, count: int, probes: int, key: int, trial: int) -> int:
    """By the first particles. All stages of a trial get the same probes."""
    generator = np.random.Generator(np.random.Philox(key=[key, trial]))
    return covered_probes(ListedSystem.part_of(system, system.identities < count), probes, generator)


def _stage_counts(kind: type[GrowingSearch], shape: Shape, box: float) -> list[int]:
    middle = shape.particles(_pilot_threshold(kind, shape), box)
    return [max(round(share * middle), least) for least, share in enumerate(recipe.GROWTH_STAGES, 1)]


@functools.lru_cache(maxsize=64)
def _pilot_threshold(kind: type[GrowingSearch], shape: Shape) -> float:
    """From trials of their own. It depends on no seed and no box."""
    search, key = kind(shape), stream_key("pilot", shape.identity)
    guess = search.rough_density()
    volume = recipe.GROWTH_PILOT_PARTICLES / shape.particles(guess, 1)
    box = float(f"{max(volume ** (1 / shape.dimension), 2.2 * shape.reach):.2g}")
    first_count = round(shape.particles(guess, box))
    counts, jammed = [], 0
    for trial in range(recipe.WINDOW_PILOT_TRIALS):
        system, wraps = search.until_wrapped(box, key, trial, first_count)
        counts.append(wraps)
        jammed += int(wraps.max() > len(system.positions))
        if jammed > max(2, trial / 2):
            raise SweepError(
                f"no threshold: {shape.label} jammed at density {len(system.positions) / shape.particles(1, box):.3g} "
                "before it wrapped. Use a smaller core."
            )
    at_level = np.quantile(counts, recipe.BRACKET_PILOT_LEVEL[shape.dimension])
    return float(f"{at_level / shape.particles(1, box):.4g}")


def _at_threshold(stages: Array, term: Measured, density_c: Measured) -> Measured:
    """By the parabola through the three stages. They share their trials, so their errors go together."""
    coefficients = np.linalg.inv(np.vander(stages / density_c.value - 1, increasing=True))
    value, slope, _ = coefficients @ term.value
    return Measured(float(value), math.hypot(coefficients[0] @ term.error, slope * density_c.relative_error))
