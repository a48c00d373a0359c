"""Draw a `Chart`: curves with error bars, in one panel or several."""

import math
import re
import textwrap
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.artist import setp
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sweep.errors import InputError
from sweep.present import axes as axis_rules
from sweep.present.chart import Chart, Curve, chart_of
from sweep.present.chart_labels import MOST_IN_LEGEND
from sweep.present.figures.style import (
    COLORS,
    COLUMN,
    PAGE,
    Plot,
    add_footnotes,
    curve_look,
    draw_points,
    footnote_height,
)

_ORDERED = ListedColormap(colormaps["viridis"](np.linspace(0, 0.88, 256)))  # its last yellow is faint on white
_MOST_COLUMNS = 3
_MOST_SYMBOLS = 40  # on one curve; with more, all are lines in bands
_LINE_HEIGHT = 0.15  # inches
_LETTERS_PER_INCH = 15


def chart_plot(chart: Chart, name: str = "plot", caption: str = "") -> Plot:
    columns = min(len(chart.panels), 2 if len(chart.panels) == 4 else _MOST_COLUMNS)
    rows = math.ceil(len(chart.panels) / columns)
    has_words = not axis_rules.is_numeric(chart.curves[0].x)
    width = COLUMN if columns == 1 else PAGE
    has_colorbar = len(chart.labels) > MOST_IN_LEGEND
    handles = _legend_handles(chart, has_colorbar)
    longest = max((len(handle.get_label()) for handle in handles), default=0)
    legend_columns = max(1, int(width * _LETTERS_PER_INCH / (longest + 5)))
    height = 0.7 + (2.1 if rows == 1 else 1.7) * rows + footnote_height(chart.footnotes, width)
    height += _LINE_HEIGHT * math.ceil(len(handles) / legend_columns)
    if has_words:
        height += max(len(word) for curve in chart.curves for word in curve.x) / (2 * _LETTERS_PER_INCH)

    def draw(figure: Figure) -> None:
        grid = figure.subplots(rows, columns, sharex=chart.shares_axes, sharey=chart.shares_axes, squeeze=False)
        panels = dict(zip(chart.panels, grid.flat, strict=False))
        for unused in grid.flat[len(panels) :]:
            unused.remove()
        looks = dict(zip(chart.labels, _looks(chart), strict=True))
        for curve in chart.curves:
            _draw_curve(panels[curve.panel], curve, looks[curve.label], chart)
        for number, (title, axes) in enumerate(panels.items()):
            is_lowest = number + columns >= len(panels)
            _label_panel(axes, chart, title, width / columns, is_lowest, is_leftmost=number % columns == 0)
            if has_words:
                setp(axes.get_xticklabels(), rotation=30, rotation_mode="anchor", ha="right", fontsize=7)
                axes.margins(x=0.1)
        if has_colorbar:
            assert chart.scale is not None
            colors = ScalarMappable(_norm(chart.scale[1]), _ORDERED)
            figure.colorbar(colors, ax=list(panels.values()), label=chart.scale[0])
        if handles or columns > 1:
            heading = _wrapped_labels(chart.shared, width) if columns > 1 else None
            figure.legend(
                handles=handles, loc="outside upper center", ncols=legend_columns, title=heading, columnspacing=1
            )
        add_footnotes(figure, chart.footnotes)

    return Plot(name, caption or f"{chart.y.name} against {chart.x.name}.", (width, height), draw)


def chart_plots(data: xr.Dataset, name: str, caption: str, x: str, y: str, log: str | None = None) -> list[Plot]:
    """For the report: one figure, or none if it would be too crowded. The explorer can draw any part of it."""
    try:
        return [chart_plot(chart_of(data, x, y, log=log), name, caption)]
    except InputError:
        return []


def _norm(values: Any) -> Normalize:
    kind = LogNorm if axis_rules.suits_logarithm(values) else Normalize
    return kind(values.min(), values.max())


