"""What alignment does to a square box.

Stretch the system across its director until it is isotropic, and the box has become a short, wide one; or a long,
narrow one, if the particles are flat. All estimates of a box's bias start from that picture.
"""

import functools
import math

import numpy as np

from sweep.shapes.shape import Shape

_NODES = 4096


@functools.lru_cache(maxsize=4096)
def elongation(shape: Shape) -> float:
    """How much further the particles reach along the director than across it, as root mean squares.

    It is 1 if they are isotropic, and less if they are flat. For parallel bodies it is exact. For others it is within
    a quarter of √(σ_along/σ_across).
    """
    if shape.tilts is None:
        return 1.0
    sine_squared = float(np.mean(np.sin(shape.tilts((np.arange(_NODES) + 0.5) / _NODES)) ** 2))

    def squared_extent(squared_cosine: float) -> float:
        return shape.bounds.along**2 * squared_cosine + shape.bounds.across**2 * (1 - squared_cosine)

    return math.sqrt(squared_extent(1 - sine_squared) / squared_extent(sine_squared / (shape.dimension - 1)))


def cubes_in_box(shape: Shape) -> float:
    """The number of squares or cubes in the stretched box: side by side, or for flat particles in a row."""
    ratio = elongation(shape)
    return float(ratio ** (shape.dimension - 1)) if ratio >= 1 else 1 / ratio
