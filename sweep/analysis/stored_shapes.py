"""The shapes of a store. A label that was read from a group no longer knows its definition; the group does."""

import numpy as np
import xarray as xr

from sweep.grid.table import NAMED_SHAPES
from sweep.shapes.named import catalog_in, parse_among
from sweep.shapes.shape import Shape


def stored_shape(results: xr.DataTree | xr.Dataset, label: str) -> Shape:
    """`parse_shape`, which also knows the named shapes of a store or of one group."""
    groups = results.children.values() if isinstance(results, xr.DataTree) else [results]
    catalogs = (catalog_in(group.attrs.get(NAMED_SHAPES, "")) for group in groups)
    return parse_among({title: own for catalog in catalogs for title, own in catalog.items()}, label)


def shapes_along(group: xr.Dataset) -> list[Shape]:
    return [stored_shape(group, label) for label in np.atleast_1d(group["shape"].values).tolist()]


def shape_labels(group: xr.Dataset) -> list[str]:
    """As `parse_shape` can read them, be they named or not."""
    if NAMED_SHAPES in group.attrs:
        return [shape.label for shape in shapes_along(group)]
    return list(np.atleast_1d(group["shape"].values).tolist())


def shapes_of(tree: xr.DataTree, group: str) -> list[str]:
    """`shape_labels`; none if there is no such group."""
    return shape_labels(tree[group].to_dataset()) if group in tree.children else []
