"""Eight numbers, or sixteen, as one value, inside kernels.

Lanes support + - * /, abs, min, max, comparisons, & and |, with each other and with scalars. A formula
made of these runs unchanged on one pair of particles or on many. They compile to LLVM's generic
vectors, so every CPU runs them with the widest instructions that it has, and gets the same bits.

The functions here work only inside kernels, and check no bounds. `lane_code` says what each compiles to.
"""

from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np

from sweep.arrays import Array
from sweep.native.compile import inlined

LANES = 8
WIDE = 16
# Row m lists the positions of the set bits of m, so that hits are appended without a branch.
SET_BITS = np.array(
    [sorted(range(LANES), key=lambda bit: not mask >> bit & 1) for mask in range(1 << LANES)], np.uint32
)


def load(array: Array, index: Any) -> Any:
    """Eight consecutive elements of a contiguous array, from `index` on."""


def load_wide(array: Array, index: Any) -> Any:
    """Sixteen of them."""


def prefetch(array: Array, index: Any) -> None:
    """Begin to fetch an element that will be needed soon."""


def spread(value: Any) -> Any:
    """A scalar in each of eight lanes, as float32."""


def spread_wide(value: Any) -> Any:
    """In each of sixteen."""


def store(array: Array, index: Any, value: Any) -> None:
    """Write lanes, or one scalar eight times, from `index` on. Floats are truncated for an integer array."""


def picked(values: Any, first: int, indices: Any) -> Any:
    """Of the eight lanes from the constant `first` on, those that `indices` name."""


def side_by_side(low: Any, high: Any) -> Any:
    """Sixteen lanes from twice eight."""


def least(values: Any) -> Any:
    """The smallest of float lanes, none of which is NaN."""


def greatest(values: Any) -> Any:
    """The largest of them."""


def gather(table: Array, row: int, indices: Any) -> Any:
    """`table[row, indices]`, for lanes of indices."""


def where(mask: Any, value: Any) -> Any:
    """Lanes or a scalar where the mask holds, and otherwise 0."""


def tally_where(counts: Any, mask: Any) -> Any:
    """Whole-numbered lanes, with 1 more where the mask holds."""


def as_whole(values: Any) -> Any:
    """Float32 lanes, truncated to uint32. They must be from 0 to 2³¹."""


def columns_of(table: Array, indices: Array, first: int) -> Any:
    """The rows `indices[first:first + 8]` of a contiguous table with eight columns, as lanes for each column."""


def as_floats(words: Any) -> Any:
    """The same bits, as float32."""


def load_row(array: Array, k: int, width: int) -> Any:
    """Row k of a contiguous float64 array, whose `width` is a constant."""


def store_row(array: Array, k: int, width: int, value: Any) -> None:
    """Write such a row, or fill it with a scalar."""


def widen(value: Any) -> Any:
    """Float32 lanes as float64. Anything else is returned as it is."""


def offsets(values: Any, origin: Any) -> Any:
    """Uint32 lanes less a whole number, the shorter way round 2³², as float32."""


def sqrt(value: Any) -> Any:
    """The square root of lanes, or of one float."""


def bits(mask: Any) -> Any:
    """A mask as an integer: bit k is lane k."""


def lowest_bit(word: Any) -> Any:
    """The position of the lowest set bit. With none it is the word's width; but in a uint32 lane, anything."""


def highest_bit(word: Any) -> Any:
    """The position of the highest set bit of a positive word."""


def count_bits(word: Any) -> Any:
    """How many are set."""


def native_width() -> int:
    """WIDE if the CPU that is compiled for has such registers, and else LANES. No result may depend on it."""
    return WIDE if import_module("sweep.native.dispatchers").has_wide_registers() else LANES


def row_access(width: int) -> tuple[Callable[..., Any], Callable[..., None]]:
    """`row(array, k)` and `put(array, k, value)`, for arrays of this width."""

    @inlined
    def row(array: Array, k: int) -> Any:
        return load_row(array, k, width)

    @inlined
    def put(array: Array, k: int, value: Any) -> None:
        store_row(array, k, width, value)

    return row, put
