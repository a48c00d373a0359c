"""The second virial approximation, with each size and direction kept apart.

Clusters are then trees, and a particle of kind a touches ρ w_b V_ab particles of kind b, with w the number fractions
and V the excluded volumes. So S = √w·(1 - ρM)⁻¹√w with M_ab = √w_a V_ab √w_b, and S diverges at ρ = 1/λ for M's largest
eigenvalue λ. With one size and no alignment, that is the plain second virial.
"""

import functools

import numpy as np

from sweep.arrays import Array
from sweep.shapes.cores import Cores
from sweep.shapes.excluded import excluded_by_sizes, excluded_by_tilts, own_excluded
from sweep.shapes.shape import Shape
from sweep.theory.quadrature import Rule, size_rule, spectral_rule

_CLASSES = 4  # V is a cubic in each size, so these are exact
_MODES = 16


@functools.lru_cache(maxsize=1024)
def _modes(shape: Shape) -> Rule:
    """M's eigenvalues in reduced units, ascending, with their weights in S."""
    own, between = _excluded_terms(shape)
    sizes = size_rule(shape, _CLASSES)
    first, second, roots = sizes.nodes[:, None], sizes.nodes, np.sqrt(sizes.weights)
    of_own = np.outer(roots, roots) * excluded_by_sizes(shape.dimension, own, 0, first, second)
    of_between = np.outer(roots, roots) * excluded_by_sizes(shape.dimension, 0, 1, first, second)

    def apply(flat: Array) -> Array:
        vector = flat.reshape(len(roots), len(between))  # size × tilt; the tilts are equally likely
        image = of_own @ vector.mean(axis=1, keepdims=True) + of_between @ vector @ between / len(between)
        return np.ravel(image / shape.measure)

    return spectral_rule(apply, np.repeat(roots, len(between)) / np.sqrt(len(between)), _MODES)


def _excluded_terms(shape: Shape) -> tuple[float, Array]:
    """For `excluded_by_sizes`; the second is tilt × tilt. A core takes away the volume in which cores overlap."""
    if shape.core:
        own, between = Cores(shape).contact_terms()
        return own, np.full((1, 1), between)
    return own_excluded(shape), excluded_by_tilts(shape)


def threshold(shape: Shape) -> float:
    return float(1 / _modes(shape).nodes[-1])


def mean_cluster_sizes(shape: Shape, density: Array) -> Array:
    """NaN from the threshold on."""
    modes, below = _modes(shape), np.where(density < threshold(shape), density, np.nan)
    return np.asarray(1 / (1 - np.outer(below, modes.nodes)) @ modes.weights)
