"""The driver's loop: keep a bounded number of tasks in flight, and record each one as it finishes."""

import contextlib
import math
import pickle
import queue
import signal
import threading
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from distributed import KilledWorker

from sweep.driver.plan import Plan, Task
from sweep.driver.pools import Pool, Supervision
from sweep.driver.progress import Progress, duration
from sweep.driver.speeds import Stopwatch
from sweep.driver.worker import COMPILING, portable_task
from sweep.errors import SweepError
from sweep.methods import METHODS
from sweep.work import Joint, Span

_ATTEMPTS = 3  # each already survives the few lost workers that Dask allows
_TICK_SECONDS = 0.5
_TASKS_PER_THREAD = (2, 64)  # the upper figure applies to very short tasks
_MOST_AT_ONCE = 200  # tasks submitted between looks at the results, whose times size the next ones
_TASKS_PER_LIFETIME = 8  # at least; a worker that retires loses the task that it is running
_OVERLONG, _HOPELESS = 0.5, 1.6  # lifetimes spent on a task: at once, and in all


@contextlib.contextmanager
def stop_on_signals(stop: threading.Event) -> Iterator[None]:
    """The first Ctrl-C, SIGTERM or hang-up sets the event, for an orderly end. A second Ctrl-C interrupts."""

    def handle(number: int, frame: Any) -> None:
        if stop.is_set() and number == signal.SIGINT:
            raise KeyboardInterrupt
        stop.set()

    with contextlib.ExitStack() as cleanup:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
                if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # respect nohup
                    cleanup.callback(signal.signal, number, signal.signal(number, handle) or signal.SIG_DFL)
        yield


@dataclass
class _Flight:
    future: Any
    task: Task
    attempt: int
    lifetimes_lost: float = 0.0


