"""Reference values are from an independent simulation on a torus with L ≥ 600."""

import functools

import numpy as np
import pytest
from support import McTrials, assert_agrees, assert_honest_errors, one_group

import sweep
from sweep import recipe
from sweep.observables.clusters import pairs
from sweep.shapes.labels import parse_shape
from sweep.statistics import tally

simulate = functools.partial(one_group, "mc")


@pytest.mark.parametrize(
    ("shape", "density", "size", "error"),
    [
        ("stick", 1, 1.971, 0.001),
        ("stick", 2, 4.255, 0.004),
        ("stick", 2.5, 6.579, 0.006),
        ("stick", 3, 10.70, 0.02),
        ("stick", 4, 37.72, 0.07),
        ("stick", 4.5, 94.6, 0.4),
        ("stick", 5, 392, 3),
        ("disk", 0.5, 7.257, 0.006),
        ("disk", 0.9, 100.4, 0.3),
    ],
)
def test_mean_cluster_size(shape, density, size, error):
    result = simulate(shape=shape, density=density, box=200, trials=64, r_max=0)
    assert_agrees(result.S, result.S_err, size, error)
    assert not result.box_too_small


def test_pair_connectedness_of_sticks(study):
    point = sweep.open(study)["mc"].sel(shape="stick", box=100, density=5, r=[1.45, 1.95, 4.95])
    assert_agrees(point["P"], point["P_err"], [0.524, 0.434, 0.185], 0.005)


def test_pair_connectedness_sums_to_the_cluster_size(study):
    point = sweep.open(study)["mc"].to_dataset().sel(shape="disk", box=100, density=0.5)
    neighbors = 0.5 * 4 / np.pi * 2 * np.pi * point.r * 0.1
    assert_agrees(1 + (neighbors * point.P).sum(), (neighbors * point.P_err).sum(), float(point.S), float(point.S_err))
    assert (point.P.sel(r=slice(0, 0.9)) == 1).all()
    assert point.P_angle.isnull().all()


def test_dilute_sticks_connect_as_the_sine_of_their_angle():
    result = simulate(shape="stick", density=0.002, box=4000, trials=600, r_max=1, r_step=1, angle_step=30).squeeze()
    edges = np.radians([0, 30, 60, 90])
    assert_agrees(result.P_angle, result.P_angle_err, -np.diff(np.cos(edges)) / np.diff(edges) / np.pi)


@pytest.mark.parametrize(("label", "box"), [("stick", 9.0), ("stick", 2.5), ("spherocylinder(aspect=3)", 4.4)])
def test_pair_counts_equal_brute_force_when_every_particle_is_an_origin(label, box, monkeypatch):
    monkeypatch.setattr(recipe, "PAIRS_PER_PARTICLE", 1e9)
    shape, bins = parse_shape(label), int(box / 2 / 0.25)
    simulation = McTrials(shape, box, 0.8 * shape.density_scale, 1, bins, 0.25, 6)
    counted = simulation.run(range(1)).pairs[0]
    particles = simulation.particles
    positions, axes, labels = particles.positions(), particles.poses()[:, :3], simulation.linker.label(particles)
    i, j = np.triu_indices(particles.count, 1)
    r = np.linalg.norm((positions[i] - positions[j] + box / 2) % box - box / 2, axis=1)
    angle = np.degrees(np.arccos(np.minimum(np.abs(np.sum(axes[i] * axes[j], axis=1)), 1)))
    edges = [0.25 * np.arange(bins + 1), np.linspace(0, 90, 7), [0, 0.5, 1]]
    expected = np.histogramdd((r, angle, labels[i] == labels[j]), edges)[0]
    levels = np.sum([np.arange(bins) < level for level in pairs.pair_levels(bins, 0.25)], axis=0)
    # Single precision may put a pair that lies on a bin's edge into the next bin.
    assert np.abs(counted - expected * levels[:, None, None]).sum() <= 4 < expected.sum() / 20


def test_cluster_distribution_accounts_for_every_particle():
    result = simulate(shape="disk", density=0.05, box=300, trials=50, r_max=0)
    assert_agrees(result.n_s.sel(size=1), result.n_s_err.sel(size=1), np.exp(-4 * 0.05))
    assert float((result.n_s * result["size"] * result.size_width).sum()) == pytest.approx(1, abs=1e-4)


def test_errors_match_the_scatter_over_seeds():
    runs = [simulate(seed, shape="stick", density=5.4, box=10, trials=100, r_max=3, r_step=0.5) for seed in range(120)]
    points = [run.sel(r=1.75, angle=40.5, size=3) for run in runs]
    names = ["S", "largest_fraction", "wrapping", "n_s", "P_in_box", "P_angle_in_box"]
    assert_honest_errors(
        *([[float(point[name + suffix]) for name in names] for point in points] for suffix in ("", "_err"))
    )


def test_small_boxes_are_flagged_and_measure_p_within_half_the_box(study):
    mc = sweep.open(study)["mc"].to_dataset().sel(shape="stick")
    assert mc.box_too_small.sel(box=16, density=5.5)
    assert not mc.box_too_small.sel(box=100).any()
    assert float(mc.P_in_box.sel(box=16, density=5.5).dropna("r").r.max()) == 7.95


def test_target_error_is_met_or_capped():
    section = {"shape": "disk", "density": 0.8, "box": 30, "r_max": 0, "target_error": 0.01}
    met = simulate(**section)
    assert 0.008 < met.S_err / met.S <= 0.01
    capped = simulate(**section, max_trials=70)
    assert (int(capped.trials), capped.status.item()) == (70, "done")
    assert "max_trials" in capped.reason.item()


def test_sums_stay_exact_beyond_64_bits():
    values = np.array([[10**16 + 1], [10**16 + 3]])
    sums = tally.ratio_sums(values, np.ones_like(values))
    assert tally.add(sums, sums)[2, 0] == 2 * ((10**16 + 1) ** 2 + (10**16 + 3) ** 2)
    assert tally.ratio_sums(np.array([3 * 10**9 + 1] * 2), np.ones(2, int))[2] == 2 * (3 * 10**9 + 1) ** 2
    assert tally.add(np.array([2**62]), np.array([2**62]))[0] == 2**63
