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
from sweep.shapes.shape import Shape
from sweep.sources.chains.chain import ORDER_UNIT, History
from sweep.statistics import constants, tally
from sweep.statistics.estimates import Estimate, Variable, with_error_bar
from sweep.statistics.flags import Code, Flag
from sweep.work import Payload

_CHAINS, _TOTAL, _TOTAL_SQUARED, _DRIFT, _DRIFT_SQUARED = range(5)

VARIABLES = (
    with_error_bar("nematic_order", "order about each sample's own director; about 1/√N if there is none"),
    Variable("equilibrated", "the chains are enough to be checked, and have passed", missing=False),
)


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


def chains_by_stratum(state: Payload) -> Array:
    return np.asarray(state["checks"][:, :, _CHAINS, 0].sum(axis=1))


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


def _cause(state: Payload, shape: Shape, particles: float) -> str:
    """What shows that the point is not in equilibrium; empty if nothing speaks against it."""
    drifts, differences = _chances(state["checks"])
    least = constants.CHAIN_FALSE_ALARMS / max(len(drifts) + len(differences), 1)
    order = state["order"][0, 0] / state["order"][1, 0]
    if shape.body.oriented and particles * order * order > constants.MOST_SUSCEPTIBILITY:
        return "the rods have begun to align"
    if state["unsettled"][0]:
        return "the cores move too slowly for the burn-in"
    if min(differences, default=1) < least:
        return "chains from a lattice and from a random start disagree"
    if min(drifts, default=1) < least:
        return "early and late samples disagree"
    return ""


def estimate(state: Payload, shape: Shape, particles: float) -> Estimate:
    cause, by_start = _cause(state, shape, particles), state["checks"][:, :, _CHAINS, 0].sum(axis=0)
    values: dict[str, Any] = {"equilibrated": not cause and bool(by_start.min() > 1)}
    if shape.body.oriented:
        values["nematic_order"] = tally.ratio(state["order"][:, 0], int(by_start.sum()))
    if not cause:
        return Estimate(values)
    problem = f"not equilibrated: {cause}, so the results may be biased"
    return Estimate(values, (Flag(Code.NOT_EQUILIBRATED, problem, "use a lower density or a smaller core"),))
