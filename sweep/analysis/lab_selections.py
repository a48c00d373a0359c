"""Select by a label with a unit, such as `density=12 mg/m²`, or by a range of them."""

import re
from typing import Any

import numpy as np
import xarray as xr

from sweep.analysis.spoken import LAB_SIZES, in_si, spoken_labels
from sweep.analysis.stored_shapes import shapes_along
from sweep.arrays import Array
from sweep.errors import InputError
from sweep.inputs.electrical import make_electrodes
from sweep.inputs.fields import named
from sweep.inputs.lab_sections import KEYS_WITH_UNITS, LabSections, kinds_of, mentions_units, to_reduced
from sweep.shapes.shape import Shape
from sweep.units import Kind, Quantity, has_unit, read_quantity

_SHOWN = 6e-6  # relative; tables give six digits


def has_units(name: str, wanted: Any) -> bool:
    if name == "electrodes":
        return mentions_units(wanted)
    takes_units = name in (*KEYS_WITH_UNITS, *LAB_SIZES, "r")
    return takes_units and isinstance(wanted, str) and any(map(has_unit, _ends(wanted)))


def _ends(text: str) -> list[str]:
    return [end.strip() for end in re.split(r":|\.\.", text)]


def cells_at(dataset: xr.Dataset, name: str, wanted: str) -> Array:
    """A mask, shape × label. A shape that cannot take the unit has no such label; if none can, that is refused."""
    shapes, rows, refusals = shapes_along(dataset), [], []
    for shape in shapes:
        try:
            rows.append(_labels_at(dataset, name, wanted, shape))
        except InputError as error:
            rows.append(np.zeros(dataset[name].size, bool))
            refusals.append(error)
    if len(refusals) == len(shapes):
        raise refusals[0]
    if not np.any(rows):
        raise InputError(f"{name} = {wanted} is not on the grid. It has: {_listed(dataset, name, wanted, shapes)}.")
    return np.array(rows)


def _labels_at(dataset: xr.Dataset, name: str, wanted: str, shape: Shape) -> Array:
    grid = dataset[name].values
    if name == "electrodes":
        table = LabSections({}).electrodes(wanted, shape)
        return np.asarray(grid == make_electrodes(table.pop("kind"), table).label)
    low, high = (
        default if quantity is None else _stored_value(name, quantity, shape)
        for quantity, default in zip(_bounds(name, wanted, shape), (-np.inf, np.inf), strict=True)
    )
    return np.asarray((grid >= low - _SHOWN * abs(low)) & (grid <= high + _SHOWN * abs(high)))


def _key_of(name: str) -> str:
    """The config key that takes the same units."""
    return name if name in KEYS_WITH_UNITS else "box"


def _bounds(name: str, wanted: str, shape: Shape) -> list[Quantity | None]:
    """A value is both ends. In '5:10 µm' the unit holds for both."""
    ends, kinds = _ends(wanted), kinds_of(_key_of(name), shape)
    if len(ends) > 2:
        raise InputError(f"{name}: write a range as LOW:HIGH, such as '5:10 µm'; not '{wanted}'.")

    def read(text: str) -> Quantity:
        return named(name, lambda own: read_quantity(own, *kinds), text)

    unit = read(next(filter(has_unit, ends))).unit
    return [read(end if has_unit(end) else f"{end} {unit.text}") if end else None for end in (ends[0], ends[-1])]


def _stored_value(name: str, quantity: Quantity, shape: Shape) -> float:
    if name in LAB_SIZES or not quantity.number:
        return quantity.si
    return named(f"{name}:", lambda own: to_reduced(_key_of(name), own, shape), quantity)


def _listed(dataset: xr.Dataset, name: str, wanted: str, shapes: list[Shape]) -> str:
    """The first few labels, in the unit that was asked for."""
    grid = dataset[name].values
    if name == "electrodes":
        spoken = spoken_labels(dataset, name)
        return ", ".join(dict.fromkeys((grid if spoken is None else spoken.values).ravel().tolist()))
    unit = read_quantity(next(filter(has_unit, _ends(wanted)))).unit
    if name not in LAB_SIZES and unit.kind not in (Kind.RESISTANCE, Kind.PERCENTAGE):
        grid = in_si(name, grid, next(shape for shape in shapes if _takes(name, wanted, shape, dataset)), unit)
    return ", ".join(map(unit.spell, np.unique(grid[np.isfinite(grid)])[:12]))


def _takes(name: str, wanted: str, shape: Shape, dataset: xr.Dataset) -> bool:
    try:
        _labels_at(dataset, name, wanted, shape)
    except InputError:
        return False
    return shape.lab is not None
