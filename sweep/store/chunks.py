"""Cut an array into blocks, so that none is ever held whole and empty ones are never written."""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import TypeAlias

import numpy as np

from sweep.arrays import Array
from sweep.grid.scattered import Scattered

Shape: TypeAlias = tuple[int, ...]
Block: TypeAlias = tuple[int, ...]
"""A block's number along each axis."""

MOST_VALUES = 2**20
_FILE_WORTH = 2**17  # values that take as long to encode as a file costs


def block_shape(shape: Shape, most_values: int = MOST_VALUES) -> Shape:
    """The last axes stay whole for as long as they can."""
    block = [max(1, length) for length in shape]
    for axis, length in enumerate(block):
        block[axis] = min(length, max(1, most_values // math.prod(block[axis + 1 :])))
    return tuple(block)


def all_blocks(shape: Shape, chunk: Shape) -> Iterator[Block]:
    return itertools.product(*(range(-(-length // side)) for length, side in zip(shape, chunk, strict=True)))


def region(block: Block, chunk: Shape, shape: Shape) -> tuple[slice, ...]:
    return tuple(slice(k * side, min((k + 1) * side, end)) for k, side, end in zip(block, chunk, shape, strict=True))


def occupied(values: Array | Scattered, chunk: Shape, points: Array | slice = slice(None)) -> Iterable[Block]:
    """The blocks that hold any of these points; of a plain array, all."""
    if not isinstance(values, Scattered):
        return all_blocks(values.shape, chunk)
    axes = values.index.shape[1]
    outer = np.unique(values.index[points] // chunk[:axes], axis=0).tolist()
    return [(*first, *rest) for first in outer for rest in all_blocks(values.shape[axes:], chunk[axes:])]


def chunk_shape(values: Array | Scattered) -> Shape:
    """Large chunks for a full grid, which spares files; small ones for a sparse grid, which spares empty cells."""
    if values.size <= _FILE_WORTH:
        return block_shape(values.shape)

    def cost(chunk: Shape) -> int:
        return len(list(occupied(values, chunk))) * (_FILE_WORTH + math.prod(chunk))

    return min((block_shape(values.shape, MOST_VALUES >> shift) for shift in range(0, 8, 2)), key=cost)
