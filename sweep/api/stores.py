"""Open, check, join and export stores."""

import os
import warnings
from collections.abc import Sequence
from typing import Any

from sweep.api.arguments import StoreSource, tree_of
from sweep.batch import tracking
from sweep.errors import DamageWarning
from sweep.inputs.paths import PathLike, local_path
from sweep.observables.snapshot import Snapshot
from sweep.results import Results
from sweep.store.export import export_tree
from sweep.store.merging import merge_stores


def open(store: PathLike) -> Results:
    """Read a store or an export into memory. A sweep may be writing to it meanwhile.

    In a group of over 150 MB, the largest variables stay compressed until they are used, so select first.

    Parameters
    ----------
    store : path
        A store, a store packed with zip or tar, or a file from `export`.

    Returns
    -------
    Results
        All its groups.

    Examples
    --------
    >>> import sweep
    >>> point = sweep.open("quickstart.zarr")["mc"].sel(shape="stick", box=128, density=3)
    >>> print(f"{point['S'].item():.2f} ± {point['S_err'].item():.2f}")
    10.72 ± 0.02
    """
    return Results._of(tree_of(store))


def status(store: PathLike) -> dict[str, Any]:
    """Check a store, and say what is done, pending, failed, damaged and queued.

    Parameters
    ----------
    store : path
        The store.

    Returns
    -------
    dict
        What ``sweep status --json`` prints. "complete" is true once nothing is missing, and "active" while a job or a
        driver is at work.

    Examples
    --------
    >>> import sweep
    >>> sweep.status("quickstart.zarr")["complete"]
    True
    """
    return tracking.status(local_path(store))


def merge(stores: Sequence[PathLike], output: PathLike) -> Results:
    """Join stores. Trials of one seed count once, and those of different seeds are pooled.

    Parameters
    ----------
    stores : list of paths
        The stores to read. They are not changed.
    output : path
        The store to create or to extend.

    Returns
    -------
    Results
        All that `output` then holds.

    Examples
    --------
    A store that is merged twice still has its 200 trials:

    >>> import sweep
    >>> merged = sweep.merge(["quickstart.zarr", "quickstart.zarr"], "merged.zarr")
    >>> int(merged["mc"]["trials"].max())
    200
    """
    sources = [stores] if isinstance(stores, str | os.PathLike) else stores
    for remark in merge_stores(list(map(local_path, sources)), local_path(output)).remarks:
        warnings.warn(remark, DamageWarning, stacklevel=2)
    return open(output)


def export(store: StoreSource | Snapshot, output: PathLike) -> None:
    """Write a store's results, or a trial's particles, to one file.

    Parameters
    ----------
    store : path, Results or Snapshot
        What to write.
    output : path
        For results, NAME.nc (NetCDF) or NAME.zip (zipped Zarr). For a snapshot, NAME.csv, NAME.xyz or NAME.gsd.

    Returns
    -------
    None

    Examples
    --------
    >>> import sweep
    >>> sweep.export("quickstart.zarr", "quickstart.nc")
    >>> sorted(sweep.open("quickstart.nc").children)
    ['cpy', 'mc']
    """
    if isinstance(store, Snapshot):
        from sweep.present.trial_files import write_particles

        write_particles(store, local_path(output))
    else:
        export_tree(tree_of(store), local_path(output))
