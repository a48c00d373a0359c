"""The commands that write configs and stores."""

import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sweep.errors import InputError, Interrupted, SweepError, suggest
from sweep.inputs.paths import local_path

if TYPE_CHECKING:
    from sweep.driver.launch import Launch, Outcome
    from sweep.driver.plan import Plan
    from sweep.work import Sweep

Config = Annotated[str, typer.Argument(help="The sweep's TOML file.")]
Output = Annotated[str, typer.Option("--output", "-o", metavar="STORE", help="The store to create or extend.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Show the work, its cost and the job script; start nothing.")]
_SUMMARY_ROWS = 12


def _examples() -> dict[str, Path]:
    package = Path(__file__).parents[1]
    folder = package / "examples" if (package / "examples").is_dir() else package.parent / "configs"
    return {path.stem: path for path in [*sorted(folder.glob("*.toml")), *sorted(folder.glob("clusters/*.toml"))]}


def init(
    example: Annotated[str, typer.Argument(help="Which example; see --list.")] = "quickstart",
    output: Annotated[
        str | None, typer.Option("--output", "-o", metavar="FILE", help="Where to write it. [default: EXAMPLE.toml]")
    ] = None,
    list_examples: Annotated[bool, typer.Option("--list", help="List the examples.")] = False,
) -> None:
    """Write a commented config or cluster file."""
    examples = _examples()
    if list_examples:
        for name, path in examples.items():
            print(f"{name:12}{path.read_text(encoding='utf-8').splitlines()[0].removeprefix('#')}")
        return
    name = example.lower().removesuffix(".toml")
    if name not in examples:
        raise InputError(f"there is no example '{example}'. {suggest(name, examples)}")
    path = local_path(output or f"{name}.toml")
    try:
        with path.open("xb") as file:
            file.write(examples[name].read_bytes())
    except OSError as error:
        raise InputError(f"cannot create {path}: {error.strerror}. Choose another name with -o.") from None
    written, store = shlex.quote(str(path)), shlex.quote(str(path.with_suffix(".zarr")))
    is_cluster = examples[name].parent.name == "clusters"
    command = f"CONFIG -o STORE --cluster {written} --dry-run" if is_cluster else f"{written} -o {store}"
    print(f"Wrote {path}. Next:\n  sweep run {command}")


def run(
    config: Config,
    output: Output,
    workers: Annotated[int | None, typer.Option(metavar="N", help="Local processes. [default: one per core]")] = None,
    cluster: Annotated[str | None, typer.Option(metavar="FILE", help="Run the workers as batch jobs.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use a running Dask cluster.")] = None,
    part: Annotated[str | None, typer.Option(metavar="K/N", help="Compute one of N independent shares.")] = None,
    without: Annotated[str | None, typer.Option(metavar="STORE", help="Skip what this other store holds.")] = None,
    dry_run: DryRun = False,
) -> None:
    """Compute what the store lacks."""
    from sweep.methods.requests import load_config

    sweep, store = load_config(config), local_path(output)
    if not (cluster or scheduler or dry_run):
        from sweep.driver import forkserver

        forkserver.warm_up()

    from sweep.driver.launch import Launch, run_sweep
    from sweep.driver.plan import Part

    launch = Launch(
        scheduler=scheduler,
        cluster=local_path(cluster) if cluster else None,
        workers=workers,
        part=Part.parse(part),
        without=local_path(without) if without else None,
    )
    if dry_run:
        _print_dry_run(sweep, store, launch)
        return
    try:
        outcome = run_sweep(sweep, store, launch, quiet=False)
    except Interrupted as stop:
        raise SweepError(str(stop)) from None
    _print_outcome(outcome, shlex.quote(str(store)), launch.part.of > 1)


def _print_forecast(sweep: "Sweep", plan: "Plan") -> None:
    from sweep.driver.forecast import forecast
    from sweep.present.grid import as_text
    from sweep.present.summaries import forecast_blocks

    print(as_text(forecast_blocks(forecast(sweep, plan), plan.open_ended)))


def _print_dry_run(sweep: "Sweep", store: Path, launch: "Launch") -> None:
    from sweep.driver.launch import preview
    from sweep.driver.pools import local_workers

    if launch.cluster is None:
        plan = preview(sweep, store, launch)
        _print_forecast(sweep, plan)
        if launch.scheduler is None:
            print(f"\nLocal workers: {local_workers(plan, launch.workers)}")
        return
    from sweep.driver.cluster_file import read_cluster_file
    from sweep.driver.jobqueue import check_fits

    file = read_cluster_file(launch.cluster)
    script = file.make_job(store).job_script()
    plan = preview(sweep, store, launch)
    _print_forecast(sweep, plan)
    print(
        f"\nUp to {file.max_jobs} jobs of this form, with the scheduler's address and TLS keys filled in:\n\n{script}"
    )
    check_fits(plan, file)


def _print_outcome(outcome: "Outcome", store: str, partial: bool) -> None:
    from sweep.analysis.select import shapes_of
    from sweep.methods import METHODS
    from sweep.present.grid import as_text
    from sweep.present.summaries import group_blocks

    tree = outcome.tree
    for name, group in tree.children.items():
        print(f"[{name}]\n{as_text(group_blocks(group.to_dataset(), _SUMMARY_ROWS))}\n")
    steps = [f"show {store} {next(iter(tree.children))}", f"report {store} -o report.html"]
    if both := set(shapes_of(tree, "mc")) & set(shapes_of(tree, "cpy")):
        steps.insert(1, f"fit {store} --shape {shlex.quote(max(both))}")
    print(
        "Next:",
        *(f"  sweep {step}" for step in ([f"merge {store} OTHER_PARTS... -o STORE"] if partial else steps)),
        sep="\n",
    )
    if outcome.failed:
        point, reason = next(iter(outcome.failed.items()))
        sys.stdout.flush()
        raise SweepError(
            f"{len(outcome.failed)} point(s) failed; the others are saved. 'sweep status {store}' lists them.\n"
            f"  {METHODS[point.method].describe(point)}: {reason}"
        )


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
    from sweep.methods.requests import load_config

    sweep, store = load_config(config), local_path(output)

    from sweep.driver.forecast import describe_work
    from sweep.driver.submit import Submission

    submission = Submission.checked(sweep, store, local_path(cluster), array)
    if dry_run:
        _print_forecast(sweep, submission.plan)
        print("", *submission.scripts(), sep="\n")
        return
    print(f"{describe_work(submission.plan, submission.most_cores)}.")
    for role, job in submission.send().items():
        print(f"Submitted the {role} as job {job}.")
    print(f"Logs: {submission.folder.parent}")
    print(f"Next{', once the merge has run' if array else ''}:\n  sweep status {shlex.quote(str(store))}")


def merge(stores: Annotated[list[str], typer.Argument(help="The stores to read.")], output: Output) -> None:
    """Join stores without counting a trial twice."""
    from sweep.present.grid import as_text
    from sweep.present.summaries import status_blocks
    from sweep.store.merging import merge_stores
    from sweep.store.status import store_status

    store = local_path(output)
    for segment in dict.fromkeys(merge_stores(list(map(local_path, stores)), store).corrupt):
        print(f"warning: skipped damaged records in {segment}", file=sys.stderr)
    print(as_text(status_blocks(store_status(store))))
