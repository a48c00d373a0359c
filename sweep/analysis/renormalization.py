"""The density renormalization: map simulated densities to cPY densities, and fit A and B."""

import contextlib
import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from sweep.analysis import fit_inputs, user_data
from sweep.analysis.law import Law, fit_law
from sweep.analysis.matching import Choice, Matcher, Simulated, UnmatchedError, average_over_bins
from sweep.analysis.select import shapes_of
from sweep.arrays import Array
from sweep.errors import InputError, suggest
from sweep.geometry.shape import Shape, parse_shape
from sweep.methods.cpy import has_theory

_MATCHES = {"p": "P", "lnp": "lnP", "s": "S"}


@dataclass(frozen=True)
class Options:
    shape: str | None
    n_max: int | None = None
    box: float | None = None
    density_range: tuple[float, float] = (-math.inf, math.inf)
    r_range: tuple[float, float] = (-math.inf, math.inf)
    match: str = "P"
    density_c: float | str | None = None


@dataclass(frozen=True)
class Renormalization:
    """ρ_PY = A - B ln|ρ_MC - ρ_c|. Each `_err` is statistical; each `_sys` is the largest shift among `variants`."""

    shape: str | None
    A: float
    A_err: float
    A_sys: float
    B: float
    B_err: float
    B_sys: float
    density_c: float
    density_c_err: float
    density_c_source: str
    rms_residual: float
    method: str
    """How the mapping was found and fitted, in words."""
    n_max: int | None
    mapping: xr.Dataset
    """Along `density`: density_PY, density_PY_err, residual and box."""
    variants: dict[str, tuple[float, float]]
    """A and B under other reasonable choices."""
    left_out: dict[float, str]
    reading: str = ""
    """How a table of your own was read."""

    def density_py(self, density: float | Array) -> Array:
        """The law at simulation densities."""
        return np.asarray(self.A - self.B * np.log(np.abs(density - np.asarray(self.density_c))))


@dataclass(frozen=True)
class _Mapping:
    shape: str | None
    rows: Array  # ρ_MC, ρ_PY, its error, and the box
    left_out: dict[float, str]
    method: str
    n_max: int | None = None
    others: dict[str, Array] = dataclasses.field(default_factory=dict)  # ρ_PY under other matching choices
    weighted: bool = False
    reading: str = ""


def _choose_shape(tree: xr.DataTree, label: str | None, group: str) -> Shape:
    if label is None:
        labels = shapes_of(tree, group)
        if len(labels) != 1:
            found = (
                f"The store has: {', '.join(labels)}."
                if labels
                else f"The store has no [{group}] results; add that section."
            )
            raise InputError(f"name the shape to fit, with --shape. {found}")
        label = labels[0]
    shape = parse_shape(label)
    if not has_theory(shape):
        raise InputError(
            f"cPY has no theory for {shape.label}, so it has no mapping. Choose an isotropic shape of one size."
        )
    return shape


def _screen(densities: list[float], options: Options, threshold: tuple[float, float] | None) -> dict[float, str]:
    left_out = {}
    for density in densities:
        if not options.density_range[0] <= density <= options.density_range[1]:
            left_out[density] = "it is outside the chosen density range"
        elif threshold and density >= threshold[0]:
            left_out[density] = f"it is not below ρ_c = {threshold[0]:.6g}"
    return left_out


def fit_pairs(file: user_data.TableFile, tree: xr.DataTree | None, options: Options) -> Renormalization:
    shape = parse_shape(options.shape) if options.shape else None
    threshold, source = fit_inputs.choose_threshold(tree, shape, options.density_c)
    pairs, reading = user_data.read_pairs(file)
    density, matched, errors = pairs.T
    left_out = _screen(density.tolist(), options, threshold)
    rows = np.column_stack([density, matched, errors, np.full(len(density), np.nan)])[~np.isin(density, list(left_out))]
    weighted = bool(np.isfinite(errors).all())
    method = "your pairs, " + (
        "weighted by their errors" if weighted else "with equal weights and errors from their scatter"
    )
    mapping = _Mapping(shape.label if shape else None, rows, left_out, method, weighted=weighted, reading=reading)
    return _conclude(mapping, threshold, source)


