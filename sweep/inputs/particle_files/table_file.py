"""Tables of particles, as text or workbooks; and rows of polylines, as tracing programs write them."""

import functools
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from sweep.arrays import Array
from sweep.inputs import workbook
from sweep.inputs.particle_files.raw import RawFrame, chunks_of, is_compressed
from sweep.inputs.particle_files.roles import LABELS, Choice, role_of
from sweep.inputs.table import Row, UserTable, parse_table
from sweep.inputs.text import decode_text, read_bytes


class TableReader:
    format = "a table"

    def __init__(self, path: Path, sheet: str | None, choice: Choice) -> None:
        self.doubts: list[str] = []
        content = b"".join(chunks_of(path, self.doubts)) if is_compressed(path) else read_bytes(path)
        lines = None if workbook.is_workbook(content) or sheet else _polylines(decode_text(path, content)[0])
        if lines:
            self._frames = [RawFrame([], lines=lines)]
            return
        table = parse_table(path, content, sheet)
        names = _names(table, choice)
        roles = choice.roles_of(names)
        # Without a header, any column may hold coordinates.
        numeric = [
            k for k in range(len(names)) if (roles[k] not in (None, *LABELS) if any(roles) else k in table.numeric)
        ]
        numbers = dict(zip(numeric, table.numbers(numeric).T, strict=True))
        columns = [(name, numbers[k] if k in numbers else _column(table, k)) for k, name in enumerate(names)]
        self._frames = [RawFrame(columns)]
        if "frame" in roles:
            labels = columns[roles.index("frame")][1]
            _, firsts, numbered = np.unique(labels, return_index=True, return_inverse=True)
            rows = np.split(np.argsort(numbered, kind="stable"), np.cumsum(np.bincount(numbered))[:-1])
            self._frames = [RawFrame([(name, values[rows[k]]) for name, values in columns]) for k in np.argsort(firsts)]

    def __len__(self) -> int:
        return len(self._frames)

    def load(self, indices: Sequence[int]) -> Iterator[Callable[[], RawFrame]]:
        return (functools.partial(RawFrame, **vars(self._frames[index])) for index in indices)


def _polylines(text: str) -> list[Array] | None:
    """Rows of x1 y1 x2 y2 x3 y3 …, if they differ in length."""
    rows = [cells for line in text.split("\n") if (cells := line.partition("#")[0].split())]
    lengths = set(map(len, rows))
    if len(lengths) < 2 or any(length % 2 or length < 4 for length in lengths):
        return None
    try:
        return [np.array(row, float).reshape(-1, 2) for row in rows]
    except ValueError:
        return None


def _names(table: UserTable, choice: Choice) -> list[str]:
    """From the line that names the most columns, with the units of the line below it."""

    def rank(header: Row) -> int:
        return sum(role_of(name) is not None or name.lower() in choice.named() for name in header.cells)

    header = max(
        [*table.headers, *(row for row in table.possible_headers if rank(row) > 1)], key=rank, default=Row(0, [])
    )
    below = next((row for row in table.headers if row.line == header.line + 1), Row(0, []))
    width = max(len(row.cells) for row in table.rows)
    while not any(row.cell(width - 1) for row in table.rows):
        width -= 1
    units = [re.sub(r"[][()]", "", below.cell(k)) for k in range(width)]
    return [
        header.cell(k) + f" ({units[k]})" * bool(units[k] and role_of(header.cell(k)) == "angle") for k in range(width)
    ]


def _column(table: UserTable, column: int) -> Array:
    return np.array([row.cell(column) for row in table.rows])
