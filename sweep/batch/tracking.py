"""What has become of a store's jobs."""

import datetime
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sweep.batch import journal, parts, queues
from sweep.batch.dialects import Listed, State
from sweep.batch.queues import QueueError
from sweep.store import archive, folder
from sweep.store.ledger import Ledger
from sweep.store.status import folder_status
from sweep.store.survey import survey

UNKNOWN = "unknown"
_ASKING_SECONDS = 30.0


@dataclass(frozen=True)
class Tracked:
    entry: journal.Entry
    lines: list[Listed]
    error: QueueError | None = None
    """Why the queue could not be asked."""

    @property
    def is_live(self) -> bool:
        return queues.is_live(self.lines)

    @property
    def may_be_live(self) -> bool:
        """Not where the queue's commands are absent: the store has been carried elsewhere."""
        return self.is_live or bool(self.error and not self.error.is_hopeless)

    @property
    def state(self) -> str:
        present = {line.state for line in self.lines}
        order = (State.RUNNING, State.WAITING, State.STUCK, State.ENDING)
        return UNKNOWN if self.error else str(next((state for state in order if state in present), State.ENDED))

    @property
    def detail(self) -> str:
        if self.error:
            return str(self.error)
        counts: Counter[str] = Counter()
        for line in self.lines:
            counts[line.detail] += len(line.elements)
        return ", ".join(f"{count} {detail}" if count else detail for detail, count in counts.items())


def track(store: Path) -> list[Tracked]:
    """The queue is asked once, and only if a job is not known to have ended."""
    entries = journal.read(store)
    answers: dict[tuple[str, str], queues.Listing | QueueError] = {}
    for kind, user in {(entry.kind, entry.user) for entry in entries if not entry.has_ended}:
        places = [entry.id.where for entry in entries if entry.kind == kind and not entry.has_ended]
        try:
            answers[kind, user] = queues.list_jobs(kind, places, user, _ASKING_SECONDS)
        except QueueError as error:
            answers[kind, user] = error
    tracked = []
    for entry in entries:
        answer = {} if entry.has_ended else answers[entry.kind, entry.user]
        if isinstance(answer, QueueError):
            tracked.append(Tracked(entry, [], answer))
        else:
            tracked.append(Tracked(entry, [line for line in answer.get(entry.id, []) if entry.is_listed_as(line)]))
    return tracked


def status(store: Path) -> dict[str, Any]:
    """The store's status with its jobs and their parts, as plain values."""
    with archive.unpacked(store) as place:
        folder.require_store(place)
        # The queue first: what a job did before it ended is then in the store.
        jobs = track(place)
        found = survey(place)
        state = {"store": str(store), **folder_status(place, found)}
    jobs = [job for job in jobs if job.entry.role != journal.WORKER or job.may_be_live]
    arrays = [_array(job, found.ledger) for job in jobs if job.entry.role == journal.PARTS]
    is_outstanding = any(job.is_live and job.entry.role != journal.WORKER for job in jobs)
    state["complete"] &= not is_outstanding and not any(array["unmerged"] for array in arrays)
    is_active = bool(state["writer"]) or any(job.may_be_live and job.state != State.STUCK for job in jobs)
    return state | {"active": is_active, "jobs": list(map(_job, jobs)), "arrays": arrays}


def _job(job: Tracked) -> dict[str, Any]:
    submitted = datetime.datetime.fromtimestamp(job.entry.submitted).astimezone()
    return {
        "role": job.entry.role,
        "id": str(job.entry.id),
        "state": job.state,
        "detail": job.detail,
        "submitted": submitted.isoformat(timespec="seconds"),
        "logs": None if job.entry.role == journal.WORKER else str(job.entry.submission.parent),
    }


def _array(job: Tracked, main: Ledger) -> dict[str, Any]:
    progress = parts.progress(job.entry.submission, main)
    states = {number: str(line.state) for line in job.lines for number in line.elements}
    otherwise = UNKNOWN if job.error else str(State.ENDED)
    rows = [
        {"part": number, "state": states.get(number, otherwise)}
        | progress["parts"].get(number, {"trials": 0, "unmerged": 0})
        for number in sorted(states.keys() | progress["parts"].keys())
    ]
    return {
        "id": str(job.entry.id),
        "folder": str(job.entry.submission),
        "of": job.entry.parts,
        "done": progress["done"],
        "unmerged": sum(row["unmerged"] for row in rows),
        "parts": rows,
    }
