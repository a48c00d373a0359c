"""Curved wires: sticks and capped rods whose spine is an arc of a circle, or a worm-like chain.

A wire's length is its contour, its centre is the centre of mass of its spine, and its axis is its direction halfway
along. Its `density` is that of the same wires laid straight.
"""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sweep import recipe
from sweep.arrays import Array
from sweep.bodies.arc import ARCS, LEAST_BEND, Arc
from sweep.bodies.body import Bounds, ContactTest, Orientation
from sweep.shapes.parts import AXIS, CENTRE, SPINE, UNIT_ROD, Joints, Template, excluded_by_terms, rod_terms
from sweep.shapes.shape import Shape, rounded


@dataclass(frozen=True)
class Curve(Shape):
    @property
    def is_convex(self) -> bool:
        return False

    @property
    def orientation(self) -> Orientation:
        return Orientation.AXIS if self.dimension == 2 else Orientation.WHOLE

    @property
    def has_heads(self) -> bool:
        return True

    @property
    def is_uniform(self) -> bool:
        return bool(self.bend) and super().is_uniform

    @property
    def test(self) -> ContactTest | None:
        """Arcs without a width are exact. All other curves are made of segments."""
        return ARCS if not self.width and self.bend >= LEAST_BEND else None

    @property
    def test_constants(self) -> Any:
        return Arc.of(self.bend)

    @property
    def has_traits(self) -> bool:
        return self.test is None

    @property
    def wanted_segments(self) -> float:
        """So many give all curves about the same accuracy."""
        if self.bend:
            return self.bend / recipe.ARC_TURN_PER_SEGMENT
        spine = (1 - self.width) * self.length_moment(3) / self.length_moment(2)  # of the wires that matter most
        return recipe.SEGMENTS_OF_CHAINS * math.sqrt(spine / self.persistence)

    @property
    def segment_count(self) -> int:
        count = min(max(math.ceil(self.wanted_segments), recipe.LEAST_SEGMENTS), recipe.MOST_SEGMENTS)
        return count if self.bend else count | 1  # a chain grows from its middle one

    @functools.cached_property
    def template(self) -> Template:
        """Equal segments. Those of an arc turn by equal angles, and bulge towards y."""
        count = self.segment_count
        angles = math.radians(self.bend) * ((count - 1) / 2 - np.arange(count)) / count
        rods = np.repeat(UNIT_ROD, count, axis=0)
        rods[:, AXIS], rods[:, SPINE] = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles]), 1 / count
        centres = (np.cumsum(rods[:, AXIS], axis=0) - rods[:, AXIS] / 2) / count
        rods[:, CENTRE] = centres - centres.mean(axis=0)
        joints = Joints.of_chain(count, is_ring=self.bend == 360)
        return Template(np.round(rods, 12), joints, persistence=self.persistence, is_wire=True)

    @functools.cached_property
    def _spine_bounds(self) -> Bounds:
        """Of a spine of length 1, be it smooth or made of segments. A chain may lie straight in any direction."""
        if not self.bend:
            return Bounds(diameter=1.0, along=1.0, across=1.0, spine=0.0, radius=0.5)
        rods = self.template.rods
        ends = rods[:, CENTRE] + rods[:, AXIS] * rods[:, [SPINE]] / 2
        smooth = Arc.of(max(self.bend, 1.0)).bounds
        return smooth._replace(
            diameter=rounded(1.000001 * max(smooth.diameter, 2 * np.linalg.norm(ends, axis=1).max()))
        )

    @functools.cached_property
    def bounds(self) -> Bounds:
        diameter, along, across, spine, radius = ((1 - self.width) * own for own in self._spine_bounds)
        return Bounds(diameter + self.width, along + self.width, across + self.width, spine, radius + self.width / 2)

    def diameters(self, lengths: Array, widths: Array) -> Array:
        return np.asarray((lengths - widths) * self._spine_bounds.diameter + widths)

    @property
    def sure_reach(self) -> float:
        return 0.0

    @property
    def squared_extents(self) -> tuple[float, float]:
        """Roughly, of a wire of unit length: along its axis, and across it in each direction."""
        if self.bend:
            return self.bounds.along**2, (self.bounds.across / 1.3) ** 2 / (self.dimension - 1)
        stiffness = self.persistence * -math.expm1(-1 / self.persistence)  # the mean cosine to one end's direction
        squared, order = 2 * self.persistence * (1 - stiffness), stiffness
        across = squared * (1 - order) / self.dimension + self.width**2
        return squared * order + across, across

    @functools.cached_property
    def excluded_terms(self) -> Array:
        """Those of the straight wire, but no larger than those of the ball that the curve fills."""
        lengths, widths, _ = self.classes
        size = self.bounds.diameter if self.bend else min(1.0, 2 * math.sqrt(self.persistence) + self.width)
        straight = rod_terms(self.dimension, lengths - widths, widths)
        return np.asarray(np.minimum(straight, rod_terms(self.dimension, 0 * lengths, size * lengths)))

    @property
    def density_scale(self) -> float:
        weights = self.classes.weights
        isotropic = recipe.SCALE_CONTACTS[self.dimension] / (weights @ excluded_by_terms(self.excluded_terms) @ weights)
        straight = Shape(self.name, self.aspect, order=min(self.order, math.cos(self._usual_turn))).density_scale
        return rounded(max(straight, isotropic * self.measure), 3)

    @property
    def _usual_turn(self) -> float:
        """Wires that are parallel but for their bends cross at about this angle."""
        return min(math.radians(self.bend) / 2 if self.bend else self.persistence**-0.5, math.pi / 2)
