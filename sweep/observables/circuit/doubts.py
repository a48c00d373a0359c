"""Why a conductivity may be biased, or its error too small. Each check may also add or correct variables."""

import math
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from sweep.observables.circuit.bridges import bridges_of
from sweep.observables.circuit.sums import ACROSS, ALONG, GAIN, SIGMA, SolvedTrials
from sweep.shapes.material import Material
from sweep.statistics import constants, finite_box, segment_bias, torus_bias
from sweep.statistics.ensemble import Ensemble
from sweep.statistics.estimates import Estimate, Measured
from sweep.statistics.flags import (
    Code,
    Flag,
    advise_trials,
    few_trials,
    length_text,
    percent,
    rounded_up,
    too_high_or_low,
)

Means: TypeAlias = Mapping[str, Measured]


def of_trial_count(trials: SolvedTrials) -> Estimate:
    conducting, least = trials.conducting_samples, constants.LEAST_PARTS
    if not conducting:
        problem = "no trial conducts, which bounds the share that would, but sigma's error of 0 is no bound"
        return Estimate(flags=(Flag(Code.NOTHING_CONDUCTS, problem, "use a higher density"),))
    if trials.count < least:
        return Estimate(flags=(few_trials(),))
    if conducting < least:
        problem = "few trials conduct, so sigma may be low and its error too small"
        needed = constants.ADVICE_MARGIN * trials.count * least / conducting
        return Estimate(flags=(Flag(Code.FEW_CONDUCT, problem, advise_trials(needed)),))
    return Estimate()


def of_box(trials: SolvedTrials, means: Means) -> Estimate:
    """A device between bars is finite by intent, and has no such bias."""
    sigma = means["sigma"]
    if trials.experiment.electrodes.has_bars or not sigma.value:
        return Estimate()
    if trials.ensemble.shape.is_aligned:
        return _of_aligned_box(trials, means)
    bias = torus_bias.bias_along(trials.ensemble, means["sigma_spread"].value / sigma.value)
    if not finite_box.is_too_small(bias, sigma.relative_error):
        return Estimate({"box_bias": bias})
    problem = f"the box is too small for this precision, so sigma is {too_high_or_low(bias)}"
    flag = Flag(Code.BOX_TOO_SMALL, problem, _advise_box(trials.ensemble, bias, sigma.relative_error), bias)
    return Estimate({"box_bias": bias}, (flag,))


def _of_aligned_box(trials: SolvedTrials, means: Means) -> Estimate:
    """Each direction is judged against its own error."""
    ensemble, values = trials.ensemble, dict[str, Any]()
    phrases, flagged, measurable = [], [], []
    for name, column, bias_of in (("along", ALONG, torus_bias.bias_along), ("across", ACROSS, torus_bias.bias_across)):
        own = means[f"sigma_{name}"]
        if not own.value:
            values |= {f"box_bias_{name}": -1.0, f"sigma_{name}": Measured(own.value, math.nan)}
            phrases.append(f"no trial conducts {name}")
            flagged.append(-1.0)
            continue
        bias = values[f"box_bias_{name}"] = bias_of(ensemble, math.sqrt(trials.variance(column)) / own.value)
        if finite_box.is_too_small(abs(bias), own.relative_error):
            phrases.append(f"sigma_{name} is {too_high_or_low(bias)}")
            flagged.append(bias)
            measurable.append((bias, own.relative_error))
    along, across = (values[f"box_bias_{name}"] * means[f"sigma_{name}"].value for name in ("along", "across"))
    dimension = ensemble.shape.dimension
    values["box_bias"] = (along + (dimension - 1) * across) / (dimension * means["sigma"].value)
    if not flagged:
        return Estimate(values)
    # The way that is too low breaks long before its variance shows it, so the other is trusted for the advice.
    advice = (
        _advise_box(ensemble, *max(measurable))
        if measurable
        else f"use box {length_text(ensemble.shape, 2 * ensemble.box)} or more"
    )
    problem = f"the box is too small for aligned particles: {' and '.join(phrases)}"
    return Estimate(values, (Flag(Code.BOX_TOO_SMALL, problem, advice, max(flagged, key=abs)),))


def _advise_box(ensemble: Ensemble, bias: float, relative_error: float) -> str:
    """The bias falls with the volume, and the error of as many trials with its square root."""
    # In a small box it falls more slowly at first.
    feared = constants.ADVICE_MARGIN * abs(bias)

    def box_for(volumes: float) -> float:
        return float(ensemble.box * volumes ** (1 / ensemble.shape.dimension))

    shortfall = feared / (constants.TOLERATED_BIAS * relative_error) if relative_error > 0 else 1.0
    enough = box_for(max(shortfall**2, feared / constants.QUIET_BIAS))
    if ensemble.shape.particles(ensemble.density, rounded_up(enough)) <= constants.MOST_ADVISED_PARTICLES:
        return f"box {length_text(ensemble.shape, enough)} would do"
    left = min(constants.QUIET_BIAS, abs(bias) / 4)
    return f"box {length_text(ensemble.shape, box_for(feared / left))} would leave under {percent(left)}"


