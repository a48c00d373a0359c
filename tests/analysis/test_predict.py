import json
import pickle
import tomllib

import numpy as np
import pytest
import xarray as xr
from scipy import optimize
from support import assert_agrees, cli, write

import sweep

STICKS = 5.6372858


def anchored(density, b, a2, a3):
    u = density / STICKS
    return density + b * (-np.log(1 - u) - u) + a2 * u**2 + a3 * u**3


def predict(*arguments):
    output = cli("predict", *arguments, "--json")
    assert output.code == 0, output.err
    return json.loads(output.out), output.err


@pytest.mark.thorough
def test_the_anchored_law(study):
    paper, fit = (sweep.fit(study, "stick", law=law) for law in ("paper", "Anchored"))
    mapping = fit.mapping
    expected, covariance = optimize.curve_fit(anchored, mapping.density, mapping.density_PY, [4, 0, 0])
    np.testing.assert_allclose([fit.B, fit.a2, fit.a3], expected, rtol=1e-5)
    assert_agrees([fit.B, fit.a2, fit.a3], [fit.B_err, fit.a2_err, fit.a3_err], [4.03, -1.74, 1.24])  # independent
    assert covariance[0, 0] < (3 * fit.B_err) ** 2
    assert fit.chi_square < 4 < 20 < paper.chi_square
    assert fit.density_py(1e-4) == pytest.approx(1e-4, rel=1e-3)
    assert fit.density_py(STICKS - 1e-7) == pytest.approx(fit.A - fit.B * np.log(1e-7), rel=1e-6)
    assert (paper.law, paper.A) == ("paper", sweep.fit(study, "stick").A)
    assert sweep.fit(study, "stick", law="anchored", density_c="free").density_c == pytest.approx(STICKS, rel=0.05)


@pytest.mark.thorough
@pytest.mark.parametrize(("shape", "densities"), [("stick", [1.4, 3.5, 4.7]), ("disk", [0.4, 0.6, 0.85])])
def test_predictions_meet_fresh_simulations(study, shape, densities):
    fresh = sweep.compute({"seed": 7, "mc": {"shape": shape, "density": densities, "box": 128, "trials": 128}})
    fresh, predicted = fresh["mc"].to_dataset().squeeze(), sweep.fit(study, shape).predict(densities)
    np.testing.assert_allclose(predicted.S, fresh.S, rtol=0.02)
    assert (predicted.S_err < 0.03 * predicted.S).all()
    assert not predicted.extrapolated.any()
    for name in ("S", "xi", "P", "P_angle")[: 4 if shape == "stick" else 3]:
        ours, theirs = (data.sel(r=[1.45, 2.55, 4.95]) for data in (predicted, fresh))
        assert_agrees(ours[name], ours[f"{name}_err"], theirs[name], theirs[f"{name}_err"])


def test_beyond_the_range_it_warns_and_widens(study):
    full, short = (sweep.fit(study, "stick", density_range=(None, top)) for top in (5, 4))
    with pytest.warns(UserWarning, match="extrapolated.*from 1 to 4"):
        beyond = short.predict([3.9, 4.5, 5])
    assert beyond.extrapolated.values.tolist() == [False, True, True]
    assert (np.diff(beyond.S_err / beyond.S) > 0).all()
    assert beyond.S_err[2] > 2 * full.predict(5).S_err
    assert_agrees(beyond.S[1:], beyond.S_err[1:], [94.6, 392], [0.4, 3], limit=3)  # independent


def test_errors_cover_a_law_that_does_not_fit(study):
    """A kink that no smooth curve follows shows in the errors, though the statistical ones stay the same."""
    tree = sweep.open(study)
    mc = tree["mc"].to_dataset()
    tree["mc"] = mc.assign(S=mc.S * xr.where(mc.density == 3, 1.05, 1))
    sound, kinked = (sweep.fit(store, "stick").predict(3.0) for store in (study, tree))
    assert 3 * sound.S_err < 0.02 * kinked.S < kinked.S_err


