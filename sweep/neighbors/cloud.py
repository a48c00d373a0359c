"""Particles in open space, and the exact test of a pair of them. The two searches, `rows` and `tree`, work on these."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.bodies.body import Body
from sweep.bodies.rows import form_reader
from sweep.bodies.vectors import Vector, dot
from sweep.native.compile import inlined, kernel
from sweep.neighbors.forest import FIRST, SECOND

_SAMPLED = 1024


class Cloud(NamedTuple):
    """Arrays alone, so that kernels can take it. The particles' `Body` travels beside it."""

    centres: Array
    """n × 3."""
    skins: Array
    forms: Array
    """See `bodies.body`. It has no rows if all are points, which their skins make balls."""
    radii: Array
    """Of the balls around the forms, without the skins; no rows likewise."""
    dimension: int

    def outer_radii(self) -> Array:
        """Of the balls around the whole particles."""
        return self.skins + self.radii if len(self.forms) else self.skins

    def bulk(self) -> tuple[Array, Array]:
        """The first corner and the sides of a cuboid that holds all centres, or all but a few strays."""
        sample = np.sort(self.centres[:: len(self.centres) // _SAMPLED + 1], axis=0)
        low, high = sample[len(sample) // 100], sample[-1 - len(sample) // 100]
        return low - 0.03 * (high - low), 1.06 * (high - low)


def gaps_between(body: Body, cloud: Cloud, pairs: Array) -> Array:
    """Between the skins of each pair, 2 × m; not positive where they touch."""
    gaps = np.empty(pairs.shape[1])
    _gap_kernel(body)(cloud, pairs, gaps)
    return gaps


@inlined
def offset(cloud: Cloud, i: int, j: int) -> Vector:
    centres = cloud.centres
    return centres[j, 0] - centres[i, 0], centres[j, 1] - centres[i, 1], centres[j, 2] - centres[i, 2]


@functools.cache
def distance_in_cloud(body: Body) -> Callable[[Cloud, int, int, float], float]:
    """The inlined kernel (cloud, i, j, enough) → `Body.distance` of two of its forms."""
    distance, read_form = body.distance, form_reader(body)

    @inlined
    def between(cloud: Cloud, i: int, j: int, enough: float) -> float:
        d = offset(cloud, i, j)
        if not len(cloud.forms):
            return math.sqrt(dot(d, d))
        return distance(d, read_form(cloud.forms, i), read_form(cloud.forms, j), enough)

    return between


@functools.cache
def _gap_kernel(body: Body) -> Callable[..., None]:
    distance = distance_in_cloud(body)

    def measure_gaps(cloud: Cloud, pairs: Array, gaps: Array) -> None:
        for k in range(len(gaps)):
            i, j = pairs[FIRST, k], pairs[SECOND, k]
            gaps[k] = distance(cloud, i, j, -1.0) - cloud.skins[i] - cloud.skins[j]

    return kernel(measure_gaps)
