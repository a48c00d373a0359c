"""P(r, θ) in bins of the angle θ between the axes, from its series up to n_max.

Within contact range P(r, θ) is as sharp in θ as f⁺(r, θ), which a few terms cannot follow. But 1 - P = (1 - f⁺) h,
where f⁺ is known exactly and h, one minus the indirect part, is smooth. So it is h that gets the few terms.
"""

import functools
import math

import numpy as np

from sweep.arrays import Array
from sweep.shapes.shape import Shape
from sweep.theory.cpy.all_sizes import SizeMixture, sample_distances, sample_pairs
from sweep.theory.cpy.classes import SizeClasses, is_continuous
from sweep.theory.cpy.contact import Contact
from sweep.theory.cpy.harmonics import polar_functions
from sweep.theory.quadrature import gauss

_LEAST_ANGLES = 180


class AngleBins:
    """Equal bins from 0° to 90°, at the ascending distances r. In space, the pairs in a bin count as sin θ."""

    def __init__(self, shape: Shape, n_max: int, classes: SizeClasses, r: Array, bins: int) -> None:
        self._bins, self._near = bins, r <= shape.reach
        count = bins * math.ceil(_LEAST_ANGLES / bins)
        angles = (np.arange(count) + 0.5) * np.pi / 2 / count
        self._weights = np.sin(angles) ** (shape.dimension - 2)
        self._weights /= self._weights.sum()
        self._bin_weights = self._weights.reshape(bins, -1).sum(axis=1)
        self.means = _bin_means(shape.dimension, n_max, bins)
        """Of the series' functions, as l × bin."""

        functions = polar_functions(shape.dimension, n_max, angles)[0]
        touching = _touching_shares(shape, classes, r[self._near], angles)
        self.touching_series = np.zeros((len(functions), len(touching), len(r)))
        """The share of all pairs that touch, as l × pair of classes × r."""
        self.touching_series[:, :, self._near] = np.moveaxis(touching @ (functions * self._weights).T, 2, 0)
        self._apart = np.clip(1 - touching.sum(axis=0), 0, 1)  # r × angle
        to_series = (functions * self._weights).T @ self.means
        # Where few bins leave h open, the scale of its terms picks a smooth one.
        scale = polar_functions(shape.dimension, n_max, np.zeros(1))[0, :, 0] * (1 + np.arange(0, n_max + 1, 2))
        self._terms = self._apart[:, :, None] * functions.T / scale  # r × angle × l
        self._to_factors = np.linalg.pinv(to_series.T @ self._terms, rcond=1e-3)

    def with_exact_contact(self, series: Array, means: Array) -> Array:
        """P as r × bin, from its series in the same form. `means` is P(r), which the bins then average to."""
        factors = self._to_factors @ (1 - series[self._near])[:, :, None]
        unconnected = np.clip((self._terms @ factors)[:, :, 0], 0, self._apart) * self._weights
        connected = 1 - unconnected.reshape(len(unconnected), self._bins, -1).sum(axis=2) / self._bin_weights
        result = series.copy()
        result[self._near] = self._with_mean(connected, means[self._near])
        return result

    def _with_mean(self, probabilities: Array, means: Array) -> Array:
        """Shift each row to its mean, first where it has room within 0 to 1, and then evenly."""
        room = probabilities * (1 - probabilities)
        shift = (means - probabilities @ self._bin_weights) / np.maximum(room @ self._bin_weights, 1e-12)
        shifted = probabilities + np.clip(shift, -1, 1)[:, None] * room
        return np.asarray(shifted + (means - shifted @ self._bin_weights)[:, None])


@functools.lru_cache(maxsize=2)
def _sample_curves(shape: Shape, angles: tuple[float, ...]) -> Array:
    return np.array([contact.by_angle(sample_distances(shape), np.array(angles)) for contact in sample_pairs(shape)])


def _touching_shares(shape: Shape, classes: SizeClasses, r: Array, angles: Array) -> Array:
    """As pair of classes × r × angle."""
    if is_continuous(shape):
        return SizeMixture(shape, classes).average(r, _sample_curves(shape, tuple(angles)))
    contacts = [Contact(shape, sizes).by_angle(r, angles) for sizes in classes.pair_sizes]
    return classes.shares[:, None, None] * contacts


def _bin_means(dimension: int, n_max: int, bins: int) -> Array:
    rule = gauss(0, np.pi / 2 / bins, n_max + 8)
    angles = np.arange(bins)[:, None] * np.pi / 2 / bins + rule.nodes
    weights = rule.weights * np.sin(angles) ** (dimension - 2)
    values = polar_functions(dimension, n_max, angles.ravel())[0].reshape(-1, *angles.shape)
    return np.asarray(np.sum(values * weights, axis=2) / weights.sum(axis=1))
