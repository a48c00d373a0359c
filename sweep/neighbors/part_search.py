"""Find the contacts of particles through their parts.

The parts are searched as capped rods on a torus of their own. Pairs with a solid are then tested exactly.
"""

import math

import numpy as np

from sweep.arrays import Array
from sweep.bodies import solids
from sweep.bodies.body import LENGTH, WIDTH
from sweep.bodies.vectors import Vector, subtract
from sweep.native.compile import inlined, kernel, unsigned, whole
from sweep.neighbors.assembly import Parts, assemble, is_rod, vector_at
from sweep.neighbors.forest import FIRST, IMAGE, SECOND, image_component, pack_image
from sweep.neighbors.linker import Linker
from sweep.neighbors.particles import Grid, Particles
from sweep.neighbors.searches import Search, choose_search, rods_of, search_of_rods
from sweep.neighbors.sorting import sort_into
from sweep.shapes.shape import Shape

_OWN_WIDTHS_APART = 2.0  # along a wire; nearer places touch each other only because it is thick
_NONE_CROSS = np.zeros(0, bool)


class PartSearch:
    """For one shape on one torus. It keeps its buffers."""

    def __init__(self, shape: Shape, number_density: float, sides: Array) -> None:
        rods, self._sides = rods_of(shape), sides
        count = number_density * rods.per_particle * math.prod(sides[: shape.dimension])
        self._sorted = Particles(rods, Grid.fitting(rods, float(sides[1]), count, float(sides[0])))
        self._linker = Linker(rods, search_of_rods(rods, number_density))

    def touching(self, parts: Parts, centres: Array, may_cross: Array = _NONE_CROSS) -> Array:
        """Pairs of parts with the lower one first, and the images of their particles; see `forest`.

        The parts of one particle are among them only if `may_cross` says so for its species.
        """
        places, shifts = np.empty_like(parts.offsets), np.empty(len(parts.owners), np.uint32)
        _wrap(parts, centres, self._sides, places, shifts)
        order = sort_into(self._sorted, places, np.ones(3), parts.poses)
        found = self._linker.contacts(self._sorted)
        found = found[:, : _trace_back(parts, may_cross, order, shifts, found)]
        if len(parts.solids):
            found = found[:, : _keep_touching(parts, centres, self._sides, found)]
        return found


class PartLinker(Linker):
    def __init__(self, shape: Shape, density: float) -> None:
        super().__init__(shape, Search(None, 0, 0))
        self._whole, self._number_density = shape, density / shape.measure
        self._parts: PartSearch | None = None

    def _list_contacts(self, particles: Particles) -> Array:
        self._parts = self._parts or PartSearch(self._whole, self._number_density, particles.grid.sides)
        parts = assemble(self._whole, particles.poses(), particles.own_traits())
        found = self._parts.touching(parts, particles.positions())
        return np.ascontiguousarray(found) if len(parts.owners) == particles.count else of_particles(parts, found)


def linker_for(shape: Shape, density: float) -> Linker:
    return PartLinker(shape, density) if shape.test is None else Linker(shape, choose_search(shape, density))


def of_particles(parts: Parts, found: Array) -> Array:
    """From contacts between parts, one for each two particles that touch."""
    count = len(parts.species)
    starts, last_seen = np.zeros(count + 1, np.int64), np.full(count, -1, np.int64)
    order, contacts = np.empty(found.shape[1], np.uint32), np.empty(found.shape, np.uint32)
    return np.ascontiguousarray(contacts[:, : _keep_distinct(parts.owners, found, starts, order, last_seen, contacts)])


@kernel
def _wrap(parts: Parts, centres: Array, sides: Array, places: Array, shifts: Array) -> None:
    """Each part's place in the box, and the image that it really lies in."""
    for p in range(len(shifts)):
        periods = 0
        for direction in range(3):
            place = centres[parts.owners[p], direction] + parts.offsets[p, direction]
            image = whole(place >= sides[direction]) - whole(place < 0)
            places[p, direction] = place - image * sides[direction]
            periods += image << 10 * direction
        shifts[p] = pack_image(periods, 0, 0)


