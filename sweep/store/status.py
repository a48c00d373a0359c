"""What a store holds and lacks, with every checksum verified."""

import dataclasses
from collections import Counter
from pathlib import Path
from typing import Any

from sweep.grid.table import Entry
from sweep.methods import METHODS
from sweep.store import folder, labelled
from sweep.store.holdings import Labels
from sweep.store.lock import recent_writer
from sweep.store.receipt import Receipt
from sweep.store.survey import Survey
from sweep.work import DONE, FAILED, PENDING


def folder_status(store: Path, found: Survey) -> dict[str, Any]:
    """Plain values, ready for JSON. `points` lists those that are not done or carry a remark."""
    entries = _entries(found)
    groups: dict[str, Any] = {}
    for name, method in METHODS.items():
        own = {labels: entry for (group, labels), entry in entries.items() if group == name}
        counts = Counter(entry.status for entry in own.values())
        notable = [
            dict(method.unpacked(labels), status=entry.status, trials=entry.trials, reason=entry.reason)
            for labels, entry in own.items()
            if entry.status != DONE or entry.reason
        ]
        if own:
            groups[name] = {**{status: counts[status] for status in (DONE, PENDING, FAILED)}, "points": notable}
    writer = recent_writer(store)
    damaged = found.damaged + ([] if writer else Receipt.read(store).damaged_files(store))
    return {
        "format_version": folder.format_of(store),
        "seeds": found.ledger.seeds(),
        "complete": bool(entries) and not damaged and all(entry.status == DONE for entry in entries.values()),
        "writer": writer,
        "damaged": damaged,
        "lost": found.loss.describe() if found.loss else None,
        "groups": groups,
    }


def _entries(found: Survey) -> dict[Labels, Entry]:
    """Without estimates. A point with lost records is not done, whatever was asked of it."""
    ledger, judge = found.ledger, labelled.Judge(found.ledger)
    entries = {}
    for point in ledger.points():
        standing = judge.overall(point)
        entries[point[:2]] = Entry(standing.status, standing.reason, ledger.trials(point), None)
    for key, held in found.loss.trials.items():
        entry = entries.get(key, Entry(PENDING, "", 0, None))
        kept = f"{held:,} trials" if METHODS[key[0]].counter else "its result"
        entries[key] = dataclasses.replace(entry, status=PENDING, reason=f"records are lost; the arrays have {kept}")
    return dict(sorted(entries.items()))
