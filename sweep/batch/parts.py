"""The stores that an array's parts write, beside their submission's config."""

import contextlib
import re
from pathlib import Path
from typing import Any

from sweep.config import load_config
from sweep.driver.plan import Part, Plan
from sweep.errors import InputError
from sweep.store import folder
from sweep.store.ledger import Ledger
from sweep.store.merging import merge_stores


def stores_in(submission: Path) -> dict[int, Path]:
    """By number. A part that was killed as it began may have left a folder that is no store."""
    found = ((re.fullmatch(r"part-(\d+)\.zarr", path.name), path) for path in submission.glob("part-*.zarr"))
    return dict(sorted((int(match[1]), path) for match, path in found if match and folder.is_store(path)))


def _unmerged(part: Ledger, main: Ledger) -> int:
    """The trials that the main store has no record of."""
    present = {span for span, _ in main.all_records(part.points())}
    return sum(
        len(range(max(gap.start, span.start), gap.stop))
        for span, _ in part.all_records()
        if span not in present
        for gap in main.gaps(span.point, span.seed, span.stop)
    )


def progress(submission: Path, main: Ledger) -> dict[str, Any]:
    """Each part's trials, and the share of the config's work that the parts and the main store have between them."""
    together, parts, share = Ledger(), {}, None
    together.take_over(main)
    for number, path in stores_in(submission).items():
        with contextlib.suppress(OSError):  # it is being deleted
            own = Ledger.read(path)
            together.take_over(own)
            parts[number] = {"trials": sum(map(own.trials, own.points())), "unmerged": _unmerged(own, main)}
    with contextlib.suppress(InputError):
        plan = Plan(load_config(submission / "config.toml"), together, Part())
        done = plan.work.seconds_for({point: together.trials(point) for point in plan.costs})
        share = done / (done + plan.total_seconds) if plan.has_work else 1.0
    return {"done": share, "parts": parts}


def gather(submission: Path, store: Path) -> int:
    """Merge what the parts hold and the store lacks. Returns the number of such trials."""
    if not (stores := stores_in(submission)):
        return 0
    main = Ledger.read(store)
    trials = sum(_unmerged(Ledger.read(path), main) for path in stores.values())
    if trials:
        # The store got the request when the array was queued, and may have replaced or withdrawn it since.
        merge_stores(list(stores.values()), store, with_requests=not main.runs)
    return trials
