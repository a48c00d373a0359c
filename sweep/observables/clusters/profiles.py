"""Pair connectedness: as the box has it, and again as far as the box does not bias it."""

import math
from collections.abc import Mapping
from typing import Any

from sweep.observables.clusters.pairs import PairBins, ideal_pairs
from sweep.observables.clusters.verdict import percolates_firmly
from sweep.statistics import constants, finite_box, tails, tally
from sweep.statistics.ensemble import Ensemble
from sweep.statistics.estimates import LENGTH_UNIT, Measured, Variable, with_error_bar
from sweep.work import Payload

VARIABLES = (
    with_error_bar("P", "pair connectedness, averaged over the r bin; NaN where the box biases it", ("r",)),
    with_error_bar("P_angle", "pair connectedness by the angle between axes", ("r", "angle")),
    Variable("r_unbiased", "distance up to which the box does not bias P", units=LENGTH_UNIT),
    with_error_bar("P_in_box", "P of this box, with connections to periodic images", ("r",)),
    with_error_bar("P_angle_in_box", "P_angle of this box", ("r", "angle")),
)
PAIR_DISTRIBUTION = with_error_bar("g", "pair distribution of the centres, averaged over the r bin", ("r",))


def pair_distribution(ensemble: Ensemble, bins: PairBins, sums: Payload, trials: int) -> Measured:
    ideal = ideal_pairs(ensemble.shape.dimension, ensemble.number_density, bins.distances, bins.r_step)
    ideal *= 1 - min(ensemble.compressibility / ensemble.particles, 0.5)  # what a fixed number lacks far away
    counted, errors = tally.ratio(sums["g"], trials)
    return Measured(counted / ideal, errors / ideal)


def connectedness(
    ensemble: Ensemble, bins: PairBins, sums: Payload, means: Mapping[str, Any], trials: int
) -> dict[str, Any]:
    certain = min(int(ensemble.shape.sure_reach / bins.r_step + 1e-9), bins.distances)  # bins in which all pairs touch
    in_box = {}
    for name in ("P", "P_angle") if ensemble.shape.oriented else ("P",):
        values, errors = tally.ratio(sums[name], trials)
        if certain < bins.distances:
            errors[certain:] = tails.widen_pairs(values, errors, sums[name][1].astype(float))[certain:]
        in_box[name] = Measured(values, errors)

    sound = bins.distances
    if sound and not percolates_firmly(ensemble, means, trials):
        sound = max(_unbiased_bins(ensemble, bins.r_step, in_box["P"], means, trials), certain)

    result: dict[str, Any] = {"r_unbiased": round(sound * bins.r_step, 10) if bins.distances else math.nan}
    for name, profile in in_box.items():
        result[f"{name}_in_box"] = profile
        result[name] = Measured(profile.value[:sound], profile.error[:sound])
    return result


def _unbiased_bins(ensemble: Ensemble, step: float, in_box: Measured, means: Mapping[str, Any], trials: int) -> int:
    (values, errors), (size, size_error) = in_box, map(float, means["S"])
    if trials == 1:
        errors, size_error = constants.ONE_TRIAL_ERROR * values, constants.ONE_TRIAL_ERROR * size
    profile = finite_box.Profile(step, values, errors, size, size_error, means["g"].value if "g" in means else 1.0)
    return finite_box.unbiased_bins(profile, ensemble.shape, ensemble.box, ensemble.density)
