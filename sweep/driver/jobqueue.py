"""Workers in batch jobs, scaled to the work that remains and watched until they connect.

dask-jobqueue writes, submits and cancels the jobs. Its own scaling is not used: `scale` never replaces a
cancelled job, and `adapt` waits for ever on a job that dies before it connects.
"""

import contextlib
import itertools
import logging
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from distributed import Client
from distributed.security import Security

from sweep.driver import dask_settings, queues
from sweep.driver.cluster_file import CLUSTERS, ClusterFile
from sweep.driver.plan import Plan
from sweep.driver.pools import Pool, check_memory, dashboard_port_may_move
from sweep.driver.progress import counted
from sweep.errors import InputError, SweepError
from sweep.methods import METHODS

_WORTH_A_JOB = 30.0  # seconds of work for each of its cores
_MOST_FAILED_STARTS = 3
_CONNECT_SECONDS = 600.0  # for a job that the queue shows as running
_RECONNECT_SECONDS = 60.0  # for a job that has lost all its workers
_POLL_SECONDS = (2.0, 60.0)


@dataclass(eq=False)
class _Job:
    handle: Any
    submitted: float
    last_connected: float | None = None
    last_busy: float = 0.0
    listing: str | None = None
    running_since: float | None = None


def check_fits(plan: Plan, cluster: ClusterFile) -> None:
    check_memory(plan, cluster.memory_per_core, f"Raise memory or lower cores in {cluster.path}")
    for point in plan.lacking:
        seconds = plan.longest_task(point)
        if cluster.lifetime and seconds > cluster.lifetime:
            raise InputError(
                f"a task for {METHODS[point.method].describe(point)} takes about {seconds:.0f} s, longer than a worker "
                f"lives. Raise walltime in {cluster.path}, or lower task_seconds."
            )


