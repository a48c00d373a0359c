"""[conductance] as a method: its values, its errors, and its way through stores, tables and figures."""

import functools
import json
import shutil

import numpy as np
import pytest
import xarray as xr
from support import ROOT, assert_agrees, assert_honest_errors, assert_same_results, cli, one_group, write

import sweep
from sweep.analysis.conductivity import local_exponents
from sweep.neighbors.cell_list import best_cell_list, find_contacts
from sweep.observables.circuit import kirchhoff
from sweep.observables.circuit.junctions import locate
from sweep.shapes.excluded import mean_contacts
from sweep.shapes.labels import parse_shape
from sweep.sources import placement_of
from sweep.sources.base import Draw
from sweep.statistics.moments import Moments, controlled_mean, fixed_point, product_sums

SMALL = {"shape": "stick", "density": [7, 9, 11, 14], "box": 8, "trials": 40, "wire_resistance": [0, 1]}
FILM = {"conductance": [SMALL, SMALL | {"electrodes": "bars(resistance=1, width=3)", "box": 6, "wire_resistance": 1}]}

point = functools.partial(one_group, "conductance")


@pytest.fixture(scope="module")
def film(client, tmp_path_factory):
    sweep.run(FILM, store := tmp_path_factory.mktemp("film") / "film.zarr", client, progress=False)
    return store


# From separate code with a direct solver. The columns are (R_j, R_w) = (1, 0), (0, 1) and (1, 1).
@pytest.mark.thorough
@pytest.mark.parametrize(
    ("section", "values", "errors"),
    [
        ({"density": 7, "box": 32}, (0.2575, 0.414, 0.1545), (0.0027, 0.004, 0.0016)),
        ({"density": 8, "box": 32}, (0.533, 0.812, 0.3107), (0.004, 0.005, 0.0021)),
        ({"density": 15, "box": 32, "trials": 32}, (3.953, 4.108, 1.889), (0.011, 0.009, 0.005)),
        ({"density": 10, "box": 4, "electrodes": "bars", "trials": 600}, (1.378, 1.692, 0.714), (0.014, 0.014, 0.006)),
    ],
)
def test_sticks_agree_with_an_independent_simulation(section, values, errors):
    for (junction, wire), value, error in zip(((1, 0), (0, 1), (1, 1)), values, errors, strict=True):
        found = point(**{"shape": "stick", "trials": 64} | section, junction_resistance=junction, wire_resistance=wire)
        assert_agrees(found.sigma, found.sigma_err, value, error)


@pytest.mark.parametrize(
    ("shape", "density", "box", "value", "error"),
    [("disk", 1.5, 64, 0.387, 0.003), ("sphere", 0.5, 16, 0.0752, 0.0007)],
)
def test_round_particles_agree_with_an_independent_simulation(shape, density, box, value, error):
    found = point(shape=shape, density=density, box=box, trials=80)
    assert_agrees(found.sigma, found.sigma_err, value, error)


def test_at_the_threshold_sigma_falls_with_the_box_as_in_two_dimensions():
    """t/ν = 0.9826(8): Grassberger, Physica A 262, 251, as commonly quoted."""
    found = point(shape="stick", density=5.6372858, box=[10, 40], trials=1000)
    _, exponent, error = local_exponents(found.box.values, 0, found.sigma.values, found.sigma_err.values)
    assert_agrees(-exponent, error, 0.9826)
    assert error < 0.04
    assert_agrees(found.conducting, found.conducting_err, 0.690473725)
    assert (found.caveat != "").all()


@pytest.mark.slow
@pytest.mark.parametrize(
    "section",
    [
        {"density": 16, "box": 5},
        {"density": 6, "box": 5},
        {"density": 12, "box": 3, "electrodes": "bars(resistance=1)", "wire_resistance": 1},
    ],
)
def test_errors_match_the_scatter_over_seeds(section):
    runs = xr.concat([point(seed, shape="stick", trials=40, **section) for seed in range(50)], "seed")
    for name in ("sigma", "sigma_along", "sigma_spread", "resistivity"):
        assert_honest_errors(runs[name].values, runs[f"{name}_err"].values)


def test_counts_sharpen_a_dense_films_mean():
    found = point(shape="stick", density=20, box=8, trials=100)
    assert found.sigma_err < found.sigma_spread / 10 / 2.5


def test_the_correction_has_no_bias_even_where_a_fit_to_the_same_trials_has():
    random, means, fitted = np.random.default_rng(1), [], []
    for _ in range(1500):
        counts = random.poisson(2, 24)
        sums = product_sums([fixed_point(counts**2.0, 8), counts], range(24))
        means.append(controlled_mean([Moments.of(half, (8, 0)) for half in sums], 0, {1: 2.0}, (True, True))[0])
        fitted.append(np.polyval(np.polyfit(counts, counts**2, 1), 2))
    error = np.std(means) / np.sqrt(len(means))
    assert_agrees(np.mean(means), error, 6)
    assert np.mean(fitted) < 6 - 5 * error


