"""What the expansion in angles misses at a finite n_max, and how much of it can be put back.

Within contact range P(r, θ) is as sharp in θ as f⁺(r, θ), which a few cosines cannot follow. But 1 - P = (1 - f⁺) h,
where f⁺ is known exactly and h, one minus the indirect part, is smooth. So it is h that gets the few cosines.
"""

import functools
import math

import numpy as np

from sweep.arrays import Array
from sweep.shapes.shape import Shape
from sweep.theory.projections import contact_distance, in_contact

_LEAST_ANGLES = 180
_DIRECTIONS = 256


def cosine_means(n_max: int, bins: int) -> Array:
    """The means (m, bin) of cos mθ, m = 0, 2, …, n_max, over equal bins from 0° to 90°."""
    orders, width = np.arange(0, n_max + 1, 2)[:, None], np.pi / 2 / bins
    return np.asarray(np.cos(orders * width * (np.arange(bins) + 0.5)) * np.sinc(orders * width / (2 * np.pi)))


@functools.lru_cache(maxsize=8)
def _contact_by_angle(shape: Shape, distances: tuple[float, ...], bins: int) -> Array:
    """f⁺ (r, θ), averaged over the direction of r. The θ are midpoints, equally many in each bin."""
    count = bins * math.ceil(_LEAST_ANGLES / bins)
    half_angle = (np.arange(count)[:, None] + 0.5) * np.pi / 4 / count
    bisector = (np.arange(_DIRECTIONS) + 0.5) * np.pi / 2 / _DIRECTIONS
    rows = contact_distance(shape, bisector - half_angle, bisector + half_angle)
    return np.column_stack([in_contact(row, np.array(distances)).mean(axis=1) for row in rows])


def with_exact_contact(shape: Shape, n_max: int, r: Array, series: Array) -> Array:
    """P (r, angle bin), from its series up to n_max in the same form."""
    near, bins = r <= shape.reach, series.shape[1]
    apart = 1 - _contact_by_angle(shape, tuple(r[near]), bins)
    angles = (np.arange(apart.shape[1]) + 0.5) * np.pi / 2 / apart.shape[1]
    orders = np.arange(0, n_max + 1, 2)
    cosines = np.cos(np.outer(angles, orders))
    to_series = (cosines * np.where(orders, 2, 1) / len(angles)) @ cosine_means(n_max, bins)
    # Find the h that gives this series. Where few bins leave it open, the scale of the terms picks a smooth one.
    terms = apart[:, :, None] * cosines / (1 + orders)  # r, θ, m
    weights = np.linalg.pinv(to_series.T @ terms, rcond=1e-3) @ (1 - series[near])[:, :, None]
    unconnected = np.clip((terms @ weights)[:, :, 0], 0, apart)
    result = series.copy()
    result[near] = _with_mean(1 - unconnected.reshape(len(apart), bins, -1).mean(axis=2), series[near].mean(axis=1))
    return result


def _with_mean(probabilities: Array, means: Array) -> Array:
    """Shift each row to its mean, within 0 to 1. Quadrature and clipping have moved it by about 10⁻⁴."""
    room = probabilities * (1 - probabilities)
    shift = (means - probabilities.mean(axis=1)) / np.maximum(room.mean(axis=1), 1e-12)
    return np.asarray(probabilities + np.clip(shift, -1, 1)[:, None] * room)
