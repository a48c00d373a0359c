"""Hard-core chains, beside a textbook Metropolis program in C++."""

import itertools
import math
import re
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from measuring import Row, best_in_turns, require, seconds

import sweep
from sweep.shapes.labels import parse_shape
from sweep.sources.chains.chain import Chain
from sweep.sources.chains.moves import SHIFT

_PARTICLES, _CORE = 4000, 0.8
_CASES = {"disk": 0.65, "sphere": 0.27}  # about 0.85 of the threshold
_BURN_IN = 200  # sweeps of the peer
_CPU_SECONDS = 15


class _PeerRun(NamedTuple):
    sizes: np.ndarray
    per_move: float
    per_sample: float
    """Its measurement. Both are in ns per particle."""
    cpu: float


def _peer(program: Path, density: float, step: float, samples: int, between: int, seed: int = 1) -> _PeerRun:
    arguments = (_CORE, density, _PARTICLES, step, _BURN_IN, samples, between, seed)
    *rows, summary = subprocess.check_output([program, *map(str, arguments)], text=True).splitlines()
    _, per_move, per_sample, cpu = map(float, re.findall(r"[\d.]+", summary))
    return _PeerRun(np.array([float(row.split()[0]) for row in rows]), per_move, per_sample, cpu)


def _inefficiency(series: np.ndarray) -> float:
    """Samples per independent one, summed over a window of three times that."""
    centred = series - series.mean()
    total = 1.0
    for lag in range(1, len(series) // 10):
        total += 2 * (centred[lag:] @ centred[:-lag]) / (centred @ centred)
        if lag >= 3 * total:
            break
    return max(total, 1.0)


def _best_settings(program: Path, density: float) -> tuple[float, int]:
    """The peer's step and spacing. One series of single sweeps tells what every spacing would give."""
    costs = {}
    for step in (0.3, 0.5, 1, 4):
        run = _peer(program, density, step, 1200, 1)
        for between in range(1, 9):
            lost = np.mean([_inefficiency(run.sizes[first::between]) for first in range(between)])
            costs[step, between] = lost * (between * run.per_move + run.per_sample)
    return min(costs, key=lambda settings: costs[settings])


def _compare(program: Path, kind: str, density: float) -> Iterator[Row]:
    shape = parse_shape(f"{kind}(core={_CORE})")
    box = (_PARTICLES / shape.particles(density, 1)) ** (1 / shape.dimension)
    step, between = _best_settings(program, density)
    fluid = Chain(shape, density, (box,) * shape.dimension, 1, 0).fluid
    fluid.steps[SHIFT] = step
    mine, peers = best_in_turns(
        7,
        lambda: 1e9 * seconds(lambda: fluid.sweep([SHIFT] * 200)) / (200 * fluid.count),
        lambda: _peer(program, density, step, 20, 10).per_move,
    )
    yield Row(f"Metropolis move, {shape.label}", f"{mine:.0f} ns", f"C++: {peers:.0f} ns", f"{peers / mine:.1f}×")

    section = {"shape": shape.label, "density": density, "box": box, "r_max": 0}
    sweep.compute({"mc": section | {"trials": 2}})
    ours, theirs, our_cpu = [], [], 0.0
    for seed in itertools.count(1):
        started = time.process_time()
        point = sweep.compute({"seed": seed, "mc": section | {"trials": 100}})["mc"].to_dataset().squeeze()
        our_cpu += time.process_time() - started
        ours.append((float(point["S"]), float(point["S_err"]) ** 2))
        theirs.append(_peer(program, density, step, 2000, between, seed))
        if our_cpu > _CPU_SECONDS:
            break
    size, variance = np.mean(ours, axis=0) / (1, len(ours))
    their_variances = [run.sizes.var() * _inefficiency(run.sizes) / len(run.sizes) for run in theirs]
    their_variance = np.mean(their_variances) / len(theirs)
    z = (size - np.mean([run.sizes for run in theirs])) / math.sqrt(variance + their_variance)
    our_rate, their_rate = size**2 / variance / our_cpu, size**2 / their_variance / sum(run.cpu for run in theirs)
    yield Row(
        f"(S/error)² per CPU second, {shape.label} at {density}",
        f"{our_rate:,.0f}",
        f"C++, step {step} and {between} sweeps a sample: {their_rate:,.0f}",
        f"{our_rate / their_rate:.1f}×",
        require(abs(z) < 4, f"S: z = {z:+.1f}"),
    )


def metropolis() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        for kind, density in _CASES.items():
            program, source = Path(folder, kind), Path(__file__).with_name("hard_metropolis.cpp")
            dimension = f"-DDIM={parse_shape(kind).dimension}"
            subprocess.run(["g++", "-O3", "-march=native", dimension, "-o", program, source], check=True)
            yield from _compare(program, kind, density)


def thresholds() -> Iterator[Row]:
    """Through a local cluster, start-up included."""
    for kind in _CASES:
        with tempfile.TemporaryDirectory() as folder:
            store, label = Path(folder, "threshold.zarr"), f"{kind}(core={_CORE})"
            elapsed = seconds(lambda: sweep.run({"threshold": {"shape": label}}, store, progress=False))  # noqa: B023
            found = sweep.open(store)["threshold"].to_dataset().squeeze("shape")
            value, error = float(found["density_c"]), float(found["density_c_err"])
        yield Row(f"threshold of {label}, defaults, all cores", f"{value:.5f} ± {error / value:.3%} in {elapsed:.0f} s")


def hard_cores() -> Iterator[Row]:
    yield from metropolis()
    yield from thresholds()
