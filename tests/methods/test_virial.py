"""Reference values: the paper's Table I, and an independent integration for the stick Padé pole."""

import itertools
import math

import networkx
import numpy as np
import pytest
from scipy import special, stats
from support import assert_agrees, assert_honest_errors

import sweep
from sweep.shapes.labels import parse_shape
from sweep.theory import virial


def integrate(shape, samples=1e6, seed=1, **more):
    return (
        sweep.compute({"seed": seed, "virial": {"shape": shape, "samples": samples, **more}})["virial"]
        .to_dataset()
        .squeeze("shape")
    )


def test_sticks():
    result = integrate("stick", 1e7)
    assert_agrees(result.C, result.C_err, [2 / np.pi, -0.15641, 0.00548], [0, 2e-5, 2e-5])
    found = result.sel(approximation=["second", "fourth", "pade"])
    assert_agrees(found.density_c, found.density_c_err, [np.pi / 2, 24.0, 3.867], [0, 0.1, 0.001])
    assert result.root.values.tolist() == ["found", "no real root", "found", "found", "found"]


def test_disks():
    result = integrate("disk", 1e7, density=[0.1, 0.5])
    assert_agrees(result.C, result.C_err, [4, -9.38405, 19.9085])
    found = result.sel(approximation=["second", "fourth", "pade"])
    assert_agrees(found.density_c, found.density_c_err, [0.25, 0.326838, 0.74874])
    third = result.sel(approximation="third", density=0.1)
    assert_agrees(third.S, third.S_err, 1 / (1 - 0.4 + 0.0938405))
    assert np.isnan(result.S.sel(approximation="second", density=0.5))


def excluded_measure(shape):
    """Of two convex bodies at random orientations, by the kinematic formula."""
    width = shape.width
    if shape.dimension == 3:
        core = 1 - width
        return 4 * np.pi / 3 * width**3 + 2 * np.pi * core * width**2 + np.pi / 2 * core**2 * width
    area, perimeter = {
        "ellipse": (np.pi * width / 4, 2 * special.ellipe(1 - width**2)),
        "discorectangle": (width * (1 - width) + np.pi * width**2 / 4, 2 * (1 - width) + np.pi * width),
    }.get(shape.name, (width, 2 + 2 * width))
    return 2 * area + perimeter**2 / (2 * np.pi)


@pytest.mark.parametrize(
    "label",
    ["square", "sphere"]
    + [
        f"{kind}(aspect={aspect})"
        for kind in ("rectangle", "ellipse", "discorectangle", "spherocylinder")
        for aspect in (1, 4, 1000)
    ],
)
def test_the_second_coefficient_is_the_excluded_measure(label):
    shape, second = parse_shape(label), integrate(label, 3e5).sel(order=2)
    assert_agrees(second.C, second.C_err, excluded_measure(shape) / shape.measure)


def test_aligned_squares_are_exact():
    result = integrate("aligned_square")
    assert float(result.C[0]) == pytest.approx(4, abs=1e-12)
    assert_agrees(result.C[1], result.C_err[1], -9)  # the square of the hard-rod integral, 3


def test_dispersity_and_alignment():
    mixture = integrate("stick(size_ratio=3, large_fraction=0.25)").sel(order=2)
    assert_agrees(mixture.C, mixture.C_err, 2 / np.pi / (0.75 * 4 / 9 + 0.25 * 4))
    cone, width = integrate(f"stick(order={2 / np.pi}, alignment=cone)").sel(order=2), np.pi / 2
    assert_agrees(cone.C, cone.C_err, 2 * (width - np.sin(width)) / width**2)


def test_the_series_of_a_mixture_equals_simulation():
    shape = "disk(size_ratio=2, large_fraction=0.3)"
    theory = integrate(shape, density=0.03).sel(approximation="pade").squeeze()
    simulated = sweep.compute({"mc": {"shape": shape, "density": 0.03, "box": 2000, "trials": 60, "r_max": 0}})["mc"]
    assert_agrees(theory.S, theory.S_err, simulated["S"].item(), simulated["S_err"].item())


