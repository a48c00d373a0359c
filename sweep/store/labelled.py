"""Derive the labelled groups and the store's attributes from a ledger."""

import functools
import json
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

from sweep.grid.table import TYPED_UNITS, Entry, Table
from sweep.methods import METHODS
from sweep.native.threads import single_threaded_blas
from sweep.statistics.flags import Code, Flag, advise_trials
from sweep.store.folder import FORMAT
from sweep.store.ledger import Ledger
from sweep.version import __version__
from sweep.work import DONE, FAILED, PENDING, Point, Request

_WORST_FIRST = (FAILED, PENDING, DONE)
_UNASKED = "the record of its config is lost; run that again"


class Standing(NamedTuple):
    status: str
    reason: str = ""
    flags: tuple[Flag, ...] = ()


def failed_when_joined(ledger: Ledger, points: Iterable[Point]) -> dict[Point, str]:
    """Those whose records cannot be put together, each with the reason."""
    estimates = {point: ledger.estimate(point) for point in points if METHODS[point.method].may_fail_when_joined}
    return {point: estimate.failure for point, estimate in estimates.items() if estimate and estimate.failure}


class Judge:
    """Where points stand against the requests that hold for them."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._achieved_error = functools.cache(ledger.achieved_error)

    def overall(self, point: Point) -> Standing:
        method = METHODS[point.method]
        for reason in failed_when_joined(self._ledger, [point]).values():
            return Standing(FAILED, reason)
        standings = [self.against(point, seed, request) for seed, request in self._ledger.asked.of(point)]
        unasked = Standing(PENDING, _UNASKED) if method.counter else Standing(DONE)
        return min(standings, key=lambda own: (_WORST_FIRST.index(own.status), not own.reason), default=unasked)

    def against(self, point: Point, seed: int, request: Request) -> Standing:
        ledger = self._ledger
        if not request.trials:
            return Standing(DONE, "a request for more was withdrawn" if METHODS[point.method].counter else "")
        gaps = ledger.gaps(point, seed, request.trials)
        if request.target_error is not None:
            error = self._achieved_error(request)
            enough = ledger.trials(point) >= METHODS[point.method].rungs(request)[0][request.points.index(point)]
            if error <= request.target_error and enough:
                return Standing(DONE)
            if not gaps:
                return _stopped_short(error, request)
        for span, reason in reversed(ledger.failures.get(point, {}).items()):
            if span.seed == seed and any(gap.start < span.stop and span.start < gap.stop for gap in gaps):
                return Standing(FAILED, reason)
        return Standing(PENDING if gaps else DONE)


def _stopped_short(error: float, request: Request) -> Standing:
    assert request.target_error is not None
    shortfall = f"an error of {error:.2g}, above the target of {request.target_error:g}"
    if error == math.inf:
        shortfall = "an error that cannot be trusted yet"
    reason = f"stopped at max_trials with {shortfall}"
    needed = request.trials * (error / request.target_error) ** 2
    return Standing(DONE, reason, (Flag(Code.MAX_TRIALS, reason, advise_trials(needed)),))


def entries(ledger: Ledger) -> dict[Point, Entry]:
    result, judge = {}, Judge(ledger)
    for point in sorted(ledger.points()):
        status, reason, flags = judge.overall(point)
        estimate = ledger.estimate(point, keep_state=status != DONE)
        densities = tuple(ledger.asked.densities.get(point, ()))
        result[point] = Entry(status, reason, ledger.trials(point), estimate, densities, flags)
    return result


def tables(ledger: Ledger) -> dict[str, Table]:
    standing, units, result = entries(ledger), _typed_units(ledger), {}
    with single_threaded_blas():
        for name, method in METHODS.items():
            if own := {point: entry for point, entry in standing.items() if point.method == name}:
                result[name] = method.tabulate(own)
                result[name].attrs.setdefault("shown", " ".join(method.shown))
                if units and any(shape.lab for shape in result[name].shapes):
                    result[name].attrs[TYPED_UNITS] = json.dumps(units, ensure_ascii=False, sort_keys=True)
    return result


def _typed_units(ledger: Ledger) -> dict[str, list[tuple[Any, ...]]]:
    """Those of all configs, the latest first."""
    units: dict[str, list[tuple[Any, ...]]] = {}
    for run in reversed(ledger.standing_runs()):
        for key, own in run.units.items():
            units[key] = list(dict.fromkeys([*units.get(key, []), *map(tuple, own)]))
    return units


def root_attrs(ledger: Ledger, format_version: int = FORMAT) -> dict[str, Any]:
    """Plain values and JSON strings, which NetCDF can hold too."""
    seeds, runs = ledger.seeds(), ledger.standing_runs()
    versions = dict.fromkeys(json.dumps(run.versions) for run in runs if run.versions)
    return {
        "created_by": "percolation-sweep",
        "derived_by": __version__,
        "format_version": format_version,
        "seed": seeds[0] if len(seeds) == 1 else seeds,
        "configs": json.dumps(list(dict.fromkeys(run.text for run in reversed(runs)))[::-1]),
        "versions": f"[{', '.join(versions)}]",
    }
