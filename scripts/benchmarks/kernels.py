"""The Monte Carlo kernels, on one core."""

import math
import re
import statistics
import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Iterator
from pathlib import Path

import numba
import numpy as np
from measuring import Row, best_in_turns, require, seconds
from ovito_peer import Ovito

import sweep
from sweep.methods.simulation import measure_trials
from sweep.neighbors.cell_list import find_contacts
from sweep.neighbors.searches import choose_search
from sweep.neighbors.system import CellSystem
from sweep.observables.clusters.observable import ClusterStatistics
from sweep.observables.clusters.pairs import PairBins
from sweep.references import THRESHOLDS
from sweep.shapes.labels import parse_shape
from sweep.sources.base import Draw
from sweep.sources.poisson.adding import WrappingTrials
from sweep.sources.poisson.draw import draw_unsorted
from sweep.sources.poisson.source import PoissonSource
from sweep.sources.poisson.traits import Stream


def _source(label: str, particles: float, density: float | None = None) -> PoissonSource:
    """With its kernels compiled and its buffers made."""
    shape = parse_shape(label)
    density = density or THRESHOLDS[label].value
    box = (particles * shape.measure / density) ** (1 / shape.dimension)
    source = PoissonSource(shape, Draw("mc", density, (box,) * shape.dimension), seed=1)
    _per_particle(source, 1)
    return source


def _per_particle(source: PoissonSource, trials: int) -> float:
    observable = ClusterStatistics(source.ensemble, PairBins())
    return 1e9 * seconds(lambda: measure_trials(source, observable, range(trials))) / (trials * source.drawn_particles)


_JOBS = (
    ("disks at the threshold", "disk", THRESHOLDS["disk"].value, 0),
    ("sticks at 5 with P(r, θ)", "stick", 5.0, 20),
    ("`stick(order=0.6)` at 6.5", "stick(order=0.6)", 6.5, 0),
    ("`stick(size_sigma=0.3)` at 5.6", "stick(size_sigma=0.3)", 5.6, 0),
)


def _floor(system: CellSystem) -> float:
    """Seconds to draw a trial's numbers, and to touch each particle and each contact once, with no search or sort."""
    particles, grid = system.particles, system.particles.grid
    contacts, parent = system.contacts, np.zeros(particles.count, np.uint32)

    def least_work() -> None:
        draw_unsorted(system.shape, particles, Stream(1, 0), grid.columns, grid.cell_width, grid.cell_height)
        _touch_once(contacts, parent)

    return min(seconds(least_work) for _ in range(20))


@numba.njit
def _touch_once(contacts: np.ndarray, parent: np.ndarray) -> None:
    for k in range(contacts.shape[1]):
        parent[contacts[0, k]] = parent[contacts[1, k]]
    for i in range(len(parent)):
        parent[i] = parent[parent[i]]


def whole_trials() -> Iterator[Row]:
    """Every row is set beside OVITO's time for disks, which it only clusters."""
    disks = _source("disk", 1e5).system(0)
    particles = disks.particles
    # The peer gets the particles in random order, as anyone who draws them would have them.
    order, box = np.random.default_rng(1).permutation(particles.count), particles.grid.box
    ovito, labels = Ovito(particles.positions()[order, :2] % box, box), disks.linker.label(particles)[order]
    splits = ovito.differences(labels)
    agreement = require(not splits, f"{splits} of {len(set(labels)):,} clusters of disks differ")
    for name, label, density, r_max in _JOBS:
        source = _source(label, 1e5, density)
        section = {"shape": label, "density": density, "box": source.ensemble.box, "r_max": r_max}
        sweep.compute({"mc": section | {"trials": 1}})
        mine, peers = best_in_turns(
            7,
            lambda section=section: seconds(lambda: sweep.compute({"mc": section | {"trials": 200}})) / 200,
            lambda: statistics.median(ovito.seconds() for _ in range(5)),
        )
        floor = _floor(source.system(0))
        ours = f"{1e4 * mine:.0f} ns, {mine / floor:.1f} times its floor"
        yield Row(f"10⁵ {name}", ours, f"OVITO: {1e4 * peers:.0f} ns", f"{peers / mine:.1f}×", agreement)


