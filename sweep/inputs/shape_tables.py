"""The tables under [shapes]. Each is checked, and becomes a definition that needs no file; see `shapes.named`."""

import json
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from sweep.arrays import Array
from sweep.errors import InputError, suggest
from sweep.inputs.config_files import ConfigFiles
from sweep.inputs.fields import bounded, named, shapes_in
from sweep.inputs.lab_shapes import lab_values
from sweep.inputs.measurement_columns import Bins
from sweep.inputs.measurements import as_content, read_measurements
from sweep.inputs.numbers import finite_array
from sweep.inputs.particle_files.units import METRES
from sweep.inputs.text import normalize_keys
from sweep.shapes import labels
from sweep.shapes.lab import LAB_KEYS
from sweep.shapes.named import TABLES, Catalog, define, parse_among
from sweep.shapes.shape import PARAMETERS, Shape
from sweep.work import Definition

SECTION = "shapes"
MOST_SEGMENTS, MOST_VERTICES, MOST_SPECIES = 256, 256, 8
_FORMS = {"kind": (), "segments": ("width",), "vertices": (), "species": ("junctions",)}  # each with its own keys
_SPECIES_KEYS = ("name", "shape", "size", "share")
_NAME = re.compile(r"[^\W\d_][\w-]{0,39}")
_SHARES_ADD_UP = 1e-4
_WIDEST_ANGLE_BIN = 90  # degrees


def read_shapes(given: Any, files: ConfigFiles) -> Catalog:
    if not isinstance(given, Mapping) or not all(isinstance(table, Mapping) for table in given.values()):
        raise InputError(f"each shape of your own needs a section with its name, such as [{SECTION}.cross].")
    catalog: dict[str, Definition] = {}
    tables = {str(title): normalize_keys(table) for title, table in given.items()}
    mixtures = {labels.normalize_word(title) for title, table in tables.items() if "species" in table}
    for title in sorted(tables, key=lambda title: "species" in tables[title]):  # a mixture may name the others
        try:
            _check_title(title, catalog)
            axes = _axes(tables[title])
            definition = define(_content(title, tables[title], axes, files, catalog, mixtures))
            definition.axes = axes
            catalog[labels.normalize_word(title)] = definition
            shapes_in(title, catalog)
        except InputError as error:
            raise InputError(f"[{SECTION}.{title}] {error}") from None
    return catalog


def unused_titles(catalog: Catalog, used: set[Definition]) -> list[str]:
    """Those that neither a section nor a mixture in one names."""
    species = [own for definition in used for own in json.loads(definition.content).get("species", ())]
    titles = {definition.name for definition in used} | {
        own["definition"]["title"] for own in species if "definition" in own
    }
    return [definition.name for definition in catalog.values() if definition.name not in titles]


def _check_name(name: Any, what: str) -> None:
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        raise InputError(
            f"{what} must start with a letter, and have at most 40 letters, digits, _ and -; not {name!r}."
        )


def _check_title(title: str, catalog: Catalog) -> None:
    _check_name(title, "its name")
    if body := labels.body_called(title):
        raise InputError(f"has a name of the built-in shape {body.name}. Choose another.")
    if labels.normalize_word(title) in catalog:
        raise InputError("is defined twice, in different spellings. Remove one.")


def _axes(table: Mapping[str, Any]) -> dict[str, Any]:
    """Its lists and ranges. Parameters depend on each other, so if one is an axis, all stand in the labels."""
    keys = [key for key in (*LAB_KEYS, *PARAMETERS) if isinstance(table.get(key), list | tuple | Mapping | np.ndarray)]
    if not set(keys).isdisjoint(PARAMETERS):
        keys += [key for key in PARAMETERS if key in table]
    return {key: table[key] for key in keys}


