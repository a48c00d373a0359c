"""What a method declares: its config section, its tasks and its reduction."""

import abc
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Generic, TypeVar

from sweep.errors import InputError
from sweep.grid.rungs import Rung, even_rungs
from sweep.grid.table import Entry, Estimate, Table
from sweep.inputs.fields import Positive, Section, Shapes, Trials, checked_by, whole
from sweep.neighbors.cell_list import MOST_ENTRIES
from sweep.neighbors.linker import choose_search
from sweep.shapes.cores import Cores
from sweep.shapes.labels import parse_shape
from sweep.shapes.shape import Shape
from sweep.sources.chains.cost import MOST_IN_CHAIN
from sweep.statistics import tally
from sweep.work import Payload, Point, Request, Span

MOST_PARTICLES = 10**9
USUAL_CHAINS = 32


class MethodSection(Section):
    shape: Shapes

    def grid_size(self) -> int:
        """The number of points, without listing them."""
        return math.prod(len(axis) for _, axis in self if isinstance(axis, tuple) and axis)


class SimulatedSection(MethodSection):
    """Trials are either counted, or added until an error is met."""

    trials: Trials | None = None
    target_error: Positive | None = None
    max_trials: Annotated[int, checked_by(whole(2, 1e10))] | None = None

    def trial_limit(self, default_trials: int, default_cap: int) -> int:
        if self.target_error is None:
            if self.max_trials is not None:
                raise InputError("max_trials: it caps a target_error. Add target_error, or use trials instead.")
            return self.trials or default_trials
        if self.trials is not None:
            raise InputError("trials: give either trials or target_error. To cap a target, use max_trials.")
        return self.max_trials or default_cap


@dataclass(frozen=True)
class Cost:
    """Rough needs of one point. They depend on no machine, so all parts of a sweep agree on their shares."""

    seconds_per_trial: float
    memory: float
    record_bytes: float
    bytes_per_trial: float = 0.0
    result_values: float = 100.0
    setup_seconds: float = 0.0
    """What a worker spends before its first trial of this point or of one like it."""


Config = TypeVar("Config", bound=MethodSection)


class Method(abc.ABC, Generic[Config]):
    name: ClassVar[str]
    dims: ClassVar[tuple[str, ...]]
    section: type[Config]
    shown: ClassVar[tuple[str, ...]]
    """The variables that tables show by default."""
    seeded: ClassVar[bool] = True
    shared_settings: ClassVar[tuple[str, ...]] = ()
    """Settings that fix a coordinate, and so must be the same at every point."""
    counter: ClassVar[tuple[str, int] | None] = ("trials", 1)
    """The variable that counts a point's work, and what one trial adds to it. None where a point is one solve."""
    first_check: ClassVar[int] = 0
    """The number of trials after which a target error is first checked."""

    def rungs(self, request: Request) -> Sequence[Rung]:
        """Where a target error is checked. A chain is a trial with many samples, so it takes fewer."""
        first = min(self.first_check, USUAL_CHAINS) if shape_of(request.points[0]).core else self.first_check
        return even_rungs(first, request.trials, len(request.points))

    @abc.abstractmethod
    def requests(self, section: Config) -> Iterator[Request]:
        """The section's points. Raises InputError, starting with the key, for what cannot be computed."""

    def successor(self, point: Point) -> Point:
        """The point that a config asks for today. Its settings differ if the stored one followed an older rule."""
        return point

    @abc.abstractmethod
    def cost(self, point: Point) -> Cost: ...

    @abc.abstractmethod
    def compute(self, span: Span) -> Payload:
        """Runs on a worker, and depends on the span alone."""

    def fold(self, state: Any, span: Span, payload: Payload) -> Any:
        """Add a payload to a point's state, None at first. The result must not depend on order or batching."""
        return payload if state is None else tally.add_named(state, payload)

    def estimate(self, point: Point, state: Any) -> Estimate:
        """A point's results."""
        return dict(state)

    @abc.abstractmethod
    def tabulate(self, entries: Mapping[Point, Entry]) -> Table:
        """The labelled group. Its arrays' shapes must depend on the points alone, not on their progress."""

    def achieved_error(self, points: Sequence[Point], estimates: Sequence[Estimate]) -> float:
        """What `target_error` is compared with."""
        raise NotImplementedError(f"[{self.name}] takes no target_error")

    def describe(self, point: Point) -> str:
        pairs = zip(self.dims[1:], point.labels[1:], strict=False)
        labels = (value if isinstance(value, str) else f"{dim} {value:g}" for dim, value in pairs)
        return ", ".join([f"{self.name} {point.labels[0]}", *labels])


def shape_of(point: Point) -> Shape:
    return parse_shape(point.labels[0])


def affordable_box(shape: Shape, usual: float, particles: float, density: float) -> float:
    """The usual box, unless it would hold more particles than this at that density."""
    affordable = (particles / shape.particles(density, 1)) ** (1 / shape.dimension)
    return min(usual, float(f"{max(affordable, 2.2 * shape.reach):.2g}"))


def box_for_chains(shape: Shape, usual: float, particles: float) -> float:
    return affordable_box(shape, usual, particles, Cores(shape).rough_threshold)


def check_box(shape: Shape, box: float, density: float) -> None:
    try:
        shape.check_box(box)
    except InputError as error:
        raise InputError(f"box: {error}") from None
    if shape.core:
        Cores(shape).check_shell()
        Cores(shape).check_density(density)
    particles, cover = shape.particles(density, box), choose_search(shape, density).cell_list
    limit = min(MOST_PARTICLES, MOST_ENTRIES / cover.entries) if cover else MOST_PARTICLES
    limit = min(limit, MOST_IN_CHAIN / 4**shape.body.oriented) if shape.core else limit
    if particles > limit:
        raise InputError(
            f"box: {shape.label} in box {box:g} at density {density:.3g} takes {particles:.2g} "
            f"particles per trial; the limit is {limit:.2g}. Use a smaller box."
        )
