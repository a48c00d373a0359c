"""The parts of the cPY solver, each against brute force or SciPy."""

import numpy as np
import pytest
from scipy import special
from support import assert_agrees

from sweep.bodies.pairs import touching
from sweep.shapes.labels import parse_shape
from sweep.theory.cpy.all_sizes import mean_contact
from sweep.theory.cpy.basis import Basis
from sweep.theory.cpy.classes import size_classes
from sweep.theory.cpy.contact import Contact
from sweep.theory.cpy.harmonics import multiplicities, polar_functions
from sweep.theory.cpy.model import Model
from sweep.theory.quadrature import gauss

COUNT = 200_000


def random_pairs(dimension, random):
    """θ₁, θ₂ and φ of isotropic pairs, and their two axes, with r along x."""
    if dimension == 2:
        first, second = random.uniform(0, np.pi, (2, COUNT))
        turn = random.choice([0, np.pi], COUNT)
    else:
        first, second = np.arccos(random.uniform(-1, 1, (2, COUNT)))
        turn = random.uniform(0, 2 * np.pi, COUNT)
    one = np.column_stack([np.cos(first), np.sin(first), 0 * turn])
    two = np.column_stack([np.cos(second), np.sin(second) * np.cos(turn), np.sin(second) * np.sin(turn)])
    return (first, second, turn), (one, two)


def touch_at(shape, r, axes, sizes):
    poses = [np.column_stack([axis, np.broadcast_to(size, COUNT)]) for axis, size in zip(axes, sizes, strict=True)]
    return touching(shape.body, shape.width, np.tile([r, 0, 0], (COUNT, 1)), *poses)


def assert_mean(samples, expected, slack=2e-4):
    assert_agrees(samples.mean(), samples.std() / np.sqrt(len(samples)), expected, slack, limit=4.5)


