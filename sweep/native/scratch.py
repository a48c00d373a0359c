"""Working arrays that a thread reuses. Fresh ones cost a page fault for every 4 kB, a fifth of a solve's time."""

import math
import threading

import numpy as np
from numpy.typing import DTypeLike

from sweep.arrays import Array

_MOST_KEPT = 2**25  # bytes of one array
_kept = threading.local()


def scratch(name: str, shape: int | tuple[int, ...], dtype: DTypeLike = float, zeroed: bool = False) -> Array:
    """An array that is valid until this thread asks for the same name again."""
    size = math.prod(shape if isinstance(shape, tuple) else [shape]) * np.dtype(dtype).itemsize
    if size > _MOST_KEPT:
        return np.zeros(shape, dtype) if zeroed else np.empty(shape, dtype)
    buffers = vars(_kept)
    if name not in buffers or len(buffers[name]) < size:
        buffers[name] = np.empty(size + size // 8, np.uint8)
    array: Array = np.ndarray(shape, dtype, buffers[name])
    if zeroed:
        array.fill(0)
    return array
