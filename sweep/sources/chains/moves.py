"""Metropolis sweeps: each listed particle in turn is offered one move, and takes it if its core fits there.

The order of the particles never depends on where they are, and every offer is as likely as its reverse. So a sweep
leaves the equilibrium as it is. Only a start breaks that, by letting short particles grow.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sweep import recipe
from sweep.arrays import Array
from sweep.bodies.body import LENGTH
from sweep.bodies.rows import body_at
from sweep.bodies.vectors import Vector, dot
from sweep.native.compile import inlined, kernel, unsigned, whole
from sweep.native.random import philox, single_uniform
from sweep.sources.chains.state import FULL, MOVED, PERIOD, State
from sweep.sources.poisson.orientations import half_turn

JUMP, SHIFT, SLIDE, STAY = range(4)
"""To anywhere, in any direction; a little, with a small turn; along the axis; not at all."""
BLOCK = 256  # moves whose random words are drawn together, on lanes


class Sweeps(NamedTuple):
    key: int
    trial: int
    first: int
    """How many sweeps this chain has made before."""
    kinds: Array
    """Of each sweep."""
    particles: Array
    steps: Array
    """By kind."""
    entering: float
    """The share of their lengths with which absent particles are put in."""
    is_growing: bool


class Offers(NamedTuple):
    """Scratch space for a block of moves."""

    words: Array
    """Random at first; then the first rows are the places."""
    bodies: Array

    @staticmethod
    def allocate() -> "Offers":
        return Offers(np.empty((8, BLOCK), np.uint32), np.tile([1.0, 0, 0, 1], (BLOCK, 1)))


@inlined
def _signed(word: int) -> float:
    """Uniform on (-1, 1), and exactly symmetric."""
    return (word - 2147483647.5) * (2 / PERIOD)


@inlined
def _unit(v: Vector) -> Vector:
    scale = 1 / math.sqrt(dot(v, v))
    return v[0] * scale, v[1] * scale, v[2] * scale


@kernel
def _draw_words(key: int, trial: int, purpose: int, first: int, count: int, words: Array) -> None:
    for k in range(count):
        words[0, k], words[1, k], words[2, k], words[3, k] = philox(key, trial, purpose, first + k)


@functools.cache
def sweep_kernel(attempt: Any, dimension: int, oriented: bool) -> Callable[..., int]:
    """The kernel (state, layout, sweeps, done, accepted, offers). It goes on from move number `done`, and returns how
    far it came: to the end, unless the index is full. `accepted` counts by kind."""
    spatial = dimension == 3

    @inlined
    def direction(words: Array, k: int) -> Vector:
        cosine, sine = half_turn(single_uniform(words[4, k]))
        height = _signed(words[5, k]) if spatial else 0.0
        radius = math.sqrt(1 - height * height)
        return radius * (cosine * cosine - sine * sine), radius * 2 * cosine * sine, height

    @inlined
    def local_move(state: State, i: int, kind: int, step: float, words: Array, k: int) -> tuple[Vector, Vector]:
        """A displacement, and the new axis."""
        old = body_at(state.bodies, i)[:LENGTH] if oriented else (1.0, 0.0, 0.0)
        if oriented and kind != SHIFT:
            way = step * _signed(words[0, k])
            return (way * old[0], way * old[1], way * old[2]), old
        size = state.sizes[i]
        if size > 1:  # a large core meets more neighbours
            step /= size * size if spatial else size
        by = (step * _signed(words[0, k]), step * _signed(words[1, k]), step * _signed(words[2, k]) if spatial else 0.0)
        if not oriented:
            return by, old
        turn, towards = min(2 * step / size, 0.9), direction(words, k)
        turned = (old[0] + turn * towards[0], old[1] + turn * towards[1], old[2] + turn * towards[2])
        return by, _unit(turned)

    @inlined
    def grown(state: State, i: int, entering: float, word: int) -> float:
        if not state.bodies[i, LENGTH]:
            return float(entering * state.sizes[i])
        share = word / PERIOD
        share *= share * share  # large and tiny steps alike, as the room that a core has is not known
        return float(min(state.bodies[i, LENGTH] + recipe.MOST_GROWTH * share * state.sizes[i], state.sizes[i]))

    def make_offers(state: State, sweeps: Sweeps, number: int, first: int, count: int, offers: Offers) -> None:
        kind, purpose, words = sweeps.kinds[number], 2 * (sweeps.first + number), offers.words
        _draw_words(sweeps.key, sweeps.trial, purpose, first, count, words[:4])
        if oriented:
            _draw_words(sweeps.key, sweeps.trial, purpose + 1, first, count, words[4:])
        step, unit = sweeps.steps[kind], (PERIOD / state.sides[0], PERIOD / state.sides[1], PERIOD / state.sides[2])
        for k in range(unsigned(count)):
            i = sweeps.particles[unsigned(first) + k]
            offers.bodies[k, LENGTH] = (
                grown(state, i, sweeps.entering, words[3, k]) if sweeps.is_growing else state.sizes[i]
            )
            if kind == JUMP:  # the words are its place
                if oriented:
                    offers.bodies[k, 0], offers.bodies[k, 1], offers.bodies[k, 2] = _unit(direction(words, k))
                continue
            by, axis = local_move(state, i, kind, step, words, k)
            for side in range(dimension):
                words[side, k] = state.place[i, side] + whole(by[side] * unit[side])
            if oriented:
                offers.bodies[k, 0], offers.bodies[k, 1], offers.bodies[k, 2] = axis

    def try_offers(state: State, layout: Any, particles: Array, offers: Offers, is_growing: bool) -> tuple[int, int]:
        """How many were tried before the index was full, and how many were accepted."""
        moved = 0
        for k in range(unsigned(len(particles))):
            i, words, body = particles[k], offers.words, body_at(offers.bodies, k)
            place = (whole(words[0, k]), whole(words[1, k]), whole(words[2, k]) if spatial else 0)
            outcome = attempt(state, layout, i, place, body)
            if outcome == FULL:
                return whole(k), moved
            moved += outcome
            for side in range(dimension):  # without a branch, which could not be predicted
                state.place[i, side] += outcome * (place[side] - state.place[i, side])
            if (oriented or is_growing) and outcome == MOVED:
                state.bodies[i, 0], state.bodies[i, 1], state.bodies[i, 2], state.bodies[i, LENGTH] = body
        return len(particles), moved

    offering, trying = kernel(make_offers), kernel(try_offers)

    def sweep(state: State, layout: Any, sweeps: Sweeps, done: int, accepted: Array, offers: Offers) -> int:
        count = len(sweeps.particles)
        while done < count * len(sweeps.kinds):
            number, first = divmod(done, count)
            block = sweeps.particles[first : first + BLOCK]
            offering(state, sweeps, number, first, len(block), offers)
            tried, moved = trying(state, layout, block, offers, sweeps.is_growing)
            accepted[sweeps.kinds[number]] += moved
            done += tried
            if tried < len(block):
                break
        return done

    return kernel(sweep)
