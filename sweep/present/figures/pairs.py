"""Figures of pair connectedness and the NNCPT kernel. None means that the store lacks the data."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sweep.present import stored
from sweep.present.figures.style import COLORS, COLUMN, PAGE, POINTS, Plot, add_warnings, density_label
from sweep.present.figures.subject import Subject
from sweep.shapes.labels import parse_shape

_NEAR = 4.0
_SMALLEST_P = 1e-5
_MOST_PREDICTED = 6
_PAPER_ANGLE = 40.5  # the centre of its bin, 36° to 45°


def _near_and_far(
    near: Any, far: Any, simulated: xr.Dataset | None, lines: dict[str, xr.DataArray], name: str, label: str
) -> None:
    """The same curves at short range, and on a logarithmic scale out to where they fade."""
    end = 0.0
    for axes, every in ((near, 1), (far, 3)):
        if simulated is not None:
            points = simulated.isel(r=(simulated[name] > 0).values).isel(r=slice(None, None, every))
            axes.errorbar(
                points["r"],
                points[name],
                points[f"{name}_err"],
                label=label,
                zorder=5,
                **POINTS | {"markersize": 2},
            )
        for (text, line), dashes in zip(lines.items(), ("-", "--", "-."), strict=False):
            look = {"color": "black", "linewidth": 0.7, "linestyle": "-"} if "renormalized" in text else {}
            axes.plot(line["r"], line, label=text, **{"linestyle": dashes} | look)
    for curve in [*lines.values(), *([] if simulated is None else [simulated[name]])]:
        end = max(end, curve["r"].values[curve.values > _SMALLEST_P].max(initial=1))
    lowest = min(float(line.get_ydata()[line.get_ydata() > 0].min(initial=1)) for line in far.get_lines())
    near.set(xlabel="$r / l$", xlim=(0, min(_NEAR, end)), ylim=(0, 1.05))
    far.set(xlabel="$r / l$", xlim=(0, end), yscale="log", ylim=(max(_SMALLEST_P, lowest / 2), 1.5))
    near.legend()


def pair_connectedness(subject: Subject) -> Plot | None:
    tree, shape = subject.tree, subject.shape
    mc, cpy = stored.simulations(tree, shape, "P"), stored.theory(tree, shape, "P")
    nncpt = stored.with_values(stored.shape_data(tree, "nncpt", shape), "P")
    leading = next((data for data in (mc, cpy, nncpt) if data is not None), None)
    if leading is None:
        return None
    shared = np.isin(leading["density"], cpy["density"] if cpy is not None else [])
    densities = stored.showcase_densities(leading.isel(density=shared) if shared.any() else leading, shape)
    predictor = subject.predictor
    curves = {density: predictor.pair_curve(density) for density in densities} if predictor else {}
    predicted = {density: curve for density, curve in curves.items() if curve is not None}

    def draw(figure: Figure) -> None:
        for (near, far), density in zip(figure.subplots(2, len(densities), squeeze=False).T, densities, strict=True):
            theories = {"cPY": stored.at_density(cpy, density), "NNCPT": stored.at_density(nncpt, density)}
            lines = {stored.marked(name, data): data["P"] for name, data in theories.items() if data is not None}
            if density in predicted:
                lines["renormalized cPY"] = predicted[density]
            point = stored.at_density(mc, density)
            _near_and_far(near, far, point, lines, "P", stored.marked("Monte Carlo", point, "P"))
            near.set(title=f"{density_label(shape)} = {density:g}", ylabel="$P(r)$")
            far.set(ylabel="$P(r)$")

    caption = (
        "Pair connectedness, with simulation and theory at the same density. Lower panels show every third bin. "
        f"Bins that the box biases are left out.{subject.remark_on_predictions}"
    )
    return Plot("pair-connectedness", caption, (PAGE * len(densities) / 2, 4.4), draw)


def predicted_pairs(prediction: xr.Dataset) -> Plot:
    shown = stored.evenly_chosen(prediction.sizes["density"], _MOST_PREDICTED)
    warnings = prediction.attrs["warnings"].splitlines()

    def draw(figure: Figure) -> None:
        near, far = figure.subplots(1, 2)
        for k, color in zip(shown, COLORS, strict=False):
            point = prediction.isel(density=k)
            r, values, errors = point["r"], point["P"], point["P_err"]
            label = f"{float(point['density']):g}"
            if point["extrapolated"]:
                label += " (extrapolated)"
            for axes in (near, far):
                axes.plot(r, values, color=color, label=label)
                axes.fill_between(r, values - errors, values + errors, color=color, alpha=0.25, linewidth=0)
        near.set(xlabel="$r / l$", ylabel="$P(r)$", xlim=(0, _NEAR), ylim=(0, 1.05))
        far.set(xlabel="$r / l$", xlim=(0, float(prediction["r"][-1])), yscale="log", ylim=(_SMALLEST_P, 1.5))
        near.legend(title=density_label(prediction.attrs["shape"]))
        add_warnings(figure, warnings)

    return Plot("prediction", "Predicted pair connectedness, with its error.", (PAGE, 2.6 + 0.15 * len(warnings)), draw)


def pair_connectedness_by_angle(subject: Subject) -> Plot | None:
    tree, shape = subject.tree, subject.shape
    mc = stored.simulations(tree, shape, "P_angle")
    if mc is None:
        return None
    point = mc.sel(density=stored.showcase_densities(mc, shape)[-1]).sel(angle=_PAPER_ANGLE, method="nearest")
    half_bin, lines = float(mc["angle"][0]), {}
    cpy = stored.theory(tree, shape, "P_angle", highest_order=True)
    if cpy is not None and np.array_equal(cpy["angle"], mc["angle"]):
        misfit = ((cpy["P"].interp(r=point["r"].values) - point["P"].values) ** 2).sum("r")
        best = cpy.isel(density=int(np.argmin(misfit.values))).sel(angle=float(point["angle"]))
        label = rf"cPY at {float(best['density']):g}, $n_\mathrm{{max}} = {int(best['n_max'])}$"
        lines[stored.marked(label, best)] = best["P_angle"]
    angles = f"{float(point['angle']) - half_bin:g}°–{float(point['angle']) + half_bin:g}°"

    def draw(figure: Figure) -> None:
        near, far = figure.subplots(1, 2)
        simulated = stored.marked(f"Monte Carlo at {float(point['density']):g}", point)
        _near_and_far(near, far, point, lines, "P_angle", simulated)
        for axes in (near, far):
            axes.set_ylabel(rf"$P(r, \vartheta)$ for $\vartheta$ = {angles}")

    caption = f"Pair connectedness at {angles} between the axes."
    if lines:
        caption += " cPY is at the stored density that matches best."
    return Plot("pair-connectedness-by-angle", caption, (PAGE, 2.5), draw)


def pair_distribution(subject: Subject) -> Plot | None:
    tree, shape = subject.tree, subject.shape
    mc = stored.simulations(tree, shape, "g")
    if mc is None:
        return None
    cpy, densities = stored.theory(tree, shape, "g"), stored.showcase_densities(mc, shape)

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        for density, color in zip(densities, COLORS, strict=False):
            point = mc.sel(density=density, r=slice(_NEAR))
            label = stored.marked(f"{density:g}", point, "g")
            look: dict[str, Any] = POINTS | {"color": color}
            axes.errorbar(point["r"], point["g"], point["g_err"], label=label, **look)
            if (theory := stored.at_density(cpy, density)) is not None:
                axes.plot(theory["r"], theory["g"], color=color)
        axes.set(xlabel="$r / l$", ylabel="$g(r)$", xlim=(0, min(_NEAR, float(mc["r"][-1]))), ylim=(0, None))
        axes.legend(title=density_label(shape), loc="lower right")

    caption = "Pair distribution of the centres, in bins."
    if cpy is not None:
        caption += " Lines are Percus-Yevick theory."
    return Plot("pair-distribution", caption, (COLUMN, 2.7), draw)


def kernel(subject: Subject) -> Plot | None:
    tree, shape = subject.tree, subject.shape
    nncpt = stored.with_values(stored.shape_data(tree, "nncpt", shape), "kernel")
    if nncpt is None:
        return None
    threshold = float(nncpt["density_c"].fillna(nncpt["density"].max()))
    point = nncpt.sel(density=5 if shape == "stick" else 0.85 * threshold, method="nearest")
    half_height = 0.6 if parse_shape(shape).body.oriented else 1

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        filled = axes.contourf(point["x"], point["y"], point["kernel"], levels=16, cmap="Blues")
        axes.set(xlabel="$x_3 / l$", ylabel="$y_3 / l$", aspect="equal", ylim=(-half_height, half_height))
        axes.set_xticks([-1, -0.5, 0, 0.5, 1])
        figure.colorbar(filled, label=r"$C^+(\mathbf{r}_3)$", location="top", shrink=0.8, ticks=MaxNLocator(5))

    return Plot(
        "kernel",
        f"The NNCPT kernel at density {float(point['density']):g}.",
        (COLUMN, 3.1 if half_height == 1 else 2.7),
        draw,
    )
