"""Mixtures: species of one dimension, each with a size and a share by number."""

import functools
from dataclasses import dataclass, field

import numpy as np

from sweep.arrays import Array
from sweep.bodies.body import Bounds, ContactTest, Orientation
from sweep.bodies.unequal_rods import UNEQUAL_RODS
from sweep.shapes.rigid import OwnUnits
from sweep.shapes.shape import Classes, Species, rounded


@dataclass(frozen=True)
class Mixture(OwnUnits):
    """A species whose share is 0 keeps its name and its place, and has no effect on anything."""

    defined: tuple[Species, ...] = field(kw_only=True, compare=False)
    """With the shares of the definition."""
    factors: Array = field(kw_only=True, compare=False)

    @functools.cached_property
    def species(self) -> tuple[Species, ...]:
        *others, last = self.defined
        assert self.share is not None
        rest = (1 - self.share) / (sum(own.share for own in others) or 1)
        return (*(own._replace(share=rest * own.share) for own in others), last._replace(share=self.share))

    @property
    def present(self) -> list[Species]:
        return [own for own in self.species if own.share]

    @property
    def junction_factors(self) -> Array | None:
        return None if (self.factors == 1).all() else self.factors

    @property
    def is_convex(self) -> bool:
        return all(own.shape.is_convex for own in self.present)

    @property
    def dimension(self) -> int:
        return self.defined[0].shape.dimension

    @functools.cached_property
    def orientation(self) -> Orientation:
        needs = {own.shape.orientation for own in self.species}
        return Orientation.WHOLE if Orientation.WHOLE in needs else Orientation.AXIS

    @property
    def oriented(self) -> bool:
        """Whether all have an axis. All are drawn with one, but that of a ball means nothing."""
        return all(own.shape.oriented for own in self.present)

    @property
    def has_heads(self) -> bool:
        return any(own.shape.has_heads for own in self.species)

    @property
    def has_wires(self) -> bool:
        return any(own.shape.has_wires for own in self.species)

    @property
    def test(self) -> ContactTest | None:
        are_rods = all(
            own.shape.has_body and own.shape.is_convex and own.shape.body.is_capped_rod for own in self.species
        )
        return UNEQUAL_RODS[self.dimension] if are_rods and np.isfinite(self.factors).all() else None

    @functools.cached_property
    def is_aligned(self) -> bool:
        return any(own.shape.is_aligned for own in self.present)

    @property
    def is_tilted(self) -> bool:
        return any(own.shape.is_tilted for own in self.present)

    @property
    def is_uniform(self) -> bool:
        return False

    @functools.cached_property
    def classes(self) -> Classes:
        """Of the species that are present, one after the other."""
        parts = [(own, own.shape.classes) for own in self.present]
        return Classes(
            np.concatenate([own.size * classes.lengths for own, classes in parts]),
            np.concatenate([own.size * classes.widths for own, classes in parts]),
            np.concatenate([own.share * classes.weights for own, classes in parts]),
        )

    @functools.cached_property
    def excluded_terms(self) -> Array:
        powers = np.array([[self.dimension], [self.dimension - 1], [1]])
        return np.concatenate([own.size**powers * own.shape.excluded_terms for own in self.present], axis=1)

    @property
    def rough_excluded(self) -> Array:
        counts = [len(own.shape.classes.weights) if own.share else 0 for own in self.species]
        kinds = np.repeat(np.arange(len(counts)), counts)
        return np.where(np.isfinite(self.factors[np.ix_(kinds, kinds)]), super().rough_excluded, 0.0)

    @functools.cached_property
    def reach(self) -> float:
        return rounded((1 + 1e-6) * max(own.size * own.shape.reach for own in self.present))

    @functools.cached_property
    def bounds(self) -> Bounds:
        """The ball around its largest particle. Searches take each particle's own length and width instead."""
        return Bounds(diameter=self.reach, along=self.reach, across=self.reach, spine=0.0, radius=self.reach / 2)

    @functools.cached_property
    def importance(self) -> Array:
        """For each species that is present, roughly its share of the connections."""
        classes = self.classes.weights
        contacts = classes * (self.rough_excluded @ classes) ** 2
        starts = np.cumsum([0, *(len(own.shape.classes.weights) for own in self.present[:-1])])
        return np.asarray(np.add.reduceat(contacts, starts) / contacts.sum())

    @functools.cached_property
    def typical_reach(self) -> float:
        return rounded(self.importance @ [own.size * own.shape.typical_reach for own in self.present], 6)
