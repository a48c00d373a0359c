"""A file of particles as a sequence of frames, which are read when they are used."""

import functools
import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from sweep.errors import DamageWarning, InputError, suggest
from sweep.inputs.particle_files import gsd_file
from sweep.inputs.particle_files.frame import Frame, interpret, of_types
from sweep.inputs.particle_files.lammps_data import DataReader
from sweep.inputs.particle_files.lammps_dump import DumpReader
from sweep.inputs.particle_files.raw import RawFrame, Reader, TruncatedError, chunks_of, is_compressed
from sweep.inputs.particle_files.roles import Choice
from sweep.inputs.particle_files.table_file import TableReader
from sweep.inputs.particle_files.xyz import XyzReader
from sweep.inputs.paths import PathLike, local_path

Frames: TypeAlias = str | int | slice | Sequence[int] | None
_HEAD = 65536  # bytes that tell the format
_FORMATS = "It reads GSD, LAMMPS text dumps and data files, XYZ, and tables as text or .xlsx."


class Trajectory(Sequence[Frame]):
    """The chosen frames of a file. `numbers` are their places in it, from 0."""

    def __init__(self, path: Path, reader: Reader, numbers: list[int], choice: Choice, types: list[str] | None) -> None:
        self.path, self.format, self.numbers, self.frames_in_file = path, reader.format, numbers, len(reader)
        self._reader, self._choice, self._types = reader, choice, types

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return Trajectory(self.path, self._reader, self.numbers[index], self._choice, self._types)
        return next(iter(Trajectory(self.path, self._reader, [self.numbers[index]], self._choice, self._types)))

    def __iter__(self) -> Iterator[Frame]:
        return (load() for load in self.loaders())

    def __repr__(self) -> str:
        return f"<Trajectory: {len(self)} of the {self.frames_in_file} frame(s) in {self.path}, {self.format}>"

    def loaders(self) -> Iterator[Callable[[], Frame]]:
        """For each frame, a function that reads it. It can be sent to another process."""
        for number, parse in zip(self.numbers, self._reader.load(self.numbers), strict=True):
            yield functools.partial(
                _load,
                f"{self.path}" + f", frame {number}" * (self.frames_in_file > 1),
                parse,
                self._choice,
                self._types,
            )


def _load(where: str, parse: Callable[[], RawFrame], choice: Choice, types: list[str] | None) -> Frame:
    try:
        frame = interpret(parse(), choice)
        return frame if types is None else of_types(frame, types)
    except InputError as error:
        raise InputError(f"{where}: {str(error).rstrip('.')}.") from None


def read_particles(
    path: PathLike,
    *,
    frames: Frames = None,
    types: str | Sequence[str | int] | None = None,
    columns: str | Sequence[str] | Mapping[str, str | int] | None = None,
    sheet: str | None = None,
) -> Trajectory:
    """Open a GSD file, a LAMMPS dump or data file, an XYZ file or a table. Text may be compressed.

    frames: a number from 0, a slice or a list; or text such as "0,5,10:100:10,-1". By default all.
    types: the particle types to keep. columns: which column has which role, such as "x=2,y=3,degrees=Angle".
    A truncated last frame is left out, with a DamageWarning.
    """
    file, choice = local_path(path), Choice.of(columns)
    reader = _reader_for(file, sheet, choice)
    whole, doubts = _whole_frames(reader)
    if not whole:
        raise InputError(f"{file} has no whole frame{''.join(f'; {doubt}' for doubt in doubts[-1:])}. Check the file.")
    for doubt in doubts:
        warnings.warn(f"in {file}, {doubt}.", DamageWarning, stacklevel=2)
    numbers = _selected(frames, whole)
    if types is None:
        return Trajectory(file, reader, numbers, choice, None)
    wanted = [
        str(name).strip()
        for name in (types.split(",") if isinstance(types, str) else [types] if isinstance(types, int) else types)
    ]
    _check_types(Trajectory(file, reader, numbers, choice, None), wanted)
    return Trajectory(file, reader, numbers, choice, wanted)


