"""`placement=stacked`: sticks fall in a random order, and touch only those that they come to rest on.

In the plane they lie just as the flat sticks of the same trial do. `neighbors.stacking` has the rule.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sweep import recipe
from sweep.arrays import Array
from sweep.native import random
from sweep.neighbors.placed import system_of
from sweep.neighbors.stacking import StackedSystem
from sweep.neighbors.system import System
from sweep.shapes.excluded import mean_contacts
from sweep.shapes.shape import Shape
from sweep.sources.base import Draw, Growth, ThresholdSearch
from sweep.sources.in_turn.arrivals import arrivals
from sweep.sources.in_turn.threshold import GrowingSearch
from sweep.sources.poisson.adding import draw_births
from sweep.sources.poisson.growth import PoissonGrowth
from sweep.sources.poisson.source import Poisson, PoissonSource
from sweep.statistics import constants
from sweep.statistics.ensemble import Effort
from sweep.statistics.estimates import Estimate
from sweep.statistics.flags import Code, Flag
from sweep.work import NO_SEED, Cost, Payload

_NANOSECONDS, _BYTES = 40, 50  # to stack a stick or to judge a crossing
_MOST_CONTACTS = 4.0  # per stick: each rests on two


def _crossings(shape: Shape, density: float) -> float:
    """Per stick."""
    return mean_contacts(replace(shape, placement=""), density)


def _with_stacking(cost: Cost, shape: Shape, density: float, sticks: float) -> Cost:
    items = sticks * (2 + _crossings(shape, density) / 2)
    seconds = cost.seconds_per_trial + 1e-9 * _NANOSECONDS * items + 1e-4
    return replace(cost, seconds_per_trial=seconds, memory=cost.memory + _BYTES * items)


class StackedSource(PoissonSource):
    @property
    def _margin(self) -> float:
        return super()._margin + recipe.STACK_MARGIN * self.shape.reach

    def system(self, trial: int) -> StackedSystem:
        flat = super().system(trial)
        count = flat.particles.count
        order, births = np.empty((2, count), np.uint32)
        draw_births(self._key, trial, random.BIRTH_ORDER, count, 0, order, births)
        return StackedSystem(flat, births - 1)

    def diagnose(self, sums: Payload) -> Estimate:
        """Long sticks cross more of the others, and aligned ones fewer."""
        shape, density = self.shape, self.draw.density
        crowding = _crossings(shape, density) * shape.size_moment(2) * math.pi / 2
        if crowding <= constants.MOST_STACKED_DENSITY * (1 + 1e-9):
            return super().diagnose(sums)
        problem = (
            f"above density {density * constants.MOST_STACKED_DENSITY / crowding:.3g} the heights of stacked sticks "
            "run away, so the rule is not physical"
        )
        flag = Flag(Code.STACK_TOO_HIGH, problem, "real wires sag, so compare with flat sticks")
        return super().diagnose(sums) | Estimate(flags=(flag,))

    def cost(self, effort: Effort) -> Cost:
        return _with_stacking(super().cost(effort), self.shape, self.draw.density, self.drawn_particles)


class StackedGrowth(PoissonGrowth):
    def grow(self, trial: int) -> tuple[StackedSystem, Array]:
        flat, counts = super().grow(trial)
        return StackedSystem(flat, flat.identities), counts


class StackingSearch(GrowingSearch):
    def grow(self, box: float, key: int, trial: int, count: int) -> System:
        sticks = arrivals(self.shape, np.full(3, box), key, trial, count)
        return system_of(self.shape, self.rough_density(), (box, box), sticks)

    def number_variance(self) -> float:
        return 1.0

    def cost(self, box: float) -> Cost:
        density = 1.3 * self.rough_density()
        return _with_stacking(super().cost(box), self.shape, density, 1.5 * self.shape.particles(density, box))


class Stacked(Poisson):
    def source(self, draw: Draw, seed: int = NO_SEED) -> StackedSource:
        return StackedSource(self.shape, draw, seed)

    def threshold_search(self) -> ThresholdSearch:
        return StackingSearch(self.shape)

    def growth(self, box: float, densities: Sequence[float], seed: int = NO_SEED) -> Growth:
        return StackedGrowth(self.shape, box, densities, seed)

    def rough_contacts(self, density: float) -> float:
        return min(_crossings(self.shape, density), _MOST_CONTACTS)
