"""Cluster-size statistics of one trial."""

import numpy as np

from sweep.arrays import Array
from sweep.native.compile import inlined, kernel, unsigned, whole
from sweep.native.lanes import highest_bit

# Bin k holds the sizes from SIZE_EDGES[k] up to the next edge: single sizes to 7, then four bins per octave.
SIZE_EDGES = np.array([1, 2, 3] + [(4 + quarter) << octave for octave in range(30) for quarter in range(4)])


def size_bins(mean_count: float) -> int:
    """Enough bins for the largest cluster that a trial can hold."""
    return int(np.searchsorted(SIZE_EDGES, mean_count + 10 * mean_count**0.5 + 30, side="right"))


def bin_centres(bins: int) -> Array:
    return (SIZE_EDGES[:-1] + SIZE_EDGES[1:] - 1)[:bins] / 2


@kernel
def count_members(labels: Array, sizes: Array) -> None:
    """Put each cluster's size at its label in `sizes`, and 0 elsewhere."""
    for i in range(len(labels)):
        sizes[i] = 0
    for i in range(len(labels)):
        sizes[labels[i]] += 1


@inlined
def bin_of(size: int, bins: int) -> int:
    octave = max(highest_bit(size) - 2, 0)
    return min(4 * octave + (size >> octave), bins) - 1


@kernel
def measure_sizes(labels: Array, wrapping: Array, sizes: Array, histogram: Array) -> tuple[int, int, int, int]:
    """Count clusters into the histogram. Returns Σs², the largest size, and Σs and Σs² of the finite clusters.

    `wrapping` holds the labels of the others, each once. `sizes` is scratch space.
    """
    count_members(labels, sizes)
    wrapped, wrapped_squares = 0, 0
    for label in wrapping:
        wrapped += whole(sizes[label])
        wrapped_squares += whole(sizes[label]) * whole(sizes[label])
    clusters = unsigned(0)
    for i in range(len(labels)):
        size = sizes[i]
        sizes[clusters] = size
        clusters += unsigned(size > 0)
    squares, largest = 0, 0
    for cluster in range(clusters):
        size = whole(sizes[cluster])
        squares += size * size
        largest = max(largest, size)
        histogram[unsigned(bin_of(size, len(histogram)))] += 1
    return squares, largest, len(labels) - wrapped, squares - wrapped_squares
