"""Where two particles just touch, from the contact test alone.

Convex bodies touch up to a contact distance σ, which depends on the angles of `harmonics.py`. A surface is a
quadrature over these angles, with σ at each node. Its nodes lie closest where σ changes fastest.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sweep.arrays import Array
from sweep.bodies.pairs import touching
from sweep.shapes.shape import Shape
from sweep.theory.quadrature import shell

Sizes = tuple[float, float]
OfDistance = Callable[[Array], Array]
"""Takes σ as … × node, and gives several functions of it along a new first axis."""


@dataclass(frozen=True)
class Surface:
    """The arrays broadcast to one shape. Along its last axis, neighbouring nodes are neighbours in the angles too."""

    first: Array
    second: Array
    """θ₁ and θ₂."""
    turn: Array
    """φ."""
    weights: Array
    """They sum to 1."""
    distance: Array

    def volumes(self, dimension: int) -> Array:
        """Each node's part of the excluded volume."""
        return np.asarray(self.weights * shell(self.distance, dimension) * self.distance / dimension)


def contact_distance(shape: Shape, sizes: Sizes, direction: Array, first_axis: Array, second_axis: Array) -> Array:
    """σ, by bisection. The three unit vectors are arrays of … × 3 that broadcast."""
    direction, first_axis, second_axis = np.broadcast_arrays(direction, first_axis, second_axis)
    layout, direction = direction.shape[:-1], direction.reshape(-1, 3)
    poses = [
        np.column_stack([axis.reshape(-1, 3), np.full(len(direction), size)])
        for axis, size in zip((first_axis, second_axis), sizes, strict=True)
    ]
    reach = shape.bounds.diameter * sum(sizes) / 2
    distance, separation = np.zeros(len(direction)), np.empty(direction.shape)
    for halving in range(1, 33):
        step = reach / 2**halving
        np.multiply(direction.T, distance + step, out=separation.T)
        distance += step * touching(shape.body, shape.width, separation, *poses)
    return distance.reshape(layout)


def in_plane(angles: Array) -> Array:
    """Unit vectors at these angles to x."""
    return np.stack([np.cos(angles), np.sin(angles), np.zeros_like(angles)], axis=-1)


def in_contact(distance: Array, r: Array) -> Array:
    """f⁺ as r × … × node. Each node stands for a stretch over which σ varies, so it counts in part."""
    r = r.reshape(-1, *[1] * distance.ndim)
    inside = np.clip(0.5 + (distance - r) / _stretches(distance), 0, 1)
    return np.where(r == 0, 1, inside)


def share_in_contact(surface: Surface, r: Array) -> Array:
    """The mean of `in_contact` over the surface. It is far faster, as only a few r lie within each node's stretch."""
    distance, weights = (np.ravel(each) for each in np.broadcast_arrays(surface.distance, surface.weights))
    stretch = _stretches(surface.distance).ravel()
    ascending, places = np.unique(r, return_inverse=True)
    first, stop = np.searchsorted(ascending, [distance - stretch / 2, distance + stretch / 2])
    beginning_here = np.bincount(first, weights, len(ascending) + 1)
    shares = np.cumsum(beginning_here[::-1])[::-1][1:]  # of the nodes whose whole stretch lies further out
    for step in range((stop - first).max()):
        (nodes,) = np.nonzero(first + step < stop)
        within = first[nodes] + step
        parts = 0.5 + (distance[nodes] - ascending[within]) / stretch[nodes]
        shares += np.bincount(within, weights[nodes] * parts, len(ascending))
    return np.where(r == 0, 1, shares[places])


def _stretches(distance: Array) -> Array:
    return np.asarray(np.abs(np.gradient(distance, axis=-1)) + 1e-9)
