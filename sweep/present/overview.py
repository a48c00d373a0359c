"""What a store holds, in one screen: a line for each method and shape, and whatever is flagged."""

import functools
import itertools
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import xarray as xr

from sweep.analysis.spoken import in_users_units, spoken_labels
from sweep.grid.base import Headline
from sweep.methods import METHODS
from sweep.present import remarks, stored
from sweep.present.grid import Grid, with_error
from sweep.work import DONE, NOT_REQUESTED

if TYPE_CHECKING:
    from sweep.analysis.fitted import Renormalization

Row: TypeAlias = list[str]


def overview(
    tree: xr.DataTree, fits: Mapping[str, "Renormalization"], most_rows: int, most_flags: int
) -> list[Grid | str]:
    groups = stored.groups_in(tree)
    parts = len(groups) + 1 if fits else len(groups)
    rows_each = max(most_rows // max(parts, 1), 1)

    rows: list[Row] = []
    for name, group in groups.items():
        shapes = [shape for shape in stored.shapes_in(tree) if shape in group["shape"].values]
        rows += _first_rows(name, shapes, functools.partial(_method_row, name, group), rows_each)
    rows += _first_rows("fit", list(fits), lambda shape: _fit_row(shape, fits[shape]), rows_each)
    return [Grid(["method", "shape", "points", "result"], rows), _flagged(groups, fits, most_flags)]


def _first_rows(name: str, shapes: list[str], row_of: Callable[[str], Row], most: int) -> list[Row]:
    if len(shapes) <= most:
        return list(map(row_of, shapes))
    listed = max(most - 1, 1)
    return [*map(row_of, shapes[:listed]), [name, f"and {len(shapes) - listed} more", "", ""]]


def _method_row(name: str, group: xr.Dataset, shape: str) -> Row:
    data = in_users_units(group.sel(shape=shape))
    asked, done = int((data["status"] != NOT_REQUESTED).sum()), int((data["status"] == DONE).sum())
    headlines = METHODS[name].headlines or [Headline(data.attrs["shown"].split()[0])]
    texts = (_headline_text(data, headline) for headline in headlines)
    return [name, shape, f"{done} of {asked}" if done < asked else str(asked), next(filter(None, texts), "")]


def _headline_text(data: xr.Dataset, headline: Headline) -> str:
    """Empty if there is no value."""
    name, symbol = headline.variable, headline.symbol or headline.variable
    if (
        name not in data
        or data[name].dtype.kind != "f"
        or not set(data[name].dims) <= {*data["status"].dims, *dict(headline.at)}
    ):
        return ""
    data = data[[own for own in (name, f"{name}_err") if own in data]].sel(dict(headline.at))
    where = [label for _, label in headline.at]
    for dim in (str(dim) for dim in data[name].dims if dim != "density"):  # the last label that has a value
        if (having := stored.with_values(data, name, dim)) is None:
            return ""
        data = having.isel({dim: -1})
        if having.sizes[dim] > 1:
            where.append(f"{dim} {_label(data, dim)}")
    values = _range_of(data, name) if "density" in data[name].dims else _value(data, name)
    if not values:
        return ""
    return f"{symbol} = {values} ({', '.join(where)})" if where else f"{symbol} = {values}"


def _label(data: xr.Dataset, dim: str) -> str:
    label = (data[dim] if (spoken := spoken_labels(data, dim)) is None else spoken).item()
    return label if isinstance(label, str) else f"{label:g}"


def _value(data: xr.Dataset, name: str) -> str:
    value, attrs = float(data[name]), data[name].attrs
    if not np.isfinite(value):
        return ""
    text = with_error(value, float(data.get(f"{name}_err", np.nan)))
    return f"{text} {attrs['units']}" if attrs.get("is_spoken") else text


def _range_of(data: xr.Dataset, name: str) -> str:
    """From the lowest density to the highest."""
    if (line := stored.with_values(data, name)) is None:
        return ""
    ends = [line.isel(density=k) for k in sorted({0, line.sizes["density"] - 1})]
    return " to ".join(f"{_value(end, name)} at {_label(end, 'density')}" for end in ends)


def _fit_row(shape: str, fit: "Renormalization") -> Row:
    parameters = (
        f"{name} = {with_error(value, error)} ± {shift:.2g}" for name, (value, error, shift) in fit._reported.items()
    )
    return ["fit", shape, str(fit.mapping.sizes["density"]), ", ".join(parameters)]


def _flagged(groups: Mapping[str, xr.Dataset], fits: Mapping[str, "Renormalization"], most: int) -> str:
    """Each group's commonest warning first, then each group's second, and so on."""
    by_group = [remarks.warning_lines(name, group) for name, group in groups.items()]
    by_group.append([f"fit of {shape}: {len(fit.warnings)} warning(s)" for shape, fit in fits.items() if fit.warnings])
    lines = [line for tier in itertools.zip_longest(*by_group) for line in tier if line]
    if len(lines) > most:
        lines[most - 1 :] = [f"and {len(lines) - most + 1} more, which the tables show"]
    notes = remarks.note_line(groups)
    if not lines:
        return f"No warnings. {notes}" if notes else "Nothing is flagged."
    return "\n".join(filter(None, ["\n  ".join(["Flagged:", *lines]), notes]))
