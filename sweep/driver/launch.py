"""A run from start to end: check, lock, start workers, collect, publish."""

import contextlib
import importlib
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol, TypeAlias

from sweep.config import check_compatible
from sweep.driver import allocation
from sweep.driver.collect import Collector, stop_on_signals
from sweep.driver.dask_settings import dashboard_link
from sweep.driver.forecast import describe_work
from sweep.driver.plan import Part, Plan
from sweep.driver.pools import Pool, borrowed_pool, local_pool, local_workers
from sweep.driver.progress import Progress, counted, duration
from sweep.driver.speeds import Speeds
from sweep.errors import InputError, Interrupted, SweepError
from sweep.grid.table import Table
from sweep.store import folder, labelled
from sweep.store.ledger import Ledger
from sweep.store.lock import is_asked_to_stop
from sweep.store.runs import Run
from sweep.store.survey import LOSS_ADVICE, Survey, refusal, survey
from sweep.store.writer import Writer, open_writer
from sweep.work import Point, Span, Sweep

Say: TypeAlias = Callable[[str], None]


class Cluster(Protocol):
    def prepare(self, plan: Plan, store: Path, say: Say) -> contextlib.AbstractContextManager[Pool]:
        """Refuse what cannot work. The workers start only when the result is entered."""


@dataclass(frozen=True)
class Launch:
    """Where to run, and which share of the work."""

    client: Any = None
    scheduler: str | None = None
    cluster: Cluster | None = None
    workers: int | None = None
    part: Part = field(default_factory=Part)
    without: Path | None = None
    """A store whose results count as done."""
    discard_lost: bool = False
    once_locked: Callable[[Path, Say], None] = lambda store, say: None
    stop: threading.Event = field(default_factory=threading.Event)
    """Ends the run as a signal does."""

    @property
    def is_local(self) -> bool:
        return self.client is None and self.scheduler is None and self.cluster is None

    @property
    def speeds(self) -> Speeds:
        """What is known of the machines that will work."""
        return Speeds.of_this_machine() if self.is_local else Speeds()

    def __post_init__(self) -> None:
        given = [name for name in ("client", "scheduler", "cluster", "workers") if getattr(self, name) is not None]
        if len(given) > 1:
            raise InputError(f"{' and '.join(given)} each say where to run. Give only one of them.")
        if self.workers is not None and not (isinstance(self.workers, int) and 1 <= self.workers <= 4096):
            raise InputError(f"workers must be a whole number from 1 to 4096, not {self.workers!r}.")


@dataclass(frozen=True)
class Outcome:
    tables: dict[str, Table]
    attrs: dict[str, Any]
    failed: dict[Point, str]


def _check_fits_store(sweep: Sweep, ledger: Ledger, store: Path) -> None:
    seeds = ledger.seeds()
    if seeds and sweep.seed not in seeds:
        raise InputError(
            f"seed = {sweep.seed} differs from the seed of {store}, {' or '.join(map(str, seeds))}. Use that seed, or "
            "write to a new store; 'sweep merge' can then pool the two."
        )
    points = [*ledger.binding_points(), *(point for request in sweep.requests for point in request.points)]
    check_compatible(points, f"Keep the value that {store} has, or write to a new store.")


def _admit(sweep: Sweep, found: Survey, store: Path, launch: Launch) -> None:
    _check_fits_store(sweep, found.ledger, store)
    if found.loss and not launch.discard_lost and not found.loss.is_lessened_by(sweep):
        raise refusal(store, found.loss)


def _done_elsewhere(sweep: Sweep, launch: Launch) -> Ledger | None:
    if launch.without is None:
        return None
    folder.check_output(launch.without)
    known = Ledger.read(launch.without)
    _check_fits_store(sweep, known, launch.without)
    return known


def _plan(sweep: Sweep, own: Ledger, elsewhere: Ledger | None, launch: Launch) -> Plan:
    if elsewhere is not None:
        elsewhere.take_over(own)
    return Plan(sweep, elsewhere or own, launch.part)


def preview(sweep: Sweep, store: Path, launch: Launch) -> Plan:
    """The plan as the store now stands. Nothing is written."""
    folder.check_output(store)
    found = survey(store)
    _admit(sweep, found, store, launch)
    return _plan(sweep, found.ledger, _done_elsewhere(sweep, launch), launch)


