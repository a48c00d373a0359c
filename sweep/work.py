"""The units of work that the config, the driver and the store share."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

from sweep.arrays import Array

Payload: TypeAlias = Mapping[str, Array]
DONE, PENDING, FAILED, NOT_REQUESTED = "done", "pending", "failed", "not requested"
NO_SEED = -1  # of a method that draws no random numbers


class Definition(str):
    """A setting that stands for something of the user's, such as a function: its name and a digest of its content.

    It compares and is stored as that string. So only a point that comes from a config carries the content.
    """

    content: Any = None

    @staticmethod
    def of(name: str, text: str, content: Any) -> "Definition":
        definition = Definition(f"{name} (source {hashlib.sha256(text.encode()).hexdigest()[:16]})")
        definition.content = content
        return definition


class Point(NamedTuple):
    """One grid point: a value for each of the method's dimensions, and the settings that shape its data."""

    method: str
    labels: tuple[Any, ...]
    settings: tuple[tuple[str, Any], ...] = ()
    """Numbers, or the strings of `Definition`s."""

    @property
    def definitions(self) -> tuple[str, ...]:
        """Its method, and those strings; nothing if it has none."""
        found = tuple(value for _, value in self.settings if isinstance(value, str))
        return (self.method, *found) if found else ()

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
    def from_json(data: list[Any]) -> "Request":
        return Request(tuple(map(Point.from_json, data[0])), data[1], data[2], tuple(data[3]))


@dataclass(frozen=True)
class Sweep:
    """A checked config."""

    seed: int
    requests: tuple[Request, ...]
    text: str
    task_seconds: float | None = None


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