def test_the_legendre_functions_equal_scipy():
    angles, ours = np.linspace(0, np.pi, 50), polar_functions(3, 80, np.linspace(0, np.pi, 50))
    for m, order in ((0, 0), (0, 80), (1, 2), (5, 6), (6, 6), (37, 60), (80, 80), (9, 8)):
        theirs = (-1) ** m * np.sqrt(4 * np.pi) * special.sph_harm_y(order, m, angles, 0).real
        np.testing.assert_allclose(ours[m, order // 2], theirs, atol=1e-11)


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_invariants_are_orthonormal_and_complete(dimension):
    basis = Basis(dimension, 12, is_symmetric=False)
    np.testing.assert_allclose(
        (basis.from_coefficients @ basis.to_coefficients).toarray(), np.eye(basis.size), atol=1e-12
    )
    nonzero = np.abs(polar_functions(dimension, 12, np.ones(1)))[:, :, 0] > 0
    assert basis.size == np.sum(nonzero.sum(axis=1) ** 2)


def test_the_numbers_of_functions_in_space():
    assert [Basis(3, n_max, is_symmetric=False).size for n_max in range(0, 10, 2)] == [1, 6, 19, 44, 85]


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_invariants_of_order_0_depend_on_the_angle_between_the_axes(dimension):
    basis, ((first, second, turn), (one, two)) = (
        Basis(dimension, 6, True),
        random_pairs(dimension, np.random.default_rng(1)),
    )
    first, second, turn, between = first[:20], second[:20], turn[:20], np.arccos(np.sum(one * two, axis=1))[:20]
    waves = multiplicities(dimension, 6)[:, None] * np.cos(np.outer(range(basis.layout[0]), turn))
    functions = np.einsum("map,mbp,mp->mabp", *(polar_functions(dimension, 6, each) for each in (first, second)), waves)
    found = (basis.to_coefficients.T @ functions.reshape(-1, 20))[: basis.orders]
    np.testing.assert_allclose(found, polar_functions(dimension, 6, between)[0], atol=1e-9)


@pytest.mark.parametrize("label", ["stick", "rectangle(aspect=4)", "spherocylinder(aspect=8)", "platelet"])
@pytest.mark.parametrize("sizes", [(1.0, 1.0), (0.4, 1.6)])
def test_the_contact_function_equals_random_pairs(label, sizes):
    shape, r = parse_shape(label), np.array([0.15, 0.45, 0.8])
    (first, second, turn), axes = random_pairs(shape.dimension, np.random.default_rng(2))
    contact, one, two = (
        Contact(shape, sizes, 2),
        *(polar_functions(shape.dimension, 4, each) for each in (first, second)),
    )
    coefficients, angles = contact.at(r), gauss(np.pi / 6, np.pi / 3, 8)
    between, weights = (
        np.abs(np.sum(axes[0] * axes[1], axis=1)),
        angles.weights * np.sin(angles.nodes) ** (shape.dimension - 2),
    )
    by_angle = contact.by_angle(r, angles.nodes) @ weights / weights.sum()
    for k, distance in enumerate(r):
        touches = touch_at(shape, distance, axes, sizes)
        for m, a, b in ((0, 0, 0), (0, 1, 0), (0, 0, 1), (0, 2, 1), (1, 1, 1), (1, 1, 2), (len(one) - 1, 2, 2)):
            assert_mean(touches * one[m, a] * two[m, b] * np.cos(m * turn), coefficients[m, a, b, k])
        assert_mean(touches[(between > 0.5) & (between < np.sqrt(0.75))], by_angle[k], slack=1e-3)


@pytest.mark.parametrize("label", ["disk(size_sigma=0.4)", "stick(size_sigma=0.8)", "platelet(size_sigma=0.3)"])
def test_the_contact_function_of_all_sizes_equals_random_pairs(label):
    shape, random, r = parse_shape(label), np.random.default_rng(3), np.array([0.2, 0.5, 0.9, 1.3, 2])
    axes, sizes = random_pairs(shape.dimension, random)[1], shape.sizes(random.random((2, COUNT)))
    for distance, expected in zip(r, mean_contact(shape, r), strict=True):
        assert_mean(touch_at(shape, distance, axes, sizes), expected)


@pytest.mark.parametrize(
    "label", ["disk(size_sigma=0.05)", "disk(size_sigma=1)", "disk(size_ratio=9, large_fraction=0.01)"]
)
def test_the_classes_have_the_moments_of_the_sizes(label):
    shape = parse_shape(label)
    classes = size_classes(shape, 4)
    moments = [classes.fractions @ classes.sizes**power for power in range(8)]
    np.testing.assert_allclose(moments, [shape.size_moment(power) for power in range(8)], rtol=1e-5)
    assert classes.shares.sum() == pytest.approx(1)


@pytest.mark.parametrize(
    "sizes", ["", ", size_ratio=3, large_fraction=0.1", pytest.param(", size_sigma=0.2", marks=pytest.mark.slow)]
)
def test_the_hard_spheres_own_solution_is_that_of_lebowitz(sizes):
    """With one size it is Wertheim's: g at contact is (1 + φ/2)/(1 - φ)²."""
    shape = parse_shape(f"sphere(core=0.5{sizes})")
    model = Model(shape, 0)
    for packing in (0.01, 0.3, 0.49):
        surface = packing * shape.size_moment(2) / shape.size_moment(3)
        found = np.diag(model.equations.cavity_function(8 * packing, 0.5 * model.classes.mean_sizes))
        reduced = np.array([2 * a * b / (a + b) for a, b in model.classes.pair_sizes])
        np.testing.assert_allclose(found, 1 / (1 - packing) + 1.5 * surface * reduced / (1 - packing) ** 2, rtol=2e-4)


@pytest.mark.parametrize("label", ["stick", "ellipse(aspect=1)", "spherocylinder(aspect=4)"])
def test_the_mean_contact_is_the_first_coefficient_at_distances_in_any_order(label):
    contact = Contact(parse_shape(label), (0.5, 1.5), fineness=0.25)
    r = np.array([0.7, 0, 1.2, 0.3, 0.31, 0.3, 1, 0.05])
    assert contact.mean_at(r) == pytest.approx(contact.at(r)[0, 0, 0], abs=1e-12)
