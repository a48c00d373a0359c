"""Gauss rules in r and in q, and the radial Fourier transforms between r and q."""

import functools
import math
from itertools import pairwise

import numpy as np
import scipy

from sweep.arrays import Array
from sweep.shapes.rules import Rule


@functools.cache
def _legendre(count: int) -> tuple[Array, Array]:
    return np.polynomial.legendre.leggauss(count)


def gauss(low: float, high: float, count: int) -> Rule:
    nodes, weights = _legendre(count)
    return Rule(low + (high - low) * (nodes + 1) / 2, weights * (high - low) / 2)


def fade(share: Array) -> Array:
    """From 1 to 0, smoothly, as the share goes from 0.8 to 1."""
    return np.asarray(np.cos(np.pi / 2 * np.clip((share - 0.8) / 0.2, 0, 1)) ** 2)


def wave_numbers(q_max: float, longest: float, per_panel: int = 6, most_phase: float = math.inf) -> Rule:
    """A rule for integrands that oscillate like exp(iq·longest) and may peak sharply at q = 0.

    Geometric panels resolve the peak, whose width is the inverse correlation length. The weights fade out
    smoothly towards `q_max`, which cancels the ringing that a sharp cut would leave. Lengths beyond `most_phase`/q
    are taken to be absent, so the panels widen again at large q.
    """
    knee = 2.0
    edges = [0.0, *(knee / 3.0 ** np.arange(11, -1, -1))]
    rules = [gauss(low, high, per_panel + int(0.4 * longest * (high - low))) for low, high in pairwise(edges)]
    even_end = min(q_max, most_phase / longest)
    edges = list(np.linspace(knee, even_end, math.ceil(longest * even_end / 400) + 1))
    if even_end < q_max:
        panels = math.ceil(math.log(q_max / even_end) / math.log(1 + min(400 / most_phase, 0.5)))
        edges += list(np.geomspace(even_end, q_max, panels + 1)[1:])
    for low, high in pairwise(edges):
        rules.append(gauss(low, high, 8 + int(0.3 * min(longest, most_phase / low) * (high - low))))
    nodes = np.concatenate([rule.nodes for rule in rules])
    return Rule(nodes, np.concatenate([rule.weights for rule in rules]) * fade(nodes / q_max))


def shell(radius: Array, dimension: int) -> Array:
    """Circumference or surface."""
    return 2 * np.pi * radius if dimension == 2 else 4 * np.pi * radius**2


def radial_waves(x: Array, dimension: int, highest_order: int = 0) -> Array:
    """iⁿ Jₙ(x) for n = 0, 2, …, highest_order, along a new first axis. In 3D they are the spherical ones."""
    zeroth = scipy.special.j0(x) if dimension == 2 else np.sinc(x / np.pi)
    if highest_order == 0:
        return np.asarray(zeroth[None])
    # Miller's downward recurrence gives all orders for less than jv takes for one.
    x = np.maximum(x, 1e-30)
    start = 2 * int((max(highest_order, x.max()) + 10 * max(highest_order, x.max()) ** (1 / 3) + 10) / 2)
    ratios = np.empty((highest_order + 1, *x.shape))
    ratio = np.zeros_like(x)
    for order in range(start, 0, -1):
        ratio = x / (2 * order + dimension - 2 - x * ratio)  # Jₙ / Jₙ₋₁
        if order <= highest_order:
            ratios[order] = ratio
    first = scipy.special.j1(x) if dimension == 2 else (zeroth - np.cos(x)) / x
    # Anchor on the larger of J₀ and J₁: near a zero of either, its ratio is inaccurate.
    ratios[0] = np.where(np.abs(zeroth) > np.abs(first), zeroth, first / ratios[1])
    values = np.cumprod(ratios, axis=0)[::2].copy()
    values[1::2] *= -1
    return values


def forward_transform(r: Rule, q: Array, dimension: int, highest_order: int = 0) -> Array:
    """Matrices (order, r, q) that take values at the r nodes to Fourier space."""
    waves = radial_waves(np.outer(r.nodes, q), dimension, highest_order)
    return waves * (r.weights * shell(r.nodes, dimension))[:, None]


def inverse_transform(q: Rule, r: Array, dimension: int, highest_order: int = 0) -> Array:
    """Matrices (order, q, r) that take values at the q nodes back to real space."""
    waves = radial_waves(np.outer(q.nodes, r), dimension, highest_order)
    return waves * (q.weights * shell(q.nodes, dimension) / (2 * np.pi) ** dimension)[:, None]
