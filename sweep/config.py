"""Turn a config into requests, and check that requests can share a store."""

import itertools
import json
import math
import os
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from sweep.errors import InputError, suggest
from sweep.inputs import config_files, shape_tables
from sweep.inputs.config_files import ConfigFiles
from sweep.inputs.fields import MOST_POINTS, TOP_KEYS, Context, TopLevel
from sweep.inputs.functions import find_function
from sweep.inputs.lab_sections import LabSections
from sweep.inputs.paths import local_path
from sweep.inputs.text import normalize_keys, parse_toml, read_toml
from sweep.methods import METHODS
from sweep.shapes.labels import normalize_word
from sweep.work import Point, Request, Sweep

ConfigSource: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]
_LARGEST_GROUP = 8e9  # bytes of results, which the driver holds in memory
_MOST_CELLS = 2e8


def load_config(config: ConfigSource) -> Sweep:
    """Read and check a TOML file or a dict of the same form."""
    if isinstance(config, Mapping):
        return _build(config, None, Path.cwd())
    if not isinstance(config, str | os.PathLike):
        raise InputError(f"a config is a path or a dict, not {type(config).__name__}.")
    path = local_path(config)
    tables, text = read_toml(path)
    try:
        return _build(tables, text, path.absolute().parent)
    except InputError as error:
        raise InputError(f"{config}: {error}") from None


def load_recorded(text: str) -> Sweep:
    """A config from the text that a store keeps of it: TOML, or the JSON of a dict."""
    try:
        return _build(json.loads(text) if text.startswith("{") else parse_toml(text), text, None)
    except ValueError as error:
        raise InputError(f"a stored config cannot be read: {error}") from None


def _build(given: Mapping[str, Any], text: str | None, folder: Path | None) -> Sweep:
    """`folder` is where the files lie that it names."""
    tables = normalize_keys(given)
    files = ConfigFiles(folder, tables.pop(config_files.SECTION, ()))
    catalog = shape_tables.read_shapes(tables.pop(shape_tables.SECTION, {}), files)
    for key in (key for key in tables if key not in METHODS and key not in TOP_KEYS):
        owner = next((name for name, method in METHODS.items() if key in method.section.model_fields), None)
        hint = (
            f"It belongs in a section such as [{owner}]."
            if owner
            else suggest(key, [*METHODS, *TOP_KEYS, shape_tables.SECTION])
        )
        raise InputError(f"unknown key or section '{key}'. {hint}")
    top = TopLevel.read({key: tables[key] for key in TOP_KEYS if key in tables})
    requests: list[Request] = []
    points, in_lab = 0, LabSections(catalog)
    for name, method in METHODS.items():
        sections = tables.get(name, [])
        sections = sections if isinstance(sections, list | tuple) else [sections]
        for number, table in enumerate(sections, 1):
            try:
                if not isinstance(table, Mapping):
                    raise InputError("must be a section with keys.")
                for reduced in in_lab.reduced(table, method.section.model_fields):
                    section = method.section.read(reduced, Context(files, catalog))
                    points += section.grid_size()
                    _check_grid_size(points)
                    requests += method.requests(section)
            except InputError as error:
                raise InputError(
                    f"{f'[[{name}]] number {number}' if len(sections) > 1 else f'[{name}]'} {error}"
                ) from None
    if not requests:
        raise InputError(f"nothing to compute. Add a section: {', '.join(f'[{name}]' for name in METHODS)}.")
    check_compatible((point for request in requests for point in request.points), "Use one value in all sections.")
    files.check_all_used()
    used = {point.shape_definition for request in requests for point in request.points} - {None}
    for title in shape_tables.unused_titles(catalog, used) if folder else ():
        warnings.warn(f"[{shape_tables.SECTION}.{title}] has no effect, as no section names it.", stacklevel=4)
    text = _as_json(given, files) if text is None else text + files.as_toml()
    return Sweep(top.seed, _without_repeats(requests), text, top.task_seconds, in_lab.units)


def _check_grid_size(points: int) -> None:
    if points > MOST_POINTS:
        raise InputError(f"brings the grid to {points:,} points; the limit is {MOST_POINTS:,}. Use fewer values.")


