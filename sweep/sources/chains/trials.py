"""Chains at one density: cluster statistics and pairs, summed over each chain's samples."""

import numpy as np

from sweep.native.random import stream_key
from sweep.neighbors.system import Configuration
from sweep.observables.pairs import PairCounter
from sweep.observables.sizes import size_bins
from sweep.shapes.shape import Shape
from sweep.sources.chains.chain import Chain, History
from sweep.sources.chains.viewer import Viewer
from sweep.sources.trial import EXTENT_EVERY, Counts

SAMPLES = 64


class ChainSimulation:
    """Like `Simulation`, for a shape with a core."""

    def __init__(
        self, shape: Shape, box: float, density: float, seed: int, r_bins: int = 0, r_step: float = 1, angles: int = 1
    ) -> None:
        self._system = (shape, density, (float(box),) * shape.dimension)
        self._keys = [stream_key(seed, use, shape.label, float(box), float(density)) for use in ("chain", "origins")]
        self._viewer = Viewer(*self._system)
        self._bins = (size_bins(shape.particles(density, box)), r_bins, angles)
        self._counter = PairCounter(shape.dimension, density / shape.measure, r_bins, float(r_step), angles)

    def first_sample(self, trial: int) -> Configuration:
        return self._viewer.configuration(Chain(*self._system, self._keys[0], trial).fluid)

    def run(self, trials: range) -> tuple[Counts, list[History]]:
        """The histories follow Σs² and the number of clusters."""
        viewer, totals, histories = self._viewer, [], []
        for trial in trials:
            chain, each = Chain(*self._system, self._keys[0], trial), Counts.zeros(SAMPLES, *self._bins)
            for sample, fluid in enumerate(chain.samples(SAMPLES)):
                viewer.sort(fluid)
                labels = each.measure(sample, viewer.particles, viewer.linker, sample % EXTENT_EVERY == 0)
                self._counter.count(viewer.particles, labels, self._keys[1], SAMPLES * trial + sample, each.pairs[0])
            histories.append(chain.history(np.column_stack([each.squares, each.clusters.sum(axis=1)])))
            totals.append([part.sum(axis=0) for part in each])
        return Counts(*map(np.array, zip(*totals, strict=True))), histories
