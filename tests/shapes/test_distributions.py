"""Drawn particles have the lengths, widths, directions and curvature that were asked for."""

import numpy as np
import pytest
from filler_cases import shape_of
from scipy import optimize, stats
from support import assert_agrees

from sweep.errors import InputError
from sweep.observables.snapshot import poses_of, snapshot_of
from sweep.shapes.distributions import LAWS
from sweep.shapes.excluded import mean_contacts
from sweep.sources import placement_of
from sweep.sources.base import Draw


def drawn(label, count=40_000):
    """A snapshot that is so dilute that its contacts take no time."""
    shape = shape_of(label)
    density = 0.02 * shape.density_scale
    box = (count / shape.particles(density, 1)) ** (1 / shape.dimension)
    system = placement_of(shape).source(Draw("mc", density, (box,) * shape.dimension), 1).system(0)
    return snapshot_of(system, box, density, 1, 0)


def assert_mean(values, expected):
    assert_agrees(values.mean(), values.std() / np.sqrt(len(values)) + 1e-7, expected)


@pytest.mark.parametrize("law", LAWS)
def test_each_law_has_its_mean_its_spread_and_its_form(law):
    lengths = drawn(f"stick(length_cv=0.2, length_law={law}, {'' if law == 'uniform' else 'size_cut=5'})").sizes
    assert_mean(lengths, 1)
    assert_mean((lengths - 1) ** 2, 0.2**2)
    form = optimize.brentq(lambda k: stats.weibull_min(k).std() / stats.weibull_min(k).mean() - 0.2, 1, 20)
    expected = {
        "lognormal": stats.lognorm(np.sqrt(np.log(1.04)), scale=1.04**-0.5),
        "normal": stats.norm(1, 0.2),
        "weibull": stats.weibull_min(form, scale=1 / stats.weibull_min(form).mean()),
        "uniform": stats.uniform(1 - 0.2 * 3**0.5, 0.4 * 3**0.5),
    }
    assert stats.kstest(lengths, expected[law].cdf).pvalue > 1e-3


@pytest.mark.parametrize("law", ["lognormal", "normal", "weibull"])
def test_the_spread_is_that_after_the_cut(law):
    assert shape_of(f"stick(length_cv=0.55, length_law={law})").lengths.variation == pytest.approx(0.55, rel=1e-6)


def test_a_rods_axis_segment_and_its_width_are_independent():
    trial = drawn("spherocylinder(aspect=5, length_cv=0.4, width_cv=0.2, width_law=uniform)")
    spines, widths = trial.sizes - trial.widths, trial.widths
    for values, mean in ((trial.sizes, 1), (widths, 0.2), ((spines / 0.8 - 1) ** 2, 0.16), (spines * widths, 0.16)):
        assert_mean(values, mean)
    assert_mean((widths / 0.2 - 1) ** 2, 0.04)
    assert_mean(np.pi * widths**2 * (spines / 4 + widths / 6), shape_of(trial.shape).measure)

    first, second, both = spines, np.roll(spines, 1), (widths + np.roll(widths, 1)) / 2
    excluded = np.pi / 2 * first * second * both + np.pi * (first + second) * both**2 + 4 * np.pi / 3 * both**3
    assert_mean(excluded[::2], mean_contacts(shape_of(trial.shape), shape_of(trial.shape).measure))


def test_gaussian_alignment_is_a_wrapped_normal_about_the_director():
    angles = drawn("stick(order=0.6, alignment=gaussian, director=30)").orientations - np.radians(30)
    assert_mean(np.sin(2 * angles), 0)
    for harmonic in (1, 2, 3):
        assert_mean(np.cos(2 * harmonic * angles), 0.6 ** (harmonic**2))


@pytest.mark.parametrize("alignment", ["gaussian", "maier_saupe"])
def test_the_director_in_space(alignment):
    axes = drawn(f"spherocylinder(aspect=5, order=0.7, alignment={alignment}, director=-60)").orientations
    assert_mean(1.5 * (axes @ [0.5, -(0.75**0.5), 0]) ** 2 - 0.5, 0.7)