def _as_json(given: Mapping[str, Any], files: ConfigFiles) -> str:
    def plain(value: Any) -> Any:
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        return find_function(value, files).reference if callable(value) else np.asarray(value).tolist()

    tables = {key: value for key, value in given.items() if normalize_word(str(key)) != config_files.SECTION}
    copies = {config_files.SECTION: files.records()} if files.records() else {}
    return json.dumps(tables | copies, default=plain)


def _without_repeats(requests: list[Request]) -> tuple[Request, ...]:
    """Where sections overlap, a point gets the larger number of trials."""
    owners: dict[Point, Request] = {}
    for request in requests:
        for point in request.points:
            other = owners.setdefault(point, request)
            if other != request and (other.target_error or request.target_error):
                raise InputError(
                    f"target_error: two sections ask differently for {METHODS[point.method].describe(point)}. "
                    "Leave it in one."
                )
            if other != request:
                tabulate_at = tuple(sorted({*other.tabulate_at, *request.tabulate_at}))
                owners[point] = Request((point,), max(other.trials, request.trials), tabulate_at=tabulate_at)
    return tuple(dict.fromkeys(owners.values()))


def check_compatible(points: Iterable[Point], advice: str) -> None:
    """Refuse points that would mix unlike data in one group, or make a group too large to hold."""
    by_labels: dict[tuple[str, tuple[Any, ...]], Point] = {}
    shared: dict[tuple[str, str], Any] = {}
    shapes: dict[str, str] = {}
    for point in points:
        method = METHODS[point.method]
        point = method.successor(point)
        _check_shape_definition(point, shapes, advice)
        earlier = dict(by_labels.setdefault((point.method, point.labels), point).settings)
        for key, value in point.settings:
            expected = (
                shared.setdefault((point.method, key), value) if key in method.shared_settings else earlier.get(key)
            )
            if value != expected and isinstance(value, str):
                raise InputError(
                    f"[{point.method}] {key}: {value} differs from {expected}, and their trials cannot be mixed. "
                    f"{advice}"
                )
            if value != expected:
                raise InputError(
                    f"[{point.method}] {key} = {value:g} cannot be mixed with {key} = {expected:g} "
                    f"({method.describe(point)}). {advice}"
                )
    for name, size in group_sizes(by_labels.values()).items():
        if size.result_bytes > _LARGEST_GROUP:
            raise InputError(
                f"[{name}] the results would take {size.result_bytes / 1e9:.0f} GB; the limit is "
                f"{_LARGEST_GROUP / 1e9:.0f} GB. Lower r_max, use fewer values, or split the sweep over several stores."
            )
        if size.cells > _MOST_CELLS:
            raise InputError(
                f"[{name}] all values of {' × '.join(METHODS[name].dims)} together span {size.cells:,} combinations; "
                f"the limit is {_MOST_CELLS:,.0f}. Let sections share values, or split the sweep over several stores."
            )


def _check_shape_definition(point: Point, known: dict[str, str], advice: str) -> None:
    """One name means one shape, in all groups. `known` has the definitions so far, by their normalized names."""
    if (definition := point.shape_definition) is None:
        return
    if known.setdefault(normalize_word(definition.name), definition) != definition:
        raise InputError(
            f"[{shape_tables.SECTION}.{definition.name}] differs from the shape that the store has under this name, "
            f"and their results cannot be mixed. Give it another name. {advice}"
        )


class GroupSize(NamedTuple):
    points: int
    cells: int
    """Combinations of its labels, requested or not."""
    result_bytes: float


def group_sizes(points: Iterable[Point]) -> dict[str, GroupSize]:
    """By method, for distinct points."""
    by_method: dict[str, list[Point]] = {}
    for point in points:
        by_method.setdefault(point.method, []).append(point)
    sizes = {}
    for name, own in by_method.items():
        cells = math.prod(len(set(labels)) for labels in itertools.zip_longest(*(point.labels for point in own)))
        kins = list(map(METHODS[name].kin, own))
        alike, examples = Counter(kins), dict(zip(kins, own, strict=True))
        values = sum(count * METHODS[name].cost(examples[kind]).result_values for kind, count in alike.items())
        sizes[name] = GroupSize(len(own), cells, 8 * values)
    return sizes
