"""Shapes with a core, through thresholds, conductance, the theories, stores and the fit."""

import json
import math
import shutil
from fractions import Fraction

import numpy as np
import plain_circuits
import pytest
import xarray as xr
from support import ROOT, assert_agrees, assert_honest_errors, assert_same_results, cli, one_group, write

import sweep
from sweep.neighbors.onset import wrapping_onsets
from sweep.references import THRESHOLDS
from sweep.shapes.labels import parse_shape

ROD = "discorectangle(aspect=4, core=0.5)"
STUDY = {
    "mc": [
        {"shape": "disk(core=0.5)", "density": [0.3, 0.45, 0.55, 0.65, 0.72], "box": 50, "trials": 6, "r_max": 10},
        {"shape": [ROD, "disk"], "density": 0.4, "box": 8, "trials": 6, "r_max": 10},
    ],
    "cpy": {"shape": "disk(core=0.5)", "density": {"start": 0.2, "stop": 1.4, "step": 0.2}, "r_max": 10},
    "threshold": {"shape": ["disk", "disk(core=0.5)"], "box": [8, 16], "trials": 12},
    "nncpt": {"shape": ["disk", "disk(core=0.5)", "disk(core=0.9)"], "density": 0.5, "r_max": 2},
    "virial": {"shape": ["disk", "disk(core=0.5)"], "samples": 2000},
    "conductance": {
        "shape": ROD,
        "density": 0.8,
        "box": 5,
        "trials": 6,
        "tunnelling_length": [0, 0.05],
        "electrodes": ["periodic", "bars"],
        "wire_resistance": 1,
    },
}


@pytest.fixture(scope="module")
def composite(client, tmp_path_factory):
    store = tmp_path_factory.mktemp("cores") / "cores.zarr"
    sweep.run(STUDY | {"task_seconds": 0.02}, store, client, progress=False)
    return store


def test_no_core_is_the_ideal_shape():
    assert parse_shape("Disk(core=0)") == parse_shape("disk")
    assert parse_shape("stick(core=-0.0)").label == "stick"
    assert parse_shape("spherocylinder(core=.80, aspect=11)").label == "spherocylinder(aspect=11, core=0.8)"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[mc]\nshape='square(core=0.5)'\ndensity=1", "square cannot have a core"),
        ("[mc]\nshape='disk(core=1)'\ndensity=0.1", "below 1"),
        ("[mc]\nshape='disk(core=0.9999999)'\ndensity=0.1", "too thin"),
        ("[mc]\nshape='spherocylinder(aspect=5, core=0.5, order=0.3)'\ndensity=0.1", "order cannot go with a core"),
        ("[mc]\nshape='disk(core=0.9)'\ndensity=0.9", "freezes"),
        ("[cpy]\nshape='sphere(core=0.9)'\ndensity=0.7", "freezes"),
        ("[nncpt]\nshape='sphere(core=0.9)'\ndensity=0.7", "freezes"),
        ("[virial]\nshape='sphere(core=0.9)'\ndensity=0.7", "freezes"),
        ("[conductance]\nshape='spherocylinder(aspect=100, core=0.5)'\ndensity=0.1", "nematic"),
        ("[threshold]\nshape='spherocylinder(aspect=100, core=0.95)'", "does not percolate up to"),
        ("[cpy]\nshape='discorectangle(aspect=5, core=0.5)'\ndensity=0.1", "With a core, only disk and sphere"),
        ("[nncpt]\nshape='disk(core=0.5, size_sigma=0.2)'", "no theory"),
        ("[conductance]\nshape='disk(core=0.5)'\ndensity=1\ntunnelling_length=1e-3", "Use at least 0.0201"),
        (
            f"[conductance]\nshape='{ROD}'\ndensity=0.7\ntunnelling_length=1\njunction_resistance=0\nwire_resistance=1",
            "no effect",
        ),
    ],
)
def test_refusals(tmp_path, text, message):
    output = cli("run", write(tmp_path / "bad.toml", text), "-o", tmp_path / "store")
    assert output.code == 2
    assert message in output.err


# The first three are from a separate Metropolis program.
@pytest.mark.slow
@pytest.mark.parametrize(
    ("label", "boxes", "value", "error"),
    [
        ("disk(core=0.5)", [16, 32], 0.8543, 0.0004),
        ("disk(core=0.9)", [10, 20], 0.7698, 0.0002),
        ("sphere(core=0.5)", [7, 12], 0.3201, 0.0004),
        ("disk(core=1e-6)", [16, 32], THRESHOLDS["disk"].value, 0),
        ("sphere(core=1e-6)", [7, 12], THRESHOLDS["sphere"].value, 0),
    ],
)
def test_thresholds_agree_with_independent_values(label, boxes, value, error):
    found, shape = one_group("threshold", shape=label, box=boxes, trials=32), parse_shape(label)
    assert_agrees(found.density_c, found.density_c_err, value, error)
    assert found.density_c_err < 0.003 * value
    assert found.core_fraction_c == pytest.approx(float(found.density_c) * shape.core**shape.dimension)
    assert found.equilibrated.all()


