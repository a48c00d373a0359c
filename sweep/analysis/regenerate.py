"""Draw a stored trial again, from its seed."""

import dataclasses
from dataclasses import dataclass

import numpy as np
import xarray as xr

from sweep.analysis.select import choose, group_of
from sweep.arrays import Array
from sweep.errors import InputError
from sweep.inputs.orientations import checked_axes
from sweep.methods import METHODS
from sweep.neighbors import forest
from sweep.neighbors.clusters import Clusters, clusters_from_contacts
from sweep.neighbors.system import Configuration
from sweep.observables.backbone import Backbone, distant_pair, find_backbone
from sweep.observables.own_conductance import Conduction, solve_between_bars, solve_periodic
from sweep.shapes.labels import parse_shape
from sweep.sources.chains.onsets import OnsetTrials
from sweep.sources.chains.trials import ChainSimulation
from sweep.sources.networks import System
from sweep.sources.poisson.adding import WrappingTrials
from sweep.sources.trial import Simulation

MOST_PARTICLES = 2e7
_GROUPS = ("mc", "threshold", "conductance")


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
    conduction: Conduction | None = None
    """For a trial of `conductance`."""

    @property
    def _poses(self) -> Array:
        """See `bodies.body`."""
        shape, count = parse_shape(self.shape), len(self.sizes)
        axes = np.tile([1.0, 0, 0], (count, 1))
        if self.orientations is not None:
            convention = ("wxyz", "x") if shape.body.has_second_axis else (None, None)
            axes = checked_axes(shape, self.orientations, count, *convention)
        return np.column_stack([axes[:, :3], self.sizes, axes[:, 3:]])

    @property
    def largest_cluster(self) -> Array:
        """Its particles' indices."""
        return np.flatnonzero(self.clusters.labels == self.clusters.sizes.argmax())

    def backbone(self, ends: tuple[int, int] | None = None) -> Backbone:
        """Between two particles; by default, two of the largest cluster that are many contacts apart."""
        contacts, count = self.clusters.contacts, len(self.positions)
        return find_backbone(contacts, count, *(ends or distant_pair(contacts, count, self.largest_cluster[0])))


def regenerate(
    tree: xr.DataTree, group: str | None, labels: dict[str, str | float | None], trial: int, seed: int | None
) -> Trial:
    """A trial of `mc` or `conductance`, or of `threshold` at the moment when a cluster first wraps.

    Of a chain, it is the first sample.
    """
    given = [name for name, label in labels.items() if label is not None]
    if group is None:
        is_electric = not set(given) <= set(METHODS["mc"].dims)
        group = "conductance" if is_electric or ("conductance" in tree.children and "mc" not in tree.children) else "mc"
    if group not in _GROUPS:
        raise InputError(f"only {', '.join(_GROUPS)} have trials to draw, not '{group}'.")
    dims = METHODS[group].dims
    for name in (name for name in given if name not in (*dims, "density")):  # releases have taken it for a threshold
        raise InputError(f"a trial of [{group}] has no {name} to choose. Leave it out.")
    point = choose(group_of(tree, group), {dim: labels.get(dim) for dim in dims}, "trial", "--{}")
    seeds = np.atleast_1d(tree.attrs["seed"]).tolist()
    seed = seeds[0] if seed is None else seed
    if seed not in seeds:
        raise InputError(f"the store has no seed {seed}. It has: {', '.join(map(str, seeds))}.")
    if not 0 <= trial < 2**62:
        raise InputError(f"trials are numbered from 0; there is no trial {trial}.")
    if group == "conductance":
        return _conducting_trial(System.of([point[dim].item() for dim in dims]), seed, trial)
    shape, box = parse_shape(point["shape"].item()), float(point["box"])
    density = float(point["density"]) if group == "mc" else shape.density_scale
    _check_size(shape.particles(density, box))
    if shape.core and group == "mc":
        return _as_trial(ChainSimulation(shape, box, density, seed).first_sample(trial), box, density, seed, trial)
    if shape.core:
        chains = OnsetTrials(shape, box, seed)
        return _as_trial(chains.first_sample(trial), box, chains.density_of(trial), seed, trial)
    if group == "mc":
        simulation = Simulation(shape, box, density, seed)
        particles, linker = simulation.draw(trial), simulation.linker
        born = np.ones(particles.count, bool)
    else:
        trials = WrappingTrials.of_seed(shape, box, seed)
        (particles, born), linker = trials.at_first_wrap(trial), trials.linker
        density = born.sum() / shape.particles(1, box)
    contacts = linker.contacts(particles)
    contacts = np.ascontiguousarray(contacts[:, born[contacts[: forest.IMAGE]].all(axis=0)])
    contacts[: forest.IMAGE] = (np.cumsum(born) - 1)[contacts[: forest.IMAGE]]
    drawn = Configuration(shape, particles.positions()[born], particles.poses()[born], particles.grid.sides, contacts)
    return _as_trial(drawn, box, float(density), seed, trial)


def _check_size(particles: float) -> None:
    if particles > MOST_PARTICLES:
        raise InputError(f"a snapshot holds at most {MOST_PARTICLES:.0g} particles. Choose a smaller box.")


def _as_trial(drawn: Configuration, box: float, density: float, seed: int, trial: int) -> Trial:
    shape, bodies = drawn.shape, drawn.bodies
    if not len(bodies):
        raise InputError(f"trial {trial} has no particles. Choose another.")
    orientations = bodies[:, :3] if shape.dimension == 3 else np.arctan2(bodies[:, 1], bodies[:, 0])
    clusters = clusters_from_contacts(drawn.contacts, len(bodies), shape.dimension)
    return Trial(
        shape.label, box, density, seed, trial, drawn.positions[:, : shape.dimension],
        orientations if shape.body.oriented else None, bodies[:, 3], clusters,
    )  # fmt: skip


def _conducting_trial(system: System, seed: int, trial: int) -> Trial:
    """A device has its corner at 0, and the contacts that lie inside it."""
    _check_size(system.drawn_particles)
    samples = system.samples(seed)
    drawn = samples.draw(trial)
    if system.electrodes.has_bars:
        conduction = solve_between_bars(drawn, system.resistances, samples.piece, [0], system.electrodes.label)
        contacts = np.pad(conduction.contacts.T, ((0, 1), (0, 0))).astype(np.uint32, order="C")
        drawn = dataclasses.replace(drawn, positions=drawn.positions - samples.piece.low[0], contacts=contacts)
    else:
        conduction = solve_periodic(drawn, system.resistances)
    return dataclasses.replace(_as_trial(drawn, system.box, system.density, seed, trial), conduction=conduction)
