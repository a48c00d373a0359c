"""Keep the wanted number of worker jobs alive. The queue's commands run aside, so no call here waits for them.

dask-jobqueue's own scaling is not used: `scale` never replaces a cancelled job, and `adapt` waits for ever on a
job that dies before it connects.
"""

import contextlib
import functools
import itertools
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from sweep.batch import journal, queues
from sweep.batch.dialects import DIALECTS, JobId, Listed, State
from sweep.batch.queues import Listing, QueueError, Script
from sweep.driver.progress import counted, duration
from sweep.errors import SweepError

IDLE_SECONDS = 30.0  # after which a job that is not wanted is cancelled
CONNECT_SECONDS = 600.0  # for a job that the queue shows as running
RECONNECT_SECONDS = 60.0  # for a job that has lost all its workers, or to finish ending
PROVEN_PATIENCE_SECONDS = 3600.0  # with failures, once a job of this run has shown that the options work
_MOST_FAILED_STARTS = 3
_LEAST_FRUITLESS_JOBS = 3
_JOBS_AT_ONCE = 10
_POLL_SECONDS = (2.0, 60.0)

Result = TypeVar("Result")


def _aside(function: Callable[..., Result], *arguments: Any) -> Future[Result]:
    """In a thread that does not hold up the exit, as an executor's would."""
    future: Future[Result] = Future()

    def work() -> None:
        try:
            future.set_result(function(*arguments))
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    return future


@dataclass(frozen=True)
class Workplace:
    kind: str
    store: Path
    logs: Path
    scratch: Path
    """For scripts, while they are being submitted."""
    script_for: Callable[[str], Script]
    options_file: Path
    cancel_options: Sequence[str] = ()


@dataclass(eq=False)
class _Job:
    name: str
    entry: journal.Entry
    submitted: float = field(default_factory=time.monotonic)
    line: Listed | None = None
    misses: int = 0
    running_since: float | None = None
    ending_since: float | None = None
    last_connected: float | None = None
    last_busy: float = 0.0
    results_before: int = 0
    """The run's count when this job first connected."""


@dataclass
class _Streak:
    """Failures of one kind in a row."""

    count: int = 0
    since: float = 0.0
    message: str = ""

    def add(self, message: str, now: float) -> None:
        self.since = self.since if self.count else now
        self.count += 1
        self.message = message

    def lasted(self, now: float) -> float:
        return now - self.since if self.count else 0.0


