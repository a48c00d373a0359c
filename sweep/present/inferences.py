"""What `sweep infer` prints."""

import dataclasses
import math
from typing import Any

import numpy as np
import xarray as xr

from sweep.analysis.conductivity import Loading
from sweep.analysis.inference.junction import FittedJunctions
from sweep.analysis.inference.power_law import FittedPowerLaw
from sweep.analysis.spoken import in_users_units
from sweep.inputs.loading_table import CONDUCTING, TRANSMITTANCE
from sweep.present.grid import MISSING, Grid, Notice, with_error
from sweep.statistics.flags import percent
from sweep.units import Kind, usual_unit

Blocks = list[Grid | str]


def record_of(result: Any) -> dict[str, Any]:
    """A result's public fields."""
    return {own.name: getattr(result, own.name) for own in dataclasses.fields(result) if not own.name.startswith("_")}


def _warning_blocks(warnings: tuple[str, ...]) -> Blocks:
    return [Notice("\n".join(f"Warning: {warning}." for warning in warnings))] if warnings else []


def resistance_text(fit: FittedJunctions) -> str:
    """Its value with its error, or its bound."""
    unit = usual_unit(Kind.RESISTANCE, fit.upper_bound or fit.junction_resistance)
    has_unit = fit._comparison.samples.of_response.unit is not None
    factor, suffix = (unit.factor, f" {unit.text}") if has_unit else (1.0, "")
    if fit.upper_bound is not None:
        return f"< {float(f'{fit.upper_bound / factor:.2g}'):g}{suffix}"
    return f"= {with_error(fit.junction_resistance / factor, fit.junction_resistance_err / factor)}{suffix}"


def junction_blocks(fit: FittedJunctions) -> Blocks:
    comparison, samples = fit._comparison, fit._comparison.samples
    modelled = np.full(len(samples.loadings), np.nan)
    modelled[fit._is_used] = fit._modelled(comparison.densities_of(samples.loadings[fit._is_used]))
    rows = [
        [f"{loading:g}", f"{measured:g}", f"{own:.4g}", f"{measured / own - 1:+.1%}"]
        if math.isfinite(own)
        else [f"{loading:g}", f"{measured:g}", MISSING, "set aside"]
        for loading, measured, own in zip(samples.loadings, samples.responses, modelled, strict=True)
    ]
    header = [samples.of_loading.header or "loading", samples.of_response.header, "model", "off by"]
    lines = [f"junction_resistance {resistance_text(fit)}"]
    if math.isfinite(fit.chi_square):
        lines.append(f"χ² is {fit.chi_square:.3g} for {fit.degrees_of_freedom} degrees of freedom.")
    elif fit.degrees_of_freedom:
        lines.append(f"The table has no errors, so they follow from the samples' scatter of {percent(fit.scatter)}.")
    if fit.junction_resistance_err > 0:
        share = (fit.simulation_err / fit.junction_resistance_err) ** 2
        lines.append(f"The simulations cause {share:.0%} of its variance, and the measurements the rest.")
    return [
        f"{fit.reading}\nModel: {comparison.model}.",
        Grid(header, rows),
        "\n".join(lines),
        *_warning_blocks(fit.warnings),
    ]


def power_law_record(fit: FittedPowerLaw) -> dict[str, Any]:
    unit = fit._samples.of_loading.unit
    return record_of(fit) | {"threshold_units": unit.text if unit else ""}


def power_law_blocks(fit: FittedPowerLaw) -> Blocks:
    samples = fit._samples
    of_loading, of_response = (
        column.unit.text if column.unit else "" for column in (samples.of_loading, samples.of_response)
    )
    if of_response and samples.of_response.role != CONDUCTING:
        of_response = f"1/({of_response})"

    def row(name: str, value: str, interval: tuple[float, float], unit: str) -> list[str]:
        return [name, value, f"{interval[0]:.4g} to {interval[1]:.4g}", unit]

    rows = [
        row("threshold", with_error(fit.threshold, fit.threshold_err), fit.threshold_interval, of_loading),
        row("exponent", with_error(fit.exponent, fit.exponent_err), fit.exponent_interval, ""),
        row("prefactor", f"{fit.prefactor:.3g}", fit.prefactor_interval, of_response),
    ]
    meaning = "φ = −ln T" if samples.of_loading.role == TRANSMITTANCE else "φ in SI, or as a share of 1"
    law = "σ = σ₀ (φ − φ_c)^t" + (f", with {meaning}" if samples.of_loading.unit or "T" in meaning else "")
    lines = [f"The threshold and the exponent have the correlation {fit.correlation:+.2f}."]
    if math.isfinite(fit.chi_square):
        lines.append(f"χ² is {fit.chi_square:.3g} for {fit.degrees_of_freedom} degrees of freedom.")
    else:
        lines.append("The table has no errors, so they follow from the samples' scatter.")
    if fit.set_aside:
        lines.append(f"Set aside, as below the threshold: {samples.listed(~fit._is_used)}.")
    table = Grid(["", "value", "95% interval", ""], rows)
    return [f"{fit.reading}\n{law}", table, "\n".join(lines), *_warning_blocks(fit.warnings)]


def loading_record(loading: Loading) -> dict[str, Any]:
    record = record_of(loading)
    return record.pop("in_si") | record


def loading_blocks(loading: Loading, group: xr.Dataset) -> Blocks:
    """`group` gives the lab variables their units."""
    own = {name: ((), value, group[name].attrs) for name, value in loading.in_si.items() if name in group}
    for name, (_, _, attrs) in list(own.items()):
        own[f"{name}_err"] = ((), loading.in_si[f"{name}_err"], attrs)
    spoken = in_users_units(xr.Dataset(own, {"length_unit": 1.0}, group.attrs))
    rows = [
        [name, with_error(float(spoken[name]), float(spoken[f"{name}_err"])), spoken[name].attrs["units"]]
        for name in own
        if not name.endswith("_err")
    ]
    rows.append(["density", with_error(loading.density, loading.density_err), "reduced"])
    notes = [f"Notes: {'; '.join(loading.notes)}."] if loading.notes else []
    return [Grid(["needed", "value", ""], rows), *_warning_blocks(loading.warnings), *notes]
