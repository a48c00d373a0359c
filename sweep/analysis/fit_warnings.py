"""Reasons to distrust a fit: in its inputs, in the match of P(r), and in the law."""

import contextlib
import dataclasses
import math

import numpy as np
import xarray as xr

from sweep.analysis.flagged import warnings_in, worst
from sweep.analysis.law import Law, pole_form
from sweep.analysis.systematics import FULL_RANGE, Points
from sweep.arrays import Array
from sweep.errors import InputError
from sweep.shapes.shape import Shape
from sweep.sources import placement_of
from sweep.statistics import constants
from sweep.statistics.flags import percent

_SHORT_RANGE = 0.85  # of ρ_c
_LEAST_RATIO = 0.95  # of ρ_PY to ρ_MC, where cPY's pole is not below ρ_c


class OfTheLaw(str):
    """A warning that a prediction need not repeat: it has its own law, and measures its own errors."""


def of_inputs(caveats: dict[float, str], cpy: xr.Dataset, rows: list[list[float]]) -> list[str]:
    """What the store holds against the simulations and solves that were used."""
    found = []
    for caveat in dict.fromkeys(filter(None, caveats.values())):
        densities = ", ".join(f"{density:g}" for density in caveats if caveats[density] == caveat)
        found.append(f"simulation at {densities}: {caveat}.")
    used = cpy.isel(density=cpy["density"].values <= max((row[1] for row in rows), default=0))
    if doubts := warnings_in(used):
        found.append(f"cPY: {worst(doubts).sentence}.")
    return found


def of_match(shape: Shape, misfit: float) -> tuple[str, ...]:
    """`misfit` is the largest difference in P that the best cPY densities leave."""
    if not placement_of(shape).is_ideal:
        cause, most = "with this core, ", constants.GOOD_MATCH
    elif shape.breadth > constants.BROAD_SIZES:
        cause, most = "with sizes this broad, ", constants.GOOD_MATCH_OF_SIZES
    else:
        cause, most = "", constants.GOOD_MATCH
    if misfit <= most:
        return ()
    return (f"{cause}even the best cPY density misses P(r) by up to {misfit:.2f}, so the map is a rough one.",)


def of_law(points: Points, law: Law, shape: Shape | None, pole: float, known_threshold: float | None) -> list[str]:
    """`pole` is cPY's own, or NaN."""
    density, density_c = points.density, law.density_c
    found: list[str] = []
    if (reach := density[-1] / density_c) < _SHORT_RANGE:
        differ = "b differs from that" if law.form.name == "pole" else "A and B differ from those"
        found.append(
            OfTheLaw(
                f"the densities stop at {reach:.0%} of ρ_c, and the law is not exact, so {differ} of a full range; the "
                f"systematic errors only estimate by how much. Add densities up to about {FULL_RANGE * density_c:.3g}."
            )
        )
    if points.threshold is None:
        known = f", which is {known_threshold:.6g}" if known_threshold else ""
        found.append(
            "a free ρ_c absorbs the law's misfit, and misses by far more than its statistical error. It is no "
            f"measurement of the threshold{known}; use [threshold] for that."
        )
    found += _of_misfit(points, law, shape, pole)
    if pole < (true_threshold := known_threshold or density_c):
        found.append(
            f"cPY diverges at {pole:.4g}, which is {percent(1 - pole / true_threshold)} below ρ_c. So ρ_PY ends "
            "below ρ_MC, and plain cPY gives an infinite S at densities that do not percolate."
        )
    if np.median(points.matched / density) < _LEAST_RATIO * np.fmin(pole / density_c, 1):
        found.append("ρ_PY lies below ρ_MC, where cPY needs a higher density. Are the two swapped?")
    if len(set(density)) < len(density):
        found.append("some densities occur more than once, and count as independent points. Is it one series?")
    return found


def _is_gross(points: Points, residuals: Array) -> bool:
    """Whether a law misses by far more than its own defects and the points' errors explain."""
    excess = np.mean(residuals**2) - np.mean(np.nan_to_num(points.errors) ** 2)
    return bool(excess > (constants.GROSS_MISFIT * np.ptp(points.matched)) ** 2)


def _of_misfit(points: Points, law: Law, shape: Shape | None, pole: float) -> list[str]:
    found: list[str] = []
    is_logarithmic = law.form.name != "pole"
    fails = _is_gross(points, law.residuals) or (is_logarithmic and law.values[1] <= 0)
    if is_logarithmic and math.isfinite(pole):
        miss = percent(float(np.sqrt(np.mean(law.residuals**2))) / law.density_c)
        found.append(
            OfTheLaw(
                f"in 3D, ρ_PY heads for cPY's own pole at {pole:.4g}, and does not grow as a logarithm. So this law "
                f"misses by {miss} of ρ_c, and A and B depend on the range of densities. Use --law pole."
            )
        )
        with contextlib.suppress(InputError):  # a free ρ_c may have no best value
            fails = _is_gross(points, dataclasses.replace(points, form=pole_form(pole)).fit().residuals)
        misfit = "the pole law does not describe these points either."
    else:
        misfit = "the law does not describe these points."
    if not fails:
        return found
    if shape and not placement_of(shape).is_ideal:
        advice = "That is usual with a core: use the mapping itself, as the law's parameters depend on the range."
        return [*found, OfTheLaw(f"{misfit} {advice}")]
    if shape and shape.breadth > constants.BROAD_SIZES:
        return [
            *found,
            f"{misfit} Sizes this broad can do that; if ρ_c and the units are right, use the mapping itself.",
        ]
    return [*found, f"{misfit} Check ρ_c, the shape and the units of density."]
