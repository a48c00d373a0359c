"""The commands that write stores."""

import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sweep.errors import Interrupted, SweepError
from sweep.inputs.paths import local_path

if TYPE_CHECKING:
    from sweep.batch.job_pool import BatchCluster
    from sweep.driver.launch import Launch, Outcome
    from sweep.driver.plan import Plan
    from sweep.driver.speeds import Speeds
    from sweep.work import Sweep

Config = Annotated[str, typer.Argument(help="The sweep's TOML file.")]
Output = Annotated[str, typer.Option("--output", "-o", metavar="STORE", help="The store to create or extend.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Show the work, its cost and the job script; start nothing.")]
InSubmission = Annotated[Path | None, typer.Option(hidden=True)]  # the folder, in the jobs that 'submit' queues
_SUMMARY_ROWS, _SUMMARY_FLAGS = 12, 3  # so that a run ends in one screen
_MOST_FITTED = 6  # shapes


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def run(
    config: Config,
    output: Output,
    workers: Annotated[int | None, typer.Option(metavar="N", help="Local processes. [default: one per core]")] = None,
    cluster: Annotated[str | None, typer.Option(metavar="FILE", help="Run the workers as batch jobs.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use a running Dask cluster.")] = None,
    part: Annotated[str | None, typer.Option(metavar="K/N", help="Compute one of N independent shares.")] = None,
    without: Annotated[str | None, typer.Option(metavar="STORE", help="Skip what this other store holds.")] = None,
    discard_lost: Annotated[
        bool, typer.Option("--discard-lost", help="Give up the results whose records are lost.")
    ] = False,
    dry_run: DryRun = False,
    submission: InSubmission = None,
) -> None:
    """Compute what the store lacks."""
    from sweep.config import load_config

    sweep, store = load_config(config), local_path(output)
    if not (cluster or scheduler or dry_run):
        from sweep.driver import forkserver

        forkserver.warm_up()

    from sweep.batch.running import batch_cluster, launch_for
    from sweep.driver.launch import run_sweep

    jobs = batch_cluster(cluster)
    launch = launch_for(
        part,
        scheduler=scheduler,
        cluster=jobs,
        workers=workers,
        without=local_path(without) if without else None,
        discard_lost=discard_lost,
    )
    if dry_run:
        _print_dry_run(sweep, store, launch, jobs)
        return
    try:
        if submission and jobs:
            from sweep.batch import as_job

            outcome = as_job.drive(sweep, store, launch, jobs.file, submission, say)
        else:
            outcome = run_sweep(sweep, store, launch, quiet=False)
    except Interrupted as stop:
        raise SweepError(str(stop)) from None
    _print_outcome(outcome, shlex.quote(str(store)), launch.part.of > 1)


def print_forecast(plan: "Plan", cores: int, speeds: "Speeds") -> None:
    from sweep.driver.forecast import driver_memory, forecast
    from sweep.present.grid import as_text
    from sweep.present.summaries import forecast_blocks

    print(as_text(forecast_blocks(forecast(plan, cores, speeds), driver_memory(plan, cores), plan.open_ended)))


def _print_dry_run(sweep: "Sweep", store: Path, launch: "Launch", jobs: "BatchCluster | None") -> None:
    from sweep.driver.launch import preview
    from sweep.driver.pools import local_workers

    plan = preview(sweep, store, launch)
    if jobs is None:
        print_forecast(plan, launch.workers or 1, launch.speeds)
        if launch.scheduler is None:
            print(f"\nLocal workers: {local_workers(plan, launch.workers)}")
        return
    file, script = jobs.file, jobs.file.worker_script(store).text
    print_forecast(plan, file.cores * file.max_jobs, launch.speeds)
    print(
        f"\nUp to {file.max_jobs} jobs of this form, with the scheduler's address and TLS keys filled in:\n\n{script}"
    )
    jobs.check_fits(plan)


def _print_outcome(outcome: "Outcome", store: str, partial: bool) -> None:
    from sweep.analysis.all_fits import default_fits
    from sweep.methods import METHODS
    from sweep.present import stored
    from sweep.present.grid import as_text
    from sweep.present.overview import overview
    from sweep.store.reading import as_tree

    tree = as_tree(outcome.tables, outcome.attrs)
    shapes = stored.shapes_in(tree)
    outcomes = default_fits(tree, shapes) if len(shapes) <= _MOST_FITTED and not partial else {}
    fits = {shape: fit for shape, fit in outcomes.items() if not isinstance(fit, str)}
    steps = [f"report {store} -o report.html", f"show {store} {next(iter(tree.children))}"]
    if fits:
        shape, fit = next(iter(fits.items()))
        which, every = (f" --shape {shlex.quote(shape)}", " --all") if len(shapes) > 1 else ("", "")
        density = float(fit.mapping["density"][-2:].mean())
        law = " --law pole" if all(own.law == "pole" for own in fits.values()) else ""
        steps += [f"fit {store}{every}{law}", f"predict {store}{which} --density {density:.3g}"]
    elif {"mc", "cpy"} <= tree.children.keys():
        steps.append(f"fit {store} --all")
    steps = [f"merge {store} OTHER_PARTS... -o STORE"] if partial else steps
    following = "\n".join(["Next:", *(f"  sweep {step}" for step in steps)])
    print(as_text([*overview(tree, fits, _SUMMARY_ROWS, _SUMMARY_FLAGS), following]))
    if outcome.failed:
        point, reason = next(iter(outcome.failed.items()))
        sys.stdout.flush()
        raise SweepError(
            f"{len(outcome.failed)} point(s) failed; the others are saved. 'sweep status {store}' lists them.\n"
            f"  {METHODS[point.method].describe(point)}: {reason}"
        )


def merge(
    output: Output,
    stores: Annotated[list[str] | None, typer.Argument(help="The stores to read.")] = None,
    submission: InSubmission = None,
) -> None:
    """Join stores without counting a trial twice."""
    from sweep.present.grid import as_text
    from sweep.present.status import status_blocks
    from sweep.store.merging import merge_stores
    from sweep.store.status import folder_status

    store = local_path(output)
    if submission:
        from sweep.batch import as_job

        merged = as_job.merge(submission, store)
    else:
        merged = merge_stores(list(map(local_path, stores or [])), store)
    for remark in merged.remarks:
        say(f"warning: {remark}")
    print(as_text(status_blocks({"store": str(store), **folder_status(store, merged.target)})))
