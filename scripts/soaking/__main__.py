"""Run a sweep over TLS on several hosts through random faults, and compare it with a local run, bit for bit.

The seed fixes the order of the faults; the machine's timing decides what each one interrupts.
"""

import argparse
import contextlib
import itertools
import json
import os
import random
import shutil
import signal
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from checks import SHARED_CONFIG, SoakError, check_store, require, stored_trials
from fake_queue import FakeQueue
from faults import Site, shuffled_faults
from network import INTERFACE, private_network

import sweep
from sweep.store.ledger import Ledger

_STALL_SECONDS = 420  # longer than any chain of faults and of the waits that follow them
_PAUSE_SECONDS = (0.5, 3.0)
_TRIALS_PER_FAULT = 400
_CONFIG = SHARED_CONFIG + '\n[virial]\nshape = "stick"\nsamples = 1e5\n'
_CLUSTER = """
kind = "slurm"
cores = 1
memory = "2GB"
min_jobs = {hosts}
max_jobs = {hosts}
interface = "{interface}"
worker_extra_args = ["--preload", {preload}]
"""


class Watch:
    """Follows the store, in which finished work may only grow."""

    def __init__(self, site: Site, store: Path) -> None:
        self._site, self._store = site, store
        self.trials = 0

    def look(self) -> int:
        before, self.trials = self.trials, stored_trials(self._store)
        require(self.trials >= before, f"the store went from {before} trials to {self.trials}")
        return self.trials

    def until(self, condition: Callable[[], object], what: str) -> None:
        deadline = time.monotonic() + _STALL_SECONDS
        while not condition():
            require(self._site.driver.poll() is None, f"the driver ended while waiting for {what}")
            require(time.monotonic() < deadline, f"{_STALL_SECONDS} s passed without {what}")
            time.sleep(0.5)
            self._site.heal()

    def progress(self, seconds: float = 0) -> None:
        before, soonest = self.look(), time.monotonic() + seconds
        self.until(lambda: time.monotonic() > soonest and self.look() > before, "a new result")

    def finish(self) -> None:
        while self._site.driver.poll() is None:
            self.until(lambda last=self.trials: self._site.driver.poll() is not None or self.look() > last, "the end")
            time.sleep(1)


def hosts_that_computed(folder: Path) -> set[str]:
    diary = folder / "computed"
    return {address.rpartition(":")[0] for address in diary.read_text().split()} if diary.exists() else set()


def run_through_faults(folder: Path, queue: FakeQueue, options: argparse.Namespace) -> Counter[str]:
    struck, began = Counter[str](), time.monotonic()
    command = ["run", "config.toml", "-o", "store.zarr", "--cluster", "cluster.toml"]
    with private_network(options.hosts) as network, contextlib.ExitStack() as cleanup:
        site = Site(folder, network, queue, command)
        cleanup.callback(site.shut_down)
        watch, dice = Watch(site, folder / "store.zarr"), random.Random(f"{options.seed} victims")
        watch.until(lambda: len(hosts_that_computed(folder)) == options.hosts, "work on every host")
        for fault in itertools.islice(shuffled_faults(random.Random(options.seed)), options.faults):
            watch.progress(dice.uniform(*_PAUSE_SECONDS))
            watch.until(lambda fault=fault: fault(site, dice), "a victim")
            struck[name := fault.__name__.replace("_", " ")] += 1
            print(f"{time.monotonic() - began:5.0f} s {watch.trials:7} trials  {struck.total()}: {name}", flush=True)
        watch.until(site.is_healthy, "the end of the faults")
        (folder / "slow").unlink()
        watch.finish()
        require(site.driver.returncode == 0, f"the driver's exit status was {site.driver.returncode}")
        deadline = time.monotonic() + 90  # a job that no driver knew of ends by itself
        while queue.live() and time.monotonic() < deadline:
            time.sleep(1)
        require(not queue.live(), f"jobs are left in the queue: {[job['number'] for job in queue.live()]}")
    return struck


def check(folder: Path) -> None:
    require(all(host.startswith("tls://") for host in hosts_that_computed(folder)), "a worker ran without TLS")
    require("Traceback" not in (folder / "driver.log").read_text(), "the driver printed a traceback")
    sweep.run(folder / "local.toml", folder / "local.zarr", progress=False)
    check_store(folder / "store.zarr", folder / "local.zarr")


def soak(folder: Path, options: argparse.Namespace) -> None:
    config = _CONFIG.format(box=40, trials=_TRIALS_PER_FAULT * (options.faults + 25))
    preload = json.dumps(str(Path(__file__).with_name("slow_host.py").absolute()))
    (folder / "local.toml").write_text(config)
    (folder / "config.toml").write_text(f"task_seconds = 0.005\n{config}")
    (folder / "cluster.toml").write_text(_CLUSTER.format(hosts=options.hosts, interface=INTERFACE, preload=preload))
    (folder / "slow").touch()
    queue = FakeQueue(folder / "queue")
    os.environ.update(SOAK_FOLDER=str(folder), PATH=f"{queue.install('slurm')}{os.pathsep}{os.environ['PATH']}")
    struck = run_through_faults(folder, queue, options)
    check(folder)
    recorded = sum(1 for _ in Ledger.read(folder / "store.zarr").all_records())
    print(f"{struck.total()} faults: {', '.join(f'{count} × {name}' for name, count in struck.most_common())}.")
    print(
        f"{len(queue.jobs())} jobs on {len(hosts_that_computed(folder))} hosts computed "
        f"{len((folder / 'computed').read_text().split()):,} spans for {recorded:,} records. "
        "Every array is identical to a local run's."
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/soak", description=__doc__)
    parser.add_argument("--faults", type=int, default=200)
    parser.add_argument("--hosts", type=int, default=4, choices=range(2, 17), metavar="2..16")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    if os.geteuid() or not shutil.which("ip"):
        sys.exit("Network namespaces need root and the command 'ip', from iproute2.")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    folder = Path(tempfile.mkdtemp(prefix="soak-"))
    try:
        soak(folder, options)
    except SoakError as error:
        log = (folder / "driver.log").read_text().splitlines()[-30:]
        sys.exit("\n".join([*log, f"Failed: {error}. The store and all logs are in {folder}."]))
    shutil.rmtree(folder)


if __name__ == "__main__":
    main()
