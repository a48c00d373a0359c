"""Critical exponents from boxes at the threshold: the largest cluster's share goes as L^(-β/ν), and S as L^(γ/ν).

Whatever else could bend these lines enters the fit as an error that all boxes share, with a measured size. So small
boxes count for less, and the exponents' errors are honest for any boxes.
"""

import math
from typing import NamedTuple

import numpy as np
import xarray as xr

from sweep.analysis import fit_inputs
from sweep.analysis.flagged import details_of, flags_in
from sweep.analysis.select import group_of
from sweep.analysis.stored_shapes import shapes_of, stored_shape
from sweep.arrays import Array
from sweep.errors import InputError
from sweep.grid.table import SHARES_TRIALS
from sweep.shapes.shape import Shape
from sweep.sources import placement_of
from sweep.statistics import constants
from sweep.statistics.flags import Code

_OBSERVABLES = ("largest_fraction", "S")
_GROUPS = ("mc", "curve")


class _AtThreshold(NamedTuple):
    logs: Array
    errors: Array
    offset: float
    """The scaling variable of the density that these belong to."""
    doubt: str
    group: str


def scaling_variable(shape: Shape, box: float | Array, density: float | Array, density_c: float) -> Array:
    """(ρ/ρ_c - 1) N^(1/dν), with N the particles in the box."""
    growth = placement_of(shape).contact_growth(density_c)
    count = shape.particles(density_c, 1) * np.asarray(box) ** shape.dimension
    return np.asarray(
        growth * (density / density_c - 1) * count ** (constants.INVERSE_NU[shape.dimension] / shape.dimension)
    )


def _error_of_sum(points: xr.Dataset, name: str, terms: Array) -> float:
    """Of a sum over the densities, whose terms have these signed errors. Those of a curve are correlated."""
    correlation = np.eye(len(terms))
    if SHARES_TRIALS in points.attrs:
        replicates = points[f"{name}_jackknife"].dropna("batch").transpose("density", "batch").values
        has_scatter = replicates.shape[1] > 2 and np.ptp(replicates, axis=1).all()
        worst_case = np.outer(np.sign(terms), np.sign(terms))  # all the errors add up
        correlation = np.atleast_2d(np.corrcoef(replicates)) if has_scatter else worst_case
    return math.sqrt(max(float(terms @ correlation @ terms), 0))


def _at_threshold(shape: Shape, group: str, points: xr.Dataset, density_c: float) -> _AtThreshold | None:
    """One box's observables, interpolated if the threshold lies between its densities. None if none is near."""
    offsets = scaling_variable(shape, float(points["box"]), points["density"].values, density_c)
    shifts = np.where(points["S_err"].values > 0, np.abs(offsets) * constants.SENSITIVITY[shape.dimension][1], np.inf)
    chosen = np.argsort(shifts)[: min(4, int((shifts < constants.AROUND_THRESHOLD).sum()))]
    is_between = len(chosen) > 1 and offsets[chosen].min() < 0 < offsets[chosen].max()
    if not is_between or shifts.min() < 1e-3:
        if shifts.min() > constants.NEAR_THRESHOLD:
            return None
        chosen = chosen[:1]
    used, offsets = points.isel(density=chosen), offsets[chosen]
    # No higher degree than the spread needs: it would only amplify the noise.
    degree = min(len(chosen) - 1, 1 if shifts[chosen].max() < constants.NEAR_THRESHOLD / 2 else 3)
    weights = np.linalg.pinv(np.vander(offsets, degree + 1))[-1]
    values, errors = (np.array([used[name + suffix].values for name in _OBSERVABLES]) for suffix in ("", "_err"))
    left_over = constants.SCALING_CURVATURE * np.prod(np.sort(shifts[chosen])[: degree + 1]) if degree else 0.0
    terms = dict(zip(_OBSERVABLES, weights * errors / values, strict=True))
    errors = np.hypot([_error_of_sum(used, name, own) for name, own in terms.items()], left_over)
    doubts = [flag.sentence for flag in flags_in(used) if flag.code == Code.NOT_EQUILIBRATED]
    if used["trials"].min() < constants.LEAST_PARTS:
        doubts.append(f"it has under {constants.LEAST_PARTS} trials, so its errors are rough")
    if not used["equilibrated"].all():
        doubts.append("its chains have not passed the checks of equilibrium")
    wrapping, level = used["wrapping"].values @ weights, constants.CRITICAL_WRAPPING[shape.dimension][0]
    allowed = 4 * _error_of_sum(used, "wrapping", used["wrapping_err"].values * weights) + constants.WRAPPING_SLACK
    if not degree:
        allowed += shifts.min()
    if abs(wrapping - level) > allowed and _has_usual_level(shape) and points["box"] > 12 * shape.typical_reach:
        doubts.append(f"{wrapping:.0%} of its trials wrap, where {level:.0%} would at the threshold; check ρ_c")
    offset = 0.0 if degree else float(offsets[0])
    return _AtThreshold(np.log(values) @ weights, errors, offset, next(iter(doubts), ""), group)


