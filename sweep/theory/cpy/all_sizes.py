"""The contact function of a whole distribution of sizes.

Summed over a few classes, f⁺(r) of disks would be a staircase, and so would P(r). But 1 - P = (1 - f⁺)(1 - γ), and γ
is smooth in the two sizes. So γ is interpolated between the classes, by a polynomial, and f⁺ is taken for all sizes.
"""

import functools

import numpy as np
import scipy

from sweep.arrays import Array
from sweep.shapes.shape import Shape
from sweep.theory.cpy.classes import SizeClasses, is_continuous, size_classes
from sweep.theory.cpy.contact import Contact
from sweep.theory.cpy.surface import in_contact
from sweep.theory.quadrature import all_sizes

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
    fine = all_sizes(shape, _EVERY)
    parts = _parts_of_classes(classes, fine.nodes, fine.weights)
    of_pairs = classes.by_pair(_products(parts))

    # f⁺ depends on the two sizes through their mean, which scales r, and through how alike they are.
    means = np.add.outer(fine.nodes, fine.nodes).ravel() / 2
    mean_nodes = np.geomspace(means.min(), means.max(), _MEAN_SIZES)
    by_mean = _interpolation(mean_nodes, means)
    if not shape.body.oriented:
        return np.asarray(of_pairs @ by_mean @ in_contact(shape.bounds.diameter * mean_nodes, r).T)
    likeness = np.outer(fine.nodes, fine.nodes).ravel() / means**2  # the excluded volume is linear in this
    likeness_nodes = np.linspace(likeness.min(), 1, _RATIOS)
    total = np.zeros((len(of_pairs), len(r)))
    for node, weights in zip(likeness_nodes, _interpolation(likeness_nodes, likeness).toarray().T, strict=True):
        contact = np.interp(r / mean_nodes[:, None], *_contact_curve(shape, float(node)), right=0)
        total += (of_pairs * weights) @ by_mean @ contact
    return total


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


@functools.lru_cache(maxsize=64)
def _contact_curve(shape: Shape, likeness: float) -> tuple[Array, Array]:
    """Distances, and f⁺ there, for two sizes with the mean 1 and this product."""
    difference = float(np.sqrt(1 - likeness))
    r = shape.bounds.diameter * np.linspace(0, 1, _DISTANCES) ** 2
    r = np.union1d(r, [shape.width])  # it has a kink where the particles can first miss each other
    return r, Contact(shape, (1 - difference, 1 + difference), fineness=0.7).mean_at(r)
