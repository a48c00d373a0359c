"""Figures of films and composites in lab units."""

import xarray as xr

from sweep.present.figures.chart import chart_plots
from sweep.present.figures.style import Plot


def lab_plots(group: xr.Dataset) -> list[Plot]:
    """Of one shape's part of [conductance], which keeps its dimension. Each needs a variable that it may lack."""
    plots = []
    for name in ("sheet_resistance", "conductivity"):
        if _has_curves(group, name, "density"):
            words = name.replace("_", " ")
            plots += chart_plots(
                group, name.replace("_", "-"), f"The {words} against the loading.", "density", name, "y"
            )
    if _has_curves(group, "transmittance", "density"):
        caption = "Transmittance against sheet resistance. A better film lies further up and to the left."
        plots += chart_plots(group, "transmittance", caption, "sheet_resistance", "transmittance", "x")
    return plots


def strain_plots(group: xr.Dataset) -> list[Plot]:
    if not _has_curves(group, "conductance_ratio", "strain"):
        return []
    caption = "The conductance along the strain, over that of the same networks unstrained."
    return chart_plots(group, "strain", caption, "strain", "conductance_ratio")


def _has_curves(group: xr.Dataset, name: str, dim: str) -> bool:
    return name in group and dim in group.dims and int(group[name].count(dim).max()) > 1
