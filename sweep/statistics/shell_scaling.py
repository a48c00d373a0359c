"""From the onsets of chains at two densities to wrapping curves in the density.

A sample at density ρ with the onset q would just wrap at ρ q^(1/m), where m = -d⟨ln q⟩/d ln ρ is measured between the
two densities. A chain's particle number is fixed; the curve is smoothed by the fluctuations that an open volume would
have, which gives it the finite-size behaviour of ideal particles.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sweep.arrays import Array
from sweep.shapes.cores import Cores
from sweep.shapes.shape import Shape
from sweep.statistics import constants
from sweep.statistics.scaling import WrappingCurve, compact


@dataclass(frozen=True)
class Onsets:
    """One box's samples, as a list of equal ones. Trials are dealt into batches, and a batch has one density."""

    box: float
    chains: int
    densities: Array
    direction: Array
    batch: Array
    is_denser: Array
    onset: Array
    number: Array

    def growth(self, directions: Sequence[int]) -> tuple[float, float] | None:
        """m and its variance; None with under two batches at a density."""
        means, variance = [], 0.0
        for side in range(2):
            keep = np.isin(self.direction, directions) & (self.is_denser == side)
            rows = np.unique(self.batch[keep], return_inverse=True)[1]
            sums, counts = (np.bincount(rows, self.number[keep] * each) for each in (np.log(self.onset[keep]), 1))
            if len(sums) < 2:
                return None
            means.append(sums.sum() / counts.sum())
            variance += np.sum((sums - means[-1] * counts) ** 2) / counts.sum() ** 2 * len(sums) / (len(sums) - 1)
        step = math.log(self.densities[1] / self.densities[0])
        return ((means[0] - means[1]) / step, variance / step**2) if variance else None

    def curve(self, shape: Shape, directions: Sequence[int], growth: float) -> WrappingCurve:
        cores, keep, centre = Cores(shape), np.isin(self.direction, directions), float(np.nanmean(self.densities))
        wraps_at = self.densities[self.is_denser[keep]] * self.onset[keep] ** (1 / growth)
        # A Poisson count with this mean has the relative variance of the particle number in an open volume.
        per_density = shape.particles(1, self.box) * cores.effective_share / cores.compressibility(centre)
        histogram, values = compact(self.batch[keep], wraps_at, self.number[keep])
        return WrappingCurve(self.box, per_density, values * per_density, histogram, self.chains)


def pooled_growth(shape: Shape, boxes: Sequence[Onsets], directions: Sequence[int]) -> tuple[float, float]:
    """m and its error, from all boxes. The equation of state stands in for it only while the chains are very few."""
    model = Cores(shape).contact_growth(float(np.nanmean(boxes[0].densities)))
    measured = [found for box in boxes if (found := box.growth(directions))]
    values, variances = np.transpose([(model, (constants.GROWTH_MODEL_ERROR * model) ** 2), *measured])
    return float(np.clip(np.average(values, weights=1 / variances), model / 3, 3 * model)), np.sum(
        1 / variances
    ) ** -0.5


def interpolation_bias(densities: Array, threshold: float, growth: float) -> float:
    """A bound on what the straight line through the two densities leaves out at the threshold."""
    low, high = np.log(np.where(np.isnan(densities), np.nanmean(densities), densities) / threshold)
    return float(threshold * constants.ONSET_CURVATURE * growth * abs(low * high) / 2)
