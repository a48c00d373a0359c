"""How a viewer such as OVITO is told to draw a trial's particles. Nothing here is read back."""

from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from sweep.arrays import Array
from sweep.bodies.body import HALF_ACROSS, HALF_ALONG, LENGTH
from sweep.present.trial_bodies import Bodies

_THINNEST = 0.005  # half the width at which a body without one is drawn, in its lengths
_SIZE_CLASS = 0.05  # the width of one in ln(size)
_ALONG_X = [1.0, 0, 0, 1, 0, 1, 0]


def _has_caps(bodies: Bodies) -> bool:
    return bodies.body is not None and bodies.body.is_capped_rod and bool(bodies.widths.any())


def turns_of(poses: Array, own_axis: str) -> Rotation:
    """Those that take the body's own x or z to each one's axis. In 2D, turning x is a rotation about z."""
    axes, second = poses[:, :LENGTH], poses[:, LENGTH + 1 :]
    third = np.cross(axes, second)
    return Rotation.from_matrix(np.stack((axes, second, third) if own_axis == "x" else (second, third, axes), axis=-1))


def _usual_axis(bodies: Bodies) -> str:
    """A user's solid keeps the axes of its definition."""
    return "z" if bodies.body is not None and bodies.body.dimension == 3 else "x"


def _half_axes(bodies: Bodies) -> Array:
    """Of the box around each, along the axes that `_usual_axis` implies."""
    sizes = bodies.poses[:, LENGTH]
    if bodies.body is None:
        extents = np.abs(bodies.corners).max(axis=0)
        return np.outer(sizes, np.maximum(extents, 2 * _THINNEST * extents.max()))
    forms, thin = bodies.body.forms_and_skins(bodies.poses, bodies.widths)[0], _THINNEST * sizes
    along, across = np.maximum(forms[:, HALF_ALONG], thin), np.maximum(forms[:, HALF_ACROSS], thin)
    return np.column_stack((along, across, thin) if bodies.body.dimension == 2 else (across, across, along))


def ovito_properties(bodies: Bodies) -> dict[str, Array]:
    """For extended XYZ. OVITO's capped rods lie along z, and take their radius and their segment's length."""
    if _has_caps(bodies):
        radii = bodies.widths / 2
        own_axis, sizes = "z", np.column_stack([radii, radii, np.maximum(bodies.poses[:, LENGTH] - bodies.widths, 0)])
    else:
        own_axis, sizes = _usual_axis(bodies), _half_axes(bodies)
    return {"orientation": turns_of(bodies.poses, own_axis).as_quat(), "aspherical_shape": sizes}


def describe_for_gsd(particles: Any, kinds: list[Bodies], order: Array) -> None:
    """Fill in a GSD frame's particles. The format has one form for each type, so each class of sizes is a type.

    `order` leads from all these bodies, one kind after the other, to the frame's particles.
    """
    names: list[str] = []
    forms: list[dict[str, Any]] = []
    type_ids = []
    for bodies in kinds:
        classes, examples = _size_classes(bodies)
        type_ids.append(len(names) + classes)
        names += [_type_name(example, len(kinds) > 1) for example in examples]
        forms += map(_gsd_shape, examples)
    repeated = {name for name in names if names.count(name) > 1}
    particles.types = [f"{name} ({number})" if name in repeated else name for number, name in enumerate(names)]
    particles.type_shapes, particles.typeid = forms, np.concatenate(type_ids)[order]
    turns = [turns_of(bodies.poses, _usual_axis(bodies)).as_quat(scalar_first=True) for bodies in kinds]
    particles.orientation = np.concatenate(turns)[order]


def _size_classes(bodies: Bodies) -> tuple[Array, list[Bodies]]:
    """Each body's class, and for each class one body of its mean length and width that lies along x."""
    sizes = np.column_stack([bodies.poses[:, LENGTH], bodies.widths])
    steps = np.round(np.log(np.maximum(sizes, 1e-30)) / _SIZE_CLASS)
    if not np.ptp(np.diff(steps), axis=0) > 1:  # all have one aspect
        steps = steps[:, :1]
    classes = np.unique(steps, axis=0, return_inverse=True)[1].ravel()
    examples = []
    for length, width in np.transpose([np.bincount(classes, own) / np.bincount(classes) for own in sizes.T]):
        poses = np.array([_ALONG_X])
        poses[:, LENGTH] = length
        one = {"particles": np.zeros(1, int), "offsets": np.zeros((1, 3)), "poses": poses, "widths": np.array([width])}
        examples.append(bodies._replace(**one))  # type: ignore[arg-type]
    return classes, examples


def _type_name(example: Bodies, has_species: bool) -> str:
    size = f"size {example.poses[0, LENGTH]:.3g}"
    return f"{example.species}, {size}" if has_species else size


def _gsd_shape(example: Bodies) -> dict[str, Any]:
    body, length, width = example.body, float(example.poses[0, LENGTH]), float(example.widths[0])
    a, b, c = _half_axes(example)[0].tolist()
    is_planar = not example.corners[:, 2].any() if body is None else body.dimension == 2
    if is_planar:
        is_line = body is not None and not width
        vertices = [[-a, -b], [a, -b], [a, b], [-a, b]] if is_line else example.outlines(np.zeros((1, 2)))[0].tolist()
        return {"type": "Polygon", "rounding_radius": 0, "vertices": vertices}
    if _has_caps(example):
        ends = [[0, 0, sign * max(length - width, 0) / 2] for sign in (-1, 1)]
        return {"type": "ConvexPolyhedron", "rounding_radius": width / 2, "vertices": ends}
    corners = length * example.corners if body is None else np.reshape(body.corners, (-1, 3)) * [a, b, c]
    if len(corners):
        return {"type": "ConvexPolyhedron", "rounding_radius": 0, "vertices": corners.tolist()}
    return {"type": "Ellipsoid", "a": a, "b": b, "c": c}
