"""Bodies in open space, and the exact test of a pair of them. The two searches, `rows` and `tree`, work on these."""

import math
from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.bodies.body import Vector, dot
from sweep.bodies.forms import HALF_LENGTH, HALF_WIDTH, SEGMENT, between_planar, between_segments, form_at
from sweep.native.compile import inlined, kernel
from sweep.neighbors.forest import FIRST, SECOND

_SAMPLED = 1024


class Cloud(NamedTuple):
    centres: Array
    """n × 3."""
    skins: Array
    forms: Array
    """n × 5, as `distance` has them; no rows if all are points, which their skins make balls."""
    family: int
    dimension: int

    def radii(self) -> Array:
        """Of the balls around the bodies."""
        return (
            self.skins + np.hypot(self.forms[:, HALF_LENGTH], self.forms[:, HALF_WIDTH])
            if len(self.forms)
            else self.skins
        )

    def bulk(self) -> tuple[Array, Array]:
        """The first corner and the sides of a cuboid that holds all centres, or all but a few strays."""
        sample = np.sort(self.centres[:: len(self.centres) // _SAMPLED + 1], axis=0)
        low, high = sample[len(sample) // 100], sample[-1 - len(sample) // 100]
        return low - 0.03 * (high - low), 1.06 * (high - low)

    def gaps(self, pairs: Array) -> Array:
        """Between the skins of each pair, 2 × m; not positive where they touch."""
        gaps = np.empty(pairs.shape[1])
        _measure_gaps(self, pairs, gaps)
        return gaps


@inlined
def offset(cloud: Cloud, i: int, j: int) -> Vector:
    centres = cloud.centres
    return centres[j, 0] - centres[i, 0], centres[j, 1] - centres[i, 1], centres[j, 2] - centres[i, 2]


@inlined
def _distance(cloud: Cloud, i: int, j: int, enough: float) -> float:
    d = offset(cloud, i, j)
    if not len(cloud.forms):
        return math.sqrt(dot(d, d))
    a, b = form_at(cloud.forms, i), form_at(cloud.forms, j)
    return between_segments(d, a, b)[0] if cloud.family == SEGMENT else between_planar(cloud.family, d, a, b, enough)


@inlined
def touch(cloud: Cloud, i: int, j: int) -> bool:
    skins = cloud.skins[i] + cloud.skins[j]
    return bool(_distance(cloud, i, j, skins) <= skins)


@kernel
def _measure_gaps(cloud: Cloud, pairs: Array, gaps: Array) -> None:
    for k in range(len(gaps)):
        i, j = pairs[FIRST, k], pairs[SECOND, k]
        gaps[k] = _distance(cloud, i, j, -1.0) - cloud.skins[i] - cloud.skins[j]
