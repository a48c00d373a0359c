"""The fit of every shape and n_max in a store, as one labelled dataset."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import xarray as xr

from sweep.analysis.fitted import Renormalization
from sweep.analysis.law import law_named
from sweep.analysis.renormalization import Options, fit_simulations
from sweep.analysis.select import requested
from sweep.analysis.stored_shapes import shapes_of
from sweep.errors import InputError
from sweep.work import DONE, FAILED, NOT_REQUESTED

_NUMBERS = {
    "A": "A in ρ_PY = A - B ln(ρ_c - ρ_MC); for the anchored law, its limit at ρ_c",
    "B": "B in the same",
    "density_c": "the threshold that was used",
    "a2": "a₂ of the anchored law",
    "a3": "a₃ of the anchored law",
    "rms_residual": "root mean square of ρ_PY less the law",
    "chi_square": "χ² per degree of freedom",
    "b": "b of the pole law",
    "pole": "the density at which cPY diverges",
    "P_misfit": "the most by which the matched cPY misses P(r)",
}
_SUFFIXES = {"": "{long_name}", "_err": "standard error of {name}", "_sys": "systematic error of {name}"}


def default_fits(tree: xr.DataTree, shapes: Sequence[str]) -> dict[str, Renormalization | str]:
    """Of those shapes that have both [mc] and [cpy]: the fit of the law that suits each, or why there is none."""
    both = set(shapes_of(tree, "mc")) & set(shapes_of(tree, "cpy"))
    fits = {}
    for shape in (shape for shape in shapes if shape in both):
        has_pole = np.isfinite(tree["cpy"]["density_c"].sel(shape=shape)).any()
        fits[shape] = _outcome(tree, Options(shape, law="pole" if has_pole else "paper"))
    return fits


def _outcome(tree: xr.DataTree, options: Options) -> Renormalization | str:
    try:
        return fit_simulations(tree, None, options)
    except InputError as error:
        return str(error)


def fit_all(tree: xr.DataTree, options: Options) -> xr.Dataset:
    """A fit that is not possible has the status "failed", and a reason."""
    shapes = shapes_of(tree, "mc")
    if not set(shapes) & set(shapes_of(tree, "cpy")):
        raise InputError("no shape in the store has both [mc] and [cpy] results. 'sweep init --fit SHAPE' writes both.")
    cpy = tree["cpy"].to_dataset()
    outcomes: dict[tuple[str, int], Renormalization | str] = {}
    for shape in (shape for shape in shapes if shape in cpy["shape"].values):
        for n_max in requested(cpy[["status"]].sel(shape=shape), "n_max")["n_max"].values.tolist():
            outcomes[shape, n_max] = _outcome(tree, dataclasses.replace(options, shape=shape, n_max=n_max))
    first = next(iter(outcomes.values()))
    if isinstance(first, str) and all(outcome == first for outcome in outcomes.values()):
        raise InputError(first)
    return _labelled(outcomes, law_named(options.law))


def _labelled(outcomes: dict[tuple[str, int], Renormalization | str], law: str) -> xr.Dataset:
    shapes, orders = (sorted(set(labels)) for labels in zip(*outcomes, strict=True))
    cells = [outcomes.get((shape, n_max)) for shape in shapes for n_max in orders]
    fits = [cell if isinstance(cell, Renormalization) else None for cell in cells]

    def variable(values: list, long_name: str, dtype: type = object) -> tuple:
        return ("shape", "n_max"), np.array(values, dtype).reshape(len(shapes), -1), {"long_name": long_name}

    fields = {field.name for field in dataclasses.fields(Renormalization)}
    variables = {
        name + suffix: variable(
            [getattr(fit, name + suffix, np.nan) for fit in fits], text.format(name=name, long_name=long_name), float
        )
        for name, long_name in _NUMBERS.items()
        for suffix, text in _SUFFIXES.items()
        if name + suffix in fields
    }
    variables["densities"] = variable([fit.mapping.sizes["density"] if fit else 0 for fit in fits], "number used", int)
    states = [DONE if fit else FAILED if cell else NOT_REQUESTED for fit, cell in zip(fits, cells, strict=True)]
    variables["status"] = variable(states, "state of the fit")
    variables["reason"] = variable(
        [" ".join(cell.split()) if isinstance(cell, str) else "" for cell in cells], "why there is no fit"
    )
    variables["caveat"] = variable([" ".join(fit.warnings) if fit else "" for fit in fits], "the fit's warnings")
    shown = "A A_sys B B_sys a2 a3 b b_sys pole density_c rms_residual chi_square densities reason"
    return xr.Dataset(variables, {"shape": np.array(shapes, object), "n_max": orders}, {"law": law, "shown": shown})
