"""Link drawn particles into clusters, with whichever contact search is faster for them."""

import numpy as np

from sweep.arrays import Array
from sweep.native.lanes import native_width
from sweep.neighbors import forest
from sweep.neighbors.cell_list import find_contacts
from sweep.neighbors.lane_tests import Scan
from sweep.neighbors.particles import PADDING, Particles, Searched, with_headroom
from sweep.neighbors.scan import BATCH, FULL, scan_kernel
from sweep.neighbors.searches import Search

NO_BIRTHS = NO_IMAGES = np.zeros(0, np.uint32)


class Linker:
    """Holds the forest and the deferred contacts of the last trial, in buffers that grow as needed."""

    def __init__(self, shape: Searched, search: Search) -> None:
        self._shape, self._search = shape, search
        self._scan = None
        if shape.test is not None and search.cell_list is None and search.known is None:
            self._scan = scan_kernel(Scan.of(shape, search.is_screened, native_width()))
            self._bounds = float(shape.bounds.spine), float(shape.bounds.radius)
            self._constants = shape.test_constants
        self._found = np.empty((2, 2 * BATCH + 16), np.uint32)
        self.deferred = np.empty((3, 4 * BATCH + 16), np.uint32)
        self.parent = np.empty(0, np.uint32)
        self.scratch = np.empty(0, np.uint32)
        self.first_wrap = np.empty(shape.dimension, np.int64)
        self.contact_count = 0
        self.wrapping = np.empty(0, np.uint32)
        """The labels of the clusters that wrap, after `label`."""

    @staticmethod
    def of_known_contacts(shape: Searched, contacts: Array) -> "Linker":
        return Linker(shape, Search(None, 0, 0, known=contacts))

    def link(self, particles: Particles, birth: Array = NO_BIRTHS) -> int:
        """Join what need not wait, and return the number of deferred contacts."""
        if particles.count + PADDING > len(self.parent):
            self.parent = np.empty(with_headroom(particles.count), np.uint32)
            self.scratch = np.empty_like(self.parent)
        while True:
            search = self._link_by_scan if self._scan else self._link_listed
            waiting, self.contact_count = search(particles, birth)
            if waiting >= 0:
                return waiting
            # Sizes a little off a power of two keep the rows from sharing cache sets.
            if waiting == FULL:
                self._found = np.empty((2, 3 * self._found.shape[1]), np.uint32)
            else:
                self.deferred = np.empty((3, 3 * self.deferred.shape[1]), np.uint32)

    def label(self, particles: Particles, images: Array = NO_IMAGES) -> Array:
        """Each particle's cluster, named by its lowest index. Valid until the next call.

        `images` is filled with the periodic image in which each particle hangs together with its cluster.
        """
        waiting, labels = self.link(particles), self.parent[: particles.count]
        wrapping = forest.finish(labels, self.scratch, self.deferred, waiting, self.first_wrap, images)
        self.wrapping = self.deferred[forest.SECOND, :wrapping]
        return labels

    def defer_all(self, particles: Particles) -> int:
        """List every contact in `deferred`, and return their number."""
        return self.link(particles, np.ones(particles.count, np.uint32))

    def contacts(self, particles: Particles) -> Array:
        """Every contact, in an array of their own."""
        count = self.defer_all(particles)
        return self.deferred[:, :count].copy()

    def _link_by_scan(self, particles: Particles, birth: Array) -> tuple[int, int]:
        grid = particles.grid
        assert self._scan is not None
        return self._scan(
            particles.place, particles.axis, particles.traits, particles.starts, birth,
            grid.rows_per_side, grid.columns, grid.span, grid.cell_width, grid.cell_height,
            *self._bounds, self._constants, self.parent, self._found, self.deferred,
        )  # fmt: skip

    def _list_contacts(self, particles: Particles) -> Array:
        """In an array of their own, as joining overwrites it."""
        if self._search.cell_list is None:
            return np.array(self._search.known)
        positions, poses = particles.positions(), particles.tested_poses()
        return find_contacts(self._shape, positions, poses, particles.grid.sides, self._search.cell_list)[0]

    def _link_listed(self, particles: Particles, birth: Array) -> tuple[int, int]:
        found = self._list_contacts(particles)
        if found.shape[1] >= self.deferred.shape[1]:
            self.deferred = np.empty((3, with_headroom(found.shape[1])), np.uint32)
        forest.plant(self.parent, particles.count)
        return forest.absorb(self.parent, birth, found, self.deferred), found.shape[1]
