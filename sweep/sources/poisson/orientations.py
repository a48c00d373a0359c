"""Draw how each particle is turned."""

import math

import numpy as np

from sweep.arrays import Array
from sweep.bodies.vectors import add, cross, dot, scale
from sweep.native import random
from sweep.native.compile import inlined, kernel
from sweep.native.random import philox
from sweep.native.scratch import scratch
from sweep.neighbors.particles import Particles
from sweep.shapes.shape import Shape
from sweep.sources.poisson.traits import QuantileTable, Stream, by_species, look_up, quantile, quantile_table

_CHUNK = 2**14  # so that double-precision temporaries stay in cache
_TAYLOR_SINE = tuple(np.float32((-1) ** k / math.factorial(2 * k + 1)) for k in range(6, -1, -1))
_TAYLOR_COSINE = tuple(np.float32((-1) ** k / math.factorial(2 * k)) for k in range(6, -1, -1))


def draw_orientations(shape: Shape, particles: Particles, stream: Stream) -> None:
    """The first row of `particles.axis` holds a uniform number for each."""
    axis, count = particles.axis, particles.count
    if not len(axis):
        return
    kinds = [(kind.shape, rows) for kind, rows in by_species(shape, particles)] if shape.is_aligned else []
    for own, rows in kinds:
        if own.is_aligned:
            axis[0, rows] = _aligned(own, axis[0, rows])
    if len(axis) == 2:
        _orient_in_plane(axis, count)
    else:
        stream.fill(random.AZIMUTH, axis[1, :count])
        _orient_in_space(axis, count)
    for own, rows in kinds:
        if own.director:
            cosine, sine = (round(function(math.radians(own.director)), 12) for function in (math.cos, math.sin))
            x, y = axis[0, rows].astype(float), axis[1, rows].astype(float)
            axis[0, rows], axis[1, rows] = cosine * x - sine * y, sine * x + cosine * y
    if shape.has_heads:
        _reverse_half(*stream, shape.dimension, count, axis)
    if len(axis) > 3:
        stream.fill(random.ROLL, axis[3, :count])
        _roll(axis, count)


def _aligned(shape: Shape, uniform: Array) -> Array:
    """Turn uniform numbers, in place, into those from which the isotropic recipe makes aligned axes."""
    table = quantile_table(shape, "tilts")
    if shape.dimension == 2 and not shape.has_signed_tilts:
        _tilt_in_plane(table, uniform)
        return uniform
    for start in range(0, len(uniform), _CHUNK):
        chunk = uniform[start : start + _CHUNK]
        angles = scratch("tilts", len(chunk))
        look_up(table, chunk, angles)
        chunk[:] = 0.5 + angles / np.pi if shape.has_signed_tilts else np.cos(angles, out=angles)
    return uniform


@kernel
def _tilt_in_plane(table: QuantileTable, uniform: Array) -> None:
    for i in range(len(uniform)):
        signed = np.float32(2) * uniform[i] - np.float32(1)
        uniform[i] = 0.5 + math.copysign(quantile(table, abs(signed)), signed) / np.pi


@kernel
def _reverse_half(key: int, trial: int, purposes: int, dimension: int, count: int, axis: Array) -> None:
    """The recipes give only axes with a positive x, which is enough for a body that has no head."""
    for i in range(count):
        sign = np.float32(np.int32(philox(key, trial, purposes + random.ROLL, i)[1] & 2) - 1)
        axis[0, i] *= sign
        axis[1, i] *= sign
    for i in range(count if dimension == 3 else 0):
        axis[2, i] *= np.float32(np.int32(philox(key, trial, purposes + random.ROLL, i)[1] & 2) - 1)


@inlined
def half_turn(uniform: np.float32) -> tuple[np.float32, np.float32]:
    """Cosine and sine of π(uniform - 1/2). Polynomials vectorize, and need no platform's maths library."""
    angle = (uniform - np.float32(0.5)) * np.float32(np.pi)
    cosine, sine = np.float32(0), np.float32(0)
    for k in range(len(_TAYLOR_SINE)):
        cosine = cosine * (angle * angle) + _TAYLOR_COSINE[k]
        sine = sine * (angle * angle) + _TAYLOR_SINE[k]
    return cosine, sine * angle


@kernel
def _orient_in_plane(axis: Array, count: int) -> None:
    for i in range(count):
        axis[0, i], axis[1, i] = half_turn(axis[0, i])


@kernel
def _orient_in_space(axis: Array, count: int) -> None:
    """axis[0] is already the cosine to x. The azimuth is twice a half turn."""
    for i in range(count):
        radius = np.sqrt((np.float32(1) - axis[0, i]) * (np.float32(1) + axis[0, i]))
        cosine, sine = half_turn(axis[1, i])
        axis[1, i] = radius * (cosine * cosine - sine * sine)
        axis[2, i] = radius * np.float32(2) * cosine * sine


@kernel
def _roll(axis: Array, count: int) -> None:
    """Give each particle a second axis. axis[3] holds the uniform number that turns it about the first."""
    for i in range(count):
        first = (np.float64(axis[0, i]), np.float64(axis[1, i]), np.float64(axis[2, i]))
        side = cross(first, (1.0, 0.0, 0.0) if abs(first[0]) < 0.5 else (0.0, 1.0, 0.0))
        side = scale(side, 1 / math.sqrt(dot(side, side)))
        cosine, sine = half_turn(axis[3, i])
        turned = add(scale(side, cosine * cosine - sine * sine), scale(cross(first, side), 2 * cosine * sine))
        axis[3, i], axis[4, i], axis[5, i] = turned