def test_the_threshold_of_rods_is_where_half_of_the_samples_wrap():
    found = one_group("threshold", shape=ROD, box=[5, 7], trials=16).sel(box=7, direction="any")
    density = round(float(found.density_c), 4)
    direct = one_group("mc", shape=ROD, density=density, box=7, trials=16, r_max=0)
    expected, error = (np.interp(density, found.wrapping_density, found[name]) for name in ("wrapping", "wrapping_err"))
    assert 0.55 < expected < 0.8
    assert_agrees(direct.wrapping, direct.wrapping_err, expected, error)


@pytest.mark.slow
def test_threshold_errors_match_the_scatter_over_seeds():
    runs = [one_group("threshold", seed, shape="disk(core=0.5)", box=[6, 10], trials=8) for seed in range(40)]
    assert_honest_errors([run.density_c for run in runs], [run.density_c_err for run in runs])


def test_a_fluid_that_freezes_before_it_percolates_has_no_threshold():
    with pytest.warns(UserWarning, match="no threshold"):
        found = one_group("threshold", shape="disk(core=0.965)", box=8, trials=2)
    assert found.status == "failed"


def test_the_onset_does_not_depend_on_its_guess():
    ring = np.array([[0, 1, 2, 0], [1, 2, 0, 2], [0, 0, 1, 0]], np.uint32)
    for guess in (0, 0.25, 0.45, 9):
        assert wrapping_onsets(ring, np.array([0.1, 0.5, 0.3, 0.4]), 3, 2, guess).tolist() == [0.4, math.inf]


def tunnelling_network(length, box=7):
    store = sweep.compute({"conductance": {"shape": "disk(core=0.5)", "density": 1.1, "box": box, "trials": 1}})
    positions = sweep.snapshot(store).positions
    i, j, d = plain_circuits.neighbours(positions, box)
    found = sweep.conductance("disk(core=0.5)", positions, box=box, junction_resistance=3, tunnelling_length=length)
    return found.sigma * box**2, (i, j, np.exp(-2 * (np.linalg.norm(d, axis=1) - 0.5) / length) / 3, d)


def test_tunnelling_agrees_with_a_direct_solve():
    found, network = tunnelling_network(0.1)
    np.testing.assert_allclose(found.diagonal(), plain_circuits.least_power(*network).diagonal(), rtol=1e-6)


def test_the_steepest_tunnelling_agrees_with_exact_arithmetic():
    found, (first, second, conductances, d) = tunnelling_network(1 / 50, box=5)
    size = max(first.max(), second.max()) + 2  # the last variable is the field
    form = np.full((size, size), Fraction(0))
    for i, j, g, drop in zip(first, second, conductances, d[:, 0], strict=True):
        terms = np.array([1, -1, Fraction(drop)])
        form[np.ix_([i, j, -1], [i, j, -1])] += Fraction(g) * np.outer(terms, terms)
    for k in range(size - 1):
        if form[k, k]:
            form[k + 1 :, k + 1 :] -= np.outer(form[k + 1 :, k], form[k, k + 1 :] / form[k, k])
    assert 0 < form[-1, -1] < 1e-8
    assert found[0, 0] == pytest.approx(float(form[-1, -1]), rel=1e-5, abs=0)


def test_overlapping_cores_of_your_own_are_reported():
    with pytest.warns(UserWarning, match="1 pairs of cores overlap"):
        sweep.conductance("disk(core=0.5)", [[0, 0], [0.2, 0], [1, 0.1]], box=5, tunnelling_length=0.1)


@pytest.mark.thorough
def test_the_cutoff_is_flagged_where_a_thicker_shell_conducts_better():
    """The same cores at the same packing: with twice the shell's diameter, lengths halve and σ in 2D stays."""
    thin = one_group("conductance", shape="disk(core=0.6)", density=1.3, box=16, tunnelling_length=[0.04, 0.2])
    thick = one_group("conductance", shape="disk(core=0.3)", density=5.2, box=8, tunnelling_length=[0.03, 0.1])
    short, long, true = thin.isel(tunnelling_length=0), thin.isel(tunnelling_length=1), thick.isel(tunnelling_length=1)
    assert "cuts off" not in short.caveat.item()
    assert "cuts off" in long.caveat.item()
    assert_agrees(long.sigma / (1 - long.cutoff_bias), 2 * long.sigma_err, float(true.sigma), float(true.sigma_err))
    assert true.sigma - long.sigma > 10 * long.sigma_err


def test_a_device_with_a_vanishing_core_is_the_ideal_one():
    common = {"density": 1.4, "box": 6, "electrodes": "bars"}
    hard, soft = (
        one_group("conductance", shape=label, trials=trials, **common)
        for label, trials in (("disk(core=1e-6)", 100), ("disk", 800))
    )
    for name in ("sigma", "sigma_spread", "conducting"):
        assert_agrees(hard[name], hard[f"{name}_err"], float(soft[name]), float(soft[f"{name}_err"]))


@pytest.mark.thorough
def test_conductance_errors_match_the_scatter_over_seeds():
    runs = [
        one_group("conductance", seed, shape="disk(core=0.7)", density=0.9, box=8, trials=6, tunnelling_length=0.1)
        for seed in range(50)
    ]
    assert_honest_errors([run.sigma for run in runs], [run.sigma_err for run in runs])


