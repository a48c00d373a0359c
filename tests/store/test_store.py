import json
import shutil
import subprocess
import sys
import warnings

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT, assert_agrees, assert_keeps, assert_same_results, cli, recorded_spans, recorded_trials, write

import sweep
from sweep.config import load_config
from sweep.driver.plan import Part, Plan
from sweep.store import lock, log, receipt
from sweep.store.ledger import Ledger
from sweep.work import Point, Span

SMALL = {
    "task_seconds": 0.003,
    "mc": {"shape": "stick", "density": [0.1 + 0.2, 4], "box": 12, "trials": 37, "r_max": 3},
    "cpy": {"shape": "stick", "density": [1, 6], "n_max": 0, "r_max": 3},
    "threshold": {"shape": "disk", "box": [6, 9], "trials": 101},
    "virial": {"shape": "stick", "samples": 7000},
    "nncpt": {"shape": "stick", "density": 2, "r_max": 3},
}
LARGE = {
    "mc": SMALL["mc"] | {"shape": ["stick", "disk"], "density": [0.2, 0.3, 4], "box": [8, 12], "trials": 70},
    "cpy": SMALL["cpy"] | {"density": [1, 3.3, 6], "n_max": [0, 2]},
    "threshold": SMALL["threshold"] | {"box": [5, 6, 9], "trials": 300},
    "virial": SMALL["virial"] | {"samples": 20000},
    "nncpt": SMALL["nncpt"] | {"density": [1, 2]},
}
TARGET = {
    "task_seconds": 0.002,
    "mc": {"shape": "disk", "density": [0.6, 0.8], "box": 20, "r_max": 0, "target_error": 0.015},
}


def test_plain_xarray_opens_it_without_warnings(study):
    program = (
        "import sys, warnings, xarray; warnings.simplefilter('error'); store = sys.argv[1]\n"
        "print(float(xarray.open_zarr(store, group='mc').S.sel(shape='disk', box=100, density=0.3)))\n"
        "print(len(xarray.open_datatree(store).load().children))\n"
        "print(xarray.open_zarr(store + '/cpy').status.values.flat[0])\n"
        "assert 'sweep' not in sys.modules"
    )
    output = subprocess.run([sys.executable, "-c", program, study], capture_output=True, text=True)
    assert (output.returncode, output.stderr) == (0, "")
    assert output.stdout.split() == [
        str(sweep.open(study)["mc"]["S"].sel(shape="disk", box=100, density=0.3).item()),
        "5",
        "done",
    ]


def test_layout(study):
    tree = sweep.open(study)
    point, solve = ("shape", "box", "density"), ("shape", "n_max", "density")
    expected = {
        "mc": {
            "S": point,
            "S_err": point,
            "trials": point,
            "status": point,
            "P_err": (*point, "r"),
            "P_angle": (*point, "r", "angle"),
        },
        "cpy": {
            "S": solve,
            "residual": solve,
            "status": solve,
            "P": (*solve, "r"),
            "C": (*solve, "r"),
            "P_angle": (*solve, "r", "angle"),
        },
        "threshold": {"density_c": ("shape",), "density_c_err": ("shape",), "aspect": ("shape",)},
        "nncpt": {"density_c": ("shape",), "S": ("shape", "density")},
        "virial": {"C_err": ("shape", "order"), "density_c_err": ("shape", "approximation")},
    }
    for name, variables in expected.items():
        group = tree[name].to_dataset()
        assert {variable: group[variable].dims for variable in variables} == variables
        assert all({"long_name", "units"} <= variable.attrs.keys() for variable in group.variables.values())
        assert all(index.is_monotonic_increasing for dim, index in group.indexes.items() if dim != "approximation")
    assert set(tree["mc"]["status"].values.flat) == {"done", "not requested"}
    assert (tree.attrs["format_version"], tree.attrs["seed"]) == (2, 1)
    assert json.loads(tree.attrs["versions"])[0]["percolation-sweep"] == sweep.__version__
    assert "rectangle(aspect=4)" in json.loads(tree.attrs["configs"])[0]


def test_a_store_grows_by_the_difference_and_equals_a_fresh_run(run, tmp_path):
    store = tmp_path / "grown"
    assert_same_results(run(SMALL, store), sweep.compute(SMALL))
    assert np.isfinite(sweep.open(store)["mc"]["S"].sel(density=0.3)).all()
    run(LARGE, store)
    assert_same_results(sweep.open(store), run(LARGE, tmp_path / "fresh"))
    assert recorded_trials(store) == recorded_trials(tmp_path / "fresh")
    spans = recorded_spans(store)
    assert_same_results(run(SMALL, store), sweep.open(tmp_path / "fresh"))
    assert recorded_spans(store) == spans


