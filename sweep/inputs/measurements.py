"""Measured lengths, diameters or angles, from a user's table of values or a histogram."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.errors import InputError, suggest
from sweep.inputs import workbook
from sweep.inputs.config_files import MOST_BYTES, ConfigFiles
from sweep.inputs.measurement_columns import Bins, Columns, bins_of, names_a_column
from sweep.inputs.numbers import finite_array
from sweep.inputs.particle_files.units import unit_named
from sweep.inputs.paths import local_path
from sweep.inputs.table import FILLER, NUMBER, UserTable, contents_of, parse_lines
from sweep.inputs.text import decode_text, normalize_keys, read_bytes

_KEYS = ("file", "column", "sheet")
_EXAMPLES = '"measured.csv", { file = "measured.xlsx", column = "Length" }, or a list of numbers'
_STARTS_WITH_NUMBER = re.compile(r"[+-]?[.,]?\d")
_UNSIGNED = r"\d+(?:\.\d+)?"
_RANGE = re.compile(rf"""^(["' ]*)(-?{_UNSIGNED}) *(?:[-–—]|to) *(-?{_UNSIGNED})(?=["' ]*[,;|\t ])""")


class _Source(NamedTuple):
    file: str
    column: str | None = None
    sheet: str | None = None

    @property
    def name(self) -> str:
        """That of its copy in the config."""
        return self.file if self.sheet is None else f"{self.file} (sheet {self.sheet})"


def read_measurements(quantity: str, given: Any, files: ConfigFiles) -> Bins:
    """`quantity` is 'lengths', 'diameters' or 'angles'."""
    if isinstance(given, list | tuple | np.ndarray):
        values = finite_array("the list", given)
        if values.ndim != 1 or not len(values):
            raise InputError(f"cannot read this list. Write {_EXAMPLES}.")
        return Bins(values, values, np.ones(len(values)), "degrees" if quantity == "angles" else None)
    source = _source_of(given)
    text = files.text(source.name, lambda: _text_on_disk(source, files.folder))
    if text is None:
        place = f"in {files.folder}" if files.folder else "in the stored config"
        raise InputError(f"there is no file '{source.file}' {place}. Check the name.")
    files.check_no_rival(source.name, lambda: _text_on_disk(source, files.folder))
    lines, ranges = _without_ranges(unicodedata.normalize("NFKC", text).split("\n"))  # full-width digits become plain
    return bins_of(quantity, Columns(_table_in(source.name, lines, quantity), ranges), source.column)


def _source_of(given: Any) -> _Source:
    table = normalize_keys(given) if isinstance(given, Mapping) else {"file": given}
    for key in sorted(table.keys() - set(_KEYS)):
        raise InputError(f"has the unknown key '{key}'. {suggest(key, _KEYS)}")
    if not isinstance(table.get("file"), str | Path):
        raise InputError(f"cannot read {given!r}. Write {_EXAMPLES}.")
    return _Source(**{key: str(value) for key, value in table.items()})


def _text_on_disk(source: _Source, folder: Path | None) -> str | None:
    assert folder is not None
    if not (path := folder / local_path(source.file)).is_file():
        return None
    content = read_bytes(path)
    if workbook.is_workbook(content):
        sheet = workbook.read_sheet(path, content, source.sheet, '{ file = "…", sheet = "…" }', least_columns=1)
        for row in (row for row in sheet.hidden_rows if re.search(r"\d", "".join(sheet.lines[row - 1 : row]))):
            raise InputError(
                f"{path} hides row {row}, so it is unclear whether that row counts. Show it, or delete it."
            )
        text = "\n".join(sheet.lines)
    elif source.sheet is not None:
        raise InputError(f"{path} is a text file, and has no sheets. Leave out sheet.")
    else:
        text = decode_text(path, content)[0]
    if len(text) > MOST_BYTES:
        raise InputError(
            f"{path} has over {MOST_BYTES:,} characters. Keep only the column that is needed, or a histogram."
        )
    return text


def _without_ranges(lines: Sequence[str]) -> tuple[list[str], dict[int, tuple[float, float]]]:
    """Bins that are written as '10-15' become their lower ends. Also returns both ends, by the line's number."""
    found = {number: match for number, line in enumerate(lines, 1) if (match := _RANGE.match(line))}
    if len(found) < 2:
        return list(lines), {}
    return [_RANGE.sub(r"\1\2", line) for line in lines], {
        k: (float(own[2]), float(own[3])) for k, own in found.items()
    }


def _table_in(source: str, lines: list[str], quantity: str) -> UserTable:
    """A single column has no delimiter, so a comma in it is a decimal mark."""
    contents = contents_of(lines, range(1, len(lines) + 1))
    cells = {number: line.strip(FILLER) for number, line in contents.items()}
    rows = [number for number, cell in cells.items() if _STARTS_WITH_NUMBER.match(cell)]
    numbers = [number for number in rows if NUMBER.fullmatch(cells[number])]
    above = [line for line in lines[: min(rows, default=1) - 1] if line.strip(FILLER + "#")]
    if (
        not numbers
        or 2 * len(numbers) < len(rows)
        or _has_two_columns(source, above, [contents[k] for k in rows], quantity)
    ):
        tabs = {contents[number].count("\t") for number in rows}  # if all have as many, a row may start with no value
        return parse_lines(source, lines, is_sheet=len(tabs) == 1 and tabs != {0}, least_columns=1)
    single = [cells.get(number, line) for number, line in enumerate(lines, 1)]
    if cells[numbers[0]] == "0":  # a value, or what pandas calls a column without a name
        if not above:
            raise InputError(
                f"it is unclear whether the first line of {source}, '0', is a value. Put a header above it."
            )
        single[numbers[0] - 1] = "00"
    return parse_lines(source, single, is_sheet=True, least_columns=1)


def _has_two_columns(source: str, above: list[str], rows: list[str], quantity: str) -> bool:
    """Of rows that mostly read as one number, as '5,2' does. Only the header can tell."""
    header = re.sub(r"[(\[][^)\]]*[)\]]", "", above[-1]) if above else ""
    for delimiter in ";\t":
        if delimiter in header.strip() and all(delimiter in row for row in rows):  # one of them may end early
            return True
    if not all("," in row for row in rows):
        return False
    first, comma, second = header.partition(",")
    is_one_name = names_a_column(first) and unit_named(second)  # as 'length, µm' is
    if above and (not comma or is_one_name or not second.strip(FILLER)):
        return False
    if comma and (not second.startswith(" ") or names_a_column(second)):
        return True
    raise InputError(
        f"it is unclear whether '{rows[0].strip()}' in {source} is one number or two. Put a header right above it, "
        f"such as '{quantity}' or '{quantity},count'."
    )


def as_content(bins: Bins) -> dict[str, list[float]]:
    """For a definition: in ascending order, with equal bins joined and empty ones left out."""
    ends, rows = np.unique(np.column_stack([_rounded(bins.low), _rounded(bins.high)]), axis=0, return_inverse=True)
    counts = np.bincount(rows.ravel(), bins.counts)
    low, high = ends[counts > 0].T
    content = {"low": low.tolist(), "counts": _rounded(counts[counts > 0]).tolist()}
    return content if np.array_equal(low, high) else content | {"high": high.tolist()}


def _rounded(values: Array) -> Array:
    return np.array([float(f"{value:.12g}") + 0.0 for value in values.tolist()])
