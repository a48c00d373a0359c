"""A run from start to end: check, lock, start workers, collect, publish."""

import contextlib
import importlib
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sweep.driver import allocation
from sweep.driver.collect import Collector, stop_on_signals
from sweep.driver.dask_settings import dashboard_link
from sweep.driver.forecast import describe_work
from sweep.driver.plan import Part, Plan
from sweep.driver.pools import Pool, borrowed_pool, local_pool, local_workers
from sweep.driver.progress import Progress, counted, duration
from sweep.errors import InputError, Interrupted
from sweep.methods.requests import check_compatible
from sweep.store import folder, labelled
from sweep.store.ledger import Ledger, Run
from sweep.store.writer import Writer, open_writer
from sweep.work import Point, Span, Sweep

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class Launch:
    """Where to run, and which share of the work."""

    client: Any = None
    scheduler: str | None = None
    cluster: Path | None = None
    workers: int | None = None
    part: Part = field(default_factory=Part)
    without: Path | None = None
    """A store whose results count as done."""

    def __post_init__(self) -> None:
        given = [name for name in ("client", "scheduler", "cluster", "workers") if getattr(self, name) is not None]
        if len(given) > 1:
            raise InputError(f"{' and '.join(given)} each say where to run. Give only one of them.")
        if self.workers is not None and not (isinstance(self.workers, int) and 1 <= self.workers <= 4096):
            raise InputError(f"workers must be a whole number from 1 to 4096, not {self.workers!r}.")


@dataclass(frozen=True)
class Outcome:
    tree: "xr.DataTree"
    failed: dict[Point, str]


def _checked_plan(sweep: Sweep, ledger: Ledger, store: Path, launch: Launch) -> Plan:
    seeds = ledger.seeds()
    if seeds and sweep.seed not in seeds:
        raise InputError(
            f"seed = {sweep.seed} differs from the seed of {store}, {' or '.join(map(str, seeds))}. Use that seed, or "
            "write to a new store; 'sweep merge' can then pool the two."
        )
    points = [*ledger.points(), *(point for request in sweep.requests for point in request.points)]
    check_compatible(points, f"Keep the value that {store} has, or write to a new store.")
    return Plan(sweep, ledger, launch.part)


def _stores_to_read(store: Path, launch: Launch) -> list[Path]:
    stores = [store] if launch.without is None else [store, launch.without]
    for path in stores:
        folder.check_output(path)
    return stores


def preview(sweep: Sweep, store: Path, launch: Launch) -> Plan:
    """The plan as the store now stands. Nothing is written."""
    return _checked_plan(sweep, Ledger.read(*_stores_to_read(store, launch)), store, launch)


def prepare_pool(
    plan: Plan, store: Path, launch: Launch, progress: Progress
) -> contextlib.AbstractContextManager[Pool]:
    """Refuse what cannot work. The workers start only when the result is entered."""
    if launch.cluster is not None:
        from sweep.driver import cluster_file, jobqueue, queues

        file = cluster_file.read_cluster_file(launch.cluster)
        jobqueue.check_fits(plan, file)
        queues.require_submit_command(file.make_job(store))
        return jobqueue.job_pool(file, store, progress.say)
    if launch.client is not None or launch.scheduler is not None:
        return borrowed_pool(launch.client, launch.scheduler)
    return local_pool(local_workers(plan, launch.workers))


def run_sweep(sweep: Sweep, store: Path, launch: Launch, quiet: bool) -> Outcome:
    started = time.monotonic()
    with contextlib.closing(Progress(quiet)) as progress, stop_on_signals() as stop:
        if not folder.is_store(store):  # a refusal must not leave an empty store behind
            prepare_pool(preview(sweep, store, launch), store, launch, progress)
        with open_writer(store) as writer:
            if writer.repaired:
                progress.say(f"found damage in {writer.repaired} place(s) of the log; that work will be done again")
            known = writer.ledger if launch.without is None else Ledger.read(*_stores_to_read(store, launch))
            plan = _checked_plan(sweep, known, store, launch)
            tasks = 0
            if plan.has_work:
                prepared = prepare_pool(plan, store, launch, progress)
                labelled.entries(writer.ledger)  # reads a large store now, and not while workers wait
                with prepared as pool:
                    pool.check(plan)
                    writer.add_run(Run.of(sweep))
                    _announce(plan, pool, launch, progress)
                    tasks = _collect(Collector(plan, pool, _recorder(writer, known)), writer, progress, stop)
            else:
                writer.add_run(Run.of(sweep))
            tables = writer.publish()
        progress.close()
        if stop.is_set():
            raise Interrupted(f"stopped. Finished work is saved in {store}; run the same command to go on.")
        elapsed = duration(time.monotonic() - started)
        progress.say(
            f"{counted(tasks, 'task')} done in {elapsed}" if tasks else f"nothing to compute: {store} has it all"
        )
    return Outcome(_reading().as_tree(tables, labelled.root_attrs(writer.ledger)), plan.failed)


def _announce(plan: Plan, pool: Pool, launch: Launch, progress: Progress) -> None:
    link, ours = dashboard_link(pool.client), allocation.cores()
    progress.say(describe_work(plan, pool.cores()) + f"; dashboard at {link}" * bool(link))
    if ours.variable and (launch.workers or 0) > ours.amount:
        progress.say(f"warning: {launch.workers} workers share {counted(ours.amount, 'core')} ({ours.variable})")


def _reading() -> Any:
    """It brings in xarray, which takes most of a second: better spent while the workers are busy than before."""
    return importlib.import_module("sweep.store.reading")


def _collect(collector: Collector, writer: Writer, progress: Progress, stop: threading.Event) -> int:
    try:
        collector.start()
        _reading()
        collector.run(writer.checkpoint, progress, stop)
    except BaseException:
        with contextlib.suppress(OSError):  # the first error is the one to report
            writer.publish()
        raise
    return collector.tasks_done


def _recorder(writer: Writer, known: Ledger) -> Callable[[Span, bytes | str], None]:
    def record(span: Span, result: bytes | str) -> None:
        if isinstance(result, str):
            writer.add_failure(span, result)
            return
        place = writer.add_record(span, result)
        writer.ledger.fold_now(span, result)
        if known is not writer.ledger:
            known.add_record(span, place)

    return record
