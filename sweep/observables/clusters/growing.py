"""The clusters of one system at each of many densities, from one pass over its contacts.

The contacts are joined in the order in which they arise, and each join updates the sums over the clusters (Newman and
Ziff, Phys. Rev. E 64, 016706). A stage is the step from one density to the next.
"""

import numpy as np

from sweep.arrays import Array
from sweep.native.compile import kernel, unsigned, whole
from sweep.native.scratch import scratch
from sweep.neighbors import forest
from sweep.neighbors.forest import FIRST, IMAGE, SECOND
from sweep.neighbors.system import System
from sweep.observables.clusters.sizes import bin_of

# The columns of a stage's row, as `Counts` has them. The numbers of clusters by size bin follow, from HISTOGRAM on.
PARTICLES, CONTACTS, SQUARES, LARGEST, FINITE, FINITE_SQUARES, WRAPS, WRAPS_IN_ALL, HISTOGRAM = range(9)
_WRAPS = 2**31  # the bit of a root's size that says so


def count_stages(system: System, counts: Array, size_bins: int) -> Array:
    """A row for each of the ascending counts, of the system's first so many particles."""
    contacts, identities = system.contacts, system.identities
    stages = np.repeat(np.arange(len(counts), dtype=np.uint32), np.diff(counts, prepend=0)).take(identities)
    ordered = scratch("ordered contacts", contacts.shape, np.uint32)
    ends = np.empty(len(counts), np.uint32)
    forest.sort_by_birth(contacts, contacts.shape[1], stages, ends, ordered)

    parent, winding, sizes = scratch("growing forest", (3, len(stages)), np.uint32)
    rows = np.zeros((len(counts), HISTOGRAM + size_bins), np.int64)
    _join_by_stage(ordered, ends, counts, system.shape.dimension, parent, winding, sizes, rows)
    return rows


@kernel
def _join_by_stage(
    contacts: Array, ends: Array, counts: Array, dimension: int, parent: Array, winding: Array, sizes: Array,
    rows: Array,
) -> None:  # fmt: skip
    """The contacts of stage k end at ends[k]."""
    for i in range(len(parent)):
        parent[i], winding[i], sizes[i] = i, 0, 1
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
            root, image = forest.find_root(parent, winding, contacts[FIRST, k])
            other, other_image = forest.find_root(parent, winding, contacts[SECOND, k])
            offset = np.uint32(image + contacts[IMAGE, k] - other_image)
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
