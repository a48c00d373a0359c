"""Figures at and above the threshold. None means that the store lacks the data."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from sweep.analysis.stored_shapes import stored_shape
from sweep.present import stored
from sweep.present.figures.style import COLORS, COLUMN, PAGE, POINTS, Plot, add_warnings, density_label
from sweep.present.figures.subject import Subject
from sweep.present.grid import with_error
from sweep.shapes.shape import Shape
from sweep.statistics import constants

_WINDOW = 0.15  # around the threshold, relative


def scaling_plot(subject: Subject) -> Plot | None:
    return None if subject.exponents is None else exponents_plot(subject.tree, subject.exponents)


def _near_threshold(tree: xr.DataTree, group: str, exponents: xr.Dataset) -> dict[float, xr.Dataset]:
    """By box, the points that the group has there."""
    data, density_c = stored.shape_data(tree, group, exponents.attrs["shape"]), exponents.attrs["density_c"]
    if data is None:
        return {}
    data = data.sel(density=slice((1 - _WINDOW) * density_c, (1 + _WINDOW) * density_c))
    boxes = np.intersect1d(exponents["box"].values, data["box"].values).tolist()
    found = {box: data.sel(box=box).dropna("density", subset=["S"]) for box in boxes}
    return {box: points for box, points in found.items() if points.sizes["density"]}


def exponents_plot(tree: xr.DataTree, exponents: xr.Dataset) -> Plot:
    """The power laws, and the collapses that the fitted exponents give. Only [mc] has the sizes' distribution."""
    shape, density_c = stored_shape(tree, exponents.attrs["shape"]), exponents.attrs["density_c"]
    mc = _near_threshold(tree, "mc", exponents)
    ranges = mc | _near_threshold(tree, "curve", exponents)
    has_range = any(points.sizes["density"] > 1 for points in ranges.values())
    rows, columns = (2 if has_range else 1, 2) if mc else (1, 3 if has_range else 1)
    warnings = exponents.attrs["warnings"].splitlines()

    def draw(figure: Figure) -> None:
        panels = figure.subplots(rows, columns, squeeze=False).ravel()
        _power_laws(panels[0], shape, exponents)
        for k, box in enumerate(sorted(ranges)):
            look: dict[str, Any] = POINTS | {"color": COLORS[k % len(COLORS)], "marker": "os^vD"[k % 5], "fmt": " "}
            look["label"] = f"$L$ = {box:g}"
            if box in mc:
                nearest = mc[box].sel(density=density_c, method="nearest")
                _collapse_sizes(panels[1], nearest, shape.dimension, exponents, look)
            if has_range:
                distance = (ranges[box]["density"] / density_c - 1) * box ** constants.INVERSE_NU[shape.dimension]
                _collapse_curves(panels[-2:], ranges[box], distance, exponents, look)
        if len(panels) > 1:
            panels[-2 if has_range else 1].legend()
        add_warnings(figure, warnings)

    caption = "Finite-size scaling at the threshold, and the collapses with the fitted exponents."
    if has_range:
        caption += f" 1/ν is the published {constants.INVERSE_NU[shape.dimension]:g}."
    return Plot("scaling", caption, (PAGE if columns > 1 else COLUMN, 0.4 + 2.2 * rows + 0.15 * len(warnings)), draw)


def _collapse_curves(
    panels: Any, points: xr.Dataset, distance: xr.DataArray, exponents: xr.Dataset, look: dict[str, Any]
) -> None:
    """What scales is the finite clusters' Σs² over all particles. Trials of older releases have only S."""
    size: tuple[Any, Any, str] = points["S"], points["S_err"], r"$S\, L^{-\gamma/\nu}$"
    if "susceptibility" in points:
        size = points["susceptibility"], points["susceptibility_err"], r"susceptibility $\times\, L^{-\gamma/\nu}$"
    elif "S_finite" in points and points["S_finite"].notnull().all():
        finite = 1 - points["strength"]
        error = np.hypot(points["S_finite_err"] * finite, points["S_finite"] * points["strength_err"])
        size = points["S_finite"] * finite, error, r"$S_\mathrm{finite}\,(1 - \mathrm{strength})\, L^{-\gamma/\nu}$"
    share = points["largest_fraction"], points["largest_fraction_err"], r"largest share $\times\, L^{\beta/\nu}$"
    powers = exponents["beta_over_nu"], -exponents["gamma_over_nu"]
    for axes, (values, errors, label), power in zip(panels, (share, size), powers, strict=True):
        scale = float(points["box"]) ** float(power)
        axes.errorbar(distance, values * scale, errors * scale, **look)
        axes.set(xlabel=r"$(\rho/\rho_\mathrm{c} - 1)\,L^{1/\nu}$", ylabel=label)


