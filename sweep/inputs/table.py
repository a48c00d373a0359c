"""Find the rows and headers of a user's table, however a spreadsheet, an editor or a program saved it."""

import csv
import itertools
import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.errors import InputError
from sweep.inputs import workbook
from sweep.inputs.text import decode_text, read_bytes

NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eEdD][+-]?\d+)?")
_ABSENT = ("", "nan", "na", "null")
_NO_VALUE = re.compile(r"[+-]?(nan|inf)|n/?a|null|none|#.+", re.IGNORECASE)
_MEND = "Mend it, or start the line with # to skip it."
FILLER = " \t;,|\"'"
_NO_SPREADSHEET_ERROR = r"(?!N/A|NV\b|[A-Z/0]+[!?])"  # as in #DIV/0!, which must not hide its row
_COMMENT = re.compile(rf"^[\s\"']*(#{_NO_SPREADSHEET_ERROR}|%|//|!|@|```).*|\s#{_NO_SPREADSHEET_ERROR}.*")
SUMMARY = re.compile(r"(mean|average|avg|median|total|sum|std|stdev|min|max):?", re.IGNORECASE)
_FIGURE_TITLE = re.compile(r"\b(vs|versus|against|function of)\b", re.IGNORECASE)


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Layout(NamedTuple):
    """How a table's lines become rows."""

    delimiter: str | None
    """None for spaces."""
    above: list[list[str]]
    """The cells of the lines above the rows. Joined files repeat them."""
    least_cells: int

    def rows(self, source: str, text: Sequence[str], numbers: Iterable[int]) -> list[Row]:
        """Of the lines with these numbers, from 1."""
        rows = (Row(number, _split(line, self.delimiter)) for number, line in contents_of(text, numbers).items())
        kept = [row for row in rows if row.cells not in self.above]
        _check_rows(source, kept, self.least_cells)
        return kept


@dataclass(frozen=True)
class UserTable:
    source: str
    """The file, and its sheet if it has sheets."""
    rows: list[Row]
    numeric: list[int]
    """The columns that hold any number."""
    headers: list[Row]
    """The lines above the rows that split, as the rows do, into one cell per column."""
    possible_headers: list[Row]
    """Those that split so in another way, or hold a setting like L=256. They may as well be titles."""
    other_text: list[tuple[int, str]]
    """The lines above the rows that are not in `headers`, with their numbers."""
    layout: Layout

    @property
    def comma_separated(self) -> bool:
        return self.layout.delimiter == ","

    def is_absent(self, row: Row, column: int) -> bool:
        return row.cell(column).lower() in _ABSENT

    def numbers(self, columns: list[int]) -> Array:
        """The cells as an array (row, column). Anything but a finite number is refused, with its line."""
        values = np.array([[self._number(row, column) for column in columns] for row in self.rows])
        cells = [(row.line, row.cell(column)) for row in self.rows for column in columns]
        point, comma = (next((f"line {line}: {cell}" for line, cell in cells if mark in cell), None) for mark in ".,")
        if point and comma:
            raise InputError(
                f"{self.source} mixes decimal points ({point}) with commas ({comma}), so one of them may mark "
                "thousands. Use one decimal mark throughout."
            )
        return values

    def _number(self, row: Row, column: int) -> float:
        cell = row.cell(column)
        value = float(re.sub("[dD]", "e", cell.replace(",", "."))) if NUMBER.fullmatch(cell) else math.nan
        if not math.isfinite(value):
            problem = f"'{cell}' is not a number" if cell else "a cell is empty, or another row has more of them"
            raise InputError(f"{self.source}, line {row.line}: {problem}. {_MEND}")
        return value


def read_table(path: Path, sheet: str | None = None) -> UserTable:
    """From text or an .xlsx workbook. Comments, titles, empty rows and closing words are skipped."""
    return parse_table(path, read_bytes(path), sheet)


def parse_table(path: Path, content: bytes, sheet: str | None) -> UserTable:
    if not workbook.is_workbook(content):
        if sheet is not None:
            raise InputError(f"{path} is a text file, and has no sheets. Leave out --sheet.")
        return parse_lines(str(path), decode_text(path, content)[0].split("\n"))
    found = workbook.read_sheet(path, content, sheet)
    table = parse_lines(f"{path} (sheet {found.name})", found.lines, is_sheet=True)
    for row in (row for row in table.rows if row.line in found.hidden_rows):
        raise InputError(
            f"{table.source} hides row {row.line}, so it is unclear whether that row counts. Show it, or delete it."
        )
    return table


