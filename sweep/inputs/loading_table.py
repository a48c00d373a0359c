"""A user's table of measured resistances or conductivities against a loading, with the units in its headers."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.errors import InputError
from sweep.inputs.particle_files.roles import describe_column, find_column, listed_columns
from sweep.inputs.table import Row, UserTable, read_table
from sweep.units import OUR_UNITS, Kind, Unit, find_unit

TRANSMITTANCE, LOADING, RESISTING, CONDUCTING = "transmittance", "loading", "resistance", "conductivity"
_ROLES_BY_KIND = {
    **dict.fromkeys((Kind.RESISTANCE, Kind.RESISTIVITY), RESISTING),
    **dict.fromkeys((Kind.CONDUCTANCE, Kind.CONDUCTIVITY), CONDUCTING),
    **dict.fromkeys((Kind.PER_AREA, Kind.PER_VOLUME, Kind.MASS_PER_AREA, Kind.MASS_DENSITY), LOADING),
    **dict.fromkeys((Kind.VOLUME_FRACTION, Kind.WEIGHT_FRACTION), LOADING),
}
_ROLES_BY_WORD = {
    TRANSMITTANCE: r"transm\w*|transp\w*|t|tr",
    RESISTING: r"resist\w*|rs?|rsh|rsq|rsheet",
    CONDUCTING: r"conduct\w*|cond|sigma|σ|g",
    LOADING: r"load\w*|dens\w*|fraction|content|conc\w*|coverage|filler|amd|phi|φ|ϕ|wt|vol|p|x",
}
_FRACTIONS = {"vol%": r"vol(ume)?", "wt%": r"wt|weight|mass"}
_ERROR = r"err\w*|st(an)?d\w*|s[de]m?|unc\w*|dev\w*|delta|δ\w*|±|fehler|d(rs?|t|sigma)"
_FULL_WIDTH = str.maketrans("（）［］％／", "()[]%/")
_NO_UNIT = re.compile(r"|-|1|a\.? ?u\.?|reduced|.*\d ?nm", re.IGNORECASE)  # the last is a wavelength
_NO_CURRENT = re.compile(r"\+?inf(inity)?|∞|o\.?l\.?|open|over\w*|[<>].+|n\.?c\.?|insulat\w*", re.IGNORECASE)
_NOT_MEASURED = re.compile(r"|[-–—]|nan|n/?a|null", re.IGNORECASE)


class Column(NamedTuple):
    number: int
    header: str
    role: str
    """Empty if the header does not tell."""
    unit: Unit | None
    is_error: bool

    @property
    def factor(self) -> float:
        return self.unit.factor if self.unit else 1.0

    def says(self, pattern: str) -> bool:
        return _says(self.header, pattern)


@dataclass(frozen=True)
class Samples:
    """One entry for each measured sample, in the units of the table's columns."""

    source: str
    of_loading: Column
    of_response: Column
    loadings: Array
    loading_errors: Array
    """0 where the table has none."""
    responses: Array
    """One that does not conduct has an infinite resistance, or no conductivity."""
    relative_errors: Array | None
    reading: str
    """Which columns were used and which were not, in words."""

    @property
    def conductivities(self) -> Array:
        """The responses, or their inverses."""
        return self.responses if self.of_response.role == CONDUCTING else 1 / self.responses

    def loading_text(self, loading: float) -> str:
        return f"{loading:.4g} {self.of_loading.unit.text}" if self.of_loading.unit else f"{loading:.4g}"

    def listed(self, which: Array) -> str:
        return ", ".join(map(self.loading_text, np.unique(self.loadings[which])))


def _says(header: str, pattern: str) -> bool:
    plain = unicodedata.normalize("NFKC", re.sub(r"\+/?-", "±", header)).lower()
    return any(re.fullmatch(pattern, word) for word in re.findall(r"[^\W\d_]+|±", plain))


def _unit_texts(header: str) -> Iterator[str]:
    """What may be its unit, the likeliest first: as in 'R (Ω/sq)', 'R / Ω', 'R in Ω' or 'sigma_S_per_m'."""
    if bracketed := re.findall(r"[(\[]([^()\[\]]*)[)\]]", header):
        yield from reversed(bracketed)
        header = re.sub(r"[(\[][^()\[\]]*[)\]]", " ", header)
        yield from re.findall(r"\S*\s?%", header)
        return
    spaced = re.split(r"\bin\s", header.replace("_", " "))[-1]  # or pint would take that word for an inch
    starts = [0, *(found.end() for found in re.finditer(r"\s+|,|^[^/\s]+/", spaced))]
    yield from (spaced[start:].strip() for start in starts)
    yield from re.findall(r"^[nN](/.*)", spaced)
    yield from re.findall(r"\S*\s?%|%", spaced)  # as in 'wt% CNT' or '%T'
    yield from re.findall(r"%", spaced)


