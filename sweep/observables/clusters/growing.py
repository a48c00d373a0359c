"""The clusters of one system at each of many densities, from one pass over its contacts.

The contacts are joined in the order in which they arise, and each join updates the sums over the clusters (Newman and
Ziff, Phys. Rev. E 64, 016706). A stage is the step from one density to the next.
"""

import numpy as np

from sweep.arrays import Array
from sweep.native.compile import kernel, unsigned, whole
from sweep.native.lanes import prefetch
from sweep.native.scratch import scratch
from sweep.neighbors import forest
from sweep.neighbors.forest import FIRST, IMAGE, SECOND
from sweep.neighbors.system import System
from sweep.observables.clusters.sizes import bin_of

# The columns of a stage's row, as `Counts` has them. The numbers of clusters by size bin follow, from HISTOGRAM on.
PARTICLES, CONTACTS, SQUARES, LARGEST, FINITE, FINITE_SQUARES, WRAPS, WRAPS_IN_ALL, HISTOGRAM = range(9)
_WORDS = 4  # of a node
_AHEAD = 16  # contacts; memory is fetched this early
_WRAPS = 2**31  # the bit of a root's size that says so


def count_stages(system: System, counts: Array, size_bins: int) -> Array:
    """A row for each of the ascending counts, of the system's first so many particles."""
    cells, identities = system.in_cells(), system.identities
    count = cells.linker.defer_all(cells.particles)
    stages = np.repeat(np.arange(len(counts), dtype=np.uint32), np.diff(counts, prepend=0)).take(identities)
    ordered = scratch("ordered contacts", (count + _AHEAD, 3), np.uint32)
    ends = np.zeros(len(counts), np.uint32)
    _sort_by_stage(cells.linker.deferred, stages, scratch("stages of contacts", count, np.uint32), ends, ordered)

    nodes = scratch("growing forest", _WORDS * len(stages), np.uint32)
    rows = np.zeros((len(counts), HISTOGRAM + size_bins), np.int64)
    _join_by_stage(ordered, ends, counts, system.shape.dimension, nodes, rows)
    return rows


@kernel
def _sort_by_stage(contacts: Array, stages: Array, of_contacts: Array, ends: Array, ordered: Array) -> None:
    """A counting sort by the stage of each contact's later particle, into rows that name nodes. It fills `ends`."""
    for k in range(len(of_contacts)):
        of_contacts[k] = max(stages[contacts[FIRST, k]], stages[contacts[SECOND, k]])
    for stage in of_contacts:
        ends[stage] += 1
    total = np.uint32(0)
    for stage in range(len(ends)):
        ends[stage], total = total, np.uint32(total + ends[stage])
    for k in range(len(of_contacts)):
        slot = ends[of_contacts[k]]
        ends[of_contacts[k]] = slot + 1
        prefetch(ordered, (slot + _AHEAD, 0))
        ordered[slot, FIRST], ordered[slot, SECOND] = _WORDS * contacts[FIRST, k], _WORDS * contacts[SECOND, k]
        ordered[slot, IMAGE] = contacts[IMAGE, k]


@kernel
def _join_by_stage(contacts: Array, ends: Array, counts: Array, dimension: int, nodes: Array, rows: Array) -> None:
    """The contacts of stage k end at ends[k].

    A particle's parent, winding and size lie side by side in `nodes`, so that one fetch brings them. It goes by the
    index of the first.
    """
    parent, winding, sizes = nodes, nodes[1:], nodes[2:]
    for node in range(0, len(nodes), _WORDS):
        parent[node], winding[node], sizes[node] = node, 0, 1
    bins = rows.shape[1] - HISTOGRAM
    particles = joined = squares = largest = wrapped = wrapped_squares = directions = whole(0)
    for stage in range(len(counts)):
        histogram = rows[stage, HISTOGRAM:]
        for own in range(bins if stage else 0):
            histogram[own] = rows[stage - 1, HISTOGRAM + own]
        newcomers, particles = counts[stage] - particles, counts[stage]
        histogram[0] += newcomers
        squares += newcomers
        largest = max(largest, min(particles, 1))

        for k in range(unsigned(joined), unsigned(ends[stage])):
            prefetch(nodes, contacts[k + unsigned(_AHEAD), FIRST])
            prefetch(nodes, contacts[k + unsigned(_AHEAD), SECOND])
            root, image = forest.find_root(parent, winding, contacts[k, FIRST])
            other, other_image = forest.find_root(parent, winding, contacts[k, SECOND])
            offset = np.uint32(image + contacts[k, IMAGE] - other_image)
            if (root == other) & (offset == 0):
                continue
            size, other_size = whole(sizes[root] & (_WRAPS - 1)), whole(sizes[other] & (_WRAPS - 1))
            wraps, other_wraps = whole(sizes[root] >> 31), whole(sizes[other] >> 31)
            if root == other:  # a loop around the box
                directions |= forest.wrapped_directions(offset)
                wrapped += (1 - wraps) * size
                wrapped_squares += (1 - wraps) * size * size
                sizes[root] |= _WRAPS
                continue

            total, either_wraps = size + other_size, wraps | other_wraps
            squares += 2 * size * other_size
            largest = max(largest, total)
            wrapped += either_wraps * total - wraps * size - other_wraps * other_size
            wrapped_squares += either_wraps * total**2 - wraps * size**2 - other_wraps * other_size**2
            histogram[unsigned(bin_of(size, bins))] -= 1
            histogram[unsigned(bin_of(other_size, bins))] -= 1
            histogram[unsigned(bin_of(total, bins))] += 1

            stays = size >= other_size  # the smaller tree is hung on the larger
            upper, lower = root if stays else other, other if stays else root
            parent[lower], winding[lower] = upper, offset if stays else np.uint32(0 - offset)
            sizes[upper] = total + either_wraps * _WRAPS
        joined = whole(ends[stage])

        row = rows[stage]
        row[PARTICLES], row[CONTACTS], row[SQUARES], row[LARGEST] = particles, joined, squares, largest
        row[FINITE], row[FINITE_SQUARES] = particles - wrapped, squares - wrapped_squares
        row[WRAPS], row[WRAPS_IN_ALL] = directions != 0, directions == (1 << dimension) - 1
