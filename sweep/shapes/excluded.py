"""Exact means of independent particles: how many others each touches, and how much of the space they cover."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.bodies.body import Orientation
from sweep.shapes.parts import excluded_by_terms, rod_terms
from sweep.shapes.rigid import OwnUnits
from sweep.shapes.shape import Shape

_TILTS = 400
_AZIMUTHS = 32
_MEAN_SINE = {2: 2 / math.pi, 3: math.pi / 4}


class PairTable(NamedTuple):
    """Particles of the classes a and b, with the tilts i and j, touch within fixed[a, b] + turning[a, b] × by[i, j].

    The tilts are equally likely.
    """

    weights: Array
    fixed: Array
    turning: Array
    by: Array


def covered_fraction(shape: Shape, density: float) -> float:
    """Particles without a width cover nothing. NaN if a particle's parts overlap, as its volume is then not known."""
    volumes = shape.excluded_terms[0]
    if not volumes.any():
        return 0.0
    if not shape.is_convex:
        return math.nan
    return -math.expm1(-density * (float(shape.classes.weights @ volumes) if isinstance(shape, OwnUnits) else 1))


def excluded_by_sizes(dimension: int, own: float, between: float, first: Any, second: Any) -> Any:
    """The area or volume in which two particles of these sizes touch.

    At unit size, `own` is that of each particle, and `between` is what the two exclude beyond their own.
    """
    mixed = first * second * ((first + second) / 2) ** (dimension - 2)
    return own * (first**dimension + second**dimension) + between * mixed


def own_excluded(shape: Shape) -> float:
    """The area or volume of a particle of unit size."""
    return shape.body.measure(shape.width) if shape.width else 0.0


def pair_excluded(shape: Shape, first: float, second: float) -> float:
    """`excluded_by_sizes` of isotropic particles."""
    between = shape.body.excluded(shape.width)
    return float(excluded_by_sizes(shape.dimension, own_excluded(shape), between, first, second))


def has_closed_form(shape: Shape) -> bool:
    """Whether `mean_contacts` and `pair_table` are known. If not, only trials can tell them."""
    if not shape.is_convex or shape.has_history:
        return False
    if shape.is_plain or (shape.has_own_widths and shape.body.is_capped_rod):
        return True
    return not shape.is_aligned and all(own.shape.orientation is not Orientation.FIXED for own in shape.species)


def mean_contacts(shape: Shape, density: float) -> float:
    """The number of particles that one touches. It is exact, but for the quadrature over aligned axes."""
    return density / shape.measure * _mean_excluded(shape)


@functools.lru_cache(maxsize=256)
def _mean_excluded(shape: Shape) -> float:
    if not has_closed_form(shape):
        return math.nan
    if not shape.is_plain:
        weights, fixed, turning, by = pair_table(shape)
        return float(weights @ (fixed + turning * by.mean()) @ weights)
    own, between = 2 * shape.measure if shape.width else 0.0, float(np.mean(excluded_by_tilts(shape)))
    return own + between * shape.size_moment(shape.dimension - 1) * shape.size_moment(1)


def rough_pairs(shape: Shape) -> Array:
    """The same as `PairTable.fixed`, for any shape, as if it were convex and isotropic."""
    return shape.rough_excluded if isinstance(shape, OwnUnits) else excluded_by_terms(shape.excluded_terms)


def pair_table(shape: Shape) -> PairTable:
    """Of a shape that is not plain, and has a closed form. Cores that cannot overlap take away their own."""
    lengths, widths, weights = shape.classes
    fixed = rough_pairs(shape)
    if shape.core and not shape.placement:
        fixed = fixed - excluded_by_terms(rod_terms(shape.dimension, lengths - widths, shape.core * widths))
    if not shape.is_aligned:
        return PairTable(weights, fixed, 0 * fixed, np.zeros((1, 1)))
    # Of capped rods, only the parallelogram of the two spines depends on the angle.
    thickness = widths[:, None] + widths if shape.dimension == 3 else 1.0
    sines = _by_tilts(shape, lambda sine, cosine: sine) - _MEAN_SINE[shape.dimension]
    return PairTable(weights, fixed, np.outer(lengths - widths, lengths - widths) * thickness, sines)


def excluded_by_tilts(shape: Shape) -> Array:
    """`Body.excluded_at` for each two of equally likely tilts. Without alignment it has one entry, `Body.excluded`."""
    if shape.tilts is None:
        return np.full((1, 1), shape.body.excluded(shape.width))
    assert shape.body.excluded_at is not None
    return _by_tilts(shape, functools.partial(shape.body.excluded_at, shape.width))


def _by_tilts(shape: Shape, function: Callable[[Array, Array], Array]) -> Array:
    """A function of |sine| and |cosine| between two axes, averaged over the turn between them about the director."""
    assert shape.tilts is not None
    tilts = shape.tilts((np.arange(_TILTS) + 0.5) / _TILTS)
    along, across = np.outer(np.cos(tilts), np.cos(tilts)), np.outer(np.sin(tilts), np.sin(tilts))
    turns = (np.arange(_AZIMUTHS) + 0.5) * np.pi / _AZIMUTHS
    if shape.dimension == 2:
        turns = np.array([0] if shape.has_signed_tilts else [0, math.pi])
    total = np.zeros((_TILTS, _TILTS))
    for turn in turns:
        cosines = np.abs(along + across * math.cos(turn))
        total += function(np.sqrt(np.abs(1 - cosines**2)), cosines)
    return total / len(turns)
