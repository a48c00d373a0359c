"""Results that are biased, or whose errors are too small, say so. Sound ones do not cry wolf."""

import json
import shutil

import numpy as np
import pytest
import xarray as xr
from support import ROOT, assert_agrees, cli, one_group, write

import sweep
from sweep.config import load_config
from sweep.methods import METHODS
from sweep.shapes.labels import parse_shape
from sweep.statistics import finite_box
from sweep.statistics.cpy_bias import truncation_bounds

pytestmark = pytest.mark.thorough


@pytest.mark.parametrize(
    ("shape", "density", "box", "trials"),
    [
        ("stick", 3.5, 9, 8000),
        ("disk", 0.6, 14, 8000),
        ("sphere", 0.2, 7, 10_000),
        ("rectangle(aspect=5, order=0.9)", 0.35, 8, 10_000),
    ],
)
def test_bins_that_the_box_biases_are_nan_and_the_rest_agree(shape, density, box, trials):
    section = {"shape": shape, "density": density, "r_max": box / 2, "r_step": 0.25, "angle_step": 45}
    small = one_group("mc", **section, box=box, trials=trials)
    large = one_group("mc", **section, box=4 * box, trials=trials // 20)
    assert large.P.notnull().all()
    assert small.P_in_box[-1] - large.P[-1] > 4 * np.hypot(small.P_in_box_err[-1], large.P_err[-1])
    assert 0.5 <= small.r_unbiased < box / 2 - 0.5
    kept = small.r < small.r_unbiased
    by_angle = ["P_angle"] if parse_shape(shape).body.oriented else []
    for name in ("P", "P_err", "P_jackknife", *by_angle):
        assert (small[name].notnull() == kept).all()
    compared = small.r[kept & (small.P < 1)]
    assert_agrees(*(run[name].sel(r=compared).values for run in (small, large) for name in ("P", "P_err")))


def test_sticks_near_half_the_box():
    results = sweep.compute({"mc": {"shape": "stick", "density": 4.8, "box": 40, "trials": 800}})
    point = results["mc"].to_dataset().squeeze()
    assert np.isnan(point.P.sel(r=19.95))
    assert np.isfinite(point.P.sel(r=9.95))
    assert_agrees(point.P_in_box.sel(r=19.95), point.P_in_box_err.sel(r=19.95), 0.00279, 0.00012)


def test_a_short_range_in_a_large_box_and_a_firm_plateau_are_kept():
    for section in (
        {"shape": "stick", "density": 5.2, "box": 128, "r_max": 0.5},
        {"shape": "stick", "density": 5.2, "box": 128, "r_max": 3},
        {"shape": "stick", "density": 8, "box": 24},
    ):
        assert one_group("mc", **section, trials=40).P.notnull().all()
    assert one_group("mc", shape="stick", density=5.64, box=24, trials=200).P.sel(r=slice(2, None)).isnull().all()


def test_the_box_flag_weighs_the_bias_against_the_error():
    section = {"shape": "disk", "density": 0.5, "r_max": 0}
    small = one_group("mc", **section, box=6.2, trials=40_000)
    bias = 1 - small.S / 7.257  # independent, from a large box
    assert small.wrapping < 0.01
    assert bias > 3 * small.S_err / small.S
    assert small.box_too_small
    assert 0.5 < small.box_bias / bias < 2
    aligned = {"shape": "rectangle(aspect=10, order=1)", "density": 0.7, "box": 16, "r_max": 0}  # S is 0.5% low
    rough, precise = (one_group("mc", **aligned, trials=trials) for trials in (40, 4000))
    assert not rough.box_too_small
    assert precise.box_too_small


@pytest.mark.slow
def test_the_error_of_xi_covers_a_box_that_will_only_just_do_for_s():
    section = {"shape": "stick", "density": 2.4, "r_max": 1}
    true = one_group("mc", **section, box=100, trials=1000).xi
    runs = [one_group("mc", seed, **section, box=4.6, trials=3000) for seed in range(40)]
    bias = true - np.mean([run.xi for run in runs])
    errors = [run.xi_err for run in runs if not run.box_too_small]
    assert len(errors) > 10
    assert bias > 0.005 * true
    assert bias < 0.75 * np.mean(errors)


def test_a_small_box_is_flagged_even_if_no_trial_wraps():
    runs = [one_group("mc", seed, shape="stick", density=4.6, box=13, trials=20, r_max=0) for seed in range(30)]
    unwrapped = [run for run in runs if run.wrapping == 0]
    assert len(unwrapped) > 10
    assert np.mean([run.box_too_small for run in unwrapped]) > 0.9
    assert all(run.caveat.item() for run in runs)


def test_the_share_of_the_largest_clusters():
    clusters = finite_box.ClusterSizes(np.array([1.0, 2, 10]), np.array([50.0, 25, 1]))
    assert [clusters.share_of_largest(count) for count in (0, 1, 3, 1000)] == pytest.approx([0, 0.4, 0.432, 1])


@pytest.mark.parametrize(
    ("section", "words"),
    [
        ({"shape": "stick", "density": 2, "box": 100, "trials": 10}, "under 30 trials"),
        ({"shape": "stick", "density": 2, "box": 100, "trials": 1}, "under 30 trials"),
        ({"shape": "stick", "density": 4.5, "box": 32, "target_error": 0.1}, "a few large clusters"),
        ({"shape": "disk", "density": 1e-9, "box": 100, "trials": 50}, "a few large clusters"),
        ({"shape": "disk(size_ratio=20, large_fraction=1e-5)", "density": 0.2, "box": 64, "trials": 40}, "largest"),
        ({"shape": "stick", "density": 2, "box": 100, "trials": 30}, None),
    ],
)
def test_errors_that_cannot_be_trusted_have_a_caveat(section, words):
    caveat = one_group("mc", **section).caveat.item()
    assert words in caveat if words else caveat == ""


def test_only_a_certain_value_has_no_error():
    result = one_group("mc", shape="disk", density=0.3, box=60, trials=40)
    assert (result.P_err.sel(r=slice(0, 1)) == 0).all()
    assert (result.P[-1], result.wrapping, result.n_s[-1]) == (0, 0, 0)
    assert (result.P_err.sel(r=slice(1, None)) > 0).all()
    assert result.wrapping_err == 1 / 40
    assert (result.n_s_err > 0).all()


def test_a_flag_is_shown_with_its_number(run, tmp_path):
    run({"mc": {"shape": "stick", "density": 4.5, "box": 10, "trials": 10}}, tmp_path)
    table = cli("show", tmp_path, "mc", "--var", "S,P").out
    assert all(words in table for words in ("[1] the box is too small", "[2] errors from under 30", "P_in_box has"))
    (row,) = json.loads(cli("show", tmp_path, "mc", "--var", "S", "--format", "json").out)
    assert row["box_too_small"]
    assert row["caveat"]


@pytest.mark.parametrize(
    ("label", "densities"),
    [
        ("stick", [0.5, 2.5, 14]),
        ("square", [0.3, 3]),
        ("rectangle(aspect=30)", [0.05, 0.4]),
        ("ellipse(aspect=3)", [0.3, 2]),
    ],
)
def test_cpy_is_within_its_truncation_bounds(label, densities):
    result = one_group("cpy", shape=label, density=densities, n_max=[0, 2, 4, 12], r_max=1.5)
    converged = result.sel(n_max=12)
    assert ((result.P_angle > -1e-6) & (result.P_angle < 1 + 1e-6)).all()
    for n_max in (0, 2, 4):
        for density in densities:
            own, best = result.sel(n_max=n_max, density=density), converged.sel(density=density)
            errors = float(abs(own.S / best.S - 1)), float(abs(own.P_angle - best.P_angle).max())
            assert np.less(errors, truncation_bounds(parse_shape(label), n_max, float(own.S))[:2]).all()
            assert own.caveat.item() or (errors[0] < 0.02 and errors[1] < 0.03)
    assert (result.caveat.sel(n_max=[4, 12]) == "").all()


def test_cpy_angles_inside_contact_range():
    result = one_group("cpy", shape="stick", density=0.5, r_max=2)
    assert float(result.P_angle.sel(r=0.075, angle=4.5)) == pytest.approx(0.523, abs=0.01)  # the series at n_max 40


@pytest.mark.parametrize(
    ("section", "words"),
    [
        ({"shape": "rectangle(aspect=10, order=1)", "box": [2.5, 5, 10], "trials": 500}, "nu is biased"),
        ({"shape": "rectangle(aspect=3, order=1)", "box": [2.5, 4, 6], "trials": 5000}, "box 2.5 is too small"),
        ({"shape": "disk", "box": [2.1, 3], "trials": 10_000}, "box 2.1 is too small"),
        ({"shape": "disk", "box": [8, 16], "trials": 20}, "under 100 trials"),
        ({"shape": "disk", "box": [8, 16], "trials": 500}, None),
    ],
)
def test_thresholds_that_cannot_be_trusted_have_a_caveat(section, words):
    caveat = one_group("threshold", **section).caveat.item()
    assert words in caveat if words else caveat == ""


def test_the_error_of_nu_allows_for_small_boxes():
    result = one_group("threshold", shape="sphere", box=[2.5, 3.5, 5], trials=15_000)
    assert_agrees(result.nu, result.nu_err, 0.8764, 0.0012, limit=2)  # Wang et al., Phys. Rev. E 87, 052107


@pytest.mark.parametrize(
    ("label", "boxes"),
    [
        ("stick", [16, 32, 64]),
        ("stick(size_sigma=0.3)", [32, 64, 128]),
        ("spherocylinder(aspect=10)", [8, 12, 18]),
        ("spherocylinder(aspect=100)", None),
        ("spherocylinder(aspect=1000)", None),
        ("stick(order=0.9999)", None),
        ("disk(size_sigma=1.5)", None),
        ("sphere(size_sigma=1)", None),
    ],
)
def test_default_threshold_boxes_end_in_minutes(label, boxes):
    requests = load_config({"threshold": {"shape": label}}).requests
    assert len(requests) == 3
    assert (
        sum(METHODS["threshold"].cost(request.points[0]).seconds_per_trial * request.trials for request in requests)
        < 600
    )
    if boxes:
        assert [(request.points[0].labels[1], request.trials) for request in requests] == [
            (box, 10_000) for box in boxes
        ]


def test_a_run_states_its_time_first(client, tmp_path):
    config = write(tmp_path / "config.toml", '[mc]\nshape = "disk"\ndensity = 0.3\nbox = 30\ntarget_error = 0.05\n')
    first = cli("run", config, "-o", tmp_path / "store", "--scheduler", client.scheduler.address).err.splitlines()[0]
    assert first.startswith("1 point to compute, estimated at 1 s on 2 cores; a target_error may need more, up to")


def test_heavy_tailed_virial_estimates():
    for seed in range(1, 4):
        result = one_group("virial", seed, shape="disk(size_sigma=1.5)", samples=2e5)
        assert "rare large particles" in result.caveat.item()
        for name in ("density_c", "S"):
            assert (result[f"{name}_err"].notnull() == result[name].notnull()).all()
    assert "too few samples" in one_group("virial", shape="disk", samples=5000).caveat.item()
    assert "root of: fourth" in one_group("virial", shape="stick", samples=5e4).caveat.item()
    assert one_group("virial", shape="disk(size_sigma=0.3)", samples=5e5).caveat.item() == ""


@pytest.mark.slow
def test_a_short_range_widens_the_systematic_error_and_warns_everywhere(study, tmp_path):
    for match in ("P", "S"):
        full, short = (sweep.fit(study, "stick", match=match, density_range=ends) for ends in (None, ":3"))
        assert abs(short.B - full.B) > 0.2
        assert 1 < short.B_sys / abs(short.B - full.B) < 4
        assert 1 < short.A_sys / abs(short.A - full.A) < 4
        assert not any("stop at" in warning for warning in full.warnings)
    (warning,) = short.warnings
    assert "stop at 53% of ρ_c" in warning
    arguments = ("fit", study, "--shape", "stick", "--match", "S", "--density-range", ":3")
    assert json.loads(cli(*arguments, "--json").out)["warnings"] == [warning]
    assert warning in cli(*arguments).out
    assert "stop at 53%" in short._repr_html_()
    assert "stop at 53%" in short.plot().get_supxlabel()
    tree = sweep.open(study)
    groups = {
        name: tree[name].to_dataset().sel(shape=["stick"], density=slice(0, 3 if name == "mc" else 5))
        for name in ("mc", "cpy")
    }
    sweep.report(xr.DataTree.from_dict({"/": tree.to_dataset(), **groups}), tmp_path / "page.html", figures=[])
    assert "Warning for stick: the densities stop at 53%" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_a_free_threshold_has_a_systematic_error(study, tmp_path):
    free = sweep.fit(study, "stick", density_c="free")
    assert any("free ρ_c" in warning for warning in free.warnings)
    free.mapping.density_PY.to_series().to_csv(tmp_path / "pairs.csv")
    for fit in (free, sweep.fit(tmp_path / "pairs.csv", density_c="free")):  # the second knows no threshold
        assert abs(fit.density_c - 5.6372858) < 2 * np.hypot(fit.density_c_err, fit.density_c_sys) < 0.5
    assert sweep.fit(study, "stick").density_c_sys == 0


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("2.2,2\n3.6,3\n5,4\n5.5,4.2", {}, "swapped"),
        ("2,2.2\n3,3.6\n4,5.7\n5,9.7", {"density_c": 50}, "does not describe"),
        ("2,2.2\n3,3.6\n3,3.7\n5,9.7", {}, "more than once"),
        ("2,2.2\n3,3.6\n4,5.7\n5,9.7", {"n_max": 4, "match": "S"}, "--n-max and --match had no effect"),
    ],
)
def test_other_warnings_of_the_fit(tmp_path, text, options, words):
    assert words in " ".join(sweep.fit(write(tmp_path / "pairs.csv", text), "stick", **options).warnings)