def _power_laws(axes: Any, shape: Shape, exponents: xr.Dataset) -> None:
    boxes = exponents["box"].values
    particles = shape.particles(exponents.attrs["density_c"], 1) * boxes**shape.dimension
    lines = (
        ("largest_fraction", particles, "fractal_dimension", "largest, $D$"),
        ("S", 1, "gamma_over_nu", r"$S$, $\gamma/\nu$"),
    )
    for (name, factor, power, label), color in zip(lines, COLORS, strict=False):
        values, slope = exponents[name].values * factor, float(exponents[power])
        look: dict[str, Any] = POINTS | {"color": color}
        axes.errorbar(boxes, values, exponents[f"{name}_err"].values * factor, **look)
        text = f"{label} = {with_error(slope, float(exponents[f'{power}_err']))}"
        axes.plot(boxes, np.exp(np.mean(np.log(values / boxes**slope))) * boxes**slope, color=color, label=text)
    axes.set(xlabel="box $L / l$", ylabel="particles", xscale="log", yscale="log")
    low, high = axes.get_ylim()
    axes.set_ylim(low, high * (high / low) ** 0.25)  # room for the legend
    axes.legend(loc="upper left", handlelength=1)


def _collapse_sizes(axes: Any, point: xr.Dataset, dimension: int, exponents: xr.Dataset, look: dict[str, Any]) -> None:
    """With τ = 1 + d/D. The smallest clusters do not scale."""
    fractal = float(exponents["fractal_dimension"])
    point = point.isel(size=((point["n_s"] > 3 * point["n_s_err"]) & (point["size"] >= 8)).values)
    sizes = np.sqrt(point["size"] * (point["size"] + point["size_width"] - 1.0))
    weight = sizes ** (1 + dimension / fractal)
    axes.errorbar(sizes / float(point["box"]) ** fractal, weight * point["n_s"], weight * point["n_s_err"], **look)
    axes.set(xlabel="$s / L^D$", ylabel=r"$s^\tau n_s$", xscale="log", yscale="log")


def through_threshold(subject: Subject) -> Plot | None:
    tree, shape = subject.tree, subject.shape
    mc = stored.with_values(stored.shape_data(tree, "mc", shape), "strength", "box")
    if mc is None or not stored.percolating(mc).any() or mc["strength"].count("density").max() < 3:
        return None
    panels = {"strength": "strength", "S_finite": r"$S_\mathrm{finite}$", "xi": r"correlation length $\xi / l$"}

    def draw(figure: Figure) -> None:
        for axes, (name, label) in zip(figure.subplots(1, 3), panels.items(), strict=True):
            for k, box in enumerate(mc["box"].values):
                points = mc[[name, f"{name}_err"]].sel(box=box).dropna("density", subset=[name])
                look: dict[str, Any] = POINTS | {"color": COLORS[k % len(COLORS)], "fmt": "o-", "linewidth": 0.6}
                axes.errorbar(points["density"], points[name], points[f"{name}_err"], label=f"$L$ = {box:g}", **look)
            axes.set(xlabel=density_label(shape), ylabel=label, yscale="linear" if name == "strength" else "log")
        figure.axes[0].legend()

    caption = "The wrapping clusters' share, and the size and extent of the others."
    return Plot("through-threshold", caption, (PAGE, 2.3), draw)
