"""A user's particles, from centres, end points or polylines, as one kind of table."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sweep.arrays import Array
from sweep.errors import InputError
from sweep.inputs.numbers import finite_array, precision_of
from sweep.inputs.orientations import check_unused, checked_axes
from sweep.inputs.particle_files.given import Given
from sweep.shapes.labels import make_shape, normalize_word, parse_shape, split_label
from sweep.shapes.shape import STACKED, Shape


class Bodies(NamedTuple):
    """One row for each piece: a particle, or a segment of a polyline."""

    shape: Shape
    centres: Array
    """m × dimension."""
    axes: Array
    """m × 3, or m × 6 with a second axis; no rows if the shape has no axis."""
    lengths: Array
    widths: Array
    owners: Array | None
    """The particle of each piece, ascending; None if each is its own."""
    precision: float
    """Relative, of the numbers as they were given."""
    from_ends: bool
    has_depth: bool = False
    """Whether the positions came with a z."""
    links: Array | None = None
    """Pairs of particles that are joined whether or not they touch: m × 2."""

    @property
    def particles(self) -> int:
        return len(self.centres) if self.owners is None else int(self.owners[-1]) + 1

    @property
    def first_pieces(self) -> Array:
        if self.owners is None:
            return np.arange(len(self.centres))
        return np.flatnonzero(np.diff(self.owners, prepend=-1))

    @property
    def relative_widths(self) -> Array:
        return np.divide(self.widths, self.lengths, out=np.zeros(len(self.lengths)), where=self.lengths > 0)

    @property
    def spine_lengths(self) -> Array:
        """Of sticks and capped rods, without the caps."""
        return np.asarray(np.maximum(self.lengths - self.widths, 0))

    def midpoints(self) -> Array:
        """Of whole particles. A polyline's lies halfway along it."""
        if self.owners is None:
            return self.centres
        lengths, first = self.spine_lengths, self.first_pieces
        ends, last = np.cumsum(lengths), np.append(np.flatnonzero(np.diff(self.owners)), len(lengths) - 1)
        halfway = (ends[first] - lengths[first] + ends[last]) / 2
        pieces = np.clip(np.searchsorted(ends, halfway), first, last)
        along = halfway - (ends[pieces] - lengths[pieces] / 2)
        return np.asarray(self.centres[pieces] + along[:, None] * self.axes[pieces, : self.centres.shape[1]])

    def axes_or_default(self) -> Array:
        """Pieces without axes lie along x."""
        return self.axes if len(self.axes) else np.tile([1.0, 0, 0], (len(self.lengths), 1))

    def poses(self) -> Array:
        """One row for each piece; see `bodies.body`."""
        axes = self.axes_or_default()
        return np.column_stack([axes[:, :3], self.lengths, axes[:, 3:]])


def shape_with_widths(label: str, has_widths: bool) -> Shape:
    """With widths, the label has no aspect, and the one in the result stands for nothing."""
    if not isinstance(label, str):
        raise InputError(f"the shape comes first, as a label such as 'stick'; not {type(label).__name__}.")
    if not has_widths:
        return parse_shape(label)
    name, parameters = split_label(label, "shape", "'rectangle' or 'spherocylinder'")
    if "aspect" in map(normalize_word, parameters):
        raise InputError(f"'{label}' has an aspect, and widths are given too. Leave out one of them.")
    try:
        return make_shape(name, {**parameters, "aspect": 2})
    except InputError as error:
        raise InputError(str(error).replace("has no aspect", "takes no widths")) from None


def _check_one_body(shape: Shape, has_widths: bool) -> None:
    """A label may say how particles are drawn, but not leave open what each one is."""
    if not shape.has_body:
        raise InputError(
            f"your own particles cannot be {shape.label}. Give their parts, as one of the built-in shapes."
        )
    if not shape.is_convex:
        raise InputError(f"{shape.label} is curved. Give each wire as a polyline, and leave out bend and persistence.")
    if shape.placement == STACKED:
        raise InputError("your own sticks cannot be stacked, as all their crossings count. Leave out placement.")
    if shape.has_own_widths and not has_widths:
        raise InputError(f"the particles of {shape.label} differ in form. Use '{shape.name}', with sizes and widths.")


