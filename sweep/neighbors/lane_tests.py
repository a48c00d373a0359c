"""The scan's inner loop: sixteen particles of a row against up to 32 of another.

Each lane gathers its hits as the bits of a word, so the loop does not store. Where a register holds only eight lanes,
the two halves take turns, each against only those that it can reach. The words are the same either way.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.bodies.body import LENGTH, ContactTest
from sweep.bodies.vectors import Real, Vector
from sweep.native import lanes
from sweep.native.compile import inlined, unsigned, whole
from sweep.native.lanes import LANES, WIDE, bits, greatest, least, lowest_bit, side_by_side, where
from sweep.neighbors.particles import COLUMN, OWN_WIDTH, SIZE, Searched, X, Y, Z, packed_pose_reader, trait_rows

WORD = 32
_ROOM = 2e-3  # of a particle's size; the rod around it must hold it in single precision too
_ROUNDING = np.float32(1e-6)  # of coordinates, which may be far larger than the particles
_NO_HITS = np.zeros(WIDE, np.uint32)


class Scan(NamedTuple):
    """What a scan is compiled for."""

    test: ContactTest
    disperse: bool
    screened: bool
    is_sieved: bool
    """Whether candidates that lie far from all the lanes' particles are set aside first."""
    width: int
    """The lanes that are tested at once."""

    @staticmethod
    def of(shape: Searched, screened: bool, width: int) -> "Scan":
        """A sieve was measured to pay where most candidates are out of reach.

        Which pairs pass a screen in vain affects the order of the contacts. So a screened scan is the same on any CPU.
        """
        test, disperse = shape.test, trait_rows(shape) > 0
        assert test is not None
        is_slender = shape.bounds.spine > 2 * shape.bounds.radius
        if screened:
            return Scan(test, disperse, screened, disperse or is_slender, WIDE)
        is_slow = test.oriented and test.dimension == 3
        return Scan(test, disperse, screened, disperse or (width == LANES and (is_slender or is_slow)), width)


class Scanned(NamedTuple):
    """The arrays of `Particles`, and what else stays the same throughout a scan."""

    place: Array
    axis: Array
    traits: Array
    starts: Array
    columns: int
    span: int
    cell_width: float
    spine: float
    radius: float
    """Of a capped rod that holds a particle of unit size; see `Bounds`."""
    constants: Any
    """The last argument of the contact test."""


class Stretch(NamedTuple):
    """Particles of one row, and the periodic image of the row that they are tested against."""

    first: int
    stop: int
    other: int  # that row's first cell
    shift: int  # of its columns
    rise: float
    climb: float
    is_own: bool


@inlined
def within_reach(scanned: Scanned, stretch: Stretch, i: int, count: int) -> tuple[int, int]:
    """The range of the other row's particles that lie near the `count` from i on."""
    place, starts = scanned.place, scanned.starts
    low = whole(place[COLUMN, unsigned(i)]) - stretch.shift - scanned.span
    high = whole(place[COLUMN, unsigned(i + count - 1)]) - stretch.shift + scanned.span + 1
    begin = i + 1 if stretch.is_own else whole(starts[unsigned(stretch.other + max(low, 0))])
    return begin, whole(starts[unsigned(stretch.other + min(high, scanned.columns))])


def _pose_readers(test: ContactTest, disperse: bool, load: Any, spread: Any) -> tuple[Callable[..., Vector], ...]:
    """Two kernels (axis, traits, i) → poses on lanes: of the particles from i on, and of particle i in every lane."""
    spatial, oriented, pose_at = test.dimension == 3, test.oriented, packed_pose_reader(test, disperse)

    @inlined
    def load_poses(axis: Array, traits: Array, i: int) -> Vector:
        return (
            load(axis, (0, i)) if oriented else spread(1),
            load(axis, (1, i)) if oriented else spread(0),
            load(axis, (2, i)) if oriented and spatial else spread(0),
            load(traits, (SIZE, i)) if disperse else spread(1),
        )

    @inlined
    def spread_pose(axis: Array, traits: Array, i: int) -> Vector:
        pose = pose_at(axis, traits, i)
        return spread(pose[0]), spread(pose[1]), spread(pose[2]), spread(pose[LENGTH])

    @inlined
    def load_whole_poses(axis: Array, traits: Array, i: int) -> Vector:
        x, y, z, length = load_poses(axis, traits, i)
        return x, y, z, length, load(axis, (3, i)), load(axis, (4, i)), load(axis, (5, i))

    @inlined
    def spread_whole_pose(axis: Array, traits: Array, i: int) -> Vector:
        x, y, z, length = spread_pose(axis, traits, i)
        return x, y, z, length, spread(axis[3, i]), spread(axis[4, i]), spread(axis[5, i])

    @inlined
    def load_with_widths(axis: Array, traits: Array, i: int) -> Vector:
        x, y, z, length = load_poses(axis, traits, i)
        return x, y, z, length, load(traits, (OWN_WIDTH, i))

    @inlined
    def spread_with_width(axis: Array, traits: Array, i: int) -> Vector:
        x, y, z, length = spread_pose(axis, traits, i)
        return x, y, z, length, spread(traits[OWN_WIDTH, i])

    if test.has_own_widths:
        return load_with_widths, spread_with_width
    return (load_whole_poses, spread_whole_pose) if test.has_second_axis else (load_poses, spread_pose)


