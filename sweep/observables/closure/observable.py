"""ω⁺(t), c(t) and K: nearest neighbors, and the members of their clusters in a ring around them."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.neighbors.searches import choose_search
from sweep.observables.base import Observable, field_columns, field_sums
from sweep.observables.closure.rings import members_in_ring, nearest_neighbors
from sweep.observables.clusters.sizes import bin_centres, measure_sizes, size_bins
from sweep.statistics import constants, finite_box, tails, tally
from sweep.statistics.ensemble import Effort, Ensemble, Sample
from sweep.statistics.estimates import Estimate, Measured, Variable, with_error_bar
from sweep.statistics.flags import Code, Flag, advise_trials, few_trials, percent, rounded_up
from sweep.statistics.jackknife import leave_one_out, standard_error
from sweep.work import Payload

_BATCHES = 128
PER_LENGTH = "per particle length"


class NeighborBins(NamedTuple):
    """Of t, from 0 to 1."""

    step: float
    first: int
    """The bins before this one lie inside the core."""
    edges: Array
    """Of those that the nearest neighbor can lie in."""

    def along_t(self, values: Array, elsewhere: float) -> Array:
        """From one value for each of those, to one for each bin."""
        after = round(1 / self.step) - self.first - len(values)
        return np.pad(values, (self.first, after), constant_values=elsewhere)


class Rings(NamedTuple):
    """Whole numbers: of a sample, summed over a trial's samples, or in a row for each trial."""

    particles: Any
    members: Any  # of its own cluster in the ring around each particle
    having: Array  # by t bin: the particles whose nearest neighbor is there
    around_neighbors: Array  # by t bin: members in the ring around those neighbors
    wraps: Any
    clusters: Array  # by size bin


class MeasuredClosure(Observable[Rings]):
    def __init__(self, ensemble: Ensemble, ring: tuple[float, float], bins: NeighborBins) -> None:
        super().__init__(ensemble)
        self._ring, self._bins = ring, bins

    @property
    def variables(self) -> Sequence[Variable]:
        return (
            with_error_bar("K", "integral of the measured kernel, ∫ω⁺c dt"),
            with_error_bar("c", "cluster members in the ring around a nearest neighbor, over any particle's", ("t",)),
            with_error_bar("omega", "ω⁺: the nearest neighbor is at t, and is connected", ("t",), PER_LENGTH),
        )

    def effort(self) -> Effort:
        ensemble, across, bins = self.ensemble, 2 * self._ring[1], 1 / self._bins.step
        search, rows = choose_search(ensemble.shape, ensemble.density), across ** (ensemble.shape.dimension - 1)
        nanoseconds = 100 + 2 * search.nanoseconds + rows * (12 + 0.2 * across * ensemble.number_density)
        return Effort(nanoseconds, 2e-4, search.bytes + 250, 600 + 300 * bins, 20 + 8 * bins)

    def measure(self, sample: Sample) -> Rings:
        cells = sample.system.in_cells()
        particles, linker, edges = cells.particles, cells.linker, self._bins.edges
        neighbors, distances = nearest_neighbors(cells)
        labels, touches = linker.label(particles), np.isfinite(distances)
        members = members_in_ring(particles, labels, *self._ring)
        # Rounding may put a contact just outside the range of t.
        count = len(edges) - 1
        bins = np.clip(np.searchsorted(edges, distances[touches], side="right") - 1, 0, count - 1)
        around, clusters = np.zeros(count, np.int64), np.zeros(size_bins(self.ensemble.particles), np.int64)
        np.add.at(around, bins, members[neighbors[touches]])
        measure_sizes(labels, linker.wrapping, linker.scratch, clusters)
        wraps = int(len(linker.wrapping) > 0)
        return Rings(len(labels), members.sum(), np.bincount(bins, minlength=count), around, wraps, clusters)

    def followed(self, reading: Rings) -> Sequence[int]:
        return reading.members, reading.clusters.sum()

    def total(self, readings: list[Rings]) -> Rings:
        return field_sums(readings)

    def tally(self, totals: list[Rings], trials: range) -> Payload:
        rings = field_columns(totals)
        rows = np.column_stack([rings.particles, rings.members, rings.having, rings.around_neighbors])
        return {
            "trials": np.array([len(rows)]),
            "K": tally.ratio_sums(rings.around_neighbors.sum(axis=1), rings.members),
            "members": tally.ratio_sums(rings.members, rings.particles),
            "having": tally.ratio_sums(rings.having, rings.particles[:, None]),
            "batches": tally.by_batch(rows, trials, _BATCHES),
            "wraps": rings.wraps.sum(keepdims=True),
            "clusters": rings.clusters.sum(axis=0),
        }

    def estimate(self, sums: Payload) -> Estimate:
        bins, trials = self._bins, int(sums["trials"][0])
        closure, closure_errors = _measured_closure(sums["batches"][sums["batches"][:, 0] > 0].astype(float))
        shares, errors = tally.ratio(sums["having"], trials)
        errors = tails.widen_counts(shares, errors, sums["having"][1].astype(float))
        values = {
            "K": tally.ratio(sums["K"], trials),
            "c": Measured(bins.along_t(closure, math.nan), bins.along_t(closure_errors, math.nan)),
            "omega": Measured(bins.along_t(shares / bins.step, 0), bins.along_t(errors / bins.step, 0)),
        }
        return Estimate(values, _first_doubt(self.ensemble, sums, trials))


