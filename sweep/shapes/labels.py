"""Make a shape from what users type: a label, or the name of a body with its parameters."""

import functools
import math
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from sweep.bodies import BODIES
from sweep.bodies.body import Body
from sweep.bodies.stick import STICK
from sweep.errors import InputError, suggest
from sweep.shapes import distributions
from sweep.shapes.curves import Curve
from sweep.shapes.lab import LAB_KEYS
from sweep.shapes.shape import PARAMETERS, SEQUENTIAL, STACKED, Named, NamedLabel, Shape

SHAPE_EXAMPLES = "'stick' or 'rectangle(aspect=4)'"
CURVES = ("bend", "persistence")
WORDS = {
    "length_law": distributions.LAWS,
    "width_law": distributions.LAWS,
    "alignment": distributions.ALIGNMENTS,
    "placement": ("equilibrium", "independent", SEQUENTIAL, STACKED),
}
LIMITS = {
    "aspect": (1, 1000),
    "core": (0, 1),
    "size_sigma": (0, 1.5),
    "size_cut": (0.5, 6),
    "size_ratio": (1, 100),
    "large_fraction": (0, 1),
    "length_cv": (0, 2),
    "width_cv": (0, 2),
    "order": (0, 1),
    "director": (-180, 180),
    "bend": (0, 360),
    "persistence": (0.05, math.inf),
    "share": (0, 1),
}
_DETAILS = {
    "size_cut": ("size_sigma", "length_cv", "width_cv"),
    "length_law": ("length_cv",),
    "width_law": ("width_cv",),
    "alignment": ("order",),
    "director": ("order",),
}
_OTHER_SPELLINGS = {"log_normal": "lognormal"}


def normalize_word(word: str) -> str:
    return re.sub(r"[\s-]+", "_", word.strip().lower())


def body_called(name: str) -> Body | None:
    word = normalize_word(name)
    for body in BODIES.values():
        if any(word in (spelling, spelling + "s") for spelling in (body.name, *body.aliases)):
            return body
    return None


def find_body(name: str, titles: Iterable[str] = ()) -> Body:
    """`titles` are those of the named shapes, for the message."""
    if (body := body_called(name)) is None:
        raise InputError(f"unknown shape '{name}'. {suggest(normalize_word(name), [*titles, *BODIES])}")
    return body


def check_parameter(name: str, value: Any) -> float | str:
    if name in LAB_KEYS:
        raise InputError(f"only a shape of your own has a {name}. Define one under [shapes], with its kind and {name}.")
    if name not in PARAMETERS:
        raise InputError(f"unknown shape parameter '{name}'. {suggest(name, PARAMETERS)}")
    if name in WORDS:
        word = normalize_word(str(value))
        word = _OTHER_SPELLINGS.get(word, word)
        if word not in WORDS[name]:
            raise InputError(f"unknown {name} '{value}'. {suggest(word, WORDS[name])}")
        return word
    low, high = LIMITS[name]
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not low <= number <= high:
        raise InputError(f"{name} must be a number from {low:g} to {high:g}, not {value!r}.")
    return float(f"{number:.12g}") + 0.0


def _takers(takes: Callable[[Body], bool]) -> str:
    return ", ".join(body.name for body in BODIES.values() if takes(body))


def _check_core(body: Body, values: Mapping[str, Any]) -> None:
    if not body.takes_core:
        raise InputError(f"{body.name} cannot have a core. These can: {_takers(lambda other: other.takes_core)}.")
    for curved in filter(values.__contains__, CURVES):
        raise InputError(f"a {body.name} with {curved} cannot have a core; only straight ones can. Remove one of them.")
    if values["core"] == 1:
        raise InputError("core must be below 1: particles that are all core never touch.")
    if _is_aligned(values) and "placement" not in values:
        raise InputError(
            "order cannot go with a core in equilibrium, as hard rods choose their own orientations. Add "
            "placement=sequential, or let the cores overlap with placement=independent."
        )


def _is_aligned(values: Mapping[str, Any]) -> bool:
    return bool(values.get("order")) or values.get("alignment") == distributions.MEASURED


def _drop_idle_details(values: dict[str, Any]) -> None:
    """A detail needs one of its main parameters, and is dropped where all of those are 0."""
    for detail, mains in _DETAILS.items():
        if detail in values and not any(main in values for main in mains):
            raise InputError(f"{detail} has no effect without {mains[0]}. Add {mains[0]}, or remove {detail}.")
        is_measured = mains == ("order",) and _is_aligned(values)
        if not (is_measured or any(map(values.get, mains))):
            values.pop(detail, None)


