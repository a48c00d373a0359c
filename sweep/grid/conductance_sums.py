"""The exact sums that [conductance] keeps of its trials, and the means and spreads that follow from them."""

import math
from dataclasses import dataclass

import numpy as np

from sweep.arrays import Array
from sweep.shapes.excluded import mean_contacts
from sweep.sources.chains import equilibration
from sweep.sources.networks import SAMPLES, System
from sweep.sources.samples import HardSamples, Samples
from sweep.statistics import tails
from sweep.statistics.moments import Moments, controlled_mean, fixed_point, product_sums
from sweep.work import Payload

# The columns of a trial. The means of its particles and contacts are known. Only a chain has the last: what a wider
# shell adds to σ.
SIGMA, ALONG, ACROSS, _SQUARED, _CONDUCTS, _PARTICLES, _CONTACTS, GAIN = range(8)
# Conductivities are whole multiples of 2 to the minus this. A chain's are finer, as tunnelling spans many decades.
_IDEAL_BITS, _CHAIN_BITS = 128, 384


def _bits(system: System) -> tuple[int, ...]:
    """Of each column. A chain's hold the sums over its samples, and the extra bits turn those into means."""
    own = _CHAIN_BITS if system.shape.core else _IDEAL_BITS
    of_sample = (own, own, own, 2 * own, 0, 0, 0)
    if not system.shape.core:
        return of_sample
    extra = SAMPLES.bit_length() - 1
    return (*(bits + extra for bits in of_sample), own)


def _columns(rows: Array, bits: int) -> list[Array]:
    """Whole numbers, from rows of `Solved`."""
    sigma, along, across = (fixed_point(column, bits) for column in rows.T[:3])
    return [sigma, along, across, sigma * sigma, (rows[:, 0] > 0).astype(int), *rows.T[3:].astype(int)]


def tally(system: System, samples: Samples | HardSamples, trials: range) -> Payload:
    if isinstance(samples, Samples):
        rows = np.array([system.solve(samples.draw(trial), samples.piece) for trial in trials])
        return {"products": product_sums(_columns(rows, _IDEAL_BITS), trials)}
    totals, histories = [], []
    for trial in trials:
        rows, gain, chain = system.solve_chain(samples, trial)
        columns = _columns(rows, _CHAIN_BITS)
        totals.append([*(column.sum(dtype=object) for column in columns), int(math.ldexp(gain, _CHAIN_BITS))])
        # σ itself may be too skewed for the tests.
        histories.append(chain.history(columns[_CONTACTS][:, None]))
    return {"products": product_sums(list(np.array(totals, object).T), trials), **equilibration.history_sums(histories)}


@dataclass(frozen=True)
class Trials:
    """All of one point's."""

    system: System
    whole: Moments
    halves: list[Moments]
    """The even trials, and the odd ones."""

    @staticmethod
    def of(system: System, state: Payload) -> "Trials":
        sums, bits = state["products"], _bits(system)
        return Trials(system, Moments.of(sums.sum(axis=0), bits), [Moments.of(half, bits) for half in sums])

    @property
    def count(self) -> int:
        return self.whole.count

    @property
    def samples_each(self) -> int:
        return SAMPLES if self.system.shape.core else 1

    @property
    def conducting_samples(self) -> int:
        return round(float(self.whole.means[_CONDUCTS]) * self.count * self.samples_each)

    def mean(self, column: int) -> tuple[float, float]:
        """With its error."""
        # Near the threshold σ is far from linear in the counts, and a correction could make it negative.
        all_conduct = [half.means[_CONDUCTS] == 1 for half in self.halves]
        return controlled_mean(self.halves, column, self._known_means(), all_conduct)

    def _known_means(self) -> dict[int, float]:
        system = self.system
        if system.shape.core:
            return {}
        particles = system.density / system.shape.measure * math.prod(system.sides)
        contacts = None if system.shape.order else mean_contacts(system.shape, system.density) / 2
        return {_PARTICLES: particles} | ({_CONTACTS: particles * contacts} if contacts else {})

    def variance(self, column: int) -> float:
        """Between trials."""
        return float(self.whole.scatter[column, column] / (self.count - 1)) if self.count > 1 else math.nan

    def spread(self) -> tuple[float, float]:
        """The standard deviation of σ between samples, and its error."""
        if self.count < 2:
            return math.nan, math.nan
        whole, variance = self.whole, self.variance(SIGMA)
        if self.samples_each > 1:
            variance = max(whole.means[_SQUARED] - whole.means[SIGMA] ** 2 + variance / self.count, 0)
        if not (deviation := math.sqrt(variance)):
            return 0.0, math.nan
        weights = np.array([-2 * whole.means[SIGMA], 1])  # (σ - mean)², up to a constant
        of_squares = weights @ whole.scatter[np.ix_([SIGMA, _SQUARED], [SIGMA, _SQUARED])] @ weights / (self.count - 1)
        # A small sample lacks the tails, so the error is at least that of a normal distribution.
        relative = math.sqrt(max(of_squares / deviation**4, 2 / self.samples_each) / (self.count - 1)) / 2
        return deviation, relative * deviation

    def skewness(self) -> float:
        """Of σ between trials, as far as they show it. Chains do not record it, and give 0."""
        scatter, mean = self.whole.scatter, self.whole.means[SIGMA]
        if self.samples_each > 1 or not scatter[SIGMA, SIGMA]:
            return 0.0
        cubes = scatter[SIGMA, _SQUARED] - 2 * mean * scatter[SIGMA, SIGMA]
        return float(cubes / self.count / (scatter[SIGMA, SIGMA] / self.count) ** 1.5)

    def conducting(self) -> tuple[float, float]:
        """The share of the samples that conduct, and its error."""
        share, samples = self.whole.means[_CONDUCTS], self.count * self.samples_each
        is_chain = self.samples_each > 1
        variance = self.whole.scatter[_CONDUCTS, _CONDUCTS] / self.count if is_chain else share * (1 - share)
        scatter = math.sqrt(variance / max(self.count - 1, 1))
        return share, float(tails.widen_counts(np.array(share), np.array(scatter), np.array(samples)))
