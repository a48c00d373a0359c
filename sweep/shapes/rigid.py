"""Shapes of one's own: rigid unions of capped segments, and convex polygons and polyhedra.

They keep the unit of length of their definition, so their `density` is a number density. A particle's axis is the x of
its definition, and its size is a factor on the definition.
"""

import functools
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy

from sweep import recipe
from sweep.arrays import Array
from sweep.bodies.body import Bounds, ContactTest, Orientation
from sweep.errors import InputError
from sweep.shapes.parts import AXIS, CENTRE, SPINE, WIDTH, Joints, Stretches, Template, excluded_by_terms, rod_terms
from sweep.shapes.shape import Shape, rounded

_TOUCHING = 1e-4  # of the whole shape's size; people round their coordinates
_FLAT = 1e-6  # likewise


@dataclass(frozen=True)
class Figure:
    """The geometry of a definition, around its centre."""

    dimension: int
    template: Template
    points: Array
    radii: Array
    """The balls around these points hold the outermost parts."""
    terms: Array
    """One column of `rod_terms`."""


@dataclass(frozen=True)
class OwnUnits(Shape):
    """A shape whose lengths are in its definition's own unit."""

    @property
    def parameters(self) -> dict[str, Any]:
        return super().parameters | {"aspect": math.nan}

    @property
    def width(self) -> float:
        return 0.0

    @property
    def has_traits(self) -> bool:
        return True

    @property
    def measure(self) -> float:
        return 1.0

    @property
    def unit(self) -> float:
        return float(2.0 ** round(math.log2(self.typical_reach)))

    @property
    def sure_reach(self) -> float:
        return 0.0

    @property
    def rough_excluded(self) -> Array:
        """Between each two of its classes."""
        return excluded_by_terms(self.excluded_terms)

    @functools.cached_property
    def density_scale(self) -> float:
        """From the second virial's largest eigenvalue, as a few large particles may carry all connections."""
        roots = np.sqrt(self.classes.weights)
        largest = np.linalg.eigvalsh(np.outer(roots, roots) * self.rough_excluded)[-1]
        return rounded(recipe.SCALE_CONTACTS[self.dimension] / largest, 3)


@dataclass(frozen=True)
class Rigid(OwnUnits):
    figure: Figure = field(kw_only=True, compare=False)

    @property
    def is_convex(self) -> bool:
        return len(self.template.rods) == 1

    @property
    def dimension(self) -> int:
        return self.figure.dimension

    @property
    def orientation(self) -> Orientation:
        return Orientation.AXIS if self.dimension == 2 else Orientation.WHOLE

    @property
    def has_heads(self) -> bool:
        return True

    @property
    def has_wires(self) -> bool:
        return self.template.corners is None and bool(self.template.rods[:, SPINE].any())

    @property
    def test(self) -> ContactTest | None:
        return None

    @property
    def template(self) -> Template:
        return self.figure.template

    def stretches(self, lengths: Array, widths: Array) -> Stretches:
        is_solid = self.template.corners is not None
        return Stretches(lengths, lengths, np.column_stack([lengths] * 3) if is_solid else None)

    @functools.cached_property
    def bounds(self) -> Bounds:
        points, radii = self.figure.points, self.figure.radii
        radius = rounded(1.000001 * np.max(np.linalg.norm(points, axis=1) + radii))
        along, across = np.max(np.abs(points[:, 0]) + radii), np.max(np.linalg.norm(points[:, 1:], axis=1) + radii)
        return Bounds(diameter=2 * radius, along=2 * along, across=2 * across, spine=0.0, radius=radius)

    @functools.cached_property
    def _gyration(self) -> Array:
        """Four times the second moments of its outermost points, so that a segment has its squared length."""
        points, radii = self.figure.points, self.figure.radii
        return np.asarray(4 * (points.T @ points / len(points) + np.mean(radii**2) * np.eye(3)))

    @property
    def squared_extents(self) -> tuple[float, float]:
        if self.dimension == 3:
            return float(self._gyration[0, 0]), float(self._gyration.diagonal()[1:].mean())
        across, along = np.maximum(np.linalg.eigvalsh(self._gyration[:2, :2]), 0).tolist()
        return along, across

    @property
    def own_tilt(self) -> float:
        (xx, xy), (_, yy) = self._gyration[:2, :2]
        return math.atan2(2 * xy, xx - yy) / 2 if self.dimension == 2 else 0.0

    @property
    def is_tilted(self) -> bool:
        """In the plane, a figure need not be its own mirror image."""
        return super().is_tilted or (self.is_aligned and self.dimension == 2)

    def diameters(self, lengths: Array, widths: Array) -> Array:
        return self.bounds.diameter * lengths

    @functools.cached_property
    def excluded_terms(self) -> Array:
        powers = np.array([self.dimension, self.dimension - 1, 1])
        return np.asarray(self.figure.terms[:, None] * self.classes.lengths ** powers[:, None])


