"""[curve]: cluster statistics at all densities from each trial."""

from collections.abc import Hashable, Iterator, Mapping, Sequence

import numpy as np

from sweep.errors import SweepError
from sweep.grid.table import SHARES_TRIALS, Entry, Table
from sweep.methods.mc import BoxesSection, ClusterSimulation
from sweep.methods.simulation import measure_trials
from sweep.observables.clusters.curve import ClusterCurve
from sweep.observables.clusters.observable import JACKKNIFE_BATCHES
from sweep.observables.snapshot import Snapshot, snapshot_of
from sweep.sources import placement_of
from sweep.statistics.ensemble import Ensemble
from sweep.work import Joint, Payload, Point, Request, Span

_CORRELATED = "A box's densities share their trials, so their errors are correlated. NAME_jackknife tells how."


class CurveSection(BoxesSection):
    """Cluster sizes at all densities from each trial. A `target_error` is the relative error of S at each."""

    @property
    def drawn_densities(self) -> tuple[float, ...]:
        return (max(self.density),)


class Curve(ClusterSimulation[CurveSection]):
    """A point is one density, so that each can be added, resumed and flagged alone. A box's points are one family."""

    name = "curve"
    section = CurveSection
    shown = ("S", "S_finite", "strength", "wrapping", "trials", "box_too_small", "status", "caveat")
    figures = ("curves.against_density", "curves.susceptibility", "critical.scaling_plot")

    def requests(self, section: CurveSection) -> Iterator[Request]:
        for shape in section.shape:
            placement_of(shape).growth(1.0, section.density)  # it refuses cores in equilibrium
        for labels, trials in section.cells():
            yield Request((self.point(labels),), trials, section.target_error)

    def observable(self, point: Point, ensemble: Ensemble, densities: int = 1) -> ClusterCurve:
        return ClusterCurve(ensemble, placement_of(ensemble.shape).rough_contacts(ensemble.density), densities)

    def family(self, point: Point) -> Hashable:
        labels = self.labels(point)
        return labels["shape"], labels["box"], point.settings

    def compute(self, span: Span) -> Payload:
        (outcome,) = self.compute_together((span,))
        if isinstance(outcome, SweepError):
            raise outcome
        return outcome

    def compute_together(self, joint: Joint) -> list[Payload | SweepError]:
        points = {self.labels(span.point)["density"]: span.point for span in joint}
        densities = sorted(points)
        highest = points[densities[-1]]
        growth = placement_of(self.shape(highest)).growth(self.labels(highest)["box"], densities, joint[0].seed)
        observable = self.observable(highest, self.source(highest).ensemble, len(densities))
        sums = measure_trials(growth, observable, joint[0].trials)
        outcomes: dict[float, Payload | SweepError] = dict(
            zip(densities, observable.at_each(sums, growth.mean_counts), strict=True)
        )
        for place, reason in growth.failures.items():
            outcomes[densities[place]] = SweepError(reason)
        return [outcomes[density] for density in points]

    def add_coordinates(self, table: Table, points: Sequence[Point]) -> None:
        table.coordinate("batch", np.arange(JACKKNIFE_BATCHES))

    def tabulate(self, entries: Mapping[Point, Entry]) -> Table:
        table = super().tabulate(entries)
        table.attrs[SHARES_TRIALS] = _CORRELATED
        return table

    def snapshot(self, point: Point, seed: int, trial: int) -> Snapshot:
        labels = self.labels(point)
        system, _ = placement_of(self.shape(point)).growth(labels["box"], [labels["density"]], seed).grow(trial)
        system.shape = self.shape(point)
        return snapshot_of(system, labels["box"], labels["density"], seed, trial)
