"""Stacked sticks, unequal junctions and strain: known values, invariances, and each crossed with the older features."""

import math

import film_cases
import numpy as np
import pytest
from film_cases import STACKED
from support import assert_agrees, cli, write

import sweep
from sweep.neighbors.forest import IMAGE
from sweep.neighbors.shells import with_thicker_shells
from sweep.neighbors.strain import Stretch, strained
from sweep.observables.circuit.unequal import JunctionDraws
from sweep.shapes.labels import parse_shape
from sweep.sources import placement_of
from sweep.sources.base import Draw

TUBES = "spherocylinder(aspect=5, core=0.5, placement=sequential)"


def computed(method="conductance", shapes=None, **section):
    config = {method: section} | ({"shapes": shapes} if shapes else {})
    return sweep.compute(config)[method].to_dataset().squeeze()


def system_of(label, density, box):
    shape = parse_shape(label)
    source = placement_of(shape).source(Draw("conductance", density, (box,) * shape.dimension), seed=1)
    return next(source.samples(0)).system


def pairs_of(system):
    return np.sort(system.identities[system.contacts[:IMAGE]].T, axis=1)


@pytest.mark.parametrize("case", film_cases.FILMS, ids=str)
def test_known_films(case):
    assert_agrees(*film_cases.found_for(case, trials=32), case.value, case.error)


# ---- Stacking


def test_contacts_of_stacked_sticks():
    found = computed("mc", shape=STACKED, density=list(film_cases.STACKED_CONTACTS), box=24, trials=32, r_max=0)
    assert_agrees(found["contacts"], found["contacts_err"], *np.transpose(list(film_cases.STACKED_CONTACTS.values())))


def test_the_threshold_of_stacked_sticks_and_its_contacts():
    found = computed("threshold", shape=STACKED, box=[10, 20], trials=600)
    assert_agrees(found["density_c"], found["density_c_err"], *film_cases.STACKED_THRESHOLD)
    there = computed("mc", shape=STACKED, density=float(found["density_c"]), box=40, trials=32, r_max=0)
    assert_agrees(found["contacts_c"], found["contacts_c_err"], float(there["contacts"]), float(there["contacts_err"]))


def test_the_share_that_lies_flat():
    density = 4
    source = placement_of(parse_shape(STACKED)).source(Draw("mc", density, (20.0, 20.0)), seed=1)
    shares = [np.mean(source.system(trial).heights == 0) for trial in range(40)]
    crossings = 2 * density / math.pi
    assert_agrees(np.mean(shares), np.std(shares) / math.sqrt(len(shares)), -math.expm1(-crossings) / crossings)


def test_a_stack_that_runs_away_is_flagged():
    shapes = [STACKED, "stick(order=0.8, placement=stacked)"]
    found = computed(shape=shapes, density=[50, 55], box=3, trials=2)
    is_flagged = found["flags"].str.contains("stack_too_high")
    assert is_flagged.sel(shape=shapes).values.tolist() == [[False, True], [False, False]]


def test_a_device_is_a_piece_of_the_endless_stack():
    """Its edges have as many contacts as its middle, which a stack that ended at them would not."""
    source = placement_of(parse_shape(STACKED)).source(Draw("conductance", 20, (1.0, 1.0), is_cut=True), seed=1)
    counts = []
    for sample in (sample for trial in range(600) for sample in source.samples(trial)):
        is_inside = sample.piece.holds(sample.system.positions)
        counts.append(is_inside[sample.system.contacts[:IMAGE]].sum() / 20)
    assert_agrees(np.mean(counts), np.std(counts) / math.sqrt(len(counts)), *film_cases.STACKED_CONTACTS[20])


def test_the_closure_of_stacked_sticks_has_no_theory_beside_it():
    results = sweep.compute({"closure": {"shape": [STACKED, "stick"], "density": 4, "box": 20, "trials": 8}})
    assert len(results.plot(STACKED).axes) == 3
    found = results["closure"].to_dataset().squeeze()
    assert found["K"].sel(shape=STACKED) < found["K"].sel(shape="stick")
    assert found["K_theory"].isnull().sel(shape=[STACKED, "stick"]).values.tolist() == [True, False]


@pytest.mark.parametrize("label", ["disk(placement=stacked)", "stick(bend=90, placement=stacked)"])
def test_only_straight_sticks_stack(label):
    with pytest.raises(sweep.InputError, match="only straight sticks"):
        parse_shape(label)


def test_own_sticks_and_species_are_not_stacked_silently():
    with pytest.raises(sweep.InputError, match="cannot be stacked"):
        sweep.find_clusters(STACKED, [[0, 0]], [0])
    species = [{"name": "a", "shape": STACKED, "share": 0.5}, {"name": "b", "shape": "stick", "share": 0.5}]
    with pytest.raises(sweep.InputError, match="has a placement"):
        computed(shape="mix", density=1, shapes={"mix": {"species": species}})