def _in_usual_case(unit: str) -> str:
    """For a header in one case, such as S/CM. A prefix M could be milli or mega, so it is not mended."""
    if re.match(r"M[A-ZΩ]", unit):
        return unit
    unit = re.sub(r"\bCM(?![A-Z])|(?<=[/ ])M(?![A-ZΩ])", lambda found: found[0].lower(), unit)
    return re.sub(r"^s(?=[/ ]c?m)", "S", unit)


def _column(number: int, header: str) -> Column:
    units = (find_unit(text) or find_unit(_in_usual_case(text)) for text in _unit_texts(header) if text.strip())
    unit = next((unit for unit in units if unit and unit.kind in (*_ROLES_BY_KIND, Kind.PERCENTAGE)), None)
    name = re.sub(r"[(\[].*?[)\]]", " ", header)
    by_word = next((role for role, pattern in _ROLES_BY_WORD.items() if _says(name, pattern)), "")
    role = _ROLES_BY_KIND.get(unit.kind, by_word) if unit else by_word
    is_error = _says(name, _ERROR)
    if role in (LOADING, "") and not is_error and (unit is None or unit.kind is Kind.PERCENTAGE):
        for text in (text for text, pattern in _FRACTIONS.items() if _says(name, pattern)):
            if unit or _says(name, "fraction"):  # 'volume fraction (%)', or as a share of 1
                role, unit = LOADING, OUR_UNITS[text] if unit else Unit("", OUR_UNITS[text].kind, 1.0)
    return Column(number, header, role, unit, is_error)


class _Columns:
    def __init__(self, table: UserTable) -> None:
        self.table = table
        headers = (table.headers or table.possible_headers)[-3:]
        width = max([max(table.numeric) + 1, *(len(row.cells) for row in headers)])
        names = (" ".join(filter(None, (row.cell(k) for row in headers))) for k in range(width))
        self.names = [name.translate(_FULL_WIDTH) for name in names]
        self.numeric = [_column(number, self.names[number]) for number in table.numeric]

    def describe(self, column: Column) -> str:
        return describe_column(self.names, column.number)

    def unclear(self, cause: str) -> InputError:
        return InputError(
            f"in {self.table.source}, {cause}. It has {listed_columns(self.names)}. Head them like 'loading (wt%)' and "
            "'sheet resistance (Ω/sq)', or choose with --columns LOADING,RESISTANCE[,ERROR]."
        )

    def as_told(self, chosen: str | Sequence[str | int]) -> list[Column | None]:
        words = [str(word).strip() for word in (chosen.split(",") if isinstance(chosen, str) else chosen)]
        numbers = [find_column(self.names, word) for word in words]
        if len(set(numbers)) != len(numbers) or len(numbers) not in (2, 3):
            raise self.unclear(f"--columns takes 2 or 3 different columns, not {words}")
        loading, response, *error = (_column(number, self.names[number]) for number in numbers)
        if loading.role in (RESISTING, CONDUCTING):
            raise self.unclear(f"{self.describe(loading)} is no loading")
        return [loading._replace(role=loading.role or LOADING), response, None, next(iter(error), None)]

    def automatic(self) -> list[Column | None]:
        """The loading's column and the response's, and then those of their errors."""
        for number in set(range(len(self.names))) - set(self.table.numeric):
            if _column(number, self.names[number]).unit and any(
                re.search(r"\d", row.cell(number)) for row in self.table.rows
            ):
                name = describe_column(self.names, number)
                raise InputError(
                    f"{name} of {self.table.source} has no plain numbers. Give the unit in the header alone."
                )
        data = [column for column in self.numeric if not column.is_error]
        responses = [column for column in data if column.role in (RESISTING, CONDUCTING)]
        loadings = [column for column in data if column.role == LOADING]
        loadings = [column for column in loadings if column.unit] or loadings
        loadings = loadings or [column for column in data if column.role == TRANSMITTANCE]
        if not loadings and len(data) == 2 and len(responses) == 1:
            loadings = [column._replace(role=LOADING) for column in data if column not in responses]
        for found, what in ((responses, "the resistance or the conductivity"), (loadings, "the loading")):
            if len(found) != 1:
                raise self.unclear(f"{'several columns could be' if found else 'no header names'} {what}")
        return [loadings[0], responses[0], self._error_of(loadings[0]), self._error_of(responses[0])]

    def _error_of(self, owner: Column) -> Column | None:
        """An error that does not say whose it is belongs to the nearest column before it, or else to the response."""

        def is_its(error: Column) -> bool:
            before = [column for column in self.numeric if column.number < error.number and not column.is_error]
            same = [column for column in before if column.role == error.role] if error.role else before
            if same:
                return same[-1].number == owner.number
            return error.role == owner.role if error.role else owner.role in (RESISTING, CONDUCTING)

        found = [column for column in self.numeric if column.is_error and is_its(column)]
        if len(found) > 1:
            raise self.unclear(f"several columns could be the error of {self.describe(owner)}")
        return next(iter(found), None)

    def check(self, column: Column) -> None:
        if column.says("log|lg|ln"):
            raise InputError(
                f"{self.describe(column)} of {self.table.source} is a logarithm. Give the values themselves."
            )
        for text in re.findall(r"[(\[]([^()\[\]]*)[)\]]", column.header):
            if column.unit is None and not _NO_UNIT.fullmatch(text.strip()):
                raise self.unclear(f"the unit '{text}' of {self.describe(column)} is unknown, or does not fit")
        is_response = column.role in (RESISTING, CONDUCTING) and not column.is_error
        if is_response and column.unit and column.unit.kind is Kind.PERCENTAGE:
            raise self.unclear(f"{self.describe(column)} is a percentage")


