"""Junctions whose resistance grows exponentially with the gap between two hard cores, or a core and a bar."""

import math

import numpy as np

from sweep.arrays import Array

_LN2 = 0.6931471805599453
_TAYLOR = [1 / math.factorial(power) for power in range(13, -1, -1)]


def across_gaps(gaps: Array, resistance: float, tunnelling_length: float) -> Array:
    """R_j exp(2 gap / tunnelling_length). Overlapping cores have no gap."""
    return resistance * _exp(np.maximum(gaps, 0) * (2 / tunnelling_length))


def _exp(values: Array) -> Array:
    """NumPy's own differs in the last bit from one CPU to another."""
    octaves = np.rint(values / _LN2)
    return np.asarray(np.ldexp(np.polyval(_TAYLOR, values - octaves * _LN2), octaves.astype(np.int32)))
