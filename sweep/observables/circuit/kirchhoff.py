"""Solve Kirchhoff's laws: find the potentials v that minimise the power Σ g (drop + v[first] - v[second])².

Nodes that can be eliminated exactly go first. The rest are solved by conjugate gradients, for all directions of the
field at once. The drops are then corrected and the power summed afresh, which checks the solve. Where strong edges
had hidden the weak ones in rounding, it is repeated from the corrected drops.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.errors import SweepError
from sweep.native.compile import inlined, kernel, unsigned
from sweep.native.lanes import row_access
from sweep.native.scratch import scratch
from sweep.observables.circuit.elimination import ROW, Factor, eliminate_exactly, eliminate_roughly

TOLERANCE = 1e-6  # relative, of the power
MOST_STEPS = 400
_MOST_PASSES = 8
_SAFETY = 3.0  # over the estimated error
_ROUNDING = 1e-8  # what two sums over millions of edges may differ by
_DEEPEST = 1e-7  # the share of a pass's first power below which its sums have too few digits left


class _Kernels(NamedTuple):
    """For one number of directions. Arrays over nodes or edges have one column for each."""

    inflows: Callable[..., None]
    forward: Callable[..., None]
    backward: Callable[..., None]
    step: Callable[..., None]
    correct: Callable[..., None]


def conjugate_gradients(
    ends: Array, conductances: Array, drops: Array, nodes: int, tolerance: float = TOLERANCE
) -> Array:
    """Turn `drops`, edges × directions, into the voltages that obey Kirchhoff's laws. Returns Σ g drop ⊗ drop.

    `drops` must be contiguous, and `ends` is edges × 2. At first a drop is the edge's own electromotive force,
    from its first end to its second.
    """
    directions = drops.shape[1]
    kernels = _kernels(directions)
    exact, core_ends, core_conductances = eliminate_exactly(ends, conductances, nodes)
    core, renumbered = np.empty(nodes, np.uint32), scratch("core", (len(core_ends), 2), np.uint32)
    core = core[: _renumber(core_ends[:, 0], core_ends[:, 1], np.zeros(nodes, np.uint32), core, renumbered)]
    rough = eliminate_roughly(renumbered, core_conductances, len(core))
    for _ in range(_MOST_PASSES):
        potentials = scratch("potentials", (nodes, directions), zeroed=True)
        first_power, saved, power = np.empty(directions), np.empty(directions), np.empty((directions, directions))
        kernels.inflows(ends, conductances, drops, potentials, first_power)
        kernels.forward(exact, potentials, core, residuals := np.empty((len(core), directions)), saved)
        left = first_power - saved
        potentials[core] = _conjugate_gradients(
            renumbered, core_conductances, rough, residuals, left, _DEEPEST**2 * first_power, tolerance
        )
        kernels.backward(exact, potentials)
        kernels.correct(ends, conductances, potentials, drops, power)
        summed = power.diagonal()
        if (
            (summed >= _DEEPEST * first_power) & (abs(summed - left) <= max(tolerance, _ROUNDING) / _SAFETY * summed)
        ).all():
            return power
    raise _unconverged(conductances, tolerance)


def _conjugate_gradients(
    ends: Array, conductances: Array, factor: Factor, residuals: Array, power: Array, floor: Array, tolerance: float
) -> Array:
    """The potentials. `power` is lowered by what each step saves; the error is judged by how fast that dwindles."""
    kernels, directions = _kernels(residuals.shape[1]), residuals.shape[1]
    potentials, search, outflow = scratch("conjugate gradients", (3, *residuals.shape), zeroed=True)
    guess, nobody = residuals.copy(), np.empty(0, np.uint32)
    product, earlier_product, savings = np.empty(directions), np.zeros(directions), list[Array]()
    for _ in range(MOST_STEPS):
        kernels.forward(factor, guess, nobody, outflow, product)
        kernels.backward(factor, guess)
        savings.append(np.empty(directions))
        kernels.step(
            ends, conductances, guess, search, outflow, residuals, potentials, product, earlier_product, savings[-1]
        )
        power -= savings[-1]
        if _has_converged(savings, tolerance * power, floor):
            return potentials
    raise _unconverged(conductances, tolerance)


def _has_converged(savings: list[Array], allowed: Array, floor: Array) -> bool:
    for direction, last in enumerate(savings[-1].tolist()):
        if last <= floor[direction]:
            continue
        if len(savings) < 3:
            return False
        rate = max(last / savings[-2][direction], (last / savings[-3][direction]) ** 0.5, 0.25)
        if not _SAFETY * last * rate <= allowed[direction] * (1 - min(rate, 0.99)):
            return False
    return True


def _unconverged(conductances: Array, tolerance: float) -> SweepError:
    decades = np.log10(conductances.max() / conductances.min())
    return SweepError(
        f"the network's solve did not converge to {tolerance:g}; its conductances span {decades:.0f} decades. "
        "If one resistance is negligible beside the other, set it to 0."
    )


@kernel
def _renumber(firsts: Array, seconds: Array, numbers: Array, members: Array, renumbered: Array) -> int:
    """Number the nodes that have edges, in order, and list them in `members`. Returns their number."""
    for edge in range(len(firsts)):
        numbers[firsts[edge]] = numbers[seconds[edge]] = 1
    count = unsigned(0)
    for node in range(len(numbers)):
        is_member = unsigned(numbers[node])
        members[count], numbers[node] = node, count
        count += is_member
    for edge in range(len(firsts)):
        renumbered[edge, 0], renumbered[edge, 1] = numbers[firsts[edge]], numbers[seconds[edge]]
    return count


@functools.cache
def _kernels(directions: int) -> _Kernels:
    """A row holds all directions, and is computed as one value."""
    row, put = row_access(directions)

    @inlined
    def cleared(values: Array) -> Any:
        put(values, 0, 0.0)
        return row(values, 0)

    @inlined
    def quotient(numerators: Array, denominators: Array) -> Any:
        """0 for a direction that has nothing left to solve. It overwrites the denominators."""
        for way in range(directions):
            denominators[way] = numerators[way] / denominators[way] if denominators[way] else 0.0
        return row(denominators, 0)

    def inflows(ends: Array, conductances: Array, drops: Array, inflow: Array, power: Array) -> None:
        total = cleared(power)
        for edge in range(len(ends)):
            first, second, current = ends[edge, 0], ends[edge, 1], conductances[edge] * row(drops, edge)
            put(inflow, first, row(inflow, first) - current)
            put(inflow, second, row(inflow, second) + current)
            total = total + current * row(drops, edge)
        put(power, 0, total)

    def forward(factor: Factor, values: Array, kept: Array, kept_inflow: Array, saved: Array) -> None:
        """Pass each node's inflow on to its neighbours, and leave the potential that it would have between them."""
        for k in range(len(factor.shares)):
            inflow = row(values, factor.members[k, 0])
            for j in range(ROW):
                neighbour = factor.members[k, 1 + j]
                put(values, neighbour, row(values, neighbour) + factor.shares[k, j] * inflow)
        for k in range(len(kept)):
            put(kept_inflow, k, row(values, kept[k]))
        total = cleared(saved)
        for node in range(len(factor.inverses)):
            potential = factor.inverses[node] * row(values, node)
            total = total + potential * row(values, node)
            put(values, node, potential)
        put(saved, 0, total)

    def backward(factor: Factor, potentials: Array) -> None:
        for done in range(len(factor.shares)):
            k = unsigned(len(factor.shares) - 1 - done)
            node, mean = factor.members[k, 0], factor.shares[k, 0] * row(potentials, factor.members[k, 1])
            for j in range(1, ROW):
                mean = mean + factor.shares[k, j] * row(potentials, factor.members[k, 1 + j])
            put(potentials, node, row(potentials, node) + mean)

    def step(
        ends: Array, conductances: Array, guess: Array, search: Array, outflow: Array, residuals: Array,
        potentials: Array, product: Array, earlier_product: Array, saved: Array,
    ) -> None:  # fmt: skip
        """`guess` comes as the preconditioned residuals, and leaves as the new plain ones."""
        kept = quotient(product, earlier_product)
        for node in range(len(search)):
            put(search, node, row(guess, node) + kept * row(search, node))
            put(outflow, node, 0.0)
        curvature = cleared(saved)
        for edge in range(len(ends)):
            first, second = ends[edge, 0], ends[edge, 1]
            drop = row(search, first) - row(search, second)
            current = conductances[edge] * drop
            put(outflow, first, row(outflow, first) + current)
            put(outflow, second, row(outflow, second) - current)
            curvature = curvature + current * drop
        put(saved, 0, curvature)
        length = quotient(product, saved)
        for node in range(len(search)):
            put(potentials, node, row(potentials, node) + length * row(search, node))
            residual = row(residuals, node) - length * row(outflow, node)
            put(residuals, node, residual)
            put(guess, node, residual)
        put(saved, 0, length * row(product, 0))
        put(earlier_product, 0, row(product, 0))

    def correct(ends: Array, conductances: Array, potentials: Array, drops: Array, power: Array) -> None:
        for edge in range(len(ends)):
            drop = row(drops, edge) + (row(potentials, ends[edge, 0]) - row(potentials, ends[edge, 1]))
            put(drops, edge, drop)
        for way in range(directions):
            total = cleared(power[way])
            for edge in range(len(ends)):
                total = total + conductances[edge] * drops[edge, way] * row(drops, edge)
            put(power, way, total)

    return _Kernels(*(kernel(own) for own in (inflows, forward, backward, step, correct)))