def _prepare_pool(plan: Plan, store: Path, launch: Launch, say: Say) -> contextlib.AbstractContextManager[Pool]:
    if launch.is_local:
        return local_pool(local_workers(plan, launch.workers))
    if launch.cluster is not None:
        return launch.cluster.prepare(plan, store, say)
    return borrowed_pool(launch.client, launch.scheduler)


def run_sweep(sweep: Sweep, store: Path, launch: Launch, quiet: bool) -> Outcome:
    started = time.monotonic()

    def admit(found: Survey) -> None:
        _admit(sweep, found, store, launch)
        if found.damaged:
            progress.say(f"found damage in {', '.join(found.damaged)}; this config's lost work will be done again")

    with contextlib.closing(Progress(quiet)) as progress, stop_on_signals(launch.stop):
        folder.check_output(store)
        prepared, elsewhere = None, _done_elsewhere(sweep, launch)
        if not folder.is_store(store):  # a refusal must not leave an empty store behind
            prepared = _prepare_pool(_plan(sweep, Ledger(), elsewhere, launch), store, launch, progress.say)
        with open_writer(store, admit) as writer:
            launch.once_locked(store, progress.say)
            if launch.discard_lost:
                writer.discard_loss()
            plan = _plan(sweep, writer.ledger, elsewhere, launch)
            tasks = 0
            if plan.has_work:
                prepared = prepared or _prepare_pool(plan, store, launch, progress.say)
                tasks = _compute(plan, prepared, writer, store, launch, progress)
            else:
                writer.add_run(Run.of(sweep))
            tables = writer.publish()
        progress.close()
        if launch.stop.is_set():
            stopped = Interrupted(f"stopped. Finished work is saved in {store}; run the same command to go on.")
            stopped.made_progress = plan.results > 0
            raise stopped
        elapsed = duration(time.monotonic() - started)
        progress.say(
            f"{counted(tasks, 'task')} done in {elapsed}" if tasks else f"nothing to compute: {store} has it all"
        )
    if writer.loss:
        raise SweepError(f"this run's work is saved, but in {store}, {writer.loss.describe()}. {LOSS_ADVICE}")
    failed = plan.failed | labelled.failed_when_joined(writer.ledger, plan.costs)
    return Outcome(tables, labelled.root_attrs(writer.ledger, writer.format_version), failed)


def _compute(
    plan: Plan,
    prepared: contextlib.AbstractContextManager[Pool],
    writer: Writer,
    store: Path,
    launch: Launch,
    progress: Progress,
) -> int:
    """Returns the number of tasks done."""

    def record(span: Span, result: bytes | str) -> None:
        if isinstance(result, str):
            writer.add_failure(span, result)
            return
        place = writer.add_record(span, result)
        writer.ledger.fold_now(span, result)
        if plan.ledger is not writer.ledger:
            plan.ledger.add_record(span, place)

    def checkpoint() -> None:
        writer.checkpoint()
        if is_asked_to_stop(store):
            progress.say("stopping, as 'sweep cancel' asks")
            launch.stop.set()

    labelled.entries(writer.ledger)  # reads a large store now, and not while workers wait
    with prepared as pool:
        pool.check(plan)
        writer.add_run(Run.of(plan.sweep))
        _announce(plan, pool, launch, progress)
        collector = Collector(plan, pool, record, progress)
        try:
            collector.start()
            importlib.import_module("xarray")  # the caller will need it, and the workers are busy now
            collector.run(checkpoint, launch.stop)
        except BaseException:
            with contextlib.suppress(OSError):  # the first error is the one to report
                writer.publish()
            raise
    if launch.is_local:
        collector.stopwatch.save()
    return collector.tasks_done


def _announce(plan: Plan, pool: Pool, launch: Launch, progress: Progress) -> None:
    link, ours = dashboard_link(pool.client), allocation.cores()
    work = describe_work(plan, pool.cores(), launch.speeds)
    progress.say(f"{work}; dashboard at {link}" if link else work)
    if ours.variable and (launch.workers or 0) > ours.amount:
        progress.say(f"warning: {launch.workers} workers share {counted(ours.amount, 'core')} ({ours.variable})")
