"""Distributions of particle size and orientation, as piecewise-linear quantile functions."""

import functools
import math
from dataclasses import dataclass, field

import numpy as np
import scipy

from sweep import recipe
from sweep.arrays import Array
from sweep.errors import InputError

ALIGNMENTS = ("maier_saupe", "cone", "gaussian")
LAWS = ("lognormal", "normal", "weibull", "uniform")
MEASURED = "measured"  # in place of an alignment or a law
_WIDEST_UNIFORM = 0.5774  # 1/√3, as people round it
_WIDEST_SPREAD = {"lognormal": 3.0, "normal": 100.0, "weibull": 5.0}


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

    @property
    def variation(self) -> float:
        """The standard deviation over the mean."""
        return math.sqrt(max(self.moment(2) / self.moment(1) ** 2 - 1, 0))

    def _integrate(self, power: int) -> float:
        low, high = self.value[:-1], self.value[1:]
        means = sum(low**k * high ** (power - k) for k in range(power + 1)) / (power + 1)
        # Rounded, so that the last bits of a platform's exp() cannot reach the random streams.
        return float(f"{np.sum(np.diff(self.probability) * means):.10g}")


def _from_weights(edges: Array, weights: Array) -> Quantiles:
    cumulative = np.concatenate([[0.0], np.cumsum(weights)])
    return Quantiles(cumulative / cumulative[-1], edges)


def with_unit_mean(sizes: Quantiles) -> Quantiles:
    return Quantiles(sizes.probability, sizes.value / sizes.moment(1))


def _midpoints(edges: Array) -> Array:
    return (edges[:-1] + edges[1:]) / 2


@functools.cache
def lognormal_sizes(sigma: float, cut: float) -> Quantiles:
    """ln(size) is normal with deviation `sigma`, cut at `cut` deviations on both sides. The mean size is 1."""
    deviations = np.linspace(-cut, cut, recipe.QUANTILE_KNOTS)
    return with_unit_mean(_from_weights(np.exp(sigma * deviations), np.exp(-(_midpoints(deviations) ** 2) / 2)))


@functools.cache
def two_sizes(ratio: float, large_fraction: float) -> Quantiles:
    """A fraction of the particles, by number, is `ratio` times as long as the rest. The mean size is 1."""
    small = 1 - large_fraction
    return with_unit_mean(Quantiles(np.array([0, small, small, 1.0]), np.array([1, 1, ratio, ratio], float)))


def _sizes_of_spread(law: str, spread: float, cut: float) -> Quantiles:
    """Each law is a function of one normal deviate, so that `cut` takes the same tails from all."""
    lowest = max(-cut, -1 / spread) if law == "normal" else -cut
    deviations = np.linspace(lowest, cut, recipe.QUANTILE_KNOTS)
    if law == "normal":
        sizes = np.maximum(1 + spread * deviations, 0)
    elif law == "weibull":
        sizes = (-scipy.special.log_ndtr(-deviations)) ** spread
    else:
        sizes = np.exp(spread * deviations)
    return with_unit_mean(_from_weights(sizes, np.exp(-(_midpoints(deviations) ** 2) / 2)))


@functools.cache
def sizes_by_law(law: str, variation: float, cut: float) -> Quantiles:
    """With the mean 1, and this standard deviation after the cut. The uniform law has no tails to cut."""
    widest = _WIDEST_UNIFORM if law == "uniform" else _sizes_of_spread(law, _WIDEST_SPREAD[law], cut).variation
    if variation > widest:
        raise InputError(f"is at most {widest:.4g} with the {law} law, as no size is negative. Use another law.")
    if law == "uniform":
        half_range, shares = min(math.sqrt(3) * variation, 1), np.linspace(0, 1, recipe.QUANTILE_KNOTS)
        return Quantiles(shares, 1 + half_range * (2 * shares - 1))
    low, high = 0.0, _WIDEST_SPREAD[law]
    for _ in range(32):
        spread = (low + high) / 2
        low, high = (spread, high) if _sizes_of_spread(law, spread, cut).variation < variation else (low, spread)
    return _sizes_of_spread(law, high, cut)


def from_bins(low: Array, high: Array, counts: Array) -> Quantiles:
    """Uniform within each of these ascending bins. One of no width is a single value."""
    steps = 1 if np.array_equal(low, high) else math.ceil(recipe.QUANTILE_KNOTS / len(counts))
    shares, ends = np.linspace(0, 1, steps + 1), np.concatenate([[0], np.cumsum(counts)]) / np.sum(counts)
    probability = np.outer(ends[:-1], 1 - shares) + np.outer(ends[1:], shares)
    value = low[:, None] + np.outer(high - low, shares)
    probability[-1, -1] = 1
    return Quantiles(np.minimum(np.maximum.accumulate(probability.ravel()), 1), value.ravel())


def _wrapped_normal(angles: Array, strength: float) -> Array:
    """exp(-strength θ²), summed over θ + kπ. A broad one converges faster as a Fourier series."""
    if strength > 1:
        return np.asarray(np.exp(-strength * (angles + np.pi * np.arange(-2, 3)[:, None]) ** 2).sum(axis=0))
    orders = np.arange(1, 7)[:, None]
    return np.asarray(1 + 2 * (np.exp(-(orders**2) / strength) * np.cos(2 * orders * angles)).sum(axis=0))


@functools.cache
def tilt_angles(alignment: str, order: float, dimension: int) -> Quantiles:
    """The angle to the director, 0 to π/2, with the given order parameter: <cos 2θ> in 2D, <P₂(cos θ)> in 3D.

    `maier_saupe` has a density proportional to exp(κ cos²θ); `cone` is uniform up to a largest angle; `gaussian` is a
    wrapped normal in θ. In 3D these are densities on the sphere.
    """
    if order == 1:
        return Quantiles(np.array([0.0, 1.0]), np.zeros(2))

    def tabulate(strength: float) -> tuple[Array, Array]:
        cone = alignment == "cone"
        largest = np.pi / 2 / (1 + strength) if cone else min(np.pi / 2, 8 / np.sqrt(strength))
        edges = np.linspace(0, largest, recipe.QUANTILE_KNOTS)
        sine = np.sin(_midpoints(edges))
        if alignment == "gaussian":
            return edges, sine ** (dimension - 2) * _wrapped_normal(_midpoints(edges), strength)
        return edges, sine ** (dimension - 2) * (1.0 if cone else np.exp(-strength * sine**2))

    low, high = 1e-9, 1e9
    for _ in range(60):
        strength = np.sqrt(low * high)
        edges, weights = tabulate(strength)
        reached = 1 - dimension / (dimension - 1) * np.average(np.sin(_midpoints(edges)) ** 2, weights=weights)
        low, high = (strength, high) if reached < order else (low, strength)
    return _from_weights(edges, weights)
