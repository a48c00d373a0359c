"""Stores that have lost records: the arrays are then the last copy."""

import itertools
import shutil
import subprocess

import numpy as np
import pytest
import xarray as xr
from support import ROOT, assert_same_results, cli, recorded_trials, write

import sweep
from sweep.store import log

pytestmark = pytest.mark.filterwarnings("ignore::sweep.errors.DamageWarning")

MC = {"shape": "stick", "density": [2, 4], "box": 12, "trials": 60, "r_max": 3}
OTHERS = {"cpy": {"shape": "disk", "density": [0.5, 1], "r_max": 3}, "virial": {"shape": "stick", "samples": 7000}}
CONFIG = {"task_seconds": 0.002, "mc": MC, **OTHERS}


@pytest.fixture(scope="module")
def whole(client, tmp_path_factory):
    store = tmp_path_factory.mktemp("whole") / "store"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(log, "SEGMENT_BYTES", 4000)
        sweep.run(CONFIG, store, client, progress=False)
    assert len(log.segments(store)) > 3
    return store


@pytest.fixture
def store(whole, tmp_path):
    return shutil.copytree(whole, tmp_path / "store")


def arrays(store):
    files = (path for path in store.rglob("*") if path.is_file() and "sweep-records" not in path.parts)
    return {path.relative_to(store): path.read_bytes() for path in files}


def delete(*which):
    def harm(store):
        for path in {path for part in which for path in log.segments(store)[part]}:
            path.unlink()

    return harm


def cut(store):
    segment = log.segments(store)[-1]
    segment.write_bytes(segment.read_bytes()[:-50])


def empty_the_folder(store):
    for path in (store / "sweep-records").iterdir():
        path.unlink()


def lose_the_last_and_the_receipt(store):
    log.segments(store)[-1].unlink()
    (store / "sweep-records/published.json").unlink()


ALL, FIRST, SECOND, LAST = slice(None), slice(1), slice(1, 2), slice(-1, None)
HARMS = [delete(ALL), delete(FIRST), delete(SECOND), delete(LAST), cut, empty_the_folder, lose_the_last_and_the_receipt]


@pytest.mark.slow
@pytest.mark.parametrize("harm", HARMS)
def test_absence_is_reported_read_around_and_mended(run, whole, store, tmp_path, harm):
    harm(store)
    status = sweep.status(store)
    assert (status["complete"], bool(status["damaged"]), bool(status["lost"])) == (False, True, True)
    assert "last copy" in cli("status", store).out

    exported = cli("export", store, "-o", tmp_path / "saved.nc")
    assert (exported.code, exported.err.startswith("warning: ")) == (0, True)
    assert_same_results(saved := sweep.open(tmp_path / "saved.nc"), sweep.open(whole))
    assert "lost" in saved.attrs["damage"]

    for other in ({"mc": MC | {"density": 3}}, {"mc": MC | {"trials": 10}}):
        with pytest.raises(sweep.InputError, match=r"lost.*--discard-lost"):
            run(other, store)
    assert cli("cancel", store, "--withdraw").code == 2
    assert arrays(store) == arrays(whole)

    assert_same_results(run(CONFIG, store), sweep.open(whole))
    assert sweep.status(store)["complete"]
    assert recorded_trials(store) == recorded_trials(whole)
    assert "damage" not in sweep.open(store).attrs


def test_python_warns(store):
    delete(SECOND)(store)
    with pytest.warns(UserWarning, match="records of .* are lost"):
        sweep.open(store)


@pytest.mark.parametrize("change", [{"seed": 2}, {"mc": MC | {"r_max": 0}}])
def test_other_data_cannot_take_the_place_of_what_is_lost(run, whole, store, change):
    delete(ALL)(store)
    with pytest.raises(sweep.InputError, match=r"seed = 2|r_max = 0"):
        run(CONFIG | change, store)
    assert arrays(store) == arrays(whole)


