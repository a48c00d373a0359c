"""What a particle is made of, for the shapes that no single contact test serves."""

from typing import NamedTuple

import numpy as np

from sweep.arrays import Array

# A rod's row: its centre as seen from its particle's, its unit axis, the length of its spine, and its width.
CENTRE, AXIS = slice(0, 3), slice(3, 6)
SPINE, WIDTH = 6, 7


class Joints(NamedTuple):
    """Where two parts of one particle hang together."""

    parts: Array
    """2 × m."""
    places: Array
    """2 × m: on the two spines, from -1 at the start to 1 at the end."""

    @staticmethod
    def of_chain(count: int, is_ring: bool = False) -> "Joints":
        first = np.arange(count if is_ring else count - 1)
        return Joints(np.array([first, (first + 1) % count]), np.outer([1.0, -1.0], np.ones(len(first))))


class Template(NamedTuple):
    """A particle that lies along x. `Shape.stretches` scales it to each one that is drawn."""

    rods: Array
    """Its parts. If it is a solid, the one rod only holds it."""
    joints: Joints = Joints.of_chain(1)
    corners: Array | None = None
    """None unless it is a solid; see `bodies.solids`."""
    persistence: float = np.inf
    """If finite, the rods are a worm-like chain, which each particle bends anew."""
    is_wire: bool = False
    """Whether its parts follow each other, and may cross."""


class Stretches(NamedTuple):
    """For each particle, the factors on its template."""

    spines: Array
    """On the rods' centres and spines."""
    widths: Array
    half_extents: Array | None = None
    """Of a solid: n × 3."""


UNIT_ROD = np.array([[0.0, 0, 0, 1, 0, 0, 1, 1]])


def rod_terms(dimension: int, spines: Array, widths: Array) -> Array:
    """The area or volume, the perimeter or surface, and the mean radius of capped rods, as three rows.

    Two convex bodies with random orientations touch within V₁ + V₂ + S₁R₂ + S₂R₁. In the plane, R is S/4π.
    """
    if dimension == 2:
        perimeters = 2 * spines + np.pi * widths
        return np.array([widths * (spines + np.pi / 4 * widths), perimeters, perimeters / (4 * np.pi)])
    volumes = np.pi * widths**2 * (spines / 4 + widths / 6)
    return np.array([volumes, np.pi * widths * (spines + widths), spines / 4 + widths / 2])


def excluded_by_terms(terms: Array) -> Array:
    """For each two columns of `rod_terms`."""
    volumes, surfaces, radii = terms
    return np.asarray(volumes[:, None] + volumes + np.outer(surfaces, radii) + np.outer(radii, surfaces))
