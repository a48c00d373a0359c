"""The receipt of the labelled groups: their files' checksums, and the log and the code that they came from."""

import contextlib
import json
import zlib
from dataclasses import dataclass, field
from pathlib import Path

from sweep.store.folder import RECORDS, write_atomically
from sweep.store.log import extent
from sweep.version import source_digest

_NAME = "published.json"


@dataclass(frozen=True)
class Receipt:
    """While the groups are being replaced, it has the log's extent alone."""

    log: list[int] = field(default_factory=list)
    source: str | None = None
    files: dict[str, int] = field(default_factory=dict)

    @staticmethod
    def read(store: Path) -> "Receipt":
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            content = json.loads((store / RECORDS / _NAME).read_bytes())
            return Receipt(list(map(int, content["log"])), content.get("source"), dict(content["files"]))
        return Receipt()

    def write(self, store: Path) -> None:
        write_atomically(store / RECORDS / _NAME, json.dumps(vars(self)).encode(), store / RECORDS)

    def damaged_files(self, store: Path) -> list[str]:
        """Published files that are missing or changed."""
        return [name for name, checksum in self.files.items() if checksum_on_disk(store / name) != checksum]

    def intact_files(self, store: Path) -> dict[str, bytes]:
        contents = {}
        for name, checksum in self.files.items():
            with contextlib.suppress(OSError):
                if zlib.crc32(content := (store / name).read_bytes()) == checksum:
                    contents[name] = content
        return contents

    def is_current(self, store: Path) -> bool:
        """Whether the groups hold everything in the log, and were derived by this very code."""
        return (self.log, self.source) == (extent(store), source_digest())


def checksum_on_disk(path: Path) -> int | None:
    try:
        return zlib.crc32(path.read_bytes())
    except OSError:
        return None