def _sieve(test: ContactTest, width: int, load: Any, load_poses: Any) -> Callable[..., int]:
    """The kernel that tells which candidates come near the box around the lanes' particles, as bits."""
    spatial, oriented, has_own_widths = test.dimension == 3, test.oriented, test.has_own_widths

    @inlined
    def holding_rods(scanned: Scanned, poses: Vector) -> Vector:
        """How far their spines extend along x, y and z from their centres; and their radii."""
        size = poses[LENGTH]
        half_spine = 0.5 * (size - poses[-1]) if has_own_widths else size * (0.5 * scanned.spine)
        radius = 0.5 * poses[-1] + _ROOM * size if has_own_widths else size * (scanned.radius + _ROOM)
        return abs(poses[0]) * half_spine, abs(poses[1]) * half_spine, abs(poses[2]) * half_spine, radius

    @inlined
    def interval(scanned: Scanned, centres: Real, extents: Real) -> tuple[float, float]:
        """The middle and the half width of the one that holds them all."""
        low, high = least(centres - extents), greatest(centres + extents)
        rounding = _ROUNDING * (abs(low) + abs(high) + np.float32(scanned.cell_width))
        return np.float32(0.5) * (low + high), np.float32(0.5) * (high - low) + rounding

    @inlined
    def squared_gap(centres: Real, extents: Real, held: tuple[float, float]) -> Real:
        gap = abs(centres - held[0]) - held[1]
        gap = max(gap - extents if oriented else gap, 0.0)
        return gap * gap

    @inlined
    def sieve(scanned: Scanned, own: Vector, poses: Vector, begin: int, end: int) -> int:
        place, (column, x, y, z), near = scanned.place, own, 0
        origin = place[COLUMN, unsigned(begin)]  # so that a long row costs no digits
        in_x, in_y, in_z, radius = holding_rods(scanned, poses)
        along_x = interval(scanned, x + (column - origin) * scanned.cell_width, in_x + radius)
        along_y, along_z = interval(scanned, y, in_y + radius), interval(scanned, z, in_z + radius)
        for j in range(begin, end, width):
            in_x, in_y, in_z, radius = holding_rods(scanned, load_poses(scanned.axis, scanned.traits, j))
            x = load(place, (X, j)) + (load(place, (COLUMN, j)) - origin) * scanned.cell_width
            squared = squared_gap(x, in_x, along_x) + squared_gap(load(place, (Y, j)), in_y, along_y)
            if spatial:
                squared = squared + squared_gap(load(place, (Z, j)), in_z, along_z)
            near |= bits(squared <= radius * radius) << (j - begin)
        return near & ((1 << (end - begin)) - 1)

    return sieve


def hit_finder(scan: Scan) -> Callable[..., Real]:
    """The kernel that gives wide lanes, whose lane k has bit b set if the particles i + k and first + b touch."""
    test, disperse, screened, is_sieved, width = scan
    spatial = test.dimension == 3
    load, spread = (lanes.load_wide, lanes.spread_wide) if width == WIDE else (lanes.load, lanes.spread)
    load_poses, spread_pose = _pose_readers(test, disperse, load, spread)
    on_lanes: Any = test.may_touch if screened else test.touch
    sieve = _sieve(test, width, load, load_poses)

    @inlined
    def touching(scanned: Scanned, own: Vector, poses: Vector, j: int) -> Real:
        place, (column, x, y, z) = scanned.place, own
        d = (
            place[X, j] - x + (place[COLUMN, j] - column) * scanned.cell_width,
            place[Y, j] - y,
            place[Z, j] - z if spatial else z,
        )
        return on_lanes(d, poses, spread_pose(scanned.axis, scanned.traits, j), scanned.constants)

    @inlined
    def hits_of_register(scanned: Scanned, stretch: Stretch, i: int, first: int, begin: int, end: int) -> Real:
        place, words = scanned.place, load(_NO_HITS, 0)
        if begin >= end:
            return words
        z = load(place, (Z, i)) - stretch.climb if spatial else spread(0)
        own = load(place, (COLUMN, i)) - stretch.shift, load(place, (X, i)), load(place, (Y, i)) - stretch.rise, z
        poses = load_poses(scanned.axis, scanned.traits, i)
        if is_sieved:
            near = sieve(scanned, own, poses, begin, end) << (begin - first)
            while near:
                j = unsigned(first + lowest_bit(near))
                words = words | where(touching(scanned, own, poses, j), np.uint32(near & -near))
                near &= near - 1
        else:
            bit = words + np.uint32(1 << (begin - first))
            # An even count spares the unrolled loop a remainder, whose branch is hard to predict.
            for k in range(unsigned((end - begin + 1) & -2)):
                words = words | where(touching(scanned, own, poses, unsigned(begin) + k), bit)
                bit = bit + bit
            words = words & np.uint32((1 << (end - first)) - 1)
        return words

    @inlined
    def hits_at_once(scanned: Scanned, stretch: Stretch, i: int, held: int, first: int, end: int) -> Real:
        return hits_of_register(scanned, stretch, i, first, first, end)

    @inlined
    def hits_by_halves(scanned: Scanned, stretch: Stretch, i: int, held: int, first: int, end: int) -> Real:
        _, low_end = within_reach(scanned, stretch, i, min(held, LANES))
        high_begin = within_reach(scanned, stretch, i + LANES, 1)[0] if held > LANES else end
        low = high = load(_NO_HITS, 0)
        begin, stop = first, min(low_end, end)
        for own in range(i, i + WIDE, LANES):
            low, high = high, hits_of_register(scanned, stretch, own, first, begin, stop)
            begin, stop = max(high_begin, first), end
        return side_by_side(low, high)

    return hits_at_once if width == WIDE else hits_by_halves