def _settle_sizes(values: dict[str, Any]) -> None:
    if ("size_ratio" in values) != ("large_fraction" in values):
        raise InputError("a mixture of two sizes needs both size_ratio and large_fraction.")
    if values.get("size_ratio") == 1 or values.get("large_fraction") in (0, 1):
        del values["size_ratio"], values["large_fraction"]
    if values.get("size_sigma") and "size_ratio" in values:
        raise InputError("sizes are log-normal (size_sigma) or a mixture (size_ratio), not both. Remove one.")
    laws = []
    for variation, law in (("length_cv", "length_law"), ("width_cv", "width_law")):
        if not values.get(variation):
            continue
        for whole in filter(values.get, ("size_sigma", "size_ratio")):
            raise InputError(f"{whole} scales the whole particle, so it cannot go with {variation}. Remove one.")
        laws.append(values.get(law, distributions.LAWS[0]))
        if laws[-1] != distributions.MEASURED:
            try:
                distributions.sizes_by_law(laws[-1], values[variation], values.get("size_cut", Shape.size_cut))
            except InputError as error:
                raise InputError(f"{variation} {error}") from None
    if "size_cut" in values and laws and set(laws) <= {"uniform", distributions.MEASURED}:
        raise InputError(f"size_cut has no effect on {laws[0]} sizes, which have no tails. Remove it.")


def checked_parameters(parameters: Mapping[str, Any], trusted: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """What holds for any shape. Those without effect are dropped, so that equal systems get equal labels.

    `trusted` are values that come from a definition, and so were checked before.
    """
    values = dict(trusted or {})
    for key, value in parameters.items():
        values[normalize_word(key)] = check_parameter(normalize_word(key), value)
    _drop_idle_details(values)
    _settle_sizes(values)
    if "director" in values:  # an axis and its reverse are equally likely
        values["director"] = float(f"{90 - (90 - values['director']) % 180:.12g}") + 0.0
    is_idle = not values.get("core") and values.get("placement") != STACKED  # the others only keep cores apart
    if values.get("placement") == "equilibrium" or is_idle:
        values.pop("placement", None)
    return {name: value for name, value in values.items() if name not in CURVES or value != getattr(Shape, name)}


def _check_curve(body: Body, values: Mapping[str, Any]) -> None:
    if not body.is_wire:
        curved = next(filter(values.__contains__, CURVES))
        raise InputError(f"{body.name} cannot have {curved}. These can: {_takers(lambda other: other.is_wire)}.")
    if all(map(values.__contains__, CURVES)):
        raise InputError("a wire is an arc (bend) or a worm-like chain (persistence), not both. Remove one.")
    if values.get("aspect") == 1:
        raise InputError(f"a {body.name} of aspect 1 is round, and has no axis to curve. Use a larger aspect.")


def shape_of_body(body: Body, values: Mapping[str, Any], named: Named | None = None) -> Shape:
    """From `checked_parameters`."""
    with_aspect, is_curved = _takers(lambda other: other.width is None), any(map(values.__contains__, CURVES))
    if body.width is None and "aspect" not in values:
        raise InputError(f"{body.name} needs an aspect, as in '{body.name}(aspect=4)'.")
    if body.width is not None and "aspect" in values:
        raise InputError(f"{body.name} has no aspect. These do: {with_aspect}.")
    if body.width is not None and values.get("width_cv"):
        raise InputError(f"{body.name} has no width of its own, so use length_cv. These have one: {with_aspect}.")
    if body.is_capped_rod and values.get("aspect") == 1 and values.get("length_cv"):
        raise InputError(f"a {body.name} of aspect 1 has no axis segment for length_cv. Use width_cv.")
    if "share" in values:
        raise InputError(f"{body.name} has no share: only a mixture does. Define one under [shapes], with species.")
    if _is_aligned(values) and body.excluded_at is None:
        raise InputError(f"{body.name} has no axis to align. Remove order.")
    if values.get("order", 0) > 0.9999 and body.width == 0 and not is_curved:
        raise InputError(f"parallel {body.name}s never touch. Use an order of at most 0.9999.")
    if is_curved:
        _check_curve(body, values)
    if values.get("core"):
        _check_core(body, values)
    if values.get("placement") == STACKED and (body is not STICK or is_curved):
        raise InputError(
            f"only straight sticks can be stacked, and this is a {'curved ' if is_curved else ''}{body.name}."
        )
    return (Curve if is_curved else Shape)(body.name, **values, named=named)


def make_shape(name: str, parameters: Mapping[str, Any]) -> Shape:
    """A body with its parameters, which are checked."""
    body = find_body(name)
    return shape_of_body(body, checked_parameters(parameters))


def split_label(label: str, what: str, examples: str) -> tuple[str, dict[str, str]]:
    """The name and the parameters of 'name(key=value, …)', in any case and spacing."""
    match = re.fullmatch(r"([^()]+)(?:\(([^()]*)\))?\s*", label)
    pairs = [part.split("=") for part in (match[2] or "").split(",") if part.strip()] if match else []
    if not match or any(len(pair) != 2 for pair in pairs):
        raise InputError(f"cannot read the {what} '{label}'. Write it like {examples}.")
    if len({normalize_word(key) for key, _ in pairs}) < len(pairs):
        raise InputError(f"the {what} '{label}' gives a parameter twice. Remove one.")
    return match[1], {key: value.strip(" '\"") for key, value in pairs}


def parse_shape(label: str) -> Shape:
    """Read a label such as 'rectangle(aspect=4)'. That of a named shape must come from `shapes.named`."""
    return label.stands_for if isinstance(label, NamedLabel) else _parse_body(label)


@functools.lru_cache(maxsize=4096)
def _parse_body(label: str) -> Shape:
    return make_shape(*split_label(label, "shape", SHAPE_EXAMPLES))
