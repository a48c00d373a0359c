"""A group in the units in which its configs were typed. Its coordinates stay reduced, and its variables are in SI."""

import json
from typing import Any

import numpy as np
import xarray as xr

from sweep.analysis.stored_shapes import shapes_along
from sweep.grid.table import NAMED_SHAPES, TYPED_UNITS
from sweep.inputs.electrical import parse_electrodes
from sweep.shapes.material import LOADINGS, Material
from sweep.shapes.shape import Shape
from sweep.units import OUR_UNITS, Kind, Unit, usual_unit

LOADING_NAMES = tuple({**LOADINGS[2], **LOADINGS[3]})
LAB_SIZES = ("length", "diameter", "thickness", "shell", "length_unit")
"""The coordinates along the shapes that are in metres."""
PER_SQUARE = Unit("Ω/sq", Kind.RESISTANCE, 1.0)
_KINDS = {
    **dict.fromkeys(("box", "tunnelling_length", "width", "r"), Kind.LENGTH),
    **dict.fromkeys(("junction_resistance", "wire_resistance", "resistance"), Kind.RESISTANCE),
    "strain": Kind.PERCENTAGE,
}
_FIXED_UNITS = {"sheet_resistance": PER_SQUARE, "conductivity": OUR_UNITS["S/m"], "transmittance": OUR_UNITS["%"]}


def lab_shapes(dataset: xr.Dataset) -> list[Shape]:
    """All its shapes, if any of them is in lab units; else none."""
    if NAMED_SHAPES not in dataset.attrs or "shape" not in dataset.coords:
        return []
    shapes = shapes_along(dataset)
    return shapes if any(shape.lab for shape in shapes) else []


def has_lab_variables(dataset: xr.Dataset) -> bool:
    return "length_unit" in dataset.coords


def is_all_in_lab(dataset: xr.Dataset) -> bool:
    shapes = lab_shapes(dataset)
    return bool(shapes) and all(shape.lab for shape in shapes)


def _typed(dataset: xr.Dataset, key: str) -> list[Unit] | None:
    """None if no config has the key, and empty if they give it as bare numbers."""
    found = json.loads(dataset.attrs.get(TYPED_UNITS, "{}")).get("r_max" if key == "r" else key)
    return None if found is None else [Unit(text, Kind[kind], factor) for text, kind, factor in found]


def loading_name(shape: Shape, unit: Unit) -> str | None:
    return next((name for name in Material(shape).loadings if LOADINGS[shape.dimension][name] is unit.kind), None)


def in_si(key: str, reduced: Any, shape: Shape, unit: Unit) -> Any:
    assert shape.lab is not None
    if key == "density":
        return Material(shape).loading(str(loading_name(shape, unit)), reduced)
    if unit.kind is Kind.RESISTANCE_PER_LENGTH:
        return reduced / shape.lab.unit
    return reduced * shape.lab.unit if unit.kind is Kind.LENGTH else reduced


def units_of(dataset: xr.Dataset, key: str, shape: Shape, reduced: float) -> list[Unit]:
    """Those in which to give this label; none if it stays a bare number."""
    if not shape.lab or key not in ("density", *_KINDS):
        return []
    typed = _typed(dataset, key)
    if key == "density":
        return [unit for unit in typed or () if loading_name(shape, unit)]
    kind = _KINDS[key]
    if typed or (typed is not None and kind is not Kind.RESISTANCE) or kind is Kind.PERCENTAGE:
        return typed or []
    return [usual_unit(kind, reduced * shape.lab.unit if kind is Kind.LENGTH else reduced)]


def label_text(dataset: xr.Dataset, key: str, label: Any, shape: Shape) -> str:
    """Of several units it takes the one with the fewest digits, which is the one that it was typed in."""
    if key == "electrodes":
        electrodes = parse_electrodes(label)
        settings = [
            f"{name}={label_text(dataset, name, value, shape)}"
            for name in ("resistance", "width")
            if (value := getattr(electrodes, name))
        ]
        return f"{electrodes.kind}({', '.join(settings)})" if settings else str(label)
    if isinstance(label, str):
        return label
    texts = [unit.spell(in_si(key, label, shape, unit)) for unit in units_of(dataset, key, shape, label) if label]
    return min(texts, key=_digits, default=f"{label:.12g}")


