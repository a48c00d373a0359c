"""Which tasks a sweep still needs. They are made on demand, so waiting tasks take no memory."""

import itertools
import math
import re
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from sweep.driver.sizing import USUAL_SECONDS, Sizer, lengthening
from sweep.driver.work_left import Gap, Wanted, WorkLeft
from sweep.errors import InputError
from sweep.methods import METHODS
from sweep.statistics.rungs import Rung, resume_at
from sweep.store.ledger import Ledger
from sweep.store.runs import seed_for
from sweep.work import Joint, Point, Request, Span, Sweep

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
    joints: tuple[Joint, ...]
    seconds: float

    @property
    def spans(self) -> tuple[Span, ...]:
        return tuple(span for joint in self.joints for span in joint)


@dataclass(eq=False)
class _Goal:
    """Requests of one family with target errors. They climb the rungs together, and each leaves once it is met.

    They are judged only when a rung is complete.
    """

    requests: list[Request]
    rungs: list[Rung]
    """The one that is being filled, and those above it."""
    forecast_seconds: float = 0.0
    joints: Iterator[Joint] = field(default_factory=lambda: iter(()))
    running: int = 0  # spans
    set_aside: bool = False  # until its running tasks are back

    @property
    def wanted(self) -> Wanted:
        """For the rung that is being filled."""
        return {
            point: trials
            for request in self.requests
            for point, trials in zip(request.points, self.rungs[0], strict=True)
        }


def trials_within(seconds: float, seconds_per_trial: float) -> int:
    """A power of two, so that blocks of different sizes nest, and stores that overlap merge without loss."""
    return 1 << max(0, int(seconds / seconds_per_trial).bit_length() - 1)


