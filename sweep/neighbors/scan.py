"""Find contacts by scanning neighbouring rows of cells.

Sixteen particles of a row are held in lanes, and tested together against each particle that any of them can reach.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from sweep.arrays import Array
from sweep.bodies.vectors import Real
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
)
from sweep.neighbors.forest import FIRST, IMAGE, OVERFLOW, SECOND, defer_late, join_fresh, pack_image, plant
from sweep.neighbors.lane_tests import WORD, Scan, Scanned, Stretch, hit_finder, within_reach
from sweep.neighbors.screened import second_test

BATCH = 2048  # contacts that are gathered before they are joined
FULL = -2  # like OVERFLOW, for the buffer of the contacts that are not deferred
# Entry k has the bits above k - WIDE: read as lanes, it lets each particle meet only the later ones of its row.
_LATER = np.array([(-1 << max(k - WIDE + 1, 0)) % 2**WORD for k in range(2 * WIDE)], np.uint32)
# Half of the neighbouring rows as (y, z) steps: each pair of rows meets once. In 2D only the first two exist.
_ROW_STEPS = np.array([(0, 0), (-1, 0), (-1, -1), (0, -1), (1, -1)])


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


@inlined
def _clear_padding(rows: Array, count: int) -> None:
    """The last lanes read it. Through a sieve and a screen, what an earlier trial left there could reorder contacts."""
    for row in range(len(rows)):
        store(rows, (row, count), spread_wide(0))


def _stretch_scanner(scan: Scan) -> Callable[..., int]:
    """The function that appends a stretch's contacts, and returns their new count or OVERFLOW."""
    hits_of, keep_touching, screened = hit_finder(scan), second_test(scan.test, scan.disperse), scan.screened

    @inlined
    def scan_stretch(scanned: Scanned, stretch: Stretch, contacts: Array, count: int) -> int:
        before = count
        for i in range(stretch.first, stretch.stop, WIDE):
            held = min(stretch.stop - i, WIDE)
            begin, end = within_reach(scanned, stretch, i, held)
            for first in range(begin, end, WORD):
                if count + WIDE * (WORD + 1) > contacts.shape[1]:
                    return OVERFLOW
                words = hits_of(scanned, stretch, i, held, first, min(first + WORD, end))
                words = words & load_wide(_LATER, (WIDE - 1) * (stretch.is_own & (first == begin)))
                count = _append_hits(words, (1 << held) - 1, i, first, contacts, count)
        if screened and count > before:
            place, axis, traits = scanned.place, scanned.axis, scanned.traits
            offset = (stretch.shift, stretch.rise, stretch.climb)
            count = keep_touching(
                place, axis, traits, offset, scanned.cell_width, scanned.constants, contacts, before, count
            )
        return count

    return scan_stretch


@functools.cache
def scan_kernel(kind: Scan) -> Callable[..., tuple[int, int]]:
    """The kernel that links a trial's particles. It returns how many contacts it deferred, and how many it found.

    The first is OVERFLOW or FULL if a buffer was too small.
    """
    spatial, scan_stretch = kind.test.dimension == 3, _stretch_scanner(kind)
    neighbor_rows = 5 if spatial else 2

    def scan(
        place: Array, axis: Array, traits: Array, starts: Array, birth: Array, side: int, columns: int, span: int,
        cell_width: float, cell_height: float, spine: float, radius: float, constants: Any, parent: Array,
        found: Array, deferred: Array,
    ) -> tuple[int, int]:  # fmt: skip
        scanned = Scanned(place, axis, traits, starts, columns, span, cell_width, spine, radius, constants)
        rows = side * side if spatial else side
        waiting = count = joined = fresh = whole(0)  # a plain 0 would compile the helpers twice
        particles = whole(starts[rows * columns])
        plant(parent, particles)
        for values in (place, axis, traits):
            _clear_padding(values, particles)
        for row in range(rows):
            own, (own_z, own_y) = row * columns, divmod(row, side)
            for neighbor in range(neighbor_rows):
                step_y, step_z = _ROW_STEPS[neighbor, 0], _ROW_STEPS[neighbor, 1]
                (y, image_y), (z, image_z) = wrap(own_y + step_y, side), wrap(own_z + step_z, side)
                for image_x in range(0 if neighbor == 0 else -1, 2):
                    # Only particles within a span of the row's ends see another image along x.
                    first = whole(starts[own + (columns - span if image_x == 1 else 0)])
                    stop = whole(starts[own + (span if image_x == -1 else columns)])
                    stretch = Stretch(
                        first, stop, (z * side + y) * columns, image_x * columns, step_y * cell_height,
                        step_z * cell_height, neighbor == 0 and image_x == 0,
                    )  # fmt: skip
                    image = pack_image(image_x, image_y, image_z)
                    contacts, before = (deferred, waiting) if image else (found, count)
                    after = scan_stretch(scanned, stretch, contacts, before)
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
