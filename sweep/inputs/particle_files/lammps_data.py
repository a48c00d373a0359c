"""LAMMPS data files, with the sizes and orientations of spheres, ellipsoids and lines, which other readers refuse."""

import functools
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from sweep.arrays import Array
from sweep.errors import InputError
from sweep.inputs.particle_files.lammps_dump import tilted_vectors
from sweep.inputs.particle_files.raw import RawFrame, chunks_of, parse_rows

_STYLES = {
    "atomic": "id type x y z",
    "charge": "id type q x y z",
    **dict.fromkeys(("bond", "angle", "molecular"), "id mol type x y z"),
    "full": "id mol type q x y z",
    "sphere": "id type diameter density x y z",
    "bpm/sphere": "id mol type diameter density x y z",
    "dipole": "id type q x y z mux muy muz",
    "ellipsoid": "id type flag density x y z",
    "line": "id mol type flag density x y z",
}
_BONUS = {"Ellipsoids": "id shapex shapey shapez quatw quati quatj quatk", "Lines": "id x1 y1 x2 y2"}
_SECTION = re.compile(rb"^[ \t]*([A-Z][A-Za-z ]*?)[ \t]*(?:#[ \t]*(\S*).*?)?\r?$", re.MULTILINE)


class DataReader:
    format = "a LAMMPS data file"

    def __init__(self, path: Path) -> None:
        self.doubts: list[str] = []
        self._text = b"".join(chunks_of(path, self.doubts))

    def __len__(self) -> int:
        return 1

    def load(self, indices: Sequence[int]) -> Iterator[Callable[[], RawFrame]]:
        return (functools.partial(_parse, self._text) for _ in indices)


def _parse(text: bytes) -> RawFrame:
    head, *rest = _SECTION.split(text.partition(b"\n")[2])  # the first line is a title
    sections = {
        name.decode(): ((style or b"").decode(errors="replace"), re.sub(rb"#.*", b"", body).strip())
        for name, style, body in zip(rest[::3], rest[1::3], rest[2::3], strict=True)
    }
    header = re.sub("#.*", "", head.decode(errors="replace"))
    count, (vectors, origin) = int(_numbers(header, "atoms", 1)[0]), _cell(header)
    if "Atoms" not in sections:
        raise InputError("it has no section 'Atoms'")
    style, body = sections["Atoms"]
    cells = len(body.partition(b"\n")[0].split())
    notes = ["the file does not say which directions are periodic"]
    if not style and cells == 5:
        style = "atomic"
    names = _STYLES.get(style.removesuffix("/kk"), "").split()
    if cells not in (len(names), len(names) + 3) and count:
        notes.append(
            f"the atom style '{style}' does not fit its {cells} columns" if style else "it names no atom style"
        )
        names = ["id"] if cells > 3 else []
    columns = parse_rows(body, [*names, *[""] * (cells - len(names))], count)
    for name in _BONUS.keys() & sections.keys():
        columns += _bonus(name, sections[name][1], columns[0][1])
    return RawFrame(columns, vectors, origin, notes=notes)


def _numbers(header: str, keyword: str, count: int, default: Sequence[float] | None = None) -> Array:
    line = re.search(rf"^\s*((?:\S+[ \t]+){{{count}}}){keyword}\s*$", header, re.MULTILINE)
    try:
        return np.array(line[1].split() if line else list(default), float)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        raise InputError(
            f"its header has no line of {count} number(s) before '{keyword}'".replace(r"\s+", " ")
        ) from None


def _cell(header: str) -> tuple[Array, Array]:
    if "avec" in header:
        return np.array([_numbers(header, f"{way}vec", 3) for way in "abc"]), _numbers(header, r"abc\s+origin", 3)
    low, high = np.transpose(
        [_numbers(header, rf"{way}lo\s+{way}hi", 2, (-0.5, 0.5) if way == "z" else None) for way in "xyz"]
    )
    return tilted_vectors(high - low, *_numbers(header, r"xy\s+xz\s+yz", 3, (0, 0, 0))), low


def _bonus(section: str, body: bytes, ids: Array) -> list[tuple[str, Array]]:
    """Its columns in the order of the atoms; NaN for those that it leaves out."""
    (_, own_ids), *columns = parse_rows(body, _BONUS[section].split(), len(body.splitlines()))
    order = np.argsort(own_ids)
    rows = order[np.minimum(np.searchsorted(own_ids, ids, sorter=order), len(order) - 1)]
    return [(name, np.where(own_ids[rows] == ids, values[rows], np.nan)) for name, values in columns]
