"""What is counted in one sample."""

from typing import Any, NamedTuple

import numpy as np

from sweep import recipe
from sweep.arrays import Array
from sweep.native.scratch import scratch
from sweep.neighbors.forest import NEVER
from sweep.neighbors.linker import NO_IMAGES
from sweep.observables.clusters.extent import squared_extent
from sweep.observables.clusters.pairs import PairBins, PairCounter
from sweep.observables.clusters.sizes import measure_sizes, size_bins
from sweep.observables.clusters.species import count_by_species
from sweep.statistics.ensemble import Ensemble, Sample

EXTENT_UNIT = 2**12  # of a squared `Shape.unit`
_ONE_SPECIES = np.zeros(0, np.int64)


class Counts(NamedTuple):
    """Whole numbers: of a sample, summed over a trial's samples, or in a row for each trial.

    Finite clusters are those that do not wrap.
    """

    particles: Any
    contacts: Any
    squares: Any  # Σs² over the clusters
    largest: Any
    finite: Any  # Σs over the finite clusters
    finite_squares: Any
    wraps: Any  # 1 if a cluster wraps in any direction
    wraps_in_all: Any
    clusters: Array  # by size bin
    pairs: Array  # r bin × angle bin × (apart, connected)
    has_extent: Any  # 1 if the next two were measured; they are 0 otherwise
    extent: Any  # `squared_extent`, in EXTENT_UNIT
    extent_squares: Any  # `finite_squares` again
    by_species: Array  # `count_by_species`; empty unless it is a mixture


class ClusterCounter:
    def __init__(self, ensemble: Ensemble, bins: PairBins) -> None:
        self._samples, self._size_bins = ensemble.samples, size_bins(ensemble.particles)
        self._is_mixture, self._extent_unit = len(ensemble.shape.species) > 1, EXTENT_UNIT / ensemble.shape.unit**2
        self._pairs = PairCounter(ensemble.shape.dimension, ensemble.number_density, bins)
        # Beside the pairs of an independent sample, its extent costs little.
        self._extent_every = 1 if bins.distances and ensemble.samples == 1 else recipe.EXTENT_EVERY

    def count(self, sample: Sample) -> Counts:
        cells = sample.system.in_cells()
        particles, linker = cells.particles, cells.linker
        index = self._samples * sample.trial + sample.number
        has_extent = index % self._extent_every == 0
        images = scratch("images", particles.count, np.uint32) if has_extent else NO_IMAGES
        contacts = cells.contacts if self._is_mixture else None  # first, as finding them overwrites the labels
        labels = linker.label(particles, images)
        by_species = _ONE_SPECIES if contacts is None else count_by_species(cells, contacts, labels)

        clusters = np.zeros(self._size_bins, np.int64)
        squares, largest, finite, finite_squares = measure_sizes(labels, linker.wrapping, linker.scratch, clusters)
        wraps = len(linker.wrapping) > 0
        wraps_in_all = wraps and NEVER not in linker.first_wrap.tolist()
        extent = 0
        if has_extent:
            extent = round(
                self._extent_unit * squared_extent(particles, labels, images, linker.wrapping, linker.scratch)
            )
        pairs = self._pairs.count(particles, labels, sample.key, index)
        return Counts(
            len(labels), linker.contact_count, squares, largest, finite, finite_squares, int(wraps), int(wraps_in_all),
            clusters, pairs, int(has_extent), extent, finite_squares if has_extent else 0, by_species,
        )  # fmt: skip
