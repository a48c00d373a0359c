"""Measured samples with the fit to them."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from sweep.analysis.inference.junction import FittedJunctions
from sweep.analysis.inference.power_law import FittedPowerLaw, amounts, loadings_of
from sweep.arrays import Array
from sweep.inputs.loading_table import CONDUCTING, TRANSMITTANCE, Samples
from sweep.present.figures.style import COLORS, PAGE, POINTS, Plot, add_warnings, footnote_height
from sweep.present.grid import with_error
from sweep.present.inferences import resistance_text

_STEPS = 120
_ASIDE = {"markerfacecolor": "white", "markersize": 3.6, "label": "set aside"}


def _draw_samples(axes: Any, samples: Samples, x: Array, y: Array, is_used: Array, is_turned: bool = False) -> None:
    """With `is_turned`, y goes along the horizontal axis."""
    relative = np.zeros(len(x)) if samples.relative_errors is None else samples.relative_errors
    for which, look in ((is_used, {"label": "measured"}), (~is_used & (samples.conductivities > 0), _ASIDE)):
        if which.any():
            errors = {"xerr" if is_turned else "yerr": relative[which] * y[which]}
            axes.errorbar(*((y[which], x[which]) if is_turned else (x[which], y[which])), **errors, **POINTS | look)


def _name_axes(axes: Any, x: str, y: str) -> None:
    """Headers are the user's text, so a $ in them is no formula."""
    axes.set_xlabel(x, parse_math=False)
    axes.set_ylabel(y, parse_math=False)


def junction_plot(fit: FittedJunctions) -> Plot:
    comparison, samples, is_used = fit._comparison, fit._comparison.samples, fit._is_used
    densities = comparison.densities_of(samples.loadings[is_used])
    grid = np.geomspace(densities.min(), densities.max(), _STEPS)
    if not all(curve.covers(grid).all() for curve in fit._curves):
        grid = np.unique(densities)
    is_turned = samples.of_loading.role == TRANSMITTANCE  # as papers on films draw it
    curves = [(fit._modelled(grid), {"label": "fit"})]
    if comparison.simulations["wire_resistance"] > 0:
        curves.append((fit._modelled(grid, 0.0), {"label": "perfect junctions", "linestyle": ":", "color": "grey"}))
    if fit.upper_bound is not None:
        curves.append((fit._modelled(grid, fit.upper_bound), {"label": "at the bound", "linestyle": "--"}))
    names = (samples.of_loading.header or "loading", samples.of_response.header)

    def draw(figure: Figure) -> None:
        left, right = figure.subplots(1, 2)
        loadings = comparison.loadings_of(grid)
        for responses, look in curves:
            left.plot(*((responses, loadings) if is_turned else (loadings, responses)), **{"color": COLORS[0]} | look)
        _draw_samples(left, samples, samples.loadings, samples.responses, is_used, is_turned)
        left.set(**{"xscale" if is_turned else "yscale": "log"})
        _name_axes(left, *(names[::-1] if is_turned else names))
        left.legend()

        ratios = samples.responses[is_used] / fit._modelled(densities)
        errors = None if samples.relative_errors is None else samples.relative_errors[is_used] * ratios
        right.axhline(1, color=COLORS[0])
        right.errorbar(samples.loadings[is_used], ratios, errors, **POINTS)
        _name_axes(right, names[0], "measured over fitted")
        figure.suptitle(f"{comparison.shape.label}: junction resistance {resistance_text(fit)}", fontsize=8)
        add_warnings(figure, fit.warnings)

    caption = "The measured samples, and the simulations at the fitted junction resistance."
    return Plot("junction-fit", caption, (PAGE, 2.8 + footnote_height(fit.warnings, PAGE)), draw)


def power_law_plot(fit: FittedPowerLaw) -> Plot:
    samples, is_used = fit._samples, fit._is_used
    threshold, amount = float(amounts(samples, fit.threshold)), amounts(samples, samples.loadings)
    distances = np.geomspace((amount[is_used].min() - threshold) / 2, 1.05 * amount[is_used].max() - threshold, _STEPS)
    law = (fit.prefactor * distances**fit.exponent) ** (1 if samples.of_response.role == CONDUCTING else -1)
    is_light = samples.of_loading.role == TRANSMITTANCE
    unit = 1.0 if is_light else samples.of_loading.factor
    loading = samples.of_loading.header or "loading"

    def draw(figure: Figure) -> None:
        left, right = figure.subplots(1, 2)
        left.axvspan(*fit.threshold_interval, color=COLORS[5], alpha=0.3, linewidth=0, label="threshold, 95%")
        left.plot(loadings_of(samples, threshold + distances), law, label="fit")
        _draw_samples(left, samples, samples.loadings, samples.responses, is_used)
        left.set(yscale="log")
        _name_axes(left, loading, samples.of_response.header)
        left.legend()

        right.plot(distances / unit, law)
        _draw_samples(
            right, samples, np.where(is_used, (amount - threshold) / unit, np.nan), samples.responses, is_used
        )
        right.set(xscale="log", yscale="log")
        _name_axes(right, f"{'−ln T' if is_light else loading}, above the threshold", samples.of_response.header)
        texts = with_error(fit.threshold, fit.threshold_err), with_error(fit.exponent, fit.exponent_err)
        figure.suptitle("threshold {}, exponent {}".format(*texts), fontsize=8)
        add_warnings(figure, fit.warnings)

    caption = "The measured samples, and the power law that was fitted to them."
    return Plot("power-law", caption, (PAGE, 2.8 + footnote_height(fit.warnings, PAGE)), draw)
