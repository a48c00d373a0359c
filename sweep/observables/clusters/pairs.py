"""Count pairs of particles, and those that share a cluster, by distance and angle.

Long distances hold many more pairs than short ones. So the count runs in levels: each has a third of the
radius of the one before, and takes as origins every k-th particle, with k chosen to keep its work in proportion
to the trial's. Within a bin every pair is equally likely to be counted, so the ratio of counts estimates P.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sweep import recipe
from sweep.arrays import Array
from sweep.bodies.vectors import Real
from sweep.native import random
from sweep.native.compile import inlined, kernel, unsigned, whole
from sweep.native.lanes import WIDE, as_whole, load_wide, sqrt, store, tally_where, where
from sweep.neighbors.particles import Particles
from sweep.neighbors.runs import BEGIN, END, ORIGIN, Runs, list_runs, squared_distances

_BUFFER = 1024


class PairBins(NamedTuple):
    """The numbers of bins of the distance and of the angle. The distances must lie within half the box."""

    distances: int = 0
    r_step: float = 1.0
    angles: int = 1


def pair_levels(bins: int, r_step: float) -> list[int]:
    """The number of r bins that each level covers."""
    levels = [bins] if bins else []
    while levels and levels[-1] > 2 and levels[-1] * r_step / 3 >= recipe.SMALLEST_PAIR_RADIUS:
        levels.append(levels[-1] // 3)
    return levels


def _strides(dimension: int, number_density: float, bins: int, r_step: float) -> list[tuple[int, int]]:
    """Each level's number of bins, and its k."""
    levels = []
    for level_bins in pair_levels(bins, r_step):
        radius = level_bins * r_step
        half_disk = math.pi * radius * radius / 2
        half_ball, rows = (half_disk, radius + 1) if dimension == 2 else (4 / 3 * radius * half_disk, half_disk + 3)
        work = number_density * half_ball + recipe.PAIRS_PER_ROW * rows
        levels.append((level_bins, math.ceil(work / recipe.PAIRS_PER_PARTICLE)))
    return levels


def ideal_pairs(dimension: int, number_density: float, bins: int, r_step: float) -> Array:
    """What is counted in each r bin per particle, on average, if positions are independent."""
    origins = np.zeros(bins)
    for level_bins, stride in _strides(dimension, number_density, bins, r_step):
        origins[:level_bins] += 1 / stride
    balls = (math.pi if dimension == 2 else 4 / 3 * math.pi) * (r_step * np.arange(bins + 1)) ** dimension
    return origins * number_density * np.diff(balls) / 2


class PairCounter:
    """Counts into arrays of shape (r bin, angle bin, 2): pairs in different clusters, and in the same one."""

    def __init__(self, dimension: int, number_density: float, pair_bins: PairBins) -> None:
        bins, r_step, angles = pair_bins
        self._r_step = float(r_step)
        self._count_level = _level_counter(dimension, angles)
        self._counts = np.zeros((bins + 1, angles, 2), np.uint32)  # 64 bits would overflow the fastest cache
        self._zeros = np.zeros((bins, angles, 2), np.int64)
        self._slots = np.zeros(_BUFFER + WIDE, np.uint32)
        self._levels = _strides(dimension, number_density, bins, r_step)
        self._runs: list[Runs] = []

    def count(self, particles: Particles, labels: Array, key: int, trial: int) -> Array:
        """`labels` are the linker's, which have room for lanes to read past their end."""
        if not self._levels:
            return self._zeros
        if recipe.PAIRS_PER_PARTICLE * particles.count > 2**31:
            self._counts = self._counts.astype(np.int64, copy=False)
        counts, total = self._counts, self._zeros.copy()
        self._runs = self._runs or [Runs.within(particles.grid, bins * self._r_step, True) for bins, _ in self._levels]
        for level, ((bins, stride), runs) in enumerate(zip(self._levels, self._runs, strict=True)):
            counts[: bins + 1] = 0
            self._count_level(
                particles.place, particles.axis, particles.starts, labels, runs, bins, self._r_step,
                _first_origin(key, trial, level, stride), stride, self._slots, counts.reshape(-1),
            )  # fmt: skip
            total[:bins] += counts[:bins]  # the row after these took the pairs beyond the radius
        return total


@kernel
def _first_origin(key: int, trial: int, level: int, stride: int) -> int:
    words = random.philox(key, trial, random.ORIGINS, level)
    return int(random.double_uniform(words[0], words[1]) * stride)


@functools.cache
def _level_counter(dimension: int, angles: int) -> Callable[..., None]:
    """The kernel that pairs each origin with the particles in the half space ahead of it."""
    cosines = tuple(np.cos(np.arange(angles) * np.pi / 2 / angles).astype(np.float32))  # of each bin's first angle

    @inlined
    def slots_of(axis: Array, labels: Array, r_bin: Real, i: int, j: int) -> Real:
        """For i with the particles from j on: their places in the flattened counts."""
        bins = r_bin * angles
        if angles > 1:
            cosine = load_wide(axis, (0, j)) * axis[0, i] + load_wide(axis, (1, j)) * axis[1, i]
            cosine = abs(cosine + load_wide(axis, (2, j)) * axis[2, i] if dimension == 3 else cosine)
            for edge in range(1, angles):
                bins = tally_where(bins, cosine <= cosines[edge])
        return bins + bins + 1 - where(load_wide(labels, j) != labels[i], np.uint32(1))

    def count_level(
        place: Array, axis: Array, starts: Array, labels: Array, runs: Runs, bins: int, r_step: float, origin: int,
        stride: int, slots: Array, counts: Array,
    ) -> None:  # fmt: skip
        row = filled = whole(0)
        while origin < starts[len(starts) - 1]:
            origin, row, listed = list_runs(place, starts, runs, origin, stride, row)
            for run in range(unsigned(listed)):
                i, end = unsigned(runs.bounds[run, ORIGIN]), runs.bounds[run, END]
                for j in range(runs.bounds[run, BEGIN], end, WIDE):
                    if filled >= _BUFFER:
                        filled = _empty(slots, filled, counts)
                    r_bin = as_whole(min(sqrt(squared_distances(place, runs, run, j)) / r_step, bins))
                    store(slots, filled, slots_of(axis, labels, r_bin, i, j))
                    filled += min(end - j, WIDE)
        _empty(slots, filled, counts)

    return kernel(count_level)


@inlined
def _empty(slots: Array, filled: int, counts: Array) -> int:
    for k in range(unsigned(filled)):
        counts[slots[k]] += 1
    return 0
