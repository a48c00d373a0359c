"""A threshold in other terms: as a covered fraction, and as contacts per particle.

Both are exact for ideal particles. With a core they are measured at the chains' two densities.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.shapes.excluded import covered_fraction, mean_contacts
from sweep.shapes.shape import Shape
from sweep.statistics import tally
from sweep.statistics.tails import widen_few
from sweep.work import Payload

_EXACT: dict[str, Callable[[Shape, float], float]] = {
    "contacts_c": mean_contacts,
    "covered_fraction_c": covered_fraction,
}


class Measured(NamedTuple):
    densities: Array
    values: Array  # density × term
    errors: Array


def sums(structures: Array, strata: Sequence[int]) -> Payload:
    """Of trial × term × (numerator, denominator). Releases before 1.4 lack them, so they count their own trials."""
    sides = [structures[np.equal(strata, side)] for side in range(2)]
    return {
        "structure": np.stack([tally.ratio_sums(side[..., 0], side[..., 1]) for side in sides]),
        "structure_trials": np.array([len(side) for side in sides]),
    }


def measured(state: Payload, densities: Array) -> Measured | None:
    if "structure" not in state:
        return None
    counts = state["structure_trials"].tolist()
    values, errors = zip(*map(tally.ratio, state["structure"], counts), strict=True)
    return Measured(densities, np.array(values), np.array([widen_few(error, sum(counts) - 1) for error in errors]))


def at_threshold(
    shape: Shape, threshold: tuple[float, float], chains: Measured | None
) -> dict[str, tuple[float, float]]:
    """Each term with its error, from ρ_c with its own."""
    density, error = threshold
    if not math.isfinite(density) or (shape.core and chains is None):
        return {}
    if chains is None:
        return {
            name: (exact(shape, density), abs(exact(shape, density + error) - exact(shape, density - error)) / 2)
            for name, exact in _EXACT.items()
        }
    step = np.diff(chains.densities)[0]
    weights = np.array([chains.densities[1] - density, density - chains.densities[0]]) / step
    errors = np.sqrt(weights**2 @ chains.errors**2 + (np.diff(chains.values, axis=0)[0] / step * error) ** 2)
    return dict(zip(_EXACT, zip((weights @ chains.values).tolist(), errors.tolist(), strict=True), strict=True))
