"""The map in 3D, and with disperse sizes. Reference values are from an independent matching."""

import json
import tomllib

import numpy as np
import pytest
from scipy import optimize
from support import assert_agrees, cli, write

import sweep
from sweep.analysis.fit_config import fit_config
from sweep.shapes.labels import parse_shape

pytestmark = pytest.mark.thorough

SPHERES, NU = 0.341889, 1 / 1.141
ROD = "spherocylinder(aspect=20)"


def pole_law(density, b, density_c=SPHERES, pole=0.5):
    u = density / density_c
    return pole * (1 - (1 - u) ** NU * (1 + (NU - density_c / pole) * u + b * u**2))


def table_of(path, densities, matched):
    return write(path, "".join(f"{own},{other}\n" for own, other in zip(densities, matched, strict=True)))


@pytest.fixture(scope="module")
def spheres():
    densities = np.round(SPHERES * np.linspace(0.2, 0.9, 8), 4)
    mc = {"shape": "sphere", "density": densities, "box": 64, "trials": 48, "r_max": 10}
    cpy = {"shape": "sphere", "density": {"start": 0.02, "stop": 0.52, "step": 0.02}, "r_max": 10}
    return sweep.compute({"mc": mc, "cpy": cpy})


def test_the_pole_law(spheres):
    fit = sweep.fit(spheres, law="Pole")
    mapping = fit.mapping
    assert fit.b == pytest.approx(
        optimize.curve_fit(pole_law, mapping.density, mapping.density_PY, [0])[0][0], rel=1e-4
    )
    assert_agrees(fit.b, fit.b_err, 0.125, 0.005)
    assert_agrees(mapping.density_PY[[3, 7]], mapping.density_PY_err[[3, 7]], [0.1938, 0.4153], [8e-4, 9e-4])
    assert fit.rms_residual < 0.005 * SPHERES
    assert not fit.warnings
    assert np.isnan([fit.A, fit.B]).all()
    np.testing.assert_allclose(fit.density_py([1e-5, SPHERES]), [1e-5, 0.5], rtol=1e-4)
    assert fit.b_sys == max(abs(b - fit.b) for (b,) in fit.variants.values())
    assert sweep.fit(spheres, law="pole", density_c="free").density_c == pytest.approx(SPHERES, rel=0.03)


@pytest.mark.parametrize("law", ["paper", "anchored"])
def test_a_and_b_in_3d_come_with_the_true_reason(spheres, law):
    fit = sweep.fit(spheres, law=law)
    assert np.isfinite([fit.A, fit.B]).all()
    (warning,) = fit.warnings
    assert "cPY's own pole at 0.5" in warning
    assert "units" not in warning


def test_wrong_units_are_still_named(tmp_path):
    densities = np.linspace(0.07, 0.31, 7)
    table = table_of(tmp_path / "pairs.csv", densities, pole_law(densities, 0.12) * 6 / np.pi)
    for law in ("paper", "pole"):
        assert any("units" in warning for warning in sweep.fit(table, "sphere", law=law).warnings)


def test_predictions_stay_below_the_pole_and_meet_fresh_simulations(spheres):
    fit, densities = sweep.fit(spheres), [0.12, 0.26, 0.295]
    fresh = sweep.compute({"seed": 7, "mc": {"shape": "sphere", "density": densities, "box": 64, "trials": 64}})
    fresh, predicted = fresh["mc"].to_dataset().squeeze(), fit.predict(densities)
    for name in ("S", "xi", "P"):
        ours, theirs = (data.sel(r=[1.45, 2.55]) for data in (predicted, fresh))
        assert_agrees(ours[name], ours[f"{name}_err"], theirs[name], theirs[f"{name}_err"])
    with pytest.warns(UserWarning, match="extrapolated"):
        near = fit.predict(SPHERES * np.array([0.98, 0.99, 0.999]))
    assert (np.diff(near.density_PY) > 0).all()
    assert near.density_PY[-1] < 0.5
    assert float(np.log(near.S[2] / near.S[1]) / np.log(10)) == pytest.approx(1.79, abs=0.15)  # γ


def test_the_commands_and_the_report(spheres, tmp_path):
    sweep.export(spheres, store := tmp_path / "spheres.nc")
    record = json.loads(cli("fit", store, "--law", "pole", "--json", "--plot", tmp_path / "map.png").out)
    assert (record["b"], record["A"], record["law"]) == (pytest.approx(sweep.fit(spheres, law="pole").b), None, "pole")
    assert set(record["variants"][0]) == {"choice", "b"}
    assert json.loads(cli("fit", store, "--all", "--law", "pole", "--json").out)[0]["b"] == record["b"]
    assert cli("report", store, "-o", page := tmp_path / "report.html").code == 0
    assert all(words in page.read_text() for words in ("The pole law", "A and B", "does not grow as a logarithm"))


def test_a_pole_below_the_threshold_is_named(tmp_path):
    densities = np.linspace(0.008, 0.033, 6)
    table = table_of(tmp_path / "pairs.csv", densities, pole_law(densities, 0.02, 0.03595, 0.0347535))
    fit = sweep.fit(table, ROD, n_max=8, density_c=0.03595, law="pole")
    assert fit.b == pytest.approx(0.02, abs=1e-4)
    (warning,) = fit.warnings
    assert "cPY diverges at 0.03475, which is 3.3% below ρ_c" in warning


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--shape", "stick"], "no pole in 2D"),
        (["--density-c", 6], "Name a 3D shape"),
        (["--shape", "platelet(order=0.5)", "--density-c", 6], "no aligned"),
        (["--shape", ROD, "--density-c", 6, "--n-max", 3], "must be even"),
    ],
)
def test_the_pole_law_needs_a_pole(tmp_path, arguments, message):
    output = cli("fit", table_of(tmp_path / "pairs.csv", [2, 3, 4], [2.2, 3.6, 5.7]), "--law", "pole", *arguments)
    assert (output.code, message in output.err) == (2, True)


@pytest.mark.slow
@pytest.mark.parametrize(("sigma", "frays"), [(0.3, False), (0.7, True)])
def test_a_map_that_frays_says_so(sigma, frays):
    """The misfit grows towards the threshold, so the densities must come near it."""
    shape = f"stick(size_sigma={sigma})"
    mc = {"shape": shape, "density": [2, 3.5, 4.8, 5.6 if frays else 5.3], "box": 200, "trials": 64, "r_max": 10}
    cpy = {"shape": shape, "density": {"start": 1, "stop": 14, "step": 1}, "r_max": 10, "resolution": 0.8}
    fit = sweep.fit(sweep.compute({"mc": mc, "cpy": cpy}), density_c=5.76 if sigma == 0.3 else 6.1)
    assert any("sizes this broad" in warning for warning in fit.warnings) == frays
    assert not any("Check ρ_c" in warning for warning in fit.warnings)


@pytest.mark.slow
def test_init_writes_a_config_that_fits_rods(run, tmp_path):
    config = tomllib.loads(fit_config(parse_shape("spherocylinder(aspect=6)"), "rods", lambda message: None))
    config["threshold"]["trials"] = 300
    for section in config["mc"]:
        section["trials"] = 8
    fit = sweep.fit(run(config, tmp_path / "store"), law="pole")
    assert not fit.left_out
    assert not any("cPY" in warning for warning in fit.warnings)
