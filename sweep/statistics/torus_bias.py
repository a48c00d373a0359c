"""How far the mean conductivity of a periodic box lies from the bulk's.

To second order in the disorder, the relative bias is the relative variance of σ between trials, times a factor that
depends on the form of the box alone. For a cube the factor is 1/d; measured, it is up to twice that. Along a short side
it grows, and along a long one it falls below zero. The factors of all directions keep their sum.
"""

import functools
import math

import numpy as np

from sweep.shapes.anisotropy import cubes_in_box, elongation, spread
from sweep.shapes.shape import Shape
from sweep.statistics import constants
from sweep.statistics.ensemble import Ensemble

_WAVES = 2.5  # the cutoff of the sum over waves, in the longest of the three shortest ones
_MOST_WAVES = 2e6


@functools.lru_cache(maxsize=256)
def _excess_if_tilted(shape: Shape) -> tuple[float, ...]:
    """For each axis. The stretched box is skew, so the sum over its waves has no closed form.

    Each wave takes away the squared cosine between itself and the field. The bulk has the mean of that, 1/d.
    """
    dimension, (squares, axes) = shape.dimension, np.linalg.eigh(spread(shape))
    stretch = axes * np.sqrt(squares) @ axes.T
    cutoff = _WAVES * np.linalg.norm(stretch, axis=0).max()
    highest = np.ceil(3 * cutoff * np.linalg.norm(np.linalg.inv(stretch), axis=0)).astype(int)
    if np.prod(2.0 * highest + 1) > _MOST_WAVES:  # all but parallel: the untilted box bounds it
        return (abs(_excess_if_upright(shape)),) * dimension
    numbers = np.stack(np.meshgrid(*(np.arange(-own, own + 1) for own in highest)), axis=-1).reshape(-1, dimension)
    waves = numbers[numbers.any(axis=1)] @ stretch
    lengths = np.linalg.norm(waves, axis=1)
    cosines = waves @ (stretch / np.linalg.norm(stretch, axis=0)) / lengths[:, None]
    return tuple((np.exp(-((lengths / cutoff) ** 2)) @ (1 / dimension - cosines**2)).tolist())


def _excess(shape: Shape) -> tuple[float, float]:
    """What alignment adds to the factor along x, and on average across it."""
    if shape.is_tilted:
        along, *across = _excess_if_tilted(shape)
        return along, sum(across) / len(across)
    along = _excess_if_upright(shape)
    return along, -along / (shape.dimension - 1)


def _excess_if_upright(shape: Shape) -> float:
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
    """As a part of σ along x, or of σ itself for an isotropic shape. Negative if σ is too low."""
    return _bias(ensemble, _excess(ensemble.shape)[0], relative_spread)


def bias_across(ensemble: Ensemble, relative_spread: float) -> float:
    return _bias(ensemble, _excess(ensemble.shape)[1], relative_spread)