@pytest.mark.parametrize(
    ("change", "key"),
    [
        ({"seed": 2}, "seed = 2"),
        ({"mc": SMALL["mc"] | {"r_max": 4}}, "r_max = 4"),
        ({"mc": SMALL["mc"] | {"r_max": 0}}, "r_max = 0"),
        ({"mc": SMALL["mc"] | {"density": 2, "r_step": 0.2}}, "r_step = 0.2"),
        ({"mc": SMALL["mc"] | {"angle_step": 15}}, "angle_step = 15"),
    ],
)
def test_unlike_data_is_refused(run, tmp_path, change, key):
    before = run({"mc": SMALL["mc"]}, tmp_path)
    with pytest.raises(sweep.InputError, match=key):
        run({"mc": SMALL["mc"]} | change, tmp_path)
    xr.testing.assert_identical(sweep.open(tmp_path), before)


@pytest.mark.thorough
@pytest.mark.parametrize("config", [SMALL, TARGET])
def test_parts_merge_to_the_whole(run, tmp_path, config):
    parts = [tmp_path / str(k) for k in (1, 2, 3)]
    for part in parts:
        run(config, part, part=f"{part.name}/3")
    assert not sweep.status(parts[0])["complete"]
    merged = sweep.merge([*parts, parts[0]], tmp_path / "merged")
    assert_same_results(merged, run(config, tmp_path / "whole"))
    assert (
        sum(map(recorded_trials, parts)) == recorded_trials(tmp_path / "whole") == recorded_trials(tmp_path / "merged")
    )


def test_overlapping_stores_count_no_trial_twice(run, tmp_path):
    run(SMALL, tmp_path / "small")
    large = run(LARGE, tmp_path / "large")
    assert_same_results(sweep.merge([tmp_path / "large"], tmp_path / "small"), large)


@pytest.mark.slow
def test_different_seeds_pool(run, tmp_path):
    first, second = (run(SMALL | {"seed": seed}, tmp_path / str(seed))["mc"] for seed in (1, 2))
    pooled = sweep.merge([tmp_path / "1", tmp_path / "2"], tmp_path / "pooled")
    assert (pooled["mc"]["trials"] == 74).all()
    assert pooled.attrs["seed"] == [1, 2]
    assert ((pooled["mc"]["S"] - first["S"]) * (pooled["mc"]["S"] - second["S"]) < 0).all()
    assert_same_results(sweep.merge([tmp_path / "2", tmp_path / "1"], tmp_path / "reversed"), pooled)
    assert (run({"seed": 2, "mc": SMALL["mc"] | {"trials": 40}}, tmp_path / "pooled")["mc"]["trials"] == 77).all()


def test_a_target_error_is_reproducible_and_can_be_tightened(run, tmp_path):
    run({"mc": TARGET["mc"] | {"target_error": 0.03}}, tmp_path)
    assert_same_results(run(TARGET, tmp_path), sweep.compute(TARGET | {"task_seconds": 5}))
    spans = recorded_spans(tmp_path)
    run(TARGET, tmp_path)
    assert recorded_spans(tmp_path) == spans


@given(st.lists(st.tuples(st.integers(0, 20), st.integers(1, 8)), max_size=8))
def test_counted_records_and_gaps_tile_the_trials(spans):
    ledger, point = Ledger(), Point("virial", ("stick",))
    for start, length in spans:
        ledger.add_record(Span(point, 1, start, start + length), b"")
    counted = [range(record.start, record.stop) for record in ledger.counted(point).get(1, [])]
    assert sorted(trial for trials in (*counted, *ledger.gaps(point, 1, 30)) for trial in trials) == list(range(30))
    assert ledger.trials(point) >= max((length for _, length in spans), default=0)


def test_waiting_tasks_are_not_listed():
    plan = Plan(
        load_config({"task_seconds": 1e-6, "mc": {"shape": "disk", "density": 1, "trials": 1e10}}), Ledger(), Part()
    )
    assert [plan.next_task().spans[0].start for _ in range(3)] == [0, 1, 2]


def flip_a_bit(path, position):
    content = bytearray(path.read_bytes())
    content[int(position * (len(content) - 1))] ^= 4
    path.write_bytes(content)


