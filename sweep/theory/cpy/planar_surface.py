"""The contact surface of two bodies in the plane.

By the bodies' symmetries, only two triangles of angles are needed: |θ₂| ≤ θ₁ ≤ π/2, and the same with the particles
swapped. Each is mapped to a rectangle by θ₂ = t θ₁, in which σ is smooth for equal sticks.
"""

import math

import numpy as np

from sweep.arrays import Array
from sweep.shapes.shape import Shape
from sweep.theory.cpy.harmonics import polar_functions
from sweep.theory.cpy.surface import OfDistance, Sizes, Surface, contact_distance, in_plane
from sweep.theory.quadrature import gauss

_ROWS_AT_ONCE = 16
_DIRECTIONS = 256  # in a quarter turn


def node_counts(fineness: float) -> tuple[int, int]:
    """Of rows in a triangle, and of nodes in a row."""
    return round(160 * fineness), round(256 * fineness)


def planar_surface(shape: Shape, sizes: Sizes, fineness: float) -> Surface:
    """Its arrays are triangle × row × node. In the second triangle, it is θ₂ that is the same along a row."""
    row_count, node_count = node_counts(fineness)
    rows, nodes = gauss(0, np.pi / 2, row_count), gauss(-1, 1, node_count)
    outer, t, t_weights = rows.nodes[:, None], nodes.nodes, nodes.weights
    if sizes[0] != sizes[1]:  # far away, a small particle meets a long one only near that one's axis
        grading = math.asinh(max(sizes) / min(sizes) - 1 + 1e-6)
        t, t_weights = np.sinh(grading * t) / math.sinh(grading), t_weights * np.cosh(grading * t)
    outer, inner = np.broadcast_arrays(outer, outer * t)
    distance = swapped = _distance(shape, sizes, outer, inner)
    if sizes[0] != sizes[1]:
        swapped = _distance(shape, sizes, inner, outer)
    weights = np.outer(rows.weights * rows.nodes, t_weights)
    first, second = np.stack([outer, inner]), np.stack([inner, outer])
    return Surface(first, second, np.zeros(()), weights / (2 * weights.sum()), np.stack([distance, swapped]))


def _distance(shape: Shape, sizes: Sizes, first: Array, second: Array) -> Array:
    return contact_distance(shape, sizes, np.array([1.0, 0, 0]), in_plane(first), in_plane(second))


def planar_coefficients(surface: Surface, sizes: Sizes, functions: OfDistance, highest: int) -> Array:
    """Of each function of σ, as m × l₁ × l₂ × function."""
    outer = polar_functions(2, highest, surface.first[0, :, 0])
    inner = polar_functions(2, highest, surface.second[0].ravel()) * surface.weights.ravel()
    inner = inner.reshape(-1, *surface.weights.shape).transpose(1, 0, 2)  # row × (m, l) × node

    def over_triangle(distance: Array) -> Array:
        blocks = (slice(start, start + _ROWS_AT_ONCE) for start in range(0, len(distance), _ROWS_AT_ONCE))
        by_row = np.concatenate([inner[rows] @ functions(distance[rows]).transpose(1, 2, 0) for rows in blocks])
        by_row = by_row.reshape(len(distance), *outer.shape[:2], -1)
        return np.asarray(np.einsum("mar,rmbf->mabf", outer, by_row, optimize=True))

    first = over_triangle(surface.distance[0])
    second = first if sizes[0] == sizes[1] else over_triangle(surface.distance[1])
    return first + second.transpose(0, 2, 1, 3)


def planar_surface_by_angle(shape: Shape, sizes: Sizes, angles: Array) -> Surface:
    """Its arrays are angle between the axes × direction of r, and the weights sum to 1 for each angle."""
    count = _DIRECTIONS if sizes[0] == sizes[1] else 2 * _DIRECTIONS
    bisector = (np.arange(count) + 0.5) * np.pi / 2 / _DIRECTIONS
    first, second = bisector - angles[:, None] / 2, bisector + angles[:, None] / 2
    weights = np.full(first.shape, 1 / count)
    return Surface(first, second, np.zeros(()), weights, _distance(shape, sizes, first, second))
