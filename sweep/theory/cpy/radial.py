"""Fourier transforms of the pair functions of all pairs of classes. Arrays are invariant × pair × r, or × q.

Small particles need large wave numbers, and large ones need closely spaced ones. So pairs of like reach form a level,
with Gauss nodes in r of its own, and each level stops at its own wave number. One size has one level.
"""

import math
from dataclasses import dataclass

import numpy as np

from sweep.arrays import Array
from sweep.shapes.rules import Rule
from sweep.theory.cpy.basis import Basis
from sweep.theory.quadrature import fade, forward_transform, gauss, inverse_transform, shell, wave_numbers

_LEVEL_RATIO = 2.5  # the most by which the reaches in one level differ


@dataclass(frozen=True)
class Level:
    pairs: slice
    reach: float
    """The longest among its pairs."""
    r: Rule
    q_max: float


class RadialGrid:
    """`phase` is each level's largest wave number times its reach. The reaches must fall."""

    def __init__(self, reaches: Array, phase: float, dimension: int) -> None:
        self.pairs, self.phase, self.dimension = len(reaches), phase, dimension
        self.nodes = int(0.45 * phase) + 8
        self.levels: list[Level] = []
        start = 0
        while start < len(reaches):
            reach = float(reaches[start])
            stop = int(np.sum(reaches * _LEVEL_RATIO > reach))
            self.levels.append(Level(slice(start, stop), reach, gauss(0, reach, self.nodes), phase / reach))
            start = stop
        self.level_of = [level for level in self.levels for _ in reaches[level.pairs]]
        self.r = np.array([level.r.nodes for level in self.level_of])
        self.volumes = np.array([level.r.weights for level in self.level_of]) * shell(self.r, dimension)

    @property
    def reach(self) -> float:
        return self.levels[0].reach

    def wave_numbers(self, farthest: float, structure: float) -> Rule:
        """For functions that are `structure` reaches wide, and are wanted up to the distance `farthest`."""
        longest, q_max = farthest + structure * self.reach, self.levels[-1].q_max
        if self.pairs == 1:
            return wave_numbers(q_max, longest)
        most_phase = self.most_phase(farthest) + structure * self.phase
        scaled = wave_numbers(q_max * self.reach, longest / self.reach, most_phase=most_phase)
        return Rule(scaled.nodes / self.reach, scaled.weights / self.reach)

    def most_phase(self, farthest: float) -> float:
        """The largest qr that is resolved. Far from the origin, the small particles' detail has no weight."""
        return math.inf if self.pairs == 1 else self.phase * max(farthest / self.reach, 1)


class Transforms:
    """From the grid's nodes to Fourier space, and from there to distances of up to `farthest`."""

    def __init__(self, grid: RadialGrid, basis: Basis, farthest: float, structure: float = 2) -> None:
        self._grid, self._basis = grid, basis
        self.q = grid.wave_numbers(farthest, structure)
        self._most_phase = grid.most_phase(farthest)
        self._forward = []
        for level in grid.levels:
            q, taper = self._taper(level)
            self._forward.append(forward_transform(level.r, q.nodes, grid.dimension, 2 * basis.n_max) * taper)

    def forward(self, values: Array) -> Array:
        result = np.zeros((*values.shape[:2], len(self.q.nodes)))
        for level, matrices in zip(self._grid.levels, self._forward, strict=True):
            result[:, level.pairs, : matrices.shape[2]] = self._by_order(values[:, level.pairs], matrices)
        return result

    def inverse_matrices(self, level: Level, r: Array, highest_order: int) -> Array:
        """For `inverse`."""
        q, taper = self._taper(level)
        matrices = inverse_transform(q, r, self._grid.dimension, highest_order)
        if self._grid.pairs > 1:
            matrices *= taper[:, None] * fade(np.outer(q.nodes, r) / self._most_phase)
        return matrices

    def inverse(self, transformed: Array, pairs: slice, matrices: Array) -> Array:
        """Of some pairs of one level, and of the invariants up to the matrices' highest order."""
        return self._by_order(transformed[:, pairs, : matrices.shape[1]], matrices)

    def inverse_of_all(self, transformed: Array, matrices: list[Array]) -> Array:
        """The same of all pairs. Each level has its matrices, for equally many distances."""
        levels = zip(self._grid.levels, matrices, strict=True)
        return np.concatenate([self.inverse(transformed, level.pairs, own) for level, own in levels], axis=1)

    def _taper(self, level: Level) -> tuple[Rule, Array]:
        """The level's wave numbers, and a factor that ends them smoothly. The last level's is in the rule itself."""
        count = int(np.searchsorted(self.q.nodes, level.q_max))
        q = Rule(self.q.nodes[:count], self.q.weights[:count])
        return q, np.ones(count) if level is self._grid.levels[-1] else fade(q.nodes / level.q_max)

    def _by_order(self, values: Array, matrices: Array) -> Array:
        """Apply to each invariant the matrix of its Bessel order."""
        orders = self._basis.by_bessel_order[: len(matrices)]
        result = np.empty((orders[-1].stop, values.shape[1], matrices.shape[2]))
        for rows, matrix in zip(orders, matrices, strict=True):
            flat = result[rows].reshape(-1, matrix.shape[1])
            np.matmul(values[rows].reshape(-1, matrix.shape[0]), matrix, out=flat)
        return result
