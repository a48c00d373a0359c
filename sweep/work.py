"""The units of work that the config, the driver and the store share."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any, NamedTuple, TypeAlias

from sweep.arrays import Array

Payload: TypeAlias = Mapping[str, Array]
TypedUnits: TypeAlias = dict[str, list[tuple[str, str, float]]]
"""By config key, the units in which it was typed: their text, the name of their kind, and their size in SI."""
DONE, PENDING, FAILED, NOT_REQUESTED = "done", "pending", "failed", "not requested"
NO_SEED = -1  # of a method that draws no random numbers
SHAPE = "shape"  # the setting that holds a named shape's definition


class Definition(str):
    """A setting that stands for a function or a shape of the user's: its name and a digest of its content.

    It compares and is stored as that string. A function's content comes only from a config, so no reader can run it.
    A shape's is JSON, which the log keeps with each run.
    """

    content: Any = None
    axes: Mapping[str, Any] = MappingProxyType({})
    """The lists in a shape's table. They are no part of its content, so that a store can take further values."""

    @staticmethod
    def of(name: str, text: str, content: Any) -> "Definition":
        definition = Definition(f"{name} (source {hashlib.sha256(text.encode()).hexdigest()[:16]})")
        definition.content = content
        return definition

    @property
    def name(self) -> str:
        return name_in(self)


def name_in(definition: str) -> str:
    return definition.partition(" ")[0]


class Point(NamedTuple):
    """One grid point: a value for each of the method's dimensions, and the settings that shape its data."""

    method: str
    labels: tuple[Any, ...]
    settings: tuple[tuple[str, Any], ...] = ()
    """Numbers, or the strings of `Definition`s."""

    @property
    def definitions(self) -> dict[str, str]:
        """Those strings, by what a store can have only one of: the shape of some name, or a method's function."""
        return {
            f"{SHAPE} {name_in(value).lower().replace('-', '_')}" if key == SHAPE else self.method: value
            for key, value in self.settings
            if isinstance(value, str)
        }

    @property
    def shape_definition(self) -> Any:
        """None for a built-in shape. It is a plain string until `with_shapes` has given it its content."""
        return dict(self.settings).get(SHAPE)

    def with_shapes(self, known: Mapping[str, Definition]) -> "Point":
        if self.shape_definition is None:
            return self
        return self._replace(settings=tuple((key, known.get(value, value)) for key, value in self.settings))

    def to_json(self) -> list[Any]:
        return [self.method, self.labels, dict(self.settings)]

    @staticmethod
    def from_json(data: list[Any]) -> "Point":
        return Point(data[0], tuple(data[1]), tuple(data[2].items()))


class Span(NamedTuple):
    """Consecutive trials of one point. A solve counts as a single trial."""

    point: Point
    seed: int
    start: int
    stop: int

    @property
    def trials(self) -> range:
        return range(self.start, self.stop)


Joint: TypeAlias = tuple[Span, ...]
"""The same trials of some points of one `Method.family`, which are computed together. Most have one span."""


@dataclass(frozen=True)
class Request:
    """Points that get the same number of trials: `trials`, or fewer once `target_error` is met."""

    points: tuple[Point, ...]
    trials: int = 1
    target_error: float | None = None
    tabulate_at: tuple[float, ...] = ()
    """Densities at which to evaluate a result that takes no further work."""

    def to_json(self) -> list[Any]:
        return [[point.to_json() for point in self.points], self.trials, self.target_error, self.tabulate_at]

    @staticmethod
    def from_json(data: list[Any], shapes: Mapping[str, Definition]) -> "Request":
        points = tuple(Point.from_json(point).with_shapes(shapes) for point in data[0])
        return Request(points, data[1], data[2], tuple(data[3]))


@dataclass(frozen=True)
class Sweep:
    """A checked config."""

    seed: int
    requests: tuple[Request, ...]
    text: str
    task_seconds: float | None = None
    units: TypedUnits = field(default_factory=dict)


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
