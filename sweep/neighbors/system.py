"""Particles with their contacts, wherever they came from."""

from dataclasses import dataclass, replace

import numpy as np

from sweep.arrays import Array
from sweep.neighbors.meetings import Junctions, junctions_of
from sweep.neighbors.own_particles import OwnParticles
from sweep.neighbors.wires import Wires
from sweep.shapes.shape import Shape


@dataclass(frozen=True)
class Configuration:
    """Only a user's own particles have the fields after `thickness`."""

    shape: Shape
    positions: Array
    """n × 3, inside the torus; but a polyline's segments stay together."""
    bodies: Array
    """n × 4: unit axis and length."""
    sides: Array
    """The torus's three."""
    contacts: Array
    """3 × m; see `forest`."""
    thickness: float = 1.0
    """The multiple of their width at which the shells were taken to touch."""
    tilted: Array | None = None
    """The cell's vectors, if they do not lie along the axes."""
    own_widths: Array | None = None
    tolerances: Array | float = 0.0
    """How far from a bar rounding may have left each particle that touches it."""
    gap: float = 0.0
    """Surfaces that are at most this far apart touch."""
    joints: Array | None = None
    """Which contacts lie within one polyline or molecule, and so have no resistance."""
    wires: Wires | None = None
    junctions: Junctions | None = None
    """Of polylines, whose contacts are their joints and one for each meeting."""

    @property
    def vectors(self) -> Array:
        return np.diag(self.sides) if self.tilted is None else self.tilted

    @property
    def widths(self) -> Array:
        """Each particle's, over its length."""
        return np.full(len(self.bodies), self.shape.width) if self.own_widths is None else self.own_widths


def configure(sample: OwnParticles, gap: float) -> Configuration:
    sample.check_gap(gap)
    bodies, is_tilted = sample.bodies, sample.cell is not None and sample.cell.is_tilted
    bare = Configuration(
        bodies.shape,
        bodies.centres,
        bodies.poses(),
        np.linalg.norm(sample.vectors, axis=1),
        contacts=sample.links,
        tilted=sample.vectors if is_tilted else None,
        own_widths=bodies.relative_widths,
        tolerances=2 * sample.tolerances,
        gap=gap,
    )
    if bodies.owners is None:
        contacts = np.concatenate([sample.links, sample.contacts(gap)], axis=1)
        return replace(bare, contacts=contacts, joints=np.arange(contacts.shape[1]) < sample.links.shape[1])
    wires = Wires.of(sample)
    found = junctions_of(wires, sample, gap)
    return replace(
        bare, positions=wires.centres, contacts=found.contacts, joints=found.is_joint, wires=wires, junctions=found
    )