def _threshold_trial(program: Path, label: str, box: int, their_trials: int) -> Row:
    shape = parse_shape(label)
    trials = WrappingTrials.of_seed(shape, float(box), seed=1)
    counts, their_means = trials.run(range(10 * their_trials)), []

    def theirs() -> float:
        output = subprocess.check_output([program, label, str(box), str(their_trials)], text=True)
        their_means.append(float(output.rpartition("=")[2]))
        return float(re.findall(r"ns_per_particle=(\S+)", output)[0])

    # Both are per particle present when the second direction wraps, however many more we draw.
    mine, peers = best_in_turns(
        3, lambda: 1e9 * seconds(lambda: trials.run(range(len(counts)))) / counts.max(axis=1).sum(), theirs
    )
    densities = counts[:, 0] / shape.particles(1, box)
    z = (densities.mean() - their_means[0]) / (densities.std() * math.sqrt(1.1 / their_trials))
    agreement = require(abs(z) < 4, f"mean wrapping density: z = {z:+.1f}")
    return Row(
        f"threshold trial, {label}s, box {box}",
        f"{mine:.0f} ns",
        f"C++ Newman-Ziff: {peers:,.0f} ns",
        f"{peers / mine:.1f}×",
        agreement,
    )


def threshold_trials() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder, "newman_ziff")
        subprocess.run(
            ["g++", "-O3", "-march=native", "-o", program, Path(__file__).with_name("newman_ziff.cpp")], check=True
        )
        for label, box, trials in (("stick", 32, 300), ("disk", 32, 2000), ("stick", 256, 6), ("disk", 256, 30)):
            yield _threshold_trial(program, label, box, trials)


def _large_box(label: str) -> Row:
    small = _source(label, 1e5)
    tracemalloc.start()
    large = _source(label, 1e7)
    size = tracemalloc.get_traced_memory()[1] / large.drawn_particles
    tracemalloc.stop()
    at_large, at_small = best_in_turns(5, lambda: _per_particle(large, 1), lambda: _per_particle(small, 100))
    return Row(
        f"10⁷ {label}s",
        f"{at_large:.0f} ns, {size:.1f} bytes",
        f"10⁵: {at_small:.0f} ns",
        f"{at_large / at_small:.2f} of its time",
    )


def large_boxes() -> Iterator[Row]:
    yield from map(_large_box, ("disk", "stick"))
    program = (
        "import resource, time, sweep; start = time.time(); "
        "sweep.compute({'mc': dict(shape='stick', density=5.6373, box=4212, trials=1, r_max=0)}); "
        "print(time.time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024)"
    )
    elapsed, resident = map(float, subprocess.check_output([sys.executable, "-c", program]).split())
    yield Row("one trial of 10⁸ sticks", f"{elapsed:.0f} s, {resident / 1e8:.1f} bytes with Python itself")


def other_shapes() -> Iterator[Row]:
    for label in (
        "aligned_square", "square", "rectangle(aspect=4)", "ellipse(aspect=2)", "discorectangle(aspect=5)",
        "stick(order=0.6)", "stick(size_sigma=0.3)", "disk(size_ratio=10, large_fraction=0.01)", "sphere",
        "spherocylinder(aspect=10)", "spherocylinder(aspect=100)", "spherocylinder(aspect=1000)",
    ):  # fmt: skip
        shape = parse_shape(label)
        box = (2e4 * shape.measure / shape.density_scale) ** (1 / shape.dimension)
        density = float(WrappingTrials.of_seed(shape, box, 1).run(range(8)).mean()) / shape.particles(1, box)
        source, note = _source(label, 1e5, density), ""
        if cell_list := choose_search(shape, density).cell_list:
            particles = source.system(0).particles
            found, tested = find_contacts(
                shape, particles.positions(), particles.poses(), np.full(3, particles.grid.box), cell_list
            )
            note = f"; {tested / particles.count:.1f} pairs tested for {found.shape[1] / particles.count:.2f} contacts"
        time = min(_per_particle(source, 3) for _ in range(5))
        yield Row(f"whole trial near threshold, 10⁵ of {label}", f"{time:,.0f} ns{note}")


def pair_connectedness() -> Iterator[Row]:
    for density in (2.5, 5.0):
        config = {"shape": "stick", "density": density, "box": 256}
        sweep.compute({"mc": config | {"trials": 1}})
        results: list[sweep.Results] = []
        elapsed = seconds(lambda: results.append(sweep.compute({"mc": config | {"trials": 100}})))  # noqa: B023
        point = results[0]["mc"].to_dataset().squeeze().sel(r=[0.45, 1.45, 4.95])
        errors = ", ".join(f"{error * math.sqrt(elapsed):.1e}" for error in point["P_err"].values)
        per_particle = 1e9 * elapsed / (100 * density * 256**2)
        yield Row(f"error of P(0.45, 1.45, 4.95) after 1 s, sticks at {density:g}", f"{errors}; {per_particle:.0f} ns")
