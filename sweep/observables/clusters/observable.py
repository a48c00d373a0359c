"""Cluster statistics and pair connectedness."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from sweep.arrays import Array
from sweep.neighbors.searches import choose_search
from sweep.observables.base import Observable, field_columns, field_sums
from sweep.observables.clusters import finite, profiles, species, verdict
from sweep.observables.clusters.counts import ClusterCounter, Counts
from sweep.observables.clusters.pairs import PairBins, pair_levels
from sweep.observables.clusters.sizes import SIZE_EDGES
from sweep.statistics import tails, tally
from sweep.statistics.ensemble import Effort, Ensemble, Sample
from sweep.statistics.estimates import Estimate, Measured, Variable, with_error_bar
from sweep.statistics.jackknife import leave_one_out, replicates_of_ratio
from sweep.work import Payload

JACKKNIFE_BATCHES = 32
_COUNTS_AT_ONCE = 200_000
_EXTENT_BYTES = 12  # per particle: its image, and its share of the clusters' moments
CLUSTER_MEANS = (
    with_error_bar("S", "mean cluster size"),
    with_error_bar("largest_fraction", "fraction of particles in the largest cluster"),
    with_error_bar("wrapping", "probability that a cluster wraps in any direction"),
)
_VARIABLES = (
    *CLUSTER_MEANS,
    *finite.VARIABLES,
    with_error_bar("n_s", "clusters of one size per particle, averaged over the bin", ("size",)),
    *profiles.VARIABLES,
    Variable("S_jackknife", "S without one batch", ("batch",)),
    Variable("P_jackknife", "P without one batch", ("batch", "r")),
    *verdict.VARIABLES,
)


class ClusterStatistics(Observable[Counts]):
    def __init__(self, ensemble: Ensemble, bins: PairBins) -> None:
        super().__init__(ensemble)
        self._bins = bins

    @property
    def variables(self) -> Sequence[Variable]:
        if len(self.ensemble.shape.species) > 1:
            return (*_VARIABLES, *species.VARIABLES)
        return _VARIABLES if self.ensemble.is_ideal else (*_VARIABLES, profiles.PAIR_DISTRIBUTION)

    @property
    def trials_at_once(self) -> int:
        return max(1, _COUNTS_AT_ONCE // (100 + self._bins.distances * self._bins.angles))

    def effort(self) -> Effort:
        search, (distances, r_step, angles) = choose_search(self.ensemble.shape, self.ensemble.density), self._bins
        return Effort(
            nanoseconds_per_particle=search.nanoseconds * min(len(self.ensemble.shape.species), 2)
            + 12 * len(pair_levels(distances, r_step)),
            seconds=1e-9 * (15_000 + 25 * distances * angles),
            bytes_per_particle=search.bytes + _EXTENT_BYTES,
            record_bytes=1200 + distances * (10 * angles + 110),
            result_values=200 + distances * (2 + 2 * max(angles, 10) + JACKKNIFE_BATCHES),
        )

    @cached_property
    def _counter(self) -> ClusterCounter:
        return ClusterCounter(self.ensemble, self._bins)

    def measure(self, sample: Sample) -> Counts:
        return self._counter.count(sample)

    def followed(self, reading: Counts) -> Sequence[int]:
        return reading.squares, reading.clusters.sum()

    def total(self, readings: list[Counts]) -> Counts:
        return field_sums(readings)

    def tally(self, totals: list[Counts], trials: range) -> Payload:
        # An extent may not fit into 64 bits.
        counts = field_columns(totals)._replace(extent=np.array([total.extent for total in totals], object))
        connected, pairs = counts.pairs[..., 1], counts.pairs[..., 0] + counts.pairs[..., 1]
        particles, samples = counts.particles[:, None], self.ensemble.samples
        # Column 0 is for S, and the others for P(r): the two things that a fit resamples.
        numerators = np.column_stack([counts.squares, connected.sum(axis=2)])
        denominators = np.column_stack([particles, pairs.sum(axis=2)])
        sums = {
            "S": tally.ratio_sums(numerators[:, :1], particles),
            "P": tally.ratio_sums(numerators[:, 1:], denominators[:, 1:]),
            "P_angle": tally.ratio_sums(connected, pairs),
            "largest_fraction": tally.ratio_sums(counts.largest[:, None], particles),
            "wrapping": tally.ratio_sums(counts.wraps[:, None], np.full_like(particles, samples)),
            "n_s": tally.ratio_sums(counts.clusters, particles),
            "batches": tally.by_batch(np.stack([numerators, denominators], axis=1), trials, JACKKNIFE_BATCHES),
            **finite.finite_sums(counts, samples),
        }
        if counts.by_species.size:
            sums |= species.species_sums(counts.by_species)
        if not self.ensemble.is_ideal:
            sums["g"] = tally.ratio_sums(denominators[:, 1:], particles)
        return sums

    def estimate(self, sums: Payload) -> Estimate:
        ensemble = self.ensemble
        trials = int(sums["wrapping"][1, 0]) // ensemble.samples
        means = cluster_means(sums, trials) | finite.finite_means(sums, ensemble.shape)
        means["n_s"] = _size_distribution(sums, trials)
        if "by_species" in sums:
            means |= species.species_means(ensemble.shape, sums, trials)
        if "g" in sums:
            means["g"] = profiles.pair_distribution(ensemble, self._bins, sums, trials)
        pairs = profiles.connectedness(ensemble, self._bins, sums, means, trials)
        replicates = _jackknife(sums["batches"], len(pairs["P"].value))
        return Estimate(means | pairs | replicates) | verdict.judge_size(ensemble, sums, means, trials)


def cluster_means(sums: Payload, trials: int) -> dict[str, Any]:
    wrapping, error = tally.ratio(sums["wrapping"][:, 0], trials)
    samples = np.array(int(sums["wrapping"][1, 0]))
    return {
        "S": tally.ratio(sums["S"][:, 0], trials),
        "largest_fraction": tally.ratio(sums["largest_fraction"][:, 0], trials),
        "wrapping": Measured(wrapping, tails.widen_counts(wrapping, error, samples)),
    }


def _size_distribution(sums: Payload, trials: int) -> Measured:
    clusters, errors = tally.ratio(sums["n_s"], trials)
    errors = tails.widen_counts(clusters, errors, sums["n_s"][1].astype(float))
    widths = np.diff(SIZE_EDGES)[: len(clusters)]
    return Measured(clusters / widths, errors / widths)


def _jackknife(batches: Array, sound_bins: int) -> dict[str, Array]:
    """`batches` is batch × (numerator, denominator) × (S, then P by bin)."""
    others = leave_one_out(batches.astype(float))
    replicates = replicates_of_ratio(others[:, 0], others[:, 1], is_filled=batches[:, 1, :1] > 0)
    return {"S_jackknife": replicates[:, 0], "P_jackknife": replicates[:, 1 : 1 + sound_bins]}
