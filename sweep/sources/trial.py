"""Trials at one density: draw, cluster and measure."""

from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.native.random import stream_key
from sweep.native.scratch import scratch
from sweep.neighbors.forest import NEVER
from sweep.neighbors.linker import Linker
from sweep.neighbors.particles import Grid, Particles
from sweep.observables.extent import squared_extent
from sweep.observables.pairs import PairCounter
from sweep.observables.sizes import measure_sizes, size_bins
from sweep.shapes.shape import Shape
from sweep.sources.poisson.draw import PoissonProcess

EXTENT_UNIT = 2**12  # of a squared length
EXTENT_EVERY = 4  # trials or samples; measured in all, it would slow a trial without pairs by a fifth


class Counts(NamedTuple):
    """Whole numbers, one row per trial. Finite clusters are those that do not wrap."""

    particles: Array
    contacts: Array
    squares: Array  # Σs² over clusters
    largest: Array
    finite: Array  # Σs over finite clusters
    finite_squares: Array
    wraps: Array  # trial × (in any direction, in all)
    clusters: Array  # trial × size bin
    pairs: Array  # trial × r bin × angle bin × (apart, connected)
    extents: Array  # trial × (1, `squared_extent` in EXTENT_UNIT, finite_squares); zeros where it is not measured

    @staticmethod
    def zeros(rows: int, sizes: int, r_bins: int, angles: int) -> "Counts":
        shapes = [*[()] * 6, (2,), (sizes,), (r_bins, angles, 2)]
        return Counts._make([*(np.zeros((rows, *shape), np.int64) for shape in shapes), np.zeros((rows, 3), object)])

    def measure(self, row: int, particles: Particles, linker: Linker, with_extent: bool) -> Array:
        """Fill in a row, but for its pairs. Returns the particles' clusters."""
        images = scratch("images", particles.count, np.uint32) if with_extent else None
        labels = linker.label(particles, images)
        self.particles[row], self.contacts[row] = len(labels), linker.contact_count
        if len(linker.wrapping):
            self.wraps[row] = 1, NEVER not in linker.first_wrap.tolist()
        sums = measure_sizes(labels, linker.wrapping, linker.scratch, self.clusters[row])
        self.squares[row], self.largest[row], self.finite[row], self.finite_squares[row] = sums
        if images is not None:
            extent = squared_extent(particles, labels, images, linker.wrapping, linker.scratch)
            self.extents[row] = 1, round(EXTENT_UNIT * extent), sums[-1]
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
        use: str = "mc",
    ) -> None:
        mean_count = shape.particles(density, box)
        self._key = stream_key(seed, use, shape.label, float(box), float(density))
        self.particles = Particles(shape, Grid.fitting(shape, box, mean_count))
        self.linker = Linker(shape, density)
        self._process = PoissonProcess(self.particles, mean_count, self._key)
        self._bins = (size_bins(mean_count), r_bins, angles)
        self._extent_every = 1 if r_bins else EXTENT_EVERY
        self._counter = PairCounter(shape.dimension, density / shape.measure, r_bins, float(r_step), angles)

    def draw(self, trial: int) -> Particles:
        self._process.draw(trial)
        return self.particles

    def run(self, trials: range) -> Counts:
        counts = Counts.zeros(len(trials), *self._bins)
        for row, trial in enumerate(trials):
            labels = counts.measure(row, self.draw(trial), self.linker, trial % self._extent_every == 0)
            self._counter.count(self.particles, labels, self._key, trial, counts.pairs[row])
        return counts
