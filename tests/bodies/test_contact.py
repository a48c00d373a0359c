"""Contact tests against oracles that share no formula with them."""

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from sweep.bodies.pairs import touching
from sweep.shapes.labels import parse_shape

ASPECTS = (1, 1.001, 2, 30, 1000)
PLANAR = ["stick", "disk", "square", "aligned_square"] + [
    f"{kind}(aspect={aspect})" for kind in ("rectangle", "ellipse", "discorectangle") for aspect in ASPECTS
]


def planar_bodies(angles, sizes):
    return np.column_stack([np.cos(angles), np.sin(angles), 0 * angles, sizes])


def support(shape, angle):
    """How far a body of unit length along x extends in a direction."""
    along, across, width = np.abs(np.cos(angle)) / 2, np.abs(np.sin(angle)) / 2, shape.width
    if shape.name in ("ellipse", "disk"):
        return np.hypot(along, width * across)
    return (1 - width) * along + width / 2 if shape.name == "discorectangle" else along + width * across


def contact_distance(shape, direction, angles, sizes):
    """The nearest of all separating lines, by ternary search over the slope of their normal."""

    def distance(tilt):
        return sum(sizes[k] * support(shape, direction + tilt - angles[k]) for k in range(2)) / np.cos(tilt)

    low, high = np.full((2, len(direction)), np.pi / 2 - 1e-9) * [[-1], [1]]
    for _ in range(120):
        left, right = (2 * low + high) / 3, (low + 2 * high) / 3
        low, high = np.where(distance(left) < distance(right), [low, right], [left, high])
    return distance(low)


@pytest.mark.parametrize("label", PLANAR)
def test_planar_bodies_touch_up_to_their_contact_distance(label):
    shape, random, count = parse_shape(label), np.random.default_rng(1), 3000
    direction, *angles = random.uniform(0, 2 * np.pi, (3, count))
    if shape.width:  # parallel, nearly parallel, and tip to tip
        angles[1][:900] = angles[0][:900] + np.repeat([0, 1e-4, np.pi], 300)
        direction[::7] = angles[0][::7]
    angles = np.array(angles) * shape.body.oriented
    sizes = np.where(random.random((2, count)) < 0.5, 1, random.uniform(0.05, 3, (2, count)))
    distance = contact_distance(shape, direction, angles, sizes)
    separation = distance[:, None] * planar_bodies(direction, direction)[:, :3]
    first, second = (planar_bodies(angles[k], sizes[k]) for k in range(2))
    for factor in (0, 0.01, 0.5, 1 - 1e-6, 1 + 1e-6, 1.5, 100):  # from nested to far apart
        assert (touching(shape.body, shape.width, factor * separation, first, second) == (factor < 1)).all(), factor


@pytest.mark.parametrize("label", ["stick", "square", "rectangle(aspect=7)", "discorectangle(aspect=3)"])
def test_contacts_equal_shapely(label):
    shape, random, count = parse_shape(label), np.random.default_rng(2), 20000
    angles, sizes = random.uniform(0, np.pi, (2, count)), random.uniform(0.2, 1.5, (2, count))
    offset = random.uniform(-1, 1, count) + 1j * random.uniform(-1, 1, count)
    capped, width = shape.name == "discorectangle", shape.width
    corners = (
        np.array([-1, 1]) * (1 - width)
        if capped or not width
        else np.array([-1, 1, 1, -1]) + 1j * width * np.array([-1, -1, 1, 1])
    )

    def geometry(k, centre):
        points = centre[:, None] + corners / 2 * (sizes[k] * np.exp(1j * angles[k]))[:, None]
        return (shapely.polygons if len(corners) == 4 else shapely.linestrings)(
            np.stack([points.real, points.imag], -1)
        )

    gap = shapely.distance(geometry(0, 0 * offset), geometry(1, offset))
    expected = gap <= capped * width * sizes.sum(axis=0) / 2
    separation = np.column_stack([offset.real, offset.imag, np.zeros(count)])
    assert 0.05 < expected.mean() < 0.95
    assert (
        touching(shape.body, shape.width, separation, *(planar_bodies(angles[k], sizes[k]) for k in range(2)))
        == expected
    ).all()


@pytest.mark.parametrize("label", ["sphere", *(f"spherocylinder(aspect={aspect})" for aspect in ASPECTS)])
def test_spatial_bodies_against_bounded_least_squares(label):
    shape, random = parse_shape(label), np.random.default_rng(3)
    for case in range(150):
        u, v, d = random.normal(size=(3, 3))
        v = (v, u, -u, u + 1e-4 * v, v)[case % 5]
        d = u if case % 11 == 0 else d
        u, v, d = (vector / np.linalg.norm(vector) for vector in (u, v, d))
        d, sizes = 3 * d, random.uniform(0.3, 2, 2)
        half = (1 - shape.width) * sizes / 2 + 1e-15
        cores = np.column_stack([u, -v])
        closest = cores @ optimize.lsq_linear(cores, d, (-half, half), method="bvls", tol=1e-15).x
        # Moving along the shortest gap keeps the same two points closest.
        outward = (d - closest) / np.linalg.norm(d - closest) * shape.width * sizes.sum() / 2
        factors = np.array([0, 0.5, 1 - 1e-5, 1 + 1e-5, 2])
        bodies = (np.tile([*axis, size], (5, 1)) for axis, size in zip((u, v), sizes, strict=True))
        assert (touching(shape.body, shape.width, closest + factors[:, None] * outward, *bodies) == (factors < 1)).all()


def test_parallel_sticks_touch_only_if_collinear_and_near():
    along_x = np.tile([1.0, 0, 0, 1], (4, 1))
    separation = np.array([[0.5, 0, 0], [1, 0, 0], [1.01, 0, 0], [0.5, 1e-9, 0]])
    assert touching(parse_shape("stick").body, parse_shape("stick").width, separation, along_x, along_x).tolist() == [
        True,
        True,
        False,
        False,
    ]


@given(st.sampled_from(PLANAR), st.integers(0, 2**32))
def test_contact_is_symmetric(label, seed):
    shape, random = parse_shape(label), np.random.default_rng(seed)
    first, second = (planar_bodies(random.uniform(0, 7, 200), random.uniform(0.3, 2, 200)) for _ in range(2))
    separation = random.uniform(-1, 1, (200, 3)) * [1, 1, 0]
    found = touching(shape.body, shape.width, separation, first, second)
    assert found.any()
    assert (touching(shape.body, shape.width, -separation, second, first) == found).all()
    assert (touching(shape.body, shape.width, separation, first * [-1, -1, 1, 1], second) == found).all()
