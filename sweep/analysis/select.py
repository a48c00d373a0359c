"""Select by label, with messages that say what the grid does hold."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from sweep.analysis import lab_selections
from sweep.analysis.spoken import LOADING_NAMES, lab_shapes, spoken_labels
from sweep.analysis.stored_shapes import stored_shape
from sweep.arrays import Array
from sweep.errors import InputError, suggest
from sweep.inputs.electrical import parse_electrodes
from sweep.shapes.labels import normalize_word
from sweep.units import has_unit
from sweep.work import NOT_REQUESTED


def group_of(tree: xr.DataTree, name: str, advice: str = "") -> xr.Dataset:
    if name.lower() not in tree.children:
        raise InputError(f"the store has no group '{name}'. {advice or suggest(name, tree.children)}")
    return tree[name.lower()].to_dataset()


def parse_number(name: str, text: Any) -> float:
    try:
        if not np.isnan(value := float(text)):
            return value
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name}: '{text}' is not a number.")


def parse_range(name: str, given: str | Sequence[float | None] | None) -> tuple[float, float]:
    """'LOW:HIGH' or a pair. Both ends count, and either may be left out."""
    ends = re.split(r":|\.\.", given) if isinstance(given, str) else (None, None) if given is None else list(given)
    if len(ends) != 2:
        raise InputError(f"{name}: write a range as LOW:HIGH, such as 1:5 or :5; not '{given}'.")
    low, high = (
        default if end in (None, "") else parse_number(name, end)
        for end, default in zip(ends, (-np.inf, np.inf), strict=True)
    )
    if low > high:
        raise InputError(f"{name}: the range {low:g}:{high:g} is empty. Put the lower end first.")
    return low, high


def _as_stored(dataset: xr.Dataset, name: str, text: str) -> str:
    """A label that a user typed, as the group spells it."""
    if name == "shape":
        return str(stored_shape(dataset, text).label)
    if name == "electrodes":
        return parse_electrodes(text).label
    word = normalize_word(text)
    return next((own for own in dataset[name].values if normalize_word(own) == word), word)


def matching(dataset: xr.Dataset, name: str, wanted: Any) -> Array:
    """A mask of the coordinate's values that equal `wanted`."""
    if lab_selections.has_units(name, wanted):
        return np.asarray(lab_selections.cells_at(dataset, name, wanted).any(axis=0))
    grid = dataset[name].values
    if grid.dtype.kind not in "iuf":
        word = _as_stored(dataset, name, str(wanted))
        if word not in grid:
            raise InputError(f"{name} '{word}' is not in the store. {suggest(word, dict.fromkeys(grid))}")
        return np.asarray(grid == word)
    value = parse_number(name, wanted)
    mask = np.isclose(grid, value, rtol=1e-10, atol=0)
    if not mask.any():
        nearest = sorted(sorted(set(grid.tolist()), key=lambda other: abs(other - value))[:3])
        listed = ", ".join(f"{other:.12g}" for other in nearest)
        hint = " A number without a unit is reduced." if spoken_labels(dataset, name) is not None else ""
        raise InputError(f"{name} = {value:g} is not on the grid. Nearest: {listed or 'none'}.{hint}")
    return mask


def pick(dataset: xr.Dataset, **labels: Any) -> xr.Dataset:
    """One value along each named dimension."""
    return dataset.isel({name: int(matching(dataset, name, value).argmax()) for name, value in labels.items()})


def requested(dataset: xr.Dataset, dim: str) -> xr.Dataset:
    """Without the labels along `dim` at which nothing was requested."""
    asked = dataset["status"] != NOT_REQUESTED
    return dataset.isel({dim: asked.any([other for other in asked.dims if other != dim]).values})


