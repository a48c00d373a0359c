"""How far apart the particles of each contact are, for disks, spheres and capped rods."""

import math

import numpy as np

from sweep.arrays import Array
from sweep.bodies.body import LENGTH
from sweep.bodies.rows import body_at
from sweep.bodies.spines import spine_of, squared_distance
from sweep.bodies.vectors import Vector, dot
from sweep.native.compile import inlined, kernel
from sweep.neighbors.forest import FIRST, IMAGE, SECOND, image_component
from sweep.neighbors.system import System


def spine_distances(system: System) -> tuple[Array, Array]:
    """For each contact: the least distance between the spines, and the one at which the two bodies would just touch."""
    distances, touching = np.empty((2, system.contacts.shape[1]))
    _measure(
        system.positions, system.poses, system.vectors, system.contacts,
        system.widths, distances, touching,
    )  # fmt: skip
    return distances if system.junctions is None else system.junctions.distances, touching


def core_gaps(system: System) -> Array:
    """Between the surfaces of each contact's hard cores; negative where they overlap, and 0 at a joint."""
    distances, touching = spine_distances(system)
    gaps = distances - system.shape.core * touching
    return gaps if system.joints is None else np.where(system.joints, 0.0, gaps)


@inlined
def separation(positions: Array, vectors: Array, contacts: Array, k: int) -> Vector:
    """From a contact's first particle to its second."""
    i, j, image = contacts[FIRST, k], contacts[SECOND, k], contacts[IMAGE, k]
    x, y, z = positions[j, 0] - positions[i, 0], positions[j, 1] - positions[i, 1], positions[j, 2] - positions[i, 2]
    for way in range(3 if image else 0):
        periods = image_component(image, way)
        x, y, z = x + periods * vectors[way, 0], y + periods * vectors[way, 1], z + periods * vectors[way, 2]
    return x, y, z


@kernel
def _measure(
    positions: Array, bodies: Array, vectors: Array, contacts: Array, widths: Array, distances: Array, touching: Array
) -> None:
    for k in range(len(distances)):
        i, j, d = contacts[FIRST, k], contacts[SECOND, k], separation(positions, vectors, contacts, k)
        a, b = spine_of(body_at(bodies, i), widths[i]), spine_of(body_at(bodies, j), widths[j])
        distances[k] = math.sqrt(squared_distance(d, a, b, 0.0) if a[LENGTH] + b[LENGTH] else dot(d, d))
        touching[k] = (widths[i] * bodies[i, LENGTH] + widths[j] * bodies[j, LENGTH]) / 2