def _content(
    title: str, table: dict[str, Any], axes: Mapping[str, Any], files: ConfigFiles, catalog: Catalog, mixtures: set[str]
) -> dict[str, Any]:
    forms = [key for key in _FORMS if key in table]
    if len(forms) != 1:
        found = f"has both {forms[0]} and {forms[1]}" if forms else "does not say what it is"
        raise InputError(f"{found}. Give it one of: {', '.join(_FORMS)}.")
    (form,) = forms
    keys = (form, *_FORMS[form], *(() if form == "species" else (*TABLES, *PARAMETERS)))
    if form == "kind":
        keys += tuple(LAB_KEYS)
    for key in (key for key in table if key in LAB_KEYS and key not in keys):
        raise InputError(f"has {form}, and so no {key}. Only a shape with a kind can be given in lab units.")
    for key in (key for key in table if key not in keys):
        hint = "Give that to its species. " if form == "species" and key in (*TABLES, *PARAMETERS) else ""
        raise InputError(f"has {form}, and so no key '{key}'. {hint}{suggest(key, keys)}")
    content: dict[str, Any] = {"title": title}
    if form == "species":
        return content | _mixture(table, catalog, mixtures)
    if form == "kind":
        body = labels.find_body(str(table["kind"]))
        content["kind"], dimension = body.name, body.dimension
    elif form == "segments":
        content |= _segments(table)
        dimension = len(content["segments"][0]) // 2
    else:
        content["vertices"] = _rows("vertices", table["vertices"], (2, 3), MOST_VERTICES).tolist()
        dimension = len(content["vertices"][0])
    single = {key: value for key, value in table.items() if key not in axes}
    return content | _distributions(single, axes, files, dimension, content.get("kind"))


def _rows(key: str, given: Any, widths: tuple[int, int], most: int) -> Array:
    """A segment may also be written as its two end points."""
    form = f"{key} must be a list of lists, each with {widths[0]} numbers in 2D or {widths[1]} in 3D."
    try:
        rows = finite_array(key, given)
    except InputError:
        raise InputError(form) from None
    if key == "segments" and rows.ndim == 3 and rows.shape[1] == 2:
        rows = rows.reshape(len(rows), -1)
    if rows.ndim != 2 or rows.shape[1] not in widths or not len(rows):
        raise InputError(form)
    if len(rows) > most:
        raise InputError(f"has {len(rows):,} {key}; the limit is {most}. Use fewer.")
    return rows + 0.0


def _segments(table: Mapping[str, Any]) -> dict[str, Any]:
    segments = _rows("segments", table["segments"], (4, 6), MOST_SEGMENTS)
    widths = finite_array("width", table.get("width", 0))
    if widths.shape not in ((), (len(segments),)) or widths.min() < 0:
        raise InputError(f"width must be one number, or {len(segments)} for the segments; and none negative.")
    return {"segments": segments.tolist(), "widths": np.full(len(segments), widths).tolist()}


def _distributions(
    table: Mapping[str, Any], axes: Mapping[str, Any], files: ConfigFiles, dimension: int, kind: str | None
) -> dict[str, Any]:
    """Its measurements, its parameters and its lab values."""
    parameters = {key: value for key, value in table.items() if key in PARAMETERS}
    measured = {}
    for quantity in (quantity for quantity in TABLES if quantity in table):
        for key in (key for key in TABLES[quantity] if key in parameters):
            raise InputError(f"has measured {quantity}, which set its {key}. Remove {key}.")
        bins = named(f"{quantity}:", lambda given, own=quantity: read_measurements(own, given, files), table[quantity])  # type: ignore[misc]
        measured[quantity] = _as_tilts(bins, dimension) if quantity == "angles" else _checked_sizes(quantity, bins)
    body = None if kind is None else labels.find_body(kind)
    lab = lab_values(body, table, axes, measured) if body else None
    if lab is not None and "squared_diameter" in lab:  # they count for mass, light and resistance, but not for contacts
        del measured["diameters"]
    if "diameters" in measured and (body is None or body.width is not None):
        raise InputError(f"{kind or 'it'} has no width of its own to take diameters. Give its sizes as lengths.")
    if body and lab is None and {"lengths", "diameters"} <= measured.keys():
        if "aspect" in parameters or "aspect" in axes:
            raise InputError("has measured lengths and diameters, which set its aspect. Remove aspect.")
        parameters["aspect"] = _ratio_of_means(measured["lengths"], measured["diameters"]) + body.is_capped_rod
    checked = {key: labels.check_parameter(key, value) for key, value in parameters.items()}
    content: dict[str, Any] = {quantity: as_content(bins) for quantity, bins in measured.items()}
    if lab is not None:
        content["lab"] = lab
    return content | {"parameters": {key: value for key, value in checked.items() if value != math.inf}}


