"""Write the labelled groups as Zarr, so that plain xarray can open the store at any moment.

Arrays are encoded in memory and only changed files are written, each atomically. Within a run the arrays'
shapes stay the same, so that is all it takes. When the grid grows, a group is built aside and swapped in.
The files are not synced: a receipt lists their checksums, and whatever is lost is derived again.
"""

import contextlib
import hashlib
import json
import math
import shutil
import warnings
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.codecs import Crc32cCodec, ZstdCodec
from zarr.storage import MemoryStore

from sweep.methods.table import Column, Table
from sweep.store.folder import RECORDS, write_atomically
from sweep.store.log import segments
from sweep.version import source_digest

_METADATA = "zarr.json"
_RECEIPT = "published.json"
_CHUNK_VALUES = 4 * 2**20


def log_stamp(store: Path) -> list[int]:
    return [segment.stat().st_size for segment in segments(store)]


def _read_receipt(store: Path) -> dict[str, Any]:
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        receipt = json.loads((store / RECORDS / _RECEIPT).read_bytes())
        return {"log": receipt["log"], "source": receipt.get("source"), "files": dict(receipt["files"])}
    return {"log": None, "source": None, "files": {}}


def _checksum_on_disk(path: Path) -> int | None:
    try:
        return zlib.crc32(path.read_bytes())
    except OSError:
        return None


def damaged_files(store: Path) -> list[str]:
    """Published files that are missing or differ from the receipt."""
    return [
        name for name, checksum in _read_receipt(store)["files"].items() if _checksum_on_disk(store / name) != checksum
    ]


def is_current(store: Path) -> bool:
    """Whether the labelled groups are intact, hold everything in the log, and were derived by this very code."""
    receipt = _read_receipt(store)
    return (receipt["log"], receipt["source"]) == (log_stamp(store), source_digest()) and not damaged_files(store)


def _chunks(shape: tuple[int, ...]) -> tuple[int, ...]:
    chunks = [max(1, length) for length in shape]
    for axis, length in enumerate(chunks):
        chunks[axis] = min(length, max(1, _CHUNK_VALUES // math.prod(chunks[axis + 1 :])))
    return tuple(chunks)


def _create_array(group: zarr.Group, name: str, column: Column, attrs: dict[str, str]) -> Any:
    kind = column.values.dtype.kind
    return group.create_array(
        name,
        shape=column.values.shape,
        dtype=str if kind == "O" else column.values.dtype,
        chunks=_chunks(column.values.shape),
        compressors=[ZstdCodec(level=1), Crc32cCodec()],
        fill_value={"f": np.nan, "O": "", "b": False}.get(kind, 0),
        attributes={**column.attrs, **attrs},
        dimension_names=column.dims,
        chunk_key_encoding={"name": "default", "separator": "."},  # no folders, as inodes may be rationed
        config={"write_empty_chunks": True},
    )


class Encoder:
    """A store's Zarr files in memory. The first call fixes the layout; later ones update what changed."""

    def __init__(self) -> None:
        self._buffers: dict[str, Any] = {}
        self._arrays: dict[tuple[str, str], Any] = {}
        self._written: dict[tuple[str, str], Any] = {}

    def encode(self, tables: dict[str, Table], attrs: dict[str, Any]) -> dict[str, bytes]:
        if not self._buffers:
            self._lay_out(tables, attrs)
        for group, table in tables.items():
            for name, column in (table.coordinates | table.variables).items():
                values = column.values
                summary = values.tolist() if values.dtype == object else _digest(values)
                if values.size and self._written.get((group, name)) != summary:
                    self._arrays[group, name][...] = values
                    self._written[group, name] = summary
        return {name: buffer.to_bytes() for name, buffer in self._buffers.items()}

    def _lay_out(self, tables: dict[str, Table], attrs: dict[str, Any]) -> None:
        memory = MemoryStore(self._buffers)
        root = zarr.create_group(memory, attributes=attrs, zarr_format=3)
        for group_name, table in tables.items():
            group = root.create_group(group_name, attributes=table.attrs)
            labels = {name: column.dims[0] for name, column in table.coordinates.items() if column.dims != (name,)}
            for name, column in table.coordinates.items():
                self._arrays[group_name, name] = _create_array(group, name, column, {})
            for name, column in table.variables.items():
                own = " ".join(label for label, dim in labels.items() if dim in column.dims)
                self._arrays[group_name, name] = _create_array(group, name, column, {"coordinates": own})
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Consolidated metadata")
            for path in (*tables, None):
                zarr.consolidate_metadata(memory, path)


def _digest(values: Any) -> bytes:
    return hashlib.sha256(np.ascontiguousarray(values).data if values.size else b"").digest()


class Publisher:
    """For the holder of the lock."""

    def __init__(self, store: Path) -> None:
        self._store = store
        self._staging = store / RECORDS
        self._encoder = Encoder()
        self._on_disk: dict[str, int | None] = {}

    def publish(self, tables: dict[str, Table], attrs: dict[str, Any]) -> None:
        files = self._encoder.encode(tables, attrs)
        checksums = {name: zlib.crc32(content) for name, content in files.items()}
        if not self._on_disk:
            self._on_disk = {name: _checksum_on_disk(self._store / name) for name in files}
        changed = {name: content for name, content in files.items() if self._on_disk[name] != checksums[name]}
        if changed:
            (self._staging / _RECEIPT).unlink(missing_ok=True)
        reshaped = {name.partition("/")[0] for name in changed if name.endswith(f"/{_METADATA}")}
        if reshaped:
            self._swap_groups(reshaped, files)
            changed = {name: content for name, content in changed.items() if name.partition("/")[0] not in reshaped}
            changed[_METADATA] = files[_METADATA]
        # A status must not say done before the values are there.
        for name in sorted(changed, key=lambda name: ("/status/" in name, name)):
            write_atomically(self._store / name, changed[name], self._staging)
        self._on_disk = dict(checksums)
        receipt = json.dumps({"log": log_stamp(self._store), "source": source_digest(), "files": checksums})
        write_atomically(self._staging / _RECEIPT, receipt.encode(), self._staging)

    def _swap_groups(self, groups: set[str], files: dict[str, bytes]) -> None:
        aside = self._staging / "building.tmp"
        shutil.rmtree(aside, ignore_errors=True)
        for name, content in files.items():
            if name.partition("/")[0] in groups:
                (aside / name).parent.mkdir(parents=True, exist_ok=True)
                (aside / name).write_bytes(content)
        # Without consolidated metadata, readers take each group as they find it, old or new.
        root = {key: value for key, value in json.loads(files[_METADATA]).items() if key != "consolidated_metadata"}
        write_atomically(self._store / _METADATA, json.dumps(root).encode(), self._staging)
        for group in groups:
            with contextlib.suppress(FileNotFoundError):
                (self._store / group).rename(aside / f"{group}.old")
            (aside / group).rename(self._store / group)
        shutil.rmtree(aside, ignore_errors=True)
