"""Real fillers give the known values, and one system gives one number however it is described."""

import numpy as np
import pytest
from filler_cases import EXCLUDED, FILMS, LIMITS, THRESHOLDS, computed, definitions_for, mixture, shape_of, sigma_of
from support import assert_agrees

import sweep
from sweep.errors import InputError

pytestmark = pytest.mark.thorough

QUICK = ("stick(bend=90)", "stick(bend=360)", "unlike_only", "line", "tile")


@pytest.mark.parametrize(
    "known",
    [
        pytest.param(own, id=own.shape, marks=() if own.shape in QUICK else pytest.mark.slow)
        for own in THRESHOLDS + LIMITS
    ],
)
def test_thresholds(known):
    """Roughly; `scripts/check-fillers` takes its time."""
    shape = shape_of(known.shape)
    spacing = (shape.measure / known.reduced[0]) ** (1 / shape.dimension)
    smallest = max(2.3 * shape.reach, (14 if shape.dimension == 2 else 6) * spacing)
    trials = 1000 if shape.is_aligned else 150  # with alignment, the curves must be seen to cross
    found = computed("threshold", known.shape, box=[smallest, 1.3 * smallest, 1.7 * smallest], trials=trials)
    assert found["density_c_err"] < 0.05 * found["density_c"]
    assert_agrees(found["density_c"], found["density_c_err"], *known.reduced)


@pytest.mark.parametrize("known", EXCLUDED, ids=lambda known: known.shape)
def test_excluded_volumes(known):
    found = computed("virial", known.shape, samples=1e5).isel(order=0)
    assert_agrees(found["C"], max(found["C_err"], 1e-9), *known.reduced)


@pytest.mark.parametrize("film", FILMS[1::2], ids=lambda film: film.shape)
def test_films(film):
    assert_agrees(*sigma_of(film, trials=16), film.value, film.error)


@pytest.mark.parametrize("label", ["line_in_three", "twins", "stick(persistence=10000)"])
def test_a_stick_by_another_name_has_a_sticks_virial_series(label):
    found, plain = (computed("virial", own, samples=2e5) for own in (label, "stick"))
    assert_agrees(found["C"], found["C_err"], plain["C"].values, plain["C_err"].values)


@pytest.mark.parametrize("label", ["flat_zoo", "zoo", "hybrid", "rectangle(aspect=3, width_cv=0.4, order=0.6)"])
def test_the_virial_series_is_the_start_of_the_simulated_one(label):
    shape = shape_of(label)
    density = 0.1 * shape.density_scale
    box = (3000 / shape.particles(density, 1)) ** (1 / shape.dimension)
    simulated = computed("mc", label, density=density, box=box, trials=30, r_max=0)
    series = computed("virial", label, density=density, samples=1e5)
    second, fourth = series.isel(order=0), series.sel(approximation="pade")
    assert_agrees(simulated["contacts"], simulated["contacts_err"], density * second["C"], density * second["C_err"])
    assert_agrees(simulated["S"], simulated["S_err"], fourth["S"], fourth["S_err"])


def test_a_named_twin_has_the_same_trials():
    twin = {"shapes": {"wire": {"kind": "stick", "length_cv": 0.3, "order": 0.5}}}
    section = {"density": 4, "box": 12, "trials": 4}
    named = sweep.compute(twin | {"mc": section | {"shape": ["wire", "wire(order=0)"]}})["mc"]
    plain = sweep.compute({"mc": section | {"shape": ["stick(length_cv=0.3, order=0.5)", "stick(length_cv=0.3)"]}})[
        "mc"
    ]
    assert sorted(named["S"].values.flat) == sorted(plain["S"].values.flat)


@pytest.mark.parametrize("unit", [1 / 256, 1000])
def test_the_unit_of_a_definition_scales_the_results_and_no_more(unit):
    def results(unit):
        point = {"shape": "ell", "density": 4 / unit**2, "box": 12 * unit, "trials": 40}
        config = {
            "shapes": {"ell": {"segments": unit * np.array([[0, 0, 1, 0], [0, 0, 0, 0.5]])}},
            "mc": point | {"density": 2 / unit**2, "r_max": 0},
            "conductance": point | {"density": 7 / unit**2, "wire_resistance": 1 / unit, "trials": 10},
            "virial": {"shape": "ell", "samples": 5e4},
        }
        found = sweep.compute(config)
        chosen = {("mc", "S"): 1, ("mc", "xi"): unit, ("conductance", "sigma"): 1}
        chosen["virial", "C"] = unit ** np.array([2, 4, 6])
        return [
            [np.ravel(found[group][name + end] / by) for end in ("", "_err")] for (group, name), by in chosen.items()
        ]

    for (values, errors), (expected, their_errors) in zip(results(unit), results(1), strict=True):
        assert (errors < 2.5 * their_errors).all()
        assert_agrees(values, errors, expected, their_errors)


