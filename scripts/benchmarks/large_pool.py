"""One driver, at default settings, feeds 10,000 cores whose tasks sleep for their modelled time.

The command, its scheduler, the workers' connections and the store are real. The queue and the kernels are not.
"""

import os
import re
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from fake_queue import FakeQueue
from measuring import Row, require
from sleeping_workers import SLOWNESS

import sweep
from sweep.config import load_config
from sweep.methods import METHODS

_JOBS, _CORES_PER_JOB = 10, 1000
_IDEAL_SECONDS = 1500
_SECTION = {"shape": "stick", "density": [3, 3.5, 4, 4.5, 5], "box": 256}
_SPARE_FILES = 1000


def _write_files(folder: Path, workers_per_job: int) -> int:
    """Returns the trials per point."""
    points = [request.points[0] for request in load_config({"mc": _SECTION}).requests]
    seconds = SLOWNESS * sum(METHODS["mc"].cost(point).seconds_per_trial for point in points)
    trials = int(_JOBS * _CORES_PER_JOB * _IDEAL_SECONDS / seconds)
    keys = (f"{key} = {value!r}" for key, value in (_SECTION | {"trials": trials}).items())
    (folder / "config.toml").write_text("\n".join(["[mc]", *keys]))
    (folder / "cluster.toml").write_text(
        f'kind = "slurm"\nmax_jobs = {_JOBS}\ncores = {_CORES_PER_JOB}\n'
        f'memory = "{2 * _CORES_PER_JOB}GB"\nwalltime = "24:00:00"\ninterface = "lo"\n'
        f'worker_command = "sleeping_workers"\nnanny = false\nprocesses = {workers_per_job}\n'
        f'worker_extra_args = ["--cores={_CORES_PER_JOB} --workers={workers_per_job}"]\n'
    )
    return trials


def scale() -> Iterator[Row]:
    cores, most_files = _JOBS * _CORES_PER_JOB, resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    # A worker holds two connections. Where open files are too few for one on each core, some workers get two cores.
    workers_per_job = min(_CORES_PER_JOB, (most_files - _SPARE_FILES) // 2 // _JOBS)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        trials, queue = _write_files(folder, workers_per_job), FakeQueue(folder / "queue")
        environment = os.environ | {
            "PATH": f"{queue.install('slurm')}{os.pathsep}{os.environ['PATH']}",
            "PYTHONPATH": os.pathsep.join(sys.path),
            "SLEEP_DIARY": str(folder / "diary"),
        }
        command = [sys.executable, "-m", "sweep", "run", "config.toml", "-o", "store", "--cluster", "cluster.toml"]
        dry_run = subprocess.check_output([*command, "--dry-run"], cwd=folder, text=True)
        began = time.time()
        driver = subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.DEVNULL)
        try:
            _, status, usage = os.wait4(driver.pid, 0)
        finally:
            driver.kill()
            queue.shut_down()
        elapsed = time.time() - began
        is_whole = status == 0 and bool((sweep.open(folder / "store")["mc"]["trials"] == trials).all())
        starts, ends = np.loadtxt(folder / "diary").T - began

    def busy(first: float, last: float) -> float:
        return float(np.sum(np.clip(ends, first, last) - np.clip(starts, first, last)) / (last - first) / cores)

    stated = re.search("The driver needs about (.*) of memory", dry_run)
    yield Row(
        f"{cores:,} sleeping cores in {_JOBS * workers_per_job:,} workers, for {elapsed:.0f} s",
        f"{len(starts):,} tasks, of {np.median(ends - starts):.0f} s in the median; the driver used "
        f"{(usage.ru_utime + usage.ru_stime) / elapsed:.0%} of a core and {usage.ru_maxrss / 2**20:.2f} GiB, where "
        f"the dry run states {stated and stated[1]}",
        ratio=f"busy {busy(elapsed / 3, 2 * elapsed / 3):.1%} in the middle third, {busy(0, elapsed):.0%} overall; "
        f"by tenths {' '.join(f'{busy(k * elapsed / 10, (k + 1) * elapsed / 10):.0%}' for k in range(10))}",
        agreement=require(is_whole, "every trial is stored"),
    )
