"""Particles on a torus, stored cell by cell so that neighbours are contiguous in memory."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from sweep import recipe
from sweep.arrays import Array
from sweep.bodies.body import LENGTH, Bounds, ContactTest, Orientation
from sweep.bodies.vectors import Vector
from sweep.native.compile import inlined, kernel
from sweep.native.lanes import WIDE
from sweep.shapes.distributions import Quantiles

COLUMN, X, Y, Z = range(4)  # the rows of Particles.place
SIZE, OWN_WIDTH, SPECIES, FIRST_SEED, SECOND_SEED = range(5)  # and of Particles.traits
TRAITS = 5
PADDING = WIDE  # lanes may read this far past the last particle


class Searched(Protocol):
    """What the searches need to know of a `Shape`. The parts of particles offer the same."""

    @property
    def dimension(self) -> int: ...
    @property
    def orientation(self) -> Orientation: ...
    @property
    def reach(self) -> float: ...
    @property
    def bounds(self) -> Bounds: ...
    @property
    def sizes(self) -> Quantiles | None: ...
    @property
    def has_traits(self) -> bool: ...
    @property
    def test(self) -> ContactTest | None: ...
    @property
    def test_constants(self) -> Any: ...


@dataclass(frozen=True)
class Grid:
    """Rows run along x and are at least one reach thick. They are cut into columns, `span` to a reach."""

    box: float
    length: float
    """The side along x. All others are `box`."""
    dimension: int
    rows_per_side: int
    columns: int
    span: int

    @staticmethod
    def fitting(shape: Searched, box: float, mean_count: float, length: float | None = None) -> "Grid":
        length = length or box
        across, along = (max(1, int(side / shape.reach)) for side in (box, length))

        def cells() -> int:
            return int(along * across ** (shape.dimension - 1))

        # A dilute system gets larger cells, so that memory follows the particles and not the box.
        while max(across, along) > 2 and cells() > recipe.MOST_CELLS_PER_PARTICLE * mean_count:
            across, along = (max(side * 3 // 4, min(side, 2)) for side in (across, along))
        span = min(max(int(mean_count / cells() / recipe.PARTICLES_PER_COLUMN), 1), recipe.MOST_COLUMNS_PER_REACH)
        return Grid(box, length, shape.dimension, across, along * span, span)

    @functools.cached_property
    def sides(self) -> Array:
        return np.array([self.length, self.box, self.box], float)

    @property
    def rows(self) -> int:
        return int(self.rows_per_side ** (self.dimension - 1))

    @functools.cached_property
    def cell_width(self) -> float:
        return self.length / self.columns

    @functools.cached_property
    def cell_height(self) -> float:
        return self.box / self.rows_per_side


class Particles:
    """Buffers that trial after trial reuses. The first `count` entries are valid.

    place: the column, then float32 coordinates from the cell's corner, so precision ignores the box size.
    axis: unit vectors, one row per component; no rows if the shape has no orientation, and six with a second axis.
    traits: no rows if all particles are alike, and one if they differ in size. A shape that `has_traits` has all: the
        overall length, the width, the number of the species, and two random numbers that bend a worm-like chain.
    starts: the first particle of each cell, and `count` at the end.
    """

    def __init__(self, shape: Searched, grid: Grid) -> None:
        self.shape = shape
        self.grid = grid
        self.starts = np.zeros(grid.rows * grid.columns + 1, np.uint32)
        self.count = 0
        self._allocate(PADDING)

    def resize(self, count: int) -> None:
        """Set the count. The contents are lost if the buffers must grow."""
        if count + PADDING > self.place.shape[1]:
            self._allocate(with_headroom(count))
        self.count = count

    def _allocate(self, capacity: int) -> None:
        dimension = self.shape.dimension
        self.place = np.zeros((1 + dimension, capacity), np.float32)
        self.axis = np.zeros((axis_rows(self.shape), capacity), np.float32)
        self.traits = np.zeros((trait_rows(self.shape), capacity), np.float32)

    def cells(self) -> Array:
        """Each particle's cell."""
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    def positions(self) -> Array:
        """Absolute positions, n × 3."""
        grid, positions = self.grid, np.empty((self.count, 3))
        _fill_positions(
            self.place, self.starts, grid.rows_per_side, grid.columns, grid.cell_width, grid.cell_height, positions
        )
        return positions

    def poses(self) -> Array:
        """One row for each particle; see `bodies.body`."""
        first, second = self.axis[:3, : self.count].T, self.axis[3:, : self.count].T
        poses = np.zeros((self.count, 4 + second.shape[1]))
        poses[:, 0] = poses[:, LENGTH] = 1  # along x and of unit length, unless they are drawn
        poses[:, : first.shape[1]] = first
        poses[:, LENGTH + 1 :] = second
        if len(self.traits):
            poses[:, LENGTH] = self.traits[SIZE, : self.count]
        return poses

    def tested_poses(self) -> Array:
        """As the shape's contact test takes them."""
        if not self.shape.has_traits:
            return self.poses()
        return np.column_stack([self.poses(), self.traits[OWN_WIDTH, : self.count]])

    def own_traits(self) -> Array | None:
        """Those of a shape that `has_traits`, in double precision."""
        return self.traits[:, : self.count].astype(float) if self.shape.has_traits else None

    def merged_with(self, other: "Particles") -> tuple["Particles", Array]:
        """Both sets in cell order, and where each came from in their concatenation."""
        source = np.argsort(np.concatenate([self.cells(), other.cells()]), kind="stable")
        merged = Particles(self.shape, self.grid)
        merged.resize(len(source))
        merged.starts = self.starts + other.starts
        for name in ("place", "axis", "traits"):
            if getattr(self, name).size:
                both = np.concatenate([getattr(part, name)[..., : part.count] for part in (self, other)], axis=-1)
                getattr(merged, name)[..., : merged.count] = both.take(source, axis=-1)
        return merged, source


