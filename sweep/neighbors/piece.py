"""The part of a system that a device holds."""

from typing import NamedTuple

import numpy as np

from sweep.arrays import Array


class Piece(NamedTuple):
    """A cuboid that is cut from a system, by its corners."""

    low: Array
    high: Array
    slack: Array | float = 0.0
    """How far outside a point may lie; one for each point, or for all."""
    is_cut: bool = True
    """If not, the corners only place the bars, and all that lies outside conducts too."""

    def holds(self, points: Array, but_along: int | None = None) -> Array:
        inside = np.ones(len(points), bool)
        if not self.is_cut:
            return inside
        for direction in set(range(len(self.low))) - {but_along}:
            low, high = self.low[direction] - self.slack, self.high[direction] + self.slack
            inside &= (low <= points[:, direction]) & (points[:, direction] <= high)
        return inside
