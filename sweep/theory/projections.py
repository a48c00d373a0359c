"""Projections of the contact function f⁺ on exp(i(Mθ₁ + Nθ₂)), from the contact test alone.

θ₁ and θ₂ are the particles' angles to the line between their centres. Convex bodies touch up to a contact
distance σ(θ₁, θ₂), found here by bisection. By the bodies' symmetries only the triangle 0 ≤ |θ₂| ≤ θ₁ ≤ π/2
is needed. It is mapped to a rectangle by θ₂ = t θ₁, in which σ is smooth for sticks.

Projections are arrays (r, M, N), with M and N running over -2 n_max, …, 2 n_max in steps of 2.
"""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from sweep.arrays import Array
from sweep.bodies.pairs import touching
from sweep.shapes.shape import Shape
from sweep.theory.quadrature import Rule, gauss


@dataclass(frozen=True)
class _Triangle:
    first: Array  # θ₁
    second: Array  # θ₁ × t
    weights: Array  # they sum to 1
    distance: Array


def contact_distance(shape: Shape, first: Array, second: Array) -> Array:
    """σ(θ₁, θ₂), for arrays of angles that broadcast."""
    first, second = np.broadcast_arrays(first, second)

    def bodies(angles: Array) -> Array:
        return np.column_stack([np.cos(angles), np.sin(angles), np.zeros_like(angles), np.ones_like(angles)])

    first_bodies, second_bodies = bodies(first.ravel()), bodies(second.ravel())
    separation = np.zeros((second.size, 3))
    distance = np.zeros(second.size)
    for halving in range(1, 33):
        separation[:, 0] = distance + shape.reach / 2**halving
        distance = np.where(
            touching(shape.body, shape.width, separation, first_bodies, second_bodies), separation[:, 0], distance
        )
    return distance.reshape(second.shape)


def in_contact(distance: Array, r: Array) -> Array:
    """f⁺ (r, node) along one row of σ. Each node stands for a stretch over which σ varies, so it counts in part."""
    inside = np.clip(0.5 + (distance - r[:, None]) / (np.abs(np.gradient(distance)) + 1e-9), 0, 1)
    return np.where(r[:, None] == 0, 1, inside)


@functools.lru_cache(maxsize=4)
def _contact_distances(shape: Shape) -> _Triangle:
    outer, inner = gauss(0, np.pi / 2, 160), gauss(-1, 1, 256)
    second = np.outer(outer.nodes, inner.nodes)
    weights = np.outer(outer.weights * outer.nodes, inner.weights)
    distance = contact_distance(shape, outer.nodes[:, None], second)
    return _Triangle(outer.nodes, second, weights / weights.sum(), distance)


def _project(triangle: _Triangle, row: int, values: Array, n_max: int) -> Array:
    """The sums over t of one row's values (r, t) times cos and sin of N θ₂."""
    phases = np.outer(triangle.second[row], np.arange(-2 * n_max, 2 * n_max + 1, 2))
    return (values * triangle.weights[row]) @ np.stack([np.cos(phases), np.sin(phases)])


def _combine(triangle: _Triangle, rows: list[Array], n_max: int) -> Array:
    phases = np.outer(np.arange(-2 * n_max, 2 * n_max + 1, 2), triangle.first)
    cosines, sines = np.moveaxis(np.array(rows), 0, 2)
    half = np.cos(phases) @ cosines - np.sin(phases) @ sines
    return (half + half.transpose(0, 2, 1)) / 2


def for_quadrature(shape: Shape, r: Rule, n_max: int) -> Array:
    """Values at the nodes of a Gauss rule on (0, reach), such that the rule integrates r f⁺ g exactly.

    That holds for polynomials g below the rule's size, whatever kinks f⁺ has. The values are the
    Legendre series of the step at σ, so no panel needs to end at a kink.
    """
    if not shape.body.oriented:
        return np.ones((len(r.nodes), 1, 1))
    triangle, count = _contact_distances(shape), len(r.nodes)
    at_nodes = legendre.legvander(2 * r.nodes / shape.reach - 1, count - 1)
    rows = []
    for row, distance in enumerate(triangle.distance):
        values = legendre.legvander(2 * distance / shape.reach - 1, count).T
        # (2k + 1) ∫ Pₖ from -1 to x is Pₖ₊₁(x) - Pₖ₋₁(x), and 1 + x for k = 0.
        step = np.concatenate([values[1:2] + 1, values[2:] - values[:-2]]) / 2
        rows.append(_project(triangle, row, at_nodes @ step, n_max))
    return _combine(triangle, rows, n_max)


def at_distances(shape: Shape, r: Array, n_max: int) -> Array:
    """Values at the given distances."""
    if not shape.body.oriented:
        return (r <= shape.reach).astype(float)[:, None, None]
    triangle = _contact_distances(shape)
    rows = [_project(triangle, row, in_contact(distance, r), n_max) for row, distance in enumerate(triangle.distance)]
    return _combine(triangle, rows, n_max)
