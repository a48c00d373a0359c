"""Figures of what a user's own function returned."""

import dataclasses

from sweep.present.figures.chart import chart_plots
from sweep.present.figures.style import Plot
from sweep.present.figures.subject import Subject

_MOST_FIGURES = 12


def means(subject: Subject) -> list[Plot]:
    """Numbers against the density, and then arrays against their index."""
    data = subject.tree["observe"].to_dataset().sel(shape=[subject.shape])
    names = sorted(data.attrs["observed"].split(), key=lambda name: f"{name}_index" in data.dims)
    plots = []
    for name in names[:_MOST_FIGURES]:
        x = f"{name}_index" if f"{name}_index" in data.dims else "density"
        plots += chart_plots(data, f"observed-{name}", f"The mean of the function's {name}.", x, name, "none")
    if plots and (others := names[_MOST_FIGURES:]):
        rest = f" Only the explorer and 'sweep plot' draw the others: {', '.join(others)}."
        plots[-1] = dataclasses.replace(plots[-1], caption=plots[-1].caption + rest)
    return plots
