"""Which search finds a shape's contacts, and what it is expected to cost. It follows `recipe`, never the machine."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from sweep import recipe
from sweep.arrays import Array
from sweep.bodies.body import Bounds, ContactTest, Orientation
from sweep.bodies.unequal_rods import UNEQUAL_RODS
from sweep.neighbors.cell_list import CellList, best_cell_list, cell_list_for_rods
from sweep.neighbors.particles import Searched, axis_rows, trait_rows
from sweep.shapes.parts import SPINE, WIDTH, excluded_by_terms, rod_terms
from sweep.shapes.shape import Shape, rounded

_PART_NANOSECONDS, _PART_BYTES = 45, 170  # to make a part, sort it, and trace its contacts back to its particle
_SOLID_NANOSECONDS = 250  # to test two solids
_MOST_SAMPLED = 400  # parts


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


@dataclass(frozen=True, eq=False)
class Rods:
    """Capped rods with widths of their own, as a search sees them: parts of particles, or swollen shells."""

    dimension: int
    reach: float
    spines: Array
    widths: Array
    weights: Array
    """A sample of them. The weights add up to their number in a particle."""

    orientation = Orientation.AXIS
    bounds = Bounds(diameter=1.0, along=1.0, across=1.0, spine=0.0, radius=0.5)
    sizes = None
    has_traits = True
    test_constants = 0.0

    @property
    def test(self) -> ContactTest:
        return UNEQUAL_RODS[self.dimension]

    @property
    def per_particle(self) -> float:
        return rounded(self.weights.sum())

    def contacts_each(self, number_density: float) -> float:
        """If they lay independently. `number_density` is that of the particles."""
        some = slice(None, None, len(self.weights) // _MOST_SAMPLED + 1)
        excluded = excluded_by_terms(rod_terms(self.dimension, self.spines[some], self.widths[some]))
        shares = self.weights[some] / self.weights[some].sum()
        return float(number_density * self.per_particle * (shares @ excluded @ shares) / 2)


@functools.lru_cache(maxsize=256)
def rods_of(shape: Shape) -> Rods:
    """Its parts. A solid stands as the rod that holds it."""
    spines, widths, weights, reach = [], [], [], 0.0
    for _, own, size, share in (species for species in shape.species if species.share):
        rods, (lengths, breadths, fractions) = own.template.rods, own.classes
        usual, largest = own.stretches(lengths, breadths), own.stretches(*own.extreme(-1))
        spines.append(size * np.outer(usual.spines, rods[:, SPINE]).ravel())
        widths.append(size * np.outer(usual.widths, rods[:, WIDTH]).ravel())
        weights.append(np.repeat(share * fractions, len(rods)))
        reach = max(reach, size * np.max(largest.spines * rods[:, SPINE] + largest.widths * rods[:, WIDTH]))
    return Rods(shape.dimension, rounded(1.0001 * reach, 6), *map(np.concatenate, (spines, widths, weights)))


def parts_each(shape: Shape) -> float:
    """The mean number of parts that a circuit, a figure or a file has of a particle."""
    return 1.0 if shape.is_convex else rods_of(shape).per_particle


def searched_each(shape: Shape) -> float:
    """The same for a search, which takes a particle whole if it can."""
    return parts_each(shape) if shape.test is None else 1.0


@functools.lru_cache(maxsize=1024)
def choose_search(shape: Shape, density: float) -> Search:
    if shape.test is None:
        return _search_of_parts(shape, density / shape.measure)
    if shape.test.has_own_widths:
        return search_of_rods(rods_of(shape), density / shape.measure)
    return _search_of_copies(shape, shape.test, density)


def _search_of_copies(shape: Shape, test: ContactTest, density: float) -> Search:
    """Scan rows unless small cells or a screen are clearly cheaper."""
    number_density, dimension = density / shape.measure, shape.dimension
    candidates = number_density * shape.reach**dimension * recipe.CANDIDATES_PER_CUBE[dimension]
    contacts = 2 * density / shape.density_scale
    kind = "with aspect" if shape.body.width is None or not shape.is_convex else "without aspect"
    testing = recipe.SCAN_TIME_PER_CANDIDATE[kind] * (dimension - 1) * candidates
    nanoseconds = 10 + 4 * contacts + 0.35 * testing  # as measured; it decides nothing
    if test.must_screen:
        testing = recipe.SCREEN_TIME_PER_CANDIDATE_OF_SOLIDS * candidates
        nanoseconds = 10 + 30 * contacts + testing
    scan = Search(None, nanoseconds, _scan_bytes(shape), test.must_screen)
    if candidates < recipe.ALWAYS_SCAN_BELOW:
        return scan

    lengths = shape.sizes((np.arange(1000) + 0.5) / 1000) if shape.sizes else np.ones(1)
    cell_list = best_cell_list(shape, number_density, lengths)
    listing_time = cell_list.nanoseconds + recipe.CELL_LIST_TIME_PER_CONTACT * contacts
    if listing_time > recipe.SCAN_TIME + recipe.SCAN_TIME_PER_CONTACT * contacts + testing:
        return scan

    screening_time = _screening_time(shape, number_density, candidates)
    if test.may_touch and not test.must_screen and screening_time < listing_time:
        return Search(None, screening_time, scan.bytes + 8 * contacts, is_screened=True)
    return Search(cell_list, listing_time, scan.bytes + cell_list.bytes + 24 * contacts)


def _scan_bytes(shape: Searched) -> int:
    floats = 1 + shape.dimension + axis_rows(shape) + trait_rows(shape)
    return 4 * floats + 16


def _screening_time(shape: Shape, number_density: float, candidates: float) -> float:
    share = min(1.0, recipe.SCREEN_PASSING_PER_WIDTH * shape.width / max(1 - shape.order, 1e-9) ** 0.5)
    passing = recipe.SCREEN_PASSING * number_density * share
    return recipe.SCREEN_TIME + recipe.SCREEN_TIME_PER_CANDIDATE * candidates + recipe.SCREEN_TIME_PER_PASSING * passing


def search_of_rods(rods: Rods, number_density: float) -> Search:
    """Its costs are for each rod. `number_density` is that of the particles."""
    crowding, contacts = number_density * rods.per_particle, rods.contacts_each(number_density)
    candidates = crowding * rods.reach**rods.dimension * recipe.CANDIDATES_PER_CUBE[rods.dimension]
    per_candidate, per_contact = recipe.ROD_SCAN_TIMES[rods.dimension]
    scanning = recipe.SCAN_TIME + per_candidate * candidates + per_contact * contacts
    scan = Search(None, scanning, _scan_bytes(rods) + 8 * contacts, rods.test.must_screen)
    if candidates < recipe.ALWAYS_SCAN_BELOW:
        return scan
    cell_list = cell_list_for_rods(rods.dimension, crowding, rods.spines, rods.widths / 2, rods.weights)
    listing = cell_list.nanoseconds + recipe.CELL_LIST_TIME_PER_CONTACT * contacts
    return scan if scanning < listing else Search(cell_list, listing, scan.bytes + cell_list.bytes + 24 * contacts)


def _search_of_parts(shape: Shape, number_density: float) -> Search:
    """Only its costs count, which are those of a whole particle. `PartSearch` does the work."""
    rods = rods_of(shape)
    search = search_of_rods(rods, number_density)
    nanoseconds = search.nanoseconds + _PART_NANOSECONDS
    if any(species.shape.template.corners is not None for species in shape.species):
        nanoseconds += _SOLID_NANOSECONDS * rods.contacts_each(number_density)
    cell_list = search.cell_list and replace(search.cell_list, entries=search.cell_list.entries * rods.per_particle)
    return Search(cell_list, rods.per_particle * nanoseconds, rods.per_particle * (search.bytes + _PART_BYTES))
