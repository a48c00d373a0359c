"""Monte Carlo integrals of the connected contact graphs on up to four particles, from the contact test alone.

Each sample is a chain 0-1-2-3. Every particle is placed uniformly in a region that holds all positions where
it can touch the one before, and weighted by that region's volume. The other three contacts then tell which
graphs the chain is part of. The region hugs slender bodies, so few samples are wasted at any aspect.

Particles of several parts are placed by one part of each, chosen at random. A position where k pairs of parts touch can
be reached in k ways, so it gets 1/k of the weight.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from sweep.arrays import Array
from sweep.bodies.body import LENGTH, WIDTH, ContactTest
from sweep.bodies.rows import body_at
from sweep.bodies.vectors import Vector, add, cross, dot, scale, subtract
from sweep.native import random
from sweep.native.compile import inlined, kernel, whole
from sweep.native.random import stream_key
from sweep.neighbors.assembly import Parts, assemble, vector_at
from sweep.neighbors.part_pairs import touching_parts
from sweep.neighbors.particles import Grid, Particles, X, Y, Z, packed_pose_reader
from sweep.shapes.shape import Shape
from sweep.sources.poisson.draw import draw_unsorted
from sweep.sources.poisson.traits import Stream
from sweep.theory.virial import GRAPHS

SAMPLES_PER_TRIAL = 1000
# Where each graph's terms begin in one flat array. Constant offsets let the compiler vectorize.
_BOND, _PATH3, _TRIANGLE, _PATH4, _PAW, _RING, _DIAMOND, _COMPLETE = range(0, 8 * SAMPLES_PER_TRIAL, SAMPLES_PER_TRIAL)
_BONDS = np.array([1, 2, 2, 3, 3, 3, 3, 3])


def integrate_graphs(shape: Shape, seed: int, trials: range) -> Array:
    """Estimates (trial, graph), in powers of the particle's measure. Lengths are in `Shape.unit`."""
    key = stream_key(seed, "virial", shape.identity)
    particles = Particles(shape, Grid(1.0, 1.0, shape.dimension, 1, 1, 1))
    particles.resize(4 * SAMPLES_PER_TRIAL)
    sums = np.zeros((len(trials), len(GRAPHS)))
    terms = np.empty(len(GRAPHS) * SAMPLES_PER_TRIAL)
    for row, trial in enumerate(trials):
        draw_unsorted(shape, particles, Stream(key, trial))
        _sample_chains(shape, particles, Stream(key, trial), terms)
        _add_terms(terms, sums[row])
    measure = shape.measure * shape.unit**shape.dimension
    return sums / (SAMPLES_PER_TRIAL * np.cumprod([measure] * 3)[_BONDS - 1])


def _sample_chains(shape: Shape, particles: Particles, stream: Stream, terms: Array) -> None:
    if shape.test is not None and not shape.has_traits:
        cylinder, sample = (shape.bounds.along, shape.bounds.across), _chain_kernel(shape.test, shape.sizes is not None)
        sample(particles.place, particles.axis, particles.traits, shape.test_constants, cylinder, terms)
        return
    choices = np.empty((2, particles.count), np.float32)
    for purpose, row in zip((random.BIRTH_ORDER, random.ORIGINS), choices, strict=True):  # which no chain has a use for
        stream.fill(purpose, row)
    parts = assemble(shape, particles.poses(), particles.own_traits())
    _sample_chains_of_parts(parts, particles.place, choices, shape.dimension == 3, terms)


@inlined
def _place_near(
    a: Vector, b: Vector, around_a: Vector, around_b: Vector, uniform: Vector, spatial: bool
) -> tuple[Vector, float]:
    """A uniform point in a parallelepiped around the region where b touches a, and its volume.

    Each particle lies in a cylinder, whose height and diameter are given in its own length.
    """
    normal = cross(a, b)
    sine, cosine = math.sqrt(dot(normal, normal)), dot(a, b)
    if sine < 1e-12:
        normal = cross(a, (0.0, 1.0, 0.0) if abs(a[1]) < 0.9 else (1.0, 0.0, 0.0))
    normal = scale(normal, 1 / math.sqrt(dot(normal, normal)))
    # The two bounding cylinders' extents across a, across b and along a.
    (height_a, diameter_a), (height_b, diameter_b) = around_a, around_b
    across_a = a[LENGTH] * diameter_a + b[LENGTH] * (height_b * sine + diameter_b * abs(cosine))
    across_b = b[LENGTH] * diameter_b + a[LENGTH] * (height_a * sine + diameter_a * abs(cosine))
    along = a[LENGTH] * height_a + b[LENGTH] * (height_b * abs(cosine) + diameter_b * sine)
    y, shear = (uniform[1] - 0.5) * across_a, 0.0
    if across_b < along * sine:
        along, shear = across_b / sine, cosine / sine
    point = add(scale(a, (uniform[0] - 0.5) * along + y * shear), scale(cross(normal, a), y))
    if not spatial:
        return point, along * across_a
    depth = diameter_a * a[LENGTH] + diameter_b * b[LENGTH]
    return add(point, scale(normal, (uniform[2] - 0.5) * depth)), along * across_a * depth


