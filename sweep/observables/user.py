"""The means of whatever a user's own function returns for a trial."""

import math
from collections import Counter
from collections.abc import Container, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.errors import SweepError
from sweep.neighbors.searches import choose_search
from sweep.observables.base import Observable
from sweep.observables.snapshot import snapshot_of
from sweep.observables.user_code import LoadedFunction
from sweep.statistics import constants, tally
from sweep.statistics.ensemble import Effort, Ensemble, Sample
from sweep.statistics.estimates import Estimate, Measured
from sweep.statistics.flags import Code, Flag, advise_trials, few_trials
from sweep.statistics.real_sums import RealMeans, add_real_sums, real_means, real_sums
from sweep.work import Definition, Payload, name_in

_PREFIX = "value "  # of its entries in a payload, which go on with the name and, for an array, its length


class Returned(NamedTuple):
    """For a sample, or summed over a trial's samples."""

    totals: dict[str, Array]
    """By their entry in the payload. NaN counts as 0."""
    counts: dict[str, Array]
    """Of the values that were not NaN."""
    followed: tuple[int, ...] = ()


class UserObservable(Observable[Returned]):
    """Only `measure` runs the function, and only a point from a config has it: a stored one has its digest alone."""

    variables = ()  # they are known only from the results

    def __init__(self, ensemble: Ensemble, definition: str, reserved: Container[str]) -> None:
        super().__init__(ensemble)
        self._definition, self._reserved = definition, reserved
        self._name = name_in(definition)

    def effort(self) -> Effort:
        """That of a slow function, so that the first tasks are short. Later ones follow the measured time."""
        search = choose_search(self.ensemble.shape, self.ensemble.density)
        return Effort(search.nanoseconds + 20_000, 0.01, search.bytes + 1000, record_bytes=3000)

    @cached_property
    def _function(self) -> LoadedFunction:
        if not isinstance(self._definition, Definition):
            raise SweepError("only a run of a config that names the function can compute [observe].")
        return LoadedFunction(self._definition.content, self._reserved)

    def measure(self, sample: Sample) -> Returned:
        snapshot = snapshot_of(sample.system, self.ensemble.box, self.ensemble.density, sample.seed, sample.trial)
        followed = (len(snapshot.clusters.contacts), len(snapshot.clusters.sizes))
        values = {_entry(name, value): np.atleast_1d(value) for name, value in self._function(snapshot).items()}
        totals = {entry: np.nan_to_num(value) for entry, value in values.items()}
        counts = {entry: (~np.isnan(value)).astype(int) for entry, value in values.items()}
        return Returned(totals, counts, followed)

    def followed(self, reading: Returned) -> Sequence[int]:
        return reading.followed

    def total(self, readings: list[Returned]) -> Returned:
        total = Returned({}, {})
        for reading in readings:
            for entry, values in reading.totals.items():
                total.totals[entry] = total.totals.get(entry, 0) + values
                total.counts[entry] = total.counts.get(entry, 0) + reading.counts[entry]
        return total

    @property
    def trials_at_once(self) -> int:
        return 32

    def tally(self, totals: list[Returned], trials: range) -> Payload:
        sums = {"trials": np.array([len(trials)])}
        for entry in dict.fromkeys(entry for total in totals for entry in total.totals):
            having = [total for total in totals if entry in total.totals]
            values, counts = [total.totals[entry] for total in having], [total.counts[entry] for total in having]
            sums[entry] = real_sums(np.array(values), np.array(counts))
        if conflict := _conflict(self._means_by_entry(sums)):
            raise SweepError(f"{self._name} {conflict}")
        return sums

    def add(self, first: Payload, second: Payload) -> Payload:
        shared = [entry for entry in first if entry in second and entry.startswith(_PREFIX)]
        others = tally.add_named({entry: sums for entry, sums in first.items() if entry not in shared}, second)
        return {**others, **{entry: add_real_sums(first[entry], second[entry]) for entry in shared}}

    def _means_by_entry(self, sums: Payload) -> dict[str, RealMeans]:
        """A lone NaN may stand for an array, or for a whole dict. It then makes no variable of its own."""
        means = {entry: real_means(sums[entry]) for entry in sorted(sums) if entry.startswith(_PREFIX)}
        names = Counter(_name_in(entry) for entry in means)

        def stands_for_more(entry: str) -> bool:
            name = _name_in(entry)
            is_lone_nan = not _is_array(entry) and not means[entry].trials.any()
            return is_lone_nan and (names[name] > 1 or (name == self._name and len(names) > 1))

        return {entry: own for entry, own in means.items() if not stands_for_more(entry)}

    def estimate(self, sums: Payload) -> Estimate:
        """Its `details` are the names of the variables."""
        by_entry, values = self._means_by_entry(sums), dict[str, Any]()
        if conflict := _conflict(by_entry):
            return Estimate(details=[], failure=f"{self._name} {conflict}")
        for entry, means in by_entry.items():
            name = _name_in(entry)
            if _is_array(entry):
                values[name], values[f"{name}_trials"] = Measured(means.value, _widened(means)), means.trials
            else:
                values[name], values[f"{name}_trials"] = Measured(means.value[0], means.error[0]), means.trials[0]
        flags = _flags(by_entry, int(sums["trials"][0]))
        return Estimate(values, flags, details=list(map(_name_in, by_entry)))


