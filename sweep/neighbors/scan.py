"""Find contacts by scanning neighbouring rows of cells.

Sixteen particles of a row are held in lanes, and tested together against each particle that any of them can reach.
Each lane gathers its hits as the bits of a word, so the inner loop neither branches nor stores.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.bodies.body import LENGTH, ContactTest
from sweep.bodies.vectors import Real, Vector
from sweep.native.compile import inlined, kernel, unsigned, whole
from sweep.native.lanes import (
    LANES,
    SET_BITS,
    WIDE,
    bits,
    count_bits,
    load,
    load_wide,
    lowest_bit,
    picked,
    spread_wide,
    store,
    where,
)
from sweep.neighbors.forest import FIRST, IMAGE, OVERFLOW, SECOND, defer_late, join_fresh, pack_image, plant
from sweep.neighbors.particles import COLUMN, OWN_WIDTH, SIZE, X, Y, Z, packed_pose_reader
from sweep.neighbors.screened import second_test

BATCH = 2048  # contacts that are gathered before they are joined
FULL = -2  # like OVERFLOW, for the buffer of the contacts that are not deferred
_WORD = 32
# Entry k has the bits above k - WIDE: read as lanes, it lets each particle meet only the later ones of its row.
_LATER = np.array([(-1 << max(k - WIDE + 1, 0)) % 2**_WORD for k in range(2 * WIDE)], np.uint32)
# Half of the neighbouring rows as (y, z) steps: each pair of rows meets once. In 2D only the first two exist.
_ROW_STEPS = np.array([(0, 0), (-1, 0), (-1, -1), (0, -1), (1, -1)])


class _Stretch(NamedTuple):
    """Particles of one row, and the periodic image of the row that they are tested against."""

    first: int
    stop: int
    other: int  # that row's first cell
    shift: int  # of its columns
    rise: float
    climb: float
    is_own: bool


@inlined
def wrap(index: int, period: int) -> tuple[int, int]:
    """An index that is at most one period out of range, brought into range, and its periodic image."""
    image = whole(index >= period) - whole(index < 0)
    return index - image * period, image


@inlined
def _append_hits(words: Real, in_use: int, i: int, j: int, contacts: Array, count: int) -> int:
    """Lane k of `words` has bit b set if the particles i + k and j + b touch."""
    hitting = bits(words != 0) & in_use
    while hitting:
        partners = lowest_bit(words) + j
        words = words & (words - 1)
        low, high = load(SET_BITS, (hitting & 255, 0)), load(SET_BITS, (hitting >> LANES, 0))
        middle = count + count_bits(hitting & 255)
        store(contacts, (FIRST, count), low + i)
        store(contacts, (SECOND, count), picked(partners, 0, low))
        store(contacts, (FIRST, middle), high + (i + LANES))
        store(contacts, (SECOND, middle), picked(partners, LANES, high))
        count += count_bits(hitting)
        hitting = bits(words != 0) & in_use
    return count


def _lane_readers(test: ContactTest, disperse: bool) -> tuple[Callable[..., Vector], Callable[..., Vector]]:
    """Two kernels (axis, traits, i) → poses on lanes: of the particles from i on, and of particle i in every lane."""
    spatial, oriented, pose_at = test.dimension == 3, test.oriented, packed_pose_reader(test, disperse)

    @inlined
    def load_poses(axis: Array, traits: Array, i: int) -> Vector:
        return (
            load_wide(axis, (0, i)) if oriented else spread_wide(1),
            load_wide(axis, (1, i)) if oriented else spread_wide(0),
            load_wide(axis, (2, i)) if oriented and spatial else spread_wide(0),
            load_wide(traits, (SIZE, i)) if disperse else spread_wide(1),
        )

    @inlined
    def spread_pose(axis: Array, traits: Array, i: int) -> Vector:
        pose = pose_at(axis, traits, i)
        return spread_wide(pose[0]), spread_wide(pose[1]), spread_wide(pose[2]), spread_wide(pose[LENGTH])

    @inlined
    def load_whole_poses(axis: Array, traits: Array, i: int) -> Vector:
        x, y, z, length = load_poses(axis, traits, i)
        return x, y, z, length, load_wide(axis, (3, i)), load_wide(axis, (4, i)), load_wide(axis, (5, i))

    @inlined
    def spread_whole_pose(axis: Array, traits: Array, i: int) -> Vector:
        x, y, z, length = spread_pose(axis, traits, i)
        return x, y, z, length, spread_wide(axis[3, i]), spread_wide(axis[4, i]), spread_wide(axis[5, i])

    @inlined
    def load_with_widths(axis: Array, traits: Array, i: int) -> Vector:
        x, y, z, length = load_poses(axis, traits, i)
        return x, y, z, length, load_wide(traits, (OWN_WIDTH, i))

    @inlined
    def spread_with_width(axis: Array, traits: Array, i: int) -> Vector:
        x, y, z, length = spread_pose(axis, traits, i)
        return x, y, z, length, spread_wide(traits[OWN_WIDTH, i])

    if test.has_own_widths:
        return load_with_widths, spread_with_width
    return (load_whole_poses, spread_whole_pose) if test.has_second_axis else (load_poses, spread_pose)


def _stretch_scanner(test: ContactTest, disperse: bool, screened: bool) -> Callable[..., int]:
    """The function that appends a stretch's contacts, and returns their new count or OVERFLOW."""
    spatial, keep_touching = test.dimension == 3, second_test(test, disperse)
    load_poses, spread_pose = _lane_readers(test, disperse)
    on_lanes: Any = test.may_touch if screened else test.touch

    @inlined
    def scan_stretch(
        place: Array, axis: Array, traits: Array, starts: Array, columns: int, span: int, cell_width: float,
        width: Any, stretch: _Stretch, contacts: Array, count: int,
    ) -> int:  # fmt: skip
        before = count
        for i in range(stretch.first, stretch.stop, WIDE):
            held = min(stretch.stop - i, WIDE)
            low = whole(place[COLUMN, unsigned(i)]) - stretch.shift - span
            high = whole(place[COLUMN, unsigned(i + held - 1)]) - stretch.shift + span + 1
            begin = i + 1 if stretch.is_own else whole(starts[unsigned(stretch.other + max(low, 0))])
            end = whole(starts[unsigned(stretch.other + min(high, columns))])
            column, x = load_wide(place, (COLUMN, i)) - stretch.shift, load_wide(place, (X, i))
            y = load_wide(place, (Y, i)) - stretch.rise
            z = load_wide(place, (Z, i)) - stretch.climb if spatial else spread_wide(0)
            poses = load_poses(axis, traits, i)
            for first in range(begin, end, _WORD):
                if count + WIDE * (_WORD + 1) > contacts.shape[1]:
                    return OVERFLOW
                words, bit = load_wide(_LATER, 0) & 0, np.uint32(1)
                for j in range(unsigned(first), unsigned(min(first + _WORD, end))):
                    other = spread_pose(axis, traits, j)
                    d = (
                        place[X, j] - x + (place[COLUMN, j] - column) * cell_width,
                        place[Y, j] - y,
                        place[Z, j] - z if spatial else z,
                    )
                    words = words | where(on_lanes(d, poses, other, width), bit)
                    bit = np.uint32(bit + bit)
                words = words & load_wide(_LATER, (WIDE - 1) * (stretch.is_own & (first == begin)))
                count = _append_hits(words, (1 << held) - 1, i, first, contacts, count)
        if screened and count > before:
            offset = (stretch.shift, stretch.rise, stretch.climb)
            count = keep_touching(place, axis, traits, offset, cell_width, width, contacts, before, count)
        return count

    return scan_stretch


