"""Particles with their contacts, wherever they came from; and the checks on a user's own."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sweep.arrays import Array
from sweep.contacts.cover import best_cover, find_contacts
from sweep.errors import InputError
from sweep.geometry.shape import Shape


@dataclass(frozen=True)
class Configuration:
    shape: Shape
    positions: Array
    """n × 3, inside the torus."""
    bodies: Array
    """n × 4: unit axis and length."""
    sides: Array
    """The torus's three. With open boundaries it is so large that nothing crosses them."""
    contacts: Array
    """3 × m; see `forest`."""


def checked_particles(
    shape: Shape, positions: ArrayLike, orientations: ArrayLike | None, sizes: ArrayLike | None
) -> tuple[Array, Array]:
    """Centres, n × d, and bodies, n × 4, from what `find_clusters` takes."""
    points = _as_array("positions", positions)
    if points.size == 0:
        points = points.reshape(0, shape.dimension)
    if points.ndim != 2 or points.shape[1] != shape.dimension:
        raise InputError(f"positions must have the shape (n, {shape.dimension}) for {shape.label}, not {points.shape}.")
    return points, np.column_stack([_axes(shape, orientations, len(points)), _lengths(shape, sizes, len(points))])


def checked_sides(box: ArrayLike, dimension: int) -> Array:
    sides = _as_array("box", box)
    if sides.shape not in ((), (dimension,)):
        raise InputError(f"box must be one side, or {dimension} of them; it has the shape {sides.shape}.")
    return np.broadcast_to(sides, dimension)


def configure(shape: Shape, points: Array, bodies: Array, sides: Array | None) -> Configuration:
    """Find the contacts. Without sides, the boundaries are open, and the least coordinates are moved to 0."""
    lengths = bodies[:, 3] if len(points) else np.ones(1)
    reach = shape.diameter * lengths.max()
    if sides is None:
        points = points - points.min(axis=0, initial=np.inf)
        sides = points.max(axis=0, initial=0) + 3 * reach
    shape.check_box(sides.min(), reach)
    cover = best_cover(shape, max(len(points), 1) / math.prod(sides), np.quantile(lengths, np.linspace(0, 1, 101)))
    padding = (0, 3 - shape.dimension)
    points = np.ascontiguousarray(np.pad(points % sides, ((0, 0), padding)))
    sides = np.pad(sides, padding, constant_values=sides[0])
    return Configuration(shape, points, bodies, sides, find_contacts(shape, points, bodies, sides, cover)[0])


def _as_array(name: str, values: ArrayLike) -> Array:
    try:
        array = np.asarray(values, float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers.") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinite values. Remove them.")
    return array


def _axes(shape: Shape, orientations: ArrayLike | None, count: int) -> Array:
    if not shape.kind.oriented:
        return np.tile([1.0, 0.0, 0.0], (count, 1))
    expected = (count,) if shape.dimension == 2 else (count, 3)
    given = None if orientations is None else _as_array("orientations", orientations)
    if given is None or given.shape != expected:
        meaning = "angles in radians" if shape.dimension == 2 else "unit vectors"
        raise InputError(f"{shape.label} needs orientations: {meaning}, in an array of shape {expected}.")
    if shape.dimension == 2:
        return np.column_stack([np.cos(given), np.sin(given), np.zeros(count)])
    norms = np.linalg.norm(given, axis=1, keepdims=True)
    if not norms.all():
        raise InputError("orientations holds a zero vector. Give each particle a unit vector.")
    return given / norms


def _lengths(shape: Shape, sizes: ArrayLike | None, count: int) -> Array:
    if sizes is None:
        if shape.sizes:
            raise InputError(f"{shape.label} is disperse: pass each particle's length as sizes.")
        return np.ones(count)
    lengths = _as_array("sizes", sizes)
    if lengths.shape not in ((), (count,)) or not (lengths > 0).all():
        raise InputError(f"sizes must be {count} positive lengths.")
    return np.broadcast_to(lengths, count)