def checked_bodies(given: Given) -> Bodies:
    label, positions, orientations, box, sizes, widths, _, _, quaternion, axis, links = given
    shape = shape_with_widths(label, widths is not None)
    _check_one_body(shape, widths is not None)
    points, counts = _points(positions, shape)
    has_depth, points = points.shape[1] == 3, np.ascontiguousarray(points[:, : shape.dimension])
    first = positions[0] if isinstance(positions, list | tuple) and positions else positions
    precision = precision_of(first, orientations, box, sizes, widths)
    if counts is not None:
        if any(argument is not None for argument in (orientations, sizes, quaternion, axis)):
            raise InputError("end points fix each particle's direction and length. Leave out orientations and sizes.")
        bodies = _from_vertices(shape, points, counts, widths, precision)
        if links is not None and bodies.owners is not None:
            raise InputError("polylines cannot be joined further. Leave out --join, or the column of their labels.")
        return bodies._replace(has_depth=has_depth, links=links)
    count = len(points)
    if shape.body.oriented:
        axes = checked_axes(shape, orientations, count, quaternion, axis)
    else:
        check_unused(shape, orientations, count, box is not None)
        axes = np.empty((0, 3))
    if sizes is None and shape.lengths:
        raise InputError(f"{shape.label} is disperse: pass each particle's length as sizes.")
    lengths = _per_particle("sizes", 1 if sizes is None else sizes, count)
    breadths = (
        (lengths if shape.width == 1 else shape.width * lengths)
        if widths is None
        else _per_particle("widths", widths, count)
    )
    if shape.body.is_wire and (breadths > lengths * (1 + 1e-9)).any():
        raise InputError(f"some widths exceed their lengths, which for a {shape.name} run from tip to tip. Check them.")
    return Bodies(shape, points, axes, lengths, breadths, None, precision, False, has_depth, links)


def _per_particle(name: str, values: ArrayLike, count: int) -> Array:
    given = finite_array(name, values)
    if given.shape not in ((), (count,)) or not given.min(initial=1) > 0:
        raise InputError(f"{name} must be {count} positive lengths, or one for all.")
    return np.full(count, given)


def _points(positions: Any, shape: Shape) -> tuple[Array, Array | None]:
    """Centres; or the vertices of all particles in a row, with the number that each has."""
    dimension, counts = shape.dimension, None
    if isinstance(positions, list | tuple) and positions and np.ndim(np.asarray(positions[0], object)) == 2:
        lines = [finite_array("positions", line) for line in positions]
        if len({line.shape[1:] for line in lines}) > 1:
            raise InputError("positions: each polyline must be a list of points with the same number of coordinates.")
        points, counts = np.concatenate(lines), np.array([len(line) for line in lines])
    else:
        points = finite_array("positions", positions)
        if points.ndim == 2 and points.shape[1] == 2 * dimension:
            points = points.reshape(-1, 2, dimension)
        if not points.size and not len(np.atleast_1d(points)):
            points = points.reshape(0, dimension)
        elif points.ndim == 3:
            points, counts = points.reshape(-1, points.shape[2]), np.full(len(points), points.shape[1])
    if points.ndim == 2 and points.shape[1] == 3 and dimension == 2 and (points[:, 2] == points[:1, 2]).all():
        return points, counts
    if points.ndim != 2 or points.shape[1] != dimension:
        flat = "; a third column must be constant" if dimension == 2 else ""
        raise InputError(f"positions must have the shape (n, {dimension}) for {shape.label}, not {points.shape}{flat}.")
    return points, counts


def _from_vertices(shape: Shape, points: Array, counts: Array, widths: ArrayLike | None, precision: float) -> Bodies:
    """The points are the ends of a capped rod's spine, and of any other body's axis."""
    if not shape.body.oriented or (shape.body.is_wire and shape.width == 1):
        raise InputError(f"{shape.label} is round, so it has no end points. Give its centres.")
    if shape.body.is_flat or shape.body.has_second_axis:
        raise InputError(f"end points do not say how a {shape.name} is turned. Give centres and orientations.")
    if counts.min() < 2:
        raise InputError(f"particle {int(counts.argmin())} has under two points. Give each its two ends, or more.")
    if counts.max() > 2 and not (shape.body.is_wire and (widths is not None or not shape.width)):
        raise InputError("polylines are sticks, or capped rods with widths. Use one of those shapes.")
    owners = np.repeat(np.arange(len(counts)), counts - 1)
    starts = np.arange(len(owners)) + owners
    spans = np.pad(points[starts + 1] - points[starts], ((0, 0), (0, 3 - shape.dimension)))
    lengths = np.linalg.norm(spans, axis=1)
    if not shape.body.is_wire and not lengths.all():
        raise InputError(f"the end points of particle {int(lengths.argmin())} are the same, so it has no direction.")
    axes = np.divide(spans, lengths[:, None], out=np.tile([1.0, 0, 0], (len(spans), 1)), where=lengths[:, None] > 0)
    if widths is not None:
        breadths = _per_particle("widths", widths, len(counts))[owners]
    else:
        breadths = lengths * shape.width / (1 - shape.width * shape.body.is_wire)
    centres, lengths = (points[starts] + points[starts + 1]) / 2, lengths + breadths * shape.body.is_wire
    return Bodies(shape, centres, axes, lengths, breadths, owners if counts.max() > 2 else None, precision, True)
