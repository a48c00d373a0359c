import csv
import io
import json
import subprocess

import pytest
import xarray as xr
from support import SWEEP, assert_same_results, cli
from zarr.storage import ZipStore

import sweep
from sweep.present import listing
from sweep.present.grid import with_error


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (5.6372858, 0.002, "5.637(2)"),
        (5.6372858, 0.0013, "5.6373(13)"),
        (5.6372858, 0.0097, "5.637(10)"),
        (5.6372858, 0.00996, "5.637(10)"),
        (392.4, 3.2, "392(3)"),
        (12345.0, 230.0, "12300(200)"),
        (-0.15641, 2e-5, "-0.15641(2)"),
        (1.234e-7, 2e-9, "1.23(2)e-07"),
        (4.0, 0.0, "4"),
        (float("nan"), 1.0, "-"),
    ],
)
def test_numbers_with_errors(value, error, text):
    assert with_error(value, error) == text


def rows(study, *arguments):
    return json.loads(cli("show", study, *arguments, "--format", "json").out)


@pytest.mark.parametrize(
    ("selection", "densities"),
    [
        ("density=2.5", [2.5]),
        ("density=3,1", [1, 3]),
        ("density=2:3", [2, 2.5, 3]),
        ("Density = 5.2:", [5.5, 6]),
        ("density=1,4:4.5", [1, 4, 4.5]),
    ],
)
def test_selections(study, selection, densities):
    assert sorted(row["density"] for row in rows(study, "mc", "--sel", "shape=Sticks", selection)) == densities


def test_selecting_by_shape_parameter_and_by_distance(study):
    assert [row["aspect"] for row in rows(study, "threshold", "--sel", "aspect=2:10", "--var", "aspect,density_c")] == [
        2,
        4,
    ]
    assert len(rows(study, "threshold", "--sel", "shape=rectangle(aspect=2),stick", "--var", "nu")) == 2
    (row,) = rows(study, "mc", "--sel", "shape=stick", "--sel", "density=5", "--sel", "r=1.45")
    assert list(row) == ["shape", "box", "density", "r", "P", "P_err"]


def test_csv_and_json_keep_full_precision(study):
    stored = sweep.open(study)["mc"].sel(shape="stick", box=100, density=5)
    selection = ("mc", "--sel", "shape=stick", "density=5", "--var", "S")
    (row,) = csv.DictReader(io.StringIO(cli("show", study, *selection, "--format", "csv").out))
    for found in (row, *rows(study, *selection)):
        assert (float(found["S"]), float(found["S_err"])) == (stored["S"].item(), stored["S_err"].item())
    assert with_error(stored["S"].item(), stored["S_err"].item()) in cli("show", study, *selection).out


def test_text_stays_text_in_csv(study):
    mc = sweep.open(study)["mc"].to_dataset()
    mc["reason"][...] = '=HYPERLINK("x"), y'
    assert next(csv.DictReader(io.StringIO(listing.as_csv(mc, ["reason"]))))["reason"] == '\'=HYPERLINK("x"), y'


def test_tables_say_what_a_number_cannot(study):
    assert "no real root" in cli("show", study, "virial").out
    assert "] percolating" in cli("show", study, "mc").out
    assert cli("show", study, "cpy", "--sel", "shape=disk").out.startswith("shape disk, n_max 0\n")
    assert "Use a larger box" not in cli("show", study, "mc", "--sel", "box=100").out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["mc", "--sel", "density=2.4"], "Nearest: 2, 2.5, 3."),
        (["mc", "--sel", "density=7:8"], "runs from 0.3 to 6"),
        (["mc", "--sel", "densty=2"], "Did you mean 'density'"),
        (["mc", "--sel", "density"], "NAME=VALUE"),
        (["mc", "--sel", "shape=square"], "Choose from: disk, stick"),
        (["mc", "--var", "Q"], "no variable 'Q'"),
        (["cyp"], "Did you mean 'cpy'"),
    ],
)
def test_bad_queries(study, arguments, message):
    output = cli("show", study, *arguments)
    assert output.code == 2
    assert message in output.err


def test_paths_that_are_not_stores(tmp_path):
    (tmp_path / "file.nc").write_text("text")
    for path in (tmp_path, tmp_path / "absent", tmp_path / "file.nc"):
        assert cli("show", path, "mc").code == cli("status", path).code == 2


def test_status(study):
    status = json.loads(cli("status", study, "--json").out)
    assert status["complete"]
    assert status["groups"]["mc"] == {"done": 14, "pending": 0, "failed": 0, "points": []}


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["study.nc", "study.zip"])
def test_exports(study, tmp_path, name):
    path = tmp_path / name
    assert cli("export", study, "-o", path).code == cli("export", study, "-o", path).code == 0
    assert list(tmp_path.iterdir()) == [path]
    assert_same_results(sweep.open(path), sweep.open(study))
    assert cli("show", path, "mc").out == cli("show", study, "mc").out
    with xr.open_datatree(path) if name.endswith(".nc") else xr.open_datatree(ZipStore(path), engine="zarr") as plain:
        assert plain["nncpt"]["density_c"].sel(shape="stick") == sweep.NNCPT("stick").threshold()


def test_results_in_a_notebook(study):
    results = sweep.open(study)
    assert isinstance(results, xr.DataTree)
    assert "no real root" in results._repr_html_()
    assert "<div" in results.sel(shape="stick")._repr_html_()
    assert len(results.plot("disk").axes[0].lines) == 2
    assert results["threshold"].plot().axes[0].get_xlabel().startswith("aspect")


def test_version_and_help_import_nothing_heavy():
    assert cli("--version").out == f"percolation-sweep {sweep.__version__}\n"
    output = subprocess.run([SWEEP[0], "-X", "importtime", *SWEEP[1:], "--help"], capture_output=True, text=True)
    assert "snapshot" in output.stdout
    assert "typer" in output.stderr
    assert "numpy" not in output.stderr
