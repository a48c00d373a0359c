"""A pool whose workers are batch jobs."""

import contextlib
import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from distributed.security import Security

from sweep.batch import keys
from sweep.batch.cluster_file import ClusterFile
from sweep.batch.queues import Script
from sweep.batch.roster import Roster, Workplace
from sweep.batch.scheduler import Capacity, own_scheduler
from sweep.driver import dask_settings
from sweep.driver.launch import Say
from sweep.driver.plan import Plan
from sweep.driver.pools import Pool, Supervision, check_memory
from sweep.driver.progress import counted, duration
from sweep.errors import InputError
from sweep.methods import METHODS

_WORTH_A_JOB = 30.0  # seconds of work for each of its cores
_START_SECONDS = 3.0  # to import the package and load its kernels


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


@contextlib.contextmanager
def _job_pool(file: ClusterFile, store: Path, say: Say) -> Iterator[Pool]:
    logs = file.log_folder(store)
    capacity = Capacity.of(file)
    if capacity.jobs < file.max_jobs:
        say(
            f"warning: 'ulimit -Hn' allows {capacity.files:,} open files, enough for the workers of "
            f"{counted(capacity.jobs, 'job')} and not of {file.max_jobs:,} (max_jobs). To use more, raise that limit, "
            f"lower processes in {file.path}, or use 'sweep submit --array'."
        )
    with contextlib.ExitStack() as cleanup:
        try:
            logs.mkdir(parents=True, exist_ok=True)
            private = cleanup.enter_context(
                keys.private_folder(Path(file.setting("shared_temp_directory") or logs), store)
            )
            security = _security(file.options.get("security"))
            tls = keys.worker_arguments(security, private) if security else []
            cluster, client = cleanup.enter_context(own_scheduler(file, security, capacity))
        except Exception as error:  # an option or a Dask setting can fail in any way
            cause = dask_settings.explain(error)
            raise InputError(f"{file.path}: cannot start the Dask scheduler ({cause}).") from None

        def script_for(name: str) -> Script:
            return file.worker_script(store, cluster.scheduler.contact_address or cluster.scheduler.address, name, tls)

        cancel_options = file.setting("cancel_command_extra") or ()
        roster = Roster(Workplace(file.kind, store, logs, private, script_for, file.path, cancel_options), say)
        cleanup.callback(roster.close)
        yield JobPool(client, cluster, dataclasses.replace(file, max_jobs=capacity.jobs), roster, logs)
