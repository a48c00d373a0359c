"""The commands that queue, watch and cancel a store's jobs."""

import shlex
import sys
import time
from pathlib import Path
from typing import Annotated

import typer

from sweep.cli.computing import Config, DryRun, Output, print_forecast, say
from sweep.cli.reading import Json
from sweep.errors import InputError, SweepError
from sweep.inputs.paths import local_path

Store = Annotated[str, typer.Argument(help="The store.")]
_WATCH_SECONDS = (2.0, 60.0)  # looks start out frequent and thin out, as each asks a shared queue


def submit(
    config: Config,
    output: Output,
    cluster: Annotated[str, typer.Option(metavar="FILE", help="The cluster file.")],
    array: Annotated[
        int | None, typer.Option(metavar="N", help="Queue N independent parts and their merge (SLURM).")
    ] = None,
    dry_run: DryRun = False,
) -> None:
    """Queue the driver itself, or an array of parts."""
    from sweep.config import load_config

    sweep, store = load_config(config), local_path(output)

    from sweep.batch.cluster_file import read_cluster_file
    from sweep.batch.submit import Submission
    from sweep.driver.forecast import describe_work
    from sweep.driver.progress import counted
    from sweep.driver.speeds import Speeds

    file = read_cluster_file(local_path(cluster))
    submission = Submission(sweep, store, file, array)
    if dry_run:
        plan = submission.checked_plan()
        print_forecast(plan, submission.cores_per_driver, Speeds())
        print("", *(script.text for script in submission.scripts()), sep="\n")
        return
    plan, queued = submission.send(say)
    if not queued:
        print(f"Nothing to compute, so nothing was queued: {store} has it all.")
        return
    print(f"{describe_work(plan, submission.most_cores, Speeds())}.")
    for entry in queued:
        print(f"Submitted the {entry.role} as job {entry.id}.")
    if array and array > file.max_jobs:
        print(f"At most {file.max_jobs} of the {array} parts run at a time (max_jobs).")
    if not array and file.max_successors:
        print(f"At its walltime it queues a successor, up to {counted(file.max_successors, 'time')} (max_successors).")
    print(f"Logs: {submission.folder.parent}\nNext:\n  sweep status {shlex.quote(str(store))} --watch")


def status(
    store: Store,
    as_json: Json = False,
    watch: Annotated[
        bool,
        typer.Option("--watch", help="Keep showing it until no job or driver is left; exit with 1 unless complete."),
    ] = False,
) -> None:
    """Show what is done, missing, failed and queued, and why."""
    from sweep.batch import tracking
    from sweep.present import grid, listing
    from sweep.present.status import status_blocks

    if watch and as_json:
        raise InputError("--watch is for people, and --json for scripts. Give one of them.")
    if watch:
        _watch(local_path(store))
        return
    state = tracking.status(local_path(store))
    print(listing.as_json(state) if as_json else grid.as_text(status_blocks(state)))


def _watch(store: Path) -> None:
    from sweep.batch import tracking
    from sweep.present.grid import as_text
    from sweep.present.status import status_blocks

    started, shown, was_idle = time.monotonic(), None, False
    while True:
        looked = time.monotonic()
        state = tracking.status(store)
        text = as_text(status_blocks(state))
        if sys.stdout.isatty():
            print(f"\x1b[H\x1b[2J{time.strftime('%X')}  Ctrl-C stops watching, and leaves the jobs alone.\n\n{text}")
        elif text != shown:
            print(f"{time.strftime('%X')}\n{text}\n", flush=True)
        shown = text
        if state["complete"] and not state["active"]:
            return
        if was_idle and not state["active"]:  # twice, as a driver ends a moment before its successor is queued
            raise SweepError(f"no job or driver is left, and {store} is not complete.")
        was_idle, now = not state["active"], time.monotonic()
        pause = max(_WATCH_SECONDS[0], min((now - started) / 10, _WATCH_SECONDS[1]), 2 * (now - looked))
        time.sleep(pause)


def cancel(
    store: Store,
    withdraw: Annotated[
        bool, typer.Option("--withdraw", help="Also take back what is unfinished. Finished trials stay.")
    ] = False,
) -> None:
    """Cancel the store's jobs, and stop its driver. Finished work is kept."""
    from sweep.batch import cancelling, tracking
    from sweep.present.grid import as_text
    from sweep.present.status import cancel_lines, status_blocks
    from sweep.store.withdrawing import withdraw as withdraw_requests

    path = local_path(store)
    print(cancel_lines(cancelling.cancel_all(path)), flush=True)
    if withdraw:
        kept = withdraw_requests(path)
        partial = sum(map(bool, kept.values()))
        print(
            f"Withdrew {len(kept):,} unfinished point(s): {partial:,} keep the trials that they have, and "
            f"{len(kept) - partial:,} had none."
            if kept
            else "Nothing is unfinished, so nothing was withdrawn."
        )
    print(f"\n{as_text(status_blocks(tracking.status(path)))}")
