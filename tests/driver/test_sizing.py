"""Task sizes follow the pool and the measured times, and never the results."""

import pytest

from sweep.config import load_config
from sweep.driver.plan import Part, Plan
from sweep.driver.sizing import DRIVER_SECONDS
from sweep.store.ledger import Ledger

MC = {"shape": "stick", "density": [3, 4], "box": 64, "trials": 1e10}


def plan_for(threads=1, slowness=1.0, part=(1, 1), trials=1e10, **top):
    plan = Plan(load_config({"mc": MC | {"trials": trials}, **top}), Ledger(), Part(*part))
    plan.sizer.threads = threads
    for point in plan.costs:
        plan.sizer.observe(point, 1.0, slowness)
    return plan


def settled_seconds(plan):
    return [plan.next_task().seconds for _ in range(30)][-1]


@pytest.mark.parametrize("slowness", [0.3, 1, 13])
@pytest.mark.parametrize("threads", [2, 200, 10_000])
@pytest.mark.parametrize("part", [(1, 1), (2, 3)])
def test_the_driver_has_time_for_every_task(threads, slowness, part):
    real, wanted = settled_seconds(plan_for(threads, slowness, part)) * slowness, max(2, threads * DRIVER_SECONDS)
    most_spans = 256 * slowness * 2 if part[1] > 1 else wanted  # a part's blocks keep their size, and are bundled
    assert min(wanted, most_spans) / 2.01 < real <= wanted


def test_one_slow_first_task_does_not_mislead():
    plan = plan_for(slowness=40)
    for point in (*plan.costs, *plan.costs):
        plan.sizer.observe(point, 1.0, 1.0)
    assert settled_seconds(plan) > 1


def test_limits():
    assert settled_seconds(plan_for(10_000, 0.1, task_seconds=0.5)) <= 0.5
    plan = plan_for(10_000, 4)
    plan.sizer.longest = 60
    assert 30 < 4 * settled_seconds(plan) <= 60
    assert settled_seconds(plan_for(10_000, trials=1e6)) < 20, "scarce work is spread"


def test_spans_tile_the_trials_and_nest_whatever_their_sizes():
    covered = []
    for number in (1, 2, 3):
        plan, step = plan_for(part=(number, 3), trials=30_000), 0
        while task := plan.next_task():
            step += 1
            plan.sizer.observe(task.spans[0].point, 1.0, (0.1, 9, 40)[step // 12 % 3])
            for span in task.spans:
                length = len(span.trials)
                assert span.stop == 30_000 or (length.bit_count() == 1 and span.start % length == 0)
                covered += [(span.point, trial) for (piece,) in plan.split((span,)) for trial in piece.trials]
    assert len(covered) == len(set(covered)) == 60_000
