"""What a named shape is in the lab: its sizes and its material, in SI. The reduced shape follows from them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from sweep.bodies.body import Body, Orientation
from sweep.errors import InputError
from sweep.units import Kind, read_quantity, spelled

LAB_KEYS: dict[str, Kind | None] = {
    "length": Kind.LENGTH,
    "diameter": Kind.LENGTH,
    "thickness": Kind.LENGTH,
    "tunnelling_length": Kind.LENGTH,
    "shell": Kind.LENGTH,
    "resistivity": Kind.RESISTIVITY,
    "mass_density": Kind.MASS_DENSITY,
    "matrix_density": Kind.MASS_DENSITY,
    "extinction": None,
}
"""Each with what it measures; None for a plain number."""
_FLAT = ("platelet", "oblate")


@dataclass(frozen=True)
class Lab:
    """A value that was not given is 0. The sizes are the means of the real particles, without any shell."""

    unit: float
    """The reduced unit of length, in metres."""
    length: float = 0.0
    diameter: float = 0.0
    thickness: float = 0.0
    tunnelling_length: float = 0.0
    shell: float = 0.0
    """The widest gap across which two hard particles count as joined."""
    resistivity: float = 0.0
    mass_density: float = 0.0
    matrix_density: float = 0.0
    extinction: float = 0.0
    chooses_shell: bool = False
    """Whether the shell is ours to choose."""
    squared_diameter: float = 1.0
    inverse_squared_diameter: float = 1.0
    """⟨d²⟩/⟨d⟩² and ⟨d⁻²⟩⟨d⟩² of sticks with measured diameters, which have no width in the simulation."""


def read_lab_value(key: str, given: Any) -> float:
    """In SI. The refusal starts with the key."""
    kind = LAB_KEYS[key]
    try:
        value = read_quantity(given, kind).si if kind else math.nan if isinstance(given, bool) else float(given)
    except InputError as error:
        raise InputError(f"{key} {error}") from None
    except (TypeError, ValueError):
        value = math.nan
    if not 1e-30 < value < 1e30:
        raise InputError(f"{key} must be a positive {'quantity' if kind else 'number'}, not {given!r}.")
    return float(f"{value:.12g}")


def lab_text(key: str, value: float) -> str:
    """As a label has it."""
    kind = LAB_KEYS[key]
    return spelled(value, kind, 12) if kind else f"{value:.12g}"


def size_keys(body: Body) -> tuple[str, ...]:
    """That of its largest extent; and if it has an aspect, that of its smallest."""
    if body.name in _FLAT:
        keys = ("diameter", "thickness")
    else:
        keys = ("diameter", "") if body.orientation is Orientation.ROUND else ("length", "diameter")
    return keys if body.width is None else keys[:1]


def keys_of(body: Body) -> list[str]:
    keys = [*size_keys(body), "mass_density", "extinction" if body.dimension == 2 else "matrix_density"]
    if body.is_wire:
        keys += ["diameter", "resistivity"]
    elif body.dimension == 2 or body.name in _FLAT:
        keys.append("thickness")
    if body.takes_core:
        keys += ["tunnelling_length", "shell"]
    return [key for key in LAB_KEYS if key in keys]


def _check_keys(body: Body, values: Mapping[str, float]) -> None:
    known = keys_of(body)
    for key in (key for key in values if key in LAB_KEYS and key not in known):
        raise InputError(f"a {body.name} has no {key}. In lab units it takes: {', '.join(known)}.")
    for key in (key for key in size_keys(body) if key not in values):
        raise InputError(f"a {body.name} in lab units needs its {key}. Add it with its unit.")
    last_size = "thickness" if "thickness" in known else "diameter" if body.is_wire else size_keys(body)[0]
    needs = {"resistivity": "diameter", "mass_density": last_size, "matrix_density": "mass_density"}
    if body.is_wire:
        needs["extinction"] = "diameter"
    for key, needed in needs.items():
        if key in values and needed not in values:
            raise InputError(f"{key} has no effect without {needed}. Add {needed}, or remove {key}.")


def lab_and_parameters(body: Body, values: Mapping[str, float], usual_shell: float) -> tuple[Lab, dict[str, float]]:
    """With the aspect and the core that follow. `usual_shell` is in tunnelling lengths."""
    _check_keys(body, values)
    keys = size_keys(body)
    longest, shortest = values[keys[0]], values[keys[-1]]
    for key in (key for key in ("diameter", "thickness") if values.get(key, 0) > longest):
        raise InputError(
            f"its {key}, {spelled(values[key], Kind.LENGTH)}, is above its {keys[0]}, "
            f"{spelled(longest, Kind.LENGTH)}. Check their units."
        )
    shell = values.get("shell", float(f"{usual_shell * values.get('tunnelling_length', 0):.12g}"))
    parameters = {}
    if body.width is None:
        parameters["aspect"] = (longest + shell) / (shortest + shell)
    if shell:
        parameters["core"] = shortest / (shortest + shell)
    chosen: dict[str, Any] = {"shell": shell, "chooses_shell": bool(shell) and "shell" not in values}
    return Lab(float(f"{longest + shell:.12g}"), **{**values, **chosen}), parameters