def _best_of_each_box(tree: xr.DataTree, shape: Shape, density_c: float) -> dict[float, _AtThreshold]:
    """By ascending boxes. Where both groups have one near the threshold, the one that knows S better there."""
    names = [*_OBSERVABLES, "wrapping"]
    found: dict[float, list[_AtThreshold]] = {}
    for group in (group for group in _GROUPS if shape.label in shapes_of(tree, group)):
        data = tree[group].to_dataset().sel(shape=shape.label)
        suffixes = ("", "_err", "_jackknife") if SHARES_TRIALS in data.attrs else ("", "_err")
        kept = data[["trials", *(name + suffix for name in names for suffix in suffixes)]]
        kept = kept.assign(flag_details=details_of(data), equilibrated=data.get("equilibrated", True))
        for box in data["box"].values.tolist():
            if point := _at_threshold(shape, group, kept.sel(box=box), density_c):
                found.setdefault(box, []).append(point)

    def uncertainty(point: _AtThreshold) -> float:
        return math.hypot(point.errors[1], constants.SENSITIVITY[shape.dimension][1] * point.offset)

    return {box: min(found[box], key=uncertainty) for box in sorted(found)}


def _has_usual_level(shape: Shape) -> bool:
    """Whether its share of wrapping trials at the threshold is the known one."""
    return not shape.is_aligned and placement_of(shape).is_ideal


def _shared_errors(shape: Shape, boxes: Array, offsets: Array, threshold: tuple[float, float], which: int) -> Array:
    """Of one observable's logarithm, source × box. The first two come from the density."""
    (density_c, error), dimension = threshold, shape.dimension
    (amplitudes, power), sensitivity = constants.EXPONENT_CORRECTION[dimension], constants.SENSITIVITY[dimension][which]
    unit = scaling_variable(shape, boxes, 2 * density_c, density_c)
    correction = (
        amplitudes[which]
        * (boxes / shape.typical_reach) ** -power
        * (constants.EXPONENT_CORRECTION_IF_ALIGNED if shape.is_aligned else 1)
    )
    sources = [sensitivity * offsets, sensitivity * unit * error / density_c, correction]
    if not placement_of(shape).is_ideal:  # a fixed number of particles feels the curvature
        scatter = placement_of(shape).compressibility(density_c) / (shape.particles(density_c, 1) * boxes**dimension)
        sources.append(constants.SCALING_CURVATURE / 2 * (sensitivity * unit) ** 2 * scatter)
    return np.array(sources)


def _slope(boxes: Array, logs: Array, errors: Array, shared: Array) -> tuple[float, float, float, float]:
    """By ln L: its value, its error, the part of that which the density causes, and χ² per degree of freedom."""
    design = np.column_stack([np.ones(len(boxes)), np.log(boxes)])
    precision = np.linalg.inv(np.diag(errors**2) + shared.T @ shared)
    covariance = np.linalg.inv(design.T @ precision @ design)
    response = covariance @ design.T @ precision
    residuals = logs - design @ response @ logs
    chi_square = float(residuals @ precision @ residuals) / max(len(boxes) - 2, 1)
    error = math.sqrt(covariance[1, 1] * max(chi_square, 1))
    return float(response[1] @ logs), error, float(np.linalg.norm(shared[:2] @ response[1])), chi_square


