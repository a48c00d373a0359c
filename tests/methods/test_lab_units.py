"""Shapes and sections in lab units: their reduced twins, their results in SI, and what people are shown."""

import json
import math
import shutil

import numpy as np
import pint
import pytest
import xarray as xr
from support import ROOT, assert_agrees, assert_keeps, assert_same_results, cli, write

import sweep
from sweep.config import load_config

SILVER = {
    "kind": "stick",
    "length": "20 µm",
    "diameter": "50 nm",
    "resistivity": "22.6 nΩ m",
    "mass_density": "10.49 g/cm³",
    "extinction": 0.6068,
}
TUBES = {
    "kind": "spherocylinder",
    "length": "180 nm",
    "diameter": "20 nm",
    "tunnelling_length": "2 nm",
    "mass_density": "1.8 g/cm³",
    "matrix_density": "1.2 g/cm³",
    "placement": "sequential",
}
WIRE_RESISTANCE = 22.6e-9 * 20e-6 / (math.pi * 25e-9**2)
STORE = """
[shapes.silver]
kind = "stick"
length = ["10 um", "20 um"]
diameter = "50 nm"
resistivity = "22.6 nOhm m"
mass_density = "10.49 g/cm3"
extinction = 0.8

[conductance]
shape = "silver"
density = ["0.1 /µm²", "3 µg/cm²", "5 µg/cm²"]
box = "0.1 mm"
junction_resistance = ["10 Ohm", "1 kΩ"]
trials = 4
"""


def computed(table, method="conductance", **section):
    config = {"shapes": {"own": table}, method: {"shape": "own"} | section}
    return sweep.compute(config)[method].to_dataset().squeeze()


def labels_of(table, **section):
    (request,) = load_config({"shapes": {"own": table}, "conductance": {"shape": "own"} | section}).requests
    return request.points[0].labels


def test_a_film_has_the_trials_of_its_reduced_twin():
    bars = "bars(resistance=1 kΩ, width=40 um)"
    section = {"junction_sigma": 1, "trials": 4}
    lab = computed(
        SILVER | {"length_cv": 0.3, "placement": "stacked"},
        density="0.05 /µm²", box="0.1 mm", electrodes=bars, junction_resistance="10 Ohm", strain="10 %", **section,
    )  # fmt: skip
    twin = section | {"shape": "stick(length_cv=0.3, placement=stacked)", "density": 21.8, "box": 5, "strain": 0.1}
    twin |= {
        "electrodes": "bars(resistance=1000, width=2)",
        "junction_resistance": 10,
        "wire_resistance": WIRE_RESISTANCE,
    }
    reduced = sweep.compute({"conductance": twin})["conductance"]
    assert lab["sigma"].item() == reduced["sigma"].item() > 0
    assert lab["sheet_resistance"].item() == reduced["resistivity"].item()


def test_a_composite_has_the_trials_of_its_reduced_twin():
    lab = computed(TUBES, density="12 vol%", box="0.5 µm", junction_resistance="100 kΩ", trials=2)
    twin = {"shape": "spherocylinder(aspect=5, core=0.5, placement=sequential)", "density": lab["density"].item()}
    twin |= {"box": 2.5, "junction_resistance": 1e5, "tunnelling_length": 0.01, "trials": 2}
    reduced = sweep.compute({"conductance": twin})["conductance"]
    assert lab["conductivity"].item() == pytest.approx(reduced["sigma"].item() / 200e-9, rel=1e-12)
    assert [lab["volume_fraction"], reduced["core_fraction"].item()] == pytest.approx([0.12, 0.12])
    assert lab["weight_fraction"] == pytest.approx(0.12 * 1.8 / (0.12 * 1.8 + 0.88 * 1.2))
    tube = math.pi * 10e-9**2 * 160e-9 + math.pi / 6 * 20e-9**3
    assert lab["number_density"] == pytest.approx(0.12 / tube)


def test_the_known_silver_film():
    found = computed(SILVER | {"size_sigma": 0.3}, density=10, box=32, junction_resistance=10, trials=30)
    assert found["transmittance"] == pytest.approx(0.9862, abs=5e-5)
    assert found["mass_per_area"] == pytest.approx(9.45e-6, abs=1e-8)
    assert_agrees(found["figure_of_merit"], found["figure_of_merit_err"], 156, 1)


