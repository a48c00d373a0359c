"""The exact sums that are kept of conductance trials, and the means and spreads that follow from them."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.observables.circuit.experiment import Experiment, Solved
from sweep.statistics import tails
from sweep.statistics.ensemble import Ensemble
from sweep.statistics.estimates import Measured
from sweep.statistics.moments import Moments, controlled_mean, fixed_point

# The columns of a trial. Each holds the sum over the trial's samples, but for GAIN: that is what thicker shells add
# to the last sample's σ. Only a shape that can tunnel has it.
SIGMA, ALONG, ACROSS, _SQUARED, _CONDUCTS, _PARTICLES, _CONTACTS, GAIN = range(8)
YY, ZZ, XY = range(-3, 0)  # three more at the end, for a shape that is tilted
# A strained point has one more before those: `Layout.unstrained`.


class Layout(NamedTuple):
    """How a point's conductivities become whole numbers. Stored sums depend on it, so it may never change."""

    samples: int
    """In a trial; a power of 2."""
    can_tunnel: bool
    has_tensor: bool
    is_strained: bool

    @staticmethod
    def of(ensemble: Ensemble, experiment: Experiment) -> "Layout":
        return Layout(ensemble.samples, ensemble.shape.core > 0, ensemble.shape.is_tilted, experiment.is_strained)

    @property
    def unstrained(self) -> int:
        """The column of σ along x of the same samples before they were strained."""
        return GAIN + 1 if self.can_tunnel else GAIN

    @property
    def fraction_bits(self) -> int:
        """σ is a whole multiple of 2 to the minus this. Tunnelling spans many more decades."""
        return 384 if self.can_tunnel else 128

    def row(self, solved: Solved, gain: float, before: Solved) -> Array:
        """One sample's columns. The counts are those `before` any strain, whose means may be known."""
        sigma, along, across, added = fixed_point(np.array([*solved[:3], gain]), self.fraction_bits)
        columns = [sigma, along, across, sigma * sigma, int(solved.sigma > 0), before.particles, before.contacts]
        if self.can_tunnel:
            columns.append(added)
        if self.is_strained:
            columns.extend(fixed_point(np.array([before.along]), self.fraction_bits))
        if self.has_tensor:
            columns.extend(fixed_point(np.array(solved.tensor), self.fraction_bits))
        return np.array(columns, object)

    def column_bits(self) -> list[int]:
        """Dividing each column by 2 to this power gives its mean over the trial's samples."""
        own, of_samples = self.fraction_bits, self.samples.bit_length() - 1
        of_sums = [bits + of_samples for bits in (own, own, own, 2 * own, 0, 0, 0)]
        if self.can_tunnel:
            of_sums.append(own)
        if self.is_strained:
            of_sums.append(own + of_samples)
        return of_sums + [own + of_samples] * 3 if self.has_tensor else of_sums


def contacts_in(row: Array) -> int:
    return int(row[_CONTACTS])


@dataclass(frozen=True)
class SolvedTrials:
    """All of one point's."""

    experiment: Experiment
    ensemble: Ensemble
    whole: Moments
    halves: list[Moments]
    """The even trials, and the odd ones."""

    @staticmethod
    def of(experiment: Experiment, ensemble: Ensemble, products: Array) -> "SolvedTrials":
        bits = Layout.of(ensemble, experiment).column_bits()
        halves = [Moments.of(half, bits) for half in products]
        return SolvedTrials(experiment, ensemble, Moments.of(products.sum(axis=0), bits), halves)

    @property
    def count(self) -> int:
        return self.whole.count

    @property
    def samples_each(self) -> int:
        return self.ensemble.samples

    @property
    def conducting_samples(self) -> int:
        return round(float(self.whole.means[_CONDUCTS]) * self.count * self.samples_each)

    @property
    def particles(self) -> float:
        """In all samples together."""
        return float(self.whole.means[_PARTICLES]) * self.count * self.samples_each

    @property
    def contacts(self) -> float:
        """Likewise."""
        return float(self.whole.means[_CONTACTS]) * self.count * self.samples_each

    def mean(self, column: int) -> Measured:
        # Near the threshold σ is far from linear in the counts, and a correction could make it negative.
        all_conduct = [half.means[_CONDUCTS] == 1 for half in self.halves]
        return Measured(*controlled_mean(self.halves, column, self._known_means(), all_conduct))

    def _known_means(self) -> dict[int, float]:
        ensemble, known = self.ensemble, {}
        if ensemble.is_ideal:
            known[_PARTICLES] = ensemble.particles
        if ensemble.known_contacts and self.experiment.unstrained.thickness == 1:
            known[_CONTACTS] = ensemble.particles * (ensemble.known_contacts / 2)
        return known

    def variance(self, column: int) -> float:
        """Between trials."""
        return float(self.whole.scatter[column, column] / (self.count - 1)) if self.count > 1 else math.nan

    def spread(self) -> Measured:
        """The standard deviation of σ between samples."""
        if self.count < 2:
            return Measured(math.nan, math.nan)
        whole, variance = self.whole, self.variance(SIGMA)
        if self.samples_each > 1:
            variance = max(whole.means[_SQUARED] - whole.means[SIGMA] ** 2 + variance / self.count, 0)
        if not (deviation := math.sqrt(variance)):
            return Measured(0.0, math.nan)
        weights = np.array([-2 * whole.means[SIGMA], 1])  # (σ - mean)², up to a constant
        of_squares = weights @ whole.scatter[np.ix_([SIGMA, _SQUARED], [SIGMA, _SQUARED])] @ weights / (self.count - 1)
        # A small sample lacks the tails, so the error is at least that of a normal distribution.
        relative = math.sqrt(max(of_squares / deviation**4, 2 / self.samples_each) / (self.count - 1)) / 2
        return Measured(deviation, relative * deviation)

    def skewness(self) -> float:
        """Of σ between trials, as far as they show it. Chains do not record it, and give 0."""
        scatter, mean = self.whole.scatter, self.whole.means[SIGMA]
        if self.samples_each > 1 or not scatter[SIGMA, SIGMA]:
            return 0.0
        cubes = scatter[SIGMA, _SQUARED] - 2 * mean * scatter[SIGMA, SIGMA]
        return float(cubes / self.count / (scatter[SIGMA, SIGMA] / self.count) ** 1.5)

    def conducting(self) -> Measured:
        """The share of the samples that conduct."""
        share, samples = self.whole.means[_CONDUCTS], self.count * self.samples_each
        is_chain = self.samples_each > 1
        variance = self.whole.scatter[_CONDUCTS, _CONDUCTS] / self.count if is_chain else share * (1 - share)
        scatter = math.sqrt(variance / max(self.count - 1, 1))
        return Measured(share, float(tails.widen_counts(np.array(share), np.array(scatter), np.array(samples))))
