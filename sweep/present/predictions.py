"""A prediction as a table, as CSV or as JSON."""

from collections.abc import Sequence

import xarray as xr

from sweep.errors import InputError, suggest
from sweep.present import listing
from sweep.present.grid import as_text
from sweep.work import DONE

_NAMES = ("density_PY", "S", "xi", "P", "P_angle")


def choose_variables(wanted: Sequence[str]) -> list[str]:
    known, names = {name.lower(): name for name in _NAMES}, listing.split_names(wanted)
    for name in (name for name in names if name.lower() not in known):
        raise InputError(f"there is no prediction of '{name}'. {suggest(name, _NAMES)}")
    return list(dict.fromkeys(known[name.lower()] for name in names)) or list(_NAMES[:3])


def warnings_of(prediction: xr.Dataset) -> list[str]:
    by_caveat: dict[str, list[str]] = {}
    for density, caveat in zip(prediction["density"].values, prediction["caveat"].values, strict=True):
        by_caveat.setdefault(caveat, []).append(f"{density:.10g}")
    own = [f"at {', '.join(densities)}, {caveat}." for caveat, densities in by_caveat.items() if caveat]
    return [*own, *prediction.attrs["warnings"].splitlines()]


def written(prediction: xr.Dataset, names: list[str], form: str) -> str:
    attrs = prediction.attrs
    if "P_angle" in names and "P_angle" not in prediction:
        raise InputError(f"{attrs['shape']} has no axis, and so no P_angle. Use --var P.")
    table = prediction.assign(status=xr.full_like(prediction["caveat"], DONE))
    if form == "csv":
        return listing.as_csv(table, [*names, "caveat"])
    if form == "json":
        rows = listing.as_records(table, [*names, "extrapolated", "caveat"])
        return listing.as_json([row | {"warnings": attrs["warnings"].splitlines()} for row in rows])
    order = f" with n_max {attrs['n_max']}" if attrs["n_max"] else ""
    heading = (
        f"{attrs['shape']}: renormalized cPY{order}, below ρ_c = {attrs['density_c']:.6g}.\n"
        "The errors include the model's own, from leaving simulated densities out."
    )
    doubts = (f"Warning: {warning}" for warning in attrs["warnings"].splitlines())
    return as_text([heading, *listing.grids(table, [*names, "caveat"]), *doubts])
