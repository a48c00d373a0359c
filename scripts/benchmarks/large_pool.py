"""One driver, at default settings, feeds 10,000 threads whose tasks sleep for their modelled time.

The scheduler, the workers, their TLS connections, the records and the store are real. Only the kernels are not run.
"""

import asyncio
import logging
import multiprocessing
import os
import resource
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from distributed import Client, Scheduler, SpecCluster, Worker
from distributed.security import Security
from measuring import Row, require

import sweep
from sweep.driver import dask_settings
from sweep.methods import METHODS
from sweep.methods.requests import load_config
from sweep.work import Payload, Span

_PROCESSES, _WORKERS, _THREADS = 5, 50, 40
_IDEAL_SECONDS = float(os.environ.get("SCALE_SECONDS", 1500))
_SLOWNESS = 1.5  # the workers are slower than the cost model, and the driver has to find that out
_SECTION = {"shape": "stick", "density": [3, 3.5, 4, 4.5, 5], "box": 256}


def _host(address: str, security: Security, diary: Path) -> None:
    """Many workers in one process. A span's record is one real trial, counted as often as the span has trials."""
    method = METHODS["mc"]
    one_trial = method.compute(Span(load_config({"mc": _SECTION}).requests[0].points[0], 1, 0, 1))

    def sleep(span: Span) -> Payload:
        started = time.time()
        time.sleep(_SLOWNESS * method.cost(span.point).seconds_per_trial * len(span.trials))
        with diary.open("a") as file:
            file.write(f"{started} {time.time()}\n")
        return {
            name: sums.astype(object) * len(span.trials) if name == "S" else sums * len(span.trials)
            for name, sums in one_trial.items()
        }

    async def serve() -> None:
        options: dict[str, Any] = {"host": "127.0.0.1", "protocol": "tls://", "memory_limit": 0, "dashboard": False}
        workers = [await Worker(address, nthreads=_THREADS, security=security, **options) for _ in range(_WORKERS)]
        await asyncio.gather(*(worker.finished() for worker in workers))

    method.compute = sleep  # type: ignore[method-assign]
    logging.disable(logging.CRITICAL)
    with dask_settings.for_own_cluster({"distributed.admin.system-monitor.interval": "1h"}):
        asyncio.run(serve())


def scale() -> Iterator[Row]:
    threads, security = _PROCESSES * _WORKERS * _THREADS, Security.temporary()
    points = [request.points[0] for request in load_config({"mc": _SECTION}).requests]
    trials = int(threads * _IDEAL_SECONDS / _SLOWNESS / sum(METHODS["mc"].cost(p).seconds_per_trial for p in points))
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    options = {"host": "127.0.0.1", "protocol": "tls://", "security": security, "dashboard_address": "127.0.0.1:0"}
    with (
        tempfile.TemporaryDirectory() as folder,
        dask_settings.for_own_cluster(),
        SpecCluster(
            scheduler={"cls": Scheduler, "options": options}, security=security, silence_logs=logging.CRITICAL
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        diary, spawn = Path(folder, "diary"), multiprocessing.get_context("spawn")
        hosts = [
            spawn.Process(target=_host, args=(cluster.scheduler_address, security, diary)) for _ in range(_PROCESSES)
        ]
        try:
            for host in hosts:
                host.start()
            client.wait_for_workers(_PROCESSES * _WORKERS, timeout=600)
            began, cpu = time.time(), time.process_time()
            results = sweep.run({"mc": _SECTION | {"trials": trials}}, Path(folder, "store"), client)
            elapsed, cpu = time.time() - began, time.process_time() - cpu
        finally:
            for host in hosts:
                host.kill()
        starts, ends = np.loadtxt(diary).T - began
    middle = np.clip(ends, 0.25 * elapsed, 0.6 * elapsed) - np.clip(starts, 0.25 * elapsed, 0.6 * elapsed)
    yield Row(
        f"{threads:,} sleeping threads in {_PROCESSES * _WORKERS} workers, for {elapsed:.0f} s",
        f"{len(starts):,} spans of {np.median(ends - starts):.0f} s; the driver used {cpu / elapsed:.0%} of a core "
        f"and {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB",
        ratio=f"busy {middle.sum() / (0.35 * elapsed * threads):.1%} in mid-run, "
        f"{(ends - starts).sum() / (elapsed * threads):.0%} overall",
        agreement=require(bool((results["mc"]["trials"] == trials).all()), "every trial is stored"),
    )
