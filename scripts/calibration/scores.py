"""The z-scores of one case against its reference, and whether many of them look normal."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from scipy import stats

from sweep.analysis.stored_shapes import stored_shape
from sweep.arrays import Array
from sweep.shapes.excluded import has_closed_form
from sweep.statistics.flags import Code

_NU = {2: (4 / 3, 0.0), 3: (0.8764, 0.0012)}  # exact; Wang et al., Phys. Rev. E 87, 052107
_RARE = 0.1  # above this relative error a count is small, and its error is widened on purpose
_WIDENED = 0.015  # the same for sums that large clusters dominate
RARE = "rare events"
TOLERANCE = "cPY, in thirds of its tolerance"
ONLY_BOUNDED = (RARE, TOLERANCE)  # these z need not be normal
# Their errors hold a bound on what the model or the small boxes may be off by, which is seldom reached.
BOUNDED = (
    "exponents",
    "predicted S",
    "predicted xi",
    "predicted P",
    "nu",
    "cores: nu",
    "curve: exponents",
    "curve: peak",
    "small boxes: threshold",
)


@dataclass(frozen=True)
class Scores:
    """The values of one quantity in one case: one for each bin, and so not independent."""

    quantity: str
    z: Array
    flagged: bool


def z_scores(case: xr.Dataset, reference: xr.Dataset, name: str) -> xr.DataArray:
    """NaN where either lacks the value, or where it is exact in both."""
    error = np.hypot(case[f"{name}_err"], reference[f"{name}_err"])
    return ((case[name] - reference[name]) / error).where((error > 1e-7 * abs(reference[name])) & np.isfinite(error))


def scores_of(quantity: str, z: xr.DataArray | Array | float, flagged: bool) -> Iterator[Scores]:
    values = np.ravel(z)
    if np.isfinite(values).any():
        yield Scores(quantity, values[np.isfinite(values)], flagged)


def _codes(point: xr.Dataset) -> set[str]:
    return set(point["flags"].item().split())


def _is_doubtful(point: xr.Dataset) -> bool:
    """That it is percolating, or its box small, is no doubt of the errors."""
    return bool(_codes(point) - {Code.PERCOLATING, Code.NEAR_THRESHOLD, Code.BOX_TOO_SMALL, Code.MAX_TRIALS})


def _expected_error(case: xr.Dataset, reference: xr.Dataset, name: str) -> float:
    """The relative error that the reference would have with the case's amount of work.

    The case's own error rises and falls with its value, so sorting cases by that would pick out the low ones.
    """
    dimension = stored_shape(case, case["shape"].item()).dimension
    trials = "xi_trials" if name == "xi" else "S_finite_trials"
    work_ratio = reference[trials] / case[trials] * (reference["box"] / case["box"]) ** dimension
    return float(reference[f"{name}_err"] / reference[name] * np.sqrt(work_ratio))


def _of_finite_clusters(case: xr.Dataset, reference: xr.Dataset, same_box: bool) -> Iterator[Scores]:
    def depends_on_box(point: xr.Dataset) -> bool:
        return not same_box and bool(point["box_too_small"]) and Code.PERCOLATING not in _codes(point)

    for name in () if depends_on_box(reference) else ("S_finite", "strength", "xi"):
        is_widened = not _expected_error(case, reference, name) <= _WIDENED or case["xi_trials"] < 30
        flagged = _is_doubtful(case) or depends_on_box(case)
        yield from scores_of(RARE if is_widened else name, z_scores(case, reference, name), flagged)


def of_simulation(case: xr.Dataset, reference: xr.Dataset, same_box: bool) -> Iterator[Scores]:
    if _is_doubtful(reference):
        return
    case, reference = xr.align(case, reference)
    doubtful = _is_doubtful(case) or ("g" in case and bool(case["box_too_small"]))  # cores have a fixed number
    yield from scores_of("contacts", z_scores(case, reference, "contacts"), doubtful)
    if "species_contacts" in case:
        names = ["species_contacts", "species_largest_fraction"] if same_box else ["species_contacts"]
        for name in names:
            yield from scores_of(name, z_scores(case, reference, name), doubtful)
    if "g" in case:
        yield from scores_of(
            "g", z_scores(case, reference, "g").where(case["g_err"] < _RARE * reference["g"]), doubtful
        )
    yield from _of_finite_clusters(case, reference, same_box)
    too_small = not same_box and bool(case["box_too_small"])
    names = ["wrapping", "largest_fraction", "P_in_box"] if same_box else ["P", "P_angle"]
    if not same_box and (not reference["box_too_small"] or reference["box_bias"] < case["S_err"] / case["S"] / 3):
        yield from scores_of("S", z_scores(case, reference, "S"), doubtful or too_small)
        names.append("n_s")
    for name in filter(case.__contains__, names):
        z, flagged = z_scores(case, reference, name), doubtful or (too_small and name == "n_s")
        rare = case[f"{name}_err"] > _RARE * np.minimum(reference[name], 1 - reference[name])
        yield from scores_of(name, z.where(~rare), flagged)
        yield from scores_of(RARE, z.where(rare), flagged)
        if name == "P":
            masked = case["P"].isnull()
            in_box = case.assign(P=case["P_in_box"], P_err=case["P_in_box_err"])
            yield from scores_of(name, z_scores(in_box, reference, name).where(masked), True)
            if (masked & case["P_in_box"].notnull()).any():
                yield from scores_of("P, last bin kept", z.where(~rare).dropna("r")[-1:], flagged)


def of_threshold(case: xr.Dataset, reference: xr.Dataset | float) -> Iterator[Scores]:
    shape, flagged = stored_shape(case, case["shape"].item()), bool(case["caveat"].item())
    if isinstance(reference, float):
        yield from scores_of("threshold", (case["density_c"] - reference) / case["density_c_err"], flagged)
    elif not reference["caveat"].item():
        yield from scores_of("threshold", z_scores(case, reference, "density_c"), flagged)
        if not has_closed_form(shape):  # or it is only the threshold in another unit
            yield from scores_of("contacts_c", z_scores(case, reference, "contacts_c"), flagged)
        if shape.has_history:
            yield from scores_of("covered_fraction_c", z_scores(case, reference, "covered_fraction_c"), flagged)
    nu, nu_error = _NU[shape.dimension]
    yield from scores_of("nu", (case["nu"] - nu) / np.hypot(case["nu_err"], nu_error), flagged)


def of_virial(case: xr.Dataset, reference: xr.Dataset) -> Iterator[Scores]:
    if _codes(reference) <= {Code.UNSETTLED_ROOT}:
        for name, quantity in (("C", "virial C"), ("density_c", "virial root"), ("S", "virial S")):
            yield from scores_of(quantity, z_scores(case, reference, name), bool(case["caveat"].item()))


def of_closure(case: xr.Dataset, reference: xr.Dataset) -> Iterator[Scores]:
    if reference["caveat"].item():
        return
    flagged = bool(case["caveat"].item())
    yield from scores_of("closure K", z_scores(case, reference, "K"), flagged)
    for name, widened_from in (("c", 2 * _WIDENED), ("omega", _RARE)):
        z, rare = z_scores(case, reference, name), case[f"{name}_err"] > widened_from * reference[name]
        yield from scores_of(f"closure {name}", z.where(~rare), flagged)
        yield from scores_of(RARE, z.where(rare), flagged)


BY_METHOD = {"threshold": of_threshold, "virial": of_virial, "closure": of_closure}


def as_of_cores(score: Scores) -> Scores:
    """Hard cores have rows of their own, and fewer cases to fill them."""
    if score.quantity == RARE or score.quantity.startswith("closure"):
        return score
    name = (
        score.quantity
        if score.quantity in ("S", "threshold", "nu") or score.quantity.endswith("_c")
        else "P, g and the rest"
    )
    return replace(score, quantity=f"cores: {name}")


@dataclass(frozen=True)
class Verdict:
    cases: int
    mean: float
    deviation: float
    normality: float
    """The p-value of a Kolmogorov-Smirnov test against the standard normal."""
    beyond_three: float
    passed: bool


def judge(scores: list[Scores], random: np.random.Generator, normal: bool = True, least: float = 0.85) -> Verdict:
    """Every case has the same weight. The test takes one bin from each, since a case's bins move together.

    Flags let a small bias pass, so the mean may be off by a third. Widened errors need not be `normal`.
    `least` is the deviation below which errors are too wide.
    """
    count = len(scores)
    mean = float(np.mean([own.z.mean() for own in scores]))
    deviation = float(np.sqrt(np.mean([np.mean((own.z - mean) ** 2) for own in scores])))
    beyond = float(np.mean([np.mean(np.abs(own.z) > 3) for own in scores]))
    normality = float(stats.kstest([random.choice(own.z) for own in scores], "norm").pvalue)
    slack = 3 / np.sqrt(2 * count)
    passed = deviation < 1.05 + slack and beyond * count <= stats.binom.ppf(0.999, count, 0.005)
    if normal:
        passed = passed and deviation > least - slack and abs(mean) < max(1 / 3, 3.5 / np.sqrt(count))
    return Verdict(count, mean, deviation, normality, beyond, bool(passed))
