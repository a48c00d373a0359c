"""Conductance on one core: the solve beside other solvers, whole trials, and growth with size."""

import math
import multiprocessing
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import approx_chol
import cvxopt
import mnns
import numpy as np
import plain_circuits as plain
from cvxopt import cholmod
from measuring import Row, best_in_turns, require, seconds
from scipy import sparse

import sweep
from sweep.methods import METHODS
from sweep.observables.circuit.conduction import periodic_circuit
from sweep.observables.circuit.experiment import Experiment
from sweep.observables.circuit.kirchhoff import TOLERANCE, conjugate_gradients
from sweep.shapes.labels import parse_shape
from sweep.sources import placement_of
from sweep.sources.base import Draw
from sweep.work import Point, Span

_CASES = (("stick", 6.0), ("stick", 8.0), ("stick", 15.0), ("sphere", 0.5))


def _point(label: str, density: float, particles: float, wire: float = 0.0) -> Point:
    shape = parse_shape(label)
    box = (particles / shape.particles(density, 1)) ** (1 / shape.dimension)
    return Point("conductance", (label, "periodic", box, density, 1.0, wire, 0.0))


class Problem:
    """The wrapping cluster of one trial. We get its edges; the peers get its finished, grounded matrix."""

    def __init__(self, experiment: Experiment, directions: int) -> None:
        draw = Draw("conductance", experiment.density, experiment.sides)
        drawn = next(placement_of(experiment.shape).source(draw, seed=1).samples(0)).system
        is_live = periodic_circuit(drawn, experiment.resistances).network.ways[drawn.contacts[0]] > 0
        pairs = drawn.contacts[:2, is_live].T
        apart = (drawn.positions[pairs[:, 1]] - drawn.positions[pairs[:, 0]])[:, :directions]
        self.drops = np.ascontiguousarray(apart - experiment.box * np.round(apart / experiment.box))
        members, ends = np.unique(pairs, return_inverse=True)
        self.ends, self.nodes = np.ascontiguousarray(ends.reshape(-1, 2), np.uint32), len(members)
        places = (np.repeat(np.arange(len(pairs)), 2), self.ends.ravel())
        incidence = sparse.csr_array((np.tile([1.0, -1.0], len(pairs)), places))[:, 1:]
        self.matrix, self.inflows = sparse.csr_matrix(incidence.T @ incidence), -(incidence.T @ self.drops)
        self.matrix.sort_indices()
        lower = sparse.tril(self.matrix).tocoo()
        self.lower = cvxopt.spmatrix(lower.data, lower.row.astype(int), lower.col.astype(int))
        self.first_power = (self.drops**2).sum(axis=0)
        self.exact = self.by_cholmod(0)

    def by_us(self) -> np.ndarray:
        return conjugate_gradients(self.ends, np.ones(len(self.ends)), self.drops.copy(), self.nodes).diagonal()

    def by_cholmod(self, supernodal: int) -> np.ndarray:
        cholmod.options["supernodal"] = supernodal
        potentials = cvxopt.matrix(self.inflows)
        cholmod.linsolve(self.lower, potentials)
        return self.first_power - (np.array(potentials) * self.inflows).sum(axis=0)

    def by_approx_chol(self) -> np.ndarray:
        """Conjugate gradients that are told the answer, so that they stop at the first step that is good enough."""
        factor, powers = approx_chol.factorize(self.matrix), self.first_power.copy()
        for way, residual in enumerate(self.inflows.T.copy()):
            search, earlier = np.zeros_like(residual), 1.0
            while powers[way] > (1 + TOLERANCE) * self.exact[way]:
                guess = factor.solve(residual)
                product = residual @ guess
                search, earlier = guess + product / earlier * search, product
                outflow = self.matrix @ search
                length = product / (search @ outflow)
                residual -= length * outflow
                powers[way] -= length * product
        return powers


def solves() -> Iterator[Row]:
    for label, density in _CASES:
        experiment = METHODS["conductance"].experiment(_point(label, density, 1e5))
        for name, directions in (("σ_xx", 1), ("the tensor", experiment.shape.dimension)):
            problem = Problem(experiment, directions)
            error = np.abs(problem.by_us() / problem.exact - 1).max()
            ours, *direct, approximate = best_in_turns(
                9,
                lambda own=problem: seconds(own.by_us),
                lambda own=problem: seconds(lambda: own.by_cholmod(0)),
                lambda own=problem: seconds(lambda: own.by_cholmod(2)),
                lambda own=problem: seconds(own.by_approx_chol),
            )
            yield Row(
                f"solve for {name}, 10⁵ {label}s at {density:g}",
                f"{1e3 * ours:.0f} ms",
                f"CHOLMOD {1e3 * min(direct):.0f} ms; approx-chol {1e3 * approximate:.0f} ms",
                f"{min(*direct, approximate) / ours:.1f}×",
                require(error < TOLERANCE, f"within {error:.0e} of CHOLMOD"),
            )