@pytest.mark.slow
@pytest.mark.parametrize("position", [0, 0.003, 0.4, 1])
def test_damaged_records_are_detected_and_redone(run, tmp_path, position):
    expected = run(SMALL, tmp_path)
    flip_a_bit(log.segments(tmp_path)[0], position)
    assert sweep.status(tmp_path)["damaged"] == ["sweep-records/000001.records"]
    assert_same_results(run(SMALL, tmp_path), expected)
    assert sweep.status(tmp_path)["complete"]


def test_the_torn_record_of_a_killed_writer_is_no_damage(run, tmp_path):
    run(SMALL, tmp_path)
    segment = log.segments(tmp_path)[0]
    segment.write_bytes(segment.read_bytes() + segment.read_bytes()[:50])
    assert sweep.status(tmp_path)["complete"]
    assert_same_results(run(LARGE, tmp_path), sweep.compute(LARGE))
    assert sweep.status(tmp_path)["complete"]


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["mc/S/c.0.0.0", "mc/S/zarr.json", "zarr.json"])
@pytest.mark.parametrize(
    "harm", [lambda path: flip_a_bit(path, 0.5), lambda path: path.write_bytes(b""), lambda path: path.unlink()]
)
def test_damaged_labelled_files_are_detected_and_rebuilt(run, tmp_path, name, harm):
    config = {"mc": SMALL["mc"]}
    expected, original = run(config, tmp_path), (tmp_path / name).read_bytes()
    harm(tmp_path / name)
    assert sweep.status(tmp_path)["damaged"] == [name]
    assert_same_results(sweep.open(tmp_path), expected)
    run(config, tmp_path)
    assert (tmp_path / name).read_bytes() == original


def test_plain_xarray_notices_a_damaged_chunk(run, tmp_path):
    run({"mc": SMALL["mc"]}, tmp_path)
    flip_a_bit(tmp_path / "mc/S/c.0.0.0", 0.5)
    with pytest.raises(ValueError, match="checksum"):
        xr.open_zarr(tmp_path, group="mc")["S"].load()


def test_groups_that_another_release_derived_are_derived_again(run, tmp_path, monkeypatch):
    run({"mc": SMALL["mc"]}, tmp_path)
    assert receipt.Receipt.read(tmp_path).is_current(tmp_path)
    monkeypatch.setattr(receipt, "source_digest", lambda: "later")
    assert not receipt.Receipt.read(tmp_path).is_current(tmp_path)
    assert sweep.status(tmp_path)["complete"]


def test_the_log_rolls_over_to_new_segments(run, tmp_path, monkeypatch):
    monkeypatch.setattr(log, "SEGMENT_BYTES", 2000)
    expected = run(SMALL, tmp_path / "store")
    assert len(log.segments(tmp_path / "store")) > 2
    assert_same_results(sweep.merge([tmp_path / "store"], tmp_path / "copy"), expected)


def test_other_things_are_never_overwritten(run, study, tmp_path):
    notes = write(tmp_path / "notes.html", "mine")
    data = write(tmp_path / "data.nc", "mine")
    with warnings.catch_warnings(action="ignore"):
        xr.Dataset({"a": 1}).to_zarr(tmp_path / "foreign.zarr")
    before = sorted(tmp_path.rglob("*"))
    for path in (notes, tmp_path, tmp_path / "foreign.zarr"):
        with pytest.raises(sweep.InputError, match="left untouched"):
            run(SMALL, path)
        assert "left untouched" in cli("merge", study, "-o", path).err
    assert cli("export", study, "-o", data).code == cli("report", study, "-o", notes).code == 2
    assert sorted(tmp_path.rglob("*")) == before
    assert notes.read_text() == data.read_text() == "mine"


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [("zarr.json", '"format_version": 2', '"format_version": 3'), ("sweep-records/format", "2", "3")],
)
def test_a_newer_format_is_refused(run, tmp_path, name, old, new):
    run({"mc": SMALL["mc"]}, tmp_path)
    write(tmp_path / name, (tmp_path / name).read_text().replace(old, new))
    for use in (sweep.open, sweep.status, lambda store: run(SMALL, store)):
        with pytest.raises(sweep.InputError, match=r"format 3.*Upgrade"):
            use(tmp_path)


