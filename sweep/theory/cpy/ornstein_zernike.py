"""The Ornstein-Zernike equation in Fourier space, where a convolution is a product of matrices.

At each wave number there is one matrix for each m. Its rows are (l₁, class i), its columns are (l₂, class j), and its
entries are √(xᵢxⱼ) Ĉᵢⱼ[m, l₁, l₂], with x the number fractions. Then γ̂ = GĈ - Ĉ, with G = (1 - ρĈ)⁻¹.
"""

import itertools
from collections.abc import Callable, Iterable

import numpy as np
from scipy import sparse

from sweep.arrays import Array
from sweep.theory.cpy.basis import Basis
from sweep.theory.cpy.classes import SizeClasses
from sweep.theory.cpy.harmonics import lowest_index


class OrnsteinZernike:
    """Pair functions are arrays of invariant × pair × q."""

    def __init__(self, basis: Basis, classes: SizeClasses) -> None:
        self._pairs = len(classes.first)
        self._sides = [(basis.orders - lowest_index(m)) * classes.count for m in range(basis.layout[0])]
        places, scales = zip(*(_entries(basis, classes, m) for m in range(basis.layout[0])), strict=True)
        place, scale = np.concatenate(places), np.concatenate(scales)
        size = (len(place), np.prod(basis.layout) * self._pairs)
        pick = sparse.csr_array((scale, (np.arange(len(place)), place)), size)
        # Unlike classes stand in a matrix twice, so the way back takes the mean of the two.
        put_back = sparse.csr_array((1 / scale / np.bincount(place)[place], (place, np.arange(len(place)))), size[::-1])
        each_pair = sparse.eye_array(self._pairs)
        self._to_matrices = sparse.csr_array(pick @ sparse.kron(basis.to_coefficients, each_pair))
        self._from_matrices = sparse.csr_array(sparse.kron(basis.from_coefficients, each_pair) @ put_back)

    def matrices(self, transformed: Array) -> list[Array]:
        """For each m, an array of q × row × column."""
        entries = self._to_matrices @ transformed.reshape(-1, transformed.shape[2])
        ends = itertools.accumulate(side * side for side in self._sides)
        return [
            np.ascontiguousarray(entries[end - side * side : end].T).reshape(-1, side, side)
            for side, end in zip(self._sides, ends, strict=True)
        ]

    def indirect(self, direct: Array, number_density: float) -> tuple[Array, Callable[[Array], Array]]:
        """γ̂ from Ĉ, and the function that gives its change from one of Ĉ, by δP̂ = G δĈ G."""
        matrices = self.matrices(direct)
        chains = [_inverse(np.eye(matrix.shape[1]) - number_density * matrix) for matrix in matrices]

        def response(change: Array) -> Array:
            pairs = zip(chains, self.matrices(change), strict=True)
            return self._pair_functions(chain @ matrix @ chain - matrix for chain, matrix in pairs)

        pairs = zip(chains, matrices, strict=True)
        return self._pair_functions(chain @ matrix - matrix for chain, matrix in pairs), response

    def _pair_functions(self, matrices: Iterable[Array]) -> Array:
        entries = np.concatenate([matrix.reshape(len(matrix), -1).T for matrix in matrices])
        return np.asarray(self._from_matrices @ entries).reshape(-1, self._pairs, entries.shape[1])


def _inverse(matrices: Array) -> Array:
    return 1 / matrices if matrices.shape[1] == 1 else np.linalg.inv(matrices)


def _entries(basis: Basis, classes: SizeClasses, m: int) -> tuple[Array, Array]:
    """For each entry of a matrix: its place in an array of m × l₁ × l₂ × pair, and its factor."""
    orders, members = np.arange(lowest_index(m), basis.orders), np.arange(classes.count)
    row_order, i, column_order, j = np.meshgrid(orders, members, orders, members, indexing="ij")
    pair = classes.as_matrix(np.arange(len(classes.first))).astype(int)[i, j]
    first, second = np.where(i <= j, row_order, column_order), np.where(i <= j, column_order, row_order)
    place = np.ravel_multi_index((m, first, second, pair), (*basis.layout, len(classes.first)))
    return np.ravel(place), np.sqrt(classes.fractions[i] * classes.fractions[j]).ravel()
