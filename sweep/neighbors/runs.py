"""The runs of consecutive particles that may lie within a radius of some origins.

Listing them first, and reading them afterwards, lets the memory fetch many runs at once.
"""

import math
from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.bodies.vectors import Real
from sweep.native.compile import inlined, kernel, unsigned, whole
from sweep.native.lanes import load_wide
from sweep.neighbors.particles import COLUMN, Grid, X, Y, Z
from sweep.neighbors.scan import wrap

ORIGIN, BEGIN, END = range(3)
_COLUMN, _RISE, _CLIMB = range(3)
_USUAL_RUNS = 256


class Runs(NamedTuple):
    """A buffer of runs, with the search that fills it."""

    bounds: Array  # run × (ORIGIN, BEGIN, END)
    offsets: Array  # run × (the origin's column in the run's periodic image, y and z of the run's row from the origin)
    side: int
    columns: int
    box: float
    radius: float
    only_ahead: bool  # in the half space ahead, so that each pair is met once
    most_per_origin: int

    @staticmethod
    def within(grid: Grid, radius: float, only_ahead: bool) -> "Runs":
        """The radius is at most half the box."""
        most = 3 * (2 * int(radius / grid.cell_height) + 3) ** (grid.dimension - 1)
        bounds, offsets = (np.empty((_USUAL_RUNS + most, 3), dtype) for dtype in (np.int64, np.float32))
        return Runs(bounds, offsets, grid.rows_per_side, grid.columns, float(grid.box), float(radius), only_ahead, most)


@inlined
def _gap_to_row(offset: float, height: float) -> float:
    """The distance to a row whose lower edge lies at `offset`."""
    return max(offset, -offset - height, 0.0)


@kernel
def list_runs(place: Array, starts: Array, runs: Runs, i: int, stride: int, row: int) -> tuple[int, int, int]:
    """Fill the buffer for the origins from i on, from `row` on. Returns the next i and row, and the runs."""
    spatial, side, columns, radius = len(place) > Z, runs.side, runs.columns, runs.radius
    height, per_width = runs.box / side, columns / runs.box
    rows_out, (z, y), count = int(radius / height) + 1, divmod(row, side), unsigned(0)
    while i < starts[len(starts) - 1] and count + runs.most_per_origin <= len(runs.bounds):
        while starts[unsigned((row + 1) * columns)] <= i:
            row += 1
            z, y = divmod(row, side)
        column, own_x, own_y = whole(place[COLUMN, unsigned(i)]), place[X, unsigned(i)], place[Y, unsigned(i)]
        for step_z in range(0 if runs.only_ahead or not spatial else -rows_out, rows_out + 1 if spatial else 1):
            offset_z = step_z * height - place[Z, unsigned(i)] if spatial else 0.0
            for step_y in range(0 if runs.only_ahead and not step_z else -rows_out, rows_out + 1):
                offset_y = step_y * height - own_y
                gap_y, gap_z = _gap_to_row(offset_y, height), _gap_to_row(offset_z, height)
                chord = radius * radius - gap_y * gap_y - gap_z * gap_z
                half = math.sqrt(max(chord, 0.0))
                other = (wrap(z + step_z, side)[0] * side + wrap(y + step_y, side)[0]) * columns
                low = column + math.floor((own_x - half) * per_width)
                high = column + math.floor((own_x + half) * per_width) + 1
                is_own = runs.only_ahead & (step_y == 0) & (step_z == 0)
                for image in range(-whole((low < 0) & (not is_own)), 1 + whole(high > columns)):
                    shift = image * columns
                    first = whole(starts[unsigned(other + max(low - shift, 0))])
                    runs.bounds[count, ORIGIN], runs.bounds[count, BEGIN] = i, i + 1 if is_own & (image == 0) else first
                    runs.bounds[count, END] = starts[unsigned(other + min(high - shift, columns))]
                    runs.offsets[count, _COLUMN] = column - shift
                    runs.offsets[count, _RISE], runs.offsets[count, _CLIMB] = offset_y, offset_z
                    count += unsigned(chord > 0)
        i += stride
    return i, row, whole(count)


@inlined
def squared_distances(place: Array, runs: Runs, run: int, j: int) -> Real:
    """From a run's origin to its particles from j on, as wide lanes."""
    columns_apart = load_wide(place, (COLUMN, j)) - runs.offsets[run, _COLUMN]
    x = (
        load_wide(place, (X, j))
        - place[X, unsigned(runs.bounds[run, ORIGIN])]
        + columns_apart * (runs.box / runs.columns)
    )
    y = load_wide(place, (Y, j)) + runs.offsets[run, _RISE]
    if len(place) <= Z:
        return x * x + y * y
    z = load_wide(place, (Z, j)) + runs.offsets[run, _CLIMB]
    return x * x + y * y + z * z
