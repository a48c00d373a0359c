"""Trials at one density: draw, cluster and measure."""

from typing import NamedTuple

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


class Counts(NamedTuple):
    """Integer counts, one row per trial."""

    particles: Array
    squares: Array  # Σs² over clusters
    largest: Array
    wraps: Array  # trial × direction
    clusters: Array  # trial × size bin
    pairs: Array  # trial × r bin × angle bin × (apart, connected)

    @staticmethod
    def zeros(rows: int, dimension: int, sizes: int, r_bins: int, angles: int) -> "Counts":
        shapes = [(), (), (), (dimension,), (sizes,), (r_bins, angles, 2)]
        return Counts(*(np.zeros((rows, *shape), np.int64) for shape in shapes))

    def measure(self, row: int, particles: Particles, linker: Linker) -> Array:
        """Fill in a row, but for its pairs. Returns the particles' clusters."""
        labels = linker.label(particles)
        self.particles[row] = len(labels)
        self.wraps[row] = linker.first_wrap != NEVER
        self.squares[row], self.largest[row] = measure_sizes(labels, linker.scratch, self.clusters[row])
        return labels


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
        self._bins = (shape.dimension, size_bins(mean_count), r_bins, angles)
        self._counter = PairCounter(shape.dimension, density / shape.measure, r_bins, float(r_step), angles)

    def draw(self, trial: int) -> Particles:
        self._process.draw(trial)
        return self.particles

    def run(self, trials: range) -> Counts:
        counts = Counts.zeros(len(trials), *self._bins)
        for row, trial in enumerate(trials):
            labels = counts.measure(row, self.draw(trial), self.linker)
            self._counter.count(self.particles, labels, self._key, trial, counts.pairs[row])
        return counts
