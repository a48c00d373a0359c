"""The rotational invariants: the combinations of coefficients that a Fourier transform does not mix.

Each has the two orders l₁ and l₂ of `harmonics.py`, and the order of the Bessel function that transforms it. They are
sorted by that, so each Bessel order is one slice. Order 0 comes first. Its invariants are the coefficients of
T[0, l](θ) in the mean over the direction of r, with θ the angle between the axes. So the very first is the plain mean.
"""

import functools
import itertools
import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from sweep.arrays import Array
from sweep.theory.cpy.harmonics import AngleGrid, multiplicities


class Basis:
    """Between particles of one size, X[m, l₁, l₂] = X[m, l₂, l₁]. `is_symmetric` then keeps one of each two."""

    def __init__(self, dimension: int, n_max: int, is_symmetric: bool) -> None:
        self.dimension, self.n_max = dimension, n_max
        self.multiplicities = multiplicities(dimension, n_max)
        self.orders = n_max // 2 + 1
        self.layout = (len(self.multiplicities), self.orders, self.orders)
        invariants = sorted(self._invariants(is_symmetric), key=lambda invariant: invariant[0])
        self.size = len(invariants)
        starts = np.searchsorted([order for order, _ in invariants], np.arange(0, 2 * n_max + 3, 2))
        self.by_bessel_order = [slice(start, stop) for start, stop in itertools.pairwise(starts)]
        orthogonal = sparse.vstack([row for _, row in invariants])
        scale = np.sqrt(np.repeat(self.multiplicities, self.orders**2))
        self.from_coefficients = sparse.csr_array(orthogonal @ sparse.diags_array(scale))
        self.to_coefficients = sparse.csr_array(sparse.diags_array(1 / scale) @ orthogonal.T)
        self._grid = AngleGrid(dimension, n_max, n_max)

    def factor(self, coefficients: Array) -> Array:
        """For `multiply`, from the coefficients up to 2 n_max of a function, with the points last."""
        return AngleGrid(self.dimension, self.n_max, 2 * self.n_max).values(coefficients)

    def multiply(self, factor: Array, invariants: Array) -> Array:
        """The product, cut at n_max. The invariants are along the first axis, and all other axes are the points."""
        coefficients = self.to_coefficients @ invariants.reshape(self.size, -1)
        values = self._grid.values(coefficients.reshape(*self.layout, -1))
        values *= factor
        product = self._grid.coefficients(values).reshape(coefficients.shape)
        return np.asarray(self.from_coefficients @ product).reshape(invariants.shape)

    def unity(self, *points: int) -> Array:
        """The invariants of the constant 1."""
        values = np.zeros((self.size, *points))
        values[0] = 1
        return values

    def _invariants(self, is_symmetric: bool) -> Iterator[tuple[int, sparse.csr_array]]:
        """Each one's Bessel order, and its unit vector among the coefficients, if these are scaled by √w_m."""
        couplings = _planar_couplings if self.dimension == 2 else _spatial_couplings
        for first, second in itertools.product(range(self.orders), repeat=2):
            if is_symmetric and second > first:
                continue
            for order, by_m in couplings(2 * max(first, second), 2 * min(first, second)):
                vector = np.zeros(self.layout)
                vector[: len(by_m), first, second] = by_m
                if is_symmetric:
                    vector[: len(by_m), second, first] = by_m
                yield order, sparse.csr_array(vector.reshape(1, -1) / np.linalg.norm(vector))


def _planar_couplings(high: int, low: int) -> list[tuple[int, Array]]:
    """cos(l₁θ₁ ∓ l₂θ₂) has the Bessel order |l₁ ∓ l₂|."""
    if low == 0:
        return [(high, np.ones(1))]
    return [(high - low, np.array([1.0, 1.0])), (high + low, np.array([1.0, -1.0]))]


@functools.cache
def _spatial_couplings(high: int, low: int) -> list[tuple[int, Array]]:
    """The Clebsch-Gordan coefficients (-1)^m ⟨l₁ m, l₂ -m | l 0⟩ √w_m, for each even l and m ≥ 0.

    They are the eigenvectors of the squared total angular momentum. Unlike Racah's sum, that keeps its digits.
    """
    m = np.arange(-low, low + 1)
    raised = m[:-1] * m[1:]
    ladder = -np.sqrt((high * (high + 1) - raised) * (low * (low + 1) - raised))
    _, vectors = np.linalg.eigh(np.diag(-2.0 * m**2) + np.diag(ladder, 1) + np.diag(ladder, -1))
    found = []
    for step in range(0, 2 * low + 1, 2):
        by_m = vectors[low:, step] * np.sqrt(multiplicities(3, low))
        found.append((high - low + step, by_m * math.copysign(1, by_m[0])))
    return found
