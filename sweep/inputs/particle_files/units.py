"""The units of length that a table's columns name. All lengths are converted to the unit of the positions."""

import re

from sweep.errors import InputError

_SPELLINGS = {
    "pm": "pm",
    "Å": "å|a[°˚]|ang|[aå]ngstr[oö]e?ms?",
    "nm": "nm|nanomet(er|re)s?",
    "µm": "[µμu]m|microns?|micromet(er|re)s?",
    "mm": "mm|millimet(er|re)s?",
    "cm": "cm|centimet(er|re)s?",
    "m": "m|met(er|re)s?",
    "km": "km|kilomet(er|re)s?",
    "inches": "inch(es)?",
    "feet": "ft|feet",
    "pixels": "px|pix|pixels?|voxels?",
}
METRES = {
    "pm": 1e-12, "Å": 1e-10, "nm": 1e-9, "µm": 1e-6, "mm": 1e-3, "cm": 1e-2, "m": 1.0, "km": 1e3,
    "inches": 0.0254, "feet": 0.3048,
}  # fmt: skip
ANY_UNIT = "|".join(_SPELLINGS.values())


def unit_named(word: str) -> str | None:
    word = word.strip(" ()[]").lower()
    return next((unit for unit, pattern in _SPELLINGS.items() if re.fullmatch(pattern, word)), None)


def unit_in(column: str) -> str | None:
    """'x (µm)', 'x [um]', 'x_um' and 'x / µm' all name µm."""
    words = re.split(r"[\s_/(\[,]+", column.strip(" )]"))
    return unit_named(words[-1]) if len(words) > 1 else None


def conversion(column: str, unit: str | None, wanted: str | None) -> tuple[float, str]:
    """The factor from a column's unit to the wanted one, and a phrase that tells of it."""
    if unit == wanted:
        return 1.0, ""
    if unit is None:
        return 1.0, f", taken to be in {wanted} too"
    if wanted is None:
        return 1.0, f", with the positions taken to be in {unit} too"
    if not {unit, wanted} <= METRES.keys():
        raise InputError(
            f"{column} is in {unit} and the positions in {wanted}, and a pixel's size is not known. Convert one"
        )
    return float(f"{METRES[unit] / METRES[wanted]:.15g}"), f", converted from {unit} to {wanted}"
