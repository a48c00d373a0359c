"""Pairs of a user's particles by distance, and how many of them share a cluster."""

import itertools
import math

import numpy as np
import scipy

from sweep.arrays import Array
from sweep.neighbors.own_particles import OwnParticles

_PAIRS_PER_PARTICLE, _LEAST_PAIRS = 10, 1_000_000  # in each level


def count_pairs(particles: OwnParticles, labels: Array, bins: int, step: float) -> Array:
    """Connected pairs, and all pairs, in each bin of the distance between centres: 2 × bins.

    As in the simulations, each level has a third of the radius of the one before, and as many origins as it can afford.
    """
    counts, count = np.zeros((2, bins), np.int64), len(labels)
    if count < 2:
        return counts
    centres, owners = _with_images(particles, bins * step)
    tree, random = scipy.spatial.cKDTree(centres), np.random.default_rng(0)
    level = bins
    while level:
        crowd = np.mean(tree.query_ball_point(centres[random.integers(0, count, 32)], level * step, return_length=True))
        origins = random.permutation(count)[: math.ceil(max(_PAIRS_PER_PARTICLE * count, _LEAST_PAIRS) / crowd)]
        pairs = scipy.spatial.cKDTree(centres[origins]).sparse_distance_matrix(
            tree, level * step, output_type="ndarray"
        )
        first, second, distances = origins[pairs["i"]], owners[pairs["j"]], (pairs["v"] / step).astype(int)
        counted = (first != second) & (distances < level)
        for row, keep in enumerate((counted & (labels[first] == labels[second]), counted)):
            counts[row] += np.bincount(distances[keep], minlength=bins)
        level = level // 3 if len(origins) < count else 0
    return counts


def _with_images(particles: OwnParticles, radius: float) -> tuple[Array, Array]:
    """The centres, then those of their images that lie within a radius of the cell; and whose each is."""
    centres, cell = particles.cloud.centres, particles.cell
    if cell is None:
        return centres, np.arange(len(centres))
    fractions, margins = (centres - cell.origin) @ np.linalg.inv(cell.vectors), radius / cell.heights
    places, owners = [], []
    for shift in itertools.product(*((0, -1, 1) if is_periodic else (0,) for is_periodic in cell.periodic)):
        is_near = (np.abs(fractions + shift - 0.5) <= 0.5 + margins) | (np.array(shift) == 0)
        owners.append(np.flatnonzero(is_near.all(axis=1)))
        places.append(centres[owners[-1]] + shift @ cell.vectors)
    return np.concatenate(places), np.concatenate(owners)
