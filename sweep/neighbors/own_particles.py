"""A user's bodies in their cell, and who touches whom at a given gap.

Periodic faces are undone by ghosts: copies, one period on, of the bodies near the first face. What is left is a cloud
in open space, whatever the cell's form. Each ghost is then joined to its original, which winds the clusters.
"""

import itertools
import math
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.bodies.body import Body, Orientation
from sweep.errors import InputError
from sweep.inputs.bodies import Bodies
from sweep.inputs.cell import Cell
from sweep.native.compile import kernel
from sweep.neighbors import forest
from sweep.neighbors.cloud import Cloud
from sweep.neighbors.rows import Rows
from sweep.neighbors.tree import Tree

TOLERANCE = 1e-9  # of the mean of two lengths: bodies that are nearer than this touch
_ROUNDINGS = 2  # of the coordinates, which each body adds to that
_ALL_WAYS = np.array(list(itertools.product((0, 1), repeat=3)))[:, ::-1]  # row k has the bits of k
_IMAGES = forest.pack_images(_ALL_WAYS)
_LONGEST_LINK = 0.4  # of a period; nearer to a half, the nearest image may be the wrong one


class Unfolded(NamedTuple):
    """The bodies, and after them the ghosts."""

    body: Body
    cloud: Cloud
    originals: Array
    """Of the ghosts."""
    shifts: Array
    """For each ghost, bit k is set if it lies a period further along direction k."""
    links: Array
    """Contacts that hold at any gap."""

    def search(self) -> Rows | Tree:
        rows = Rows(self.body, self.cloud)
        return rows if rows.suits else Tree(self.body, self.cloud)

    def ties(self) -> Array:
        """Each ghost with its original, and the links: as contacts."""
        ghosts = np.arange(len(self.cloud.centres) - len(self.originals), len(self.cloud.centres))
        return np.concatenate([np.array([ghosts, self.originals, _IMAGES[self.shifts]], np.uint32), self.links], axis=1)


def _cloud_of(bodies: Bodies, tolerances: Array) -> Cloud:
    body = bodies.shape.body
    if body.orientation is Orientation.ROUND:
        return Cloud(bodies.centres, tolerances + bodies.widths / 2, np.empty((0, 5)), np.empty(0), body.dimension)
    axes = bodies.axes_or_default()
    forms, skins = body.forms_from_axes(axes[:, :3], axes[:, 3:], bodies.lengths, bodies.widths)
    return Cloud(bodies.centres, tolerances + skins, forms, body.radius(forms), body.dimension)


