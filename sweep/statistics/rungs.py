"""The numbers of trials at which a target error is checked.

Rungs ignore the target and the results, so every run stops at the same trials, and a tighter target continues where
a looser one ended.
"""

import functools
from collections.abc import Callable, Sequence
from typing import TypeAlias

Rung: TypeAlias = tuple[int, ...]
"""Trials for each point of a request."""
_GROWTH = 1.12  # of the work from one rung to the next, at least


def next_count(trials: int) -> int:
    """The next of 4, 5, 6, 7 × 2ᵏ."""
    step = 1 << max(0, trials.bit_length() - 3)
    return (trials // step + 1) * step


@functools.lru_cache(maxsize=64)
def even_rungs(first: int, most: int, points: int) -> Sequence[Rung]:
    counts = [min(first, most)]
    while counts[-1] < most:
        counts.append(min(next_count(counts[-1]), most))
    return [(count,) * points for count in counts]


def shared_rungs(first: Rung, most: int, costs: Sequence[float], variance: Callable[[Rung], float]) -> list[Rung]:
    """Each step gives more trials to the point where they lower the variance most for their cost."""

    def work(rung: Rung) -> float:
        return sum(count * cost for count, cost in zip(rung, costs, strict=True))

    rungs = [tuple(min(count, most) for count in first)]
    current = rungs[0]
    while min(current) < most:
        steps = [
            (*current[:k], min(next_count(count), most), *current[k + 1 :])
            for k, count in enumerate(current)
            if count < most
        ]
        before, spent = variance(current), work(current)
        gains = [(before - variance(step)) / (work(step) - spent) for step in steps]
        current = steps[gains.index(max(gains))]
        if work(current) >= _GROWTH * work(rungs[-1]) or min(current) == most:
            rungs.append(current)
    return rungs


def resume_at(rungs: Sequence[Rung], reached: Rung) -> int:
    """Earlier runs went beyond a rung only if it fell short, so resume at the first one that nothing passes.

    Trials that were shared otherwise, by `trials` or by an older release, resume at the last rung that they fill.
    """

    def covers(larger: Rung, smaller: Rung) -> bool:
        return all(a >= b for a, b in zip(larger, smaller, strict=True))

    covering = next((k for k, rung in enumerate(rungs) if covers(rung, reached)), len(rungs) - 1)
    filled = max((k for k, rung in enumerate(rungs) if covers(reached, rung)), default=0)
    return covering if covering <= filled + 1 or len(set(rungs[covering])) == len(set(rungs[0])) == 1 else filled
