"""Which picture a trial gets, and which trials the report draws."""

import contextlib
from typing import Any

import numpy as np

from sweep.analysis.conductivity import curves
from sweep.analysis.regenerate import point_at, regenerate
from sweep.errors import SweepError
from sweep.methods import METHODS
from sweep.neighbors.searches import parts_each
from sweep.observables.backbone import Backbone
from sweep.observables.snapshot import Snapshot
from sweep.present import stored
from sweep.present.figures.conduction import current_plot
from sweep.present.figures.snapshot import snapshot_plot
from sweep.present.figures.style import Plot
from sweep.present.figures.subject import Subject
from sweep.work import Point

_MOST_SNAPSHOT_PARTICLES = 2e6
_MOST_CURRENT_PARTICLES = 2e5
_MOST_SECONDS = 30  # of a whole trial; a chain's first sample takes about a third


def trial_plot(trial: Snapshot, ends: tuple[int, int] | None, backbone: Backbone | None = None) -> Plot:
    """`backbone` is that between the ends, if the caller has found it already."""
    if trial.conduction and not ends:
        return current_plot(trial)
    return snapshot_plot(trial, backbone or trial.backbone(ends))


def _is_drawable(point: Point, most_particles: float) -> bool:
    method = METHODS[point.method]
    particles, most = method.particles(point), most_particles / parts_each(method.shape(point))
    return 20 < particles < most and method.cost(point).seconds_per_trial < _MOST_SECONDS


def largest_cluster(subject: Subject) -> Plot | None:
    """At a high density that is sound, in its smallest box."""
    tree, shape = subject.tree, subject.shape
    mc = stored.simulations(tree, shape, "S")
    if mc is None:
        return None
    density = stored.showcase_densities(mc, shape)[-1]
    boxes = stored.with_values(tree["mc"].to_dataset().sel(shape=shape, density=density), "S", "box")
    assert boxes is not None
    labels: dict[str, Any] = {"shape": shape, "box": float(boxes["box"][0]), "density": density}
    if not _is_drawable(METHODS["mc"].point(labels), _MOST_SNAPSHOT_PARTICLES):
        return None
    return trial_plot(regenerate(tree, "mc", labels, 0, None), None)


def current(subject: Subject) -> Plot | None:
    """At the lowest density at which nearly all trials conduct, in the first curve that is small enough to draw."""
    group = stored.shape_data(subject.tree, "conductance", subject.shape)
    for curve in () if group is None else curves(group):
        chosen = curve.isel(density=int(np.minimum(curve["conducting"].values, 0.95).argmax()))
        point = point_at(METHODS["conductance"], chosen)
        labels = {str(dim): chosen[dim].item() for dim in subject.tree["conductance"]["status"].dims}
        if chosen["sigma"] > 0 and _is_drawable(point, _MOST_CURRENT_PARTICLES):
            with contextlib.suppress(SweepError):  # its first trial may be one that failed
                return current_plot(regenerate(subject.tree, "conductance", labels, 0, None))
    return None
