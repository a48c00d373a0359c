"""This checkout beside an earlier commit, both in processes of their own on one core. It needs the git history."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from measuring import Row, best_in_turns, require, seconds

EARLIER = "3c046ea"
RELEASE = "3570e10"  # the last one
_ROOT = Path(__file__).parents[2]
_SERVER = """
import json, sys, time, tracemalloc, sweep
for line in sys.stdin:
    config, name, traced = json.loads(line)
    if traced:
        tracemalloc.start()
    start = time.process_time()
    group, = sweep.compute(config).children.values()
    seconds, memory = time.process_time() - start, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(json.dumps([seconds, memory, group[name].item(), group[name + "_err"].item()]), flush=True)
"""
Compute = Callable[..., list[float]]


@contextlib.contextmanager
def checkouts_with(earlier: str = EARLIER) -> Iterator[list[Path]]:
    """Ours, then the earlier one."""
    with tempfile.TemporaryDirectory() as folder:
        packed = subprocess.check_output(["git", "archive", earlier, "sweep", "configs"], cwd=_ROOT)
        subprocess.run(["tar", "x", "-C", folder], input=packed, check=True)
        yield [_ROOT, Path(folder)]


def options_for(checkout: Path) -> dict[str, Any]:
    # An installed package has its bytecode, so compiling that must not be timed.
    settings = {"PYTHONPATH": str(checkout), "OPENBLAS_NUM_THREADS": "1", "PYTHONDONTWRITEBYTECODE": ""}
    return {"cwd": checkout, "env": os.environ | settings}


@contextlib.contextmanager
def _server(checkout: Path) -> Iterator[Compute]:
    """A function from a config and a variable to CPU seconds, peak bytes, the value and its error."""
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", _SERVER], **pipes, **options_for(checkout)) as process:

        def compute(config: dict[str, Any], name: str, traced: bool = False) -> list[float]:
            print(json.dumps([config, name, traced]), file=process.stdin, flush=True)
            return list(json.loads(process.stdout.readline()))

        yield compute


def _threshold(both: list[Compute], shape: str, how: dict[str, float], earlier: str = EARLIER) -> Row:
    merits, results = [0.0, 0.0], []
    for compute in both:
        compute({"threshold": {"shape": shape, "trials": 4}}, "density_c")
    for seed in (1, 2):
        results = [compute({"seed": seed, "threshold": {"shape": shape, **how}}, "density_c") for compute in both]
        merits = [
            merit + 1 / (seconds * error**2) / 2 for merit, (seconds, _, _, error) in zip(merits, results, strict=True)
        ]
    (*_, ours, our_error), (*_, theirs, their_error) = results
    z = (ours - theirs) / (our_error**2 + their_error**2) ** 0.5
    setting = ", ".join(f"{key} {value:g}" for key, value in how.items())
    return Row(
        f"threshold of {shape}, {setting}: inverse variance per CPU second",
        f"{merits[0]:.3g}",
        f"{earlier}: {merits[1]:.3g}",
        f"{merits[0] / merits[1]:.1f}×",
        require(abs(z) < 4, f"z = {z:+.1f}"),
    )


def _slender_rods(both: list[Compute]) -> Row:
    section = {"shape": "spherocylinder(aspect=100)", "density": 0.0062, "box": 10.8, "trials": 8, "r_max": 0}
    for compute in both:
        compute({"mc": section | {"trials": 1}}, "S")
    (_, our_bytes, ours, _), (_, their_bytes, theirs, _) = (compute({"mc": section}, "S", True) for compute in both)
    times = best_in_turns(4, *(lambda compute=compute: compute({"mc": section}, "S")[0] for compute in both))
    return Row(
        "10⁵ spherocylinders of aspect 100",
        f"{times[0] / 8e-4:.0f} ns, {our_bytes / 1e5:.0f} bytes",
        f"{EARLIER}: {times[1] / 8e-4:,.0f} ns, {their_bytes / 1e5:.0f} bytes",
        f"{times[1] / times[0]:.1f}×",
        require(ours == theirs, "the same S" if ours == theirs else f"S is {ours} and {theirs}"),
    )


def kernels() -> Iterator[Row]:
    with checkouts_with() as checkouts, contextlib.ExitStack() as stack:
        both = [stack.enter_context(_server(checkout)) for checkout in checkouts]
        yield _slender_rods(both)
        for shape, target in (("stick", 1.5e-3), ("disk", 3e-4), ("sphere", 1.5e-3)):
            yield _threshold(both, shape, {"target_error": target})
        yield _threshold(both, "stick", {"trials": 3000})


def thresholds_in_space() -> Iterator[Row]:
    """With the default boxes. The earlier release reads them where their curves cross."""
    with checkouts_with(RELEASE) as checkouts, contextlib.ExitStack() as stack:
        both = [stack.enter_context(_server(checkout)) for checkout in checkouts]
        for aspect, trials in ((2, 2000), (20, 500), (100, 300), (300, 128)):
            yield _threshold(both, f"spherocylinder(aspect={aspect})", {"trials": trials}, RELEASE)
        yield _threshold(both, "spherocylinder(aspect=20)", {"target_error": 2e-4}, RELEASE)


def timed_command(checkout: Path, *arguments: object, **settings: str) -> float:
    """`settings` are further environment variables."""
    options = options_for(checkout)
    options["env"] |= settings
    start, command = time.perf_counter(), [sys.executable, "-m", "sweep", *map(str, arguments)]
    subprocess.run(command, check=True, capture_output=True, **options)
    return time.perf_counter() - start


def _example(name: str, occasions: list[str]) -> Iterator[Row]:
    """Each checkout runs its own config on all cores, from an empty cache of kernels, once for each occasion.

    Then it writes the report of its last store.
    """
    with checkouts_with(RELEASE) as checkouts, tempfile.TemporaryDirectory() as cache:

        def compared(work: str, *arguments_of_each: tuple[object, ...]) -> Row:
            ours, theirs = (
                timed_command(own, *arguments, SWEEP_CACHE_DIR=cache)
                for own, arguments in zip(checkouts, arguments_of_each, strict=True)
            )
            return Row(work, f"{ours:.1f} s", f"{RELEASE}: {theirs:.1f} s", f"{theirs / ours:.2f}×")

        for occasion in occasions:
            stores = [tempfile.mkdtemp(dir=cache) for _ in checkouts]
            runs = [("run", f"configs/{name}.toml", "-o", store) for store in stores]
            yield compared(f"`sweep run`, {name}, {occasion}", *runs)
        reports = [("report", store, "-o", f"{store}.html") for store in stores]
        for occasion in ("the first time", "once more"):
            yield compared(f"`sweep report`, {name}, {occasion}", *reports)


def quickstart() -> Iterator[Row]:
    yield from _example("quickstart", ["the first time", "with its kernels cached", "once more"])


def paper() -> Iterator[Row]:
    yield from _example("paper", ["the first time"])


def long_table() -> Iterator[Row]:
    """The whole command, from its start to the least gap."""
    with checkouts_with(RELEASE) as checkouts, tempfile.TemporaryDirectory() as folder:
        centres, table = np.random.default_rng(1).uniform(0, 1000, (10**6, 2)), Path(folder, "disks.csv")
        np.savetxt(table, centres, delimiter=",", header="x,y", comments="")
        command = [sys.executable, "-m", "sweep", "clusters", table, "--shape=disk", "--size=1", "--box=1000", "--json"]
        answers = set()

        def timing(checkout: Path) -> Callable[[], float]:
            options = options_for(checkout) | {"stderr": subprocess.DEVNULL}
            return lambda: seconds(lambda: answers.add(subprocess.check_output(command, **options)))

        ours, theirs = best_in_turns(2, *map(timing, checkouts))
    yield Row(
        "`sweep clusters`, a CSV file of 10⁶ centres",
        f"{ours:.1f} s",
        f"{RELEASE}: {theirs:.1f} s",
        f"{theirs / ours:.1f}×",
        require(len(answers) == 1, "the same output"),
    )
