"""Wrapping and finite clusters apart, and the contacts.

Releases before 1.4 did not record these sums, so they carry their own counts of trials.
"""

import math
from typing import Any

import numpy as np

from sweep.arrays import Array
from sweep.observables.clusters.counts import EXTENT_UNIT, Counts
from sweep.shapes.shape import Shape
from sweep.statistics import tails, tally
from sweep.statistics.estimates import LENGTH_UNIT, Measured, Variable, with_error_bar
from sweep.work import Payload

S_FINITE = with_error_bar("S_finite", "mean size of the clusters that do not wrap, Σs²/Σs over them")
STRENGTH = with_error_bar("strength", "fraction of particles in clusters that wrap")
CONTACTS = with_error_bar("contacts", "mean number of particles that one touches")
VARIABLES = (
    S_FINITE,
    STRENGTH,
    with_error_bar("xi", "second-moment correlation length of finite clusters, √(⟨r²⟩/2d)", units=LENGTH_UNIT),
    CONTACTS,
    Variable("S_finite_trials", "trials behind S_finite, strength and contacts", missing=0),
    Variable("xi_trials", "trials behind xi", missing=0),
)


def finite_sums(counts: Counts, samples: int) -> Payload:
    """Each row of the counts is the sum over this many samples."""
    ratios = {
        "S_finite": (counts.finite_squares, counts.finite),
        "strength": (counts.particles - counts.finite, counts.particles),
        "contacts": (2 * counts.contacts, counts.particles),
        "wrapping_all": (counts.wraps_in_all, np.full_like(counts.particles, samples)),
        "extent": (counts.extent, counts.extent_squares.astype(object)),
    }
    having = np.array([len(counts.particles), np.count_nonzero(counts.has_extent)])
    return {name: tally.ratio_sums(*terms) for name, terms in ratios.items()} | {"having": having}


def finite_means(sums: Payload, shape: Shape) -> dict[str, Any]:
    """The variables above, and `wrapping_all`."""
    if "having" not in sums:
        return {}
    trials, with_extent = sums["having"].tolist()
    extent, error = ratio_of_finite(sums["extent"], with_extent)
    xi = math.sqrt(extent / EXTENT_UNIT / shape.dimension) * shape.unit
    of_extent = {"xi": Measured(xi, xi * error / (2 * extent) if extent else math.nan), "xi_trials": with_extent}
    return means_without_extent(sums, trials) | of_extent


def means_without_extent(sums: Payload, trials: int) -> dict[str, Any]:
    means = {name: _ratio(sums[name], trials) for name in ("strength", "contacts", "wrapping_all")}
    means["S_finite"] = ratio_of_finite(sums["S_finite"], trials)

    strength, error = means["strength"]
    if not strength > 2 * error:  # too few wraps to show their own scatter
        largest, particles = sums["largest_fraction"][:2, 0].tolist()
        one_wrap = largest / max(particles, 1) / int(sums["wrapping_all"][1])
        means["strength"] = Measured(strength, np.maximum(2 * error, one_wrap))
    return {**means, "S_finite_trials": trials}


def _ratio(sums: Array, trials: int) -> Measured:
    value, error = tally.ratio(sums, trials)
    return Measured(value, tails.widen_few(error, trials))


def ratio_of_finite(sums: Array, trials: int) -> Measured:
    """One whose numerator is a sum over the finite clusters, in which a few large ones count most."""
    value, error = tally.ratio(sums, trials)
    if value > 0:
        error = _with_rare_clusters(sums, trials, value, error)
    return Measured(value, tails.widen_few(error, trials))


def _with_rare_clusters(sums: Array, trials: int, ratio: Array, error: Array) -> Array:
    """One large cluster may dominate both sums of a ratio, which then looks steadier than it is."""
    total, squares = float(sums[0]), float(sums[2])
    relative = math.sqrt(max(squares - total * total / trials, 0)) / total
    return tails.widen_skewed(np.maximum(error, ratio * relative * min(2 * relative, 1)), np.array(relative))
