"""One trial's particles and clusters, as users see them."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import scipy
from scipy import sparse

from sweep.arrays import Array
from sweep.bodies.body import LENGTH, WIDTH, Orientation
from sweep.inputs.orientations import checked_axes
from sweep.inputs.paths import PathLike
from sweep.neighbors.assembly import Parts, assemble, rod_rows
from sweep.neighbors.clusters import Clusters
from sweep.neighbors.particles import OWN_WIDTH, SPECIES
from sweep.neighbors.system import System
from sweep.observables.backbone import Backbone, contact_graph, distant_pair, find_backbone
from sweep.observables.own_conductance import Conduction
from sweep.shapes.labels import parse_shape
from sweep.shapes.shape import Shape

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Segments(NamedTuple):
    """See `Snapshot.segments`."""

    ends: Array
    widths: Array
    particles: Array


@dataclass(frozen=True, repr=False)
class Snapshot:
    """One trial's particles and clusters. `snapshot` returns it, and a function of ``[observe]`` is given one.

    `sweep.export` writes its particles to a file.

    Examples
    --------
    >>> import sweep
    >>> trial = sweep.snapshot("quickstart.zarr", density=5)
    >>> print(f"{trial.graph.sum(axis=1).mean():.2f} contacts for each stick")
    3.20 contacts for each stick
    >>> len(trial.backbone().particles)
    675
    """

    shape: str
    """The shape's label."""
    box: float
    """The side of the periodic box, or the distance between the bars; before any strain."""
    density: float
    """The reduced density."""
    seed: int
    """The config's seed."""
    trial: int
    """The trial's number. Seed any random numbers of your own from this and `seed`."""
    positions: Array
    """The centres: n × d."""
    orientations: Array | None
    """n angles in radians in 2D, n unit vectors in 3D, or None for a shape without an axis. Where one axis is not
    enough, as for cubes, they are n quaternions with w first, which turn the body's x to its axis.
    """
    sizes: Array
    """Each particle's length or diameter. For a shape of segments or vertices, the factor on its definition."""
    clusters: Clusters
    """Their `Clusters`."""
    conduction: Conduction | None = None
    """The `Conduction` of a trial of ``[conductance]``; else None."""
    _traits: Array | None = field(default=None, kw_only=True)

    @property
    def widths(self) -> Array:
        """Each particle's width. It is 0 for sticks and platelets, and for a shape of segments or vertices."""
        return parse_shape(self.shape).width * self.sizes if self._traits is None else self._traits[OWN_WIDTH]

    @cached_property
    def species(self) -> Array | None:
        """Each particle's species by name, in a mixture; else None."""
        names = np.array([own.name for own in parse_shape(self.shape).species])
        return None if self._traits is None or len(names) == 1 else names[self._traits[SPECIES].astype(int)]

    @cached_property
    def segments(self) -> Segments:
        """The capped segments that sticks, rods, balls, curved wires and unions are made of. Solids have none.

        It has their `ends`, m × 2 × d; their `widths`; and the `particles` that they belong to. A wire's follow each
        other, and may reach out of the box.
        """
        parts, dimension = parts_of(self), self.positions.shape[1]
        rods = rod_rows(parts)
        poses, particles = parts.poses[rods], parts.owners[rods].astype(int)
        centres = self.positions[particles] + parts.offsets[rods, :dimension]
        to_end = poses[:, :dimension] * (poses[:, [LENGTH]] - poses[:, [WIDTH]]) / 2
        return Segments(np.stack([centres - to_end, centres + to_end], axis=1), poses[:, WIDTH], particles)

    @cached_property
    def graph(self) -> sparse.csr_array:
        """The contacts as a symmetric n × n sparse matrix of ones, with those across the periodic faces."""
        return contact_graph(self.clusters.contacts, len(self.positions))

    @property
    def largest_cluster(self) -> Array:
        """The indices of the largest cluster's particles."""
        if not len(self.positions):
            return np.zeros(0, int)
        return np.flatnonzero(self.clusters.labels == self.clusters.sizes.argmax())

    def backbone(self, ends: tuple[int, int] | None = None) -> Backbone:
        """Find all particles that lie on some self-avoiding path between two of them.

        Parameters
        ----------
        ends : (int, int), optional
            The two particles. By default, two of the largest cluster that are many contacts apart.

        Returns
        -------
        Backbone
            It has `ends`, `particles` and `components`. Those are its biconnected pieces from one end to the other,
            each with its `particles`, its `size` and its number of `loops`.
        """
        contacts, count = self.clusters.contacts, len(self.positions)
        return find_backbone(contacts, count, *(ends or distant_pair(contacts, count, self.largest_cluster[0])))

    def plot(self, ends: tuple[int, int] | None = None, path: PathLike | None = None) -> "Figure":
        """Draw the largest cluster and its backbone; for a trial of ``[conductance]``, the current.

        Parameters
        ----------
        ends : (int, int), optional
            Draw the backbone between these two particles, in a trial of any kind.
        path : path, optional
            Where to save the figure, as .pdf, .png or .svg.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from sweep.present.figures.trials import trial_plot  # late, as workers make snapshots too

        return trial_plot(self, ends).show(path)

    def __repr__(self) -> str:
        from sweep.present.summaries import trial_text

        return trial_text(self)


def snapshot_of(system: System, box: float, density: float, seed: int, trial: int) -> Snapshot:
    """It shares no array with the system."""
    shape, poses = system.shape, np.array(system.poses)
    positions = np.array(system.positions[:, : shape.dimension])
    orientations, sizes = _orientations(shape, poses), poses[:, LENGTH]
    traits = None if system.traits is None else np.array(system.traits)
    clusters = system.clusters()
    return Snapshot(shape.label, box, density, seed, trial, positions, orientations, sizes, clusters, _traits=traits)


def _orientations(shape: Shape, poses: Array) -> Array | None:
    axes = poses[:, :LENGTH]
    if not any(own.shape.oriented for own in shape.species):
        return None
    if shape.dimension == 2:
        return np.asarray(np.arctan2(axes[:, 1], axes[:, 0]))
    if shape.orientation is not Orientation.WHOLE:
        return axes
    if not len(poses):
        return np.empty((0, 4))
    second = poses[:, LENGTH + 1 :]
    turns = scipy.spatial.transform.Rotation.from_matrix(np.stack([axes, second, np.cross(axes, second)], axis=-1))
    return np.asarray(turns.as_quat(scalar_first=True))


def poses_of(snapshot: Snapshot) -> Array:
    """See `bodies.body`."""
    shape, count = parse_shape(snapshot.shape), len(snapshot.sizes)
    axes = np.tile([1.0, 0, 0], (count, 1))
    if snapshot.orientations is not None:
        convention = ("wxyz", "x") if shape.orientation is Orientation.WHOLE else (None, None)
        axes = checked_axes(shape, snapshot.orientations, count, *convention)
    return np.column_stack([axes[:, :3], snapshot.sizes, axes[:, 3:]])


def parts_of(snapshot: Snapshot) -> Parts:
    return assemble(parse_shape(snapshot.shape), poses_of(snapshot), snapshot._traits)


def sides_of(snapshot: Snapshot) -> Array:
    """Those of a device or of a strained box differ."""
    return snapshot.conduction.box if snapshot.conduction else np.full(snapshot.positions.shape[1], snapshot.box)