def _looks(chart: Chart) -> list[dict[str, Any]]:
    """For each label. Many values of one number get colours that have an order."""
    looks = [curve_look(number) for number in range(len(chart.labels))]
    if chart.scale is None or len(looks) <= len(COLORS):
        return looks
    values = chart.scale[1]
    places = _norm(values)(values) if len(values) > MOST_IN_LEGEND else np.linspace(0, 1, len(values))
    return [looks[0] | {"color": color} for color in _ORDERED(places)]


def _legend_handles(chart: Chart, has_colorbar: bool) -> list[Any]:
    handles = []
    if len(chart.labels) > 1 and not has_colorbar:
        for label, look in zip(chart.labels, _looks(chart), strict=True):
            own = look | {"marker": ""} if _has_lines_only(chart) else look
            handles.append(Line2D([], [], label=label or "plain", **own))
    are_dashed = [_is_dashed(chart, curve) for curve in chart.curves if curve.is_flagged.any()]
    if any(are_dashed):
        handles.append(Line2D([], [], label="flagged", linestyle="--", color="gray"))
    if not all(are_dashed):
        hollow: dict[str, Any] = {"linestyle": "", "color": "gray", "markerfacecolor": "white"}
        handles.append(Line2D([], [], label="flagged", **curve_look(0) | hollow))
    return handles


def _has_lines_only(chart: Chart) -> bool:
    return chart.is_joined and chart.longest > _MOST_SYMBOLS


def _is_dashed(chart: Chart, curve: Curve) -> bool:
    return _has_lines_only(chart) and len(curve.x) > 1 and bool(curve.is_flagged.all())


def _draw_curve(axes: Any, curve: Curve, look: dict[str, Any], chart: Chart) -> None:
    if not _has_lines_only(chart) or len(curve.x) == 1:
        x_err = curve.x_err if np.isfinite(curve.x_err).any() else None
        own = look | {"linestyle": "-" if chart.is_joined else ""}
        draw_points(axes, (curve.x, curve.y, curve.y_err, x_err), curve.is_flagged, own)
        return
    color = look["color"]
    axes.plot(curve.x, curve.y, "--" if _is_dashed(chart, curve) else "-", color=color)
    axes.fill_between(curve.x, curve.y - curve.y_err, curve.y + curve.y_err, color=color, alpha=0.3, linewidth=0)
    if not _is_dashed(chart, curve):
        chosen = curve.is_flagged
        draw_points(axes, (curve.x[chosen], curve.y[chosen]), chosen[chosen], look | {"linestyle": ""})


def _wrapped(text: str, inches: float) -> str:
    return textwrap.fill(text, int(inches * _LETTERS_PER_INCH), break_long_words=False)


def _wrapped_labels(text: str, inches: float) -> str:
    """Only after commas, so that no name is parted from its value."""
    return _wrapped(re.sub("(?<!,) ", "\N{NO-BREAK SPACE}", text), inches)


def _label_panel(axes: Any, chart: Chart, title: str, width: float, is_lowest: bool, is_leftmost: bool) -> None:
    axes.set_title(_wrapped_labels(title if len(chart.panels) > 1 else chart.shared, width - 0.8), parse_math=False)
    if chart.curves[0].x.dtype.kind == "i":
        axes.locator_params(axis="x", integer=True)
    if chart.x.is_log:
        axes.set_xscale("log")
    if chart.y.is_log:
        axes.set_yscale("log")
    is_crowded = len(chart.panels) > _MOST_COLUMNS
    if is_lowest:
        axes.set_xlabel(chart.x.name if is_crowded else _wrapped(chart.x.title, width - 0.2), parse_math=False)
        axes.tick_params(labelbottom=True)
    if is_leftmost:
        axes.set_ylabel(chart.y.name if is_crowded else _wrapped(chart.y.title, 2.2), parse_math=False)
