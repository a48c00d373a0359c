"""Cluster-size statistics of one trial."""

import numpy as np

from sweep.arrays import Array
from sweep.native.compile import kernel, unsigned, whole

# Bin k holds the sizes from SIZE_EDGES[k] up to the next edge: single sizes to 7, then four bins per octave.
SIZE_EDGES = np.array([1, 2, 3] + [(4 + quarter) << octave for octave in range(30) for quarter in range(4)])


def size_bins(mean_count: float) -> int:
    """Enough bins for the largest cluster that a trial can hold."""
    return int(np.searchsorted(SIZE_EDGES, mean_count + 10 * mean_count**0.5 + 30, side="right"))


@kernel
def measure_sizes(labels: Array, sizes: Array, histogram: Array) -> tuple[int, int]:
    """Count clusters into the histogram, and return Σs² and the largest size. `sizes` is scratch space."""
    for i in range(len(labels)):
        sizes[i] = 0
    for i in range(len(labels)):
        sizes[labels[i]] += 1
    clusters = unsigned(0)
    for i in range(len(labels)):
        sizes[clusters] = sizes[i]
        clusters += unsigned(labels[i] == i)
    squares, largest = 0, 0
    for cluster in range(clusters):
        size = whole(sizes[cluster])
        squares += size * size
        largest = max(largest, size)
        octave = 0
        while size >> octave >= 8:
            octave += 1
        histogram[min(4 * octave + (size >> octave), len(histogram)) - 1] += 1
    return squares, largest
