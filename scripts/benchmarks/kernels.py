"""The Monte Carlo kernels, on one core."""

import math
import re
import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Iterator
from pathlib import Path

import freud
import numpy as np
from measuring import Row, best_in_turns, require, seconds
from scipy import sparse, spatial

import sweep
from sweep.contacts.cover import find_contacts
from sweep.contacts.linker import choose_search
from sweep.geometry.shape import parse_shape
from sweep.montecarlo.trial import Simulation
from sweep.montecarlo.wrapping import WrappingTrials
from sweep.references import THRESHOLDS


def _simulation(label: str, particles: float, density: float | None = None) -> Simulation:
    shape = parse_shape(label)
    density = density or THRESHOLDS[label].value
    simulation = Simulation(shape, (particles * shape.measure / density) ** (1 / shape.dimension), density, seed=1)
    simulation.run(range(1))
    return simulation


def _per_particle(simulation: Simulation, trials: int) -> float:
    return 1e9 * seconds(lambda: simulation.run(range(trials))) / (trials * simulation.particles.count)


def _freud_labels(points: np.ndarray, axes: np.ndarray, box: float) -> np.ndarray:
    return freud.cluster.Cluster().compute((freud.Box.square(box), points), neighbors={"r_max": 1.0}).cluster_idx


def _scipy_labels(points: np.ndarray, axes: np.ndarray, box: float) -> np.ndarray:
    i, j = spatial.cKDTree(points, boxsize=box).query_pairs(1.0, output_type="ndarray").T
    d, u, v = points[j] - points[i], axes[i], axes[j]
    d -= box * np.round(d / box)
    half = np.abs(u[:, 0] * v[:, 1] - u[:, 1] * v[:, 0]) / 2
    hit = (np.abs(d[:, 0] * v[:, 1] - d[:, 1] * v[:, 0]) <= half) & (
        np.abs(d[:, 0] * u[:, 1] - d[:, 1] * u[:, 0]) <= half
    )
    graph = sparse.coo_array((np.ones(hit.sum(), bool), (i[hit], j[hit])), shape=(len(points),) * 2)
    return sparse.csgraph.connected_components(graph, directed=False)[1]


def _whole_trial(label: str) -> Row:
    simulation = _simulation(label, 1e5)
    particles = simulation.draw(0)
    box, ours = particles.grid.box, simulation.linker.label(particles).copy()
    # The peer gets the particles in random order, as anyone who draws them would have them.
    order = np.random.default_rng(1).permutation(particles.count)
    points, axes = particles.positions()[order, :2] % box, particles.bodies()[order, :2]
    peer, name = (_freud_labels, "freud, clustering alone") if label == "disk" else (_scipy_labels, "SciPy cKDTree")
    if label == "disk":
        points = np.pad(points - box / 2, ((0, 0), (0, 1))).astype(np.float32)
    theirs = peer(points, axes, box)
    mine, peers = best_in_turns(
        9, lambda: _per_particle(simulation, 20), lambda: 1e9 * seconds(lambda: peer(points, axes, box)) / len(points)
    )
    # freud rounds absolute positions to float32, which can decide a near-touching pair or two the other way.
    splits = 2 * len(set(zip(ours[order], theirs, strict=True))) - len(set(ours)) - len(set(theirs))
    agreement = require(splits <= 3 * (label == "disk"), f"{splits} of {len(set(ours)):,} clusters differ")
    return Row(
        f"whole trial, 10⁵ {label}s", f"{mine:.0f} ns", f"{name}: {peers:,.0f} ns", f"{peers / mine:.0f}×", agreement
    )


def whole_trials() -> Iterator[Row]:
    freud.parallel.set_num_threads(1)
    yield from map(_whole_trial, ("disk", "stick"))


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
    small = _simulation(label, 1e5)
    tracemalloc.start()
    large = _simulation(label, 1e7)
    size = tracemalloc.get_traced_memory()[1] / large.particles.count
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
        simulation, note = _simulation(label, 1e5, density), ""
        if cover := choose_search(shape, density).cover:
            particles = simulation.particles
            found, tested = find_contacts(
                shape, particles.positions(), particles.bodies(), np.full(3, particles.grid.box), cover
            )
            note = f"; {tested / particles.count:.1f} pairs tested for {found.shape[1] / particles.count:.2f} contacts"
        time = min(_per_particle(simulation, 3) for _ in range(5))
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
