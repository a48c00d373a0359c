import numpy as np
import pytest
from scipy import stats
from support import assert_agrees, assert_honest_errors, assert_same_results

import sweep
from sweep.references import THRESHOLDS
from sweep.shapes.labels import parse_shape
from sweep.sources.poisson.adding import Window, WrappingTrials


def measure(seed=1, **section):
    return sweep.compute({"seed": seed, "threshold": section})["threshold"].to_dataset().squeeze("shape")


@pytest.mark.parametrize(
    ("shape", "boxes", "trials"),
    [
        ("stick", [10, 16, 24], 4000),
        ("disk", [10, 16, 24], 6000),
        ("square", [10, 16, 24], 4000),
        ("aligned_square", [10, 16, 24], 4000),
        ("sphere", [5, 8, 13], 8000),
    ],
)
def test_published_thresholds(shape, boxes, trials):
    result = measure(shape=shape, box=boxes, trials=trials)
    assert result.density_c_err < 0.005 * result.density_c
    assert_agrees(result.density_c, result.density_c_err, THRESHOLDS[shape].value, limit=3)
    if shape != "sphere":
        assert_agrees(result.nu, result.nu_err, 4 / 3)


@pytest.mark.parametrize(
    ("shape", "limit", "scale"),
    [("ellipse(aspect=1)", "disk", 1), ("rectangle(aspect=1)", "square", 1), ("rectangle(aspect=1000)", "stick", 1e-3)],
)
def test_limits(shape, limit, scale):
    result = measure(shape=shape, box=[10, 16], trials=1500)
    finite_width = 0.007 if limit == "stick" else 0  # the excluded area of these rectangles is 0.6% larger
    expected = THRESHOLDS[limit].value * scale
    assert_agrees(result.density_c, result.density_c_err, expected, finite_width * expected)


def test_the_first_wrap_is_found_exactly():
    trials = WrappingTrials(parse_shape("stick"), 8.0, 1, Window(5.4, 5.7))  # narrow, so both fallbacks occur
    counts, layered = trials.run(range(40)), 0
    for trial, count in enumerate(counts.min(axis=1)):
        layered += trials._run_trial(trial, np.empty(2, int))[0] is not trials._process.particles
        system = trials.at_first_wrap(trial)
        positions, angles = system.positions[:, :2], np.arctan2(system.poses[:, 1], system.poses[:, 0])
        assert len(positions) == count
        drawn, births, early = trials._run_trial(trial, np.empty(2, int))
        births = births[: drawn.count]
        before_last = births[births <= count - early] < count - early
        assert before_last.sum() == count - 1
        assert sweep.find_clusters("stick", positions, angles, box=8).wraps.any()
        assert not sweep.find_clusters("stick", positions[before_last], angles[before_last], box=8).wraps.any()
    assert layered > 5
    assert (counts.min(axis=1) < 5.4 * 64).sum() > 5


def test_the_window_does_not_bias_the_result():
    def counts(key, low, high):
        return WrappingTrials(parse_shape("disk"), 8.0, key, Window(low, high)).run(range(3000))

    assert (counts(1, 0, 3) == counts(1, 1.2, 3)).all()
    wide, too_low = counts(1, 0, 2.5)[:, 0], counts(2, 0.5, 0.8)[:, 0]
    assert_agrees(too_low.mean(), stats.sem(too_low), wide.mean(), stats.sem(wide))


def test_wrapping_curves_equal_direct_simulation():
    curve = measure(shape="disk", box=8, trials=6000).sel(box=8, direction="any", step=14)
    section = {"shape": "disk", "box": 8, "density": float(curve.wrapping_density), "trials": 8000, "r_max": 0}
    direct = sweep.compute({"mc": section})["mc"]
    assert 0.2 < curve.wrapping < 0.8
    assert_agrees(curve.wrapping, curve.wrapping_err, direct["wrapping"].item(), direct["wrapping_err"].item())
    assert "one box" in curve.caveat.item()


