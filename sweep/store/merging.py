"""Join stores. Records are copied as they are; the ledger sees to it that no trial counts twice."""

import contextlib
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from sweep.config import check_compatible
from sweep.errors import InputError
from sweep.store import archive, folder
from sweep.store.ledger import Ledger
from sweep.store.runs import Run
from sweep.store.survey import Survey, survey
from sweep.store.writer import Writer, open_writer
from sweep.work import Point

_ADVICE = "These stores cannot be merged."


class Merged(NamedTuple):
    remarks: list[str]
    """Warnings of the damage in the sources."""
    target: Survey
    """As it now stands."""


def merge_stores(sources: Sequence[Path], target: Path, with_requests: bool = True) -> Merged:
    """Add to the target what it lacks. The sources are only read.

    The target then asks for all that any of the stores asks for, so the order of the sources does not matter.
    """
    if not sources:
        raise InputError("name at least one store to merge.")
    with contextlib.ExitStack() as cleanup:
        places = {source: cleanup.enter_context(archive.unpacked(source)) for source in sources}
        for place in places.values():
            folder.require_store(place)
        folder.check_output(target)
        incoming, runs, points, remarks = Ledger(), list[list[Run]](), dict[Point, None](), []
        for source, place in places.items():
            if place.resolve() != target.resolve():
                found = survey(place)
                incoming.take_over(found.ledger)
                runs.append(_runs_to_merge(found.ledger))
                points |= dict.fromkeys(found.ledger.binding_points())
                if found.loss:
                    remarks.append(f"in {source}, {found.loss.describe()}. Only its arrays have them, so keep it.")
                elif found.damaged:
                    remarks.append(f"skipped damaged records in {source}: {', '.join(found.damaged)}")
        check_compatible(points, _ADVICE)
        with open_writer(
            target, lambda found: check_compatible([*found.ledger.binding_points(), *points], _ADVICE)
        ) as writer:
            if with_requests:
                runs.sort(key=lambda own: [run.text for run in own])
                _add_runs(writer, (run for own in runs for run in own))
            _add_records(writer, incoming)
            writer.publish()
    damaged = [folder.RECORDS] if writer.loss else []
    return Merged(remarks, Survey(writer.ledger, [], damaged, writer.loss))


def _runs_to_merge(ledger: Ledger) -> list[Run]:
    withdrawals = [run for run in ledger.runs if not run.text]
    return list(ledger.asked.for_merging([*ledger.standing_runs(), *withdrawals]))


def _add_runs(writer: Writer, runs: Iterable[Run]) -> None:
    ledger = writer.ledger
    for run in runs:
        is_known = any((known.text, known.versions) == (run.text, run.versions) for known in ledger.runs)
        if not (is_known and all(ledger.asked.holds(run.seed, request) for request in run.requests)):
            writer.add_run(run)


def _add_records(writer: Writer, incoming: Ledger) -> None:
    present = {span for span, _ in writer.ledger.all_records()}
    for span, record in incoming.all_records():
        if span not in present:
            present.add(span)
            writer.add_record(span, record.body())
    for failures in incoming.failures.values():
        for span, reason in sorted(failures.items()):
            writer.add_failure(span, reason)
