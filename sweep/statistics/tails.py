"""When a standard error cannot be trusted: too few independent parts, or a sum that a few rare events dominate.

A sum with skewness γ falls short of its mean by two of its own standard errors in about 2.3% + 8% × γ of all runs.
"""

import itertools
import math
from collections.abc import Callable

import numpy as np
import scipy

from sweep.arrays import Array
from sweep.shapes.excluded import rough_pairs
from sweep.shapes.shape import Shape
from sweep.statistics import constants
from sweep.statistics.jackknife import standard_error

_SIZE_CLASSES = 128


def _relative_error(share: Array, error: Array) -> Array:
    """Against the rarer of the two outcomes; 0 where that never occurred."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(np.nan_to_num(error / np.minimum(share, 1 - share), nan=0, posinf=0))


def widen_few(error: Array, parts: int) -> Array:
    """An error from few parts, widened until three of it cover what three of an exact one do."""
    if not 1 < parts < constants.LEAST_PARTS:
        return error
    return np.asarray(error * scipy.special.stdtrit(parts - 1, scipy.special.ndtr(constants.PROBE)) / constants.PROBE)


def widen_counts(share: Array, error: Array, attempts: Array) -> Array:
    """The error of a share of independent events. A small count underestimates its own mean, and so its error.

    The widening is that of a Poisson count's upper limit. No event at all gets the error of one.
    """
    relative = _relative_error(share, error)
    with np.errstate(divide="ignore"):
        return np.maximum(error * (1 + np.clip(relative - constants.MOST_COUNT_ERROR, 0, 1)), 1 / attempts)


def widen_skewed(error: Array, relative: Array) -> Array:
    """The error of a sum that large clusters dominate. The larger it is beside the sum, the more are missing."""
    return np.asarray(error * (1 + constants.WIDENING_OF_SKEWED * np.clip(relative - constants.MOST_SIZE_ERROR, 0, 1)))


def widen_pairs(share: Array, error: Array, pairs: Array) -> Array:
    """The same for the share of connected pairs along r, the first axis. They come a whole cluster at a time.

    That skews them as it does S. Beyond the last connected pair, the last error holds as a bound.
    """
    with np.errstate(divide="ignore"):
        error = np.maximum(widen_skewed(error, _relative_error(share, error)), 1 / pairs)
    bins = np.indices(share.shape)[0]
    last_connected = np.maximum.accumulate(np.where(share > 0, bins, 0), axis=0)
    return np.maximum(error, np.nan_to_num(np.take_along_axis(error, last_connected, axis=0)))


def _pairs_of_classes(shape: Shape) -> tuple[Array, Array]:
    """The probabilities of some classes of particles, and roughly how the excluded volumes between them compare."""
    if not shape.is_plain:
        pairs = rough_pairs(shape)
        return shape.classes.weights, pairs / pairs.max()
    assert shape.sizes is not None
    knots = np.unique(np.linspace(0, len(shape.sizes.value) - 1, _SIZE_CLASSES + 1).astype(int))
    edges = shape.sizes.value[knots]
    first = (second := (edges[1:] + edges[:-1]) / 2)[:, None]
    crossing = first * second * (first + second) ** (shape.dimension - 2)
    return np.diff(shape.sizes.probability[knots]), crossing + shape.width * (first + second) ** shape.dimension


def _draws_needed(second: float, third: float) -> float:
    """For a sum of terms with these moments about 0. The size distribution tells them even if no draw met its tail."""
    return third**2 / second**3 / constants.MOST_SKEWNESS**2


def particles_needed(shape: Shape) -> float:
    """To sample the largest particles. Each adds the square of its number of contacts to Σs²."""
    if len(shape.classes.weights) == 1:
        return 0.0
    weights, excluded = _pairs_of_classes(shape)
    terms = (excluded @ weights) ** 2
    return _draws_needed(weights @ terms**2, weights @ terms**3)


def chains_needed(shape: Shape) -> float:
    """The same for chains of four particles, which are weighted by the product of three excluded volumes."""
    if len(shape.classes.weights) == 1:
        return 0.0
    weights, excluded = _pairs_of_classes(shape)

    def moment(power: int) -> float:
        link = excluded**power * weights
        return float(weights @ link @ link @ link.sum(axis=1))

    return _draws_needed(moment(2), moment(3))


def propagate(function: Callable[[Array], Array], values: Array, replicates: Array) -> tuple[Array, Array, Array]:
    """A function of jackknifed values, its standard error, and whether it is far from linear within three errors.

    There the error is widened to a third of the largest change. It is infinite if the result may not exist at all.
    """
    result = function(values)
    if len(replicates) < 2:
        return result, np.where(np.isnan(result), np.nan, np.inf), np.ones(result.shape, bool)
    variances, axes = np.linalg.eigh((len(replicates) - 1) * np.cov(replicates.T, bias=True))
    directions = np.array([way for way in itertools.product((-1, 0, 1), repeat=len(values)) if any(way)], float)
    steps = (
        constants.PROBE * directions / np.linalg.norm(directions, axis=1, keepdims=True) * np.sqrt(np.abs(variances))
    )
    probes = np.array([function(values + axes @ step) for step in steps])
    appears_or_vanishes = (np.isnan(probes) != np.isnan(result)).any(axis=0)
    linear = standard_error(np.array([function(row) for row in replicates]))
    widest = np.abs(probes - result).max(axis=0) / constants.PROBE
    curved = widest > constants.MOST_CURVATURE * linear + 1e-12 * np.abs(result)
    errors = np.where(appears_or_vanishes | np.isnan(linear), math.inf, np.where(curved, widest, linear))
    return result, np.where(np.isnan(result), np.nan, errors), curved | appears_or_vanishes