@pytest.mark.parametrize("alive", [True, False])
def test_without_flock_the_heartbeat_decides(tmp_path, monkeypatch, alive):
    def unsupported(*_):
        raise OSError(38, "Function not implemented")

    monkeypatch.setattr(lock.fcntl, "flock", unsupported)
    monkeypatch.setattr(lock, "HEARTBEAT_SECONDS", 0.1)
    (tmp_path / "sweep-records").mkdir()
    if alive:
        with (
            lock.writer_lock(tmp_path),
            pytest.raises(sweep.InputError, match="being written"),
            lock.writer_lock(tmp_path),
        ):
            pass
    else:
        write(tmp_path / "sweep-records/lock", "another-node 123 1.0")
        with lock.writer_lock(tmp_path):
            assert lock.recent_writer(tmp_path)


def assert_kept(group, name, variable, released):
    """Every number of release 1.0 is still there, but for those that were wrong."""
    if name == "mc" and variable in ("P", "P_err", "P_angle", "P_angle_err"):
        variable = variable.removesuffix("_err") + "_in_box" + "_err" * variable.endswith("_err")
    now = group[variable]
    if "approximation" in now.dims:  # the eigenvalue has been added
        now = now.sel(approximation=released["approximation"].values.tolist())
    if variable == "P_jackknife":
        released = released.where(group["P"].notnull())
    if (name, variable) == ("cpy", "P_angle"):
        now, released = (xr.where(group["r"] > 1, values, values.mean("angle")) for values in (now, released))
    widened = {
        "mc": ("P_in_box_err", "P_angle_in_box_err", "n_s_err", "wrapping_err"),
        "virial": ("density_c_err", "S_err"),
    }
    if variable in widened.get(name, ()):
        assert not (now < released * (1 - 1e-7)).any()
    else:
        np.testing.assert_allclose(now, released, rtol=1e-7, atol=1e-12, err_msg=variable)


def test_a_store_of_format_1_opens_and_extends(run, tmp_path):
    shutil.unpack_archive(ROOT / "tests/data/format1.zip", store := tmp_path / "format1.zarr")
    published = xr.open_datatree(store).load()
    derived = sweep.merge([store], tmp_path / "derived")
    assert sweep.status(store)["complete"]
    assert set(derived.children) == {"mc", "cpy", "threshold", "nncpt", "virial"}
    for name, group in published.children.items():
        for variable, values in group.data_vars.items():
            if values.dtype.kind == "f":
                assert_kept(derived[name].to_dataset(), name, variable, values)
    before = recorded_trials(store)
    more = {"mc": {"shape": "stick", "density": [2, 4], "box": 8, "trials": 50, "r_max": 2, "r_step": 0.5}}
    extended = run(more, store)
    assert recorded_trials(store) == before + 50 + 30
    # Equality with a fresh run also shows that the random streams have not changed.
    assert (extended["mc"]["S"] == sweep.compute(more)["mc"]["S"]).all()
    assert_agrees(extended["threshold"]["density_c"], extended["threshold"]["density_c_err"], 1.12808737)
    assert (extended.attrs["format_version"], list(store.rglob("*.records"))) == (1, [])
    assert derived.attrs["format_version"] == 2


def test_a_store_of_format_2_opens_and_extends(run, tmp_path):
    shutil.unpack_archive(ROOT / "tests/data/format2.zip", store := tmp_path / "format2.zarr")
    published = xr.open_datatree(store).load()
    assert sweep.status(store)["complete"]
    for derived in (sweep.open(store), sweep.merge([store], tmp_path / "derived")):
        assert set(derived.children) == set(published.children) == {"mc", "cpy", "threshold", "nncpt", "virial"}
        for name, group in published.children.items():
            assert_keeps(derived[name], group)
    assert published["mc"]["trials"].values.ravel().tolist() == [30, 20 + 10]
    before = recorded_trials(store)
    more = {"mc": {"shape": "stick", "density": 2, "box": 8, "trials": 50, "r_max": 2, "r_step": 0.5}}
    assert run(more, store)["mc"]["S"].sel(density=2).item() == sweep.compute(more)["mc"]["S"].item()
    assert recorded_trials(store) == before + 20


def test_cpy_records_of_release_1_1_open(tmp_path):
    shutil.unpack_archive(ROOT / "tests/data/format1-cpy.zip", store := tmp_path / "sample.zarr")
    published, derived = xr.open_zarr(store, group="cpy"), sweep.merge([store], tmp_path / "derived")["cpy"]
    assert published["P_angle"].notnull().all()
    for variable in ("S", "P", "C", "P_angle"):
        np.testing.assert_array_equal(derived[variable], published[variable])
