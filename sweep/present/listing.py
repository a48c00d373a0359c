"""A labelled group as rows: a table for people, or CSV and JSON at full precision."""

import csv
import io
import json
import math
from collections.abc import Sequence
from typing import Any

import xarray as xr

from sweep.analysis.flagged import details_of, flags_in
from sweep.analysis.rows import Rows
from sweep.analysis.spoken import (
    LOADING_NAMES,
    has_lab_variables,
    in_users_units,
    is_all_in_lab,
    lab_shapes,
    spoken_labels,
    usual_loading,
)
from sweep.errors import InputError, suggest
from sweep.grid.table import SHARES_TRIALS
from sweep.observables.clusters.verdict import BIASED_BY_BOX
from sweep.present.grid import MISSING, Grid, plain, with_error
from sweep.present.remarks import Footnotes
from sweep.statistics.flags import Code, Flag, from_json
from sweep.store import chunks

Columns = dict[str, list[Any]]
_WITH_LAB_TWIN = ("sigma", "sigma_along", "sigma_across", "resistivity", "core_fraction", "core_fraction_c")


def split_names(wanted: Sequence[str]) -> list[str]:
    return [name.strip() for item in wanted for name in item.split(",") if name.strip()]


def choose_variables(
    dataset: xr.Dataset, wanted: Sequence[str], selected_dims: Sequence[str] = (), for_people: bool = True
) -> list[str]:
    """The named variables; by default the group's usual ones, or the first that has the selected dimensions.

    A table for people may be trimmed to fit the screen. What programs read may gain columns, and never lose one.
    """
    known = [str(name) for name in (*dataset.data_vars, *dataset.coords) if name not in dataset.dims]
    names = split_names(wanted)
    by_lower_case = {name.lower(): name for name in known}
    for name in names:
        if name.lower() not in by_lower_case:
            raise InputError(f"there is no variable '{name}'. {suggest(name, known)}")
    if names:
        return _with_doubts(dataset, list(dict.fromkeys(by_lower_case[name.lower()] for name in names)))
    shown = dataset.attrs["shown"]
    if (
        {"box_too_small", "percolating"} <= dataset.keys()
        and dataset["percolating"].any()
        and dataset["strength"].notnull().any()
    ):
        kept = "" if for_people else "largest_fraction"
        shown = shown.replace("largest_fraction", f"{kept} S_finite strength")
    names = shown.split()
    if for_people and has_lab_variables(dataset):
        names = _for_the_lab(dataset, names)
    if not set(selected_dims) <= {dim for name in names for dim in dataset[name].dims}:
        having = [name for name in known if set(selected_dims) <= set(dataset[name].dims)]
        names = simplest_first(dataset, having)[:1] or names
    names = _with_doubts(dataset, names)
    if "status" in names and (dataset["reason"] != "").any():
        names.append("reason")
    if not for_people and "caveat" in names and "flags" in dataset:
        names.append("flags")
    return names


def _for_the_lab(dataset: xr.Dataset, names: list[str]) -> list[str]:
    """Without the reduced results that have a twin in lab units, and with no loading that the density tells already."""
    needless = set(_WITH_LAB_TWIN) if is_all_in_lab(dataset) else set()
    if "density" in dataset.dims:
        is_told = spoken_labels(dataset, "density") is not None
        kept = set() if is_told else {usual_loading(dataset, shape)[0] for shape in lab_shapes(dataset) if shape.lab}
        needless |= set(LOADING_NAMES) - kept
    return [name for name in names if name not in needless]


def simplest_first(dataset: xr.Dataset, names: Sequence[str]) -> list[str]:
    """By their number of dimensions; then P before all others, and short names before long ones."""
    return sorted(names, key=lambda name: (dataset[name].ndim, name != "P", len(name)))


