"""Reference values are from an independent quadrature."""

import numpy as np
import pytest
from scipy import integrate, stats
from support import McTrials, assert_agrees

import sweep
from sweep.shapes.labels import parse_shape
from sweep.theory.cpy.contact import Contact


@pytest.mark.parametrize(("shape", "threshold"), [("stick", 5.83152), ("disk", 1.00388), ("sphere", 0.38961)])
def test_thresholds(shape, threshold):
    assert sweep.NNCPT(shape).threshold() == pytest.approx(threshold, abs=6e-6)


def test_stored_results():
    result = sweep.compute({"nncpt": [{"shape": "stick", "density": [1, 3, 5, 6]}, {"shape": "sphere", "r_max": 0}]})[
        "nncpt"
    ]
    sticks = result.to_dataset().sel(shape="stick", density=[1, 3, 5, 6])
    np.testing.assert_allclose(sticks.S, [1.95072, 8.20643, 62.8198, np.inf], rtol=3e-6)
    np.testing.assert_allclose(sticks.kernel.integrate(["x", "y"]), sticks.K, rtol=0.02)
    assert sticks.P.sel(density=6).isnull().all()
    assert "our extension" in result["origin"].sel(shape="sphere").item()


def test_the_stick_kernel_integrates_to_k():
    theory, x, tilt = sweep.NNCPT("stick"), np.linspace(-1, 1, 2001), np.linspace(-np.pi / 2, np.pi / 2, 401)
    kernel = theory.kernel(5.0, x, np.sin(tilt)[:, None] / 2)
    total = integrate.simpson(integrate.simpson(kernel, x=x) * np.cos(tilt) / 2, x=tilt)
    assert total == pytest.approx(theory.kernel_integral(5.0), rel=1e-5)


@pytest.mark.parametrize(("shape", "density"), [("stick", 5.0), ("disk", 0.8)])
def test_pair_connectedness_solves_the_real_space_equation(shape, density):
    theory, grid = sweep.NNCPT(shape), np.linspace(0, 4.5, 1801)
    profile = theory.pair_connectedness(density, grid)
    radius, angle = (np.arange(400)[:, None] + 0.5) / 400, (np.arange(720) + 0.5) * np.pi / 360
    x, y = radius * np.cos(angle), radius * np.sin(angle)
    ring_weights = theory.kernel(density, x, y).mean(axis=1) * 2 * np.pi * radius[:, 0] / 400
    for r in (0.3, 0.8, 1.3, 3.0):
        convolution = ring_weights @ np.interp(np.hypot(x - r, y), grid, profile).mean(axis=1)
        contact = Contact(parse_shape(shape)).mean_at(np.array([r])).item()
        assert np.interp(r, grid, profile) == pytest.approx(contact + (1 - contact) * convolution, abs=5e-4)


def test_own_closure_and_distribution():
    # With a constant closure c, K = c (1 - exp(-2ρ/π)).
    assert sweep.NNCPT("stick", closure=lambda t, density: 1.05).threshold() == pytest.approx(np.pi / 2 * np.log(21))
    assert np.isnan(sweep.NNCPT("stick", closure=lambda t, density: 1).threshold())
    second_virial = sweep.NNCPT(
        "disk", closure=lambda t, density: 1, neighbor_distribution=lambda t, density: 8 * density * t
    )
    assert second_virial.threshold() == pytest.approx(0.25)


@pytest.mark.parametrize(
    ("label", "box", "density"), [("stick", 25.0, 3.0), ("disk", 50.0, 0.6), ("sphere", 14.0, 0.2)]
)
def test_the_neighbor_distribution_equals_simulation(label, box, density):
    simulation, fractions = McTrials(parse_shape(label), box, density, seed=1), []
    edges = np.linspace(0, 0.5 if label == "stick" else 1, 6)
    for trial in range(60):
        particles = simulation.draw(trial)
        contacts = simulation.linker.contacts(particles)[:2]
        i, j = np.concatenate([contacts, contacts[::-1]], axis=1)
        positions, axes = particles.positions(), particles.poses()[:, :3]
        d = (positions[j] - positions[i] + box / 2) % box - box / 2
        t = (
            np.abs(np.cross(d, axes[j])[:, 2] / np.cross(axes[i], axes[j])[:, 2])
            if label == "stick"
            else np.linalg.norm(d, axis=1)
        )
        nearest = np.full(particles.count, 9.0)
        np.minimum.at(nearest, i, t)
        fractions.append(np.histogram(nearest, edges)[0] / particles.count)
    distribution = sweep.NNCPT(label).neighbor_distribution
    expected = [integrate.quad(distribution, low, low + edges[1], args=(density,))[0] for low in edges[:-1]]
    assert_agrees(np.mean(fractions, axis=0), stats.sem(fractions), expected)