def _plain_trial(experiment: Experiment) -> float:
    random, dimension = np.random.default_rng(1), experiment.shape.dimension
    count = random.poisson(experiment.shape.particles(experiment.density, experiment.box))
    centres = random.uniform(0, experiment.box, (count, dimension))
    if not experiment.shape.body.oriented:
        return plain.ball_torus(centres, experiment.box).trace() / dimension
    angles = random.uniform(0, np.pi, len(centres))
    axes = np.column_stack([np.cos(angles), np.sin(angles)])
    return plain.stick_torus(centres, axes, experiment.box, *experiment.resistances[:2]).trace() / dimension


def _trials(point: Point, count: int) -> dict[str, Any]:
    method = METHODS["conductance"]
    return dict(method.estimate(point, method.compute(Span(point, 1, 0, count))).values)


def whole_trials() -> Iterator[Row]:
    for label, density, wire in (*((*case, 0.0) for case in _CASES), ("stick", 8.0, 1.0)):
        point = _point(label, density, 1e5, wire)
        experiment, found, theirs = METHODS["conductance"].experiment(point), _trials(point, 8), []
        ours, peer = best_in_turns(
            2,
            lambda own=point: seconds(lambda: _trials(own, 4)) / 4,
            lambda own=experiment, values=theirs: seconds(lambda: values.append(_plain_trial(own))),
        )
        z = (theirs[0] - found["sigma"].value) / found["sigma_spread"].value
        yield Row(
            f"whole trial, 10⁵ {label}s at {density:g}" + (" with wire resistance" if wire else ""),
            f"{1e3 * ours:.0f} ms",
            f"NumPy and SciPy's splu: {1e3 * peer:.0f} ms",
            f"{peer / ours:.1f}×",
            require(abs(z) < 5, f"σ within {abs(z):.1f} spreads"),
        )
    yield _beside_mnns()


def _beside_mnns(side: float = 16.0, density: float = 8.0) -> Row:
    found = {}

    def theirs() -> None:
        network = found["network"] = mnns.create_NWN(wire_length=1.0, shape=(side, side), density=density, seed=1)
        found["current"] = mnns.solve_drain_current(network, *mnns.add_electrodes(network, "left", "right"), 1.0)

    point = Point("conductance", ("stick", "bars(resistance=1)", side, density, 1.0, 0.0, 0.0))
    ours, peer = best_in_turns(2, lambda: seconds(lambda: _trials(point, 50)) / 50, lambda: seconds(theirs))
    ends = np.array([line.coords for line in found["network"].lines[: round(density * side * side)]])
    along = ends[:, 1] - ends[:, 0]
    same = sweep.conductance(
        "stick", ends.mean(axis=1), np.arctan2(along[:, 1], along[:, 0]), side, electrodes="bars(resistance=1)"
    )
    gap = abs(abs(float(found["current"])) / same.sigma[0, 0] - 1)
    return Row(
        f"whole trial, {len(ends):,} sticks between bars",
        f"{1e3 * ours:.1f} ms",
        f"mnns: {1e3 * peer:.0f} ms",
        f"{peer / ours:.0f}×",
        require(gap < 0.1, f"within {gap:.1%} on its sticks; it keeps the junctions beyond the edges"),
    )


def _peak_bytes() -> int:
    """Not getrusage, whose figure a new process inherits."""
    return 1024 * int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])


def _time_and_memory(point: Point, trials: int) -> tuple[float, float]:
    _trials(_point("stick", 8, 1e3, point.labels[5]), 1)
    before = _peak_bytes()
    return seconds(lambda: _trials(point, trials)) / trials, _peak_bytes() - before


def growth() -> Iterator[Row]:
    """The largest takes about 17 GB."""
    for wire in (0.0, 1.0):
        for power in (5, 6, 7):
            point = _point("stick", 8, 10**power, wire)
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
                elapsed, size = fresh.submit(_time_and_memory, point, math.ceil(10 ** (6 - power))).result()
            cost = METHODS["conductance"].cost(point)
            yield Row(
                f"whole trial, 1e{power} sticks at 8" + (" with wire resistance" if wire else ""),
                f"{elapsed / 10**power * 1e9:.0f} ns and {size / 10**power:.0f} bytes per stick",
                f"modelled: {cost.seconds_per_trial / 10**power * 1e9:.0f} ns, {cost.memory / 10**power:.0f} bytes",
            )
