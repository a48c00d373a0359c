"""Clusters of a user's own particles."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sweep.arrays import Array
from sweep.contacts import forest
from sweep.contacts.cover import best_cover, find_contacts
from sweep.errors import InputError
from sweep.geometry.shape import Shape, parse_shape


@dataclass(frozen=True)
class Clusters:
    labels: Array
    """Each particle's cluster: 0, 1, … in order of first appearance."""
    wraps: Array
    """Per direction, whether any cluster wraps around the box."""
    cluster_wraps: Array
    """The same for each cluster: clusters × directions."""
    contacts: Array
    """The pairs of particles that touch: m × 2."""

    @property
    def sizes(self) -> Array:
        return np.bincount(self.labels)


def find_clusters(
    shape: str,
    positions: ArrayLike,
    orientations: ArrayLike | None = None,
    box: ArrayLike | None = None,
    *,
    sizes: ArrayLike | None = None,
) -> Clusters:
    """Find the clusters of overlapping or touching particles.

    shape: a label such as "stick" or "ellipse(aspect=2)".
    positions: the centres, n × d. They are wrapped into the box.
    orientations: n angles in radians in 2D, or n × 3 unit vectors in 3D. Round shapes need none.
    box: the side of a periodic box, or one side per direction. None means open boundaries.
    sizes: n particle lengths, 1 by default.
    """
    body = parse_shape(shape)
    dimension = body.dimension
    points = _as_array("positions", positions)
    if points.size == 0:
        points = points.reshape(0, dimension)
    if points.ndim != 2 or points.shape[1] != dimension:
        raise InputError(f"positions must have the shape (n, {dimension}) for {body.label}, not {points.shape}.")
    bodies = np.column_stack([_axes(body, orientations, len(points)), _lengths(body, sizes, len(points))])
    lengths = bodies[:, 3] if len(points) else np.ones(1)
    reach = body.diameter * lengths.max()
    if box is None:
        points = points - points.min(axis=0, initial=np.inf)
        sides = points.max(axis=0, initial=0) + 3 * reach
    else:
        sides = _as_array("box", box)
        if sides.shape not in ((), (dimension,)):
            raise InputError(f"box must be one side, or {dimension} of them; it has the shape {sides.shape}.")
        sides = np.broadcast_to(sides, dimension)
        body.check_box(sides.min(), reach)
    cover = best_cover(body, max(len(points), 1) / math.prod(sides), np.quantile(lengths, np.linspace(0, 1, 101)))
    padding = (0, 3 - dimension)
    points, sides = (
        np.pad(points % sides, ((0, 0), padding)),
        np.pad(sides, padding, constant_values=sides[0]),
    )
    contacts, _ = find_contacts(body, np.ascontiguousarray(points), bodies, sides, cover)
    return clusters_from_contacts(contacts, len(points), dimension)


def clusters_from_contacts(contacts: Array, count: int, dimension: int) -> Clusters:
    """Join contacts (see `forest`), which are overwritten."""
    parent, first_wrap = np.arange(count, dtype=np.uint32), np.empty(dimension, np.int64)
    forest.join_periodic(parent, np.zeros_like(parent), contacts, contacts.shape[1], -1, first_wrap)
    forest.flatten(parent, count)
    roots, labels = np.unique(parent, return_inverse=True)
    directions = np.zeros(len(roots), np.uint32)
    np.bitwise_or.at(directions, labels[contacts[forest.FIRST]], contacts[forest.IMAGE])
    cluster_wraps = (directions[:, None] >> np.arange(dimension) & 1).astype(bool)
    pairs = np.sort(contacts[: forest.IMAGE].T.astype(np.int64), axis=1)
    return Clusters(labels, np.asarray(cluster_wraps.any(axis=0)), cluster_wraps, pairs)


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
