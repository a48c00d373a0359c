"""Arcs of a circle in the plane. They are not convex, so they have a contact test and are no `Body`.

The length is the contour, the centre is the centre of mass, and the axis lies along the chord. The arc bulges to the
left of its axis.
"""

import math
from typing import NamedTuple

from sweep.bodies.body import LENGTH, Bounds, ContactTest, Orientation
from sweep.bodies.vectors import Real, Vector, cross2, dot2
from sweep.native.compile import inlined
from sweep.native.lanes import sqrt

LEAST_BEND = 20.0  # degrees; the centre of a flatter arc's circle is too far away for single precision


class Arc(NamedTuple):
    """At unit length. Heights are measured from the circle's centre, towards the middle of the arc."""

    radius: float
    centre_height: float
    chord_height: float

    @staticmethod
    def of(bend: float) -> "Arc":
        """The numbers are rounded, so that a platform's sine cannot reach the trials."""
        half_turn, radius = math.radians(bend) / 2, 1 / math.radians(bend)
        chord_height = radius * math.cos(half_turn) if bend < 360 else -2 * radius  # a ring has no gap to round into
        centre_height = radius * math.sin(half_turn) / half_turn
        return Arc(*(round(value, 12) for value in (radius, centre_height, chord_height)))

    @property
    def bounds(self) -> Bounds:
        chord_height = max(self.chord_height, -self.radius)
        half_chord = math.sqrt(self.radius**2 - chord_height**2)
        to_chord, to_middle = self.centre_height - chord_height, self.radius - self.centre_height
        to_end, depth = math.hypot(half_chord, to_chord), max(to_chord, to_middle)
        if chord_height < 0:  # more than half a circle
            return Bounds(diameter=2 * to_end, along=2 * self.radius, across=2 * depth, spine=0.0, radius=to_end)
        return Bounds(diameter=2 * to_end, along=2 * half_chord, across=2 * depth, spine=2 * half_chord, radius=depth)


@inlined
def arcs_touch(d: Vector, a: Vector, b: Vector, arc: Arc) -> Real:
    """Their circles cross at two points. One of those must lie above both chords.

    With e from one circle's centre to the other's, the points are (along × e ± across × e⊥)/e² from the first.
    """
    drop_a, drop_b = arc.centre_height * a[LENGTH], arc.centre_height * b[LENGTH]
    e = (d[0] + drop_b * b[1] - drop_a * a[1], d[1] - drop_b * b[0] + drop_a * a[0])
    squared, radius_a, radius_b = dot2(e, e), arc.radius * a[LENGTH], arc.radius * b[LENGTH]
    along = 0.5 * (squared + (radius_a * radius_a - radius_b * radius_b))
    across = sqrt(radius_a * radius_a * squared - along * along)  # NaN if they do not cross, which fails every test
    above_a = along * cross2(a, e) - arc.chord_height * a[LENGTH] * squared
    above_b = (along - squared) * cross2(b, e) - arc.chord_height * b[LENGTH] * squared
    aside_a, aside_b = across * dot2(a, e), across * dot2(b, e)
    return ((above_a >= aside_a) & (above_b >= aside_b)) | ((above_a + aside_a >= 0.0) & (above_b + aside_b >= 0.0))


ARCS = ContactTest(dimension=2, orientation=Orientation.AXIS, touch=arcs_touch, may_touch=None, must_screen=False)
