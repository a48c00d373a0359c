"""The config keys that set the distances and angles at which P is stored."""

import math
from typing import Annotated, Any

from sweep.arrays import Array
from sweep.errors import InputError
from sweep.grid.table import regular_grid
from sweep.inputs.fields import bounded, checked_by

MOST_DISTANCES = 4000


def _angle_step(value: Any) -> float:
    step = bounded(1, 90)(value)
    if not math.isclose(90 / step, round(90 / step)):
        raise InputError(f"must divide 90 degrees, as 9 or 15 do; {step:g} does not.")
    return step


AngleStep = Annotated[float, checked_by(_angle_step)]


def steps_within(distance: float, r_step: float) -> int:
    return int(distance / r_step + 1e-9)


def distance_settings(r_max: float, r_step: float, **others: float) -> tuple[tuple[str, float], ...]:
    """A point's settings. Without P, the steps do not matter and are left out."""
    if not r_max:
        return (("r_max", 0.0),)
    if r_step > r_max:
        raise InputError(f"r_step: {r_step:g} exceeds r_max, {r_max:g}. Use a smaller step.")
    if steps_within(r_max, r_step) > MOST_DISTANCES:
        raise InputError(
            f"r_step: r_max / r_step is {r_max / r_step:.0f}; the limit is {MOST_DISTANCES}. Use a larger step."
        )
    return (("r_max", r_max), ("r_step", r_step), *others.items())


def angle_centres(angle_step: float) -> Array:
    return regular_grid(angle_step, round(90 / angle_step), 0.5)


def distance_nodes(r_max: float, r_step: float) -> Array:
    """From 0 to r_max, for the theories. Empty if r_max is 0."""
    return regular_grid(r_step, steps_within(r_max, r_step) + 1 if r_max else 0)