def contents_of(text: Sequence[str], numbers: Iterable[int]) -> dict[int, str]:
    """By number from 1, the lines that hold more than a comment."""
    return {number: line for number in numbers if (line := _COMMENT.sub("", text[number - 1])).strip(FILLER)}


def parse_lines(
    source: str, text: Sequence[str], is_sheet: bool = False, left_out: range = range(0), least_columns: int = 2
) -> UserTable:
    """`left_out` are the numbers of lines that are not looked at. `least_columns` counts those with numbers."""
    numbers: Iterable[int] = range(1, len(text) + 1)
    if left_out:
        numbers = itertools.chain(range(1, left_out.start), range(left_out.stop, len(text) + 1))
    lines = contents_of(text, numbers)
    with_numbers = [line for line in lines.values() if len(_numbers_in(_words(line))) >= least_columns]
    sample = with_numbers[len(with_numbers) // 3 :]  # titles, which may hold numbers too, stand at the top
    delimiter = "\t" if is_sheet else _delimiter(sample)
    sampled = [_split(line, delimiter) for line in sample]
    counts = Counter(column for cells in sampled for column in _numeric_columns(cells))
    usual = {column for column, count in counts.items() if count > len(sample) / 2}
    if len(usual) < least_columns:
        raise InputError(f"{source} has no rows of numbers. Give each number a cell of its own, with no unit.")
    width = Counter(map(len, sampled)).most_common(1)[0][0]
    rows = [Row(number, _split(line, delimiter)) for number, line in lines.items()]
    first = next((k for k, row in enumerate(rows) if _is_data(row.cells, usual, width)), 0)
    while first and _is_damaged_row(rows[first - 1].cells, usual, width, is_under_text=first > 1):
        first -= 1
    last = next(k for k in reversed(range(len(rows))) if _numbers_in(_words(lines[rows[k].line])))
    layout = Layout(delimiter, [row.cells for row in rows[:first]], max(usual) + 1 if delimiter is None else 0)
    rows = layout.rows(source, text, (row.line for row in rows[first : last + 1]))
    numeric = sorted({column for row in rows for column in _numeric_columns(row.cells)})
    headers: list[Row] = []
    possible_headers: list[Row] = []
    other_text = []
    for number, raw in enumerate(text[: rows[0].line - 1], 1):
        if _is_figure_title(raw, delimiter):  # the words before its "against" may still list the columns
            other_text.append((number, _FIGURE_TITLE.split(raw)[0]))
        elif raw.strip(FILLER):
            cells = _as_header(raw, delimiter, rows, range(max(usual) + 1, width + 1))
            is_plain = cells is not None and (delimiter is None or delimiter in raw) and "=" not in raw
            if cells:
                (headers if is_plain else possible_headers).append(Row(number, cells))
            if not is_plain:
                other_text.append((number, raw.strip()))
    return UserTable(source, rows, numeric, headers, possible_headers, other_text, layout)


def _split(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return [cell.strip("\"'") for cell in re.findall(r'"[^"]*"|\S+', line)]
    return [
        cell.strip().strip("\"'").strip()
        for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    ]


def _words(line: str) -> list[str]:
    return re.split(r"[\s;,|\"']+", line.strip(FILLER))


def _numbers_in(cells: list[str]) -> list[str]:
    return [cell for cell in cells if NUMBER.fullmatch(cell)]


def _numeric_columns(cells: list[str]) -> set[int]:
    return {column for column, cell in enumerate(cells) if NUMBER.fullmatch(cell)}


def _delimiter(lines: list[str]) -> str | None:
    for delimiter in ";|":
        if all(delimiter in line.strip() for line in lines):
            return delimiter
    if any(";" in line for line in lines):
        return ";"
    if all("\t" in line.strip() for line in lines):
        # Several tabs in a row may only align the columns. If they leave every row as wide, cells are empty.
        ragged = len({line.count("\t") for line in lines}) > 1
        return None if ragged and any("\t\t" in line.strip() for line in lines) else "\t"
    # In "1,5 2,5" the commas are decimal; in "1.5, 2.5" and "1,2" they separate.
    spaced = all(
        len(cells := _split(line, None)) > 1 and all(NUMBER.fullmatch(cell) for cell in cells if "," in cell)
        for line in lines
    )
    return None if spaced or not any("," in line for line in lines) else ","


def _is_data(cells: list[str], usual: set[int], width: int) -> bool:
    """Also true of a first row with a bad cell, which must not pass for a title such as "Table 1"."""
    filled = [cell for cell in cells if cell]
    if filled == [str(column) for column in range(len(filled))]:  # how pandas names columns that have no names
        return False
    if usual <= _numeric_columns(cells):
        return True
    words = _words(" ".join(cells))
    numbers = _numbers_in(words)
    if not numbers or "=" in "".join(words) or (words[0] not in numbers and "".join(numbers).isdigit()):
        return False
    if len(usual & _numeric_columns(cells)) > 1:
        return True
    return len(numbers) >= len(usual) - (len(cells) == width or len(words) < len(usual))


def _is_damaged_row(cells: list[str], usual: set[int], width: int, is_under_text: bool) -> bool:
    """Such as "NaN,0,80". With no header above it, "L,16,32" is itself the header."""
    bad = [cells[column] for column in usual - _numeric_columns(cells)] if len(cells) == width else []
    if len(bad) != 1 or "=" in bad[0]:
        return False
    return bool(_NO_VALUE.fullmatch(bad[0])) or (is_under_text and len(usual) > 2 and bad[0] != "")


def _check_rows(source: str, rows: list[Row], least_cells: int) -> None:
    for row in rows:
        if row.cells[0] == "&":
            raise InputError(
                f"{source}, line {row.line}: '&' starts another data set. Keep one set, or delete that line to use all."
            )
        if SUMMARY.fullmatch(row.cells[0]):
            raise InputError(f"{source}, line {row.line}: the row '{row.cells[0]}' is not a data point. {_MEND}")
        if len(row.cells) < least_cells:  # with nothing but spaces between them, the other cells have moved up
            raise InputError(f"{source}, line {row.line}: a cell is missing. {_MEND}")


def _is_figure_title(line: str, delimiter: str | None) -> bool:
    """Such as "PY against MC", which tells nothing of the columns' order. One name in a header may read so too."""
    parts = re.split(r"\s{2,}|[,;\t]", line.strip()) if delimiter is None else _split(line, delimiter)
    return sum(map(bool, parts)) < 2 and bool(_FIGURE_TITLE.search(line))


def _over_aligned_columns(cells: list[str], rows: list[Row]) -> list[str]:
    """Where runs of tabs only align the columns, a header has other runs than its rows. Put its names over them."""
    filled = sorted({column for row in rows for column, cell in enumerate(row.cells) if cell})
    names = [cell for cell in cells if cell]
    has_runs = len(filled) <= filled[-1] or "" in cells[:-1]
    if has_runs and cells[0] and filled[0] == 0 and len(names) == len(filled) and len(cells) != len(rows[0].cells):
        placed = dict(zip(filled, names, strict=True))
        return [placed.get(column, "") for column in range(filled[-1] + 1)]
    return cells


def _as_header(line: str, delimiter: str | None, rows: list[Row], widths: range) -> list[str] | None:
    """A line's cells, if there is one for each column. Headers are often separated in another way than their rows."""
    line = re.sub(r"^ *(#+(?![\t,;])|%+|!|//) *((columns?|fields?) *[:=] *)?", "", line, flags=re.IGNORECASE)
    with_units = re.findall(r"\S+(?: +[(\[][^)\]]*[)\]])?", line)
    ways = [_split(line, other) for other in ",;\t" if other in line] + [re.split(r"\s{2,}", line.strip()), with_units]
    if delimiter is not None and delimiter in line:
        cells = _split(line, delimiter)
        ways = [_over_aligned_columns(cells, rows) if delimiter == "\t" else cells]
    elif delimiter is None:
        ways.append(_split(line, None))
    for cells in ways:
        if len(cells) in widths or (delimiter is not None and delimiter in line and len(cells) >= widths.stop):
            return cells
    # R leaves the column of row names without a header.
    if counts_rows(rows, 0) and rows[0].cells[0] == "1":
        return next((["", *cells] for cells in ways if len(cells) + 1 in widths and len(cells) > 1), None)
    return None


def counts_rows(rows: list[Row], column: int) -> bool:
    """Whether a column reads 0, 1, 2, … or 1, 2, 3, …"""
    cells = [row.cell(column) for row in rows]
    return any(cells == [str(start + k) for k in range(len(cells))] for start in (0, 1))
