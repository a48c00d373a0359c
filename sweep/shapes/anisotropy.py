"""What alignment does to a square box.

Stretch the system across its director until it is isotropic, and the box has become a short, wide one. All estimates of
a box's bias start from that picture.
"""

import functools
import math

import numpy as np

from sweep.shapes.shape import Shape

_NODES = 4096


@functools.lru_cache(maxsize=4096)
def elongation(shape: Shape) -> float:
    """How much further the particles reach along the director than across it, as root mean squares; 1 if isotropic.

    For parallel bodies it is exact. For others it is within a quarter of √(σ_along/σ_across).
    """
    if shape.tilts is None:
        return 1.0
    sine_squared = float(np.mean(np.sin(shape.tilts((np.arange(_NODES) + 0.5) / _NODES)) ** 2))
    along, across = 1 - sine_squared, sine_squared / (shape.dimension - 1)
    extents = [share + shape.width**2 * (1 - share) for share in (along, across)]
    return math.sqrt(extents[0] / extents[1])


def cubes_in_box(shape: Shape) -> float:
    """The number of squares or cubes that lie side by side in the stretched box."""
    return float(elongation(shape) ** (shape.dimension - 1))