def _checked_sizes(quantity: str, bins: Bins) -> Bins:
    if bins.unit in ("degrees", "radians"):
        raise InputError(f"{quantity}: its column is in {bins.unit}. Choose another.")
    is_sound = (bins.counts == 0) | ((bins.low >= 0) & (bins.high > 0))
    if not is_sound.all():
        raise InputError(f"{quantity} must be positive, and one is {bins.low[~is_sound][0]:g}. Remove it.")
    return bins


def _ratio_of_means(lengths: Bins, diameters: Bins) -> float:
    units = (lengths.unit, diameters.unit)
    if units == (None, None) and lengths.mean < diameters.mean:
        raise InputError(
            "its lengths are below its diameters, so they may be in different units. Name both units in the headers, "
            "as in 'length (µm)'."
        )
    if units[0] == units[1]:
        return lengths.mean / diameters.mean
    if not set(units) <= METRES.keys():
        found = [f"in {unit}" if unit else "without a unit" for unit in units]
        raise InputError(
            f"its lengths are {found[0]} and its diameters {found[1]}, so their ratio is unclear. Name both units in "
            "the headers, as in 'length (µm)'."
        )
    return lengths.mean * METRES[str(units[0])] / (diameters.mean * METRES[str(units[1])])


def _as_tilts(bins: Bins, dimension: int) -> Bins:
    """In radians. In the plane, half a turn changes no axis."""
    largest = float(np.abs([bins.low + bins.high]).max()) / 2
    if bins.unit not in ("degrees", "radians") and (bins.unit or largest <= 2 * math.pi + 0.01):
        raise InputError("angles: their unit is unclear. Name it in the header, as 'angle (deg)' or 'angle (rad)'.")
    low, high = (np.degrees(ends) if bins.unit == "radians" else ends for ends in bins[:2])
    if (high - low).max() > _WIDEST_ANGLE_BIN * 1.001:
        raise InputError(f"angles: a bin may be at most {_WIDEST_ANGLE_BIN}° wide. Use finer ones.")
    if dimension == 3 and not (np.abs((low + high) / 2 - 90) <= 90.01).all():
        raise InputError("angles: in 3D they are from the director, and so lie from 0 to 180°. Check them.")
    turns = 180 * np.floor((low + high) / 360 + 0.5) if dimension == 2 else 0
    return bins._replace(low=np.radians(low - turns), high=np.radians(high - turns))


def _mixture(table: Mapping[str, Any], catalog: Catalog, mixtures: set[str]) -> dict[str, Any]:
    given = table["species"]
    if not isinstance(given, list | tuple) or not all(isinstance(own, Mapping) for own in given):
        raise InputError('species must be a list of tables, like { name = "tube", shape = "stick", share = 0.5 }.')
    if not 2 <= len(given) <= MOST_SPECIES:
        raise InputError(f"has {len(given)} species; a mixture has 2 to {MOST_SPECIES}.")
    species, shapes = [], []
    for number, own in enumerate(given, 1):
        entry, shape = named(f"species number {number}:", lambda entry: _species(entry, catalog, mixtures), own)
        species.append(entry)
        shapes.append(shape)
    names = [labels.normalize_word(own["name"]) for own in species]
    for name in (name for name in names if names.count(name) > 1):
        raise InputError(f"has two species called '{name}'. Give each a name of its own.")
    for shape in (shape for shape in shapes if shape.dimension != shapes[0].dimension):
        raise InputError(f"mixes {shapes[0].label} in {shapes[0].dimension}D with {shape.label} in {shape.dimension}D.")
    if abs((total := sum(own["share"] for own in species)) - 1) > _SHARES_ADD_UP:
        raise InputError(f"the shares add up to {total:.6g}, not to 1. They are by number.")
    species = [own | {"share": float(f"{own['share'] / total:.12g}")} for own in species]
    return {"species": species, "junctions": _junctions(table.get("junctions", {}), names)}


