"""Numbers with units, as people type them.

pint knows the units. It takes a second to load, so those that we write ourselves are listed here as well.
"""

import enum
import functools
import math
import re
import unicodedata
from typing import Any, NamedTuple

from sweep.errors import InputError


class Kind(enum.Enum):
    """What a unit measures. Each has its name, its SI unit as pint and NetCDF spell it, and an example."""

    LENGTH = "a length", "m", "20 µm"
    RESISTANCE = "a resistance", "ohm", "10 Ω"
    RESISTANCE_PER_LENGTH = "a resistance per length", "ohm m^-1", "11.5 Ω/µm"
    RESISTIVITY = "a resistivity", "ohm m", "22.6 nΩ m"
    CONDUCTANCE = "a conductance", "S", "10 mS"
    CONDUCTIVITY = "a conductivity", "S m^-1", "0.1 S/m"
    MASS_DENSITY = "a mass per volume", "kg m^-3", "1.8 g/cm³"
    PER_AREA = "a number per area", "m^-2", "0.02 /µm²"
    PER_VOLUME = "a number per volume", "m^-3", "100 /µm³"
    MASS_PER_AREA = "a mass per area", "kg m^-2", "12 mg/m²"
    VOLUME_FRACTION = "a volume fraction", "1", "1 vol%"
    WEIGHT_FRACTION = "a weight fraction", "1", "2 wt%"
    PERCENTAGE = "a plain percentage", "1", "20 %"

    def __init__(self, words: str, si_unit: str, example: str) -> None:
        self.words, self.si_unit, self.example = words, si_unit, example


class Unit(NamedTuple):
    text: str
    kind: Kind
    factor: float
    """One of it, in SI."""

    def spell(self, si_value: float, digits: int = 6) -> str:
        return f"{si_value / self.factor:.{digits}g} {self.text}"


class Quantity(NamedTuple):
    number: float
    unit: Unit

    @property
    def si(self) -> float:
        return float(f"{self.number * self.unit.factor:.12g}")


_OURS = {
    Kind.LENGTH: {"nm": 1e-9, "µm": 1e-6, "mm": 1e-3, "m": 1.0},
    Kind.RESISTANCE: {"Ω": 1.0, "kΩ": 1e3, "MΩ": 1e6, "GΩ": 1e9},
    Kind.RESISTIVITY: {"nΩ m": 1e-9, "µΩ m": 1e-6, "mΩ m": 1e-3, "Ω m": 1.0},
    Kind.CONDUCTIVITY: {"S/m": 1.0},
    Kind.MASS_DENSITY: {"g/cm³": 1e3},
    Kind.PER_AREA: {"/µm²": 1e12},
    Kind.PER_VOLUME: {"/µm³": 1e18},
    Kind.MASS_PER_AREA: {"mg/m²": 1e-6},
    Kind.VOLUME_FRACTION: {"vol%": 0.01},
    Kind.WEIGHT_FRACTION: {"wt%": 0.01},
    Kind.PERCENTAGE: {"%": 0.01},
}
OUR_UNITS = {text: Unit(text, kind, factor) for kind, own in _OURS.items() for text, factor in own.items()}
"""Of each kind in ascending order."""

_NUMBER_AND_UNIT = re.compile(
    r"\s*([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?)(?![\d.,]|[eE][+-]?\d)\s*((?:1\s*/|[^\d\s_]).*?)\s*"
)
_FRACTIONS = {"wt%": r"wt|w|weight|mass|w/w|wt/wt|m/m|gew", "vol%": r"vol|v|volume|v/v|vol/vol"}
_PER_SQUARE = re.compile(r"\s*(/|\bper\b)\s*(sq\.?|sqr|squares?|[□◻☐])$|[\s·*]+(sq|□)\^?-1$", re.IGNORECASE)
# All that pint is handed. It would evaluate any other arithmetic too.
_PRODUCT = re.compile(r"(1|[^\W\d]+(\^-?\d)?)([*/][^\W\d]+(\^-?\d)?){0,5}")
_PREFIXES = {"kil": "k", "meg": "M", "mil": "m", "mic": "u", "nan": "n"}
_RESPELLINGS = (
    ("–", "-"),
    (r"\*\*", "^"),
    (r"\^\s*[({]\s*(-?\d)\s*[)}]", r"^\1"),
    (r"Ω(?=[cm]?m\b)", "Ω "),
    (r"(?i:ohms?)|Ω", "ohm"),
    (r"\bK(?=ohm)", "k"),
    (r"\b(?i:(kilo?|mega?|milli|micro|nano))[\s-]?ohm", lambda found: _PREFIXES[found[1].lower()[:3]] + "ohm"),
    (r"\bcc\b", "cm^3"),
    (r"^(#|wires|rods|tubes|particles|NWs)\s*", ""),
    (r"\bper\b", "/"),
    (r"(?<=[^\W\d])(-?\d)", r"^\1"),
    (r"\s*([/^])\s*", r"\1"),
    (r"[\s·⋅•×*.]+|-(?=[^\W\d])", "*"),
    (r"^/", "1/"),
)


