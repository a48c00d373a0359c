"""The whole program: start-up, compilation, and what Dask and Zarr cost."""

import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import psutil
from measuring import Row, best_in_turns, require, seconds

import sweep
from sweep.observables.clusters.observable import ClusterStatistics
from sweep.observables.clusters.pairs import PairBins
from sweep.shapes.labels import parse_shape
from sweep.sources import placement_of
from sweep.sources.base import Draw

_SWEEP = [sys.executable, "-m", "sweep"]
_DENSITY, _BOX = 5.0, 256.0


def _quietly(*command: str | Path, **environment: str) -> str:
    return subprocess.run(command, check=True, capture_output=True, text=True, env=os.environ | environment).stderr


def start_up() -> Iterator[Row]:
    ours, bare = best_in_turns(
        10,
        lambda: seconds(lambda: _quietly(*_SWEEP, "--help")),
        lambda: seconds(lambda: _quietly(sys.executable, "-c", "")),
    )
    yield Row("sweep --help", f"{ours:.2f} s", f"python alone: {bare:.2f} s")
    with tempfile.TemporaryDirectory() as cache:

        def first_trial(shape: str) -> float:
            program = f"import sweep; sweep.compute({{'mc': dict(shape='{shape}', density=1, box=8, trials=2)}})"
            return seconds(lambda: _quietly(sys.executable, "-c", program, SWEEP_CACHE_DIR=cache))

        cold, warm, second_shape = first_trial("stick"), first_trial("stick"), first_trial("disk")
        scans = len(list(Path(cache).glob("*/sweep.neighbors.scan.scan-*")))
    agreement = require(scans == 2, f"{scans} scans compiled for 2 shapes")
    yield Row(
        "compilation for [mc]",
        f"{cold - warm:.1f} s, and {second_shape - warm:.1f} s for a further shape",
        agreement=agreement,
    )


def _bare_trials(trials: range) -> tuple[int, int]:
    source = placement_of(parse_shape("stick")).source(Draw("mc", _DENSITY, (_BOX, _BOX)), 1)
    observable, squares, particles = ClusterStatistics(source.ensemble, PairBins(200, 0.1, 10)), 0, 0
    for trial in trials:
        counts = observable.measure(next(source.samples(trial)))
        squares, particles = squares + counts.squares, particles + counts.particles
    return squares, particles


def sweep_overhead() -> Iterator[Row]:
    """The command is timed whole, with its start-up. The bare processes are timed once they are warm."""
    with multiprocessing.get_context("spawn").Pool(2) as pool, tempfile.TemporaryDirectory() as folder:
        pool.map(_bare_trials, [range(10)] * 2)
        half = int(60 * 300 / seconds(lambda: pool.map(_bare_trials, [range(300)] * 2)))
        config, stores, sums = Path(folder, "sweep.toml"), [], []
        config.write_text(f'[mc]\nshape = "stick"\ndensity = {_DENSITY}\nbox = {_BOX}\ntrials = {2 * half}\n')

        def whole_command() -> float:
            stores.append(Path(folder, f"{len(stores)}.zarr"))
            return seconds(lambda: _quietly(*_SWEEP, "run", config, "-o", stores[-1], "--workers", "2"))

        def bare_kernels() -> float:
            return seconds(lambda: sums.extend(pool.map(_bare_trials, [range(half), range(half, 2 * half)])))

        # A minute is too long to dodge noise, so compare neighbouring runs and take the median round.
        rounds = sorted(((whole_command(), bare_kernels()) for _ in range(5)), key=lambda pair: pair[1] / pair[0])
        ours, bare = rounds[2]
        spread = " to ".join(f"{theirs / mine:.0%}" for mine, theirs in (rounds[0], rounds[-1]))
        same = sweep.open(stores[0])["mc"]["S"].item() == (sums[0][0] + sums[1][0]) / (sums[0][1] + sums[1][1])
    yield Row(
        "a sweep on 2 workers",
        f"{ours:.1f} s",
        f"bare kernels: {bare:.1f} s",
        f"{bare / ours:.0%} of their rate (5 rounds: {spread})",
        require(same, "S is identical"),
    )


def _drive(section: dict[str, object], tasks: int, store: str) -> tuple[float, float, float]:
    """CPU seconds, wall seconds and final bytes of this process, once a small run has warmed it up."""

    def run(trials: int, store: str) -> resource.struct_rusage:
        densities = [k / 10 for k in range(1, 11)]
        config = {"task_seconds": 1e-6, "mc": section | {"density": densities, "trials": trials}}
        sweep.run(config, store, workers=2, progress=False)
        return resource.getrusage(resource.RUSAGE_SELF)

    before, start = run(1, f"{store}-warm"), time.perf_counter()
    after = run(tasks // 10, store)
    return sum(after[:2]) - sum(before[:2]), time.perf_counter() - start, psutil.Process().memory_info().rss


def driver_rate() -> Iterator[Row]:
    """Tasks of one tiny trial. The driver's CPU time, which includes Dask's scheduler, bounds its rate."""
    small: dict[str, object] = {"shape": "disk", "box": 4, "r_max": 0}
    for tasks, name, section in ((10**4, "S", small), (10**5, "S", small), (10**4, "P", {"shape": "stick", "box": 40})):
        fresh = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
        with tempfile.TemporaryDirectory() as folder, fresh:
            store = Path(folder, "tiny.zarr")
            cpu, elapsed, memory = fresh.submit(_drive, section, tasks, str(store)).result()
            files = len(list(store.rglob("*")))
            agreement = require(int(sweep.open(store)["mc"]["trials"].sum()) == tasks, "every trial is stored")
        figures = (
            f"{tasks / cpu:.0f} tasks per CPU second, {tasks / elapsed:.0f} per second of wall time; "
            f"{memory / 1e6:.0f} MB; {files} files"
        )
        yield Row(f"the driver at {tasks:,} tasks that measure {name}", figures, agreement=agreement)
