"""Derive the labelled groups and the store's attributes from a ledger."""

import json
from typing import Any

from sweep.methods import METHODS
from sweep.methods.table import Entry, Table
from sweep.native.threads import single_threaded_blas
from sweep.store.folder import FORMAT
from sweep.store.ledger import Ledger, seed_for
from sweep.version import __version__
from sweep.work import DONE, FAILED, PENDING, Point, Request


def _standing(
    ledger: Ledger, point: Point, seed: int, request: Request, errors: dict[Request, float]
) -> tuple[str, str]:
    gaps = ledger.gaps(point, seed, request.trials)
    if request.target_error is not None:
        if request not in errors:
            errors[request] = ledger.achieved_error(request)
        enough = ledger.trials(point) >= min(request.trials, METHODS[point.method].first_check)
        if errors[request] <= request.target_error and enough:
            return DONE, ""
        if not gaps:
            shortfall = f"an error of {errors[request]:.2g}, above the target of {request.target_error:g}"
            return DONE, f"stopped at max_trials with {shortfall}"
    for span, reason in reversed(ledger.failures.get(point, {}).items()):
        if span.seed == seed and any(gap.start < span.stop and span.start < gap.stop for gap in gaps):
            return FAILED, reason
    return (PENDING if gaps else DONE), ""


def entries(ledger: Ledger) -> dict[Point, Entry]:
    """Every point's standing, measured against the latest config that asked for it under each seed."""
    asked: dict[Point, dict[int, Request]] = {point: {} for point in sorted(ledger.points())}
    densities: dict[Point, set[float]] = {}
    for run in ledger.runs:
        for request in run.requests:
            for point in request.points:
                asked[point][seed_for(point, run.seed)] = request
                if request.tabulate_at:
                    densities.setdefault(point, set()).update(request.tabulate_at)
    result, errors = {}, dict[Request, float]()
    for point, requests in asked.items():
        standings = [_standing(ledger, point, seed, request, errors) for seed, request in sorted(requests.items())]
        status, reason = min(standings, key=lambda pair: (FAILED, PENDING, DONE).index(pair[0]), default=(DONE, ""))
        estimate = ledger.estimate(point, keep_state=status != DONE)
        result[point] = Entry(status, reason, ledger.trials(point), estimate, tuple(densities.get(point, ())))
    return result


def tables(ledger: Ledger) -> dict[str, Table]:
    standing, result = entries(ledger), {}
    with single_threaded_blas():
        for name, method in METHODS.items():
            if own := {point: entry for point, entry in standing.items() if point.method == name}:
                result[name] = method.tabulate(own)
                result[name].attrs["shown"] = " ".join(method.shown)
    return result


def root_attrs(ledger: Ledger) -> dict[str, Any]:
    """Plain values and JSON strings, which NetCDF can hold too."""
    seeds = ledger.seeds()
    versions = dict.fromkeys(json.dumps(run.versions) for run in ledger.runs)
    return {
        "created_by": "percolation-sweep",
        "derived_by": __version__,
        "format_version": FORMAT,
        "seed": seeds[0] if len(seeds) == 1 else seeds,
        "configs": json.dumps(list(dict.fromkeys(run.text for run in ledger.runs))),
        "versions": f"[{', '.join(versions)}]",
    }