def fit_simulations(tree: xr.DataTree, profiles: user_data.TableFile | None, options: Options) -> Renormalization:
    """Match the store's simulations, or a user's own P(r), to the store's cPY."""
    match = _MATCHES.get(str(options.match).lower().replace(" ", ""))
    if match is None:
        raise InputError(f"cannot match '{options.match}'. {suggest(str(options.match), _MATCHES.values())}")
    if profiles and match == "S":
        raise InputError("a table of P(r) has no S to match. Use --match P.")
    shape = _choose_shape(tree, options.shape, "cpy" if profiles else "mc")
    if profiles:
        simulations, reading = user_data.read_profiles(profiles)
    else:
        simulations, reading = fit_inputs.stored_simulations(tree, shape, options.box, match != "S"), ""
    cpy = fit_inputs.stored_theory(tree, shape, options.n_max, match != "S")
    threshold, source = fit_inputs.choose_threshold(tree, shape, options.density_c)
    densities = [*simulations.left_out, *(point.density for point in simulations.points)]
    left_out = simulations.left_out | _screen(densities, options, threshold)
    r, binned = (simulations.low + simulations.high) / 2, np.empty(0)
    if match != "S":
        binned = average_over_bins(cpy, simulations.low, simulations.high, shape)

    def matcher_for(choice: Choice) -> Matcher:
        return Matcher(cpy["density"].values, cpy["S"].values, binned, r, choice)

    choice = Choice(match, options.r_range)
    matcher, points, rows = matcher_for(choice), [], []
    for point in (point for point in simulations.points if point.density not in left_out):
        try:
            rows.append([point.density, *matcher.match(point), simulations.boxes.get(point.density, math.nan)])
            points.append(point)
        except UnmatchedError as reason:
            left_out[point.density] = str(reason)
    method, choices = "ln S", {"every second cPY density": dataclasses.replace(choice, cpy_stride=2)}
    if match != "S" and points:
        measured = np.any([np.isfinite(point.P[0]) for point in points], axis=0)
        used = measured & np.isfinite(binned).all(axis=0) & (r >= choice.r_range[0]) & (r <= choice.r_range[1])
        low, high = simulations.low[used].min(), simulations.high[used].max()
        method = f"{'P' if match == 'P' else 'ln P'}(r) for r from {low:.3g} to {high:.3g}"
        choices |= _other_choices(choice, low, high, shape.reach)
    n_max = int(cpy["n_max"])
    method = f"{method}, matched to cPY{f' with n_max {n_max}' * shape.kind.oriented}; equal weights"
    others = _other_mappings(points, choices, matcher_for)
    mapping = _Mapping(shape.label, np.reshape(rows, (-1, 4)), left_out, method, n_max, others, reading=reading)
    return _conclude(mapping, threshold, source)


def _other_choices(choice: Choice, low: float, high: float, reach: float) -> dict[str, Choice]:
    other_scale = "lnP" if choice.match == "P" else "P"
    choices = {f"matching {other_scale.replace('ln', 'ln ')}": dataclasses.replace(choice, match=other_scale)}
    if low < reach < high / 2:
        choices[f"r above {reach:.3g}"] = dataclasses.replace(choice, r_range=(reach, high))
    for end in (high / 2, high / 4):
        if end > max(2 * reach, low + reach):
            choices[f"r below {end:.3g}"] = dataclasses.replace(choice, r_range=(low, end))
    return choices


def _other_mappings(
    points: list[Simulated], choices: dict[str, Choice], matcher_for: Callable[[Choice], Matcher]
) -> dict[str, Array]:
    """NaN for a point that a choice cannot match."""
    mappings = {}
    for name, choice in choices.items():
        matcher, mappings[name] = matcher_for(choice), np.full(len(points), np.nan)
        for k, point in enumerate(points):
            with contextlib.suppress(UnmatchedError):
                mappings[name][k] = matcher.match(point, with_error=False)[0]
    return mappings


def _conclude(mapping: _Mapping, threshold: tuple[float, float] | None, source: str) -> Renormalization:
    """Fit the law, then again under every other choice."""
    density, matched, errors, boxes = mapping.rows.T
    left_out, needed = dict(sorted(mapping.left_out.items())), 3 if threshold else 4
    if len(set(density)) < needed:
        reasons = "".join(f"\n  density {density:g}: {reason}" for density, reason in left_out.items())
        raise InputError(
            f"the fit needs {needed} usable densities below the threshold, and has {len(set(density))}. "
            f"Add simulated densities{', or mend those that were left out:' if reasons else '.'}{reasons}"
        )

    def fit_with(values: Array) -> Law:
        keep = np.isfinite(values)
        return fit_law(density[keep], values[keep], errors[keep], threshold, mapping.weighted)

    law, rank, third = fit_with(matched), np.arange(len(density)), len(density) // 3
    others = mapping.others | {
        f"densities from {density[third]:g}": np.where(rank >= third, matched, np.nan),
        f"densities up to {density[-2]:g}": np.where(rank < rank[-1], matched, np.nan),
    }
    variants = {}
    for name, values in others.items():
        if len(set(density[np.isfinite(values)])) >= needed - 1:
            with contextlib.suppress(InputError), np.errstate(divide="ignore", invalid="ignore"):
                a, b, _ = fit_with(values).values.tolist()
                variants[name] = (a, b)
    a_sys, b_sys = (
        np.abs(np.array(list(variants.values())) - law.values[:2]).max(axis=0) if variants else (math.nan, math.nan)
    )
    columns = {"density_PY": matched, "density_PY_err": errors, "residual": law.residuals, "box": boxes}
    (a, b, density_c), (a_err, b_err, density_c_err) = law.values.tolist(), law.errors.tolist()
    return Renormalization(
        shape=mapping.shape,
        A=a,
        A_err=a_err,
        A_sys=float(a_sys),
        B=b,
        B_err=b_err,
        B_sys=float(b_sys),
        density_c=density_c,
        density_c_err=density_c_err,
        density_c_source=source,
        rms_residual=float(np.sqrt(np.mean(law.residuals**2))),
        method=mapping.method,
        n_max=mapping.n_max,
        mapping=xr.Dataset({name: ("density", values) for name, values in columns.items()}, {"density": density}),
        variants=variants,
        left_out=left_out,
        reading=mapping.reading,
    )
