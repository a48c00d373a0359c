"""The parts of a store that figures draw: one shape's data, without what is still missing."""

import numpy as np
import xarray as xr

from sweep.analysis.flagged import has_warning
from sweep.analysis.stored_shapes import shapes_of
from sweep.arrays import Array
from sweep.methods import METHODS
from sweep.shapes.labels import parse_shape
from sweep.statistics.flags import Code
from sweep.work import DONE


def groups_in(tree: xr.DataTree) -> dict[str, xr.Dataset]:
    """In the order of the methods."""
    return {name: tree[name].to_dataset() for name in METHODS if name in tree.children}


def shapes_in(tree: xr.DataTree) -> list[str]:
    """The paper's two first, then by kind and aspect."""
    labels = {label for group in tree.children for label in shapes_of(tree, group)}
    return sorted(
        labels,
        key=lambda label: (
            label != "stick",
            label != "disk",
            parse_shape(label).name,
            parse_shape(label).aspect or 0,
            label,
        ),
    )


def shape_data(tree: xr.DataTree, group: str, shape: str) -> xr.Dataset | None:
    if shape in shapes_of(tree, group):
        return tree[group].to_dataset().sel(shape=shape)
    return None


def with_values(dataset: xr.Dataset | None, variable: str, dim: str = "density") -> xr.Dataset | None:
    """Only the labels along `dim` at which the variable has a finite value; None if there is none."""
    if dataset is None or variable not in dataset:
        return None
    finite = np.isfinite(dataset[variable].transpose(dim, ...).values)
    keep = finite.any(axis=tuple(range(1, finite.ndim)))
    return dataset.isel({dim: keep}) if keep.any() else None


def simulations(tree: xr.DataTree, shape: str, variable: str, group: str = "mc") -> xr.Dataset | None:
    """Each density in the largest box that has the variable."""
    mc = with_values(shape_data(tree, group, shape), variable)
    if mc is None:
        return None
    has = mc[variable].notnull().any([dim for dim in mc[variable].dims if dim not in ("box", "density")])
    return mc.isel(box=(has * mc["box"]).fillna(0).argmax("box").reset_coords(drop=True))


def theory(tree: xr.DataTree, shape: str, variable: str, highest_order: bool = False) -> xr.Dataset | None:
    """cPY at one n_max: the highest, or else the one with the most densities."""
    cpy = with_values(shape_data(tree, "cpy", shape), variable, "n_max")
    if cpy is None:
        return None
    solved = np.zeros(cpy.sizes["n_max"]) if highest_order else (cpy["status"] == DONE).sum("density").values
    return with_values(cpy.isel(n_max=max(range(len(solved)), key=lambda k: (solved[k], k))), variable)


def percolating(mc: xr.Dataset) -> xr.DataArray:
    """False throughout an export of a release before 1.4."""
    return mc["percolating"] if "percolating" in mc else xr.zeros_like(mc["box_too_small"])


def box_is_too_small(mc: xr.Dataset) -> Array:
    """Whether the box biases S by more than a note's worth."""
    return np.asarray(mc["box_too_small"].values & (percolating(mc).values | has_warning(mc, Code.BOX_TOO_SMALL)))


def evenly_chosen(count: int, most: int) -> Array:
    """At most this many indices below `count`, with both ends among them."""
    return np.unique(np.linspace(0, count - 1, most).round().astype(int))


def marked(label: str, data: xr.Dataset | None, variable: str | None = None) -> str:
    """A legend's entry, which says if a warning holds for any of its points."""
    return f"{label} (has a caveat)" if data is not None and has_warning(data, of=variable).any() else label


def at_density(dataset: xr.Dataset | None, density: float) -> xr.Dataset | None:
    return dataset.sel(density=density) if dataset is not None and density in dataset["density"].values else None


def showcase_densities(dataset: xr.Dataset, shape: str) -> list[float]:
    """Two densities to show: the paper's if they are there, otherwise the middle and the top of the sound ones."""
    densities = dataset["density"].values
    if "box_too_small" in dataset:
        small, doubtful = box_is_too_small(dataset), has_warning(dataset)
        densities = next((densities[keep] for keep in (~small & ~doubtful, ~small) if keep.any()), densities)
    if shape == "stick" and {2.5, 5.0} <= set(densities):
        return [2.5, 5.0]
    return sorted({float(densities[(len(densities) - 1) // 2]), float(densities[-1])})
