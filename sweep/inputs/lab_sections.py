"""From a section in lab units to its reduced twins, one for each shape. A bare number is left as it is."""

from collections.abc import Container, Mapping
from typing import Any

import numpy as np

from sweep.errors import InputError
from sweep.inputs.fields import axis_values, items_of, named, rounded, shapes_in
from sweep.inputs.text import normalize_keys
from sweep.shapes.labels import split_label
from sweep.shapes.material import LOADINGS, Material
from sweep.shapes.named import Catalog
from sweep.shapes.shape import Shape
from sweep.units import Kind, Quantity, has_unit, read_quantity
from sweep.work import TypedUnits

LENGTHS = ("box", "tunnelling_length", "width", "r_max", "r_step", "ring_inner", "ring_outer")
_KINDS = {
    **dict.fromkeys(LENGTHS, (Kind.LENGTH,)),
    **dict.fromkeys(("junction_resistance", "resistance"), (Kind.RESISTANCE,)),
    "wire_resistance": (Kind.RESISTANCE, Kind.RESISTANCE_PER_LENGTH),
    "strain": (Kind.PERCENTAGE,),
}
KEYS_WITH_UNITS = ("density", *_KINDS)
_SNAP = 5e-9  # relative; the moments of a distribution of sizes are no more exact


def kinds_of(key: str, shape: Shape) -> tuple[Kind, ...]:
    return tuple(LOADINGS[shape.dimension].values()) if key == "density" else _KINDS[key]


def to_reduced(key: str, quantity: Quantity, shape: Shape) -> float:
    """A refusal reads on from the name of the key."""
    kind, value = quantity.unit.kind, quantity.si
    if kind in (Kind.RESISTANCE, Kind.PERCENTAGE):
        return value
    if shape.lab is None:
        raise InputError(
            f"is in {quantity.unit.text}, but {shape.label} has no size in lab units. Define it under [shapes], as in "
            'kind = "stick" and length = "20 µm"; or give a reduced number.'
        )
    if key != "density":
        return _snapped(value / shape.lab.unit if kind is Kind.LENGTH else value * shape.lab.unit)
    name = next(name for name, own in LOADINGS[shape.dimension].items() if own is kind)
    if not value > 0 or (name.endswith("_fraction") and value >= 1):
        limit = " and below 100%" if name.endswith("_fraction") else ""
        raise InputError(f"must be above 0{limit}, not {quantity.unit.spell(value)}.")
    return _snapped(float(Material(shape).density(name, value)))


def _snapped(value: float) -> float:
    """To the short number that it would be in exact arithmetic, so that a typed twin names the same point."""
    short = float(f"{value:.6g}")
    return short if abs(short - value) <= _SNAP * abs(value) else rounded(value)


class LabSections:
    """Reduces a config's sections, and notes the units in which they were typed."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self.units: TypedUnits = {}

    def reduced(self, given: Mapping[str, Any], keys: Container[str]) -> list[Mapping[str, Any]]:
        """`keys` are those that the section takes. Any others are left for it to refuse."""
        table = normalize_keys(given)
        if "shape" not in table or not (self._catalog or mentions_units(table)):
            return [given]
        shapes = named("shape:", lambda value: shapes_in(value, self._catalog), table["shape"])
        if not (any(shape.lab for shape in shapes) or mentions_units(table)):
            return [given]
        return [self._for_shape(table, keys, shape) for shape in shapes]

    def _for_shape(self, table: Mapping[str, Any], keys: Container[str], shape: Shape) -> dict[str, Any]:
        twin = {**table, "shape": shape.label}
        for key in (key for key in table if key in keys):
            try:
                if key in KEYS_WITH_UNITS:
                    twin[key] = self._axis(key, table[key], shape)
                elif key == "electrodes":
                    twin[key] = [self.electrodes(item, shape) for item in items_of(table[key])]
            except InputError as error:
                raise InputError(f"{key}: {error}") from None
        for key, (source, value) in _set_by_shape(shape).items():
            if key in keys and key in table:
                raise InputError(f"{key}: the {source} of {shape.label} sets it already. Remove one of them.")
            if key in keys:
                twin[key] = value
        return twin

    def _axis(self, key: str, given: Any, shape: Shape) -> Any:
        if not isinstance(given, list | tuple | Mapping | np.ndarray):
            return self._value(key, given, shape)
        return [self._value(key, value, shape) for value in axis_values(given)]

    def _value(self, key: str, given: Any, shape: Shape) -> Any:
        if not has_unit(given):
            if shape.lab:
                self.units.setdefault(key, [])
            return given
        quantity = read_quantity(given, *kinds_of(key, shape))
        text, kind, factor = quantity.unit
        if (text, kind.name, factor) not in self.units.setdefault(key, []):
            self.units[key].append((text, kind.name, factor))
        return to_reduced(key, quantity, shape)

    def electrodes(self, item: Any, shape: Shape) -> Any:
        """A label or a table, as a table."""
        if isinstance(item, str):
            kind, parameters = split_label(item, "electrodes", "'periodic' or 'bars(resistance=1, width=20)'")
            item = {"kind": kind, **parameters}
        if not isinstance(item, Mapping):
            return item
        table = normalize_keys(item)
        for key in table.keys() & {"resistance", "width"}:
            table[key] = named(f"the bars' {key}", lambda value, key=key: self._axis(key, value, shape), table[key])  # type: ignore[misc]
        return table


def mentions_units(value: Any) -> bool:
    if isinstance(value, Mapping):
        return any(mentions_units(own) for key, own in value.items() if key not in ("shape", "function"))
    if isinstance(value, list | tuple):
        return any(map(mentions_units, value))
    parts = value.replace(")", ",").replace("=", ",").split(",") if isinstance(value, str) else ()
    return has_unit(value) or any(map(has_unit, parts))


def _set_by_shape(shape: Shape) -> dict[str, tuple[str, float]]:
    """By the section's key: the shape's key that sets it, and its reduced value."""
    found = {}
    if shape.lab and shape.lab.resistivity:
        found["wire_resistance"] = ("resistivity", _snapped(Material(shape).wire_resistance))
    if shape.lab and shape.lab.tunnelling_length:
        found["tunnelling_length"] = ("tunnelling_length", _snapped(shape.lab.tunnelling_length / shape.lab.unit))
    return found
