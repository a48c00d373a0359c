"""How far the mean conductivity of a periodic box lies from the bulk's.

To second order in the disorder, the relative bias is the relative variance of σ between trials, times a factor that
depends on the form of the box alone. For a cube the factor is 1/d; measured, it is up to twice that. In a box that is a
times as wide as long, the factor along the short side grows as πa/6 in 2D and as ζ(3)a²/π in 3D. The factors of all
directions keep their sum, so across it the conductivity comes out too low.
"""

import math

from sweep.shapes.anisotropy import cubes_in_box
from sweep.shapes.shape import Shape

_IN_A_CUBE = {2: 1.0, 3: 0.6}  # measured: 0.6 to 1.06 in 2D, and 0.46 to 0.6 in 3D
_PER_CUBE = {2: math.pi / 6, 3: 1.2020569 / math.pi}  # the biases of aligned shapes were 0.5 to 1.3 times this
_WITH_FIXED_NUMBER = 2.0  # it takes more from the variance than from the bias; measured: 1.3 to 2.0


def _excess(shape: Shape) -> float:
    return _PER_CUBE[shape.dimension] * (cubes_in_box(shape) - 1)


def _scaled(factor: float, relative_spread: float) -> float:
    return max(-1.0, min(1.0, factor * relative_spread**2)) if math.isfinite(relative_spread) else math.nan


def bias_along(shape: Shape, relative_spread: float) -> float:
    """As a part of σ along the director, or of σ itself for an isotropic shape."""
    factor = _IN_A_CUBE[shape.dimension] * (_WITH_FIXED_NUMBER if shape.core else 1)
    return _scaled(factor + _excess(shape), relative_spread)


def bias_across(shape: Shape, relative_spread: float) -> float:
    """Negative if σ is too low. Where the sign changes, the cube's own factor is taken at whichever end is worse."""
    lost = _excess(shape) / (shape.dimension - 1)
    return _scaled(max(_IN_A_CUBE[shape.dimension] - lost, 1 / shape.dimension - lost, key=abs), relative_spread)
