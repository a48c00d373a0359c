"""Reference values are from an independent solver, converged to about 1e-5."""

import numpy as np
import pytest
from cpy_checks import assert_cpy_meets_simulation, solve_cpy
from scipy import special
from support import assert_agrees

import sweep
from sweep.shapes.labels import parse_shape
from sweep.theory.cpy.model import Model
from sweep.theory.quadrature import radial_waves

PLANAR = ["stick", "disk", "square", "rectangle(aspect=4)", "ellipse(aspect=2)", "discorectangle(aspect=5)"]


@pytest.mark.parametrize(
    ("n_max", "sizes"),
    [
        (0, [1.96727, 5.89054, 35.8491, 794.218, 14861.5, 97206.8]),
        (4, [1.96344, 5.78341, 34.0803, 727.970, 13213.1, 84736.0]),
        (20, [1.96243, 5.77122, 33.9278, 722.15, 13062.3, 83579]),
    ],
)
def test_sticks(n_max, sizes):
    result = solve_cpy(shape="stick", n_max=n_max, density=[1, 2.5, 5, 9.6, 14.1, 17], r_max=0)
    np.testing.assert_allclose(result.S, sizes, rtol=1e-4)
    assert (result.residual < 1e-8).all()
    assert np.isnan(result.density_c)


def test_disks():
    result = solve_cpy(shape="disk", density=[0.25, 0.5, 1, 1.5, 2])
    np.testing.assert_allclose(result.S, [2.52625, 5.73086, 24.5069, 91.8225, 323.019], rtol=1e-4)
    np.testing.assert_allclose(result.P.sel(r=slice(0, 1)), 1, atol=1e-12)
    assert (result.C.sel(r=slice(1.01, None)) == 0).all()


def test_profiles_of_sticks():
    result = solve_cpy(shape="stick", n_max=4, density=9.6)
    np.testing.assert_allclose(result.P.sel(r=[1.5, 2, 5]), [0.50704, 0.42046, 0.17831], atol=2e-5)
    np.testing.assert_allclose(result.P_angle.mean("angle"), result.P, atol=1e-12)
    assert float(9.6 * (2 * np.pi * result.r * result.C).integrate("r")) == pytest.approx(1 - 1 / 727.970, abs=5e-3)


def test_angles_agree_with_simulation_where_cpy_is_nearly_exact():
    assert_cpy_meets_simulation("stick", 0.5, 200, 20)


def test_spheres_match_their_closed_form_and_diverge_at_one_half():
    result = solve_cpy(shape="sphere", density=[0, 0.1, 0.3, 0.45, 0.49, 0.5, 0.6], r_max=0)
    below = result.density.values[:5]
    np.testing.assert_allclose(result.S[:5], (1 + below) ** 4 / (1 - 2 * below) ** 2, rtol=1e-5)
    assert float(result.density_c) == pytest.approx(0.5, abs=1e-6)
    assert np.isinf(result.S[5:]).all()
    assert (result.status == "done").all()


@pytest.mark.parametrize("label", PLANAR)
def test_low_densities_follow_the_virial_series(label):
    virial = sweep.compute({"virial": {"shape": label, "samples": 2e6}})["virial"].to_dataset().squeeze()
    densities = parse_shape(label).density_scale * np.array([0.002, 0.004, 0.006])
    result = solve_cpy(shape=label, n_max=20, density=densities, r_max=0)
    coefficients = np.polynomial.polynomial.polyfit(result.density, (1 - 1 / result.S) / result.density, 2)
    assert_agrees(virial.C[:2], virial.C_err[:2], coefficients[:2])


@pytest.mark.parametrize(
    ("label", "limit", "scale", "tolerance"),
    [
        ("ellipse(aspect=1)", "disk", 1, 1e-5),
        ("discorectangle(aspect=1)", "disk", 1, 1e-5),
        ("rectangle(aspect=1)", "square", 1, 1e-12),
        ("rectangle(aspect=1000)", "stick", 1e-3, 0.01),
    ],
)
def test_limits(label, limit, scale, tolerance):
    size = solve_cpy(shape=label, density=scale, r_max=0).S
    assert float(size) == pytest.approx(float(solve_cpy(shape=limit, density=1, r_max=0).S), rel=tolerance)


def test_bessel_functions_equal_scipy():
    x, orders = np.r_[0, np.geomspace(1e-8, 1, 20), np.linspace(1, 200, 500)], np.arange(0, 81, 2)[:, None]
    np.testing.assert_allclose(radial_waves(x, 2, 80), (-1.0) ** (orders // 2) * special.jv(orders, x), atol=1e-13)
    spherical = (-1.0) ** (orders // 2) * special.spherical_jn(orders, x)
    np.testing.assert_allclose(radial_waves(x, 3, 80), spherical, atol=1e-13)


@pytest.mark.parametrize(("label", "unit"), [("stick", 1), ("platelet", 0.18)])
def test_a_solution_does_not_depend_on_earlier_solves(label, unit):
    used, fresh = (Model(parse_shape(label), 2).solver for _ in range(2))
    used.solve(12.3 * unit), used.solve(6.9 * unit)
    assert (used.solve(7 * unit).direct == fresh.solve(7 * unit).direct).all()


def test_a_failed_solve_is_no_threshold_and_spares_the_other_points():
    with pytest.warns(UserWarning, match=r"1 point\(s\) of \[cpy\] failed"):
        result = solve_cpy(shape="stick", n_max=0, density=[5, 500], r_max=0)
    assert result.status.values.tolist() == ["done", "failed"]
    assert "not a threshold" in result.reason.values[1]
    assert np.isnan(result.S[1])