def test_contacts_and_the_largest_cluster_by_species():
    found = computed("mc", "partly_dead", density=20, box=16, trials=40, r_max=0)
    contacts = found[["species_contacts", "species_contacts_err"]].sel(species="a", partner="a")
    assert_agrees(*contacts.values(), 0.6 * 20 * 2 / np.pi)
    assert found["species_contacts"].values.flat[1:].tolist() == [0, 0, 0]
    assert found["species_largest_fraction"].sel(species="b") == 0
    alone = computed("mc", "stick", density=12, box=16, trials=40, r_max=0)
    share = found[["species_largest_fraction", "species_largest_fraction_err"]].sel(species="a")
    assert_agrees(*share.values(), alone["largest_fraction"], alone["largest_fraction_err"])


def test_mixtures_in_one_group_keep_their_own_species():
    labels = ["twins", "metallic(share=0.25)", "stick"]
    section = {"shape": labels, "density": 6, "box": 16, "trials": 30, "r_max": 0}
    found = sweep.compute({"mc": section, **definitions_for(*labels)})["mc"].to_dataset().squeeze()
    assert found["species_contacts"].count(["species", "partner"]).values.tolist() == [4, 0, 4]
    metal = found.sel(shape="metallic(share=0.25)", species="metal", partner="semi")
    assert_agrees(metal["species_contacts"], metal["species_contacts_err"], 0.25 * 6 * 2 / np.pi)


def test_a_junctions_factor_is_a_factor_on_its_resistance():
    def sigma(factor, resistance):
        both = mixture(("a", "stick", 0.5), ("b", "stick", 0.5), a_a=factor, a_b=factor, b_b=factor)
        section = {"shape": "both", "density": 10, "box": 6, "wire_resistance": 1, "trials": 2}
        section |= {"junction_resistance": resistance, "electrodes": ["periodic", "bars(resistance=1)"]}
        return sweep.compute({"shapes": {"both": both}, "conductance": section})["conductance"]["sigma"].values

    np.testing.assert_allclose(sigma(7, 1), sigma(1, 7), rtol=1e-6)


@pytest.mark.parametrize("wire", [0, 2])
@pytest.mark.parametrize("electrodes", ["periodic", "bars(resistance=0.3)"])
@pytest.mark.parametrize(
    ("label", "density", "box"),
    [
        ("stick(bend=360)", 25, 3),
        ("stick(persistence=0.2)", 22, 3),
        ("discorectangle(aspect=15, bend=150, width_cv=0.3)", 0.7, 4),
        ("spherocylinder(aspect=10, persistence=1)", 0.2, 2.2),
    ],
)
def test_a_curved_wire_conducts_as_a_users_polyline_does(label, density, box, electrodes, wire):
    """Their junctions, cuts and taps are found by separate code.

    Where thick wires cross twice in one meeting, ours are joined at one crossing, and a user's halfway between the two.
    """
    section = {"shape": label, "density": density, "box": box, "wire_resistance": wire, "electrodes": electrodes}
    trial = sweep.snapshot(sweep.compute({"conductance": section | {"trials": 1}}))
    ends = trial.segments.ends.reshape(len(trial.sizes), -1, 2, trial.positions.shape[1])
    lines = np.concatenate([ends[:, :1, 0], ends[:, :, 1]], axis=1)
    if "360" in label:
        lines[:, -1] = lines[:, 0]
    options = {"widths": trial.widths} if trial.widths.any() else {}
    if electrodes != "periodic":
        options |= {"periodic": "none", "electrodes": electrodes}
    own = sweep.conductance(label.partition("(")[0], list(lines), box=box, wire_resistance=wire, **options)
    assert own.sigma[0, 0] > 0.01
    place_matters = trial.widths.any() and (wire or electrodes != "periodic")
    assert trial.conduction.sigma[0, 0] == pytest.approx(own.sigma[0, 0], rel=0.02 if place_matters else 1e-5)


@pytest.mark.parametrize("electrodes", ["periodic", "bars"])
def test_a_stick_in_three_parts_conducts_as_a_stick(electrodes):
    section = {"density": 11, "box": 5, "wire_resistance": 1, "electrodes": electrodes, "trials": 150}
    found, plain = (computed("conductance", label, **section) for label in ("line_in_three", "stick"))
    assert_agrees(found["sigma"], found["sigma_err"], plain["sigma"], plain["sigma_err"])


