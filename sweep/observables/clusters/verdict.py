"""Whether S and its error can be trusted."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from sweep.observables.clusters.sizes import bin_centres
from sweep.shapes.shape import Shape
from sweep.statistics import constants, finite_box, segment_bias, tails
from sweep.statistics.ensemble import Ensemble
from sweep.statistics.estimates import Estimate, Measured, Variable
from sweep.statistics.flags import Code, Flag, advise_trials, few_trials, length_text, too_high_or_low
from sweep.work import Payload

VARIABLES = (
    Variable("box_bias", "rough estimate of the part of S that the box cuts off"),
    Variable("box_too_small", "box_bias is not small beside the error of S", missing=False),
    Variable("percolating", "clusters wrap at least as often as at the threshold", missing=False),
)
BIASED_BY_BOX = ("S", "n_s", "S_finite", "susceptibility", "strength", "xi")
BIASED_BY_FIXED_NUMBER = (*BIASED_BY_BOX, "contacts", "P", "P_angle")

_PERCOLATING = Flag(
    Code.PERCOLATING,
    "percolating: S holds the wrapping cluster, and grows with the box",
    "use S_finite and strength",
    concerns=("S", "n_s"),
)
_NEAR_THRESHOLD = Flag(
    Code.NEAR_THRESHOLD,
    "percolating, or nearly so: S grows with the box, and the other results may depend on it too",
    "compare several boxes",
    concerns=BIASED_BY_BOX,
)


def percolates_firmly(ensemble: Ensemble, means: Mapping[str, Any], trials: int) -> bool:
    largest = means["largest_fraction"]
    scatter = largest.error / largest.value * math.sqrt(trials * ensemble.samples)
    return finite_box.percolates_firmly(ensemble.shape, ensemble.box, means["wrapping"].value, scatter)


def _percolates(shape: Shape, means: Mapping[str, Any]) -> bool:
    """Aligned particles wrap one way far below the threshold, so they must wrap all round."""
    share, error = means.get("wrapping_all" if shape.is_aligned else "wrapping", (0.0, 0.0))
    return finite_box.wraps_as_at_threshold(shape.dimension, share, error, in_all=shape.is_aligned)


def _cut_off_share(ensemble: Ensemble, sums: Payload, means: Mapping[str, Any], trials: int) -> float:
    """The part of S that is lost because clusters meet their own images."""
    shape, counts = ensemble.shape, sums["n_s"][0].astype(float)
    clusters = finite_box.ClusterSizes(bin_centres(len(counts)), counts)
    wraps, knows_share = int(sums["wrapping"][0, 0]), means.get("S_finite_trials") == trials
    wrapping = wraps if knows_share else finite_box.wrapping_clusters(shape, wraps, trials)
    bias = finite_box.size_bias(clusters, wrapping, ensemble.particles, shape.dimension)
    if shape.is_aligned and knows_share and means["strength"].value > 0:  # one trial may hold many wrapping clusters
        finite = np.nan_to_num(means["S_finite"].value) * (1 - means["strength"].value)
        bias = max(bias, finite_box.from_wrapping_share(1 - finite / float(means["S"].value)))
    return bias


def _sampling_flags(ensemble: Ensemble, size: Measured, trials: int, percolating: bool) -> tuple[Flag, ...]:
    if trials < constants.LEAST_PARTS:
        return (few_trials(),)
    consequence = "so S may be low and the errors too small"
    if (needed := tails.particles_needed(ensemble.shape) / ensemble.particles) > trials:
        problem = f"few of the largest particles were drawn, {consequence}"
        return (Flag(Code.RARE_LARGE_PARTICLES, problem, advise_trials(needed)),)
    is_count = size.value < constants.DILUTE_SIZE  # of pairs, nearly; large clusters hardly skew it
    allowed = (constants.MOST_COUNT_ERROR if is_count else constants.MOST_SIZE_ERROR) * (size.value - 1)
    if not percolating and not size.error < allowed:
        needed = constants.ADVICE_MARGIN * trials * (size.error / allowed) ** 2 if allowed > 0 else math.inf
        cause = "few particles touch" if is_count else "a few large clusters dominate"
        return (Flag(Code.HEAVY_TAIL, f"{cause}, {consequence}", advise_trials(needed)),)
    return ()


def _box_flag(ensemble: Ensemble, cut_off: float, of_fixed_number: float) -> Flag:
    bias = min(1.0, cut_off + of_fixed_number)
    cause = (
        "too few particles are held at a fixed number" if of_fixed_number > cut_off else "clusters meet their images"
    )
    box = ensemble.box * finite_box.volumes_needed(cut_off, of_fixed_number) ** (1 / ensemble.shape.dimension)
    return Flag(
        Code.BOX_TOO_SMALL,
        f"the box is too small: {cause}, so S is {too_high_or_low(-bias)}",
        f"use box {length_text(ensemble.shape, box)} or more",
        size=-bias,
        concerns=BIASED_BY_BOX if ensemble.is_ideal else BIASED_BY_FIXED_NUMBER,
    )


def judge_size(ensemble: Ensemble, sums: Payload, means: Mapping[str, Any], trials: int) -> Estimate:
    size = Measured(*map(float, means["S"]))
    cut_off, of_fixed_number = _cut_off_share(ensemble, sums, means, trials), 0.0
    if not ensemble.is_ideal and math.isfinite(size.value):
        of_fixed_number = finite_box.fixed_number_bias(ensemble.shape, size.value, ensemble.particles)
    bias = min(1.0, cut_off + of_fixed_number)
    too_small, percolating = finite_box.is_too_small(bias, size.relative_error), _percolates(ensemble.shape, means)

    values: dict[str, Any] = {"box_bias": bias, "box_too_small": too_small, "percolating": percolating}
    if not too_small and "xi" in means:  # a box that will do for S may still bias ξ
        xi, error = means["xi"]
        values["xi"] = Measured(xi, np.maximum(error, xi * finite_box.least_xi_error(cut_off)))

    flags = _sampling_flags(ensemble, size, trials, percolating)
    if percolating:  # no box is large enough
        flags = (_PERCOLATING if percolates_firmly(ensemble, means, trials) else _NEAR_THRESHOLD, *flags)
    elif too_small:
        flags = (_box_flag(ensemble, cut_off, of_fixed_number), *flags)
    if not percolating and (shift := segment_bias.density_shift(ensemble.shape)):
        bound = shift * segment_bias.size_sensitivity(size.value, ensemble.shape.dimension)
        flags += segment_bias.segment_flags("S", size, bound, BIASED_BY_BOX)
    return Estimate(values, flags)
