"""Solve Kirchhoff's laws: find the potentials v that minimise the power Σ g (drop + v[first] - v[second])².

Nodes that can be eliminated exactly go first. The rest are solved by conjugate gradients, for all directions of the
field at once. The drops are then corrected and the power summed afresh, which checks the solve. Where strong edges
had hidden the weak ones in rounding, it is repeated from the corrected drops.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.errors import SweepError
from sweep.measure.circuit.elimination import Factor, eliminate_exactly, eliminate_roughly
from sweep.native.compile import inlined, kernel, unsigned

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


def relax(ends: Array, conductances: Array, drops: Array, nodes: int, tolerance: float = TOLERANCE) -> Array:
    """Turn `drops`, edges × directions, into the voltages that obey Kirchhoff's laws. Returns Σ g drop ⊗ drop.

    `ends` is edges × 2. At first a drop is the edge's own electromotive force, from its first end to its second.
    """
    directions = drops.shape[1]
    kernels = _kernels(directions)
    exact, core_ends, core_conductances = eliminate_exactly(ends, conductances, nodes)
    core, renumbered = np.empty(nodes, np.uint32), np.empty((len(core_ends), 2), np.uint32)
    core = core[: _renumber(core_ends[:, 0], core_ends[:, 1], np.zeros(nodes, np.uint32), core, renumbered)]
    rough = eliminate_roughly(renumbered, core_conductances, len(core))
    for _ in range(_MOST_PASSES):
        potentials = np.zeros((nodes, directions))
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
    potentials, search, scratch = (np.zeros_like(residuals) for _ in range(3))
    guess, nobody = residuals.copy(), np.empty(0, np.uint32)
    product, earlier_product, savings = np.empty(directions), np.zeros(directions), list[Array]()
    for _ in range(MOST_STEPS):
        kernels.forward(factor, guess, nobody, scratch, product)
        kernels.backward(factor, guess)
        savings.append(np.empty(directions))
        kernels.step(
            ends, conductances, guess, search, scratch, residuals, potentials, product, earlier_product, savings[-1]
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


Triple = tuple[float, float, float]


@inlined
def _plus(a: Triple, factor: float, b: Triple) -> Triple:
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@inlined
def _times(a: Triple, b: Triple) -> Triple:
    return a[0] * b[0], a[1] * b[1], a[2] * b[2]


@inlined
def _over(a: Triple, b: Triple) -> Triple:
    """0 for a direction that has nothing left to solve."""
    return a[0] / b[0] if b[0] else 0.0, a[1] / b[1] if b[1] else 0.0, a[2] / b[2] if b[2] else 0.0


@functools.cache
def _kernels(directions: int) -> _Kernels:
    """A row travels as three numbers. Those beyond `directions` are never stored, so the compiler drops them."""
    zero = (0.0, 0.0, 0.0)

    @inlined
    def row(values: Array, k: int) -> Triple:
        at = unsigned(k) * unsigned(directions)
        flat = values.flat
        return (
            flat[at],
            flat[at + unsigned(1)] if directions > 1 else 0.0,
            flat[at + unsigned(2)] if directions > 2 else 0.0,
        )

    @inlined
    def put(values: Array, k: int, triple: Triple) -> None:
        for direction in range(directions):
            values.flat[unsigned(k) * unsigned(directions) + unsigned(direction)] = triple[direction]

    def inflows(ends: Array, conductances: Array, drops: Array, inflow: Array, power: Array) -> None:
        total = zero
        for edge in range(len(ends)):
            first, second, drop = ends[edge, 0], ends[edge, 1], row(drops, edge)
            put(inflow, first, _plus(row(inflow, first), -conductances[edge], drop))
            put(inflow, second, _plus(row(inflow, second), conductances[edge], drop))
            total = _plus(total, conductances[edge], _times(drop, drop))
        put(power, 0, total)

    def forward(factor: Factor, values: Array, kept: Array, kept_inflow: Array, saved: Array) -> None:
        """Pass each node's inflow on to its neighbours, and leave the potential that it would have between them."""
        for entry in range(len(factor.shares)):
            node, neighbour = factor.pairs[entry, 0], factor.pairs[entry, 1]
            put(values, neighbour, _plus(row(values, neighbour), factor.shares[entry], row(values, node)))
        for k in range(len(kept)):
            put(kept_inflow, k, row(values, kept[k]))
        total = zero
        for node in range(len(factor.inverses)):
            inflow = row(values, node)
            total = _plus(total, factor.inverses[node], _times(inflow, inflow))
            put(values, node, _plus(zero, factor.inverses[node], inflow))
        put(saved, 0, total)

    def backward(factor: Factor, potentials: Array) -> None:
        for done in range(len(factor.shares)):
            entry = unsigned(len(factor.shares) - 1 - done)
            node, neighbour = factor.pairs[entry, 0], factor.pairs[entry, 1]
            put(potentials, node, _plus(row(potentials, node), factor.shares[entry], row(potentials, neighbour)))

    def step(
        ends: Array, conductances: Array, guess: Array, search: Array, outflow: Array, residuals: Array,
        potentials: Array, product: Array, earlier_product: Array, saved: Array,
    ) -> None:  # fmt: skip
        """`guess` comes as the preconditioned residuals, and leaves as the new plain ones."""
        kept = _over(row(product, 0), row(earlier_product, 0))
        for node in range(len(search)):
            put(search, node, _plus(row(guess, node), 1.0, _times(kept, row(search, node))))
            put(outflow, node, zero)
        curvature = zero
        for edge in range(len(ends)):
            first, second, conductance = ends[edge, 0], ends[edge, 1], conductances[edge]
            drop = _plus(row(search, first), -1.0, row(search, second))
            put(outflow, first, _plus(row(outflow, first), conductance, drop))
            put(outflow, second, _plus(row(outflow, second), -conductance, drop))
            curvature = _plus(curvature, conductance, _times(drop, drop))
        length = _over(row(product, 0), curvature)
        for node in range(len(search)):
            put(potentials, node, _plus(row(potentials, node), 1.0, _times(length, row(search, node))))
            residual = _plus(row(residuals, node), -1.0, _times(length, row(outflow, node)))
            put(residuals, node, residual)
            put(guess, node, residual)
        put(saved, 0, _times(length, row(product, 0)))
        put(earlier_product, 0, row(product, 0))

    def correct(ends: Array, conductances: Array, potentials: Array, drops: Array, power: Array) -> None:
        along_x = along_y = along_z = zero
        for edge in range(len(ends)):
            change = _plus(row(potentials, ends[edge, 0]), -1.0, row(potentials, ends[edge, 1]))
            drop = _plus(row(drops, edge), 1.0, change)
            put(drops, edge, drop)
            along_x = _plus(along_x, conductances[edge] * drop[0], drop)
            along_y = _plus(along_y, conductances[edge] * drop[1], drop)
            along_z = _plus(along_z, conductances[edge] * drop[2], drop)
        for direction in range(directions):
            put(power, direction, (along_x, along_y, along_z)[direction])

    return _Kernels(*(kernel(own, str(directions)) for own in (inflows, forward, backward, step, correct)))
