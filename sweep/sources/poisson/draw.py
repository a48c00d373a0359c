"""Draw a Poisson process of particles, already sorted by cell.

Each row gets a Poisson count, and each of its particles a uniform column. Since all else about a particle
is independent of its column, sorting the columns alone sorts the particles.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.bodies.vectors import add, cross, dot, scale
from sweep.native import random
from sweep.native.compile import inlined, kernel, unsigned
from sweep.native.random import double_uniform, philox, single_uniform
from sweep.native.scratch import scratch
from sweep.neighbors.particles import COLUMN, Particles, X, Y, Z
from sweep.shapes.shape import Shape

_GUIDE = 2**14
_CHUNK = 2**14  # so that double-precision temporaries stay in cache
_TAYLOR_SINE = tuple(np.float32((-1) ** k / math.factorial(2 * k + 1)) for k in range(6, -1, -1))
_TAYLOR_COSINE = tuple(np.float32((-1) ** k / math.factorial(2 * k)) for k in range(6, -1, -1))


class PoissonProcess:
    """Fills `particles` anew for each trial. Layers are independent processes of one trial."""

    def __init__(self, particles: Particles, mean_count: float, key: int, layer: int = 0) -> None:
        self.particles = particles
        self._key = key
        self._purposes = layer * random.PURPOSES
        self._fewest, self._cumulative = poisson_table(mean_count / particles.grid.rows)

    def draw(self, trial: int) -> None:
        particles, key, purposes = self.particles, self._key, self._purposes
        grid, starts = particles.grid, particles.starts
        particles.resize(_count_rows(key, trial, purposes, self._fewest, self._cumulative, grid.columns, starts))
        draw_unsorted(particles, key, trial, purposes, grid.columns, grid.cell_width, grid.cell_height)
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
    particles: Particles, key: int, trial: int, purposes: int, columns: int, width: float, height: float
) -> None:
    """Give each particle a uniform column and place in its cell, an axis and a size."""
    shape, count, place, axis = particles.shape, particles.count, particles.place, particles.axis
    _draw_placement(key, trial, purposes + random.PLACEMENT, count, columns, width, height, place, axis)
    if len(place) > Z:
        _draw_uniform(key, trial, purposes + random.DEPTH, height, place[Z, :count])
    if len(axis) >= 3:
        _draw_uniform(key, trial, purposes + random.AZIMUTH, 1.0, axis[1, :count])
    if len(particles.size):
        _draw_uniform(key, trial, purposes + random.SIZE, 1.0, particles.size[:count])
        _look_up(_quantile_table(shape, "sizes"), particles.size[:count], particles.size)
    if shape.order:
        _align(shape, axis[0, :count])
    if len(axis):
        (_orient_in_plane if len(axis) == 2 else _orient_in_space)(axis, count)
    if len(axis) > 3:
        _draw_uniform(key, trial, purposes + random.ROLL, 1.0, axis[3, :count])
        _roll(axis, count)


def _align(shape: Shape, uniform: Array) -> None:
    """Turn uniform numbers into those from which the isotropic recipe makes aligned axes."""
    if shape.dimension == 2:
        _tilt_in_plane(_quantile_table(shape, "tilts"), uniform)
        return
    for start in range(0, len(uniform), _CHUNK):
        chunk = uniform[start : start + _CHUNK]
        angles = scratch("tilts", len(chunk))
        _look_up(_quantile_table(shape, "tilts"), chunk, angles)
        chunk[:] = np.cos(angles, out=angles)


class _QuantileTable(NamedTuple):
    pieces: Array  # probability, value and slope from each knot on
    guide: Array  # the piece in which each of _GUIDE equal ranges of probability begins


@functools.lru_cache(maxsize=16)
def _quantile_table(shape: Shape, name: str) -> _QuantileTable:
    quantiles = getattr(shape, name)
    with np.errstate(divide="ignore", invalid="ignore"):
        slopes = np.nan_to_num(np.diff(quantiles.value) / np.diff(quantiles.probability), posinf=0)
    pieces = np.column_stack([quantiles.probability, quantiles.value, np.append(slopes, 0)])
    guide = np.searchsorted(quantiles.probability, np.arange(_GUIDE) / _GUIDE, side="right") - 1
    return _QuantileTable(pieces, guide.astype(np.uint16))


@inlined
def _quantile(table: _QuantileTable, uniform: float) -> float:
    """What np.interp gives, without its search. `uniform` must be below 1."""
    piece = unsigned(table.guide[np.uint32(uniform * _GUIDE)])
    piece += unsigned(table.pieces[piece + unsigned(1), 0] <= uniform)
    while table.pieces[piece + unsigned(1), 0] <= uniform:
        piece += unsigned(1)
    return float(table.pieces[piece, 2] * (uniform - table.pieces[piece, 0]) + table.pieces[piece, 1])


@kernel
def _look_up(table: _QuantileTable, uniform: Array, values: Array) -> None:
    for i in range(len(uniform)):
        values[i] = _quantile(table, uniform[i])


@kernel
def _tilt_in_plane(table: _QuantileTable, uniform: Array) -> None:
    for i in range(len(uniform)):
        signed = np.float32(2) * uniform[i] - np.float32(1)
        uniform[i] = 0.5 + math.copysign(_quantile(table, abs(signed)), signed) / np.pi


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
def _roll(axis: Array, count: int) -> None:
    """Give each particle a second axis. axis[3] holds the uniform number that turns it about the first."""
    for i in range(count):
        first = (np.float64(axis[0, i]), np.float64(axis[1, i]), np.float64(axis[2, i]))
        side = cross(first, (1.0, 0.0, 0.0) if abs(first[0]) < 0.5 else (0.0, 1.0, 0.0))
        side = scale(side, 1 / math.sqrt(dot(side, side)))
        cosine, sine = half_turn(axis[3, i])
        turned = add(scale(side, cosine * cosine - sine * sine), scale(cross(first, side), 2 * cosine * sine))
        axis[3, i], axis[4, i], axis[5, i] = turned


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
