"""Trials at one density: draw, cluster and measure."""

from dataclasses import dataclass

import numpy as np

from sweep.arrays import Array
from sweep.contacts.forest import NEVER
from sweep.contacts.linker import Linker
from sweep.contacts.particles import Grid, Particles
from sweep.geometry.shape import Shape
from sweep.measure.pairs import PairCounter
from sweep.measure.sizes import measure_sizes, size_bins
from sweep.montecarlo.draw import PoissonProcess
from sweep.native.random import stream_key


@dataclass(frozen=True)
class Counts:
    """Integer counts, one row per trial."""

    particles: Array
    squares: Array  # Σs² over clusters
    largest: Array
    wraps: Array  # trial × direction
    clusters: Array  # trial × size bin
    pairs: Array  # trial × r bin × angle bin × (apart, connected)


class Simulation:
    """All trials of one point and seed. Pairs are counted in `r_bins` bins of `r_step`, within half the box."""

    def __init__(
        self,
        shape: Shape,
        box: float,
        density: float,
        seed: int,
        r_bins: int = 0,
        r_step: float = 1,
        angles: int = 1,
    ) -> None:
        mean_count = shape.particles(density, box)
        self._key = stream_key(seed, "mc", shape.label, float(box), float(density))
        self.particles = Particles(shape, Grid.fitting(shape, box, mean_count))
        self.linker = Linker(shape, density)
        self._process = PoissonProcess(self.particles, mean_count, self._key)
        self._size_bins = size_bins(mean_count)
        self._pair_bins = (r_bins, angles, 2)
        self._counter = PairCounter(shape.dimension, density / shape.measure, r_bins, float(r_step), angles)

    def draw(self, trial: int) -> Particles:
        self._process.draw(trial)
        return self.particles

    def run(self, trials: range) -> Counts:
        def zeros(*shape: int) -> Array:
            return np.zeros((len(trials), *shape), np.int64)

        linker = self.linker
        counts = Counts(
            zeros(),
            zeros(),
            zeros(),
            zeros(len(linker.first_wrap)),
            zeros(self._size_bins),
            zeros(*self._pair_bins),
        )
        for row, trial in enumerate(trials):
            labels = linker.label(self.draw(trial))
            counts.particles[row] = len(labels)
            counts.wraps[row] = linker.first_wrap != NEVER
            counts.squares[row], counts.largest[row] = measure_sizes(labels, linker.scratch, counts.clusters[row])
            self._counter.count(self.particles, labels, self._key, trial, counts.pairs[row])
        return counts