def test_the_arrays_stay_until_all_of_them_are_restored(run, whole, store):
    delete(ALL)(store)
    with pytest.raises(sweep.SweepError, match=r"work is saved.*3 points are lost"):
        run({"mc": MC}, store)
    assert arrays(store) == arrays(whole)
    assert not sweep.status(store)["complete"]
    assert_same_results(run(OTHERS, store), sweep.open(whole))
    assert sweep.status(store)["complete"]


def test_a_backup_can_be_restored_after_further_work(run, whole, store):
    delete(ALL)(store)
    with pytest.raises(sweep.SweepError, match="work is saved"):
        run({"mc": MC | {"trials": 70}}, store)
    for segment in log.segments(whole):
        shutil.copy(segment, store / "sweep-records")
    assert_same_results(sweep.open(store), sweep.compute(CONFIG | {"mc": MC | {"trials": 70}}))


def test_merging_restores_or_warns(whole, store, tmp_path):
    delete(FIRST, LAST)(store)
    output = cli("merge", store, "-o", tmp_path / "copy")
    assert ("keep it" in output.err, "not complete" in output.out) == (True, True)
    assert_same_results(sweep.merge([whole], store), sweep.open(whole))
    assert sweep.status(store)["complete"]


def test_results_are_given_up_only_when_told(run, store):
    delete(ALL)(store)
    results = run({"mc": MC | {"trials": 10}}, store, discard_lost=True)
    assert (xr.open_zarr(store, group="mc")["trials"] == 10).all()
    assert (results["cpy"]["status"] == "pending").all()
    assert not sweep.status(store)["damaged"]


@pytest.mark.parametrize("name", ["mc/P/c.0.0.0.0", "mc/trials/c.0.0.0", "mc/density/c.0", "mc/zarr.json", "zarr.json"])
def test_with_the_arrays_damaged_too_the_rest_is_read_and_kept(run, whole, store, name):
    delete(ALL)(store)
    (store / name).unlink()
    before, tree = arrays(store), sweep.open(store)
    assert name in tree.attrs["damage"]
    xr.testing.assert_identical(tree["cpy"].to_dataset(), sweep.open(whole)["cpy"].to_dataset())
    with pytest.raises(sweep.InputError, match="lost"):
        run({"mc": MC | {"density": 3}}, store)
    assert arrays(store) == before


def test_a_store_with_nothing_left_exports_no_empty_file(store, tmp_path):
    delete(ALL)(store)
    for name in ("mc", "cpy", "virial"):
        shutil.rmtree(store / name)
    assert sweep.status(store)["damaged"]
    assert cli("export", store, "-o", tmp_path / "empty.nc").code == 2


def test_format_1_without_its_logs(run, tmp_path):
    shutil.unpack_archive(ROOT / "tests/data/format1.zip", store := tmp_path / "old.zarr")
    published = xr.open_datatree(store).load()
    delete(ALL)(store)
    assert sweep.status(store)["damaged"] == ["sweep-records/000001.log"]
    tree = sweep.open(store)
    for name, variable in itertools.product(published.children, ("status", "S", "density_c")):
        if variable in published[name]:
            np.testing.assert_equal(tree[name][variable].values.tolist(), published[name][variable].values.tolist())
    assert "release 1.0" in tree["mc"]["caveat"].values.flat[0]
    with pytest.raises(sweep.InputError, match="lost"):
        run({"virial": {"shape": "sphere", "samples": 2000}}, store)


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_stores_of_both_formats_survive_a_repository_that_ignores_logs(run, store, tmp_path):
    shutil.unpack_archive(ROOT / "tests/data/format1.zip", tmp_path / "old")
    run({"virial": {"shape": "disk", "samples": 2000}}, tmp_path / "old")
    write(tmp_path / ".gitignore", "*.log\n*.tmp\n*.out\n*.dat\nlogs/\n")
    for command in ("init -q", "add .", "checkout-index --all --prefix=clone/"):
        subprocess.run(["git", *command.split()], cwd=tmp_path, check=True)
    for name, version in (("store", 2), ("old", 1)):
        status = sweep.status(tmp_path / "clone" / name)
        assert (status["complete"], status["format_version"]) == (True, version)
