"""Clusters of a user's own particles."""

import functools
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from sweep.arrays import Array
from sweep.inputs.bodies import Bodies, checked_bodies
from sweep.inputs.cell import Cell, Periodic, checked_cell
from sweep.inputs.fields import named, non_negative
from sweep.inputs.particle_files.frame import Frame
from sweep.inputs.particle_files.given import Given
from sweep.neighbors import forest
from sweep.neighbors.least_gap import least_gap, spanning
from sweep.neighbors.linker import NO_BIRTHS
from sweep.neighbors.own_particles import OwnParticles

Value = TypeVar("Value")


class _OnDemand(Generic[Value]):
    """A field that may be given as a function, which is called on first use."""

    def __init__(self, default: Any = None) -> None:
        self._default = default

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __set__(self, instance: Any, value: Value | Callable[[], Value]) -> None:
        vars(instance)[self._name] = value

    def __get__(self, instance: Any, owner: type) -> Value:
        if instance is not None and callable(vars(instance)[self._name]):
            vars(instance)[self._name] = vars(instance)[self._name]()
        value: Value = self._default if instance is None else vars(instance)[self._name]
        return value


@dataclass(frozen=True, repr=False)
class Clusters:
    """Which particles hang together. The last three fields are worked out when they are first used."""

    labels: Array
    """Each particle's cluster: 0, 1, … in order of first appearance."""
    wraps: Array
    """Per direction, whether any cluster wraps around the box."""
    cluster_wraps: Array
    """The same for each cluster: clusters × directions."""
    contacts: _OnDemand[Array] = _OnDemand()
    """The pairs of particles that touch: m × 2."""
    cluster_spans: _OnDemand[Array] = _OnDemand()
    """Whether each cluster touches both faces across an open direction: clusters × directions."""
    least_gap: _OnDemand[float] = _OnDemand(math.nan)
    """At which a cluster wraps; with no periodic direction, at which one spans. It is 0 if none is needed."""

    @property
    def sizes(self) -> Array:
        return np.bincount(self.labels)

    @property
    def spans(self) -> Array:
        """Per direction, whether any cluster spans."""
        return np.asarray(self.cluster_spans.any(axis=0))

    def __repr__(self) -> str:
        counts = (
            f"{len(self.cluster_wraps)} of {len(self.labels)} particles, the largest of {self.sizes.max(initial=0)}"
        )
        return f"<Clusters: {counts}; wraps={self.wraps.tolist()}>"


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
    quaternion, axis: their order, "wxyz" or "xyzw", and the body's own long axis, "x", "y" or "z".
    """
    given = Given(shape, positions, orientations, box, sizes, widths, periodic, origin, quaternion, axis)
    return clusters_of(checked_particles(given.resolved()), named("gap", non_negative, gap))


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


def clusters_of(sample: OwnParticles, gap: float) -> Clusters:
    sample.check_gap(gap)
    labels, ways = sample.link(gap)
    cluster_wraps = _by_direction(ways, sample.dimension)
    return Clusters(
        labels if sample.bodies.owners is None else labels[sample.bodies.first_pieces],
        _by_direction(np.bitwise_or.reduce(ways, keepdims=True), sample.dimension)[0],
        cluster_wraps,
        functools.partial(sample.touching_particles, gap),
        functools.partial(spanning, sample, labels.copy(), gap),
        functools.partial(least_gap, sample),
    )


def _by_direction(ways: Array, dimension: int) -> Array:
    return np.column_stack([ways & (1 << direction) != 0 for direction in range(dimension)])


def roots_and_ways(contacts: Array, count: int) -> tuple[Array, Array]:
    """For each particle: its cluster's lowest index, and a bit for each direction around which that cluster wraps."""
    parent, deferred = np.arange(count, dtype=np.uint32), np.empty((3, contacts.shape[1] + 1), np.uint32)
    crossing = forest.absorb(parent, NO_BIRTHS, contacts.copy(), deferred)
    forest.join_periodic(parent, np.zeros_like(parent), deferred, crossing, -1, np.empty(3, np.int64))
    forest.flatten(parent, count)
    ways = np.zeros(count, np.uint8)
    np.bitwise_or.at(
        ways, parent[deferred[forest.FIRST, :crossing]], deferred[forest.IMAGE, :crossing].astype(np.uint8)
    )
    return parent, ways.take(parent)


def clusters_from_contacts(contacts: Array, count: int, dimension: int) -> Clusters:
    """Join contacts; see `forest`."""
    parent, ways = roots_and_ways(contacts, count)
    roots, labels = np.unique(parent, return_inverse=True)
    cluster_wraps = _by_direction(ways[roots], dimension)
    pairs = np.sort(contacts[: forest.IMAGE].T.astype(np.int64), axis=1)
    return Clusters(labels, np.asarray(cluster_wraps.any(axis=0)), cluster_wraps, pairs, np.zeros_like(cluster_wraps))
