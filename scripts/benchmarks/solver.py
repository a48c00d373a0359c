"""The cPY solver: beside damped Picard iteration, beside a plain solver for rods, and beside its own estimates."""

import functools
import time
import tracemalloc
from collections.abc import Iterator

import numpy as np
import rods_peer
from measuring import Row, best_in_turns, require, seconds

import sweep
from sweep.shapes.labels import parse_shape
from sweep.theory.cpy.equations import Equations
from sweep.theory.cpy.model import Model
from sweep.theory.cpy.needs import needs_of

DENSITIES = np.arange(1, 35) / 2
_PATIENCE = 60  # Picard is stopped after this many times Newton's time


def _picard(
    equations: Equations, direct: np.ndarray, density: float, size: float, deadline: float
) -> np.ndarray | None:
    """Iterate until S is within 1e-4 of the answer, and stays there. The damping adapts to the stability limit."""
    damping, previous, close = 0.5, None, 0
    while close < 3:
        if time.perf_counter() > deadline:
            return None
        residual = equations.linearize(direct, density).residual
        if previous is not None:
            damping = min(1.0, damping * (0.7 if np.vdot(residual, previous) < 0 else 1.05))
        while equations.margin(direct - damping * residual, density) < equations.margin(direct, density) / 2:
            damping /= 2
        direct, previous = direct - damping * residual, residual
        close = close + 1 if abs(equations.margin(direct, density) * size - 1) < 1e-4 else 0
    return direct


def cpy() -> Iterator[Row]:
    Model(parse_shape("stick"), 0)  # compile
    start = time.perf_counter()
    solver = Model(parse_shape("stick"), 20).solver
    setup = time.perf_counter() - start
    sizes = [solution.size for solution in map(solver.solve, DENSITIES) if solution]
    ours = time.perf_counter() - start

    start = time.perf_counter() - setup
    direct, last, solved = solver.equations.contact, DENSITIES[0], 0
    for density, size in zip(DENSITIES, sizes, strict=True):
        # Start from the last solution, scaled so that 1/S stays positive.
        direct, last = (
            _picard(solver.equations, direct * last / density, density, size, start + _PATIENCE * ours),
            density,
        )
        if direct is None:
            break
        solved += 1
    theirs = time.perf_counter() - start
    agreement = require(solved >= 10, f"S within 1e-4 at the {solved} densities that it finished")
    stopped = solved < len(DENSITIES)
    peer, ratio = f"{theirs:.0f} s", f"{theirs / ours:.0f}×"
    if stopped:
        peer, ratio = f"stopped at {peer}", f"over {ratio}"
    yield Row("cPY, sticks, n_max 20, 34 densities", f"{ours:.1f} s", f"damped Picard: {peer}", ratio, agreement)


def _solved(**section: object) -> np.ndarray:
    """S by the whole method, with its flags and labels. Another shape comes first, so no table is at hand."""
    sweep.compute({"cpy": {"shape": "disk", "density": 0, "r_max": 0}})
    return sweep.compute({"cpy": section})["cpy"]["S"].values.ravel()


def rods() -> Iterator[Row]:
    densities, found = np.round(np.linspace(0.0035, 0.07, 20), 4), {}
    Model(parse_shape("spherocylinder(aspect=10)"), 0)  # compile

    def ours() -> None:
        found["ours"] = _solved(shape="spherocylinder(aspect=10)", n_max=8, density=densities)

    def theirs() -> None:
        peer = rods_peer.Rods(10, 8)
        found["theirs"] = np.array([peer.mean_size(density) for density in densities])

    own, peer = best_in_turns(3, lambda: seconds(ours), lambda: seconds(theirs))
    difference = np.abs(found["ours"] / found["theirs"] - 1).max()
    yield Row(
        "cPY, spherocylinder(aspect=10), n_max 8, 20 densities with P(r, θ), the pole and the flags",
        f"{own:.1f} s",
        f"plain NumPy, S alone: {peer:.1f} s",
        f"{peer / own:.1f}×",
        require(difference < 1e-4, f"S within {difference:.0e}"),
    )


def needs() -> Iterator[Row]:
    """What a dry run estimates, beside what it takes."""
    for label, n_max, top in (
        ("stick", 20, 12),
        ("spherocylinder(aspect=20)", 20, 0.03),
        ("disk(core=0.5, size_sigma=0.2)", 0, 0.8),
        ("stick(size_sigma=0.6)", 8, 10),
        ("platelet(size_sigma=0.3)", 8, 2),
        ("sphere(size_ratio=30, large_fraction=4e-5)", 0, 0.45),
    ):
        section = {"shape": label, "n_max": n_max, "density": np.linspace(0.1, 1, 10) * top}
        tracemalloc.start()
        _solved(**section)
        memory = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        taken, expected = (
            seconds(functools.partial(_solved, **section)),
            needs_of(parse_shape(label), n_max, 1, 20, 801),
        )
        estimate = expected.setup_seconds + 10 * expected.solve_seconds
        yield Row(
            f"cPY, {label}, n_max {n_max}, 10 densities",
            f"{taken:.1f} s, {memory / 1e6:.0f} MB",
            f"estimate: {estimate:.1f} s, {expected.memory / 1e6:.0f} MB",
            f"{estimate / taken:.1f}×",
            require(memory < expected.memory, "within the memory"),
        )
