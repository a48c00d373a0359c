"""Nodes and weights that stand for a distribution, such as that of the particles' sizes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sweep.arrays import Array
from sweep.shapes.distributions import Quantiles


@dataclass(frozen=True)
class Rule:
    nodes: Array
    weights: Array


def spectral_rule(apply: Callable[[Array], Array], start: Array, count: int) -> Rule:
    """The Gauss rule for start·f(A)·start, where `apply` multiplies by the symmetric matrix A. This is Lanczos' method.

    `start` is a unit vector. The rule has fewer nodes if fewer make it exact.
    """
    basis, images = [start], [apply(start)]
    while len(basis) < count:
        vector = images[-1]
        for known in 2 * basis:  # the second pass removes what rounding left
            vector = vector - (known @ vector) * known
        if np.linalg.norm(vector) < 1e-11 * np.linalg.norm(images[0]):
            break
        basis.append(vector / np.linalg.norm(vector))
        images.append(apply(basis[-1]))
    nodes, vectors = np.linalg.eigh(np.array(basis) @ np.array(images).T)
    return Rule(nodes, vectors[0] ** 2)


def all_sizes(sizes: Quantiles | None, every: int = 1) -> Rule:
    """The sizes with their number fractions, at the midpoints of every so many steps of their table."""
    if sizes is None:
        return Rule(np.ones(1), np.ones(1))
    edges, fractions = sizes.value[::every], np.diff(sizes.probability[::every])
    return Rule(((edges[:-1] + edges[1:]) / 2)[fractions > 0], fractions[fractions > 0])


def size_rule(sizes: Quantiles | None, count: int) -> Rule:
    """Sizes and number fractions that have the same moments, up to the power 2 count - 1."""
    fine = all_sizes(sizes)
    if len(fine.nodes) <= count:
        return fine
    return spectral_rule(lambda vector: fine.nodes * vector, np.sqrt(fine.weights), count)