def _first_doubt(ensemble: Ensemble, sums: Payload, trials: int) -> tuple[Flag, ...]:
    if trials < constants.LEAST_PARTS:
        return (few_trials(),)
    members, (mean, error) = int(sums["members"][0]), tally.ratio(sums["members"], trials)
    if members < constants.LEAST_IN_RINGS or not error < constants.MOST_RING_ERROR * mean:
        shortfall = math.inf
        if members:
            shortfall = max(constants.LEAST_IN_RINGS / members, (error / mean / constants.MOST_RING_ERROR) ** 2)
        remedy = f"{advise_trials(constants.ADVICE_MARGIN * trials * shortfall)}, or a smaller ring"
        return (Flag(Code.FEW_IN_RING, "few clusters reach the ring, so c, K and their errors are rough", remedy),)
    dimension, wraps, counts = ensemble.shape.dimension, int(sums["wraps"][0]), sums["clusters"].astype(float)
    if finite_box.wraps_as_at_threshold(dimension, wraps / (trials * ensemble.samples), 0, in_all=False):
        problem = "percolating: the ring mostly counts the wrapping cluster, and K is 1 whatever the closure"
        return (Flag(Code.PERCOLATING, problem, "use a lower density"),)
    clusters = finite_box.ClusterSizes(bin_centres(len(counts)), counts)
    if (bias := finite_box.size_bias(clusters, wraps, ensemble.particles, dimension)) > constants.MOST_CLOSURE_IMAGES:
        problem = f"clusters meet their own images, which takes about {percent(bias)} from S and may bias c and K"
        box = rounded_up(ensemble.box * finite_box.volumes_needed(bias, 0) ** (1 / dimension))
        return (Flag(Code.BOX_TOO_SMALL, problem, f"use box {box:g} or more", bias, is_bound=True),)
    return ()


def _closure(sums: Array) -> Array:
    """c in each bin, from rows of: particles, members, and then `having` and `around_neighbors` by bin."""
    having, around = np.split(sums[..., 2:], 2, axis=-1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(around / having * sums[..., :1] / sums[..., 1:2])


def _measured_closure(batches: Array) -> tuple[Array, Array]:
    """c and its error in each bin.

    Most rings are nearly empty, and a few are full. A bin with few particles has seldom met a full one, so it is low
    and looks steady. Its error is therefore at least what the scatter of one ring, pooled over the bins, gives.
    """
    totals = batches.sum(axis=0)
    closure, errors = _closure(totals), standard_error(_closure(leave_one_out(batches)))
    having = np.split(totals[2:], 2)[0]
    known = np.isfinite(errors)
    with np.errstate(divide="ignore", invalid="ignore"):
        weights = np.sqrt(having[known])
        variance_of_one = weights @ (errors**2 * having)[known] / weights.sum()
        usual = np.nansum(closure * having) / having.sum()
        least = np.where(having > 0, np.sqrt(variance_of_one / having), np.nan)
        least = np.where(least > constants.SPARSE_BIN * usual, tails.widen_skewed(least, least / usual), np.nan)
        return closure, np.fmax(tails.widen_skewed(errors, errors / closure), least)
