"""Where tasks run: a cluster that exists already, or a LocalCluster of our own."""

import contextlib
import logging
import math
import os
import sys
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple
from unittest import mock

from dask.utils import format_bytes
from distributed import Client, LocalCluster

from sweep.driver import allocation, dask_settings, forkserver
from sweep.driver.plan import Plan
from sweep.driver.progress import counted
from sweep.errors import InputError, SweepError
from sweep.methods import METHODS
from sweep.work import Point

WORKER_BYTES = 250e6  # Python, Dask and numba, before any task
_USABLE = 0.9
CONNECT_SECONDS = 10


def task_memory(plan: Plan) -> tuple[float, Point | None]:
    """The most memory that a worker needs, and for which point."""
    needs = ((plan.costs[point].memory, point) for point in plan.lacking)
    memory, point = max(needs, default=(0, None))
    return WORKER_BYTES + memory, point


def check_memory(plan: Plan, available: float, advice: str) -> None:
    needed, point = task_memory(plan)
    if point and needed > _USABLE * available:
        method = METHODS[point.method]
        raise InputError(
            f"a task for {method.describe(point)} needs about {format_bytes(int(needed / _USABLE))} of memory, but a "
            f"worker has {format_bytes(int(available))}. {advice}, or use {method.with_less_memory}."
        )


def local_workers(plan: Plan, requested: int | None) -> int:
    """One per core that is ours unless told otherwise, or as many as memory and work allow."""
    memory = allocation.memory()
    fitting = max(1, int(_USABLE * memory.amount / task_memory(plan)[0]))
    workers = requested or min(allocation.cores().amount, fitting, max(2, int(plan.total_seconds)))
    more_memory = f"Give this job more memory ({memory.variable})" if memory.variable else "Use a larger machine"
    check_memory(plan, memory.amount / workers, "Use fewer --workers" if workers > 1 else more_memory)
    return workers


class Supervision(NamedTuple):
    threads: int
    state: str
    """A few words on the workers."""
    cut_short: tuple[tuple[str, float], ...] = ()
    """The tasks whose workers have left since the last call, with the seconds for which each had run."""


class Pool:
    """A client, and whatever keeps its workers alive."""

    logs = "the workers' logs"
    lifetime = math.inf
    """The seconds after which a worker retires."""

    def __init__(self, client: Any) -> None:
        self.client = client

    def cores(self) -> int | None:
        """The most that will work for us, if that is known."""
        return sum(self.client.nthreads().values()) or None

    def check(self, plan: Plan) -> None:
        """Refuse a plan that the present workers cannot hold."""

    def supervise(self, plan: Plan) -> Supervision:
        """Called every second or so. It must not block."""
        threads = sum(self.client.nthreads().values())
        return Supervision(threads, counted(threads, "core") if threads else "waiting for workers")


class _BorrowedPool(Pool):
    def __init__(self, client: Any) -> None:
        super().__init__(client)
        self._checked_threads = 0

    def supervise(self, plan: Plan) -> Supervision:
        seen = super().supervise(plan)
        if seen.threads > self._checked_threads:
            self._checked_threads = seen.threads
            self.check(plan)
        return seen

    def check(self, plan: Plan) -> None:
        workers = self.client.scheduler_info(n_workers=-1)["workers"].values()
        limits = [
            (worker["memory_limit"] + (worker["nthreads"] - 1) * WORKER_BYTES) / worker["nthreads"]
            for worker in workers
            if worker["memory_limit"]
        ]
        check_memory(plan, min(limits, default=float("inf")), "Give each worker thread more memory")


@contextlib.contextmanager
def borrowed_pool(client: Any, address: str | None) -> Iterator[Pool]:
    """Use a client, or connect to a scheduler. The cluster is left running."""
    with contextlib.ExitStack() as cleanup:
        if client is None:
            try:
                client = cleanup.enter_context(Client(address, timeout=CONNECT_SECONDS, set_as_default=False))
            except Exception as error:  # Dask fails in many ways on an address, or on its own settings
                raise InputError(
                    f"cannot reach a Dask scheduler at {address} ({dask_settings.explain(error)}). Check the address, "
                    "and that it is running."
                ) from None
        elif not isinstance(client, Client) or client.status != "running" or client.asynchronous:
            raise InputError("client must be a running, synchronous distributed.Client.")
        yield _BorrowedPool(client)


@contextlib.contextmanager
def _main_module_hidden() -> Iterator[None]:
    """Spawned workers would run the user's script again, unless it guards its main code."""
    main = vars(sys.modules["__main__"])
    hidden: dict[str, Any] = {name: main.pop(name) for name in ("__file__", "__spec__") if name in main}
    main["__spec__"] = None
    try:
        yield
    finally:
        main.update(hidden)


@contextlib.contextmanager
def dashboard_port_may_move() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Port \d+ is already in use")
        yield


@contextlib.contextmanager
def local_pool(workers: int) -> Iterator[Pool]:
    """One single-threaded process per worker, all on loopback."""
    settings = {
        "distributed.worker.multiprocessing-method": forkserver.start_method,
        # Handing memory back to the system after every task costs page faults in the next.
        "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
        "distributed.scheduler.contact-address": None,
        "distributed.comm.default-scheme": "tcp",
    }
    with contextlib.ExitStack() as cleanup:
        cleanup.enter_context(dask_settings.for_own_cluster(settings))
        cleanup.enter_context(_main_module_hidden())
        cleanup.enter_context(mock.patch.dict(os.environ, NUMBA_DISABLE_JIT="0"))  # Dask sets variables here too
        try:
            with forkserver.children_ignore_ctrl_c(), dashboard_port_may_move():
                cluster = LocalCluster(
                    n_workers=workers,
                    threads_per_worker=1,
                    host="127.0.0.1",
                    dashboard_address="127.0.0.1:8787",
                    memory_limit=0,
                    security=dask_settings.local_security(),
                    silence_logs=logging.CRITICAL,
                )
                cleanup.callback(cluster.close)
                client = cleanup.enter_context(Client(cluster, set_as_default=False))
        except InputError:
            raise
        except Exception as error:  # a setting that we must honour, or do not know, can fail in any way
            raise SweepError(f"cannot start local Dask workers ({dask_settings.explain(error)}).") from None
        yield Pool(client)
