"""The types of config values: numbers, counts, axes and shapes."""

import functools
import itertools
import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any, NamedTuple, TypeVar

import numpy as np
import pydantic

from sweep.errors import InputError, suggest
from sweep.inputs.config_files import ConfigFiles
from sweep.inputs.text import normalize_keys
from sweep.shapes.labels import SHAPE_EXAMPLES, normalize_word, split_label
from sweep.shapes.named import Catalog, make_among, parse_among
from sweep.shapes.shape import NamedLabel, Shape
from sweep.units import has_unit, read_quantity

MOST_POINTS = 200_000
_MOST_LABELS = 2000
_SEQUENCES = (list, tuple, range, np.ndarray)

Checked = TypeVar("Checked")
Model = TypeVar("Model", bound="Section")


def rounded(value: float) -> float:
    """To 12 digits, so that 0.1 + 0.2 is 0.3."""
    return float(f"{value:.12g}") + 0.0


def number(value: Any) -> float:
    try:
        result = math.nan if isinstance(value, bool | np.bool_) else float(value)
    except (TypeError, ValueError, OverflowError):
        result = math.nan
    if not math.isfinite(result):
        raise InputError(f"must be a finite number, not {value!r}.")
    return rounded(result)


def bounded(low: float, high: float) -> Callable[[Any], float]:
    def check(value: Any) -> float:
        result = number(value)
        if not low <= result <= high:
            raise InputError(f"must be from {low:g} to {high:g}, not {result:g}.")
        return result

    return check


def positive(value: Any) -> float:
    if number(value) <= 0:
        raise InputError(f"must be positive, not {number(value):g}.")
    return bounded(1e-12, 1e12)(value)


def non_negative(value: Any) -> float:
    """Unrounded, and in any unit."""
    bounded(0, 1e70)(value)
    return float(value)


def whole(low: int, high: float) -> Callable[[Any], int]:
    def check(value: Any) -> int:
        bounded(low, high)(value)
        exact = int(value) if isinstance(value, str) and value.strip().isdigit() else value
        if float(exact) != int(float(exact)):
            raise InputError(f"must be a whole number, not {value}.")
        return int(float(exact) if isinstance(exact, str) else exact)

    return check


def named(name: str, check: Callable[[Any], Checked], value: Any) -> Checked:
    """A check whose refusal starts with the value's name."""
    try:
        return check(value)
    except InputError as error:
        raise InputError(f"{name} {error}") from None


def expand_range(given: Mapping[str, Any]) -> list[Any]:
    table, keys = normalize_keys(given), ("start", "stop", "step")
    for key in table.keys() - keys:
        raise InputError(f"has the unknown key '{key}'. {suggest(key, keys)}")
    for key in keys - table.keys():
        raise InputError(f"lacks '{key}'. Write a range like {{ start = 1, stop = 5, step = 0.5 }}.")
    if any(map(has_unit, table.values())):
        unit = named("start", read_quantity, table["start"]).unit
        in_unit = {
            key: named(key, lambda own: read_quantity(own, unit.kind).si / unit.factor, table[key]) for key in keys
        }
        return [f"{value:.12g} {unit.text}" for value in expand_range(in_unit)]
    for key in keys:
        named(key, number, table[key])
    start, stop, step = (float(table[key]) for key in keys)
    if step == 0:
        raise InputError("has a step of 0. Use a positive step.")
    steps = (stop - start) / step + 1e-9
    if steps < 0:
        raise InputError(f"is empty: steps of {step:g} never lead from {start:g} to {stop:g}. Swap start and stop.")
    if steps >= MOST_POINTS:
        raise InputError(f"has {steps:.3g} values; the limit is {MOST_POINTS:,} grid points. Use a larger step.")
    return [start + k * step if abs(start + k * step) > 1e-9 * abs(step) else 0.0 for k in range(int(steps) + 1)]


def items_of(value: Any) -> list[Any]:
    if isinstance(value, np.ndarray):
        value = value.ravel()
    if not isinstance(value, _SEQUENCES):
        return [value]
    if len(value) == 0:
        raise InputError("is empty. Give at least one value.")
    if len(value) > MOST_POINTS:
        raise InputError(f"has {len(value):,} values; the limit is {MOST_POINTS:,} grid points.")
    return list(value)


def axis_values(value: Any) -> list[Any]:
    values: list[Any] = []
    for item in items_of(value):
        values += expand_range(item) if isinstance(item, Mapping) else [item]
        if len(values) > MOST_POINTS:
            raise InputError(f"has more than {MOST_POINTS:,} values, the limit on grid points. Use fewer.")
    return values


