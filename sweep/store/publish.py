"""Write the labelled groups, so that plain xarray can open the store at any moment.

Only changed files are written, each atomically. When the grid or the variables change, a group is built aside and
swapped in. The files are not synced: a receipt lists their checksums, and whatever is lost is derived again.
"""

import contextlib
import itertools
import json
import shutil
import zlib
from pathlib import Path
from typing import Any

from sweep.grid.table import Table
from sweep.methods import METHODS
from sweep.store.encoding import METADATA, Encoder
from sweep.store.folder import RECORDS, write_atomically
from sweep.store.log import extent
from sweep.store.receipt import Receipt, checksum_on_disk
from sweep.version import source_digest

_BUILDING = "building.tmp"


class Publisher:
    """For the holder of the lock. The first call fixes the points."""

    def __init__(self, store: Path) -> None:
        self._store = store
        self._staging = store / RECORDS
        self._encoder: Encoder | None = None
        self._checksums: dict[str, int] = {}

    def publish(self, tables: dict[str, Table], attrs: dict[str, Any]) -> None:
        """The log must be synced, or a power cut could leave the groups ahead of it."""
        log = extent(self._store)
        Receipt(log).write(self._store)
        try:
            if self._encoder is None or not self._encoder.fits(tables):
                self._encoder = Encoder(tables, attrs)
                self._replace_reshaped(self._encoder, tables)
            for group, table in tables.items():
                for name, content in self._encoder.changed_chunks(group, table):
                    self._put(name, content)
            self._put(METADATA, self._encoder.metadata[METADATA])
        except BaseException:
            self._encoder, self._checksums = None, {}  # it no longer knows what is on disk
            for built in (self._staging / _BUILDING).glob("*"):
                if built.suffix != ".old":
                    shutil.rmtree(built, ignore_errors=True)
            raise
        Receipt(log, source_digest(), self._checksums).write(self._store)

    def _put(self, name: str, content: bytes) -> None:
        on_disk = self._checksums.get(name) or checksum_on_disk(self._store / name)
        self._checksums[name] = zlib.crc32(content)
        if on_disk != self._checksums[name]:
            write_atomically(self._store / name, content, self._staging)

    def _replace_reshaped(self, encoder: Encoder, tables: dict[str, Table]) -> None:
        aside = self._staging / _BUILDING
        shutil.rmtree(aside, ignore_errors=True)
        self._checksums = {name: zlib.crc32(content) for name, content in encoder.metadata.items() if name != METADATA}
        reshaped = [group for group, table in tables.items() if not self._has_layout(encoder, group, table)]
        withdrawn = [group for group in METHODS if group not in tables and (self._store / group).exists()]
        if not reshaped and not withdrawn:
            return
        aside.mkdir()
        for group in reshaped:
            metadata = ((name, content) for name, content in encoder.metadata.items() if name.startswith(f"{group}/"))
            for name, content in itertools.chain(metadata, encoder.changed_chunks(group, tables[group])):
                (aside / name).parent.mkdir(parents=True, exist_ok=True)
                (aside / name).write_bytes(content)
                self._checksums[name] = zlib.crc32(content)
        # Without consolidated metadata, readers take each group as they find it, old or new.
        root = json.loads(encoder.metadata[METADATA])
        root.pop("consolidated_metadata")
        write_atomically(self._store / METADATA, json.dumps(root).encode(), self._staging)
        for group in (*reshaped, *withdrawn):
            with contextlib.suppress(FileNotFoundError):
                (self._store / group).rename(aside / f"{group}.old")
            if group in reshaped:
                (aside / group).rename(self._store / group)
        shutil.rmtree(aside, ignore_errors=True)

    def _has_layout(self, encoder: Encoder, group: str, table: Table) -> bool:
        """Whether the group on disk has these arrays, and no chunk that they lack."""
        metadata = (name for name in encoder.metadata if name.startswith(f"{group}/"))
        if any(checksum_on_disk(self._store / name) != self._checksums[name] for name in metadata):
            return False
        on_disk = {path.relative_to(self._store).as_posix() for path in (self._store / group).glob("*/c.*")}
        return on_disk <= encoder.chunk_names(group, table)
