"""Draw a Poisson process of particles, already sorted by cell.

Each row gets a Poisson count, and each of its particles a uniform column. Since all else about a particle
is independent of its column, sorting the columns alone sorts the particles.
"""

import math

import numpy as np

from sweep.arrays import Array
from sweep.native import random
from sweep.native.compile import inlined, kernel, unsigned
from sweep.native.random import double_uniform, philox, single_uniform
from sweep.neighbors.particles import COLUMN, Grid, Particles, X, Y, Z
from sweep.shapes.shape import Shape
from sweep.sources.poisson.orientations import draw_orientations
from sweep.sources.poisson.traits import Stream, draw_traits


class PoissonProcess:
    """Fills `particles` anew for each trial. Layers are independent processes of one trial."""

    def __init__(self, shape: Shape, grid: Grid, mean_count: float, key: int, layer: int = 0) -> None:
        self.particles = Particles(shape, grid)
        self._shape, self._key = shape, key
        self._purposes = layer * random.PURPOSES
        self._fewest, self._cumulative = poisson_table(mean_count / grid.rows)

    def draw(self, trial: int) -> None:
        particles, key, purposes = self.particles, self._key, self._purposes
        grid, starts = particles.grid, particles.starts
        particles.resize(_count_rows(key, trial, purposes, self._fewest, self._cumulative, grid.columns, starts))
        draw_unsorted(
            self._shape, particles, Stream(key, trial, purposes), grid.columns, grid.cell_width, grid.cell_height
        )
        _sort_columns(particles.place, grid.columns, starts)


def poisson_table(mean: float) -> tuple[int, Array]:
    """The least count and the cumulative probabilities from it on, complete to double precision.

    Only products and quotients are used, which round alike on every machine.
    """
    mode, margin = int(mean), int(9 * math.sqrt(mean)) + 25
    fewest = max(0, mode - margin)
    below = np.cumprod(np.arange(mode, fewest, -1) / mean)[::-1]
    above = np.cumprod(mean / np.arange(mode + 1, mode + margin))
    cumulative = np.cumsum(np.concatenate([below, [1.0], above]))
    return fewest, cumulative / cumulative[-1]


def draw_unsorted(
    shape: Shape, particles: Particles, stream: Stream, columns: int = 1, width: float = 1.0, height: float = 1.0
) -> None:
    """Give each particle a uniform column and place in its cell, its traits and its orientation."""
    (key, trial, purposes), count, place = stream, particles.count, particles.place
    _draw_placement(key, trial, purposes + random.PLACEMENT, count, columns, width, height, place, particles.axis)
    if len(place) > Z:
        stream.fill(random.DEPTH, place[Z, :count], height)
    draw_traits(shape, particles, stream)
    draw_orientations(shape, particles, stream)


@inlined
def poisson_count(words: tuple[int, ...], fewest: int, cumulative: Array) -> int:
    """By a binary search in a `poisson_table`."""
    uniform = double_uniform(words[0], words[1])
    low, length = 0, len(cumulative)
    while length > 1:
        half = length // 2
        low += half * (cumulative[low + half - 1] <= uniform)
        length -= half
    return fewest + low


@kernel
def _count_rows(
    key: int, trial: int, purposes: int, fewest: int, cumulative: Array, columns: int, starts: Array
) -> int:
    """Set the start of each row's first cell, and return the total."""
    total = 0
    for row in range((len(starts) - 1) // columns):
        starts[row * columns] = total
        total += poisson_count(philox(key, trial, purposes + random.ROW_COUNT, row), fewest, cumulative)
    starts[len(starts) - 1] = total
    return total


@inlined
def _place_one(words: tuple[int, ...], columns: int, width: float, height: float, place: Array, i: int) -> None:
    for_x, for_y, _, for_column = words
    # Bits that x and y leave over extend the column's word, so that wide rows fill evenly too.
    # The two parts become floats apart, which AVX2 can do only from 32 bits.
    spare = np.int32(((for_x & 511) << 9) | (for_y & 511))
    fraction = np.float64(np.uint32(for_column)) * 2.0**-32 + np.float64(spare) * 2.0**-50
    place[COLUMN, i] = np.int32(fraction * columns)
    place[X, i] = single_uniform(for_x) * np.float32(width)
    place[Y, i] = single_uniform(for_y) * np.float32(height)


@kernel
def _draw_placement(
    key: int, trial: int, purpose: int, count: int, columns: int, width: float, height: float,
    place: Array, axis: Array,
) -> None:  # fmt: skip
    """Column, x and y; and in axis[0] the uniform number that will become the orientation."""
    # Two loops: with a conditional store to an empty array, the vectorizer's overlap check can fail.
    if len(axis):
        for i in range(count):
            words = philox(key, trial, purpose, i)
            _place_one(words, columns, width, height, place, i)
            axis[0, i] = single_uniform(words[2])
    else:
        for i in range(count):
            _place_one(philox(key, trial, purpose, i), columns, width, height, place, i)


@kernel
def _sort_columns(place: Array, columns: int, starts: Array) -> None:
    """Counting-sort each row's columns, and complete `starts`. No branch depends on the data."""
    column = place[COLUMN]
    for first_cell in range(0, len(starts) - 1, columns):
        cells = starts[first_cell : first_cell + columns]
        begin, end = unsigned(cells[0]), unsigned(starts[first_cell + columns])
        for cell in range(columns):
            cells[cell] = 0
        for i in range(begin, end):
            cells[np.uint32(column[i])] += 1
            column[i] = 0
        # Mark where each cell begins. The next row's first entry takes the marks of trailing empty cells.
        borrowed, start = column[end], np.uint32(begin)
        for cell in range(columns):
            column[start] = cell
            cells[cell], start = start, np.uint32(start + cells[cell])
        column[end] = borrowed
        current = np.float32(0)  # the larger of two integers would be compiled to a branch
        for i in range(begin, end):
            current = current if current > column[i] else column[i]
            column[i] = current
