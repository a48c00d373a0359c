"""A Dask scheduler of our own, whose workers are batch jobs."""

import contextlib
import inspect
import logging
import math
import resource
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

from distributed import Client, Scheduler, SpecCluster, versions
from distributed.security import Security

from sweep.batch import keys
from sweep.batch.cluster_file import ClusterFile
from sweep.batch.queues import Script
from sweep.batch.roster import Roster, Workplace
from sweep.driver import dask_settings
from sweep.driver.launch import Say
from sweep.driver.plan import Plan
from sweep.driver.pools import Pool, Supervision, check_memory, dashboard_port_may_move
from sweep.driver.progress import counted, duration
from sweep.errors import InputError
from sweep.methods import METHODS

_WORTH_A_JOB = 30.0  # seconds of work for each of its cores
_SWITCH_SECONDS = 2e-4
_START_SECONDS = 3.0  # to import the package and load its kernels
_FILES_PER_WORKER, _OTHER_FILES = 3, 700  # a worker's stream, its heartbeat and its nanny; Dask's pool of connections


@dataclass(frozen=True)
class BatchCluster:
    """What the driver is handed for `--cluster`."""

    file: ClusterFile

    def check_fits(self, plan: Plan) -> None:
        file = self.file
        check_memory(plan, file.memory / file.cores, f"Raise memory or lower cores in {file.path}")
        for point in plan.lacking:
            if file.lifetime and (seconds := _START_SECONDS + plan.shortest_task(point)) > file.lifetime:
                raise InputError(
                    f"a task for {METHODS[point.method].describe(point)} takes about {duration(seconds)} with its "
                    f"start-up, longer than a worker lives ({duration(file.lifetime)}). Raise walltime in {file.path}."
                )

    def prepare(self, plan: Plan, store: Path, say: Say) -> contextlib.AbstractContextManager[Pool]:
        self.check_fits(plan)
        self.file.worker_script(store).require_command()
        return _job_pool(self.file, store, say)


class _Worker(NamedTuple):
    job: str
    threads: int
    is_busy: bool
    running: list[tuple[str, float]]
    """Its tasks, with the seconds for which each has run."""


class JobPool(Pool):
    def __init__(self, client: Any, cluster: Any, file: ClusterFile, roster: Roster, logs: Path) -> None:
        super().__init__(client)
        self.logs = f"the jobs' logs in {logs}"
        self.lifetime = file.lifetime or math.inf
        self._cluster, self._file, self._roster = cluster, file, roster
        self._workers: dict[str, _Worker] = {}

    def cores(self) -> int:
        return self._file.cores * self._file.max_jobs

    def supervise(self, plan: Plan) -> Supervision:
        before, self._workers = self._workers, self._cluster.sync(self._look_at_workers)
        connected: dict[str, bool] = {}
        for worker in self._workers.values():
            connected[worker.job] = connected.get(worker.job, False) or worker.is_busy
        worthwhile = math.ceil(plan.remaining_seconds / (self._file.cores * _WORTH_A_JOB))
        self._roster.tend(connected, min(max(worthwhile, self._file.min_jobs), self._file.max_jobs), plan.results)
        threads = sum(worker.threads for worker in self._workers.values())
        state = ", ".join(filter(None, [counted(threads, "core"), self._roster.describe()]))
        cut_short = (task for address in before.keys() - self._workers.keys() for task in before[address].running)
        return Supervision(threads, state, tuple(cut_short))

    async def _look_at_workers(self) -> dict[str, _Worker]:
        return {
            address: _Worker(
                str(state.name).partition("-")[0],
                state.nthreads,
                bool(state.processing),
                [(task.key, seconds) for task, seconds in state.executing.items()],
            )
            for address, state in self._cluster.scheduler.workers.items()
        }


def _security(setting: Any) -> Security | None:
    """Temporary keys by default; a table names the user's own."""
    if isinstance(setting, dict):
        return Security(**{"require_encryption": True, **setting})
    return Security.temporary() if setting is None or setting else None


def _start_scheduler(file: ClusterFile, security: Security | None) -> Any:
    options = {
        "protocol": file.options.get("protocol") or ("tls://" if security else None),
        "dashboard_address": "127.0.0.1:8787",
        "security": security,
        **(file.setting("scheduler_options") or {}),
    }
    if "host" not in options:
        options.setdefault("interface", file.setting("interface"))
    with dashboard_port_may_move():
        scheduler = {"cls": Scheduler, "options": options}
        return SpecCluster(scheduler=scheduler, security=security, silence_logs=logging.CRITICAL)


def _quick_joins() -> contextlib.AbstractContextManager[Any]:
    """Dask compares each new worker's versions with those of all others, which takes 0.1 s in a pool of 10,000.

    Here it compares them with the driver's alone. If Dask no longer does it this way, nothing is changed.
    """
    compare = getattr(versions, "error_message", None)
    if compare is None or list(inspect.signature(compare).parameters)[:2] != ["scheduler", "workers"]:
        return contextlib.nullcontext()
    return mock.patch.object(
        versions, "error_message", lambda scheduler, workers, *rest, **more: compare(scheduler, {}, *rest, **more)
    )


def _allow_connections(file: ClusterFile, say: Say) -> None:
    """The usual limit of 1,024 open files holds about a hundred workers."""
    needed = _OTHER_FILES + _FILES_PER_WORKER * file.processes * file.max_jobs
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    allowed = needed if hard == resource.RLIM_INFINITY else min(needed, hard)
    if soft != resource.RLIM_INFINITY and soft < allowed:
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (allowed, hard))
    if allowed < needed:
        say(
            f"warning: these workers may need {needed:,} connections, and 'ulimit -Hn' allows {hard:,}. If the run "
            f"stalls, lower max_jobs or processes in {file.path}, or use 'sweep submit --array'."
        )


@contextlib.contextmanager
def _job_pool(file: ClusterFile, store: Path, say: Say) -> Iterator[Pool]:
    logs = file.log_folder(store)
    _allow_connections(file, say)
    with contextlib.ExitStack() as cleanup:
        cleanup.enter_context(dask_settings.for_own_cluster(file.raised_timeouts))
        cleanup.enter_context(_quick_joins())
        # Storing a result gives up the GIL dozens of times. A busy scheduler must not keep it for 5 ms each time.
        cleanup.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(_SWITCH_SECONDS)
        try:
            logs.mkdir(parents=True, exist_ok=True)
            private = cleanup.enter_context(
                keys.private_folder(Path(file.setting("shared_temp_directory") or logs), store)
            )
            security = _security(file.options.get("security"))
            tls = keys.worker_arguments(security, private) if security else []
            cluster = _start_scheduler(file, security)
        except Exception as error:  # an option or a Dask setting can fail in any way
            cause = dask_settings.explain(error)
            raise InputError(f"{file.path}: cannot start the Dask scheduler ({cause}).") from None
        cleanup.callback(cluster.close)
        client = cleanup.enter_context(Client(cluster, set_as_default=False))

        def script_for(name: str) -> Script:
            return file.worker_script(store, cluster.scheduler.contact_address or cluster.scheduler.address, name, tls)

        cancel_options = file.setting("cancel_command_extra") or ()
        roster = Roster(Workplace(file.kind, store, logs, private, script_for, file.path, cancel_options), say)
        cleanup.callback(roster.close)
        yield JobPool(client, cluster, file, roster, logs)