@pytest.mark.parametrize(
    ("table", "volume"),
    [
        ({"kind": "sphere", "diameter": "2 µm"}, math.pi / 6 * 8),
        ({"kind": "cube", "length": "2 µm"}, 8),
        ({"kind": "platelet", "diameter": "2 µm", "thickness": "10 nm", "length_cv": 0.2}, math.pi * 1.04 * 0.01),
        ({"kind": "oblate", "diameter": "2 µm", "thickness": "0.5 µm"}, math.pi / 6 * 2),
        ({"kind": "prolate", "length": "2 µm", "diameter": "0.5 µm"}, math.pi / 6 / 2),
        ({"kind": "sphere", "diameter": "2 µm", "shell": "1 µm"}, math.pi / 6 * 8),
        ({"kind": "spherocylinder", "length": "3 µm", "diameter": "1 µm", "bend": 90}, math.pi / 2 + math.pi / 6),
        (
            {"kind": "spherocylinder", "lengths": [1, 3], "length": "3 µm", "diameter": "1 µm"},
            math.pi / 2 + math.pi / 6,
        ),
    ],
    ids=str,
)
def test_a_volume_fraction_is_the_number_density_times_the_volume(table, volume):
    by_number = labels_of(table, density=f"{0.01 / volume:.12g} /µm³", box=6)
    assert labels_of(table, density="1 vol%", box=6)[3] == pytest.approx(by_number[3], rel=1e-7)


@pytest.mark.parametrize(
    ("table", "volume"),
    [
        ({"kind": "disk", "diameter": "2 µm", "thickness": "10 nm"}, math.pi * 0.01),
        ({"kind": "discorectangle", "length": "3 µm", "diameter": "1 µm"}, math.pi / 2 + math.pi / 6),
    ],
    ids=str,
)
def test_so_is_a_films_mass(table, volume):
    table = table | {"mass_density": "1 g/cm³"}  # so 1 µm³ on 1 µm² is 1 g/m²
    by_number = labels_of(table, density=f"{0.1 / volume:.12g} /µm²", box=6)
    assert labels_of(table, density="0.1 g/m²", box=6)[3] == pytest.approx(by_number[3], rel=1e-7)


def test_the_unit_of_length_does_not_matter():
    """The shell sets it. A thicker one changes the trials and every reduced number, and no result in SI."""
    section = {"density": "14 vol%", "box": "0.6 µm", "junction_resistance": "1 kΩ", "trials": 30}
    wires = TUBES | {"resistivity": "1 µΩ m"}
    first, second = (computed(wires | {"shell": shell}, **section) for shell in ("12 nm", "25 nm"))
    assert first["density"] != second["density"]
    assert_agrees(
        first["conductivity"],
        first["conductivity_err"],
        float(second["conductivity"]),
        float(second["conductivity_err"]),
    )


def test_our_shell_is_thickened_at_low_loadings():
    section = {"density": "1.5 vol%", "box": "1 µm", "trials": 30}
    ours, usual, thickest = (
        computed(TUBES | shell, **section) for shell in ({}, {"shell": "20 nm"}, {"shell": "48 nm"})
    )
    assert "thin_shell" in usual["flags"].item()
    assert "thin_shell" not in ours["flags"].item()
    assert ours["cutoff_bias"] < 0.002
    assert_agrees(
        ours["conductivity"],
        ours["conductivity_err"],
        float(thickest["conductivity"]),
        float(thickest["conductivity_err"]),
    )


def test_measured_sizes_carry_their_units(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "wires.csv", "length (µm),diameter (nm)\n10,40\n30,60\n")
    measured = {key: SILVER[key] for key in ("kind", "resistivity", "mass_density", "extinction")}
    found = computed(
        measured | {"lengths": "wires.csv", "diameters": "wires.csv"}, density="0.04 /µm²", box=8, trials=30
    )
    assert found["density"] == pytest.approx(0.04 * 500)
    assert found["wire_resistance"] == pytest.approx(WIRE_RESISTANCE / 1.04)
    assert found["transmittance"] == pytest.approx(math.exp(-0.6068 * 0.04 * 20 * 0.05))
    assert "unequal_wires" in found["flags"].item()


def test_thresholds_and_clusters_have_loadings_too():
    found = computed(SILVER, "threshold", box=["0.12 mm", "0.24 mm"], trials=200)
    assert_agrees(found["number_density_c"], found["number_density_c_err"], 5.6372858 / 20e-6**2)
    clusters = computed(SILVER, "mc", density="4 mg/m²", box="200 µm", r_max="40 µm", r_step="10 µm", trials=2)
    assert (clusters["mass_per_area"].item(), clusters["r"].values.tolist()) == (4e-6, [0.25, 0.75, 1.25, 1.75])


def test_clusters_say_that_they_depend_on_our_shell():
    section = {"density": "0.5 vol%", "box": 3, "r_max": 0, "trials": 2}
    ours, given = (computed(TUBES | shell, "mc", **section)["flags"].item() for shell in ({}, {"shell": "20 nm"}))
    assert set(ours.split()) - set(given.split()) == {"usual_shell"}


