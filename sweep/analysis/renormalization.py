"""The density renormalization: map simulated densities to cPY densities, and fit a law to them."""

import contextlib
import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from sweep.analysis import fit_inputs, fit_warnings, systematics, user_data
from sweep.analysis.calibration import LEAST_DENSITIES
from sweep.analysis.fitted import Renormalization
from sweep.analysis.law import Form, anchored_coefficients, form_of, law_named
from sweep.analysis.matching import Choice, Matcher, Simulated, UnmatchedError, average_over_bins
from sweep.analysis.prediction import Evidence, Predictor
from sweep.analysis.stored_shapes import shapes_of, stored_shape
from sweep.arrays import Array
from sweep.errors import InputError, suggest
from sweep.inputs.fields import named
from sweep.methods.cpy import even_order
from sweep.native.threads import single_threaded_blas
from sweep.shapes.labels import parse_shape
from sweep.shapes.shape import Shape
from sweep.theory.cpy.model import model_for
from sweep.theory.cpy.supported import check_theory, has_theory

_USUAL_N_MAX = 4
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
    law: str = "paper"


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
    warnings: tuple[str, ...] = ()
    simulated: xr.Dataset | None = None
    pole: float = math.nan
    misfit: float = math.nan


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
    shape = stored_shape(tree, label)
    check_theory(shape)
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
    threshold = fit_inputs.choose_threshold(tree, shape, options.density_c)
    pairs, reading = user_data.read_pairs(file)
    density, matched, errors = pairs.T
    left_out = _screen(density.tolist(), options, threshold.value)
    rows = np.column_stack([density, matched, errors, np.full(len(density), np.nan)])[~np.isin(density, list(left_out))]
    weighted = bool(np.isfinite(errors).all())
    method = "your pairs, " + (
        "weighted by their errors" if weighted else "with equal weights and errors from their scatter"
    )
    label, n_max, pole, idle = shape.label if shape else None, None, math.nan, ["n_max", "box", "r_range", "match"]
    if shape and shape.dimension == 3 and has_theory(shape):
        if shape.body.oriented:  # its pole depends on the order
            n_max = _USUAL_N_MAX if options.n_max is None else named("--n-max", even_order, options.n_max)
            method += f"; cPY's pole is that at n_max {n_max}"
            idle.remove("n_max")
        pole = _pole_of(shape, n_max or 0)
    unused = _unused(options, tuple(idle), "pairs are matched already")
    mapping = _Mapping(label, rows, left_out, method, n_max, {}, weighted, reading, unused, pole=pole)
    return _conclude(mapping, threshold, fit_inputs.known_threshold(tree, shape), options.law)


def _pole_of(shape: Shape, n_max: int) -> float:
    with single_threaded_blas():
        return model_for(shape, n_max).solver.threshold()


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
    threshold = fit_inputs.choose_threshold(tree, shape, options.density_c)
    densities = [*simulations.left_out, *(point.density for point in simulations.points)]
    left_out = simulations.left_out | _screen(densities, options, threshold.value)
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
    theory = f"cPY with n_max {n_max}" if shape.body.oriented else "cPY"
    method = f"{method}, matched to {theory}; equal weights"
    others = _other_mappings(points, choices, matcher_for)
    warnings: tuple[str, ...] = ()
    if profiles:
        warnings += _unused(options, ("box",), "a table of profiles is used as it is")
    if match == "S":
        warnings += _unused(options, ("r_range",), "S has no r")
    caveats = {point.density: simulations.caveats.get(point.density, "") for point in points}
    warnings += tuple(fit_warnings.of_inputs(caveats, cpy, rows))
    misfit = math.nan
    if match != "S":
        misfit = max((matcher.misfit(point, row[1]) for point, row in zip(points, rows, strict=True)), default=0)
        warnings += fit_warnings.of_match(shape, misfit)
    rows_found = np.reshape(rows, (-1, 4))
    used_points = None if profiles else fit_inputs.stored_points(tree, shape, rows_found[:, 0], rows_found[:, 3])
    mapping = _Mapping(
        shape.label,
        rows_found,
        left_out,
        method,
        n_max,
        others,
        reading=reading,
        warnings=warnings,
        simulated=used_points,
        pole=float(cpy["density_c"]),
        misfit=misfit,
    )
    return _conclude(mapping, threshold, fit_inputs.known_threshold(tree, shape), options.law)


def _unused(options: Options, names: tuple[str, ...], reason: str) -> tuple[str, ...]:
    """A warning, if any of these options was given."""
    given = [name for name in names if getattr(options, name) != getattr(Options(None), name)]
    flags = " and ".join(f"--{name.replace('_', '-')}" for name in given)
    return (f"{flags} had no effect, as {reason}.",) if given else ()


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


