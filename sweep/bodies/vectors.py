"""Vectors inside kernels. They are tuples, whose parts are floats or lanes of floats."""

from typing import Any, TypeAlias

from sweep.native.compile import inlined

Real: TypeAlias = Any
Vector: TypeAlias = tuple[Real, ...]


@inlined
def dot(a: Vector, b: Vector) -> Real:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def dot2(a: Vector, b: Vector) -> Real:
    return a[0] * b[0] + a[1] * b[1]


@inlined
def cross2(a: Vector, b: Vector) -> Real:
    return a[0] * b[1] - a[1] * b[0]


@inlined
def add(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inlined
def subtract(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined
def scale(a: Vector, factor: Real) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


@inlined
def clamp(value: Real, limit: Real) -> Real:
    return max(min(value, limit), 0.0 - limit)