def test_errors_match_the_scatter_over_seeds():
    runs = [measure(seed, shape="disk", box=[5, 8], trials=150) for seed in range(50)]
    assert_honest_errors(
        *(
            [[float(run[name]), float(run[name.replace("c", "c_box")][0])] for run in runs]
            for name in ("density_c", "density_c_err")
        )
    )


def test_aligned_sticks_have_one_threshold_along_and_across():
    result = measure(shape="stick(order=0.5)", box=[8, 14, 24], trials=2500)
    assert_agrees(
        result.density_c_along,
        result.density_c_along_err,
        float(result.density_c_across),
        float(result.density_c_across_err),
    )
    assert result.density_c > THRESHOLDS["stick"].value + 5 * result.density_c_err
    middle = result.wrapping.sel(box=24, step=20)
    assert middle.sel(direction="x") > middle.sel(direction="y") + 0.1


def test_parallel_rectangles_are_stretched_aligned_squares():
    result = measure(shape="rectangle(aspect=3, order=1)", box=[6, 11, 20], trials=2000)
    for name in ("density_c", "density_c_along", "density_c_across"):
        assert result[f"{name}_err"] < 0.02
        assert_agrees(result[name], result[f"{name}_err"], THRESHOLDS["aligned_square"].value)


def test_target_error():
    result = measure(shape="disk", box=[6, 10], target_error=0.002)
    assert result.density_c_err <= 0.002
    assert result.trials.sum() > 2048 + 256


@pytest.mark.slow
def test_a_target_shares_its_trials_and_resumes_alike(run, tmp_path):
    def config(**keys):
        return {"task_seconds": 0.02, "threshold": {"shape": "stick", "box": [8, 16, 32], **keys}}

    run(config(target_error=0.01), tmp_path / "store")
    tightened = run(config(target_error=0.004), tmp_path / "store")
    assert_same_results(tightened, sweep.compute(config(target_error=0.004)))
    trials = tightened["threshold"]["trials"].values.ravel()
    assert trials[2] < trials[1] / 4
    equal = run(config(trials=5000), tmp_path / "equal")["threshold"]
    assert equal["density_c_err"] < 0.004
    assert (run(config(target_error=0.004), tmp_path / "equal")["threshold"]["trials"] == 5000).all()


def test_spheres_use_the_known_level():
    result = measure(shape="sphere", box=[6, 9, 13], trials=4000)
    assert result.density_c_err < 4e-4
    assert_agrees(result.density_c, result.density_c_err, THRESHOLDS["sphere"].value)


@pytest.mark.thorough
@pytest.mark.parametrize("shape", ["platelet", "spherocylinder(aspect=20)"])
def test_small_boxes_agree_with_large_ones_at_the_level_of_spheres(shape):
    small, large = measure(shape=shape, box=[2.2, 3.3], trials=3000), measure(shape=shape, box=[5, 7], trials=400)
    assert small.level == large.level == 0.2578
    assert small.caveat.item() == large.caveat.item() == ""
    assert small.density_c_err < 0.005 * small.density_c
    assert_agrees(small.density_c, small.density_c_err, float(large.density_c), float(large.density_c_err))


def test_the_bound_on_the_shift_keeps_tiny_boxes_of_spheres_honest():
    result = measure(shape="sphere", box=[2.2, 3.3], trials=40_000)
    smallest = result.isel(box=0)
    assert smallest.density_c_box - THRESHOLDS["sphere"].value > 10 * smallest.density_c_box_err
    assert_agrees(result.density_c, result.density_c_err, THRESHOLDS["sphere"].value, limit=3)


@pytest.mark.slow
def test_boxes_too_small_for_the_precision_are_flagged_in_space():
    assert "too small for this precision" in measure(shape="sphere", box=[2.2, 3.3], trials=300_000).caveat.item()


def test_one_box_gives_no_threshold_with_alignment():
    result = measure(shape="stick(order=0.5)", box=5, trials=100)
    assert np.isnan(result.density_c)
    assert "one box" in result.caveat.item()