def of_tails(trials: SolvedTrials, means: Means) -> Estimate:
    """Whether rare trials that conduct very well decide the mean."""
    if not trials.conducting_samples or trials.count < 2:
        return Estimate()
    bridged = _of_bridges(trials, means)
    if bridged.flags:
        return bridged
    skewness = trials.skewness()
    if trials.experiment.resistances.tunnelling_length:  # σ is then about log-normal, and a sample hides its own tail
        relative_spread = math.sqrt(trials.variance(SIGMA)) / means["sigma"].value
        skewness = max(skewness, relative_spread * (3 + relative_spread**2))
    needed = (skewness / constants.MOST_SKEWNESS) ** 2
    if needed <= trials.count:
        return bridged
    problem = "a few trials dominate sigma, so it may be low and its error too small"
    return bridged | Estimate(flags=(Flag(Code.HEAVY_TAIL, problem, advise_trials(constants.ADVICE_MARGIN * needed)),))


def _of_bridges(trials: SolvedTrials, means: Means) -> Estimate:
    """Until enough bridges can have been drawn, the errors allow for those that were not."""
    experiment, samples = trials.experiment, trials.count * trials.samples_each
    bridges = bridges_of(experiment._replace(box=experiment.box * min(experiment.stretch.along, 1)))
    if not bridges.mean:
        return Estimate()
    sigma, spread = means["sigma"], means["sigma_spread"]
    needed = bridges.third**2 / max(spread.value**2, bridges.variance) ** 3 / constants.MOST_SKEWNESS**2
    if needed <= samples:
        return Estimate()
    unseen_spread = math.sqrt(spread.value**2 + bridges.variance) - spread.value
    values = {"sigma_spread": Measured(spread.value, float(np.fmax(spread.error, unseen_spread)))}
    if bridges.mean <= constants.TOLERATED_BIAS * sigma.error and samples * bridges.mean**2 < bridges.variance:
        return Estimate(values)
    error = max(sigma.error, math.sqrt(bridges.variance / samples))
    values |= {name: Measured(means[name].value, error) for name in ("sigma", "sigma_along")}
    problem = "rare particles bridge the bars and dominate sigma, so it may be far too low"
    remedy = f"{advise_trials(needed / trials.samples_each)}, or a box above {trials.ensemble.shape.reach:.3g}"
    return Estimate(values, (Flag(Code.RARE_BRIDGES, problem, remedy),))


def of_segments(trials: SolvedTrials, means: Means) -> Estimate:
    """The number of particles scatters too, so the spread of σ bounds how much it depends on the density."""
    sigma, shift = means["sigma"], segment_bias.density_shift(trials.ensemble.shape, in_circuit=True)
    if not (shift and sigma.value):
        return Estimate()
    sensitivity = means["sigma_spread"].value / sigma.value * math.sqrt(trials.ensemble.particles)
    return Estimate(flags=segment_bias.segment_flags("sigma", sigma, shift * sensitivity))


def of_cutoff(trials: SolvedTrials, means: Means) -> Estimate:
    if not trials.experiment.resistances.tunnelling_length:
        return Estimate()
    (sigma, error), gain = means["sigma"], float(trials.whole.means[GAIN])
    lost = gain / (sigma + gain) if sigma + gain else math.nan
    if sigma and not gain > np.fmin(error, constants.MOST_CUTOFF_BIAS * sigma):
        return Estimate({"cutoff_bias": lost})
    size = f"at least {percent(lost)} too low" if sigma else "too low"
    problem = f"the shell cuts off junctions that matter, so sigma is {size}"
    remedy = "use a thicker shell"
    if (lab := trials.ensemble.shape.lab) and lab.chooses_shell:
        remedy = "it is as thick as the box and the solver allow, so use a larger box or a higher loading"
    return Estimate({"cutoff_bias": lost}, (Flag(Code.THIN_SHELL, problem, remedy, -lost),))


def of_diameters(trials: SolvedTrials, means: Means) -> Estimate:
    """All wires get the mean cross-section. Giving all the mean resistance would be the other extreme."""
    shape, sigma = trials.ensemble.shape, means["sigma"]
    if not (shape.lab and shape.lab.resistivity and sigma.value and trials.particles):
        return Estimate()
    # A wire that many junctions feed has at most about this share of the heat.
    ohms, contacts = trials.experiment.resistances, 2 * trials.contacts / trials.particles
    in_wire = ohms.wire * max(contacts / 2, 1) * math.exp(ohms.junction_sigma**2 / 2)
    bias = (1 - 1 / Material(shape).unevenness) * in_wire / (in_wire + ohms.junction)
    if not bias > max(constants.TOLERATED_BIAS * sigma.relative_error, 1e-9):
        return Estimate()
    problem = f"wires of unequal diameters all get the mean cross-section, so sigma is up to {percent(bias)} too high"
    return Estimate(flags=(Flag(Code.UNEQUAL_WIRES, problem, size=bias),))