@functools.cache
def scan_kernel(test: ContactTest, disperse: bool, screened: bool) -> Callable[..., tuple[int, int]]:
    """The kernel that links a trial's particles. It returns how many contacts it deferred, and how many it found.

    The first is OVERFLOW or FULL if a buffer was too small.
    """
    spatial, scan_stretch = test.dimension == 3, _stretch_scanner(test, disperse, screened)
    neighbor_rows = 5 if spatial else 2

    def scan(
        place: Array, axis: Array, traits: Array, starts: Array, birth: Array, side: int, columns: int, span: int,
        cell_width: float, cell_height: float, width: Any, parent: Array, found: Array, deferred: Array,
    ) -> tuple[int, int]:  # fmt: skip
        rows = side * side if spatial else side
        waiting = count = joined = fresh = whole(0)  # a plain 0 would compile the helpers twice
        plant(parent, whole(starts[rows * columns]))
        for row in range(rows):
            own, (own_z, own_y) = row * columns, divmod(row, side)
            for neighbor in range(neighbor_rows):
                step_y, step_z = _ROW_STEPS[neighbor, 0], _ROW_STEPS[neighbor, 1]
                (y, image_y), (z, image_z) = wrap(own_y + step_y, side), wrap(own_z + step_z, side)
                for image_x in range(0 if neighbor == 0 else -1, 2):
                    # Only particles within a span of the row's ends see another image along x.
                    first = whole(starts[own + (columns - span if image_x == 1 else 0)])
                    stop = whole(starts[own + (span if image_x == -1 else columns)])
                    stretch = _Stretch(
                        first, stop, (z * side + y) * columns, image_x * columns, step_y * cell_height,
                        step_z * cell_height, neighbor == 0 and image_x == 0,
                    )  # fmt: skip
                    image = pack_image(image_x, image_y, image_z)
                    contacts, before = (deferred, waiting) if image else (found, count)
                    after = scan_stretch(
                        place, axis, traits, starts, columns, span, cell_width, width, stretch, contacts, before
                    )
                    if after == OVERFLOW:
                        return OVERFLOW if image else FULL, 0
                    if image:
                        for k in range(unsigned(waiting), unsigned(after)):
                            deferred[IMAGE, k] = image
                        waiting = after
                    else:
                        count = after
            if count >= BATCH or row == rows - 1:
                if len(birth):
                    if waiting + count >= deferred.shape[1]:
                        return OVERFLOW, 0
                    count, waiting = defer_late(birth, found, count, deferred, waiting)
                join_fresh(parent, found, count, fresh, whole(starts[own + columns]))
                joined, count, fresh = joined + count, 0, whole(starts[own + columns])
        return waiting, joined + waiting

    return kernel(scan)
