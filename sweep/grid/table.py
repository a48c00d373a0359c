"""A labelled group under construction: arrays with their dimensions and attributes."""

import sys
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sweep.arrays import Array
from sweep.grid.scattered import Scattered
from sweep.shapes.labels import parse_shape
from sweep.shapes.named import catalog_text, parse_named
from sweep.shapes.shape import Shape
from sweep.statistics.estimates import LENGTH_UNIT, RESISTANCE_UNIT, Estimate, Variable
from sweep.statistics.flags import Flag, caveat_of, codes_of, to_json
from sweep.work import NOT_REQUESTED, Point

NO_THRESHOLD = "no threshold"
NAMED_SHAPES = "named_shapes"  # the attribute of a group that has their definitions
TYPED_UNITS = "typed_units"  # and the one with `work.TypedUnits`, as JSON
SHARES_TRIALS = "correlation"  # and the one that says so, if errors are correlated between its points
CAVEAT = "why a result or its error may not hold; empty if nothing is known against it"
_COORDINATES = {
    "shape": ("particle shape", "1"),
    "box": ("side of the periodic box", LENGTH_UNIT),
    "density": ("reduced density", "1"),
    "n_max": ("highest order of the rotational-invariant expansion", "1"),
    "electrodes": ("periodic for the bulk, or the bars of a device of length box", "1"),
    "junction_resistance": ("resistance of one junction", RESISTANCE_UNIT),
    "wire_resistance": ("resistance of a wire of one particle length", RESISTANCE_UNIT),
    "tunnelling_length": ("ξ in exp(-2 gap/ξ), a junction's conductance; 0 if all junctions are equal", LENGTH_UNIT),
    "junction_sigma": ("standard deviation of the logarithm of the junctions' resistance", "1"),
    "strain": ("relative stretch along x", "1"),
    "batch": ("batch of trials that is left out", "1"),
    "r": ("distance between centres", LENGTH_UNIT),
    "angle": ("angle between axes, bin centre", "degrees"),
}
_SHAPE_PARAMETERS = {
    "kind": "kind of body",
    "aspect": "overall length over width",
    "core": "width of the hard core over the overall width",
    "size_sigma": "standard deviation of ln(size) before the cut",
    "size_cut": "cut of ln(size), in standard deviations",
    "size_ratio": "large size over small size",
    "large_fraction": "number fraction of the large size",
    "length_cv": "standard deviation of the lengths over their mean",
    "length_law": "distribution of the lengths",
    "width_cv": "standard deviation of the widths over their mean",
    "width_law": "distribution of the widths",
    "order": "nematic order parameter",
    "alignment": "angular distribution",
    "director": "angle of the director from x, in degrees",
    "bend": "whole turn of an arc, in degrees",
    "persistence": "persistence length of a worm-like chain",
    "share": "number fraction of a mixture's last species",
    "placement": "how the particles are placed",
}
SHAPE_COORDINATES = ("order_parameter", *(name for name in _SHAPE_PARAMETERS if name != "order"))
_RELEASED_FIRST = ("kind", "aspect", "size_sigma", "size_cut", "size_ratio", "large_fraction", "order", "alignment")
"""Every group has these coordinates. It has a later one only if some shape sets it."""
FLAG_VARIABLES = {
    "caveat": CAVEAT,
    "flags": "the codes of all flags, between spaces",
    "flag_details": "each flag's code, problem, remedy and size, as JSON",
}


@dataclass(frozen=True)
class Entry:
    """Where one point stands."""

    status: str
    reason: str
    trials: int
    estimate: Estimate | None
    tabulate_at: tuple[float, ...] = ()
    flags: tuple[Flag, ...] = ()
    """Those that come from how the point stands to its request, and not from its estimate."""

    @property
    def values(self) -> Mapping[str, Any]:
        return self.estimate.values if self.estimate else {}


@dataclass(frozen=True)
class Column:
    dims: tuple[str, ...]
    values: Array | Scattered
    attrs: dict[str, str]


