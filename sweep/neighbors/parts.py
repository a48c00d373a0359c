"""Slender rods are searched as several parts, whose bounds are far smaller than their own. Other bodies stay whole."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.bodies.body import HALF_ALONG, Body
from sweep.bodies.rows import form_at
from sweep.bodies.spines import between_segments
from sweep.native.compile import inlined, kernel, whole
from sweep.neighbors.cloud import Cloud, distance_in_cloud, offset

_MOST_PARTS = 32
_LEAST_SLENDERNESS = 6  # a part's length over the skin


class Parts(NamedTuple):
    cloud: Cloud
    """Of the parts themselves."""
    bodies: Array
    numbers: Array
    """Along the body, from 0."""
    counts: Array
    """For each body."""


def spacing_and_length(cloud: Cloud) -> tuple[float, float]:
    """The usual distance between centres, and the mean length of the forms."""
    length = 2 * float(cloud.forms[:, HALF_ALONG].mean()) if len(cloud.forms) else 0.0
    return (math.prod(cloud.bulk()[1][: cloud.dimension] + length) / len(cloud.centres)) ** (
        1 / cloud.dimension
    ), length


def split(body: Body, cloud: Cloud, length: float) -> Parts:
    """Into parts of up to this length, where that is worth it."""
    counts = np.ones(len(cloud.centres), np.uint8)
    if body.is_wire and 0 < length < 2 * cloud.radii.max():
        wanted = 2 * cloud.radii / np.maximum(length, _LEAST_SLENDERNESS * cloud.skins)
        counts = np.ceil(np.clip(wanted, 1, _MOST_PARTS)).astype(np.uint8)
    if counts.max() == 1:
        return Parts(cloud, np.arange(len(counts), dtype=np.uint32), counts - 1, counts)
    total = int(counts.sum())
    bodies, numbers = np.empty(total, np.uint32), np.empty(total, np.uint8)
    forms = np.empty((total, cloud.forms.shape[1]))
    pieces = cloud._replace(centres=np.empty((total, 3)), skins=np.empty(total), forms=forms, radii=np.empty(total))
    _cut(cloud, counts, pieces, bodies, numbers)
    return Parts(pieces, bodies, numbers, counts)


@kernel
def _cut(cloud: Cloud, counts: Array, pieces: Cloud, bodies: Array, numbers: Array) -> None:
    part = 0
    for i in range(len(counts)):
        centre, form = cloud.centres[i], cloud.forms[i]
        rounding = 1e-15 * (abs(centre[0]) + abs(centre[1]) + abs(centre[2]) + form[HALF_ALONG])
        count = whole(counts[i])
        half_length = form[HALF_ALONG] / count
        for number in range(count):
            for column in range(len(form)):
                pieces.forms[part, column] = form[column]
            for axis in range(3):
                pieces.centres[part, axis] = centre[axis] + form[axis] * (half_length * (2 * number + 1 - count))
            pieces.forms[part, HALF_ALONG] = pieces.radii[part] = half_length
            pieces.skins[part] = cloud.skins[i] + rounding
            bodies[part], numbers[part] = i, number
            part += 1


@inlined
def _part_at(along: float, half_length: float, count: int) -> int:
    return min(whole((along / half_length + 1) / 2 * count), count - 1) if count > 1 else 0


@functools.cache
def part_test(body: Body) -> Callable[[Cloud, Parts, int, int], bool]:
    distance_between = distance_in_cloud(body)

    @inlined
    def touch_here(cloud: Cloud, parts: Parts, first: int, second: int) -> bool:
        """Whether two parts' bodies touch, and these are the parts that come nearest. So a pair is found once."""
        if parts.bodies[first] > parts.bodies[second]:
            first, second = second, first
        i, j = parts.bodies[first], parts.bodies[second]
        if i == j:
            return False
        skins = cloud.skins[i] + cloud.skins[j]
        if parts.counts[i] * parts.counts[j] == 1:
            return bool(distance_between(cloud, i, j, skins) <= skins)
        a, b = form_at(cloud.forms, i), form_at(cloud.forms, j)
        distance, on_a, on_b = between_segments(offset(cloud, i, j), a, b)
        return bool(
            distance <= skins
            and _part_at(on_a, a[HALF_ALONG], whole(parts.counts[i])) == parts.numbers[first]
            and _part_at(on_b, b[HALF_ALONG], whole(parts.counts[j])) == parts.numbers[second]
        )

    return touch_here
