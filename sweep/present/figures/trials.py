"""Which picture a trial gets."""

from sweep.analysis.regenerate import Trial
from sweep.observables.backbone import Backbone
from sweep.present.figures.conduction import current_plot
from sweep.present.figures.snapshot import snapshot_plot
from sweep.present.figures.style import Plot


def trial_plot(trial: Trial, ends: tuple[int, int] | None, backbone: Backbone | None = None) -> Plot:
    """`backbone` is that between the ends, if the caller has found it already."""
    if trial.conduction and not ends:
        return current_plot(trial)
    return snapshot_plot(trial, backbone or trial.backbone(ends))
