"""Draw a stored trial again, from its seed."""

from typing import Any

import numpy as np
import xarray as xr

from sweep.analysis.select import choose, group_of
from sweep.analysis.stored_shapes import shape_labels
from sweep.errors import InputError
from sweep.grid.base import Method
from sweep.methods import METHODS
from sweep.observables.snapshot import Snapshot
from sweep.work import Point

MOST_PARTICLES = 2e7


def _usual_group(tree: xr.DataTree, given: list[str]) -> str:
    """The first that has all these labels; one that the store has, if possible."""
    names = ["mc", "conductance", *(name for name, method in METHODS.items() if method.has_snapshots)]
    fitting = [name for name in names if set(given) <= {*METHODS[name].dims, *METHODS[name].optional_dims, "density"}]
    return next((name for name in fitting if name in tree.children), fitting[0])


def point_at(method: Method[Any], chosen: xr.Dataset) -> Point:
    """Of a group that has one label left along each dimension of the grid."""
    coordinates = {str(name): values.item() for name, values in chosen.coords.items() if not values.ndim}
    return method.stored_point(coordinates | {"shape": shape_labels(chosen)[0]})


def regenerate(
    tree: xr.DataTree, group: str | None, labels: dict[str, str | float | None], trial: int, seed: int | None
) -> Snapshot:
    given = [name for name, label in labels.items() if label is not None]
    group = group or _usual_group(tree, given)
    if group not in METHODS or not METHODS[group].has_snapshots:
        drawable = ", ".join(name for name, method in METHODS.items() if method.has_snapshots)
        raise InputError(f"only {drawable} have trials to draw, not '{group}'.")
    method = METHODS[group]
    for name in given:
        if name not in (
            *method.dims,
            *method.optional_dims,
            "density",
        ):  # releases have taken a density for a threshold
            raise InputError(f"a trial of [{group}] has no {name} to choose. Leave it out.")
    wanted = {dim: labels.get(dim) for dim in (*method.dims, *method.optional_dims)}
    point = point_at(method, choose(group_of(tree, group), wanted, "trial", "--{}"))

    seeds = np.atleast_1d(tree.attrs["seed"]).tolist()
    seed = seeds[0] if seed is None else seed
    if seed not in seeds:
        raise InputError(f"the store has no seed {seed}. It has: {', '.join(map(str, seeds))}.")
    if not 0 <= trial < 2**62:
        raise InputError(f"trials are numbered from 0; there is no trial {trial}.")
    if method.particles(point) > MOST_PARTICLES:
        raise InputError(f"a snapshot holds at most {MOST_PARTICLES:.0g} particles. Choose a smaller box.")
    snapshot = method.snapshot(point, seed, trial)
    if not len(snapshot.positions):
        raise InputError(f"trial {trial} has no particles. Choose another.")
    return snapshot
