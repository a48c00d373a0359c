"""Figures of [curve]. None means that the store lacks the data."""

from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from sweep.analysis.peaks import susceptibility_peak
from sweep.analysis.stored_shapes import stored_shape
from sweep.present import stored
from sweep.present.figures.chart import chart_plots
from sweep.present.figures.style import COLORS, COLUMN, PAGE, POINTS, Plot, add_footnotes, density_label
from sweep.present.figures.subject import Subject
from sweep.statistics import constants
from sweep.statistics.estimates import Measured

_CAPTIONS = {
    "S": "The mean cluster size, with all densities from the same trials.",
    "strength": "The share of the particles in clusters that wrap.",
    "wrapping": "The probability that a cluster wraps.",
}
_SHOWN_BELOW_PEAK = 50  # the densities are shown at which the lowest curve is within this factor of its top


def against_density(subject: Subject) -> list[Plot]:
    data = subject.tree["curve"].to_dataset().sel(shape=[subject.shape])
    names = list(_CAPTIONS) if (data["wrapping"] > 0).any() else ["S"]
    return [plot for name in names for plot in chart_plots(data, f"curve-{name}", _CAPTIONS[name], "density", name)]


def susceptibility(subject: Subject) -> Plot | None:
    """Its curves, and beside them how their peak moves with the box."""
    data = stored.with_values(stored.shape_data(subject.tree, "curve", subject.shape), "susceptibility", "box")
    if data is None or not (data["wrapping"] > 0).any() or data["susceptibility"].count("density").max() < 3:
        return None
    names = ["susceptibility", "susceptibility_err", "susceptibility_jackknife"]
    curves = {box: data[names].sel(box=box).dropna("density", subset=names[:1]) for box in data["box"].values.tolist()}
    colors = {box: COLORS[k % len(COLORS)] for k, box in enumerate(curves)}
    peaks = {box: peak for box, points in curves.items() if (peak := susceptibility_peak(points))}
    inverse_nu = constants.INVERSE_NU[stored_shape(subject.tree, subject.shape).dimension]
    footnotes = ["The bands are one error, and are correlated along a curve."]
    if missing := [f"{box:g}" for box in curves if box not in peaks]:
        footnotes.append(
            f"No peak is marked for box {', '.join(missing)}. That takes {constants.LEAST_PARTS} trials, and densities "
            "down both its sides."
        )

    def draw(figure: Figure) -> None:
        panels = figure.subplots(1, 2 if len(peaks) > 1 else 1, squeeze=False).ravel()
        _draw_curves(panels[0], curves, peaks, colors)
        panels[0].set(xlabel=density_label(subject.shape), ylabel=r"susceptibility $\chi$", yscale="log")
        if len(peaks) > 1:
            for box, peak in peaks.items():
                panels[1].errorbar(box**-inverse_nu, *peak, **POINTS | {"color": colors[box]})
            panels[1].set(xlabel=r"$L^{-1/\nu}$", ylabel=density_label(subject.shape, "peak"), xlim=(0, None))
        add_footnotes(figure, footnotes)

    caption = "The susceptibility, which is Σs² of the finite clusters per particle."
    if len(peaks) > 1:
        caption += f" Its peak moves towards the threshold as the box grows. 1/ν is the published {inverse_nu:g}."
    return Plot("susceptibility", caption, (PAGE if len(peaks) > 1 else COLUMN, 2.7 + 0.2 * len(footnotes)), draw)


def _draw_curves(
    axes: Any, curves: dict[float, xr.Dataset], peaks: dict[float, Measured], colors: dict[float, str]
) -> None:
    floor = min(float(points["susceptibility"].max()) for points in curves.values()) / _SHOWN_BELOW_PEAK
    for box, points in curves.items():
        shown = points.where(points["susceptibility"] > floor)
        densities, values, errors = shown["density"], shown["susceptibility"], shown["susceptibility_err"]
        axes.plot(densities, values, color=colors[box], label=f"$L$ = {box:g}")
        lower = (values - errors).clip(min=floor)
        axes.fill_between(densities, lower, values + errors, color=colors[box], alpha=0.3, linewidth=0)
        if box in peaks:
            axes.plot(peaks[box].value, 1.15 * values.max(), "v", color=colors[box], markersize=3.5)
    axes.legend()
