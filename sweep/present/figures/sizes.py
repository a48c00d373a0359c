"""Figures of cluster sizes. Each function returns None if the store lacks its data."""

import contextlib
import itertools
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.figure import Figure

from sweep.analysis.flagged import has_warning, warnings_in, worst
from sweep.analysis.prediction import Predictor
from sweep.analysis.stored_shapes import shape_labels
from sweep.errors import InputError
from sweep.present import stored
from sweep.present.figures.style import COLORS, COLUMN, POINTS, Plot, add_warnings, density_label
from sweep.present.figures.subject import Subject
from sweep.shapes.labels import parse_shape
from sweep.theory.nncpt import closures_of

_VIRIAL_LINES: dict[str, tuple[str, Any]] = {
    "second": ("second virial", ":"),
    "third": ("third virial", "--"),
    "fourth": ("fourth virial", "-."),
    "pade": ("[2,1] Padé", (0, (5, 1, 1, 1, 1, 1))),
}


def mean_size(subject: Subject) -> Plot | None:
    tree, shape = subject.tree, subject.shape
    mc, cpy = stored.simulations(tree, shape, "S"), stored.theory(tree, shape, "S")
    nncpt, virial = (stored.with_values(stored.shape_data(tree, group, shape), "S") for group in ("nncpt", "virial"))
    if all(data is None for data in (mc, cpy, nncpt, virial)):
        return None
    predicted, closures = _predicted_sizes(subject.predictor), closures_of(parse_shape(shape))
    has_shell_closure = nncpt is not None and "shell" in closures
    caveats = []
    for name, data in (("cPY", cpy), ("virial series", virial)):
        if data is not None and (doubts := warnings_in(data)):
            caveats.append(f"{name}: {worst(doubts).sentence}.")

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        if mc is not None:
            _draw_simulations(axes, mc)
        if cpy is not None:
            axes.plot(
                cpy["density"],
                cpy["S"],
                marker="." if cpy.sizes["density"] < 5 else "",
                color=COLORS[0],
                label="cPY",
            )
        if predicted is not None:
            density, size, error = predicted["density"], predicted["S"], predicted["S_err"]
            axes.plot(density, size, color="black", linewidth=0.7, label="renormalized cPY")
            axes.fill_between(density, size - error, size + error, color="black", alpha=0.2, linewidth=0)
        if nncpt is not None:
            label = "NNCPT" if parse_shape(shape).dimension == 2 else "NNCPT (our extension)"
            axes.plot(
                nncpt["density"],
                nncpt["S"],
                marker="." if nncpt.sizes["density"] < 5 else "",
                color=COLORS[1],
                label=label,
            )
            if has_shell_closure:
                axes.plot(nncpt["density"], nncpt["S_shell"], "--", color=COLORS[1], label="NNCPT, our shell closure")
        if virial is not None:
            _draw_virial(axes, virial)
        threshold = stored.shape_data(tree, "threshold", shape)
        if threshold is not None and np.isfinite(threshold["density_c"]):
            axes.axvline(float(threshold["density_c"]), color="gray", linewidth=0.6, label="measured threshold")
        axes.set(xlabel=density_label(shape), ylabel="mean cluster size $S$", yscale="log", xlim=(0, None))
        # A pole that falls next to a grid point would otherwise set the scale.
        sizes = [data["S"].values for data in (mc, cpy, nncpt) if data is not None]
        axes.set_ylim(0.1 if virial is not None else 0.8, 2 * max(map(np.max, sizes), default=50))
        figure.legend(
            loc="outside upper center",
            ncols=2 if has_shell_closure or predicted is not None else 3,
            columnspacing=1,
            handlelength=1.8,
            fontsize=6.5,
        )
        add_warnings(figure, caveats)

    caption = f"Mean cluster size by every method in the store.{subject.remark_on_predictions}"
    return Plot("size", caption, (COLUMN, 3.1 + 0.25 * len(caveats)), draw)


def _predicted_sizes(predictor: Predictor | None) -> xr.Dataset | None:
    with contextlib.suppress(InputError):  # a law that fits badly may leave the range of cPY
        return predictor.size_curve() if predictor else None
    return None


