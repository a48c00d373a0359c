"""Draw a Poisson process of particles, already sorted by cell.

Each row gets a Poisson count, and each of its particles a uniform column. Since all else about a particle
is independent of its column, sorting the columns alone sorts the particles.
"""

import math

import numpy as np

from sweep.arrays import Array
from sweep.contacts.particles import COLUMN, Particles, X, Y, Z
from sweep.geometry.shape import Shape
from sweep.native import random
from sweep.native.compile import inlined, kernel, unsigned
from sweep.native.random import double_uniform, philox, single_uniform

_TAYLOR_SINE = tuple(np.float32((-1) ** k / math.factorial(2 * k + 1)) for k in range(6, -1, -1))
_TAYLOR_COSINE = tuple(np.float32((-1) ** k / math.factorial(2 * k)) for k in range(6, -1, -1))


class PoissonProcess:
    """Fills `particles` anew for each trial. Layers are independent processes of one trial."""

    def __init__(self, particles: Particles, mean_count: float, key: int, layer: int = 0) -> None:
        self.particles = particles
        self._key = key
        self._purposes = layer * random.PURPOSES
        grid = particles.grid
        self._columns = grid.columns
        self._cell = (grid.columns, grid.cell_width, grid.cell_height)
        self._fewest, self._cumulative = poisson_table(mean_count / grid.rows)

    def draw(self, trial: int) -> None:
        particles, starts = self.particles, self.particles.starts
        stream = (self._key, trial, self._purposes)
        particles.resize(_count_rows(*stream, self._fewest, self._cumulative, self._columns, starts))
        draw_unsorted(particles, *stream, *self._cell)
        _sort_columns(particles.place, self._columns, starts)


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
    particles: Particles, key: int, trial: int, purposes: int, columns: int, width: float, height: float
) -> None:
    """Give each particle a uniform column and place in its cell, an axis and a size."""
    shape, count, place, axis = particles.shape, particles.count, particles.place, particles.axis
    _draw_placement(key, trial, purposes + random.PLACEMENT, count, columns, width, height, place, axis)
    if len(place) > Z:
        _draw_uniform(key, trial, purposes + random.DEPTH, height, place[Z, :count])
    if len(axis) == 3:
        _draw_uniform(key, trial, purposes + random.AZIMUTH, 1.0, axis[1, :count])
    if shape.sizes:
        _draw_uniform(key, trial, purposes + random.SIZE, 1.0, particles.size[:count])
        for chunk in _chunks(particles.size[:count]):
            chunk[:] = shape.sizes(chunk)
    if shape.order:
        _align(shape, axis[0, :count])
    if len(axis):
        (_orient_in_plane if len(axis) == 2 else _orient_in_space)(axis, count)


def _align(shape: Shape, uniform: Array) -> None:
    """Turn uniform numbers into those from which the isotropic recipe makes aligned axes."""
    assert shape.tilts is not None
    for chunk in _chunks(uniform):
        if shape.dimension == 2:
            chunk[:] = 0.5 + np.copysign(shape.tilts(np.abs(2 * chunk - 1)), chunk - 0.5) / np.pi
        else:
            chunk[:] = np.cos(shape.tilts(chunk))


def _chunks(values: Array) -> list[Array]:
    """Views small enough that double-precision temporaries stay in cache."""
    return [values[start : start + 16384] for start in range(0, len(values), 16384)]


@kernel
def _count_rows(
    key: int, trial: int, purposes: int, fewest: int, cumulative: Array, columns: int, starts: Array
) -> int:
    """Set the start of each row's first cell, and return the total."""
    total = 0
    for row in range((len(starts) - 1) // columns):
        starts[row * columns] = total
        words = philox(key, trial, purposes + random.ROW_COUNT, row)
        uniform = double_uniform(words[0], words[1])
        low, length = 0, len(cumulative)
        while length > 1:
            half = length // 2
            low += half * (cumulative[low + half - 1] <= uniform)
            length -= half
        total += fewest + low
    starts[len(starts) - 1] = total
    return total


@inlined
def _place_one(words: tuple[int, ...], columns: int, width: float, height: float, place: Array, i: int) -> None:
    for_x, for_y, _, for_column = words
    # Bits that x and y leave over extend the column's word, so that wide rows fill evenly too.
    fraction = ((for_column << 18) | ((for_x & 511) << 9) | (for_y & 511)) * 2.0**-50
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
def _draw_uniform(key: int, trial: int, purpose: int, scale: float, values: Array) -> None:
    for i in range(len(values)):
        values[i] = single_uniform(philox(key, trial, purpose, i)[0]) * np.float32(scale)


@inlined
def half_turn(uniform: np.float32) -> tuple[np.float32, np.float32]:
    """Cosine and sine of π(uniform - 1/2). Polynomials vectorize, and need no platform's maths library."""
    angle = (uniform - np.float32(0.5)) * np.float32(np.pi)
    cosine, sine = np.float32(0), np.float32(0)
    for k in range(len(_TAYLOR_SINE)):
        cosine = cosine * (angle * angle) + _TAYLOR_COSINE[k]
        sine = sine * (angle * angle) + _TAYLOR_SINE[k]
    return cosine, sine * angle


@kernel
def _orient_in_plane(axis: Array, count: int) -> None:
    for i in range(count):
        axis[0, i], axis[1, i] = half_turn(axis[0, i])


@kernel
def _orient_in_space(axis: Array, count: int) -> None:
    """axis[0] is already the cosine to x. The azimuth is twice a half turn."""
    for i in range(count):
        radius = np.sqrt((np.float32(1) - axis[0, i]) * (np.float32(1) + axis[0, i]))
        cosine, sine = half_turn(axis[1, i])
        axis[1, i] = radius * (cosine * cosine - sine * sine)
        axis[2, i] = radius * np.float32(2) * cosine * sine


@kernel
def _sort_columns(place: Array, columns: int, starts: Array) -> None:
    """Counting-sort each row's columns, and complete `starts`. No branch depends on the data."""
    column = place[COLUMN]
    tally = column.view(np.uint32)
    for first_cell in range(0, len(starts) - 1, columns):
        cells = starts[first_cell : first_cell + columns]
        begin, end = unsigned(cells[0]), unsigned(starts[first_cell + columns])
        for cell in range(columns):
            cells[cell] = 0
        for i in range(begin, end):
            cells[np.uint32(column[i])] += 1
            tally[i] = 0
        # Mark where each cell begins. The next row's first entry takes the marks of trailing empty cells.
        borrowed, start = column[end], np.uint32(begin)
        for cell in range(columns):
            tally[start] = cell
            cells[cell], start = start, np.uint32(start + cells[cell])
        column[end] = borrowed
        current = np.uint32(0)
        for i in range(begin, end):
            current = max(current, tally[i])
            column[i] = current
