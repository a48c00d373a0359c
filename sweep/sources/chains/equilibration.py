"""Whether a point's chains have equilibrated, from exact sums of what they went through.

Each followed quantity is tested twice: the first quarter of each chain against the rest, and the chains that started on
a lattice against those that started at random.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy

from sweep.arrays import Array
from sweep.grid.table import Table
from sweep.shapes.shape import Shape
from sweep.sources.chains.chain import ORDER_UNIT, History
from sweep.statistics import tally
from sweep.work import Payload

_CHAINS, _TOTAL, _TOTAL_SQUARED, _DRIFT, _DRIFT_SQUARED = range(5)
_FALSE_ALARMS = 1e-3  # of all of a point's tests together
_MOST_SUSCEPTIBILITY = 40  # particles × order²; 1 for independent directions, 2 to 3 at usual thresholds


def history_sums(histories: Sequence[History], strata: Sequence[int] | None = None) -> Payload:
    """Chains are compared within their stratum, 0 or 1. `checks` is (stratum, start, sum, quantity)."""
    checks = np.zeros((2, 2, 5, histories[0].values.shape[1]), object)
    for history, stratum in zip(histories, strata or [0] * len(histories), strict=True):
        values = history.values.astype(object)
        total = values.sum(axis=0)
        drift = 4 * values[: len(values) // 4].sum(axis=0) - total
        checks[stratum, int(history.from_lattice)] += [np.ones_like(total), total, total * total, drift, drift * drift]
    orders = np.array([[history.values[:, -1].sum()] for history in histories], np.int64)
    return {
        "checks": checks,
        "unsettled": np.array([sum(not history.is_settled for history in histories)]),
        "order": tally.ratio_sums(orders, np.array([[ORDER_UNIT * len(histories[0].values)]])),
    }


def chains_in(state: Payload) -> int:
    return int(state["checks"][:, :, _CHAINS, 0].sum())


def _scatter(sums: Array, first: int) -> Array:
    """Σ (x - mean)², with the means taken off exactly."""
    count = np.maximum(sums[..., _CHAINS, :], 1)
    return np.asarray((count * sums[..., first + 1, :] - sums[..., first, :] ** 2) / count)


def _chances(checks: Array) -> tuple[list[float], list[float]]:
    """How likely chance alone is to give each drift, and each difference between the starts."""

    def chance(excess: Array, scatter: Array, weight: float, freedom: int) -> list[float]:
        squares = [float(a * a / (b * weight / freedom)) for a, b in zip(excess, scatter, strict=True) if b]
        return [2 * float(scipy.special.stdtr(freedom, -math.sqrt(square))) for square in squares]

    drifts, differences = [], []
    for sums in (*checks.sum(axis=0), checks.sum(axis=(0, 1))):
        if (count := sums[_CHAINS, 0]) > 1:
            drifts += chance(sums[_DRIFT] / count, _scatter(sums, _DRIFT), 1 / count, count - 1)
    shared = [stratum for stratum in checks if stratum[:, _CHAINS, 0].all()]
    if (freedom := sum(stratum[:, _CHAINS, 0].sum() - 2 for stratum in shared)) > 0:
        means = sum(stratum[:, _TOTAL] / stratum[:, _CHAINS] for stratum in shared)
        scatter = _scatter(np.array(shared), _TOTAL).sum(axis=(0, 1))
        weight = sum((1 / stratum[:, _CHAINS, 0]).sum() for stratum in shared)
        differences = chance(np.diff(means, axis=0)[0], scatter, weight, freedom)
    return drifts, differences


def doubt(state: Payload, shape: Shape, particles: float) -> str:
    """Why the point may not be in equilibrium; empty if nothing speaks against it."""
    drifts, differences = _chances(state["checks"])
    least = _FALSE_ALARMS / max(len(drifts) + len(differences), 1)
    order = state["order"][0, 0] / state["order"][1, 0]
    if shape.body.oriented and particles * order * order > _MOST_SUSCEPTIBILITY:
        cause = "the rods have begun to align"
    elif state["unsettled"][0]:
        cause = "the cores move too slowly for the burn-in"
    elif min(differences, default=1) < least:
        cause = "chains from a lattice and from a random start disagree"
    elif min(drifts, default=1) < least:
        cause = "early and late samples disagree"
    else:
        return ""
    return f"not equilibrated: {cause}, so the results may be biased; use a lower density or a smaller core"


def estimate(state: Payload, shape: Shape, particles: float) -> dict[str, Any]:
    """`equilibrated`, the nematic order of rods, and under `doubt` the caveat."""
    result: dict[str, Any] = {"doubt": doubt(state, shape, particles)}
    result["equilibrated"] = not result["doubt"] and bool(state["checks"][:, :, _CHAINS, 0].sum(axis=0).min() > 1)
    if shape.body.oriented:
        result["nematic_order"], result["nematic_order_err"] = tally.ratio(state["order"][:, 0], chains_in(state))
    return result


def tabulate(table: Table) -> None:
    """Only a group with a core has these variables. Ideal particles are always in equilibrium."""
    if table.has_cores:
        table.gather_measured("nematic_order", "order about each sample's own director; about 1/√N if there is none")
        passed = [bool(estimate and estimate.get("equilibrated", True)) for estimate in table.estimates]
        table.per_point("equilibrated", passed, "the chains are enough to be checked, and have passed", False)
