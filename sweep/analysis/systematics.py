"""What the statistical errors of A and B leave out: the law under other choices, and reasons to distrust it."""

import contextlib
import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from sweep.analysis.law import ANCHORED, PAPER, Form, Law, fit_law, free_threshold, solve
from sweep.arrays import Array
from sweep.errors import InputError
from sweep.statistics import constants

# A and B describe the law over densities that come this near to ρ_c, as the paper's do.
_FULL_RANGE = 0.95
_NEARLY_FULL_RANGE = 0.9
_SHORT_RANGE = 0.85
_MOST_ADDED_POINTS = 1000
_BENT = PAPER.resized(3)


@dataclass(frozen=True)
class Points:
    """What the law is fitted to, by ascending density. `threshold` is ρ_c with its error, or None if it is free."""

    density: Array
    matched: Array
    errors: Array
    weighted: bool
    threshold: tuple[float, float] | None
    form: Form

    @property
    def parameters(self) -> int:
        return self.form.size + (self.threshold is None)

    def fit(self, matched: Array | None = None, threshold: tuple[float, float] | None = None) -> Law:
        """With other values, NaN for those to leave out, or with another threshold."""
        matched = self.matched if matched is None else matched
        keep = np.isfinite(matched)
        kept = self.density[keep], matched[keep], self.errors[keep]
        return fit_law(self.form, *kept, threshold or self.threshold, self.weighted)


def variants(points: Points, law: Law, others: dict[str, Array], known_threshold: float | None) -> dict[str, Array]:
    """A, B and ρ_c under each other choice that the points allow. `others` are ρ_PY as other matchings give them."""
    density, rank, third = points.density, np.arange(len(points.density)), len(points.density) // 3
    others = others | {
        f"densities from {density[third]:g}": np.where(rank >= third, points.matched, np.nan),
        f"densities up to {density[-2]:g}": np.where(rank < rank[-1], points.matched, np.nan),
    }
    result = {}
    with np.errstate(divide="ignore", invalid="ignore"):
        for name, values in others.items():
            if len(set(density[np.isfinite(values)])) >= points.parameters:
                with contextlib.suppress(InputError):
                    result[name] = points.fit(values).values
        if points.threshold is None:
            for name, density_c in _other_thresholds(points, known_threshold).items():
                result[name] = points.fit(threshold=(density_c, 0.0)).values
        if points.form is ANCHORED:
            if len(set(density)) > points.parameters:
                with contextlib.suppress(InputError):
                    result["a term in u⁴"] = dataclasses.replace(points, form=ANCHORED.resized(4)).fit().values
        elif density[-1] < _NEARLY_FULL_RANGE * law.values[2]:
            result[f"extrapolated to {_FULL_RANGE} ρ_c"] = _extended(points, law.values[2])
    return result


def _other_thresholds(points: Points, known: float | None) -> dict[str, float]:
    found = {"the known ρ_c": known} if known and known > points.density[-1] else {}
    if points.form is PAPER and len(set(points.density)) > points.parameters:
        with contextlib.suppress(InputError):
            found["ρ_c with a linear term"] = free_threshold(
                _BENT, points.density, points.matched, np.ones(len(points.density))
            )
    return found


def _extended(points: Points, density_c: float) -> Array:
    """The law as if the points went on towards ρ_c, at their own spacing and with the bend that they show."""
    density, end = points.density, _FULL_RANGE * density_c
    steps = math.ceil((end - density[-1]) / np.ptp(density) * (len(density) - 1))
    added = np.linspace(density[-1], end, min(steps, _MOST_ADDED_POINTS) + 1)[1:]
    bend, _ = solve(_BENT, density, points.matched, np.ones(len(density)), density_c)
    density, matched = np.r_[density, added], np.r_[points.matched, _BENT(added, density_c, bend)]
    return fit_law(PAPER, density, matched, np.ones(len(density)), (density_c, 0.0), weighted=False).values


class OfAAndB(str):
    """A warning that a prediction need not repeat: it has its own law, and measures its own errors."""


def warnings(points: Points, law: Law, known_threshold: float | None, is_ideal: bool) -> list[str]:
    (_, b, density_c), density = law.values, points.density
    found: list[str] = []
    if (reach := density[-1] / density_c) < _SHORT_RANGE:
        found.append(
            OfAAndB(
                f"the densities stop at {reach:.0%} of ρ_c, and the law is not exact, so A and B differ from those "
                f"of a full range; the systematic errors only estimate by how much. Add densities up to about "
                f"{_FULL_RANGE * density_c:.3g}."
            )
        )
    if points.threshold is None:
        known = f", which is {known_threshold:.6g}" if known_threshold else ""
        found.append(
            "a free ρ_c absorbs the law's misfit, and misses by far more than its statistical error. It is no "
            f"measurement of the threshold{known}; use [threshold] for that."
        )
    if b <= 0 or np.sqrt(np.mean(law.residuals**2)) > constants.GROSS_MISFIT * np.ptp(points.matched):
        misfit = "the law does not describe these points."
        if is_ideal:
            found.append(f"{misfit} Check ρ_c, the shape and the units of density.")
        else:
            advice = "That is usual with a core: use the mapping itself, as A and B depend on the range."
            found.append(OfAAndB(f"{misfit} {advice}"))
    if np.median(points.matched / density) < 0.95:
        found.append("ρ_PY lies below ρ_MC, where cPY always needs a higher density. Are the two swapped?")
    if len(set(density)) < len(density):
        found.append("some densities occur more than once, and count as independent points. Is it one series?")
    return found
