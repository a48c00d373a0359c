"""The numbers that the explorer carries, as plain values for JSON. `data.js` reads them."""

import base64
import math
import zlib
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from sweep.analysis.flagged import details_of, is_warning
from sweep.analysis.rows import Rows
from sweep.analysis.spoken import in_users_units, spoken_values
from sweep.analysis.stored_shapes import shape_labels
from sweep.arrays import Array
from sweep.present import axes
from sweep.statistics.flags import from_json

MOST_VALUES = 600_000  # in one page, errors included; they take up to 6 MB


class _Candidate(NamedTuple):
    """They sort in the order in which the page takes them."""

    is_secondary: bool
    """False for a group's main variable."""
    is_minor: bool
    """False for what tables show by default."""
    values: int
    group: str
    name: str


def content_of(groups: Mapping[str, xr.Dataset]) -> tuple[list[dict[str, Any]], list[str]]:
    """The groups that have values, and the variables that do not fit, each as 'P of mc'."""
    groups = {name: in_users_units(group) for name, group in groups.items()}
    rows = {name: _rows_by_dims(group) for name, group in groups.items()}
    candidates = [candidate for name, group in groups.items() for candidate in _candidates(name, group, rows[name])]
    room, kept, left_out = MOST_VALUES, set(), []
    for candidate in sorted(candidates):
        if candidate.values <= room:
            room -= candidate.values
            kept.add((candidate.group, candidate.name))
        else:
            left_out.append(f"{candidate.name} of {candidate.group}")
    contents = []
    for name, group in groups.items():
        names = [variable for variable in _drawable(group) if (name, variable) in kept]
        contents.append(_group(name, group, names, rows[name]))
    return [content for content in contents if content["variables"]], left_out


def _drawable(group: xr.Dataset) -> list[str]:
    """Its main variables first. Errors go with their values, and a jackknife's samples are no results."""
    names = [str(name) for name, values in group.data_vars.items() if axes.is_numeric(values) and values.size]
    errors = {f"{name}_err" for name in names}
    names = [name for name in names if name not in errors and "batch" not in group[name].dims]
    shown = [name for name in group.attrs["shown"].split() if name in names and name not in axes.stand_ins(group)]
    measured_first = sorted(shown, key=lambda name: group[name].dtype.kind != "f")
    return list(dict.fromkeys([*measured_first, *sorted(names, key=str.lower)]))


def _rows_by_dims(group: xr.Dataset) -> dict[Any, Rows]:
    one_of_each = {group[name].dims: name for name in _drawable(group)}
    return {dims: Rows(group, [name]) for dims, name in one_of_each.items()}


def _candidates(name: str, group: xr.Dataset, rows: Mapping[Any, Rows]) -> list[_Candidate]:
    candidates = []
    for place, variable in enumerate(_drawable(group)):
        columns = 2 if f"{variable}_err" in group else 1
        is_minor = variable not in group.attrs["shown"].split()
        candidates.append(_Candidate(place > 0, is_minor, columns * len(rows[group[variable].dims]), name, variable))
    return candidates


def _group(name: str, group: xr.Dataset, names: list[str], rows: Mapping[Any, Rows]) -> dict[str, Any]:
    """Variables with the same dimensions share one table of labels and flags."""
    tables: dict[str, Any] = {}
    variables = []
    for variable in names:
        own = rows[group[variable].dims]
        values = own.column(group[variable]).astype(float)
        if np.isnan(values).all():
            continue
        table = " ".join(own.dims)
        if table not in tables:
            tables[table] = _table(group, own)
        errors = group.get(f"{variable}_err")
        variables.append(
            {
                "name": variable,
                "title": axes.title_of(group[variable]),
                "table": table,
                "count": int(np.isfinite(values).sum()),
                "values": _packed(values),
                "errors": None if errors is None else _packed(own.column(errors)),
                "usualX": _usual_x(group, own, ~np.isnan(values)),
                "isLog": axes.suits_logarithm(values, axes.is_profile(group, variable)),
                "remarks": axes.remarks_on(group, variable, values),
            }
        )
    shapes = [axes.parts_of_label(label) for label in shape_labels(group)]
    return {"name": name, "variables": variables, "tables": tables, "shapeParts": shapes}


def _usual_x(group: xr.Dataset, rows: Rows, has_value: Array) -> str:
    """In place of the density, the loading that it was typed as."""
    name = axes.usual_x(group, rows, has_value)
    loading = str(spoken_values(group, name).name)
    return loading if loading in group else name


def _table(group: xr.Dataset, rows: Rows) -> dict[str, Any]:
    coordinates = [_coordinate(group[name]) for name in (*rows.dims, *axes.shape_parameters(group))]
    stand_ins = [
        _stand_in(group[name], dim, rows)
        for name, dim in axes.stand_ins(group).items()
        if name in group and rows.spans(group[name])
    ]
    return {
        "positions": {dim: _packed(positions) for dim, positions in rows.positions.items()},
        "coordinates": coordinates,
        "standIns": stand_ins,
        "flags": _texts(rows, details_of(group), _flags),
        "status": _texts(rows, group["status"], str),
    }


def _coordinate(coordinate: xr.DataArray) -> dict[str, Any]:
    return {
        "name": coordinate.name,
        "title": axes.title_of(coordinate),
        "dim": coordinate.dims[0],
        "isNumeric": axes.is_numeric(coordinate),
        "isLog": axes.suits_logarithm(coordinate.values),
        "needsName": coordinate.name not in axes.SELF_EXPLAINING,
        "labels": list(map(_as_json_label, coordinate.values.tolist())),
    }


def _as_json_label(label: Any) -> Any:
    """JSON has no infinity, which is a stick's aspect, and no NaN, which is a mixture's."""
    if isinstance(label, float) and not math.isfinite(label):
        return "NaN" if math.isnan(label) else "Infinity"
    return label


def _stand_in(variable: xr.DataArray, dim: str, rows: Rows) -> dict[str, Any]:
    return {
        "name": variable.name,
        "title": axes.title_of(variable),
        "dim": dim,
        "values": _packed(rows.column(variable)),
    }


def _texts(rows: Rows, variable: xr.DataArray, read: Callable[[str], Any]) -> dict[str, Any]:
    """Each distinct text once, as `read` gives it, and each row's number among them."""
    numbers, distinct = pd.factorize(rows.texts(variable))
    return {"distinct": [read(text) for text in distinct], "numbers": _packed(numbers)}


def _flags(details: str) -> list[dict[str, Any]]:
    return [
        {"code": flag.code, "sentence": flag.sentence, "isWarning": is_warning(flag), "concerns": flag.concerns}
        for flag in from_json(details)
    ]


def _packed(values: Array) -> str:
    """Little-endian doubles, deflated, in base 64."""
    return base64.b64encode(zlib.compress(values.astype("<f8").tobytes(), level=1)).decode()
