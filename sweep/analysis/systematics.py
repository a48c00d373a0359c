"""What the statistical errors of a law's parameters leave out: the same law under other choices."""

import contextlib
import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from sweep.analysis.law import PAPER, Form, Law, fit_law, free_threshold, solve
from sweep.arrays import Array
from sweep.errors import InputError

# A and B describe the law over densities that come this near to ρ_c, as the paper's do.
FULL_RANGE = 0.95
_NEARLY_FULL_RANGE = 0.9
_MOST_ADDED_POINTS = 1000
_BENT = PAPER.resized(3)
_NEXT_TERMS = {"anchored": "u⁴", "pole": "u³"}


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
    """`Law.values` under each other choice that the points allow. `others` are ρ_PY as other matchings give them."""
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
        if points.form.name in _NEXT_TERMS:
            if len(set(density)) > points.parameters:
                with contextlib.suppress(InputError):
                    longer = dataclasses.replace(points, form=points.form.resized(points.form.size + 1))
                    result[f"a term in {_NEXT_TERMS[points.form.name]}"] = longer.fit().values
        elif density[-1] < _NEARLY_FULL_RANGE * law.density_c:
            result[f"extrapolated to {FULL_RANGE} ρ_c"] = _extended(points, law.density_c)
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
    density, end = points.density, FULL_RANGE * density_c
    steps = math.ceil((end - density[-1]) / np.ptp(density) * (len(density) - 1))
    added = np.linspace(density[-1], end, min(steps, _MOST_ADDED_POINTS) + 1)[1:]
    bend, _ = solve(_BENT, density, points.matched, np.ones(len(density)), density_c)
    density, matched = np.r_[density, added], np.r_[points.matched, _BENT(added, density_c, bend)]
    return fit_law(PAPER, density, matched, np.ones(len(density)), (density_c, 0.0), weighted=False).values
