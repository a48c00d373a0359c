"""The contact function of a whole distribution of sizes.

Summed over a few classes, f⁺(r) of disks would be a staircase, and so would P(r). But 1 - P = (1 - f⁺)(1 - γ), and γ
is smooth in the two sizes. So γ is interpolated between the classes, by a polynomial, and f⁺ is taken for all sizes.
"""

import functools

import numpy as np
import scipy

from sweep.arrays import Array
from sweep.shapes.rules import all_sizes
from sweep.shapes.shape import Shape
from sweep.theory.cpy.classes import SizeClasses, is_continuous, size_classes
from sweep.theory.cpy.contact import Contact
from sweep.theory.cpy.surface import in_contact

_EVERY = 32  # of the steps in the table of sizes
_MEAN_SIZES, _RATIOS, _DISTANCES = 512, 7, 200


def mean_contact(shape: Shape, r: Array) -> Array:
    """The chance that two particles touch, at each distance."""
    classes = size_classes(shape, 1 if is_continuous(shape) else 2)
    return np.asarray(touching_shares(shape, classes, r).sum(axis=0))


def touching_shares(shape: Shape, classes: SizeClasses, r: Array) -> Array:
    """That chance, split among the pairs of classes: pair × r. Where all touch, the parts are `classes.shares`."""
    if not is_continuous(shape):
        return classes.shares[:, None] * [Contact(shape, sizes).mean_at(r) for sizes in classes.pair_sizes]
    mixture = SizeMixture(shape, classes)
    if not shape.body.oriented:
        return mixture.of_round_bodies(r)
    return mixture.average(r, _mean_curves(shape))[:, :, 0]


class SizeMixture:
    """All pairs of sizes of a continuous distribution, each split among the pairs of classes.

    f⁺ depends on two sizes through their mean, which only scales r, and through how alike they are. So it is tabulated
    for the `sample_pairs`, which have the mean 1, at `sample_distances`.
    """

    def __init__(self, shape: Shape, classes: SizeClasses) -> None:
        self._shape, fine = shape, all_sizes(shape.sizes, _EVERY)
        self._of_pairs = classes.by_pair(_products(_parts_of_classes(classes, fine.nodes, fine.weights)))
        means = np.add.outer(fine.nodes, fine.nodes).ravel() / 2
        self._likeness = np.outer(fine.nodes, fine.nodes).ravel() / means**2  # the excluded volume is linear in this
        self._means = np.geomspace(means.min(), means.max(), _MEAN_SIZES)
        self._by_mean = _interpolation(self._means, means)

    def of_round_bodies(self, r: Array) -> Array:
        """The shares that touch, as pair × r."""
        return np.asarray(self._of_pairs @ self._by_mean @ in_contact(self._shape.bounds.diameter * self._means, r).T)

    def average(self, r: Array, curves: Array) -> Array:
        """From values that vanish beyond contact, as sample pair × sample distance × k, to pair × r × k."""
        by_likeness = _interpolation(_sample_likeness(self._shape), self._likeness).toarray().T
        weights = np.concatenate([(self._of_pairs * own) @ self._by_mean for own in by_likeness])
        nodes, result = sample_distances(self._shape), np.zeros((len(self._of_pairs), len(r), curves.shape[2]))
        for column in np.flatnonzero(r < nodes[-1] * self._means[-1]):
            scaled = r[column] / self._means
            by_distance = (weights * (scaled < nodes[-1])) @ _interpolation(nodes, scaled)
            result[:, column] = np.sum(by_distance.reshape(len(curves), -1, len(nodes)) @ curves, axis=0)
        return result


def _sample_likeness(shape: Shape) -> Array:
    smallest, largest = all_sizes(shape.sizes, _EVERY).nodes[[0, -1]]
    return np.linspace(4 * smallest * largest / (smallest + largest) ** 2, 1, _RATIOS)


def sample_pairs(shape: Shape) -> list[Contact]:
    differences = np.sqrt(1 - _sample_likeness(shape)).tolist()
    return [Contact(shape, (1 - difference, 1 + difference), fineness=0.7) for difference in differences]


def sample_distances(shape: Shape) -> Array:
    """f⁺ has a kink at the width, where the particles can first miss each other."""
    return np.union1d(shape.bounds.diameter * np.linspace(0, 1, _DISTANCES) ** 2, [shape.width])


@functools.lru_cache(maxsize=8)
def _mean_curves(shape: Shape) -> Array:
    return np.array([contact.mean_at(sample_distances(shape)) for contact in sample_pairs(shape)])[:, :, None]


def _parts_of_classes(classes: SizeClasses, sizes: Array, fractions: Array) -> Array:
    """Class × size: each size's fraction, times the polynomial that is 1 at this class and 0 at the others."""
    rows = []
    for own, fraction in zip(classes.sizes, classes.fractions, strict=True):
        others = classes.sizes[classes.sizes != own, None]
        row = fractions * np.prod((sizes - others) / (own - others), axis=0)
        rows.append(row + (fraction - row.sum()) * np.abs(row) / np.abs(row).sum())  # the quadrature's small error
    return np.array(rows)


def _products(parts: Array) -> Array:
    """Class × class × pair of sizes."""
    return np.asarray(np.einsum("ia,jb->ijab", parts, parts).reshape(len(parts), len(parts), -1))


def _interpolation(nodes: Array, points: Array) -> "scipy.sparse.csr_array":
    """Point × node: the weights of linear interpolation."""
    knots = np.concatenate([nodes[:1], nodes, nodes[-1:]])
    return scipy.interpolate.BSpline.design_matrix(np.clip(points, nodes[0], nodes[-1]), knots, 1)
