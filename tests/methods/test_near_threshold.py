"""Finite and wrapping clusters apart, a threshold in other terms, and the exponents."""

import functools
import json
import shutil

import networkx as nx
import numpy as np
import pytest
from support import ROOT, McTrials, assert_agrees, assert_honest_errors, assert_same_results, cli, one_group

import sweep
from sweep.observables.clusters.counts import EXTENT_UNIT
from sweep.shapes.excluded import mean_contacts
from sweep.shapes.labels import parse_shape

pytestmark = pytest.mark.thorough

DISKS = 1.12808737

simulate = functools.partial(one_group, "mc", r_max=0)


def walk_clusters(positions, contacts, box):
    """Each cluster's unwrapped positions, or its size if it wraps."""
    graph = nx.empty_graph(len(positions))
    graph.add_edges_from(contacts)
    for members in nx.connected_components(graph):
        start = min(members)
        placed = {start: positions[start]}
        for i, j in nx.bfs_edges(graph, start):
            placed[j] = placed[i] + (positions[j] - positions[i] + box / 2) % box - box / 2
        wraps = any(np.abs(placed[i] - placed[j]).max() > box / 2 for i, j in graph.subgraph(members).edges)
        yield len(members) if wraps else np.array(list(placed.values()))


@pytest.mark.parametrize(
    ("label", "density", "box"),
    [("stick", 5.6, 7.0), ("disk", 1.1, 9.0), ("sphere", 0.34, 6.0), ("spherocylinder(aspect=40)", 0.017, 2.4)],
)
def test_counts_equal_a_walk_through_each_cluster(label, density, box):
    simulation = McTrials(parse_shape(label), box, density, 1)
    wrapping = 0
    for trial in range(0, 60, 4):
        counts = simulation.run(range(trial, trial + 1))
        contacts = simulation.linker.contacts(simulation.particles)[:2].T.tolist()
        clusters = list(walk_clusters(simulation.particles.positions(), contacts, box))
        finite = [cluster for cluster in clusters if not isinstance(cluster, int)]
        extent = sum(((cluster[:, None] - cluster) ** 2).sum() / 2 for cluster in finite)
        assert counts.contacts[0] == len(contacts)
        assert counts.finite[0] == sum(map(len, finite))
        assert counts.finite_squares[0] == sum(len(cluster) ** 2 for cluster in finite)
        assert counts.extent[0] / EXTENT_UNIT == pytest.approx(extent, rel=1e-6, abs=1e-3)
        wrapping += len(finite) < len(clusters)
    assert 0 < wrapping < 15


def test_xi_is_the_second_moment_of_p():
    point = simulate(shape="disk", density=0.5, box=100, trials=200, r_max=30)
    weights = 0.5 * 4 / np.pi * 2 * np.pi * point.r**3 * 0.1 / 4 / point.S
    assert_agrees((weights * point.P).sum(), (weights * point.P_err).sum(), point.xi**2, 2 * point.xi * point.xi_err)
    assert (point.S_finite, point.strength, point.xi_trials, point.percolating) == (point.S, 0, 200, False)


@pytest.mark.parametrize(
    "label",
    [
        "stick",
        "sphere(size_sigma=0.3)",
        "stick(order=0.6)",
        "square(order=0.9)",
        "rectangle(aspect=3, order=0.5, alignment=cone)",
        "ellipse(aspect=4, order=0.7, size_sigma=0.2)",
        "discorectangle(aspect=5, order=1)",
        "spherocylinder(aspect=8, order=0.8, size_ratio=2, large_fraction=0.2)",
    ],
)
def test_contacts_equal_the_excluded_volume(label):
    shape = parse_shape(label)
    density = float(f"{0.7 * shape.density_scale:.2g}")
    point = simulate(shape=label, density=density, box=60 if shape.dimension == 2 else 12, trials=100)
    assert point.contacts_err < 0.01 * point.contacts
    assert_agrees(point.contacts, point.contacts_err, mean_contacts(shape, density))


def test_above_the_threshold_only_s_grows_with_the_box(run, tmp_path):
    config = {"mc": {"shape": "stick", "density": [5, 7], "box": [16, 48], "trials": 200, "r_max": 0}}
    mc = run(config, tmp_path / "store")["mc"].to_dataset().squeeze()
    small, large = (mc.sel(density=7, box=box) for box in (16, 48))
    assert large.S > 8 * small.S
    for name in ("S_finite", "strength", "xi"):
        assert_agrees(small[name], small[f"{name}_err"], large[name], large[f"{name}_err"])
    assert mc.percolating.values.tolist() == [[False, True]] * 2
    assert large.caveat.item().startswith("percolating: ")
    shown = cli("show", tmp_path / "store", "mc").out
    assert "S_finite" in shown
    rows = {tuple(line.split()[:2]): line for line in shown.splitlines()}
    assert "[1] the box is too small" in shown
    assert ("[1]" in rows["16", "5"], "[1]" in rows["16", "7"]) == (True, False)


def test_aligned_particles_that_wrap_only_along_their_director_do_not_percolate():
    point = simulate(shape="stick(order=0.99)", density=31, box=6, trials=60)
    assert point.wrapping > 0.65
    assert not point.percolating


