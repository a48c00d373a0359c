"""Named shapes, from the definitions that a store keeps.

A definition's content is JSON that needs no file; `inputs.shape_tables` makes it from what users type, and
docs/reference/store.md describes it. Stores hold it, so its keys may never change their meaning.
"""

import functools
import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from sweep import recipe
from sweep.errors import InputError
from sweep.shapes import distributions, labels
from sweep.shapes.distributions import MEASURED, Quantiles
from sweep.shapes.lab import LAB_KEYS, lab_and_parameters, lab_text, read_lab_value
from sweep.shapes.mixtures import Mixture
from sweep.shapes.rigid import Rigid, hull_of, union_of
from sweep.shapes.shape import Named, Shape, Species, rounded
from sweep.work import Definition

Catalog: TypeAlias = Mapping[str, Definition]
"""By the normalized title."""
TABLES = {
    "lengths": ("length_cv", "length_law"),
    "diameters": ("width_cv", "width_law"),
    "angles": ("order", "alignment"),
}
"""What can be measured, and the parameters that it then sets."""
_OF_RIGID = (
    "size_sigma", "size_cut", "size_ratio", "large_fraction", "length_cv", "length_law",
    "order", "alignment", "director",
)  # fmt: skip
_SIZES = (1e-6, 1e6)  # of a particle, in its definition's unit
_NODES = 4096


def define(content: Mapping[str, Any]) -> Definition:
    text = json.dumps(content, sort_keys=True, ensure_ascii=False, allow_nan=False)
    return Definition.of(content["title"], text, text)


def make_among(catalog: Catalog, name: str, parameters: Mapping[str, Any]) -> Shape:
    """`make_shape`, which also knows these named shapes."""
    if (definition := catalog.get(labels.normalize_word(name))) is None:
        labels.find_body(name, (own.name for own in catalog.values()))
        return labels.make_shape(name, parameters)
    return _make_named(definition, parameters)


def parse_among(catalog: Catalog, label: str) -> Shape:
    """Likewise for `parse_shape`."""
    if not catalog:
        return labels.parse_shape(label)
    return make_among(catalog, *labels.split_label(label, "shape", labels.SHAPE_EXAMPLES))


@functools.lru_cache(maxsize=4096)
def parse_named(definition: Definition, label: str) -> Shape:
    return _make_named(definition, labels.split_label(label, "shape", labels.SHAPE_EXAMPLES)[1])


def catalog_text(shapes: list[Shape]) -> str:
    """For an attribute of a group: the content of each definition."""
    contents = {shape.named.title: json.loads(shape.named.definition.content) for shape in shapes if shape.named}
    return json.dumps(list(contents.values()), ensure_ascii=False)


@functools.lru_cache(maxsize=16)
def catalog_in(text: str) -> Catalog:
    return {labels.normalize_word(content["title"]): define(content) for content in json.loads(text or "[]")}


def _make_named(definition: Definition, parameters: Mapping[str, Any]) -> Shape:
    named, content = _read(definition)
    for table in named.tables:
        for key in set(TABLES[table]) & set(map(labels.normalize_word, parameters)):
            raise InputError(f"{named.title} has measured {table}, which set its {key}. Remove {key}.")
    parameters = {labels.normalize_word(key): value for key, value in parameters.items()}
    if "lab" in content:
        return _in_lab_units(named, content, parameters)
    for key in LAB_KEYS.keys() & parameters.keys():
        raise InputError(f"{named.title} is not in lab units, so it has no {key}. Give it one under [shapes].")
    named = replace(named, preset=labels.checked_parameters({}, named.preset))
    values = labels.checked_parameters(parameters, named.preset)
    if "kind" in content:
        return labels.shape_of_body(labels.find_body(content["kind"]), values, named)
    kind = next(key for key in ("segments", "vertices", "species") if key in content)
    allowed = ("share",) if kind == "species" else _OF_RIGID
    for key in (key for key in values if key not in allowed):
        where = " Give its species the others." if kind == "species" and key != "core" else ""
        raise InputError(
            f"{named.title} is made of {kind}, so it cannot have {key}. It takes {', '.join(allowed)}.{where}"
        )
    shape = _mixture(named, content, values) if kind == "species" else _rigid(named, kind, content, values)
    if not _SIZES[0] <= shape.reach <= _SIZES[1]:
        raise InputError(f"{named.title} is {shape.reach:.3g} across. Use a unit that makes it 10⁻⁶ to 10⁶.")
    return shape


