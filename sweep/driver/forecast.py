"""What a run would take: in one sentence before it starts, and by method for --dry-run."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from sweep.config import group_sizes
from sweep.driver.plan import Plan, trials_within
from sweep.driver.pools import WORKER_BYTES
from sweep.driver.progress import counted, duration
from sweep.driver.sizing import RECORDS_PER_TASK, USUAL_SECONDS, lengthening, pool_seconds
from sweep.driver.speeds import Speeds
from sweep.grid.table import Entry
from sweep.methods import METHODS
from sweep.store import chunks
from sweep.store.log import SEGMENT_BYTES
from sweep.work import PENDING, Point

# What the driver holds, as measured by `scripts/benchmark memory scale`. Results count three times: as sums, as
# estimates, and in the summary at the end.
_DRIVER_BYTES = 450e6
_BYTES_PER_POINT = 10e3
_BYTES_PER_CELL = 40
_BYTES_PER_RECORD = 700
_BYTES_PER_CORE = 200e3


@dataclass(frozen=True)
class Forecast:
    """For one method. `store_bytes` is what the run adds; `files` counts folders too."""

    method: str
    points: int
    done: int
    tasks: int
    core_hours: float
    memory: float
    store_bytes: float
    files: int
    remark: str


def _mean_slowness(plan: Plan, speeds: Speeds) -> float:
    modelled = plan.work.seconds_for(plan.lacking)
    slowed = {point: trials * speeds.slowness(point) for point, trials in plan.lacking.items()}
    return plan.work.seconds_for(slowed) / modelled if modelled else 1.0


def describe_work(plan: Plan, cores: int | None, speeds: Speeds) -> str:
    """`cores` is the most that may work on it, if that is known."""
    cores = cores or 1
    soonest = max(map(plan.shortest_task, plan.lacking), default=0.0)  # however many cores there are
    setup, slowness = _setup_seconds(plan, plan.lacking, cores), _mean_slowness(plan, speeds)

    def wall_time(seconds: float) -> str:
        return duration(max(slowness * max((seconds + setup) / cores, soonest), 1.0))

    text = f"{counted(len(plan.lacking), 'point')} to compute, estimated at {wall_time(plan.total_seconds)}"
    text += f" on {counted(cores, 'core')}"
    if plan.open_ended:
        text += f"; a target_error may need more, up to {wall_time(plan.most_seconds)} at max_trials"
    return text


def driver_memory(plan: Plan, cores: int) -> float:
    """The most bytes that the driver holds, once the store has this run's results too."""
    sizes = group_sizes({*plan.ledger.points(), *plan.costs}).values()
    siblings = min(max(map(len, plan.work.by_family(plan.lacking)), default=1), RECORDS_PER_TASK)
    new_records = 2 * siblings * plan.total_seconds / _task_seconds(plan, cores)
    records = sum(1 for _ in plan.ledger.all_records()) + new_records
    grids = sum(3 * size.result_bytes + _BYTES_PER_POINT * size.points + _BYTES_PER_CELL * size.cells for size in sizes)
    return _DRIVER_BYTES + grids + _BYTES_PER_RECORD * records + _BYTES_PER_CORE * cores


def _task_seconds(plan: Plan, cores: int) -> float:
    return plan.sweep.task_seconds or max(USUAL_SECONDS, pool_seconds(cores, plan.total_seconds))


def _setup_seconds(plan: Plan, points: Iterable[Point], cores: int) -> float:
    """Each worker that gets a task of some kin sets up for that kin once."""
    setups: dict[tuple, float] = {}
    tasks: dict[tuple, float] = defaultdict(float)
    for point in points:
        cost = plan.costs[point]
        if cost.setup_seconds:
            kin = METHODS[point.method].kin(point)
            setups[kin] = cost.setup_seconds
            tasks[kin] += plan.lacking[point] * min(cost.seconds_per_trial / _task_seconds(plan, cores), 1)
    return sum(setups[kin] * min(math.ceil(count), cores) for kin, count in tasks.items())


def forecast(plan: Plan, cores: int, speeds: Speeds) -> list[Forecast]:
    result, task_seconds = [], _task_seconds(plan, cores)
    for name, method in METHODS.items():
        points = [point for point in plan.costs if point.method == name]
        if not points:
            continue
        lacking = [point for point in points if point in plan.lacking]
        seconds = short_seconds = size = memory = 0.0
        tasks = 0
        for family in plan.work.by_family({point: plan.lacking[point] for point in lacking}):
            per_trial, trials = plan.work.seconds_per_trial(family), max(family.values())
            longer = 1 if plan.sweep.task_seconds else lengthening(len(family))
            block = trials_within(task_seconds * longer, per_trial)
            seconds += trials * per_trial * speeds.slowness(next(iter(family)))
            blocks, rest = divmod(trials, block)
            tasks += int(blocks)
            short_seconds += rest * per_trial / longer  # these are bundled
            for point, own in family.items():
                cost = plan.costs[point]
                size += math.ceil(own / block) * cost.record_bytes + own * cost.bytes_per_trial
                size += 6 * cost.result_values
                memory = max(memory, WORKER_BYTES + cost.memory)
        tasks += math.ceil(short_seconds / task_seconds)
        table = method.tabulate(dict.fromkeys(points, Entry(PENDING, "", 0, None)))
        arrays = [column.values for column in (table.coordinates | table.variables).values()]
        files = sum(2 + len(list(chunks.occupied(values, chunks.chunk_shape(values)))) for values in arrays)
        files += 2 + math.ceil(size / SEGMENT_BYTES)
        done, hours = len(points) - len(lacking), (seconds + _setup_seconds(plan, lacking, cores)) / 3600
        remark = method.cost_remark
        if lacking and all(map(speeds.knows, lacking)):
            remark = f"The time of [{name}] is scaled by earlier runs on this machine. {remark}".strip()
        result.append(Forecast(name, len(points), done, tasks, hours, memory, size, files, remark))
    return result
