"""Count pairs of particles, and those that share a cluster, by distance and angle.

Long distances hold many more pairs than short ones. So the count runs in levels: each has a third of the
radius of the one before, and takes as origins every k-th particle, with k chosen to keep its work in proportion
to the trial's. Within a bin every pair is equally likely to be counted, so the ratio of counts estimates P.
"""

import math

import numpy as np

from sweep.arrays import Array
from sweep.contacts.particles import COLUMN, Particles, X, Y, Z
from sweep.contacts.scan import wrap
from sweep.native import random
from sweep.native.compile import inlined, kernel, unsigned, whole
from sweep.native.lanes import LANES, floor, indicator, load, spread, sqrt, store

_WORK_PER_PARTICLE = 5  # in each level, in pairs
_WORK_PER_ROW = 8
_SMALLEST_RADIUS = 1.0
_BUFFER = 32 * LANES


def pair_levels(bins: int, r_step: float) -> list[int]:
    """The number of r bins that each level covers."""
    levels = [bins] if bins else []
    while levels and levels[-1] > 2 and levels[-1] * r_step / 3 >= _SMALLEST_RADIUS:
        levels.append(levels[-1] // 3)
    return levels


def _strides(dimension: int, number_density: float, bins: int, r_step: float) -> list[tuple[int, int]]:
    """Each level's number of bins, and its k."""
    levels = []
    for level_bins in pair_levels(bins, r_step):
        radius = level_bins * r_step
        half_disk = math.pi * radius * radius / 2
        half_ball, rows = (half_disk, radius + 1) if dimension == 2 else (4 / 3 * radius * half_disk, half_disk + 3)
        work = number_density * half_ball + _WORK_PER_ROW * rows
        levels.append((level_bins, math.ceil(work / _WORK_PER_PARTICLE)))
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

    def __init__(self, dimension: int, number_density: float, bins: int, r_step: float, angles: int) -> None:
        self._r_step = r_step
        self._cosines = np.cos(np.arange(1, angles) * np.pi / 2 / angles).astype(np.float32)
        self._counts = np.zeros((bins + 1, angles, 2), np.int64)
        self._slots = np.zeros(_BUFFER, np.uint32)
        self._levels = _strides(dimension, number_density, bins, r_step)

    def count(self, particles: Particles, labels: Array, key: int, trial: int, total: Array) -> None:
        grid, counts = particles.grid, self._counts
        for level, (bins, stride) in enumerate(self._levels):
            counts[: bins + 1] = 0
            _count_level(
                particles.place, particles.axis, particles.starts, labels, grid.rows_per_side, grid.columns,
                grid.box, bins, self._r_step, self._cosines, _first_origin(key, trial, level, stride), stride,
                self._slots, counts.reshape(-1),
            )  # fmt: skip
            total[:bins] += counts[:bins]  # the row after these took the pairs beyond the radius


@kernel
def _first_origin(key: int, trial: int, level: int, stride: int) -> int:
    words = random.philox(key, trial, random.ORIGINS, level)
    return int(random.double_uniform(words[0], words[1]) * stride)


@inlined
def gap_to_row(offset: float, height: float) -> float:
    """The distance to a row whose lower edge lies at `offset`."""
    return max(offset, -offset - height, 0.0)


@kernel
def _count_level(
    place: Array, axis: Array, starts: Array, labels: Array, side: int, columns: int, box: float, bins: int,
    r_step: float, cosines: Array, origin: int, stride: int, slots: Array, counts: Array,
) -> None:  # fmt: skip
    """Pair each origin with the particles in the half space ahead of it."""
    spatial, radius = len(place) > Z, bins * r_step
    width, height = box / columns, box / side
    rows_out, per_width = int(radius / height) + 1, columns / box
    row, y, z = 0, 0, 0
    for i in range(origin, len(labels), stride):
        while starts[(row + 1) * columns] <= i:
            row += 1
            z, y = divmod(row, side)
        column = whole(place[COLUMN, i])
        for step_z in range(rows_out + 1 if spatial else 1):
            offset_z = step_z * height - place[Z, i] if spatial else 0.0
            for step_y in range(-rows_out if step_z else 0, rows_out + 1):
                offset_y = step_y * height - place[Y, i]
                chord = radius**2 - gap_to_row(offset_y, height) ** 2 - gap_to_row(offset_z, height) ** 2
                if chord <= 0:
                    continue
                other = (wrap(z + step_z, side)[0] * side + wrap(y + step_y, side)[0]) * columns
                low = column + math.floor((place[X, i] - math.sqrt(chord)) * per_width)
                high = column + math.floor((place[X, i] + math.sqrt(chord)) * per_width) + 1
                own_row = step_y == 0 and step_z == 0
                for image in range(-1 if low < 0 and not own_row else 0, 2 if high > columns else 1):
                    shift = image * columns
                    begin = i + 1 if own_row and image == 0 else whole(starts[other + max(low - shift, 0)])
                    end = whole(starts[other + min(high - shift, columns)])
                    for j in range(begin, end, _BUFFER):
                        length = min(_BUFFER, end - j)
                        offsets = (column - shift, width, offset_y, offset_z)
                        _find_slots(place, axis, i, j, length, offsets, bins, r_step, cosines, slots)
                        for k in range(unsigned(length)):
                            counts[slots[k] + (labels[unsigned(j) + k] == labels[i])] += 1


@inlined
def _find_slots(
    place: Array, axis: Array, i: int, first: int, length: int, offsets: tuple[int, float, float, float],
    bins: int, r_step: float, cosines: Array, slots: Array,
) -> None:  # fmt: skip
    """Where in the flat counts the pairs of i with `length` particles from `first` on belong."""
    column, width, offset_y, offset_z = offsets
    for k in range(0, length, LANES):
        j = first + k
        x = load(place, (X, j)) - place[X, i] + (load(place, (COLUMN, j)) - column) * width
        y = load(place, (Y, j)) + offset_y
        z = load(place, (Z, j)) + offset_z if len(place) > Z else spread(0)
        r_bin = floor(min(sqrt(x * x + y * y + z * z) / r_step, bins))
        cosine, angle_bin = spread(0), spread(0)
        for component in range(len(axis)):
            cosine = cosine + load(axis, (component, j)) * axis[component, i]
        for edge in range(len(cosines)):
            angle_bin = angle_bin + indicator(abs(cosine) <= cosines[edge])
        store(slots, k, (r_bin * (len(cosines) + 1) + angle_bin) * 2)
