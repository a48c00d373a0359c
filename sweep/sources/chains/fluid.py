"""Hard cores in a periodic box, and the moves that a chain makes on them."""

import math
from collections.abc import Sequence

import numpy as np

from sweep import recipe
from sweep.arrays import Array
from sweep.neighbors.shells import Spines
from sweep.shapes.shape import Shape
from sweep.sources.chains import balls, rods
from sweep.sources.chains.moves import SHIFT, SLIDE, STAY, Offers, Sweeps, sweep_kernel
from sweep.sources.chains.state import PERIOD, Index, State


def index_for(shape: Shape, state: State) -> Index:
    count = len(state.sizes)
    fits_lanes = balls.suits(shape, count / math.prod(state.sides[: shape.dimension]))
    index: Index = (balls.BallIndex if fits_lanes else rods.RodIndex)(shape, state.sides, count)
    index.rebuild(state, False)
    return index


class Fluid:
    """It starts with all particles absent. `sides` has three entries, in 2D too."""

    def __init__(self, shape: Shape, sides: Array, sizes: Array, widths: Array, key: int, trial: int) -> None:
        self.shape, self.count, self.sweeps_made = shape, len(sizes), 0
        bodies = np.tile([1.0, 0, 0, 0], (self.count, 1))
        self.state = State(np.zeros((self.count, 3), np.uint32), bodies, sizes, widths, sides, shape.core)
        self.steps = np.zeros(STAY + 1)
        self.steps[[SHIFT, SLIDE]] = recipe.FIRST_STEP * shape.width, recipe.FIRST_STEP
        self._stream = (key, trial)
        self._everyone = np.arange(self.count, dtype=np.uint32)
        self._offers = Offers.allocate()
        self._index = index_for(shape, self.state)
        self._sweep = sweep_kernel(self._index.attempt, shape.dimension, shape.body.oriented)

    @property
    def spines(self) -> Spines:
        return Spines(self.state.place, self.state.sides / PERIOD, self.state.bodies, self.state.widths)

    def sweep(self, kinds: Sequence[int] | Array, is_growing: bool = False) -> Array:
        """One sweep of each of these kinds. Returns the share of the moves that was accepted, by kind."""
        accepted = self._run(kinds, self._everyone, 1.0, is_growing)
        return np.asarray(accepted / np.maximum(self.count * np.bincount(kinds, minlength=len(accepted)), 1))

    def put_in(self, particles: Array, kinds: Sequence[int], share: float) -> Array:
        """Let these enter at a share of their length, or grow if they are in. Returns those that are still absent."""
        self._run(kinds, particles, share, True)
        return particles[self.state.bodies[particles, 3] == 0]

    def tune(self, acceptance: Array, kinds: Sequence[int]) -> None:
        for kind in {SHIFT, SLIDE} & set(kinds):
            factor = min(max((acceptance[kind] + 0.1) / (recipe.WANTED_ACCEPTANCE + 0.1), 0.5), 1.5)
            self.steps[kind] = min(self.steps[kind] * factor, self.state.sides.min() / 2)

    def _run(self, kinds: Sequence[int] | Array, particles: Array, entering: float, is_growing: bool) -> Array:
        sweeps = Sweeps(
            *self._stream, self.sweeps_made, np.array(kinds, int), particles, self.steps, entering, is_growing
        )
        accepted, done = np.zeros(len(self.steps), np.int64), 0
        moves = len(kinds) * len(particles)
        while (done := self._sweep(self.state, self._index.layout, sweeps, done, accepted, self._offers)) < moves:
            self._index.rebuild(self.state, True)
        self.sweeps_made += len(kinds)
        return accepted
