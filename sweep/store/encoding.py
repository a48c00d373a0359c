"""The labelled groups as the files of a Zarr store, made one chunk at a time."""

import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import zarr
from zarr.codecs import Crc32cCodec, ZstdCodec
from zarr.storage import MemoryStore

from sweep.grid.scattered import Scattered
from sweep.grid.table import Column, Table
from sweep.store import chunks

METADATA = "zarr.json"


def _create_array(group: zarr.Group, name: str, column: Column, attrs: dict[str, str]) -> Any:
    values, kind = column.values, column.values.dtype.kind
    return group.create_array(
        name,
        shape=values.shape,
        dtype=str if kind == "O" else values.dtype,
        chunks=chunks.chunk_shape(values),
        compressors=[ZstdCodec(level=1), Crc32cCodec()],
        fill_value=values.fill if isinstance(values, Scattered) else {"f": np.nan, "O": ""}.get(kind, 0),
        attributes={**column.attrs, **attrs},
        dimension_names=column.dims,
        chunk_key_encoding={"name": "default", "separator": "."},  # no folders, as inodes may be rationed
        config={"write_empty_chunks": True},
    )


def _columns(table: Table) -> dict[str, Column]:
    """With `status` last: it must not say done before the values are there."""
    columns = table.coordinates | table.variables
    return {name: columns[name] for name in sorted(columns, key=lambda name: name == "status")}


def _layout(tables: dict[str, Table]) -> dict[str, Any]:
    return {
        group: (table.attrs, {name: column.values.shape for name, column in _columns(table).items()})
        for group, table in tables.items()
    }


class Encoder:
    """For tables whose points stay the same. Only chunks that hold a requested point exist."""

    def __init__(self, tables: dict[str, Table], attrs: dict[str, Any]) -> None:
        self._layout = _layout(tables)
        self._buffers: dict[str, Any] = {}
        self._arrays: dict[str, Any] = {}
        self._encoded: dict[str, Any] = {}
        memory = MemoryStore(self._buffers)
        root = zarr.create_group(memory, attributes=attrs, zarr_format=3)
        for group_name, table in tables.items():
            group = root.create_group(group_name, attributes=table.attrs)
            labels = {name: column.dims[0] for name, column in table.coordinates.items() if column.dims != (name,)}
            for name, column in table.coordinates.items():
                self._arrays[f"{group_name}/{name}"] = _create_array(group, name, column, {})
            for name, column in table.variables.items():
                own = " ".join(label for label, dim in labels.items() if dim in column.dims)
                self._arrays[f"{group_name}/{name}"] = _create_array(group, name, column, {"coordinates": own})
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Consolidated metadata")
            for path in (*tables, None):
                zarr.consolidate_metadata(memory, path)
        self.metadata: dict[str, bytes] = {name: buffer.to_bytes() for name, buffer in self._buffers.items()}

    def fits(self, tables: dict[str, Table]) -> bool:
        """Whether they still have the same arrays. Those of a user's function appear with its first results."""
        return _layout(tables) == self._layout

    def chunk_names(self, group: str, table: Table) -> set[str]:
        return {
            _chunk_name(f"{group}/{name}", block)
            for name, column in _columns(table).items()
            for block in chunks.occupied(column.values, self._arrays[f"{group}/{name}"].chunks)
        }

    def changed_chunks(self, group: str, table: Table) -> Iterator[tuple[str, bytes]]:
        """All of a group's chunks at first, and later those whose points have changed."""
        for name, column in _columns(table).items():
            path, values = f"{group}/{name}", column.values
            array = self._arrays[path]
            for block in self._changed_blocks(values, self._encoded.get(path), array.chunks):
                region = chunks.region(block, array.chunks, values.shape)
                array[region] = values.read(region) if isinstance(values, Scattered) else values[region]
                yield _chunk_name(path, block), self._buffers.pop(_chunk_name(path, block)).to_bytes()
            self._encoded[path] = values

    @staticmethod
    def _changed_blocks(values: Any, earlier: Any, chunk: chunks.Shape) -> Iterable[chunks.Block]:
        if earlier is None:
            return chunks.occupied(values, chunk)
        if isinstance(values, Scattered):
            return chunks.occupied(values, chunk, values.changed_since(earlier))
        same = np.array_equal(values, earlier, equal_nan=values.dtype.kind == "f")
        return () if same else chunks.occupied(values, chunk)


def _chunk_name(path: str, block: chunks.Block) -> str:
    return f"{path}/c.{'.'.join(map(str, block))}"
