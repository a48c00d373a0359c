"""A store as it is found. Its log is never trusted to be all there: it is checked against the labelled groups."""

import contextlib
import dataclasses
from dataclasses import dataclass
from pathlib import Path

from sweep.config import load_recorded
from sweep.errors import InputError
from sweep.methods import METHODS
from sweep.store import log
from sweep.store.folder import RECORDS
from sweep.store.holdings import Holdings, Labels, read_holdings
from sweep.store.ledger import Ledger
from sweep.store.receipt import Receipt
from sweep.store.runs import Run
from sweep.work import Point, Sweep

LOSS_ADVICE = (
    f"The arrays are now the last copy, so they stay as they are. Restore {RECORDS} from a backup, or run the configs "
    "that made them again; the store's attribute 'configs' has their text. To give those results up, save them with "
    "'sweep export' and add --discard-lost to 'sweep run'."
)


@dataclass(frozen=True)
class Loss:
    """Results of which the labelled groups are the last copy."""

    trials: dict[Labels, int]
    """What the groups hold, for each point whose records hold less."""
    uncounted: list[str]
    """Groups that may hold such results, and are too damaged to tell."""

    def __bool__(self) -> bool:
        return bool(self.trials or self.uncounted)

    def left_after(self, ledger: Ledger) -> "Loss":
        if not self.trials:
            return self
        recorded = ledger.most_trials()
        return Loss({key: held for key, held in self.trials.items() if held > recorded.get(key, 0)}, self.uncounted)

    def is_lessened_by(self, sweep: Sweep) -> bool:
        """Whether running this config would restore any point."""
        return not self.uncounted and any(
            request.trials >= self.trials[point[:2]]
            for request in sweep.requests
            for point in request.points
            if point[:2] in self.trials
        )

    def describe(self) -> str:
        if self.uncounted:
            return f"records are lost, and the arrays of [{'], ['.join(self.uncounted)}] are damaged too"
        first = Point(*min(self.trials))
        count = f"{len(self.trials):,} points are lost, such as" if len(self.trials) > 1 else "1 point are lost:"
        return f"records of {count} {METHODS[first.method].describe(first)}"


@dataclass(frozen=True)
class Survey:
    ledger: Ledger
    recovered: list[Run]
    """Runs that the log has lost and the groups' attributes still name. The ledger has them."""
    damaged: list[str]
    """Files of the log that are corrupt, cut short or gone."""
    loss: Loss


def survey(store: Path) -> Survey:
    # The groups before the log, since a writer may be adding to both.
    receipt, holdings = Receipt.read(store), read_holdings(store)
    ledger = Ledger.read(store)
    faulty = {*ledger.damage.corrupt, *log.absent_segments(store, receipt.log)}
    damaged = sorted(segment.relative_to(store).as_posix() for segment in faulty)
    recovered = _recover_runs(ledger, holdings)
    uncounted = holdings.unreadable if damaged or not ledger.runs or recovered else []
    loss = Loss(holdings.trials, uncounted).left_after(ledger)
    if loss.trials:  # unless a group was swapped while it was being read
        again = read_holdings(store).trials
        loss = Loss({key: held for key, held in loss.trials.items() if again.get(key, 0) >= held}, uncounted)
    if loss and not damaged:
        damaged = [RECORDS]
    return Survey(ledger, recovered, damaged, loss)


def _recover_runs(ledger: Ledger, holdings: Holdings) -> list[Run]:
    """Only for points that nothing else asks for, so that no later config is overruled."""
    known = {run.text for run in ledger.runs}
    recovered = []
    for text in reversed(holdings.configs):
        with contextlib.suppress(InputError):
            if text not in known:
                sweep = load_recorded(text)
                requests = (
                    request
                    for request in sweep.requests
                    if all(point[:2] in holdings.trials for point in request.points)
                    and not all(ledger.asked.of(point) for point in request.points)
                )
                recovered.append(dataclasses.replace(Run.of(sweep), versions={}, requests=tuple(requests), merged=True))
                ledger.add_run(recovered[-1])
    return recovered


def refusal(store: Path, loss: Loss) -> InputError:
    return InputError(f"in {store}, {loss.describe()}. {LOSS_ADVICE}")
