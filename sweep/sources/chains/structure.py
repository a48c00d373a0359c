"""The contacts per particle and the covered fraction at the threshold, from those at the chains' two densities."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.statistics import tally
from sweep.statistics.estimates import Measured
from sweep.statistics.tails import widen_few
from sweep.work import Payload

_TERMS = ("contacts_c", "covered_fraction_c")


class Structure(NamedTuple):
    densities: Array
    values: Array  # density × term
    errors: Array

    @staticmethod
    def of(sums: Payload, densities: Array) -> "Structure | None":
        if "structure" not in sums:
            return None
        counts = sums["structure_trials"].tolist()
        values, errors = zip(*map(tally.ratio, sums["structure"], counts), strict=True)
        return Structure(densities, np.array(values), np.array([widen_few(error, sum(counts) - 1) for error in errors]))

    def at(self, density_c: Measured) -> dict[str, Measured]:
        (low, high), (density, error) = self.densities, density_c
        weights = np.array([high - density, density - low]) / (high - low)
        slopes = (self.values[1] - self.values[0]) / (high - low)
        errors = np.sqrt(weights**2 @ self.errors**2 + (slopes * error) ** 2)
        return dict(zip(_TERMS, map(Measured, weights @ self.values, errors), strict=True))


def structure_sums(structures: Array, strata: Sequence[int]) -> Payload:
    """Of trial × term × (numerator, denominator). Releases before 1.4 lack them, so they count their own trials."""
    sides = [structures[np.equal(strata, side)] for side in range(2)]
    return {
        "structure": np.stack([tally.ratio_sums(side[..., 0], side[..., 1]) for side in sides]),
        "structure_trials": np.array([len(side) for side in sides]),
    }
