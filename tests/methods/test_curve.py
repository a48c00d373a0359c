"""[curve]: every density from each trial."""

import json
import shutil

import numpy as np
import pytest
import xarray as xr
from filler_cases import definitions_for
from support import (
    ROOT,
    assert_agrees,
    assert_honest_errors,
    assert_keeps,
    assert_same_results,
    cli,
    recorded_trials,
    write,
)

import sweep
from sweep.analysis.peaks import susceptibility_peak
from sweep.shapes.labels import parse_shape
from sweep.sources import placement_of
from sweep.statistics.jackknife import standard_error

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
MEANS = ("S", "S_finite", "strength", "largest_fraction", "wrapping", "contacts")
# shape: (a density near its threshold, a box). Each is drawn, searched or placed in a way of its own.
SHAPES = {
    "stick": (5.6, 7),
    "sphere": (0.34, 5),
    "stick(size_sigma=0.3)": (5.6, 7),
    "stick(order=0.6)": (7, 7),
    "cube": (0.22, 6),
    "spherocylinder(aspect=100, order=1)": (0.2, 2.1),
    "stick(persistence=1)": (6.5, 4),
    "hybrid": (14, 2.5),
    "stick(placement=stacked)": (6.8, 7),
    "disk(core=0.5, placement=independent)": (1.1, 9),
    "disk(core=0.5, placement=sequential)": (0.9, 9),
    "spherocylinder(aspect=3, core=0.5, length_cv=0.2, order=0.4, placement=sequential)": (0.22, 3.6),
}


def config_of(shape, method="curve", seed=1, **section):
    return {"seed": seed, method: {"shape": shape, **section}, **definitions_for(shape)}


def computed(shape, method="curve", **section):
    return sweep.compute(config_of(shape, method, **section))[method].to_dataset().isel(shape=0, box=0)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_means_are_those_of_the_snapshots_clusters(shape):
    """A snapshot's clusters come from another union-find, and its trial is drawn for that density alone."""
    density_c, box = SHAPES[shape]
    densities = [share * density_c for share in (0.3, 0.9, 1.1, 1.3)]
    results = sweep.compute(config_of(shape, density=densities, box=box, trials=3))
    for density in densities:
        trials = [sweep.snapshot(results, density=density, trial=trial).clusters for trial in range(3)]
        sizes = np.concatenate([own.sizes for own in trials])
        finite = sizes[~np.concatenate([own.cluster_wraps.any(axis=1) for own in trials])]
        expected = {
            "S": sizes @ sizes / sizes.sum(),
            "S_finite": finite @ finite / finite.sum() if len(finite) else np.nan,
            "susceptibility": finite @ finite / sizes.sum(),
            "strength": 1 - finite.sum() / sizes.sum(),
            "largest_fraction": sum(own.sizes.max() for own in trials) / sizes.sum(),
            "wrapping": np.mean([own.wraps.any() for own in trials]),
            "contacts": 2 * sum(len(own.contacts) for own in trials) / sizes.sum(),
        }
        point = results["curve"].sel(density=density, method="nearest")
        assert {name: point[name].item() for name in expected} == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize("shape", ["stick", "sphere", "stick(size_sigma=0.3)", *list(SHAPES)[-4:-1]])
def test_it_agrees_with_mc_and_has_its_flags(shape):
    density_c, box = SHAPES[shape]
    section = {"density": [0.4 * density_c, density_c, 1.1 * density_c], "box": box, "trials": 800}
    curve, mc = computed(shape, **section), computed(shape, "mc", r_max=0, **section)
    for name in MEANS:
        assert_agrees(curve[name], curve[f"{name}_err"], mc[name].values, mc[f"{name}_err"].values)
    assert curve["flags"].values[-1] == mc["flags"].values[-1] == "near_threshold"


def test_the_counts_are_those_of_a_poisson_process():
    growth = placement_of(parse_shape("stick")).growth(4.0, [0.1, 1.9, 2.1, 7], seed=1)
    added = np.diff([growth.grow(trial)[1] for trial in range(4000)], prepend=0)
    means = np.diff(growth.mean_counts, prepend=0)
    assert_agrees(added.mean(axis=0), np.sqrt(means / 4000), means)
    assert_agrees(added.var(axis=0), np.sqrt((means + 2 * means**2) / 4000), means)
    assert_agrees(np.corrcoef(added.T)[np.triu_indices(4, 1)], 4000**-0.5, 0)


def test_a_box_may_be_empty():
    curve = computed("disk", density=[1e-9, 0.01], box=3, trials=40)
    assert curve["S"].isnull().values.tolist() == [True, False]


def test_the_jackknife_gives_the_error_of_a_difference():
    rises, errors, as_if_independent = [], [], []
    for seed in range(60):
        curve = computed("disk", seed=seed, density=[0.8, 0.81], box=12, trials=64)
        rises.append(curve["contacts"].diff("density").item())
        errors.append(standard_error(curve["contacts_jackknife"].diff("density").values.ravel()))
        as_if_independent.append(np.hypot(*curve["contacts_err"].values))
    assert_honest_errors(rises, errors)
    assert np.mean(errors) < np.mean(as_if_independent) / 3