class Table:
    """Starts with the grid's coordinates, `status` and `reason`."""

    def __init__(
        self, dims: Sequence[str], entries: Mapping[Point, Entry], optional_dims: Mapping[str, float] | None = None
    ) -> None:
        self.coordinates: dict[str, Column] = {}
        self.variables: dict[str, Column] = {}
        self.attrs: dict[str, str] = {}
        columns = _label_columns(dims, optional_dims or {}, entries)
        self._dims = tuple(columns)
        self._entries = list(entries.values())
        index = []
        for dim, column in columns.items():
            labels, positions = np.unique(column, return_inverse=True)
            self.coordinate(dim, labels)
            index.append(positions)
        self._index = np.column_stack(index)
        one_of_each = {point.labels[0]: point for point in entries}
        self.shapes = [shape_of(one_of_each[label]) for label in self.labels("shape")]
        if any(shape.named for shape in self.shapes):
            self.attrs[NAMED_SHAPES] = catalog_text(self.shapes)
        chosen = {name for shape in self.shapes for name in shape.chosen_parameters}
        parameters = [shape.parameters for shape in self.shapes]
        for name, long_name in _SHAPE_PARAMETERS.items():
            if name not in _RELEASED_FIRST and name not in chosen:
                continue
            # `order` alone is the virial series' dimension.
            stored_name = "order_parameter" if name == "order" else name
            self.coordinate(stored_name, [row[name] for row in parameters], long_name, dims=("shape",))
        self.per_point("status", [entry.status for entry in self._entries], "state of the point", NOT_REQUESTED)
        self.per_point("reason", [entry.reason for entry in self._entries], "why the point failed or falls short", "")

    def coordinate(
        self, name: str, values: ArrayLike, long_name: str = "", units: str = "1", dims: tuple[str, ...] = ()
    ) -> None:
        long_name, units = (long_name, units) if long_name else _COORDINATES[name]
        self.coordinates[name] = _column(dims or (name,), values, long_name, units)

    def add(self, name: str, dims: Sequence[str], values: ArrayLike, long_name: str, units: str = "1") -> None:
        self.variables[name] = _column(dims, values, long_name, units)

    def gather_theory_threshold(
        self, suffix: str, long_name: str, may_lack: bool, dims: tuple[str, ...] = ("shape",)
    ) -> None:
        """`density_c` along the grid's first dimensions, which all points there hold alike.

        Where there may be none, `root` says if there is.
        """
        name = f"density_c{suffix}"
        thresholds, outcomes = np.full(self.sizes(dims), np.nan), np.full(self.sizes(dims), "", object)
        for index, entry in zip(self._index[:, : len(dims)].tolist(), self._entries, strict=True):
            if entry.estimate:
                thresholds[tuple(index)] = entry.values[name]
                outcomes[tuple(index)] = NO_THRESHOLD if np.isnan(entry.values[name]) else "found"
        self.add(name, dims, thresholds, long_name)
        if may_lack:
            self.add(f"root{suffix}", dims, outcomes, f"'found', or '{NO_THRESHOLD}' while the cores are a fluid")

    def per_point(self, name: str, values: Sequence[Any], long_name: str, elsewhere: Any) -> None:
        self._scatter(name, (), _filled(values, elsewhere), elsewhere, {"long_name": long_name, "units": "1"})

    def gather(self, variables: Iterable[Variable]) -> None:
        """Collect each point's estimate of these. Where one is missing or shorter, `Variable.missing` fills in."""
        for variable in dict.fromkeys(variables):
            found = [entry.values.get(variable.name) for entry in self._entries]
            for name, long_name, values in _value_and_error(variable, found):
                if not variable.dims:
                    values = _filled(values, variable.missing)
                attrs = {"long_name": long_name, "units": variable.units}
                self._scatter(name, variable.dims, values, variable.missing, attrs)

    def gather_by_shape(self, variables: Iterable[Variable], estimates: Sequence[Estimate]) -> None:
        """The same for single values, with one estimate for each of the table's shapes."""
        for variable in dict.fromkeys(variables):
            found = [estimate.values.get(variable.name) for estimate in estimates]
            for name, long_name, values in _value_and_error(variable, found):
                self.add(name, ("shape",), _filled(values, variable.missing), long_name, variable.units)

    def gather_flags(self, not_in_caveat: Container[str] = ()) -> None:
        """`not_in_caveat` are the codes that have a boolean of their own instead."""
        texts = []
        for entry in self._entries:
            own = entry.estimate.flags if entry.estimate else ()
            texts.append(_flag_texts([flag for flag in own if flag.code not in not_in_caveat], [*own, *entry.flags]))
        for (name, long_name), values in zip(FLAG_VARIABLES.items(), zip(*texts, strict=True), strict=True):
            self.per_point(name, values, long_name, "")

    def gather_flags_by_shape(self, estimates: Sequence[Estimate]) -> None:
        of_entries: dict[int, tuple[Flag, ...]] = {}
        for row, entry in zip(self._index[:, 0].tolist(), self._entries, strict=True):
            of_entries[row] = of_entries.get(row) or entry.flags
        texts = [_flag_texts(own.flags, [*own.flags, *of_entries[row]]) for row, own in enumerate(estimates)]
        for (name, long_name), values in zip(FLAG_VARIABLES.items(), zip(*texts, strict=True), strict=True):
            self.add(name, ("shape",), values, long_name)

    def count_trials(self, name: str = "trials", per_trial: int = 1) -> None:
        self.per_point(name, [entry.trials * per_trial for entry in self._entries], f"number of {name} done", 0)

    def show(self, names: Iterable[str]) -> None:
        """Make those of them that the table has its default variables."""
        self.attrs["shown"] = " ".join(name for name in names if name in self.variables)

    def sizes(self, dims: Sequence[str]) -> tuple[int, ...]:
        return tuple(len(self.labels(dim)) for dim in dims)

    def labels(self, dim: str) -> Array:
        return np.asarray(self.coordinates[dim].values)

    def _scatter(
        self, name: str, inner: tuple[str, ...], values: Array | list[Any], fill: Any, attrs: dict[str, str]
    ) -> None:
        dims = self._dims + inner
        dtype = values.dtype if isinstance(values, np.ndarray) else np.dtype(type(fill))
        self.variables[name] = Column(dims, Scattered(self.sizes(dims), dtype, fill, self._index, values), attrs)


