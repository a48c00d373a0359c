"""A user's own particles as a system, and their clusters."""

import functools
import warnings
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from sweep.arrays import Array
from sweep.inputs.bodies import Bodies, checked_bodies
from sweep.inputs.cell import Cell, Periodic, checked_cell
from sweep.inputs.fields import named, non_negative
from sweep.inputs.particle_files.frame import Frame
from sweep.inputs.particle_files.given import Given
from sweep.neighbors.clusters import Clusters, by_direction
from sweep.neighbors.least_gap import least_gap, spanning
from sweep.neighbors.meetings import Junctions, junctions_of
from sweep.neighbors.own_particles import OwnParticles
from sweep.neighbors.system import System
from sweep.neighbors.wires import Wires


class OwnSystem(System):
    """They may have widths of their own and several parts, in a box of any form or in none."""

    def __init__(self, particles: OwnParticles, gap: float, species: Array | None = None) -> None:
        particles.check_gap(gap)
        self.particles, self.gap, self.species = particles, gap, species
        self.shape, self.owners, self.periodic = particles.bodies.shape, particles.bodies.owners, particles.periodic
        self.sides = np.linalg.norm(particles.vectors, axis=1)
        if particles.cell is not None:
            self.origin = particles.cell.origin
            self.tilted = particles.vectors if particles.cell.is_tilted else None

    @cached_property
    def tolerances(self) -> Array:
        return 2 * self.particles.tolerances

    @property
    def positions(self) -> Array:
        return self.particles.bodies.centres if self.wires is None else self.wires.centres

    @cached_property
    def poses(self) -> Array:
        return self.particles.bodies.poses()

    @cached_property
    def widths(self) -> Array:
        return self.particles.bodies.relative_widths

    @cached_property
    def contacts(self) -> Array:
        if self.junctions is not None:
            return self.junctions.contacts
        return np.concatenate([self.particles.links, self.particles.contacts(self.gap)], axis=1)

    @property
    def joints(self) -> Array:
        if self.junctions is not None:
            return self.junctions.is_joint
        return np.arange(self.contacts.shape[1]) < self.particles.links.shape[1]

    @cached_property
    def wires(self) -> Wires | None:
        return None if self.owners is None else Wires.of(self.particles)

    @cached_property
    def junctions(self) -> Junctions | None:
        return None if self.wires is None else junctions_of(self.wires, self.particles, self.gap)

    def clusters(self) -> Clusters:
        """Without listing the contacts, of which a dense clump has far too many."""
        particles, gap, dimension = self.particles, self.gap, self.shape.dimension
        labels, ways = particles.link(gap)
        return Clusters(
            labels if self.owners is None else labels[particles.bodies.first_pieces],
            by_direction(np.bitwise_or.reduce(ways, keepdims=True), dimension)[0],
            by_direction(ways, dimension),
            functools.partial(particles.touching_particles, gap),
            functools.partial(spanning, particles, labels.copy(), gap),
            functools.partial(least_gap, particles),
        )


def find_clusters(
    shape: str,
    positions: ArrayLike | Frame,
    orientations: ArrayLike | None = None,
    box: ArrayLike | None = None,
    *,
    sizes: ArrayLike | None = None,
    widths: ArrayLike | None = None,
    gap: float = 0,
    periodic: Periodic = None,
    origin: ArrayLike | None = None,
    quaternion: str | None = None,
    axis: str | None = None,
) -> Clusters:
    """Find the clusters of particles that overlap or touch, to within 1e-9 of their length and their numbers' rounding.

    shape: a label such as "stick" or "ellipse(aspect=2)".
    positions: the centres, n × d, which are wrapped into the box. Or end points, n × 2 × d, or a list of polylines.
        Or a frame from `read_particles`, which then supplies every argument that is left out.
    orientations: n angles in radians in 2D, n unit vectors, or n quaternions. Round shapes need none.
    box: one side, one per direction, a matrix with the cell's vectors as rows, or six numbers. None means open.
    sizes: n particle lengths, 1 by default. widths: n widths, in place of the label's aspect.
    gap: particles whose surfaces are at most this far apart count as touching.
    periodic: the box's periodic directions, as flags or as letters such as "xy"; by default all.
    origin: the box's first corner, 0 by default. It places the open faces.
    quaternion, axis: their order, "wxyz" or "xyzw", and the body's own long axis or normal, "x", "y" or "z".
    """
    given = Given(shape, positions, orientations, box, sizes, widths, periodic, origin, quaternion, axis)
    return OwnSystem(checked_particles(given.resolved()), named("gap", non_negative, gap)).clusters()


def checked_particles(given: Given) -> OwnParticles:
    bodies = checked_bodies(given)
    cell = checked_cell(given.box, bodies.shape.dimension, given.periodic, given.origin, bodies.has_depth)
    if cell is not None and bodies.from_ends:
        _check_unwrapped(bodies, cell)
    return OwnParticles(bodies, cell)


def _check_unwrapped(bodies: Bodies, cell: Cell) -> None:
    periods = np.abs((bodies.axes * bodies.lengths[:, None]) @ np.linalg.inv(cell.vectors))[:, cell.periodic]
    if count := int((periods > 0.5).any(axis=1).sum()):
        advice = "If their end points were wrapped one by one, unwrap them."
        warnings.warn(f"{count} segment(s) reach across more than half of the periodic box. {advice}", stacklevel=4)