def _in_space(points: Array) -> Array:
    return np.pad(points, ((0, 0), (0, 3 - points.shape[1])))


def _nearest_places(rods: Array, first: Array, second: Array) -> tuple[Array, Array]:
    """Where the spines of these pairs come nearest, 2 × m along their axes; and the distances."""
    a, b, apart = rods[first, AXIS], rods[second, AXIS], rods[second, CENTRE] - rods[first, CENTRE]
    half_a, half_b, normals = rods[first, SPINE] / 2, rods[second, SPINE] / 2, np.cross(a, b)
    crossing = np.sum(np.cross(apart, b) * normals, axis=1) / np.maximum(np.sum(normals**2, axis=1), 1e-30)
    cosines, on_a = np.sum(a * b, axis=1), np.clip(crossing, -half_a, half_a)
    on_b = np.clip(on_a * cosines - np.sum(apart * b, axis=1), -half_b, half_b)
    on_a = np.clip(on_b * cosines + np.sum(apart * a, axis=1), -half_a, half_a)
    return np.array([on_a, on_b]), np.linalg.norm(apart + on_b[:, None] * b - on_a[:, None] * a, axis=1)


def _joints(rods: Array, size: float) -> Joints:
    """Wherever two parts touch. Refuses parts that do not hang together."""
    pairs = np.array(np.triu_indices(len(rods), 1))
    along, distances = _nearest_places(rods, *pairs)
    gaps = distances - rods[pairs, WIDTH].mean(axis=0)
    touch = gaps <= _TOUCHING * size
    links = scipy.sparse.coo_array((np.ones(touch.sum()), tuple(pairs[:, touch])), shape=(len(rods),) * 2)
    pieces, labels = scipy.sparse.csgraph.connected_components(links, directed=False)
    if pieces > 1:
        between = np.flatnonzero(labels[pairs[0]] != labels[pairs[1]])
        nearest = between[gaps[between].argmin()]
        first, second = pairs[:, nearest] + 1
        raise InputError(
            f"the segments fall into {pieces} pieces that do not touch. The nearest are numbers {first} and "
            f"{second}, {gaps[nearest]:.3g} apart. Move them together, or widen them."
        )
    halves = rods[pairs[:, touch], SPINE] / 2
    return Joints(pairs[:, touch], np.divide(along[:, touch], halves, out=0 * halves, where=halves > 0))