@pytest.mark.parametrize(
    ("label", "density"),
    [
        ("stick(size_sigma=0.4)", 8),
        ("disk(size_ratio=3, large_fraction=0.2)", 1.5),
        ("aligned_square(size_sigma=0.3)", 1.5),
        ("rectangle(aspect=3)", 1),
        ("ellipse(aspect=4)", 1),
        ("discorectangle(aspect=3)", 1),
        ("sphere", 0.5),
        ("spherocylinder(aspect=6, size_sigma=0.2)", 0.3),
    ],
)
def test_a_piece_has_the_known_mean_numbers_of_particles_and_contacts(label, density):
    shape = parse_shape(label)
    sides = (30.0, 9.0) if shape.dimension == 2 else (7.0, 2.0, 2.0)
    samples, counts = placement_of(shape).source(Draw("conductance", density, sides, is_cut=True), 1), []
    for trial in range(300):
        drawn = samples.system(trial)
        counts.append([samples.piece.holds(points).sum() for points in (drawn.positions, locate(drawn)[1])])
    expected = density / shape.measure * np.prod(sides) * np.array([1, mean_contacts(shape, density) / 2])
    assert_agrees(np.mean(counts, axis=0), np.std(counts, axis=0) / np.sqrt(len(counts)), expected)
    cover = best_cell_list(shape, density / shape.measure, drawn.poses[:, 3])
    assert drawn.contacts.shape == find_contacts(shape, drawn.positions, drawn.poses, drawn.sides, cover)[0].shape


def test_alignment_splits_sigma():
    found = point(shape="stick(order=0.6, size_sigma=0.2)", density=14, box=12, trials=32)
    assert found.sigma_along - 2 * found.sigma_across > 5 * found.sigma_along_err
    assert_agrees((found.sigma_along + found.sigma_across) / 2, found.sigma_err, found.sigma.item())


@pytest.mark.thorough
def test_a_small_box_is_flagged_and_its_bias_is_bounded():
    small, large = (point(shape="stick", density=7, box=box, trials=trials) for box, trials in ((4, 4000), (96, 32)))
    assert ("too small" in small.caveat.item(), large.caveat.item()) == (True, "")
    shift, error = abs(small.sigma - large.sigma), np.hypot(small.sigma_err, large.sigma_err)
    assert 4 * error < shift < small.box_bias * small.sigma + 2 * error


def test_what_does_not_conduct_is_exactly_zero_and_meets_its_target_at_once():
    found = point(shape="stick", density=[1e-9, 2], box=12, target_error=0.01, electrodes=["periodic", "bars"])
    assert ((found.sigma == 0) & (found.trials == 32) & (found.conducting_err > 0) & np.isinf(found.resistivity)).all()
    assert all("no trial conducts" in caveat for caveat in found.caveat.values.flat)


def test_a_solve_that_does_not_converge_is_a_failed_point_even_after_others_that_did(run, tmp_path, monkeypatch):
    section = {"shape": "stick", "density": 10, "box": 16}
    solved = run({"conductance": section | {"trials": 2}}, tmp_path / "store")["conductance"]
    with monkeypatch.context() as patch, pytest.warns(UserWarning, match="did not converge"):
        patch.setattr(kirchhoff, "MOST_STEPS", 2)
        found = run({"conductance": section | {"trials": 4}}, tmp_path / "store")["conductance"]
    assert (found.status.item(), np.isnan(found.sigma.item())) == ("failed", True)
    assert run({"conductance": section | {"trials": 2}}, tmp_path / "store")["conductance"].sigma == solved.sigma


def test_results_do_not_depend_on_how_they_were_run(run, film, tmp_path):
    run({"task_seconds": 0.003, "conductance": SMALL | {"trials": 7}}, tmp_path / "grown")
    assert_same_results(run(FILM, tmp_path / "grown"), sweep.open(film))
    parts = [tmp_path / f"part-{number}" for number in (1, 2)]
    for number, part in enumerate(parts, 1):
        run(FILM | {"task_seconds": 0.005}, part, part=f"{number}/2")
    assert_same_results(sweep.merge(parts, tmp_path / "merged"), sweep.compute(FILM))


def test_a_target_error(run, tmp_path):
    config = {"conductance": {"shape": "stick", "density": 8, "box": 8, "target_error": 0.015}}
    found = run(config, tmp_path / "store")
    assert_same_results(found, sweep.compute(config))
    assert 0.012 < (found["conductance"].sigma_err / found["conductance"].sigma).item() <= 0.015


def test_a_stored_sample_opens_and_its_seed_gives_the_same_trials(tmp_path):
    shutil.unpack_archive(ROOT / "tests/data/format2-conductance.zip", store := tmp_path / "sample.zarr")
    published = xr.open_datatree(store).load()
    (config,) = json.loads(published.attrs["configs"])
    for derived in (sweep.merge([store], tmp_path / "derived"), sweep.compute(json.loads(config))):
        for name in ("sigma", "sigma_along", "sigma_spread", "conducting"):
            np.testing.assert_allclose(derived["conductance"][name], published["conductance"][name], rtol=1e-6)


