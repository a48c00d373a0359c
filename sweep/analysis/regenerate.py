"""Draw a stored trial again, from its seed."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from sweep.analysis.select import group_of, pick, requested
from sweep.arrays import Array
from sweep.contacts import forest
from sweep.contacts.clusters import Clusters, clusters_from_contacts
from sweep.errors import InputError
from sweep.geometry.shape import parse_shape
from sweep.measure.backbone import Backbone, distant_pair, find_backbone
from sweep.montecarlo.trial import Simulation
from sweep.montecarlo.wrapping import WrappingTrials
from sweep.work import NOT_REQUESTED

MOST_PARTICLES = 2e7


@dataclass(frozen=True)
class Trial:
    """One trial's particles, in the form that `find_clusters` takes, and their clusters."""

    shape: str
    box: float
    density: float
    seed: int
    trial: int
    positions: Array
    orientations: Array | None
    sizes: Array
    clusters: Clusters

    @property
    def largest_cluster(self) -> Array:
        """Its particles' indices."""
        return np.flatnonzero(self.clusters.labels == self.clusters.sizes.argmax())

    def backbone(self, ends: tuple[int, int] | None = None) -> Backbone:
        """Between two particles; by default, two of the largest cluster that are many contacts apart."""
        contacts, count = self.clusters.contacts, len(self.positions)
        return find_backbone(contacts, count, *(ends or distant_pair(contacts, count, self.largest_cluster[0])))


def _choose_point(dataset: xr.Dataset, wanted: dict[str, str | float | None]) -> xr.Dataset:
    """A label may be left out where the store has only one."""
    for dim in sorted(map(str, dataset["status"].dims), key=lambda dim: wanted[dim] is None):
        dataset = requested(dataset, dim)
        labels = dataset[dim].values.tolist()
        if wanted[dim] is None and len(labels) != 1:
            listed = ", ".join(label if isinstance(label, str) else f"{label:g}" for label in labels[:20])
            raise InputError(f"choose the trial's {dim}, with --{dim}. The store has: {listed}.")
        dataset = pick(dataset, **{dim: labels[0] if wanted[dim] is None else wanted[dim]})
    assert dataset["status"] != NOT_REQUESTED
    return dataset


def regenerate(
    tree: xr.DataTree, group: str, labels: dict[str, str | float | None], trial: int, seed: int | None
) -> Trial:
    """A trial of `mc`, or of `threshold` at the moment when a cluster first wraps."""
    if group not in ("mc", "threshold"):
        raise InputError(f"only mc and threshold have trials to draw, not '{group}'.")
    point = _choose_point(group_of(tree, group), labels)
    seeds = np.atleast_1d(tree.attrs["seed"]).tolist()
    seed = seeds[0] if seed is None else seed
    if seed not in seeds:
        raise InputError(f"the store has no seed {seed}. It has: {', '.join(map(str, seeds))}.")
    if not 0 <= trial < 2**62:
        raise InputError(f"trials are numbered from 0; there is no trial {trial}.")
    shape, box = parse_shape(point["shape"].item()), float(point["box"])
    density = float(point["density"]) if group == "mc" else shape.density_scale
    if shape.particles(density, box) > MOST_PARTICLES:
        raise InputError(f"a snapshot holds at most {MOST_PARTICLES:.0g} particles. Choose a smaller box.")
    if group == "mc":
        simulation = Simulation(shape, box, density, seed)
        particles, linker = simulation.draw(trial), simulation.linker
        born = np.ones(particles.count, bool)
    else:
        trials = WrappingTrials.of_seed(shape, box, seed)
        (particles, born), linker = trials.at_first_wrap(trial), trials.linker
        density = born.sum() / shape.particles(1, box)
    if not born.any():
        raise InputError(f"trial {trial} has no particles. Choose another.")
    contacts = linker.contacts(particles)
    contacts = np.ascontiguousarray(contacts[:, born[contacts[: forest.IMAGE]].all(axis=0)])
    contacts[: forest.IMAGE] = (np.cumsum(born) - 1)[contacts[: forest.IMAGE]]
    bodies = particles.bodies()[born]
    orientations = bodies[:, :3] if shape.dimension == 3 else np.arctan2(bodies[:, 1], bodies[:, 0])
    positions = particles.positions()[born, : shape.dimension]
    clusters = clusters_from_contacts(contacts, len(bodies), shape.dimension)
    return Trial(
        shape.label, box, float(density), seed, trial, positions,
        orientations if shape.kind.oriented else None, bodies[:, 3], clusters,
    )  # fmt: skip
