"""Compute a sweep. Dask is imported only when `run` is called."""

import warnings
from typing import Any

import xarray as xr

from sweep.config import ConfigSource, load_config
from sweep.driver.in_process import compute_here
from sweep.inputs.paths import PathLike, local_path
from sweep.results import Results
from sweep.store.reading import as_tree, derive_tree
from sweep.work import FAILED


def run(
    config: ConfigSource,
    store: PathLike,
    client: Any = None,
    *,
    workers: int | None = None,
    cluster: PathLike | None = None,
    part: str | None = None,
    progress: bool = True,
    discard_lost: bool = False,
) -> Results:
    """Compute what the store lacks, and return all that it holds.

    This works in a notebook, and in a script without a main guard. Ctrl-C or SIGTERM saves the finished work, and then
    raises `KeyboardInterrupt`. A point that fails raises nothing: it gives a warning, and has the status "failed".

    Parameters
    ----------
    config : path or dict
        A TOML file, or a dict of the same form.
    store : path
        The store to create or to extend.
    client : distributed.Client, optional
        A running Dask cluster, which is left running.
    workers : int, optional
        The number of local processes. By default there is one for each core.
    cluster : path, optional
        A cluster file. The workers then run as batch jobs.
    part : str, optional
        Such as "3/20", to compute only the third of 20 independent shares.
    progress : bool
        Whether to show the progress.
    discard_lost : bool
        Give up the results whose records are lost, of which the store's arrays are the last copy.

    Returns
    -------
    Results
        One group for each section of the configs that the store has seen.

    Examples
    --------
    >>> import sweep
    >>> config = {"mc": {"shape": "disk", "density": [0.3, 0.5], "box": 64}}
    >>> results = sweep.run(config, "disks.zarr", workers=1, progress=False)
    >>> results["mc"]["S"].squeeze().values.round(2)
    array([3.19, 7.27])
    """
    from sweep.batch.running import batch_cluster, launch_for
    from sweep.driver.launch import run_sweep

    launch = launch_for(part, client=client, cluster=batch_cluster(cluster), workers=workers, discard_lost=discard_lost)
    outcome = run_sweep(load_config(config), local_path(store), launch, quiet=not progress)
    return _warn_of_failures(as_tree(outcome.tables, outcome.attrs))


def compute(config: ConfigSource) -> Results:
    """Compute the same results as `run` in this process, with no cluster and no store.

    Parameters
    ----------
    config : path or dict
        A TOML file, or a dict of the same form.

    Returns
    -------
    Results
        One group for each section of the config.

    Examples
    --------
    >>> import sweep
    >>> results = sweep.compute({"cpy": {"shape": "stick", "density": 3}})
    >>> round(results["cpy"]["S"].item(), 2)
    8.3
    """
    return _warn_of_failures(derive_tree(compute_here(load_config(config))))


def _warn_of_failures(tree: xr.DataTree) -> Results:
    for name, group in tree.children.items():
        if reasons := group.dataset["reason"].values[group.dataset["status"].values == FAILED].tolist():
            warnings.warn(f"{len(reasons)} point(s) of [{name}] failed. The first: {reasons[0]}", stacklevel=3)
    return Results._of(tree)
