"""Threshold trials: the particle counts at which a cluster first wraps in each direction.

A trial draws particles up to the top of a window around the threshold and gives them a random order of
birth. Those born below the window are joined in spatial order, which is fast; only the rest are joined one
by one. If a cluster wraps below the window, the trial is repeated with the same particles and births and
a lower edge. If none wraps within it, a further layer of particles is added. So the window affects the
time that a trial takes, and not the distribution of its result.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from sweep import recipe
from sweep.arrays import Array
from sweep.native import random
from sweep.native.compile import kernel, unsigned, whole
from sweep.neighbors import forest
from sweep.neighbors.part_search import linker_for
from sweep.neighbors.particles import Grid, Particles, with_headroom
from sweep.neighbors.system import CellSystem, ListedSystem, System
from sweep.shapes.shape import Shape
from sweep.sources.poisson.draw import PoissonProcess

_EDGE_STEP = 0.3  # of half the window
_REPEATED_SHARE = 0.015  # of the trials; at about this, repeating them costs what a wider window would


@dataclass(frozen=True)
class Window:
    """Densities between which nearly all trials wrap."""

    low: float
    high: float


def _has_smaller_pilot(shape: Shape, box: float) -> bool:
    return (
        shape.particles(shape.density_scale, box) > recipe.WINDOW_PILOT_PARTICLES
        and box > recipe.WINDOW_PILOT_REACHES * shape.reach
    )


def pilot_work(shape: Shape, box: float) -> float:
    """About what `pilot_window` costs, in trials of this box."""
    return recipe.WINDOW_PILOT_TRIALS / (3**shape.dimension - 1 if _has_smaller_pilot(shape, box) else 1)


@functools.lru_cache(maxsize=256)
def pilot_window(shape: Shape, box: float) -> Window:
    """A window from trials of their own, in a smaller box if this one is large. It depends on no seed."""
    pilot_box = box
    if _has_smaller_pilot(shape, box):
        pilot_box = box / 3
        guess = pilot_window(shape, pilot_box)
    else:
        guess = Window(0.0, recipe.WINDOW_FIRST_GUESS * shape.density_scale)
    trials = WrappingTrials(shape, pilot_box, random.stream_key("pilot", shape.identity, float(box)), guess)
    densities = trials.run(range(recipe.WINDOW_PILOT_TRIALS)) / shape.particles(1, pilot_box)
    first, last, centre = densities.min(axis=1), densities.max(axis=1), np.median(densities)
    narrowing = 1 if pilot_box == box else recipe.WINDOW_NARROWING[shape.dimension]
    low = centre + narrowing * (first.mean() - recipe.WINDOW_DEVIATIONS * first.std() - centre)
    high = centre + narrowing * (last.mean() + recipe.WINDOW_DEVIATIONS * last.std() - centre)
    high *= 1 + recipe.WINDOW_COUNT_DEVIATIONS / np.sqrt(shape.particles(high, box))
    return Window(float(f"{max(low, 0):.5g}"), float(f"{high:.5g}"))


class WrappingTrials:
    def __init__(self, shape: Shape, box: float, key: int, window: Window) -> None:
        self._key = key
        self._early = self._most_early = int(shape.particles(window.low, box))
        mean_count = shape.particles(window.high, box)
        self._layer_count = max(mean_count - self._early, recipe.LEAST_WINDOW_PARTICLES) / 2
        self._grid = Grid.fitting(shape, box, mean_count)
        self._shape = shape
        self._process = PoissonProcess(shape, self._grid, mean_count, key)
        self.linker = linker_for(shape, window.high)
        self._ordered = np.empty_like(self.linker.deferred)
        self._birth = self._order = np.empty(0, np.uint32)
        self.pairs: list[tuple[int, int]] = []
        """For each trial so far: how many ordered pairs of the particles drawn at first touch, and of how many."""

    @staticmethod
    def of_seed(shape: Shape, box: float, seed: int) -> "WrappingTrials":
        key = random.stream_key(seed, "threshold", shape.identity, float(box))
        return WrappingTrials(shape, box, key, pilot_window(shape, box))

    def run(self, trials: range) -> Array:
        """Particle counts at the first wrap: trial × direction."""
        counts = np.empty((len(trials), self._shape.dimension), np.int64)
        for row, trial in enumerate(trials):
            self._run_trial(trial, counts[row])
        return counts

    def at_first_wrap(self, trial: int) -> System:
        """The particles that are born when a cluster first wraps."""
        counts = np.empty(self._shape.dimension, np.int64)
        particles, birth, early = self._run_trial(trial, counts)
        drawn = CellSystem(self._shape, particles, self.linker)
        return ListedSystem.part_of(drawn, birth[: particles.count] <= counts.min() - early)

    def _run_trial(self, trial: int, counts: Array) -> tuple[Particles, Array, int]:
        self._process.draw(trial)
        particles = self._process.particles
        if particles.count >= len(self._birth):
            self._birth = np.empty(with_headroom(particles.count), np.uint32)
            self._order = np.empty_like(self._birth)
        early = first_try = min(self._early, particles.count)
        while True:
            birth = self._birth
            draw_births(self._key, trial, random.BIRTH_ORDER, particles.count, early, self._order, birth)
            earliest, complete = self._find_wraps(particles, birth, early, counts)
            if earliest != 0:
                break
            early = max(0, early - int(2 * self._layer_count))
        self._move_lower_edge(was_too_high=early < first_try)
        self.pairs.append((2 * self.linker.contact_count, particles.count * (particles.count - 1)))
        layer = 0
        while not complete:
            layer += 1
            particles, birth = self._add_layer(particles, birth, early, trial, layer)
            _, complete = self._find_wraps(particles, birth, early, counts)
        return particles, birth, early

    def _move_lower_edge(self, was_too_high: bool) -> None:
        """A pilot in a smaller box may have set it too high. It changes no result, so it can learn from the trials."""
        step = _EDGE_STEP * self._layer_count * (-1 if was_too_high else _REPEATED_SHARE)
        self._early = min(max(self._early + math.ceil(step), 0), self._most_early)

    def _find_wraps(self, particles: Particles, birth: Array, early: int, counts: Array) -> tuple[int, bool]:
        linker = self.linker
        waiting = linker.link(particles, birth)
        if self._ordered.shape != linker.deferred.shape:
            self._ordered = np.empty_like(linker.deferred)
        return _join_in_order(
            linker.parent,
            linker.scratch,
            linker.deferred,
            waiting,
            birth,
            particles.count,
            early,
            self._ordered,
            counts,
        )

    def _add_layer(
        self, particles: Particles, birth: Array, early: int, trial: int, layer: int
    ) -> tuple[Particles, Array]:
        process = PoissonProcess(self._shape, self._grid, self._layer_count * layer, self._key, layer)
        process.draw(trial)
        added = process.particles
        order, later = np.empty((2, added.count), np.uint32)
        draw_births(self._key, trial, layer * random.PURPOSES + random.BIRTH_ORDER, added.count, 0, order, later)
        merged, source = particles.merged_with(added)
        return merged, np.concatenate([birth[: particles.count], later + (particles.count - early)])[source]


@kernel
def draw_births(key: int, trial: int, purpose: int, count: int, early: int, order: Array, birth: Array) -> None:
    """Give the last-born particles births from count - early down to 1, and the `early` others 0.

    A Fisher-Yates shuffle from the end: a smaller `early` continues the same order.
    """
    for i in range(count):
        order[i] = i
        birth[i] = 0
    for unborn in range(count, early, -1):
        words = random.philox(key, trial, purpose, unborn)
        chosen = unsigned(random.double_uniform(words[0], words[1]) * unborn)
        birth[order[chosen]] = unborn - early
        order[chosen] = order[unborn - 1]


@kernel
def _join_in_order(
    parent: Array, scratch: Array, deferred: Array, waiting: int, birth: Array, count: int, early: int,
    ordered: Array, counts: Array,
) -> tuple[int, bool]:  # fmt: skip
    """Fill in the counts. Return the earliest birth that wrapped (NEVER if none), and whether all directions did."""
    forest.sort_by_birth(deferred, waiting, birth, scratch[: count - early + 1], ordered)
    for i in range(count):
        scratch[i] = 0
    forest.join_periodic(parent, scratch, ordered, waiting, (1 << len(counts)) - 1, counts)
    earliest, complete = forest.NEVER, True
    for direction, k in enumerate(counts):
        if k == forest.NEVER:
            complete = False
            continue
        time = whole(max(birth[ordered[forest.FIRST, k]], birth[ordered[forest.SECOND, k]]))
        counts[direction] = early + time
        earliest = time if earliest == forest.NEVER else min(earliest, time)
    return earliest, complete