def _species(given: Mapping[str, Any], catalog: Catalog, mixtures: set[str]) -> tuple[dict[str, Any], Shape]:
    table = normalize_keys(given)
    for key in sorted(table.keys() - set(_SPECIES_KEYS)):
        raise InputError(f"unknown key '{key}'. {suggest(key, _SPECIES_KEYS)}")
    for key in (key for key in ("shape", "share") if key not in table):
        raise InputError(f"'{key}' is missing. Add it.")
    if not isinstance(label := table["shape"], str):
        raise InputError('shape must be one label, such as "ellipse(aspect=2)".')
    title = labels.split_label(label, "shape", labels.SHAPE_EXAMPLES)[0].strip()
    if labels.normalize_word(title) in mixtures:
        raise InputError(f"{title} is a mixture itself. List its species here.")
    if (definition := catalog.get(labels.normalize_word(title))) and definition.axes:
        raise InputError(f"{title} has a list of values, and a species takes one. Remove the list.")
    shape = parse_among(catalog, label)
    if shape.lab and not _is_only_measured(shape):
        raise InputError(f"{title} is in lab units, which no species of a mixture can be. Use its kind, and a size.")
    if shape.core:
        raise InputError(f"{shape.label} has a core, which no species of a mixture can have. Remove it.")
    if shape.has_history:
        raise InputError(f"{shape.label} has a placement, which no species of a mixture can have. Remove it.")
    _check_name(name := table.get("name", title), "name")
    size, share = named("size", bounded(1e-6, 1e6), table.get("size", 1)), named("share", bounded(0, 1), table["share"])
    entry = {"name": name, "shape": str(shape.label), "size": size, "share": share}
    return entry | ({"definition": json.loads(shape.named.definition.content)} if shape.named else {}), shape


def _is_only_measured(shape: Shape) -> bool:
    """Whether all its lab values come from the headers of its tables."""
    assert shape.named is not None
    content = json.loads(shape.named.definition.content)
    return "lengths" in content and not shape.named.lab_changes and len(content["lab"]) <= 1 + ("diameters" in content)


def _junctions(given: Any, names: list[str]) -> list[list[float | None]]:
    """Species × species, with None where two do not touch."""
    if not isinstance(given, Mapping):
        raise InputError(f'junctions must be a table, like {{ "{names[0]}-{names[1]}" = 100 }}.')
    pairs = {f"{first}_{second}": (i, j) for i, first in enumerate(names) for j, second in enumerate(names)}
    factors: list[list[float | None]] = [[1.0] * len(names) for _ in names]
    seen = set()
    for key, value in given.items():
        if (pair := pairs.get(labels.normalize_word(str(key).replace("–", "-")))) is None:
            choices = [f"{first}-{second}" for i, first in enumerate(names) for second in names[i:]]
            raise InputError(f"junctions: '{key}' names no two species. {suggest(str(key), choices)}")
        if frozenset(pair) in seen:
            raise InputError(f"junctions: '{key}' is given twice, in either order. Remove one.")
        seen.add(frozenset(pair))
        is_open = str(value).lower() in ("inf", "infinity")
        factor = None if is_open else named(f"junctions: '{key}' is inf for no contact, or", bounded(1e-9, 1e9), value)
        factors[pair[0]][pair[1]] = factors[pair[1]][pair[0]] = factor
    return factors
