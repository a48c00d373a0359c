"""One trial with hard cores: a start, a burn-in whose length follows the fluid's own pace, and evenly spaced samples.

The pace is the memory: the sweeps after which most cores have left their place, and most rods their direction. Moves
are tuned before the burn-in. Afterwards they are fixed, and so is the spacing, so nothing sampled steers the chain.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sweep import recipe
from sweep.arrays import Array
from sweep.bodies.body import LENGTH
from sweep.bodies.rows import body_at
from sweep.bodies.vectors import dot
from sweep.native.compile import kernel
from sweep.native.random import double_uniform, philox
from sweep.shapes.cores import Cores
from sweep.shapes.shape import Shape
from sweep.sources.chains.fluid import Fluid
from sweep.sources.chains.moves import JUMP, SHIFT, SLIDE
from sweep.sources.chains.orientation import squared_order
from sweep.sources.chains.starts import start_at_random, start_on_lattice
from sweep.sources.chains.state import PERIOD, State

ORDER_UNIT = 2**20
COUNT_DRAWS = 13  # one to round the count, and twelve whose sum is nearly normal
_SETUP, _WIDTHS = 2**32 - 1, 2**32 - 2  # the purposes of the numbers that no sweep draws


class History(NamedTuple):
    """What a chain went through, for the checks of equilibrium."""

    values: Array
    """Whole numbers, sample × quantity. The last is the nematic order in ORDER_UNIT, or 0."""
    from_lattice: bool
    is_settled: bool
    """False if the burn-in was cut short."""


class Chain:
    """Making one runs the burn-in."""

    def __init__(
        self, shape: Shape, density: float, sides: tuple[float, ...], key: int, trial: int, is_open: bool = False
    ) -> None:
        mean = density / shape.measure * math.prod(sides)
        uniform = np.empty(4 * math.ceil(mean + 8 * math.sqrt(mean) * is_open) + 64)
        draw_uniform(key, trial, _SETUP, uniform)
        count = count_of_cores(shape, density, mean, uniform, is_open)
        sizes, widths = _sizes_and_widths(shape, uniform[COUNT_DRAWS : COUNT_DRAWS + count], key, trial)
        self.fluid = Fluid(shape, np.array([*sides, sides[-1]][:3], float), sizes, widths, key, trial)
        self._from_lattice = trial % recipe.LATTICE_EVERY == 1
        if self._from_lattice:
            start_on_lattice(self.fluid, uniform[COUNT_DRAWS + count :])
        else:
            start_at_random(self.fluid)
        self.is_settled = True
        self._cycle = self._tune()
        if self._from_lattice and shape.body.oriented:
            self._melt()
            self._cycle = self._tune()
        self._memory = self._burn_in()
        self._orders: list[int] = []

    def samples(self, count: int) -> Iterator[Fluid]:
        """The same fluid, moved on each time."""
        between = self._cycle * max(round(self._memory * min(recipe.SAMPLING / count, 0.5)), 1)
        for sample in range(count):
            if sample:
                self.fluid.sweep(between)
            self._orders.append(int(ORDER_UNIT * math.sqrt(self._squared_order())))
            yield self.fluid

    def history(self, values: Array) -> History:
        """With what was measured on each of the samples."""
        return History(np.column_stack([values, self._orders]), self._from_lattice, self.is_settled)

    def _squared_order(self) -> float:
        shape = self.fluid.shape
        return squared_order(self.fluid.state.bodies, shape.dimension) if shape.body.oriented else 0.0

    def _tune(self) -> list[int]:
        """The steps, and the cycle of moves."""
        fluid, shape = self.fluid, self.fluid.shape
        if fluid.sweep([JUMP] * 3)[JUMP] > recipe.JUMPS_SUFFICE and shape.is_uniform:
            return [JUMP]
        local = [SHIFT, SLIDE] if shape.body.oriented else [SHIFT]
        repeats = math.ceil(recipe.TUNING_MOVES / max(fluid.count, 1))
        for _ in range(recipe.TUNING_ROUNDS):
            fluid.tune(fluid.sweep(local * repeats), local)
        if fluid.sweep([JUMP] * 2 * repeats)[JUMP] < recipe.JUMPS_HELP:
            return [*local * 7, JUMP]
        # A slender rod is caged, and finds a new direction only by jumping.
        return local + [JUMP] * min(math.ceil(0.3 / shape.width), 8)

    def _melt(self) -> None:
        """Until parallel rods have lost their common direction."""
        melting = 0
        while self.is_settled and self.fluid.count * self._squared_order() > recipe.MELTED:
            self._forget()
            melting += 1
            self.is_settled &= melting < recipe.MOST_MELTING

    def _burn_in(self) -> float:
        """Returns the mean memory, in cycles."""
        memories = [self._forget()]
        while len(memories) < recipe.BURN_IN and self.is_settled:
            memories.append(self._forget())
        return sum(memories) / len(memories)

    def _forget(self) -> int:
        """Run for one memory, and return its cycles."""
        state, shape, cycles = self.fluid.state, self.fluid.shape, 0
        before = state._replace(place=state.place.copy(), bodies=state.bodies.copy())
        while cycles * len(self._cycle) < recipe.LONGEST_MEMORY:
            more = cycles // 4 + 1
            self.fluid.sweep(self._cycle * more)
            cycles += more
            if _remembered(before, state, shape.dimension) < recipe.FORGOTTEN:
                return cycles
        self.is_settled = False
        return cycles


def count_of_cores(shape: Shape, density: float, mean: float, uniform: Array, is_open: bool) -> int:
    """One of the two whole numbers next to the mean, so that the density is exact on average.

    In an open system it scatters as in a part of an endless fluid. It takes the first COUNT_DRAWS of `uniform`.
    """
    if is_open:
        normal = math.fsum(uniform[1:COUNT_DRAWS]) - 6
        mean += normal * math.sqrt(mean * Cores(shape).number_variance(density))
    return max(int(mean + uniform[0]), 0)


def _sizes_and_widths(shape: Shape, uniform: Array, key: int, trial: int) -> tuple[Array, Array]:
    """One length from each of many equal ranges of probability, the largest first; and each width over its length.

    Widths of their own are spread as evenly, and are dealt to the lengths at random.
    """
    count = len(uniform)
    ranks = (np.arange(count)[::-1] + uniform) / max(count, 1)
    lengths = shape.lengths(ranks) if shape.lengths else np.ones(count)
    if not shape.has_own_widths:
        return lengths, np.full(count, shape.width)
    more = np.empty(2 * count)
    draw_uniform(key, trial, _WIDTHS, more)
    ranks = (np.argsort(more[:count], kind="stable") + more[count:]) / max(count, 1)
    lengths, widths = shape.dimensions(lengths, shape.widths(ranks) if shape.widths else np.ones(count))
    order = np.argsort(-lengths, kind="stable")
    return lengths[order], widths[order] / lengths[order]


@kernel
def draw_uniform(key: int, trial: int, purpose: int, values: Array) -> None:
    for k in range(len(values)):
        words = philox(key, trial, purpose, k)
        values[k] = double_uniform(words[0], words[1])


@kernel
def _remembered(before: State, now: State, dimension: int) -> float:
    """The larger of two means by volume: of being within half a width of the old place, and of keeping the axis."""
    total, stayed, aligned = 1e-300, 0.0, 0.0
    for i in range(len(now.sizes)):
        old, new = body_at(before.bodies, i), body_at(now.bodies, i)
        weight = new[LENGTH] * new[LENGTH] * (new[LENGTH] if dimension == 3 else 1.0)
        d = (
            np.int32(now.place[i, 0] - before.place[i, 0]) * now.sides[0] / PERIOD,
            np.int32(now.place[i, 1] - before.place[i, 1]) * now.sides[1] / PERIOD,
            np.int32(now.place[i, 2] - before.place[i, 2]) * now.sides[2] / PERIOD,
        )
        along, near = dot(d, old) * (now.widths[i] < 1), now.widths[i] * new[LENGTH] / 2
        total += weight
        stayed += weight * ((dot(d, d) - along * along < near * near) & (abs(along) < new[LENGTH] / 2))
        aligned += weight * (dimension * dot(old, new) * dot(old, new) - 1) / (dimension - 1) * (now.widths[i] < 1)
    # Random directions start much nearer to equilibrium than places do, so they count half as much.
    return max(stayed / total, aligned * abs(aligned) / (total * total + 1e-300))