def _reader_for(path: Path, sheet: str | None, choice: Choice) -> Reader:
    """By the content, whatever the file is called."""
    head = b""
    try:
        for chunk in chunks_of(path, []):
            if len(head := head + chunk) >= _HEAD:
                break
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check the path.") from None
    head = head[:_HEAD].removeprefix(b"\xef\xbb\xbf")
    if not head.strip():
        raise InputError(f"{path} is empty. Check the path.")
    reader: Callable[[Path], Reader]
    if head.startswith(gsd_file.MAGIC):
        if is_compressed(path):
            raise InputError(f"{path} is a compressed GSD file. Unpack it first.")
        reader = gsd_file.GsdReader
    elif re.search(rb"^ITEM: TIMESTEP", head, re.MULTILINE):
        reader = DumpReader
    elif re.search(rb"^\s*\d+\s+atoms\b", head, re.MULTILINE) and re.search(rb"xlo\s+xhi|avec", head):
        reader = DataReader
    elif re.match(rb"\s*\d+[ \t\r]*\n", head) and _is_xyz(path, head):
        reader = XyzReader
    else:
        try:
            return TableReader(path, sheet, choice)
        except InputError as error:
            raise InputError(
                f"{error} {_FORMATS}" if re.search("no rows of numbers|not a text", str(error)) else str(error)
            ) from None
    if sheet is not None:
        raise InputError(f"{path} is no workbook, and has no sheets. Leave out --sheet.")
    return reader(path)


def _is_xyz(path: Path, head: bytes) -> bool:
    """A table may begin with its number of rows too. Its second line is then a row, or its rows have no species."""
    _, comment, row, *_ = [*head.lstrip().split(b"\n", 3), b"", b""]
    return (
        "xyz" in "".join(path.suffixes).lower()
        or b"Properties=" in comment
        or bool(re.match(rb"\s*[A-Za-z]\S*\s", row))
    )


def _whole_frames(reader: Reader) -> tuple[int, list[str]]:
    """Their number, without any truncated ones at the end; and what there is to report."""
    count, doubts = len(reader), list(reader.doubts)
    while count:
        try:
            next(reader.load([count - 1]))()
        except TruncatedError as error:
            count, cause = count - 1, error
            continue
        except InputError:
            pass  # it is reported if that frame is used
        break
    if count < len(reader):
        which = f"frame {count} is" if count == len(reader) - 1 else f"frames {count} to {len(reader) - 1} are"
        doubts = [f"{which} left out, as {cause}"]
    return count, doubts


def _selected(frames: Frames, count: int) -> list[int]:
    items: Any = frames
    if frames is None:
        return list(range(count))
    if isinstance(frames, str):
        items = [_parse_frames(word.strip().lower()) for word in frames.split(",")]
    numbers: list[int] = []
    for item in items if hasattr(items, "__iter__") else [items]:
        try:
            chosen = range(count)[item]
        except (IndexError, TypeError, ValueError):
            chosen = range(0)
        if chosen == range(0):
            shown = (
                ":".join("" if end is None else str(end) for end in (item.start, item.stop, item.step)).removesuffix(
                    ":"
                )
                if isinstance(item, slice)
                else item
            )
            raise InputError(
                f"--frames {shown} selects nothing. The file has {count} frame(s), numbered from 0 to {count - 1}."
            )
        numbers += chosen if isinstance(chosen, range) else [chosen]
    if not numbers:
        raise InputError("frames is empty. Give at least one.")
    return sorted(set(numbers))


def _parse_frames(word: str) -> int | slice:
    word = {"all": ":", "first": "0", "last": "-1"}.get(word, word)
    if not re.fullmatch(r"-?\d+|(-?\d+)?(:(-?\d+)?){1,2}", word):
        raise InputError(
            f"--frames takes numbers from 0, and ranges START:STOP[:STEP] without their stop; not '{word}'."
        )
    return slice(*(int(end) if end else None for end in word.split(":"))) if ":" in word else int(word)


def _check_types(trajectory: Trajectory, wanted: list[str]) -> None:
    """A type may be absent from some frames, but a name that is in none of them is a mistake."""
    seen: set[str] = set()
    for frame in trajectory:
        if frame.types is None:
            raise InputError(f"{trajectory.path} has no types to select. Name their column with --columns type=COLUMN.")
        if set(wanted) <= (seen := seen | set(frame.types.astype(str).tolist())):
            return
    missing = next(name for name in wanted if name not in seen)
    raise InputError(f"{trajectory.path} has no particle of type '{missing}'. {suggest(missing, sorted(seen))}")
