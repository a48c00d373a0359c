"""The second test of a screened scan: which of the pairs that may touch really do."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sweep.arrays import Array
from sweep.bodies.body import ContactTest
from sweep.bodies.vectors import Real, Vector
from sweep.native.compile import inlined, unsigned, whole
from sweep.native.lanes import LANES, SET_BITS, bits, count_bits, gather, load, picked, spread, store
from sweep.neighbors.forest import FIRST, SECOND
from sweep.neighbors.particles import COLUMN, SIZE, X, Y, Z, packed_pose_reader


def second_test(test: ContactTest, disperse: bool) -> Callable[..., int]:
    """The kernel that drops the others from `contacts[:, begin:end]`, and returns the new end.

    Its `offset` leads from the first particles' row of cells to the second ones': in columns, and along y and z.
    """
    return _eight_at_once(test, disperse) if test.has_second_axis else _one_by_one(test, disperse)


def _one_by_one(test: ContactTest, disperse: bool) -> Callable[..., int]:
    """In double precision, which slender bodies need."""
    spatial, touch, pose_at = test.dimension == 3, test.touch, packed_pose_reader(test, disperse)

    @inlined
    def keep_touching(
        place: Array, axis: Array, traits: Array, offset: Vector, cell_width: float, width: Any, contacts: Array,
        begin: int, end: int,
    ) -> int:  # fmt: skip
        kept = unsigned(begin)
        for k in range(unsigned(begin), unsigned(end)):
            i, j = contacts[FIRST, k], contacts[SECOND, k]
            d = (
                np.float64(place[X, j]) - place[X, i] + (place[COLUMN, j] - place[COLUMN, i] + offset[0]) * cell_width,
                np.float64(place[Y, j]) - place[Y, i] + offset[1],
                np.float64(place[Z, j]) - place[Z, i] + offset[2] if spatial else 0.0,
            )
            contacts[FIRST, kept], contacts[SECOND, kept] = i, j
            kept += unsigned(touch(d, pose_at(axis, traits, i), pose_at(axis, traits, j), width))
        return whole(kept)

    return keep_touching


def _eight_at_once(test: ContactTest, disperse: bool) -> Callable[..., int]:
    """On lanes. The test of two bodies with whole rotations is so long that gathering their poses pays."""
    touch = test.touch

    @inlined
    def poses_at(axis: Array, traits: Array, i: Real) -> Vector:
        length = gather(traits, SIZE, i) if disperse else spread(1)
        x, y, z = gather(axis, 0, i), gather(axis, 1, i), gather(axis, 2, i)
        return x, y, z, length, gather(axis, 3, i), gather(axis, 4, i), gather(axis, 5, i)

    @inlined
    def keep_touching(
        place: Array, axis: Array, traits: Array, offset: Vector, cell_width: float, width: Any, contacts: Array,
        begin: int, end: int,
    ) -> int:  # fmt: skip
        kept = begin
        store(contacts, (FIRST, end), 0)  # the idle lanes must name some particle too
        store(contacts, (SECOND, end), 0)
        for k in range(begin, end, LANES):
            i, j = load(contacts, (FIRST, k)), load(contacts, (SECOND, k))
            columns = gather(place, COLUMN, j) - gather(place, COLUMN, i) + offset[0]
            d = (
                gather(place, X, j) - gather(place, X, i) + columns * cell_width,
                gather(place, Y, j) - gather(place, Y, i) + offset[1],
                gather(place, Z, j) - gather(place, Z, i) + offset[2],
            )
            in_use = (1 << min(end - k, LANES)) - 1
            hits = bits(touch(d, poses_at(axis, traits, i), poses_at(axis, traits, j), width)) & in_use
            store(contacts, (FIRST, kept), picked(i, 0, load(SET_BITS, (hits, 0))))
            store(contacts, (SECOND, kept), picked(j, 0, load(SET_BITS, (hits, 0))))
            kept += count_bits(hits)
        return kept

    return keep_touching
