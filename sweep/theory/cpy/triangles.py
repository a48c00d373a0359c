"""How much of the third virial coefficient a finite n_max keeps.

C⁺₃ is a known term, less the integral over triangles: three particles that all touch each other. cPY has that integral
exactly only as n_max grows. Here it is found from the truncated series, and by sampling without any series.

`ends` weights the two classes at the triangle's ends. With the number fractions, the integral is the one in C⁺₃.
"""

import math
from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.bodies.pairs import touching
from sweep.theory.cpy.equations import Equations
from sweep.theory.cpy.harmonics import lowest_index
from sweep.theory.quadrature import shell

_BATCHES, _NEIGHBORS, _PARTNERS = 16, 2**13, 12
_GOLDEN = (math.sqrt(5) - 1) / 2


class Triangles(NamedTuple):
    """In units of the squared number of contacts, and weighted by the classes that carry the connections."""

    kept: float
    gained: float
    """What the highest order added to that."""
    exact: float
    exact_err: float


def compare_triangles(equations: Equations) -> Triangles:
    values, vectors = np.linalg.eigh(equations.integrals(equations.contact))
    ends, unit = np.abs(vectors[:, -1]) * np.sqrt(equations.classes.fractions), values[-1] ** 2
    kept, before = (truncated_triangles(equations, ends, equations.basis.n_max - fewer) for fewer in (0, 2))
    exact, error = sampled_triangles(equations, ends)
    return Triangles(kept / unit, (kept - before) / unit, exact / unit, error / unit)


def truncated_triangles(equations: Equations, ends: Array, n_max: int) -> float:
    """The trace of f̂³, over all wave numbers, with the series cut at this order."""
    basis, classes, q = equations.basis, equations.classes, equations.transforms.q
    measure = q.weights * shell(q.nodes, basis.dimension) / (2 * np.pi) ** basis.dimension
    matrices = equations.ornstein_zernike.matrices(equations.transforms.forward(equations.contact))
    total = 0.0
    for m, whole in enumerate(matrices[: max(n_max + 1, 0)]):
        orders = n_max // 2 + 1 - lowest_index(m)
        matrix, weights = whole[:, : orders * classes.count, : orders * classes.count], ends / classes.fractions
        between_ends = matrix * np.outer(np.tile(weights, orders), np.tile(weights, orders))
        total += basis.multiplicities[m] * measure @ np.sum(matrix @ matrix * between_ends, axis=(1, 2))
    return float(total)


def sampled_triangles(equations: Equations, ends: Array) -> tuple[float, float]:
    """With its standard error. It is the chance that two neighbours of one particle touch, times their volumes."""
    shape, classes, random = equations.shape, equations.classes, np.random.default_rng(0)
    count = round(_NEIGHBORS / math.sqrt(classes.count))
    batches = np.zeros(_BATCHES)
    for middle, fraction in enumerate(classes.fractions):
        volumes, nodes = _places_around(equations, middle, ends)
        for batch in range(_BATCHES):
            centres, poses = _neighbors(shape.dimension, volumes, nodes, count, random)
            hits = [
                touching(shape.body, shape.width, np.roll(centres, k, 0) - centres, poses, np.roll(poses, k, 0)).mean()
                for k in range(1, _PARTNERS + 1)
            ]
            batches[batch] += fraction * volumes[-1] ** 2 * np.mean(hits)
    return float(batches.mean()), float(batches.std(ddof=1) / math.sqrt(_BATCHES))


def _places_around(equations: Equations, middle: int, ends: Array) -> tuple[Array, Array]:
    """All nodes of the surfaces between one class and the others.

    Returns the running sum of the volumes that they stand for, and rows of the middle particle's θ, the neighbour's θ,
    φ, σ and the neighbour's size.
    """
    classes, dimension = equations.classes, equations.shape.dimension
    pairs = classes.as_matrix(np.arange(len(classes.first))).astype(int)[middle]
    volumes, rows = [], []
    for other, pair in enumerate(pairs):
        surface = equations.contacts[pair].surface
        angles = (surface.first, surface.second) if middle <= other else (surface.second, surface.first)
        columns = np.broadcast_arrays(*angles, surface.turn, surface.distance, classes.sizes[other])
        own = np.reshape(columns, (5, -1))
        volumes += [ends[other] * surface.volumes(dimension).ravel() / 2] * 2
        rows += [own, own[[1, 0, 2, 3, 4]] if middle == other else own]  # a surface of equal sizes may hold one half
    return np.cumsum(np.concatenate(volumes)), np.concatenate(rows, axis=1)


def _neighbors(
    dimension: int, volumes: Array, nodes: Array, count: int, random: np.random.Generator
) -> tuple[Array, Array]:
    """The centres and poses of particles that touch one at the origin, whose axis is x. They are in random order."""
    ranks = random.permutation(count)  # a shifted lattice in the node and the radius has less noise than chance
    chosen = np.searchsorted(volumes, (ranks + random.random()) / count * volumes[-1])
    own, other, turn, distance, size = nodes[:, chosen]
    r = distance * ((ranks * _GOLDEN + random.random()) % 1) ** (1 / dimension) * random.choice([-1, 1], count)

    # Across x, a vector is y + iz. The whole pair is spun about x, and in space perhaps mirrored.
    spin = np.exp(2j * np.pi * random.random(count)) if dimension == 3 else random.choice([-1 + 0j, 1], count)
    in_plane, out_of_plane = np.sin(other) * np.cos(turn), np.sin(other) * np.sin(turn) * random.choice([-1, 1], count)
    centre_across = r * np.sin(own) * spin
    axis_along = np.cos(other) * np.cos(own) + in_plane * np.sin(own)
    axis_across = (np.cos(other) * np.sin(own) - in_plane * np.cos(own) + 1j * out_of_plane) * spin
    centres = np.column_stack([r * np.cos(own), centre_across.real, centre_across.imag])
    return centres, np.column_stack([axis_along, axis_across.real, axis_across.imag, size])
