"""Which trials are missing, and what they would cost. All times are those of the cost model."""

import itertools
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import NamedTuple, TypeAlias, TypeVar

from sweep.methods import METHODS
from sweep.store.ledger import Ledger
from sweep.store.runs import seed_for
from sweep.work import Point, Sweep

Wanted: TypeAlias = Mapping[Point, int]
"""The number of trials that each point is to have."""
Number = TypeVar("Number", int, float)


class Gap(NamedTuple):
    """Trials that all these points of one family lack."""

    points: tuple[Point, ...]
    trials: range


class WorkLeft:
    def __init__(self, sweep: Sweep, ledger: Ledger) -> None:
        self._seed, self._ledger = sweep.seed, ledger
        points = [point for request in sweep.requests for point in request.points]
        self.costs = {point: METHODS[point.method].cost(point) for point in points}
        numbers: dict[Hashable, int] = {}
        self.family_number = {
            point: numbers.setdefault((point.method, METHODS[point.method].family(point)), len(numbers))
            for point in points
        }
        """The families are numbered in the config's order."""

    def by_family(self, trials: Mapping[Point, Number]) -> list[dict[Point, Number]]:
        families: dict[int, dict[Point, Number]] = {}
        for point, count in trials.items():
            families.setdefault(self.family_number[point], {})[point] = count
        return list(families.values())

    def seconds_per_trial(self, siblings: Iterable[Point]) -> float:
        """They are computed together, so only the costliest counts."""
        return max(self.costs[point].seconds_per_trial for point in siblings)

    def seconds_for(self, trials: Mapping[Point, float]) -> float:
        """About what so many trials of each point take."""
        return sum(
            max(count * self.costs[point].seconds_per_trial for point, count in family.items())
            for family in self.by_family(trials)
        )

    def own_gaps(self, point: Point, trials: int) -> list[range]:
        return self._ledger.gaps(point, seed_for(point, self._seed), trials)

    def gaps(self, wanted: Wanted) -> Iterator[Gap]:
        """A family's are cut wherever one of its points begins or ceases to lack trials."""
        for family in self.by_family(wanted):
            own = {point: self.own_gaps(point, trials) for point, trials in family.items()}
            edges = {edge for gaps in own.values() for gap in gaps for edge in (gap.start, gap.stop)}
            for start, stop in itertools.pairwise(sorted(edges)):
                if lacking := tuple(point for point, gaps in own.items() if any(start in gap for gap in gaps)):
                    yield Gap(lacking, range(start, stop))

    def seconds_to_fill(self, wanted: Wanted) -> float:
        return sum(len(gap.trials) * self.seconds_per_trial(gap.points) for gap in self.gaps(wanted))
