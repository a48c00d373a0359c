"""A system: particles in a box, wherever they came from. Contacts and clusters are found on demand."""

import abc
from functools import cached_property

import numpy as np

from sweep.arrays import Array
from sweep.bodies.body import LENGTH
from sweep.errors import InputError
from sweep.neighbors.clusters import Clusters, clusters_from_contacts
from sweep.neighbors.forest import IMAGE
from sweep.neighbors.linker import Linker
from sweep.neighbors.meetings import Junctions
from sweep.neighbors.particles import OWN_WIDTH, SIZE, Grid, Particles
from sweep.neighbors.sorting import sort_into
from sweep.neighbors.wires import Wires
from sweep.shapes.shape import Shape


class System(abc.ABC):
    """Arrays have one row for each part. A part is a whole particle, unless `owners` says otherwise."""

    shape: Shape
    sides: Array
    """The box's three, in 2D too."""
    origin: Array = np.zeros(3)
    """The box's first corner."""
    tilted: Array | None = None
    """The box's vectors as rows, if they do not lie along the axes."""
    periodic: Array = np.ones(3, bool)
    owners: Array | None = None
    """The particle that each part belongs to, ascending."""
    species: Array | None = None
    """A label for each particle, if there are several kinds."""
    _identities: Array | None = None
    thickness: float = 1.0
    """The multiple of their width at which the shells are taken to touch."""
    gap: float = 0.0
    """Surfaces that are at most this far apart touch."""

    @property
    @abc.abstractmethod
    def positions(self) -> Array:
        """n × 3, inside the box; but one particle's parts stay together."""

    @property
    @abc.abstractmethod
    def poses(self) -> Array:
        """n × 4, or n × 7 with whole rotations; see `bodies.body`."""

    @property
    @abc.abstractmethod
    def contacts(self) -> Array:
        """3 × m; see `forest`."""

    @property
    def identities(self) -> Array:
        """For each part, a number from 0 that stays with its particle when that is moved or listed in another order.

        Particles that came one by one are numbered in that order.
        """
        return np.arange(len(self.positions)) if self._identities is None else self._identities

    @property
    def widths(self) -> Array:
        """Each part's, over its length."""
        if (traits := self.traits) is not None:
            return np.divide(traits[OWN_WIDTH], traits[SIZE], out=np.zeros(len(self.poses)), where=traits[SIZE] > 0)
        return np.full(len(self.poses), self.shape.width)

    @property
    def traits(self) -> Array | None:
        """Of drawn particles whose shape has any; see `Particles`."""
        return None

    @property
    def junction_factors(self) -> Array | None:
        """On each contact's resistance; None if all are 1."""
        return None

    @property
    def tested_poses(self) -> Array:
        """As the shape's contact test takes them."""
        poses = self.poses
        return np.column_stack([poses, self.widths * poses[:, LENGTH]]) if self.shape.has_traits else poses

    @property
    def tolerances(self) -> Array | float:
        """How far from a bar rounding may have left each part that touches it."""
        return 0.0

    @property
    def vectors(self) -> Array:
        return np.diag(self.sides) if self.tilted is None else self.tilted

    @property
    def joints(self) -> Array | None:
        """Which contacts lie within one particle or molecule, and so have no resistance."""
        return None

    @property
    def wires(self) -> Wires | None:
        """The particles as whole wires, if they are polylines."""
        return None

    @property
    def junctions(self) -> Junctions | None:
        """Of polylines, whose contacts are their joints and one for each meeting."""
        return None

    def clusters(self) -> Clusters:
        return clusters_from_contacts(self.contacts, len(self.positions), self.shape.dimension)

    def in_cells(self) -> "CellSystem":
        """The particles in the order of the cells, for the fast measurements. They need a periodic square or cube."""
        sides = self.sides[: self.shape.dimension]
        is_torus = self.tilted is None and self.periodic[: len(sides)].all() and np.ptp(sides) == 0
        if not is_torus or self.owners is not None:
            raise InputError("this measurement needs particles of one part each, in a periodic square or cube.")
        shape = self.shape
        particles = Particles(shape, Grid.fitting(shape, float(sides[0]), len(self.positions)))
        order = sort_into(particles, self.positions - self.origin, np.ones(3), self.tested_poses)
        contacts = self.contacts.copy()
        contacts[:IMAGE] = np.argsort(order)[contacts[:IMAGE]]
        return CellSystem(shape, particles, Linker.of_known_contacts(shape, contacts))


class ListedSystem(System):
    """One whose contacts its maker has decided."""

    def __init__(
        self, shape: Shape, sides: Array, positions: Array, poses: Array, contacts: Array, traits: Array | None = None
    ) -> None:
        self.shape, self.sides, self._traits = shape, sides, traits
        self._positions, self._poses, self._contacts = positions, poses, contacts

    @staticmethod
    def part_of(system: System, is_kept: Array) -> "ListedSystem":
        """Some particles of another system, with the contacts among them."""
        contacts = np.ascontiguousarray(system.contacts[:, is_kept[system.contacts[:IMAGE]].all(axis=0)])
        contacts[:IMAGE] = (np.cumsum(is_kept) - 1)[contacts[:IMAGE]]
        positions, poses = system.positions[is_kept], system.poses[is_kept]
        traits = None if system.traits is None else system.traits[:, is_kept]
        return ListedSystem(system.shape, system.sides, positions, poses, contacts, traits)

    @property
    def positions(self) -> Array:
        return self._positions

    @property
    def poses(self) -> Array:
        return self._poses

    @property
    def contacts(self) -> Array:
        return self._contacts

    @property
    def traits(self) -> Array | None:
        return self._traits


class CellSystem(System):
    """Particles that lie in the order of their cells, in single precision, as simulations draw them."""

    def __init__(self, shape: Shape, particles: Particles, linker: Linker, identities: Array | None = None) -> None:
        self.shape, self.sides, self._identities = shape, particles.grid.sides, identities
        self.particles, self.linker = particles, linker

    @cached_property
    def positions(self) -> Array:
        return self.particles.positions()

    @cached_property
    def poses(self) -> Array:
        return self.particles.poses()

    @cached_property
    def traits(self) -> Array | None:
        return self.particles.own_traits()

    @cached_property
    def contacts(self) -> Array:
        """Finding them overwrites the labels that the linker gave before."""
        return self.linker.contacts(self.particles)

    def in_cells(self) -> "CellSystem":
        return self