def choose(dataset: xr.Dataset, wanted: Mapping[str, Any], what: str, how: str) -> xr.Dataset:
    """One label along each of these dimensions. It may be None where the store has only one.

    `how` is a format that turns a dimension's name into the way to give it.
    """
    for dim in sorted(wanted, key=lambda dim: wanted[dim] is None):
        if dim in dataset.coords and dim not in dataset.dims:  # it was selected before
            dataset = dataset.expand_dims(dim)
        if dim not in dataset.dims:  # an axis that no config has set
            if wanted[dim] is not None and parse_number(dim, str(wanted[dim]).rstrip("% ")):
                raise InputError(f"the store has no {dim} but 0. Leave it out.")
            continue
        dataset = requested(dataset, dim)
        labels = dataset[dim].values.tolist()
        if wanted[dim] is None and len(labels) != 1:
            listed = ", ".join(_texts_of(dataset, dim)[:20])
            option = how.format(dim.replace("_", "-") if how == "--{}" else dim)
            raise InputError(f"choose the {what}'s {dim}, with {option}. The store has: {listed}.")
        dataset = pick(dataset, **{dim: labels[0] if wanted[dim] is None else wanted[dim]})
    return dataset


def _texts_of(dataset: xr.Dataset, dim: str) -> list[str]:
    if (spoken := spoken_labels(dataset, dim)) is not None:
        return list(dict.fromkeys(spoken.values.ravel().tolist()))
    return [label if isinstance(label, str) else f"{label:g}" for label in dataset[dim].values.tolist()]


def stored_name(name: str, known: Sequence[str]) -> str:
    """A shape's `order` is stored as `order_parameter`, since the virial series has a dimension of that name."""
    return "order_parameter" if name == "order" and name not in known else name


def select(dataset: xr.Dataset, selections: Sequence[str]) -> tuple[xr.Dataset, list[str]]:
    """Apply NAME=VALUE, NAME=A,B and NAME=LOW:HIGH to any coordinates. Also returns the dimensions that they cut."""
    cells: dict[str, Array] = {}  # shape × label, as lab units mean another reduced label for each shape
    names = [str(name) for name, coordinate in dataset.coords.items() if coordinate.ndim == 1]
    for selection in selections:
        name, equals, text = (part.strip() for part in selection.partition("="))
        if not equals or not text:
            raise InputError(f"--sel takes NAME=VALUE, NAME=A,B or NAME=LOW:HIGH; not '{selection}'.")
        name = stored_name(normalize_word(name), names)
        items = [item.strip() for item in re.split(r",(?![^(]*\))", text.strip("[]"))]  # not within parentheses
        if name in LOADING_NAMES and name in dataset and lab_shapes(dataset):
            if not all(has_unit(item.strip(":")) or has_unit(item.rpartition(":")[2]) for item in items):
                raise InputError(f"--sel {name} needs a unit after each value, as tables show it.")
            name = "density"
        if name not in names:
            raise InputError(f"cannot select by '{name}'. {suggest(name, names)}")
        for item in items:
            if lab_selections.has_units(name, item):
                own = lab_selections.cells_at(dataset, name, item)
            else:
                own = np.tile(_item_mask(dataset, name, item), (dataset["shape"].size, 1))
            cells[name] = cells.get(name, False) | own
    masks = {name: own.any(axis=0) for name, own in cells.items()}
    dataset = _without_other_cells(dataset, cells)
    cut = [str(dataset[name].dims[0]) for name in masks]
    for dim in set(cut):
        keep = np.all([mask for mask, other in zip(masks.values(), cut, strict=True) if other == dim], axis=0)
        if not keep.any():
            raise InputError(f"no {dim} meets all of these selections. Drop one.")
        dataset = dataset.isel({dim: keep})
    return dataset, cut


def _without_other_cells(dataset: xr.Dataset, cells: Mapping[str, Array]) -> xr.Dataset:
    """Where a label is selected for some shapes only, the others count as not requested."""
    for name, own in cells.items():
        if (own != own[0]).any() and name in dataset["status"].dims:
            is_kept = xr.DataArray(own, dims=("shape", name))
            dataset = dataset.assign(status=dataset["status"].where(is_kept, NOT_REQUESTED))
    return dataset


def _item_mask(dataset: xr.Dataset, name: str, item: str) -> Array:
    grid = dataset[name].values
    if grid.dtype.kind not in "iuf" or not re.search(r":|\.\.", item):
        return matching(dataset, name, item)
    low, high = parse_range(name, item)
    mask = (grid >= low) & (grid <= high)
    if not mask.any():
        span = f"It runs from {np.fmin.reduce(grid):g} to {np.fmax.reduce(grid):g}." if grid.size else "It is empty."
        raise InputError(f"no {name} of the grid lies in {item}. {span}")
    return mask
