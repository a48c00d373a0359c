"""What a store holds and lacks, with every checksum verified."""

from collections import Counter
from pathlib import Path
from typing import Any

from sweep.methods import METHODS
from sweep.store import archive, folder, labelled, publish
from sweep.store.ledger import Ledger
from sweep.store.lock import recent_writer
from sweep.work import DONE, FAILED, PENDING


def store_status(store: Path) -> dict[str, Any]:
    """Plain values, ready for JSON. `points` lists those that are not done or carry a remark."""
    with archive.unpacked(store) as place:
        return {"store": str(store), **_folder_status(place)}


def _folder_status(store: Path) -> dict[str, Any]:
    folder.require_store(store)
    ledger = Ledger.read(store)
    entries = labelled.entries(ledger)
    groups: dict[str, Any] = {}
    for name, method in METHODS.items():
        own = {point: entry for point, entry in entries.items() if point.method == name}
        counts = Counter(entry.status for entry in own.values())
        notable = [
            dict(
                zip(method.dims, point.labels, strict=True),
                status=entry.status,
                trials=entry.trials,
                reason=entry.reason,
            )
            for point, entry in own.items()
            if entry.status != DONE or entry.reason
        ]
        if own:
            groups[name] = {
                **{status: counts[status] for status in (DONE, PENDING, FAILED)},
                "points": notable,
            }
    writer = recent_writer(store)
    damaged = sorted({str(segment.relative_to(store)) for segment in ledger.damage.corrupt})
    damaged += [] if writer else publish.damaged_files(store)
    return {
        "format_version": folder.FORMAT,
        "seeds": ledger.seeds(),
        "complete": bool(entries) and not damaged and all(entry.status == DONE for entry in entries.values()),
        "writer": writer,
        "damaged": damaged,
        "groups": groups,
    }
