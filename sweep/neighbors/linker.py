"""Link drawn particles into clusters, with whichever contact search is faster for them."""

import functools
from dataclasses import dataclass

import numpy as np

from sweep.arrays import Array
from sweep.neighbors import forest
from sweep.neighbors.cell_list import CellList, best_cell_list, find_contacts
from sweep.neighbors.particles import PADDING, Particles, with_headroom
from sweep.neighbors.scan import BATCH, FULL, scan_kernel
from sweep.shapes.shape import Shape

NO_BIRTHS = np.zeros(0, np.uint32)


@dataclass(frozen=True)
class Search:
    """How contacts are found, with the expected cost per particle of a whole trial."""

    cover: CellList | None
    nanoseconds: float
    bytes: float
    is_screened: bool = False
    """A scan with the kind's `may_touch`, whose hits are then tested in double precision, as a cover's are."""


@functools.lru_cache(maxsize=1024)
def choose_search(shape: Shape, density: float) -> Search:
    """Scan rows unless small cells or a screen are clearly cheaper. The machine plays no part in the choice."""
    number_density, kind = density / shape.measure, shape.body
    candidates = number_density * shape.reach**shape.dimension * (3.4 if shape.dimension == 2 else 10)
    per_candidate = (0.3 if kind.width is not None else 0.8) * (shape.dimension - 1)
    contacts = 2 * density / shape.density_scale
    floats = 1 + shape.dimension * (1 + kind.oriented) + bool(shape.sizes)
    scan = Search(None, 10 + 4 * contacts + 0.35 * per_candidate * candidates, 4 * floats + 16)
    if candidates < 200:
        return scan
    lengths = shape.sizes((np.arange(1000) + 0.5) / 1000) if shape.sizes else np.ones(1)
    cover = best_cell_list(shape, number_density, lengths)
    # This decides between single and double precision, and so is part of what a seed gives. It must not be tuned.
    if cover.nanoseconds + 30 * contacts > 20 + 8 * contacts + per_candidate * candidates:
        return scan
    covered = Search(cover, cover.nanoseconds + 30 * contacts, scan.bytes + cover.bytes + 24 * contacts)
    passing = 2.1 * number_density * min(1.0, 2.5 * shape.width / max(1 - shape.order, 1e-9) ** 0.5)
    screened = Search(None, 30 + 0.15 * candidates + 15 * passing, scan.bytes + 8 * contacts, is_screened=True)
    return screened if kind.may_touch and screened.nanoseconds < covered.nanoseconds else covered


class Linker:
    """Holds the forest and the deferred contacts of the last trial, in buffers that grow as needed."""

    def __init__(self, shape: Shape, density: float) -> None:
        search = choose_search(shape, density)
        self._cover, self._scan = search.cover, scan_kernel(shape.body, shape.sizes is not None, search.is_screened)
        self._width = shape.width
        self._found = np.empty((2, 2 * BATCH + 16), np.uint32)
        self.deferred = np.empty((3, 4 * BATCH + 16), np.uint32)
        self.parent = np.empty(0, np.uint32)
        self.scratch = np.empty(0, np.uint32)
        self.first_wrap = np.empty(shape.dimension, np.int64)
        self.contact_count = 0
        self.wrapping = np.empty(0, np.uint32)
        """The labels of the clusters that wrap, after `label`."""

    def link(self, particles: Particles, birth: Array = NO_BIRTHS) -> int:
        """Join what need not wait, and return the number of deferred contacts."""
        if particles.count + PADDING > len(self.parent):
            self.parent = np.empty(with_headroom(particles.count), np.uint32)
            self.scratch = np.empty_like(self.parent)
        while True:
            search = self._link_by_cover if self._cover else self._link_by_scan
            waiting, self.contact_count = search(particles, birth)
            if waiting >= 0:
                return waiting
            # Sizes a little off a power of two keep the rows from sharing cache sets.
            if waiting == FULL:
                self._found = np.empty((2, 3 * self._found.shape[1]), np.uint32)
            else:
                self.deferred = np.empty((3, 3 * self.deferred.shape[1]), np.uint32)

    def label(self, particles: Particles, images: Array | None = None) -> Array:
        """Each particle's cluster, named by its lowest index. Valid until the next call.

        `images` is filled with the periodic image in which each particle hangs together with its cluster.
        """
        waiting, labels = self.link(particles), self.parent[: particles.count]
        self.scratch[: particles.count] = 0
        forest.join_periodic(self.parent, self.scratch, self.deferred, waiting, -1, self.first_wrap)
        if images is None:
            forest.flatten(self.parent, particles.count)
        else:
            forest.unwind(labels, self.scratch)
            images[:] = self.scratch[: particles.count]
        roots = self.deferred[forest.SECOND]  # no longer needed
        self.wrapping = roots[: forest.wrapping_roots(labels, self.deferred, waiting, self.scratch, roots)]
        return labels

    def contacts(self, particles: Particles) -> Array:
        """Every contact."""
        waiting = self.link(particles, np.ones(particles.count, np.uint32))
        return self.deferred[:, :waiting].copy()

    def _link_by_scan(self, particles: Particles, birth: Array) -> tuple[int, int]:
        grid = particles.grid
        return self._scan(
            particles.place, particles.axis, particles.size, particles.starts, birth, grid.rows_per_side, grid.columns,
            grid.span, grid.cell_width, grid.cell_height, self._width, self.parent, self._found, self.deferred,
        )  # fmt: skip

    def _link_by_cover(self, particles: Particles, birth: Array) -> tuple[int, int]:
        assert self._cover is not None
        box = particles.grid.sides
        found, _ = find_contacts(particles.shape, particles.positions(), particles.bodies(), box, self._cover)
        if found.shape[1] >= self.deferred.shape[1]:
            self.deferred = np.empty((3, with_headroom(found.shape[1])), np.uint32)
        forest.plant(self.parent, particles.count)
        return forest.absorb(self.parent, birth, found, self.deferred), found.shape[1]
