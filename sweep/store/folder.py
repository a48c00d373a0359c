"""Where things are in a store, and what makes a path a store."""

import contextlib
import json
import re
from pathlib import Path

from sweep.errors import InputError

FORMAT = 2
RECORDS = "sweep-records"
_FORMAT_FILE = "format"
# What file managers, editors and version control leave in a folder that its owner regards as empty.
_LITTER = re.compile(
    r"\.DS_Store|\._.*|\.localized|Icon\r|Thumbs\.db|desktop\.ini|\.directory|\.(git)?keep|\.ipynb_checkpoints"
    r"|lost\+found",
    re.IGNORECASE,
)


def is_store(path: Path) -> bool:
    return (path / RECORDS).is_dir()


def format_of(path: Path) -> int:
    """A store keeps the format that it was made in. That is recorded twice, so damage to one file does not hide it."""
    versions = []
    with contextlib.suppress(OSError, ValueError):
        versions.append(int((path / RECORDS / _FORMAT_FILE).read_text()))
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        versions.append(int(json.loads((path / "zarr.json").read_bytes())["attributes"]["format_version"]))
    return max(versions, default=FORMAT)


def check_format(path: Path, version: int | None = None) -> None:
    """Refuse a newer format."""
    if (version := version or format_of(path)) > FORMAT:
        raise InputError(
            f"{path} has store format {version}, newer than this release reads ({FORMAT}). Upgrade percolation-sweep."
        )


def require_store(path: Path) -> None:
    if not path.exists():
        raise InputError(f"there is no store at {path}. Check the path, or make one with 'sweep run CONFIG -o STORE'.")
    if not is_store(path):
        raise InputError(
            f"{path} is not a store: it has no {RECORDS} folder. If it is an export, or that folder was deleted, "
            "'sweep show', 'fit', 'report' and 'export' still read its arrays."
        )
    check_format(path)


def _is_empty_folder(path: Path) -> bool:
    return path.is_dir() and all(_LITTER.fullmatch(entry.name) for entry in path.iterdir())


def check_output(path: Path) -> None:
    """Accept a store, an empty folder or a new name; never anything else."""
    try:
        if is_store(path):
            check_format(path)
        elif path.exists() and not _is_empty_folder(path):
            message = f"{path} exists and is not a store, so it is left untouched. Choose another output path."
            if path.suffix in (".zip", ".tar", ".gz", ".tgz"):
                message += " A packed store must be unpacked to grow."
            raise InputError(message)
    except OSError as error:
        raise InputError(f"cannot use {path}: {error.strerror}. Choose another output path.") from None


def mark_format(path: Path) -> None:
    version = format_of(path)
    write_atomically(path / RECORDS / _FORMAT_FILE, f"{version}\n".encode(), path / RECORDS)
    if version == 1:  # its records are named *.log, which most repositories ignore
        write_atomically(path / RECORDS / ".gitignore", b"!*.log\n", path / RECORDS)


def write_atomically(path: Path, content: bytes, staging: Path) -> None:
    """Readers see the old file or the new one. There is one writer, so one staging name serves."""
    aside = staging / "writing.tmp"
    try:
        aside.write_bytes(content)
        aside.replace(path)
    finally:
        aside.unlink(missing_ok=True)
