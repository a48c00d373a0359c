"""Spheroids: ellipsoids of revolution. The length is the longest diameter, and the axis is that of revolution.

Two of them touch if Perram and Wertheim's function F(t) = t (1 - t) d·[(1 - t) A + t B]⁻¹d stays at or below 1 from
t = 0 to 1. A and B are their matrices of squared half axes. F is concave, so any tangent bounds it from above.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from sweep.arrays import Array
from sweep.bodies.body import CIRCLE, HALF_ACROSS, HALF_ALONG, LENGTH, Body, Bounds, Orientation, longer_half_axis
from sweep.bodies.convex_spatial import closest_approach
from sweep.bodies.spines import capped_rod_bounds
from sweep.bodies.vectors import Real, Vector, add, dot, scale, subtract
from sweep.native.compile import approximate, inlined

_MOST_HALVINGS = 40
_SCREEN_MARGIN = 1e-4
_SCREEN_ROUNDING = 4e-6  # of F in single precision, over the squared aspect


class _Matrix(NamedTuple):
    """That of one spheroid: `across` times the unit matrix, plus `excess` along its axis."""

    across: Real
    excess: Real


@inlined
def _times(matrix: _Matrix, axis: Vector, vector: Vector) -> Vector:
    return add(scale(vector, matrix.across), scale(axis, matrix.excess * dot(axis, vector)))


@inlined
def _normal(d: Vector, a: Vector, b: Vector, of_a: _Matrix, of_b: _Matrix, t: float) -> Vector:
    """[(1 - t) A + t B]⁻¹d. At the best t it is normal to both spheroids, once they are scaled until they touch."""
    across = (1 - t) * of_a.across + t * of_b.across
    p, q = (1 - t) * of_a.excess, t * of_b.excess
    x, y, cosine = dot(d, a), dot(d, b), dot(a, b)
    determinant = (across + p) * (across + q) - p * q * cosine * cosine
    along_a, along_b = p * ((across + q) * x - q * cosine * y), q * ((across + p) * y - p * cosine * x)
    numerator = subtract(scale(d, determinant), add(scale(a, along_a), scale(b, along_b)))
    return scale(numerator, 1 / (across * determinant))


@inlined
def _value_and_slope(d: Vector, a: Vector, b: Vector, of_a: _Matrix, of_b: _Matrix, t: float) -> tuple[float, float]:
    normal = _normal(d, a, b, of_a, of_b, t)
    in_a = of_a.across * dot(normal, normal) + of_a.excess * dot(normal, a) ** 2
    in_b = of_b.across * dot(normal, normal) + of_b.excess * dot(normal, b) ** 2
    return t * (1 - t) * dot(d, normal), (1 - t) ** 2 * in_a - t**2 * in_b


@inlined
def _touch(d: Vector, a: Vector, b: Vector, of_a: _Matrix, of_b: _Matrix) -> bool:
    """Halve the range that holds F's peak, until a value or a tangent decides. The first try is exact for balls."""
    low, high, t = 0.0, 1.0, a[LENGTH] / (a[LENGTH] + b[LENGTH])
    for _ in range(_MOST_HALVINGS):
        value, slope = _value_and_slope(d, a, b, of_a, of_b, t)
        highest = value + max(slope * (high - t), slope * (low - t))
        if (value > 1) | (highest <= 1):
            break
        low, high = (t, high) if slope > 0 else (low, t)
        t = (low + high) / 2
    return value <= 1


@approximate
def _may_touch(d: Vector, a: Vector, b: Vector, across: float, excess: float, limit: float) -> Real:
    """F at the first try of `_touch`, without a division. `across` and `excess` are those of a unit length."""
    lengths = a[LENGTH] + b[LENGTH]
    both, p, q = across * lengths, excess * a[LENGTH], excess * b[LENGTH]
    x, y, cosine = dot(d, a), dot(d, b), dot(a, b)
    determinant = (both + p) * (both + q) - p * q * cosine * cosine
    along_axes = p * (both + q) * x * x + q * (both + p) * y * y - 2.0 * p * q * cosine * x * y
    return (dot(d, d) - limit * both * lengths) * determinant <= along_axes


@inlined
def _meeting_point(d: Vector, a: Vector, b: Vector, of_a: _Matrix, of_b: _Matrix) -> Vector:
    """Where the two touch if both are scaled alike. It lies in both if they overlap."""
    low, high = 0.0, 1.0
    for _ in range(_MOST_HALVINGS):
        t = (low + high) / 2
        low, high = (t, high) if _value_and_slope(d, a, b, of_a, of_b, t)[1] > 0 else (low, t)
    t = (low + high) / 2
    return scale(_times(of_a, a, _normal(d, a, b, of_a, of_b, t)), 1 - t)


@inlined
def _farthest(form: Vector, direction: Vector) -> Vector:
    matrix = _Matrix(form[HALF_ACROSS] ** 2, form[HALF_ALONG] ** 2 - form[HALF_ACROSS] ** 2)
    image = _times(matrix, form, direction)
    return scale(image, 1 / math.sqrt(dot(image, direction)))


