"""Join stores. Records are copied as they are; the ledger sees to it that no trial counts twice."""

import contextlib
from collections.abc import Sequence
from pathlib import Path

from sweep.errors import InputError
from sweep.methods.requests import check_compatible
from sweep.store import archive, folder
from sweep.store.ledger import Ledger
from sweep.store.log import Damage
from sweep.store.writer import open_writer


def merge_stores(sources: Sequence[Path], target: Path) -> Damage:
    """Add to the target what it lacks. The sources are only read; returns the damage found in them."""
    if not sources:
        raise InputError("name at least one store to merge.")
    with contextlib.ExitStack() as cleanup:
        return _merge([cleanup.enter_context(archive.unpacked(source)) for source in sources], target)


def _merge(sources: Sequence[Path], target: Path) -> Damage:
    for source in sources:
        folder.require_store(source)
    folder.check_output(target)
    incoming = Ledger.read(*(source for source in sources if source.resolve() != target.resolve()))
    advice = "These stores cannot be merged."
    check_compatible(incoming.points(), advice)
    with open_writer(target) as writer:
        check_compatible([*writer.ledger.points(), *incoming.points()], advice)
        for run in incoming.runs:
            if run not in writer.ledger.runs:
                writer.add_run(run)
        present = {span for span, _ in writer.ledger.all_records()}
        for span, record in incoming.all_records():
            if span not in present:
                present.add(span)
                writer.add_record(span, record.body())
        for failures in incoming.failures.values():
            for span, reason in failures.items():
                writer.add_failure(span, reason)
        writer.publish()
    return incoming.damage
