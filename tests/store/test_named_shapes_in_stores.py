"""A store keeps its named shapes whole, and one name never means two."""

import json
import shutil
import warnings

import numpy as np
import pytest
import xarray as xr
from support import ROOT, assert_keeps, assert_same_results, cli, write

import sweep
from sweep.errors import InputError

CONFIG = """
[shapes.silver]
kind = "stick"
lengths = "lengths.csv"
persistence = 3

[shapes.cross]
segments = [[-0.5, 0, 0.5, 0], [0, -0.5, 0, 0.5]]

[shapes.blend]
species = [{ name = "wire", shape = "silver", share = 0.5 }, { shape = "cross", size = 0.5, share = 0.5 }]
junctions = { "cross-cross" = inf, "wire-cross" = 10 }

[mc]
shape = ["silver", { kind = "blend", share = [0.2, 0.5] }]
density = [2, 4]
box = 12
trials = 8
r_max = 2

[threshold]
shape = ["cross", "blend"]
box = [6, 9]
trials = 24

[conductance]
shape = "blend"
density = 16
box = 5
wire_resistance = 1
trials = 4

[virial]
shape = "blend"
samples = 4000
"""


def config_in(folder, lengths="length\n1\n2\n2\n4\n", top=""):
    write(folder / "lengths.csv", lengths)
    return write(folder / "own.toml", top + CONFIG)


@pytest.fixture(scope="module")
def store(client, tmp_path_factory):
    """Its table of lengths is gone."""
    folder = tmp_path_factory.mktemp("named")
    sweep.run(config_in(folder), folder / "store", client, progress=False)
    (folder / "lengths.csv").unlink()
    return folder / "store"


def test_results_do_not_depend_on_how_they_were_run(store, run, tmp_path):
    assert_same_results(sweep.open(store), sweep.compute(config_in(tmp_path)))
    config, parts = config_in(tmp_path, top="task_seconds = 1e-5\n"), [tmp_path / name for name in "ab"]
    for number, part in enumerate(parts, 1):
        run(config, part, part=f"{number}/2")
    assert_same_results(sweep.open(store), sweep.merge(parts, tmp_path / "merged"))


@pytest.mark.slow
def test_worker_processes_need_no_file(store, tmp_path):
    (kept,) = json.loads(sweep.open(store).attrs["configs"])
    assert_same_results(
        sweep.open(store), sweep.run(write(tmp_path / "kept.toml", kept), tmp_path / "again", workers=2)
    )


def test_another_definition_under_the_same_name_is_refused(store, run, tmp_path):
    copy = shutil.copytree(store, tmp_path / "copy")
    run(config_in(tmp_path, "Length\r\n4\r\n2\r\n1.0\r\n2\r\n"), copy)  # the same data, saved in another way
    other = config_in(tmp_path, "length\n1\n2\n2\n4.5\n")
    with pytest.raises(InputError, match=r"\[shapes.\w+\] differs"):
        run(other, copy)
    run(other, tmp_path / "other")
    with pytest.raises(InputError, match=r"\[shapes.\w+\] differs"):
        sweep.merge([tmp_path / "other"], copy)
    assert_same_results(sweep.open(store), sweep.open(copy))


@pytest.mark.thorough
@pytest.mark.parametrize("export", ["own.nc", "own.zip"])
def test_readers_of_an_export_know_the_shapes(store, tmp_path, export):
    sweep.export(store, path := tmp_path / export)
    first, again = (sweep.snapshot(own, "Blend(share = 0.20)", density=4) for own in (store, path))
    np.testing.assert_array_equal(first.segments.ends, again.segments.ends)
    assert set(again.species) == {"wire", "cross"}
    shown = cli(
        "show", path, "mc", "--sel", "shape=blend", "species=Wire", "--var", "species_contacts", "--format", "csv"
    )
    assert len(shown.out.splitlines()) == 1 + 2 * 2


@pytest.mark.thorough
def test_the_report_and_the_plots(store, tmp_path):
    sweep.report(store, page := tmp_path / "report.html", figures=["png"])
    figures = {path.stem for path in (tmp_path / "report-figures").iterdir()}
    assert {"blend-snapshot", "blend-current", "blend-species-contacts", "cross-wrapping"} <= figures
    assert "blend(share=0.2)" in page.read_text(encoding="utf-8")
    drawn = cli("plot", store, "mc", "--x", "share", "--y", "S", "-o", tmp_path / "share.png")
    assert "4 points" in drawn.out
    assert "Left out: 2 points where share is not finite" in drawn.out
    assert "6 points" in cli("plot", store, "mc", "--by", "share", "-o", tmp_path / "share.png").out


def test_results_outlive_the_loss_of_their_definition(store, run, tmp_path):
    """The first record of the log is the config's. The groups' copy of that takes its place."""
    copy = shutil.copytree(store, tmp_path / "copy")
    log = min((copy / "sweep-records").glob("*.records"))
    content = bytearray(log.read_bytes())
    content[60] ^= 1
    log.write_bytes(content)
    with warnings.catch_warnings(action="ignore"):
        after = run({"nncpt": {"shape": "disk", "density": 0.5}}, copy)
    assert_same_results(sweep.open(store), after.drop_nodes("nncpt"))


def test_the_stored_sample_opens_and_grows(run, tmp_path):
    shutil.unpack_archive(ROOT / "tests/data/format2-named-shapes.zip", sample := tmp_path / "sample.zarr")
    published, derived = xr.open_datatree(sample).load(), sweep.merge([sample], tmp_path / "derived")
    for name, group in published.children.items():
        assert_keeps(derived[name], group)
    (kept,) = json.loads(published.attrs["configs"])
    more = write(tmp_path / "more.toml", kept.replace("trials = 8", "trials = 12"))
    assert_same_results(run(more, sample), sweep.compute(more))
