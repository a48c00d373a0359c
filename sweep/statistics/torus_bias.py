"""How far the mean conductivity of a periodic box lies from the bulk's.

To second order in the disorder, the relative bias is the relative variance of σ between trials, times a factor that
depends on the form of the box alone. For a cube the factor is 1/d; measured, it is up to twice that. Along a short side
it grows, and along a long one it falls below zero. The factors of all directions keep their sum.
"""

import math

from sweep.shapes.anisotropy import cubes_in_box, elongation
from sweep.shapes.shape import Shape
from sweep.statistics import constants
from sweep.statistics.ensemble import Ensemble


def _excess(shape: Shape) -> float:
    """What alignment adds to the factor along the director."""
    is_wide = elongation(shape) >= 1
    per_cube = constants.TORUS_BIAS_PER_CUBE_BESIDE if is_wide else constants.TORUS_BIAS_PER_CUBE_IN_ROW
    return per_cube[shape.dimension] * (cubes_in_box(shape) - 1)


def _bias(ensemble: Ensemble, excess: float, relative_spread: float) -> float:
    """Where the sign changes, the cube's own factor is taken at whichever end is worse."""
    if not math.isfinite(relative_spread):
        return math.nan
    dimension = ensemble.shape.dimension
    measured = constants.TORUS_BIAS[dimension]
    if not ensemble.is_ideal:
        measured *= constants.TORUS_BIAS_WITH_FIXED_NUMBER
    factor = max(measured + excess, 1 / dimension + excess, key=abs)
    return max(-1.0, min(1.0, factor * relative_spread**2))


def bias_along(ensemble: Ensemble, relative_spread: float) -> float:
    """As a part of σ along the director, or of σ itself for an isotropic shape. Negative if σ is too low."""
    return _bias(ensemble, _excess(ensemble.shape), relative_spread)


def bias_across(ensemble: Ensemble, relative_spread: float) -> float:
    return _bias(ensemble, -_excess(ensemble.shape) / (ensemble.shape.dimension - 1), relative_spread)