class OwnParticles:
    def __init__(self, bodies: Bodies, cell: Cell | None) -> None:
        shape, count = bodies.shape, len(bodies.centres)
        self.bodies, self.cell, self.dimension = bodies._replace(centres=np.empty((count, 3))), cell, shape.dimension
        self.periodic = np.zeros(3, bool) if cell is None else cell.periodic
        self._given, self._cell = bodies, cell or Cell.open_space()
        self.vectors = self._cell.vectors
        self._inverse = np.linalg.inv(self._cell.vectors)
        self.tolerances = np.empty(count)
        """Each body's half of the distance within which two of them count as touching."""
        box_size = float(np.abs(self._cell.vectors[self.periodic]).max(initial=0))
        _wrap(
            bodies.centres,
            bodies.lengths,
            self._cell,
            self._inverse,
            _ROUNDINGS * bodies.precision,
            box_size,
            self.bodies.centres,
            self.tolerances,
        )
        self.cloud = _cloud_of(self.bodies, self.tolerances)
        self._radii = self.cloud.outer_radii()
        self._least_height = float(self._cell.heights[self.periodic].min(initial=math.inf))
        self.widest_gap = self._least_height * (1 - 1e-9) - 2 * float(self._radii.max(initial=0))
        """Beyond it, a body could touch images that are more than one period away."""
        self.links = self._as_contacts(np.empty((0, 2), int) if bodies.links is None else bodies.links)

    def _as_contacts(self, pairs: Array) -> Array:
        """Each link joins the nearest images of its two particles."""
        first, second = pairs.T
        periods = (self.bodies.centres[first] - self.bodies.centres[second]) @ self._inverse * self.periodic
        if count := int((np.abs(periods - np.rint(periods)) > _LONGEST_LINK).any(axis=1).sum()):
            message = (
                f"{count} joined pair(s) lie nearly half a box apart, so whether their clusters wrap is uncertain."
            )
            warnings.warn(message, stacklevel=5)
        return np.array([first, second, forest.pack_images(np.rint(periods).astype(np.int64))], np.uint32)

    def centres_of_whole_particles(self) -> Array:
        """Of the pieces, n × 3, with each polyline wrapped as one, by its midpoint."""
        padding = ((0, 0), (0, 3 - self.dimension))
        centres, midpoints = np.pad(self._given.centres, padding), np.pad(self._given.midpoints(), padding)
        periods = np.floor((midpoints - self._cell.origin) @ self._inverse) * self.periodic
        return np.asarray(centres - (periods @ self.vectors)[self.bodies.owners])

    def _is_roomy(self, gap: float) -> bool:
        return not self.periodic.any() or gap + self._least_height / 2 < self.widest_gap

    def check_gap(self, gap: float) -> None:
        """Refuse a box in which the bodies as a rule could touch through more than one periodic image."""
        if self._is_roomy(gap) or not len(self._radii):
            return
        reach, largest = 2 * float(np.median(self._radii)), 2 * float(self._radii.max()) + gap
        if self._least_height <= max(2 * reach, largest):
            raise InputError(
                f"the box, {self._least_height:g} across, is too small for these particles, which touch at "
                f"up to {largest:.4g}. Check the units of both; it must exceed {max(2 * reach, largest):.4g}."
            )

    def unfold(self, gap: float) -> Unfolded:
        cloud, originals, shifts = self.cloud, np.zeros(0, int), np.zeros(0, int)
        if self.periodic.any():
            near, margin = np.empty(len(self._radii), np.uint8), float(self._radii.max()) + gap
            _mark_near_faces(
                cloud.centres, self._radii, margin, self._cell, self._inverse, 1.000001 / self._cell.heights, near
            )
            marked = np.flatnonzero(near)
            which, shifts = np.nonzero(near[marked, None] & np.arange(1, 8) == np.arange(1, 8))
            originals, shifts = marked[which], shifts + 1
            cloud = cloud._replace(
                centres=np.concatenate(
                    [cloud.centres, cloud.centres[originals] + _ALL_WAYS[shifts] @ self._cell.vectors]
                ),
                skins=np.concatenate([cloud.skins, cloud.skins[originals]]),
                forms=np.concatenate([cloud.forms, cloud.forms[originals]]) if len(cloud.forms) else cloud.forms,
                radii=np.concatenate([cloud.radii, cloud.radii[originals]]) if len(cloud.forms) else cloud.radii,
            )
        if gap:
            cloud = cloud._replace(skins=cloud.skins + gap / 2)
        return Unfolded(self.bodies.shape.body, cloud, originals, shifts, self.links)

    def link(self, gap: float) -> tuple[Array, Array]:
        """Each piece's cluster, numbered by first appearance; and each cluster's ways of wrapping, a bit each."""
        count = len(self._radii)
        if not count:
            return np.zeros(0, int), np.zeros(0, np.uint8)
        unfolded = self.unfold(gap)
        (parent, nodes), ties = unfolded.search().connect(), unfolded.ties()
        ties[: forest.IMAGE] = nodes.take(ties[: forest.IMAGE])
        forest.join_periodic(parent, np.zeros_like(parent), ties, ties.shape[1], -1, np.empty(3, np.int64))
        forest.flatten(parent, len(parent))
        labels, numbers = np.empty(count, np.int64), np.zeros_like(parent)
        ways = np.zeros(_number(parent, nodes, numbers, labels), np.uint8)
        loops = ties[:, ties[forest.IMAGE] != 0]
        np.bitwise_or.at(ways, numbers[parent[loops[forest.FIRST]]] - 1, loops[forest.IMAGE].astype(np.uint8))
        return labels, ways

    def contacts_in_chunks(self, gap: float) -> Iterator[Array]:
        """Between pieces, each once; see `forest`."""
        if not (count := len(self._radii)):
            return
        unfolded = self.unfold(gap)
        originals = np.concatenate([np.arange(count), unfolded.originals]).astype(np.uint32)
        shifts = np.concatenate([np.zeros(count, np.uint8), unfolded.shifts.astype(np.uint8)])
        for pairs in unfolded.search().pairs(np.arange(len(shifts), dtype=np.uint32)):
            # Two ghosts that are shifted the same way repeat a contact that lies a period back.
            pairs = pairs.compress(np.bitwise_and(*shifts.take(pairs)) == 0, axis=1)
            first, second = _IMAGES.take(shifts.take(pairs))
            yield np.vstack([originals.take(pairs), second - first])

    def contacts(self, gap: float) -> Array:
        return np.concatenate([np.empty((3, 0), np.uint32), *self.contacts_in_chunks(gap)], axis=1)

    def touching_particles(self, gap: float) -> Array:
        """Sorted pairs, m × 2."""
        pairs, count = self.contacts(gap)[: forest.IMAGE].astype(np.int64), max(self.bodies.particles, 1)
        first, second = pairs if self.bodies.owners is None else self.bodies.owners[pairs]
        codes = np.sort((np.minimum(first, second) * count + np.maximum(first, second))[first != second])
        return np.column_stack(np.divmod(codes[np.diff(codes, prepend=-1) > 0], count))

    def count_touching(self, gap: float) -> int:
        if self.bodies.owners is not None or not self._is_roomy(gap):
            return len(self.touching_particles(gap))  # a pair may touch more than once
        return sum(chunk.shape[1] for chunk in self.contacts_in_chunks(gap))

    def faces(self, direction: int) -> tuple[float, float]:
        """The levels of the two faces across an open direction: the cell's, or else those of the outermost centres."""
        if self._cell.bounded[direction]:
            return 0.0, float(self._cell.heights[direction])
        levels = (self.bodies.midpoints() - self._cell.origin) @ self._normal(direction)
        return float(levels.min(initial=math.inf)), float(levels.max(initial=-math.inf))

    def _normal(self, direction: int) -> Array:
        return np.asarray(self._inverse[:, direction] * self._cell.heights[direction])

    def face_gaps(self, direction: int) -> tuple[Array, Array]:
        """From each piece to the two faces across an open direction."""
        cloud, normal, (low, high) = self.cloud, self._normal(direction), self.faces(direction)
        heights = (cloud.centres - self._cell.origin) @ normal
        reach = cloud.skins + self.tolerances
        if len(cloud.forms):
            reach = reach + self.bodies.shape.body.extent(cloud.forms, normal)
        if high - low <= 2 * self.tolerances.max(initial=0):  # nothing can be said to span a sample without extent
            reach = reach - math.inf
        return heights - low - reach, high - heights - reach


