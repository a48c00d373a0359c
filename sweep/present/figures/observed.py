"""Figures of what a user's own function returned."""

import math
from collections.abc import Callable
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from sweep.analysis.flagged import has_warning
from sweep.present import stored
from sweep.present.figures.style import COLORS, COLUMN, PAGE, POINTS, Plot, density_label
from sweep.present.figures.subject import Subject

_MOST_PANELS = 9
_MOST_CURVES = 5
_COLUMNS = 3


def _observed(subject: Subject, are_arrays: bool) -> tuple[xr.Dataset, list[str]]:
    """The shape's data, and the names of its numbers or of its arrays that have a value."""
    data = subject.tree["observe"].to_dataset().sel(shape=subject.shape)
    names = [name for name in data.attrs["observed"].split() if (f"{name}_index" in data.dims) == are_arrays]
    return data, [name for name in names if data[name].notnull().any()]


def _plot(name: str, caption: str, names: list[str], draw_panel: Callable[[Any, str], None]) -> Plot | None:
    if not names:
        return None
    shown = names[:_MOST_PANELS]
    columns = min(len(shown), _COLUMNS)
    rows = math.ceil(len(shown) / columns)
    if len(names) > len(shown):
        caption += f" The other {len(names) - len(shown)} are in the tables."

    def draw(figure: Figure) -> None:
        for number, own in enumerate(shown, 1):
            axes = figure.add_subplot(rows, columns, number)
            draw_panel(axes, own)
            axes.set_ylabel(own, parse_math=False)

    return Plot(name, caption, (COLUMN if columns == 1 else PAGE, 2.4 * rows), draw)


def numbers(subject: Subject) -> Plot | None:
    data, names = _observed(subject, are_arrays=False)

    def draw_panel(axes: Any, name: str) -> None:
        boxes = stored.with_values(data, name, "box")
        assert boxes is not None
        for k, color in zip(stored.evenly_chosen(boxes.sizes["box"], _MOST_CURVES), COLORS, strict=False):
            line = boxes.isel(box=k).dropna("density", subset=[name])
            look: dict[str, Any] = POINTS | {"color": color}
            axes.errorbar(
                line["density"], line[name], line[f"{name}_err"], label=f"$L$ = {float(line['box']):g}", **look
            )
            doubtful = line.isel(density=has_warning(line, of=name))
            axes.plot(
                doubtful["density"], doubtful[name], "o", color=color, markerfacecolor="white", markersize=3.5, zorder=5
            )
        axes.set_xlabel(density_label(subject.shape))
        axes.legend(frameon=True)

    return _plot("observed", "The means of the function's numbers. Open symbols have a caveat.", names, draw_panel)


def arrays(subject: Subject) -> Plot | None:
    _, names = _observed(subject, are_arrays=True)

    def draw_panel(axes: Any, name: str) -> None:
        data = stored.simulations(subject.tree, subject.shape, name, "observe")
        assert data is not None
        for k, color in zip(stored.evenly_chosen(data.sizes["density"], _MOST_CURVES), COLORS, strict=False):
            point = data.isel(density=k)
            label = stored.marked(f"{float(point['density']):g}", point, name)
            look: dict[str, Any] = POINTS | {"color": color, "fmt": "o-", "linewidth": 0.6}
            axes.errorbar(point[f"{name}_index"], point[name], point[f"{name}_err"], label=label, **look)
        axes.set_xlabel("index")
        axes.xaxis.get_major_locator().set_params(integer=True)
        axes.legend(title=density_label(subject.shape), frameon=True)

    return _plot("observed-arrays", "The means of the function's arrays, each in its largest box.", names, draw_panel)
