"""A labelled group under construction: arrays with their dimensions and attributes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from sweep.arrays import Array
from sweep.grid.scattered import Scattered
from sweep.shapes.labels import parse_shape
from sweep.work import NOT_REQUESTED, Point

Estimate: TypeAlias = Mapping[str, Any]

LENGTH_UNIT = "particle lengths"
RESISTANCE_UNIT = "any unit of resistance"
NO_THRESHOLD = "no threshold"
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
    "order": "nematic order parameter",
    "alignment": "angular distribution",
}


@dataclass(frozen=True)
class Entry:
    """Where one point stands."""

    status: str
    reason: str
    trials: int
    estimate: Estimate | None
    tabulate_at: tuple[float, ...] = ()


@dataclass(frozen=True)
class Column:
    dims: tuple[str, ...]
    values: Array | Scattered
    attrs: dict[str, str]


class Table:
    """Starts with the grid's coordinates, `status` and `reason`."""

    def __init__(self, dims: Sequence[str], entries: Mapping[Point, Entry]) -> None:
        self.coordinates: dict[str, Column] = {}
        self.variables: dict[str, Column] = {}
        self.attrs: dict[str, str] = {}
        self._dims = tuple(dims)
        self._entries = list(entries.values())
        index = []
        for axis, dim in enumerate(dims):
            labels, positions = np.unique([point.labels[axis] for point in entries], return_inverse=True)
            self.coordinate(dim, labels)
            index.append(positions)
        self._index = np.column_stack(index)
        self.shapes = [parse_shape(label) for label in self.labels("shape")]
        self.has_cores = any(shape.core for shape in self.shapes)
        self.estimates = [entry.estimate for entry in self._entries]
        parameters = [shape.parameters for shape in self.shapes]
        for name, long_name in _SHAPE_PARAMETERS.items():
            if name == "core" and not self.has_cores:  # a group of ideal shapes stays as it was released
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

    def add_measured(
        self, name: str, dims: Sequence[str], values: ArrayLike, errors: ArrayLike, long_name: str
    ) -> None:
        self.add(name, dims, values, long_name)
        self.add(f"{name}_err", dims, errors, f"standard error of {name}")

    def add_outcomes(self, name: str, thresholds: Sequence[float], is_solved: Sequence[bool]) -> None:
        """For each shape, whether a theory has a threshold. That it has none is a result too."""
        outcomes = np.where(is_solved, np.where(np.isnan(thresholds), NO_THRESHOLD, "found"), "")
        self.add(name, ("shape",), outcomes, f"'found', or '{NO_THRESHOLD}' while the cores are a fluid")

    def per_point(self, name: str, values: Sequence[Any], long_name: str, elsewhere: Any) -> None:
        array = np.array(values, object if isinstance(elsewhere, str) else type(elsewhere))
        self._scatter(name, (), array, elsewhere, {"long_name": long_name, "units": "1"})

    def gather(self, name: str, long_name: str, inner: tuple[str, ...] = (), units: str = "1") -> None:
        """Collect each point's estimate of this name. Where it is missing or shorter, NaN fills in."""
        found = [(entry.estimate or {}).get(name) for entry in self._entries]
        values = found if inner else np.array([np.nan if value is None else value for value in found], float)
        self._scatter(name, inner, values, np.nan, {"long_name": long_name, "units": units})

    def gather_measured(self, name: str, long_name: str, inner: tuple[str, ...] = (), units: str = "1") -> None:
        self.gather(name, long_name, inner, units)
        self.gather(f"{name}_err", f"standard error of {name}", inner, units)

    def gather_each(self, name: str, long_name: str, otherwise: Any) -> None:
        """Like `gather`, for a flag or a text."""
        values = [(entry.estimate or {}).get(name, otherwise) for entry in self._entries]
        self.per_point(name, values, long_name, otherwise)

    def gather_caveats(self) -> None:
        self.gather_each("caveat", CAVEAT, "")

    def count_trials(self, name: str = "trials", per_trial: int = 1) -> None:
        self.per_point(name, [entry.trials * per_trial for entry in self._entries], f"number of {name} done", 0)

    def sizes(self, dims: Sequence[str]) -> tuple[int, ...]:
        return tuple(len(self.labels(dim)) for dim in dims)

    def labels(self, dim: str) -> Array:
        return np.asarray(self.coordinates[dim].values)

    def _scatter(
        self, name: str, inner: tuple[str, ...], values: Array | list[Any], fill: Any, attrs: dict[str, str]
    ) -> None:
        dims = self._dims + inner
        dtype = values.dtype if isinstance(values, np.ndarray) else np.dtype(float)
        self.variables[name] = Column(dims, Scattered(self.sizes(dims), dtype, fill, self._index, values), attrs)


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
