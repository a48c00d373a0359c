"""A shape's contact test over arrays of pairs, in double precision."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from sweep.arrays import Array
from sweep.bodies.body import Vector
from sweep.native.compile import inlined, kernel
from sweep.shapes.shape import Shape


def touching(shape: Shape, separation: Array, first: Array, second: Array) -> Array:
    """Whether each pair touches. `separation` is n × 3; the particles are n × 4: unit axis and length."""
    result = np.empty(len(separation), bool)
    arrays = (np.ascontiguousarray(array, float) for array in (separation, first, second))
    _pair_kernel(shape.body.touch)(*arrays, shape.width, result)
    return result


@inlined
def body_at(bodies: Array, i: int) -> Vector:
    return bodies[i, 0], bodies[i, 1], bodies[i, 2], bodies[i, 3]


@functools.cache
def _pair_kernel(touch: Callable[..., Any]) -> Callable[..., None]:
    def test_pairs(separation: Array, first: Array, second: Array, width: float, result: Array) -> None:
        for i in range(len(result)):
            d = (separation[i, 0], separation[i, 1], separation[i, 2])
            result[i] = touch(d, body_at(first, i), body_at(second, i), width)

    return kernel(test_pairs, touch.__name__)
