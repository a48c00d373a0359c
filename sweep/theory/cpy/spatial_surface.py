"""The contact surface of two bodies of revolution.

Both axes lie in the x-y plane, with x between them. For each angle between them, the centres at which the two touch
fill a convex body, which is thin if the particles are. Its directions are those of a Gauss rule on the sphere,
squeezed towards that body's long sides.
"""

import dataclasses

import numpy as np

from sweep.arrays import Array
from sweep.shapes.shape import Shape
from sweep.theory.cpy.harmonics import lowest_index, polar_functions
from sweep.theory.cpy.surface import OfDistance, Sizes, Surface, contact_distance, in_plane
from sweep.theory.quadrature import gauss

# At 1 the nodes would follow the body's volume, and miss small r. At 0 they would follow the angles, and miss its tips.
_SQUEEZE = 0.7
_NODES_BY_ANGLE = 16


def node_counts(shape: Shape, n_max: int, fineness: float) -> tuple[int, int]:
    """The number of angles between the axes, and that of nodes in a quarter turn of a direction.

    Flat bodies that are close together miss each other only if they are nearly parallel, so they need more angles.
    """
    angles, nodes = (64, 40) if shape.body.is_flat else (24, 64)
    return max(round(angles * fineness), n_max + 8), max(round(nodes * fineness), 3 * n_max // 2 + 16)


def spatial_surface(shape: Shape, sizes: Sizes, n_max: int, fineness: float) -> Surface:
    """Its arrays are angle between the axes × azimuth × elevation."""
    angle_count, nodes = node_counts(shape, n_max, fineness)
    angles = gauss(0, np.pi / 2, angle_count)
    surface = spatial_surface_by_angle(shape, sizes, angles.nodes, nodes)
    of_angles = angles.weights * np.sin(angles.nodes)
    return dataclasses.replace(surface, weights=surface.weights * of_angles[:, None, None])


def spatial_surface_by_angle(shape: Shape, sizes: Sizes, angles: Array, nodes: int = _NODES_BY_ANGLE) -> Surface:
    """The same at given angles; the weights then sum to 1 for each."""
    first_axis, second_axis = in_plane(angles / 2), in_plane(-angles / 2)
    spread = _spread(shape, sizes[0], first_axis) + _spread(shape, sizes[1], second_axis)
    sphere, weights = _part_of_sphere(nodes, quarters=1 if sizes[0] == sizes[1] else 2)
    squeezed = np.einsum("aij,pej->apei", _principal_axes(spread), sphere)
    lengths = np.linalg.norm(squeezed, axis=-1)
    direction, weights = squeezed / lengths[..., None], weights / lengths**3
    first_axis, second_axis = first_axis[:, None, None], second_axis[:, None, None]

    first, second = (np.arccos(np.sum(direction * axis, axis=-1)) for axis in (first_axis, second_axis))
    across = np.cos(angles)[:, None, None] - np.cos(first) * np.cos(second)
    turn = np.arctan2(direction[..., 2] * np.sin(angles)[:, None, None], across)
    distance = contact_distance(shape, sizes, direction, first_axis, second_axis)
    return Surface(first, second, turn, weights / weights.sum(axis=(1, 2), keepdims=True), distance)


def _spread(shape: Shape, size: float, axes: Array) -> Array:
    """The squared extents of a particle, as a 3 × 3 matrix for each axis."""
    along = axes[:, :, None] * axes[:, None, :]
    return size**2 * (shape.bounds.along**2 * along + shape.bounds.across**2 * (np.eye(3) - along))


def _principal_axes(spread: Array) -> Array:
    """As columns, each scaled by a power of the extent along it. The last is z."""
    tilt = np.arctan2(2 * spread[:, 0, 1], spread[:, 0, 0] - spread[:, 1, 1]) / 2
    normal = np.tile([0, 0, 1.0], (len(tilt), 1))
    axes = np.stack([in_plane(tilt), in_plane(tilt + np.pi / 2), normal], axis=-1)
    extents = np.sqrt(np.einsum("aik,aij,ajk->ak", axes, spread, axes))
    return np.asarray(axes * extents[:, None, :] ** _SQUEEZE)


def _part_of_sphere(nodes: int, quarters: int) -> tuple[Array, Array]:
    """Unit vectors as azimuth × elevation × 3, and their weights. Symmetries give the rest of the sphere.

    One quarter turn will do for equal sizes, as swapping the particles gives the next.
    """
    rule = gauss(0, np.pi / 2, nodes)
    azimuths = np.concatenate([rule.nodes + quarter * np.pi / 2 for quarter in range(quarters)])
    vectors = in_plane(azimuths)[:, None, :] * np.cos(rule.nodes)[:, None]
    vectors[..., 2] = np.sin(rule.nodes)
    return vectors, np.outer(np.tile(rule.weights, quarters), rule.weights * np.cos(rule.nodes))


def spatial_coefficients(surface: Surface, sizes: Sizes, functions: OfDistance, highest: int) -> Array:
    """Of each function of σ, as m × l₁ × l₂ × function."""
    total = sum(_at_one_angle(surface, angle, functions, highest) for angle in range(len(surface.distance)))
    assert isinstance(total, np.ndarray)
    return (total + total.transpose(0, 2, 1, 3)) / 2 if sizes[0] == sizes[1] else total


def _at_one_angle(surface: Surface, angle: int, functions: OfDistance, highest: int) -> Array:
    values = functions(surface.distance[angle]) * surface.weights[angle]
    values = values.reshape(len(values), -1)
    first, second = (polar_functions(3, highest, each[angle].ravel()) for each in (surface.first, surface.second))
    result = np.zeros((highest + 1, first.shape[1], first.shape[1], len(values)))
    for m in range(highest + 1):
        low = lowest_index(m)
        products = (first[m, low:] * np.cos(m * surface.turn[angle].ravel()))[:, None] * second[m, low:]
        sums = products.reshape(-1, values.shape[1]) @ values.T
        result[m, low:, low:] = sums.reshape(len(products), len(products), -1)
    return result