def union_of(segments: Array, widths: Array) -> Figure:
    """From rows of two end points. The centre is the mean of the segments' own, weighted by their overall lengths."""
    dimension = segments.shape[1] // 2
    starts, ends = _in_space(segments[:, :dimension]), _in_space(segments[:, dimension:])
    spines = np.sqrt(np.sum((ends - starts) ** 2, axis=1))
    for number in np.flatnonzero(spines + widths == 0)[:1]:
        raise InputError(f"segment number {number + 1} has neither a length nor a width. Give it one, or remove it.")
    if dimension == 3 and not widths.any():
        raise InputError("segments without a width never touch in 3D. Give them a width.")
    size = float(np.ptp(np.concatenate([starts, ends]), axis=0).max() + widths.max())
    middles = (starts + ends) / 2
    centre = np.round(np.average(middles, axis=0, weights=spines + widths) / size, 12) * size
    axes = np.divide(
        ends - starts, spines[:, None], out=np.tile([1.0, 0, 0], (len(spines), 1)), where=spines[:, None] > 0
    )
    rods = np.column_stack([middles - centre, axes, spines, widths])
    points, radii = np.concatenate([starts, ends]) - centre, np.tile(widths / 2, 2)
    ball = rod_terms(dimension, np.zeros(1), 2 * np.max(np.linalg.norm(points, axis=1) + radii, keepdims=True))
    terms = np.minimum(rod_terms(dimension, spines, widths).sum(axis=1), ball[:, 0])
    return Figure(dimension, Template(rods, _joints(rods, size)), points, radii, terms)


def _mean_radius(hull: Any) -> float:
    """Of a polyhedron: the sum of each edge's length times the angle between its faces' normals, over 8π."""
    normals, total = hull.equations[:, :3], 0.0
    for corner in range(3):  # the edge opposite it is shared with that neighbour
        others, ends = normals[hull.neighbors[:, corner]], hull.points[np.delete(hull.simplices, corner, axis=1)]
        angles = np.arctan2(np.linalg.norm(np.cross(normals, others), axis=1), np.sum(normals * others, axis=1))
        total += angles @ np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1) / 2
    return total / (8 * math.pi)


def _holding_rod(points: Array) -> Array:
    """A capped rod around the origin that holds the points: along the farthest of them, or else a ball."""
    distances = np.sqrt(np.sum(points**2, axis=1))
    axis = points[distances.argmax()] / distances.max()
    along = np.sum(points * axis, axis=1)
    radius = np.sqrt(np.sum((points - along[:, None] * axis) ** 2, axis=1)).max()
    if radius > distances.max() / 2:
        return np.array([[0, 0, 0, *axis, 0, 2 * distances.max()]])
    return np.array([[0, 0, 0, *axis, 2 * distances.max(), 2 * radius]])


def hull_of(vertices: Array) -> Figure:
    """Its centre is its centre of mass."""
    dimension, size = vertices.shape[1], float(np.ptp(vertices, axis=0).max())
    spreads = np.linalg.svd(vertices - vertices.mean(axis=0), compute_uv=False)
    if len(vertices) <= dimension or spreads[-1] <= _FLAT * size:
        flat, other = ("on one line", "segments") if dimension == 2 else ("in one plane", "a thickness, or platelet")
        raise InputError(
            f"the vertices lie {flat}, so they enclose nothing. Add one beside the others, or use {other}."
        )
    middle = vertices.mean(axis=0)
    hull = scipy.spatial.ConvexHull((vertices - middle) / size)
    depths = -(hull.points @ hull.equations[:, :-1].T + hull.equations[:, -1]).max(axis=1)
    for number in np.flatnonzero(depths > _TOUCHING)[:1]:
        raise InputError(
            f"vertex number {number + 1} lies inside the others, and only convex shapes are supported. Remove it, or "
            "build the shape from segments."
        )
    faces = hull.points[hull.simplices]
    centre = np.average(faces.sum(axis=1) / (dimension + 1), axis=0, weights=np.abs(np.linalg.det(faces)))
    points = _in_space(vertices[np.sort(hull.vertices)] - middle - np.round(centre, 10) * size)
    radius = hull.area / (4 * math.pi) if dimension == 2 else _mean_radius(hull)
    terms = np.array([hull.volume * size**dimension, hull.area * size ** (dimension - 1), radius * size])
    return Figure(dimension, Template(_holding_rod(points), corners=points), points, np.zeros(len(points)), terms)
