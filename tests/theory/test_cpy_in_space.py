"""cPY of bodies of revolution. The reference values are from an independent solver, and good to about 1e-6."""

import dataclasses

import numpy as np
import pytest
from cpy_checks import assert_cpy_meets_simulation, solve_cpy, third_coefficients
from support import assert_agrees, cli, write

import sweep
from sweep.bodies import BODIES

# aspect, n_max: the densities, S there, the pole and C⁺₃
RODS = {
    (2, 0): ([0.1, 0.2, 0.25], [2.738106, 9.808847, 22.72064], 0.381487, -34.878),
    (2, 4): ([0.1, 0.2, 0.25], [2.681107, 9.054643, 19.92392], 0.391222, -37.247),
    (10, 0): ([0.025, 0.05, 0.065], [2.245961, 11.41205, 142.1460], 0.0718847, -82.527),
    (10, 4): ([0.025, 0.05, 0.065], [2.122947, 7.610539, 35.77987], 0.0787615, -142.208),
    (10, 8): ([0.025, 0.05, 0.065], [2.109950, 7.345762, 32.35011], 0.0795598, -150.567),
    (10, 12): ([0.025, 0.05, 0.065], [2.108764, 7.321571, 32.03987], 0.0796436, -151.351),
    (20, 8): ([0.01, 0.02, 0.03], [1.707658, 4.023616, 32.22429], 0.0347535, -308.89),
}


@pytest.mark.thorough
@pytest.mark.parametrize(("aspect", "n_max"), RODS)
def test_spherocylinders(aspect, n_max):
    (densities, sizes, pole, third), label = RODS[aspect, n_max], f"spherocylinder(aspect={aspect})"
    result = solve_cpy(shape=label, n_max=n_max, density=densities, r_max=0)
    np.testing.assert_allclose([*result.S, result.density_c], [*sizes, pole], rtol=1e-4)
    truncated, exact, error = third_coefficients(label, n_max)
    assert truncated == pytest.approx(third, rel=1e-4)
    assert_agrees(exact, error, *{2: (-37.246, 0.014), 10: (-151.13, 0.04), 20: (-329.84, 0.11)}[aspect])


def test_aspect_1_gives_the_spheres_closed_form():
    section = {"density": [0, 0.1, 0.3, 0.49, 0.51], "r_max": 3, "r_step": 0.3}
    rods, spheres = (solve_cpy(shape=label, **section) for label in ("spherocylinder(aspect=1)", "sphere"))
    below = rods.density.values[:-1]
    np.testing.assert_allclose(rods.S, [*((1 + below) ** 4 / (1 - 2 * below) ** 2), np.inf], rtol=1e-5)
    assert float(rods.density_c) == pytest.approx(0.5, abs=1e-6)
    assert abs(rods.P_angle - spheres.P).max() < 1e-4
    assert (rods.flags == "").all()


def test_platelets_follow_the_virial_series():
    virial = sweep.compute({"virial": {"shape": "platelet", "samples": 2e6}})["virial"].to_dataset().squeeze()
    result = solve_cpy(shape="platelet", n_max=8, density=[0.004, 0.008, 0.012], r_max=0)
    coefficients = np.polynomial.polynomial.polyfit(result.density, (1 - 1 / result.S) / result.density, 2)
    assert_agrees(virial.C[:2], virial.C_err[:2], coefficients[:2])
    assert_agrees(*third_coefficients("platelet", 8)[1:], float(virial.C[1]), float(virial.C_err[1]))


@pytest.mark.parametrize(
    ("label", "density", "box"),
    [pytest.param("platelet", 0.3, 40, marks=pytest.mark.slow), ("spherocylinder(aspect=5)", 0.02, 30)],
)
def test_dilute_systems_agree_with_simulation(label, density, box):
    assert_cpy_meets_simulation(label, density, box, 8)


def test_the_curves_integrate_to_the_mean_cluster_size():
    result = solve_cpy(shape="platelet", density=1.5, r_step=0.01)
    shells = 1.5 * 4 * np.pi * result.r**2
    assert float(1 + (shells * result.P).integrate("r")) == pytest.approx(float(result.S), rel=2e-4)
    assert float((shells * result.C).integrate("r")) == pytest.approx(1 - 1 / float(result.S), rel=5e-4)
    in_bins = -np.diff(np.cos(np.radians(np.arange(0, 91, 9))))
    np.testing.assert_allclose(result.P_angle.values @ in_bins, result.P, atol=1e-6)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("label", "pole"), [("spherocylinder(aspect=10)", 0.0796), pytest.param("platelet", 2.33, marks=pytest.mark.slow)]
)
def test_a_flag_bounds_what_n_max_leaves(label, pole):
    result = solve_cpy(shape=label, n_max=[0, 2, 4, 12], density=pole * np.array([0.2, 0.6, 0.85]), r_max=1.5)
    converged = result.sel(n_max=12)
    assert (converged.flags == "").all()
    assert (result.flags.sel(n_max=0) == "low_n_max").all()
    for n_max in (0, 2, 4):
        own = result.sel(n_max=n_max)
        misses = [abs(own.S / converged.S - 1), abs(own.P_angle - converged.P_angle).max(["r", "angle"])]
        misses.append(abs(own.density_c / converged.density_c - 1))
        for miss, tolerance, words in zip(
            misses, (0.02, 0.03, 0.01), ("S may", "P_angle may", "density_c may"), strict=True
        ):
            assert ((miss < tolerance) | own.caveat.astype(str).str.contains(words)).all(), (n_max, words)


def test_a_divergence_that_may_be_the_truncations_says_so():
    result = solve_cpy(shape="spherocylinder(aspect=10)", n_max=0, density=[0.075, 0.1], r_max=0)
    assert np.isinf(result.S).all()
    assert ["S may be over" in caveat for caveat in result.caveat.values] == [True, False]
    assert all("C⁺₃ lacks 4" in caveat and "density_c may be" in caveat for caveat in result.caveat.values)


def test_the_pole_has_an_n_max_only_where_it_depends_on_it():
    section = {"n_max": [0, 2], "density": 0.1, "r_max": 0}
    assert solve_cpy(shape=["sphere", "stick"], **section).density_c.dims == ("shape",)
    poles = solve_cpy(shape=["sphere", "spherocylinder(aspect=2)"], **section).density_c
    np.testing.assert_allclose(poles, [[0.5, 0.5], [0.381487, 0.3912]], rtol=3e-4)


def test_a_body_that_is_registered_later_is_taken(monkeypatch):
    monkeypatch.setitem(BODIES, "coin", dataclasses.replace(BODIES["platelet"], name="coin", aliases=()))
    sizes = solve_cpy(shape=["coin", "platelet"], density=1, n_max=2, r_max=0).S
    assert sizes[0] == sizes[1] > 1


def test_what_would_not_fit_is_refused_in_the_dry_run(tmp_path):
    config = '[cpy]\nshape = "platelet(size_sigma=1)"\ndensity = 1\nn_max = 40\nresolution = 4\n'
    output = cli("run", write(tmp_path / "large.toml", config), "-o", tmp_path / "store", "--dry-run")
    assert output.code == 2
    assert "of memory" in output.err
    assert "a lower n_max" in output.err
