"""Reference values are from an independent simulation of ideal disks, with a ring from 5 to 8."""

import functools
import shutil

import numpy as np
import pytest
import shapely
import xarray as xr
from support import (
    ROOT,
    McTrials,
    assert_agrees,
    assert_honest_errors,
    assert_keeps,
    assert_same_results,
    cli,
    one_group,
    write,
)

import sweep
from sweep.neighbors.system import ListedSystem
from sweep.observables.closure.rings import members_in_ring, nearest_neighbors
from sweep.shapes.labels import parse_shape

measure = functools.partial(one_group, "closure")


@pytest.mark.parametrize(
    ("density", "closure", "integral", "error", "papers"),
    [(0.5, [1.031, 1.195, 1.115, 0.765], 0.9588, 0.0005, 0.859), (1, [1.009, 1.040, 0.980, 0.801], 0.9999, 0.0002, 1)],
)
def test_disks(density, closure, integral, error, papers):
    point = measure(shape="disk", density=density, box=128, trials=100)
    bins = point.sel(t=[0.05, 0.45, 0.75, 0.95])
    assert_agrees(bins.c, bins.c_err, closure, 0.005)
    assert_agrees(point.K, point.K_err, integral, error)
    assert float((point.omega * point.c).sum() * 0.1) == pytest.approx(float(point.K))
    assert float(point.K_theory) == pytest.approx(papers, abs=1e-3)
    assert point.caveat == ""


@pytest.mark.parametrize(("shape", "density", "box"), [("stick", 4, 40), ("disk", 0.7, 60), ("sphere", 0.25, 17)])
def test_ideal_neighbors_follow_the_exact_distribution(shape, density, box):
    point = measure(shape=shape, density=density, box=box, trials=60)
    point = point.sel(t=point.omega > 0)
    assert point.sizes["t"] == (5 if shape == "stick" else 10)
    assert_agrees(point.omega, point.omega_err, point.omega_theory)


def test_cores_keep_neighbors_away():
    point = measure(shape="sphere(core=0.55)", density=0.25, box=10, ring_inner=2, ring_outer=4)
    assert point.c.sel(t=slice(0.5)).isnull().all()
    assert (point.omega.sel(t=slice(0.5)) == 0).all()
    np.testing.assert_allclose(point.omega, point.omega_theory, rtol=0.04)  # the theory's is good to a few percent
    assert point.equilibrated
    assert point.K_shell > point.K_theory


@pytest.mark.parametrize(("label", "density", "box"), [("stick", 5, 6.5), ("disk", 1, 6.1), ("sphere", 0.3, 6.5)])
def test_against_brute_force(label, density, box):
    simulation = McTrials(parse_shape(label), box, density, 3)
    particles, linker = simulation.draw(0), simulation.linker
    positions, bodies, contacts = particles.positions(), particles.poses(), linker.contacts(particles)
    apart = (positions - positions[:, None] + box / 2) % box - box / 2
    distance, labels = np.linalg.norm(apart, axis=2), linker.label(particles)
    expected = ((distance > 1.5) & (distance < 3) & (labels == labels[:, None])).sum(axis=1)
    assert expected.sum() > 100
    assert (members_in_ring(particles, labels, 1.5, 3) == expected).all()
    t = np.where(np.eye(len(labels), dtype=bool) | (distance > 1), np.inf, distance)
    if label == "stick":
        halves = np.stack([-bodies[:, :2], bodies[:, :2]], axis=1) / 2
        for i, j in np.argwhere(np.isfinite(t)):
            crossing = shapely.LineString(halves[i]).intersection(shapely.LineString(halves[j] + apart[i, j, :2]))
            t[i, j] = np.inf if crossing.is_empty else np.hypot(crossing.x, crossing.y)
    configuration = ListedSystem(particles.shape, particles.grid.sides, positions, bodies, contacts)
    neighbors, found = nearest_neighbors(configuration)
    np.testing.assert_allclose(found, t.min(axis=1), atol=1e-5)
    assert (neighbors == t.argmin(axis=1))[np.isfinite(found)].all()


def test_errors_match_the_scatter_over_seeds():
    section = {"shape": "disk", "density": 0.7, "box": 30, "trials": 40, "ring_inner": 2, "ring_outer": 4}
    points = [measure(seed, **section).sel(t=0.55) for seed in range(60)]
    assert_honest_errors(
        *([[float(at[name + end]) for name in ("K", "c", "omega")] for at in points] for end in ("", "_err"))
    )


@pytest.mark.parametrize(
    ("density", "box", "caveat"),
    [(1e-9, 20, "few clusters"), (0.15, 40, "few clusters"), (1.0, 20, "their own images"), (1.5, 20, "percolating")],
)
def test_caveats(density, box, caveat):
    assert caveat in measure(shape="disk", density=density, box=box, trials=40).caveat.item()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('shape = "square"', "NNCPT has no theory for square"),
        ('shape = "disk"\nbox = 16', "larger than 16"),
        ('shape = "disk"\nring_inner = 9', "must exceed ring_inner"),
        ('shape = "disk"\nt_step = 0.3', "must divide 0.5"),
    ],
)
def test_refusals(keys, message, tmp_path):
    output = cli("run", write(tmp_path / "c.toml", f"[closure]\ndensity = 0.5\n{keys}"), "-o", tmp_path / "store")
    assert (output.code, message in output.err) == (2, True)


def test_the_stored_sample_opens_grows_and_is_drawn(run, tmp_path):
    shutil.unpack_archive(ROOT / "tests/data/format2-closure.zip", store := tmp_path / "sample.zarr")
    published, derived = xr.open_datatree(store).load(), sweep.merge([store], tmp_path / "derived")
    for name, group in published.children.items():
        assert_keeps(derived[name], group, but=["c_err"])
    assert not (derived["closure"].c_err < 0.9999 * published["closure"].c_err).any()  # sparse bins' have grown
    ring = {"box": 10, "trials": 40, "ring_inner": 2, "ring_outer": 4}
    config = {
        "task_seconds": 0.002,
        "closure": {"shape": ["disk", "disk(core=0.5)"], "density": 0.6} | ring,
        "mc": {"shape": "disk", "density": 1.2, "box": 10, "trials": 40, "r_max": 0},
    }
    assert_same_results(run(config, store), sweep.compute(config))
    sweep.report(store, tmp_path / "report.html", figures="svg")
    assert len(list((tmp_path / "report-figures").glob("*-closure.svg"))) == 2


def test_sparse_bins_have_errors_that_cover_the_truth():
    section = {"shape": "disk", "density": 0.6, "box": 24, "t_step": 0.002, "trials": 32}
    true = measure(0, **section | {"t_step": 0.1, "trials": 2000}).c.values.repeat(50)
    found = xr.concat([measure(seed, **section) for seed in range(1, 9)], "seed")
    assert (found.c < 0.1).sum() > 50
    assert np.nanmax(abs(found.c - true) / found.c_err) < 4
    assert (found.c_err.notnull() == found.c.notnull()).all()