def test_graph_weights_equal_the_definition_on_every_contact_graph():
    """s₃ = ½ ∫ Σ_A ±[1 and 2 are joined through A]. Averaged over labellings, the integrands must be equal."""
    patterns = ["01 12 23", "01 12 23 02", "01 12 23 03", "01 12 23 03 02", "01 12 23 03 02 13"]
    orders = list(itertools.permutations(range(4)))
    for present in itertools.product([False, True], repeat=6):
        graph = networkx.empty_graph(4)
        graph.add_edges_from(itertools.compress(itertools.combinations(range(4), 2), present))
        definition = np.mean(
            [
                sum(
                    (-1) ** len(via) * networkx.has_path(graph.subgraph([a, b, *via]), a, b)
                    for via in ((), (c,), (d,), (c, d))
                )
                for a, b, c, d in orders
            ]
        )
        integrands = [
            np.mean(
                [
                    math.prod(graph.has_edge(order[int(i)], order[int(j)]) for i, j in pattern.split())
                    for order in orders
                ]
            )
            for pattern in patterns
        ]
        assert virial.size_series(np.array([0, 0, 0, *integrands]), False)[2] == pytest.approx(definition / 2)


def test_errors_match_the_scatter_over_seeds():
    runs = [integrate("stick", 5e4, seed, density=1) for seed in range(50)]
    assert_honest_errors(
        *([[*run["C" + end].values, run["density_c" + end].values[3]] for run in runs] for end in ("", "_err"))
    )


@pytest.mark.parametrize(
    ("shape", "threshold", "plain"),
    [
        ("stick(size_sigma=0.6)", np.pi / 2, 2.201320),
        ("stick(order=0.6)", 1.96674, 2.08310),
        ("disk(size_ratio=4, large_fraction=0.1)", 0.197948, 0.298329),
        ("spherocylinder(aspect=20, size_sigma=0.3)", 0.021737, 0.026331),
        ("platelet", 8 / np.pi**2, 8 / np.pi**2),
    ],
)
def test_the_eigenvalue(shape, threshold, plain):
    """The values are from an independent calculation."""
    result = integrate(shape, density=[1e-6, 0.999 * threshold, 1.001 * threshold])
    own, second = result.sel(approximation="eigenvalue"), result.sel(approximation="second")
    assert (float(own.density_c), float(own.density_c_err)) == (pytest.approx(threshold, rel=2e-5), 0)
    assert_agrees(second.density_c, second.density_c_err, plain)
    assert float(own.S[0] - 1) == pytest.approx(1e-6 / plain, rel=2e-4)
    assert own.S[1] > 300
    assert np.isnan(own.S[2])


def test_the_eigenvalue_of_aligned_disperse_rods_is_that_of_a_dense_matrix():
    shape, count = parse_shape("spherocylinder(aspect=10, size_sigma=0.3, order=0.7)"), 1500
    uniform = stats.qmc.Sobol(3, rng=1).random(2048)[:count]
    length, tilt, turn = shape.sizes(uniform[:, 0]), shape.tilts(uniform[:, 1]), 2 * np.pi * uniform[:, 2]
    axes = np.column_stack([np.cos(tilt), np.sin(tilt) * np.cos(turn), np.sin(tilt) * np.sin(turn)])
    spine, width = 0.9 * length, 0.1 * np.add.outer(length, length) / 2
    sine = np.sqrt(np.abs(1 - (axes @ axes.T) ** 2))
    onsager = 2 * width * np.outer(spine, spine) * sine + np.pi * width**2 * (
        np.add.outer(spine, spine) + 4 / 3 * width
    )
    found = integrate(shape.label, 2000).density_c.sel(approximation="eigenvalue")
    assert float(found) == pytest.approx(shape.measure * count / np.linalg.eigvalsh(onsager)[-1], rel=5e-3)


def test_the_eigenvalue_with_cores():
    label = "sphere(core=0.5, size_ratio=3, large_fraction=0.2"
    hard, free, ideal = (
        integrate(shape, 2000).density_c.sel(approximation="eigenvalue").item()
        for shape in (label + ")", label + ", placement=independent)", label.replace("0.5", "0") + ")")
    )
    assert free == ideal == pytest.approx(hard * (1 - 0.5**3))
