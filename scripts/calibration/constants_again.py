"""Measure the constants that sweep/statistics/constants.py lists as measured, and print them beside the table's.

It takes about ten minutes on one core. Name some of them to measure only those. It fails if one is out of its range.
"""

import functools
import math
import sys
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy
import xarray as xr

import sweep
from sweep.present.grid import Grid, with_error
from sweep.references import THRESHOLDS
from sweep.shapes.labels import parse_shape
from sweep.statistics import constants, levels
from sweep.theory.cpy.model import Model


class Finding(NamedTuple):
    case: str
    in_table: float
    value: float
    error: float
    least: float
    most: float
    """The range in which the value may lie, within three errors, as multiples of the table's."""

    @property
    def holds(self) -> bool:
        slack = constants.PROBE * self.error
        return self.least * self.in_table - slack <= self.value <= self.most * self.in_table + slack


@functools.cache
def _point(method: str, **section: Any) -> xr.Dataset:
    return sweep.compute({method: section})[method].to_dataset().squeeze()


def _lost(small: xr.Dataset, large: xr.Dataset, name: str) -> tuple[float, float]:
    """The part of a variable that the small box takes away, and its error."""
    ratio = float(small[name] / large[name])
    return 1 - ratio, ratio * math.hypot(*(float(own[f"{name}_err"] / own[name]) for own in (small, large)))


def _wrapping(label: str, box: float, trials: int, direction: str) -> tuple[float, float]:
    """At the published threshold."""
    found = _point("threshold", shape=label, box=box, trials=trials).sel(direction=direction)
    at = (THRESHOLDS[label].value, found["wrapping_density"].values)
    spline = scipy.interpolate.CubicSpline(at[1], found["wrapping"].values)
    return float(spline(at[0])), float(np.interp(*at, found["wrapping_err"].values))


def _critical_wrapping() -> Iterator[Finding]:
    for label, box in (("disk", 32), ("sphere", 20)):
        levels = constants.CRITICAL_WRAPPING[parse_shape(label).dimension]
        for direction, level in zip(("any", "all"), levels, strict=True):
            yield Finding(f"{label}, {direction}", level, *_wrapping(label, box, 20_000, direction), 0.95, 1.05)