@pytest.mark.parametrize("limit", [{"trials": 48}, {"target_error": 0.02}])
def test_later_densities_change_nothing_and_repeat_no_trial(run, tmp_path, limit):
    def config(densities):
        return config_of("stick", density=densities, box=8, **limit) | {"task_seconds": 1e-3}

    first = run(config([2, 4]), tmp_path / "a.zarr")["curve"].to_dataset().load()
    grown = run(config([1, 2, 3, 4, 9]), tmp_path / "a.zarr")
    xr.testing.assert_identical(grown["curve"].to_dataset().sel(density=[2, 4]), first)
    assert_same_results(grown, sweep.compute(config([1, 2, 3, 4, 9])))
    assert recorded_trials(tmp_path / "a.zarr") == grown["curve"]["trials"].sum()
    assert len(np.unique(grown["curve"]["trials"])) > ("target_error" in limit), "each stops at its own target"


def test_only_the_densities_beyond_jamming_fail():
    shape = "discorectangle(aspect=2, core=0.9, placement=sequential)"
    curve, alone = (computed(shape, density=own, box=4, trials=2) for own in ([0.2, 0.8], [0.2]))
    assert curve["status"].values.tolist() == ["done", "failed"]
    assert "jammed at density" in curve["reason"].values[1]
    xr.testing.assert_identical(curve.sel(density=[0.2]), alone)


def test_cores_in_equilibrium_are_refused():
    with pytest.raises(sweep.InputError, match=r"\[curve\] shape: .* one by one. Use \[mc\]"):
        computed("disk(core=0.5)", density=[0.2, 0.5])


def test_a_dilute_point_is_not_called_heavy_tailed():
    assert computed("stick", density=[0.05], box=16, trials=2000)["flags"].item() == ""
    assert computed("stick", density=[0.05], box=16, trials=40)["flags"].item() == "heavy_tail"


def test_lab_units_give_the_trials_of_the_reduced_twin():
    wires = {"shapes": {"wire": {"kind": "stick", "length": "10 µm"}}}
    section = {"shape": "wire", "density": ["0.02 /µm²", "0.06 /µm²"], "box": "80 µm", "trials": 8}
    in_lab = sweep.compute({"seed": 1, "curve": section, **wires})["curve"]
    reduced = computed("stick", density=[2, 6], box=8, trials=8)
    assert in_lab["S"].values.ravel().tolist() == reduced["S"].values.tolist()
    assert in_lab["number_density"].values.ravel() == pytest.approx([2e10, 6e10])


@pytest.fixture(scope="module")
def disks(client, tmp_path_factory):
    store = tmp_path_factory.mktemp("curve") / "disks.zarr"
    density = {"start": 0.6, "stop": 1.5, "step": 0.015}
    sweep.run(config_of("disk", density=density, box=[8, 16, 32], trials=1500), store, client, progress=False)
    return store


def test_the_exponents_take_it(disks, tmp_path):
    found = json.loads(cli("exponents", disks, "--json", "--plot", tmp_path / "scaling.png").out)
    assert_agrees(found["gamma_over_nu"], found["gamma_over_nu_err"], 43 / 24)
    assert_agrees(found["beta_over_nu"], found["beta_over_nu_err"], 5 / 48)
    assert found["group"] == ["curve"] * 3
    assert not found["warnings"]
    nearest = sweep.open(disks)["curve"]["S_err"].sel(density=1.128, method="nearest").values.ravel()
    assert found["S_err"] == pytest.approx(nearest, rel=0.1), "interpolation does not average shared errors away"


def test_the_exponents_take_each_box_from_the_better_group():
    at_threshold = {"shape": "disk", "density": 1.12808737}
    config = {
        "mc": [at_threshold | {"box": box, "trials": trials, "r_max": 0} for box, trials in ((8, 2000), (12, 50))],
        "curve": at_threshold | {"box": [8, 12, 18], "trials": 400},
    }
    assert sweep.exponents(sweep.compute(config))["group"].values.tolist() == ["mc", "curve", "curve"]


def test_the_peak_moves_towards_the_threshold(disks):
    curves = sweep.open(disks)["curve"].to_dataset().isel(shape=0).load()
    peaks, errors = np.transpose([susceptibility_peak(curves.sel(box=box)) for box in (8, 16, 32)])
    assert (np.diff([*peaks, 1.128]) > 0).all()
    shifts = (1.12808737 - peaks) * np.array([8, 16, 32]) ** 0.75
    assert_agrees(shifts[1], errors[1] * 16**0.75, shifts[2], errors[2] * 32**0.75)
    assert susceptibility_peak(curves.sel(box=32, density=slice(1.08))) is None, "it has only one side"


def test_tables_figures_and_the_report_say_that_errors_are_correlated(disks, tmp_path):
    assert "errors are correlated" in cli("show", disks, "curve", "--sel", "box=8").out
    assert cli("plot", disks, "curve", "--y", "susceptibility", "-o", tmp_path / "chi.svg").code == 0
    assert "correlated" in (tmp_path / "chi.svg").read_text(encoding="utf-8")
    assert cli("report", disks, "-o", tmp_path / "disks.html").code == 0
    assert "Its peak moves towards the threshold" in (tmp_path / "disks.html").read_text(encoding="utf-8")


def test_the_sample_store_opens_and_grows(run, tmp_path):
    shutil.unpack_archive(ROOT / "tests/data/format2-curve.zip", sample := tmp_path / "sample.zarr")
    published = xr.open_datatree(sample).load()
    assert_keeps(sweep.merge([sample], tmp_path / "derived")["curve"], published["curve"])
    (kept,) = json.loads(published.attrs["configs"])
    more = write(tmp_path / "more.toml", kept.replace("trials = 40", "trials = 50").replace("1.2]", "1.2, 1.3]"))
    assert_same_results(run(more, sample), sweep.compute(more))
