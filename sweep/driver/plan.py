"""Which tasks a sweep still needs. They are made on demand, so waiting tasks take no memory."""

import itertools
import math
import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from sweep.driver.sizing import USUAL_SECONDS, Sizer
from sweep.errors import InputError
from sweep.methods import METHODS
from sweep.statistics.rungs import Rung, resume_at
from sweep.store.ledger import Ledger
from sweep.store.runs import seed_for
from sweep.work import Point, Request, Span, Sweep

_MOST_SPANS_PER_TASK = 256
_PIECES = 8  # of a span that proved too long


class Part(NamedTuple):
    """One of several independent shares of a sweep, numbered from 1."""

    number: int = 1
    of: int = 1

    @staticmethod
    def parse(text: str | None) -> "Part":
        match = re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", "1/1" if text is None else str(text))
        if not match or not 1 <= int(match[1]) <= int(match[2]):
            raise InputError(f"--part takes K/N with K from 1 to N, such as 2/8; not '{text}'.")
        return Part(int(match[1]), int(match[2]))

    def owns(self, index: int) -> bool:
        return index % self.of == self.number - 1


class Task(NamedTuple):
    spans: tuple[Span, ...]
    seconds: float


@dataclass(eq=False)
class _Goal:
    """A request with a target error. It advances rung by rung, and is judged only when a rung is complete."""

    request: Request
    rungs: list[Rung]
    """The one that is being filled, and those above it."""
    forecast_seconds: float
    spans: Iterator[Span] = field(default_factory=lambda: iter(()))
    running: int = 0
    set_aside: bool = False  # until its running tasks are back


def _all_of(request: Request) -> Rung:
    return (request.trials,) * len(request.points)


def trials_within(seconds: float, seconds_per_trial: float) -> int:
    """A power of two, so that blocks of different sizes nest, and stores that overlap merge without loss."""
    return 1 << max(0, int(seconds / seconds_per_trial).bit_length() - 1)


