"""A method that measures one observable on the samples of whichever source its shape has."""

import abc
import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar, TypeVar

from sweep.grid.base import Method, SimulatedSection
from sweep.grid.table import Entry, Table
from sweep.methods import lab_results
from sweep.observables.base import Observable
from sweep.observables.snapshot import Snapshot, snapshot_of
from sweep.sources import placement_of
from sweep.sources.base import Draw, SimulatedSource, Source
from sweep.statistics.ensemble import Ensemble
from sweep.statistics.estimates import Estimate, Variable
from sweep.statistics.rungs import Rung, even_rungs
from sweep.work import FAILED, NO_SEED, Cost, Payload, Point, Request, Span

Config = TypeVar("Config", bound=SimulatedSection)
MOST_TRIALS = 100_000  # for a target error, unless the config says otherwise


class Simulation(Method[Config]):
    first_check: ClassVar[int] = 64
    """The number of independent trials after which a target error is first checked."""
    not_in_caveat: ClassVar[tuple[str, ...]] = ()
    """See `Table.gather_flags`."""
    shows_failed: ClassVar[bool] = True
    """False if what is measured can make a trial fail. The other trials are then no fair sample."""
    has_lab_variables: ClassVar[bool] = True
    has_snapshots = True

    @abc.abstractmethod
    def observable(self, point: Point, ensemble: Ensemble) -> Observable[Any]: ...

    def draw(self, point: Point) -> Draw:
        """By default a periodic square or cube, with trials that no other method has."""
        labels = self.labels(point)
        return Draw(self.name, labels["density"], (float(labels["box"]),) * self.shape(point).dimension)

    def add_coordinates(self, table: Table, points: Sequence[Point]) -> None:
        """Those of the dimensions that the observable's variables have beyond the point's."""
        return

    def source_variables(self, source: Source) -> Sequence[Variable]:
        """Those of its diagnostics that the group has."""
        return source.variables

    def source(self, point: Point, seed: int = NO_SEED) -> SimulatedSource:
        return placement_of(self.shape(point)).source(self.draw(point), seed)

    def rungs(self, request: Request) -> Sequence[Rung]:
        first = placement_of(self.shape(request.points[0])).usual_trials(self.first_check)
        return even_rungs(first, request.trials, len(request.points))

    def cost(self, point: Point) -> Cost:
        source = self.source(point)
        return source.cost(self.observable(point, source.ensemble).effort())

    def compute(self, span: Span) -> Payload:
        source = self.source(span.point, span.seed)
        return measure_trials(source, self.observable(span.point, source.ensemble), span.trials)

    def fold(self, state: Any, span: Span, payload: Payload) -> Any:
        return payload if state is None else _adder(self, span.point)(state, payload)

    def estimate(self, point: Point, state: Payload) -> Estimate:
        source = self.source(point)
        found = self.observable(point, source.ensemble).estimate(state) | source.diagnose(state)
        return found | lab_results.loadings(source.shape, source.draw.density) if self.has_lab_variables else found

    def tabulate(self, entries: Mapping[Point, Entry]) -> Table:
        if not self.shows_failed:
            entries = {
                point: replace(entry, estimate=None) if entry.status == FAILED else entry
                for point, entry in entries.items()
            }
        table = Table(self.dims, entries, self.optional_dims)
        self.add_coordinates(table, list(entries))
        table.count_trials()
        one_of_each_kind = {(point.labels[0], *self.labels(point)): point for point in entries}  # by shape and axes
        variables: list[Variable] = []
        for point in one_of_each_kind.values():
            source = self.source(point)
            variables += [*self.observable(point, source.ensemble).variables, *self.source_variables(source)]
        table.gather(variables)
        if self.has_lab_variables:
            lab_results.add_sizes(table)
            table.gather(lab_results.loading_variables(table.shapes))
        table.gather_flags(self.not_in_caveat)
        return table

    def particles(self, point: Point) -> float:
        return self.source(point).drawn_particles

    def snapshot(self, point: Point, seed: int, trial: int) -> Snapshot:
        """A trial's first sample."""
        labels, sample = self.labels(point), next(self.source(point, seed).samples(trial))
        return snapshot_of(sample.system, labels["box"], labels["density"], seed, trial)


@functools.lru_cache(maxsize=256)
def _adder(method: Simulation[Any], point: Point) -> Callable[[Payload, Payload], Payload]:
    """Kept, as the driver adds thousands of records to one point."""
    return method.observable(point, method.source(point).ensemble).add


def measure_trials(source: Source, observable: Observable[Any], trials: range) -> Payload:
    """The sums of both. This is the one place where a source and an observable meet."""
    sums: Payload = {}
    for start in trials[:: observable.trials_at_once]:
        batch, totals = range(start, min(start + observable.trials_at_once, trials.stop)), []
        for trial in batch:
            readings = list(map(observable.measure, source.samples(trial)))
            source.follow(map(observable.followed, readings))
            totals.append(observable.total(readings))
        sums = observable.add(sums, {**observable.tally(totals, batch), **source.take_sums()})
    return sums
