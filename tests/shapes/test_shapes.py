import numpy as np
import pytest
from scipy import stats
from support import McTrials, assert_agrees

from sweep import InputError
from sweep.shapes.labels import parse_shape


@pytest.mark.parametrize(
    ("typed", "label"),
    [
        ("Stick", "stick"),
        ("disks", "disk"),
        (" disc ", "disk"),
        ("Aligned Squares", "aligned_square"),
        ("Rectangle( Aspect = 4.0 )", "rectangle(aspect=4)"),
        ("ellipse(order=0.5, aspect=2.5)", "ellipse(aspect=2.5, order=0.5)"),
        ("stick(size_sigma=0, size_cut=2, order=0)", "stick"),
        ("disk(size_ratio=1, large_fraction=0.5)", "disk"),
        ("stick(order=0.5, alignment='Cone')", "stick(order=0.5, alignment=cone)"),
    ],
)
def test_labels_are_canonical(typed, label):
    assert parse_shape(typed).label == label
    assert parse_shape(label) == parse_shape(typed)


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ("stik", "Did you mean 'stick'"),
        ("rectangle", "needs an aspect"),
        ("rectangle(4)", "cannot read"),
        ("rectangle(aspect=0.5)", "from 1 to 1000"),
        ("rectangle(aspect=nan)", "from 1 to 1000"),
        ("rectangle(aspect=2, aspect=3)", "twice"),
        ("disk(aspect=2)", "has no aspect"),
        ("disk(order=0.5)", "no axis"),
        ("stick(order=1)", "never touch"),
        ("stick(size_ratio=2)", "large_fraction"),
        ("stick(size_sigma=0.2, size_ratio=2, large_fraction=0.1)", "not both"),
        ("stick(alignment=cone)", "without order"),
    ],
)
def test_bad_shapes_are_refused(typed, message):
    with pytest.raises(InputError, match=message):
        parse_shape(typed)


def drawn_bodies(label):
    shape = parse_shape(label)
    return McTrials(shape, 20.0, 2e5 * shape.measure / 20**shape.dimension, seed=1).draw(0).poses()


@pytest.mark.parametrize("alignment", ["maier_saupe", "cone"])
@pytest.mark.parametrize("order", [0.1, 0.6, 0.99])
@pytest.mark.parametrize("start", ["stick(", "spherocylinder(aspect=5,"])
def test_alignment_has_its_order_parameter(start, order, alignment):
    axes = drawn_bodies(f"{start} order={order}, alignment={alignment})")[:, :3]
    dimension = 2 if start == "stick(" else 3
    orders = (dimension * axes[:, 0] ** 2 - 1) / (dimension - 1)
    assert_agrees(orders.mean(), stats.sem(orders), order)
    tilts = axes[:, 0] * axes[:, 1]
    assert_agrees(tilts.mean(), stats.sem(tilts), 0)


def test_maier_saupe_angles_are_von_mises():
    axes = drawn_bodies("stick(order=0.6)")
    doubled = 2 * np.arctan2(axes[:, 1], axes[:, 0])
    kappa = stats.vonmises.fit(doubled, floc=0, fscale=1)[0]
    counts = np.histogram(stats.vonmises.cdf(doubled, kappa), 10, (0, 1))[0]
    assert_agrees(counts, np.sqrt(0.09 * len(axes)), len(axes) / 10)


def test_lognormal_sizes_have_unit_mean_and_the_stated_cut():
    shape = parse_shape("disk(size_sigma=0.4, size_cut=2)")
    sizes = drawn_bodies(shape.label)[:, 3]
    assert_agrees(sizes.mean(), stats.sem(sizes), 1)
    assert_agrees(np.pi / 4 * np.mean(sizes**2), np.pi / 4 * stats.sem(sizes**2), shape.measure)
    assert_agrees(np.log(sizes).std(), 0.4 / np.sqrt(2 * len(sizes)), 0.4 * stats.truncnorm(-2, 2).std())
    assert np.ptp(np.log(sizes)) == pytest.approx(1.6, abs=0.002)
    assert sizes.max() <= shape.reach


def test_a_mixture_has_two_sizes():
    sizes, counts = np.unique(drawn_bodies("disk(size_ratio=3, large_fraction=0.25)")[:, 3], return_counts=True)
    np.testing.assert_allclose(sizes, [2 / 3, 2], rtol=1e-6)
    assert_agrees(counts[1] / counts.sum(), np.sqrt(0.25 * 0.75 / counts.sum()), 0.25)