def test_show_and_export(film, tmp_path):
    shown = cli("show", film, "conductance", "--sel", "electrodes=Bars( width=3.0, resistance=1 )").out.splitlines()
    assert shown[0].startswith("shape stick, electrodes bars(resistance=1, width=3), box 6,")
    assert shown[2].split()[:3] == ["density", "sigma", "sigma_spread"]
    rows = json.loads(cli("show", film, "conductance", "--sel", "wire_resistance=0", "--format", "json").out)
    assert [(row["electrodes"], row["tunnelling_length"]) for row in rows] == [("periodic", 0)] * 4
    for name in ("film.nc", "film.zip"):
        assert cli("export", film, "-o", tmp_path / name).code == 0
        assert_same_results(sweep.open(tmp_path / name), sweep.open(film))


def test_the_report_and_the_snapshot(film, tmp_path):
    assert cli("report", film, "-o", tmp_path / "film.html", "--figures", "png").code == 0
    assert {path.stem for path in tmp_path.glob("film-figures/*")} == {"stick-conductivity", "stick-current"}
    assert "Mertens" in (tmp_path / "film.html").read_text()
    assert "--wire-resistance" in cli("snapshot", film, "--density", 9, "--box", 8).err
    assert "σ_xx" in cli("snapshot", film, "--density", 9, "--box", 6, "-o", tmp_path / "current.pdf").out
    assert (tmp_path / "current.pdf").stat().st_size > 10_000


@pytest.mark.parametrize("electrodes", ["periodic", "bars(resistance=1, width=3)"])
def test_a_snapshot_is_the_stored_trial_and_can_be_solved_as_ones_own(electrodes):
    stored = sweep.compute({"conductance": SMALL | {"density": 9, "trials": 1, "electrodes": electrodes}})
    trial = sweep.snapshot(stored, wire_resistance=1)
    own = sweep.conductance("stick", trial.positions, trial.orientations, 8, wire_resistance=1, electrodes=electrodes)
    expected = stored["conductance"].sigma_along.sel(wire_resistance=1).item()
    assert [trial.conduction.sigma[0, 0], own.sigma[0, 0]] == pytest.approx([expected] * 2, rel=1e-6)


@pytest.mark.slow
def test_the_density_for_a_resistivity_has_an_honest_error():
    section = {"shape": "stick", "box": 6, "trials": 40}
    wanted = point(density=10.3, **section | {"trials": 8000}).resistivity.item()
    runs = (sweep.compute({"seed": seed, "conductance": section | {"density": [8, 9.5, 11, 13]}}) for seed in range(30))
    densities, errors = np.transpose(
        [(own.density, own.density_err) for run in runs for own in [sweep.density_for(run, wanted)]]
    )
    assert_agrees(densities.mean(), densities.std() / np.sqrt(len(densities) * 0.85), 10.3)
    assert_honest_errors(densities, errors)


def test_the_density_for_a_resistivity_is_never_extrapolated(film):
    assert sweep.density_for(film, 1, electrodes="periodic", wire_resistance=0).warnings
    with pytest.raises(sweep.InputError, match="Add higher densities"):
        sweep.density_for(film, 0.01, electrodes="periodic", wire_resistance=0)
    with pytest.raises(sweep.InputError, match="choose the curve's electrodes, with electrodes="):
        sweep.density_for(film, 1)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("junction_resistance = -1", "junction_resistance: must not be negative"),
        ("wire_resistance = [1, -2]", "wire_resistance: must not be negative"),
        ("wire_resistance = 1e-15", "0 is treated exactly"),
        (
            "junction_resistance = [0, 1]\nwire_resistance = [0, 1]",
            "junction_resistance and wire_resistance are both 0",
        ),
        ('shape = ["stick", "disk"]\nwire_resistance = 1', "wire_resistance: disk has no axis"),
        ('shape = "spherocylinder(aspect=1)"\nwire_resistance = 1', "has no axis"),
        ("tunnelling_length = 0.1", "no hard core"),
        ('electrodes = "bar"', "Did you mean 'bars'"),
        ('electrodes = "bars"', "box: it is the distance between the bars"),
        ('electrodes = "bars(resistance=-1)"', "resistance must not be negative"),
        ('electrodes = { kind = "bars", length = 3 }', "no parameter 'length'"),
        ('electrodes = "periodic(width=3)"', "periodic has no width"),
        ('electrodes = "bars"\nbox = 0.9', "can bridge bars"),
        ('electrodes = "bars(width=1e9)"\nbox = 2', "at most"),
        ("box = 2", "too small"),
        ("box = 5000", "contacts per trial"),
    ],
)
def test_bad_sections(tmp_path, lines, message):
    shape = "" if "shape" in lines else 'shape = "stick"\n'
    text = f"[conductance]\ndensity = 8\n{shape}{lines}"
    output = cli("run", write(tmp_path / "config.toml", text), "-o", tmp_path / "store")
    assert (output.code, message in output.err) == (2, True), output.err
