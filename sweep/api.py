"""The functions of the Python interface. Those that run a sweep import Dask only when called."""

import os
import warnings
from collections.abc import Sequence
from typing import Any, TypeAlias

import xarray as xr

from sweep.analysis import all_fits, conductivity, critical, renormalization
from sweep.analysis.conductivity import Loading
from sweep.analysis.regenerate import regenerate
from sweep.analysis.select import parse_range
from sweep.analysis.user_data import TableFile
from sweep.batch import tracking
from sweep.config import ConfigSource, load_config
from sweep.driver.in_process import compute_here
from sweep.errors import DamageWarning, InputError
from sweep.inputs.paths import PathLike, local_path
from sweep.observables.snapshot import Snapshot
from sweep.results import Fit, Results
from sweep.store.export import export_tree
from sweep.store.merging import merge_stores
from sweep.store.reading import as_tree, derive_tree, read_tree
from sweep.work import FAILED

StoreSource: TypeAlias = PathLike | xr.DataTree
Range: TypeAlias = str | Sequence[float | None] | None
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xvg", ".agr", ".xlsx", ".xlsm", ".xls", ".ods")


def _tree(store: StoreSource) -> xr.DataTree:
    return store.root if isinstance(store, xr.DataTree) else read_tree(local_path(store))


def _warn_of_failures(tree: xr.DataTree) -> Results:
    for name, group in tree.children.items():
        if reasons := group.dataset["reason"].values[group.dataset["status"].values == FAILED].tolist():
            warnings.warn(f"{len(reasons)} point(s) of [{name}] failed. The first: {reasons[0]}", stacklevel=3)
    return Results._of(tree)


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

    config: a TOML file, or a dict of the same form.
    client: a `distributed.Client`, which is left running. Or `cluster`, a cluster file; or `workers`, the size of
        a LocalCluster, which is the default.
    part: "K/N", to compute one of N independent shares.
    discard_lost: give up the results whose records are lost, of which the store's arrays are the last copy.
    Points that fail raise no error: they give a warning, and have the status "failed" and a reason.
    """
    from sweep.batch.running import batch_cluster, launch_for
    from sweep.driver.launch import run_sweep

    launch = launch_for(part, client=client, cluster=batch_cluster(cluster), workers=workers, discard_lost=discard_lost)
    outcome = run_sweep(load_config(config), local_path(store), launch, quiet=not progress)
    return _warn_of_failures(as_tree(outcome.tables, outcome.attrs))


def compute(config: ConfigSource) -> Results:
    """The same results as `run`, computed in this process with no cluster, and not stored."""
    return _warn_of_failures(derive_tree(compute_here(load_config(config))))


def open(store: PathLike) -> Results:
    """A store or an export, read into memory. A sweep may be writing to it.

    In a group of over 150 MB, the largest variables stay compressed until they are used, so select first.
    """
    return Results._of(_tree(store))


def status(store: PathLike) -> dict[str, Any]:
    """What is done, pending, failed, damaged and queued, as `sweep status --json` prints it."""
    return tracking.status(local_path(store))


def merge(stores: Sequence[PathLike], output: PathLike) -> Results:
    """Add the stores' results to `output`. Trials of one seed count once; those of different seeds are pooled."""
    sources = [stores] if isinstance(stores, str | os.PathLike) else stores
    for remark in merge_stores(list(map(local_path, sources)), local_path(output)).remarks:
        warnings.warn(remark, DamageWarning, stacklevel=2)
    return open(output)


def export(store: StoreSource, output: PathLike) -> None:
    """Write the labelled groups to one file: NetCDF (.nc) or zipped Zarr (.zip)."""
    export_tree(_tree(store), local_path(output))


def report(store: StoreSource, output: PathLike, *, figures: Sequence[str] = ("pdf", "png")) -> None:
    """Write one HTML page, and its figures in these formats to the folder NAME-figures beside it."""
    from sweep.present.report import write_report

    title = "percolation-sweep" if isinstance(store, xr.DataTree) else local_path(store).resolve().name
    write_report(_tree(store), title, local_path(output), [figures] if isinstance(figures, str) else figures)