@kernel
def _fill_positions(
    place: Array, starts: Array, rows_per_side: int, columns: int, width: float, height: float, positions: Array
) -> None:
    """Add each cell's corner to its particles' coordinates."""
    has_depth = len(place) > Z
    for row in range((len(starts) - 1) // columns):
        layer, row_in_layer = divmod(row, rows_per_side)
        for column in range(columns):
            cell = row * columns + column
            for i in range(starts[cell], starts[cell + 1]):
                positions[i, 0] = column * width + place[X, i]
                positions[i, 1] = row_in_layer * height + place[Y, i]
                positions[i, 2] = layer * height + place[Z, i] if has_depth else 0.0


def axis_rows(shape: Searched) -> int:
    """The numbers that say how a particle is turned."""
    if not shape.orientation.turns:
        return 0
    return 6 if shape.orientation is Orientation.WHOLE else shape.dimension


def trait_rows(shape: Searched) -> int:
    if shape.has_traits:
        return TRAITS
    return 1 if shape.sizes else 0


@functools.cache
def packed_pose_reader(test: ContactTest, disperse: bool) -> Callable[[Array, Array, int], Vector]:
    """For kernels: one particle's pose in double precision, from `axis` and `traits`."""
    oriented, spatial = test.oriented, test.dimension == 3

    @inlined
    def pose_at(axis: Array, traits: Array, i: int) -> Vector:
        return (
            np.float64(axis[0, i]) if oriented else 1.0,
            np.float64(axis[1, i]) if oriented else 0.0,
            np.float64(axis[2, i]) if oriented and spatial else 0.0,
            np.float64(traits[SIZE, i]) if disperse else 1.0,
        )

    @inlined
    def whole_pose_at(axis: Array, traits: Array, i: int) -> Vector:
        x, y, z, length = pose_at(axis, traits, i)
        return x, y, z, length, np.float64(axis[3, i]), np.float64(axis[4, i]), np.float64(axis[5, i])

    @inlined
    def pose_with_width_at(axis: Array, traits: Array, i: int) -> Vector:
        x, y, z, length = pose_at(axis, traits, i)
        return x, y, z, length, np.float64(traits[OWN_WIDTH, i])

    if test.has_own_widths:
        return pose_with_width_at
    return whole_pose_at if test.has_second_axis else pose_at


def with_headroom(count: int) -> int:
    """A capacity that later Poisson counts of the same mean will rarely pass."""
    return count + 8 * math.isqrt(count) + 2 * PADDING
