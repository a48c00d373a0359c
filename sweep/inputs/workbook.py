"""A sheet of an Excel workbook, as the lines of a tab-separated table."""

import io
import re
import warnings
from pathlib import Path
from typing import Any, NamedTuple

from sweep.errors import InputError, suggest
from sweep.inputs.text import plain_characters

_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


class Sheet(NamedTuple):
    name: str
    lines: list[str]
    """One for each row, from the first."""
    hidden_rows: list[int]


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLD_OFFICE))


def read_sheet(
    path: Path, content: bytes, wanted: str | None, choice: str = "--sheet", least_columns: int = 2
) -> Sheet:
    """The named sheet, or else the only visible one with numbers. A formula gives its saved value.

    `choice` is how users name a sheet.
    """
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which hold no data
            sheets = openpyxl.load_workbook(io.BytesIO(content), data_only=True).worksheets
    except Exception:  # each kind of foreign or damaged file fails in its own way
        raise InputError(
            f"{path} is neither text nor an intact .xlsx workbook. Save it as .xlsx, with no password, or as CSV."
        ) from None
    if wanted is not None:
        for sheet in sheets:
            if sheet.title.strip().lower() == wanted.strip().lower():
                return _as_lines(sheet)
        raise InputError(f"{path} has no sheet '{wanted}'. {suggest(wanted, [sheet.title for sheet in sheets])}")
    visible = [_as_lines(sheet) for sheet in sheets if sheet.sheet_state == "visible"]
    numbers = r"\d\t+[-+\d]" if least_columns > 1 else r"(^|\t)[-+]?\d"
    filled = [sheet for sheet in visible if sum(bool(re.search(numbers, line)) for line in sheet.lines) > 1]
    if len(filled) > 1:
        names = ", ".join(sheet.name for sheet in filled)
        raise InputError(f"{path} has numbers in several sheets: {names}. Choose one with {choice}.")
    if not filled:
        raise InputError(
            f"{path} has no sheet with rows of numbers. If its cells are formulas, save it once from a spreadsheet "
            "program, which stores their values."
        )
    return filled[0]


def _as_lines(sheet: Any) -> Sheet:
    def text(value: Any) -> str:
        return "" if value is None else " ".join(plain_characters(str(value)).replace('"', "").split())

    lines = ["\t".join(map(text, row)) for row in sheet.iter_rows(min_row=1, min_col=1, values_only=True)]
    return Sheet(sheet.title, lines, [number for number, row in sheet.row_dimensions.items() if row.hidden])
