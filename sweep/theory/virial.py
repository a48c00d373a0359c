"""The connectedness virial series, from the integrals of the connected graphs on up to four particles.

S = 1 + s₁x + s₂x² + s₃x³ + … and 1/S = 1 - C⁺₂x - C⁺₃x² - C⁺₄x³ - …, with x the reduced density.
"""

import math

import numpy as np

from sweep.arrays import Array

GRAPHS = ("bond", "path3", "triangle", "path4", "paw", "ring", "diamond", "complete")
APPROXIMATIONS = ("second", "third", "fourth", "pade")


def size_series(graphs: Array, uniform: bool) -> Array:
    """s₁, s₂, s₃ from the graph integrals, in the order of `sweep.montecarlo.graphs.GRAPHS`.

    The coefficients come from expanding "1 and 2 are joined" in products of contacts. If all particles
    are alike, a graph factorizes at an articulation point, which removes most of the noise.
    """
    bond, path3, triangle, path4, paw, ring, diamond, complete = graphs
    if uniform:
        path3, path4, paw = bond**2, bond**3, bond * triangle
    return np.array([bond, path3 - triangle, path4 - 2 * paw - 1.5 * ring + 3.5 * diamond - complete])


def coefficients(series: Array) -> Array:
    """C⁺₂, C⁺₃, C⁺₄."""
    s1, s2, s3 = series
    return np.array([s1, s2 - s1**2, s3 - 2 * s1 * s2 + s1**3])


def thresholds(series: Array) -> Array:
    """The least positive root of each truncation of 1/S, and the [2,1] Padé pole. NaN where there is none."""
    found = []
    for terms in (1, 2, 3):
        roots = np.roots([*-coefficients(series)[:terms][::-1], 1])
        found.append(min((root.real for root in roots if root.imag == 0 and root.real > 0), default=math.nan))
    pole = series[1] / series[2] if series[2] else math.nan
    return np.array([*found, pole if pole > 0 else math.nan])


def mean_cluster_sizes(series: Array, density: Array) -> Array:
    """S (approximation, density). NaN from an approximation's threshold on."""
    s1, s2, s3 = series
    powers = density ** np.arange(1, 4)[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        truncations = 1 / (1 - np.cumsum(coefficients(series)[:, None] * powers, axis=0))
        pade = 1 + s1 * density + s2 * density**2 / (1 - s3 / s2 * density)
    return np.where(density >= thresholds(series)[:, None], np.nan, np.vstack([truncations, pade]))
