"""What a fit draws on: simulations, cPY solutions and a threshold, from a store or from a user's tables."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import xarray as xr

from sweep import references
from sweep.analysis.matching import Simulated
from sweep.analysis.select import group_of, parse_number, pick, requested, shapes_of
from sweep.arrays import Array
from sweep.errors import InputError
from sweep.geometry.shape import Shape
from sweep.inputs.table import UserTable, read_table
from sweep.work import DONE, NOT_REQUESTED

_LEAST_CPY_DENSITIES = 4


@dataclass
class Simulations:
    """Results on common r bins."""

    low: Array
    high: Array
    points: list[Simulated] = field(default_factory=list)
    boxes: dict[float, float] = field(default_factory=dict)
    left_out: dict[float, str] = field(default_factory=dict)


def _shape_in(tree: xr.DataTree, group: str, shape: Shape, keys: str) -> xr.Dataset:
    advice = f'Add a [{group}] section with shape = "{shape.label}" and {keys} to the config, and run it again.'
    dataset = group_of(tree, group, advice)
    if shape.label not in dataset["shape"].values:
        raise InputError(f"the store has no [{group}] results for {shape.label}. {advice}")
    return dataset.sel(shape=shape.label)


def stored_theory(tree: xr.DataTree, shape: Shape, n_max: int | None, needs_profile: bool) -> xr.Dataset:
    """One n_max's solved densities. By default the n_max with the most of them, and of those the highest."""
    cpy = requested(_shape_in(tree, "cpy", shape, "a range of densities"), "n_max")
    solved = (cpy["status"] == DONE) & np.isfinite(cpy["S"])
    if needs_profile:
        solved &= cpy["P"].notnull().any("r")
    if n_max is None:
        n_max = max(zip(solved.sum("density").values, cpy["n_max"].values, strict=True))[1]
    try:
        cpy = pick(cpy.assign(solved=solved), n_max=n_max)
    except InputError as error:
        raise InputError(f"{error} Use one of these, or add n_max = {n_max} to [cpy].") from None
    cpy = cpy.isel(density=cpy["solved"].values)
    if cpy.sizes["density"] < _LEAST_CPY_DENSITIES:
        having, setting = (" with P(r)", ", with r_max above 0") if needs_profile else ("", "")
        raise InputError(
            f"cPY for {shape.label} (n_max {n_max}) has {cpy.sizes['density']} solved densities{having}, and "
            f"interpolation needs {_LEAST_CPY_DENSITIES}. Add densities to [cpy]{setting}, and run it to the end."
        )
    return cpy


def _why_unusable(point: xr.Dataset, needs_profile: bool) -> str | None:
    if point["trials"] < 2:
        return f"it is {point['status'].item()}, with {int(point['trials'])} trial(s); an error takes at least 2"
    if point["box_too_small"]:
        box, wrapping = float(point["box"]), float(point["wrapping"])
        return f"box {box:g} is too small: clusters wrap in {wrapping:.0%} of trials; add a larger [mc] box"
    if needs_profile and not point["P"].notnull().any():
        return "it has no P(r); set r_max above 0 in [mc], or use --match S"
    return None


def stored_simulations(tree: xr.DataTree, shape: Shape, box: float | None, needs_profile: bool) -> Simulations:
    """By default, each density in the largest box that is usable."""
    mc = requested(_shape_in(tree, "mc", shape, "densities below the threshold"), "box")
    if box is not None:
        mc = mc.sel(box=[float(pick(mc, box=box)["box"])])
    r = mc["r"].values
    half_step = r[0] if len(r) else 0.0
    result = Simulations(r - half_step, r + half_step)
    for density in requested(mc, "density")["density"].values.tolist():
        points = [mc.sel(density=density, box=side) for side in mc["box"].values[::-1]]
        points = [point for point in points if point["status"] != NOT_REQUESTED]
        point = next((point for point in points if not _why_unusable(point, needs_profile)), None)
        if point is None:
            result.left_out[density] = str(_why_unusable(points[0], needs_profile))
            continue
        batches = point["S_jackknife"].notnull().values
        rows = [np.concatenate([point[name].values[None], point[f"{name}_jackknife"].values[batches]]) for name in "SP"]
        result.points.append(Simulated(density, *rows))
        result.boxes[density] = float(point["box"])
    return result


