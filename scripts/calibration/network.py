"""The function whose means are calibrated."""

import numpy as np

import sweep

_DEGREES = 12


def network(snapshot: sweep.Snapshot) -> dict[str, object]:
    """A steady number, a skewed one, a rare one, one that is often left out, and a histogram."""
    degrees, sizes = snapshot.graph.sum(axis=1).astype(int), snapshot.clusters.sizes
    return {
        "links": snapshot.graph.nnz,
        "squares": np.sum(sizes**2),
        "wraps": snapshot.clusters.wraps.any(),
        "second_largest": np.sort(sizes)[-2] if len(sizes) > 1 and len(snapshot.positions) % 3 else np.nan,
        "degrees": np.bincount(degrees, minlength=_DEGREES)[:_DEGREES],
    }