def _entry(name: str, value: Array) -> str:
    return f"{_PREFIX}{name} {value.size}" if value.ndim else _PREFIX + name


def _name_in(entry: str) -> str:
    return entry.split()[1]


def _is_array(entry: str) -> bool:
    return len(entry.split()) > 2


def _conflict(entries: Iterable[str]) -> str:
    """Empty, unless one name stands for values that cannot be averaged together."""
    seen: dict[str, str] = {}
    for entry in entries:
        name = _name_in(entry)
        if (other := seen.setdefault(name.lower(), entry)) == entry:
            continue
        if _name_in(other) != name:
            return f"returned both '{_name_in(other)}' and '{name}', which some file systems confuse. Rename one."
        first, second = (f"{own.split()[2]} values" if _is_array(own) else "a number" for own in (other, entry))
        return (
            f"returned {first} for '{name}' in one trial and {second} in another. Give it a fixed length, as "
            "np.bincount(x, minlength=n)[:n] does."
        )
    return ""


def _widened(means: RealMeans) -> Array:
    """A histogram always ends in rare events, so its entries there get wider errors in place of a warning."""
    is_rare = (np.abs(means.skewness) > constants.MOST_SKEWNESS) & (means.trials >= constants.LEAST_PARTS)
    return np.asarray(means.error * np.where(is_rare, 1 + np.abs(means.skewness), 1))


def _flags(by_entry: Mapping[str, RealMeans], trials: int) -> tuple[Flag, ...]:
    least, flags, without_scatter = constants.LEAST_PARTS, [], []
    if trials < least:
        return (few_trials(),)
    for entry, means in by_entry.items():
        name, counted = _name_in(entry), means.trials[means.trials > 0]
        if (fewest := int(counted.min(initial=trials if len(counted) else 0))) < least:
            problem = f"only {fewest} trials gave a value of {name}, so its error is rough, and often too small"
            needed = constants.ADVICE_MARGIN * trials * least / fewest if fewest else math.inf
            flags.append(Flag(Code.FEW_TRIALS, problem, advise_trials(needed), concerns=(name,)))
        elif not _is_array(entry) and abs(means.skewness[0]) > constants.MOST_SKEWNESS:
            problem = f"a few trials dominate {name}, so its error may be too small"
            needed = constants.ADVICE_MARGIN * trials * (means.skewness[0] / constants.MOST_SKEWNESS) ** 2
            flags.append(Flag(Code.HEAVY_TAIL, problem, advise_trials(needed), concerns=(name,)))
        if (means.error == 0).any():
            without_scatter.append(name)
    return tuple(flags) + _no_scatter(without_scatter)


def _no_scatter(names: list[str]) -> tuple[Flag, ...]:
    problem = f"some values of {', '.join(names)} were the same in all trials, and their error of 0 is no bound"
    return (Flag(Code.NO_SCATTER, problem, size=0.0, concerns=tuple(names)),) if names else ()
