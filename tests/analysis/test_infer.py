"""Fits to made-up measurements, whose true values are known."""

import json

import numpy as np
import pytest
from scipy import stats
from support import assert_agrees, cli, write

import sweep
from sweep.inputs.loading_table import read_samples

SILVER = {
    "kind": "stick",
    "length": "20 µm",
    "diameter": "50 nm",
    "resistivity": "22.6 nΩ m",
    "mass_density": "10.49 g/cm³",
    "extinction": 0.8,
}
LOADINGS = [11, 13, 15.5, 18, 21]  # mg/m²
SEEDS = 100


def film(seed=1, shape=SILVER, **section):
    usual = {"density": [f"{own} mg/m²" for own in (10, 13.5, 17, 22)], "junction_resistance": [10, 100, 1000]}
    config = {"shape": "silver", "box": 12, "trials": 30} | usual | section
    return sweep.compute({"seed": seed, "shapes": {"silver": shape}, "conductance": config})


@pytest.fixture(scope="module")
def store():
    return film()


@pytest.fixture(scope="module")
def truth():
    """Large films at the samples' own loadings."""
    densities = [f"{own} mg/m²" for own in LOADINGS]
    return (
        film(99, density=densities, junction_resistance=[0.01, 200], box=20, trials=12)["conductance"]
        .to_dataset()
        .squeeze()
    )


def table(folder, header, *columns):
    rows = (",".join(map(str, row)) for row in zip(*columns, strict=True))
    return write(folder / "measured.csv", "\n".join([header, *rows]))


def sheet_resistances(truth, junction=200):
    return truth["sheet_resistance"].sel(junction_resistance=junction).values


def noisy(values, seed, noise=0.05):
    return values * np.exp(noise * np.random.default_rng(seed).standard_normal(len(values)))


def assert_normal(z):
    assert_agrees(np.mean(z), 1 / np.sqrt(len(z)), 0)
    assert_agrees(np.std(z), 1 / np.sqrt(2 * len(z)), 1)
    assert stats.kstest(z, "norm").pvalue > 0.002


# ---- The junction resistance


@pytest.mark.slow
def test_z_scores_of_the_junction_resistance(tmp_path):
    """Each seed has a store of its own. A shared one would shift all the scores alike, by its own error."""
    bare = {key: value for key, value in SILVER.items() if key != "resistivity"}  # so that one curve is enough
    densities, header = [f"{own} mg/m²" for own in LOADINGS], "loading (mg/m²),Rs (Ω/sq)"
    truth = film(0, bare, density=densities, junction_resistance=200, box=64, trials=16)["conductance"]
    with_errors, without_errors = [], []
    for seed in range(1, SEEDS + 1):
        store = film(seed, bare, junction_resistance=10)
        measured = noisy(truth["sheet_resistance"].values.ravel(), seed)
        with_errors.append(sweep.infer(store, table(tmp_path, f"{header},error", LOADINGS, measured, 0.05 * measured)))
        without_errors.append(sweep.infer(store, table(tmp_path, header, LOADINGS, measured)))
    for fits in (with_errors, without_errors):
        assert_normal([(fit.junction_resistance - 200) / fit.junction_resistance_err for fit in fits])
        assert sum(bool(fit.warnings) for fit in fits) <= 2


@pytest.mark.slow
def test_z_scores_beside_the_wires_resistance(store, truth, tmp_path):
    """With one store, the fits scatter about that of exact samples, by the samples' part of the error."""

    def fitted(measured):
        return sweep.infer(
            store, table(tmp_path, "loading (mg/m²),Rs (Ω/sq),error", LOADINGS, measured, 0.05 * measured)
        )

    exact = fitted(sheet_resistances(truth))
    assert_agrees(exact.junction_resistance, exact.simulation_err, 200)
    fits = [fitted(noisy(sheet_resistances(truth), seed)) for seed in range(SEEDS)]
    shifts = np.array([fit.junction_resistance - exact.junction_resistance for fit in fits])
    assert_normal(shifts / np.sqrt([fit.junction_resistance_err**2 - fit.simulation_err**2 for fit in fits]))
    assert sum(bool(fit.warnings) for fit in fits) <= 2


