"""Trials that measure NNCPT's closure, of ideal particles or of chains."""

from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.native.random import stream_key
from sweep.neighbors.linker import Linker
from sweep.neighbors.particles import Particles
from sweep.neighbors.system import Configuration
from sweep.observables.rings import members_in_ring, nearest_neighbors
from sweep.observables.sizes import measure_sizes, size_bins
from sweep.shapes.shape import Shape
from sweep.sources.chains.chain import Chain, History
from sweep.sources.chains.viewer import Viewer
from sweep.sources.trial import Simulation

SAMPLES = 16  # of a chain


class Rings(NamedTuple):
    """Whole numbers of one trial, summed over its samples."""

    particles: Array
    members: Array  # of its own cluster in the ring around each particle
    having: Array  # by t bin: the particles whose nearest neighbor is there
    around_neighbors: Array  # by t bin: members in the ring around those neighbors
    wraps: Array
    clusters: Array  # by size bin


class ClosureTrials:
    def __init__(
        self, shape: Shape, box: float, density: float, seed: int, ring: tuple[float, float], edges: Array
    ) -> None:
        self._system, self._ring, self._edges = (shape, density, (float(box),) * shape.dimension), ring, edges
        self._sizes = size_bins(shape.particles(density, box))
        self._key = stream_key(seed, "closure", shape.label, float(box), float(density))
        self._source = Viewer(*self._system) if shape.core else Simulation(shape, box, density, seed, use="closure")

    def run(self, trial: int) -> tuple[Rings, History | None]:
        source = self._source
        if isinstance(source, Simulation):
            return self._measure(source.draw(trial), source.linker), None
        chain, each = Chain(*self._system, self._key, trial), []
        for fluid in chain.samples(SAMPLES):
            source.sort(fluid)
            each.append(self._measure(source.particles, source.linker))
        history = chain.history(np.array([(rings.members, rings.clusters.sum()) for rings in each]))
        return Rings._make(np.sum(part, axis=0) for part in zip(*each, strict=True)), history

    def _measure(self, particles: Particles, linker: Linker) -> Rings:
        whole = particles.shape, particles.positions(), particles.poses(), particles.grid.sides
        neighbors, distances = nearest_neighbors(Configuration(*whole, linker.contacts(particles)))
        labels, touches = linker.label(particles), np.isfinite(distances)
        members = members_in_ring(particles, labels, *self._ring)
        # Rounding may put a contact just outside the range of t.
        count = len(self._edges) - 1
        bins = np.clip(np.searchsorted(self._edges, distances[touches], side="right") - 1, 0, count - 1)
        around, clusters = np.zeros(count, np.int64), np.zeros(self._sizes, np.int64)
        np.add.at(around, bins, members[neighbors[touches]])
        measure_sizes(labels, linker.wrapping, linker.scratch, clusters)
        wraps = np.array(int(len(linker.wrapping) > 0))
        return Rings(np.array(len(labels)), members.sum(), np.bincount(bins, minlength=count), around, wraps, clusters)
