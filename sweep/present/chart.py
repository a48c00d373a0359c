"""Any variable against any coordinate, as curves in panels. `figures/chart.py` draws them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sweep.analysis.flagged import details_of, is_warning
from sweep.analysis.rows import Rows
from sweep.analysis.select import group_of, select
from sweep.analysis.spoken import in_users_units, spoken_values
from sweep.arrays import Array
from sweep.driver.progress import counted
from sweep.errors import InputError
from sweep.present import axes, listing, remarks
from sweep.present.chart_labels import MOST_IN_LEGEND, dimension_along, labels_of, legend_and_panels, scale_of, text_of
from sweep.present.chart_names import check_roles, chosen_y, name_in
from sweep.statistics.flags import Flag, from_json
from sweep.store.reading import DAMAGE
from sweep.work import FAILED, PENDING

_LOG_CHOICES = ("x", "y", "xy", "none")


@dataclass(frozen=True)
class Axis:
    name: str
    title: str
    is_log: bool


@dataclass(frozen=True)
class Curve:
    """Its points ascend in x. An error is NaN where there is none."""

    panel: str
    label: str
    x: Array
    x_err: Array
    y: Array
    y_err: Array
    is_flagged: Array


@dataclass(frozen=True)
class Chart:
    x: Axis
    y: Axis
    curves: list[Curve]
    labels: list[str]
    """Those of the curves, once each and in order."""
    scale: tuple[str, Array] | None
    """If one number tells the curves apart: its name, and its value for each label."""
    shared: str
    """The labels that all points have."""
    shares_axes: bool
    """Whether the panels have the same ranges. Those of different shapes do not."""
    is_joined: bool
    """Whether neighbouring points belong to one line."""
    warnings: list[str]
    remarks: list[str]
    """What is not drawn, or not final."""

    @property
    def panels(self) -> list[str]:
        return list(dict.fromkeys(curve.panel for curve in self.curves))

    @cached_property
    def longest(self) -> int:
        """The most points on one curve."""
        return max(len(curve.x) for curve in self.curves)

    @property
    def footnotes(self) -> list[str]:
        return [*(f"Warning: {warning}" for warning in self.warnings), *self.remarks]


def described(chart: Chart) -> str:
    """What the command says of it."""
    points = counted(sum(len(curve.x) for curve in chart.curves), "point")
    text = f"{chart.y.name} against {chart.x.name}, {points} on {counted(len(chart.curves), 'curve')}"
    if len(chart.panels) > 1:
        text += f" in {len(chart.panels)} panels"
    if flagged := sum(int(curve.is_flagged.sum()) for curve in chart.curves):
        text += f", with a warning at {counted(flagged, 'point')}"
    return "\n".join([f"{text}.", *chart.footnotes])


def chart_of_group(
    tree: xr.DataTree,
    group: str,
    selections: Sequence[str],
    x: str | None,
    y: str | None,
    by: Sequence[str],
    log: str | None,
) -> Chart:
    dataset, selected = select(group_of(tree, group), selections)
    chart = chart_of(dataset, x, y, by, log, selected)
    if DAMAGE in tree.attrs:
        return replace(chart, warnings=[f"this store is damaged: {tree.attrs[DAMAGE]}.", *chart.warnings])
    return chart


def chart_of(
    dataset: xr.Dataset,
    x: str | None = None,
    y: str | None = None,
    by: Sequence[str] = (),
    log: str | None = None,
    selected: Sequence[str] = (),
) -> Chart:
    """Every point of the dataset is drawn, or counted in a remark. `selected` are the dimensions that the user cut."""
    if log is not None and log.lower() not in _LOG_CHOICES:
        raise InputError(f"--log takes x, y, xy or none, not '{log}'.")
    dataset = in_users_units(dataset)
    x = name_in(dataset, "--x", x) if x else None
    by = list(dict.fromkeys(name_in(dataset, "--by", name) for name in listing.split_names(by)))
    y = chosen_y(dataset, y, [name for name in (x, *by) if name], selected)
    rows = Rows(dataset, [y])
    rows.check_size()
    values = rows.column(dataset[y]).astype(float)
    has_value = ~np.isnan(values)
    if not has_value.any():
        raise InputError(f"{y} has no value in this selection. 'sweep show' lists the points, and why they have none.")
    x = x or axes.usual_x(dataset, rows, has_value, taken=by)
    check_roles(dataset, rows, x, y, by)

    points = _points(dataset, rows, x, y, values)[has_value]
    x_axis = _axis(dataset, x, points["x"].to_numpy(), None if log is None else "x" in log.lower())
    y_axis = _axis(dataset, y, points["y"].to_numpy(), None if log is None else "y" in log.lower())
    points, left_out = _drawable(points, x_axis, y_axis)
    along = dimension_along(dataset, rows, has_value, x, by)
    labels = labels_of(dataset, rows, x, along, by).loc[points.index]
    varying = [name for name in labels if labels[name].nunique() > 1]
    in_legend, in_panels = legend_and_panels(labels[varying], [name for name in by if name in varying], bool(by))
    legend = labels[in_legend].drop_duplicates().sort_values(in_legend) if in_legend else labels.iloc[:1, :0]
    scale = scale_of(legend)
    if len(legend) > MOST_IN_LEGEND and scale is None:
        raise InputError(f"that is {len(legend):,} curves, too many to tell apart. Choose some with --sel.")

    flags = [flag for own in points["flags"] for flag in own]
    if any(flag.is_note and flag.size for flag in flags):
        left_out.append("Biases under 1% are not marked; 'sweep show' has them as notes.")
    return Chart(
        x_axis,
        y_axis,
        _curves(points, labels, in_panels, in_legend),
        [text_of(row) for _, row in legend.iterrows()],
        scale,
        shared=text_of(labels.drop(columns=varying).iloc[0]),
        shares_axes="shape" not in in_panels,
        is_joined=axes.is_numeric(dataset[x]) and (along != "shape" or x in axes.shape_parameters(dataset)),
        warnings=remarks.warning_sentences(filter(is_warning, flags)),
        remarks=[*left_out, *_unfinished(dataset), *axes.remarks_on(dataset, y, points["y"].to_numpy())],
    )


def _points(dataset: xr.Dataset, rows: Rows, x: str, y: str, values: Array) -> pd.DataFrame:
    """`values` are those of y, which the caller has read already."""

    def errors_of(name: str) -> Array | float:
        return rows.column(dataset[f"{name}_err"]) if f"{name}_err" in dataset else np.nan

    def flags_of(text: str) -> list[Flag]:
        return [flag for flag in from_json(text) if flag.holds_for([x, y.removesuffix("_err")])]

    texts = rows.texts(details_of(dataset))
    by_text = {text: flags_of(text) for text in set(texts)}
    return pd.DataFrame(
        {
            "x": axes.in_order(rows.column(spoken_values(dataset, x))),
            "x_err": errors_of(x),
            "y": values,
            "y_err": errors_of(y),
            "flags": [by_text[text] for text in texts],
        }
    )


def _axis(dataset: xr.Dataset, name: str, values: Array, is_log: bool | None) -> Axis:
    if is_log and not axes.is_numeric(values):
        raise InputError(f"--log: {name} is no number, so it has no logarithm. Use --log y or --log none.")
    if is_log is None:
        is_log = axes.suits_logarithm(values, may_hide_zeros=axes.is_profile(dataset, name))
    return Axis(name, axes.title_of(spoken_values(dataset, name)), is_log)


def _drawable(points: pd.DataFrame, x: Axis, y: Axis) -> tuple[pd.DataFrame, list[str]]:
    """Those that have a place on these axes, and a sentence for each kind that has none."""
    left_out = []
    for column, axis in (("x", x), ("y", y)):
        if not axes.is_numeric(points[column].to_numpy()):
            continue
        tests: dict[str, Callable[..., Any]] = {f"{axis.name} is not finite": np.isfinite}
        if axis.is_log:
            tests[f"{axis.name} is not positive, and its axis is logarithmic"] = lambda values: values > 0
        for cause, test in tests.items():
            has_place = test(points[column])
            if not has_place.any():
                raise InputError(f"no point can be drawn, as {cause}. Choose other axes, or --log none.")
            if not has_place.all():
                left_out.append(f"Left out: {counted(int((~has_place).sum()), 'point')} where {cause}.")
            points = points[has_place]
    if count := int(np.isinf(points["y_err"]).sum()):
        left_out.append(f"No bar is drawn for {counted(count, 'infinite error')}.")
    return points.replace({"x_err": np.inf, "y_err": np.inf}, np.nan), left_out


def _curves(points: pd.DataFrame, labels: pd.DataFrame, in_panels: list[str], in_legend: list[str]) -> list[Curve]:
    keys = [labels[name] for name in (*in_panels, *in_legend)]
    groups = [own for _, own in points.groupby(keys, observed=True, dropna=False)] if keys else [points]
    curves = []
    for own in groups:
        first = labels.loc[own.index[0]]
        ordered = own.sort_values("x", kind="stable")
        columns = {name: ordered[name].to_numpy() for name in ("x", "x_err", "y", "y_err")}
        is_flagged = np.array([any(map(is_warning, flags)) for flags in ordered["flags"]])
        curves.append(Curve(text_of(first[in_panels]), text_of(first[in_legend]), is_flagged=is_flagged, **columns))
    return curves


def _unfinished(dataset: xr.Dataset) -> list[str]:
    counts = {status: int((dataset["status"] == status).sum()) for status in (PENDING, FAILED)}
    return [f"{status.capitalize()}: {counted(count, 'point')}." for status, count in counts.items() if count]
