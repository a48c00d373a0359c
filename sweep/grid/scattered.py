"""An array over a grid that keeps only its requested points, so that memory follows the results."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from sweep.arrays import Array

Selection: TypeAlias = tuple[slice | Array, ...]
"""For each axis, a slice or indices."""


@dataclass(frozen=True)
class Scattered:
    """`index` is (point, grid axis). The grid's axes come first in `shape`.

    Without further axes, `values` is an array with one value per point. With them it is a list of arrays, each None
    or at most as large as those axes. `fill` stands wherever there is no value.
    """

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    fill: Any
    index: Array
    values: Array | Sequence[Any]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def read(self, selection: Selection) -> Array:
        """The dense block that the selection spans."""
        chosen = [np.arange(length)[part] for length, part in zip(self.shape, selection, strict=True)]
        for axis, indices in enumerate(chosen):
            if (np.diff(indices) <= 0).any():
                ascending, order = np.unique(indices, return_inverse=True)
                return self.read((*selection[:axis], ascending, *selection[axis + 1 :])).take(order, axis)
        block = np.empty(tuple(map(len, chosen)), self.dtype)
        block[...] = self.fill
        if not block.size:
            return block
        axes = self.index.shape[1]
        points = np.arange(len(self.index))
        for axis in range(axes):
            points = points[np.isin(self.index[points, axis], chosen[axis])]
        places = [np.searchsorted(chosen[axis], self.index[points, axis]) for axis in range(axes)]
        if isinstance(self.values, np.ndarray):
            block[tuple(places)] = self.values[points]
            return block
        for point, *place in zip(points, *places, strict=True):
            if self.values[point] is not None:
                block[tuple(place)] = self._padded(self.values[point], selection[axes:])
        return block

    def _padded(self, value: Any, selection: Selection) -> Array:
        padded = np.full(self.shape[-len(selection) :], self.fill)
        padded[tuple(map(slice, np.shape(value)))] = value
        for axis, part in enumerate(selection):
            padded = padded[(*[slice(None)] * axis, part)]
        return padded

    def changed_since(self, earlier: "Scattered") -> Array:
        """A mask of the points whose value may differ. Both must have the same points."""
        if not isinstance(self.values, np.ndarray):
            return np.array([now is not before for now, before in zip(self.values, earlier.values, strict=True)])
        both_nan = (self.values != self.values) & (earlier.values != earlier.values)
        return np.asarray((self.values != earlier.values) & ~both_nan)
