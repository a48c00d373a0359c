"""Conductance that a box, a rare particle or a shell makes unsound says so; and bars tunnel like junctions."""

import functools
import json
import math
import re
import shutil

import numpy as np
import pytest
import xarray as xr
from support import ROOT, assert_agrees, assert_same_results, cli, one_group

import sweep
from sweep.observables.circuit.bridges import bridges_of
from sweep.observables.circuit.experiment import Experiment
from sweep.statistics.flags import OLD_BARS
from sweep.store.ledger import Ledger

pytestmark = pytest.mark.thorough

BRIDGED = {
    "shape": "stick(size_sigma=0.3)", "density": 10, "box": 2, "electrodes": "bars(width=2)",
    "junction_resistance": 1e6, "wire_resistance": 230,
}  # fmt: skip

point = functools.partial(one_group, "conductance")


@pytest.fixture(scope="module")
def squares():
    """Parallel rectangles are stretched aligned squares."""
    return point(shape="aligned_square", density=1.6, box=128, trials=40)


@pytest.mark.slow
@pytest.mark.parametrize(("aspect", "box"), [(300, 10), (30, 8)])
def test_a_short_wide_box_is_flagged_in_each_direction_with_the_size_of_its_bias(squares, aspect, box):
    found = point(shape=f"rectangle(aspect={aspect}, order=1)", density=1.6, box=box)
    true_bias = 1 - aspect * squares.sigma / found.sigma_along
    assert true_bias > 8 * found.sigma_along_err / found.sigma_along
    assert 0.5 < found.box_bias_along / true_bias < 2
    assert found.sigma_across < 0.8 * squares.sigma / aspect
    assert found.box_bias_across < -0.2
    assert found.sigma_across_err != 0
    assert re.search(r"sigma_along is about \S+ too high and .*across.*; box \d+ would", found.caveat.item())


def test_the_box_that_is_named_does(squares):
    section = {"shape": "rectangle(aspect=3, order=1)", "density": 1.6, "trials": 32}
    advised = re.search(r"box (\S+) would do", point(box=6, **section).caveat.item())[1]
    found = point(box=float(advised), **section)
    assert found.caveat.item() == ""
    for name, factor in (("sigma_along", 3), ("sigma_across", 1 / 3)):
        assert_agrees(
            found[name], found[f"{name}_err"], factor * squares.sigma.item(), factor * squares.sigma_err.item()
        )


def test_parallel_rods_are_flagged_at_default_settings():
    found = point(shape="spherocylinder(aspect=20, order=1)", density=0.5, trials=30)
    assert "too high" in found.caveat.item()
    assert found.sigma_along * (1 - found.box_bias_along) < 36.9 + 0.4  # box 12 gives that, and is still too short


def test_mild_alignment_in_an_ample_box_is_not_flagged():
    assert point(shape="stick(order=0.5)", density=14, box=40, trials=32).caveat.item() == ""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "density", "box", "electrodes", "wire"),
    [
        ("stick(size_sigma=0.3)", 0.3, 1.2, "bars(width=3)", 1.0),
        ("stick(order=0.8)", 0.3, 0.9, "bars(resistance=1, width=1)", 2.0),
        ("ellipse(aspect=3)", 0.05, 0.8, "bars(resistance=1, width=6)", 0.0),
        ("spherocylinder(aspect=8, size_ratio=2, large_fraction=0.2)", 0.01, 1.2, "bars(width=4)", 1.0),
    ],
)
def test_the_bridges_share_is_that_of_a_simulation_in_which_nothing_else_conducts(
    shape, density, box, electrodes, wire
):
    labels = {"shape": shape, "electrodes": electrodes, "box": box, "density": density}
    labels |= {"junction_resistance": 1e9, "wire_resistance": wire, "tunnelling_length": 0.0}
    bridges, found = bridges_of(Experiment.of(labels)), point(trials=3000, **labels)
    assert_agrees(found.sigma, found.sigma_err, bridges.mean, 0.03 * bridges.mean)
    assert_agrees(found.sigma_spread, found.sigma_spread_err, math.sqrt(bridges.variance), 0.03 * found.sigma_spread)


@pytest.mark.parametrize("seed", range(8))
def test_a_rare_bridge_is_flagged_and_covered_by_the_errors_even_if_no_trial_met_one(seed):
    """The right values are from a run that was long enough to meet many bridges."""
    found = point(seed, **BRIDGED)
    assert "dominate sigma" in found.caveat.item()
    assert_agrees(found.sigma, found.sigma_err, 6.3e-6, 0.8e-6)
    assert_agrees(found.sigma_spread, found.sigma_spread_err, 9.6e-5, 0.9e-5)


def test_a_target_is_not_met_by_an_error_that_cannot_be_trusted():
    found = point(**BRIDGED, target_error=0.05, max_trials=400)
    assert (found.trials.item(), found.status.item()) == (400, "done")
    assert "cannot be trusted" in found.reason.item()


