"""What [mc] knows of wrapping and of finite clusters apart, and of contacts.

Releases before 1.4 did not record these sums, so they carry their own counts of trials.
"""

import math
from typing import Any

import numpy as np

from sweep.arrays import Array
from sweep.grid.table import LENGTH_UNIT, Table
from sweep.shapes.shape import Shape
from sweep.sources.trial import EXTENT_UNIT, Counts
from sweep.statistics import tails, tally
from sweep.work import Payload


def sums(counts: Counts, samples: int) -> Payload:
    """Each row of the counts is the sum over this many samples."""
    measured, extents, squares = counts.extents.T
    ratios = {
        "S_finite": (counts.finite_squares, counts.finite),
        "strength": (counts.particles - counts.finite, counts.particles),
        "contacts": (2 * counts.contacts, counts.particles),
        "wrapping_all": (counts.wraps[:, 1], np.full_like(counts.particles, samples)),
        "extent": (extents, squares),
    }
    having = np.array([len(measured), np.count_nonzero(measured)])
    return {name: tally.ratio_sums(*terms) for name, terms in ratios.items()} | {"having": having}


def estimate(state: Payload, shape: Shape) -> dict[str, Any]:
    if "having" not in state:
        return {}
    trials, with_extent = state["having"].tolist()
    result: dict[str, Any] = {"S_finite_trials": trials, "xi_trials": with_extent}
    for name in ("S_finite", "strength", "contacts", "wrapping_all", "extent"):
        count = with_extent if name == "extent" else trials
        result[name], error = tally.ratio(state[name], count)
        if name in ("S_finite", "extent") and result[name] > 0:
            error = _with_rare_clusters(state[name], count, result[name], error)
        result[f"{name}_err"] = tails.widen_few(error, count)
    if not result["strength"] > 2 * result["strength_err"]:  # too few wraps to show their own scatter
        largest, particles = state["largest_fraction"][:2, 0].tolist()
        one_wrap = largest / max(particles, 1) / int(state["wrapping_all"][1])
        result["strength_err"] = np.maximum(2 * result["strength_err"], one_wrap)
    result["xi"] = math.sqrt(result["extent"] / EXTENT_UNIT / shape.dimension)
    result["xi_err"] = result["xi"] * result["extent_err"] / (2 * result["extent"]) if result["extent"] else math.nan
    return result


def _with_rare_clusters(sums: Array, trials: int, ratio: Array, error: Array) -> Array:
    """One large cluster may dominate both sums of a ratio, which then looks steadier than it is."""
    total, squares = float(sums[0]), float(sums[2])
    relative = math.sqrt(max(squares - total * total / trials, 0)) / total
    return tails.widen_skewed(np.maximum(error, ratio * relative * min(2 * relative, 1)), np.array(relative))


def tabulate(table: Table) -> None:
    table.gather_measured("S_finite", "mean size of the clusters that do not wrap, Σs²/Σs over them")
    table.gather_measured("strength", "fraction of particles in clusters that wrap")
    table.gather_measured("xi", "second-moment correlation length of finite clusters, √(⟨r²⟩/2d)", units=LENGTH_UNIT)
    table.gather_measured("contacts", "mean number of particles that one touches")
    table.gather_each("S_finite_trials", "trials behind S_finite, strength and contacts", 0)
    table.gather_each("xi_trials", "trials behind xi", 0)
