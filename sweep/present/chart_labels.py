"""What tells a chart's curves apart, and whether it goes into the legend or makes panels."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from sweep.analysis.rows import Rows
from sweep.analysis.spoken import spoken_labels
from sweep.analysis.stored_shapes import shape_labels
from sweep.arrays import Array
from sweep.errors import InputError
from sweep.present import axes

MOST_IN_LEGEND = 18
_MOST_PANELS = 12
_MOST_UNASKED = 8  # curves in one panel, before some dimension makes panels


def dimension_along(dataset: xr.Dataset, rows: Rows, has_value: Array, x: str, by: Sequence[str]) -> str:
    """The one along which a curve runs."""
    if x in axes.stand_ins(dataset):
        return axes.stand_ins(dataset)[x]
    if dataset[x].ndim == 1:
        return str(dataset[x].dims[0])
    others = [dim for dim in rows.dims if dim not in dataset[x].dims]
    return dimension_along(dataset, rows, has_value, axes.usual_x(dataset, rows, has_value, [*by, *others]), by)


def labels_of(dataset: xr.Dataset, rows: Rows, x: str, along: str, by: Sequence[str]) -> pd.DataFrame:
    """All that tells one curve from another. A shape's label loses the parameters that are drawn on their own."""
    names = [dim for dim in rows.dims if dim != along]
    labels = {name: rows.column(dataset[name]) for name in dict.fromkeys([*by, *names])}
    parameters = [name for name in (x, *by) if name in axes.shape_parameters(dataset)]
    if parameters and x != "shape":
        rests = [axes.label_without(axes.parts_of_label(label), parameters) for label in shape_labels(dataset)]
        labels["shape"] = np.array(rests, object)[rows.positions["shape"]]
    return pd.DataFrame(
        {name: _with_units(dataset, rows, name, values) for name, values in labels.items()}, index=range(len(rows))
    )


def _with_units(dataset: xr.Dataset, rows: Rows, name: str, values: Array) -> Array | pd.Categorical:
    """In lab units they become text, which sorts as the numbers do. Too many for a legend stay reduced numbers."""
    if (spoken := spoken_labels(dataset, name)) is not None and rows.spans(spoken):
        texts = rows.column(spoken)
    elif dataset[name].attrs.get("is_spoken"):
        texts = np.array([f"{value:.6g} {dataset[name].attrs['units']}" for value in values], object)
    else:
        return axes.in_order(values)
    ordered = list(dict.fromkeys(texts[np.argsort(values, kind="stable")]))
    return pd.Categorical(texts, ordered, ordered=True) if len(ordered) <= MOST_IN_LEGEND else axes.in_order(values)


def legend_and_panels(labels: pd.DataFrame, by: list[str], is_given: bool) -> tuple[list[str], list[str]]:
    """Each column goes to one of them. One that follows from the legend's, as a shape's own box does, joins those."""

    def combinations(names: Sequence[str]) -> int:
        return len(labels[list(names)].drop_duplicates()) if names else 1

    names = list(labels)
    if not is_given:
        by = names if combinations(names) <= _MOST_UNASKED else [max(names, key=lambda name: combinations([name]))]
    in_legend = [*by, *(name for name in names if name not in by and combinations([*by, name]) == combinations(by))]
    in_panels = [name for name in names if name not in in_legend]
    if combinations(in_panels) > _MOST_PANELS:
        listed = ", ".join(f"{name} ({labels[name].nunique()} values)" for name in in_panels)
        raise InputError(
            f"that is {combinations(in_panels):,} panels, for {listed}; the limit is {_MOST_PANELS}. "
            "Choose values with --sel."
        )
    return in_legend, in_panels


def scale_of(legend: pd.DataFrame) -> tuple[str, Array] | None:
    """See `Chart.scale`."""
    if legend.columns.empty:
        return None
    first = legend.iloc[:, 0]
    is_number = axes.is_numeric(first.to_numpy()) and np.isfinite(first).all()
    return (str(first.name), first.to_numpy()) if is_number and first.is_unique else None


def text_of(labels: pd.Series) -> str:
    texts = (axes.label_text(str(name), value) for name, value in labels.items())
    return ", ".join(filter(None, texts))
