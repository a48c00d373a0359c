"""The virial series of one shape from its graph integrals: coefficients, roots and S, with their errors."""

import functools
import itertools
import math
from typing import NamedTuple, Protocol

import numpy as np

from sweep.arrays import Array
from sweep.shapes.cores import Cores
from sweep.shapes.excluded import has_closed_form
from sweep.shapes.shape import Shape
from sweep.statistics import constants, tails, tally
from sweep.statistics.estimates import Estimate, Measured
from sweep.statistics.flags import Code, Flag
from sweep.statistics.jackknife import leave_one_out, standard_error
from sweep.theory import eigenvalue, virial
from sweep.work import Payload

BATCHES = 128
NO_ROOT, NOT_COMPUTED = "no real root", "not computed"
APPROXIMATIONS = (*virial.APPROXIMATIONS, "eigenvalue")
_FIXED_POINT = 2**48  # a trial's integrals are summed as integers, so the order of sums does not matter


class Series(Protocol):
    def mean_sizes(self, densities: Array) -> Measured:
        """Approximation × density; NaN from each approximation's threshold on."""

    def roots(self) -> list[str]:
        """What became of each approximation's threshold."""


def graph_sums(integrals: Array, trials: range) -> Payload:
    """Of trial × graph. Each batch counts its trials first."""
    rows = np.array([[1, *(round(value * _FIXED_POINT) for value in row)] for row in integrals.tolist()], object)
    return {"batches": tally.by_batch(rows, trials, BATCHES)}


class _Sampled(NamedTuple):
    terms: Array
    replicates: Array
    thresholds: Array
    volume: float
    """That of `Shape.unit`, in which the terms are."""

    def mean_sizes(self, densities: Array) -> Measured:
        size_of = functools.partial(virial.mean_cluster_sizes, density=self.volume * densities)
        values, errors, _ = tails.propagate(size_of, self.terms, self.replicates)
        return Measured(values, errors)

    def roots(self) -> list[str]:
        return [NO_ROOT if math.isnan(threshold) else "found" for threshold in self.thresholds]


class _SecondOrder(NamedTuple):
    coefficient: float

    def mean_sizes(self, densities: Array) -> Measured:
        values, errors = np.full((2, len(virial.APPROXIMATIONS), len(densities)), np.nan)
        remaining = 1 - self.coefficient * densities
        values[0, remaining > 0], errors[0, remaining > 0] = 1 / remaining[remaining > 0], 0
        return Measured(values, errors)

    def roots(self) -> list[str]:
        return ["found", *[NOT_COMPUTED] * (len(virial.APPROXIMATIONS) - 1)]


class _WithEigenvalue(NamedTuple):
    series: Series
    shape: Shape

    def mean_sizes(self, densities: Array) -> Measured:
        values, errors = self.series.mean_sizes(densities)
        if has_closed_form(self.shape):
            own = eigenvalue.mean_cluster_sizes(self.shape, densities)
            return Measured(np.vstack([values, own]), np.vstack([errors, 0 * own]))
        return Measured(*(np.vstack([rows, _as_second(self.shape, rows)]) for rows in (values, errors)))

    def roots(self) -> list[str]:
        is_known = has_closed_form(self.shape) or self.shape.is_uniform
        return [*self.series.roots(), "found" if is_known else NOT_COMPUTED]


def _as_second(shape: Shape, by_approximation: Array) -> Array:
    """The eigenvalue without a closed form. It is the second virial if all particles are alike, and else unknown."""
    return np.asarray(by_approximation[0] * (1 if shape.is_uniform else np.nan))


def with_eigenvalue(shape: Shape, estimate: Estimate) -> Estimate:
    """Add the last of `APPROXIMATIONS`, which takes no samples."""
    thresholds, errors = np.full((2, len(APPROXIMATIONS)), np.nan)
    known = estimate.values["density_c"]
    thresholds[: len(known.value)], errors[: len(known.value)] = known
    if has_closed_form(shape):
        thresholds[-1], errors[-1] = eigenvalue.threshold(shape), 0
    else:
        thresholds[-1], errors[-1] = _as_second(shape, thresholds), _as_second(shape, errors)
    values = {**estimate.values, "density_c": Measured(thresholds, errors)}
    return Estimate(values, estimate.flags, _WithEigenvalue(estimate.details, shape))


def second_order(shape: Shape) -> Estimate:
    """All that there is for particles that keep each other out. Its `details` are a `Series`."""
    second = Cores(shape).contact_volume()
    flag = Flag(
        Code.SECOND_ORDER_ONLY,
        "with a core only the second order is computed; it is exact, and takes no samples",
        size=0.0,
    )
    values = {"C": Measured([second], [0.0]), "density_c": Measured([1 / second], [0.0])}
    return Estimate(values, (flag,), _SecondOrder(second))


def sampled_series(shape: Shape, sums: Payload, samples_per_trial: int) -> Estimate:
    """Its `details` are a `Series`."""
    batches = sums["batches"][sums["batches"][:, 0] > 0]

    def integrals(rows: Array) -> Array:
        return np.asarray(rows[..., 1:].astype(float) / (rows[..., :1].astype(float) * _FIXED_POINT))

    graphs = integrals(batches.sum(axis=0))
    others = integrals(leave_one_out(batches)) if len(batches) > 1 else graphs[None]
    terms, replicates = virial.size_series(graphs, shape.is_uniform), virial.size_series(others.T, shape.is_uniform).T
    coefficients, coefficient_errors, _ = tails.propagate(virial.coefficients, terms, replicates)
    thresholds, threshold_errors, is_unsettled = tails.propagate(virial.thresholds, terms, replicates)

    samples = int(batches[:, 0].sum()) * samples_per_trial
    flags = _sampling_flags(shape, graphs, others, samples, constants.LEAST_PARTS * samples_per_trial)
    if is_unsettled.any():
        names = ", ".join(itertools.compress(virial.APPROXIMATIONS, is_unsettled))
        problem = f"more samples could move, add or remove the root of: {names}"
        flags += (Flag(Code.UNSETTLED_ROOT, problem, f"try {10 * samples:.0e} samples"),)
    volume = shape.unit**shape.dimension
    powers = volume ** np.arange(1, 4)
    values = {
        "C": Measured(coefficients * powers, coefficient_errors * powers),
        "density_c": Measured(thresholds / volume, threshold_errors / volume),
    }
    return Estimate(values, flags, _Sampled(terms, replicates, thresholds, volume))


def _sampling_flags(shape: Shape, graphs: Array, replicates: Array, samples: int, least: int) -> tuple[Flag, ...]:
    """Why none of the errors can be trusted, if that is so."""

    def flagged(code: Code, cause: str, needed: float) -> tuple[Flag, ...]:
        return (Flag(code, f"{cause}, so the errors may be far too small", f"use {1.5 * needed:.0e} samples"),)

    for_sizes = tails.chains_needed(shape)
    if samples < least:
        return flagged(Code.FEW_TRIALS, "too few samples", max(least, for_sizes))
    if samples < for_sizes:
        return flagged(Code.RARE_LARGE_PARTICLES, "rare large particles dominate", for_sizes)
    loops = [virial.GRAPHS.index(name) for name in ("triangle", "ring")]
    shortfall = 10.0
    if graphs[loops].all():
        shortfall = np.max(standard_error(replicates)[loops] / graphs[loops]) / constants.MOST_LOOP_ERROR
    return flagged(Code.FEW_LOOPS, "few chains closed into loops", samples * shortfall**2) if shortfall > 1 else ()
