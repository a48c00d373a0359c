"""The errors of what is averaged over a trajectory's frames."""

import numpy as np
import pytest
from scipy import signal
from support import assert_agrees, assert_honest_errors, cli

import sweep
from sweep.statistics.constants import LEAST_INDEPENDENT_FRAMES
from sweep.statistics.series import mean_of_series


def correlated(random, memory, runs, frames):
    """With a variance of 1."""
    noise = random.normal(size=(runs, frames))
    noise[:, 1:] *= np.sqrt(1 - memory**2)
    return signal.lfilter([1], [1, -memory], noise)


@pytest.mark.parametrize("memory", [0, 0.9])
def test_errors_of_means_allow_for_correlation(memory):
    values, errors, independent, _ = np.transpose(
        list(map(mean_of_series, correlated(np.random.default_rng(1), memory, 400, 800)))
    )
    assert_honest_errors(values, errors)
    assert np.median(independent) == pytest.approx(800 * (1 - memory) / (1 + memory), rel=0.15)


@pytest.mark.parametrize("frames", [25, 60])
def test_independent_frames_are_worth_their_number(frames):
    found = list(map(mean_of_series, np.random.default_rng(1).normal(size=(1000, frames))))
    assert np.mean([mean.independent == frames and not mean.drifts for mean in found]) > 0.98


def test_a_weak_slow_mode_widens_the_error_or_is_flagged():
    """It has a twentieth of the variance, and ten times the rest's share of the mean's."""
    random = np.random.default_rng(1)
    found = list(map(mean_of_series, random.normal(size=(400, 4000)) + 0.22 * correlated(random, 0.99, 400, 4000)))
    z = np.array(
        [mean.value / mean.error for mean in found if not mean.drifts and mean.independent > LEAST_INDEPENDENT_FRAMES]
    )
    assert len(z) > 100
    assert_agrees(z.std(), 1 / np.sqrt(2 * len(z)), 1)


def test_halves_that_disagree_are_flagged_though_neighbours_hardly_correlate():
    found = mean_of_series(np.random.default_rng(1).normal(size=1000) + np.repeat([0, 0.4], 500))
    assert (found.drifts, found.error > 0.15) == (True, True)


def frames_file(path, frames):
    rows = np.vstack([np.column_stack([np.full(len(own), number), own]) for number, own in enumerate(frames)])
    np.savetxt(path, rows, delimiter=",", header="frame,x,y", comments="")
    return path


def test_the_table_names_a_drift_and_otherwise_the_limit_of_its_errors(tmp_path):
    random = np.random.default_rng(1)
    for extra, message in ((0, "as slow as the whole run"), (30, "use a longer run")):
        frames = [random.uniform(0, 20, (random.poisson(200 + extra * (k >= 30)), 2)) for k in range(60)]
        shown = cli(
            "clusters", frames_file(tmp_path / "run.csv", frames), "--shape", "disk", "--size", 1, "--box", 20
        ).out
        assert (message in shown, "Warning" in shown) == (True, bool(extra))


def test_the_tail_of_a_profile_has_errors_that_cover_the_truth(tmp_path):
    random, profile = np.random.default_rng(1), tmp_path / "P.csv"
    path = frames_file(tmp_path / "run.csv", [random.uniform(0, 40, (random.poisson(815), 2)) for _ in range(8)])
    cli("clusters", path, "--shape", "disk", "--size", 1, "--box", 40, "--r-step", 0.5, "--profile", profile)
    _, _, values, errors = np.loadtxt(profile, delimiter=",", skiprows=1).T
    section = {
        "shape": "disk",
        "density": 815 / 1600 * np.pi / 4,
        "box": 100,
        "r_max": 10,
        "r_step": 0.5,
        "trials": 200,
    }
    true = sweep.compute({"mc": section})["mc"].to_dataset().squeeze()
    assert values[-1] == 0 < errors.min()
    assert_agrees(values, errors, true.P_in_box.values, true.P_in_box_err.values, limit=3)
