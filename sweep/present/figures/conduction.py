"""Figures of conductance. None means that the store lacks the data."""

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.collections import PolyCollection
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from sweep import references
from sweep.analysis.conductivity import curves, local_exponents
from sweep.analysis.flagged import has_warning
from sweep.analysis.spoken import is_all_in_lab
from sweep.analysis.stored_shapes import shape_labels
from sweep.arrays import Array
from sweep.inputs.electrical import PERIODIC
from sweep.neighbors.searches import parts_each
from sweep.observables.snapshot import Snapshot
from sweep.present import stored
from sweep.present.figures.chart import chart_plots
from sweep.present.figures.lab import lab_plots, strain_plots
from sweep.present.figures.snapshot import add_bodies, line_weight
from sweep.present.figures.style import COLORS, PAGE, Plot, curve_look, density_label, draw_points
from sweep.present.figures.subject import Subject
from sweep.present.trial_bodies import bodies_of
from sweep.shapes.cores import Cores
from sweep.shapes.labels import parse_shape

_CURVES_PER_FIGURE = 8
_DECADES = 2.0  # of current that the colours span
_MOST_IDLE_DRAWN = 200_000
_NAMES = {
    "electrodes": "{}",
    "box": "$L$ = {:g}",
    "junction_resistance": "$R_j$ = {:g}",
    "wire_resistance": "$R_w$ = {:g}",
}
_NAMES_IF_SET = {"tunnelling_length": r"$\xi$ = {:g}", "junction_sigma": "$s_j$ = {:g}", "strain": "strain {:g}"}


def _threshold(tree: xr.DataTree, shape: str) -> tuple[float, float, str] | None:
    """With its error, and where it is from."""
    if published := references.THRESHOLDS.get(shape):
        return published.value, published.error, published.source
    measured = stored.shape_data(tree, "threshold", shape)
    if measured is None or not math.isfinite(measured["density_c"]):
        return None
    return float(measured["density_c"]), float(measured["density_c_err"]), stored.marked("this store", measured)


def against_density(subject: Subject) -> list[Plot]:
    tree, shape = subject.tree, subject.shape
    group = stored.shape_data(tree, "conductance", shape)
    if group is None:
        return []
    lines, own = list(curves(group)), tree["conductance"].to_dataset().sel(shape=[shape])
    reduced = [
        _curves_plot(shape, lines[start : start + _CURVES_PER_FIGURE], _threshold(tree, shape), start)
        for start in range(0, len(lines), _CURVES_PER_FIGURE)
    ]
    return [*lab_plots(own), *strain_plots(own), *reduced]


def against_loading(tree: xr.DataTree) -> Plot | None:
    """All shapes with a core in one figure, if their curves are few enough to tell apart."""
    group = tree["conductance"].to_dataset() if "conductance" in tree.children else xr.Dataset()
    if "conductivity" in group and is_all_in_lab(group):
        caption = "Conductivity against loading. Open symbols have a caveat."
        plots = chart_plots(group, "conductivity-by-loading", caption, "density", "conductivity", "xy")
        return plots[0] if plots and group.sizes["shape"] > 1 else None
    lines = (
        [curve for curve in curves(group) if curve["core_fraction"].notnull().any()] if "core_fraction" in group else []
    )
    lines = sorted((curve for curve in lines if curve["sigma"].any()), key=lambda curve: float(curve["aspect"]))
    if not 0 < len(lines) <= _CURVES_PER_FIGURE:
        return None
    names = [[*shape_labels(curve), *_names(curve)] for curve in lines]
    shared = [name for name in names[0][1:] if all(name in own for own in names)]

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        for k, (curve, own) in enumerate(zip(lines, names, strict=True)):
            conducting, look = curve.isel(density=(curve["sigma"] > 0).values), curve_look(k)
            label = ", ".join(name for name in own if name not in shared)
            _draw_curve(axes, 100 * conducting["core_fraction"].values, conducting, look | {"label": label})
            if threshold := _threshold(tree, own[0]):
                axes.axvline(100 * threshold[0] * Cores(parse_shape(own[0])).share, color=look["color"], linestyle=":")
        axes.set(xlabel="volume fraction of the cores (%)", ylabel=r"$\sigma$", xscale="log", yscale="log")
        axes.set_title(", ".join(shared))
        figure.legend(loc="outside lower center")

    caption = "Conductivity against loading. Open symbols have a caveat; dotted lines are the shells' thresholds."
    return Plot("conductivity-by-loading", caption, (5.0, 3.0 + 0.14 * len(lines)), draw)


def _names(curve: xr.Dataset) -> list[str]:
    forms = _NAMES | {dim: form for dim, form in _NAMES_IF_SET.items() if curve.get(dim)}
    return [form.format(curve[dim].item()) for dim, form in forms.items()]


def _draw_curve(axes: Any, x: Array, curve: xr.Dataset, look: dict[str, Any]) -> None:
    draw_points(axes, (x, curve["sigma"].values, curve["sigma_err"].values), has_warning(curve), look)


def _is_above(curve: xr.Dataset, threshold: float) -> Array:
    """A strained network has a threshold of its own, which is not known."""
    return np.asarray((curve["density"] > threshold) & (curve["sigma"] > 0) & (not curve.get("strain")))


