"""The other parts' work, through the public interface alone, in this checkout and in the last release by turns."""

import contextlib
import json
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from measuring import Row, best_in_turns, require
from releases import RELEASE, checkouts_with, options_for, timed_command

_ROUNDS = 9
_SERVER = """
import json, sys, time, warnings
import numpy as np, sweep
warnings.simplefilter("ignore")
random = np.random.default_rng(1)
cube, axes = random.uniform(0, 1, (100_000, 3)), random.normal(size=(100_000, 3))
first = np.arange(100_000) == 0
def simulated(method, name, **section):
    return np.nansum(sweep.compute({method: section})[method][name])
def clustered(*arguments, **options):
    return len(sweep.find_clusters(*arguments, **options).sizes)
for line in sys.stdin:
    start = time.process_time()
    answer = eval(line)
    print(json.dumps([time.process_time() - start, float(answer)]), flush=True)
"""
_TOLERANCE = 1e-6  # relative; the solver's tolerance


def _mc(shape: str, density: float, box: float, trials: int, r_max: float = 0) -> tuple[str, str]:
    section = {"shape": shape, "density": density, "box": box, "trials": trials, "r_max": r_max}
    return f"mc, {shape}, box {box:g}{', with P(r, θ)' if r_max else ''}", f"simulated('mc', 'S', **{section})"


def _of(method: str, name: str, remark: str = "", **section: Any) -> tuple[str, str]:
    return f"{method}, {section['shape']}{remark}", f"simulated({method!r}, {name!r}, **{section})"


_WORK = dict(
    [
        _mc("disk", 1.128, 264, 200),
        _mc("stick", 5, 141, 100, r_max=20),
        _mc("stick", 5, 8, 10_000),
        _mc("stick", 5.637, 1332, 2),
        _mc("stick(order=0.6)", 6.5, 124, 100),
        _mc("stick(size_sigma=0.3)", 5.6, 140, 60),
        _mc("aligned_square", 1.099, 300, 200),
        _mc("rectangle(aspect=4)", 0.68, 190, 150),
        _mc("ellipse(aspect=2)", 0.99, 200, 100),
        _mc("discorectangle(aspect=5)", 0.65, 170, 100),
        _mc("disk(size_ratio=10, large_fraction=0.01)", 1.4, 300, 20),
        _mc("sphere", 0.342, 53, 150),
        _mc("spherocylinder(aspect=10)", 0.073, 22, 30),
        _mc("spherocylinder(aspect=100)", 0.0062, 10.8, 8),
        _mc("spherocylinder(aspect=1000)", 0.00053, 5.3, 2),
        _mc("disk(core=0.8)", 0.65, 70, 8),
        _mc("sphere(core=0.8)", 0.27, 20, 8),
        _mc("spherocylinder(aspect=10, core=0.5)", 0.05, 6, 2),
        _mc("spherocylinder(aspect=50, core=0.5)", 0.01, 4, 2),
        _of("threshold", "density_c_box", ", box 32", shape="stick", box=32, trials=2000),
        _of("threshold", "density_c_box", ", box 256", shape="disk", box=256, trials=200),
        _of("threshold", "density_c", shape="disk(core=0.8)", box=[20, 40], trials=8),
        _of("conductance", "sigma", shape="stick", density=10, box=100, trials=4),
        _of("conductance", "sigma", " with wires", shape="stick", density=10, box=100, trials=2, wire_resistance=1),
        _of("conductance", "sigma", " between bars", shape="stick", density=10, box=16, trials=100, electrodes="bars"),
        _of("conductance", "sigma", shape="sphere", density=0.6, box=44, trials=4),
        _of("closure", "K", shape="stick", density=4, box=64, trials=20),
        _of("virial", "C", shape="stick", samples=1e7),
        _of("cpy", "S", shape="stick", density=[1, 2, 3, 4, 5, 6, 7, 8], n_max=8),
        ("`find_clusters`, disks", "sum(clustered('disk', 264 * cube[:, :2], box=264) for _ in range(20))"),
        ("`find_clusters`, spheres", "sum(clustered('sphere', 53 * cube, box=53) for _ in range(20))"),
        ("`find_clusters`, spheres and a giant", "clustered('sphere', 53 * cube, box=53, sizes=1 + 25 * first)"),
        ("`find_clusters`, sticks", "sum(clustered('stick', 134 * cube[:, :2], axes[:, :2]) for _ in range(4))"),
        ("`find_clusters`, rods of aspect 100", "clustered('spherocylinder(aspect=100)', 10.9 * cube, axes)"),
    ]
)
_MANY_TASKS = "task_seconds = 1e-5\n[mc]\nshape = 'stick'\ndensity = 5\nbox = 8\ntrials = 2000\n"
_MANY_POINTS = (
    "[mc]\nshape = 'stick'\ndensity = { start = 0.002, stop = 5, step = 0.002 }\nbox = 4\ntrials = 2\nr_max = 0"
)


@contextlib.contextmanager
def _evaluator(checkout: Path) -> Iterator[Callable[[str], list[float]]]:
    """A function from an expression to its CPU seconds and its value."""
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", _SERVER], **pipes, **options_for(checkout)) as process:

        def evaluate(expression: str) -> list[float]:
            print(expression, file=process.stdin, flush=True)
            return list(json.loads(process.stdout.readline()))

        yield evaluate


def _row(work: str, ours: float, theirs: float, agreement: str = "") -> Row:
    return Row(work, f"{ours:.3g} s", f"{RELEASE}: {theirs:.3g} s", f"{ours / theirs:.2f} of its time", agreement)


def kernels() -> Iterator[Row]:
    with checkouts_with(RELEASE) as checkouts, contextlib.ExitStack() as stack:
        both = [stack.enter_context(_evaluator(checkout)) for checkout in checkouts]
        for work, expression in _WORK.items():
            (_, ours), (_, theirs) = (evaluate(expression) for evaluate in both)
            is_same = abs(ours - theirs) <= _TOLERANCE * abs(theirs)
            agreement = require(is_same, "the same result" if is_same else f"{work}: {ours} and {theirs}")
            timings = [lambda own=evaluate, text=expression: own(text)[0] for evaluate in both]
            yield _row(work, *best_in_turns(_ROUNDS, *timings), agreement)


def commands() -> Iterator[Row]:
    """Whole, with their start-up. The first round also fills the kernel cache, and only the best one counts."""
    with checkouts_with(RELEASE) as checkouts, tempfile.TemporaryDirectory() as folder:
        configs = {"quickstart": checkouts[0] / "configs/quickstart.toml"}
        for name, text in (("2,000 tasks", _MANY_TASKS), ("2,500 points", _MANY_POINTS)):
            configs[name] = Path(folder, f"{len(configs)}.toml")
            configs[name].write_text(text, encoding="utf-8")
        for name, config in configs.items():
            stores: dict[Path, Path] = {}

            def run(checkout: Path, config: Path = config, stores: dict[Path, Path] = stores) -> float:
                stores[checkout] = Path(tempfile.mkdtemp(dir=folder))
                return timed_command(checkout, "run", config, "-o", stores[checkout])

            yield _row(f"`sweep run`, {name}", *best_in_turns(4, *(lambda own=own: run(own) for own in checkouts)))
            for command, *more in (("show", "mc"), ("report", "-o", Path(folder, "report.html"))):
                timings = [
                    lambda own=own, words=(command, stores[own], *more): timed_command(own, *words) for own in checkouts
                ]
                yield _row(f"`sweep {command}`, {name}", *best_in_turns(4, *timings))
