"""What a column of particles holds: from its name, from the user's choice, or from a bare table's form."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sweep.arrays import Array
from sweep.errors import InputError, suggest
from sweep.inputs.particle_files.angles import Program
from sweep.inputs.particle_files.raw import RawFrame
from sweep.inputs.particle_files.units import ANY_UNIT

_PATTERNS = {
    **{
        way: rf"(pos(ition)?|cent(re|er|roid)|coord(inate)?|com|c|r)?{way}|{way}(c|m|pos|cent(re|er)|coord(inate)?)"
        for way in "xyz"
    },
    **{f"{way}{form}": f"{way}{form}" for form in ("u", "s", "su") for way in "xyz"},
    **{f"{way}1": rf"{way}(1|a|start|begin|from)|(start|begin|from|p1|end1){way}" for way in "xyz"},
    **{f"{way}2": rf"{way}(2|b|end|stop|to)|(end|stop|to|p2|end2){way}" for way in "xyz"},
    **{f"{way}0": f"{way}0" for way in "xyz"},
    **{f"u{way}": rf"(u|n|dir(ect(or|ion))?|axis){way}" for way in "xyz"},
    **{f"mu{way}": f"mu{way}" for way in "xyz"},
    **{f"i{way}": f"i(mage)?{way}" for way in "xyz"},
    "qw": "(q|quat(ernion)?|orientation)w",
    **{f"q{way}": f"(q|quat(ernion)?|orientation)[{way}{other}]" for way, other in zip("xyz", "ijk", strict=True)},
    **{f"shape{way}": f"(aspherical)?shape{way}|c(shape|diameter){k}" for k, way in enumerate("xyz", 1)},
    "degrees": "(angle|theta|phi|orientation|θ|φ)?deg(rees?)?",
    "radians": "(angle|theta|phi|orientation|θ|φ)rad(ians?)?|radians",
    "angle": "angle|theta|phi|orientation|θ|φ",
    "size": "size|length|len",
    "diameter": "diam(eter)?",
    "radius": "radius",
    "width": "width|thickness",
    "type": "type(id|label)?|species|element|particletype",
    "id": "id|particleid(entifier)?",
    "line": "(poly)?line(id)?|(trace|wire|fib(re|er)|fracture)(id)?",
    "vertex": "(vertex|bead)(index|id|number)?",
    "molecule": "mol(ecule)?(id(entifier)?)?",
    "body": "(rigid)?body(id)?",
    "frame": "frame|(time)?step",
}
LABELS = ("type", "id", "line", "vertex", "molecule", "body", "frame")
_SYNONYMS = {"length": "size", "mol": "molecule", "quatw": "qw", "quati": "qx", "quatj": "qy", "quatk": "qz"}
SKIP = ("-", "_", "", "skip")
_BY_WIDTH = {2: "x y", 3: "x y z", 4: "x1 y1 x2 y2", 6: "x1 y1 z1 x2 y2 z2"}


def role_of(name: str) -> str | None:
    """'Position.X', 'x (µm)' and 'x_nm' are all x."""
    name = name.lower().replace("°", "deg")
    with_unit = re.sub(r"[\W_]", "", name)
    bare = re.sub(r"[\W_]", "", re.sub(rf"\s*[(\[](?!\d+[)\]]).*|[\s_/]+({ANY_UNIT})$", "", name))
    return next(
        (role for word in (with_unit, bare) for role, pattern in _PATTERNS.items() if re.fullmatch(pattern, word)), None
    )


@dataclass(frozen=True)
class Choice:
    """The user's: (role, a column's name or its number from 1)."""

    pairs: tuple[tuple[str, str], ...] = ()

    @staticmethod
    def of(columns: str | Sequence[str] | Mapping[str, str | int] | None) -> "Choice":
        """From 'x=2,y=3,degrees=Angle'; or from 'id,x,y,-,radians', which names the columns in order."""
        if isinstance(columns, Mapping):
            columns = [f"{role}={column}" for role, column in columns.items()]
        pairs = []
        for number, word in enumerate(columns.split(",") if isinstance(columns, str) else columns or (), 1):
            given, equals, column = (part.strip() for part in str(word).partition("="))
            role = _SYNONYMS.get(given.lower(), given.lower())
            if role not in (*_PATTERNS, *SKIP):
                listed = [role for role in _PATTERNS if not re.match("mu|i[xyz]|.0|.su?$|.u$", role)]
                raise InputError(f"--columns takes ROLE=COLUMN, and '{given}' is no role. {suggest(given, listed)}")
            pairs.append((role, column if equals else str(number)))
        return Choice(tuple(pairs))

    def named(self) -> set[str]:
        return {column.lower() for _, column in self.pairs}

    def roles_of(self, names: Sequence[str], program: Program | None) -> list[str | None]:
        """The choice comes first. The other columns keep the meaning of their names, unless it takes their place."""
        taken = {_family(role) for role, _ in self.pairs}
        usual = [(program.roles if program else {}).get(name, role_of(name)) for name in names]
        roles = [None if role is None or _family(role) in taken else role for role in usual]
        for role, column in self.pairs:
            roles[find_column(names, column)] = None if role in SKIP else role
        return roles


def _family(role: str) -> str:
    if re.fullmatch("[xyz].*", role):
        return f"place {role[0]}" if len(role) == 1 else "other places"
    return (
        "direction" if re.fullmatch("m?u.|q.|angle|degrees|radians", role) else "diameter" if role == "radius" else role
    )


def find_column(names: Sequence[str], wanted: str) -> int:
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    for spelling in (str, str.lower):
        if len(found := [k for k, name in enumerate(names) if spelling(name) == spelling(wanted)]) == 1:
            return found[0]
    raise InputError(f"there is no single column '{wanted}'. It has {listed_columns(names)}")


def describe_column(names: Sequence[str], column: int) -> str:
    return f"'{names[column]}'" if names[column] else f"column {column + 1}"


def listed_columns(names: Sequence[str]) -> str:
    return ", ".join(describe_column(names, k) for k in range(len(names)))


def by_position(raw: RawFrame) -> list[str | None]:
    """For a table without a header: centres or end points, after at most one column that counts the rows."""
    numeric = [k for k, (_, values) in enumerate(raw.columns) if values.dtype.kind == "f"]
    roles: list[str | None] = [None] * len(raw.columns)
    if len(numeric) in (5, 7) and _counts_rows(raw.columns[numeric[0]][1]):
        roles[numeric.pop(0)] = "id"
    values = np.column_stack([raw.columns[k][1] for k in numeric])
    usual, half = _BY_WIDTH.get(len(numeric), "").split(), len(numeric) // 2
    if len(numeric) == 6 and np.allclose(np.linalg.norm(values[:, 3:], axis=1), 1, atol=2e-3):
        usual = ["x", "y", "z", "ux", "uy", "uz"]
    elif len(numeric) > 3 and usual and len(values) > 9:
        # The two ends of many particles cover the same range; a length or an angle would not.
        spreads = np.ptp(values, axis=0).reshape(2, half)
        usual = usual if (spreads.max(axis=0) <= 3 * spreads.min(axis=0)).all() else []
    elif len(numeric) == 3 and len(values) > 9 and _counts_rows(values[:, 0]) and np.ptp(values[:, 1:], axis=0).all():
        usual = []
    for column, role in zip(numeric, usual, strict=False):
        roles[column] = role
    return roles


def _counts_rows(values: Array) -> bool:
    return bool(values[0] in (0, 1) and (np.diff(values) == 1).all())
