"""From a simulated conductivity to a lab's numbers."""

from collections.abc import Sequence

import xarray as xr

from sweep.analysis import conductivity
from sweep.analysis.conductivity import Loading
from sweep.analysis.inference.comparison import Comparison, simulations_in
from sweep.analysis.inference.junction import fit_junctions
from sweep.analysis.inference.power_law import fit_power_law
from sweep.analysis.select import group_of
from sweep.api.arguments import Label, StoreSource, texts_of, tree_of
from sweep.errors import InputError
from sweep.inputs.loading_table import read_samples
from sweep.inputs.paths import PathLike, local_path
from sweep.results import JunctionFit, PowerLawFit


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
    return conductivity.density_for(group_of(tree_of(store), "conductance"), resistivity, labels)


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
    selections = texts_of("sel", sel)
    if measured is not None:
        samples = read_samples(local_path(measured), columns, sheet)
        return JunctionFit(**vars(fit_junctions(Comparison(simulations_in(tree_of(store), selections), samples))))
    if isinstance(store, xr.DataTree) or local_path(store).is_dir() or local_path(store).suffix in (".nc", ".zip"):
        raise InputError("name a table of measurements after the store; or give --resistance, to find its loading.")
    if selections:
        raise InputError("--sel chooses among a store's simulations, and there is no store. Name one, or leave it out.")
    return PowerLawFit(**vars(fit_power_law(read_samples(local_path(store), columns, sheet))))
