"""What a store holds, in one screen: a line for each method and shape, and whatever is flagged."""

import itertools
import textwrap
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from sweep.analysis.select import shapes_of
from sweep.present import stored
from sweep.present.grid import Grid, with_error
from sweep.work import DONE, FAILED, NOT_REQUESTED, PENDING

if TYPE_CHECKING:
    from sweep.analysis.renormalization import Renormalization

_LONGEST_CAVEAT = 100


def _value(data: xr.Dataset, name: str) -> str:
    return with_error(float(data[name]), float(data.get(f"{name}_err", np.nan)))


def _span(name: str) -> Callable[[xr.Dataset], str]:
    """From the lowest density to the highest, at the last of any other labels that has the variable."""

    def describe(data: xr.Dataset) -> str:
        data = data[[own for own in (name, f"{name}_err") if own in data]]
        where = []
        for dim in (dim for dim in data[name].dims if dim != "density"):
            if (having := stored.with_values(data, name, str(dim))) is None:
                return ""
            data = having.isel({dim: -1})
            label = data[dim].item()
            where += [f"{dim} {label if isinstance(label, str) else format(label, 'g')}"] * (having.sizes[dim] > 1)
        if (line := stored.with_values(data, name)) is None:
            return ""
        ends = [line.isel(density=k) for k in sorted({0, line.sizes["density"] - 1})]
        values = " to ".join(f"{_value(end, name)} at {float(end['density']):g}" for end in ends)
        return f"{name} = {values}" + f" ({', '.join(where)})" * bool(where)

    return describe


def _threshold(data: xr.Dataset) -> str:
    return f"ρ_c = {_value(data, 'density_c')}" if np.isfinite(data["density_c"]) else ""


def _theory(data: xr.Dataset) -> str:
    return _threshold(data) or _span("S")(data)


def _virial(data: xr.Dataset) -> str:
    roots = {name: data.sel(approximation=name) for name in ("pade", "second")}
    return next((f"{text} ({name})" for name, root in roots.items() if (text := _threshold(root))), "")


_HEADLINES: dict[str, Callable[[xr.Dataset], str]] = {
    "threshold": _threshold,
    "mc": _span("S"),
    "conductance": _span("sigma"),
    "closure": _span("K"),
    "cpy": _theory,
    "nncpt": _theory,
    "virial": _virial,
}


def _rows(tree: xr.DataTree, group: str) -> Iterator[list[str]]:
    for shape in (shape for shape in stored.shapes_in(tree) if shape in shapes_of(tree, group)):
        data = tree[group].to_dataset().sel(shape=shape)
        asked, done = int((data["status"] != NOT_REQUESTED).sum()), int((data["status"] == DONE).sum())
        yield [group, shape, f"{done} of {asked}" if done < asked else str(asked), _HEADLINES[group](data)]


def _fit_row(shape: str, fit: "Renormalization") -> list[str]:
    a, b = (
        f"{with_error(getattr(fit, name), getattr(fit, f'{name}_err'))} ± {getattr(fit, f'{name}_sys'):.2g}"
        for name in "AB"
    )
    return ["fit", shape, str(fit.mapping.sizes["density"]), f"A = {a}, B = {b}"]


def _flags(group: str, data: xr.Dataset) -> Iterator[str]:
    """The commonest first. Each says how many results it concerns."""
    found = Counter(filter(None, data["caveat"].values.ravel())) if "caveat" in data else Counter[str]()
    if "box_too_small" in data:
        found["the box is too small"] = int((data["box_too_small"] & ~stored.percolating(data)).sum())
    found["stopped at max_trials"] = sum("max_trials" in reason for reason in data["reason"].values.ravel())
    found["failed"], found["pending"] = (int((data["status"] == status).sum()) for status in (FAILED, PENDING))
    for text, count in (+found).most_common():
        yield f"{group}, {count} × {textwrap.shorten(text, _LONGEST_CAVEAT, placeholder=' …')}"


def overview(
    tree: xr.DataTree, fits: Mapping[str, "Renormalization"], most_rows: int, most_flags: int
) -> list[Grid | str]:
    groups = [group for group in _HEADLINES if group in tree.children]
    sources = [_rows(tree, group) for group in groups] + [itertools.starmap(_fit_row, fits.items())] * bool(fits)
    each, rows = max(most_rows // max(len(sources), 1), 1), []
    for source, count in zip(sources, [*(tree[group].sizes["shape"] for group in groups), len(fits)], strict=False):
        own = list(itertools.islice(source, each if count <= each else max(each - 1, 1)))
        rows += own + [[own[0][0], f"and {count - len(own)} more", "", ""]] * (count > len(own))
    by_group = [list(_flags(group, tree[group].to_dataset())) for group in groups]
    by_group.append([f"fit of {shape}: {len(fit.warnings)} warning(s)" for shape, fit in fits.items() if fit.warnings])
    flags = [flag for tier in itertools.zip_longest(*by_group) for flag in tier if flag]
    if len(flags) > most_flags:
        flags[most_flags - 1 :] = [f"and {len(flags) - most_flags + 1} more, which the tables show"]
    flagged = "\n  ".join(["Flagged:", *flags]) if flags else "Nothing is flagged."
    return [Grid(["method", "shape", "points", "result"], rows), flagged]
