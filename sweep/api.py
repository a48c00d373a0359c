"""The functions of the Python interface. Those that run a sweep import Dask only when called."""

import os
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import xarray as xr

from sweep.analysis import all_fits, conductivity, critical, renormalization
from sweep.analysis.conductivity import Loading
from sweep.analysis.inference.comparison import Comparison, simulations_in
from sweep.analysis.inference.junction import fit_junctions
from sweep.analysis.inference.power_law import fit_power_law
from sweep.analysis.regenerate import regenerate
from sweep.analysis.select import group_of, parse_range
from sweep.analysis.user_data import TableFile
from sweep.batch import tracking
from sweep.config import ConfigSource, load_config
from sweep.driver.in_process import compute_here
from sweep.errors import DamageWarning, InputError
from sweep.inputs.loading_table import read_samples
from sweep.inputs.paths import PathLike, local_path
from sweep.observables.snapshot import Snapshot
from sweep.results import Fit, JunctionFit, PowerLawFit, Results
from sweep.store.export import export_tree
from sweep.store.merging import merge_stores
from sweep.store.reading import as_tree, derive_tree, read_tree
from sweep.work import FAILED

if TYPE_CHECKING:
    from matplotlib.figure import Figure

StoreSource: TypeAlias = PathLike | xr.DataTree
Range: TypeAlias = str | Sequence[float | None] | None
Label: TypeAlias = float | str | None  # a text has a unit, as "12 mg/m²" does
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
    return Results._of(_tree(store))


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
        export_tree(_tree(store), local_path(output))


def plot(
    store: StoreSource,
    group: str,
    *,
    x: str | None = None,
    y: str | None = None,
    by: str | Sequence[str] = (),
    sel: str | Sequence[str] = (),
    log: str | None = None,
    path: PathLike | None = None,
) -> "Figure":
    """Draw any variable against any coordinate, with its errors. Flagged points get open symbols.

    Parameters
    ----------
    store : path or Results
        A store or an export.
    group : str
        Such as "mc", "threshold" or "conductance".
    x : str, optional
        A dimension, a shape parameter such as "aspect", or another variable. By default one that varies.
    y : str, optional
        The variable. By default the group's main one.
    by : str or list of str, optional
        There is one curve for each of its values. Any other dimension that varies makes panels.
    sel : str or list of str, optional
        Selections such as "shape=stick", "density=2,3" or "r=:5".
    log : {"x", "y", "xy", "none"}, optional
        The logarithmic axes. By default those on which most values would otherwise lie flat.
    path : path, optional
        Where to save the figure, as .pdf, .png or .svg.

    Returns
    -------
    matplotlib.figure.Figure
        With a footnote for each warning, and for whatever could not be drawn.

    Examples
    --------
    >>> import sweep
    >>> figure = sweep.plot("quickstart.zarr", "mc", x="r", y="P", sel="density=3,4,5", path="P.png")
    >>> figure.axes[0].get_yscale()
    'log'
    """
    from sweep.present.chart import chart_of_group
    from sweep.present.figures.chart import chart_plot

    chart = chart_of_group(_tree(store), group, _texts("sel", sel), x, y, _texts("by", by), log)
    return chart_plot(chart).show(path)


def _texts(name: str, given: str | Sequence[str]) -> list[str]:
    texts = [given] if isinstance(given, str) else given
    if not isinstance(texts, list | tuple) or not all(isinstance(text, str) for text in texts):
        raise InputError(f'{name} is a text or a list of texts, as in by="box" and sel=["shape=stick", "density=2:4"].')
    return list(texts)


