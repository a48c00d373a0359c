"""Take back the requests that are unfinished. Every trial that was done stays."""

from pathlib import Path

from sweep.store import folder
from sweep.store.labelled import Judge
from sweep.store.ledger import Ledger
from sweep.store.runs import Run
from sweep.store.survey import Survey, refusal
from sweep.store.writer import open_writer
from sweep.work import DONE, Point, Request


def withdraw(store: Path) -> dict[Point, int]:
    """Returns the points that were taken back, with the trials that each keeps. Those with none leave the grid."""

    def admit(found: Survey) -> None:
        if found.loss:
            raise refusal(store, found.loss)

    folder.require_store(store)
    with open_writer(store, admit) as writer:
        ledger, withdrawn = writer.ledger, dict[Point, int]()
        for seed, requests in _replacements(ledger).items():
            run = Run(seed, "", {}, tuple(requests))
            writer.add_run(run)
            withdrawn |= {
                request.points[0]: ledger.trials(request.points[0]) for request in requests if not request.trials
            }
        writer.publish()
    return withdrawn


def _replacements(ledger: Ledger) -> dict[int, dict[Request, None]]:
    """By seed: for each unfinished point, a request for no trials, beside those of its requests that are met."""
    judge, by_seed = Judge(ledger), dict[int, dict[Request, None]]()
    for point in ledger.points():
        if judge.overall(point).status == DONE:
            continue
        unasked = [(seed, None) for seed in ledger.counted(point)] if not ledger.asked.of(point) else []
        for seed, request in (*ledger.asked.of(point), *unasked):
            own = by_seed.setdefault(seed, {})
            if request and all(judge.against(other, seed, request).status == DONE for other in request.points):
                own[request] = None
            else:
                own |= dict.fromkeys(Request((other,), 0) for other in (request.points if request else [point]))
    return by_seed
