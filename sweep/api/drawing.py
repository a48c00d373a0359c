"""Figures, reports, and single trials."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import xarray as xr

from sweep.analysis.regenerate import regenerate
from sweep.api.arguments import Label, StoreSource, texts_of, tree_of
from sweep.inputs.paths import PathLike, local_path
from sweep.observables.snapshot import Snapshot

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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

    chart = chart_of_group(tree_of(store), group, texts_of("sel", sel), x, y, texts_of("by", by), log)
    return chart_plot(chart).show(path)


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
    write_report(tree_of(store), title, local_path(output), [figures] if isinstance(figures, str) else figures)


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
    return regenerate(tree_of(store), group, labels, trial, seed)
