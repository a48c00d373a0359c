"""Slender rods are searched as several parts, whose bounds are far smaller than their own. Other bodies stay whole."""

import math
from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.bodies.forms import HALF_LENGTH, SEGMENT, between_segments, form_at
from sweep.native.compile import inlined, whole
from sweep.neighbors.cloud import Cloud, offset, touch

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
    length = 2 * float(cloud.forms[:, HALF_LENGTH].mean()) if len(cloud.forms) else 0.0
    return (math.prod(cloud.bulk()[1][: cloud.dimension] + length) / len(cloud.centres)) ** (
        1 / cloud.dimension
    ), length


def split(cloud: Cloud, length: float) -> Parts:
    """Into parts of up to this length, where that is worth it."""
    counts = np.ones(len(cloud.centres), np.int64)
    if cloud.family == SEGMENT and len(cloud.forms) and length:
        wanted = 2 * cloud.forms[:, HALF_LENGTH] / np.maximum(length, _LEAST_SLENDERNESS * cloud.skins)
        counts = np.ceil(np.clip(wanted, 1, _MOST_PARTS)).astype(np.int64)
    if counts.max() == 1:
        return Parts(cloud, np.arange(len(counts)), counts - 1, counts)
    bodies = np.repeat(np.arange(len(counts)), counts)
    numbers, own_counts = np.arange(len(bodies)) - np.repeat(np.cumsum(counts) - counts, counts), counts.take(bodies)
    forms = cloud.forms.take(bodies, axis=0)
    forms[:, HALF_LENGTH] /= own_counts
    along = forms[:, HALF_LENGTH] * (2 * numbers + 1 - own_counts)
    centres = cloud.centres.take(bodies, axis=0) + forms[:, :3] * along[:, None]
    skins = cloud.skins + 1e-15 * (np.abs(cloud.centres).sum(axis=1) + cloud.forms[:, HALF_LENGTH])  # for rounding
    return Parts(cloud._replace(centres=centres, skins=skins.take(bodies), forms=forms), bodies, numbers, counts)


@inlined
def _part_at(along: float, half_length: float, count: int) -> int:
    return min(whole((along / half_length + 1) / 2 * count), count - 1) if count > 1 else 0


@inlined
def touch_here(cloud: Cloud, parts: Parts, first: int, second: int) -> bool:
    """Whether two parts' bodies touch, and these are the parts that come nearest. So a pair is found once."""
    if parts.bodies[first] > parts.bodies[second]:
        first, second = second, first
    i, j = parts.bodies[first], parts.bodies[second]
    if i == j:
        return False
    if parts.counts[i] * parts.counts[j] == 1:
        return touch(cloud, i, j)
    a, b = form_at(cloud.forms, i), form_at(cloud.forms, j)
    distance, on_a, on_b = between_segments(offset(cloud, i, j), a, b)
    return bool(
        distance <= cloud.skins[i] + cloud.skins[j]
        and _part_at(on_a, a[HALF_LENGTH], parts.counts[i]) == parts.numbers[first]
        and _part_at(on_b, b[HALF_LENGTH], parts.counts[j]) == parts.numbers[second]
    )
