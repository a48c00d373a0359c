"""Ideal particles: a Poisson number of them, each placed without regard to the others."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

from sweep import recipe
from sweep.neighbors.linker import Linker
from sweep.neighbors.part_search import linker_for
from sweep.neighbors.particles import Grid
from sweep.neighbors.searches import searched_each
from sweep.neighbors.system import CellSystem
from sweep.shapes.excluded import has_closed_form, mean_contacts
from sweep.shapes.shape import Shape
from sweep.sources.base import Draw, Growth, Placement, SimulatedSource, ThresholdSearch, affordable_box
from sweep.sources.poisson.draw import PoissonProcess
from sweep.sources.poisson.growth import PoissonGrowth
from sweep.sources.poisson.threshold import AddingSearch
from sweep.statistics.ensemble import Effort, Ensemble, Sample
from sweep.work import NO_SEED, Cost


def _has_exact_contacts(shape: Shape) -> bool:
    """With alignment the mean comes from a coarse quadrature, whose error would bias what it is used to sharpen."""
    return has_closed_form(shape) and not shape.is_aligned


class PoissonSource(SimulatedSource):
    def __init__(self, shape: Shape, draw: Draw, seed: int) -> None:
        super().__init__(shape, draw, seed)
        contacts = mean_contacts(shape, draw.density) if _has_exact_contacts(shape) else None
        self.ensemble = Ensemble(shape, draw.density, draw.sides, known_contacts=contacts)

    @cached_property
    def _key(self) -> int:
        return self.draw.key(self.seed, self.shape.without_core.identity)

    @cached_property
    def _process(self) -> PoissonProcess:
        grid = Grid.fitting(self.shape, self.torus[1], self.drawn_particles, self.torus[0])
        return PoissonProcess(self.shape, grid, self.drawn_particles, self._key)

    @cached_property
    def _linker(self) -> Linker:
        return linker_for(self.shape, self.draw.density)

    def system(self, trial: int) -> CellSystem:
        self._process.draw(trial)
        return CellSystem(self.shape, self._process.particles, self._linker)

    def samples(self, trial: int) -> Iterator[Sample]:
        yield Sample(self.system(trial), trial, 0, self.seed, self._key, self.piece)

    def cost(self, effort: Effort) -> Cost:
        seconds = 1e-9 * self.drawn_particles * effort.nanoseconds_per_particle + effort.seconds
        memory = self.drawn_particles * effort.bytes_per_particle
        return Cost(seconds, memory, effort.record_bytes, result_values=effort.result_values)


class Poisson(Placement):
    is_ideal = True

    def source(self, draw: Draw, seed: int = NO_SEED) -> PoissonSource:
        return PoissonSource(self.shape, draw, seed)

    def threshold_search(self) -> ThresholdSearch:
        return AddingSearch(self.shape)

    def growth(self, box: float, densities: Sequence[float], seed: int = NO_SEED) -> Growth:
        return PoissonGrowth(self.shape, box, densities, seed)

    def usual_trials(self, if_ideal: int) -> int:
        return if_ideal

    def usual_box(self, use: str, if_ideal: float) -> float:
        if (parts := searched_each(self.shape)) == 1:
            return if_ideal
        return affordable_box(self.shape, if_ideal, recipe.MOST_USUAL_PARTS / parts, self.shape.density_scale)

    def rough_contacts(self, density: float) -> float:
        return (
            mean_contacts(self.shape, density)
            if _has_exact_contacts(self.shape)
            else 4 * density / self.shape.density_scale
        )

    def contact_growth(self, density: float) -> float:
        return 1.0

    def compressibility(self, density: float) -> float:
        return 1.0

    @property
    def most_density(self) -> float:
        return math.inf

    def check_density(self, density: float) -> None:
        return