@pytest.mark.parametrize("density", [5.0, 6.5])
def test_errors_match_the_scatter_over_seeds(density):
    runs = [simulate(seed, shape="stick", density=density, box=12, trials=300) for seed in range(50)]
    names = ["S_finite", "strength", "xi", "contacts"]
    values, errors = (np.array([[float(run[name + end]) for name in names] for run in runs]) for end in ("", "_err"))
    assert (values.std(axis=0, ddof=1) < 1.35 * np.sqrt(np.mean(errors**2, axis=0))).all()
    assert_honest_errors(values[:, 1::2], errors[:, 1::2])


def test_old_trials_enter_no_new_mean(run, tmp_path):
    shutil.unpack_archive(ROOT / "tests/data/format2.zip", store := tmp_path / "old.zarr")
    old = sweep.open(store)["mc"].to_dataset().squeeze().sel(density=2)
    assert np.isnan([old.S_finite, old.strength, old.xi, old.contacts, old.contacts_err]).all()
    more = {"mc": {"shape": "stick", "density": 2, "box": 8, "trials": 70, "r_max": 2, "r_step": 0.5}}
    mixed = run(more, store)["mc"].to_dataset().squeeze().sel(density=2)
    counts = McTrials(parse_shape("stick"), 8.0, 2.0, 1).run(range(30, 70))
    assert (mixed.trials, mixed.S_finite_trials, mixed.xi_trials) == (70, 40, 40)
    assert mixed.contacts == 2 * counts.contacts.sum() / counts.particles.sum()
    assert_same_results(sweep.merge([store], tmp_path / "copy"), sweep.open(store))


def test_thresholds_in_other_terms():
    result = sweep.compute({"threshold": {"shape": ["disk", "stick"], "box": [8, 16], "trials": 4000}})["threshold"]
    # Mertens and Moore give 0.67634831 for disks; the contacts are 4 and 2/π times their thresholds.
    assert_agrees(result["covered_fraction_c"][0], result["covered_fraction_c_err"][0], 0.67634831)
    assert result["covered_fraction_c"][1] == 0
    assert_agrees(result["contacts_c"], result["contacts_c_err"], [4 * DISKS, 2 / np.pi * 5.6372858])


def test_with_a_core_these_terms_are_measured():
    config = {"threshold": {"shape": ["disk(core=0.001)", "disk(core=0.7)"], "box": [10, 20], "trials": 32}}
    thin, thick = (sweep.compute(config)["threshold"].to_dataset().isel(shape=k) for k in (0, 1))
    assert_agrees(thin.covered_fraction_c, thin.covered_fraction_c_err, 0.67634831)
    assert_agrees(thin.contacts_c, thin.contacts_c_err, 4 * DISKS, 0.01)
    assert 1 - np.exp(-thick.density_c) + 0.1 < thick.covered_fraction_c < thick.density_c
    point = simulate(shape="disk(core=0.7)", density=float(thick.density_c), box=20)
    assert_agrees(thick.contacts_c, thick.contacts_c_err, point.contacts, point.contacts_err)


@pytest.fixture(scope="module")
def critical(client, tmp_path_factory):
    store = tmp_path_factory.mktemp("critical") / "critical.zarr"
    disks = {"shape": "disk", "density": DISKS, "box": [8, 16, 32, 64], "trials": 8000, "r_max": 0}
    sticks = {"shape": "stick", "density": [5.55, 5.6, 5.65, 5.7], "box": [6, 12, 24], "trials": 3000, "r_max": 0}
    sweep.run({"mc": [disks, sticks]}, store, client, progress=False)
    return store


@pytest.mark.slow
@pytest.mark.parametrize("shape", ["disk", "stick"])
def test_exponents_in_the_plane(critical, shape):
    found = json.loads(cli("exponents", critical, "--shape", shape, "--json").out)
    names = ["beta_over_nu", "gamma_over_nu", "fractal_dimension"]
    errors = [found[f"{name}_err"] for name in names]
    assert max(errors) < 0.008
    assert_agrees([found[name] for name in names], errors, [5 / 48, 43 / 24, 91 / 48], limit=3)
    assert found["warnings"] == []


def test_exponents_off_the_threshold_warn_or_are_refused(critical):
    assert "check ρ_c" in sweep.exponents(critical, "stick", density_c=5.69).attrs["warnings"]
    at, beside = (sweep.exponents(critical, "disk", density_c=value) for value in (DISKS, 1.134))
    assert beside.gamma_over_nu_err > 1.5 * at.gamma_over_nu_err
    for arguments, message in [([], "--shape"), (["--shape", "disk", "--density-c", 1.3], "two or more boxes")]:
        output = cli("exponents", critical, *arguments)
        assert (output.code, message in output.err) == (2, True)


def test_the_report_shows_the_collapse(critical, tmp_path):
    sweep.report(critical, tmp_path / "report.html", figures="svg")
    figures = {path.stem for path in (tmp_path / "report-figures").iterdir()}
    assert {"disk-scaling", "stick-scaling", "stick-through-threshold"} <= figures
    assert "91/48" in (tmp_path / "report.html").read_text()
