"""What a store is asked for, through merges and withdrawals."""

import itertools
import shutil

import pytest
import xarray as xr
from support import assert_same_results, cli, recorded_trials

import sweep
from sweep.config import load_config
from sweep.store.runs import Run
from sweep.store.writer import open_writer

MC = {"shape": "disk", "density": 0.5, "box": 12, "trials": 40, "r_max": 2}


def ask(config, store):
    """As a run does that is stopped before any trial."""
    with open_writer(store) as writer:
        writer.add_run(Run.of(load_config(config)))
        writer.publish()


@pytest.mark.slow
@pytest.mark.parametrize("more", [{"trials": 300}, {"trials": None, "target_error": 1e-4}])
def test_a_merge_does_not_depend_on_the_order(run, tmp_path, more):
    larger = {"mc": {key: value for key, value in (MC | more).items() if value}}
    run({"mc": MC}, tmp_path / "done")
    ask(larger, tmp_path / "asked")
    ask(larger, tmp_path / "lowered")
    run({"mc": MC | {"trials": 20}}, tmp_path / "lowered")
    for names, is_complete in ((("done", "asked"), False), (("done", "lowered"), True), (("asked", "lowered"), False)):
        trees = []
        for first, second in itertools.permutations(names):
            trees.append(sweep.merge([tmp_path / first, tmp_path / second], both := tmp_path / f"{first}+{second}"))
            into = shutil.copytree(tmp_path / first, tmp_path / f"{second}-into-{first}")
            assert_same_results(sweep.merge([tmp_path / second], into), trees[0])
            assert sweep.status(both)["complete"] == sweep.status(into)["complete"] == is_complete
        xr.testing.assert_identical(*trees)


def test_a_later_run_still_lowers_a_merged_request(run, tmp_path):
    ask({"mc": MC | {"trials": 300}}, tmp_path / "asked")
    sweep.merge([tmp_path / "asked"], tmp_path / "merged")
    run({"mc": MC}, tmp_path / "merged")
    assert sweep.status(tmp_path / "merged")["complete"]


def test_merging_again_adds_nothing(run, tmp_path):
    run({"mc": MC, "virial": {"shape": "disk", "samples": 2000}}, tmp_path / "source")
    sizes = []
    for _ in range(2):
        sweep.merge([tmp_path / "source"], tmp_path / "target")
        sizes.append((tmp_path / "target/sweep-records/000001.records").stat().st_size)
    assert sizes[0] == sizes[1]


def test_a_mistyped_config_is_withdrawn_without_a_trace(run, tmp_path):
    store = tmp_path / "store"
    before = run({"mc": MC}, store)
    ask({"mc": MC | {"box": 3200}, "threshold": {"shape": "disk", "target_error": 1e-5}}, store)
    assert "--withdraw" in cli("status", store).out
    assert not cli("cancel", store).code
    assert not sweep.status(store)["complete"]
    assert "Withdrew 4 unfinished" in cli("cancel", store, "--withdraw").out
    assert sweep.status(store)["complete"]
    xr.testing.assert_identical(sweep.open(store), before)
    assert list(xr.open_datatree(store, engine="zarr").children) == ["mc"]
    assert_same_results(sweep.merge([store], tmp_path / "copy"), before)
    assert sweep.status(tmp_path / "copy")["complete"]
    assert "nothing was withdrawn" in cli("cancel", store, "--withdraw").out


def test_withdrawing_keeps_every_trial_and_can_be_undone(run, tmp_path):
    store, larger = tmp_path / "store", {"task_seconds": 0.001, "mc": MC | {"trials": 200}}
    partial = run(larger, store, part="1/2")["mc"]
    cli("cancel", store, "--withdraw")
    kept = sweep.open(store)["mc"]
    assert (kept["status"].item(), kept["trials"].item(), kept["S"].item()) == ("done", partial["trials"], partial["S"])
    assert "withdrawn" in kept["reason"].item()
    assert_same_results(sweep.merge([store], tmp_path / "copy"), sweep.open(store))
    assert_same_results(run(larger, store), sweep.compute(larger))
    assert recorded_trials(store) == 200


def test_a_withdrawn_first_config_binds_neither_seed_nor_bins(run, tmp_path):
    ask({"seed": 7, "mc": MC | {"r_step": 0.5}}, tmp_path)
    assert "holds nothing yet" in cli("cancel", tmp_path, "--withdraw").out
    xr.testing.assert_identical(run({"mc": MC}, tmp_path), sweep.compute({"mc": MC}))
