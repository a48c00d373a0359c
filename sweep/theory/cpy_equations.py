"""The connectedness Ornstein-Zernike equation with the Percus-Yevick closure, discretized.

With γ = P - C⁺, the equations are γ̂ = (1 - ρĈ)⁻¹Ĉ - Ĉ and C⁺ = f⁺(1 - γ). C⁺ vanishes beyond contact, so the
unknowns are its projections at Gauss nodes within one reach: an array (projection, r). No box is involved.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sweep.arrays import Array
from sweep.shapes.shape import Shape
from sweep.theory import projections
from sweep.theory.invariants import Invariants
from sweep.theory.quadrature import forward_transform, gauss, inverse_transform, shell, wave_numbers


@dataclass(frozen=True)
class Linearization:
    residual: Array
    apply_jacobian: Callable[[Array], Array]


@dataclass(frozen=True)
class Profiles:
    """On the requested distances. `by_angle` holds the coefficients of cos mθ, m = 0, 2, …, in P(r, θ)."""

    direct: Array
    by_angle: Array

    @property
    def probability(self) -> Array:
        return np.asarray(self.by_angle[0])


class Equations:
    """`resolution` scales the largest wave number and the number of nodes together."""

    def __init__(self, shape: Shape, n_max: int, resolution: float = 1.0) -> None:
        self.shape = shape
        self.basis = Invariants(n_max if shape.body.oriented else 0)
        self._order = 2 * self.basis.n_max
        # One projection is cheap, and round bodies have a jump at contact, so these get a finer grid.
        q_reach = resolution * (max(100, 5 * n_max) if self._order else 400)
        self._q_max = q_reach / shape.reach
        self._r = gauss(0, shape.reach, int(0.45 * q_reach) + 8)
        q = wave_numbers(self._q_max, 3 * shape.reach)
        self._forward = forward_transform(self._r, q.nodes, shape.dimension, self._order)
        self._inverse = inverse_transform(q, self._r.nodes, shape.dimension, self._order)
        self._volumes = self._r.weights * shell(self._r.nodes, shape.dimension)
        self._times_contact = self.basis.product_matrices(projections.for_quadrature(shape, self._r, self.basis.n_max))
        self.contact = self._times_contact[:, :, 0].T.copy()
        self._profile_tables: tuple[bytes, Array, Array, Array, Array] | None = None

    def inverse_size(self, direct: Array, density: float) -> float:
        """1/S = 1 - ρĈ⁰⁰(0)."""
        return 1 - density / self.shape.measure * float(direct[0] @ self._volumes)

    def second_moment(self, direct: Array) -> float:
        """∫ r² C⁺, averaged over angles."""
        return float(direct[0] @ (self._volumes * self._r.nodes**2))

    def linearize(self, direct: Array, density: float) -> Linearization:
        """C⁺ - f⁺(1 - γ), and its derivative from δP̂ = G δĈ G with G = (1 - ρĈ)⁻¹."""
        basis = self.basis
        indirect, response = self._indirect(direct, density, self._forward)

        def closure_term(blocks: Array) -> Array:
            return _multiply(self._times_contact, basis.transform(basis.from_blocks(blocks), self._inverse))

        def apply_jacobian(change: Array) -> Array:
            blocks = basis.to_blocks(basis.transform(change, self._forward))
            return change + closure_term(response @ blocks @ response - blocks)

        return Linearization(direct - self.contact + closure_term(indirect), apply_jacobian)

    def profiles(self, direct: Array, density: float, r: Array) -> Profiles:
        """Evaluate a solution at ascending distances, with a q grid fine enough for the longest."""
        basis = self.basis
        forward, inverse_near, inverse_far, times_contact = self._tables_for(r)
        indirect = basis.from_blocks(self._indirect(direct, density, forward)[0])
        direct_near = times_contact[:, :, 0].T - _multiply(times_contact, basis.transform(indirect, inverse_near))
        # Averaging over the direction of r leaves the projections (m, -m), which have Bessel order 0.
        near = len(times_contact)
        by_angle = indirect[: basis.block_size] @ inverse_far
        by_angle[:, :near] += direct_near[: basis.block_size]
        by_angle[1:] *= 2
        return Profiles(np.pad(direct_near[0], (0, len(r) - near)), by_angle)

    def _indirect(self, direct: Array, density: float, forward: Array) -> tuple[Array, Array]:
        """γ̂ and G, as blocks."""
        blocks = self.basis.to_blocks(self.basis.transform(direct, forward))
        response = np.linalg.inv(np.eye(self.basis.block_size) - density / self.shape.measure * blocks)
        return response @ blocks - blocks, response

    def _tables_for(self, r: Array) -> tuple[Array, Array, Array, Array]:
        if self._profile_tables is None or self._profile_tables[0] != r.tobytes():
            shape, near = self.shape, r[r <= self.shape.reach]
            q = wave_numbers(self._q_max, r[-1] + 2 * shape.reach)
            self._profile_tables = (
                r.tobytes(),
                forward_transform(self._r, q.nodes, shape.dimension, self._order),
                inverse_transform(q, near, shape.dimension, self._order),
                inverse_transform(q, r, shape.dimension)[0],
                self.basis.product_matrices(projections.at_distances(shape, near, self.basis.n_max)),
            )
        return self._profile_tables[1:]


def _multiply(matrices: Array, values: Array) -> Array:
    """Apply each distance's matrix to that distance's column."""
    return (matrices @ np.ascontiguousarray(values.T)[:, :, None])[:, :, 0].T
