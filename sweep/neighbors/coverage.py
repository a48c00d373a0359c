"""The fraction of the space that particles cover, by probing it at random points."""

import numpy as np

from sweep.neighbors.cell_list import best_cell_list, find_contacts
from sweep.neighbors.forest import FIRST, SECOND
from sweep.neighbors.system import Configuration


def covered_probes(configuration: Configuration, probes: int, generator: np.random.Generator) -> int:
    """How many of this many points lie in a particle. A point is searched for as a particle of no length."""
    shape, count, sides = configuration.shape, len(configuration.positions), configuration.sides
    if not count:
        return 0
    points = np.zeros((probes, 3))
    points[:, : shape.dimension] = generator.random((probes, shape.dimension)) * sides[: shape.dimension]
    bodies = np.concatenate([configuration.bodies, np.tile([1.0, 0, 0, 0], (probes, 1))])
    cover = best_cell_list(shape, len(bodies) / np.prod(sides[: shape.dimension]), bodies[:, 3])
    contacts, _ = find_contacts(shape, np.concatenate([configuration.positions, points]), bodies, sides, cover)
    return len(np.unique(contacts[FIRST, (contacts[FIRST] >= count) & (contacts[SECOND] < count)]))