def _label_columns(
    dims: Sequence[str], optional_dims: Mapping[str, float], points: Iterable[Point]
) -> dict[str, list[Any]]:
    """Each point's label along each dimension. An optional one counts only if some point sets it."""
    defaults = tuple(optional_dims.values())
    rows = [point.labels if len(point.labels) > len(dims) else point.labels + defaults for point in points]
    columns = dict(zip((*dims, *optional_dims), map(list, zip(*rows, strict=True)), strict=True))
    return {dim: column for dim, column in columns.items() if set(column) != {optional_dims.get(dim)}}


def shape_of(point: Point) -> Shape:
    definition = point.shape_definition
    return parse_shape(point.labels[0]) if definition is None else parse_named(definition, point.labels[0])


def _filled(values: Sequence[Any], missing: Any) -> Array:
    """An array of the type of `missing`, which stands in for None."""
    dtype = object if isinstance(missing, str) else type(missing)
    return np.array([missing if value is None else value for value in values], dtype)


def _value_and_error(variable: Variable, found: list[Any]) -> list[tuple[str, str, Any]]:
    """The name, the long name and the values of each array that a variable becomes."""
    if not variable.has_error:
        return [(variable.name, variable.long_name, found)]
    values = [None if own is None else own.value for own in found]
    errors = [None if own is None else own.error for own in found]
    return [
        (variable.name, variable.long_name, values),
        (f"{variable.name}_err", f"standard error of {variable.name}", errors),
    ]


def _flag_texts(in_caveat: Sequence[Flag], all_flags: Sequence[Flag]) -> tuple[str, str, str]:
    """In the order of FLAG_VARIABLES. Many points share them, so each text is held once."""
    caveat, codes, details = caveat_of(in_caveat), codes_of(all_flags), to_json(all_flags)
    return sys.intern(caveat), sys.intern(codes), sys.intern(details)


def _column(dims: Sequence[str], values: ArrayLike, long_name: str, units: str) -> Column:
    array = np.asarray(values)
    array = array.astype(object) if array.dtype.kind == "U" else array
    return Column(tuple(dims), array, {"long_name": long_name, "units": units})


def group_setting(points: Sequence[Point] | Mapping[Point, Entry], name: str, default: float) -> float:
    """The largest value that any point has for a setting."""
    return max((value for point in points for key, value in point.settings if key == name), default=default)


def regular_grid(step: float, count: int, offset: float = 0.0) -> Array:
    """(k + offset) × step, rounded so that `.sel(r=1.45)` finds its value."""
    return np.round((np.arange(count) + offset) * step, 10)