def test_each_shape_of_a_list_gets_only_its_own_reduced_density():
    config = {"shapes": {"own": SILVER | {"length_cv": [0, 0.5]}}, "mc": {"shape": "own", "density": "0.01 /µm²"}}
    found = [request.points[0].labels[::2] for request in load_config(config).requests]
    assert found == [("own", 4), ("own(length_cv=0.5)", 5)]


def test_unequal_wires_do_not_matter_beside_large_junctions():
    wires = TUBES | {"resistivity": "1 µΩ m", "width_cv": 0.2}
    found = computed(wires, density="14 vol%", box=5, junction_resistance=[1, 1e9], trials=4)
    assert found["flags"].str.contains("unequal_wires").values.tolist() == [True, False]


def test_a_range_may_have_units():
    config = {
        "shapes": {"own": SILVER},
        "mc": {"shape": "own", "density": {"start": "0.005 /µm²", "stop": "15000 /mm²", "step": "0.005 /µm²"}},
    }
    assert [request.points[0].labels[2] for request in load_config(config).requests] == [2, 4, 6]


@pytest.mark.parametrize(
    ("table", "section", "message"),
    [
        (SILVER | {"length": "20 Ω"}, {}, r"\[shapes.own\] length must be a length.*is a resistance"),
        (SILVER | {"length": 20}, {}, "length must be a length with its unit"),
        (SILVER | {"length": "-2 µm"}, {}, "length must be a positive"),
        (SILVER | {"matrix_density": "1 g/cm³"}, {}, "a stick has no matrix_density"),
        (SILVER | {"tunnelling_length": "1 nm"}, {}, "a stick has no tunnelling_length"),
        (SILVER | {"diameter": "50 µm"}, {}, "diameter, 50 µm, is above its length"),
        ({"kind": "stick", "length": "2 µm", "resistivity": "1 Ω m"}, {}, "no effect without diameter"),
        ({"kind": "spherocylinder", "length": "2 µm"}, {}, "needs its diameter"),
        (TUBES | {"aspect": 4}, {}, "Remove aspect"),
        ({"segments": [[0, 0, 1, 0]], "length": "2 µm"}, {}, "Only a shape with a kind"),
        ({"kind": "stick", "lengths": [1, 2], "diameter": "5 nm"}, {}, "no unit of length"),
        (SILVER, {"density": "2 wt%"}, "density: must be a number per area or a mass per area"),
        (SILVER, {"box": "3 Ω"}, "box: must be a length"),
        (SILVER, {"box": "30 µm"}, "Use a box larger than 40 µm"),
        (SILVER, {"junction_resistance": "3 m"}, "junction_resistance: must be a resistance"),
        (SILVER, {"wire_resistance": 3}, "resistivity of own sets it already"),
        (SILVER, {"electrodes": "bars(width=3 Ω)", "box": 3}, "the bars' width must be a length"),
        ({"kind": "stick", "length": "2 µm"}, {"density": "1 mg/m²"}, "needs the shape's mass_density"),
        ({"kind": "sphere", "diameter": "2 µm"}, {"density": "1 wt%"}, "density: .*mass_density and matrix_density"),
        ({"kind": "platelet", "diameter": "2 µm"}, {"density": "1 vol%"}, "needs the shape's thickness"),
        (TUBES, {"density": "2 %"}, "is a plain percentage"),
        (TUBES, {"density": "120 wt%"}, "below 100%"),
        ({"kind": "stick"}, {"density": "1 /µm²"}, "has no size in lab units"),
        (SILVER, {"shape": ["own", "stick(length=2 µm)"]}, "only a shape of your own has a length"),
    ],
)
def test_refusals(table, section, message):
    with pytest.raises(sweep.InputError, match=message):
        computed(table, **{"density": 10} | section)


def test_no_species_loses_its_lab_units():
    species = [{"name": name, "shape": shape, "share": 0.5} for name, shape in (("a", "own"), ("b", "stick"))]
    with pytest.raises(sweep.InputError, match="in lab units"):
        load_config({"shapes": {"own": SILVER, "mix": {"species": species}}, "mc": {"shape": "mix", "density": 1}})


# ---- In a store