def has_unit(value: Any) -> bool:
    """Whether it is a text of a number with something after it."""
    return isinstance(value, str) and _NUMBER_AND_UNIT.fullmatch(value.replace("−", "-")) is not None


def read_quantity(value: Any, *kinds: Kind) -> Quantity:
    """It must be of one of these kinds, if any are given. A refusal reads on from the name of a key."""
    wanted = " or ".join(kind.words for kind in kinds) or "a number"
    examples = " or ".join(f'"{kind.example}"' for kind in kinds or [Kind.LENGTH])
    if not isinstance(value, str) or not (found := _NUMBER_AND_UNIT.fullmatch(value.replace("−", "-"))):
        raise InputError(f"must be {wanted} with its unit, such as {examples}; not {value!r}.")
    if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", found[1]):
        raise InputError(f"has a comma in '{value}' that may mark decimals or thousands. Use a point, or leave it out.")
    if (unit := find_unit(found[2])) is None:
        raise InputError(f"has the unit '{found[2]}', which is unknown or does not fit. Write it like {examples}.")
    if kinds and unit.kind not in kinds:
        raise InputError(f"must be {wanted}, such as {examples}; but '{value}' is {unit.kind.words}.")
    if not math.isfinite(number := float(found[1].replace(",", "."))):
        raise InputError(f"must be finite, not '{value}'.")
    return Quantity(number, unit)


@functools.lru_cache(maxsize=1024)
def find_unit(text: str) -> Unit | None:
    """None unless it is a unit of one of our kinds."""
    text = " ".join(text.split())
    if text in OUR_UNITS:
        return OUR_UNITS[text]
    plain = unicodedata.normalize("NFKC", text)  # superscripts become digits, and both signs of ohm and micro one
    if re.search("%|percent|pct", plain, re.IGNORECASE):
        return _fraction(plain)
    plain = _PER_SQUARE.sub("", plain.replace("−", "-"))
    for pattern, replacement in _RESPELLINGS:
        plain = re.sub(pattern, replacement, plain)  # type: ignore[call-overload]
    return _ask_pint(text, plain) if _PRODUCT.fullmatch(plain) else None


def _fraction(text: str) -> Unit | None:
    word = re.sub(r"%|percent|pct|\bby\b|[\s.()_-]", "", text.lower())
    if not word:
        return OUR_UNITS["%"]
    return next((OUR_UNITS[unit] for unit, pattern in _FRACTIONS.items() if re.fullmatch(pattern, word)), None)


@functools.cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def _ask_pint(text: str, product: str) -> Unit | None:
    import pint

    try:
        one = _registry().Quantity(1.0, product)
    except (pint.PintError, ValueError):
        return None
    for kind in Kind:
        si_unit = kind.si_unit.replace(" ", "*")
        if si_unit != "1" and one.is_compatible_with(si_unit):
            return Unit(text, kind, float(f"{one.m_as(si_unit):.15g}"))
    return None


def usual_unit(kind: Kind, si_value: float = 0.0) -> Unit:
    """The largest of ours of which the value is at least one."""
    units = [unit for unit in OUR_UNITS.values() if unit.kind is kind]
    return next((unit for unit in reversed(units) if abs(si_value) >= 0.999999 * unit.factor), units[0])


def spelled(si_value: float, kind: Kind, digits: int = 6) -> str:
    return usual_unit(kind, si_value).spell(si_value, digits)
