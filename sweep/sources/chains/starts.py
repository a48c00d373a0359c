"""Two kinds of start, which err in opposite ways: at random, and on a lattice with all rods parallel.

A particle that finds no room is put in shorter, and grows as its neighbours move. That reaches any packing of a fluid.
"""

import math

import numpy as np

from sweep import recipe
from sweep.arrays import Array
from sweep.errors import SweepError
from sweep.sources.chains.fluid import Fluid
from sweep.sources.chains.moves import JUMP, SHIFT, SLIDE, STAY
from sweep.sources.chains.state import PERIOD

_MOST_ROUNDS = 20_000


def start_at_random(fluid: Fluid) -> None:
    """The largest go in first, while there is room for them."""
    sizes, first = fluid.state.sizes, 0
    while first < fluid.count:
        stop = int(np.count_nonzero(sizes > 0.7 * sizes[first]))
        _scatter(fluid, np.arange(first, stop, dtype=np.uint32))
        first = stop
    _grow(fluid)


def start_on_lattice(fluid: Fluid, uniform: Array) -> None:
    """`uniform` has a random number for each of twice as many sites as there are particles."""
    counts = _lattice(fluid)
    sites = np.argsort(uniform[: math.prod(counts)], kind="stable")[: fluid.count]
    indices = np.column_stack(np.unravel_index(sites, counts))
    fluid.state.place[:, : len(counts)] = (indices + 0.5) / counts * PERIOD
    absent, share = np.arange(fluid.count, dtype=np.uint32), 1.0
    while len(absent) and share > 0.3:
        absent, share = fluid.put_in(absent, [STAY], share), 0.9 * share
    _scatter(fluid, absent)  # their sites lie inside larger cores
    _grow(fluid)


def _lattice(fluid: Fluid) -> list[int]:
    """Sites along each side, spaced in proportion to a core's extents."""
    shape = fluid.shape
    diameter = shape.core * shape.width
    room = fluid.state.sides[: shape.dimension] / [1 - shape.width + diameter, diameter, diameter][: shape.dimension]
    counts = [1] * shape.dimension
    while math.prod(counts) < fluid.count:
        counts[int(np.argmax(room / (np.array(counts) + 1)))] += 1
    return counts


def _scatter(fluid: Fluid, absent: Array) -> None:
    share, rate = 1.0, 1.0
    while len(absent):
        tries = min(math.ceil(0.2 / rate), recipe.MOST_ENTRY_TRIES)
        before, absent = len(absent), fluid.put_in(absent, [JUMP] * tries, share)
        rate = (before - len(absent) + 0.1) / (before * tries)
        share *= recipe.ENTRY_SHRINKING if rate < recipe.LEAST_ENTRY_RATE or before == len(absent) else 1


def _grow(fluid: Fluid) -> None:
    state, kinds = fluid.state, [SHIFT, SLIDE if fluid.shape.body.oriented else SHIFT]
    for _ in range(_MOST_ROUNDS):
        short = np.flatnonzero(state.bodies[:, 3] < state.sizes).astype(np.uint32)
        if not len(short):
            return
        fluid.tune(fluid.sweep(kinds, is_growing=True), kinds)
        fluid.put_in(
            short, [STAY, *kinds, JUMP] * min(fluid.count // (4 * len(short)), recipe.MOST_ENTRY_TRIES // 4), 1.0
        )
    raise SweepError(
        f"the {fluid.count} cores jammed before they had all reached their size. Use a larger box, a lower density "
        "or a narrower range of sizes."
    )
