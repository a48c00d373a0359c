"""NNCPT's two factors for disks and spheres with a hard core. The nearest neighbor lies at t, from the core to 1."""

import numpy as np

from sweep.arrays import Array
from sweep.shapes.shape import Shape


def hard_neighbors(shape: Shape, t: Array, density: float) -> Array:
    """ω⁺ = -dE/dt, where E is the chance that no centre lies within t (Torquato's formulas).

    It is written in t and the density, not in t/core and the packing, so that it holds for a vanishing core too.
    """
    core, packing = shape.core, density * shape.core**shape.dimension
    if shape.dimension == 2:
        terms = [(2, 4 * (1 + 0.128 * packing)), (1, -4 * 1.128 * packing * core)]
    else:
        terms = [(3, 8 * (1 + packing)), (2, -6 * packing * (3 + packing) * core), (1, 12 * (packing * core) ** 2)]
    scale = density / (1 - packing) ** shape.dimension
    exponent = scale * sum(factor * (t**power - core**power) for power, factor in terms)
    rate = scale * sum(factor * power * t ** (power - 1) for power, factor in terms)
    return np.where(t >= core, rate * np.exp(-np.maximum(exponent, 0)), 0.0)


def shell_closure(shape: Shape, t: Array, density: float) -> Array:
    """Ours: the room that the pair offers to new neighbors, over that of one shell, as a ratio of lengths.

    The paper counts the neighbor's core as room. Without a core, the two closures are the same.
    """
    core, dimension = shape.core, shape.dimension
    union = 2 - _lens(dimension, 1.0, 1.0, t)
    blocked = core**dimension - _lens(dimension, core, np.maximum(t, core), t)
    return np.asarray(((union - t**dimension - blocked) / (1 - core**dimension)) ** (1 / dimension))


def _lens(dimension: int, small: float, large: Array | float, apart: Array) -> Array:
    """What two balls of these radii share, in unit balls. Neither may lie inside the other."""
    if not small:
        return np.zeros_like(apart)
    apart = np.maximum(apart, 1e-9)
    to_chord = (apart**2 - large**2 + small**2) / (2 * apart)
    total = np.zeros_like(apart)
    for radius, distance in ((small, to_chord), (large, apart - to_chord)):
        x = np.clip(distance / radius, -1, 1)
        cap = (np.arccos(x) - x * np.sqrt(1 - x * x)) / np.pi if dimension == 2 else (1 - x) ** 2 * (2 + x) / 4
        total += radius**dimension * cap
    return total