class Plan:
    """Hands out the missing trials in blocks. All its times are those of the cost model, unless it says otherwise."""

    def __init__(self, sweep: Sweep, ledger: Ledger, part: Part) -> None:
        self.sweep, self.ledger, self._part = sweep, ledger, part
        self.costs = {
            point: METHODS[point.method].cost(point) for request in sweep.requests for point in request.points
        }
        self._seconds_per_trial = {point: cost.seconds_per_trial for point, cost in self.costs.items()}
        self.sizer = Sizer(sweep.task_seconds)
        self.results = 0
        """The spans that have succeeded."""
        self._open_seconds = 0.0  # of the work that waits for nothing but a worker
        self.failed: dict[Point, str] = {}
        self.done_seconds = 0.0
        self.total_seconds = 0.0
        self.lacking: dict[Point, float] = {}
        """The number of trials that each unfinished point is expected to need."""
        self._goals: dict[Point, _Goal] = {}
        self._ready: deque[_Goal] = deque()
        counted = []
        for index, request in enumerate(sweep.requests):
            if request.target_error is None:
                counted.append((index, request))
                self._open_seconds += self._note_lacking(request, _all_of(request), 1 / part.of)
            elif part.owns(index):  # only a part that sees all of a point's trials can judge its error
                self._add_goal(request)
        self._counted_spans = (
            span for index, request in counted for span in self._missing(request, _all_of(request), index)
        )
        self._held = self._next_span()

    def seconds(self, span: Span) -> float:
        return self._seconds_per_trial[span.point] * len(span.trials)

    @property
    def has_work(self) -> bool:
        return self._held is not None

    @property
    def open_ended(self) -> bool:
        """Whether a target error may ask for more work than `total_seconds` holds."""
        return any(point in self._goals for point in self.lacking)

    @property
    def most_seconds(self) -> float:
        """The work if every target error runs to its `max_trials`."""
        seconds = self.total_seconds
        for point in self._goals.keys() & self.lacking.keys():
            most = sum(map(len, self._gaps(point, self._goals[point].request.trials)))
            seconds += (most - self.lacking[point]) * self._seconds_per_trial[point]
        return seconds

    def shortest_task(self, point: Point) -> float:
        """What the point's first trial takes on a new worker. No task can be shorter."""
        return self.costs[point].setup_seconds + self._seconds_per_trial[point]

    @property
    def remaining_seconds(self) -> float:
        """Corrected by the times measured so far."""
        return max(0.0, self.total_seconds - self.done_seconds) * self.sizer.slowness()

    def next_task(self) -> Task | None:
        """None if all is handed out, for now. Short spans are bundled: a cPY task is a run of densities."""
        spans: list[Span] = []
        seconds = filled = 0.0
        while span := self._held or self._next_span():
            filled += self.seconds(span) / self._task_seconds(span.point)
            too_long = filled > 1 or len(spans) == _MOST_SPANS_PER_TASK
            # A goal's next rung waits for its slowest task, so its spans travel alone.
            if spans and (too_long or span.point.method != spans[0].point.method or span.point in self._goals):
                self._held = span
                break
            self._held = None
            spans.append(span)
            seconds += self.seconds(span)
        return Task(tuple(spans), seconds) if spans else None

    def split(self, span: Span) -> list[Span]:
        """Shorter spans, to run in place of one that was handed out."""
        block = trials_within(len(span.trials) / _PIECES, 1)
        edges = [span.start, *range((span.start // block + 1) * block, span.stop, block), span.stop]
        if goal := self._goals.get(span.point):
            goal.running += len(edges) - 2
        return [span._replace(start=start, stop=stop) for start, stop in itertools.pairwise(edges)]

    def finish(self, span: Span, failure: str | None) -> None:
        """Call once the span's record is in the ledger. A failure ends the work on its point."""
        self.done_seconds += self.seconds(span)
        self.results += failure is None
        if failure is not None:
            self.failed[span.point] = failure
        if goal := self._goals.get(span.point):
            goal.running -= 1
            if not goal.running and goal.set_aside:
                goal.set_aside = False
                self._ready.append(goal)

    def _task_seconds(self, point: Point) -> float:
        return self.sizer.modelled_seconds(point, self._open_seconds)

    def _gaps(self, point: Point, trials: int) -> list[range]:
        return self.ledger.gaps(point, seed_for(point, self.sweep.seed), trials)

    def _note_lacking(self, request: Request, rung: Rung, share: float = 1.0) -> float:
        seconds = 0.0
        for point, trials in zip(request.points, rung, strict=True):
            if lacking := share * sum(map(len, self._gaps(point, trials))):
                self.lacking[point] = lacking
                seconds += lacking * self._seconds_per_trial[point]
        self.total_seconds += seconds
        return seconds

    def _missing(self, request: Request, rung: Rung, index: int | None = None) -> Iterator[Span]:
        """With an index, only this part's blocks."""
        for point, trials in zip(request.points, rung, strict=True):
            seed = seed_for(point, self.sweep.seed)
            for share in (share for gap in self._gaps(point, trials) for share in self._shares(point, gap, index)):
                start = share.start
                while start < share.stop and point not in self.failed:
                    block = trials_within(self._task_seconds(point), self._seconds_per_trial[point])
                    if start > share.start:
                        block = min(block, start & -start)  # a larger block waits for its own edge
                    span = Span(point, seed, start, min(share.stop, (start // block + 1) * block))
                    self._open_seconds -= self.seconds(span)
                    yield span
                    start = span.stop
                if point in self.failed:
                    break

    def _shares(self, point: Point, gap: range, index: int | None) -> Iterator[range]:
        """What this part owns of a gap. Parts have no contact, so that must depend on the config alone."""
        if index is None or self._part.of == 1:
            yield gap
            return
        block = trials_within(self.sweep.task_seconds or USUAL_SECONDS, self._seconds_per_trial[point])
        for number in range(gap.start // block, -(-gap.stop // block)):
            if self._part.owns(index + number):
                yield range(max(gap.start, number * block), min(gap.stop, (number + 1) * block))

    def _add_goal(self, request: Request) -> None:
        records = (self.ledger.counted(point).get(self.sweep.seed, []) for point in request.points)
        rungs = METHODS[request.points[0].method].rungs(request)
        reached = tuple(own[-1].stop if own else 0 for own in records)
        goal = _Goal(request, list(rungs[resume_at(rungs, reached) :]), 0.0)
        goal.forecast_seconds = self._note_lacking(request, goal.rungs[0])
        self._open_rung(goal)
        self._goals.update(dict.fromkeys(request.points, goal))
        if any(point in self.lacking for point in request.points) or self._advance(goal):
            self._ready.append(goal)

    def _advance(self, goal: _Goal) -> bool:
        request = goal.request
        assert request.target_error is not None
        shortfall = self.ledger.achieved_error(request) / request.target_error
        self.total_seconds -= goal.forecast_seconds
        goal.forecast_seconds = 0.0
        if shortfall <= 1 or len(goal.rungs) == 1 or any(point in self.failed for point in request.points):
            return False

        def work(rung: Rung) -> float:
            return sum(
                self._seconds_per_trial[point] * count for point, count in zip(request.points, rung, strict=True)
            )

        needed = work(goal.rungs.pop(0)) * (shortfall**2 if math.isfinite(shortfall) else 0)
        expected = next((rung for rung in goal.rungs if work(rung) >= needed), goal.rungs[-1])
        goal.forecast_seconds = self._note_lacking(request, expected)
        self._open_rung(goal)
        return True

    def _open_rung(self, goal: _Goal) -> None:
        goal.spans = self._missing(goal.request, goal.rungs[0])
        for point, trials in zip(goal.request.points, goal.rungs[0], strict=True):
            self._open_seconds += sum(map(len, self._gaps(point, trials))) * self._seconds_per_trial[point]

    def _next_span(self) -> Span | None:
        while self._ready:
            goal = self._ready[0]
            if span := next(goal.spans, None):
                goal.running += 1
                goal.forecast_seconds -= self.seconds(span)
                return span
            if goal.running or not self._advance(goal):
                self._ready.popleft().set_aside = True
        return next(self._counted_spans, None)
