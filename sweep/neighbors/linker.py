"""Link drawn particles into clusters, with whichever contact search is faster for them."""

import functools
from dataclasses import dataclass

import numpy as np

from sweep import recipe
from sweep.arrays import Array
from sweep.neighbors import forest
from sweep.neighbors.cell_list import CellList, best_cell_list, find_contacts
from sweep.neighbors.particles import PADDING, Particles, axis_rows, with_headroom
from sweep.neighbors.scan import BATCH, FULL, scan_kernel
from sweep.shapes.shape import Shape

NO_BIRTHS = NO_IMAGES = np.zeros(0, np.uint32)


@dataclass(frozen=True)
class Search:
    """How contacts are found, with the expected cost per particle of a whole trial."""

    cell_list: CellList | None
    nanoseconds: float
    bytes: float
    is_screened: bool = False
    """A scan with the body's `may_touch`, whose hits are then tested in double precision, as a cell list's are."""
    known: Array | None = None
    """The contacts themselves, where nothing is left to search for."""


@functools.lru_cache(maxsize=1024)
def choose_search(shape: Shape, density: float) -> Search:
    """Scan rows unless small cells or a screen are clearly cheaper. It follows `recipe`, and never the machine."""
    number_density, dimension = density / shape.measure, shape.dimension
    candidates = number_density * shape.reach**dimension * recipe.CANDIDATES_PER_CUBE[dimension]
    contacts = 2 * density / shape.density_scale
    test = "with aspect" if shape.body.width is None else "without aspect"
    testing = recipe.SCAN_TIME_PER_CANDIDATE[test] * (dimension - 1) * candidates
    scan = Search(None, 10 + 4 * contacts + 0.35 * testing, _scan_bytes(shape))  # as measured; it decides nothing
    if candidates < recipe.ALWAYS_SCAN_BELOW:
        return scan

    lengths = shape.sizes((np.arange(1000) + 0.5) / 1000) if shape.sizes else np.ones(1)
    cell_list = best_cell_list(shape, number_density, lengths)
    listing_time = cell_list.nanoseconds + recipe.CELL_LIST_TIME_PER_CONTACT * contacts
    if listing_time > recipe.SCAN_TIME + recipe.SCAN_TIME_PER_CONTACT * contacts + testing:
        return scan

    screening_time = _screening_time(shape, number_density, candidates)
    if shape.body.may_touch and screening_time < listing_time:
        return Search(None, screening_time, scan.bytes + 8 * contacts, is_screened=True)
    return Search(cell_list, listing_time, scan.bytes + cell_list.bytes + 24 * contacts)


def _scan_bytes(shape: Shape) -> int:
    floats = 1 + shape.dimension + axis_rows(shape.body) + (1 if shape.sizes else 0)
    return 4 * floats + 16


def _screening_time(shape: Shape, number_density: float, candidates: float) -> float:
    share = min(1.0, recipe.SCREEN_PASSING_PER_WIDTH * shape.width / max(1 - shape.order, 1e-9) ** 0.5)
    passing = recipe.SCREEN_PASSING * number_density * share
    return recipe.SCREEN_TIME + recipe.SCREEN_TIME_PER_CANDIDATE * candidates + recipe.SCREEN_TIME_PER_PASSING * passing


class Linker:
    """Holds the forest and the deferred contacts of the last trial, in buffers that grow as needed."""

    def __init__(self, shape: Shape, search: Search) -> None:
        self._cell_list, self._known = search.cell_list, search.known
        self._scan = scan_kernel(shape.body, shape.sizes is not None, search.is_screened)
        self._width = shape.width
        self._found = np.empty((2, 2 * BATCH + 16), np.uint32)
        self.deferred = np.empty((3, 4 * BATCH + 16), np.uint32)
        self.parent = np.empty(0, np.uint32)
        self.scratch = np.empty(0, np.uint32)
        self.first_wrap = np.empty(shape.dimension, np.int64)
        self.contact_count = 0
        self.wrapping = np.empty(0, np.uint32)
        """The labels of the clusters that wrap, after `label`."""

    @staticmethod
    def at_density(shape: Shape, density: float) -> "Linker":
        return Linker(shape, choose_search(shape, density))

    @staticmethod
    def of_known_contacts(shape: Shape, contacts: Array) -> "Linker":
        return Linker(shape, Search(None, 0, 0, known=contacts))

    def link(self, particles: Particles, birth: Array = NO_BIRTHS) -> int:
        """Join what need not wait, and return the number of deferred contacts."""
        if particles.count + PADDING > len(self.parent):
            self.parent = np.empty(with_headroom(particles.count), np.uint32)
            self.scratch = np.empty_like(self.parent)
        while True:
            search = self._link_listed if self._cell_list or self._known is not None else self._link_by_scan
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

    def _link_listed(self, particles: Particles, birth: Array) -> tuple[int, int]:
        if self._cell_list:
            sides = particles.grid.sides
            found, _ = find_contacts(particles.shape, particles.positions(), particles.poses(), sides, self._cell_list)
        else:
            found = np.array(self._known)  # a copy, as joining overwrites it
        if found.shape[1] >= self.deferred.shape[1]:
            self.deferred = np.empty((3, with_headroom(found.shape[1])), np.uint32)
        forest.plant(self.parent, particles.count)
        return forest.absorb(self.parent, birth, found, self.deferred), found.shape[1]
