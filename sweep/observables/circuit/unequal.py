"""Junctions with log-normal resistances. Each is drawn from its two particles' identities."""

from typing import NamedTuple

import numpy as np
import scipy

from sweep.arrays import Array
from sweep.native.compile import kernel, whole
from sweep.native.random import philox, stream_key
from sweep.neighbors.forest import FIRST, SECOND
from sweep.neighbors.system import System
from sweep.observables.circuit.tunnelling import exponential
from sweep.statistics.ensemble import Sample


class JunctionDraws(NamedTuple):
    """The random numbers of one sample's junctions."""

    key: int = 0
    trial: int = 0

    @staticmethod
    def of(sample: Sample) -> "JunctionDraws":
        return JunctionDraws(stream_key(sample.key, "junctions", sample.number), sample.trial)

    def factors(self, system: System, sigma: float) -> Array:
        """exp(sigma z) for each contact, with z standard normal."""
        uniform = np.empty(system.contacts.shape[1])
        _draw_by_pair(self.key, self.trial, system.identities.astype(np.uint32), system.contacts, uniform)
        normal = scipy.special.ndtri(uniform).astype(np.float32)  # so that a platform's last bits do not count
        return exponential(sigma * normal.astype(float))


@kernel
def _draw_by_pair(key: int, trial: int, identities: Array, contacts: Array, uniform: Array) -> None:
    for k in range(len(uniform)):
        first, second = whole(identities[contacts[FIRST, k]]), whole(identities[contacts[SECOND, k]])
        uniform[k] = (philox(key, trial, min(first, second), max(first, second))[0] + 0.5) * 2.0**-32
