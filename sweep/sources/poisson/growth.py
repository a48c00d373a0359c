"""A Poisson process that grows with the density.

Particle k depends on k alone. The particles arrive at the times of a Poisson process of unit rate, and a density's
trial has those that arrive before the time that equals its mean count.
"""

from functools import cached_property

import numpy as np

from sweep import recipe
from sweep.arrays import Array
from sweep.native.compile import inlined, kernel, unsigned, whole
from sweep.native.random import double_uniform, philox
from sweep.native.scratch import scratch
from sweep.neighbors.linker import Linker
from sweep.neighbors.part_search import linker_for
from sweep.neighbors.particles import COLUMN, Grid, Particles
from sweep.neighbors.sorting import sort_by_cell
from sweep.neighbors.system import CellSystem
from sweep.sources.base import Growth
from sweep.sources.poisson.draw import draw_unsorted, poisson_count, poisson_table
from sweep.sources.poisson.traits import Stream

_SLAB_COUNT, _TIME, _ROW = range(2**15, 2**15 + 3)  # purposes of random numbers


class PoissonGrowth(Growth):
    @cached_property
    def _buffers(self) -> tuple[Particles, Particles, Linker]:
        """The particles in the order of their arrival, and in that of the cells."""
        shape, density = self.shape, self.search_density
        grid = Grid.fitting(shape, self.box, shape.particles(density, self.box))
        return Particles(shape, grid), Particles(shape, grid), linker_for(shape, density)

    @cached_property
    def _slab_table(self) -> tuple[int, Array]:
        return poisson_table(recipe.ARRIVALS_PER_SLAB)

    def grow(self, trial: int) -> tuple[CellSystem, Array]:
        counts = np.empty(len(self.mean_counts), np.int64)
        _count_arrivals(self.key, trial, *self._slab_table, self.mean_counts, counts)
        count, (arrived, in_cells, linker) = int(counts[-1]), self._buffers
        grid = arrived.grid
        arrived.resize(count)
        in_cells.resize(count)
        draw_unsorted(self.shape, arrived, Stream(self.key, trial), grid.columns, grid.cell_width, grid.cell_height)

        cells, order = scratch("cells", count, np.uint32), scratch("arrivals", count, np.uint32)
        _draw_cells(self.key, trial, grid.rows, grid.columns, arrived.place[COLUMN], cells)
        sort_by_cell(cells, in_cells.starts, order)
        for name in ("place", "axis", "traits"):
            _gather(getattr(arrived, name), order, getattr(in_cells, name))
        return CellSystem(self.shape, in_cells, linker, order), counts


@inlined
def _arrived_in_slab(key: int, trial: int, first: int, count: int, share: float) -> int:
    """Of a slab's particles, whose times are uniform in it: how many come within this share of it."""
    arrived = 0
    for particle in range(first, first + count):
        words = philox(key, trial, _TIME, particle)
        arrived += double_uniform(words[0], words[1]) < share
    return arrived


@kernel
def _count_arrivals(key: int, trial: int, fewest: int, cumulative: Array, times: Array, counts: Array) -> None:
    """Up to each of the ascending times. Time is cut into equal slabs, each with a Poisson number of arrivals."""
    slab, before = whole(0), whole(0)
    in_slab = poisson_count(philox(key, trial, _SLAB_COUNT, slab), fewest, cumulative)
    for k in range(len(times)):
        slabs = times[k] / recipe.ARRIVALS_PER_SLAB
        while slab + 1 <= slabs:
            slab, before = slab + 1, before + in_slab
            in_slab = poisson_count(philox(key, trial, _SLAB_COUNT, slab), fewest, cumulative)
        counts[k] = before + _arrived_in_slab(key, trial, before, in_slab, slabs - slab)


@kernel
def _draw_cells(key: int, trial: int, rows: int, columns: int, column: Array, cells: Array) -> None:
    """Give each particle, which has its column, a row."""
    for i in range(len(cells)):
        words = philox(key, trial, _ROW, i)
        row = np.int32(double_uniform(words[0], words[1]) * rows)
        cells[i] = row * columns + np.int32(column[i])


@kernel
def _gather(rows: Array, order: Array, ordered: Array) -> None:
    for row in range(unsigned(len(rows))):
        for slot in range(unsigned(len(order))):
            ordered[row, slot] = rows[row, order[slot]]
