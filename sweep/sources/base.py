"""The contracts of where systems come from.

A `Placement` is one shape's rule for where its particles go. It makes a `Source` for each point, a
`ThresholdSearch`, and perhaps a `Growth`. A file's frames are a `Source` that needs no rule.
"""

import abc
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from sweep import recipe
from sweep.arrays import Array
from sweep.errors import InputError
from sweep.inputs.fields import named
from sweep.native.random import stream_key
from sweep.neighbors.cell_list import MOST_ENTRIES
from sweep.neighbors.piece import Piece
from sweep.neighbors.searches import choose_search, parts_each
from sweep.neighbors.system import System
from sweep.shapes.shape import Shape
from sweep.statistics.ensemble import Effort, Ensemble, Sample
from sweep.statistics.estimates import Estimate, Variable, with_error_bar
from sweep.statistics.rungs import Rung
from sweep.statistics.thresholds import Threshold
from sweep.statistics.wrapping import BoxCurves
from sweep.work import NO_SEED, Cost, Payload

MOST_PARTICLES = 10**9
CORE_FRACTION = Variable("core_fraction", "volume fraction of the hard cores")
CORE_FRACTION_C = with_error_bar("core_fraction_c", "volume fraction of the hard cores at the threshold")


class Draw(NamedTuple):
    """What a method asks of a placement."""

    use: str
    """The name of the method whose trials these are."""
    density: float
    sides: tuple[float, ...]
    """Only the first may differ from the others."""
    is_cut: bool = False
    """If so, the sides are those of a piece of the endless system, and not of a periodic box."""
    margins: int = 1
    """How many of the usual margins lie around that piece."""

    def key(self, seed: int, label: str, stream: str = "") -> int:
        """Of its random numbers. Like `recipe`, this may never change."""
        if self.use == "conductance":
            return stream_key(seed, "cut" if self.is_cut else "torus", label, *map(float, (*self.sides, self.density)))
        return stream_key(seed, stream or self.use, label, float(self.sides[0]), float(self.density))


class Source(abc.ABC):
    """One point's trials. Making it is cheap: it takes memory only once it gives samples."""

    ensemble: Ensemble
    variables: tuple[Variable, ...] = ()
    """Those that `diagnose` adds to a group."""

    @abc.abstractmethod
    def samples(self, trial: int) -> Iterator[Sample]:
        """`ensemble.samples` of them. They depend on the trial's number alone."""

    def follow(self, values: Iterable[Sequence[int]]) -> None:
        """Take whole numbers that were measured on each sample of the last trial, for the checks of equilibrium."""
        return

    def take_sums(self) -> Payload:
        """What `diagnose` needs of the trials that were followed since the last call."""
        return {}

    def diagnose(self, sums: Payload) -> Estimate:
        """What the source itself has to say about a point."""
        return Estimate({"equilibrated": True})


class SimulatedSource(Source):
    """It draws on a torus. A piece is cut from one that is larger by a margin."""

    def __init__(self, shape: Shape, draw: Draw, seed: int) -> None:
        self.shape, self.draw, self.seed = shape, draw, seed
        self.torus = draw.sides
        if draw.is_cut:
            self.torus = tuple(max(side, shape.reach) + 2 * draw.margins * self._margin for side in draw.sides)
        self.drawn_particles = draw.density / shape.measure * math.prod(self.torus)

    @property
    def _margin(self) -> float:
        shape = self.shape
        width = shape.widest / shape.reach if shape.has_own_widths else shape.width
        of_cores = recipe.DEVICE_MARGIN_OF_CORES * width if shape.core else 0.0
        return (recipe.DEVICE_MARGIN + of_cores) * shape.reach

    @cached_property
    def piece(self) -> Piece | None:
        low = np.full(self.shape.dimension, self.draw.margins * self._margin)
        return Piece(low, low + self.draw.sides) if self.draw.is_cut else None

    @abc.abstractmethod
    def cost(self, effort: Effort) -> Cost:
        """Of a trial, if measuring each of its samples takes this effort."""


class Growth(Source):
    """Trials whose particles come one by one, so that the first of them are a trial at each lower density.

    What a trial has at one density must not depend on the other `densities`, which ascend.
    """

    def __init__(self, shape: Shape, box: float, densities: Sequence[float], seed: int) -> None:
        self.shape, self.box, self.seed = shape, box, seed
        self.mean_counts = np.array(densities) * shape.particles(1, box)
        self.failures: dict[int, str] = {}
        """By their places, the densities that some trial could not reach, each with the reason."""

    @abc.abstractmethod
    def grow(self, trial: int) -> tuple[System, Array]:
        """The system at the highest density, and its number of particles at each."""

    @cached_property
    def key(self) -> int:
        return stream_key(self.seed, "curve", self.shape.identity, float(self.box))

    @property
    def search_density(self) -> float:
        """The one that the cells and the search are chosen for. They decide how a contact test is rounded."""
        affordable = recipe.CURVE_CELLS_FOR_AT_MOST / self.shape.particles(1, self.box)
        return min(recipe.SEARCH_DENSITY * self.shape.density_scale, affordable)

    def samples(self, trial: int) -> Iterator[Sample]:
        system, counts = self.grow(trial)
        yield Sample(system, trial, 0, self.seed, self.key, counts=counts)


