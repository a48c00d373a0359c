"""Decide which column of a user's table holds what, and refuse where that is not clear."""

import dataclasses
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sweep.arrays import Array
from sweep.errors import InputError, suggest
from sweep.inputs.table import Row, UserTable, counts_rows

_ERROR = re.compile(
    r"err|(?<!size )sigma|σ|\bst(an)?d|\bunc|\bs[de]\b|\bsem\b|fehler|delta|δ|±"
    r"|^d ?(y|p|py|rho|ρ)\b|^[eu] (y|p|rho|ρ)\b|^e$"
)
_NOT_STANDARD_ERROR = re.compile(r"\brel|%|percent|\bci\b|\bsys")
_INDEX = re.compile(r"|index|idx|id|i|no|nr|row|run|point|unnamed|#")
_BYSTANDER = re.compile(
    r"l|n|n max|nmax|size|weights?|w|.*\b(box|trials?|samples?|seed|residuals?|units?|var|variance|ci|chi|shape)\b.*"
)
_DERIVED = re.compile(r"\b(ln|log|diff\w*|ratio|minus|crit\w*)\b|\w c$")


@dataclass(frozen=True)
class Role:
    name: str
    patterns: tuple[str, ...]
    """For headers in lower case, with spaces between their words. An earlier pattern takes precedence."""


@dataclass(frozen=True)
class Columns:
    values: Array
    """One column per role, and then the last role's error if the table has it."""
    reading: str
    """Which columns were used and which were not, in words."""


def read_columns(
    table: UserTable, roles: Sequence[Role], chosen: str | Sequence[str | int] | None, gaps_allowed: bool = False
) -> Columns:
    """By the user's choice, else by the header, else by position. With `gaps_allowed` the last role may be NaN."""
    chooser = _Chooser(table, roles)
    columns, how = chooser.automatic() if chosen is None else (chooser.as_told(chosen), "as chosen")
    chooser.check_one_shape()
    rows = [row for row in table.rows if not (gaps_allowed and table.is_absent(row, columns[len(roles) - 1]))]
    if not rows:
        raise InputError(f"{table.source} has no value of {roles[-1].name}. Check the columns.")
    values = dataclasses.replace(table, rows=rows).numbers(columns)
    if how == "by position" and len(columns) > len(roles) and np.median(values[:, -1] - np.abs(values[:, -2])) > 0:
        raise chooser.unclear(f"{chooser.describe(columns[-1])} is too large to be the error of {roles[-1].name}")
    names = [*(role.name for role in roles), "its error"]
    parts = [f"{name} is {chooser.describe(column)}" for name, column in zip(names, columns, strict=False)]
    reading = f"Read {len(rows):,} rows of {table.source}, {how}: {', '.join(parts)}."
    if ignored := [chooser.describe(column) for column in table.numeric if column not in columns]:
        reading += f" Not used: {', '.join(ignored)}."
    if skipped := len(table.rows) - len(rows):
        reading += f" Skipped {skipped:,} row(s) with no {roles[-1].name}."
    return Columns(values, reading)


def _plain(name: str) -> str:
    """'$\\rho_{MC}$' and 'rhoMC' both become 'rho mc'."""
    name = re.sub(r"\\(math|text)\w*|\(r\)", "", name.replace("+/-", "±").replace("+-", "±").lower())
    name = re.sub(r"(rho|ρ|eta|η|density|err|error)(?=mc|c?py|sim)|(mc|py)(?=rho|ρ|eta|η|dens|err)", r"\g<0> ", name)
    return " ".join(re.findall(r"[^\W\d_]+|[±%#]|\*$", name))


