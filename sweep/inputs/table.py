"""Read a user's table of numbers, however a spreadsheet or an editor saved it."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sweep.arrays import Array
from sweep.errors import InputError
from sweep.inputs.text import read_text

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eEdD][+-]?\d+)?")
_MEND = "Mend it, or start the line with # to skip it."
_FILLER = " \t;,|\"'"
_NO_SPREADSHEET_ERROR = r"(?!N/A|NV\b|[A-Z/0]+[!?])"  # as in #DIV/0!, which must not hide its row
_COMMENT = re.compile(rf"^[\s\"']*(#{_NO_SPREADSHEET_ERROR}|%|//|!|```).*|\s#{_NO_SPREADSHEET_ERROR}.*")


@dataclass(frozen=True)
class UserTable:
    values: Array
    header: list[str]
    """The cells of the last line above the numbers, if there is one per column."""


def _split(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return [cell.strip("\"'") for cell in line.split()]
    return [
        cell.strip().strip("\"'").strip()
        for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    ]


def _words(line: str) -> list[str]:
    return re.split(r"[\s;,|\"']+", line.strip(_FILLER))


def _starts_with_number(line: str) -> bool:
    """Two numbers, that is: a title may start with a year."""
    return all(_NUMBER.fullmatch(cell) for cell in _words(line)[:2])


def _delimiter(lines: list[str]) -> str | None:
    for delimiter in ";|":
        if all(delimiter in line.strip() for line in lines):
            return delimiter
    if any(";" in line for line in lines):
        return ";"
    if all("\t" in line.strip() for line in lines):  # several tabs in a row only align the columns
        return None if any("\t\t" in line.strip() for line in lines) else "\t"
    # In "1,5 2,5" the commas are decimal; in "1.5, 2.5" and "1,2" they separate.
    spaced = all(
        len(line.split()) > 1 and all(_NUMBER.fullmatch(cell) for cell in _split(line, None)) for line in lines
    )
    return None if spaced or not any("," in line for line in lines) else ","


def read_table(path: Path, columns: tuple[int, ...], meaning: str) -> UserTable:
    """Rows of numbers, with one of the given numbers of columns.

    Comment, title and empty rows are skipped, and so are columns of notes after the numbers.
    """
    raw = list(enumerate(read_text(path)[0].split("\n"), 1))
    lines = [(number, line) for number, text in raw if (line := _COMMENT.sub("", text)).strip(_FILLER)]
    first = next((k for k, (_, line) in enumerate(lines) if _starts_with_number(line)), None)
    if first is None:
        raise InputError(f"{path} has no rows of numbers. Its columns should be {meaning}.")
    delimiter = _delimiter([line for _, line in lines[first:]])
    rows = [(number, _split(line, delimiter)) for number, line in lines[first:]]
    numeric = {k for _, cells in rows for k, cell in enumerate(cells) if _NUMBER.fullmatch(cell)} or {0}
    used = range(min(numeric), max(numeric) + 1)
    for number, line in lines[:first]:
        if _is_damaged_row(line, len(used), len(_split(line, delimiter)) == len(rows[0][1])):
            raise InputError(f"{path}, line {number}: '{line.strip()}' is not a full row of numbers. {_MEND}")
    rows = [(number, (cells + [""] * used.stop)[used.start : used.stop]) for number, cells in rows]
    values = np.array([[_number(path, number, cell) for cell in cells] for number, cells in rows])
    _check_decimal_marks(path, rows)
    if len(used) not in columns:
        commas = " If the commas are decimal marks, separate the columns by semicolons." * (delimiter == ",")
        raise InputError(f"{path} has {len(used)} columns of numbers. They should be {meaning}.{commas}")
    above = [text for number, text in raw if number < rows[0][0] and text.strip(_FILLER)]
    header = _split(above[-1].lstrip("#%!/ "), delimiter)[used.start : used.stop] if above else []
    return UserTable(values, header if len(header) == len(used) else [])


def _is_damaged_row(line: str, width: int, as_many_cells: bool) -> bool:
    """Tell a first row with a bad cell from a title such as "Table 1"."""
    words = _words(line)
    numbers = [word for word in words if _NUMBER.fullmatch(word)]
    like_data = bool(numbers) and (words[0] in numbers or not "".join(numbers).isdigit())
    return like_data and len(numbers) >= width - (as_many_cells or len(words) < width)


def _number(path: Path, line: int, cell: str) -> float:
    value = float(re.sub("[dD]", "e", cell.replace(",", "."))) if _NUMBER.fullmatch(cell) else np.nan
    if not np.isfinite(value):
        problem = f"'{cell}' is not a number" if cell else "a cell is empty, or another row has more of them"
        raise InputError(f"{path}, line {line}: {problem}. {_MEND}")
    return value


def _check_decimal_marks(path: Path, rows: list[tuple[int, list[str]]]) -> None:
    first_with = {
        mark: next(((number, cell) for number, cells in rows for cell in cells if mark in cell), None) for mark in ".,"
    }
    if (point := first_with["."]) and (comma := first_with[","]):
        raise InputError(
            f"{path} mixes decimal points (line {point[0]}: {point[1]}) with commas (line {comma[0]}: {comma[1]}), "
            "so one of them may mark thousands. Use one decimal mark throughout."
        )
