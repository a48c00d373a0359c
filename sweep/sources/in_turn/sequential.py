"""`placement=sequential`: each core goes to the first random place at which it fits.

Only its place is tried anew. It keeps its size and its direction, so those have exactly the shape's distributions.
"""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sweep import recipe
from sweep.arrays import Array
from sweep.bodies.body import LENGTH
from sweep.bodies.rows import body_at
from sweep.errors import InputError, SweepError
from sweep.native.compile import kernel
from sweep.neighbors.shells import ShellView, Spines
from sweep.neighbors.system import System
from sweep.shapes.cores import Cores
from sweep.shapes.shape import Shape
from sweep.sources.base import CORE_FRACTION, CORE_FRACTION_C, Draw, Growth, SimulatedSource, ThresholdSearch
from sweep.sources.chains.chain import COUNT_DRAWS, count_of_cores, draw_uniform
from sweep.sources.chains.fluid import index_for
from sweep.sources.chains.source import Equilibrium
from sweep.sources.chains.state import FULL, MOVED, PERIOD, REFUSED, State
from sweep.sources.in_turn.arrivals import arrivals, tried_place
from sweep.sources.in_turn.threshold import GrowingSearch
from sweep.statistics.ensemble import Effort, Ensemble, Sample
from sweep.statistics.estimates import Estimate, Measured
from sweep.statistics.thresholds import Threshold
from sweep.work import NO_SEED, Cost, Payload

_COUNT = 2**32 - 1  # the purpose of the numbers that choose the count
_JAMMING = {2: 0.547, 3: 0.384}  # of equal disks and spheres, as commonly quoted; only messages use them
_BYTES = 450  # per particle


def placed_in_turn(shape: Shape, sides: tuple[float, ...], key: int, trial: int, count: int) -> Spines:
    """A trial's first cores: this many, or all before the first that finds no room."""
    three_sides = np.array([*sides, sides[-1]][:3], float)
    coming = arrivals(shape, three_sides, key, trial, count)
    poses, widths = coming.poses, coming.widths(shape)
    absent = poses * [1, 1, 1, 0]
    state = State(np.zeros((count, 3), np.uint32), absent, poses[:, LENGTH].copy(), widths, three_sides, shape.core)
    index = index_for(shape, state)
    place_all, placed = _placing_kernel(index.attempt, shape.dimension), 0
    while True:
        placed, outcome = place_all(state, index.layout, poses, key, trial, placed)
        if outcome != FULL:
            return Spines(state.place[:placed], three_sides / PERIOD, poses[:placed], widths[:placed])
        index.rebuild(state, True)


@functools.cache
def _placing_kernel(attempt: Any, dimension: int) -> Callable[..., tuple[int, int]]:
    def place_all(state: State, layout: Any, poses: Array, key: int, trial: int, first: int) -> tuple[int, int]:
        """Returns how many are placed, and what the last attempt gave."""
        for i in range(first, len(poses)):
            body, outcome, tries, place = body_at(poses, i), REFUSED, 0, (0, 0, 0)
            while outcome == REFUSED and tries < recipe.MOST_TRIES:
                place = tried_place(key, trial, dimension, i, tries)
                outcome = attempt(state, layout, i, place, body)
                tries += 1
            if outcome != MOVED:
                return i, outcome
            state.place[i, 0], state.place[i, 1], state.place[i, 2] = place
            state.bodies[i, LENGTH] = body[LENGTH]
        return len(poses), MOVED

    return kernel(place_all)


def _nanoseconds_each(shape: Shape, density: float) -> float:
    """To place a core. The chance that a try succeeds falls about exponentially with the excluded volume."""
    cores = Cores(shape)
    packing = min(density * cores.share, 0.6)
    crowding = max(density * cores.excluded(shape.core) * cores.contact_value(packing / cores.share), 1e-9)
    tries = min(math.expm1(min(crowding, 20)) / crowding, 1000)
    return 150 + tries * (500 if shape.body.oriented else 40)


def _jamming(shape: Shape, density: float) -> str:
    return (
        f"the cores jammed at density {density:.3g}, a volume fraction of {density * Cores(shape).share:.3g}: "
        f"one found no room in {recipe.MOST_TRIES:,} tries. Use a lower density, or another placement."
    )


