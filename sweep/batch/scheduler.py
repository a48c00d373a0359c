"""Dask's scheduler, set up for up to ten thousand workers that never exchange data."""

import contextlib
import inspect
import logging
import resource
import sys
from collections.abc import Iterator
from typing import Any, NamedTuple
from unittest import mock

from distributed import Client, Scheduler, SpecCluster, versions
from distributed.security import Security

from sweep.batch.cluster_file import ClusterFile
from sweep.driver import dask_settings
from sweep.driver.pools import dashboard_port_may_move

_CLIENT_CONNECTIONS = 64
_LEAST_FETCHING = 128  # connections on which results are fetched; with one for each worker, none is opened twice
_OTHER_FILES = 2 * _CLIENT_CONNECTIONS + _LEAST_FETCHING + 300
_SWITCH_SECONDS = 2e-4


class Capacity(NamedTuple):
    """What the limit on open files allows. Running out of them would end the run."""

    jobs: int
    fetching: int
    files: int

    @staticmethod
    def of(file: ClusterFile) -> "Capacity":
        per_worker = 2 + (file.setting("nanny") is not False)  # its stream, its heartbeat and its nanny
        wanted = _OTHER_FILES + (per_worker + 1) * file.processes * file.max_jobs
        hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        files = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
        jobs = min(max((files - _OTHER_FILES) // (per_worker * file.processes), 1), file.max_jobs)
        spare = files - _OTHER_FILES - per_worker * file.processes * jobs
        return Capacity(jobs, _LEAST_FETCHING + max(spare, 0), files)


class _QuietScheduler(Scheduler):
    def worker_send(self, worker: str, msg: dict[str, Any]) -> None:
        """Telling all workers of each one that leaves would take gigabytes at the end of a large run."""
        if msg.get("op") != "remove-worker":
            super().worker_send(worker, msg)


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


def _limit_files(soft: int) -> None:
    with contextlib.suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (soft, resource.getrlimit(resource.RLIMIT_NOFILE)[1]))


def _start(file: ClusterFile, security: Security | None, capacity: Capacity) -> Any:
    options = {
        "protocol": file.options.get("protocol") or ("tls://" if security else None),
        "dashboard_address": "127.0.0.1:8787",
        "security": security,
        **(file.setting("scheduler_options") or {}),
    }
    if "host" not in options:
        options.setdefault("interface", file.setting("interface"))
    usual = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    is_short = capacity.fetching < file.processes * capacity.jobs
    try:
        if is_short or capacity.files > usual:  # a scheduler fetches on half of the limit that it starts under
            _limit_files(2 * capacity.fetching if is_short else capacity.files)
        with dashboard_port_may_move():
            scheduler = {"cls": _QuietScheduler, "options": options}
            return SpecCluster(scheduler=scheduler, security=security, silence_logs=logging.CRITICAL)
    finally:
        _limit_files(max(usual, capacity.files))


@contextlib.contextmanager
def own_scheduler(file: ClusterFile, security: Security | None, capacity: Capacity) -> Iterator[tuple[Any, Any]]:
    """The cluster object that holds it, and a client."""
    with contextlib.ExitStack() as cleanup:
        cleanup.enter_context(dask_settings.for_own_cluster(file.raised_timeouts))
        cleanup.enter_context(_quick_joins())
        # Storing a result gives up the GIL dozens of times. A busy scheduler must not keep it for 5 ms each time.
        cleanup.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(_SWITCH_SECONDS)
        cluster = _start(file, security, capacity)
        cleanup.callback(cluster.close)
        client = Client(cluster, set_as_default=False, connection_limit=_CLIENT_CONNECTIONS)
        yield cluster, cleanup.enter_context(client)
