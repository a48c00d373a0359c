"""The axes of a user's particles, from angles, vectors or quaternions."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from sweep.arrays import Array
from sweep.bodies.body import Orientation
from sweep.errors import InputError
from sweep.inputs.numbers import finite_array
from sweep.shapes.shape import Shape

_OFF_UNIT, _OFF_PLANE = 0.02, 1e-4  # what rounding in a text file explains


def checked_axes(
    shape: Shape, orientations: ArrayLike | None, count: int, quaternion: str | None, axis: str | None
) -> Array:
    """Unit vectors, n × 3; or n × 6 for a body with a second axis."""
    given = None if orientations is None else finite_array("orientations", orientations)
    if given is not None and not count and not given.size:
        return np.empty((0, 6 if shape.orientation is Orientation.WHOLE else 3))
    if shape.orientation is Orientation.WHOLE:
        return _both_axes(shape, given, count, quaternion, axis)
    forms: list[tuple[int, ...]] = [(count, 3), (count, 4)]
    if shape.dimension == 2:
        forms += [(count,), (count, 2)]
    if given is None or given.shape not in forms:
        meaning = f"{count} angles in radians" if shape.dimension == 2 else f"unit vectors, of shape {(count, 3)}"
        raise InputError(f"{shape.label} needs orientations: {meaning}; or quaternions, of shape {(count, 4)}.")
    if given.shape == (count, 4):
        vectors = turned_axes(given, quaternion, "x" if axis is None and shape.name == "square" else axis)
    elif quaternion is not None or axis is not None:
        raise InputError(
            "quaternion and axis describe orientations of shape (n, 4), and these are not. Leave them out."
        )
    elif given.ndim == 1:
        return np.column_stack([np.cos(given), np.sin(given), np.zeros(count)])
    else:
        vectors = given
    return _unit_vectors(shape, vectors)


def _unit_vectors(shape: Shape, vectors: Array) -> Array:
    """n × 3. It works by columns, as NumPy is several times slower on such short rows."""
    components = vectors.T[: shape.dimension]
    norms = np.sqrt(sum(component * component for component in components))
    if vectors.shape[1] > shape.dimension and (np.abs(vectors[:, 2]) > _OFF_PLANE * norms).any():
        raise InputError(
            f"some axes leave the x-y plane, but {shape.label} is 2D. Check the quaternions' order and axis."
        )
    if not norms.all():
        raise InputError("orientations holds a zero vector. Give each particle a unit vector.")
    axes = np.zeros((len(vectors), 3))
    for column, component in enumerate(components):
        np.divide(component, norms, out=axes[:, column])
    return axes


def _both_axes(shape: Shape, given: Array | None, count: int, quaternion: str | None, axis: str | None) -> Array:
    """The second is the body's next own axis: y after x, z after y, and x after z."""
    if given is None or given.shape != (count, 4):
        raise InputError(f"one axis does not say how a {shape.name} is turned. Give quaternions, {count} × 4.")
    axis = axis or "x"  # a cube looks the same along all three
    first = turned_axes(given, quaternion, axis)
    following = "yzx"["xyz".index(str(axis).lower())]
    return np.column_stack([first, turned_axes(given, quaternion, following)])


def check_unused(shape: Shape, orientations: ArrayLike | None, count: int, has_box: bool) -> None:
    """A shape without an axis may be given orientations, but nothing else in their place."""
    if orientations is None:
        return
    given = finite_array("orientations", orientations)
    advice = "If that is the box, pass it as box=."
    if given.shape not in ((count,), (count, 2), (count, 3), (count, 4)):
        raise InputError(
            f"the third argument is for orientations, and {count} particles cannot have ones of shape "
            f"{given.shape}. {advice}"
        )
    if not has_box and count in (shape.dimension, 6) and given.shape in ((count,), (count, count)):
        warnings.warn(f"{shape.label} has no use for the orientations that were given. {advice}", stacklevel=5)
    elif shape.body.orientation is Orientation.FIXED and _are_turned(given):
        turning = shape.name.removeprefix("aligned_")
        warnings.warn(
            f"{shape.label} ignores the orientations that were given. To turn them, use {turning}.", stacklevel=5
        )


def _are_turned(orientations: Array) -> bool:
    """Whether some angle or some quaternion takes an edge of a square or a cube off the box's axes."""
    if orientations.ndim == 1:
        return bool(np.abs(np.sin(2 * orientations)).max(initial=0) > _OFF_PLANE)
    sizes = np.abs(orientations)
    largest = sizes.max(axis=1, keepdims=True)
    return bool((np.minimum(sizes, largest - sizes) > _OFF_PLANE * largest).any()) and orientations.shape[1] == 4


def turned_axes(quaternions: Array, order: str | None, axis: str | None) -> Array:
    if str(order).lower() not in ("wxyz", "xyzw") or str(axis).lower() not in ("x", "y", "z"):
        raise InputError(
            "quaternions need their order, as quaternion='wxyz' (HOOMD, LAMMPS) or 'xyzw' (OVITO, SciPy), and the "
            "body's own long axis or normal, as axis='x', 'y' or 'z'."
        )
    norms = np.linalg.norm(quaternions, axis=1, keepdims=True)
    if (np.abs(norms - 1) > _OFF_UNIT).any():
        raise InputError(
            "some quaternions are not of unit length, so they may be something else. Check them, or normalize them."
        )
    unit = np.roll(quaternions / norms, int(str(order).lower() == "xyzw"), axis=1)
    body = np.eye(3)["xyz".index(str(axis).lower())]
    twice = 2 * np.cross(unit[:, 1:], body)
    return np.asarray(body + unit[:, :1] * twice + np.cross(unit[:, 1:], twice))
