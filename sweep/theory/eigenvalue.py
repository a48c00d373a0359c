"""The second virial approximation, with each size and direction kept apart.

Clusters are then trees, and a particle of kind a touches ρ w_b V_ab particles of kind b, with w the number fractions
and V the excluded volumes. So S = √w·(1 - ρM)⁻¹√w with M_ab = √w_a V_ab √w_b, and S diverges at ρ = 1/λ for M's largest
eigenvalue λ. With one size and no alignment, that is the plain second virial.
"""

import functools

import numpy as np

from sweep.arrays import Array
from sweep.shapes.cores import Cores
from sweep.shapes.excluded import PairTable, excluded_by_sizes, excluded_by_tilts, own_excluded, pair_table
from sweep.shapes.rules import Rule, size_rule, spectral_rule
from sweep.shapes.shape import Shape

_CLASSES = 4  # V is a cubic in each size, so these are exact
_MODES = 16


@functools.lru_cache(maxsize=1024)
def _modes(shape: Shape) -> Rule:
    """M's eigenvalues in reduced units, ascending, with their weights in S."""
    weights, fixed, turning, by = _of_copies(shape) if shape.is_plain else pair_table(shape)
    roots = np.sqrt(weights)
    of_fixed, of_turning = np.outer(roots, roots) * fixed, np.outer(roots, roots) * turning

    def apply(flat: Array) -> Array:
        vector = flat.reshape(len(roots), len(by))  # class × tilt
        image = of_fixed @ vector.mean(axis=1, keepdims=True) + of_turning @ vector @ by / len(by)
        return np.ravel(image / shape.measure)

    return spectral_rule(apply, np.repeat(roots, len(by)) / np.sqrt(len(by)), _MODES)


def _of_copies(shape: Shape) -> PairTable:
    """A core takes away the volume in which cores overlap."""
    if shape.core:
        own, between = Cores(shape).contact_terms()
        by = np.full((1, 1), between)
    else:
        own, by = own_excluded(shape), excluded_by_tilts(shape)
    sizes = size_rule(shape.sizes, _CLASSES)
    pairs = sizes.nodes[:, None], sizes.nodes
    fixed, turning = (
        excluded_by_sizes(shape.dimension, own, 0, *pairs),
        excluded_by_sizes(shape.dimension, 0, 1, *pairs),
    )
    return PairTable(sizes.weights, fixed, turning, by)


def threshold(shape: Shape) -> float:
    return float(1 / _modes(shape).nodes[-1])


def mean_cluster_sizes(shape: Shape, density: Array) -> Array:
    """NaN from the threshold on."""
    modes, below = _modes(shape), np.where(density < threshold(shape), density, np.nan)
    return np.asarray(1 / (1 - np.outer(below, modes.nodes)) @ modes.weights)
