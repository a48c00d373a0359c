"""How far apart the particles of each contact are, for disks, spheres and capped rods."""

import math

import numpy as np

from sweep.arrays import Array
from sweep.contacts.configuration import Configuration
from sweep.contacts.forest import FIRST, IMAGE, SECOND, image_component
from sweep.geometry.bodies.capsule import squared_distance
from sweep.geometry.contact import body_at
from sweep.geometry.kind import LENGTH, Vector, dot
from sweep.native.compile import inlined, kernel


def spine_distances(configuration: Configuration) -> tuple[Array, Array]:
    """For each contact: the least distance between the spines, and the one at which the two bodies would just touch."""
    distances, touching = np.empty((2, configuration.contacts.shape[1]))
    _measure(
        configuration.positions, configuration.bodies, configuration.sides, configuration.contacts,
        configuration.shape.width, distances, touching,
    )  # fmt: skip
    return distances, touching


def core_gaps(configuration: Configuration) -> Array:
    """Between the surfaces of each contact's hard cores; negative where they overlap."""
    distances, touching = spine_distances(configuration)
    return distances - configuration.shape.core * touching


@inlined
def separation(positions: Array, sides: Array, contacts: Array, k: int) -> Vector:
    """From a contact's first particle to its second."""
    i, j, image = contacts[FIRST, k], contacts[SECOND, k], contacts[IMAGE, k]
    return (
        positions[j, 0] - positions[i, 0] + image_component(image, 0) * sides[0],
        positions[j, 1] - positions[i, 1] + image_component(image, 1) * sides[1],
        positions[j, 2] - positions[i, 2] + image_component(image, 2) * sides[2],
    )


@kernel
def _measure(
    positions: Array, bodies: Array, sides: Array, contacts: Array, width: float, distances: Array, touching: Array
) -> None:
    for k in range(len(distances)):
        d = separation(positions, sides, contacts, k)
        a, b = body_at(bodies, contacts[FIRST, k]), body_at(bodies, contacts[SECOND, k])
        distances[k] = math.sqrt(dot(d, d) if width == 1 else squared_distance(d, a, b, width))
        touching[k] = width * (a[LENGTH] + b[LENGTH]) / 2
