"""Draw what sets one particle apart from another: its species, its length and its width."""

import functools
from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.native import random
from sweep.native.compile import inlined, kernel, unsigned
from sweep.native.random import philox, single_uniform
from sweep.neighbors.particles import FIRST_SEED, OWN_WIDTH, SECOND_SEED, SIZE, SPECIES, Particles
from sweep.shapes.shape import Shape, Species

_GUIDE = 2**14


class Stream(NamedTuple):
    """The random numbers of one layer of one trial."""

    key: int
    trial: int
    purposes: int = 0

    def fill(self, purpose: int, values: Array, scale: float = 1.0) -> None:
        _draw_uniform(self.key, self.trial, self.purposes + purpose, scale, values)


def draw_traits(shape: Shape, particles: Particles, stream: Stream) -> None:
    traits, count = particles.traits, particles.count
    if not shape.has_traits:
        if shape.sizes:
            stream.fill(random.SIZE, traits[SIZE, :count])
            look_up(quantile_table(shape, "lengths"), traits[SIZE, :count], traits[SIZE])
        return
    limits = np.cumsum([kind.share for kind in shape.species])
    _draw_raw_traits(*stream, limits[:-1] / limits[-1], count, traits)
    for (_, own, size, _), rows in by_species(shape, particles):
        lengths, widths = own.dimensions(
            _drawn(own, "lengths", traits[SIZE], rows), _drawn(own, "widths", traits[OWN_WIDTH], rows)
        )
        traits[SIZE, rows], traits[OWN_WIDTH, rows] = size * lengths, size * widths


def by_species(shape: Shape, particles: Particles) -> list[tuple[Species, Array | slice]]:
    """Each species with the indices of its particles, once their traits are drawn."""
    kinds, count = shape.species, particles.count
    if len(kinds) == 1:
        return [(kinds[0], slice(count))]
    return [(kind, np.flatnonzero(particles.traits[SPECIES, :count] == number)) for number, kind in enumerate(kinds)]


def _drawn(shape: Shape, name: str, uniform: Array, rows: Array | slice) -> Array:
    """Values of the shape's `lengths` or `widths`; a single 1 if it has none."""
    if getattr(shape, name) is None:
        return np.ones(1)
    own = uniform[rows]
    values = np.empty(len(own))
    look_up(quantile_table(shape, name), own, values)
    return values


@kernel
def _draw_raw_traits(key: int, trial: int, purposes: int, limits: Array, count: int, traits: Array) -> None:
    """The species and the seeds, and the uniform numbers that will become the length and the width."""
    for i in range(count):
        for_length, for_width, for_species, spare = philox(key, trial, purposes + random.SIZE, i)
        traits[SIZE, i], traits[OWN_WIDTH, i] = single_uniform(for_length), single_uniform(for_width)
        traits[SPECIES, i] = single_uniform(for_species)
        # The bits that those three leave over make the second seed.
        traits[FIRST_SEED, i] = np.int32(spare >> 8)
        traits[SECOND_SEED, i] = np.int32((for_length & 255) << 16 | (for_width & 255) << 8 | for_species & 255)
    for i in range(count):
        species = 0
        for limit in limits:
            species += traits[SPECIES, i] >= limit
        traits[SPECIES, i] = species


@kernel
def _draw_uniform(key: int, trial: int, purpose: int, scale: float, values: Array) -> None:
    for i in range(len(values)):
        values[i] = single_uniform(philox(key, trial, purpose, i)[0]) * np.float32(scale)


class QuantileTable(NamedTuple):
    pieces: Array  # probability, value and slope from each knot on
    guide: Array  # the piece in which each of _GUIDE equal ranges of probability begins


@functools.lru_cache(maxsize=64)
def quantile_table(shape: Shape, name: str) -> QuantileTable:
    quantiles = getattr(shape, name)
    with np.errstate(divide="ignore", invalid="ignore"):
        slopes = np.nan_to_num(np.diff(quantiles.value) / np.diff(quantiles.probability), posinf=0)
    pieces = np.column_stack([quantiles.probability, quantiles.value, np.append(slopes, 0)])
    guide = np.searchsorted(quantiles.probability, np.arange(_GUIDE) / _GUIDE, side="right") - 1
    return QuantileTable(pieces, guide.astype(np.uint32))


@inlined
def quantile(table: QuantileTable, uniform: float) -> float:
    """What np.interp gives, without its search. `uniform` must be below 1."""
    piece = unsigned(table.guide[np.uint32(uniform * _GUIDE)])
    piece += unsigned(table.pieces[piece + unsigned(1), 0] <= uniform)
    while table.pieces[piece + unsigned(1), 0] <= uniform:
        piece += unsigned(1)
    return float(table.pieces[piece, 2] * (uniform - table.pieces[piece, 0]) + table.pieces[piece, 1])


@kernel
def look_up(table: QuantileTable, uniform: Array, values: Array) -> None:
    for i in range(len(uniform)):
        values[i] = quantile(table, uniform[i])