def _with_doubts(dataset: xr.Dataset, names: list[str]) -> list[str]:
    """A result is never listed without a flag that is raised against it."""
    dims = {dim for name in names if name in dataset.data_vars for dim in dataset[name].dims}
    doubts = ["caveat"]
    if "box_too_small" in dataset and _is_biased_by_box(dataset, names):
        doubts.insert(0, "box_too_small")
    applying = [doubt for doubt in doubts if doubt in dataset and set(dataset[doubt].dims) <= dims]
    raised = [doubt for doubt in applying if dataset[doubt].values.astype(bool).any()]
    outcomes = [root for name in names if (root := name.replace("density_c", "root")) in dataset]
    return list(dict.fromkeys([*names, *outcomes, *raised]))


def _is_biased_by_box(dataset: xr.Dataset, names: Sequence[str]) -> bool:
    if not set(BIASED_BY_BOX).isdisjoint(names):
        return True
    return any(flag.code == Code.BOX_TOO_SMALL and flag.holds_for(names) for flag in flags_in(dataset))


def _columns(dataset: xr.Dataset, names: Sequence[str]) -> tuple[list[str], Columns]:
    """The dimensions, and one row per combination of them that was requested. Errors come with their values."""
    names = list(
        dict.fromkeys(found for name in names for found in (name, f"{name}_err") if found in dataset.variables)
    )
    rows = Rows(dataset, names)
    rows.check_size()
    return rows.dims, {name: rows.column(dataset[name]).tolist() for name in (*rows.dims, *names)}


def grids(dataset: xr.Dataset, names: Sequence[str]) -> list[Grid | str]:
    """One table for each set of dimensions among the variables."""
    dataset = in_users_units(dataset)
    by_dims: dict[Any, list[str]] = {}
    for name in names:
        by_dims.setdefault(dataset[name].dims, []).append(name)
    blocks: list[Grid | str] = []
    footnotes = Footnotes()
    named: dict[str, str] = {}  # a label that all rows share stands once, above them
    for own in by_dims.values():
        dims, cells = _cells(dataset, own)
        if len(names) > 1:
            if {"caveat", "box_too_small"} & set(own):
                cells = _with_graded_flags(dataset, cells, len(dims), names, footnotes)
            cells = {
                name: column for name, column in cells.items() if any(cell not in ("", MISSING) for cell in column)
            }
        if len(cells) > len(dims):
            same = {dim: cells.pop(dim)[0] for dim in dims if len(set(cells[dim])) == 1}
            if heading := ", ".join(f"{dim} {label}" for dim, label in same.items() if named.get(dim) != label):
                blocks.append(heading)
            named |= same
            blocks.append(Grid([_header(dataset, name) for name in cells], list(zip(*cells.values(), strict=True))))
    if text := footnotes.text():
        blocks.append(text)
        if "sigma" not in names and any(name.startswith("sheet_resistance") for name in names):
            blocks[-1] = f"{text}\nThese speak of sigma, which is 1/sheet_resistance."
    blocks += group_remarks(dataset, names)
    if "status" in names and (
        others := [name for name in dataset.attrs.get("observed", "").split() if name not in names]
    ):
        blocks.append(f"The function also gave {', '.join(others)}; see --var.")
    return blocks or ["Nothing has been computed for this selection."]


def _header(dataset: xr.Dataset, name: str) -> str:
    attrs = dataset[name].attrs if name in dataset.variables else {}
    has_lab_unit = attrs.get("is_spoken") or "m^-" in attrs.get("units", "")  # films and solids together stay in SI
    return f"{name} ({attrs['units']})" if has_lab_unit else name


def group_remarks(dataset: xr.Dataset, names: Sequence[str]) -> list[str]:
    """A sentence if some values of these variables are withheld, or if their errors are correlated."""
    if {"P", "P_angle"} & set(names) and "r_unbiased" in dataset and _count(dataset["P"]) < _count(dataset["P_in_box"]):
        return ["P is left out beyond r_unbiased, where periodic images raise it. P_in_box has those values."]
    has_errors = any(f"{name}_err" in dataset for name in names)
    if SHARES_TRIALS in dataset.attrs and has_errors and dataset.sizes.get("density", 1) > 1:
        return [dataset.attrs[SHARES_TRIALS]]
    return []


