"""What a fit draws on: simulations, cPY solutions and a threshold from a store."""

import contextlib
import math
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from sweep import references
from sweep.analysis.flagged import warnings_in
from sweep.analysis.matching import Simulated
from sweep.analysis.select import group_of, parse_number, pick, requested
from sweep.analysis.stored_shapes import shapes_of
from sweep.arrays import Array
from sweep.errors import InputError
from sweep.shapes.labels import parse_shape
from sweep.shapes.shape import Shape
from sweep.sources import placement_of
from sweep.statistics import constants
from sweep.statistics.flags import caveat_of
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
    caveats: dict[float, str] = field(default_factory=dict)


def shape_in(tree: xr.DataTree, group: str, shape: Shape, keys: str) -> xr.Dataset:
    advice = f'Add a [{group}] section with shape = "{shape.label}" and {keys} to the config, and run it again.'
    dataset = group_of(tree, group, advice)
    if shape.label not in dataset["shape"].values:
        raise InputError(f"the store has no [{group}] results for {shape.label}. {advice}")
    return dataset.sel(shape=shape.label)


def stored_theory(tree: xr.DataTree, shape: Shape, n_max: int | None, needs_profile: bool) -> xr.Dataset:
    """One n_max's solved densities. By default the n_max with the most of them, and of those the highest."""
    cpy = requested(shape_in(tree, "cpy", shape, "a range of densities"), "n_max")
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
    # A chain's errors are so small that a bias which a fit cannot notice raises the flag.
    is_chain = not placement_of(parse_shape(point["shape"].item())).is_ideal
    if point["box_too_small"] and not (is_chain and point["box_bias"] < constants.MOST_BOX_BIAS):
        cause = "it is percolating, or " if point.get("percolating", False) else ""
        return f"{cause}box {float(point['box']):g} is too small, and biases it; add a larger [mc] box"
    if needs_profile and not point["P"].notnull().any():
        if point.get("r_unbiased") == 0:
            return f"box {float(point['box']):g} biases all of its P(r); add a larger [mc] box, or use --match S"
        return "it has no P(r); set r_max above 0 in [mc], or use --match S"
    return None


def _caveat(point: xr.Dataset, needs_profile: bool) -> str:
    if doubts := warnings_in(point):
        return caveat_of(doubts)
    if point["status"] != DONE:
        return f"it is {point['status'].item()}, and has only part of its trials"
    if needs_profile and point["P"].count() < point["P_in_box"].count() and point["P"].min() > constants.FADED_P:
        return "the box biases P before it has faded, so only its start is matched; add a larger box"
    return ""


def stored_simulations(tree: xr.DataTree, shape: Shape, box: float | None, needs_profile: bool) -> Simulations:
    """By default, each density in the largest box that is usable."""
    mc = requested(shape_in(tree, "mc", shape, "densities below the threshold"), "box")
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
        result.caveats[density] = _caveat(point, needs_profile)
    return result


def stored_points(tree: xr.DataTree, shape: Shape, densities: Array, boxes: Array) -> xr.Dataset:
    """What predictions are calibrated by, along `density`."""
    mc = tree["mc"].to_dataset().sel(shape=shape.label, density=densities)
    names = [name + suffix for name in ("S", "xi", "P", "P_angle") if name in mc for suffix in ("", "_err")]
    return mc[names].sel(box=xr.DataArray(boxes, dims="density"))


@dataclass(frozen=True)
class Threshold:
    value: tuple[float, float] | None
    """ρ_c with its error; None if it is to be fitted."""
    source: str
    caveat: str = ""


def known_threshold(tree: xr.DataTree | None, shape: Shape | None) -> float | None:
    """The default one, if there is any."""
    with contextlib.suppress(InputError):
        if value := choose_threshold(tree, shape, None).value:
            return value[0]
    return None


def choose_threshold(
    tree: xr.DataTree | None, shape: Shape | None, wanted: float | str | None, may_be_free: bool = True
) -> Threshold:
    """By default published, else measured."""
    word = wanted.strip().lower() if isinstance(wanted, str) else wanted
    if word == "free" and may_be_free:
        return Threshold(None, "fitted")
    if word not in (None, "published", "measured"):
        value = parse_number(
            f"density_c (a number, published{', measured or free' if may_be_free else ' or measured'})", word
        )
        if not 0 < value < math.inf:
            raise InputError(f"density_c must be positive, not {value:g}.")
        return Threshold((value, 0.0), "given")
    others = "give --density-c a number or 'free'" if may_be_free else "give --density-c a number"
    if shape is None:
        raise InputError(f"the fit needs a threshold: name the --shape, or {others}.")
    published = references.THRESHOLDS.get(shape.label)
    if published and word != "measured":
        return Threshold((published.value, published.error), f"published: {published.source}")
    if word == "published":
        raise InputError(f"no published threshold is on file for {shape.label}. Use 'measured', or {others}.")
    if tree is not None and shape.label in shapes_of(tree, "threshold"):
        measured = tree["threshold"].to_dataset().sel(shape=shape.label)
        if measured["density_c"] > 0:
            found = float(measured["density_c"]), float(measured["density_c_err"])
            return Threshold(found, "measured in the store", measured["caveat"].item())
    raise InputError(
        f'no threshold has been measured for {shape.label}. Add [threshold] with shape = "{shape.label}" to the config '
        f"and run it again, or {others}."
    )
