"""A body's contact test over arrays of pairs, in double precision."""

import functools
from collections.abc import Callable

import numpy as np

from sweep.arrays import Array
from sweep.bodies.body import Body
from sweep.bodies.rows import pose_reader
from sweep.native.compile import kernel


def touching(body: Body, width: float, separation: Array, first: Array, second: Array) -> Array:
    """Whether each pair touches. `separation` is n × 3, and the other two hold n poses each."""
    result = np.empty(len(separation), bool)
    arrays = (np.ascontiguousarray(array, float) for array in (separation, first, second))
    _pair_kernel(body)(*arrays, width, result)
    return result


@functools.cache
def _pair_kernel(body: Body) -> Callable[..., None]:
    touch, pose_at = body.touch, pose_reader(body)

    def test_pairs(separation: Array, first: Array, second: Array, width: float, result: Array) -> None:
        for i in range(len(result)):
            d = (separation[i, 0], separation[i, 1], separation[i, 2])
            result[i] = touch(d, pose_at(first, i), pose_at(second, i), width)

    return kernel(test_pairs)