def _only_shape(tree: xr.DataTree, label: str | None) -> Shape:
    labels = list(dict.fromkeys(own for group in _GROUPS for own in shapes_of(tree, group)))
    if label is None and len(labels) != 1:
        raise InputError(f"name the shape, with --shape. The store has these to fit: {', '.join(labels) or 'none'}.")
    return stored_shape(tree, label or labels[0])


def exponents(tree: xr.DataTree, label: str | None, wanted: float | str | None) -> xr.Dataset:
    """The exponents, and along `box` the observables at the threshold."""
    if "curve" not in tree.children:
        group_of(tree, "mc", "Add [mc] or [curve] with several boxes at the threshold; see 'sweep init exponents'.")
    shape = _only_shape(tree, label)
    if shape.label not in shapes_of(tree, "curve"):
        fit_inputs.shape_in(tree, "mc", shape, "several boxes at the threshold")
    threshold = fit_inputs.choose_threshold(tree, shape, wanted, may_be_free=False)
    assert threshold.value is not None
    density_c = threshold.value[0]
    used = _best_of_each_box(tree, shape, density_c)
    if len(used) < 2:
        raise InputError(
            f"exponents take two or more boxes at the threshold, or with densities close around it; {shape.label} has "
            f"{len(used)}. Add [mc] with density = {density_c:.8g}, r_max = 0, and boxes such as [16, 32, 64, 128]."
        )
    boxes = np.array(list(used))
    logs, errors, offsets, doubts, groups = map(np.array, zip(*used.values(), strict=True))
    fits = [
        _slope(boxes, logs[:, k], errors[:, k], _shared_errors(shape, boxes, offsets, threshold.value, k))
        for k in (0, 1)
    ]
    (share, share_error, *_), (size, size_error, from_density, _) = fits
    warnings = [f"box {box:g}: {doubt}." for box, doubt in zip(boxes, doubts, strict=True) if doubt]
    if threshold.caveat:
        warnings.append(f"the measured ρ_c: {threshold.caveat}.")
    if len(boxes) == 2:
        warnings.append("two boxes cannot show whether the power laws hold. Add a third.")
    if from_density > 0.7 * size_error:
        warnings.append("most of the errors comes from the density. Measure ρ_c more precisely, and simulate at it.")
    if max(fit[3] for fit in fits) > constants.MOST_CHI_SQUARE:
        warnings.append(
            "the boxes do not follow power laws, so the errors are widened. Check ρ_c, or use larger boxes."
        )
    variables = {
        "beta_over_nu": ((), -share, share_error, "β/ν, from the largest cluster's share"),
        "gamma_over_nu": ((), size, size_error, "γ/ν, from S"),
        "fractal_dimension": ((), shape.dimension + share, share_error, "of the largest cluster; it is d - β/ν"),
    } | {
        name: (("box",), np.exp(logs[:, k]), np.exp(logs[:, k]) * errors[:, k], f"{name} at the threshold")
        for k, name in enumerate(_OBSERVABLES)
    }  # fmt: skip
    result = xr.Dataset(coords={"box": boxes})
    for name, (dims, value, error, long_name) in variables.items():
        result[name] = dims, value, {"long_name": long_name}
        result[f"{name}_err"] = dims, error, {"long_name": f"error of {name}"}
    if "curve" in groups:
        result["group"] = ("box",), groups.astype(object), {"long_name": "the group that the box is from"}
    source = {"density_c": density_c, "density_c_source": threshold.source}
    return result.assign_attrs(
        shape=str(shape.label), dimension=shape.dimension, **source, warnings="\n".join(warnings)
    )