def report(store: StoreSource, output: PathLike, *, figures: Sequence[str] = ("pdf", "png")) -> None:
    """Write one HTML page with a store's tables, its figures and an explorer. The page needs no network.

    Parameters
    ----------
    store : path or Results
        A store or an export.
    output : path
        NAME.html.
    figures : list of {"pdf", "png", "svg"}
        The formats in which the figures are also saved, to the folder NAME-figures beside the page.

    Returns
    -------
    None

    Examples
    --------
    >>> import os, sweep
    >>> sweep.report(sweep.compute({"nncpt": {"shape": "disk"}}), "disks.html", figures=["pdf"])
    >>> "disk-size.pdf" in os.listdir("disks-figures")
    True
    """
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
    """Match each simulated density to a cPY density, and fit ρ_PY = A − B ln(ρ_c − ρ_MC).

    Parameters
    ----------
    store : path or Results
        With ``[mc]`` and ``[cpy]`` results for the shape.
    shape : str, optional
        Needed if the store has several.
    n_max : int, optional
        The order of cPY. By default the one with the most solved densities, and then the highest.
    box : float, optional
        By default each density's largest usable box.
    density_range, r_range : (low, high), optional
        The densities and the distances to use. Both ends count, and None leaves an end open.
    match : {"P", "lnP", "S"}
        What cPY is to reproduce. Matching S is another mapping, with other A and B.
    density_c : float, "published", "measured" or "free", optional
        The threshold ρ_c. By default the published one if there is one, and else the store's own.
    pairs : path, optional
        A table of your own, of ρ_MC, ρ_PY and perhaps its error. It needs no store, and may be named in its place.
    profiles : path, optional
        A table of your own, of ρ_MC, r, P and perhaps its error, to match against the store's cPY.
    columns : str or list, optional
        That table's columns in this order, as headers or as numbers from 1. By default they are found by name.
    sheet : str, optional
        Its sheet, if it is a workbook with numbers in several.
    law : {"paper", "anchored", "pole"}
        With u = ρ_MC/ρ_c, the second is ρ_PY = ρ_MC + B[−ln(1 − u) − u] + a₂u² + a₃u³. The third is for 3D, where cPY
        diverges at ρ*: ρ_PY = ρ*[1 − (1 − u)^ν (1 + (ν − ρ_c/ρ*)u + bu²)].

    Returns
    -------
    Fit
        A and B with their errors, the matched densities, and any warnings.

    Examples
    --------
    >>> import sweep
    >>> fit = sweep.fit("quickstart.zarr")
    >>> print(f"B = {fit.B:.2f} ± {fit.B_err:.2f} ± {fit.B_sys:.2f}")
    B = 4.33 ± 0.01 ± 0.05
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
    """Do `fit` for every shape and every n_max of a store.

    Parameters
    ----------
    store : path or Results
        With ``[mc]`` and ``[cpy]`` results.
    box, density_range, r_range, match, density_c, law : optional
        As for `fit`.

    Returns
    -------
    xarray.Dataset
        A, B and their errors along "shape" and "n_max". Where there is no fit they are NaN, and "reason" says why.

    Examples
    --------
    >>> import sweep
    >>> fits = sweep.fit_all("quickstart.zarr")
    >>> round(fits["A"].sel(shape="stick", n_max=4).item(), 2)
    7.76
    """
    ranges = parse_range("density range", density_range), parse_range("r range", r_range)
    return all_fits.fit_all(_tree(store), renormalization.Options(None, None, box, *ranges, match, density_c, law))


def exponents(store: StoreSource, shape: str | None = None, *, density_c: float | str | None = None) -> xr.Dataset:
    """Fit critical exponents to two or more boxes of ``[mc]`` or ``[curve]`` at the threshold.

    Parameters
    ----------
    store : path or Results
        With boxes at the threshold, or at densities close around it.
    shape : str, optional
        Needed if the store has several.
    density_c : float, "published" or "measured", optional
        The threshold. By default the published one if there is one, and else the store's own.

    Returns
    -------
    xarray.Dataset
        "beta_over_nu", "gamma_over_nu" and "fractal_dimension", each with its error, and the attribute "warnings".

    Examples
    --------
    >>> import sweep
    >>> critical = {"shape": "disk", "density": 1.12808737, "box": [8, 16, 32], "trials": 2000, "r_max": 0}
    >>> found = sweep.exponents(sweep.compute({"mc": critical}))
    >>> print(f"{found['gamma_over_nu']:.3f} ± {found['gamma_over_nu_err']:.3f}")
    1.791 ± 0.008
    """
    return critical.exponents(_tree(store), shape, density_c)


def snapshot(
    store: StoreSource,
    shape: str | None = None,
    *,
    density: Label = None,
    box: Label = None,
    trial: int = 0,
    seed: int | None = None,
    group: str | None = None,
    electrodes: str | None = None,
    junction_resistance: Label = None,
    wire_resistance: Label = None,
    tunnelling_length: Label = None,
    junction_sigma: Label = None,
    strain: Label = None,
) -> Snapshot:
    """Draw one trial again, from the store's seed. A label may be left out where the store has only one.

    Parameters
    ----------
    store : path or Results
        A store or an export.
    shape, density, box : optional
        The point. For a shape in lab units, a label may be a text such as "12 mg/m²".
    trial : int
        The trial's number, from 0.
    seed : int, optional
        Which seed, in a store that pools several.
    group : str, optional
        Any simulated group. A trial of "threshold" is drawn at the moment when a cluster first wraps. The default is
        "mc"; or "conductance", if electrodes or a resistance are named, or the store has no "mc"; or else what it has.
    electrodes, junction_resistance, wire_resistance, tunnelling_length, junction_sigma, strain : optional
        The further labels of a point of "conductance".

    Returns
    -------
    Snapshot
        The particles and their clusters.

    Examples
    --------
    >>> import sweep
    >>> trial = sweep.snapshot("quickstart.zarr", density=5, trial=0)
    >>> len(trial.positions), len(trial.largest_cluster)
    (82110, 1931)
    """
    labels = {"shape": shape, "box": box, "density": density, "electrodes": electrodes}
    labels |= {"junction_resistance": junction_resistance, "wire_resistance": wire_resistance}
    labels |= {"tunnelling_length": tunnelling_length, "junction_sigma": junction_sigma, "strain": strain}
    return regenerate(_tree(store), group, labels, trial, seed)


def density_for(
    store: StoreSource,
    resistivity: float | str,
    shape: str | None = None,
    *,
    electrodes: str | None = None,
    box: Label = None,
    junction_resistance: Label = None,
    wire_resistance: Label = None,
    tunnelling_length: Label = None,
    junction_sigma: Label = None,
    strain: Label = None,
) -> Loading:
    """Find the density at which a material has the wanted resistivity. It never extrapolates.

    Parameters
    ----------
    store : path or Results
        With ``[conductance]`` results on both sides of that density.
    resistivity : float or str
        1/sigma; in 2D this is the sheet resistance. Or a text with a unit, such as "100 Ω/sq", "5 Ω cm" or "0.1 S/m".
    shape, electrodes, box, junction_resistance, wire_resistance, tunnelling_length, junction_sigma, strain : optional
        The labels of the curve to use. Each may be left out where the store has only one.

    Returns
    -------
    Loading
        The density, its error, and the flags of the points that it rests on.

    Examples
    --------
    >>> import sweep
    >>> film = sweep.compute({"conductance": {"shape": "stick", "density": [10, 12, 14, 16], "box": 16}})
    >>> round(sweep.density_for(film, 0.4).density, 2)
    12.6
    """
    labels = {"shape": shape, "electrodes": electrodes, "box": box, "tunnelling_length": tunnelling_length}
    labels |= {"junction_resistance": junction_resistance, "wire_resistance": wire_resistance}
    labels |= {"junction_sigma": junction_sigma, "strain": strain}
    return conductivity.density_for(group_of(_tree(store), "conductance"), resistivity, labels)


def infer(
    store: StoreSource,
    measured: PathLike | None = None,
    *,
    sel: str | Sequence[str] = (),
    columns: str | Sequence[str | int] | None = None,
    sheet: str | None = None,
) -> JunctionFit | PowerLawFit:
    """Fit measured resistances or conductivities: the junction resistance with a store, or a power law without one.

    Parameters
    ----------
    store : path or Results
        With ``[conductance]`` results around the samples' loadings. For the power law, name the table here instead.
    measured : path, optional
        A table of the resistance or the conductivity against the loading or the transmittance, and perhaps their
        errors. Its headers give the units.
    sel : str or list of str, optional
        Selections such as "shape=silver", where the store has several models.
    columns : str or list, optional
        The table's loading, its resistance or conductivity, and perhaps the error of that: as headers, or as numbers
        from 1. By default they are found by their names and units.
    sheet : str, optional
        Its sheet, if it is a workbook with numbers in several.

    Returns
    -------
    JunctionFit or PowerLawFit
        With errors, and any warnings.

    Examples
    --------
    >>> import pathlib, sweep
    >>> film = sweep.compute({"conductance": {"shape": "stick", "density": [10, 14, 20], "box": 24}})
    >>> _ = pathlib.Path("samples.csv").write_text("density,resistance\\n10,41\\n12,23\\n15,13.1\\n18,8.3")
    >>> fit = sweep.infer(film, "samples.csv")
    >>> print(f"{fit.junction_resistance:.0f} ± {fit.junction_resistance_err:.0f}", fit.warnings)
    51 ± 1 ()
    """
    selections = _texts("sel", sel)
    if measured is not None:
        samples = read_samples(local_path(measured), columns, sheet)
        return JunctionFit(**vars(fit_junctions(Comparison(simulations_in(_tree(store), selections), samples))))
    if isinstance(store, xr.DataTree) or local_path(store).is_dir() or local_path(store).suffix in (".nc", ".zip"):
        raise InputError("name a table of measurements after the store; or give --resistance, to find its loading.")
    if selections:
        raise InputError("--sel chooses among a store's simulations, and there is no store. Name one, or leave it out.")
    return PowerLawFit(**vars(fit_power_law(read_samples(local_path(store), columns, sheet))))
