"""Junctions whose resistance grows exponentially with the gap between two hard cores."""

import math

import numpy as np

from sweep.arrays import Array
from sweep.contacts.configuration import Configuration
from sweep.contacts.gaps import core_gaps

_LN2 = 0.6931471805599453
_TAYLOR = [1 / math.factorial(power) for power in range(13, -1, -1)]


def junction_resistances(configuration: Configuration, resistance: float, tunnelling_length: float) -> Array:
    """R_j exp(2 gap / tunnelling_length) for each contact; R_j if that length is 0. Overlapping cores have no gap."""
    if not tunnelling_length:
        return np.full(configuration.contacts.shape[1], float(resistance))
    return resistance * _exp(np.maximum(core_gaps(configuration), 0) * (2 / tunnelling_length))


def _exp(values: Array) -> Array:
    """NumPy's own differs in the last bit from one CPU to another."""
    octaves = np.rint(values / _LN2)
    return np.asarray(np.ldexp(np.polyval(_TAYLOR, values - octaves * _LN2), octaves.astype(np.int32)))
