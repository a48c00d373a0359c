"""Why a point of [conductance] may be biased, or its error too small."""

import math
from typing import Any, NamedTuple

import numpy as np

from sweep.grid.conductance_sums import ACROSS, ALONG, GAIN, SIGMA, Trials
from sweep.grid.table import Estimate
from sweep.observables.circuit.bridges import bridges_of
from sweep.sources.networks import System
from sweep.statistics import finite_box, tails, torus_bias

_MOST_CUTOFF = 0.1  # relative, however large the error
_MOST_ADVISED_PARTICLES = 2e6
_SMALL_BIAS = 0.01  # what a box is advised for, where none is affordable that would hide the bias in the error
_MARGIN = 2.0  # on the bias of a small box, which at first falls more slowly than with the volume
_NOTHING_CONDUCTS = "no trial conducts, which bounds the share that would; sigma's error of 0 is no bound"
_BOX_TOO_SMALL = "the box is too small for this precision, so sigma is above the bulk's; see box_bias"
_FEW_CONDUCT = "few trials conduct, so sigma may be low and its error too small; add trials"
_CUT_OFF = "the shell cuts off junctions that matter, so sigma is too low; see cutoff_bias, and use a thicker shell"


class Verdict(NamedTuple):
    """One check's caveat, which is empty if it passed, and the variables that it adds or corrects."""

    caveat: str
    variables: dict[str, Any]


def _rounded_up(value: float) -> float:
    """To two digits."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return math.ceil(value / unit - 1e-9) * unit


def of_trial_count(trials: Trials) -> str:
    if not trials.conducting_samples:
        return _NOTHING_CONDUCTS
    if trials.count < tails.LEAST_PARTS:
        return tails.FEW_TRIALS
    return _FEW_CONDUCT if trials.conducting_samples < tails.LEAST_PARTS else ""


def of_box(trials: Trials, found: Estimate) -> Verdict:
    """A device between bars is finite by intent, and has no such bias."""
    system, sigma = trials.system, found["sigma"]
    if system.electrodes.has_bars or not sigma:
        return Verdict("", {})
    if system.shape.order:
        return _of_aligned_box(trials, found)
    bias = torus_bias.bias_along(system.shape, found["sigma_spread"] / sigma)
    is_small = finite_box.is_too_small(bias, found["sigma_err"] / sigma)
    return Verdict(_BOX_TOO_SMALL if is_small else "", {"box_bias": bias})


def _of_aligned_box(trials: Trials, found: Estimate) -> Verdict:
    """Each direction is judged against its own error."""
    shape, variables = trials.system.shape, dict[str, Any]()
    phrases, too_large = [], []
    for name, column, bias_of in (("along", ALONG, torus_bias.bias_along), ("across", ACROSS, torus_bias.bias_across)):
        value, error = found[f"sigma_{name}"], found[f"sigma_{name}_err"]
        if not value:
            variables |= {f"box_bias_{name}": -1.0, f"sigma_{name}_err": math.nan}
            phrases.append(f"no trial conducts {name}")
            continue
        bias = variables[f"box_bias_{name}"] = bias_of(shape, math.sqrt(trials.variance(column)) / value)
        if finite_box.is_too_small(abs(bias), error / value):
            size = "far" if abs(bias) > 0.5 else f"about {100 * abs(bias):.2g}%"
            phrases.append(f"sigma_{name} is {size} too {'high' if bias > 0 else 'low'}")
            too_large.append((abs(bias), error / value))
    along, across = (variables[f"box_bias_{name}"] * found[f"sigma_{name}"] for name in ("along", "across"))
    variables["box_bias"] = (along + (shape.dimension - 1) * across) / (shape.dimension * found["sigma"])
    if not phrases:
        return Verdict("", variables)
    # Across, a narrow box breaks long before its variance shows it; so the direction along is trusted for the advice.
    advice = _advise_box(trials.system, *too_large[0]) if too_large else "use a larger box"
    return Verdict(f"the box is too small for aligned particles: {' and '.join(phrases)}; {advice}", variables)


def _advise_box(system: System, bias: float, relative_error: float) -> str:
    """The bias falls with the volume, and the error of as many trials with its square root."""
    dimension = system.shape.dimension

    def box_for(volumes: float) -> float:
        return _rounded_up(system.box * volumes ** (1 / dimension))

    shortfall = _MARGIN * bias / (finite_box.TOLERATED_BIAS * relative_error) if relative_error > 0 else 1.0
    enough = box_for(max(shortfall**2, _MARGIN * bias / _SMALL_BIAS))
    if system.shape.particles(system.density, enough) <= _MOST_ADVISED_PARTICLES:
        return f"box {enough:g} would do"
    left = min(_SMALL_BIAS, bias / 4)
    return f"box {box_for(_MARGIN * bias / left):g} would leave about {100 * left:.1g}%"


def of_tails(trials: Trials, found: Estimate) -> Verdict:
    """Whether rare trials that conduct very well decide the mean."""
    if not trials.conducting_samples or trials.count < 2:
        return Verdict("", {})
    bridged = _of_bridges(trials, found)
    if bridged.caveat:
        return bridged
    skewness = trials.skewness()
    if trials.system.resistances.tunnelling_length:  # σ is then about log-normal, and a sample hides its own tail
        relative_spread = math.sqrt(trials.variance(SIGMA)) / found["sigma"]
        skewness = max(skewness, relative_spread * (3 + relative_spread**2))
    needed = (skewness / tails.MOST_SKEWNESS) ** 2
    if needed <= trials.count:
        return bridged
    caveat = "a few trials dominate sigma, so it may be low and its error too small; add trials"
    return Verdict(caveat, bridged.variables)


def _of_bridges(trials: Trials, found: Estimate) -> Verdict:
    """Until enough bridges can have been drawn, the errors allow for those that were not."""
    bridges, samples = bridges_of(trials.system), trials.count * trials.samples_each
    if not bridges.mean:
        return Verdict("", {})
    seen = found["sigma_spread"] ** 2
    needed = bridges.third**2 / max(seen, bridges.variance) ** 3 / tails.MOST_SKEWNESS**2
    if needed <= samples:
        return Verdict("", {})
    unseen_spread = math.sqrt(seen + bridges.variance) - found["sigma_spread"]
    variables = {"sigma_spread_err": float(np.fmax(found["sigma_spread_err"], unseen_spread))}
    if bridges.mean <= finite_box.TOLERATED_BIAS * found["sigma_err"] and samples * bridges.mean**2 < bridges.variance:
        return Verdict("", variables)
    error = max(found["sigma_err"], math.sqrt(bridges.variance / samples))
    caveat = (
        "rare particles bridge the bars and dominate sigma, so it may be far too low; it takes about "
        f"{_rounded_up(needed / trials.samples_each):,.0f} trials, or a box above {trials.system.shape.reach:.3g}"
    )
    return Verdict(caveat, variables | {"sigma_err": error, "sigma_along_err": error})


def of_cutoff(trials: Trials, found: Estimate) -> Verdict:
    if not trials.system.resistances.tunnelling_length:
        return Verdict("", {})
    sigma, gain = found["sigma"], trials.whole.means[GAIN]
    is_cut_off = not sigma or gain > np.fmin(found["sigma_err"], _MOST_CUTOFF * sigma)
    return Verdict(_CUT_OFF if is_cut_off else "", {"cutoff_bias": gain / (sigma + gain) if sigma + gain else math.nan})