# From separate solvers.
@pytest.mark.parametrize(
    ("label", "density", "size", "cpy", "paper", "shell"),
    [
        ("disk(core=0.5)", 0.6, 9.3466, math.nan, 1.139, 0.753),
        ("disk(core=0.9)", 0.6, 3.9275, math.nan, math.nan, 0.757),
        ("sphere(core=0.5)", 0.25, 10.7721, 0.41510, 0.396, 0.360),
        ("sphere(core=0.9)", 0.3, 4.5459, 0.44289, math.nan, 0.442),
        ("sphere(core=1e-6)", 0.25, 1.25**4 / 0.25, 0.5, 0.38961, 0.38961),
    ],
)
def test_the_theories_agree_with_independent_solvers(label, density, size, cpy, paper, shell):
    solved, nearest = (one_group(name, shape=label, density=density, r_max=0) for name in ("cpy", "nncpt"))
    np.testing.assert_allclose([solved.S, solved.density_c], [size, cpy], rtol=1e-4)
    np.testing.assert_allclose([nearest.density_c, nearest.density_c_shell], [paper, shell], atol=5.1e-4)
    assert (nearest.root == "no threshold") == math.isnan(paper)
    assert (solved.root == "no threshold") == math.isnan(cpy)
    assert "ours" in nearest.origin_shell.item()


def test_cpy_stores_the_probability_and_g_beside_it():
    solved = one_group("cpy", shape="disk(core=0.505)", density=0.4, r_step=0.01)
    r, pairs = solved.r.values, (solved.g * solved.P).fillna(0).values
    pairs[r == 1] = (pairs[r == 1] + pairs[r > 1][0]) / 2
    assert 1 + 8 * 0.4 * np.trapezoid(r * pairs, r) == pytest.approx(float(solved.S), rel=2e-4)
    assert (solved.P.sel(r=slice(0.51, 1)) == 1).all()
    assert (solved.C.sel(r=slice(0.5)) < 0).all()


def test_results_do_not_depend_on_how_they_were_run(composite):
    assert_same_results(sweep.open(composite), sweep.compute(STUDY))


def test_snapshots_show_equilibrium_samples(composite, tmp_path):
    for labels in ({"density": 0.65}, {"group": "threshold", "box": 16}):
        trial = sweep.snapshot(composite, "disk(core=0.5)", trial=1, **labels)
        assert not len(plain_circuits.neighbours(trial.positions, trial.box, 0.5)[0])
        assert len(trial.positions) == pytest.approx(trial.density * trial.box**2 * 4 / np.pi, abs=1)
    output = cli("snapshot", composite, "--electrodes", "bars", "--tunnelling-length", 0.05, "-o", tmp_path / "a.png")
    assert (output.code, (tmp_path / "a.png").exists()) == (0, True)


def test_the_fit_takes_disks_with_a_core(composite):
    fit = sweep.fit(composite, "disk(core=0.5)")
    assert fit.mapping.sizes["density"] >= 4
    assert (np.diff(fit.mapping.density_PY / fit.mapping.density) > 0).all()
    assert fit.mapping.density_PY[0] == pytest.approx(0.3, rel=0.1)  # the theory holds at low density


@pytest.mark.thorough
def test_tables_and_the_report_name_what_is_ours(composite, tmp_path):
    assert "no threshold" in cli("show", composite, "nncpt").out
    assert "core_fraction_c" in cli("show", composite, "threshold", "--sel", "core=0.5").out
    shape = {"shape": "disk(core=0.9)", "density": 0.3, "r_max": 0}
    simulated = {
        "mc": shape | {"box": 3, "trials": 2, "r_max": 1.5},
        "threshold": STUDY["threshold"] | {"shape": "disk(core=0.5)"},
    }
    sweep.report(sweep.compute({"nncpt": shape} | simulated), tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("our shell closure", "no threshold", "Pair distribution", "volume fraction"))


def test_a_stored_sample_opens_and_its_seed_gives_the_same_chains(tmp_path):
    shutil.unpack_archive(ROOT / "tests/data/format2-cores.zip", store := tmp_path / "sample.zarr")
    published = xr.open_datatree(store).load()
    (config,) = json.loads(published.attrs["configs"])
    variables = {
        "mc": "g",
        "threshold": "density_c",
        "conductance": "sigma",
        "cpy": "g",
        "nncpt": "S_shell",
        "virial": "C",
    }
    for derived in (sweep.merge([store], tmp_path / "derived"), sweep.compute(json.loads(config))):
        for name, variable in variables.items():
            assert np.isfinite(published[name][variable]).any()
            found, expected = derived[name][variable], published[name][variable]
            if name == "conductance":  # its bars did not tunnel yet; see test_conductance_flags.py
                is_kept = (found.electrodes == "periodic") | (found.tunnelling_length == 0)
                found, expected = found.where(is_kept), expected.where(is_kept)
            np.testing.assert_allclose(found, expected, rtol=1e-5)