def fit(
    store: StoreSource | None = None,
    shape: str | None = None,
    *,
    n_max: int | None = None,
    box: float | None = None,
    density_range: Range = None,
    r_range: Range = None,
    match: str = "P",
    density_c: float | str | None = None,
    pairs: PathLike | None = None,
    profiles: PathLike | None = None,
    columns: str | Sequence[str | int] | None = None,
    sheet: str | None = None,
    law: str = "paper",
) -> Fit:
    """Map simulated densities to cPY densities, and fit ρ_PY = A - B ln|ρ_MC - ρ_c|.

    n_max: by default the one with the most solved densities. box: by default each density's largest.
    density_range, r_range: (low, high), both included; None leaves an end open.
    match: "P", "lnP" or "S".
    density_c: a number, "published", "measured" or "free". By default published if there is such a value.
    pairs: a table of your own (ρ_MC, ρ_PY[, error]). It needs no store, and may be named in its place.
    profiles: a table of your own (ρ_MC, r, P[, error]), to match against the store's cPY.
    columns: that table's columns in this order, as headers or numbers from 1. By default they are found by name.
    sheet: its sheet, if it is a workbook with numbers in several.
    law: "paper", or "anchored" for ρ_PY = ρ_MC + B[-ln(1 - u) - u] + a₂u² + a₃u³ with u = ρ_MC/ρ_c.
    """
    if pairs is None and isinstance(store, str | os.PathLike) and local_path(store).suffix.lower() in _TABLE_SUFFIXES:
        store, pairs = None, store
    ranges = parse_range("density range", density_range), parse_range("r range", r_range)
    options = renormalization.Options(shape, n_max, box, *ranges, match, density_c, law)
    if pairs is not None and profiles is not None:
        raise InputError("give a table of pairs or a table of profiles, not both.")
    own = pairs if pairs is not None else profiles
    if own is None and (columns is not None or sheet is not None):
        raise InputError("--columns and --sheet describe a table of your own. Name it with --pairs or --profiles.")
    table = None if own is None else TableFile(local_path(own), columns, sheet)
    if table is not None and pairs is not None:
        return Fit(**vars(renormalization.fit_pairs(table, None if store is None else _tree(store), options)))
    if store is None:
        raise InputError("name the store to fit, or give a table of your own (ρ_MC, ρ_PY) with --pairs.")
    return Fit(**vars(renormalization.fit_simulations(_tree(store), table, options)))


def fit_all(
    store: StoreSource,
    *,
    box: float | None = None,
    density_range: Range = None,
    r_range: Range = None,
    match: str = "P",
    density_c: float | str | None = None,
    law: str = "paper",
) -> xr.Dataset:
    """`fit` for every shape and n_max of a store. Where there is no fit, the values are NaN and `reason` says why."""
    ranges = parse_range("density range", density_range), parse_range("r range", r_range)
    return all_fits.fit_all(_tree(store), renormalization.Options(None, None, box, *ranges, match, density_c, law))


def exponents(store: StoreSource, shape: str | None = None, *, density_c: float | str | None = None) -> xr.Dataset:
    """beta_over_nu, gamma_over_nu and fractal_dimension, each with its `_err`, from [mc] boxes at the threshold.

    density_c: a number, "published" or "measured". By default published if there is such a value.
    """
    return critical.exponents(_tree(store), shape, density_c)


def snapshot(
    store: StoreSource,
    shape: str | None = None,
    *,
    density: float | None = None,
    box: float | None = None,
    trial: int = 0,
    seed: int | None = None,
    group: str | None = None,
    electrodes: str | None = None,
    junction_resistance: float | None = None,
    wire_resistance: float | None = None,
    tunnelling_length: float | None = None,
) -> Snapshot:
    """Draw one trial again. Labels may be left out where the store has only one.

    seed: which one, in a store that pools several.
    group: any simulated one; of "threshold", a trial at the moment when a cluster first wraps. The default is "mc";
        or "conductance", if electrodes or a resistance are named, or the store has no "mc"; or else what it has.
    """
    labels = {"shape": shape, "box": box, "density": density, "electrodes": electrodes}
    labels |= {"junction_resistance": junction_resistance, "wire_resistance": wire_resistance}
    labels |= {"tunnelling_length": tunnelling_length}
    return regenerate(_tree(store), group, labels, trial, seed)


def density_for(
    store: StoreSource,
    resistivity: float,
    shape: str | None = None,
    *,
    electrodes: str | None = None,
    box: float | None = None,
    junction_resistance: float | None = None,
    wire_resistance: float | None = None,
    tunnelling_length: float | None = None,
) -> Loading:
    """The density at which 1/sigma, in 2D the sheet resistance, has this value. It never extrapolates.

    The labels choose a curve of the store's `conductance`, and may be left out where it has only one.
    """
    labels = {"shape": shape, "electrodes": electrodes, "box": box, "tunnelling_length": tunnelling_length}
    labels |= {"junction_resistance": junction_resistance, "wire_resistance": wire_resistance}
    return conductivity.density_for(_tree(store), resistivity, labels)