def test_the_fit_passes_on_the_caveats_of_its_inputs(study):
    assert any(warning.startswith("cPY: at n_max 0") for warning in sweep.fit(study, "stick", n_max=0).warnings)
    few = sweep.compute({"mc": {"shape": "stick", "density": [1, 2, 3], "box": 60, "trials": 10}})["mc"].to_dataset()
    cut = sweep.open(study)["mc"].to_dataset().sel(shape=["stick"])
    cut["P"] = cut["P"].where((cut["r"] < 3) | (cut["density"] < 5))
    tree = xr.DataTree.from_dict({"mc": cut, "cpy": sweep.open(study)["cpy"].to_dataset()})
    assert "simulation at 5: the box biases P before it has faded" in " ".join(sweep.fit(tree).warnings)
    tree = xr.DataTree.from_dict({"mc": few, "cpy": sweep.open(study)["cpy"].to_dataset()})
    assert "simulation at 1, 2, 3: errors from under 30 trials" in " ".join(sweep.fit(tree).warnings)


def test_what_release_1_stored_gets_the_flags_too(tmp_path):
    shutil.unpack_archive(ROOT / "tests/data/format1.zip", store := tmp_path / "format1.zarr")
    tree = sweep.open(store)
    assert "under 30 trials" in tree["mc"]["caveat"].item()
    assert tree["mc"]["box_bias"].item() > 0
    assert "too few samples" in tree["virial"]["caveat"].item()
    fresh = sweep.compute({"cpy": {"shape": "stick", "density": [1, 2], "n_max": 2, "r_max": 2, "r_step": 0.5}})
    np.testing.assert_allclose(tree["cpy"]["P_angle"], fresh["cpy"]["P_angle"], atol=1e-9)
    shutil.rmtree(store / "sweep-records")  # which leaves what its export would hold
    assert "exported by release 1.0" in cli("show", store, "mc").out
    assert cli("report", store, "-o", tmp_path / "page.html", "--figures", "none").code == 0


@pytest.mark.parametrize(("aspect", "trials"), [(30, 200), (300, 32)])
def test_a_short_wide_box_tells_how_much_of_s_it_cuts_off(aspect, trials):
    """Parallel rectangles are stretched aligned squares, and many of their clusters wrap in each trial."""
    true = one_group("mc", shape="aligned_square", density=0.8, box=200, trials=32, r_max=0)
    found = one_group("mc", shape=f"rectangle(aspect={aspect}, order=1)", density=0.8, box=8, trials=trials, r_max=0)
    assert found.box_too_small
    assert 0.5 < found.box_bias / (1 - found.S / true.S) < 2


def test_a_short_wide_box_is_not_taken_for_an_ample_one_above_the_threshold():
    found = one_group("mc", shape="rectangle(aspect=30, order=1)", density=1.6, box=8, trials=32, r_max=0)
    assert found.box_too_small
    assert not found.caveat.item().startswith("percolating:")
