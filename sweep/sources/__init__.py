"""Where systems of particles come from. A new placement is registered by adding it to this table."""

import functools

from sweep.shapes.shape import Shape
from sweep.sources.base import Placement
from sweep.sources.chains.source import Equilibrium
from sweep.sources.in_turn.sequential import Sequential
from sweep.sources.in_turn.stacked import Stacked
from sweep.sources.independent import Independent
from sweep.sources.poisson.source import Poisson

PLACEMENTS: dict[str, type[Placement]] = {
    "poisson": Poisson,
    "equilibrium": Equilibrium,
    "independent": Independent,
    "sequential": Sequential,
    "stacked": Stacked,
}


@functools.lru_cache(maxsize=4096)
def placement_of(shape: Shape) -> Placement:
    usual = "equilibrium" if shape.core else "poisson"
    return PLACEMENTS[shape.placement or usual](shape)
