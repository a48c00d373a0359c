"""Open a store or an export as a DataTree. Readers take no lock and change nothing."""

import warnings
import zipfile
from pathlib import Path
from typing import Any

import xarray as xr
from zarr.storage import ZipStore

from sweep.errors import InputError
from sweep.methods.table import CAVEAT, Column, Table
from sweep.store import archive, folder, labelled, publish
from sweep.store.ledger import Ledger
from sweep.work import NOT_REQUESTED

_UNCHECKED = "exported by release 1.0, which missed some biases and understated some errors; export the store again"


def as_tree(tables: dict[str, Table], attrs: dict[str, Any]) -> xr.DataTree:
    def unpack(columns: dict[str, Column]) -> dict[str, Any]:
        return {name: (column.dims, column.values, column.attrs) for name, column in columns.items()}

    groups = {
        name: xr.Dataset(unpack(table.variables), unpack(table.coordinates), table.attrs)
        for name, table in tables.items()
    }
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=attrs), **groups})


def derive_tree(ledger: Ledger) -> xr.DataTree:
    return as_tree(labelled.tables(ledger), labelled.root_attrs(ledger))


def read_tree(path: Path) -> xr.DataTree:
    """A store, a packed store or an export, loaded into memory."""
    with archive.unpacked(path) as place:
        return _read_store(place) if folder.is_store(place) or not place.exists() else _read_export(place)


def _read_store(path: Path) -> xr.DataTree:
    """If the labelled groups are out of date or damaged, they are derived afresh."""
    folder.require_store(path)
    stamp = publish.log_stamp(path)
    if publish.is_current(path):
        try:
            tree = _load(path, engine="zarr")
            if publish.log_stamp(path) == stamp:
                return tree
        except (OSError, ValueError, KeyError):
            pass  # a writer has begun to replace the groups
    return derive_tree(Ledger.read(path))


def _read_export(path: Path) -> xr.DataTree:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if zipfile.is_zipfile(path):
                with ZipStore(path, mode="r") as zipped:
                    tree = _load(zipped, engine="zarr")
            else:
                tree = _load(path, engine="zarr" if path.is_dir() else "h5netcdf")
    except Exception:  # each library fails in its own way on a foreign or damaged file
        tree = xr.DataTree()
    if tree.attrs.get("created_by") != "percolation-sweep":
        raise InputError(f"{path} is neither a store nor an intact export of one. Check the path.")
    folder.check_format(path, tree.attrs["format_version"])
    _mark_unchecked(tree)
    return tree


def _mark_unchecked(tree: xr.DataTree) -> None:
    """An export has no records to derive today's flags from, so one of release 1.0 says that it lacks them."""
    if "derived_by" in tree.attrs:
        return
    for name in tree.children.keys() & ("mc", "cpy", "threshold", "virial"):
        group = tree[name].to_dataset()
        before = group["caveat"] if "caveat" in group else xr.full_like(group["status"], "")
        asked = (group["status"] != NOT_REQUESTED).any([dim for dim in group["status"].dims if dim not in before.dims])
        caveat = before.where((before != "") | ~asked, _UNCHECKED).assign_attrs(long_name=CAVEAT, units="1")
        tree[name] = group.assign(caveat=caveat)


def _load(source: Any, engine: str) -> xr.DataTree:
    """With strings as objects, whichever way the library read them."""
    with xr.open_datatree(source, engine=engine) as tree:
        groups = {node.path: node.to_dataset().load().drop_encoding() for node in tree.subtree}
    for path, dataset in groups.items():
        text = {name: array.astype(object) for name, array in dataset.variables.items() if array.dtype.kind in "TU"}
        groups[path] = dataset.assign({name: text[name] for name in dataset.data_vars if name in text}).assign_coords(
            {name: text[name] for name in dataset.coords if name in text}
        )
    return xr.DataTree.from_dict(groups)
