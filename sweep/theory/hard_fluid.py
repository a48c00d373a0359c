"""Percus-Yevick theory of hard disks and spheres, in units of their diameter.

With γ = h - c, the equations are γ̂ = ρĉ²/(1 - ρĉ), and c = -1 - γ within one diameter. Beyond, c = 0 and g = 1 + γ.
"""

import functools
import math

import numpy as np

from sweep.arrays import Array
from sweep.theory.quadrature import forward_transform, gauss, inverse_transform, wave_numbers

_Q_MAX = 200
_STRUCTURE_REACH, _FARTHEST = 16, 40  # diameters: that the solve resolves, and beyond which g is 1
_RUNG = 0.02  # in packing
_NEWTON_STEPS = 6


class HardFluid:
    def __init__(self, dimension: int, resolution: float) -> None:
        self._dimension, self._q_max = dimension, _Q_MAX * resolution
        self._r = gauss(0, 1, int(0.45 * self._q_max) + 8)
        q = wave_numbers(self._q_max, _STRUCTURE_REACH * resolution)
        self._forward = forward_transform(self._r, q.nodes, dimension)[0]
        self._inverse = inverse_transform(q, self._r.nodes, dimension)[0]
        self._direct = functools.lru_cache(maxsize=256)(self._solve)
        self._tables = functools.lru_cache(maxsize=2)(self._make_tables)

    def pair_distribution(self, packing: float, r: Array) -> Array:
        """g; at r = 1, its value at contact."""
        near = (r >= 1) & (r < _FARTHEST)
        forward, inverse = self._tables(tuple(r[near]))
        g = (r >= 1).astype(float)
        g[near] += self._indirect(self._direct(packing) @ forward, packing)[0] @ inverse
        return g

    def _make_tables(self, r: tuple[float, ...]) -> tuple[Array, Array]:
        q = wave_numbers(self._q_max, max(r, default=0) + _STRUCTURE_REACH)
        return forward_transform(self._r, q.nodes, self._dimension)[0], inverse_transform(
            q, np.array(r), self._dimension
        )[0]

    def _indirect(self, transformed: Array, packing: float) -> tuple[Array, Array]:
        """γ̂, and its derivative by ĉ."""
        structure = 1 / (1 - packing * 2 * self._dimension / math.pi * transformed)
        return (structure - 1) * transformed, structure**2 - 1

    def _solve(self, packing: float) -> Array:
        """c at the nodes, by Newton's method from the rung below."""
        if packing <= 0:
            return np.full(len(self._r.nodes), -1.0)
        direct = self._direct(_RUNG * (math.ceil(packing / _RUNG - 1e-9) - 1))
        for _ in range(_NEWTON_STEPS):
            indirect, response = self._indirect(direct @ self._forward, packing)
            residual = direct + 1 + indirect @ self._inverse
            jacobian = np.eye(len(direct)) + (self._forward * response) @ self._inverse
            direct = direct - np.linalg.solve(jacobian.T, residual)
        assert np.abs(residual).max() < 1e-7, "the hard cores' own solve did not converge"
        return direct


@functools.cache
def hard_fluid(dimension: int, resolution: float) -> HardFluid:
    return HardFluid(dimension, resolution)
