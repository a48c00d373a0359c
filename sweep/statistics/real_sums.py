"""Exact sums of real numbers of any size, and the means that follow from them.

Each trial gives a total a over the b of its samples that count. Every float is a whole multiple of some power of 2, so
the sums of the products of a and b are whole numbers, and the same in any order and any batching.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from sweep.arrays import Array

# The rows of the sums. The first holds each column's bits: its a is a whole multiple of 2 to the minus that.
_POWERS = ((0, 0), (0, 1), (0, 2), (0, 3), (1, 0), (1, 1), (1, 2), (2, 0), (2, 1), (3, 0))  # of a and of b
_POWERS_OF_A = np.array([[power] for power, _ in _POWERS], object)
_GUARD = 64  # bits that keep a whole square root accurate


class RealMeans(NamedTuple):
    """Arrays with one entry for each column. They are NaN where too few trials count."""

    value: Array
    error: Array
    skewness: Array
    """Of the mean."""
    trials: Array


def real_sums(totals: Array, counts: Array) -> Array:
    """Of trial × column. A total must be 0 where its count is."""
    fractions, exponents = np.frexp(totals)
    mantissas = np.ldexp(fractions, 53).astype(np.int64)
    zeros = np.maximum(np.frexp(mantissas & -mantissas)[1] - 1, 0)  # trailing ones, which need not be kept
    exponents = np.where(mantissas == 0, 0, exponents - 53 + zeros)
    bits = np.maximum(-exponents.min(axis=0), 0)
    a, b = (mantissas >> zeros).astype(object) << (exponents + bits).astype(object), counts.astype(object)
    counted = (counts > 0).astype(int).astype(object)
    return np.array([bits.astype(object), *((counted * a**i * b**j).sum(axis=0) for i, j in _POWERS)], object)


def add_real_sums(first: Array, second: Array) -> Array:
    bits = np.maximum(first[0], second[0])
    total = sum(sums[1:] << (_POWERS_OF_A * (bits - sums[0])) for sums in (first, second))
    return np.vstack([bits, total])


def real_means(sums: Array) -> RealMeans:
    """Σa/Σb, with its error from the scatter of whole trials about that ratio."""
    rows = np.array([_mean_of(*column) for column in sums.T.tolist()], float).reshape(-1, 4)
    return RealMeans(rows[:, 0], rows[:, 1], rows[:, 2], rows[:, 3].astype(int))


def _mean_of(bits: int, trials: int, *sums: int) -> tuple[float, float, float, int]:
    b, bb, bbb, a, ab, abb, aa, aab, aaa = sums
    if trials < 2:
        return a / (b << bits) if trials else math.nan, math.nan, math.nan, trials
    # The sums of the squares and the cubes of the residuals, times b² and b³.
    squares = b**2 * aa - 2 * a * b * ab + a**2 * bb
    cubes = b**3 * aaa - 3 * a * b**2 * aab + 3 * a**2 * b * abb - a**3 * bbb
    # In lowest terms they no longer depend on `bits`, and so neither does the rounding below.
    variance = Fraction(squares * trials, (trials - 1) * b**4 << 2 * bits)
    skewness = math.sqrt(Fraction(cubes**2, squares**3)) * (1 if cubes > 0 else -1) if squares else 0.0
    error = math.isqrt(variance.numerator * variance.denominator << 2 * _GUARD) / (variance.denominator << _GUARD)
    return a / (b << bits), error, skewness, trials
