"""Datasets whose large variables are built only as far as they are read."""

import itertools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from xarray.core import indexing  # the interface that xarray documents for backends

from sweep.arrays import Array
from sweep.grid.scattered import Selection

LOADED_BYTES = 150e6  # of a group; its largest variables beyond that stay lazy


class Unread(xr.backends.BackendArray):
    def __init__(self, shape: tuple[int, ...], dtype: np.dtype[Any], read: Callable[[Selection], Array]) -> None:
        self.shape, self.dtype, self.read = shape, dtype, read

    def __getitem__(self, key: Any) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._block)

    def _block(self, key: tuple[Any, ...]) -> Array:
        single = [isinstance(part, int | np.integer) for part in key]
        block = self.read(tuple(slice(part, part + 1) if one else part for part, one in zip(key, single, strict=True)))
        return block.squeeze(tuple(np.flatnonzero(single)))


class _Backend(xr.backends.BackendEntrypoint):
    """Through it, lazy variables are cached once read whole and copied on writing, like those of any file."""

    def open_dataset(self, filename_or_obj: Any, *, drop_variables: Any = None) -> xr.Dataset:
        return filename_or_obj  # type: ignore[no-any-return]


Entry = tuple[tuple[Any, ...], Array | Unread, Mapping[Any, Any]]
"""Dimensions, values and attributes."""


def to_load(sizes: Mapping[Any, int]) -> set[Any]:
    """The smallest variables, as many as fit in `LOADED_BYTES`."""
    names = sorted(sizes, key=sizes.__getitem__)
    totals = itertools.accumulate(8 * sizes[name] for name in names)
    return {name for name, total in zip(names, totals, strict=True) if total <= LOADED_BYTES}


def dataset(variables: Mapping[Any, Entry], coordinates: Mapping[Any, Entry], attrs: Mapping[Any, Any]) -> xr.Dataset:
    loaded, built = to_load({name: values.size for name, (_, values, _) in variables.items()}), {}
    for name, (dims, values, own) in variables.items():
        data: Any = values
        if isinstance(values, Unread):
            data = values.read((slice(None),) * len(dims)) if name in loaded else indexing.LazilyIndexedArray(values)
        built[name] = xr.Variable(dims, data, own)
    whole = xr.Dataset(built, coordinates, attrs)
    return whole if len(loaded) == len(built) else xr.open_dataset(whole, engine=_Backend).drop_encoding()
