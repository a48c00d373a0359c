"""Hard cores in equilibrium. A trial is a Markov chain of its own, which gives many samples."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np

from sweep import recipe
from sweep.errors import InputError
from sweep.neighbors.shells import ShellView
from sweep.shapes.cores import Cores
from sweep.shapes.shape import Shape
from sweep.sources.base import CORE_FRACTION, Draw, Growth, Placement, SimulatedSource, ThresholdSearch, affordable_box
from sweep.sources.chains import equilibration
from sweep.sources.chains.chain import Chain, History
from sweep.sources.chains.cost import MOST_IN_CHAIN, chain_cost
from sweep.sources.chains.threshold import SwellingSearch
from sweep.statistics.ensemble import Effort, Ensemble, Sample
from sweep.statistics.estimates import Estimate
from sweep.work import NO_SEED, Cost, Payload


class ChainSource(SimulatedSource):
    variables = (CORE_FRACTION, *equilibration.VARIABLES)

    def __init__(self, shape: Shape, draw: Draw, seed: int) -> None:
        super().__init__(shape, draw, seed)
        samples = recipe.CHAIN_SAMPLES[draw.use]
        compressibility = Cores(shape).compressibility(draw.density)
        self.ensemble = Ensemble(shape, draw.density, draw.sides, samples, False, compressibility)
        self._histories: list[History] = []

    @cached_property
    def _view(self) -> ShellView:
        return ShellView(self.shape, self.draw.density, self.torus)

    def samples(self, trial: int) -> Iterator[Sample]:
        draw, label = self.draw, self.shape.identity
        key = draw.key(self.seed, label, "chain" if draw.use == "mc" else "")
        observers_key = draw.key(self.seed, label, "origins")
        self._chain = Chain(self.shape, draw.density, self.torus, key, trial, is_open=draw.is_cut)
        for number, fluid in enumerate(self._chain.samples(self.ensemble.samples)):
            yield Sample(self._view.system(fluid.spines), trial, number, self.seed, observers_key, self.piece)

    def follow(self, values: Iterable[Sequence[int]]) -> None:
        self._histories.append(self._chain.history(np.array(list(values))))

    def take_sums(self) -> Payload:
        histories, self._histories = self._histories, []
        return equilibration.history_sums(histories)

    def diagnose(self, sums: Payload) -> Estimate:
        loading = Estimate({"core_fraction": self.draw.density * Cores(self.shape).share})
        return loading | equilibration.estimate(sums, self.shape, self.drawn_particles)

    def cost(self, effort: Effort) -> Cost:
        particles, samples = self.drawn_particles, self.ensemble.samples
        seconds, memory = chain_cost(self.shape, self.draw.density, particles, samples, effort.nanoseconds_per_particle)
        memory += particles * effort.bytes_per_particle
        return Cost(seconds, memory, effort.record_bytes, result_values=effort.result_values)


class Equilibrium(Placement):
    is_ideal = False

    def __init__(self, shape: Shape) -> None:
        super().__init__(shape)
        self._cores = Cores(shape)

    def source(self, draw: Draw, seed: int = NO_SEED) -> SimulatedSource:
        return ChainSource(self.shape, draw, seed)

    def threshold_search(self) -> ThresholdSearch:
        return SwellingSearch(self.shape)

    def growth(self, box: float, densities: Sequence[float], seed: int = NO_SEED) -> Growth:
        raise InputError(
            f"shape: the cores of {self.shape.label} are in equilibrium, so they cannot be added one by one. Use [mc], "
            "or give the shape placement=sequential, which is another model."
        )

    def usual_trials(self, if_ideal: int) -> int:
        return min(if_ideal, recipe.USUAL_CHAINS)

    def usual_box(self, use: str, if_ideal: float) -> float:
        box, particles = if_ideal, recipe.CHAIN_PARTICLES
        if use == "mc":  # a fixed number of particles biases S, so it takes larger boxes
            box = recipe.MC_CHAIN_BOX[self.shape.dimension]
            particles = particles if self.shape.body.oriented else recipe.MC_CHAIN_BALLS
        return affordable_box(self.shape, box, particles, self._cores.rough_threshold)

    def rough_contacts(self, density: float) -> float:
        return self._cores.rough_contacts(density)

    def contact_growth(self, density: float) -> float:
        return self._cores.contact_growth(min(density, self.most_density))

    def compressibility(self, density: float) -> float:
        return self._cores.compressibility(density)

    @property
    def most_density(self) -> float:
        return self._cores.most_density

    def check_density(self, density: float) -> None:
        self._cores.check_density(density)

    def most_particles(self, density: float) -> float:
        in_chain = MOST_IN_CHAIN / 4 if self.shape.body.oriented else MOST_IN_CHAIN
        return min(super().most_particles(density), in_chain)

    def check(self, box: float, density: float) -> None:
        self._cores.check_shell()
        super().check(box, density)
