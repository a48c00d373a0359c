"""Arrays of numbers as users pass them."""

import numpy as np
from numpy.typing import ArrayLike

from sweep.arrays import Array
from sweep.errors import InputError

_LARGEST = 1e70  # fourth powers must not overflow


def finite_array(name: str, values: ArrayLike) -> Array:
    parts = values if isinstance(values, list | tuple) else [values]
    if any(isinstance(part, np.ma.MaskedArray) and np.ma.is_masked(part) for part in parts):
        raise InputError(f"{name} has masked values. Leave those particles out of every array.")
    try:
        given = np.asarray(values)
        if given.dtype.kind in "bcmM":
            raise TypeError
        array = np.asarray(given, float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of real numbers.") from None
    if not -_LARGEST < array.min(initial=0) <= array.max(initial=0) < _LARGEST:
        raise InputError(f"{name} holds NaN or infinite values. Remove them.")
    return array


def precision_of(*given: ArrayLike | None) -> float:
    """The coarsest relative rounding among these arrays, and at least that of double precision."""
    kinds = [dtype for array in given if isinstance(dtype := getattr(array, "dtype", None), np.dtype)]
    return max(float(np.finfo(kind).eps) for kind in [np.dtype(float), *kinds] if kind.kind == "f")
