"""Which picture a trial gets."""

from sweep.analysis.regenerate import Trial
from sweep.present.figures.conduction import current_plot
from sweep.present.figures.snapshot import snapshot_plot
from sweep.present.figures.style import Plot


def trial_plot(trial: Trial, ends: tuple[int, int] | None = None) -> Plot:
    return current_plot(trial) if trial.conduction and not ends else snapshot_plot(trial, trial.backbone(ends))
