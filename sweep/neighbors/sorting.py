"""Put particles that lie anywhere on a torus into the order of the cells, so that the scan can link them."""

import numpy as np

from sweep.arrays import Array
from sweep.bodies.body import LENGTH, WIDTH
from sweep.native.compile import kernel, unsigned, whole
from sweep.neighbors.particles import COLUMN, OWN_WIDTH, Particles, X, Y, Z


def sort_into(particles: Particles, places: Array, unit: Array, poses: Array) -> Array:
    """Fill `particles`, and return where each came from. The centres, in the box, are `places` (n × 3) × `unit`.

    The poses are those that the shape's contact test takes.
    """
    grid, count = particles.grid, len(places)
    particles.resize(count)
    cells, source = np.empty((2, count), np.uint32)
    scale = (unit[0] / grid.cell_width, unit[1] / grid.cell_height, unit[2] / grid.cell_height)
    _find_cells(places, scale, grid.columns, grid.rows_per_side, grid.dimension, cells)
    sort_by_cell(cells, particles.starts, source)
    _fill(places, scale, grid.columns, grid.rows_per_side, grid.cell_width, grid.cell_height, source, particles.place)
    rows = [*particles.axis[:3], *particles.traits[: OWN_WIDTH + 1], *particles.axis[3:]]
    columns = [*range(len(particles.axis[:3])), *[LENGTH, WIDTH][: len(particles.traits)], *range(LENGTH + 1, 7)]
    for row, column in zip(rows, columns, strict=False):
        _gather(poses, column, source, row)
    return source


@kernel
def _gather(poses: Array, column: int, source: Array, row: Array) -> None:
    for slot in range(len(source)):
        row[slot] = poses[source[slot], column]


@kernel
def _find_cells(places: Array, scale: tuple[float, ...], columns: int, rows: int, dimension: int, cells: Array) -> None:
    for i in range(len(cells)):
        layer = min(whole(places[i, 2] * scale[2]), rows - 1) if dimension == 3 else 0
        row = layer * rows + min(whole(places[i, 1] * scale[1]), rows - 1)
        cells[i] = row * columns + min(whole(places[i, 0] * scale[0]), columns - 1)


@kernel
def sort_by_cell(cells: Array, starts: Array, order: Array) -> None:
    """A counting sort. Within a cell the later particles come first, whichever others there are."""
    for cell in range(len(starts)):
        starts[cell] = 0
    for cell in cells:
        starts[cell] += 1
    total = np.uint32(0)
    for cell in range(len(starts)):
        total += starts[cell]
        starts[cell] = total
    for i in range(len(cells)):
        starts[cells[i]] -= 1
        order[starts[cells[i]]] = i


@kernel
def _fill(
    places: Array, scale: tuple[float, ...], columns: int, rows: int, width: float, height: float, source: Array,
    place: Array,
) -> None:  # fmt: skip
    for slot in range(unsigned(len(source))):
        i = source[slot]
        x, y = places[i, 0] * scale[0], places[i, 1] * scale[1]
        column = min(whole(x), columns - 1)
        place[COLUMN, slot], place[X, slot] = column, (x - column) * width
        place[Y, slot] = (y - min(whole(y), rows - 1)) * height
        if len(place) > Z:
            z = places[i, 2] * scale[2]
            place[Z, slot] = (z - min(whole(z), rows - 1)) * height
