"""Stands in for a job's `dask worker` command: its workers share this process, and their tasks only wait.

Each is a real Dask worker with its own TLS connections and heartbeat. A span's record is one real trial, counted as
often as the span has trials.
"""

import argparse
import asyncio
import contextlib
import functools
import logging
import os
import pickle
import resource
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future
from pathlib import Path
from typing import Any

from distributed import Worker
from distributed.security import Security

from sweep.driver import dask_settings
from sweep.driver import worker as tasks
from sweep.grid import payload
from sweep.methods import METHODS
from sweep.work import Payload, Point, Span

SLOWNESS = 1.5  # the workers are slower than the cost model, and the driver has to find that out
_NICENESS = 8  # a real driver does not share its core with the workers
_JOINING_AT_ONCE = 10
_KEPT_CALLBACKS = ("heartbeat", "keep-alive")  # the others never reach the driver, and would swamp this process


@functools.cache
def _one_trial(point: Point) -> Payload:
    return METHODS["mc"].compute(Span(point, 1, 0, 1))


class _SharedSecurity(Security):
    """Loading the keys anew for each worker would take most of this process's time."""

    get_connection_args = functools.cache(Security.get_connection_args)
    get_listen_args = functools.cache(Security.get_listen_args)


class Sleeper(Executor):
    """Runs a task at once, and hands its result over when its time is up. So a core needs no thread."""

    def __init__(self, diary: Path) -> None:
        self._diary, self._seconds = diary.open("a", buffering=1), 0.0

    def pretend(self, joints: bytes) -> list[tuple[list[bytes], float]]:
        outcomes = []
        for (span,) in pickle.loads(joints):
            sums = {name: values * len(span.trials) for name, values in _one_trial(span.point).items()}
            seconds = SLOWNESS * METHODS["mc"].cost(span.point).seconds_per_trial * len(span.trials)
            outcomes.append(([payload.encode(sums)], seconds))
        self._seconds = sum(seconds for _, seconds in outcomes)
        return outcomes

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Future[Any]:
        future, result = Future[Any](), function(*arguments, **options)
        print(time.time(), time.time() + self._seconds, file=self._diary)
        asyncio.get_running_loop().call_later(self._seconds, future.set_result, result)
        return future


async def _serve(job: argparse.Namespace) -> None:
    sleeper = Sleeper(Path(os.environ["SLEEP_DIARY"]))
    tasks.compute_pickled = sleeper.pretend
    security = _SharedSecurity(tls_ca_file=job.tls_ca_file, tls_worker_cert=job.tls_cert, tls_worker_key=job.tls_key)
    host = f"127.0.0.{1 + int(job.name.removeprefix('job'))}"  # one loopback address has too few ports for all
    options = {"host": host, "protocol": "tls://", "memory_limit": 0, "dashboard_address": f"{host}:0"}
    options |= {"security": security, "executor": sleeper, "dashboard": False}

    async def start(number: int) -> Worker:
        threads = len(range(number, job.cores, job.workers))
        worker = Worker(job.scheduler, name=f"{job.name}-{number}", nthreads=threads, **options)
        for name in worker.periodic_callbacks.keys() - _KEPT_CALLBACKS:
            del worker.periodic_callbacks[name]
        return await worker

    workers = []
    for first in range(0, job.workers, _JOINING_AT_ONCE):
        workers += await asyncio.gather(*map(start, range(first, min(first + _JOINING_AT_ONCE, job.workers))))
    await workers[0].finished()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(allow_abbrev=False)
    for argument in ("scheduler", "--name", "--tls-ca-file", "--tls-cert", "--tls-key"):
        parser.add_argument(argument)
    for argument in ("--cores", "--workers"):
        parser.add_argument(argument, type=int)
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    os.nice(_NICENESS)
    with contextlib.suppress(OSError):  # where Linux shares the CPU by session, a process's own niceness is not enough
        Path("/proc/self/autogroup").write_text(str(_NICENESS))
    logging.disable(logging.WARNING)
    with dask_settings.for_own_cluster({"distributed.worker.use-file-locking": False}):  # each would try all locks
        asyncio.run(_serve(parser.parse_known_args()[0]))
