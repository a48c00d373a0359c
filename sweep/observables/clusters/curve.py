"""Cluster statistics along the density, from systems that grow."""

from collections.abc import Sequence

import numpy as np

from sweep.arrays import Array
from sweep.neighbors.searches import choose_search
from sweep.observables.base import Observable
from sweep.observables.clusters import finite, growing, verdict
from sweep.observables.clusters.observable import CLUSTER_MEANS, JACKKNIFE_BATCHES, cluster_means
from sweep.observables.clusters.sizes import size_bins
from sweep.statistics import tally
from sweep.statistics.ensemble import Effort, Ensemble, Sample
from sweep.statistics.estimates import Estimate, Variable, with_error_bar
from sweep.statistics.jackknife import leave_one_out, replicates_of_ratio
from sweep.work import Payload

_MEANS = (
    *CLUSTER_MEANS,
    finite.S_FINITE,
    with_error_bar("susceptibility", "Σs² of the clusters that do not wrap, per particle"),
    finite.STRENGTH,
    finite.CONTACTS,
)
_JACKKNIVES = tuple(Variable(f"{mean.name}_jackknife", f"{mean.name} without one batch", ("batch",)) for mean in _MEANS)
_COUNTS_AT_ONCE = 2_000_000
_NANOSECONDS_PER_PARTICLE, _NANOSECONDS_PER_CONTACT = 25, 20  # beyond those of the search
_BYTES_PER_PARTICLE, _BYTES_PER_CONTACT = 50, 50


def _fractions(counts: Array, trials: Array | int) -> dict[str, tuple[Array, Array]]:
    """Each ratio's numerator and denominator, from the columns of `growing`. Stored sums have them in this order."""
    particles, samples = counts[..., growing.PARTICLES], np.broadcast_to(trials, counts.shape[:-1])
    return {
        "S": (counts[..., growing.SQUARES], particles),
        "largest_fraction": (counts[..., growing.LARGEST], particles),
        "wrapping": (counts[..., growing.WRAPS], samples),
        "wrapping_all": (counts[..., growing.WRAPS_IN_ALL], samples),
        "S_finite": (counts[..., growing.FINITE_SQUARES], counts[..., growing.FINITE]),
        "susceptibility": (counts[..., growing.FINITE_SQUARES], particles),
        "strength": (particles - counts[..., growing.FINITE], particles),
        "contacts": (2 * counts[..., growing.CONTACTS], particles),
    }


class ClusterCurve(Observable[Array]):
    """It measures at several densities, the highest of which is the ensemble's.

    A reading has a row for each. So have the sums, which `at_each` takes apart; `estimate` takes those of one.
    """

    def __init__(self, ensemble: Ensemble, rough_contacts: float, densities: int = 1) -> None:
        super().__init__(ensemble)
        self._pairs, self._densities, self._size_bins = rough_contacts / 2, densities, size_bins(ensemble.particles)

    @property
    def variables(self) -> Sequence[Variable]:
        return (*_MEANS, *_JACKKNIVES, *verdict.VARIABLES)

    @property
    def trials_at_once(self) -> int:
        return min(max(1, _COUNTS_AT_ONCE // (self._densities * (growing.HISTOGRAM + self._size_bins))), 1024)

    def effort(self) -> Effort:
        search = choose_search(self.ensemble.shape, self.ensemble.shape.density_scale)
        crowding = max(self.ensemble.density / self.ensemble.shape.density_scale, 1)
        own = _NANOSECONDS_PER_PARTICLE + _NANOSECONDS_PER_CONTACT * self._pairs
        return Effort(
            nanoseconds_per_particle=crowding * search.nanoseconds + own,
            seconds=6e-5,
            bytes_per_particle=2 * search.bytes + _BYTES_PER_PARTICLE + _BYTES_PER_CONTACT * self._pairs,
            record_bytes=1300,
            result_values=20 + len(_JACKKNIVES) * JACKKNIFE_BATCHES,
        )

    def measure(self, sample: Sample) -> Array:
        assert sample.counts is not None
        return growing.count_stages(sample.system, sample.counts, self._size_bins)

    def followed(self, reading: Array) -> Sequence[int]:
        return ()

    def total(self, readings: list[Array]) -> Array:
        (only,) = readings
        return only

    def tally(self, totals: list[Array], trials: range) -> Payload:
        rows = np.array(totals)
        counts = rows[..., : growing.HISTOGRAM]
        with_trials = np.concatenate([counts, np.ones_like(counts[..., :1])], axis=-1)
        ratios = [tally.ratio_sums(*fraction) for fraction in _fractions(counts, 1).values()]
        return {
            "ratios": np.stack(ratios).transpose(2, 0, 1),
            "batches": tally.by_batch(with_trials, trials, JACKKNIFE_BATCHES).transpose(1, 0, 2),
            "clusters": rows[..., growing.HISTOGRAM :].sum(axis=0),
        }

    @staticmethod
    def at_each(sums: Payload, mean_counts: Array) -> list[Payload]:
        """The sums of each density, just as if it had been measured alone."""
        parts: list[Payload] = []
        for ratios, batches, clusters, mean in zip(
            sums["ratios"], sums["batches"], sums["clusters"], mean_counts.tolist(), strict=True
        ):
            last = size_bins(mean) - 1  # it holds all larger clusters too
            own_bins = np.append(clusters[:last], clusters[last:].sum())
            parts.append({"ratios": tally.narrowed(ratios), "batches": tally.narrowed(batches), "clusters": own_bins})
        return parts

    def estimate(self, sums: Payload) -> Estimate:
        batches = sums["batches"].astype(float)
        trials, others = int(batches[:, -1].sum()), leave_one_out(batches)
        fractions = _fractions(others[:, :-1], others[:, -1])
        as_in_mc = dict(zip(fractions, sums["ratios"], strict=True))
        as_in_mc |= {mean.name: as_in_mc[mean.name][:, None] for mean in CLUSTER_MEANS}
        as_in_mc["n_s"] = sums["clusters"][None]

        means = cluster_means(as_in_mc, trials) | finite.means_without_extent(as_in_mc, trials)
        means["susceptibility"] = finite.ratio_of_finite(as_in_mc["susceptibility"], trials)
        is_filled = batches[:, -1] > 0
        replicates = {
            f"{name}_jackknife": replicates_of_ratio(*fraction, is_filled) for name, fraction in fractions.items()
        }
        return Estimate(means | replicates) | verdict.judge_size(self.ensemble, as_in_mc, means, trials)
