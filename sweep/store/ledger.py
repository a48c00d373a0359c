"""What has been asked for and what has been done: an index of the log, with each point's running estimate."""

import bisect
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from sweep.grid import payload
from sweep.methods import METHODS
from sweep.native.threads import single_threaded_blas
from sweep.statistics.estimates import Estimate
from sweep.store.log import Damage, Place, read_frames
from sweep.store.runs import Asked, Run
from sweep.work import NO_SEED, Definition, Point, Request, Span


class Record(NamedTuple):
    start: int
    stop: int
    source: Place | bytes  # bytes where there is no store

    def body(self) -> bytes:
        return self.source if isinstance(self.source, bytes) else self.source.read()


def span_header(kind: str, span: Span, **more: str) -> dict[str, Any]:
    return {
        "kind": kind,
        "point": span.point.to_json(),
        "seed": span.seed,
        "trials": [span.start, span.stop],
        **more,
    }


@dataclass
class _Folded:
    records: set[tuple[int, int, int]] = field(default_factory=set)
    state: Any = None
    estimate: Estimate | None = None

    def add(self, span: Span, body: bytes) -> None:
        self.state = METHODS[span.point.method].fold(self.state, span, payload.decode(body))
        self.records.add(span[1:])


class Ledger:
    def __init__(self) -> None:
        self.runs: list[Run] = []
        self.asked = Asked()
        self.failures: dict[Point, dict[Span, str]] = {}
        self.damage = Damage()
        self._records: dict[Point, dict[int, list[Record]]] = {}
        self._counted: dict[Point, dict[int, list[Record]]] = {}
        self._folded: dict[Point, _Folded] = {}
        self._stale: set[Point] = set()
        self._shapes: dict[str, Definition] = {}
        self._undefined: list[tuple[Span, Place | bytes]] = []
        """Records of a named shape that no run has defined so far."""

    @staticmethod
    def read(*stores: Path) -> "Ledger":
        ledger = Ledger()
        for store in stores:
            for header, place in read_frames(store, ledger.damage):
                if header["kind"] == "run":
                    ledger.add_run(Run.from_frame(header, place.read()))
                    continue
                span = Span(Point.from_json(header["point"]), header["seed"], *header["trials"])
                if header["kind"] == "failure":
                    ledger.add_failure(span, header["reason"])
                else:
                    ledger.add_record(span, place)
        return ledger

    def take_over(self, other: "Ledger") -> None:
        """Add its records and failures, but not its requests."""
        for span, record in other.all_records():
            self.add_record(span, record.source)
        for point, failures in other.failures.items():
            self.failures.setdefault(point, {}).update(failures)

    def add_run(self, run: Run) -> None:
        self.runs.append(run)
        self.asked.add(run)
        self._shapes |= {definition: definition for definition in run.shapes()}
        waiting, self._undefined = self._undefined, []
        for span, source in waiting:
            self.add_record(span, source)

    def add_failure(self, span: Span, reason: str) -> None:
        span = span._replace(point=span.point.with_shapes(self._shapes))
        self.failures.setdefault(span.point, {})[span] = reason

    def add_record(self, span: Span, source: Place | bytes) -> None:
        if span.point.shape_definition is not None:
            span = span._replace(point=span.point.with_shapes(self._shapes))
            if not isinstance(span.point.shape_definition, Definition):
                self._undefined.append((span, source))
                return
        self._records.setdefault(span.point, {}).setdefault(span.seed, []).append(Record(span.start, span.stop, source))
        self._counted.pop(span.point, None)
        self._stale.add(span.point)

    def fold_now(self, span: Span, body: bytes) -> None:
        """Spread the work of `estimate` over a run, so that workers never wait while a backlog is read."""
        self._folded.setdefault(span.point, _Folded()).add(span, body)

    def points(self) -> list[Point]:
        """Those with results, and those that are asked for. One of an older rule gives way to its successor."""
        known = dict.fromkeys([*self._records, *self.asked.points()])
        successors = {point: METHODS[point.method].successor(point) for point in known}
        current = [point for point, successor in successors.items() if successor == point or successor not in known]
        standing = self._standing_definitions()
        return [point for point in current if standing.issuperset(point.definitions.items())]

    def binding_points(self) -> list[Point]:
        """Those that new points must fit. A definition that never gave a result binds nobody, so it can be mended."""
        with_results = self._recorded_definitions()
        return [point for point in self.points() if with_results.issuperset(point.definitions.items())]

    def _recorded_definitions(self) -> set[tuple[str, str]]:
        return {item for point in self._records for item in point.definitions.items()}

    def _standing_definitions(self) -> set[tuple[str, str]]:
        """For each function and each shape's name, those that have results, or else the one that was asked for last."""
        recorded = self._recorded_definitions()
        latest = dict(item for run in self.runs for point in run.points() for item in point.definitions.items())
        settled = {what for what, _ in recorded}
        return recorded | {(what, definition) for what, definition in latest.items() if what not in settled}

    def most_trials(self) -> dict[tuple[str, tuple[Any, ...]], int]:
        """By method and labels, under whichever rule has more."""
        most: dict[tuple[str, tuple[Any, ...]], int] = {}
        for point in self._records:
            most[point[:2]] = max(most.get(point[:2], 0), self.trials(point))
        return most

    def seeds(self) -> list[int]:
        recorded = {seed for by_seed in self._records.values() for seed in by_seed}
        standing = {run.seed for run in self.standing_runs()}
        return sorted((standing | recorded) - {NO_SEED})

    def standing_runs(self) -> list[Run]:
        """All but those that were withdrawn before they had any result."""
        points = {*self._records, *self.asked.points()}
        return [run for run in self.runs if run.text and not (run.requests and points.isdisjoint(run.points()))]

    def all_records(self, points: Iterable[Point] | None = None) -> Iterator[tuple[Span, Record]]:
        for point in self._records if points is None else points:
            for seed, records in self._records.get(point, {}).items():
                yield from ((Span(point, seed, record.start, record.stop), record) for record in records)

    def counted(self, point: Point) -> dict[int, list[Record]]:
        """By seed, the records that enter the results: in order, and with no trial twice."""
        if point not in self._counted:
            self._counted[point] = {seed: _disjoint(records) for seed, records in self._records.get(point, {}).items()}
        return self._counted[point]

    def trials(self, point: Point) -> int:
        return sum(record.stop - record.start for records in self.counted(point).values() for record in records)

    def gaps(self, point: Point, seed: int, trials: int) -> list[range]:
        """Which of the first `trials` trials are missing."""
        gaps, covered = [], 0
        for record in self.counted(point).get(seed, []):
            gaps.append(range(covered, min(record.start, trials)))
            covered = record.stop
        return [gap for gap in [*gaps, range(covered, trials)] if gap]

    def estimate(self, point: Point, keep_state: bool = True) -> Estimate | None:
        """Fold in the records that are new since the last call. A finished point need not keep its state."""
        method, folded = METHODS[point.method], self._folded.setdefault(point, _Folded())
        if point in self._stale:
            wanted = {
                (seed, *record[:2]): record for seed, records in self.counted(point).items() for record in records
            }
            if not folded.records <= wanted.keys():
                folded = self._folded[point] = _Folded()
            with single_threaded_blas():
                for key in wanted.keys() - folded.records:
                    folded.add(Span(point, *key), wanted[key].body())
                folded.estimate = method.estimate(point, folded.state)
            self._stale.discard(point)
        if not keep_state:
            folded.state, folded.records = None, set()
        return folded.estimate

    def achieved_error(self, request: Request) -> float:
        """NaN if a point has too few trials to tell."""
        if any(self.trials(point) < 2 for point in request.points):
            return float("nan")
        estimates = [self.estimate(point) or Estimate() for point in request.points]
        with single_threaded_blas():
            return METHODS[request.points[0].method].achieved_error(request.points, estimates)


def _disjoint(records: list[Record]) -> list[Record]:
    """The records without overlap that cover the most trials. Overlaps arise only from merging."""
    ordered = sorted(records, key=lambda record: (record.stop, record.start))
    stops = [record.stop for record in ordered]
    previous = [bisect.bisect_right(stops, record.start) for record in ordered]
    best = [0]  # best[k]: the most trials that the first k records can cover
    for record, before in zip(ordered, previous, strict=True):
        best.append(max(best[-1], best[before] + record.stop - record.start))
    chosen, k = [], len(ordered)
    while k:
        if best[k] > best[k - 1]:
            chosen.append(ordered[k - 1])
            k = previous[k - 1]
        else:
            k -= 1
    return chosen[::-1]