class Plan:
    """Hands out the missing trials in blocks. All its times are those of the cost model, unless it says otherwise."""

    def __init__(self, sweep: Sweep, ledger: Ledger, part: Part) -> None:
        self.sweep, self.ledger, self._part = sweep, ledger, part
        self.work = WorkLeft(sweep, ledger)
        self.costs = self.work.costs
        self.sizer = Sizer(sweep.task_seconds)
        self.results = 0
        """The spans that have succeeded."""
        self.failed: dict[Point, str] = {}
        self.done_seconds = 0.0
        self.total_seconds = 0.0
        self.lacking: dict[Point, float] = {}
        """The number of trials that each unfinished point is expected to need."""
        self._goals: dict[Point, _Goal] = {}
        self._ready: deque[_Goal] = deque()

        counted = {
            point: request.trials
            for request in sweep.requests
            if request.target_error is None
            for point in request.points
        }
        self._open_seconds = self._note_lacking(counted, 1 / part.of)  # of the work that waits only for a worker
        self._numbers = self._number_requests()
        for goal in self._goals_of_part():
            self._add_goal(goal)
        self._counted_joints = (joint for gap in self._own_gaps(counted) for joint in self._blocks(gap))
        self._held = self._next_joint()

    def seconds(self, joint: Joint) -> float:
        return self.work.seconds_per_trial(span.point for span in joint) * len(joint[0].trials)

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
        expected = {point: trials for point, trials in self.lacking.items() if point in self._goals}
        most = {point: self._goals[point].requests[0].trials for point in expected}
        return self.total_seconds + self.work.seconds_to_fill(most) - self.work.seconds_for(expected)

    def shortest_task(self, point: Point) -> float:
        """What the point's first trial takes on a new worker. No task can be shorter."""
        return self.costs[point].setup_seconds + self.costs[point].seconds_per_trial

    @property
    def remaining_seconds(self) -> float:
        """Corrected by the times measured so far."""
        return max(0.0, self.total_seconds - self.done_seconds) * self.sizer.slowness()

    def next_task(self) -> Task | None:
        """None if all is handed out, for now. Short joints are bundled: a cPY task is a run of densities."""
        joints: list[Joint] = []
        seconds, filled, spans = 0.0, 0.0, 0
        while joint := self._held or self._next_joint():
            point = joint[0].point
            filled += self.seconds(joint) / self._task_seconds(point, len(joint))
            spans += len(joint)
            too_long = filled > 1 or spans > _MOST_SPANS_PER_TASK
            # A goal's next rung waits for its slowest task, so its spans travel alone.
            if joints and (too_long or point.method != joints[0][0].point.method or point in self._goals):
                self._held = joint
                break
            self._held = None
            joints.append(joint)
            seconds += self.seconds(joint)
        return Task(tuple(joints), seconds) if joints else None

    def split(self, joint: Joint) -> list[Joint]:
        """Shorter ones, to run in place of one that was handed out."""
        trials = joint[0].trials
        if len(trials) == 1:
            return self.one_by_one(joint)
        block = trials_within(len(trials) / _PIECES, 1)
        edges = [trials.start, *range((trials.start // block + 1) * block, trials.stop, block), trials.stop]
        if goal := self._goals.get(joint[0].point):
            goal.running += (len(edges) - 2) * len(joint)
        return [
            tuple(span._replace(start=start, stop=stop) for span in joint) for start, stop in itertools.pairwise(edges)
        ]

    def one_by_one(self, joint: Joint) -> list[Joint]:
        """Its spans apart, which is more work."""
        alone: list[Joint] = [(span,) for span in joint]
        self.total_seconds += sum(map(self.seconds, alone)) - self.seconds(joint)
        return alone

    def finish(self, joint: Joint, results: Sequence[bytes | str]) -> None:
        """Call once its records are in the ledger. A failure, which is a string, ends the work on its point."""
        self.done_seconds += self.seconds(joint)
        for span, result in zip(joint, results, strict=True):
            if isinstance(result, str):
                self.failed[span.point] = result
            else:
                self.results += 1
        if goal := self._goals.get(joint[0].point):
            goal.running -= len(joint)
            if not goal.running and goal.set_aside:
                goal.set_aside = False
                self._ready.append(goal)

    def _task_seconds(self, point: Point, siblings: int) -> float:
        return self.sizer.modelled_seconds(point, self._open_seconds, siblings)

    def _note_lacking(self, wanted: Wanted, share: float = 1.0) -> float:
        for point, trials in wanted.items():
            if lacking := share * sum(map(len, self.work.own_gaps(point, trials))):
                self.lacking[point] = lacking
        seconds = share * self.work.seconds_to_fill(wanted)
        self.total_seconds += seconds
        return seconds

    def _number_requests(self) -> dict[int, int]:
        """By family, the number by which the parts share its work. A request with several points counts once."""
        firsts = dict.fromkeys(self.work.family_number[request.points[0]] for request in self.sweep.requests)
        return {family: number for number, family in enumerate(firsts)}

    def _own_gaps(self, wanted: Wanted) -> Iterator[Gap]:
        """What this part owns of them. Parts have no contact, so that must depend on the config alone."""
        if self._part.of == 1:
            yield from self.work.gaps(wanted)
            return
        for family in self.work.by_family(wanted):
            first = self._numbers[self.work.family_number[next(iter(family))]]
            seconds = self.sweep.task_seconds or USUAL_SECONDS * lengthening(len(family))
            block = trials_within(seconds, self.work.seconds_per_trial(family))
            for points, gap in self.work.gaps(family):
                for number in range(gap.start // block, -(-gap.stop // block)):
                    if self._part.owns(first + number):
                        yield Gap(points, range(max(gap.start, number * block), min(gap.stop, (number + 1) * block)))

    def _blocks(self, gap: Gap) -> Iterator[Joint]:
        seed, start = seed_for(gap.points[0], self.sweep.seed), gap.trials.start
        while start < gap.trials.stop and (points := [point for point in gap.points if point not in self.failed]):
            block = trials_within(self._task_seconds(points[0], len(points)), self.work.seconds_per_trial(points))
            if start > gap.trials.start:
                block = min(block, start & -start)  # a larger block waits for its own edge
            stop = min(gap.trials.stop, (start // block + 1) * block)
            joint = tuple(Span(point, seed, start, stop) for point in points)
            self._open_seconds -= self.seconds(joint)
            yield joint
            start = stop

    def _goals_of_part(self) -> list[_Goal]:
        """Only a part that sees all of a point's trials can judge its error."""
        goals: dict[tuple[int, int, Rung], _Goal] = {}
        for request in self.sweep.requests:
            family = self.work.family_number[request.points[0]]
            if request.target_error is None or not self._part.owns(self._numbers[family]):
                continue
            records = (self.ledger.counted(point).get(self.sweep.seed, []) for point in request.points)
            rungs = METHODS[request.points[0].method].rungs(request)
            reached = tuple(own[-1].stop if own else 0 for own in records)
            ahead = list(rungs[resume_at(rungs, reached) :])
            goals.setdefault((family, request.trials, ahead[0]), _Goal([], ahead)).requests.append(request)
        return list(goals.values())

    def _add_goal(self, goal: _Goal) -> None:
        wanted = goal.wanted
        goal.forecast_seconds = self._note_lacking(wanted)
        self._open_rung(goal)
        self._goals.update(dict.fromkeys(wanted, goal))
        if any(point in self.lacking for point in wanted) or self._advance(goal):
            self._ready.append(goal)

    def _advance(self, goal: _Goal) -> bool:
        """Returns whether any of its requests goes on to the next rung."""
        self.total_seconds -= goal.forecast_seconds
        goal.forecast_seconds = 0.0
        if len(goal.rungs) == 1:
            return False
        unmet, expected = [], dict[Point, int]()
        for request in goal.requests:
            assert request.target_error is not None
            shortfall = self.ledger.achieved_error(request) / request.target_error
            if shortfall <= 1 or any(point in self.failed for point in request.points):
                continue
            unmet.append(request)
            expected.update(zip(request.points, self._expected_rung(request, goal.rungs, shortfall), strict=True))
        if not unmet:
            return False
        goal.requests, goal.rungs = unmet, goal.rungs[1:]
        goal.forecast_seconds = self._note_lacking(expected)
        self._open_rung(goal)
        return True

    def _expected_rung(self, request: Request, rungs: list[Rung], shortfall: float) -> Rung:
        """Where it will stop, if its error at the first of these is this multiple of its target."""

        def work(rung: Rung) -> float:
            counts = zip(request.points, rung, strict=True)
            return sum(self.costs[point].seconds_per_trial * count for point, count in counts)

        needed = work(rungs[0]) * (shortfall**2 if math.isfinite(shortfall) else 0)
        return next((rung for rung in rungs[1:] if work(rung) >= needed), rungs[-1])

    def _open_rung(self, goal: _Goal) -> None:
        wanted = goal.wanted
        goal.joints = (joint for gap in self.work.gaps(wanted) for joint in self._blocks(gap))
        self._open_seconds += self.work.seconds_to_fill(wanted)

    def _next_joint(self) -> Joint | None:
        while self._ready:
            goal = self._ready[0]
            if joint := next(goal.joints, None):
                goal.running += len(joint)
                goal.forecast_seconds -= self.seconds(joint)
                return joint
            if goal.running or not self._advance(goal):
                self._ready.popleft().set_aside = True
        return next(self._counted_joints, None)
