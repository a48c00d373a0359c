"""Submit a sweep to a private SLURM, requeue its jobs at random, and compare it with a local run, bit for bit.

All along, `sweep status` is held against the queue itself. Now and then the sweep is cancelled, in the middle of a
requeue too, which must empty the queue; it is then submitted again.
"""

import argparse
import os
import random
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from checks import SHARED_CONFIG, SoakError, check_store, require, stored_trials

import sweep

_MAX_JOBS = 2
_STALL_SECONDS = 300
_TRIALS_PER_FAULT = 1200
_CONFIG = "task_seconds = 0.05\n" + SHARED_CONFIG
_CLUSTER = f"""
kind = "slurm"
cores = 1
memory = "2GB"
min_jobs = {_MAX_JOBS}
max_jobs = {_MAX_JOBS}
interface = "lo"
"""


class Queued(NamedTuple):
    name: str
    state: str


def queue() -> dict[str, Queued]:
    """By number; an array's parts are 12_1, 12_2 and so on."""
    command = ["squeue", "--array", "--noheader", "--partition=debug", "--format=%i %j %T"]
    rows = map(str.split, subprocess.check_output(command, text=True).splitlines())
    return {number: Queued(name, state) for number, name, state in rows}


class Soak:
    def __init__(self, folder: Path, parts: int | None, dice: random.Random) -> None:
        self._folder, self._parts, self._dice = folder, parts, dice
        self.store = folder / (f"{parts}-parts.zarr" if parts else "driver.zarr")
        self.struck, self.looks, self._trials = Counter[str](), 0, 0

    def _sweep(self, *arguments: object) -> None:
        command = [sys.executable, "-m", "sweep", *map(str, arguments)]
        done = subprocess.run(command, cwd=self._folder, capture_output=True, text=True)
        require(done.returncode == 0, f"sweep {arguments[0]} failed: {done.stderr}")

    def submit(self) -> None:
        array = ["--array", self._parts] if self._parts else []
        self._sweep("submit", "config.toml", "-o", self.store, "--cluster", "cluster.toml", *array)

    def look(self) -> dict[str, Queued]:
        """Whatever the queue holds both before and after `status`, that must know of. Returns those jobs."""
        before, status, after = queue(), sweep.status(self.store), queue()
        steady = {number: job for number, job in after.items() if before.get(number) == job}
        shown = {job["id"]: job["state"] for job in status["jobs"]}
        for number, job in steady.items():
            state = shown.get(number.partition("_")[0], "not shown")
            require(state not in ("ended", "not shown"), f"job {number} is {job.state}, but {state} by status")
            if job.state != "COMPLETING":
                require(status["active"], f"job {number} is {job.state}, but status says that nothing is at work")
        workers = sum(job.name == "dask-worker" and job.state != "COMPLETING" for job in steady.values())
        require(workers <= _MAX_JOBS, f"{workers} workers are queued, beyond max_jobs")
        require(after or status["complete"] or status["active"], "the queue is empty, and the store is not complete")
        stores = [self.store, *Path(f"{self.store}.jobs").glob("*/part-*.zarr")]
        trials, self._trials = self._trials, sum(map(stored_trials, stores))
        require(self._trials >= trials, f"the stores went from {trials} trials to {self._trials}")
        self.looks += 1
        return steady

    def watch(self, seconds: float, for_progress: bool = False) -> dict[str, Queued]:
        began, trials = time.monotonic(), self._trials
        while True:
            jobs, waited = self.look(), time.monotonic() - began
            if not queue() or (waited > seconds and (self._trials > trials or not for_progress)):
                return jobs
            require(waited < seconds + _STALL_SECONDS, f"{_STALL_SECONDS} s passed without a result")
            time.sleep(0.7)

    def _requeue(self, jobs: dict[str, Queued], wanted: str) -> bool:
        running = [number for number, job in jobs.items() if job.state == "RUNNING" and wanted in job.name]
        if not running:
            return False
        return not subprocess.run(["scontrol", "requeue", self._dice.choice(running)], capture_output=True).returncode

    def _preempt_all(self) -> bool:
        """A job of a higher partition takes the whole node."""
        command = ["sbatch", "--quiet", "--partition=urgent", "--exclusive", "--output=/dev/null", "--wrap=sleep 2"]
        return not subprocess.run(command).returncode

    def _cancel(self, jobs: dict[str, Queued]) -> bool:
        self._requeue(jobs, "")
        time.sleep(self._dice.choice([0, 0, self._dice.uniform(0, 12)]))
        self._sweep("cancel", self.store)
        require(not queue(), f"cancel left these jobs: {queue()}")
        time.sleep(2)
        require(not queue() and not sweep.status(self.store)["active"], f"jobs came back after cancel: {queue()}")
        self.submit()
        return True

    def strike(self, fault: str, jobs: dict[str, Queued]) -> bool:
        """False if it finds no victim."""
        if fault == "cancelled sweep":
            return self._cancel(jobs)
        return self._preempt_all() if fault == "preempted node" else self._requeue(jobs, fault.split()[1])

    def run(self, faults: int) -> None:
        """Most faults wait for a new result; the others strike jobs that are only starting."""
        own = ["requeued part"] if self._parts else ["requeued worker", "requeued driver"]
        kinds, deck = [*own, "preempted node", "cancelled sweep"], list[str]()
        self.submit()
        while self.struck.total() < faults:
            if not deck:
                cards = kinds + own if self.struck else kinds
                deck = self._dice.sample(cards, len(cards))
            jobs = self.watch(self._dice.uniform(0, 4), for_progress=self._dice.random() < 0.7)
            require(queue(), f"the sweep ended after only {self.struck.total()} faults")
            if self.strike(deck[-1], jobs):
                self.struck[fault := deck.pop()] += 1
                print(f"{self._trials:8} trials  {self.struck.total()}: {fault}", flush=True)
        while queue():
            self.watch(5, for_progress=True)
        self.look()


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/soak-preemption", description=__doc__)
    parser.add_argument("--faults", type=int, default=30, help="for a submitted driver; an array gets half as many")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    if not Path(os.environ.get("SLURM_CONF", "/absent")).with_name(".private-slurm").exists() or queue():
        sys.exit("This needs an idle private SLURM: export SLURM_CONF=$(scripts/slurm-up.sh)")
    folder = Path(tempfile.mkdtemp(prefix="soak-"))
    (folder / "config.toml").write_text(_CONFIG.format(box=200, trials=_TRIALS_PER_FAULT * (options.faults + 2)))
    (folder / "cluster.toml").write_text(_CLUSTER)
    try:
        sweep.run(folder / "config.toml", folder / "local.zarr", progress=False)
        for parts, faults in ((None, options.faults), (3, max(options.faults // 2, 3))):
            soak = Soak(folder, parts, random.Random(options.seed))
            soak.run(faults)
            check_store(soak.store, folder / "local.zarr")
            print(
                f"{soak.store.name}: {', '.join(f'{count} × {name}' for name, count in soak.struck.most_common())}. "
                f"Status was true at {soak.looks} looks, and every array is identical to a local run's."
            )
    except SoakError as error:
        sys.exit(f"Failed: {error}. The stores and all logs are in {folder}.")
    finally:
        subprocess.run(["scancel", "--partition=debug"])
    shutil.rmtree(folder)


if __name__ == "__main__":
    main()
