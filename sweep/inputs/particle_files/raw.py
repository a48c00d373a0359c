"""What every reader gives: named columns and a box, before their meaning is settled."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import warnings
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any, Protocol

import numpy as np

from sweep.arrays import Array
from sweep.errors import InputError
from sweep.inputs.particle_files import limits
from sweep.inputs.particle_files.angles import Program
from sweep.inputs.text import decode_text, read_bytes

_OPENERS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_WIDE_TEXT = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)
_CHUNK = 2**20
_FORTRAN_NUMBER = re.compile(rb"(?<!\S)([+-]?(?:\d+\.?\d*|\.\d+))[dD]([+-]?\d+)(?!\S)")
UNFINISHED_LINE = "the file does not end with a line end, so its very last number may be cut short"


class TruncatedError(InputError):
    """A frame ends early."""


@dataclass
class RawFrame:
    """`columns` are (name, values) in the file's order. A name may be empty."""

    columns: list[tuple[str, Array]]
    vectors: Array | None = None
    origin: Array = field(default_factory=lambda: np.zeros(3))
    periodic: Array = field(default_factory=lambda: np.ones(3, bool))
    step: int | None = None
    lines: list[Array] | None = None
    """Polylines, if the format has them as such. The columns then have one row for each."""
    source_of_lines: str = ""
    label: str | None = None
    """The frame's own name, if it has no step."""
    bonds: Array | None = None
    """Pairs of rows, m × 2."""
    units: dict[int, str] = field(default_factory=dict)
    """By column, those that are given apart from its name."""
    program: Program | None = None
    is_flat: bool = False
    """Whether the file calls itself two-dimensional."""
    has_half_axes: bool = False
    is_unturned: bool = False
    cautions: dict[str, str] = field(default_factory=dict)
    """This and the two fields before are as in `frame.Hints`."""
    notes: list[str] = field(default_factory=list)
    """What the format makes the reader assume."""
    doubts: list[str] = field(default_factory=list)


class Reader(Protocol):
    format: str
    doubts: list[str]
    """About the file as a whole."""

    def __len__(self) -> int: ...

    def load(self, indices: Sequence[int]) -> Iterator[Callable[[], RawFrame]]:
        """For each of these frames, a function that parses it. It can be pickled, and so run in another process."""
        ...


def fail(error: InputError) -> RawFrame:
    """In place of the function that parses a frame, where the fault was met earlier."""
    raise error


def natural_key(text: str) -> list[str | int]:
    """For sorting names by the numbers in them."""
    return [int(part) if k % 2 else part for k, part in enumerate(re.split(r"(\d{1,100})", text))]


def missing_library(name: str, what: str) -> InputError:
    return InputError(f"{what} need {name}, which is not installed. Run: pip install 'percolation-sweep[files]'")


def is_compressed(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(6).startswith(tuple(_OPENERS))


def open_bytes(path: Path) -> IO[bytes]:
    """Unpacked, whatever the file is called; and in UTF-8 with line feeds, however an editor has saved it."""
    with path.open("rb") as file:
        start = file.read(512)
    if start.startswith(_WIDE_TEXT) or re.fullmatch(rb"[\t -~]*\r[\t\r -~]+", start):
        return io.BytesIO(decode_text(path, read_bytes(path))[0].encode())
    stream: IO[bytes] = next((opener for mark, opener in _OPENERS.items() if start.startswith(mark)), open)(path, "rb")
    return stream


def chunks_of(path: Path, doubts: list[str]) -> Iterator[bytes]:
    """As much as can be unpacked. If that is not all, `doubts` says so."""
    line, is_json = 0, None
    for chunk in _unpacked(path, doubts):
        if is_json is None:  # it may be all one line
            is_json = chunk.removeprefix(codecs.BOM_UTF8).lstrip().startswith(b"{")
        last_end = max(chunk.rfind(b"\n"), chunk.rfind(b"\r"))
        line = line + len(chunk) if last_end < 0 else len(chunk) - last_end
        limits.check_line(path, 0 if is_json else line)
        yield chunk


def whole_content(path: Path, doubts: list[str]) -> bytes:
    """Of a file that is one table or frame."""
    limits.check_frame(path, 0, path.stat().st_size)
    chunks, rows, size = [], 0, 0
    for chunk in chunks_of(path, doubts):
        rows, size = rows + max(chunk.count(b"\n"), chunk.count(b"\r") // 2), size + len(chunk)
        limits.check_frame(path, rows, size)
        chunks.append(chunk)
    return b"".join(chunks)


def _unpacked(path: Path, doubts: list[str]) -> Iterator[bytes]:
    with open_bytes(path) as stream:
        try:
            while chunk := stream.read1(_CHUNK):  # type: ignore[attr-defined]
                yield chunk
        except EOFError:
            doubts.append("the compressed file is truncated; what lies before the cut is kept")
        except (OSError, zlib.error, lzma.LZMAError) as error:
            raise InputError(f"{path} is damaged, and cannot be unpacked ({error}). Copy it again.") from None


def stretches(path: Path, edges: Sequence[int], indices: Sequence[int]) -> Iterator[bytes]:
    """The bytes from each of these edges to the next."""
    with open_bytes(path) as stream:
        for index in indices:
            stream.seek(edges[index])
            yield stream.read(edges[index + 1] - edges[index])


def parse_rows(text: bytes, names: Sequence[str], count: int) -> list[tuple[str, Array]]:
    """Exactly `count` lines of cells between spaces. A column is text if it is a label, or its first cell no number."""
    lines = text.count(b"\n") + (not text.endswith(b"\n")) if (text := text.strip()) else 0
    if lines < count or (lines == count > 0 and len(text.rpartition(b"\n")[2].split()) < len(names)):
        raise TruncatedError(f"it is truncated, with {lines - 1 if lines == count else lines} of its {count} particles")
    if not count:
        return [(name, np.zeros(0)) for name in names]
    if b"D" in text or b"d" in text:
        text = _FORTRAN_NUMBER.sub(rb"\1e\2", text)
    first = text.partition(b"\n")[0].split()
    kinds = [
        "f8" if _is_number(cell) and name.lower() not in ("species", "element") else "O"
        for name, cell in zip(names, first, strict=False)
    ]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            rows = np.loadtxt(io.StringIO(text.decode(errors="replace")), ",".join(kinds) + ",", ndmin=1)
        if len(rows) != count or len(first) != len(names):
            raise ValueError(f"{len(rows)} rows of {len(first)} cells")
    except ValueError as error:
        cause = str(error).partition(";")[0].rstrip(".")
        raise InputError(f"it should have {count} rows of {len(names)} cells ({cause})") from None
    return [(name, rows[f"f{k}"] if kinds[k] == "f8" else rows[f"f{k}"].astype(str)) for k, name in enumerate(names)]


def _is_number(cell: bytes) -> bool:
    try:
        float(cell)
    except ValueError:
        return False
    return True
