"""Every method's threshold for every shape, beside the printed and published values."""

import itertools

import numpy as np
import xarray as xr

from sweep import references
from sweep.analysis.flagged import flags_in, warnings_in
from sweep.present import stored
from sweep.present.grid import Grid, Notice, with_error
from sweep.shapes.labels import parse_shape
from sweep.theory.nncpt import closures_of
from sweep.work import DONE

_NOT_RUN = "not run"
_SHELL = "NNCPT, our shell closure"
_EIGENVALUE = "Second virial, eigenvalue"
_TERMS = {
    "covered_fraction_c": "covered fraction",
    "contacts_c": "contacts per particle",
    "core_fraction_c": "the cores' volume fraction",
}
_VIRIAL_ROWS = {
    "Second virial": "second",
    "Third virial": "third",
    "Fourth virial": "fourth",
    "[2,1] Padé": "pade",
    _EIGENVALUE: "eigenvalue",
}


class _NoThreshold(str):
    """The cell of a theory that has shown none so far. It alone gives its shape no row."""


def _at_highest_order(cpy: xr.Dataset) -> xr.Dataset:
    """Of one shape, if its pole depends on n_max."""
    if "n_max" not in cpy["density_c"].dims:
        return cpy
    solved = np.flatnonzero((cpy["status"] == DONE).any("density").values)
    return cpy.isel(n_max=solved[-1] if len(solved) else -1)


def _computed_threshold(tree: xr.DataTree, shape: str, row: str) -> str:
    group = {"Monte Carlo": "threshold", "NNCPT": "nncpt", _SHELL: "nncpt", "cPY": "cpy"}.get(row, "virial")
    data = stored.shape_data(tree, group, shape)
    if data is None or (row == _SHELL and "shell" not in closures_of(parse_shape(shape))):
        return _NOT_RUN
    if row == _SHELL:
        data = data.assign(density_c=data["density_c_shell"], root=data["root_shell"])
    if group == "virial":
        if _VIRIAL_ROWS[row] not in data["approximation"]:  # an old export has no eigenvalue
            return _NOT_RUN
        data = data.sel(approximation=_VIRIAL_ROWS[row])
    if group == "cpy":
        data = _at_highest_order(data)
    if np.isfinite(value := float(data["density_c"])):
        text = with_error(value, float(data.get("density_c_err", np.nan)))
        is_extension = row == "NNCPT" and parse_shape(shape).dimension == 3
        return f"{text} (our extension)" if is_extension else text
    if "root" in data and data["root"].item():
        return str(data["root"].item())
    if group == "cpy" and (solved := stored.with_values(data, "S")) is not None:
        return _NoThreshold(f"none up to {float(solved['density'][-1]):g}")
    return "no result yet"


def threshold_tables(tree: xr.DataTree) -> list[Grid | str]:
    shapes, methods = stored.shapes_in(tree), [*references.TABLE_I["stick"], _SHELL]
    if not all(parse_shape(shape).is_uniform for shape in shapes):  # for the others it is the second virial again
        methods.append(_EIGENVALUE)
    cells = {shape: [_computed_threshold(tree, shape, row) for row in methods] for shape in shapes}
    shapes = [
        shape
        for shape in shapes
        if any(cell != _NOT_RUN and not isinstance(cell, _NoThreshold) for cell in cells[shape])
    ]
    blocks: list[Grid | str] = []
    if paper := [shape for shape in shapes if shape in references.TABLE_I]:
        header = ["method", *(f"{shape}, {source}" for shape in paper for source in ("computed", "printed"))]
        rows = [
            [row, *(cell for shape in paper for cell in (cells[shape][k], references.TABLE_I[shape][row]))]
            for k, row in enumerate(references.TABLE_I["stick"])
            if any(cells[shape][k] != _NOT_RUN for shape in paper)
        ]
        blocks += [f"The printed values are from Table I of {references.PAPER}.", Grid(header, rows)]
        if "stick" in paper and "virial" in tree.children:
            blocks.append("The printed Padé value for sticks is a misprint: the paper's own C⁺₄ gives 3.867.")
    if others := [shape for shape in shapes if shape not in paper]:
        used = [k for k in range(len(methods)) if any(cells[shape][k] != _NOT_RUN for shape in others)]
        rows = [[shape, *(cells[shape][k] for k in used)] for shape in others]
        blocks.append(Grid(["shape", *(methods[k] for k in used)], rows))
        published = {shape: references.THRESHOLDS[shape] for shape in others if shape in references.THRESHOLDS}
        blocks += [
            f"Published for {shape}: {with_error(known.value, known.error)} ({known.source})."
            for shape, known in published.items()
        ]
    return [*blocks, *_other_terms(tree, shapes), *_caveats(tree, shapes)]


def _other_terms(tree: xr.DataTree, shapes: list[str]) -> list[Grid]:
    measured = {shape: data for shape in shapes if (data := stored.shape_data(tree, "threshold", shape)) is not None}
    names = [name for name in _TERMS if any(name in data for data in measured.values())]
    rows = [
        [shape, *(with_error(float(data[name]), float(data[f"{name}_err"])) for name in names)]
        for shape, data in measured.items()
    ]
    return [Grid(["at the simulated threshold", *map(_TERMS.__getitem__, names)], rows)] if names else []


def _caveats(tree: xr.DataTree, shapes: list[str]) -> list[str]:
    paragraphs: list[str] = []
    for shape, (group, method) in itertools.product(
        shapes, [("threshold", "Monte Carlo"), ("virial", "virial series")]
    ):
        data = stored.shape_data(tree, group, shape)
        for flag in [] if data is None else flags_in(data):
            text = f"for {shape}, {method}: {flag.sentence}."
            paragraphs.append(f"Note {text}" if flag.is_note else Notice(f"Caveat {text}"))
    for shape in shapes:
        paragraphs += _doubts_of_pole(tree, shape)
    return paragraphs


def _doubts_of_pole(tree: xr.DataTree, shape: str) -> list[str]:
    if (cpy := stored.shape_data(tree, "cpy", shape)) is None:
        return []
    cpy, found = _at_highest_order(cpy), []
    if doubts := [flag for flag in warnings_in(cpy) if "density_c" in flag.concerns]:
        found.append(f"Caveat for {shape}, cPY: {doubts[0].sentence}.")
    measured = stored.shape_data(tree, "threshold", shape)
    if measured is not None and cpy["density_c"] < measured["density_c"] - 3 * measured["density_c_err"]:
        found.append(f"For {shape}, cPY diverges below the true threshold, at densities that do not percolate.")
    return [Notice(text) for text in found]
