"""Which columns of a table of measurements hold the values, or the bins of a histogram and their counts."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.errors import InputError
from sweep.inputs.particle_files.roles import describe_column, find_column, listed_columns
from sweep.inputs.particle_files.units import unit_named
from sweep.inputs.table import UserTable, counts_rows

_WORDS = {
    "lengths": r"len(gth)?s?|l|sizes?",
    "diameters": r"diam(eter)?s?|dia|d|widths?|thickness(es)?",
    "angles": r"angles?|theta|phi|θ|φ|orientations?|directions?",
    "counts": r"counts?|freq(uency|uencies)?|n|number|fraction|percent(age)?|%|share|probability|amount|pdf|density",
    "low": r"from|low(er)?|left|start|min",
    "high": r"to|high|upper|right|end|stop|max",
    "bins": r"bins?|cent(re|er)s?|mid(point)?s?|values?",
    "labels": r"id|index|no|nr|#|label",
}
_QUANTITIES = ("lengths", "diameters", "angles")
_NOT_BY_NUMBER = r"weights?|wt|mass|vol(ume)?|intensity|area"
_PER_WIDTH = r"pdf|density"


class Bins(NamedTuple):
    """A single value is a bin of no width."""

    low: Array
    high: Array
    counts: Array
    unit: str | None
    """As the header names it: a length, 'degrees' or 'radians'."""

    @property
    def mean(self) -> float:
        return float(np.average((self.low + self.high) / 2, weights=self.counts))


def _says(name: str, what: str) -> bool:
    """`what` is a key of _WORDS, or a pattern."""
    words = re.findall(r"[^\W\d_]+|[%#]", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    return any(re.fullmatch(_WORDS.get(what, what), word) for word in words)


def names_a_column(name: str) -> bool:
    return any(_says(name, what) for what in (*_QUANTITIES, "counts"))


class Columns:
    def __init__(self, table: UserTable, ranges: Mapping[int, tuple[float, float]]) -> None:
        """`ranges` are the bins of the rows that began with one such as '10-15', by line."""
        self.table, self.ranges = table, ranges
        headers = table.headers or table.possible_headers
        width = max([max(table.numeric) + 1, *(len(row.cells) for row in headers[-2:])])
        self.names = [" ".join(filter(None, (row.cell(k) for row in headers[-2:]))) for k in range(width)]

    def says(self, column: int, what: str) -> bool:
        return _says(self.names[column], what)

    def values(self, column: int) -> Array:
        return self.table.numbers([column])[:, 0]

    def only_counts_rows(self, column: int) -> bool:
        is_unnamed = not re.search(r"\w", self.names[column]) and any(self.names)
        is_label = self.says(column, "labels") or self.says(column, "n|number|wire|particle|row")
        return self.says(column, "id|index") or (counts_rows(self.table.rows, column) and (is_unnamed or is_label))

    def unit(self, column: int) -> str | None:
        if self.says(column, r"rad(ians?)?"):
            return "radians"
        if self.says(column, r"deg(rees?)?") or "°" in self.names[column]:
            return "degrees"
        _, *words = re.split(r"[\s_/()\[\],]+", self.names[column])
        return next(filter(None, map(unit_named, reversed(words))), None)

    def unclear(self, problem: str, quantity: str) -> InputError:
        return InputError(
            f"in {self.table.source}, {problem}. It has {listed_columns(self.names)}. Head the values '{quantity}' and "
            'a histogram\'s counts \'count\', or write { file = "…", column = "…" }.'
        )


def bins_of(quantity: str, columns: Columns, wanted: str | None) -> Bins:
    numeric = columns.table.numeric
    free = [column for column in numeric if len(numeric) == 1 or not columns.only_counts_rows(column)]
    chosen = None if wanted is None else find_column(columns.names, wanted)
    counts = [column for column in free if column != chosen and _holds_counts(columns, column)]
    others = [chosen] if chosen is not None else [column for column in free if column not in counts]
    if chosen is None and not any(columns.names) and len(others) > 1:
        return _without_header(quantity, columns, others)
    if chosen is None:
        others = _columns_of(quantity, columns, others, is_histogram=bool(counts))
    if len(counts) > 1:
        raise columns.unclear("several columns could be the counts", quantity)
    for column in (column for column in counts if columns.says(column, _NOT_BY_NUMBER)):
        name = describe_column(columns.names, column)
        raise InputError(f"{name} of {columns.table.source} must count the particles by number. Convert it.")
    if not counts and any(_holds_counts(columns, k) for k in range(len(columns.names)) if k not in numeric):
        raise columns.unclear("the column of the counts has no numbers", quantity)
    if counts:
        return _histogram(quantity, columns, others, counts[0])
    values = _filled_cells(columns, others[0])
    steps = np.diff(values)
    is_regular = len(values) > 3 and steps[0] > 0 and np.allclose(steps, steps[0], rtol=0.02)
    if columns.ranges or (chosen is None and len(free) == 2 and is_regular):
        raise columns.unclear("the values look like bins, but no column is named as their counts", quantity)
    return Bins(values, values, np.ones(len(values)), columns.unit(others[0]))


def _holds_counts(columns: Columns, column: int) -> bool:
    return columns.says(column, "counts") and not any(columns.says(column, what) for what in (*_QUANTITIES, "bins"))


def _columns_of(quantity: str, columns: Columns, candidates: list[int], is_histogram: bool) -> list[int]:
    """That of the values or the bins' centres; or the two of the bins' ends."""
    foreign = [k for k in candidates if any(columns.says(k, other) for other in _QUANTITIES)]
    own = [k for k in candidates if columns.says(k, quantity)] or [k for k in candidates if k not in foreign]
    if is_histogram and len(own) > 1:
        ends = [[k for k in own if columns.says(k, end)] for end in ("low", "high")]
        if [len(end) for end in ends] == [1, 1]:
            return [ends[0][0], ends[1][0]]
        own = [k for k in own if columns.says(k, "bins")] or own
    if len(own) != 1:
        raise columns.unclear(f"{'several columns could be' if own else 'no column holds'} the {quantity}", quantity)
    return own


def _without_header(quantity: str, columns: Columns, numeric: list[int]) -> Bins:
    """Only the forms that can be nothing else."""
    first, *rest = (columns.values(column) for column in numeric)
    if len(rest) == 1 and counts_rows(columns.table.rows, numeric[0]):
        if (rest[0] % 1).any():
            return Bins(rest[0], rest[0], np.ones(len(first)), None)
    elif len(rest) == 1 and (np.diff(first) > 0).all() and not (rest[0] % 1).any():
        return _histogram(quantity, columns, numeric[:1], numeric[1])
    elif len(rest) == 2 and len(first) > 1 and np.array_equal(first[1:], rest[0][:-1]):
        return _histogram(quantity, columns, numeric[:2], numeric[2])
    raise columns.unclear("it is unclear what the columns hold", quantity)


def _filled_cells(columns: Columns, column: int) -> Array:
    """Beside a longer column, this one may end early."""
    table = columns.table
    rows = list(table.rows)
    while len(rows) > 1 and not rows[-1].cell(column):
        rows.pop()
    return replace(table, rows=rows).numbers([column])[:, 0]


def _histogram(quantity: str, columns: Columns, ends: list[int], of_counts: int) -> Bins:
    table = columns.table
    values = table.numbers([*ends, of_counts])
    order = np.argsort(values[:, 0], kind="stable")
    first, counts = values[order, 0], values[order, -1]
    if columns.ranges:
        for row in (row for row in table.rows if row.line not in columns.ranges):
            raise InputError(
                f"{table.source}, line {row.line}: this bin has one end, and the others two. Give it both."
            )
        low, high = np.array([columns.ranges[row.line] for row in table.rows])[order].T
    elif len(ends) == 2:
        low, high = first, values[order, 1]
    else:
        low, high = _ends_of_bins(quantity, columns, ends[0], first)
    if (high < low).any() or (low[1:] < high[:-1] - 1e-9 * np.abs(high[:-1])).any():
        raise InputError(f"the bins of {table.source} overlap, or end before they begin. Check their ends.")
    if counts.min() < 0 or not counts.any():
        name = describe_column(columns.names, of_counts)
        raise InputError(f"the counts in {name} of {table.source} must not be negative, or all 0. Check them.")
    counts = counts * (high - low) if columns.says(of_counts, _PER_WIDTH) else counts
    return Bins(low, high, counts, columns.unit(ends[0]))


def _ends_of_bins(quantity: str, columns: Columns, column: int, places: Array) -> tuple[Array, Array]:
    """From one number for each bin: its centre, unless the header says that it is an end."""
    if len(places) == 1:
        return places, places
    steps = np.diff(places)
    before, after = np.append(steps[0], steps), np.append(steps, steps[-1])
    if columns.says(column, "low"):
        return places, places + after
    if columns.says(column, "high"):
        return places - before if quantity == "angles" else np.maximum(places - before, 0), places
    half_widths = np.minimum(before, after) / 2
    if quantity != "angles":
        half_widths = np.minimum(half_widths, np.abs(places))
    return places - half_widths, places + half_widths
