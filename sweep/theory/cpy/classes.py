"""The classes of size that stand for a shape's distribution of sizes."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from sweep.arrays import Array
from sweep.shapes.rules import Rule, size_rule
from sweep.shapes.shape import Shape


@dataclass(frozen=True)
class SizeClasses:
    """The pairs of classes are unordered, and are sorted by falling mean size."""

    sizes: Array
    fractions: Array
    """By number."""
    first: Array
    second: Array
    """The two classes of each pair."""

    @staticmethod
    def of(rule: Rule) -> "SizeClasses":
        first, second = np.triu_indices(len(rule.nodes))
        order = np.argsort(-(rule.nodes[first] + rule.nodes[second]), kind="stable")
        return SizeClasses(rule.nodes, rule.weights, first[order], second[order])

    @property
    def count(self) -> int:
        return len(self.sizes)

    @property
    def pair_sizes(self) -> list[tuple[float, float]]:
        return list(zip(self.sizes[self.first].tolist(), self.sizes[self.second].tolist(), strict=True))

    @property
    def mean_sizes(self) -> Array:
        return np.asarray((self.sizes[self.first] + self.sizes[self.second]) / 2)

    @functools.cached_property
    def shares(self) -> Array:
        """Of all pairs of particles, for each pair of classes."""
        return self.by_pair(np.outer(self.fractions, self.fractions))

    def by_pair(self, matrix: Array) -> Array:
        """Add the two entries of each pair in a symmetric array of class × class × …."""
        times = np.where(self.first == self.second, 1, 2)
        return np.asarray((matrix[self.first, self.second].T * times).T)

    def as_matrix(self, by_pair: Array) -> Array:
        matrix = np.empty((self.count, self.count))
        matrix[self.first, self.second] = matrix[self.second, self.first] = by_pair
        return matrix


def is_continuous(shape: Shape) -> bool:
    """Whether classes only approximate its sizes."""
    return shape.sizes is not None and not shape.large_fraction


def class_count(shape: Shape, resolution: float) -> int:
    """At resolution 1 they give S and P to about 10⁻³, except with the broadest distributions."""
    if not is_continuous(shape):
        return 1 if shape.sizes is None else 2
    assert shape.sizes is not None
    largest = shape.sizes.value[-1]
    spread = math.log(largest / max(shape.sizes.value[0], 1e-4 * largest))  # some laws reach down to 0
    usual = min(max(3.3 + 0.8 * spread, 5), 10)
    return max(round(usual * resolution), 2)


@functools.lru_cache(maxsize=64)
def size_classes(shape: Shape, count: int) -> SizeClasses:
    return SizeClasses.of(size_rule(shape.sizes, count))
