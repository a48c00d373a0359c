"""What a variable can be drawn against, and what suits it. `sweep plot` and the report's explorer both ask here."""

import re
from collections import Counter
from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from sweep.analysis.rows import Rows
from sweep.analysis.select import stored_name
from sweep.analysis.spoken import LOADING_NAMES, has_lab_variables
from sweep.analysis.stored_shapes import shape_labels
from sweep.arrays import Array
from sweep.present import listing
from sweep.shapes.labels import parse_shape

_STAND_INS = {"wrapping_density": "step", "core_fraction": "density"}
SELF_EXPLAINING = ("shape", "kind", "electrodes")
"""The coordinates whose labels need no name beside them."""
_LONGEST_TITLE, _LONGEST_UNITS = 50, 24  # letters
_SOLVER_NOISE = 1e-10  # the P of six shapes dips to -5e-11
_LOGARITHMIC_RANGE = 50
_LOGARITHMIC_MEDIAN = 0.15  # of the largest value; a curve that levels off, as a probability does, lies higher


def stand_ins(dataset: xr.Dataset) -> dict[str, str]:
    """Variables that can take the place of a dimension on the x axis. A user's function may use a loading's name."""
    return _STAND_INS | dict.fromkeys(LOADING_NAMES if has_lab_variables(dataset) else (), "density")


def is_numeric(variable: xr.DataArray | Array) -> bool:
    return variable.dtype.kind in "fiu"


def title_of(variable: xr.DataArray) -> str:
    """Such as 'r: distance between centres [particle lengths]'. It takes the first clause of the long name."""
    name, units = str(variable.name), variable.attrs.get("units", "1")
    meaning = re.split("[,;] ", variable.attrs.get("long_name", name))[0]
    title = f"{name}: {meaning}"
    if (
        name in meaning.split()
        or name.replace("_", " ") == meaning
        or variable.attrs.get("is_spoken")
        or len(title) > _LONGEST_TITLE
    ):
        title = meaning
    return title if units == "1" or len(units) > _LONGEST_UNITS else f"{title} [{units}]"


def label_text(name: str, value: object) -> str:
    """Such as 'box 16', or 'stick'."""
    if name in SELF_EXPLAINING:
        return str(value)
    return f"{name} {value}" if isinstance(value, str) else f"{name} {value:.12g}"


def in_order(labels: Array) -> Array | pd.Categorical:
    """Words become categories that sort by the numbers in them, so that aspect=5 comes before aspect=10."""

    def pieces(word: str) -> list[str | float]:
        return [float(piece) if k % 2 else piece for k, piece in enumerate(re.split(r"(\d+\.?\d*)", word))]

    return labels if is_numeric(labels) else pd.Categorical(labels, sorted(set(labels), key=pieces), ordered=True)


def shape_parameters(dataset: xr.Dataset) -> list[str]:
    return [str(name) for name, along in dataset.coords.items() if along.dims == ("shape",) and name != "shape"]


def parts_of_label(label: str) -> dict[str, str]:
    """The pieces of a shape's label, each under the name of its coordinate."""
    shape = parse_shape(label)
    settings = shape.label.partition("(")[2].removesuffix(")").split(", ")
    names = [stored_name(name, known=()) for name in shape.parameters_in_label]
    return {"kind": shape.parameters["kind"], **dict(zip(names, settings, strict=False))}


def label_without(parts: Mapping[str, str], parameters: Collection[str]) -> str:
    """What shapes share that differ only in these parameters, such as 'ellipse' for 'ellipse(aspect=2)'."""
    settings = ", ".join(text for name, text in parts.items() if name != "kind" and name not in parameters)
    if "kind" in parameters:
        return settings
    return f"{parts['kind']}({settings})" if settings else parts["kind"]


def usual_x(dataset: xr.Dataset, rows: Rows, has_value: Array, taken: Collection[str] = ()) -> str:
    """The first that varies of: a profile's own axis, the density, another number, a shape parameter, a word."""
    grid_dims = dataset["status"].dims
    numbers = [dim for dim in rows.dims if is_numeric(dataset[dim])]
    candidates = [dim for dim in numbers if dim not in grid_dims and dim != "batch"]
    candidates += sorted(numbers, key=lambda dim: dim != "density")
    candidates += [name for name in shape_parameters(dataset) if _suits_x(dataset, name)]
    candidates += rows.dims
    free = [name for name in candidates if name not in taken] or candidates
    varying = (name for name in free if len(np.unique(rows.column(dataset[name])[has_value])) > 1)
    chosen = next(varying, free[0])
    return "wrapping_density" if chosen == "step" else chosen


def shapes_along(dataset: xr.Dataset, parameter: str) -> list[str]:
    """Those that differ from some other shape in this parameter alone."""
    families = {label: label_without(parts_of_label(label), [parameter]) for label in shape_labels(dataset)}
    members = Counter(families.values())
    return [label for label, family in families.items() if members[family] > 1]


def _suits_x(dataset: xr.Dataset, parameter: str) -> bool:
    values = dataset[parameter].values
    is_finite = is_numeric(values) and np.isfinite(values).all()
    # Most parameters have one value, and then the labels need not be taken apart.
    return bool(is_finite and np.ptp(values) > 0 and shapes_along(dataset, parameter))


def suits_logarithm(values: Array, may_hide_zeros: bool = False) -> bool:
    """Whether most of them would lie flat on a linear axis."""
    if not is_numeric(values):
        return False
    finite = values[np.isfinite(values)]
    positive = finite[finite > 0]
    if not len(positive) or (len(positive) < len(finite) and not may_hide_zeros):
        return False
    largest = positive.max()
    return bool(largest >= _LOGARITHMIC_RANGE * positive.min() and np.median(positive) < _LOGARITHMIC_MEDIAN * largest)


def is_profile(dataset: xr.Dataset, name: str) -> bool:
    """Whether each point has many values of it, as of P(r). Such a curve ends in empty bins."""
    return name in dataset.data_vars and not set(dataset[name].dims) <= set(dataset["status"].dims)


def remarks_on(dataset: xr.Dataset, name: str, values: Array) -> list[str]:
    """What a reader should know about a variable, beyond its flags."""
    is_solved_profile = name in ("P", "P_angle", "P_shell") and f"{name}_err" not in dataset
    if is_solved_profile and np.nanmin(values) < _SOLVER_NOISE:
        return [f"The theory's {name} is numerical noise below about {_SOLVER_NOISE:g}."]
    return listing.group_remarks(dataset, [name])