def test_the_tensor_turns_with_the_director():
    section = {"density": 16, "box": 24, "trials": 30}
    upright, tilted = (computed("conductance", f"stick(order=0.5, director={own})", **section) for own in (0, 30))
    cosine, sine = np.cos(np.radians(30)), np.sin(np.radians(30))
    shares = {"xx": (cosine**2, sine**2), "yy": (sine**2, cosine**2), "xy": (sine * cosine, -sine * cosine)}
    for pair, (along, across) in shares.items():
        expected = along * upright["sigma_along"] + across * upright["sigma_across"]
        error = abs(along) * upright["sigma_along_err"] + abs(across) * upright["sigma_across_err"]
        assert_agrees(tilted[f"sigma_{pair}"], tilted[f"sigma_{pair}_err"], expected, error)


def test_an_aligned_figure_that_lies_aslant_has_a_tensor():
    section = {"density": 16, "box": 12, "trials": 30}
    slant = {"shapes": {"slant": {"segments": [[0, 0, 0.5**0.5, 0.5**0.5]], "order": 0.5}}}
    found = sweep.compute(slant | {"conductance": section | {"shape": "slant"}})["conductance"].to_dataset().squeeze()
    plain = computed("conductance", "stick(order=0.5, director=45)", **section)
    assert_agrees(found["sigma_xy"], found["sigma_xy_err"], plain["sigma_xy"], plain["sigma_xy_err"])


def test_only_a_precision_that_segments_cannot_give_is_flagged():
    rough, fine = (computed("conductance", "stick(bend=45)", density=14, box=12, trials=own) for own in (4, 200))
    assert "segments" not in rough["flags"].item()
    assert "segments" in fine["flags"].item()
    assert "segments" not in computed("mc", "stick(bend=45)", density=3, box=64, trials=300, r_max=0)["flags"].item()


def test_spheroids_have_cpy():
    sphere = computed("cpy", "oblate(aspect=1)", density=0.2, n_max=2, r_max=0)
    assert sphere["S"] == pytest.approx(1.2**4 / 0.6**2, rel=1e-4)
    for label, density in (("oblate(aspect=5)", 0.02), ("prolate(aspect=3)", 0.03)):
        theory = computed("cpy", label, density=density, r_max=0)
        simulated = computed("mc", label, density=density, box=40, trials=40, r_max=0)
        assert_agrees(simulated["S"], simulated["S_err"], theory["S"].item())


@pytest.mark.parametrize("method", ["cpy", "nncpt", "closure"])
@pytest.mark.parametrize("label", ["stick(bend=90)", "cube", "hybrid", "line", "ellipse(aspect=2, width_cv=0.1)"])
def test_the_theories_refuse_the_rest_by_name(method, label):
    with pytest.raises(InputError, match="no theory for " + label.partition("(")[0]):
        computed(method, label, density=0.1)


@pytest.mark.filterwarnings("ignore:.* pairs of cores overlap")  # independent ones do
@pytest.mark.parametrize("electrodes", ["periodic", "bars"])
@pytest.mark.parametrize("placement", ["equilibrium", "independent"])
def test_cores_with_widths_of_their_own_tunnel_as_a_users_do(placement, electrodes):
    label = f"discorectangle(aspect=3, core=0.5, length_cv=0.2, width_cv=0.3, placement={placement})"
    section = {"shape": label, "density": 1.1, "box": 6, "tunnelling_length": 0.05, "electrodes": electrodes}
    found = sweep.compute({"conductance": section | {"trials": 1}})
    assert 0 < found["conductance"]["cutoff_bias"].item() < 0.2
    trial = sweep.snapshot(found)
    options = {"sizes": trial.sizes, "widths": trial.widths, "tunnelling_length": 0.05}
    if electrodes == "bars":
        options |= {"periodic": "none", "electrodes": "bars"}
    own = sweep.conductance("discorectangle(core=0.5)", trial.positions, trial.orientations, 6, **options)
    assert trial.conduction.sigma[0, 0] == pytest.approx(own.sigma[0, 0], rel=1e-4)
    assert own.sigma[0, 0] > 0


def test_dilute_cores_with_widths_of_their_own_have_the_second_virials_contacts():
    label = "discorectangle(aspect=3, core=0.7, length_cv=0.3, width_cv=0.4)"
    found = computed("mc", label, density=0.01, box=120, trials=30, r_max=0)
    second = computed("virial", label)["C"].isel(order=0).item()
    assert_agrees(found["contacts"], found["contacts_err"], 0.01 * second, 0.0001 * second)  # the next order is 1%


def test_exponents_of_a_named_shape():
    section = {"shape": "line", "density": 5.6373, "box": [6, 12, 24], "trials": 300, "r_max": 0}
    found = sweep.exponents(sweep.compute({"mc": section, **definitions_for("line")}), "line", density_c=5.6373)
    assert_agrees(found["gamma_over_nu"], found["gamma_over_nu_err"], 43 / 24)
