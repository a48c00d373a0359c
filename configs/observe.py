"""Two properties of the network of contacts. Edit `network`, or add a function and name it in the config."""

import numpy as np
from scipy.sparse import csgraph

import sweep

DEGREES = 16  # an array must have the same length in every trial


def network(snapshot: sweep.Snapshot) -> dict:
    degrees = snapshot.graph.sum(axis=1).astype(int)
    return {
        "mean_degree": degrees.mean(),
        "degree_distribution": np.bincount(degrees, minlength=DEGREES)[:DEGREES] / len(degrees),
        "shortest_path": shortest_path(snapshot),
    }


def shortest_path(snapshot: sweep.Snapshot) -> float:
    """The fewest contacts between two particles that lie half a box apart; NaN if they are not connected."""
    quarter = snapshot.box / 4
    start, end = (nearest_particle(snapshot, x) for x in (quarter, 3 * quarter))
    steps = csgraph.shortest_path(snapshot.graph, unweighted=True, indices=start)[end]
    return steps if np.isfinite(steps) else np.nan  # NaN leaves this trial out of the mean


def nearest_particle(snapshot: sweep.Snapshot, x: float) -> int:
    """To the point on the box's middle line that has this x."""
    point = np.full(snapshot.positions.shape[1], snapshot.box / 2)
    point[0] = x
    return np.linalg.norm(snapshot.positions - point, axis=1).argmin()
