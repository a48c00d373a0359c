"""What defines a kind of particle, and the contract of its contact test.

A contact test is `touch(d, a, b, width)`. `d` is the vector (x, y, z) from particle a to particle b.
Each particle is (x, y, z of its unit axis, its length), and `width` is width over length. Touching
counts as contact. A test uses only what `sweep.native.lanes` offers, and has no branch, so that it runs
on scalars and on lanes alike. Bodies are convex and symmetric about their axis and their centre.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

from sweep.arrays import Array
from sweep.native.compile import inlined

Real: TypeAlias = Any  # a float, or lanes of them
Vector: TypeAlias = tuple[Real, ...]
LENGTH = 3  # where a particle's length stands, after its axis


@dataclass(frozen=True)
class Body:
    name: str
    dimension: int
    touch: Callable[[Vector, Vector, Vector, float], Any]
    measure: Callable[[float], float]
    """Area or volume at unit length, given the width. It turns number density into reduced density."""
    outline: Callable[[float], Array]
    """Points around the body (its section, in 3D) at unit length, given the width. For drawing only."""
    width: float | None = None
    """Width over length, or None if the `aspect` parameter sets it."""
    oriented: bool = True
    isotropic: bool = True
    """False if the body is not round and still has no axis of its own to turn."""
    corners: bool = False
    """True if the body reaches the corners of its bounding rectangle."""
    excluded: Callable[[float], float] | None = None
    """At unit length and isotropic, given the width: the mean area or volume of contact, less twice the body's own."""
    mixed_area: Callable[[float, Array, Array], Array] | None = None
    """The same in the plane for two bodies at an angle, given the width and the angle's |sine| and |cosine|."""
    may_touch: Callable[[Vector, Vector, Vector, float], Any] | None = None
    """For slender bodies: a quick test that every contact passes, in single precision too, and few other pairs do."""
    is_wire: bool = False
    """True for a line segment with a skin of even thickness: a current can be said to follow its axis."""
    takes_core: bool = False
    """True for all points within half a width of a segment or of a point: a thinner such body is its hard core."""
    aliases: tuple[str, ...] = ()


def planar_excluded(perimeter: float) -> float:
    """`Body.excluded` of any convex body in the plane."""
    return perimeter * perimeter / (2 * math.pi)


def capsule_excluded(width: float) -> float:
    """The same for a spherocylinder: twice its surface times its mean radius."""
    return math.pi * width * (1 + width) / 2


@inlined
def dot(a: Vector, b: Vector) -> Real:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def dot2(a: Vector, b: Vector) -> Real:
    return a[0] * b[0] + a[1] * b[1]


@inlined
def cross2(a: Vector, b: Vector) -> Real:
    return a[0] * b[1] - a[1] * b[0]