def _form(mapping: _Mapping, law_name: str) -> Form:
    if law_name == "pole" and math.isnan(mapping.pole):
        if not mapping.shape:
            raise InputError("the pole law needs cPY's own pole. Name a 3D shape with --shape.")
        check_theory(shape := parse_shape(mapping.shape))
        where = "in 2D" if shape.dimension == 2 else "while these cores are a fluid"
        raise InputError(f"cPY has no pole {where}. Use --law paper or anchored.")
    return form_of(law_name, mapping.pole)


def _check_enough(mapping: _Mapping, points: systematics.Points) -> None:
    needed, found = max(points.parameters + 1, LEAST_DENSITIES), len(set(points.density))
    if found < needed:
        reasons = "".join(f"\n  density {density:g}: {reason}" for density, reason in sorted(mapping.left_out.items()))
        reading = f"\n{mapping.reading}" if mapping.reading else ""
        raise InputError(
            f"the fit needs {needed} usable densities below the threshold, and has {found}. "
            f"Add simulated densities{', or mend those that were left out:' if reasons else '.'}{reasons}{reading}"
        )


def _predictor(
    mapping: _Mapping, table: xr.Dataset, threshold: tuple[float, float], warnings: list[str]
) -> Predictor | None:
    if not mapping.shape or not has_theory(shape := parse_shape(mapping.shape)):
        return None
    doubts = [warning for warning in warnings if not isinstance(warning, fit_warnings.OfTheLaw)]
    n_max = _USUAL_N_MAX if mapping.n_max is None else mapping.n_max
    return Predictor(Evidence(shape, n_max, table, *threshold, mapping.pole, mapping.simulated, doubts))


def _conclude(
    mapping: _Mapping, threshold: fit_inputs.Threshold, known_threshold: float | None, law_name: str
) -> Renormalization:
    """Fit the law, then again under every other choice."""
    density, matched, errors, boxes = mapping.rows.T
    form = _form(mapping, law_named(law_name))
    points = systematics.Points(density, matched, errors, mapping.weighted, threshold.value, form)
    _check_enough(mapping, points)
    law = points.fit()
    variants = systematics.variants(points, law, mapping.others, known_threshold)
    shifts = np.abs(np.array(list(variants.values())) - law.values).max(axis=0) if variants else law.values * np.nan
    numbers: dict[str, Any] = {name + suffix: math.nan for name in "AB" for suffix in ("", "_err", "_sys")}
    for name, value, error, shift in zip((*form.reported, "density_c"), law.values, law.errors, shifts, strict=True):
        numbers |= {name: float(value), f"{name}_err": float(error), f"{name}_sys": float(shift)}
    if threshold.value:
        numbers["density_c_sys"] = 0.0
    if form.name == "anchored":
        numbers |= anchored_coefficients(law)

    shape = parse_shape(mapping.shape) if mapping.shape else None
    warnings = [*fit_warnings.of_law(points, law, shape, mapping.pole, known_threshold), *mapping.warnings]
    if threshold.caveat:
        warnings.append(f"the measured ρ_c: {threshold.caveat}.")
    if not variants:
        warnings.append(fit_warnings.OfTheLaw("too few points to estimate the systematic errors. Add densities."))
    columns = {"density_PY": matched, "density_PY_err": errors, "residual": law.residuals, "box": boxes}
    table = xr.Dataset({name: ("density", values) for name, values in columns.items()}, {"density": density})
    threshold_error = math.hypot(numbers["density_c_err"], np.nan_to_num(numbers["density_c_sys"]))
    return Renormalization(
        shape=mapping.shape,
        **numbers,
        density_c_source=threshold.source,
        rms_residual=float(np.sqrt(np.mean(law.residuals**2))),
        method=mapping.method,
        n_max=mapping.n_max,
        mapping=table,
        variants={name: tuple(values[:-1].tolist()) for name, values in variants.items()},
        left_out=dict(sorted(mapping.left_out.items())),
        warnings=warnings,
        reading=mapping.reading,
        law=form.name,
        chi_square=float(np.sum((law.residuals / errors) ** 2) / (len(density) - points.parameters)),
        pole=mapping.pole if math.isfinite(mapping.pole) else math.nan,  # this NaN lets equal fits compare equal
        P_misfit=mapping.misfit,
        _predictor=_predictor(mapping, table, (law.density_c, threshold_error), warnings),
    )
