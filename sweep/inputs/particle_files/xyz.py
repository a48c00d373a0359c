"""XYZ and extended XYZ. ASE reads each frame's comment line; its own reader takes only chemical elements."""

import functools
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sweep.errors import InputError
from sweep.inputs.particle_files.raw import (
    UNFINISHED_LINE,
    RawFrame,
    TruncatedError,
    chunks_of,
    missing_library,
    parse_rows,
    stretches,
)

_COMPONENTS = {
    ("pos", 3): "x y z",
    ("pos", 2): "x y",
    ("aspherical_shape", 3): "shapex shapey shapez",
    **{(name, 3): "ux uy uz" for name in ("orientation", "director", "direction", "axis")},
}


class XyzReader:
    format = "an XYZ file"

    def __init__(self, path: Path) -> None:
        self._path, self._edges, self.doubts = path, list[int](), list[str]()
        size, to_skip, rest = 0, 0, b""
        for chunk in chunks_of(path, self.doubts):
            *lines, unfinished = (rest + chunk).split(b"\n")
            starts, k = np.cumsum([size - len(rest), *(len(line) + 1 for line in lines)]), to_skip
            while k < len(lines):
                if count := lines[k].removeprefix(b"\xef\xbb\xbf").strip():
                    if not count.isdigit():
                        raise InputError(
                            f"{path}: frame {len(self._edges)} should begin with its number of particles, not with "
                            f"'{count[:40].decode(errors='replace')}'. Check that of the frame before."
                        )
                    self._edges.append(int(starts[k]))
                k += int(count) + 2 if count else 1
            size, to_skip, rest = size + len(chunk), k - len(lines), unfinished
        self._edges += [size - len(rest), size] if rest.strip() and not to_skip else [size]

    def __len__(self) -> int:
        return len(self._edges) - 1

    def load(self, indices: Sequence[int]) -> Iterator[Callable[[], RawFrame]]:
        return (functools.partial(_parse, text) for text in stretches(self._path, self._edges, indices))


def _parse(text: bytes) -> RawFrame:
    if text.count(b"\n") < 2:
        raise TruncatedError("it is truncated within its header")
    count, comment, body = text.removeprefix(b"\xef\xbb\xbf").split(b"\n", 2)
    info = _settings(comment.decode(errors="replace"))
    cells = len(body.partition(b"\n")[0].split())
    plain = ["x", "y", "z"] if cells == 3 else ["species", "x", "y", "z", *[""] * (cells - 4)]
    try:
        frame = RawFrame(parse_rows(body, _names(info["properties"]) if "properties" in info else plain, int(count)))
        if "lattice" in info:
            frame.vectors = np.array(info["lattice"], float).reshape(3, 3).T
            frame.origin = np.array(info.get("origin", frame.origin), float).reshape(3)
            frame.periodic = np.resize(np.array(info.get("pbc", True), bool), 3)
    except (ValueError, TypeError, AttributeError) as error:
        raise (
            error
            if isinstance(error, InputError)
            else InputError(f"its comment line is not valid extended XYZ ({error})")
        ) from None
    frame.doubts += [UNFINISHED_LINE] * (not text.rstrip(b" \t\r").endswith(b"\n"))
    return frame


def _settings(comment: str) -> dict[str, Any]:
    if "lattice" not in comment.lower() and "properties" not in comment.lower():
        return {}
    try:
        from ase.io.extxyz import key_val_str_to_dict
    except ImportError:
        raise missing_library("ase", "extended XYZ files") from None
    try:
        settings = key_val_str_to_dict(comment)
    except ValueError as error:
        raise InputError(f"its comment line is not valid extended XYZ ({error})") from None
    if "lattice" in settings:  # ASE transposes only what is spelt 'Lattice'
        settings["lattice"] = np.reshape(settings["lattice"], (3, 3)).T if np.size(settings["lattice"]) == 9 else None
    return {
        key.lower(): value
        for key, value in settings.items()
        if key.lower() not in ("lattice", "properties") or not isinstance(value, bool | type(None))
    }


def _names(properties: str) -> list[str]:
    words, names = properties.split(":"), []
    for name, width in zip(words[::3], map(int, words[2::3]), strict=True):
        numbered = (
            [f"{name}[{k}]" for k in range(1, width + 1)] if width > 1 else ["atomic_number" if name == "Z" else name]
        )
        names += _COMPONENTS.get((name.lower(), width), "").split() or numbered
    return names