def _in_named_order(table: UserTable, patterns: tuple[str, ...]) -> Array:
    """The columns in the order of the patterns, if the header names each of them. Otherwise as they stand."""
    names = [re.sub(r"[^a-zρησ]+", " ", cell.lower()).strip() for cell in table.header]
    errors = [k for k, name in enumerate(names) if re.search(r"err|sigma|σ|std|uncert|\bs[de]\b", name)]
    found = [
        [k for k, name in enumerate(names) if re.search(pattern, name) and k not in errors] for pattern in patterns
    ]
    order = [columns[0] for columns in found if len(columns) == 1] + errors
    return table.values[:, order] if sorted(order) == list(range(table.values.shape[1])) else table.values


def read_pairs(path: Path) -> tuple[Array, Array, Array]:
    """ρ_MC, ρ_PY and its error, which is NaN if the table has none."""
    values = _in_named_order(read_table(path, (2, 3), "ρ_MC, ρ_PY and optionally its error"), ("mc|sim", "py|theor"))
    if (values <= 0).any():
        raise InputError(
            f"{path} holds {values[values <= 0][0]:g}, but densities and errors must be positive. Mend that row."
        )
    values = values[np.lexsort(values.T[::-1])]
    return values[:, 0], values[:, 1], values[:, 2] if values.shape[1] == 3 else np.full(len(values), np.nan)


def read_profiles(path: Path) -> Simulations:
    """Rows of (ρ_MC, r, P[, error]). Evenly spaced r are the centres of bins; other r are points."""
    table = read_table(path, (3, 4), "density, r, P and optionally its error")
    values = _in_named_order(table, (r"dens|rho|ρ|eta|η", r"^r\b|dist", r"^p\b|conn"))
    if (values[:, 0] <= 0).any() or (values[:, [1, -1]] < 0).any() or not (np.abs(values[:, 2] - 0.5) <= 0.75).all():
        raise InputError(
            f"{path}: the columns must be a positive density, r ≥ 0, P from 0 to 1 and optionally an error. "
            "Check their order."
        )
    if len(np.unique(values[:, :2], axis=0)) < len(values):
        raise InputError(f"{path} has two rows for the same density and r. Remove one.")
    r, column = np.unique(values[:, 1], return_inverse=True)
    steps = np.diff(r)
    binned = len(steps) and np.allclose(steps, steps[0], rtol=0.02) and r[0] > 0.49 * steps[0]
    half_step = steps.mean() / 2 if binned else 0.0
    result = Simulations(r - half_step, r + half_step)
    for density in np.unique(values[:, 0]).tolist():
        own, profile = values[:, 0] == density, np.full((values.shape[1] - 2, len(r)), np.nan)
        profile[:, column[own]] = values[own, 2:].T
        result.points.append(
            Simulated(density, np.full(1, np.nan), profile[:1], profile[1] if len(profile) > 1 else None)
        )
    return result


def choose_threshold(
    tree: xr.DataTree | None, shape: Shape | None, wanted: float | str | None
) -> tuple[tuple[float, float] | None, str]:
    """ρ_c with its error (None if free), and where it comes from. By default published, else measured."""
    word = wanted.strip().lower() if isinstance(wanted, str) else wanted
    if word == "free":
        return None, "fitted"
    if word not in (None, "published", "measured"):
        value = parse_number("density_c (a number, published, measured or free)", word)
        if not 0 < value < math.inf:
            raise InputError(f"density_c must be positive, not {value:g}.")
        return (value, 0.0), "given"
    others = "give --density-c a number or 'free'"
    if shape is None:
        raise InputError(f"the fit needs a threshold: name the --shape, or {others}.")
    published = references.THRESHOLDS.get(shape.label)
    if published and word != "measured":
        return (published.value, published.error), f"published: {published.source}"
    if word == "published":
        raise InputError(f"no published threshold is on file for {shape.label}. Use 'measured', or {others}.")
    if tree is not None and shape.label in shapes_of(tree, "threshold"):
        measured = tree["threshold"].to_dataset().sel(shape=shape.label)
        if np.isfinite(measured["density_c"]):
            source = "; ".join(filter(None, ["measured in the store", measured["caveat"].item()]))
            return (float(measured["density_c"]), float(measured["density_c_err"])), source
    raise InputError(
        f'no threshold has been measured for {shape.label}. Add [threshold] with shape = "{shape.label}" to the config '
        f"and run it again, or {others}."
    )
