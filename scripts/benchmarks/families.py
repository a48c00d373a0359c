"""Many points that are computed together, beside one of them alone."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from measuring import Row, best_in_turns, require, seconds

import sweep

_CURVES = (  # shape, highest density, box, trials
    ("stick", 7, 128, 100),
    ("stick", 7, 16, 4000),
    ("disk", 1.8, 256, 100),
    ("sphere", 0.5, 48, 100),
    ("spherocylinder(aspect=10)", 0.1, 16, 100),
    ("stick(placement=stacked)", 9, 64, 100),
    ("disk(core=0.5, placement=sequential)", 1.1, 128, 100),
)


def _row(work: str, many: dict[str, Any], one: dict[str, Any], name: str) -> Row:
    """The two must agree in this variable at their last points."""
    (value, error), (alone, its_error) = (
        [group[own].values.ravel()[-1] for own in (name, f"{name}_err")]
        for config in (many, one)
        for group in sweep.compute(config).children.values()
    )
    z = (value - alone) / math.hypot(error, its_error)
    ours, theirs = best_in_turns(3, *(lambda own=own: seconds(lambda: sweep.compute(own)) for own in (many, one)))
    agreement = require(abs(z) < 4, f"{name} differs by {abs(z):.1f} errors")
    return Row(work, f"{ours:.2f} s", f"the last alone: {theirs:.2f} s", f"{ours / theirs:.2f} of its time", agreement)


def shared_work() -> Iterator[Row]:
    for shape, highest, box, trials in _CURVES:
        common = {"shape": shape, "box": box, "trials": trials}
        curve = {"curve": common | {"density": np.linspace(highest / 200, highest, 200)}}
        mc = {"mc": common | {"density": highest, "r_max": 0}}
        yield _row(f"200 densities of `{shape}` up to {highest}, box {box}", curve, mc, "S")
    film = {"shape": "stick", "density": 10, "box": 32, "trials": 100}
    many, one = ({"conductance": film | {"junction_resistance": own}} for own in (2.0 ** np.arange(8), 128))
    yield _row("8 junction resistances of sticks at 10, box 32", many, one, "sigma")
