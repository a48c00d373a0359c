"""cPY with disperse sizes. The reference values are from an independent solver, and good to about 1e-4."""

import numpy as np
import pytest
from cpy_checks import assert_cpy_meets_simulation, solve_cpy, third_coefficients
from support import assert_agrees

from sweep.shapes.labels import parse_shape

TWO = "size_ratio=4, large_fraction=0.1"
OF_STICKS = [1, 2.5, 5, 9.6]


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("label", "n_max", "densities", "sizes"),
    [
        ("sphere(size_sigma=0.3)", 0, [0.1, 0.2, 0.3, 0.4], [2.228757, 5.867962, 19.29853, 109.6503]),
        ("disk(size_sigma=0.3)", 0, [0.25, 0.5, 1, 1.5], [2.53981, 5.9550, 26.795, 103.05]),
        ("stick(size_sigma=0.3)", 0, OF_STICKS, [1.92305, 6.08283, 42.5769, 1133.80]),
        ("stick(size_sigma=0.3)", 4, OF_STICKS, [1.90351, 5.7056, 36.432, 877.1]),
        (f"stick({TWO})", 0, OF_STICKS, [1.76983, 6.85671, 88.3943, 5764.70]),
        (f"stick({TWO})", 12, OF_STICKS, [1.71578, 5.3669, 44.680, 1620.6]),
    ],
)
def test_known_values(label, n_max, densities, sizes):
    result = solve_cpy(shape=label, n_max=n_max, density=densities, r_max=0)
    np.testing.assert_allclose(result.S, sizes, rtol=1e-4)
    assert "low_resolution" not in " ".join(result.flags.values)
    if label.startswith("stick") and n_max == 0:  # S is up to 99% too high at density 5
        assert (result.flags[1:] == "low_n_max").all()


@pytest.mark.parametrize(("label", "third"), [("stick(size_sigma=0.3)", -0.102624), (f"stick({TWO})", 0.013643)])
def test_the_sampled_third_coefficient(label, third):
    assert_agrees(*third_coefficients(label, 0)[1:], third)


def closed_form(shape, density):
    moments = [density * shape.size_moment(power) / shape.size_moment(3) for power in range(5)]
    factors = {0: 1, 2: 3 * (moments[1] + moments[0] * moments[4]) / (1 - 2 * density), 3: moments[0]}
    return sum(a * b * shape.size_moment(j + k) for j, a in factors.items() for k, b in factors.items())


@pytest.mark.thorough
@pytest.mark.parametrize(
    "label",
    [
        "sphere(size_sigma=0.6)",
        "sphere(size_ratio=10, large_fraction=0.001)",
        f"spherocylinder(aspect=1, {TWO})",
        pytest.param("sphere(size_sigma=1.5)", marks=pytest.mark.slow),
        pytest.param("sphere(size_ratio=30, large_fraction=4e-5)", marks=pytest.mark.slow),
    ],
)
def test_spheres_match_their_closed_form(label):
    result = solve_cpy(shape=label, n_max=2, density=[0.1, 0.3, 0.45, 0.52], r_max=0)
    np.testing.assert_allclose(result.S[:3], closed_form(parse_shape(label), result.density.values[:3]), rtol=2e-4)
    assert np.isinf(result.S[3])
    assert float(result.density_c) == pytest.approx(0.5, rel=1e-4)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("label", "density"), [("ellipse(aspect=3", 0.8), ("platelet(order=0", 1.5), ("sphere(core=0.6", 0.25)]
)
def test_nearly_equal_sizes_are_one_size(label, density):
    section = {"density": density, "n_max": 2, "r_max": 2, "r_step": 0.13}
    one, two = (solve_cpy(shape=label + end, **section) for end in (")", ", size_ratio=1.0001, large_fraction=0.3)"))
    np.testing.assert_allclose([two.S, two.density_c], [one.S, one.density_c], rtol=2e-5)
    for name in {"P", "C", "P_angle", "g"} & set(one):
        np.testing.assert_allclose(two[name], one[name], atol=1e-3, err_msg=name)


@pytest.mark.parametrize(
    ("label", "density", "box"),
    [
        ("disk(size_sigma=0.4)", 0.1, 300),
        (f"stick({TWO})", 0.4, 200),
        pytest.param("spherocylinder(aspect=4, size_sigma=0.3)", 0.02, 40, marks=pytest.mark.slow),
        pytest.param("disk(core=0.5, size_sigma=0.2)", 0.12, 100, marks=pytest.mark.slow),
    ],
)
def test_dilute_systems_agree_with_simulation(label, density, box):
    assert_cpy_meets_simulation(label, density, box, 8)


@pytest.mark.thorough
@pytest.mark.parametrize("label", ["disk(size_sigma=0.3)", "disk(core=0.5, size_sigma=0.3)"])
def test_the_classes_leave_no_steps_in_the_curves(label):
    result = solve_cpy(shape=label, density=0.4, r_step=0.01)
    assert abs(result.P.diff("r", 2)).max() < 3e-3  # a step would be about 0.1
    pairs = (result.P * result.get("g", 1)).fillna(0) * 2 * np.pi * result.r
    assert 1 + 0.4 / parse_shape(label).measure * float(pairs.integrate("r")) == pytest.approx(
        float(result.S), rel=3e-4
    )


def test_the_classes_leave_no_steps_in_the_angle():
    """For one pair of classes, nearly round bodies go from never touching to always within a narrow range of r."""
    result = solve_cpy(shape="ellipse(aspect=1.1, size_sigma=0.4)", n_max=2, density=0.5, r_max=2, resolution=0.6)
    assert abs(result.P_angle - result.P).max() < 3e-3


def test_sizes_that_the_classes_cannot_follow_are_flagged():
    result = solve_cpy(shape="stick(size_sigma=1.5, size_cut=6)", n_max=0, density=3, r_max=0, resolution=0.5)
    assert "low_resolution" in result.flags.item()
    assert "try resolution 1" in result.caveat.item()