def test_measured_values_are_drawn_as_they_are():
    trial = drawn("measured")
    values, counts = np.unique(np.round(3 * trial.sizes, 5), return_counts=True)
    assert values.tolist() == [1, 2, 3, 7]
    assert stats.chisquare(counts, counts.sum() * np.array([0.2, 0.4, 0.2, 0.2])).pvalue > 1e-3
    assert np.unique(np.round(np.degrees(trial.orientations), 3)).tolist() == [-20, 10, 30, 35, 80]


@pytest.mark.parametrize("label", ["stick(persistence=0.3)", "spherocylinder(aspect=50, persistence=0.3)"])
def test_a_worm_like_chain_forgets_its_direction_at_the_asked_rate(label):
    trial, shape = drawn(label, 10_000), shape_of(label)
    ends = trial.segments.ends.reshape(len(trial.sizes), shape.segment_count, 2, -1)
    np.testing.assert_allclose(ends[:, 1:, 0], ends[:, :-1, 1], atol=1e-6)
    np.testing.assert_allclose(ends.mean(axis=(1, 2)), trial.positions, atol=1e-6)
    steps, contour = ends[:, :, 1] - ends[:, :, 0], 1 - shape.width
    np.testing.assert_allclose(np.linalg.norm(steps, axis=2).sum(axis=1), contour, rtol=1e-5)
    length = contour / shape.segment_count
    for apart in (1, 5, 20, 35):
        assert_mean((steps[:, 2] * steps[:, 2 + apart]).sum(axis=1) / length**2, np.exp(-apart * length / 0.3))
    squared = 2 * 0.3 * contour - 2 * 0.3**2 * (1 - np.exp(-contour / 0.3))  # Kratky and Porod
    assert_mean((steps.sum(axis=1) ** 2).sum(axis=1), squared)


def test_whole_rotations_are_uniform():
    poses = poses_of(drawn("tetrapod", 20_000))
    for vectors in (poses[:, :3], poses[:, 4:], np.cross(poses[:, :3], poses[:, 4:])):
        assert min(stats.kstest(component, stats.uniform(-1, 2).cdf).pvalue for component in vectors.T) > 1e-3


def test_a_share_scales_the_other_species():
    species = drawn("flat_zoo(share=0.6)", 20_000).species
    for name, share in {"wire": 0.2, "flake": 0.1, "grain": 0.1, "tile": 0.6}.items():
        assert_mean(species == name, share)


@pytest.mark.parametrize(
    ("label", "same"),
    [
        ("stick(bend=0, length_cv=0, length_law=weibull)", "stick"),
        ("stick(persistence=inf)", "stick"),
        ("stick(order=0.5, director=-150)", "stick(order=0.5, director=30)"),
        ("Prolate Spheroids(aspect=2, width_law=Log-Normal, width_cv=0.1)", "prolate(aspect=2, width_cv=0.1)"),
        ("Hybrid(share=0.50)", "hybrid"),
    ],
)
def test_equal_systems_have_equal_labels(label, same):
    assert shape_of(label).label == same


@pytest.mark.parametrize(
    ("label", "cause"),
    [
        ("stick(length_cv=0.7, length_law=uniform)", "at most 0.5774"),
        ("stick(length_cv=0.3, size_sigma=0.3)", "scales the whole particle"),
        ("stick(width_cv=0.3)", "no width of its own"),
        ("stick(length_law=normal)", "no effect without length_cv"),
        ("stick(director=30)", "no effect without order"),
        ("stick(bend=90, persistence=1)", "not both"),
        ("ellipse(aspect=2, bend=90)", "cannot have bend"),
        ("spherocylinder(aspect=9, bend=90, core=0.5)", "with bend cannot have a core"),
        ("prolate(aspect=2, core=0.5)", "prolate cannot have a core"),
        ("cube(core=0.5)", "cube cannot have a core"),
        ("cube(order=0.5)", "no axis to align"),
        ("cross(core=0.5)", "cannot have core"),
        ("hybrid(core=0.5)", "cannot have core"),
        ("hybrid(order=0.5)", "Give its species"),
        ("stick(share=0.5)", "only a mixture"),
        ("measured(length_cv=0.1)", "has measured lengths"),
        ("unlike_only(share=0)", "no two particles"),
    ],
)
def test_a_shape_that_cannot_be_is_refused_with_the_cause(label, cause):
    with pytest.raises(InputError, match=cause):
        shape_of(label)
