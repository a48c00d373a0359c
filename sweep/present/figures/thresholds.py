"""Figures of thresholds. None means that the store lacks the data."""

import dataclasses
import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from sweep.analysis.flagged import warnings_in
from sweep.present import stored
from sweep.present.figures.style import COLORS, COLUMN, PAGE, POINTS, Plot, add_warnings, density_label
from sweep.present.figures.subject import Subject
from sweep.shapes.labels import parse_shape

_AXES = {
    "aspect": "aspect (length over width)",
    "core": "core (its width over the overall width)",
    "order": "order parameter",
    "size_sigma": r"$\sigma$ of ln(size)",
    "size_ratio": "size ratio",
    "large_fraction": "fraction of large particles",
}


def wrapping_curves(subject: Subject) -> Plot | None:
    tree, shape = subject.tree, subject.shape
    data = stored.with_values(stored.shape_data(tree, "threshold", shape), "density_c_box", "box")
    if data is None:
        return None
    aligned = bool(parse_shape(shape).order)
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
    data = (
        stored.with_values(tree["threshold"].to_dataset(), "density_c", "shape")
        if "threshold" in tree.children
        else None
    )
    plots = []
    for parameter in _AXES if data is not None else ():
        assert data is not None
        families: dict[str, list[tuple[float, str]]] = {}
        for label in data["shape"].values:
            shape = parse_shape(label)
            rest = dataclasses.replace(shape, **{parameter: getattr(type(shape), parameter)})
            families.setdefault(rest.label, []).append((getattr(shape, parameter), label))
        if lines := {name: sorted(members) for name, members in families.items() if len(members) > 1}:
            plots.append(_parameter_plot(data, parameter, lines))
    return plots


def _parameter_plot(data: xr.Dataset, parameter: str, lines: dict[str, list[tuple[float, str]]]) -> Plot:
    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        for name, members in lines.items():
            values, labels = zip(*members, strict=True)
            line = data.sel(shape=list(labels))
            axes.errorbar(
                np.array(values),
                line["density_c"],
                line["density_c_err"],
                marker="o",
                markersize=2.6,
                label=name,
            )
        doubtful = [
            member for members in lines.values() for member in members if warnings_in(data.sel(shape=member[1]))
        ]
        if doubtful:
            values, labels = zip(*doubtful, strict=True)
            marks: dict[str, Any] = {"marker": "o", "markersize": 6, "markerfacecolor": "none", "color": "black"}
            axes.plot(values, data["density_c"].sel(shape=list(labels)), linestyle="", label="has a caveat", **marks)
        scale = "log" if parameter == "aspect" else "linear"
        axes.set(xlabel=_AXES[parameter], ylabel="threshold (reduced density)", xscale=scale, yscale=scale)
        axes.legend()

    return Plot(f"threshold-by-{parameter}", f"The percolation threshold against {parameter}.", (COLUMN, 2.7), draw)
