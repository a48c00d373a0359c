"""The contract of a body: all that the rest of the package knows of a particle's geometry.

A body is convex, and symmetric about its centre. Its length is its size: from tip to tip, the diameter, or the edge.
Its width is the diameter of the largest ball inside it, over that length.

One particle is described in one of two ways, as a tuple in kernels and as a row in arrays:

- A pose is (x, y, z of its unit axis, its length). All particles of a simulation share one width.
- A form is (x, y, z of its unit axis, half of its extent along the axis, half of that across). A skin of even
  thickness surrounds it, and also carries any gap or tolerance. So each particle can have a width of its own.

With `Orientation.WHOLE`, both end with three more numbers: a second unit axis, at right angles to the first.
`d` is always the vector from the centre of particle a to that of b. `tests/bodies/test_contract.py` holds every body
to what is said here, so no field has a default.
"""

import enum
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.bodies.vectors import Vector

LENGTH, WIDTH = 3, 4  # their places in a pose; only `ContactTest.has_own_widths` has the second
HALF_ALONG, HALF_ACROSS = 3, 4  # their places in a form
CIRCLE = np.exp(2j * np.pi * np.arange(32) / 32)  # for outlines


class Orientation(enum.Enum):
    """What it takes to say how a particle is turned."""

    ROUND = "nothing, as it looks the same from all sides"
    FIXED = "nothing, as it always lies along the box's axes"
    AXIS = "one axis: any body in the plane, or a body of revolution"
    WHOLE = "two axes"

    @property
    def turns(self) -> bool:
        """Whether a particle has an axis that can be turned."""
        return self in (Orientation.AXIS, Orientation.WHOLE)


class Bounds(NamedTuple):
    """Three simple solids that hold a particle of unit length. The last two lie along its axis."""

    diameter: float
    """Of the smallest ball."""
    along: float
    across: float
    """The height and the diameter of a cylinder."""
    spine: float
    radius: float
    """A capped rod: all points within the radius of a segment of this length."""


@dataclass(frozen=True, kw_only=True, eq=False)
class ContactTest:
    """All that a search for contacts needs. Its functions are inlined kernels."""

    has_own_widths: ClassVar[bool] = False
    """Whether a pose ends with the particle's width, in the unit of its length."""

    dimension: int
    orientation: Orientation
    touch: Callable[[Vector, Vector, Vector, Any], Any]
    """(d, pose, pose, width) → whether they touch. Unless it `must_screen` and has one axis, it has no branch and uses
    only what `native.lanes` offers."""
    may_touch: Callable[[Vector, Vector, Vector, Any], Any] | None
    """A quicker test on lanes that every contact passes, in single precision too, and few other pairs do."""
    must_screen: bool
    """True if `touch` is only for the pairs that pass `may_touch`. Otherwise only slender bodies are screened."""

    @property
    def oriented(self) -> bool:
        return self.orientation.turns

    @property
    def has_second_axis(self) -> bool:
        return self.orientation is Orientation.WHOLE


@dataclass(frozen=True, kw_only=True, eq=False)
class Body(ContactTest):
    """The functions that take tuples are inlined kernels. The others work on floats or NumPy arrays."""

    name: str
    aliases: tuple[str, ...]
    width: float | None
    """None if the `aspect` parameter sets it."""

    form: Callable[[Array, Array], tuple[Any, Any, Any]]
    """(lengths, absolute widths) → the two half extents, and the skin."""
    extent: Callable[[Array, Array], Array]
    """(forms, a unit vector) → how far each form reaches from its centre in that direction. This defines the body."""
    radius: Callable[[Array], Array]
    """(forms) → the radius of the ball around each."""
    bounds: Callable[[float], Bounds]
    """(width) → the solids around it."""
    outline: Callable[[Array, Array], Array]
    """(forms, skins) → each particle's shadow on the x-y plane, as n × corners of x + iy from its centre."""
    corners: tuple[Vector, ...]
    """Of the form whose half extents are 1 and whose axis is x; none if that form is a ball. Mixtures need them."""

    measure: Callable[[float], float]
    """(width) → the area or volume at unit length, or 1 without a width. Times number density, it is `density`."""
    surface: Callable[[float], float]
    """(width) → the perimeter or the surface at unit length. A stick or a platelet has two sides."""
    excluded: Callable[[float], float]
    """(width) → the mean area or volume in which two unit particles touch, less their own two. They are isotropic."""
    excluded_at: Callable[[float, Array, Array], Array] | None
    """(width, |sine|, |cosine|) → the same with their axes at an angle. None if it cannot be aligned."""

    distance: Callable[[Vector, Vector, Vector, float], float]
    """(d, form, form, enough) → the distance. Unless `enough` is negative, only which side of that it is on."""
    junction: Callable[[Vector, Vector, Vector, float, float], tuple[float, float, Vector]]
    """(d, pose, pose, width, width) → where the two are joined: along each axis, and as a point from a's centre."""
    tap: Callable[[Array, Array, Array, Array], tuple[Array, Array]]
    """(poses, widths, a plane's normal, the centres' heights above it) → where each is joined to that plane: along its
    axis, and as n × 3 from its centre."""

    is_wire: bool
    """True for a segment with a skin. A current follows its axis, and it may be cut into shorter ones."""
    takes_core: bool
    """True for a segment or a point with a skin. The same with a thinner skin is its hard core."""

    @property
    def is_capped_rod(self) -> bool:
        """Whether it is a segment or a point with a skin: a stick, a ball, or a capped rod proper."""
        return self.is_wire or self.takes_core

    @property
    def is_flat(self) -> bool:
        """Whether its axis is its short direction, as a coin's is."""
        bounds = self.bounds(0.5 if self.width is None else self.width)
        return self.orientation is Orientation.AXIS and bounds.along < bounds.across

    def forms_and_skins(self, poses: Array, widths: Array) -> tuple[Array, Array]:
        """From n poses, and widths in the unit of their lengths."""
        return self.forms_from_axes(poses[:, :LENGTH], poses[:, LENGTH + 1 :], poses[:, LENGTH], widths)

    def forms_from_axes(self, axes: Array, second_axes: Array, lengths: Array, widths: Array) -> tuple[Array, Array]:
        """The same from the parts of the poses. `second_axes` has no columns for a body without one."""
        forms = np.empty((len(axes), HALF_ACROSS + 1 + second_axes.shape[1]))
        skins = np.empty(len(axes))
        forms[:, :LENGTH] = axes
        forms[:, HALF_ALONG], forms[:, HALF_ACROSS], skins[:] = self.form(lengths, widths)
        forms[:, HALF_ACROSS + 1 :] = second_axes
        return forms, skins


def planar_excluded(perimeter: float) -> float:
    """`Body.excluded` of any convex body in the plane."""
    return perimeter * perimeter / (2 * math.pi)


def longer_half_axis(forms: Array) -> Array:
    """`Body.radius` of a form without corners."""
    return np.asarray(np.maximum(forms[:, HALF_ALONG], forms[:, HALF_ACROSS]))


def bare_form(lengths: Array, widths: Array) -> tuple[Array, Array, float]:
    """`Body.form` of a body that lies along its axis, and has no skin."""
    return lengths / 2, widths / 2, 0.0
