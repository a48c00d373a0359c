"""The threshold of hard cores, whose shells are swollen until a cluster wraps."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sweep import recipe
from sweep.errors import InputError
from sweep.neighbors.searches import choose_search
from sweep.neighbors.system import System
from sweep.shapes.cores import Cores
from sweep.shapes.shape import Shape
from sweep.sources.base import CORE_FRACTION_C, ThresholdSearch, affordable_box
from sweep.sources.chains import equilibration, onsets
from sweep.sources.chains.cost import chain_cost
from sweep.sources.chains.structure import Structure, structure_sums
from sweep.statistics import constants, scaling, wrapping
from sweep.statistics.estimates import Estimate, Measured
from sweep.statistics.flags import Code, Flag, percent
from sweep.statistics.levels import Knowledge, knowledge_mark
from sweep.statistics.rungs import Rung, even_rungs
from sweep.statistics.shell_scaling import Onsets, interpolation_bias, pooled_growth
from sweep.statistics.thresholds import Threshold, find_threshold
from sweep.statistics.wrapping import CURVE_STEPS, DIRECTIONS, BoxCurves
from sweep.work import Cost, Payload

_DENSITY_UNIT = 2**80
_HOPELESS_CONTACTS = 0.9  # per particle; nothing percolates with fewer than 1


class _Box(NamedTuple):
    onsets: Onsets
    structure: Structure | None
    knowledge: Knowledge


class SwellingSearch(ThresholdSearch):
    by_trial = "onsets"
    variables = equilibration.VARIABLES
    shape_variables = (CORE_FRACTION_C,)

    def __init__(self, shape: Shape) -> None:
        self.shape, self._cores = shape, Cores(shape)

    def rough_density(self) -> float:
        cores = self._cores
        if cores.rough_contacts(cores.most_density) < _HOPELESS_CONTACTS:
            raise InputError(f"shape: {self.shape.label} does not percolate up to {cores.limit}. Use a smaller core.")
        return cores.rough_threshold

    def usual_boxes(self) -> list[float]:
        shape, usual = self.shape, self._boxes_in_reaches()
        particles = 8e3 if shape.body.oriented else 1.5e4
        largest = affordable_box(shape, 1.5 * usual[-1], particles, self._cores.rough_threshold)
        smallest = max(largest * usual[0] / usual[-1], 2.1 * shape.reach, self._least_sound_box)
        if largest < 1.7 * smallest:
            boxes = [smallest, 1.3 * smallest, 1.7 * smallest]
        else:
            boxes = [smallest, math.sqrt(smallest * largest), largest]
        return [float(f"{box:.2g}") for box in boxes]

    def usual_trials(self, has_usual_boxes: bool) -> int:
        return recipe.USUAL_CHAINS if self.shape.body.oriented else 2 * recipe.USUAL_CHAINS

    def rungs(self, boxes: tuple[float, ...], most: int) -> Sequence[Rung]:
        return even_rungs(recipe.USUAL_CHAINS, most, len(boxes))

    def cost(self, box: float) -> Cost:
        seconds, memory = self._chain_cost(box)
        pilot_seconds, _ = self._chain_cost(onsets.pilot_box(self.shape))
        return Cost(
            seconds_per_trial=seconds,
            memory=memory,
            record_bytes=800,
            bytes_per_trial=2 * self.shape.dimension * onsets.SAMPLES,
            result_values=12 * CURVE_STEPS,
            setup_seconds=onsets.pilot_chains(self.shape) * pilot_seconds,
        )

    def _chain_cost(self, box: float) -> tuple[float, float]:
        shape, density = self.shape, self._cores.rough_threshold
        search, particles = choose_search(shape, density), shape.particles(density, box)
        seconds, memory = chain_cost(shape, density, particles, onsets.SAMPLES, 200 + 1.3 * search.nanoseconds)
        return seconds, memory + 2 * particles * search.bytes

    def compute(self, box: float, seed: int, trials: range) -> Payload:
        chains, strata = onsets.OnsetTrials(self.shape, box, seed), onsets.is_denser(np.array(trials)).tolist()
        found, structures, histories = chains.run(trials)
        densities = [strata.count(side) * int(chains.densities[side] * _DENSITY_UNIT) for side in range(2)]
        return {
            "onsets": found,
            "densities": np.array(densities, object),
            **equilibration.history_sums(histories, strata),
            **structure_sums(structures, strata),
            **knowledge_mark(),
        }

    def estimate(self, box: float, sums: Mapping[str, Any]) -> Estimate:
        chains, entries = equilibration.chains_by_stratum(sums), sums["onsets"].tocoo()
        totals = zip(sums["densities"], chains, strict=True)
        densities = np.array([total / count / _DENSITY_UNIT if count else math.nan for total, count in totals])
        direction, batch = np.divmod(entries.row, wrapping.BATCHES)
        found = Onsets(
            box=box,
            chains=int(chains.sum()),
            densities=densities,
            direction=direction,
            batch=batch,
            is_denser=onsets.is_denser(batch),
            onset=(entries.col + 0.5) / onsets.ONSET_UNIT,
            number=entries.data,
        )
        checks = equilibration.estimate(sums, self.shape, self.shape.particles(float(np.nanmean(densities)), box))
        return replace(checks, details=_Box(found, Structure.of(sums, densities), Knowledge.of(sums)))

    def _growth(self, boxes: Sequence[Estimate]) -> Measured:
        """Each box's curves rest on this slope, which all boxes measure."""
        axes = [DIRECTIONS.index(axis) for axis in "xyz"[: self.shape.dimension]]
        return Measured(*pooled_growth(self.shape, [box.details.onsets for box in boxes], axes))

    def _curves_at(self, boxes: Sequence[Estimate], growth: float) -> list[BoxCurves]:
        shape = self.shape
        return [BoxCurves(shape, functools.partial(box.details.onsets.curve, shape, growth=growth)) for box in boxes]

    def curves(self, boxes: Sequence[Estimate]) -> list[BoxCurves]:
        return self._curves_at(boxes, self._growth(boxes).value)

    def conclude(self, boxes: Sequence[Estimate]) -> Threshold:
        growth = self._growth(boxes)
        curves, steeper = self._curves_at(boxes, growth.value), self._curves_at(boxes, growth.value + growth.error)
        knowledge = max(box.details.knowledge for box in boxes)
        first, second = (
            scaling.extrapolate(self.shape, [box.main for box in own], knowledge) for own in (curves, steeper)
        )
        found = find_threshold(self.shape, curves, knowledge, constants.LEAST_PARTS, second.value - first.value)

        density_c, structure = found.estimate.values["density_c"], boxes[-1].details.structure
        terms = {"core_fraction_c": Measured(self._cores.share * density_c.value, self._cores.share * density_c.error)}
        if structure is not None and math.isfinite(density_c.value):
            terms |= structure.at(density_c)
        flags = (*_unequilibrated(boxes), *_interpolated(boxes[0].details.onsets, density_c, growth.value))
        return found._replace(estimate=found.estimate | Estimate(terms, flags))

    def system(self, box: float, seed: int, trial: int) -> tuple[System, float]:
        """A chain's first sample."""
        chains = onsets.OnsetTrials(self.shape, box, seed)
        return chains.first_sample(trial), chains.density_of(trial)


def _unequilibrated(boxes: Sequence[Estimate]) -> list[Flag]:
    """That of the smallest box which has one."""
    flagged = [(box.details.onsets.box, flag) for box in boxes for flag in box.flags]
    return [replace(flag, problem=f"box {side:g} is {flag.problem}") for side, flag in flagged[:1]]


def _interpolated(smallest: Onsets, density_c: Measured, growth: float) -> list[Flag]:
    bias = interpolation_bias(smallest.densities, density_c.value, growth)
    if not bias > constants.TOLERATED_BIAS * density_c.error:
        return []
    size = bias / density_c.value
    problem = f"density_c is interpolated between two densities, which may shift it by up to {percent(size)}"
    return [Flag(Code.INTERPOLATED, problem, size=size, is_bound=True)]
