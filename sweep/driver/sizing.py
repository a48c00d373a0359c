"""How long a task should be: long enough that the driver keeps up with the pool, and no longer."""

import math
import statistics
from collections import deque
from typing import Any

from sweep.methods import METHODS
from sweep.work import Point

USUAL_SECONDS = 2.0
DRIVER_SECONDS = 0.08  # for each task. With TLS it costs 0.01, most are shorter than asked, and heartbeats need time.
RECORDS_PER_TASK = 50  # that the driver takes in within that time; a task with more is made longer
_SAMPLES = 9  # their median outvotes the tasks that had to set up first


class Sizer:
    """`task_seconds` is the config's, and fixes the size by the cost model. Without it, times are measured."""

    def __init__(self, task_seconds: float | None) -> None:
        self._task_seconds = task_seconds
        self.threads = 1
        self.longest = math.inf
        """What the workers' lifetime allows."""
        self._samples: dict[Any, deque[float]] = {}
        self._slowness: dict[Any, float] = {}

    def observe(self, point: Point, modelled: float, measured: float) -> None:
        for key in (METHODS[point.method].kin(point), point.method, None):
            samples = self._samples.setdefault(key, deque(maxlen=_SAMPLES))
            samples.append(max(measured / modelled, 1e-3))
            self._slowness[key] = statistics.median_low(samples)

    def slowness(self, point: Point | None = None) -> float:
        """Measured over modelled time: of this point's kin, else of its method; without a point, of all."""
        keys = (METHODS[point.method].kin(point), point.method) if point else (None,)
        return next((self._slowness[key] for key in keys if key in self._slowness), 1.0)

    def modelled_seconds(self, point: Point, open_seconds: float, siblings: int = 1) -> float:
        """The size of a task for this point, among so many that are computed together.

        `open_seconds` is the modelled work that could be handed out now.
        """
        slowness = self.slowness(point)
        if self._task_seconds is not None:
            return min(self._task_seconds, self.longest / slowness)
        seconds = pool_seconds(self.threads, open_seconds * slowness) if point.method in self._slowness else 0
        return min(max(seconds, USUAL_SECONDS) * lengthening(siblings), self.longest) / slowness


def lengthening(siblings: int) -> float:
    """Of a task that gives a record for each of so many points."""
    return max(1.0, siblings / RECORDS_PER_TASK)


def pool_seconds(threads: int, work_seconds: float) -> float:
    """What a pool of this size needs of a task.

    Work too scarce to go round takes one task's time, plus the driver's time for all tasks. The square root is
    where those two are equal.
    """
    return min(DRIVER_SECONDS * threads, math.sqrt(DRIVER_SECONDS * max(work_seconds, 0)))
