"""What a method declares: its config section, its tasks and its reduction."""

import abc
import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Annotated, Any, ClassVar, Generic, NamedTuple, TypeVar

from sweep.errors import InputError, SweepError
from sweep.grid.table import Entry, Table, shape_of
from sweep.inputs.fields import Positive, Section, Shapes, Trials, checked_by, whole
from sweep.observables.snapshot import Snapshot
from sweep.shapes.labels import parse_shape
from sweep.shapes.shape import Shape
from sweep.statistics import tally
from sweep.statistics.estimates import Estimate
from sweep.statistics.rungs import Rung
from sweep.work import SHAPE, Cost, Joint, Payload, Point, Request, Span


class MethodSection(Section):
    shape: Shapes
    """Axis of shapes."""

    def grid_size(self) -> int:
        """The number of points, without listing them."""
        return math.prod(len(axis) for _, axis in self if isinstance(axis, tuple) and axis)


class SimulatedSection(MethodSection):
    """Trials are either counted, or added until an error is met."""

    trials: Trials | None = None
    """The number of trials at each point."""
    target_error: Positive | None = None
    """In place of `trials`: add trials until the error is this small."""
    max_trials: Annotated[int, checked_by(whole(2, 1e10))] | None = None
    """The most trials that a `target_error` may take at one point."""

    def trial_limit(self, default_trials: int, default_cap: int) -> int:
        if self.target_error is None:
            if self.max_trials is not None:
                raise InputError("max_trials: it caps a target_error. Add target_error, or use trials instead.")
            return self.trials or default_trials
        if self.trials is not None:
            raise InputError("trials: give either trials or target_error. To cap a target, use max_trials.")
        return self.max_trials or default_cap


class Headline(NamedTuple):
    """The result that stands for a shape in the summary of a store."""

    variable: str
    symbol: str = ""
    """What to call it, if not by its name."""
    at: tuple[tuple[str, str], ...] = ()
    """Dimensions, each with the label to take."""


Config = TypeVar("Config", bound=MethodSection)


class Method(abc.ABC, Generic[Config]):
    name: ClassVar[str]
    dims: ClassVar[tuple[str, ...]]
    """The names of a point's labels. The first is the shape."""
    optional_dims: ClassVar[Mapping[str, float]] = {}
    """Further ones, with their defaults. A point has their labels only if it sets one, and a group only those set."""
    section: type[Config]
    shown: ClassVar[tuple[str, ...]]
    """The variables that tables show by default."""
    headlines: ClassVar[tuple[Headline, ...]] = ()
    """A summary gives the first of these that has a value, or else the first variable that is shown."""
    figures: ClassVar[tuple[str, ...]] = ()
    """The report's figures of each shape, as MODULE.FUNCTION under `present/figures`. Each takes a `Subject`."""
    overview_figures: ClassVar[tuple[str, ...]] = ()
    """The same for those that compare shapes. Each takes the store's tree."""
    seeded: ClassVar[bool] = True
    shared_settings: ClassVar[tuple[str, ...]] = ()
    """Settings that fix a coordinate or a variable's meaning, and so must be the same at every point."""
    counter: ClassVar[tuple[str, int] | None] = ("trials", 1)
    """The variable that counts a point's work, and what one trial adds to it. None where a point is one solve."""
    cost_remark: ClassVar[str] = ""
    """For a dry run, if `cost` is worse than a rough estimate."""
    with_less_memory: ClassVar[str] = "a smaller box"
    """What to use instead, if a task does not fit."""
    has_snapshots: ClassVar[bool] = False
    may_fail_when_joined: ClassVar[bool] = False
    """Whether records that were sound alone can make an `Estimate.failure` together."""

    def point(self, labels: Mapping[str, Any], settings: tuple[tuple[str, Any], ...] = ()) -> Point:
        label, *others = self.packed(labels)
        if named := parse_shape(label).named:
            settings = (*settings, (SHAPE, named.definition))
        return Point(self.name, (str(label), *others), settings)

    def stored_point(self, coordinates: Mapping[str, Any]) -> Point:
        """The one at these coordinates of a group, with the settings that its trials depend on."""
        return self.point(coordinates)

    def packed(self, labels: Mapping[str, Any]) -> tuple[Any, ...]:
        """As a point holds them."""
        optional = {dim: labels.get(dim, default) for dim, default in self.optional_dims.items()}
        chosen = optional.values() if optional != self.optional_dims else ()
        return (*(labels[dim] for dim in self.dims), *chosen)

    def unpacked(self, labels: Sequence[Any]) -> dict[str, Any]:
        """By name, without those that have their default."""
        named = dict(zip((*self.dims, *self.optional_dims), labels, strict=False))
        return {dim: label for dim, label in named.items() if label != self.optional_dims.get(dim)}

    def labels(self, point: Point) -> dict[str, Any]:
        labels = self.unpacked(point.labels)
        return labels if point.shape_definition is None else labels | {"shape": shape_of(point).label}

    def shape(self, point: Point) -> Shape:
        return shape_of(point)

    def kin(self, point: Point) -> tuple[Any, ...]:
        """What points share whose results have one size, and whose cost is misjudged alike."""
        labels = self.labels(point)
        return self.name, labels["shape"], labels.get("box"), labels.get("n_max"), point.settings

    def describe(self, point: Point) -> str:
        labels = self.labels(point)
        named = [f"{self.name} {labels.pop('shape')}"]
        named += [label if isinstance(label, str) else f"{dim} {label:g}" for dim, label in labels.items()]
        return ", ".join(named)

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

    def family(self, point: Point) -> Hashable:
        """What points share that can be computed together, in about the time of the costliest."""
        return point

    def compute_together(self, joint: Joint) -> Sequence[Payload | SweepError]:
        """For each span, exactly what `compute` gives or raises."""
        return [self.compute(span) for span in joint]

    def fold(self, state: Any, span: Span, payload: Payload) -> Any:
        """Add a payload to a point's state, None at first. The result must not depend on order or batching."""
        return payload if state is None else tally.add_named(state, payload)

    @abc.abstractmethod
    def estimate(self, point: Point, state: Any) -> Estimate:
        """A point's results."""

    @abc.abstractmethod
    def tabulate(self, entries: Mapping[Point, Entry]) -> Table:
        """The labelled group, with its flags."""

    def rungs(self, request: Request) -> Sequence[Rung]:
        """The numbers of trials at which a target error is checked."""
        raise NotImplementedError(f"[{self.name}] takes no target_error")

    def achieved_error(self, points: Sequence[Point], estimates: Sequence[Estimate]) -> float:
        """What `target_error` is compared with."""
        raise NotImplementedError(f"[{self.name}] takes no target_error")

    def particles(self, point: Point) -> float:
        """About how many a snapshot holds."""
        raise NotImplementedError(f"[{self.name}] has no trials to draw")

    def snapshot(self, point: Point, seed: int, trial: int) -> Snapshot:
        """A trial drawn again. The point needs only the settings that `stored_point` gives it."""
        raise NotImplementedError(f"[{self.name}] has no trials to draw")
