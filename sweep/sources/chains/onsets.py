"""Threshold trials with hard cores: how thick the shells of a sample must be before a cluster wraps.

Particles cannot be added one by one, so chains run at two densities just either side of the threshold, which a pilot
finds. An onset is the contact volume at the first wrap over that of the real shell: below 1, the sample wraps as it is.
"""

import functools
import math

import numpy as np
import scipy

from sweep import recipe
from sweep.arrays import Array
from sweep.errors import SweepError
from sweep.native.random import stream_key
from sweep.neighbors.coverage import covered_probes
from sweep.neighbors.gaps import spine_distances
from sweep.neighbors.onset import wrapping_onsets
from sweep.neighbors.shells import ShellView
from sweep.neighbors.system import System
from sweep.shapes.cores import Cores
from sweep.shapes.shape import Shape
from sweep.sources.chains.chain import Chain, History
from sweep.sources.chains.fluid import Fluid

SAMPLES = recipe.CHAIN_SAMPLES["threshold"]
ONSET_UNIT = 4096  # onsets are recorded as whole parts of this


def is_denser(trials: Array | int) -> Array:
    """Which of the two densities a trial has. Each kind of start meets both."""
    return (np.asarray(trials) + np.asarray(trials) // recipe.LATTICE_EVERY) % 2


def _rounded(value: float) -> float:
    """So that the last bits of a platform's powers and roots cannot reach the random streams."""
    return float(f"{value:.5g}")


class _Gauge:
    """Finds onsets, with shells that are swollen further whenever a sample does not wrap."""

    def __init__(self, shape: Shape, density: float, box: float) -> None:
        self._cores, self._system = Cores(shape), (shape, density, (box,) * shape.dimension)
        self._thickest = self._cores.thickest(box)
        scatter = 2.5 * max(shape.particles(density, box) * self._cores.effective_share, 1) ** -0.375
        self._margin = min(scatter + 2 * recipe.HALF_BRACKET, 0.5)
        self._likely_above = self._thickness(1 - self._margin)
        self._rungs: dict[int, tuple[float, ShellView]] = {}

    def _thickness(self, onset: float) -> float:
        cores = self._cores
        wanted = onset * cores.contact_volume()
        found = scipy.optimize.brentq(
            lambda t: cores.contact_volume(t) - wanted, cores.shape.core, onset + 1, xtol=1e-14
        )
        return cores.shape.core + _rounded(found - cores.shape.core)

    def onsets(self, fluid: Fluid, rung: int = 0) -> Array:
        """By direction. A sample that no shell within its box makes wrap gets the onset of the thickest."""
        if rung not in self._rungs:
            thickness = min(self._thickness(1 + self._margin * 3**rung), self._thickest)
            self._rungs[rung] = thickness, ShellView(*self._system, thickness)
        thickness, view = self._rungs[rung]
        sample = view.system(fluid.spines)
        keys = np.divide(*spine_distances(sample))
        found = wrapping_onsets(sample.contacts, keys, fluid.count, fluid.shape.dimension, self._likely_above)
        if np.isinf(found).any() and thickness < self._thickest and rung < 4:
            return self.onsets(fluid, rung + 1)
        return np.asarray(self._cores.contact_volume(np.minimum(found, thickness)) / self._cores.contact_volume())


def pilot_box(shape: Shape) -> float:
    cores = Cores(shape)
    volume = (
        recipe.BRACKET_PILOT_PARTICLES / shape.particles(cores.rough_threshold, 1) / math.sqrt(cores.effective_share)
    )
    return float(f"{max(volume ** (1 / shape.dimension), 2.2 * shape.reach):.2g}")


def pilot_chains(shape: Shape) -> int:
    """About what the pilot costs."""
    return 3 if shape.body.oriented else 6


@functools.lru_cache(maxsize=64)
def bracket(shape: Shape) -> tuple[float, float]:
    """The two densities, from chains of their own. They depend on no seed and no box."""
    cores, box, key = Cores(shape), pilot_box(shape), stream_key("pilot", shape.identity)
    density, is_near = _rounded(0.9 * cores.rough_threshold), False
    for step in range(recipe.BRACKET_PILOT_STEPS):
        chain = Chain(shape, density, (box,) * shape.dimension, key, step * recipe.LATTICE_EVERY)
        gauge, samples = _Gauge(shape, density, box), (pilot_chains(shape) - 2) * SAMPLES if is_near else 12
        onsets = [gauge.onsets(fluid) for fluid in chain.samples(samples)]
        onset = float(np.quantile(onsets, recipe.BRACKET_PILOT_LEVEL[shape.dimension]))
        guess = density * min(max(onset, 0.3), 2) ** (1 / cores.contact_growth(density))
        half = recipe.HALF_BRACKET / cores.contact_growth(min(guess, cores.most_density))
        highest = cores.most_density / (1 + half)
        if guess > highest and (is_near or (density > 0.99 * highest and onset > 1.1)):
            break
        if is_near:
            return _rounded(guess * (1 - half)), _rounded(guess * (1 + half))
        density, is_near = _rounded(min(guess, highest)), abs(onset - 1) < 0.1
    raise SweepError(f"no threshold: {shape.label} does not percolate up to {cores.limit}. Use a smaller core.")


class OnsetTrials:
    def __init__(self, shape: Shape, box: float, seed: int) -> None:
        self.densities = bracket(shape)
        self._shape, self._sides = shape, (float(box),) * shape.dimension
        self._key = stream_key(seed, "threshold", shape.identity, float(box))
        self._gauge = _Gauge(shape, self.densities[1], float(box))
        self._view = ShellView(shape, self.densities[1], self._sides)

    def density_of(self, trial: int) -> float:
        return self.densities[int(is_denser(trial))]

    def _chain(self, trial: int) -> Chain:
        return Chain(self._shape, self.density_of(trial), self._sides, self._key, trial)

    def first_sample(self, trial: int) -> System:
        return self._view.system(self._chain(trial).fluid.spines)

    def run(self, trials: range) -> tuple[Array, Array, list[History]]:
        """Onsets in ONSET_UNIT, trial × sample × direction; each trial's `_structure`; and histories of the onsets."""
        structures = np.zeros((len(trials), 2, 2), np.int64)
        onsets, histories = np.empty((len(trials), SAMPLES, self._shape.dimension), np.int64), []
        for own, structure, trial in zip(onsets, structures, trials, strict=True):
            chain, generator = self._chain(trial), np.random.Generator(np.random.Philox(key=[self._key, trial]))
            for sample, fluid in enumerate(chain.samples(SAMPLES)):
                own[sample] = ONSET_UNIT * self._gauge.onsets(fluid)
                if sample % recipe.STRUCTURE_EVERY == 0:
                    structure += _structure(self._view.system(fluid.spines), generator)
            histories.append(chain.history(own.sum(axis=1, keepdims=True)))
        return onsets, structures, histories


def _structure(sample: System, generator: np.random.Generator) -> Array:
    """Two ratios, as rows: contacts over particles, and covered probes over all."""
    count = len(sample.positions)
    return np.array([(2 * sample.contacts.shape[1], count), (covered_probes(sample, count, generator), count)])
