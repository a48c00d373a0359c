"""Fits to simulated clusters: the density map, and critical exponents."""

import os
from collections.abc import Sequence
from typing import TypeAlias

import xarray as xr

from sweep.analysis import all_fits, critical, renormalization
from sweep.analysis.select import parse_range
from sweep.analysis.user_data import TableFile
from sweep.api.arguments import StoreSource, tree_of
from sweep.errors import InputError
from sweep.inputs.paths import PathLike, local_path
from sweep.results import Fit

Range: TypeAlias = str | Sequence[float | None] | None
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xvg", ".agr", ".xlsx", ".xlsm", ".xls", ".ods")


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
        return Fit(**vars(renormalization.fit_pairs(table, None if store is None else tree_of(store), options)))
    if store is None:
        raise InputError("name the store to fit, or give a table of your own (ρ_MC, ρ_PY) with --pairs.")
    return Fit(**vars(renormalization.fit_simulations(tree_of(store), table, options)))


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
    return all_fits.fit_all(tree_of(store), renormalization.Options(None, None, box, *ranges, match, density_c, law))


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
    return critical.exponents(tree_of(store), shape, density_c)