@pytest.mark.slow
def test_the_simulations_own_errors_count(tmp_path):
    """The samples are all but exact, and each fit has a small store of its own. Without wires, one curve is enough."""
    wires = {"kind": "stick", "length": "20 µm"}
    known = film(0, wires, density=[16, 19], junction_resistance=200, box=64, trials=12)["conductance"]
    values = known["sheet_resistance"].values.ravel()
    path = table(tmp_path, "reduced density,Rs (Ω/sq),error", [16, 19], values, 1e-3 * values)
    fits = [
        sweep.infer(film(seed, wires, density=[16, 19], junction_resistance=1, box=8), path) for seed in range(1, 61)
    ]
    z = [(fit.junction_resistance - 200) / fit.junction_resistance_err for fit in fits]
    assert all(fit.simulation_err > 0.9 * fit.junction_resistance_err for fit in fits if not fit.warnings)
    assert 0.5 < np.sqrt(np.mean(np.square(z))) < 1.3


def test_the_same_samples_described_in_other_ways(store, truth, tmp_path):
    measured, light = noisy(sheet_resistances(truth), 1), truth["transmittance"].isel(junction_resistance=0).values
    numbers = truth["number_density"].isel(junction_resistance=0).values
    ways = [
        ("loading (mg/m²),Rs (Ω/sq),error", LOADINGS, measured, 0.05 * measured),
        ("R [kOhm/sq],± (%),T (%)", measured / 1e3, [5] * 5, 100 * light),
        ("transmittance,conductance (mS),std (S)", light, 1e3 / measured, 0.05 / measured),
        ("n (1/mm2),R_ohm_per_sq,rel err", numbers / 1e6, measured, [0.05] * 5),
    ]
    fits = [sweep.infer(store, table(tmp_path, *way)) for way in ways]
    for fit in fits[1:]:
        assert fit.junction_resistance == pytest.approx(fits[0].junction_resistance, rel=1e-6)
        assert fit.junction_resistance_err == pytest.approx(fits[0].junction_resistance_err, rel=1e-5)


def test_errors_of_the_loading_count(store, truth, tmp_path):
    measured = sheet_resistances(truth)
    header = "loading (mg/m²),loading error,Rs (Ω/sq),Rs error"
    exact, rough = (
        sweep.infer(store, table(tmp_path, header, LOADINGS, share * np.array(LOADINGS), measured, 0.02 * measured))
        for share in (0, 0.05)
    )
    # The resistance falls about as the square of the loading, so 5% of that are 10% of it.
    assert 3 < rough.junction_resistance_err / exact.junction_resistance_err < 6


def test_where_the_wires_dominate_there_is_a_bound(store, truth, tmp_path):
    measured = noisy(sheet_resistances(truth, 0.01), 3)
    fit = sweep.infer(store, table(tmp_path, "loading (mg/m²),Rs (Ω/sq),error", LOADINGS, measured, 0.05 * measured))
    (warning,) = fit.warnings
    assert "wires dominate" in warning
    assert fit.junction_resistance < fit.upper_bound < 20
    assert "junction_resistance < " in repr(fit)


@pytest.mark.parametrize("has_errors", [True, False])
@pytest.mark.parametrize(
    "distort", [lambda values: values**0.3 * 40, lambda values: values / 5], ids=["flat", "too good"]
)
def test_data_that_the_model_does_not_describe(store, truth, tmp_path, has_errors, distort):
    measured = distort(noisy(sheet_resistances(truth), 1))
    columns = [LOADINGS, measured, 0.05 * measured][: 2 + has_errors]
    header = "loading (mg/m²),Rs (Ω/sq),error" if has_errors else "loading (mg/m²),Rs (Ω/sq)"
    fit = sweep.infer(store, table(tmp_path, header, *columns))
    assert "does not describe" in fit.warnings[0]


