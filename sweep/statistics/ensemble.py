"""What sources and observables tell each other. Neither knows more of the other than this."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from sweep.arrays import Array
from sweep.neighbors.piece import Piece
from sweep.neighbors.system import System
from sweep.shapes.shape import Shape


@dataclass(frozen=True)
class Ensemble:
    """How a point's samples are distributed."""

    shape: Shape
    density: float
    sides: tuple[float, ...]
    """Of what is measured: the periodic box, or a piece that is cut from it."""
    samples: int = 1
    """In each trial. Trials are independent of each other, and one trial's samples are not."""
    is_ideal: bool = True
    """Whether the particles lie independently, in a Poisson number. If not, their number is taken to be fixed."""
    compressibility: float = 1.0
    """Var(N)/N of a part of the endless system."""
    known_contacts: float | None = None
    """The mean number of particles that one touches, if that is known exactly."""

    @property
    def box(self) -> float:
        return self.sides[0]

    @property
    def number_density(self) -> float:
        return self.density / self.shape.measure

    @property
    def particles(self) -> float:
        """Their mean number."""
        return self.number_density * math.prod(self.sides)


class Sample(NamedTuple):
    """One system to measure. It is valid until its source gives the next."""

    system: System
    trial: int
    number: int = 0
    """Within its trial."""
    seed: int = 0
    key: int = 0
    """Of the random stream for the observable's own choices."""
    piece: Piece | None = None
    """What is measured, if that is not the whole periodic box."""
    counts: Array | None = None
    """Of a system that grew: how many of its particles, by their `identities`, it had at each of some densities."""


class Effort(NamedTuple):
    """What measuring one sample is expected to take, with the search for its contacts."""

    nanoseconds_per_particle: float
    seconds: float
    """However few particles there are."""
    bytes_per_particle: float
    record_bytes: float
    result_values: float = 100.0
