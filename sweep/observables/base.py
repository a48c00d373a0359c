"""The contract of an observable: what it reads from each sample, and how the sums of that become estimates."""

import abc
from collections.abc import Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from sweep.statistics import tally
from sweep.statistics.ensemble import Effort, Ensemble, Sample
from sweep.statistics.estimates import Estimate, Variable
from sweep.work import Payload

Reading = TypeVar("Reading")


class Observable(abc.ABC, Generic[Reading]):
    """It is made for one point, and works on the samples of any source. Making it is cheap."""

    def __init__(self, ensemble: Ensemble) -> None:
        self.ensemble = ensemble

    @property
    @abc.abstractmethod
    def variables(self) -> Sequence[Variable]:
        """All that `estimate` may give."""

    @property
    def trials_at_once(self) -> int:
        """How many readings may wait for their tally."""
        return 1024

    @abc.abstractmethod
    def effort(self) -> Effort: ...

    @abc.abstractmethod
    def measure(self, sample: Sample) -> Reading:
        """It must keep no part of the sample, whose arrays are used again."""

    @abc.abstractmethod
    def followed(self, reading: Reading) -> Sequence[int]:
        """A few whole numbers by which a source may check that its samples are in equilibrium."""

    @abc.abstractmethod
    def total(self, readings: list[Reading]) -> Reading:
        """Of one trial's samples."""

    @abc.abstractmethod
    def tally(self, totals: list[Reading], trials: range) -> Payload:
        """Exact sums over these trials, so that any batching gives the same."""

    def add(self, first: Payload, second: Payload) -> Payload:
        return tally.add_named(first, second)

    @abc.abstractmethod
    def estimate(self, sums: Payload) -> Estimate: ...


Fields = TypeVar("Fields", bound=NamedTuple)


def field_sums(readings: list[Fields]) -> Fields:
    """`Observable.total` of named tuples."""
    return readings[0] if len(readings) == 1 else readings[0]._make(map(sum, zip(*readings, strict=True)))


def field_columns(readings: list[Fields]) -> Fields:
    """One named tuple of arrays, with a row for each reading."""
    return readings[0]._make(map(np.array, zip(*readings, strict=True)))
