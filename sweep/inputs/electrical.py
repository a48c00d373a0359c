"""What users say about a circuit: its electrodes and its resistances."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

from sweep.bodies import BODIES
from sweep.errors import InputError, suggest
from sweep.inputs.fields import axis_of, checked_by, named, number, positive, read_labels
from sweep.shapes.labels import normalize_word, split_label
from sweep.shapes.shape import Shape

PERIODIC, BARS = "periodic", "bars"
_MOST_DECAY = 50  # 22 decades; from 26 on, the strong junctions' rounding hides the weak ones
_DECAY_PER_SIGMA = 4


@dataclass(frozen=True)
class Electrodes:
    kind: str = PERIODIC
    resistance: float = 0.0
    """Between a bar and each particle that touches it."""
    width: float | None = None
    """Of the device, in the units of its length. None if it is a square or a cube."""

    @property
    def has_bars(self) -> bool:
        return self.kind == BARS

    @property
    def label(self) -> str:
        parts = [f"{name}={value:.12g}" for name in _PARAMETERS if (value := getattr(self, name))]
        return f"{self.kind}({', '.join(parts)})" if parts else self.kind

    def sides(self, length: float, dimension: int) -> tuple[float, ...]:
        return (length, *[self.width or length] * (dimension - 1))


def resistance(value: Any) -> float:
    if number(value) < 0:
        raise InputError(f"must not be negative, as {number(value):g} is. Use 0 for no resistance.")
    if 0 < number(value) < 1e-12:
        raise InputError(f"must be 0 or at least 1e-12, not {number(value):g}. A resistance of 0 is treated exactly.")
    return positive(value) if number(value) else 0.0


_PARAMETERS = {"resistance": resistance, "width": positive}


def make_electrodes(name: str, parameters: Mapping[str, Any]) -> Electrodes:
    kind, values = normalize_word(name), {}
    if kind not in (PERIODIC, BARS):
        raise InputError(f"unknown electrodes '{name}'. {suggest(kind, (PERIODIC, BARS))}")
    if kind == PERIODIC and parameters:
        raise InputError(f"periodic has no {normalize_word(next(iter(parameters)))}. Remove it, or use bars.")
    for given, value in parameters.items():
        if (key := normalize_word(given)) not in _PARAMETERS:
            raise InputError(f"bars have no parameter '{key}'. {suggest(key, _PARAMETERS)}")
        values[key] = named(f"the bars' {key}", _PARAMETERS[key], value)
    return Electrodes(kind, **values)


@functools.lru_cache(maxsize=4096)
def parse_electrodes(label: str) -> Electrodes:
    return make_electrodes(*split_label(label, "electrodes", "'periodic', 'bars' or 'bars(resistance=1, width=20)'"))


def check_resistances(shape: Shape, junction: float, wire: float) -> None:
    if not junction and not wire:
        raise InputError("junction_resistance and wire_resistance are both 0, which is a short circuit. Raise one.")
    if wire and not shape.has_wires:
        wires = ", ".join(kind.name for kind in BODIES.values() if kind.is_wire)
        raise InputError(
            f"wire_resistance: {shape.label} has no axis for a current to follow, so it must be 0. These have one, "
            f"if longer than wide: {wires}."
        )


def widest_gap(tunnelling_length: float, junction_sigma: float = 0.0) -> float:
    """That the solver can resolve. Unequal junctions use up some of its range."""
    return (_MOST_DECAY - _DECAY_PER_SIGMA * junction_sigma) * tunnelling_length / 2


def check_tunnelling(shape: Shape, junction: float, length: float, gap: float, junction_sigma: float = 0.0) -> None:
    """`gap` is the widest within the shells."""
    if not length:
        return
    if not shape.core:
        raise InputError(f"tunnelling_length: {shape.label} has no hard core to tunnel between. Give it one, or use 0.")
    if not junction:
        raise InputError("tunnelling_length has no effect if junction_resistance is 0. Raise that, or remove this.")
    least = gap / widest_gap(1.0, junction_sigma)
    if length < least * (1 - 1e-9):
        raise InputError(
            f"tunnelling_length: across the shell of {shape.label}, junctions would differ by more than "
            f"exp({_MOST_DECAY}). Use at least {1.005 * least:.3g}, or a thinner shell: a larger core."
        )


_EXAMPLES = 'a name like "bars" or a table like { kind = "bars", resistance = [0, 1] }'
ElectrodesAxis = Annotated[
    tuple[Electrodes, ...], checked_by(lambda value: read_labels(value, parse_electrodes, make_electrodes, _EXAMPLES))
]
ResistanceAxis = Annotated[tuple[float, ...], axis_of(resistance)]
