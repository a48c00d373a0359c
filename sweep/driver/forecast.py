"""What a run would take: in one sentence before it starts, and by method for --dry-run."""

import math
from dataclasses import dataclass

from sweep.driver.plan import Plan
from sweep.driver.pools import WORKER_BYTES
from sweep.driver.progress import counted, duration
from sweep.methods import METHODS
from sweep.methods.table import Entry
from sweep.store.log import SEGMENT_BYTES
from sweep.work import PENDING, Sweep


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


def describe_work(plan: Plan, cores: int | None) -> str:
    """`cores` is the most that may work on it, if that is known."""
    cores = cores or 1
    soonest = max([1.0, *map(plan.longest_task, plan.lacking)])  # however many cores there are

    def wall_time(seconds: float) -> str:
        return duration(max(seconds / cores, soonest))

    text = f"{counted(len(plan.lacking), 'point')} to compute, estimated at {wall_time(plan.total_seconds)}"
    text += f" on {counted(cores, 'core')}"
    if plan.open_ended:
        text += f"; a target_error may need more, up to {wall_time(plan.most_seconds)} at max_trials"
    return text


def forecast(sweep: Sweep, plan: Plan) -> list[Forecast]:
    result = []
    for name, method in METHODS.items():
        points = [point for request in sweep.requests for point in request.points if point.method == name]
        if not points:
            continue
        lacking = [point for point in points if point in plan.lacking]
        seconds = short_seconds = size = memory = 0.0
        tasks = 0
        for point in lacking:
            cost, trials = method.cost(point), plan.lacking[point]
            seconds += trials * cost.seconds_per_trial
            blocks, rest = divmod(trials, plan.block(point))
            tasks += int(blocks)
            short_seconds += rest * cost.seconds_per_trial  # these are bundled
            size += math.ceil(trials / plan.block(point)) * cost.record_bytes + trials * cost.bytes_per_trial
            size += 6 * cost.result_values
            memory = max(memory, WORKER_BYTES + cost.memory)
        tasks += math.ceil(short_seconds / sweep.task_seconds)
        table = method.tabulate({points[0]: Entry(PENDING, "", 0, None)})
        files = 3 * (len(table.coordinates) + len(table.variables) + 1) + math.ceil(size / SEGMENT_BYTES)
        result.append(
            Forecast(name, len(points), len(points) - len(lacking), tasks, seconds / 3600, memory, size, files)
        )
    return result