def test_the_command(study, tmp_path):
    rows, err = predict(study, "--shape", "stick", "--density", "4.8,3.2", "--density", "5.2")
    assert [row["density"] for row in rows] == [4.8, 3.2, 5.2]
    assert [row["extrapolated"] for row in rows] == [False, False, True]
    assert "warning: at 5.2, extrapolated" in err
    one = pickle.loads(pickle.dumps(sweep.fit(study, "stick"))).predict(3.2)
    assert [rows[1][name] for name in ("density_PY", "S", "S_err")] == pytest.approx(
        [one.density_PY.item(), one.S.item(), one.S_err.item()]
    )
    arguments = ["--shape", "disk", "--density", "0.4:0.8:0.2", "--var", "P", "--plot", tmp_path / "P.png"]
    lines = cli("predict", study, *arguments, "--format", "csv").out.splitlines()
    assert (lines[0], len(lines)) == ("density,r,P,P_err,caveat", 1 + 3 * 801)
    assert (tmp_path / "P.png").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--density", 5.7], "not below ρ_c"),
        (["--density", 5.63728579], "no usable solution"),
        (["--density", 0], "must be positive"),
        (["--density", "3;4"], "finite number"),
        (["--density", "nan"], "finite number"),
        (["--density", 3, "--var", "Z"], "no prediction of 'Z'"),
    ],
)
def test_refusals(study, arguments, message):
    output = cli("predict", study, "--shape", "stick", *arguments)
    assert (output.code, message in output.err) == (2, True)


def test_a_table_of_pairs_predicts_roughly_and_says_so(tmp_path):
    table = write(tmp_path / "pairs.csv", "2,2.17\n3,3.61\n4,5.68\n4.5,7.24\n5,9.69\n")
    (row,), err = predict(table, "--shape", "stick", "--density", 4)
    assert "no simulations calibrate S or xi" in err
    assert_agrees(row["S"], row["S_err"], 37.72, limit=1)
    with pytest.raises(sweep.InputError, match="--shape"):
        sweep.fit(table, density_c=STICKS).predict(4)


def test_all_fits(study):
    table = sweep.fit_all(study, law="anchored")
    assert table.status.values.tolist() == [["done", "not requested"], ["done", "done"]]
    assert table.B.sel(shape="stick", n_max=0) == sweep.fit(study, "stick", n_max=0, law="anchored").B
    rows = json.loads(cli("fit", study, "--all", "--density-range", "1:", "--json").out)
    assert [(row["shape"], row["A"] is None) for row in rows] == [("disk", True), ("stick", False), ("stick", False)]
    assert "needs 3 usable densities" in rows[0]["reason"]
    assert "stop at 80%" in cli("fit", study, "--all").out
    assert "single fit" in cli("fit", study, "--all", "--shape", "disk").err


@pytest.mark.thorough
def test_init_writes_a_config_that_fits(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli("init", "--fit", "Ellipse( aspect = 3 )").code == 0
    config = tomllib.loads((tmp_path / "ellipse-aspect-3.toml").read_text())
    config["threshold"]["trials"] = 300
    for section in config["mc"]:
        section["trials"] = 8
    fit = sweep.fit(run(config, tmp_path / "store"))
    assert not fit.left_out
    assert 0.9 < fit.mapping.density.max() / fit.density_c < 0.96
    for shape, message in (("ellipse(aspect=3)", "File exists"), ("stick(order=0.5)", "no theory")):
        output = cli("init", "--fit", shape)
        assert (output.code, message in output.err) == (2, True)


def test_a_gap_in_the_simulated_densities_widens_the_errors_and_is_named():
    """S at 4 is 37.72(3), from configs/paper.toml."""
    config = {"mc": {"shape": "stick", "density": [1, 4.8, 4.85], "r_max": 6}}
    config["cpy"] = {"shape": "stick", "density": {"start": 0.5, "stop": 11, "step": 0.75}, "r_max": 6}
    with pytest.warns(UserWarning, match="no density between 1 and 4.8"):
        predicted = sweep.fit(sweep.compute(config)).predict([4, 4.82])
    assert_agrees(predicted.S[0], predicted.S_err[0], 37.72, 0.03, limit=3)
    assert ["between 1 and 4.8" in caveat for caveat in predicted.caveat.values] == [True, False]