# ---- Unequal junctions


def test_a_junction_keeps_its_resistance_in_any_order_of_the_particles():
    system = system_of(TUBES, 0.3, 4.0)
    others = [with_thicker_shells(system, 0.3, 1.3), strained(system, 0.3, Stretch(1.1, 0.95))]
    others.append(with_thicker_shells(others[-1], 0.3, 1.3))

    def by_pair(own):
        return dict(zip(map(tuple, pairs_of(own).tolist()), JunctionDraws(5, 0).factors(own, 1.0), strict=True))

    first = by_pair(system)
    for other in map(by_pair, others):
        shared = first.keys() & other.keys()
        assert len(shared) > 0.7 * len(first)
        assert all(first[pair] == other[pair] for pair in shared)


def test_junctions_are_lognormal_about_the_median():
    logs = np.log(JunctionDraws(5, 0).factors(system_of("stick", 10, 40.0), 1.2))
    assert_agrees(logs.mean(), 1.2 / math.sqrt(len(logs)), 0)
    assert_agrees(logs.std(), 1.2 / math.sqrt(2 * len(logs)), 1.2)
    assert_agrees(np.mean(logs > 2.4), math.sqrt(0.0228 / len(logs)), 0.02275)


@pytest.mark.parametrize(
    "section",
    [
        {"shape": "stick(bend=180)", "density": 14, "box": 6},
        {"shape": TUBES, "density": 0.35, "box": 3, "tunnelling_length": 0.03},
        {"shape": "stick", "density": 14, "box": 5, "electrodes": "bars"},
    ],
    ids=str,
)
def test_unequal_junctions_stay_within_the_bounds_of_their_means(section):
    sigma = computed(**section, junction_sigma=[0, 0.001, 0.7], trials=8)["sigma"].values
    assert sigma[1] == pytest.approx(sigma[0], rel=1e-3)
    assert math.exp(-0.245) < sigma[2] / sigma[0] < math.exp(0.245)
    assert sigma[2] != pytest.approx(sigma[0], rel=1e-3)


# ---- Strain


@pytest.mark.parametrize(("stretch", "contacts"), [(Stretch.of(0.2, 0), 0.52759), (Stretch.of(0.2, 0.5), 0.57397)])
def test_exact_contacts_under_strain(stretch, contacts):
    source = placement_of(parse_shape("stick")).source(Draw("mc", 10, (20.0, 20.0)), seed=1)
    systems = (strained(source.system(trial), 10, stretch) for trial in range(30))
    found = [2 * system.contacts.shape[1] / len(system.positions) ** 2 * 400 for system in systems]
    assert_agrees(np.mean(found), np.std(found) / math.sqrt(len(found)), contacts)