@inlined
def _crosses_itself(parts: Parts, p: int, q: int) -> bool:
    between = (q - p - 1) * (parts.poses[p, LENGTH] - parts.poses[p, WIDTH])
    return bool(between > _OWN_WIDTHS_APART * parts.poses[p, WIDTH])


@kernel
def _trace_back(parts: Parts, may_cross: Array, order: Array, shifts: Array, found: Array) -> int:
    """From the sorted parts to their own numbers. Drops the pairs that are no contact, and returns how many stay."""
    kept = unsigned(0)
    for k in range(found.shape[1]):
        p, q = order[found[FIRST, k]], order[found[SECOND, k]]
        image = np.uint32(found[IMAGE, k] + shifts[p] - shifts[q])
        if p > q:
            p, q, image = q, p, np.uint32(0 - image)
        i, j = parts.owners[p], parts.owners[q]
        found[FIRST, kept], found[SECOND, kept], found[IMAGE, kept] = p, q, image
        if i != j:
            kept += unsigned(parts.may_touch[parts.species[i], parts.species[j]])
        elif len(may_cross):
            kept += unsigned(may_cross[parts.species[i]] and _crosses_itself(parts, whole(p), whole(q)))
    return whole(kept)


@inlined
def between_parts(parts: Parts, centres: Array, sides: Array, p: int, q: int, image: np.uint32) -> Vector:
    """From the centre of one to that of the other."""
    x, y, z = subtract(vector_at(centres, parts.owners[q]), vector_at(centres, parts.owners[p]))
    own = subtract(vector_at(parts.offsets, q), vector_at(parts.offsets, p))
    return (
        x + own[0] + image_component(image, 0) * sides[0],
        y + own[1] + image_component(image, 1) * sides[1],
        z + own[2] + image_component(image, 2) * sides[2],
    )


@inlined
def skin_of(parts: Parts, p: int) -> float:
    return float(parts.poses[p, WIDTH] / 2 if is_rod(parts, p) else solids.TOLERANCE * parts.poses[p, LENGTH])


@inlined
def solids_touch(parts: Parts, d: Vector, p: int, q: int) -> bool:
    skins = skin_of(parts, p) + skin_of(parts, q)
    a, b = solids.solid_at(parts.solids, parts.corners, p), solids.solid_at(parts.solids, parts.corners, q)
    return bool(solids.approach(d, a, b, skins)[0] <= skins)


@kernel
def _keep_touching(parts: Parts, centres: Array, sides: Array, found: Array) -> int:
    kept = unsigned(0)
    for k in range(found.shape[1]):
        p, q, image = found[FIRST, k], found[SECOND, k], found[IMAGE, k]
        found[FIRST, kept], found[SECOND, kept], found[IMAGE, kept] = p, q, image
        are_rods = is_rod(parts, p) and is_rod(parts, q)
        kept += unsigned(are_rods or solids_touch(parts, between_parts(parts, centres, sides, p, q, image), p, q))
    return whole(kept)


@kernel
def _keep_distinct(owners: Array, found: Array, starts: Array, order: Array, last_seen: Array, contacts: Array) -> int:
    """Counting-sort the pairs by their first particle. Then each second one need only remember whom it met last."""
    for k in range(len(order)):
        starts[owners[found[FIRST, k]]] += 1
    for i in range(1, len(starts)):
        starts[i] += starts[i - 1]
    for k in range(len(order)):
        starts[owners[found[FIRST, k]]] -= 1
        order[starts[owners[found[FIRST, k]]]] = k
    kept = unsigned(0)
    for k in order:
        i, j = owners[found[FIRST, k]], owners[found[SECOND, k]]
        contacts[FIRST, kept], contacts[SECOND, kept], contacts[IMAGE, kept] = i, j, found[IMAGE, k]
        kept += unsigned((last_seen[j] != i) & (i != j))
        last_seen[j] = i
    return whole(kept)
