"""Figures of a mixture's species."""

from sweep.present import stored
from sweep.present.figures.chart import chart_plots
from sweep.present.figures.style import Plot
from sweep.present.figures.subject import Subject

_CAPTIONS = {
    "species_contacts": "The mean number of partners of each species that a particle touches.",
    "species_largest_fraction": "The share of each species that belongs to the largest cluster.",
}


def by_species(subject: Subject) -> list[Plot]:
    if stored.with_values(stored.shape_data(subject.tree, "mc", subject.shape), "species_contacts") is None:
        return []
    data, plots = subject.tree["mc"].to_dataset().sel(shape=[subject.shape]), []
    for name, caption in _CAPTIONS.items():
        plots += chart_plots(data, name.replace("_", "-"), caption, "density", name, "none")
    return plots