def axis_of(check: Callable[[Any], Any]) -> pydantic.PlainValidator:
    """A value, a range, or a list of either; sorted, without repeats."""
    return pydantic.PlainValidator(lambda value: tuple(sorted({check(item) for item in axis_values(value)})))


def read_labels(value: Any, parse: Callable[[str], Any], make: Callable[..., Any], examples: str) -> tuple[Any, ...]:
    """An axis of labelled things: texts, or tables with a `kind` whose other keys are axes. Sorted by label."""
    things = set()
    for item in items_of(value):
        if isinstance(item, str):
            things.add(parse(item))
            continue
        table = normalize_keys(item) if isinstance(item, Mapping) else {}
        if not isinstance(table.get("kind"), str):
            raise InputError(f"cannot read {item!r}. Write {examples}.")
        kind = table.pop("kind")
        axes = {key: named(key, axis_values, values) for key, values in table.items()}
        if len(things) + math.prod(map(len, axes.values())) > _MOST_LABELS:
            raise InputError(f"has more than {_MOST_LABELS} values, the limit. Use fewer parameter values.")
        things.update(make(kind, dict(zip(axes, row, strict=True))) for row in itertools.product(*axes.values()))
    return tuple(sorted(things, key=lambda thing: thing.label))


def checked_by(check: Callable[[Any], Any]) -> pydantic.PlainValidator:
    return pydantic.PlainValidator(lambda value: check(value))


def _with_defined_axes(item: Any, catalog: Catalog) -> Any:
    """A shape whose definition has lists stands for all their values, unless it sets those keys itself."""
    is_one_already = isinstance(item, NamedLabel)
    if is_one_already or not any(definition.axes for definition in catalog.values()):
        return item
    if isinstance(item, str):
        kind, parameters = split_label(item, "shape", SHAPE_EXAMPLES)
        item = {"kind": kind, **parameters}
    table = normalize_keys(item) if isinstance(item, Mapping) else {}
    definition = catalog.get(normalize_word(str(table.get("kind"))))
    return item if definition is None else {**definition.axes, **table}


def _read_shapes(value: Any, info: pydantic.ValidationInfo) -> tuple[Shape, ...]:
    return shapes_in(value, info.context.catalog if info.context else {})


def shapes_in(value: Any, catalog: Catalog) -> tuple[Shape, ...]:
    """The axis that a section's `shape` stands for."""
    value = [_with_defined_axes(item, catalog) for item in items_of(value)]
    examples = 'a name like "stick" or a table like { kind = "ellipse", aspect = [2, 5] }'
    return read_labels(value, functools.partial(parse_among, catalog), functools.partial(make_among, catalog), examples)


Shapes = Annotated[tuple[Shape, ...], pydantic.PlainValidator(_read_shapes)]
PositiveAxis = Annotated[tuple[float, ...], axis_of(positive)]
TheoryDensities = Annotated[tuple[float, ...], axis_of(bounded(0, 1e6))]
Positive = Annotated[float, checked_by(positive)]
Trials = Annotated[int, checked_by(whole(1, 1e10))]


class Context(NamedTuple):
    """What a section's keys may name."""

    files: ConfigFiles
    catalog: Catalog


class Section(pydantic.BaseModel):
    """A table of a config. Unknown keys are refused. The manual's table of keys is made from the fields' docstrings."""

    model_config = pydantic.ConfigDict(extra="forbid", frozen=True, defer_build=True)

    @classmethod
    def read(cls: type[Model], table: Mapping[str, Any], context: Context | None = None) -> Model:
        try:
            return cls.model_validate(normalize_keys(table), context=context)
        except pydantic.ValidationError as error:
            # A misspelt key is also a missing one, and the misspelling is the cause.
            problem = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        key = str(problem["loc"][0])
        if problem["type"] == "extra_forbidden":
            misplaced = " It belongs at the top of the file, before any section." if key in TOP_KEYS else ""
            raise InputError(f"unknown key '{key}'.{misplaced or ' ' + suggest(key, cls.model_fields)}")
        if problem["type"] == "missing":
            raise InputError(f"'{key}' is missing. Add it.")
        raise InputError(f"{key}: {problem['msg'].removeprefix('Value error, ')}")


class TopLevel(Section):
    seed: Annotated[int, checked_by(whole(0, 9e18))] = 1
    """With a point's labels and a trial's number, it fixes the trial."""
    task_seconds: Annotated[float, checked_by(bounded(1e-6, 3600))] | None = None
    """The most work in one task, as estimated; at least one trial. It has no effect on results. By default the driver
    chooses it from the number of cores.
    """


TOP_KEYS = tuple(TopLevel.model_fields)
