"""Flags: why a result or its error may not hold, by how much, and what would help.

Programs read a flag's code and size. Its sentences are for people alone, and may be reworded at any time.
"""

import enum
import functools
import json
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from sweep.shapes.shape import Shape
from sweep.statistics import constants
from sweep.units import Kind, spelled


class Code(enum.StrEnum):
    """Users' programs compare these values, so none may change. docs/reference/flags.md explains each."""

    BOX_TOO_SMALL = "box_too_small"
    PERCOLATING = "percolating"
    NEAR_THRESHOLD = "near_threshold"
    FEW_TRIALS = "few_trials"
    HEAVY_TAIL = "heavy_tail"
    RARE_LARGE_PARTICLES = "rare_large_particles"
    NOT_EQUILIBRATED = "not_equilibrated"
    MAX_TRIALS = "max_trials"
    FEW_BOXES = "few_boxes"
    NO_CROSSING = "no_crossing"
    DIRECTIONS_DIFFER = "directions_differ"
    INTERPOLATED = "interpolated"
    NOTHING_CONDUCTS = "nothing_conducts"
    FEW_CONDUCT = "few_conduct"
    RARE_BRIDGES = "rare_bridges"
    THIN_SHELL = "thin_shell"
    FEW_IN_RING = "few_in_ring"
    FEW_LOOPS = "few_loops"
    UNSETTLED_ROOT = "unsettled_root"
    SECOND_ORDER_ONLY = "second_order_only"
    LOW_N_MAX = "low_n_max"
    LOW_RESOLUTION = "low_resolution"
    SEGMENTS = "segments"
    NO_SCATTER = "no_scatter"
    STACK_TOO_HIGH = "stack_too_high"
    UNEQUAL_WIRES = "unequal_wires"
    USUAL_SHELL = "usual_shell"
    OLD_RELEASE = "old_release"


_TOPICS: dict[str, str] = {  # of those that can be notes
    Code.BOX_TOO_SMALL: "box",
    Code.DIRECTIONS_DIFFER: "direction",
    Code.INTERPOLATED: "interpolation",
    Code.THIN_SHELL: "shell",
    Code.SECOND_ORDER_ONLY: "second order only",
    Code.NO_SCATTER: "no scatter",
    Code.UNEQUAL_WIRES: "diameters",
    Code.USUAL_SHELL: "depends on the shell",
}


@dataclass(frozen=True)
class Flag:
    code: str
    problem: str
    """A clause that says what is wrong, and by how much."""
    remedy: str = ""
    size: float = math.nan
    """The relative bias, positive if the result is too high; NaN if it is not known."""
    is_bound: bool = False
    """Whether `size` only bounds a bias of either sign."""
    concerns: tuple[str, ...] = ()
    """The variables that it holds for; none are named if it holds for all."""

    @property
    def sentence(self) -> str:
        return f"{self.problem}; {self.remedy}" if self.remedy else self.problem

    @property
    def is_note(self) -> bool:
        """Whether the bias is so small that a note beside the value will do. All other flags are warnings."""
        return abs(self.size) < constants.QUIET_BIAS

    @property
    def signed_size(self) -> str:
        sign = "±" if self.is_bound else "+" if self.size > 0 else "-"
        return sign + percent(abs(self.size))

    @property
    def note(self) -> str:
        """Such as 'box +0.3%'."""
        topic = _TOPICS.get(self.code, self.code)
        return f"{topic} {self.signed_size}" if self.size else topic

    def holds_for(self, names: Iterable[str]) -> bool:
        return not self.concerns or not set(self.concerns).isdisjoint(names)


def caveat_of(flags: Iterable[Flag]) -> str:
    return ". Also, ".join(flag.sentence for flag in flags)


def codes_of(flags: Iterable[Flag]) -> str:
    return " ".join(dict.fromkeys(flag.code for flag in flags))


def to_json(flags: Sequence[Flag]) -> str:
    """Empty if there are none."""
    records = [vars(flag) | {"size": _stored(flag.size)} for flag in flags]
    return json.dumps(records, ensure_ascii=False) if records else ""


def _stored(size: float) -> float | None:
    """JSON has no NaN. The last digits are dropped, as they may depend on the machine."""
    return float(f"{size:.4g}") if math.isfinite(size) else None


@functools.lru_cache(maxsize=4096)
def from_json(text: str) -> tuple[Flag, ...]:
    return tuple(
        Flag(
            record["code"],
            record["problem"],
            record["remedy"],
            math.nan if record["size"] is None else record["size"],
            record["is_bound"],
            tuple(record["concerns"]),
        )
        for record in json.loads(text or "[]")
    )


def percent(share: float) -> str:
    """With two digits, or one where that stays below 1%, and never an exponent."""
    digits = 2 if share >= 0.0095 else 1
    return f"{np.format_float_positional(100 * share, digits, fractional=False, trim='-')}%"


def too_high_or_low(bias: float) -> str:
    """Such as 'about 3% too high'."""
    size = "far" if abs(bias) > 0.5 else f"about {percent(abs(bias))}"
    return f"{size} too {'high' if bias > 0 else 'low'}"


def rounded_up(value: float) -> float:
    """To two digits, for advice."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return math.ceil(value / unit - 1e-9) * unit


def length_text(shape: Shape, length: float) -> str:
    """A reduced length for advice, rounded up. It is in lab units if the shape has them."""
    return spelled(rounded_up(length * shape.lab.unit), Kind.LENGTH) if shape.lab else f"{rounded_up(length):g}"


def advise_trials(needed: float, unit: str = "trials") -> str:
    return f"use about {rounded_up(needed):,.0f} {unit}" if 0 < needed < math.inf else f"add {unit}"


def few_trials(least: int = constants.LEAST_PARTS, where: str = "") -> Flag:
    problem = f"errors from under {least} trials{where} are rough, and often too small"
    return Flag(Code.FEW_TRIALS, problem, f"use {least} trials or more")


OLD_BARS = Flag(
    Code.OLD_RELEASE,
    "computed before release 1.5, whose bars joined every shell without tunnelling, so sigma is too high and depends "
    "on the shell",
    "run the config again",
)
