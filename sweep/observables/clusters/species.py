"""A mixture's contacts and its largest cluster, by species."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sweep.arrays import Array
from sweep.neighbors.forest import FIRST, SECOND
from sweep.neighbors.particles import SPECIES
from sweep.neighbors.system import System
from sweep.shapes.shape import Shape
from sweep.statistics import tails, tally
from sweep.statistics.estimates import Measured, with_error_bar
from sweep.work import Payload

VARIABLES = (
    with_error_bar(
        "species_contacts", "mean number of partners that a particle of the species touches", ("species", "partner")
    ),
    with_error_bar(
        "species_largest_fraction", "fraction of the species' particles in the largest cluster", ("species",)
    ),
)


def count_by_species(system: System, contacts: Array, labels: Array) -> Array:
    """A row for each species: its contacts with each partner, its members in the largest cluster, and all of them."""
    assert system.traits is not None
    species, kinds = system.traits[SPECIES].astype(np.int64), len(system.shape.species)
    pairs = np.bincount(kinds * species[contacts[FIRST]] + species[contacts[SECOND]], minlength=kinds * kinds)
    one_way, in_largest = pairs.reshape(kinds, kinds), labels == np.bincount(labels, minlength=1).argmax()
    members = [np.bincount(own, minlength=kinds) for own in (species[in_largest], species)]
    return np.column_stack([one_way + one_way.T, *members])


def species_sums(counts: Array) -> Payload:
    """Of one such count for each trial."""
    return {"by_species": tally.ratio_sums(counts[..., :-1], counts[..., -1:])}


def species_means(shape: Shape, sums: Payload, trials: int) -> dict[str, Measured]:
    """In the order of the shape's species; NaN for one that was never drawn."""
    values, errors = tally.ratio(sums["by_species"], trials)
    events, particles = sums["by_species"][:2].astype(float)
    # As for any count, a few events underestimate their own error, and none at all is no bound.
    with np.errstate(divide="ignore", invalid="ignore"):
        errors = np.maximum(
            errors * (1 + 1 / np.sqrt(np.maximum(events, 1))), 1 / np.where(particles, particles, np.nan)
        )
    errors = tails.widen_few(errors, trials)
    factors = shape.junction_factors
    cannot_touch = np.array([not own.share for own in shape.species]) | (
        False if factors is None else np.isinf(factors)
    )
    contact_errors = np.where(cannot_touch, 0 * values[:, :-1], errors[:, :-1])
    return {
        "species_contacts": Measured(values[:, :-1], contact_errors),
        "species_largest_fraction": Measured(values[:, -1], errors[:, -1]),
    }


def along_names(shape: Shape, values: Mapping[str, Any], names: Sequence[str]) -> dict[str, Measured]:
    """The same along the species of a whole group."""
    places, moved = [names.index(own.name) for own in shape.species], {}
    for variable in (variable for variable in VARIABLES if variable.name in values):
        both = np.full((2, *[len(names)] * len(variable.dims)), np.nan)
        for target, own in zip(both, values[variable.name], strict=True):
            target[np.ix_(*[places] * len(variable.dims))] = own
        moved[variable.name] = Measured(*both)
    return moved