@pytest.mark.parametrize("changes", [{"junction_resistance": 10}, {"box": 2.4}, {"box": 0.8}])
def test_bridges_that_are_harmless_impossible_or_common_are_not_flagged(changes):
    assert point(**BRIDGED | changes, trials=400).caveat.item() == ""


def test_a_core_tunnels_to_a_bar_as_it_does_to_another_core():
    def resistance(centres, core, bar):
        found = sweep.conductance(
            f"disk(core={core})", [[x, 5] for x in centres], box=[centres[-1] + 0.6, 10], sizes=1 / core,
            junction_resistance=3, tunnelling_length=0.5, electrodes=f"bars(resistance={bar})",
        )  # fmt: skip
        return (centres[-1] + 0.6) / 10 / found.sigma[0, 0]

    for core in (0.7, 0.5):
        junctions = 3 * np.exp(2 * np.array([0.3, 0.2, 0.1]) / 0.5)
        assert resistance([0.8, 2.0], core, 0) == pytest.approx(junctions.sum())
        assert resistance([0.8, 2.0], core, 7) == pytest.approx(junctions.sum() + 14)
        assert resistance([0.4, 1.6], core, 7) == pytest.approx(junctions[1:].sum() + 14)  # the first core touches


def test_between_bars_sigma_does_not_depend_on_a_shell_that_is_thick_enough():
    def slab(core):
        return point(
            shape=f"sphere(core={core})", density=0.2 / core**3, tunnelling_length=0.2 * core, box=4 * core,
            electrodes="bars",
        )  # fmt: skip

    thin, thick, cut = map(slab, (0.5, 0.35, 0.8))
    assert_agrees(0.5 * thin.sigma, 0.5 * thin.sigma_err, 0.35 * thick.sigma.item(), 0.35 * thick.sigma_err.item())
    assert (thin.caveat.item(), thick.caveat.item()) == ("", "")
    assert "cuts off" in cut.caveat.item()
    assert_agrees(0.8 * cut.sigma / (1 - cut.cutoff_bias), 3 * cut.sigma_err, 0.5 * thin.sigma.item(), thin.sigma_err)


@pytest.fixture
def old_store(tmp_path):
    shutil.unpack_archive(ROOT / "tests/data/format2-cores.zip", store := tmp_path / "old.zarr")
    return store


def tunnelling_bars(tree):
    return tree["conductance"].to_dataset().sel(electrodes="bars", tunnelling_length=0.05).squeeze()


def old_section(store):
    config = json.loads(json.loads(xr.open_datatree(store).attrs["configs"])[0])
    return {key: value for key, value in config.items() if key in ("seed", "conductance")}


def test_points_of_the_old_rule_open_with_a_caveat_and_so_do_their_exports(old_store, tmp_path):
    published = xr.open_datatree(old_store).load()
    shutil.copytree(old_store, export := tmp_path / "export", ignore=shutil.ignore_patterns("sweep-records"))
    for tree in (sweep.open(old_store), sweep.open(export)):
        assert tunnelling_bars(tree).sigma == pytest.approx(tunnelling_bars(published).sigma.item())
        assert OLD_BARS.sentence in tunnelling_bars(tree).caveat.item()
        assert sum(OLD_BARS.sentence in caveat for caveat in tree["conductance"].caveat.values.flat) == 1


@pytest.mark.slow
@pytest.mark.parametrize("trials", [4, 8])
def test_new_trials_take_the_place_of_the_old_rules_and_are_never_pooled_with_them(run, old_store, tmp_path, trials):
    config, records = old_section(old_store), len(list(Ledger.read(old_store).all_records()))
    config["conductance"] |= {"electrodes": "bars", "tunnelling_length": 0.05, "trials": trials}
    shutil.copytree(old_store, untouched := tmp_path / "untouched")
    fresh = run(config, tmp_path / "fresh")
    for tree in (run(config, old_store), sweep.merge([tmp_path / "fresh", untouched], tmp_path / "merged")):
        found, expected = tunnelling_bars(tree), tunnelling_bars(fresh)
        assert (found.sigma, found.trials, found.caveat) == (expected.sigma, trials, expected.caveat)
    assert sweep.status(old_store)["complete"]
    assert len(list(Ledger.read(old_store).all_records())) > records
    assert cli("show", old_store, "conductance").err == ""


def test_a_store_with_both_rules_opens_whole(tmp_path):
    shutil.unpack_archive(ROOT / "tests/data/format2-tunnelling-bars.zip", store := tmp_path / "sample.zarr")
    derived = sweep.merge([store], tmp_path / "derived")
    assert_same_results(derived, sweep.open(store))
    published = xr.open_datatree(store).load()
    np.testing.assert_allclose(derived["conductance"].sigma, published["conductance"].sigma, rtol=1e-9)
    assert OLD_BARS.sentence not in tunnelling_bars(derived).caveat.item()
