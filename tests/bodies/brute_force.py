"""Geometry from a body's `extent` alone, which defines it. Nothing here is quick, or shares a formula with a body."""

import numpy as np
from scipy import spatial

from sweep.bodies.body import Orientation


def directions(dimension, count):
    """Unit vectors, spread evenly, count × 3."""
    steps = np.arange(count) + 0.5
    heights = 1 - 2 * steps / count if dimension == 3 else 0 * steps
    angles = steps * (np.pi * (3 - 5**0.5) if dimension == 3 else 2 * np.pi / count)
    radii = np.sqrt(1 - heights**2)
    return np.column_stack([radii * np.cos(angles), radii * np.sin(angles), heights])


def random_poses(body, random, count, sizes=(0.4, 1.6)):
    lengths = random.uniform(*sizes, count)
    if not body.oriented:
        return np.column_stack([np.tile([1.0, 0, 0], (count, 1)), lengths])
    if body.dimension == 2:
        angles = random.uniform(0, 2 * np.pi, count)
        return np.column_stack([np.cos(angles), np.sin(angles), 0 * angles, lengths])
    turns = spatial.transform.Rotation.from_quat(random.normal(size=(count, 4))).as_matrix()
    return np.column_stack([turns[:, 0], lengths, *([turns[:, 1]] if body.has_second_axis else [])])


def reaches(body, width, poses, direction):
    """How far the particles extend in a direction, with their skins."""
    forms, skins = body.forms_and_skins(poses, width * poses[:, 3])
    return body.extent(forms, direction) + skins


def separations(body, width, d, *poses):
    """For each row, the widest slab between a particle at 0 and another, or a point, at d; negative if they overlap.

    The best of many directions is refined by trying others around it, ever nearer.
    """
    random, flat = np.random.default_rng(0), [1, 1, body.dimension == 3]
    # `extent` takes one direction for all particles, so each particle is turned until its own direction lies along x.
    along_x = np.array([1.0, 0, 0])
    if body.dimension == 3 and body.orientation is Orientation.FIXED:  # which then needs its second axis
        poses = [np.column_stack([own, np.tile([0, 1.0, 0], (len(own), 1))]) for own in poses]

    def widths(ways):
        return (ways * d).sum(axis=1) - sum(reaches(body, width, turned(own, ways), along_x) for own in poses)

    best = np.tile(along_x, (len(d), 1))
    widest = widths(best)
    candidates = [np.tile(way, (len(d), 1)) for way in directions(body.dimension, 200)]
    for step in range(len(candidates) + 2200):
        if step < len(candidates):
            ways = candidates[step]
        else:
            moved = flat if step < 2200 else np.eye(3)[step % body.dimension]  # one alone can follow a cube's ridge
            ways = best + random.normal(size=best.shape) * moved * 10 ** random.uniform(-6, -0.5, (len(d), 1))
            ways /= np.linalg.norm(ways, axis=1, keepdims=True)
        found = widths(ways)
        best, widest = np.where((found > widest)[:, None], ways, best), np.maximum(found, widest)
    return widest


def turned(poses, ways):
    """Mirrored so that each of `ways` lies along x. Bodies are symmetric, so a mirror image is a turned one."""
    mirrors = ways + np.copysign(1, ways[:, [0]]) * [1, 0, 0]
    mirrors /= np.linalg.norm(mirrors, axis=1, keepdims=True)
    result = poses.copy()
    for columns in (slice(0, 3), slice(4, 7))[: poses.shape[1] // 3]:
        result[:, columns] -= 2 * mirrors * (mirrors * poses[:, columns]).sum(axis=1, keepdims=True)
    return result


def is_outside(body, width, pose, points, ways):
    """Whether one of these directions has a plane between the particle and each point."""
    limits = np.array([reaches(body, width, pose[None], way)[0] for way in ways])
    return (points @ ways.T > limits).any(axis=1)
