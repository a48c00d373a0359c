"""What the commands print about the state of a store and its jobs."""

import shlex
from collections import Counter
from typing import TYPE_CHECKING, Any

from sweep.present.grid import Grid, plain
from sweep.store.survey import LOSS_ADVICE
from sweep.work import DONE, FAILED, PENDING

if TYPE_CHECKING:
    from sweep.batch.cancelling import Cancelled

Blocks = list[Grid | str]
_MOST_LISTED = 20


def status_blocks(status: dict[str, Any]) -> Blocks:
    """For a store's status, with or without its jobs."""
    blocks: Blocks = [
        f"{status['store']}: {_headline(status)} (seed {', '.join(map(str, status['seeds'])) or 'not yet set'})"
    ]
    if groups := status["groups"]:
        rows = [[name, *(str(group[key]) for key in (DONE, PENDING, FAILED))] for name, group in groups.items()]
        blocks.append(Grid(["group", DONE, "missing", FAILED], rows))
    for name, group in groups.items():
        # While jobs are at work, a list of what they have yet to do would only hide them.
        points = [
            point for point in group["points"] if point["reason"] or not (status.get("active") and status["jobs"])
        ]
        blocks += _point_blocks(name, points)
    blocks += _job_blocks(status.get("jobs", []))
    if not (status["complete"] or status.get("active")):
        blocks += [f"Job {job['id']} said: {job['error']}" for job in status.get("jobs", [])[-1:] if job["error"]]
    for array in status.get("arrays", []):
        blocks += _array_blocks(array)
    if status["damaged"]:
        listed, more = ", ".join(status["damaged"][:_MOST_LISTED]), len(status["damaged"]) - _MOST_LISTED
        if more > 0:
            listed += f", and {more} more"
        blocks.append(f"Found damage in: {listed}")
    return [*blocks, *filter(None, [_advice(status)])]


def _headline(status: dict[str, Any]) -> str:
    if status["writer"]:
        return f"being written by {status['writer']}"
    if status["complete"]:
        return "complete"
    if status["damaged"]:
        return "damaged, and not complete"
    return "not complete, with jobs in the queue" if status.get("active") else "not complete"


def _point_blocks(name: str, points: list[dict[str, Any]]) -> Blocks:
    if not points:
        return []
    points = sorted(points, key=lambda point: (point["status"] != FAILED, not point["reason"]))
    header = [key for key in points[0] if key != "reason" or any(point["reason"] for point in points)]
    more = f", the first {_MOST_LISTED} of {len(points)} (--json lists all)" if len(points) > _MOST_LISTED else ""
    return [f"[{name}]{more}", Grid(header, [[plain(point[key]) for key in header] for point in points[:_MOST_LISTED]])]


def _job_blocks(jobs: list[dict[str, Any]]) -> Blocks:
    if not jobs:
        return []
    rows = [
        [job["id"], job["role"], job["submitted"][:16].replace("T", " "), job["state"], job["detail"]] for job in jobs
    ]
    blocks: Blocks = [Grid(["job", "role", "submitted", "state", "the queue says"], rows).shortened(_MOST_LISTED)]
    if len(jobs) > _MOST_LISTED:
        counts = Counter(job["state"] for job in jobs)
        blocks.append(f"{len(jobs):,} jobs: {', '.join(f'{count:,} {state}' for state, count in counts.items())}")
    for job in {job["remedy"]: job for job in reversed(jobs) if job["remedy"]}.values():
        verdict = "will never start" if job["state"] == "stuck" else "may never start"
        blocks.append(f"Job {job['id']} {verdict}. In the cluster file, {job['remedy']}, or choose another queue.")
    return blocks + [f"Logs: {logs}" for logs in dict.fromkeys(job["logs"] for job in jobs) if logs]


def _array_blocks(array: dict[str, Any]) -> Blocks:
    if not array["parts"]:
        return []
    if not array["unmerged"] and all(part["state"] == "ended" for part in array["parts"]):
        return [f"The parts of job {array['id']} are merged, so {array['folder']} can be deleted."]
    done = "" if array["done"] is None else f"; {int(100 * array['done'])}% of the config's work is done"
    rows = [
        [str(part["part"]), part["state"], f"{part['trials']:,}", f"{part['unmerged']:,}"] for part in array["parts"]
    ]
    return [
        f"Job {array['id']} has {array['of']:,} parts{done}.",
        Grid(["part", "state", "trials", "not yet merged"], rows).shortened(_MOST_LISTED),
    ]


def _advice(status: dict[str, Any]) -> str:
    store = shlex.quote(status["store"])
    has_unmerged_parts = any(array["unmerged"] for array in status.get("arrays", []))
    if status["lost"]:
        from_parts = f"\nThe parts still have records, so first try 'sweep cancel {store}', which merges them."
        return f"The {status['lost']}. {LOSS_ADVICE}" + from_parts * has_unmerged_parts
    if status["complete"] and status["format_version"] == 1:
        return (
            "This store has format 1, whose records are named *.log. Keep them out of any clean-up, or make a copy "
            f"in today's format: sweep merge {store} -o NEW.zarr"
        )
    if status["complete"] or status["writer"] or status.get("active"):
        return ""
    if any(job["state"] == "stuck" for job in status.get("jobs", [])):
        return f"A job is stuck in the queue. End it with 'sweep cancel {store}', and submit again."
    if not status["groups"] and not status["damaged"]:
        return "It holds nothing yet."
    if has_unmerged_parts:
        return f"No job will merge the parts' work. Keep them: 'sweep submit' or 'sweep cancel {store}' merges it."
    command = "submit" if status.get("jobs") else "run"
    advice = f"Run the same 'sweep {command}' command again to compute what is missing, failed or damaged."
    if not status["damaged"]:
        advice += f"\nTo take back what is unfinished instead: sweep cancel {store} --withdraw"
    return advice


def cancel_lines(cancelled: "Cancelled") -> str:
    lines = [f"Stopped {cancelled.writer}."] if cancelled.writer else []
    by_role: dict[str, list[str]] = {}
    for entry in cancelled.jobs:
        by_role.setdefault(entry.role, []).append(str(entry.id))
    for role, ids in by_role.items():
        noun = "jobs" if len(ids) > 1 else "job"
        lines.append(f"Cancelled {noun} {', '.join(ids)} ({role}).")
    if cancelled.merged_trials:
        lines.append(f"Merged {cancelled.merged_trials:,} trials from the parts.")
    return "\n".join(lines) or "No job or driver was at work on it."