@pytest.mark.thorough
def test_the_points_that_it_asks_for_are_enough(truth, tmp_path):
    path = table(tmp_path, "loading (mg/m²),Rs (Ω/sq)", LOADINGS, noisy(sheet_resistances(truth), 1))
    section = {"density": [f"{own} mg/m²" for own in (13, 15, 17)], "junction_resistance": ["10 Ω"], "box": 8}
    with pytest.raises(sweep.InputError, match="does not cover") as refusal:
        sweep.infer(film(**section), path)
    for line in str(refusal.value).splitlines()[1:]:
        key, _, values = line.strip().partition(" = ")
        section[key] += json.loads(values)
    fit = sweep.infer(film(**section), path)
    assert_agrees(fit.junction_resistance, fit.junction_resistance_err, 200)


def test_a_resistance_beyond_the_simulated_ones_says_so(store, truth, tmp_path):
    fit = sweep.infer(store, table(tmp_path, "loading (mg/m²),Rs (Ω/sq)", LOADINGS, 30 * sheet_resistances(truth)))
    assert any("outside the simulated ones; add junction_resistance = " in warning for warning in fit.warnings)


def test_a_device_has_its_own_resistance_and_its_own_scatter(tmp_path):
    devices = film(density=[12, 16], junction_resistance=[10, 60, 300], box=6, electrodes="bars(width=2)", trials=100)
    squares = devices["conductance"]["sheet_resistance"].sel(junction_resistance=60).values.ravel()
    whole, per_square = (
        sweep.infer(devices, table(tmp_path, f"reduced density,{name},error", [12, 16], values, 1e-3 * values))
        for name, values in (("R (Ω)", 3 * squares), ("sheet resistance (Ω)", squares))
    )
    assert [whole.junction_resistance, per_square.junction_resistance] == pytest.approx([60, 60], rel=1e-4)
    assert whole.junction_resistance_err > 5 * whole.simulation_err


