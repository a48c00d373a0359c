"""The cPY solver beside damped Picard iteration on the same equations."""

import time
from collections.abc import Iterator

import numpy as np
from measuring import Row, require

from sweep.bodies.pairs import touching
from sweep.shapes.labels import parse_shape
from sweep.theory.cpy_equations import Equations
from sweep.theory.cpy_solver import Solver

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
        while (
            equations.inverse_size(direct - damping * residual, density) < equations.inverse_size(direct, density) / 2
        ):
            damping /= 2
        direct, previous = direct - damping * residual, residual
        close = close + 1 if abs(equations.inverse_size(direct, density) * size - 1) < 1e-4 else 0
    return direct


def cpy() -> Iterator[Row]:
    touching(
        parse_shape("stick").body, parse_shape("stick").width, np.zeros((1, 3)), np.ones((1, 4)), np.ones((1, 4))
    )  # compile
    start = time.perf_counter()
    solver = Solver(Equations(parse_shape("stick"), 20))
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
    peer = f"damped Picard: {'stopped at ' * stopped}{theirs:.0f} s"
    yield Row(
        "cPY, sticks, n_max 20, 34 densities",
        f"{ours:.1f} s",
        peer,
        f"{'over ' * stopped}{theirs / ours:.0f}×",
        agreement,
    )
