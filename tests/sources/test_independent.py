"""Cores that may overlap."""

import numpy as np
import pytest
from support import assert_agrees

import sweep
from sweep.shapes.labels import parse_shape

OVERLAPPING = "disk(core=0.5, placement=independent)"


@pytest.mark.parametrize(
    ("given", "label"),
    [
        ("disk(placement=independent)", "disk"),
        ("disk(core=0, placement=equilibrium)", "disk"),
        ("disk(core=0.5, placement=Equilibrium)", "disk(core=0.5)"),
        ("Disk(placement = Independent, core = .5)", OVERLAPPING),
    ],
)
def test_the_usual_placement_is_left_out_of_the_label(given, label):
    assert parse_shape(given).label == label


@pytest.mark.parametrize(
    ("method", "section", "name"),
    [
        ("mc", {"density": 1, "box": 12, "trials": 8, "r_max": 2}, "P"),
        ("threshold", {"box": [6, 9], "trials": 100}, "density_c"),
        ("virial", {"samples": 5000}, "C"),
        ("conductance", {"density": 2, "box": 8, "trials": 24}, "sigma"),
    ],
)
def test_without_tunnelling_the_core_changes_nothing(method, section, name):
    group = sweep.compute({method: section | {"shape": ["disk", OVERLAPPING]}})[method]
    assert group.placement.values.tolist() == ["independent"] * 2
    for variable in (name, f"{name}_err"):
        np.testing.assert_allclose(
            group[variable].sel(shape=OVERLAPPING), group[variable].sel(shape="disk"), rtol=1e-12
        )
    if method == "threshold":
        assert group.core_fraction_c.sel(shape=OVERLAPPING) == pytest.approx(group.density_c[0].item() / 4)


def test_only_a_group_that_sets_it_has_the_coordinate():
    section = {"density": 0.3, "box": 5, "trials": 1, "r_max": 0}
    assert "placement" not in sweep.compute({"mc": section | {"shape": ["disk", "disk(core=0.5)"]}})["mc"].coords


def test_a_trial_tunnels_as_its_junctions_say():
    """Kirchhoff's laws, solved densely from the snapshot's centres alone."""
    section = {"shape": OVERLAPPING, "density": 2.5, "box": 5, "trials": 1, "tunnelling_length": 0.2}
    tree = sweep.compute({"conductance": section})
    centres = sweep.snapshot(tree).positions
    apart = (centres - centres[:, None] + 2.5) % 5 - 2.5
    distances = np.linalg.norm(apart, axis=2)
    assert ((distances > 0) & (distances < 0.5)).sum() > 50
    links = np.exp(-2 * np.maximum(distances - 0.5, 0) / 0.2) * (distances <= 1)
    laplacian, drive = np.diag(links.sum(axis=1)) - links, (links * apart[..., 0]).sum(axis=1)
    power = (links * apart[..., 0] ** 2).sum() / 2 - drive @ np.linalg.pinv(laplacian, rcond=1e-12) @ drive
    assert tree["conductance"].sigma_along.item() == pytest.approx(power / 25, rel=1e-5)


@pytest.mark.parametrize("electrodes", ["periodic", "bars"])
def test_a_shell_that_is_thick_enough_plays_no_part_and_a_thin_one_is_flagged(electrodes):
    def film(core):
        shape = f"disk(core={core}, placement=independent)"
        section = {"density": 0.8 / core**2, "tunnelling_length": 0.2 * core, "box": 16 * core, "trials": 150}
        tree = sweep.compute({"conductance": section | {"shape": shape, "electrodes": electrodes}})
        return tree["conductance"].to_dataset().squeeze()

    thick, thicker, thin = map(film, (0.45, 0.35, 0.8))
    assert thick.core_fraction.item() == pytest.approx(0.8)
    assert_agrees(thick.sigma, thick.sigma_err, thicker.sigma.item(), thicker.sigma_err.item())
    assert ["thin_shell" in own.flags.item() for own in (thick, thicker, thin)] == [False, False, True]
    assert 0.5 < thin.cutoff_bias / (1 - thin.sigma / thick.sigma) < 1.2


def test_overlapping_rods_may_be_aligned_and_denser_than_any_fluid():
    shape = "discorectangle(aspect=4, core=0.6, order=0.7, placement=independent)"
    section = {"shape": shape, "density": 2, "box": 5, "trials": 4, "tunnelling_length": 0.05, "wire_resistance": 1}
    found = sweep.compute({"conductance": section})["conductance"].to_dataset().squeeze()
    assert found.core_fraction > 1
    assert found.sigma_along > 1.5 * found.sigma_across


@pytest.mark.parametrize("method", ["cpy", "nncpt", "closure"])
def test_the_theories_name_the_shape_to_use(method):
    with pytest.raises(sweep.InputError, match=r"takes no placement.*use disk\."):
        sweep.compute({method: {"shape": OVERLAPPING, "density": 0.5}})


def test_an_unknown_placement_is_refused():
    with pytest.raises(sweep.InputError, match="Did you mean 'independent'"):
        parse_shape("disk(core=0.5, placement=independant)")
