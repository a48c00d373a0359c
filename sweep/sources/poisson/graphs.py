"""Monte Carlo integrals of the connected contact graphs on up to four particles, from the contact test alone.

Each sample is a chain 0-1-2-3. Every particle is placed uniformly in a region that holds all positions where
it can touch the one before, and weighted by that region's volume. The other three contacts then tell which
graphs the chain is part of. The region hugs slender bodies, so few samples are wasted at any aspect.
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from sweep.arrays import Array
from sweep.bodies.body import LENGTH, Body
from sweep.bodies.vectors import Vector, add, cross, dot, scale
from sweep.native.compile import inlined, kernel
from sweep.native.random import stream_key
from sweep.neighbors.particles import Grid, Particles, X, Y, Z, packed_pose_reader
from sweep.shapes.shape import Shape
from sweep.sources.poisson.draw import draw_unsorted
from sweep.theory.virial import GRAPHS

SAMPLES_PER_TRIAL = 1000
# Where each graph's terms begin in one flat array. Constant offsets let the compiler vectorize.
_BOND, _PATH3, _TRIANGLE, _PATH4, _PAW, _RING, _DIAMOND, _COMPLETE = range(0, 8 * SAMPLES_PER_TRIAL, SAMPLES_PER_TRIAL)
_BONDS = np.array([1, 2, 2, 3, 3, 3, 3, 3])


def integrate_graphs(shape: Shape, seed: int, trials: range) -> Array:
    """Estimates (trial, graph), in powers of the particle's measure."""
    key = stream_key(seed, "virial", shape.label)
    particles = Particles(shape, Grid(1.0, 1.0, shape.dimension, 1, 1, 1))
    particles.resize(4 * SAMPLES_PER_TRIAL)
    sums = np.zeros((len(trials), len(GRAPHS)))
    terms, sum_chains = np.empty(len(GRAPHS) * SAMPLES_PER_TRIAL), _chain_kernel(shape.body, shape.sizes is not None)
    lengths = (shape.width, shape.bounds.along, shape.bounds.across)
    for row, trial in enumerate(trials):
        draw_unsorted(particles, key, trial, 0, 1, 1.0, 1.0)
        sum_chains(particles.place, particles.axis, particles.size, *lengths, terms, sums[row])
    return sums / (SAMPLES_PER_TRIAL * np.cumprod([shape.measure] * 3)[_BONDS - 1])


@inlined
def _place_near(
    a: Vector, b: Vector, cylinder: tuple[float, float], uniform: Vector, spatial: bool
) -> tuple[Vector, float]:
    """A uniform point in a parallelepiped around the region where b touches a, and its volume."""
    normal = cross(a, b)
    sine, cosine = math.sqrt(dot(normal, normal)), dot(a, b)
    if sine < 1e-12:
        normal = cross(a, (0.0, 1.0, 0.0))
    normal = scale(normal, 1 / math.sqrt(dot(normal, normal)))
    # The two bounding cylinders' extents across a, across b and along a.
    height, diameter = cylinder
    across_a = a[LENGTH] * diameter + b[LENGTH] * (height * sine + diameter * abs(cosine))
    across_b = b[LENGTH] * diameter + a[LENGTH] * (height * sine + diameter * abs(cosine))
    along = a[LENGTH] * height + b[LENGTH] * (height * abs(cosine) + diameter * sine)
    y, shear = (uniform[1] - 0.5) * across_a, 0.0
    if across_b < along * sine:
        along, shear = across_b / sine, cosine / sine
    point = add(scale(a, (uniform[0] - 0.5) * along + y * shear), scale(cross(normal, a), y))
    if not spatial:
        return point, along * across_a
    depth = diameter * (a[LENGTH] + b[LENGTH])
    return add(point, scale(normal, (uniform[2] - 0.5) * depth)), along * across_a * depth


@functools.cache
def _chain_kernel(body: Body, disperse: bool) -> Callable[..., None]:
    touch, spatial, pose_at = body.touch, body.dimension == 3, packed_pose_reader(body, disperse)

    @inlined
    def uniform_at(place: Array, i: int) -> Vector:
        return place[X, i], place[Y, i], place[Z if spatial else Y, i]

    def sum_chains(
        place: Array, axis: Array, size: Array, width: float, height: float, diameter: float, terms: Array, sums: Array
    ) -> None:
        """The samples are independent, and so run on lanes; only the sums keep their order."""
        cylinder = (height, diameter)  # around a body of unit length
        for sample in range(SAMPLES_PER_TRIAL):
            i = 4 * sample
            b0, b1 = pose_at(axis, size, i), pose_at(axis, size, i + 1)
            b2, b3 = pose_at(axis, size, i + 2), pose_at(axis, size, i + 3)
            d01, w1 = _place_near(b0, b1, cylinder, uniform_at(place, i + 1), spatial)
            d12, w2 = _place_near(b1, b2, cylinder, uniform_at(place, i + 2), spatial)
            d23, w3 = _place_near(b2, b3, cylinder, uniform_at(place, i + 3), spatial)
            w1 *= touch(d01, b0, b1, width)
            w2 *= touch(d12, b1, b2, width)
            w3 *= touch(d23, b2, b3, width)
            f02 = 1.0 * touch(add(d01, d12), b0, b2, width)
            f13 = 1.0 * touch(add(d12, d23), b1, b3, width)
            f03 = 1.0 * touch(add(add(d01, d12), d23), b0, b3, width)
            chain, chord = w1 * w2 * w3, (f02 + f13) / 2
            terms[_BOND + sample] = (w1 + w2 + w3) / 3
            terms[_PATH3 + sample] = (w1 * w2 + w2 * w3) / 2
            terms[_TRIANGLE + sample] = (w1 * w2 * f02 + w2 * w3 * f13) / 2
            terms[_PATH4 + sample] = chain
            terms[_PAW + sample] = chain * chord
            terms[_RING + sample] = chain * f03
            terms[_DIAMOND + sample] = chain * f03 * chord
            terms[_COMPLETE + sample] = chain * f03 * f02 * f13
        for sample in range(SAMPLES_PER_TRIAL):
            for graph in range(len(GRAPHS)):
                sums[graph] += terms[graph * SAMPLES_PER_TRIAL + sample]

    return kernel(sum_chains)
