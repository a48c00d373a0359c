"""Figures of thresholds. None means that the store lacks the data."""

import math

import xarray as xr
from matplotlib.figure import Figure

from sweep.analysis.flagged import warnings_in
from sweep.present import axes, stored
from sweep.present.figures.chart import chart_plots
from sweep.present.figures.style import COLORS, PAGE, POINTS, Plot, add_warnings, density_label
from sweep.present.figures.subject import Subject
from sweep.shapes.labels import parse_shape


def wrapping_curves(subject: Subject) -> Plot | None:
    tree, shape = subject.tree, subject.shape
    data = stored.with_values(stored.shape_data(tree, "threshold", shape), "density_c_box", "box")
    if data is None:
        return None
    aligned = parse_shape(shape).is_aligned
    caveats = [f"{flag.sentence}." for flag in warnings_in(data)]

    def draw(figure: Figure) -> None:
        curves, scaling = figure.subplots(1, 2)
        for k, box in enumerate(data["box"].values):
            for direction, dashes in (("x", "-"), ("y", "--"))[: 1 + aligned]:
                curve, color = data.sel(box=box, direction=direction), COLORS[k % len(COLORS)]
                label = f"$L$ = {box:g}" if direction == "x" else None
                curves.errorbar(
                    curve["wrapping_density"],
                    curve["wrapping"],
                    curve["wrapping_err"],
                    color=color,
                    linestyle=dashes,
                    label=label,
                )
        curves.set(xlabel=density_label(shape), ylabel="wrapping probability $R_L$", ylim=(0, 1))
        curves.legend(loc="upper left")
        value, error = float(data["density_c"]), float(data["density_c_err"])
        scaling.errorbar(1 / data["box"], data["density_c_box"], data["density_c_box_err"], **POINTS)
        if math.isfinite(value):
            scaling.axhline(value, linewidth=0.8)
            scaling.axhspan(value - error, value + error, alpha=0.2, linewidth=0)
        scaling.set(xlabel="$1 / L$", ylabel=density_label(shape), xlim=(0, 1.1 / float(data["box"][0])))
        scaling.ticklabel_format(axis="y", useOffset=False)
        scaling.set_title(f"density at which $R_L$ = {float(data['level']):.3f}")
        add_warnings(figure, caveats)

    ways = "along (solid) and across (dashed) the director" if aligned else "in one direction"
    return Plot(
        "wrapping",
        f"Wrapping probability {ways}, and each box's estimate with the extrapolated threshold (band).",
        (PAGE, 2.5 + 0.15 * len(caveats)),
        draw,
    )


def against_parameters(tree: xr.DataTree) -> list[Plot]:
    """One figure for each shape parameter that varies while the others stay the same."""
    data = stored.with_values(tree["threshold"].to_dataset(), "density_c", "shape")
    if data is None:
        return []
    plots = []
    for parameter in axes.shape_parameters(data):
        if axes.is_numeric(data[parameter]) and (shapes := axes.shapes_along(data, parameter)):
            name = parameter.removesuffix("_parameter")
            caption = f"The percolation threshold against {name}."
            log = "xy" if parameter == "aspect" else "none"
            plots += chart_plots(data.sel(shape=shapes), f"threshold-by-{name}", caption, parameter, "density_c", log)
    return plots
