"""Figures of the density map: of one shape with its law, and of several together."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from sweep.analysis.calibration import depth
from sweep.analysis.fitted import Renormalization
from sweep.present.figures.style import COLORS, COLUMN, PAGE, POINTS, Plot, add_warnings, density_label
from sweep.present.figures.subject import Subject
from sweep.present.grid import with_error
from sweep.shapes.labels import parse_shape

_LAW_LABELS = {
    "paper": r"$A - B\,\ln|\rho_\mathrm{MC} - \rho_\mathrm{c}|$",
    "anchored": "the anchored law",
    "pole": "the pole law",
}
_MARKERS = "osD^v"
_HEIGHT = 2.2  # of a panel, in inches
_DEEPEST = 4.0  # in -ln(1 - ρ/ρ_c)


def fitted_map(subject: Subject) -> Plot | None:
    return density_map(subject.fit) if subject.fit else None


def density_map(fit: Renormalization) -> Plot:
    def draw(figure: Figure) -> None:
        top, bottom = figure.subplots(2, sharex=True, height_ratios=(3, 1))
        mapping, density = fit.mapping, fit.mapping["density"].values
        errors = mapping["density_PY_err"].fillna(0)
        end = max((2 * density.max() + fit.density_c) / 3, 0.95 * fit.density_c)
        smooth = np.linspace(0.5 * density.min(), fit.density_c if fit.law == "pole" else end, 300)
        law = "\n".join(
            f"${name}$ = {with_error(value, error)} ± {shift:.2g} syst."
            for name, (value, error, shift) in fit._reported.items()
        )
        top.plot(
            smooth,
            fit.density_py(smooth),
            label=f"{_LAW_LABELS[fit.law]}\n{law}",
        )
        top.plot([0, fit.density_c], [0, fit.density_c], color=COLORS[4], linestyle="--", label="equal densities")
        top.errorbar(density, mapping["density_PY"], errors, label="matched", zorder=5, **POINTS)
        top.axvline(fit.density_c, color="gray", linewidth=0.6)
        if np.isfinite(fit.pole):
            top.plot(fit.density_c, fit.pole, "*", color=COLORS[1], label="cPY's pole", zorder=6)
        top.set(ylabel=density_label(fit.shape, "PY"), xlim=(0, 1.05 * fit.density_c), ylim=(0, None))
        top.legend(loc="upper left")
        bottom.axhline(0, linewidth=0.8)
        bottom.errorbar(density, mapping["residual"], errors, **POINTS)
        bottom.set(xlabel=density_label(fit.shape, "MC"), ylabel="residual")
        bottom.margins(y=0.2)
        add_warnings(figure, fit.warnings)

    return Plot(
        "density-map",
        "The density map and its fit. Error bars are statistical; the grey line is the threshold.",
        (COLUMN, 3.1 + 0.35 * len(fit.warnings)),
        draw,
    )


def maps_compared(fits: Mapping[str, Renormalization]) -> Plot | None:
    """On these axes the paper's law is a straight line."""
    if len(fits) < 2:
        return None
    dimension_of = {shape: parse_shape(shape).dimension for shape in fits}
    dimensions = sorted(set(dimension_of.values()))
    groups = [{shape: fit for shape, fit in fits.items() if dimension_of[shape] == own} for own in dimensions]
    legend_height = 0.16 * max(map(len, groups))

    def draw(figure: Figure) -> None:
        panels = figure.subplots(2, len(groups), squeeze=False, height_ratios=(_HEIGHT, legend_height)).T
        for (axes, below), dimension, group in zip(panels, dimensions, groups, strict=True):
            for (shape, fit), color, marker in zip(group.items(), itertools.cycle(COLORS), itertools.cycle(_MARKERS)):
                _draw_map(axes, fit, f"{shape} (has a warning)" if fit.warnings else shape, color, marker)
            axes.set(title=f"{dimension}D", xlim=(0, _DEEPEST), ylim=(0, None))
            axes.set_xlabel(r"$-\ln(1 - \rho_\mathrm{MC}/\rho_\mathrm{c})$")
            axes.set_ylabel(r"$\rho_\mathrm{PY}/\rho_\mathrm{c}$")
            below.set_axis_off()
            below.legend(*axes.get_legend_handles_labels(), loc="upper left", borderaxespad=0).set_in_layout(False)

    caption = (
        "The density maps. The paper's law is a straight line on these axes. Lines are the fitted laws: the paper's, "
        "or the pole law where cPY has a pole, which the dotted line marks."
    )
    return Plot("density-maps", caption, (PAGE * len(groups) / 2, _HEIGHT + legend_height + 0.7), draw)


def _draw_map(axes: Any, fit: Renormalization, label: str, color: str, marker: str) -> None:
    mapping, density_c = fit.mapping, fit.density_c
    look = POINTS | {"color": color, "fmt": marker}
    errors = mapping["density_PY_err"].fillna(0) / density_c
    axes.errorbar(
        depth(mapping["density"].values, density_c), mapping["density_PY"] / density_c, errors, label=label, **look
    )
    smooth = np.linspace(0, _DEEPEST, 200)
    axes.plot(smooth, fit.density_py(-np.expm1(-smooth) * density_c) / density_c, color=color, linewidth=0.7)
    if np.isfinite(fit.pole):
        axes.axhline(fit.pole / density_c, color=color, linestyle=":", linewidth=0.7)