@pytest.mark.parametrize(
    ("section", "power"),
    [
        ({"shape": "stick(size_sigma=0.3)", "density": 12, "box": 7, "wire_resistance": 2}, 1),
        ({"shape": "stick", "density": 12, "box": 4, "electrodes": "bars(resistance=1, width=3)"}, 1),
        ({"shape": TUBES, "density": 0.35, "box": 3, "tunnelling_length": 0.03}, 1),
        ({"shape": "platelet", "density": 4, "box": 3}, -1),
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:.*cores overlap")
def test_a_strained_trial_is_the_unstrained_one_moved_by_hand(section, power):
    """A platelet's normal goes to F⁻¹n."""
    results = sweep.compute({"conductance": section | {"strain": [0, 0.2], "poisson": 0.5, "trials": 1}})
    before, after = (sweep.snapshot(results, strain=strain) for strain in (0, 0.2))
    dimension = before.positions.shape[1]
    factors = np.array([1.2, 1.2**-0.5, 1.2**-0.5][:dimension])
    axes = (
        before.orientations
        if dimension == 3
        else np.column_stack([np.cos(before.orientations), np.sin(before.orientations)])
    )
    axes = axes * factors**power
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    ohms = {key: section[key] for key in ("wire_resistance", "tunnelling_length") if key in section}
    by_hand = sweep.conductance(
        before.shape,
        before.positions * factors,
        axes,
        before.conduction.box * factors,
        sizes=before.sizes,
        electrodes="bars(resistance=1)" if "electrodes" in section else None,
        **ohms,
    ).sigma[0, 0]
    point = results["conductance"].to_dataset().squeeze().sel(strain=0.2)
    assert [after.conduction.sigma[0, 0], point["sigma_along"]] == pytest.approx([by_hand] * 2, rel=1e-4)
    ratio = by_hand * factors[1:].prod() / 1.2 / before.conduction.sigma[0, 0]
    assert point["conductance_ratio"] == pytest.approx(ratio, rel=1e-4)
    assert point["gauge_factor"] == pytest.approx((1 / ratio - 1) / 0.2, rel=1e-3)


@pytest.mark.parametrize(
    ("label", "density", "box"),
    [
        ("stick(persistence=1)", 10, 4.0),
        ("spherocylinder(aspect=8, bend=120)", 0.2, 3.0),
        ("cube", 0.5, 5.0),
        ("discorectangle(aspect=6, width_cv=0.3)", 1.0, 4.0),
        ("disk(core=0.5, size_sigma=0.1)", 0.9, 8.0),
    ],
)
def test_no_stretch_keeps_every_contact(label, density, box):
    system = system_of(label, density, box)
    before = np.unique(pairs_of(system), axis=0)
    np.testing.assert_array_equal(np.unique(pairs_of(strained(system, density, Stretch())), axis=0), before)


def test_a_second_axis_stays_at_right_angles():
    poses = strained(system_of("spherocylinder(aspect=8, bend=120)", 0.2, 3.0), 0.2, Stretch(1.8, 0.8)).poses
    np.testing.assert_allclose((poses[:, :3] * poses[:, 4:]).sum(axis=1), 0, atol=1e-5)
    np.testing.assert_allclose(np.linalg.norm(poses[:, 4:], axis=1), 1, atol=1e-5)


def test_a_uniform_stretch_is_a_lower_density():
    """With poisson = -1 both directions stretch alike. Twin species are the pure system."""
    twins = {"twins": {"species": [{"name": name, "shape": "stick", "share": 0.5} for name in "ab"]}}
    section = {"strain": 0.25, "poisson": -1, "trials": 60, "junction_sigma": 0.5}
    stretched = computed(shape=["stick", "twins"], density=12 * 1.25**2, box=8, shapes=twins, **section)
    thinner = computed(shape="stick", density=12, box=10, trials=60, junction_sigma=0.5)
    assert_agrees(stretched["sigma"], stretched["sigma_err"], float(thinner["sigma"]), float(thinner["sigma_err"]))


def test_a_device_that_narrows_much_keeps_the_sticks_at_its_edges():
    """Halved both ways, it is the device of four times the density."""
    section = {"shape": "stick", "wire_resistance": 1, "electrodes": "bars", "trials": 500}
    shrunk = computed(**section, density=3, box=3, strain=-0.5, poisson=-1)
    small = computed(**section, density=12, box=1.5)
    assert_agrees(shrunk["sigma"], shrunk["sigma_err"], float(small["sigma"]), float(small["sigma_err"]))


def test_the_ratio_is_far_sharper_than_the_conductivities():
    found = computed(shape="stick", density=12, box=10, strain=[0, 0.01], trials=18)
    small = found.sel(strain=0.01)
    assert small["conductance_ratio_err"] < small["sigma_along_err"] / small["sigma_along"] / 4
    assert found["conductance_ratio"].sel(strain=0) == 1


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ({"strain": 20}, "Write 20% as 0.2"),
        ({"poisson": 0.5}, "no effect without a strain"),
        ({"strain": -0.4, "box": 3}, "becomes too small"),
        ({"junction_sigma": 1, "junction_resistance": 0, "wire_resistance": 1}, "no effect"),
        ({"junction_sigma": -1}, "from 0 to 3"),
        ({"strain": -0.4, "box": 1.5, "electrodes": "bars"}, "can bridge"),
        ({"strain": 0.1, "shape": "cross"}, "no one axis"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*has no effect")
def test_refusals(section, message):
    shapes = {"cross": {"segments": [[-0.5, 0, 0.5, 0], [0, -0.5, 0, 0.5]]}}
    with pytest.raises(sweep.InputError, match=message):
        computed(shapes=shapes, **{"shape": "stick", "density": 10, "box": 8} | section)


def test_a_store_gains_an_axis_and_keeps_its_trials(tmp_path):
    store, plain = tmp_path / "s.zarr", '[conductance]\nshape = "stick"\ndensity = 10\nbox = 6\ntrials = 4\n'
    before = sweep.run(write(tmp_path / "a.toml", plain), store, workers=1, progress=False)["conductance"]
    assert {"strain", "junction_sigma"}.isdisjoint(before.dims)
    more = write(tmp_path / "b.toml", plain + "strain = [0, 0.1]\npoisson = 0.5")
    after = sweep.run(more, store, workers=1, progress=False)["conductance"]
    assert "junction_sigma" not in after.dims
    assert after["sigma"].sel(strain=0).item() == before["sigma"].item()
    assert after["poisson"].values.tolist() == [0.5, 0.5]
    assert sweep.status(store)["complete"]
    assert sweep.merge([store], tmp_path / "m.zarr")["conductance"]["trials"].values.ravel().tolist() == [4, 4]
    refused = cli("run", write(tmp_path / "c.toml", plain + "strain = 0.2"), "-o", store)
    assert (refused.code, "poisson = 0 cannot be mixed" in refused.err) == (2, True)
    assert cli("report", store, "-o", tmp_path / "r.html", "--figures", "png").code == 0
    assert (tmp_path / "r-figures/stick-strain.png").exists()
