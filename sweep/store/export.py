"""One file to carry home: NetCDF or zipped Zarr."""

import contextlib
import os
import tempfile
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path

import xarray as xr

from sweep.errors import InputError
from sweep.store.archive import holds_store
from sweep.store.reading import read_tree

_NETCDF_SUFFIXES = (".nc", ".nc4", ".netcdf", ".h5")


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary name that becomes `path` once it is written in full."""
    aside = path.with_name(f".{os.getpid()}.{path.name}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        aside.touch()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}. Choose another path.") from None
    try:
        yield aside
        aside.replace(path)
    finally:
        aside.unlink(missing_ok=True)


def export_tree(tree: xr.DataTree, path: Path) -> None:
    suffix = path.suffix.lower()
    if suffix not in (*_NETCDF_SUFFIXES, ".zip"):
        raise InputError(
            f"cannot tell a format from '{path.name}'. End the name with .nc (NetCDF) or .zip (zipped Zarr)."
        )
    if path.exists() and not _is_export(path):
        raise InputError(f"{path} exists and is not an earlier export, so it is left untouched. Choose another name.")
    with replacing(path) as aside:
        (_write_zip if suffix == ".zip" else _write_netcdf)(tree, aside)


def _is_export(path: Path) -> bool:
    try:
        return path.is_file() and not holds_store(path) and read_tree(path) is not None
    except InputError:
        return False


def _write_netcdf(tree: xr.DataTree, path: Path) -> None:
    packing = {"zlib": True, "complevel": 1, "fletcher32": True}
    encoding = {
        node.path: {name: packing for name, array in node.data_vars.items() if array.size and array.dtype.kind == "f"}
        for node in tree.subtree
    }
    tree.to_netcdf(path, engine="h5netcdf", encoding=encoding)


def _write_zip(tree: xr.DataTree, path: Path) -> None:
    # Zarr rewrites metadata as it goes, which a zip file cannot do.
    with tempfile.TemporaryDirectory(dir=path.parent) as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")
        tree.to_zarr(scratch, mode="w", consolidated=True, zarr_format=3)
        with zipfile.ZipFile(path, "w") as archive:
            for file in sorted(Path(scratch).rglob("*")):
                if file.is_file():
                    archive.write(file, file.relative_to(scratch))