class SequentialSource(SimulatedSource):
    variables = (CORE_FRACTION,)

    def __init__(self, shape: Shape, draw: Draw, seed: int) -> None:
        super().__init__(shape, draw, seed)
        compressibility = Sequential(shape).compressibility(draw.density)
        self.ensemble = Ensemble(shape, draw.density, draw.sides, is_ideal=False, compressibility=compressibility)

    @functools.cached_property
    def _view(self) -> ShellView:
        return ShellView(self.shape, self.draw.density, self.torus)

    def samples(self, trial: int) -> Iterator[Sample]:
        shape, draw = self.shape, self.draw
        key, uniform = draw.key(self.seed, shape.identity), np.empty(COUNT_DRAWS)
        draw_uniform(key, trial, _COUNT, uniform)
        count = count_of_cores(shape, draw.density, self.drawn_particles, uniform, draw.is_cut)
        spines = placed_in_turn(shape, self.torus, key, trial, count)
        if (placed := len(spines.poses)) < count:
            raise SweepError(_jamming(shape, draw.density * placed / self.drawn_particles))
        yield Sample(self._view.system(spines), trial, 0, self.seed, key, self.piece)

    def diagnose(self, sums: Payload) -> Estimate:
        return super().diagnose(sums) | Estimate({"core_fraction": self.draw.density * Cores(self.shape).share})

    def cost(self, effort: Effort) -> Cost:
        nanoseconds = effort.nanoseconds_per_particle + _nanoseconds_each(self.shape, self.draw.density)
        seconds = 1e-9 * self.drawn_particles * nanoseconds + effort.seconds + 2e-4
        memory = self.drawn_particles * (effort.bytes_per_particle + _BYTES)
        return Cost(seconds, memory, effort.record_bytes, result_values=effort.result_values)


class SequentialGrowth(Growth):
    @functools.cached_property
    def _view(self) -> ShellView:
        return ShellView(self.shape, self.search_density, (self.box,) * self.shape.dimension)

    def grow(self, trial: int) -> tuple[System, Array]:
        """Each count is one of the two whole numbers next to its mean, as in `count_of_cores`."""
        shape, uniform = self.shape, np.empty(1)
        draw_uniform(self.key, trial, _COUNT, uniform)
        counts = (self.mean_counts + uniform).astype(np.int64)
        wanted = counts[: min(self.failures, default=len(counts))].max(initial=0)
        spines = placed_in_turn(shape, (self.box,) * shape.dimension, self.key, trial, int(wanted))
        placed = len(spines.poses)
        for beyond in np.flatnonzero(counts > placed).tolist():
            self.failures.setdefault(beyond, _jamming(shape, placed / shape.particles(1, self.box)))
        return self._view.system(spines), np.minimum(counts, placed)


class SequentialSearch(GrowingSearch):
    shape_variables = (CORE_FRACTION_C,)

    def rough_density(self) -> float:
        return min(Cores(self.shape).rough_threshold, Sequential(self.shape).most_density)

    def usual_boxes(self) -> list[float]:
        return Equilibrium(self.shape).threshold_search().usual_boxes()

    def usual_trials(self, has_usual_boxes: bool) -> int:
        return recipe.USUAL_SEQUENTIAL_TRIALS

    def grow(self, box: float, key: int, trial: int, count: int) -> System:
        sides = (box,) * self.shape.dimension
        spines = placed_in_turn(self.shape, sides, key, trial, count)
        return ShellView(self.shape, self.rough_density(), sides).system(spines)

    def number_variance(self) -> float:
        """As in equilibrium. It only sets how far the wrapping curves are smoothed."""
        return Cores(self.shape).number_variance(self.rough_density())

    def cost(self, box: float) -> Cost:
        cost, density = super().cost(box), 1.15 * self.rough_density()
        particles = self.shape.particles(density, box)
        seconds = cost.seconds_per_trial + 1e-9 * particles * (_nanoseconds_each(self.shape, density) + 600) + 5e-4
        return replace(cost, seconds_per_trial=seconds, memory=cost.memory + _BYTES * particles)

    def conclude(self, boxes: Sequence[Estimate]) -> Threshold:
        found, share = super().conclude(boxes), Cores(self.shape).share
        density_c, error = found.estimate.values["density_c"]
        loading = Estimate({"core_fraction_c": Measured(share * density_c, share * error)})
        return found._replace(estimate=found.estimate | loading)


class Sequential(Equilibrium):
    """Its rough numbers are those of the fluid in equilibrium."""

    def source(self, draw: Draw, seed: int = NO_SEED) -> SimulatedSource:
        return SequentialSource(self.shape, draw, seed)

    def threshold_search(self) -> ThresholdSearch:
        return SequentialSearch(self.shape)

    def growth(self, box: float, densities: Sequence[float], seed: int = NO_SEED) -> Growth:
        return SequentialGrowth(self.shape, box, densities, seed)

    def usual_trials(self, if_ideal: int) -> int:
        return if_ideal

    @property
    def _are_equal_balls(self) -> bool:
        return self.shape.width == 1 and self.shape.lengths is None and self.shape.widths is None

    @property
    def most_density(self) -> float:
        """Where other cores jam is not known beforehand. Their trials find it out."""
        packings = recipe.MOST_SEQUENTIAL_PACKING if self._are_equal_balls else recipe.HOPELESS_PACKING
        return packings[self.shape.dimension] / self._cores.share

    def check_density(self, density: float) -> None:
        if density <= self.most_density * (1 + 1e-9):
            return
        shape, share = self.shape, self._cores.share
        jamming = f"at {_JAMMING[shape.dimension]}" if self._are_equal_balls else "well before"
        raise InputError(
            f"density: at {density:g}, the cores of {shape.label} would fill {density * share:.3g} of the space. Added "
            f"one by one they jam {jamming}, and slow down without bound on the way. Use a volume fraction of at most "
            f"{self.most_density * share:g} (density {self.most_density:.4g})."
        )