def _in_lab_units(named: Named, content: Mapping[str, Any], parameters: Mapping[str, Any]) -> Shape:
    body, defined = labels.find_body(content["kind"]), content["lab"]
    for key in (key for key in ("aspect", "core") if key in parameters or key in named.preset):
        raise InputError(f"{named.title} is in lab units, so its sizes and its shell set its {key}. Remove {key}.")
    given = {key: read_lab_value(key, parameters[key]) for key in LAB_KEYS if key in parameters}
    changes = tuple((key, lab_text(key, value)) for key, value in given.items() if value != defined.get(key))
    others = {key: value for key, value in parameters.items() if key not in LAB_KEYS}

    def with_shell(usual_shell: float) -> Shape:
        lab, derived = lab_and_parameters(body, defined | given, usual_shell)
        preset = labels.checked_parameters(derived, named.preset)
        own = replace(named, preset=preset, lab=lab, lab_changes=changes)
        return labels.shape_of_body(body, labels.checked_parameters(others, preset), own)

    shape = with_shell(recipe.USUAL_SHELL)
    if not shape.core:
        return shape
    # A shell grows with its particle, and the solver must resolve the widest gap too.
    allowed = rounded(recipe.WIDEST_USUAL_GAP * shape.width / shape.widest, 2)
    return shape if allowed >= recipe.USUAL_SHELL else with_shell(allowed)


@functools.lru_cache(maxsize=64)
def _read(definition: Definition) -> tuple[Named, dict[str, Any]]:
    """Its preset is not checked yet."""
    content = json.loads(definition.content)
    preset, tables = dict(content.get("parameters", {})), {}
    for name in (name for name in TABLES if name in content):
        low, counts = (np.array(content[name][key], float) for key in ("low", "counts"))
        table = distributions.from_bins(low, np.array(content[name].get("high", low), float), counts)
        if name == "angles":
            tables[name], amount = table, _order_of(table, _dimension_of(content))
        else:
            tables[name], amount = distributions.with_unit_mean(table), rounded(table.variation, 6)
        preset |= dict(zip(TABLES[name], (amount, MEASURED), strict=True))
    if "species" in content:
        preset["share"] = content["species"][-1]["share"]
    # The trials depend neither on names nor on the junctions, so that such variants compare the same networks.
    drawn = {key: value for key, value in content.items() if key in (*TABLES, "segments", "widths", "vertices")}
    if "species" in content:
        drawn["species"] = [[own.shape.identity, own.size, own.share] for own in _species_of(content)]
    stream = f" {hashlib.sha256(json.dumps(drawn, sort_keys=True).encode()).hexdigest()[:16]}" if drawn else ""
    return Named(content["title"], definition, stream, preset, tables), content


def _dimension_of(content: Mapping[str, Any]) -> int:
    if "kind" in content:
        return labels.find_body(content["kind"]).dimension
    return len(content["segments"][0]) // 2 if "segments" in content else len(content["vertices"][0])


def _order_of(tilts: Quantiles, dimension: int) -> float:
    """In the plane, about the angles' own mean direction. In space, about the director."""
    angles = tilts((np.arange(_NODES) + 0.5) / _NODES)
    order = abs(np.mean(np.exp(2j * angles))) if dimension == 2 else np.mean(1.5 * np.cos(angles) ** 2 - 0.5)
    return round(float(order), 6)


def _rigid(named: Named, kind: str, content: Mapping[str, Any], values: Mapping[str, Any]) -> Rigid:
    points = np.array(content[kind], float)
    figure = union_of(points, np.array(content["widths"], float)) if kind == "segments" else hull_of(points)
    shape = Rigid(kind, **values, named=named, figure=figure)
    if shape.order > 0.9999 and not figure.radii.any() and np.linalg.matrix_rank(figure.points) == 1:
        raise InputError(f"parallel {named.title}s never touch. Use an order of at most 0.9999.")
    return shape


def _species_of(content: Mapping[str, Any]) -> tuple[Species, ...]:
    found = []
    for own in content["species"]:
        label = own["shape"]
        shape = parse_named(define(own["definition"]), label) if "definition" in own else labels.parse_shape(label)
        found.append(Species(own["name"], shape, own["size"], own["share"]))
    return tuple(found)


def _mixture(named: Named, content: Mapping[str, Any], values: Mapping[str, Any]) -> Mixture:
    species = _species_of(content)
    factors = np.array([[math.inf if own is None else own for own in row] for row in content["junctions"]])
    if values["share"] < 1 and not any(own.share for own in species[:-1]):
        raise InputError(f"all but the last species of {named.title} have no share to scale. Give them one.")
    shape = Mixture("species", **values, named=named, defined=species, factors=factors)
    if not shape.rough_excluded.any():
        raise InputError(f"no two particles of {shape.label} can touch, as all their junctions are inf. Lower one.")
    return shape
