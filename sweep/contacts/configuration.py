"""Particles with their contacts, wherever they came from."""

from dataclasses import dataclass

import numpy as np

from sweep.arrays import Array
from sweep.contacts.sample import Sample
from sweep.geometry.shape import Shape


@dataclass(frozen=True)
class Configuration:
    """Only a user's own particles have the fields after `contacts`."""

    shape: Shape
    positions: Array
    """n × 3, inside the torus."""
    bodies: Array
    """n × 4: unit axis and length."""
    sides: Array
    """The torus's three."""
    contacts: Array
    """3 × m; see `forest`."""
    tilted: Array | None = None
    """The cell's vectors, if they do not lie along the axes."""
    own_widths: Array | None = None
    slack: Array | float = 0.0
    """How far from a bar each particle still touches it."""
    joints: Array | None = None
    """Which contacts join two segments of one polyline."""

    @property
    def vectors(self) -> Array:
        return np.diag(self.sides) if self.tilted is None else self.tilted

    @property
    def widths(self) -> Array:
        """Each particle's, over its length."""
        return np.full(len(self.bodies), self.shape.width) if self.own_widths is None else self.own_widths


def configure(sample: Sample, gap: float) -> Configuration:
    sample.check_gap(gap)
    bodies, cell, contacts, table = sample.bodies, sample.cell, sample.contacts(gap), sample.bodies.table()
    first, second = contacts[:2].astype(np.int64)
    joints = (
        None if bodies.owners is None else (abs(first - second) == 1) & (bodies.owners[first] == bodies.owners[second])
    )
    vectors = np.eye(3) if cell is None else cell.vectors
    return Configuration(
        bodies.shape, bodies.centres, table, np.linalg.norm(vectors, axis=1), contacts,
        vectors if cell and cell.is_tilted else None, bodies.relative_widths, 2 * sample.tolerances + gap, joints,
    )  # fmt: skip