def test_a_composite_that_tunnels(tmp_path):
    spheres = {"kind": "sphere", "diameter": "20 nm", "tunnelling_length": "1.5 nm", "placement": "sequential"}
    spheres |= {"mass_density": "2 g/cm³", "matrix_density": "1 g/cm³"}

    def composite(seed, loadings, junction):
        return film(
            seed, spheres, density=[f"{own} wt%" for own in loadings], junction_resistance=junction, box="220 nm"
        )

    known = composite(2, [28, 33, 38], "50 kΩ")["conductance"]["conductivity"].values.ravel()
    path = table(tmp_path, "CNT (wt.%),resistivity (Ω cm),error", [28, 33, 38], 100 / known, 3 / known)
    fit = sweep.infer(composite(1, [26, 30, 35, 40], "1 kΩ"), path)
    assert_agrees(fit.junction_resistance, fit.junction_resistance_err, 5e4)
    assert fit.junction_resistance_err < 5000


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("loading,Rs (Ω/sq)", "have no unit"),
        ("loading (mg/m²),Rs", "has no unit"),
        ("loading (wt%),Rs (Ω/sq)", "a number per area or a mass per area"),
        ("loading (mg/m²),conductivity (S/m)", "is a conductivity"),
    ],
)
def test_a_table_that_does_not_fit_the_store(store, tmp_path, header, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.infer(store, table(tmp_path, header, LOADINGS, [200, 150, 100, 80, 60]))


def test_the_command(store, truth, tmp_path):
    sweep.export(store, tmp_path / "film.nc")
    path = table(tmp_path, "loading (mg/m²),$R_s^$ (Ω/sq)", [*LOADINGS, 5], [*noisy(sheet_resistances(truth), 1), "OL"])
    output = cli("infer", tmp_path / "film.nc", path, "--json", "--plot", tmp_path / "fit.png")
    found = json.loads(output.out)
    assert_agrees(found["junction_resistance"], found["junction_resistance_err"], 200)
    assert found["warnings"] == []
    assert (tmp_path / "fit.png").stat().st_size > 10_000
    assert "set aside" in cli("infer", tmp_path / "film.nc", path).out
    assert "name a table" in cli("infer", tmp_path / "film.nc").err


# ---- The power law

PERCENT = np.array([0.1, 0.25, 0.4, 0.6, 0.75, 1, 1.5, 2, 3, 4, 5])


def law(loadings=PERCENT, floor=1e-12):
    return 100 * np.maximum((loadings - 0.5) / 100, 0) ** 2 + floor


@pytest.mark.thorough
@pytest.mark.parametrize("has_errors", [True, False])
def test_z_scores_and_intervals_of_the_power_law(tmp_path, has_errors):
    fits = []
    for seed in range(SEEDS):
        measured = noisy(law(), seed, 0.15)
        columns = [PERCENT, measured, 0.15 * measured][: 2 + has_errors]
        header = "loading (vol%),σ (S/m),sd" if has_errors else "loading (vol%),σ (S/m)"
        fits.append(sweep.infer(table(tmp_path, header, *columns)))
    assert_normal([(fit.threshold - 0.5) / fit.threshold_err for fit in fits])
    assert_normal([(fit.exponent - 2) / fit.exponent_err for fit in fits])
    for name, known in (("threshold", 0.5), ("exponent", 2), ("prefactor", 100)):
        covered = np.mean([low < known < high for low, high in (getattr(fit, f"{name}_interval") for fit in fits)])
        assert_agrees(covered, np.sqrt(0.95 * 0.05 / SEEDS), 0.95)
    assert {fit.set_aside for fit in fits} == {(0.1, 0.25, 0.4)}
    assert all(fit.correlation < -0.7 for fit in fits)
    assert sum(bool(fit.warnings) for fit in fits) <= 2


@pytest.mark.parametrize(
    "below",
    [
        [0, 0, 0],
        [1e-14, 3e-14, 2e-14],
        [1e-14, 1e-13, 3e-10],
        [1e-7, 1.2e-7, 0.9e-7],
        [None, None, 1e-12],
        [None, None, 1e-6],
        ["<1e-12"] * 3,
    ],
    ids=str,
)
def test_what_lies_below_the_threshold_is_set_aside(tmp_path, below):
    values = [*below, *noisy(law(floor=0), 1, 0.02)[3:]]
    rows = [(loading, value) for loading, value in zip(PERCENT, values, strict=True) if value is not None]
    fit = sweep.infer(table(tmp_path, "wt%,S/m", *zip(*rows, strict=True)))
    assert fit.set_aside == tuple(loading for loading, _ in rows if loading < 0.5)
    assert_agrees([fit.threshold, fit.exponent], [fit.threshold_err, fit.exponent_err], np.array([0.5, 2]))


def test_a_law_in_resistance_or_transmittance(tmp_path):
    above = PERCENT[3:]
    by_loading = sweep.infer(table(tmp_path, "vol%,resistivity (Ω m)", above, 1 / law(above, 0)))
    assert [by_loading.threshold, by_loading.exponent, by_loading.prefactor] == pytest.approx([0.5, 2, 100], rel=1e-4)
    by_light = sweep.infer(table(tmp_path, "T (%),Rs (Ω/sq)", 100 * np.exp(-above / 100), 1 / law(above, 0)))
    assert [by_light.threshold, by_light.exponent] == pytest.approx([100 * np.exp(-0.005), 2], rel=1e-4)


def test_data_far_above_the_threshold_cannot_tell_it(tmp_path):
    far = np.array([10, 12, 15, 20, 25, 30])
    fit = sweep.infer(table(tmp_path, "vol%,S/m", far, noisy(law(far), 1, 0.2)))
    assert "cannot tell the threshold" in fit.warnings[0]
    assert fit.threshold_interval[0] == 0


def test_a_law_that_does_not_hold(tmp_path):
    measured = np.exp(PERCENT[3:] * 2)
    assert (
        "does not describe"
        in sweep.infer(table(tmp_path, "vol%,S/m,err", PERCENT[3:], measured, 0.03 * measured)).warnings[0]
    )


def test_too_few_loadings(tmp_path):
    output = cli("infer", table(tmp_path, "vol%,S/m", PERCENT[:6], law()[:6]))
    assert (output.code, "3 loading(s) above the threshold" in output.err) == (2, True)


def test_the_command_for_a_law(tmp_path):
    path = table(tmp_path, "vol%,S/m", PERCENT, noisy(law(), 1))
    found = json.loads(cli("infer", path, "--json", "-o", tmp_path / "law.svg").out)
    assert_agrees(
        [found["threshold"], found["exponent"]], [found["threshold_err"], found["exponent_err"]], np.array([0.5, 2])
    )
    assert (found["threshold_units"], found["warnings"]) == ("vol%", [])
    assert (tmp_path / "law.svg").exists()


# ---- The table


@pytest.mark.parametrize(
    "text",
    [
        "loading (wt%),conductivity (S/cm)\n1.5,0.25\n2,0.5",
        "Sample;CNT content [wt.-%];σ [S cm⁻¹]\nA;1,5;0,25\nB;2;0,5",
        "Composite 3\n\nloading\tsigma\nwt%\tS/cm\n1.5\t0.25\n2\t0.5",
        "sigma / S cm-1,weight fraction (%)\n0.25,1.5\n0.5,2",
        "no,loading_wt%,sigma_S_per_cm,thickness (µm)\n1,1.5,0.25,30\n2,2,0.5,31\n3,4,,33",
        "wt% CNT,conductivity in mS/cm\n1.5,250\n2,500",
        "LOADING （WT%）,CONDUCTIVITY (S/CM)\n1.5,0.25\n2,0.5",
        "loading (wt%),conductivity (s/m)\n1.5,25\n2,50",
        "weight fraction,conductivity (S/m)\n0.015,25\n0.02,50",
    ],
)
def test_tables_as_people_write_them(tmp_path, text):
    samples = read_samples(write(tmp_path / "table.csv", text))
    np.testing.assert_allclose(samples.loadings * samples.of_loading.factor, [0.015, 0.02])
    np.testing.assert_allclose(samples.conductivities * samples.of_response.factor, [25, 50])
    assert (samples.of_loading.unit.kind.name, samples.relative_errors) == ("WEIGHT_FRACTION", None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2\n3,4", "no header names the resistance"),
        ("wt%,conductivity (S/furlongz)\n1,2\n3,4", "the unit 'S/furlongz'"),
        ("wt%,log conductivity (S/m)\n1,2\n3,4", "is a logarithm"),
        ("wt%,R before (Ω),R after (Ω)\n1,2,3\n3,4,5", "several columns"),
        ("wt%,S/m,error\n1 wt%,2,0.1\n3 wt%,4,0.1", "in the header alone"),
        ("wt%,MS/CM\n1,2\n3,4", "no header names"),
        ("wt%,S/m\n1,-2\n3,4", "has -2"),
        ("wt%,S/m,error\n1,2,0\n3,4,1", "an error of 0"),
        ("T (%),Ω/sq\n101,2\n90,4", "has 101"),
        ("volume fraction,S/m\n1.5,2\n3,4", "has 1.5"),
        ("wt%,S/m\n1,2\n3,four\n5,6", "line 3"),
    ],
)
def test_tables_that_are_refused(tmp_path, text, message):
    with pytest.raises(sweep.InputError, match=message):
        read_samples(write(tmp_path / "table.csv", text))


def test_columns_can_be_chosen(tmp_path):
    path = write(tmp_path / "table.csv", "wt%,R before (Ω),R after (Ω)\n1,2,3\n3,4,5")
    assert read_samples(path, "1,R after (Ω)").responses.tolist() == [3, 5]
