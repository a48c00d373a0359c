"""Distributions of particle size and orientation, as piecewise-linear quantile functions."""

import functools
from dataclasses import dataclass, field

import numpy as np

from sweep import recipe
from sweep.arrays import Array

ALIGNMENTS = ("maier_saupe", "cone")


@dataclass(frozen=True)
class Quantiles:
    probability: Array
    value: Array
    _moments: dict[int, float] = field(default_factory=dict, compare=False, repr=False)

    def __call__(self, uniform: Array) -> Array:
        return np.interp(uniform, self.probability, self.value)

    def moment(self, power: int) -> float:
        """The exact mean of value**power."""
        if power not in self._moments:
            self._moments[power] = self._integrate(power)
        return self._moments[power]

    def _integrate(self, power: int) -> float:
        low, high = self.value[:-1], self.value[1:]
        means = sum(low**k * high ** (power - k) for k in range(power + 1)) / (power + 1)
        # Rounded, so that the last bits of a platform's exp() cannot reach the random streams.
        return float(f"{np.sum(np.diff(self.probability) * means):.10g}")


def _from_weights(edges: Array, weights: Array) -> Quantiles:
    cumulative = np.concatenate([[0.0], np.cumsum(weights)])
    return Quantiles(cumulative / cumulative[-1], edges)


def _with_unit_mean(sizes: Quantiles) -> Quantiles:
    return Quantiles(sizes.probability, sizes.value / sizes.moment(1))


def _midpoints(edges: Array) -> Array:
    return (edges[:-1] + edges[1:]) / 2


@functools.cache
def lognormal_sizes(sigma: float, cut: float) -> Quantiles:
    """ln(size) is normal with deviation `sigma`, cut at `cut` deviations on both sides. The mean size is 1."""
    deviations = np.linspace(-cut, cut, recipe.QUANTILE_KNOTS)
    return _with_unit_mean(_from_weights(np.exp(sigma * deviations), np.exp(-(_midpoints(deviations) ** 2) / 2)))


@functools.cache
def two_sizes(ratio: float, large_fraction: float) -> Quantiles:
    """A fraction of the particles, by number, is `ratio` times as long as the rest. The mean size is 1."""
    small = 1 - large_fraction
    return _with_unit_mean(Quantiles(np.array([0, small, small, 1.0]), np.array([1, 1, ratio, ratio], float)))


@functools.cache
def tilt_angles(alignment: str, order: float, dimension: int) -> Quantiles:
    """The angle to the director, 0 to π/2, with the given order parameter: <cos 2θ> in 2D, <P₂(cos θ)> in 3D.

    `maier_saupe` has a density proportional to exp(κ cos²θ); `cone` is uniform up to a largest angle.
    """
    if order == 1:
        return Quantiles(np.array([0.0, 1.0]), np.zeros(2))

    def tabulate(strength: float) -> tuple[Array, Array]:
        cone = alignment == "cone"
        largest = np.pi / 2 / (1 + strength) if cone else min(np.pi / 2, 8 / np.sqrt(strength))
        edges = np.linspace(0, largest, recipe.QUANTILE_KNOTS)
        sine = np.sin(_midpoints(edges))
        return edges, sine ** (dimension - 2) * (1.0 if cone else np.exp(-strength * sine**2))

    low, high = 1e-9, 1e9
    for _ in range(60):
        strength = np.sqrt(low * high)
        edges, weights = tabulate(strength)
        reached = 1 - dimension / (dimension - 1) * np.average(np.sin(_midpoints(edges)) ** 2, weights=weights)
        low, high = (strength, high) if reached < order else (low, strength)
    return _from_weights(edges, weights)