def read_samples(path: Path, chosen: str | Sequence[str | int] | None = None, sheet: str | None = None) -> Samples:
    table = read_table(path, sheet)
    columns = _Columns(table)
    used = columns.automatic() if chosen is None else columns.as_told(chosen)
    loading, response, loading_error, response_error = used
    assert loading and response
    if response.role not in (RESISTING, CONDUCTING):
        raise columns.unclear(f"{columns.describe(response)} does not say whether it resists or conducts")
    for column in filter(None, used):
        columns.check(column)

    rows = [row for row in table.rows if not _NOT_MEASURED.fullmatch(row.cell(response.number))]
    live = np.array([not _NO_CURRENT.fullmatch(row.cell(response.number)) for row in rows], bool)
    responses = np.full(len(rows), np.inf if response.role == RESISTING else 0.0)
    responses[live] = _numbers(table, rows, live, response)
    live &= (responses != 0) | (response.role == RESISTING)
    loadings = _numbers(table, rows, np.ones(len(rows), bool), loading)
    loading = _checked_loading(columns, loading, loadings)
    if not (responses[live] > 0).all():
        raise InputError(f"{columns.describe(response)} of {table.source} has {responses.min():g}. Mend that row.")

    loading_errors, relative_errors = np.zeros(len(rows)), None
    if loading_error:
        loading_errors[live] = _errors(columns, rows, live, loading_error, loading, loadings[live])
    if response_error:
        relative_errors = np.full(len(rows), np.nan)
        relative_errors[live] = (
            _errors(columns, rows, live, response_error, response, responses[live]) / responses[live]
        )
        if not (relative_errors[live] > 0).all():
            raise InputError(f"{columns.describe(response_error)} of {table.source} has an error of 0. Mend that row.")
    reading = _reading(columns, used, len(rows))
    return Samples(table.source, loading, response, loadings, loading_errors, responses, relative_errors, reading)


def _numbers(table: UserTable, rows: list[Row], which: Array, column: Column) -> Array:
    kept = [row for row, is_kept in zip(rows, which, strict=True) if is_kept]
    return replace(table, rows=kept).numbers([column.number])[:, 0] if kept else np.zeros(0)


def _checked_loading(columns: _Columns, column: Column, values: Array) -> Column:
    """A transmittance above 1 can only be in percent."""
    if column.role == TRANSMITTANCE and column.unit is None and values.max(initial=0) > 1:
        column = column._replace(unit=OUR_UNITS["%"])
    is_share = column.role == TRANSMITTANCE or (column.unit is not None and column.unit.kind.si_unit == "1")
    is_sound = (values > 0 if column.role == TRANSMITTANCE else values >= 0) & (
        values * column.factor <= (1 if is_share else np.inf)
    )
    if not is_sound.all():
        raise InputError(
            f"{columns.describe(column)} of {columns.table.source} has {values[~is_sound][0]:g}, which no "
            f"{column.role} can be. Check that row, and the unit in the header."
        )
    return column


def _errors(columns: _Columns, rows: list[Row], live: Array, column: Column, owner: Column, values: Array) -> Array:
    """In the owner's unit."""
    errors = np.abs(_numbers(columns.table, rows, live, column))
    is_percent = column.unit is not None and column.unit.kind is Kind.PERCENTAGE
    if column.says(r"rel\w*") or (is_percent and owner.factor != 0.01):
        return np.asarray(errors * column.factor * values)
    if column.unit is None or is_percent:
        return errors
    if owner.unit is None or column.unit.kind is not owner.unit.kind:
        raise columns.unclear(f"the unit of {columns.describe(column)} does not fit that of {columns.describe(owner)}")
    return errors * column.factor / owner.factor


def _reading(columns: _Columns, used: list[Column | None], rows: int) -> str:
    loading, response = (column.role for column in used[:2] if column)
    names = (f"the {loading}", f"the {response}", f"the {loading}'s error", f"the {response}'s error")
    parts = [f"{name} is {columns.describe(column)}" for name, column in zip(names, used, strict=True) if column]
    text = f"Read {rows:,} rows of {columns.table.source}: {', '.join(parts)}."
    numbers = {column.number for column in used if column}
    if others := [columns.describe(column) for column in columns.numeric if column.number not in numbers]:
        text += f" Not used: {', '.join(others)}."
    if skipped := len(columns.table.rows) - rows:
        text += f" Skipped {skipped:,} row(s) with no {response}."
    return text
