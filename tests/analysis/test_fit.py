import json
import shutil

import numpy as np
import pytest
import xarray as xr
from scipy import optimize
from support import assert_agrees, assert_honest_errors, cli, law

import sweep


def test_sticks_agree_with_the_independent_mapping(study):
    fit = sweep.fit(study, shape="stick")
    mapping = fit.mapping.sel(density=[2, 2.5, 3, 4, 4.5, 5])
    # The reference is rounded, and has a statistical error of its own.
    reference_errors = [0.01, 0.01, 0.01, 0.01, 0.05, 0.03]
    assert_agrees(mapping.density_PY, mapping.density_PY_err, [2.15, 2.84, 3.59, 5.65, 7.2, 9.67], reference_errors)
    assert_agrees([fit.A, fit.B], np.hypot([fit.A_err, fit.B_err], [fit.A_sys, fit.B_sys]), [7.73, 4.30], limit=2)
    assert fit.A_sys > fit.A_err
    assert "too small" in fit.left_out[5.5]
    assert "not below" in fit.left_out[6]


def test_disks(study):
    fit = sweep.fit(study, "disks")
    assert fit.mapping.sizes["density"] == 5
    assert (fit.mapping.density_PY > fit.mapping.density).all()
    assert fit.rms_residual < 0.02 * fit.B


def test_matching_s_finds_equal_cluster_sizes(study):
    mapping = sweep.fit(study, "stick", match="S").mapping
    theory = sweep.compute({"cpy": {"shape": "stick", "density": mapping.density_PY.values, "r_max": 0}})
    simulated = sweep.open(study)["mc"]["S"].sel(shape="stick", box=100, density=mapping.density)
    np.testing.assert_allclose(theory["cpy"]["S"].squeeze(), simulated, rtol=1e-4)


def test_options(study):
    default = sweep.fit(study, "stick")
    assert (default.n_max, default.density_c) == (4, 5.6372858)
    assert sweep.fit(study, "stick", n_max=0).A != default.A
    assert sweep.fit(study, "stick", r_range=(1, 5)).method.startswith("P(r) for r from 1 to 5")
    assert sweep.fit(study, "stick", density_range="2.5:4.5").mapping.density.values.tolist() == [2.5, 3, 4, 4.5]
    assert sweep.fit(study, "stick", density_c=5.7).density_c_source == "given"
    measured = sweep.fit(study, "stick", density_c="measured")
    assert measured.density_c == sweep.open(study)["threshold"]["density_c"].sel(shape="stick")
    assert measured.A_err > default.A_err
    free = sweep.fit(study, "stick", density_c="free")
    expected, _ = optimize.curve_fit(law, free.mapping.density, free.mapping.density_PY, [7, 4, 5.7])
    np.testing.assert_allclose([free.A, free.B, free.density_c], expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "--shape"),
        (["--shape", "square"], 'Add a [mc] section with shape = "square"'),
        (["--shape", "disk", "--density-c", "measured"], "Add [threshold]"),
        (["--shape", "stick", "--n-max", 8], "add n_max = 8 to [cpy]"),
        (["--shape", "stick", "--box", 16], "add a larger [mc] box"),
        (["--shape", "stick", "--box", 99], "Nearest: 16, 100"),
        (["--shape", "stick", "--density-range", "4.5:"], "needs 3 usable densities"),
        (["--shape", "stick", "--r-range", "50:60"], "no informative r bin"),
        (["--shape", "stick", "--match", "Q"], "cannot match"),
        (["--shape", "stick", "--density-c", "soon"], "not a number"),
    ],
)
def test_messages_say_what_to_change(study, arguments, message):
    output = cli("fit", study, *arguments)
    assert output.code == 2
    assert message in output.err


def test_points_beyond_the_cpy_grid_are_left_out(study):
    tree = sweep.open(study)
    tree["cpy"] = tree["cpy"].to_dataset().sel(density=slice(1.5, 8))
    fit = sweep.fit(tree, "stick")
    assert "above 8" in fit.left_out[5]
    assert "below 1.5" in fit.left_out[1]


@pytest.mark.slow
def test_errors_match_the_scatter_over_seeds(study):
    cpy, fits = sweep.open(study)["cpy"].to_dataset(), []
    for seed in range(40):
        tree = sweep.compute(
            {"seed": seed, "mc": {"shape": "stick", "density": [2, 3, 4], "box": 40, "trials": 20, "r_max": 6}}
        )
        fits.append(sweep.fit(xr.DataTree.from_dict({"mc": tree["mc"].to_dataset(), "cpy": cpy})))
    assert_honest_errors([(fit.A, fit.B) for fit in fits], [(fit.A_err, fit.B_err) for fit in fits])


def test_json_and_plot(study, tmp_path):
    record = json.loads(cli("fit", study, "--shape", "stick", "--json", "--plot", tmp_path / "map.png").out)
    fit = sweep.fit(study, "stick")
    assert [record[key] for key in ("A", "A_err", "B", "B_err", "density_c")] == [
        fit.A,
        fit.A_err,
        fit.B,
        fit.B_err,
        fit.density_c,
    ]
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")
    assert "<table>" in fit._repr_html_()
    assert fit.plot().axes[1].get_ylabel() == "residual"


@pytest.mark.parametrize(("shape", "densities"), [("stick", [2.2, 4.1, 7.3]), ("disk", [0.5, 0.9, 1.5])])
def test_a_table_of_profiles_made_from_cpy_maps_to_itself(study, tmp_path, shape, densities):
    section = {"shape": shape, "density": densities, "r_max": 6, "r_step": 0.0025}
    fine = sweep.compute({"cpy": section})["cpy"].to_dataset().squeeze().isel(r=slice(1, None, 2))
    binned = (fine.P * fine.r).coarsen(r=100).mean() / fine.r.coarsen(r=100).mean()
    binned.to_dataframe("P")[["P"]].to_csv(tmp_path / "profiles.csv")
    fit = sweep.fit(study, shape, profiles=tmp_path / "profiles.csv", density_c=20)
    np.testing.assert_allclose(fit.mapping.density_PY, densities, rtol=5e-4)


def test_exported_profiles_give_the_stores_own_fit(study, tmp_path):
    rows = sweep.open(study)["mc"].to_dataset().sel(shape="stick", box=100)[["P", "P_err"]].to_dataframe()
    rows[["P", "P_err"]].dropna().to_csv(tmp_path / "profiles.csv")
    own, table = sweep.fit(study, "stick"), sweep.fit(study, "stick", profiles=tmp_path / "profiles.csv")
    np.testing.assert_allclose([table.A, table.B], [own.A, own.B], rtol=1e-7)
    assert own.A_err < table.A_err < 3 * own.A_err


@pytest.mark.parametrize("name", ["study.nc", "study.zarr.zip"])
def test_an_export_fits_alike(study, tmp_path, name):
    sweep.export(study, tmp_path / name)
    moved = shutil.move(tmp_path / name, tmp_path / f"moved-{name}")
    assert sweep.fit(moved, "stick").to_dict() == sweep.fit(study, "stick").to_dict()