class JobPool(Pool):
    def __init__(self, client: Any, cluster: Any, file: ClusterFile, folder: Path, say: Callable[[str], None]) -> None:
        super().__init__(client)
        self.logs = f"the jobs' logs in {folder}"
        self._cluster, self._file, self._folder, self._say = cluster, file, folder, say
        self._jobs: list[_Job] = []
        self._names = (f"job{number}" for number in itertools.count(1))
        self._failed_starts, self._last_failure = 0, ""
        self._next_poll = self._last_change = time.monotonic()

    def cores(self) -> int:
        return self._file.cores * self._file.max_jobs

    def supervise(self, plan: Plan) -> tuple[int, str]:
        now = time.monotonic()
        threads = self._note_workers(now)
        absent = [job for job in self._jobs if job.last_connected != now]
        if absent and now >= self._next_poll:
            self._poll_queue(absent, now)
        self._scale(plan, now)
        if not self._jobs:
            raise SweepError(f"worker jobs keep failing before they connect. The last: {self._last_failure}")
        waiting = [job for job in self._jobs if job.last_connected is None]
        if not waiting:
            return threads, counted(threads, "core")
        state = "starting" if all(job.running_since for job in waiting) else "waiting in the queue"
        reason = f" ({waiting[0].listing})" if self._file.kind == "slurm" and waiting[0].listing else ""
        return threads, f"{counted(threads, 'core')}, {counted(len(waiting), 'job')} {state}{reason}"

    def cancel_all(self) -> None:
        while self._jobs:
            self._end(self._jobs[-1])

    def _note_workers(self, now: float) -> int:
        async def workers() -> list[tuple[str, int, bool]]:
            return [
                (str(state.name), state.nthreads, bool(state.processing))
                for state in self._cluster.scheduler.workers.values()
            ]

        by_name, threads = {job.handle.name: job for job in self._jobs}, 0
        for name, count, busy in self._cluster.sync(workers):
            if job := by_name.get(name.partition("-")[0]):
                if job.last_connected is None:
                    self._failed_starts, job.last_busy = 0, now
                job.last_connected, job.last_busy = now, now if busy else job.last_busy
                threads += count
        return threads

    def _poll_queue(self, absent: list[_Job], now: float) -> None:
        # Polls thin out while nothing changes, to spare a shared scheduler.
        self._next_poll = now + min(max(_POLL_SECONDS[0], (now - self._last_change) / 5), _POLL_SECONDS[1])
        listing = queues.list_jobs(self._file.kind)
        for job in absent:
            line = (listing or {}).get(queues.job_number(job.handle))
            # Only SLURM is known to list a job as soon as it has accepted it.
            known = self._file.kind == "slurm" or job.listing is not None or now - job.submitted > 120
            gone = listing is not None and line is None and known
            job.listing = line or job.listing
            if line and line.startswith("RUNNING"):
                job.running_since = job.running_since or now
            elif line:
                job.running_since = None
            if job.last_connected is not None:
                if gone or now - job.last_connected > _RECONNECT_SECONDS:
                    self._say(f"job {job.handle.job_id} has ended")
                    self._failed_starts = min(self._failed_starts, _MOST_FAILED_STARTS - 1)
                    self._end(job)
            elif gone or (job.running_since and now - job.running_since > _CONNECT_SECONDS):
                what = "ended before it connected" if gone else "runs but does not connect"
                self._fail_start(f"job {job.handle.job_id} {what}. {self._log_summary(job)}")
                self._end(job)

    def _scale(self, plan: Plan, now: float) -> None:
        file = self._file
        wanted = min(max(math.ceil(plan.remaining_seconds / (file.cores * _WORTH_A_JOB)), file.min_jobs), file.max_jobs)
        for job in sorted(self._jobs, key=lambda job: job.last_busy)[: max(0, len(self._jobs) - wanted)]:
            waiting = job.last_connected is None and job.running_since is None
            if waiting or (job.last_connected and now - job.last_busy > _WORTH_A_JOB):
                self._end(job)
        while len(self._jobs) < wanted and self._failed_starts < _MOST_FAILED_STARTS:
            self._submit(now)

    def _submit(self, now: float) -> None:
        scheduler, specification = self._cluster.scheduler, self._cluster.new_spec
        address = scheduler.contact_address or scheduler.address
        handle = specification["cls"](address, name=next(self._names), **specification["options"])
        try:
            self._cluster.sync(handle.start)
        except (RuntimeError, ValueError, OSError) as error:
            self._fail_start(
                f"the queue refused a job: {queues.refusal(error)}. Check the options in {self._file.path}."
            )
            return
        self._jobs.append(_Job(handle, now))
        self._last_change, self._next_poll = now, now + _POLL_SECONDS[0]
        self._say(f"submitted job {handle.job_id}")

    def _fail_start(self, message: str) -> None:
        self._failed_starts += 1
        self._last_failure = message
        self._say(message.partition(". ")[0])

    def _end(self, job: _Job) -> None:
        self._jobs.remove(job)
        self._last_change = time.monotonic()
        with contextlib.suppress(OSError):
            self._cluster.sync(job.handle.close)

    def _log_summary(self, job: _Job) -> str:
        for log in queues.job_logs(self._folder, queues.job_number(job.handle)):
            if lines := log.read_text(errors="replace").strip().splitlines():
                return f"Its log, {log}, ends:\n" + "\n".join(f"    {line}" for line in lines[-8:])
        return f"It left no log in {self._folder}. Check that compute nodes can write there, and see --dry-run."


def _security(setting: Any) -> Any:
    """Temporary keys by default; a table names the user's own."""
    if isinstance(setting, dict):
        return Security(**{"require_encryption": True, **setting})
    return True if setting is None or setting else None


@contextlib.contextmanager
def job_pool(file: ClusterFile, store: Path, say: Callable[[str], None]) -> Iterator[Pool]:
    folder = file.log_folder(store)
    with contextlib.ExitStack() as cleanup:
        cleanup.enter_context(dask_settings.for_own_cluster())
        try:
            folder.mkdir(parents=True, exist_ok=True)
            security = _security(file.options.get("security"))
            with dashboard_port_may_move():
                cluster = CLUSTERS[file.kind](
                    job_cls=file.job_class(),
                    security=security,
                    shared_temp_directory=file.setting("shared_temp_directory") or str(folder),
                    scheduler_options={
                        "dashboard_address": "127.0.0.1:8787",
                        **(file.setting("scheduler_options") or {}),
                    },
                    silence_logs=logging.CRITICAL,
                    **file.job_options(store),
                )
        except Exception as error:  # an option or a Dask setting can fail in any way
            cause = dask_settings.explain(error)
            raise InputError(f"{file.path}: cannot start the Dask scheduler ({cause}).") from None
        cleanup.callback(_close, cluster)
        pool = JobPool(cleanup.enter_context(Client(cluster, set_as_default=False)), cluster, file, folder, say)
        cleanup.callback(pool.cancel_all)
        yield pool


def _close(cluster: Any) -> None:
    cluster.close()
    for key in ("ca_file", "cert", "key"):  # dask-jobqueue would leave these to the garbage collector
        if key_file := getattr(cluster, f"_job_{key}", None):
            key_file.close()
