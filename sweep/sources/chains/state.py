"""What a chain moves, and the contract of the two indexes that tell whether a move fits."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from sweep.arrays import Array
from sweep.native.compile import inlined, whole
from sweep.neighbors.forest import OVERFLOW

PERIOD = 2.0**32
REFUSED, MOVED, FULL = 0, 1, OVERFLOW
"""What an attempt returns. After FULL nothing has changed: the index is rebuilt with more room, and asked again."""


class State(NamedTuple):
    place: Array
    """n × 3, uint32: the centres, in 2⁻³² of each side. They wrap, and subtract to the nearest image, by themselves."""
    bodies: Array
    """n × 4: unit axis and present length. The length is 0 until a particle has been put in."""
    sizes: Array
    """The lengths that the particles are to have."""
    widths: Array
    """Over their lengths, so that a particle grows as a whole."""
    sides: Array
    core: float


@inlined
def place_at(state: State, i: int) -> tuple[int, int, int]:
    return whole(state.place[i, 0]), whole(state.place[i, 1]), whole(state.place[i, 2])


class Index(Protocol):
    """Which particles lie where. Whether a move fits never depends on how it is laid out."""

    attempt: Callable[..., int]
    """An inlined kernel (state, layout, i, place, body) that moves particle i there, if no core is in the way."""
    layout: Any

    def rebuild(self, state: State, more_room: bool) -> None: ...
