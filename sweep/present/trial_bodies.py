"""A trial's particles as the convex bodies that figures draw and files list. One particle may take several."""

from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.bodies.body import LENGTH, WIDTH, Body
from sweep.bodies.capsule import DISCORECTANGLE, SPHEROCYLINDER
from sweep.bodies.stick import STICK
from sweep.neighbors.assembly import assemble, frames_of
from sweep.observables.snapshot import Snapshot, poses_of
from sweep.shapes.labels import parse_shape
from sweep.shapes.shape import Shape

_SHADOW_DIRECTIONS = np.exp(2j * np.pi * np.arange(96) / 96)


class Bodies(NamedTuple):
    """Those of one species. Arrays have a row for each body."""

    species: str
    body: Body | None
    """None for a user's polygon or polyhedron."""
    corners: Array
    """Of that, at size 1; else none."""
    particles: Array
    offsets: Array
    """From the particles' centres, n × 3."""
    poses: Array
    """n × 7: all have a second axis, even where any would do."""
    widths: Array

    def with_thickness(self, thickness: float) -> "Bodies":
        """Their skins at a multiple of their thickness."""
        poses = self.poses.copy()
        poses[:, LENGTH] += (thickness - 1) * self.widths
        return self._replace(poses=poses, widths=thickness * self.widths)

    def outlines(self, centres: Array) -> Array:
        """Their shadows on the x-y plane, n × corners × 2. `centres` are those of all the trial's particles."""
        places = centres[self.particles, :2] + self.offsets[:, :2]
        if self.body is not None:
            return polygons(self.body, places, self.poses, self.widths)
        return _as_points(self._shadows(), places)

    def _shadows(self) -> Array:
        first, second = self.poses[:, :LENGTH], self.poses[:, LENGTH + 1 :]
        axes = np.stack([first, second, np.cross(first, second)], axis=1)[..., :2] @ [1, 1j]
        shadows = self.poses[:, [LENGTH]] * (axes @ self.corners.T)
        if not self.corners[:, 2].any():  # a polygon, whose corners are all on its outline
            return np.asarray(shadows[:, np.argsort(np.arctan2(self.corners[:, 1], self.corners[:, 0]))])
        farthest = [(shadows / direction).real.argmax(axis=1) for direction in _SHADOW_DIRECTIONS]
        return np.take_along_axis(shadows, np.transpose(farthest), axis=1)


def polygons(body: Body, centres: Array, poses: Array, widths: Array) -> Array:
    """The bodies' shadows on the x-y plane: n × corners × 2."""
    return _as_points(body.outline(*body.forms_and_skins(poses, widths)), centres)


def _as_points(corners: Array, centres: Array) -> Array:
    return np.asarray(np.stack([corners.real, corners.imag], axis=-1) + centres[:, None, :2])


def bodies_of(trial: Snapshot, members: Array | None = None) -> list[Bodies]:
    """Of some particles, or of all. A species that has none among them is left out."""
    shape, poses, found = parse_shape(trial.shape), poses_of(trial), []
    members = np.arange(len(poses)) if members is None else members
    for name, own, _, _ in shape.species:
        rows = members if trial.species is None else members[trial.species[members] == name]
        if not len(rows):
            continue
        if own.has_body and own.is_convex:
            found.append(_whole(name, own, own.body, rows, poses[rows], trial.widths[rows]))
        elif own.template.corners is not None:
            found.append(_whole(name, own, None, rows, poses[rows], trial.widths[rows]))
        else:
            found.append(_in_segments(name, trial, rows, poses[rows]))
    return found


def _whole(name: str, shape: Shape, body: Body | None, particles: Array, poses: Array, widths: Array) -> Bodies:
    corners = np.empty((0, 3)) if body is not None else np.asarray(shape.template.corners)
    whole_poses = np.insert(frames_of(shape.orientation, shape.dimension, poses), LENGTH, poses[:, LENGTH], axis=1)
    return Bodies(name, body, corners, particles, np.zeros((len(poses), 3)), whole_poses, widths)


def _in_segments(name: str, trial: Snapshot, particles: Array, poses: Array) -> Bodies:
    shape = parse_shape(trial.shape)
    parts = assemble(shape, poses, None if trial._traits is None else trial._traits[:, particles])
    body = SPHEROCYLINDER if shape.dimension == 3 else DISCORECTANGLE
    if not parts.poses[:, WIDTH].any():
        body = STICK
    rods = _whole(name, Shape(body.name), body, particles[parts.owners], parts.poses[:, :WIDTH], parts.poses[:, WIDTH])
    return rods._replace(offsets=parts.offsets)
