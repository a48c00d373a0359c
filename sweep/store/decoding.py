"""Datasets from files that were copied into memory as they are, compressed.

So a dataset never changes or fails with the disk, and its size follows the results, however empty their grid.
"""

import functools
import io
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from zarr.buffer.cpu import Buffer
from zarr.storage import MemoryStore

from sweep.arrays import Array
from sweep.errors import SweepError
from sweep.grid.scattered import Selection
from sweep.store import lazy

_Reader = Callable[[Any, Selection], Array]
"""Reads part of the named variable."""


def _in_memory(files: dict[str, bytes]) -> Any:
    return MemoryStore({name: Buffer.from_bytes(content) for name, content in files.items()}, read_only=True)


def zarr_tree(files: dict[str, bytes], path: Path) -> xr.DataTree:
    """`path` is for messages."""
    tree = xr.open_datatree(_in_memory(files), engine="zarr", cache=False)
    return xr.DataTree.from_dict({node.path: _rebuilt(node.to_dataset(), path) for node in tree.subtree})


def zarr_group(files: dict[str, bytes], name: str | None, path: Path) -> xr.Dataset:
    """One group, or the root, whatever the state of the others."""
    prefix = f"{name}/" if name else ""
    own = {file.removeprefix(prefix): content for file, content in files.items() if file.startswith(prefix)}
    with warnings.catch_warnings(action="ignore"):
        return _rebuilt(xr.open_dataset(_in_memory(own), engine="zarr", cache=False), path)


def netcdf_tree(content: bytes, path: Path) -> xr.DataTree:
    """The file is opened anew for each later read: HDF5 crashes at exit if one in memory is still open."""
    with xr.open_datatree(io.BytesIO(content), engine="h5netcdf", cache=False) as tree:
        groups = {
            node.path: _rebuilt(node.to_dataset(), path, functools.partial(_from_netcdf, content, node.path))
            for node in tree.subtree
        }
    return xr.DataTree.from_dict(groups)


def _from_dataset(dataset: xr.Dataset, name: Any, selection: Selection) -> Array:
    return dataset.variables[name][selection].values


def _from_netcdf(content: bytes, group: str, name: Any, selection: Selection) -> Array:
    with xr.open_dataset(io.BytesIO(content), engine="h5netcdf", group=group, cache=False) as dataset:
        return _from_dataset(dataset, name, selection)


def _rebuilt(dataset: xr.Dataset, path: Path, later: _Reader | None = None) -> xr.Dataset:
    """With no encoding, and strings as objects whichever way the library reads them."""
    now = functools.partial(_from_dataset, dataset)
    loaded = {*dataset.coords, *lazy.to_load({name: array.size for name, array in dataset.data_vars.items()})}

    def entry(name: Any) -> lazy.Entry:
        variable = dataset.variables[name]
        dtype = np.dtype(object) if variable.dtype.kind in "TU" else variable.dtype
        read = functools.partial(_read_block, now if name in loaded else later or now, name, dtype, path)
        return variable.dims, read(()) if name in loaded else lazy.Unread(variable.shape, dtype, read), variable.attrs

    variables, coordinates = ({name: entry(name) for name in names} for names in (dataset.data_vars, dataset.coords))
    return lazy.dataset(variables, coordinates, dataset.attrs)


def _read_block(reader: _Reader, name: Any, dtype: np.dtype[Any], path: Path, selection: Selection) -> Array:
    try:
        return reader(name, selection).astype(dtype, copy=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise SweepError(f"{path} is damaged ({error}). Copy or export it again.") from None