def _cells(dataset: xr.Dataset, names: Sequence[str]) -> tuple[list[str], Columns]:
    """Like `_columns`, as text."""
    dims, columns = _columns(dataset, names)
    cells = {dim: [label if isinstance(label, str) else f"{label:.12g}" for label in columns[dim]] for dim in dims}
    for dim in dims:
        if (spoken := spoken_labels(dataset, dim)) is not None and "shape" in dims:
            cells[dim] = Rows(dataset, names).column(spoken).tolist()
    for name in names:
        errors = columns.get(f"{name}_err")
        cells[name] = list(map(with_error, columns[name], errors)) if errors else list(map(plain, columns[name]))
    if "residual" in cells and "residual_err" not in columns:  # of a solve: only its size matters
        cells["residual"] = [MISSING if math.isnan(value) else f"{value:.0e}" for value in columns["residual"]]
    for suffix in ("", "_shell"):
        if {f"root{suffix}", f"density_c{suffix}"} <= cells.keys():
            cells[f"density_c{suffix}"] = [
                root if value == MISSING and root else value
                for value, root in zip(cells[f"density_c{suffix}"], cells.pop(f"root{suffix}"), strict=True)
            ]
    return dims, cells


def _with_graded_flags(
    dataset: xr.Dataset, cells: Columns, dims: int, names: Sequence[str], footnotes: Footnotes
) -> Columns:
    """Warnings become footnotes, which keeps the table narrow. Notes stand beside its first value."""
    details = _columns(dataset.assign(flag_details=details_of(dataset)), ["flag_details"])[1]["flag_details"]
    concerned = [*names, "S"] if "box_too_small" in names else names
    rows = [
        # A missed target stands under `reason`.
        [flag for flag in from_json(text) if flag.holds_for(concerned) and flag.code != Code.MAX_TRIALS]
        for text in details
    ]
    graded = cells | {"caveat": footnotes.marks(rows)}
    if "box_too_small" in cells:
        graded["box_too_small"] = list(map(_box_verdict, cells["box_too_small"], rows))
    columns = list(graded.items())
    first_value = next((k for k in range(dims, len(columns)) if f"{columns[k][0]}_err" in dataset), len(columns) - 1)
    columns.insert(first_value + 1, ("note", footnotes.notes(rows)))
    return dict(columns)


def _box_verdict(answer: str, flags: Sequence[Flag]) -> str:
    if any(flag.code in (Code.PERCOLATING, Code.NEAR_THRESHOLD) for flag in flags):
        return "percolating"
    return "slightly" if any(flag.code == Code.BOX_TOO_SMALL and flag.is_note for flag in flags) else answer


def _count(array: xr.DataArray) -> int:
    chunk = chunks.block_shape(array.shape)
    regions = (chunks.region(block, chunk, array.shape) for block in chunks.all_blocks(array.shape, chunk))
    return sum(int(array.variable[region].count()) for region in regions)


def as_csv(dataset: xr.Dataset, names: Sequence[str]) -> str:
    return csv_text(_columns(dataset, names)[1])


def csv_text(columns: Columns) -> str:
    def cell(value: Any) -> Any:
        if isinstance(value, str):
            return f"'{value}" if value.startswith(tuple("=+-@\t\r")) else value  # or a spreadsheet would run it
        return "" if isinstance(value, float) and math.isnan(value) else value

    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(map(cell, row) for row in zip(*columns.values(), strict=True))
    return text.getvalue().rstrip("\n")


def as_records(dataset: xr.Dataset, names: Sequence[str]) -> list[dict[str, Any]]:
    columns = _columns(dataset, names)[1]
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def as_json(data: Any) -> str:
    """Strict JSON: NaN becomes null, and infinity the string "inf"."""

    def strict(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: strict(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [strict(item) for item in value]
        if isinstance(value, float) and not math.isfinite(value):
            return None if math.isnan(value) else str(value)
        return value

    return json.dumps(strict(data), indent=1)