def _excess_over_variance(label: str, density: float, box: float, trials: int) -> tuple[float, float]:
    """Of σ in a small torus. The large one's own bias is taken to be as much smaller as its variance."""
    dimension = parse_shape(label).dimension
    small = _point("conductance", shape=label, density=density, box=box, trials=trials)
    large = _point("conductance", shape=label, density=density, box=4 * box, trials=2 * trials // 4**dimension)
    variances = [float(own["sigma_spread"] / own["sigma"]) ** 2 for own in (small, large)]
    gained, error = _lost(large, small, "sigma")
    return gained / (variances[0] - variances[1]), error / (variances[0] - variances[1])


def _torus_bias() -> Iterator[Finding]:
    for label, density, box in (("stick", 10, 6), ("disk", 2, 10), ("sphere", 0.7, 5), ("platelet", 4, 3)):
        in_table = constants.TORUS_BIAS[parse_shape(label).dimension]
        yield Finding(label, in_table, *_excess_over_variance(label, density, box, 8000), 0.5, 1.1)


def _torus_bias_with_fixed_number() -> Iterator[Finding]:
    for label, density, box in (("disk(core=0.5)", 1.2, 8), ("sphere(core=0.5)", 0.6, 4)):
        of_ideal = constants.TORUS_BIAS[parse_shape(label).dimension]
        value, error = _excess_over_variance(label, density, box, 1500)
        yield Finding(label, constants.TORUS_BIAS_WITH_FIXED_NUMBER, value / of_ideal, error / of_ideal, 0.5, 2)


_CUT_OFF = (("stick", 4.5, 13), ("disk", 0.9, 20), ("sphere", 0.25, 9))  # boxes that take a few percent of S


def _small_and_large(label: str, density: float, box: float) -> list[xr.Dataset]:
    factor = 5 if parse_shape(label).dimension == 2 else 3
    sizes = ((box, 200_000), (factor * box, 10_000))
    return [_point("mc", shape=label, density=density, box=side, trials=trials, r_max=0) for side, trials in sizes]


def _wrapping_share_lost() -> Iterator[Finding]:
    for label, density, box in _CUT_OFF:
        small, large = _small_and_large(label, density, box)
        in_table = constants.WRAPPING_SHARE_LOST
        share = math.sqrt(in_table**2 / 4 + float(small["box_bias"])) - in_table / 2  # box_bias = T (in_table + T)
        lost, error = _lost(small, large, "S")
        yield Finding(label, in_table, lost / share - share, error / share, 0.5, 2)


def _xi_per_size_bias() -> Iterator[Finding]:
    for label, density, box in _CUT_OFF:
        small, large = _small_and_large(label, density, box)
        lost, error = (part / float(small["box_bias"]) for part in _lost(small, large, "xi"))
        yield Finding(label, constants.XI_PER_SIZE_BIAS, lost, error, 0.3, 1.1)


def _shift_in_the_plane() -> Iterator[Finding]:
    for label in ("stick", "disk", "square", "aligned_square"):
        reaches = 4
        share, error = _wrapping(label, reaches * parse_shape(label).reach, 300_000, "x")
        shift = abs(share - constants.WRAPPING_AT_THRESHOLD[2])
        yield Finding(label, constants.SHIFT_IN_THE_PLANE, shift * reaches**2, error * reaches**2, 0, 1)


def _share_of_bound(label: str, trials: int, large_trials: int, term: int) -> tuple[float, float]:
    """The shift of R_∞ in the smallest box that a default takes, over the bound on one term; and its error.

    A box three times as large stands for the infinite one. Its own shift is a tenth as large or less, as a density.
    """
    shape, level = parse_shape(label), constants.WRAPPING_AT_THRESHOLD[3]
    box = round(max(2.2 * shape.typical_reach, 2.05 * shape.reach), 2)
    small = _point("threshold", shape=label, box=box, trials=trials)
    large = _point("threshold", shape=label, box=3 * box, trials=large_trials)
    density = float(large["density_c_box"])
    of_axes = small["wrapping"].sel(direction=["x", "y", "z"]).mean("direction")
    curve = scipy.interpolate.CubicSpline(small["wrapping_density"].values, of_axes.values)
    slope = float(curve(density, 1))
    error = slope * math.hypot(float(small["density_c_box_err"]), float(large["density_c_box_err"]))
    bound = levels.terms_in_space(shape, box, density * slope)[term].bound
    return (float(curve(density)) - level) / bound, error / bound


def _shift_by_size() -> Iterator[Finding]:
    in_table = constants.SHIFT_BY_SIZE
    for label in (
        "sphere",
        "cube",
        "platelet",
        "spherocylinder(aspect=2)",
        "sphere(size_ratio=4, large_fraction=0.02)",
    ):
        share, error = _share_of_bound(label, 50_000, 10_000, term=0)
        yield Finding(label, in_table, abs(share) * in_table, error * in_table, 0, 1)


def _shift_by_crowd() -> Iterator[Finding]:
    in_table = constants.SHIFT_BY_CROWD
    for aspect, trials in ((100, 10_000), (300, 5000), (1000, 2500)):
        label = f"spherocylinder(aspect={aspect})"
        share, error = _share_of_bound(label, trials, trials // 6, term=1)
        yield Finding(label, in_table, abs(share) * in_table, error * in_table, 0, 1)


def _truncations() -> Iterator[tuple[str, float, int, xr.Dataset, xr.Dataset]]:
    """Each with its case, 1 - width, n_max, the solve, and the converged one."""
    for label, density in (("stick", 8), ("rectangle(aspect=10)", 0.6), ("ellipse(aspect=4)", 1)):
        solve = functools.partial(_point, "cpy", shape=label, density=density, r_max=3)
        for n_max in (0, 2):
            yield f"{label}, n_max {n_max}", 1 - parse_shape(label).width, n_max, solve(n_max=n_max), solve(n_max=20)


def _cpy_size_rate() -> Iterator[Finding]:
    for case, slenderness, n_max, found, converged in _truncations():
        rate = abs(found["S"] / converged["S"] - 1) * (n_max + 1) ** 2 / slenderness / np.log(found["S"])
        yield Finding(case, constants.CPY_SIZE_RATE, float(rate), 0, 0, 1)


def _cpy_profile_rate() -> Iterator[Finding]:
    for case, slenderness, n_max, found, converged in _truncations():
        rate = abs(found["P_angle"] - converged["P_angle"]).max() * (n_max + 1) / slenderness
        yield Finding(case, constants.CPY_PROFILE_RATE, float(rate), 0, 0, 1)


def _cpy_shift_per_triangle() -> Iterator[Finding]:
    for label, density in (("spherocylinder(aspect=2)", 0.2), ("spherocylinder(aspect=10)", 0.04), ("platelet", 0.5)):
        converged = Model(parse_shape(label), 16)
        size = converged.solver.solve(density).size
        for n_max in (0, 2) if "10" in label else (0,):  # the others are then converged
            model = Model(parse_shape(label), n_max)
            solution, missing = model.solver.solve(density), converged.triangles.kept - model.triangles.kept
            shift = math.log(solution.size / size) / model.solver.growth(solution) / (1 - solution.margin)
            yield Finding(f"{label}, n_max {n_max}", constants.CPY_SHIFT_PER_TRIANGLE, shift / missing, 0, 0.5, 1)


MEASUREMENTS = {
    "CRITICAL_WRAPPING": _critical_wrapping,
    "TORUS_BIAS": _torus_bias,
    "TORUS_BIAS_WITH_FIXED_NUMBER": _torus_bias_with_fixed_number,
    "WRAPPING_SHARE_LOST": _wrapping_share_lost,
    "XI_PER_SIZE_BIAS": _xi_per_size_bias,
    "SHIFT_IN_THE_PLANE": _shift_in_the_plane,
    "SHIFT_BY_SIZE": _shift_by_size,
    "SHIFT_BY_CROWD": _shift_by_crowd,
    "CPY_SIZE_RATE": _cpy_size_rate,
    "CPY_PROFILE_RATE": _cpy_profile_rate,
    "CPY_SHIFT_PER_TRIANGLE": _cpy_shift_per_triangle,
}


def main(names: list[str]) -> int | str:
    if not set(names) <= MEASUREMENTS.keys():
        return f"{__doc__}\nConstants: {' '.join(MEASUREMENTS)}"
    findings = [(name, finding) for name in names or MEASUREMENTS for finding in MEASUREMENTS[name]()]
    rows = [
        [
            name,
            own.case,
            f"{own.in_table:g}",
            with_error(own.value, own.error) if own.error else f"{own.value:.2g}",
            f"{own.least * own.in_table:.3g} to {own.most * own.in_table:.3g}",
            "" if own.holds else "FAILED",
        ]
        for name, own in findings
    ]
    print(Grid(["constant", "case", "in the table", "measured", "may lie from", ""], rows).text())
    return 0 if all(finding.holds for _, finding in findings) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
