"""Find contacts by scanning neighbouring rows of cells, eight candidates at a time."""

import functools
from collections.abc import Callable

import numpy as np

from sweep.arrays import Array
from sweep.contacts.forest import FIRST, IMAGE, OVERFLOW, SECOND, absorb, pack_image
from sweep.contacts.particles import COLUMN, PADDING, X, Y, Z
from sweep.geometry.kind import Kind, Vector
from sweep.native.compile import inlined, kernel, unsigned, whole
from sweep.native.lanes import LANES, bits, count_bits, load, spread, store

# Row m lists the positions of the set bits of m, so that hits are appended without a branch.
SET_BITS = np.array(
    [sorted(range(LANES), key=lambda bit: not mask >> bit & 1) for mask in range(1 << LANES)], np.uint32
)
# Half of the neighbouring rows as (y, z) steps: each pair of rows meets once. In 2D only the first two exist.
_ROW_STEPS = np.array([(0, 0), (-1, 0), (-1, -1), (0, -1), (1, -1)])


@inlined
def wrap(index: int, period: int) -> tuple[int, int]:
    """An index that is at most one period out of range, brought into range, and its periodic image."""
    image = whole(index >= period) - whole(index < 0)
    return index - image * period, image


@functools.cache
def scan_kernel(kind: Kind, disperse: bool) -> Callable[..., tuple[int, int]]:
    """The kernel that links a trial's particles. It returns how many contacts it deferred (or OVERFLOW) and found."""
    touch, spatial, oriented = kind.touch, kind.dimension == 3, kind.oriented
    neighbor_rows = 5 if spatial else 2

    @inlined
    def load_bodies(axis: Array, size: Array, j: int) -> Vector:
        return (
            load(axis, (0, j)) if oriented else spread(1),
            load(axis, (1, j)) if oriented else spread(0),
            load(axis, (2, j)) if oriented and spatial else spread(0),
            load(size, j) if disperse else spread(1),
        )

    @inlined
    def spread_body(axis: Array, size: Array, i: int) -> Vector:
        return (
            spread(axis[0, i] if oriented else 1),
            spread(axis[1, i] if oriented else 0),
            spread(axis[2, i] if oriented and spatial else 0),
            spread(size[i] if disperse else 1),
        )

    def scan(
        place: Array, axis: Array, size: Array, starts: Array, birth: Array, side: int, columns: int, span: int,
        cell_width: float, cell_height: float, width: float, parent: Array, found: Array, deferred: Array,
    ) -> tuple[int, int]:  # fmt: skip
        waiting, total = 0, 0
        for row in range(side * side if spatial else side):
            own, count = row * columns, 0
            for neighbor in range(neighbor_rows):
                step_y, step_z = _ROW_STEPS[neighbor, 0], _ROW_STEPS[neighbor, 1]
                y, image_y = wrap(row % side + step_y, side)
                z, image_z = wrap(row // side + step_z, side)
                other = (z * side + y) * columns
                rise, climb = np.float32(step_y * cell_height), np.float32(step_z * cell_height)
                for image_x in range(0 if neighbor == 0 else -1, 2):
                    # Only particles within a span of the row's ends see another image along x.
                    first_cell = own + (columns - span if image_x == 1 else 0)
                    last_cell = own + (span if image_x == -1 else columns)
                    image = pack_image(image_x, image_y, image_z)
                    for i in range(unsigned(starts[first_cell]), unsigned(starts[last_cell])):
                        column = whole(place[COLUMN, i]) - image_x * columns
                        j = whole(starts[unsigned(other + max(column - span, 0))])
                        end = whole(starts[unsigned(other + min(column + span + 1, columns))])
                        if neighbor == 0 and image_x == 0:
                            j = whole(i) + 1
                        if count + end - j + PADDING > found.shape[1]:
                            return OVERFLOW, 0
                        body = spread_body(axis, size, i)
                        while True:  # at least once, which makes the loop's end easy to predict
                            apart = (load(place, (COLUMN, j)) - column) * cell_width
                            d = (
                                load(place, (X, j)) - place[X, i] + apart,
                                load(place, (Y, j)) - (place[Y, i] - rise),
                                load(place, (Z, j)) - (place[Z, i] - climb) if spatial else spread(0),
                            )
                            in_range = (1 << min(end - j, LANES)) - 1
                            hits = bits(touch(d, body, load_bodies(axis, size, j), width)) & in_range
                            store(found, (FIRST, count), i)
                            store(found, (SECOND, count), load(SET_BITS, (hits, 0)) + j)
                            store(found, (IMAGE, count), image)
                            count += count_bits(hits)
                            j += LANES
                            if j >= end:
                                break
            waiting = absorb(parent, birth, found, count, deferred, waiting)
            if waiting == OVERFLOW:
                return OVERFLOW, 0
            total += count
        return waiting, total

    return kernel(scan, f"{kind.name}_{disperse}")