class Roster:
    def __init__(self, place: Workplace, say: Callable[[str], None]) -> None:
        self._place, self._say = place, say
        self._jobs: list[_Job] = []
        self._names = (f"job{number}" for number in itertools.count(1))
        self._doubtful: dict[str, tuple[str, Script]] = {}  # by path: scripts that may be queued despite an error
        self._unwanted: list[journal.Entry] = []
        self._submitting: Future[tuple[list[_Job], QueueError | None]] | None = None
        self._polling: Future[Listing] | None = None
        self._polled: list[_Job] = []  # with `_checked`, what the listing on its way can speak for
        self._checked: set[str] = set()
        self._cancelling: Future[list[journal.Entry]] | None = None
        self._refusals, self._failed_starts, self._failed_polls = _Streak(), _Streak(), _Streak()
        self._ever_accepted = self._ever_connected = self._is_hopeless = self._is_closing = False
        self._results = self._fruitless_jobs = 0
        self._obstacle = ""  # why the queue would never start a job like ours
        self._started = self._last_change = self._poll_started = time.monotonic()
        self._next_submit = self._next_cancel = self._poll_ended = 0.0

    def tend(self, connected: Mapping[str, bool], wanted: int, results: int) -> None:
        """`connected` says by name whether each job with workers is busy. `results` counts the run's results."""
        now = time.monotonic()
        if results > self._results:
            self._results, self._fruitless_jobs = results, 0
        self._take_submitted(now)
        self._note_connections(connected, now)
        self._take_listing(now)
        for job in list(self._jobs):
            if job.last_connected is not None and now - job.last_connected > RECONNECT_SECONDS:
                self._lose(job, "has lost its workers", is_gone=False)
        self._give_up_if_due(wanted, now)
        self._shrink(wanted, now)
        self._grow(wanted, now)
        self._poll(now)
        self._cancel(now)

    def describe(self) -> str:
        """The jobs that have no workers yet, if there are any."""
        waiting = [job for job in self._jobs if job.last_connected is None]
        remarks = []
        if self._refusals.count:
            remarks.append("the queue refuses jobs")
        if self._failed_polls.count:
            remarks.append("the queue does not answer")
        if waiting:
            queued = [job for job in waiting if not job.running_since]
            state = "waiting in the queue" if queued else "starting"
            detail = next((f" ({job.line.detail})" for job in queued if job.line and job.line.detail), "")
            if remedy := next((job.line.remedy for job in queued if job.line and job.line.remedy), ""):
                detail = f"{detail.removesuffix(')')}; {remedy})"
            remarks.insert(0, f"{counted(len(waiting), 'job')} {state}{detail}")
        return ", ".join(remarks)

    def close(self) -> None:
        """Cancel every job. Those that the queue will not let go stay in the journal."""
        self._is_closing = True
        if self._submitting:
            self._jobs += self._submitting.result()[0]
        if self._doubtful:
            with contextlib.suppress(QueueError):
                self._adopt(queues.list_jobs(self._place.kind, [()], seconds=10))
        entries = [*self._unwanted, *(job.entry for job in self._jobs)]
        for delay in (2, 4, None):
            try:
                self._cancel_now(entries, 20)
                return
            except QueueError as error:
                if delay is None:
                    self._say(f"warning: could not cancel the jobs ({error}). Try 'sweep cancel' later.")
                time.sleep(delay or 0)

    def _note_connections(self, connected: Mapping[str, bool], now: float) -> None:
        for job in self._jobs:
            if job.name not in connected:
                continue
            if job.last_connected is None:
                self._failed_starts, self._ever_connected = _Streak(), True
                self._next_submit = self._next_submit if self._refusals.count else now
                job.last_busy, job.results_before = now, self._results
            job.last_connected = now
            job.last_busy = now if connected[job.name] else job.last_busy

    def _give_up_if_due(self, wanted: int, now: float) -> None:
        if self._fruitless_jobs >= max(_LEAST_FRUITLESS_JOBS, 2 * wanted):
            raise SweepError(
                f"{self._fruitless_jobs} jobs in a row ended before they had finished a task. Raise walltime in "
                f"{self._place.options_file}, and see the jobs' logs in {self._place.logs}."
            )
        if self._jobs or self._submitting:
            return
        if self._obstacle:
            raise SweepError(self._obstacle)
        patience = PROVEN_PATIENCE_SECONDS if self._ever_accepted else queues.PATIENCE_SECONDS
        if self._is_hopeless:
            raise SweepError(
                f"the queue refused a job: {self._refusals.message}. Check the options in {self._place.options_file}."
            )
        if self._refusals.lasted(now) > patience:
            raise SweepError(
                f"the queue has refused jobs for {duration(self._refusals.lasted(now))}: {self._refusals.message}. "
                "Run the same command again once it works."
            )
        if self._has_failed_too_often(now):
            raise SweepError(f"worker jobs keep failing before they connect. The last: {self._failed_starts.message}")

    def _has_failed_too_often(self, now: float) -> bool:
        if self._ever_connected:
            return self._failed_starts.lasted(now) > PROVEN_PATIENCE_SECONDS
        return self._failed_starts.count >= _MOST_FAILED_STARTS

    def _shrink(self, wanted: int, now: float) -> None:
        for job in sorted(self._jobs, key=lambda job: job.last_busy)[: max(0, len(self._jobs) - wanted)]:
            is_waiting = job.last_connected is None and job.running_since is None
            if is_waiting or (job.last_connected and now - job.last_busy > IDLE_SECONDS):
                self._remove(job, is_gone=False)

    def _grow(self, wanted: int, now: float) -> None:
        count = min(wanted - len(self._jobs), _JOBS_AT_ONCE)
        if self._failed_starts.count:  # one job at a time finds out whether the fault has passed
            count = min(count, 1 - any(job.last_connected is None for job in self._jobs))
        is_futile = self._obstacle or self._has_failed_too_often(now)
        if count > 0 and not self._submitting and now >= self._next_submit and not is_futile:
            names = itertools.islice(self._names, count)
            self._submitting = _aside(self._submit, {name: self._place.script_for(name) for name in names})

    def _submit(self, scripts: dict[str, Script]) -> tuple[list[_Job], QueueError | None]:
        """Aside. It stops at the first refusal."""
        jobs: list[_Job] = []
        for name, script in scripts.items():
            path = self._place.scratch / f"{name}.sh"
            try:
                if not self._is_closing:
                    jobs.append(self._enrol(name, queues.submit(script, path), script, path))
            except QueueError as error:
                if self._place.kind == "slurm" and not error.is_hopeless:
                    self._doubtful[str(path)] = (name, script)
                return jobs, error
            finally:
                path.unlink(missing_ok=True)
        return jobs, None

    def _enrol(self, name: str, job: JobId, script: Script, path: Path) -> _Job:
        entry = journal.new_entry(journal.WORKER, job, script, path, self._place.store)
        with contextlib.suppress(OSError):  # a full disk is reported where results are written
            entry.write(self._place.store)
        return _Job(name, entry)

    def _take_submitted(self, now: float) -> None:
        if not (self._submitting and self._submitting.done()):
            return
        (jobs, error), self._submitting = self._submitting.result(), None
        self._jobs += jobs
        if jobs:
            self._ever_accepted, self._refusals, self._last_change = True, _Streak(), now
            noun = "jobs" if len(jobs) > 1 else "job"
            self._say(f"submitted {noun} {', '.join(str(job.entry.id) for job in jobs)}")
        if error:
            is_news = str(error) != self._refusals.message
            self._refusals.add(str(error), now)
            self._is_hopeless = error.is_hopeless and not self._ever_accepted
            self._next_submit = now + queues.retry_delay(self._refusals.count)
            if is_news and not self._is_hopeless:
                self._say(f"the queue did not take a job ({error}); trying again")

    def _poll(self, now: float) -> None:
        """Polls thin out as a run ages, while nothing changes, and when the queue is slow."""
        absent = [job for job in self._jobs if job.last_connected != now]
        if self._polling:
            return
        if not (absent or self._doubtful):
            self._failed_polls = _Streak()  # no poll will come to end it
            return
        latest = max([self._last_change, *(job.last_connected or 0 for job in absent)])
        pause = max(_POLL_SECONDS[0] + (now - self._started) / 100, (now - latest) / 5)
        pause = min(max(pause, 4 * (self._poll_ended - self._poll_started)), _POLL_SECONDS[1])
        if now >= max(self._poll_ended, self._poll_started) + pause:
            self._poll_started, self._polled, self._checked = now, absent, set(self._doubtful)
            places = [job.entry.id.where for job in absent] or [()]
            ours = {job.entry.id for job in absent}
            self._polling = _aside(functools.partial(queues.list_jobs, self._place.kind, places, ours=ours))

    def _take_listing(self, now: float) -> None:
        if not (self._polling and self._polling.done()):
            return
        polling, self._polling, self._poll_ended = self._polling, None, now
        try:
            listing = polling.result()
        except QueueError as error:
            if not self._failed_polls.count:
                self._say(f"the queue does not list jobs ({error}); trying again")
            self._failed_polls.add(str(error), now)
            return
        self._failed_polls = _Streak()
        self._adopt(listing)
        for path in self._checked:
            self._doubtful.pop(path, None)
        for job in self._polled:
            if job in self._jobs and job.last_connected != now:
                self._judge(job, next(iter(listing.get(job.entry.id, [])), None), now)

    def _adopt(self, listing: Listing) -> None:
        for job, (line, *_) in listing.items():
            if found := self._doubtful.pop(line.script, None):
                self._jobs.append(self._enrol(found[0], job, found[1], Path(line.script)))
                self._say(f"job {job} was queued all the same")

    def _judge(self, job: _Job, line: Listed | None, now: float) -> None:
        """What the listing says of a job without workers."""
        if line is None:
            job.misses += 1
            lag = DIALECTS[self._place.kind].listing_lag
            # Only SLURM's listing is known never to skip a job.
            if not lag or (job.misses > 1 and (job.line or job.last_connected or now - job.submitted > lag)):
                self._lose(job, "has ended", is_gone=False)
            return
        job.line, job.misses = line, 0
        job.running_since = (job.running_since or now) if line.state is State.RUNNING else None
        job.ending_since = (job.ending_since or now) if line.state is State.ENDING else None
        if line.state is State.ENDED:
            self._lose(job, "has ended", is_gone=True)
        elif job.ending_since and now - job.ending_since > RECONNECT_SECONDS:
            self._lose(job, "has ended", is_gone=False)
        elif line.state is State.WAITING and job.last_connected is not None:
            self._say(f"job {job.entry.id} was preempted, and waits to start again")
            job.last_connected, self._last_change = None, now  # it keeps its place in the queue, and in our pool
        elif line.is_misconfigured:
            self._obstacle = (
                f"the queue would never start a worker job ({line.detail}). In {self._place.options_file}, "
                f"{line.remedy}, or choose another queue."
            )
            self._remove(job, is_gone=False)
            if any(other.last_connected for other in self._jobs):
                self._say(f"warning: {self._obstacle}")
        elif line.state is State.STUCK:
            self._lose(job, f"is stuck in the queue ({line.detail})", is_gone=False)
        elif job.last_connected is None and job.running_since and now - job.running_since > CONNECT_SECONDS:
            self._lose(job, "runs but does not connect", is_gone=False)

    def _lose(self, job: _Job, what: str, is_gone: bool) -> None:
        self._remove(job, is_gone)
        if job.last_connected is not None:
            self._say(f"job {job.entry.id} {what}")
            was_at_work = job.last_connected - job.last_busy < IDLE_SECONDS
            self._fruitless_jobs += was_at_work and job.results_before == self._results
            return
        message = f"job {job.entry.id} {what.replace('has ended', 'ended before it connected')}"
        self._say(message)
        self._failed_starts.add(f"{message}. {self._log_summary(job)}", self._last_change)
        self._next_submit = self._last_change + queues.retry_delay(self._failed_starts.count - 1)

    def _remove(self, job: _Job, is_gone: bool) -> None:
        self._jobs.remove(job)
        self._last_change = time.monotonic()
        if is_gone:
            job.entry.forget(self._place.store)
        else:
            self._unwanted.append(job.entry)

    def _cancel(self, now: float) -> None:
        if self._cancelling and self._cancelling.done():
            cancelling, self._cancelling = self._cancelling, None
            try:
                done = cancelling.result()
                self._unwanted = [entry for entry in self._unwanted if entry not in done]
            except QueueError:
                self._next_cancel = now + IDLE_SECONDS
        if self._unwanted and not self._cancelling and now >= self._next_cancel:
            self._cancelling = _aside(self._cancel_now, list(self._unwanted), queues.COMMAND_SECONDS)

    def _cancel_now(self, entries: list[journal.Entry], seconds: float) -> list[journal.Entry]:
        queues.cancel(self._place.kind, [entry.id for entry in entries], self._place.cancel_options, seconds)
        for entry in entries:
            entry.forget(self._place.store)
        return entries

    def _log_summary(self, job: _Job) -> str:
        for log in queues.job_logs(self._place.logs, job.entry.id.number):
            with contextlib.suppress(OSError):
                if lines := log.read_text(errors="replace").strip().splitlines():
                    return f"Its log, {log}, ends:\n" + "\n".join(f"    {line}" for line in lines[-8:])
        return f"It left no log in {self._place.logs}. Check that compute nodes can write there, and see --dry-run."