@kernel
def _wrap(
    given: Array,
    lengths: Array,
    cell: Cell,
    inverse: Array,
    rounding: float,
    box_size: float,
    centres: Array,
    tolerances: Array,
) -> None:
    for i in range(len(given)):
        x, y, z = given[i, 0], given[i, 1], given[i, 2] if given.shape[1] == 3 else 0.0
        tolerances[i] = (TOLERANCE / 2 + rounding) * lengths[i] + rounding * max(abs(x), abs(y), abs(z), box_size)
        inside = (x - cell.origin[0], y - cell.origin[1], z - cell.origin[2])
        for way in range(3):
            if cell.periodic[way]:
                periods = np.floor(
                    inside[0] * inverse[0, way] + inside[1] * inverse[1, way] + inside[2] * inverse[2, way]
                )
                x, y, z = (
                    x - periods * cell.vectors[way, 0],
                    y - periods * cell.vectors[way, 1],
                    z - periods * cell.vectors[way, 2],
                )
        centres[i, 0], centres[i, 1], centres[i, 2] = x, y, z


@kernel
def _mark_near_faces(
    centres: Array, radii: Array, margin: float, cell: Cell, inverse: Array, per_height: Array, near: Array
) -> None:
    for i in range(len(centres)):
        x, y, z = centres[i, 0] - cell.origin[0], centres[i, 1] - cell.origin[1], centres[i, 2] - cell.origin[2]
        marks = 0
        for way in range(3):
            fraction = x * inverse[0, way] + y * inverse[1, way] + z * inverse[2, way]
            marks |= (cell.periodic[way] & (fraction <= (radii[i] + margin) * per_height[way])) << way
        near[i] = marks


@kernel
def _number(parent: Array, nodes: Array, numbers: Array, labels: Array) -> int:
    """Leave in `numbers` each root's label plus 1, and return the number of clusters."""
    clusters = 0
    for i in range(len(labels)):
        root = parent[nodes[i]]
        is_new = numbers[root] == 0
        clusters += is_new
        numbers[root] += is_new * clusters
        labels[i] = numbers[root] - 1
    return clusters