def _digits(text: str) -> tuple[int, int]:
    """Those that count, and then all."""
    number = text.split()[0]
    return len(number.replace(".", "").strip("0")), len(number)


def _by_shape(dataset: xr.Dataset, dim: str, rows: list[Any], dtype: type) -> xr.DataArray:
    values: Any = np.array(rows, dtype).reshape(dataset["shape"].shape + dataset[dim].shape)
    return xr.DataArray(values, dims=(*dataset["shape"].dims, *dataset[dim].dims), name=dim)


def spoken_labels(dataset: xr.Dataset, dim: str) -> xr.DataArray | None:
    """As text with units, for each shape; None if they are the coordinate's own."""
    shapes = lab_shapes(dataset)
    if not shapes or dim not in ("density", "electrodes", *_KINDS):
        return None
    labels = dataset[dim].values.ravel().tolist()
    if dim != "electrodes" and not any(units_of(dataset, dim, shape, max(labels, default=0)) for shape in shapes):
        return None
    return _by_shape(
        dataset, dim, [[label_text(dataset, dim, own, shape) for own in labels] for shape in shapes], object
    )


def spoken_values(dataset: xr.Dataset, dim: str) -> xr.DataArray:
    """For the axis of a figure: in one unit for all shapes, if there is one. Else it is the variable as it is."""
    shapes = lab_shapes(dataset)
    if not shapes or dim not in dataset.dims or dataset[dim].dtype.kind != "f":
        return dataset[dim]
    labels = dataset[dim].values
    units = [units_of(dataset, dim, shape, labels.max()) for shape in shapes]
    unit = next((unit for unit in units[0] if all(unit.kind in {own.kind for own in other} for other in units)), None)
    if unit is None:
        return dataset[dim]
    values = _by_shape(dataset, dim, [in_si(dim, labels, shape, unit) / unit.factor for shape in shapes], float)
    if dim == "density":
        name = str(loading_name(shapes[0], unit))
        return values.rename(name).assign_attrs(long_name=name.replace("_", " "), units=unit.text, is_spoken=True)
    return values.assign_attrs(dataset[dim].attrs, units=unit.text)


def usual_loading(dataset: xr.Dataset, shape: Shape) -> tuple[str, Unit]:
    """The one that was typed first; else a film's number density, or a composite's volume fraction."""
    for unit in units_of(dataset, "density", shape, 1.0):
        return str(loading_name(shape, unit)), unit
    name = "volume_fraction" if "volume_fraction" in Material(shape).loadings else "number_density"
    return name, usual_unit(LOADINGS[shape.dimension][name])


def _unit_of_variable(dataset: xr.Dataset, name: str) -> Unit | None:
    """None unless it is a lab variable that is still in SI."""
    values = dataset[name]
    stem = name.removesuffix("_err").removesuffix("_c").removesuffix("_along").removesuffix("_across")
    if name in LAB_SIZES and values.dims == ("shape",):
        units = [usual_unit(Kind.LENGTH, float(np.nanmax(values.values, initial=0)))]
    elif stem in LOADING_NAMES:
        kinds = [own[stem] for own in LOADINGS.values() if stem in own]
        units = [unit for unit in (*(_typed(dataset, "density") or ()), *map(usual_unit, kinds)) if unit.kind in kinds]
    else:
        units = [_FIXED_UNITS[stem]] if stem in _FIXED_UNITS else []
    return next((unit for unit in units if unit.kind.si_unit == values.attrs.get("units")), None)


def in_users_units(dataset: xr.Dataset) -> xr.Dataset:
    """With its lab variables converted, for people to read. Each of them is marked by the attribute `is_spoken`."""
    if not has_lab_variables(dataset):
        return dataset
    spoken = dataset.copy()
    for name in map(str, dataset.variables):
        if unit := _unit_of_variable(dataset, name):
            variable = dataset[name].variable
            attrs = variable.attrs | {"units": unit.text, "is_spoken": True}
            spoken[name] = xr.Variable(variable.dims, variable.values / unit.factor, attrs)
    return spoken