class Collector:
    def __init__(self, plan: Plan, pool: Pool, record: Callable[[Span, bytes | str], None], progress: Progress) -> None:
        self._plan, self._pool, self._record, self._progress = plan, pool, record, progress
        self._function = portable_task()
        self._in_flight: dict[str, _Flight] = {}
        self._seconds_in_flight = 0.0
        self._finished: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        self.tasks_done = 0
        self.stopwatch = Stopwatch()
        plan.sizer.longest = pool.lifetime / _TASKS_PER_LIFETIME

    def start(self) -> None:
        self._supervise()
        self._pool.client.subscribe_topic(COMPILING, lambda event: self._progress.note_compiling())
        self._top_up()

    def run(self, checkpoint: Callable[[], None], stop: threading.Event) -> None:
        next_tick = 0.0
        try:
            while not stop.is_set():
                if time.monotonic() >= next_tick:
                    state = self._supervise().state
                    self._progress.update(self._plan.done_seconds, self._plan.total_seconds, self.tasks_done, state)
                    next_tick = time.monotonic() + _TICK_SECONDS
                wants_more = self._top_up()
                if not self._in_flight:
                    return
                checkpoint()
                self._take_finished(0 if wants_more else _TICK_SECONDS, _TICK_SECONDS)
            self._take_finished(0, math.inf)
        finally:
            for flight in self._in_flight.values():
                flight.future.release()
            with contextlib.suppress(Exception):  # the client may be gone, or another sweep of it has ended first
                self._pool.client.unsubscribe_topic(COMPILING)

    def _supervise(self) -> Supervision:
        seen = None
        with contextlib.suppress(OSError):
            if self._pool.client.status == "running":
                seen = self._pool.supervise(self._plan)
        if seen is None:
            raise SweepError("the connection to the Dask scheduler is lost. Run the same command again to go on.")
        self._plan.sizer.threads = max(seen.threads, 1)
        for key, seconds in seen.cut_short:
            if key in self._in_flight and seconds > _OVERLONG * self._pool.lifetime:
                self._outlasted(key, seconds)
        return seen

    def _top_up(self) -> bool:
        """Returns whether the pool wants still more."""
        tasks: list[Task] = []
        threads = self._plan.sizer.threads
        fewest, most = (threads * count for count in _TASKS_PER_THREAD)
        seconds = self._seconds_in_flight
        while (count := len(self._in_flight) + len(tasks)) < fewest or (count < most and seconds < threads):
            if len(tasks) == _MOST_AT_ONCE or (task := self._plan.next_task()) is None:
                break
            tasks.append(task)
            seconds += task.seconds
        self._submit(tasks, 1)
        return len(tasks) == _MOST_AT_ONCE

    def _submit(self, tasks: list[Task], attempt: int) -> None:
        if not tasks:
            return
        client = self._pool.client
        keys = [f"{task.spans[0].point.method}-{uuid.uuid4().hex}" for task in tasks]
        futures = client.map(self._function, [pickle.dumps(task.joints) for task in tasks], key=keys)
        for key, future, task in zip(keys, futures, tasks, strict=True):
            self._in_flight[key] = _Flight(future, task, attempt)
            self._seconds_in_flight += task.seconds
            client.loop.add_callback(self._fetch, key, future)

    def _submit_apart(self, joints: Iterable[Joint], attempt: int) -> None:
        self._submit([Task((joint,), self._plan.seconds(joint)) for joint in joints], attempt)

    async def _fetch(self, key: str, future: Any) -> None:
        """On the client's thread, so that waiting for a lost result never holds up the supervision."""
        try:
            outcome = await future
        except BaseException as error:  # a cancellation too
            outcome = error
        self._finished.put((key, outcome))

    def _take_finished(self, patience: float, longest: float) -> None:
        """Wait `patience` for a first result, and go on for at most `longest`, as workers may be waiting."""
        with contextlib.suppress(queue.Empty):
            self._accept(*self._finished.get(timeout=patience))
            deadline = time.monotonic() + longest
            while time.monotonic() < deadline:
                self._accept(*self._finished.get_nowait())

    def _land(self, key: str) -> _Flight:
        flight = self._in_flight.pop(key)
        self._seconds_in_flight -= flight.task.seconds
        flight.future.release()
        return flight

    def _accept(self, key: str, outcome: Any) -> None:
        if key not in self._in_flight:  # it was given up
            return
        flight = self._land(key)
        if isinstance(outcome, str):
            raise SweepError(
                f"{outcome}. Install the same release for the driver and the workers. See also {self._pool.logs}."
            )
        if isinstance(outcome, BaseException):
            self._try_again(flight, outcome)
            return
        for joint, (results, seconds) in zip(flight.task.joints, outcome, strict=True):
            self._finish(joint, results)
            if seconds is not None and all(isinstance(result, bytes) for result in results):
                for observer in (self._plan.sizer, self.stopwatch):
                    observer.observe(joint[0].point, self._plan.seconds(joint), seconds)
        self.tasks_done += 1

    def _finish(self, joint: Joint, results: Sequence[bytes | str]) -> None:
        for span, result in zip(joint, results, strict=True):
            self._record(span, result)
        self._plan.finish(joint, results)

    def _try_again(self, flight: _Flight, error: BaseException) -> None:
        """In ever smaller tasks, so that a span that kills its worker takes no others along."""
        self._supervise()
        if flight.attempt < _ATTEMPTS - 1:
            self._submit_apart(flight.task.joints, flight.attempt + 1)
        elif flight.attempt < _ATTEMPTS:
            self._submit_apart(self._plan.one_by_one(flight.task.joints[0]), flight.attempt + 1)
        elif isinstance(error, KilledWorker):
            reason = f"its workers died again and again, perhaps out of memory. See {self._pool.logs}."
            self._finish(flight.task.joints[0], [reason])
            self.tasks_done += 1
        else:
            raise SweepError(
                f"the workers cannot run tasks ({type(error).__name__}: {error}). Check that they have the "
                f"driver's versions of Python, Dask and percolation-sweep, and see {self._pool.logs}."
            )

    def _outlasted(self, key: str, seconds: float) -> None:
        """A task took most of its worker's life and did not finish. Shorten it; if it is one trial, give up in time."""
        flight = self._in_flight[key]
        joints, spans = flight.task.joints, flight.task.spans
        point = spans[0].point
        self._plan.sizer.observe(point, flight.task.seconds, seconds)
        flight.lifetimes_lost += seconds / self._pool.lifetime
        self._progress.say(
            f"warning: a task for {METHODS[point.method].describe(point)} had run for {duration(seconds)} "
            "when its worker ended"
        )
        if sum(len(span.trials) for span in spans) > 1:
            self._land(key)
            self._submit_apart(joints if len(joints) > 1 else self._plan.split(joints[0]), flight.attempt)
        elif flight.lifetimes_lost > _HOPELESS:
            reason = (
                f"one trial or solve outlasts a worker, which lives {duration(self._pool.lifetime)}. Raise walltime."
            )
            alike = [
                key for key, other in self._in_flight.items() if {span.point for span in other.task.spans} == {point}
            ]
            for joint in (joint for key in alike for joint in self._land(key).task.joints):
                self._finish(joint, [reason])
            self.tasks_done += len(alike)