def _curves_plot(shape: str, lines: list[xr.Dataset], threshold: tuple[float, float, str] | None, first: int) -> Plot:
    shared = [name for name in _names(lines[0]) if all(name in _names(curve) for curve in lines)]
    above = [curve.isel(density=_is_above(curve, threshold[0])) for curve in lines] if threshold else []
    has_exponents = any(curve.sizes["density"] > 1 for curve in above)

    def draw(figure: Figure) -> None:
        panels = figure.subplots(1, 3 if has_exponents else 1, squeeze=False)[0]
        for k, curve in enumerate(lines):
            look, label = curve_look(k), ", ".join(name for name in _names(curve) if name not in shared)
            _draw_curve(panels[0], curve["density"].values, curve, look | {"label": label or None})
            if has_exponents and threshold:
                own, distances = above[k], above[k]["density"].values - threshold[0]
                _draw_curve(panels[1], distances, own, look)
                exponents = local_exponents(distances, threshold[1], own["sigma"].values, own["sigma_err"].values)
                doubtful = has_warning(own)
                draw_points(panels[2], exponents, doubtful[1:] | doubtful[:-1], look)
        panels[0].set(xlabel=density_label(shape), ylabel=r"$\sigma$", ylim=(0, None))
        if has_exponents:
            distance = f"{density_label(shape)} $-$ {density_label(shape, 'c')}"
            panels[1].set(xlabel=distance, ylabel=r"$\sigma$", xscale="log", yscale="log")
            panels[2].set(xlabel=distance, ylabel="local exponent $t$", xscale="log")
        figure.suptitle(", ".join(shared), fontsize=8)
        if len(lines) > 1:
            figure.legend(loc="outside lower center", ncols=2 if has_exponents else 1)

    caption = "Conductivity against density. Open symbols have a caveat. "
    if has_exponents and threshold:
        caption += (
            f"Middle: against the distance from the threshold, {threshold[0]:.5g} ({threshold[2]}). "
            "Right: the slope of that curve between neighbouring points."
        )
    elif not threshold:
        caption += "With a [threshold] for this shape, the local exponent is shown too."
    legend_rows = 0
    if len(lines) > 1:
        legend_rows = math.ceil(len(lines) / 2) if has_exponents else len(lines)
    name = f"conductivity-{first // _CURVES_PER_FIGURE + 1}" if first else "conductivity"
    return Plot(name, caption.strip(), (PAGE if has_exponents else PAGE / 2, 2.6 + 0.14 * legend_rows), draw)


def _weakest_first(trial: Snapshot, members: Array, currents: Array) -> tuple[list[Array], Array, Array]:
    """The outlines of these particles' bodies, with their currents and the weights of their lines."""
    outlines, particles, weights = [], [], []
    for bodies in bodies_of(trial, members):
        outlines += list(bodies.outlines(trial.positions))
        particles += bodies.particles.tolist()
        weights += [line_weight(bodies)] * len(bodies.particles)
    order = np.argsort(currents[particles], kind="stable")
    return [outlines[k] for k in order], currents[particles][order], np.array(weights)[order]


def current_plot(trial: Snapshot) -> Plot:
    assert trial.conduction is not None
    shape, conduction = parse_shape(trial.shape), trial.conduction
    conducting = np.flatnonzero(conduction.sigma.diagonal() > 0)
    way = int(conducting[0]) if len(conducting) else 0
    currents, (length, height) = conduction.particle_currents[:, way], conduction.box[:2]
    strongest = currents.max(initial=0) or 1.0
    live = np.flatnonzero(currents > strongest * 10**-_DECADES)
    idle = np.setdiff1d(np.arange(len(currents)), live)
    line = float(np.clip(36 * shape.unit / max(length, height), 0.15, 1.5))

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        look: dict[str, Any] = {"rasterized": parts_each(shape) * len(currents) > 5000}
        if shape.dimension == 2 and parts_each(shape) * len(idle) < _MOST_IDLE_DRAWN:
            for bodies in bodies_of(trial, idle):
                width = 0.6 * line * line_weight(bodies)
                add_bodies(axes, bodies.outlines(trial.positions), color="#D5D5D5", linewidths=width, **look)
        look |= {"cmap": ListedColormap(colormaps["inferno_r"](np.linspace(0.1, 1, 128))), "edgecolors": "face"}
        outlines, shares, weights = _weakest_first(trial, live, currents / strongest)
        lit = PolyCollection(outlines, array=shares, norm=LogNorm(10**-_DECADES, 1), linewidths=line * weights, **look)
        axes.add_collection(lit)
        bar = 0.025 * length * (conduction.electrodes != PERIODIC)
        for x in (-bar, length) if bar else ():
            axes.add_patch(Rectangle((x, 0), bar, height, facecolor=COLORS[0], zorder=3))
        title = rf"$\sigma_{{{2 * 'xyz'[way]}}}$ = {conduction.sigma[way, way]:.4g}"
        axes.set(xlim=(-bar, length + bar), ylim=(0, height), aspect="equal", xlabel="$x / l$", ylabel="$y / l$")
        axes.set_title(title if len(conducting) else "it does not conduct")
        place = {"location": "bottom", "shrink": 0.6} if length > 2 * height else {"shrink": 0.8}
        figure.colorbar(lit, label="current, over the strongest", **place)

    ends = "around the periodic box" if conduction.electrodes == PERIODIC else "between the blue bars"
    caption = (
        f"The current through each particle of trial {trial.trial} at density {trial.density:g}, along "
        f"{'xyz'[way]} {ends}" + (", projected along z." if shape.dimension == 3 else ". Grey ones carry under 1%.")
    )
    size = (PAGE, max(PAGE * height / length, 0.3) + 1.4) if length > 2 * height else (5.0, 4.2)
    return Plot("current", caption, size, draw)