@inlined
def _uniform_at(place: Array, i: int, spatial: bool) -> Vector:
    return place[X, i], place[Y, i], place[Z if spatial else Y, i]


@inlined
def _put_terms(terms: Array, sample: int, weights: Vector, f02: float, f13: float, f03: float) -> None:
    """From the weights of a chain's three links, and from whether each other pair touches."""
    w1, w2, w3 = weights
    chain, chord = w1 * w2 * w3, (f02 + f13) / 2
    terms[_BOND + sample] = (w1 + w2 + w3) / 3
    terms[_PATH3 + sample] = (w1 * w2 + w2 * w3) / 2
    terms[_TRIANGLE + sample] = (w1 * w2 * f02 + w2 * w3 * f13) / 2
    terms[_PATH4 + sample] = chain
    terms[_PAW + sample] = chain * chord
    terms[_RING + sample] = chain * f03
    terms[_DIAMOND + sample] = chain * f03 * chord
    terms[_COMPLETE + sample] = chain * f03 * f02 * f13


@kernel
def _add_terms(terms: Array, sums: Array) -> None:
    for sample in range(SAMPLES_PER_TRIAL):
        for graph in range(len(GRAPHS)):
            sums[graph] += terms[graph * SAMPLES_PER_TRIAL + sample]


@functools.cache
def _chain_kernel(test: ContactTest, disperse: bool) -> Callable[..., None]:
    touch, spatial, pose_at = test.touch, test.dimension == 3, packed_pose_reader(test, disperse)

    def sample_chains(place: Array, axis: Array, traits: Array, width: Any, cylinder: Vector, terms: Array) -> None:
        """The samples are independent, and so run on lanes."""
        for sample in range(SAMPLES_PER_TRIAL):
            i = 4 * sample
            b0, b1 = pose_at(axis, traits, i), pose_at(axis, traits, i + 1)
            b2, b3 = pose_at(axis, traits, i + 2), pose_at(axis, traits, i + 3)
            d01, w1 = _place_near(b0, b1, cylinder, cylinder, _uniform_at(place, i + 1, spatial), spatial)
            d12, w2 = _place_near(b1, b2, cylinder, cylinder, _uniform_at(place, i + 2, spatial), spatial)
            d23, w3 = _place_near(b2, b3, cylinder, cylinder, _uniform_at(place, i + 3, spatial), spatial)
            w1 *= touch(d01, b0, b1, width)
            w2 *= touch(d12, b1, b2, width)
            w3 *= touch(d23, b2, b3, width)
            f02 = 1.0 * touch(add(d01, d12), b0, b2, width)
            f13 = 1.0 * touch(add(d12, d23), b1, b3, width)
            f03 = 1.0 * touch(add(add(d01, d12), d23), b0, b3, width)
            _put_terms(terms, sample, (w1, w2, w3), f02, f13, f03)

    return kernel(sample_chains)


@kernel
def _link(parts: Parts, place: Array, choices: Array, i: int, spatial: bool) -> tuple[Vector, float]:
    """From the centre of particle i to that of the next one, and the weight of that place."""
    count_a, count_b = parts.starts[i + 1] - parts.starts[i], parts.starts[i + 2] - parts.starts[i + 1]
    p, q = parts.starts[i] + whole(choices[0, i] * count_a), parts.starts[i + 1] + whole(choices[1, i] * count_b)
    a, b = body_at(parts.poses, p), body_at(parts.poses, q)
    around_a, around_b = (1.0, parts.poses[p, WIDTH] / a[LENGTH]), (1.0, parts.poses[q, WIDTH] / b[LENGTH])
    between, volume = _place_near(a, b, around_a, around_b, _uniform_at(place, i + 1, spatial), spatial)
    d = add(between, subtract(vector_at(parts.offsets, p), vector_at(parts.offsets, q)))
    ways, chosen_touch = touching_parts(parts, d, i, i + 1, spatial, (p, q))
    return d, volume * count_a * count_b / ways if chosen_touch else 0.0


@kernel
def _sample_chains_of_parts(parts: Parts, place: Array, choices: Array, spatial: bool, terms: Array) -> None:
    for sample in range(SAMPLES_PER_TRIAL):
        i, anywhere = 4 * sample, (whole(-1), whole(-1))
        d01, w1 = _link(parts, place, choices, i, spatial)
        d12, w2 = _link(parts, place, choices, i + 1, spatial)
        d23, w3 = _link(parts, place, choices, i + 2, spatial)
        f02 = w1 * w2 > 0 and touching_parts(parts, add(d01, d12), i, i + 2, spatial, anywhere)[0] > 0
        f13 = w2 * w3 > 0 and touching_parts(parts, add(d12, d23), i + 1, i + 3, spatial, anywhere)[0] > 0
        f03 = w1 * w2 * w3 > 0 and touching_parts(parts, add(add(d01, d12), d23), i, i + 3, spatial, anywhere)[0] > 0
        _put_terms(terms, sample, (w1, w2, w3), 1.0 * f02, 1.0 * f13, 1.0 * f03)