class _Chooser:
    def __init__(self, table: UserTable, roles: Sequence[Role]) -> None:
        self._table, self._roles = table, roles
        self._headers = table.headers + [row for row in table.possible_headers if len(self._named(row)) == len(roles)]
        # Of names, units and titles, the header is the line that names the most roles, and then the earliest.
        self._header = max(self._headers, key=self._rank, default=Row(0, []))

    def describe(self, column: int) -> str:
        name = self._header.cell(column)
        return f"column {column + 1} '{name}'" if name else f"column {column + 1}"

    def unclear(self, cause: str) -> InputError:
        listed = ", ".join(map(self.describe, self._table.numeric[:12]))
        wanted = ",".join(role.name for role in self._roles)
        hint = ""
        if self._table.comma_separated and not any("." in cell for row in self._table.rows for cell in row.cells):
            hint = " If the commas are decimal marks, separate the columns by semicolons."
        return InputError(
            f"{self._table.source}: {cause}. It has numbers in {listed}. Choose with --columns {wanted}[,error], "
            f"giving each a header or a number from 1.{hint}"
        )

    def as_told(self, chosen: str | Sequence[str | int]) -> list[int]:
        words = [str(word).strip() for word in (chosen.split(",") if isinstance(chosen, str) else chosen)]
        columns = [self._find(word) for word in words]
        if len(columns) - len(self._roles) not in (0, 1) or len(set(columns)) < len(columns):
            raise self.unclear(f"it takes {len(self._roles)} or {len(self._roles) + 1} different columns, not {words}")
        return columns

    def automatic(self) -> tuple[list[int], str]:
        """The columns, and how they were found."""
        self._check_nothing_beyond_header()
        named = self._named(self._header)
        for role, columns in named.items():
            if len(columns) > 1:
                raise self.unclear(f"{' and '.join(map(self.describe, columns))} could each be {role.name}")
        for other in self._headers:
            if len(theirs := self._named(other)) == len(named) and theirs != named:
                raise self.unclear(f"lines {self._header.line} and {other.line} name the columns differently")
        if len(named) == len(self._roles):
            return [*(named[role][0] for role in self._roles), *self._error_column()], "by name"
        self._check_other_text()
        columns = self._by_position(named)
        error = self._error_column()
        return [*columns, *error], "by name and position" if named or error else "by position"

    def check_one_shape(self) -> None:
        for column in (k for k, name in enumerate(self._header.cells) if _plain(name) == "shape"):
            if len(shapes := sorted({row.cell(column).lower() for row in self._table.rows})) > 1:
                raise InputError(f"{self._table.source} mixes the shapes {', '.join(shapes)}. Keep the rows of one.")

    def _find(self, word: str) -> int:
        if word.isdecimal() and 1 <= int(word) <= max(len(row.cells) for row in self._table.rows):
            return int(word) - 1
        for spelling in (str, str.lower):
            for header in (self._header, *self._table.headers, *self._table.possible_headers):
                found = [k for k, name in enumerate(header.cells) if name and spelling(name) == spelling(word)]
                if len(found) > 1:
                    raise self.unclear(f"{len(found)} columns are called '{word}'")
                if found:
                    self._header = header
                    return found[0]
        names = [name for name in self._header.cells if name]
        hint = suggest(word, names).partition("Choose")[0].strip()
        problem = f"there is no column '{word}'"
        raise self.unclear(f"{problem} ({hint})" if hint else problem)

    def _rank(self, header: Row) -> tuple[int, int, int]:
        errors = sum(bool(_ERROR.search(_plain(name))) for name in header.cells)
        return len(self._named(header)), errors, sum(map(bool, header.cells))

    def _roles_named_by(self, name: str) -> dict[Role, int]:
        """Each with the rank of its first pattern that matches."""
        found = {
            role: min(ranks)
            for role in self._roles
            if (ranks := [rank for rank, pattern in enumerate(role.patterns) if re.search(pattern, name)])
        }
        return {role: rank for role, rank in found.items() if rank == min(found.values())}

    def _named(self, header: Row) -> dict[Role, list[int]]:
        """For each role that the header names, the columns that fit it best."""
        fitting: dict[Role, dict[int, list[int]]] = {}
        for column, name in enumerate(map(_plain, header.cells)):
            roles = self._roles_named_by(name)
            if len(roles) == 1 and not (_ERROR.search(name) or _DERIVED.search(name)):
                role, rank = roles.popitem()
                fitting.setdefault(role, {}).setdefault(rank, []).append(column)
        return {role: by_rank[min(by_rank)] for role, by_rank in fitting.items()}

    def _error_column(self) -> list[int]:
        """That of the last role, or else one that names no role."""
        errors = {k: name for k, name in enumerate(map(_plain, self._header.cells)) if _ERROR.search(name)}
        owners = {column: set(self._roles_named_by(_ERROR.sub(" ", name).strip())) for column, name in errors.items()}
        own = [column for column in errors if owners[column] == {self._roles[-1]}]
        found = own or [column for column in errors if not owners[column]]
        standard = [column for column in found if not _NOT_STANDARD_ERROR.search(errors[column])]
        if len(standard) > 1:
            raise self.unclear(f"{' and '.join(map(self.describe, standard))} could each be the error")
        if found and not standard:
            raise self.unclear(f"{self.describe(found[0])} is not a standard error, so convert it or leave it out")
        return standard

    def _by_position(self, named: dict[Role, list[int]]) -> list[int]:
        """The columns in their usual order. Whatever the header does say must agree with that."""
        table, count = self._table, len(self._roles)
        names = {column: _plain(self._header.cell(column)) for column in table.numeric}
        # In the first column, n is a number density.
        bystanders = [k for k, name in names.items() if _BYSTANDER.fullmatch(name) and (k, name) != (0, "n")]
        columns = [k for k, name in names.items() if not _ERROR.search(name) and k not in bystanders]
        if columns and self._is_index(columns[0], spare=len(columns) > count + 1):
            columns = columns[1:]
        for column in range(columns[-1] if columns else 0):
            if column not in names and any(re.search(r"\d", row.cell(column)) for row in table.rows):
                raise self.unclear(f"{self.describe(column)} has digits, but no plain numbers")
        error = self._error_column()
        most = count if error else count + 1
        if not count <= len(columns) <= most:
            raise self.unclear(f"no header names {self._lacking(named)}, and {len(columns)} column(s) could hold data")

        def contradicts(role: Role, column: int) -> bool:
            if role in named:
                return named[role] != [column]
            return bool(self._roles_named_by(names[column]) or _DERIVED.search(names[column]))

        error_comes_early = bool(error) and error[0] < columns[count - 1]
        if any(map(contradicts, self._roles, columns)) or (named and len(columns) > count) or error_comes_early:
            raise self.unclear(f"line {self._header.line} does not say which column is {self._lacking(named)}")
        return columns

    def _lacking(self, named: dict[Role, list[int]]) -> str:
        return " and ".join(role.name for role in self._roles if role not in named)

    def _is_index(self, column: int, spare: bool) -> bool:
        """With no header to tell, 1, 2, 3, … may be densities, unless the table has a column to spare."""
        rows = self._table.rows
        if self._header.cells and _INDEX.fullmatch(_plain(self._header.cell(column))):
            return all(row.cell(column).isdecimal() for row in rows)
        return counts_rows(rows, column) and (spare or rows[0].cell(column) == "0")

    def _check_nothing_beyond_header(self) -> None:
        if self._header.cells and self._table.numeric[-1] >= len(self._header.cells):
            line = next(row.line for row in self._table.rows if row.cell(self._table.numeric[-1]))
            raise self.unclear(f"line {line} has more cells than the header in line {self._header.line}")

    def _check_other_text(self) -> None:
        """Text that we cannot lay over the columns may still name them, and must then not contradict their order."""
        order = [*(role.patterns[0] for role in self._roles), _ERROR.pattern]
        mentions = [
            (place, line)
            for line, text in self._table.other_text
            for word in _plain(text).split()
            for place, pattern in enumerate(order)
            if re.search(pattern, word)
        ]
        first_lines = dict(reversed(mentions))
        places = list(dict.fromkeys(place for place, _ in mentions))
        if len(places) >= len(self._roles) and places != sorted(places):
            raise self.unclear(
                f"line {first_lines[places[0]]} seems to name the columns in an unusual order, but not one by one"
            )
