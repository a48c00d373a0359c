"""The fraction of the space that particles cover, by probing it at random points."""

import numpy as np

from sweep.neighbors.cell_list import best_cell_list, find_contacts
from sweep.neighbors.forest import FIRST, SECOND
from sweep.neighbors.system import System


def covered_probes(system: System, probes: int, generator: np.random.Generator) -> int:
    """How many of this many points lie in a particle. A point is searched for as a particle of no length."""
    shape, count, sides = system.shape, len(system.positions), system.sides
    if not count:
        return 0
    points = np.zeros((probes, 3))
    points[:, : shape.dimension] = generator.random((probes, shape.dimension)) * sides[: shape.dimension]
    poses = system.tested_poses
    bodies = np.concatenate([poses, np.tile(np.eye(poses.shape[1])[0], (probes, 1))])
    cover = best_cell_list(shape, len(bodies) / np.prod(sides[: shape.dimension]), bodies[:, 3])
    contacts, _ = find_contacts(shape, np.concatenate([system.positions, points]), bodies, sides, cover)
    return len(np.unique(contacts[FIRST, (contacts[FIRST] >= count) & (contacts[SECOND] < count)]))