_approach = closest_approach(_farthest)


@inlined
def _distance(d: Vector, a: Vector, b: Vector, enough: float) -> float:
    return _approach(d, a, b, enough)[0]


def _extent(forms: Array, direction: Array) -> Array:
    along = forms[:, HALF_ALONG] * (forms[:, :3] @ direction)
    across = forms[:, HALF_ACROSS] * np.linalg.norm(np.cross(forms[:, :3], direction), axis=1)
    return np.asarray(np.hypot(along, across))


def _outline(forms: Array, skins: Array) -> Array:
    """An ellipse, with one of its axes along the shadow of the spheroid's own."""
    shadows = forms[:, [0]] + 1j * forms[:, [1]]
    along = np.hypot(forms[:, [HALF_ALONG]] * np.abs(shadows), forms[:, [HALF_ACROSS]] * forms[:, [2]])
    return np.asarray(
        np.exp(1j * np.angle(shadows)) * (along * CIRCLE.real + 1j * forms[:, [HALF_ACROSS]] * CIRCLE.imag)
    )


def _mean_radius(first: Real, second: Real, third: Real) -> Real:
    """Half the mean width of the ellipsoid with these half axes."""
    return scipy.special.elliprg(first**2, second**2, third**2)


def _spheroid(name: str, aliases: tuple[str, ...], is_flat: bool, bounds: Callable[[float], Bounds]) -> Body:
    def half_axes(lengths: Real, widths: Real) -> tuple[Real, Real]:
        """Along the axis, and across it."""
        return (widths / 2, lengths / 2) if is_flat else (lengths / 2, widths / 2)

    @inlined
    def matrix_of(length: float, width: float) -> _Matrix:
        longest, shortest = length * length / 4, length * length * width * width / 4
        return _Matrix(longest, shortest - longest) if is_flat else _Matrix(shortest, longest - shortest)

    @inlined
    def touch(d: Vector, a: Vector, b: Vector, width: float) -> bool:
        return _touch(d, a, b, matrix_of(a[LENGTH], width), matrix_of(b[LENGTH], width))

    @inlined
    def may_touch(d: Vector, a: Vector, b: Vector, width: float) -> Real:
        across, excess = matrix_of(1.0, width)
        return _may_touch(d, a, b, across, excess, 1 + _SCREEN_MARGIN + _SCREEN_ROUNDING / (width * width))

    @inlined
    def junction(d: Vector, a: Vector, b: Vector, width_a: float, width_b: float) -> tuple[float, float, Vector]:
        return 0.0, 0.0, _meeting_point(d, a, b, matrix_of(a[LENGTH], width_a), matrix_of(b[LENGTH], width_b))

    def tap(poses: Array, widths: Array, normal: Array, heights: Array) -> tuple[Array, Array]:
        """In the middle of the section that lies in the plane, or else at the nearest point."""
        axes, (along, across) = poses[:, :LENGTH], half_axes(poses[:, LENGTH], widths * poses[:, LENGTH])
        images = across[:, None] ** 2 * normal + axes * ((along**2 - across**2) * (axes @ normal))[:, None]
        extents = np.sqrt(images @ normal)
        return np.zeros(len(poses)), images * (np.clip(-heights, -extents, extents) / extents**2)[:, None]

    def volume(width: Real) -> Real:
        along, across = half_axes(1.0, width)
        return 4 / 3 * math.pi * along * across * across

    @functools.cache
    def surface(width: float) -> float:
        along, across = half_axes(1.0, width)
        return float(3 * volume(width) * _mean_radius(1 / along, 1 / across, 1 / across))

    def excluded(width: float) -> float:
        along, across = half_axes(1.0, width)
        return float(2 * surface(width) * _mean_radius(along, across, across))

    def excluded_at(width: float, sine: Array, cosine: Array) -> Array:
        """Where one spheroid is mapped to a ball, it follows from the mean radius of the other."""
        skew = sine * (1 / width - width)
        long_axis = (skew + np.sqrt(skew * skew + 4)) / 2
        return np.asarray(6 * volume(width) * _mean_radius(long_axis, 1 / long_axis, 1.0))

    return Body(
        name=name,
        aliases=aliases,
        dimension=3,
        orientation=Orientation.AXIS,
        width=None,
        form=lambda lengths, widths: (*half_axes(lengths, widths), 0.0),
        extent=_extent,
        radius=longer_half_axis,
        bounds=bounds,
        outline=_outline,
        corners=(),
        measure=volume,
        surface=surface,
        excluded=excluded,
        excluded_at=excluded_at,
        touch=touch,
        may_touch=may_touch,
        must_screen=True,
        distance=_distance,
        junction=junction,
        tap=tap,
        is_wire=False,
        takes_core=False,
    )


def _oblate_bounds(width: float) -> Bounds:
    return Bounds(diameter=1.0, along=width, across=1.0, spine=0.0, radius=0.5)


OBLATE = _spheroid("oblate", ("oblate_spheroid",), True, _oblate_bounds)
PROLATE = _spheroid("prolate", ("prolate_spheroid",), False, capped_rod_bounds)
