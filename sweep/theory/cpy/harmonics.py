"""The functions of angles in which pair functions are expanded, in the plane and in space.

θ₁ and θ₂ are the angles of two axes to the line between the centres, and φ is the turn between them about that line.
In the plane, φ is 0 or π. A pair function is

    X = Σ w_m cos(mφ) X[m, l₁, l₂] T[m, l₁](θ₁) T[m, l₂](θ₂),

over even l₁ and l₂ up to a highest order. We call the array X[m, l₁, l₂] its coefficients; its index for l is l/2.

| | m | T[m, l] | w_m |
|---|---|---|---|
| plane | 0 and 1 | cos lθ and sin lθ | 1 |
| space | 0 to the highest order | the associated Legendre function of cos θ | 1 for m = 0, else 2 |

Each T has the mean square 1, and is zero if l < m.
"""

import math

import numpy as np

from sweep.arrays import Array
from sweep.theory.quadrature import gauss


def multiplicities(dimension: int, highest: int) -> Array:
    """w_m."""
    if dimension == 2:
        return np.ones(min(highest + 1, 2))
    return np.append(1.0, np.full(highest, 2.0))


def lowest_index(m: int) -> int:
    """Of the first l for which T[m, l] is not zero."""
    return (m + 1) // 2


def polar_functions(dimension: int, highest: int, angles: Array) -> Array:
    """T as m × l × angle."""
    return _circular(highest, angles) if dimension == 2 else _legendre(highest, angles)


def _circular(highest: int, angles: Array) -> Array:
    phases = np.outer(np.arange(0, highest + 1, 2), angles)
    values = math.sqrt(2) * np.stack([np.cos(phases), np.sin(phases)])
    values[0, 0] = 1
    return values[: highest + 1]


def _legendre(highest: int, angles: Array) -> Array:
    """By the recurrence in l. SciPy's functions take eight times as long, which would double the set-up."""
    cosine, sine = np.cos(angles), np.sin(angles)
    values = np.zeros((highest + 1, highest // 2 + 1, len(angles)))
    first = np.ones(len(angles))  # at l = m
    for m in range(highest + 1):
        below, current, factor = np.zeros(len(angles)), first, 0.0
        for order in range(m, highest + 1):
            if order % 2 == 0:
                values[m, order // 2] = current
            next_factor = math.sqrt(((order + 1) ** 2 - m**2) / (4 * (order + 1) ** 2 - 1))
            below, current = current, (cosine * current - factor * below) / next_factor
            factor = next_factor
        first = first * sine * math.sqrt((2 * m + 3) / (2 * m + 2))
    return values


class AngleGrid:
    """Angles on which a product of two series up to n_max and one up to 2 n_max is averaged exactly.

    It takes series up to the order `highest`. Values on it are φ × θ₁ × θ₂ × point, and coefficients are
    m × l₁ × l₂ × point.
    """

    def __init__(self, dimension: int, n_max: int, highest: int) -> None:
        count = n_max + 1
        if dimension == 2:
            polar, polar_weights = (np.arange(count) + 0.5) * np.pi / 2 / count, np.full(count, 1 / count)
            turns = np.array([0, np.pi] if n_max else [0])
        else:
            cosines = gauss(-1, 1, 2 * count)
            polar, polar_weights = np.arccos(cosines.nodes[count:]), cosines.weights[count:]
            turns = (np.arange(2 * n_max + 1) + 0.5) * np.pi / (2 * n_max + 1)
        functions, weights = polar_functions(dimension, highest, polar), multiplicities(dimension, highest)
        waves = np.cos(np.outer(np.arange(len(weights)), turns))
        self._to_polar, self._from_polar = functions.transpose(0, 2, 1).copy(), functions * polar_weights
        self._to_turns, self._from_turns = waves.T * weights, waves / len(turns)

    def values(self, coefficients: Array) -> Array:
        return _along_first(self._to_turns, _along_both(self._to_polar, coefficients))

    def coefficients(self, values: Array) -> Array:
        return _along_both(self._from_polar, _along_first(self._from_turns, values))


def _along_first(matrix: Array, array: Array) -> Array:
    return np.asarray(matrix @ array.reshape(len(array), -1)).reshape(len(matrix), *array.shape[1:])


def _along_both(matrices: Array, array: Array) -> Array:
    """Apply each m's matrix to the second axis, and to the third."""
    channels, old, _, points = array.shape
    once = matrices @ array.reshape(channels, old, old * points)
    return np.asarray(matrices[:, None] @ once.reshape(channels, matrices.shape[1], old, points))