class ThresholdSearch(abc.ABC):
    """How one shape's trials tell at which density they wrap."""

    shape: Shape
    by_trial: ClassVar[str]
    """The entry of a payload that has whole numbers for each trial and direction. It becomes a histogram."""
    variables: tuple[Variable, ...] = ()
    """Those that it adds for each box."""
    shape_variables: tuple[Variable, ...] = ()
    """And for the shape."""

    @abc.abstractmethod
    def rough_density(self) -> float:
        """One near the threshold. Raises InputError if there can be none."""

    @abc.abstractmethod
    def usual_boxes(self) -> list[float]: ...

    @abc.abstractmethod
    def usual_trials(self, has_usual_boxes: bool) -> int: ...

    @abc.abstractmethod
    def rungs(self, boxes: tuple[float, ...], most: int) -> Sequence[Rung]:
        """Where a target error is checked."""

    @abc.abstractmethod
    def cost(self, box: float) -> Cost: ...

    @abc.abstractmethod
    def compute(self, box: float, seed: int, trials: range) -> Payload: ...

    @abc.abstractmethod
    def estimate(self, box: float, sums: Mapping[str, Any]) -> Estimate:
        """Of one box. Its `details` are for the next two."""

    @abc.abstractmethod
    def curves(self, boxes: Sequence[Estimate]) -> list[BoxCurves]: ...

    @abc.abstractmethod
    def conclude(self, boxes: Sequence[Estimate]) -> Threshold:
        """From ascending boxes."""

    @abc.abstractmethod
    def system(self, box: float, seed: int, trial: int) -> tuple[System, float]:
        """One of a trial near its own threshold, with its density."""

    def _boxes_in_reaches(self) -> list[float]:
        return [box * self.shape.rounded_reach for box in recipe.THRESHOLD_BOXES[self.shape.dimension]]

    @property
    def _least_sound_box(self) -> float:
        return recipe.LEAST_TYPICAL_REACHES[self.shape.dimension] * self.shape.typical_reach


class Placement(abc.ABC):
    """Methods, figures and analyses ask this, and never whether the shape has a core."""

    is_ideal: ClassVar[bool]
    """See `Ensemble.is_ideal`."""

    def __init__(self, shape: Shape) -> None:
        self.shape = shape

    @abc.abstractmethod
    def source(self, draw: Draw, seed: int = NO_SEED) -> SimulatedSource:
        """Without a seed it can do all but give samples."""

    @abc.abstractmethod
    def threshold_search(self) -> ThresholdSearch: ...

    @abc.abstractmethod
    def growth(self, box: float, densities: Sequence[float], seed: int = NO_SEED) -> Growth:
        """Raises InputError if its particles cannot be added one by one."""

    @abc.abstractmethod
    def usual_trials(self, if_ideal: int) -> int: ...

    @abc.abstractmethod
    def usual_box(self, use: str, if_ideal: float) -> float: ...

    @abc.abstractmethod
    def rough_contacts(self, density: float) -> float:
        """Neighbours per particle, for costs and limits."""

    @abc.abstractmethod
    def contact_growth(self, density: float) -> float:
        """d ln(contacts) / d ln(density)."""

    @abc.abstractmethod
    def compressibility(self, density: float) -> float:
        """Var(N)/N of a part of the endless system."""

    @property
    @abc.abstractmethod
    def most_density(self) -> float: ...

    @abc.abstractmethod
    def check_density(self, density: float) -> None:
        """Refuse one above `most_density`, with the reason."""

    def most_particles(self, density: float) -> float:
        cell_list = choose_search(self.shape, density).cell_list
        most = MOST_PARTICLES / parts_each(self.shape)
        return min(most, MOST_ENTRIES / cell_list.entries) if cell_list else most

    def check(self, box: float, density: float) -> None:
        """Refuse a periodic box that cannot be simulated. The message starts with the key at fault."""
        shape = self.shape
        named("box:", shape.check_box, box)
        self.check_density(density)
        particles, limit = shape.particles(density, box), self.most_particles(density)
        if particles > limit:
            raise InputError(
                f"box: {shape.label} in box {box:g} at density {density:.3g} takes {particles:.2g} "
                f"particles per trial; the limit is {limit:.2g}. Use a smaller box."
            )


def affordable_box(shape: Shape, usual: float, particles: float, density: float) -> float:
    """The usual box, unless it would hold more particles than this at that density."""
    affordable = (particles / shape.particles(density, 1)) ** (1 / shape.dimension)
    return min(usual, float(f"{max(affordable, 2.2 * shape.reach):.2g}"))
