"""Which variables and coordinates the options of `sweep plot` name."""

from collections.abc import Sequence

import xarray as xr

from sweep.analysis.rows import Rows
from sweep.analysis.select import stored_name
from sweep.errors import InputError, suggest
from sweep.present import axes, listing


def name_in(dataset: xr.Dataset, option: str, given: str) -> str:
    """As the group spells it."""
    known = [str(name) for name in dataset.variables]
    wanted = stored_name(given.strip().replace("-", "_"), known)
    spellings = [name for name in known if name == wanted] or [name for name in known if name.lower() == wanted.lower()]
    if spellings:
        return spellings[0]
    if option == "--y":
        choices = [name for name in known if name in dataset.data_vars and axes.is_numeric(dataset[name])]
    else:
        choices = [name for name in known if name in dataset.coords or name in axes.stand_ins(dataset)]
    choices = [name for name in choices if not name.endswith("_err")]
    raise InputError(f"{option}: this group has no '{given}'. {suggest(wanted, choices)}")


def chosen_y(dataset: xr.Dataset, given: str | None, others: Sequence[str], selected: Sequence[str]) -> str:
    """By default the group's main variable, or the first that varies along what the user has named."""
    if given:
        name = name_in(dataset, "--y", given)
        if dataset[name].dtype.kind not in "fiub":
            raise InputError(f"--y: {name} is text, and cannot be drawn. 'sweep show --var {name}' lists it.")
        return name
    measured = [str(name) for name, values in dataset.data_vars.items() if values.dtype.kind == "f"]
    measured = [
        name for name in measured if not name.endswith("_err") and name not in (*axes.stand_ins(dataset), *others)
    ]
    shown = [name for name in dataset.attrs["shown"].split() if name in measured]
    ranked = [*shown, *listing.simplest_first(dataset, measured)]
    if not ranked:
        raise InputError("this group has no values yet. 'sweep status' says why.")
    wanted = {*selected, *(dim for name in others for dim in dataset[name].dims)}
    return next((name for name in ranked if wanted <= set(dataset[name].dims)), ranked[0])


def check_roles(dataset: xr.Dataset, rows: Rows, x: str, y: str, by: Sequence[str]) -> None:
    for option, name in (("--x", x), *(("--by", name) for name in by)):
        if not rows.spans(dataset[name]):
            raise InputError(f"{option}: {y} does not depend on {name}. Its dimensions are {', '.join(rows.dims)}.")
    if x not in dataset.coords and not axes.is_numeric(dataset[x]):
        raise InputError(f"--x: {x} is neither a coordinate nor a number. Choose from: {', '.join(rows.dims)}.")
    for name in by:
        if name == x:
            raise InputError(f"{x} is on the x axis, so it cannot also tell the curves apart. Change --x or --by.")
        if name not in (*rows.dims, *axes.shape_parameters(dataset)):
            raise InputError(f"--by takes a dimension or a shape parameter. Those of {y} are {', '.join(rows.dims)}.")
