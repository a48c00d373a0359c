"""The look that all figures share, and the ways to make one."""

import contextlib
import math
import textwrap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
import matplotlib.style
from matplotlib.figure import Figure

from sweep.errors import InputError
from sweep.geometry.shape import parse_shape
from sweep.inputs.paths import local_path
from sweep.store.export import replacing

# The Okabe-Ito colours, which readers with a colour deficiency can tell apart.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
COLUMN, PAGE = 3.4, 7.0  # a journal's widths, in inches
POINTS: dict[str, Any] = {
    "fmt": "o",
    "color": "black",
    "markersize": 2.6,
    "elinewidth": 0.7,
    "markeredgewidth": 0.6,
}
FORMATS = ("pdf", "png", "svg")
_STYLE: Any = {
    "font.size": 8,
    "font.family": "DejaVu Serif",
    "mathtext.fontset": "dejavuserif",
    "axes.titlesize": 8,
    "axes.linewidth": 0.6,
    "axes.prop_cycle": matplotlib.rcsetup.cycler(color=COLORS),
    "lines.linewidth": 1.1,
    "legend.frameon": False,
    "legend.fontsize": 7,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "pdf.fonttype": 42,
}


def _our_style() -> contextlib.AbstractContextManager[None]:
    """On top of matplotlib's defaults, not the user's: their text.usetex, say, could not set our labels."""
    return matplotlib.style.context(["default", _STYLE])


@dataclass(frozen=True)
class Plot:
    """A figure that is drawn when it is needed."""

    name: str
    caption: str
    size: tuple[float, float]
    draw: Callable[[Figure], None]

    @contextlib.contextmanager
    def drawn(self) -> Iterator[Figure]:
        """Without pyplot, so that no window system is involved."""
        with _our_style():
            figure = Figure(self.size, layout="constrained")
            self.draw(figure)
            yield figure

    def save(self, path: Path) -> None:
        if path.suffix.lower()[1:] not in FORMATS:
            raise InputError(f"cannot tell a figure format from '{path.name}'. End the name with .pdf, .png or .svg.")
        with self.drawn() as figure, replacing(path) as aside:
            figure.savefig(aside, dpi=300)

    def show(self, path: Any = None) -> Figure:
        """A pyplot figure, saved too if a path is given."""
        from matplotlib import pyplot

        if path is not None:
            self.save(local_path(path))
        with _our_style():
            try:
                figure = pyplot.figure(figsize=self.size, dpi=150, layout="constrained")
            except (ImportError, RuntimeError, ValueError):  # the chosen backend is not installed, or has no display
                figure = Figure(self.size, dpi=150, layout="constrained")
            self.draw(figure)
            figure.draw_without_rendering()  # ticks take their style when they are first drawn
        if "inline" in matplotlib.get_backend():  # a notebook would show both the open figure and the returned one
            pyplot.close(figure)
        return figure


def add_warnings(figure: Figure, warnings: Sequence[str]) -> None:
    """Below the axes, since a figure travels without its page."""
    if warnings:
        columns = int(19 * figure.get_figwidth())
        text = "\n".join(textwrap.fill(f"Warning: {warning}", columns) for warning in warnings)
        figure.supxlabel(text, x=0.01, ha="left", fontsize=6, color=COLORS[1], parse_math=False)


def plain_log_ticks(axis: Any, values: Any) -> None:
    """Ticks at a few of these values, as plain numbers: powers of ten overlap or are missing on a short axis."""
    ticks: list[float] = []
    for value in sorted(set(values)):
        if not ticks or math.log(value / ticks[-1]) > math.log(max(values) / min(values)) / 9:
            ticks.append(value)
    axis.set_ticks(ticks, [f"{tick:g}" for tick in ticks])
    axis.set_ticks([], minor=True)


def density_label(shape: str | None, subscript: str = "") -> str:
    if shape is None:
        return rf"$\rho_\mathrm{{{subscript}}}$" if subscript else "reduced density"
    body = parse_shape(shape)
    symbol = r"\rho l^2" if not body.width else r"\rho a" if body.dimension == 2 else r"\rho v"
    return rf"$({symbol})_\mathrm{{{subscript}}}$" if subscript else f"${symbol}$"
