"""The one writer of a store."""

import contextlib
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from sweep.errors import InputError, SweepError
from sweep.grid.table import Table
from sweep.store import folder, labelled, log
from sweep.store.files import NO_SPACE
from sweep.store.ledger import span_header
from sweep.store.lock import Hold, writer_lock
from sweep.store.publish import Publisher
from sweep.store.receipt import Receipt
from sweep.store.runs import Run
from sweep.store.survey import Loss, Survey, survey
from sweep.work import Span

_LEAST_PUBLISH_SECONDS = 3.0
_PUBLISH_SHARE = 0.01  # of the driver's time; it keeps the total cost linear in a sweep's length


class Writer:
    def __init__(self, store: Path, found: Survey, appender: log.Appender, hold: Hold) -> None:
        self.ledger = found.ledger
        self.loss = found.loss
        """While there is any, the labelled groups are left as they are."""
        self.format_version = folder.format_of(store)
        self._appender, self._hold = appender, hold
        self._publisher = Publisher(store)
        self._next_publish = 0.0
        self._unpublished = True

    def _append(self, header: dict[str, Any], body: bytes) -> log.Place:
        self._hold.confirm()
        return self._appender.append(header, body)

    def add_run(self, run: Run) -> None:
        if self.ledger.runs[-1:] != [run]:
            self._append(*run.to_frame())
            self.ledger.add_run(run)

    def add_record(self, span: Span, body: bytes) -> log.Place:
        place = self._append(span_header("result", span), body)
        self.ledger.add_record(span, place)
        self._unpublished = True
        return place

    def add_failure(self, span: Span, reason: str) -> None:
        if self.ledger.failures.get(span.point, {}).get(span) != reason:
            self._append(span_header("failure", span, reason=reason), b"")
            self.ledger.add_failure(span, reason)
            self._unpublished = True

    def discard_loss(self) -> None:
        self.loss = Loss({}, [])

    def checkpoint(self) -> None:
        """Sync the log and refresh the labelled groups, each if it is due."""
        self._hold.confirm()
        self._appender.sync_if_due()
        if self._unpublished and time.monotonic() >= self._next_publish:
            self.publish()

    def publish(self) -> dict[str, Table]:
        """Call after the last `add_run`: the first call fixes the points."""
        started, first = time.monotonic(), not self._next_publish
        tables = labelled.tables(self.ledger)
        self.loss = self.loss.left_after(self.ledger)
        if not self.loss:
            self._hold.confirm()
            self._appender.sync()
            self._publisher.publish(tables, labelled.root_attrs(self.ledger, self.format_version))
        now = time.monotonic()
        self._next_publish = now + max(_LEAST_PUBLISH_SECONDS, 0 if first else (now - started) / _PUBLISH_SHARE)
        self._unpublished = False
        return tables


@contextlib.contextmanager
def open_writer(store: Path, admit: Callable[[Survey], None] = lambda found: None) -> Iterator[Writer]:
    """Create or lock a store, and drop what is damaged in its log so that the work is done again.

    `admit` sees the store before anything in it is changed, and may raise.
    """
    folder.check_output(store)
    with contextlib.ExitStack() as cleanup:
        try:
            (store / folder.RECORDS).mkdir(parents=True, exist_ok=True)
            hold = cleanup.enter_context(writer_lock(store))
        except OSError as error:
            kind = SweepError if error.errno in NO_SPACE else InputError
            raise kind(
                f"cannot write to {store}: {error.strerror}. Choose a writable output path with free space."
            ) from None
        try:
            found = survey(store)
            admit(found)
            hold.confirm()
            damage = found.ledger.damage
            for segment in {*damage.corrupt, *damage.torn}:
                log.repair(segment)
            if damage.corrupt:  # its frames have moved
                found = survey(store)
            folder.mark_format(store)
            with contextlib.closing(log.Appender(store, Receipt.read(store).log, hold.displaced_another)) as appender:
                for run in found.recovered:
                    appender.append(*run.to_frame())
                yield Writer(store, found, appender, hold)
        except OSError as error:
            if error.errno not in NO_SPACE:
                raise
            raise SweepError(
                f"cannot write to {store}: {error.strerror}. The work saved so far is safe. "
                "Free some space and run the same command again."
            ) from None