@pytest.fixture(scope="module")
def store(client, tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    sweep.run(write(folder / "film.toml", STORE), folder / "film.zarr", client, progress=False)
    return folder / "film.zarr"


def rows(store, *selections):
    output = cli("show", store, "conductance", "--format", "json", "--sel", *selections)
    assert output.code == 0, output.err
    return json.loads(output.out)


def test_a_list_is_an_axis_and_units_are_si(store, tmp_path):
    sweep.export(store, tmp_path / "film.nc")
    group = xr.open_datatree(tmp_path / "film.nc")["conductance"].load()
    assert group["shape"].values.tolist() == ["silver(length=10 µm)", "silver(length=20 µm)"]
    assert group["length"].values.tolist() == [1e-5, 2e-5]
    registry = pint.UnitRegistry()
    wanted = {"number_density": "1/m**2", "mass_per_area": "kg/m**2", "sheet_resistance_err": "ohm", "length": "m"}
    assert all(registry(group[name].attrs["units"]) == registry(unit) for name, unit in wanted.items())
    assert cli("show", tmp_path / "film.nc", "conductance").out == cli("show", store, "conductance").out


def test_tables_speak_the_units_that_were_typed(store):
    table = cli("show", store, "conductance").out
    for text in (
        "box",
        "0.1 mm",
        "0.1 /µm²",
        "3 µg/cm²",
        "10 Ohm",
        "1 kΩ",
        "sheet_resistance (Ω/sq)",
        "transmittance (%)",
    ):
        assert text in table


def test_a_selection_in_lab_units_holds_for_each_shape(store):
    found = rows(store, "density=30 mg/m2", "junction_resistance=1000 ohm")
    assert [(row["box"], row["mass_per_area"], row["junction_resistance"]) for row in found] == [
        (10, 3e-5, 1e3),
        (5, 3e-5, 1e3),
    ]
    assert len(rows(store, "mass_per_area=25:45 mg/m²", "length=20um", "box=100 µm")) == 4
    assert len(rows(store, "shape=silver(length=0.01 mm)", "number_density=0.1/um2")) == 2


@pytest.mark.parametrize(
    ("selection", "message"),
    [
        ("density=31 mg/m²", "30 mg/m²"),
        ("box=1 Ω", "is a resistance"),
        ("mass_per_area=3", "needs a unit"),
        ("density=3", "is reduced"),
    ],
)
def test_a_selection_that_misses(store, selection, message):
    output = cli("show", store, "conductance", "--sel", selection)
    assert (output.code, message in output.err) == (2, True), output.err


def test_figures_speak_them_too(store):
    axes = sweep.plot(store, "conductance", sel="length=20 µm").axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("number density [/µm²]", "sheet resistance [Ω/sq]")
    assert axes.lines[0].get_xdata().max() == pytest.approx(0.1214, abs=1e-4)
    light = sweep.plot(
        store, "conductance", x="sheet_resistance", y="transmittance", by="length", sel="junction_resistance=10"
    ).axes[0]
    assert light.get_ylabel() == "transmittance [%]"
    assert 80 < light.get_ylim()[0] < light.get_ylim()[1] < 100


def test_the_loading_for_a_resistance(store):
    labels = {"shape": "silver(length=20 µm)", "junction_resistance": "10 Ω"}
    needed = sweep.density_for(store, "0.015 kΩ/sq", **labels)
    assert needed.density == sweep.density_for(store, 15, **labels).density
    assert needed.in_si["number_density"] == pytest.approx(needed.density / 20e-6**2)
    output = cli(
        "infer", store, "--resistance", "15 ohm", "--sel", "length=20um", "--junction-resistance", 10, "--json"
    )
    assert json.loads(output.out)["mass_per_area"] == needed.in_si["mass_per_area"]
    with pytest.raises(sweep.InputError, match=r"1 kΩ/sq is outside the simulated range, 0\.0\d+ kΩ/sq"):
        sweep.density_for(store, "1 kΩ/sq", **labels)


def test_a_store_takes_further_values_of_a_list_but_no_other_wire(store, run, tmp_path):
    grown = shutil.copytree(store, tmp_path / "grown.zarr")
    longer = write(tmp_path / "longer.toml", STORE.replace('"20 um"]', '"20 um", "15 um"]'))
    assert_same_results(run(longer, grown), sweep.compute(longer))
    output = cli("run", write(tmp_path / "other.toml", STORE.replace("50 nm", "60 nm")), "-o", grown)
    assert (output.code, "Give it another name" in output.err) == (2, True)


def test_the_sample_store_opens_and_grows(run, tmp_path):
    shutil.unpack_archive(ROOT / "tests/data/format2-lab-units.zip", sample := tmp_path / "sample.zarr")
    published, derived = xr.open_datatree(sample).load(), sweep.merge([sample], tmp_path / "derived")
    for name, group in published.children.items():
        assert_keeps(derived[name], group)
        assert derived[name].attrs["typed_units"] == group.attrs["typed_units"]
    assert np.isfinite(published["conductance"]["gauge_factor"]).any()
    (kept,) = json.loads(published.attrs["configs"])
    more = write(tmp_path / "more.toml", kept.replace("trials = 4", "trials = 6"))
    grown, fresh = run(more, sample), sweep.compute(more)
    assert set(grown.children) == set(fresh.children) == {"threshold", "conductance"}
    xr.testing.assert_identical(grown["threshold"].to_dataset(), fresh["threshold"].to_dataset())
    # A later solver may round σ otherwise.
    xr.testing.assert_allclose(grown["conductance"].to_dataset(), fresh["conductance"].to_dataset(), rtol=1e-6)