def _draw_virial(axes: Any, virial: xr.Dataset) -> None:
    lines = dict(_VIRIAL_LINES)
    if "eigenvalue" in virial["approximation"] and not parse_shape(shape_labels(virial)[0]).is_uniform:
        lines["eigenvalue"] = ("eigenvalue", (0, (1, 3)))
    for (name, (label, dashes)), color in zip(lines.items(), itertools.cycle(COLORS[2:])):
        line = virial.sel(approximation=name)
        if line["S"].isnull().all():
            continue
        density, size, error = line["density"], line["S"], line["S_err"]
        axes.plot(density, size, linestyle=dashes, color=color, label=label)
        off_pole = error < size / 2
        axes.fill_between(density, size - error, size + error, where=off_pole, color=color, alpha=0.3, linewidth=0)


def _draw_simulations(axes: Any, mc: xr.Dataset) -> None:
    too_small, doubtful = stored.box_is_too_small(mc), has_warning(mc)
    percolating = stored.percolating(mc).values
    for chosen, label, face in (
        (~too_small & ~doubtful, "Monte Carlo", "black"),
        (~too_small & doubtful, "has a caveat", "silver"),
        (too_small & ~percolating, "box too small", "white"),
        (too_small & percolating, "percolating", COLORS[4]),
    ):
        if chosen.any():
            points = mc.isel(density=chosen)
            axes.errorbar(
                points["density"], points["S"], points["S_err"], label=label, markerfacecolor=face, zorder=5, **POINTS
            )


def size_by_order(subject: Subject) -> Plot | None:
    tree, shape = subject.tree, subject.shape
    cpy = stored.with_values(stored.shape_data(tree, "cpy", shape), "S", "n_max")
    if cpy is None or cpy.sizes["n_max"] < 2:
        return None

    def draw(figure: Figure) -> None:
        top, bottom = figure.subplots(2, sharex=True, height_ratios=(2, 1))
        sizes = cpy["S"].where(np.isfinite(cpy["S"]))
        excess = 100 * (sizes / sizes.isel(n_max=-1, drop=True) - 1)
        for k, n_max in enumerate(cpy["n_max"].values):
            for axes, values in ((top, sizes), (bottom, excess)):
                line = values.sel(n_max=n_max).dropna("density")
                axes.plot(
                    line["density"],
                    line,
                    linestyle=("-", "--", ":")[k % 3],
                    label=rf"$n_\mathrm{{max}} = {n_max}$",
                )
        top.set(ylabel="mean cluster size $S$", yscale="log")
        top.legend()
        bottom.set(
            xlabel=density_label(shape),
            ylabel=f"excess over\n$n_\\mathrm{{max}} = {int(cpy['n_max'][-1])}$ (%)",
        )

    return Plot("size-by-order", "Mean cluster size in cPY, by the order of the expansion.", (COLUMN, 3.1), draw)


def size_distribution(subject: Subject) -> Plot | None:
    tree, shape = subject.tree, subject.shape
    mc = stored.simulations(tree, shape, "n_s")
    if mc is None:
        return None

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        shown = stored.evenly_chosen(mc.sizes["density"], 5)
        for k, color in zip(shown, colormaps["viridis"](np.linspace(0, 0.85, len(shown))), strict=True):
            point = mc.isel(density=k)
            point = point.isel(size=(point["n_s"] > 0).values)
            centres = np.sqrt(point["size"] * (point["size"] + point["size_width"] - 1.0))
            style: dict[str, Any] = POINTS | {"color": color, "markersize": 1.8}
            label = f"{float(point['density']):g}"
            cause = "percolating" if stored.percolating(point) else "box too small"
            label = f"{label} ({cause})" if stored.box_is_too_small(point) else stored.marked(label, point)
            axes.errorbar(centres, point["n_s"], point["n_s_err"], label=label, **style)
        axes.set(xlabel="cluster size $s$", ylabel="clusters per particle $n_s$", xscale="log", yscale="log")
        axes.set_ylim(float(mc["n_s"].isel(density=shown).where(lambda values: values > 0).min()) / 5, 2)
        axes.legend(title=density_label(shape), loc="lower left")

    return Plot("size-distribution", "Cluster-size distribution from simulation.", (COLUMN, 3.1), draw)
