"""The cPY equations for disks and spheres with a hard core.

The theory's unknown, H, is g(r) times the probability of sharing a cluster. It is 0 inside the core, and the hard
cores' own g within the shell; beyond that C⁺ is 0. So C⁺ = H - γ within one diameter. Core and shell get a panel each.
"""

import functools
from dataclasses import dataclass

import numpy as np

from sweep.arrays import Array
from sweep.shapes.cores import Cores
from sweep.shapes.shape import Shape
from sweep.theory.cpy_equations import Linearization
from sweep.theory.hard_fluid import hard_fluid
from sweep.theory.quadrature import Rule, forward_transform, gauss, inverse_transform, shell, wave_numbers


@dataclass(frozen=True)
class CoredProfiles:
    direct: Array
    probability: Array
    """NaN inside the core, where there are no pairs."""
    g: Array


class CoredEquations:
    """It has the methods that `Solver` needs of `Equations`; arrays over the nodes have one row."""

    def __init__(self, shape: Shape, resolution: float = 1.0) -> None:
        self.shape, self._share = shape, Cores(shape).share
        self._q_max, self._fluid = 400 * resolution, hard_fluid(shape.dimension, resolution)
        panels = [
            gauss(low, high, int(0.45 * self._q_max * (high - low)) + 12)
            for low, high in ((0, shape.core), (shape.core, 1))
        ]
        self._r = Rule(
            np.concatenate([rule.nodes for rule in panels]), np.concatenate([rule.weights for rule in panels])
        )
        self._forward, self._inverse = self._transforms(self._r.nodes, 3)
        self._volumes = self._r.weights * shell(self._r.nodes, shape.dimension)
        self.contact = (self._r.nodes > shape.core).astype(float)[None]
        self._g_at_nodes = functools.lru_cache(maxsize=1)(lambda density: self._g(density, self._r.nodes))
        self._tables = functools.lru_cache(maxsize=1)(lambda r: self._transforms(np.array(r), r[-1] + 2))

    def inverse_size(self, direct: Array, density: float) -> float:
        return 1 - density / self.shape.measure * float(direct[0] @ self._volumes)

    def second_moment(self, direct: Array) -> float:
        return float(direct[0] @ (self._volumes * self._r.nodes**2))

    def linearize(self, direct: Array, density: float) -> Linearization:
        indirect, response = self._indirect(direct @ self._forward, density)
        residual = direct - self._g_at_nodes(density) + indirect @ self._inverse
        return Linearization(residual, lambda change: change + (change @ self._forward * response) @ self._inverse)

    def profiles(self, direct: Array, density: float, r: Array) -> CoredProfiles:
        forward, inverse = self._tables(tuple(r))
        indirect, g = self._indirect(direct[0] @ forward, density)[0] @ inverse, self._g(density, r)
        probability = np.divide(np.where(r <= 1, g, indirect), g, out=np.full(len(r), np.nan), where=g > 0)
        return CoredProfiles(np.where(r <= 1, g - indirect, 0), probability, g)

    def _g(self, density: float, r: Array) -> Array:
        return self._fluid.pair_distribution(density * self._share, r / self.shape.core)

    def _indirect(self, transformed: Array, density: float) -> tuple[Array, Array]:
        """γ̂, and its derivative by Ĉ⁺."""
        chains = 1 / (1 - density / self.shape.measure * transformed)
        return (chains - 1) * transformed, chains**2 - 1

    def _transforms(self, r: Array, longest: float) -> tuple[Array, Array]:
        """From the nodes to Fourier space, and from there to these distances."""
        q, dimension = wave_numbers(self._q_max, longest), self.shape.dimension
        return forward_transform(self._r, q.nodes, dimension)[0], inverse_transform(q, r, dimension)[0]
