import contextlib
import io

import freud
import networkx
import numpy as np
import perconet
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from support import McTrials

import sweep
from sweep.bodies.pairs import touching
from sweep.native.lanes import LANES, WIDE
from sweep.neighbors.cell_list import best_cell_list, find_contacts
from sweep.neighbors.forest import NEVER
from sweep.neighbors.linker import Linker
from sweep.neighbors.particles import Grid, Particles
from sweep.neighbors.searches import choose_search
from sweep.neighbors.sorting import sort_into
from sweep.observables.clusters.sizes import SIZE_EDGES
from sweep.shapes.labels import parse_shape

LABELS = [
    "stick", "disk", "aligned_square", "rectangle(aspect=4)", "ellipse(aspect=30)", "discorectangle(aspect=3)",
    "stick(size_sigma=0.2, order=0.7)", "disk(size_ratio=12, large_fraction=0.002)", "sphere",
    "spherocylinder(aspect=4)", "spherocylinder(aspect=100)", "spherocylinder(aspect=60, size_sigma=0.1, order=0.8)",
]  # fmt: skip


def brute_force(shape, positions, bodies, box):
    """Every touching pair, and the image in which it touches."""
    i, j = np.triu_indices(len(positions), 1)
    images = -np.round((positions[j] - positions[i]) / box)
    separation = np.pad(positions[j] - positions[i] + images * box, ((0, 0), (0, 3 - positions.shape[1])))
    hit = touching(shape.body, shape.width, separation, bodies[i], bodies[j])
    return np.column_stack([i, j])[hit], images[hit].astype(int)


def components(pairs, count):
    return sparse.csgraph.connected_components(sparse.coo_array((np.ones(len(pairs)), pairs.T), shape=(count, count)))[
        1
    ]


def wraps_by_walking(pairs, images, dimension):
    """Unroll a spanning tree of each cluster. A contact that then leads to another image closes a winding loop."""
    graph = networkx.DiGraph()
    for (i, j), image in zip(pairs, images, strict=True):
        graph.add_edges_from([(i, j, {"image": image}), (j, i, {"image": -image})])
    place = {}
    for i, j in networkx.dfs_edges(graph):
        place[j] = place.setdefault(i, np.zeros(dimension)) + graph[i][j]["image"]
    return np.any(
        [np.zeros(dimension), *(place[i] + image - place[j] for i, j, image in graph.edges(data="image"))], axis=0
    )


def assert_same_partition(first, second):
    assert len(set(zip(first, second, strict=True))) == len(set(first)) == len(set(second))


def as_set(pairs):
    return {tuple(sorted(pair)) for pair in np.asarray(pairs).tolist()}


@pytest.mark.parametrize("label", LABELS)
def test_simulated_trials_equal_brute_force(label):
    shape = parse_shape(label)
    roomy = (600 * shape.measure / shape.density_scale) ** (1 / shape.dimension)
    for box, density in ((2.01 * shape.reach, 1), (max(roomy, 2.2 * shape.reach), 1.1), (5.3 * shape.reach, 0.03)):
        simulation = McTrials(shape, box, density * shape.density_scale, seed=1)
        for trial in range(2):
            counts = simulation.run(range(trial, trial + 1))
            particles = simulation.particles
            pairs, images = brute_force(shape, particles.positions()[:, : shape.dimension], particles.poses(), box)
            found = simulation.linker.contacts(particles)[:2].T
            assert len(found) == len(pairs)
            assert as_set(found) == as_set(pairs)
            labels = components(pairs, particles.count)
            assert_same_partition(simulation.linker.label(particles), labels)
            sizes = np.bincount(labels)
            assert (counts.squares[0], counts.largest[0]) == (np.sum(sizes**2), sizes.max(initial=0))
            assert (
                counts.clusters[0].tolist() == np.histogram(sizes, SIZE_EDGES)[0][: counts.clusters.shape[1]].tolist()
            )
            wraps = wraps_by_walking(pairs, images, shape.dimension)
            assert (simulation.linker.first_wrap != NEVER).tolist() == wraps.tolist()
            assert [counts.wraps[0], counts.wraps_in_all[0]] == [wraps.any(), wraps.all()]


@given(st.sampled_from(LABELS[:6] + LABELS[8:11]), st.integers(0, 250), st.integers(0, 2**32))
def test_users_particles_equal_brute_force(label, count, seed):
    shape, random = parse_shape(label), np.random.default_rng(seed)
    box = random.uniform(4.3, 9, shape.dimension)
    positions = random.uniform(-1, 2, (count, shape.dimension)) * box
    axes, sizes = random.normal(size=(count, 3)) * [1, 1, shape.dimension == 3], random.uniform(0.3, 1.5, count)
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    orientations = axes if shape.dimension == 3 else np.arctan2(axes[:, 1], axes[:, 0])
    result = sweep.find_clusters(label, positions, orientations if shape.body.oriented else None, box=box, sizes=sizes)
    pairs, images = brute_force(shape, positions, np.column_stack([axes, sizes]), box)
    assert as_set(result.contacts) == as_set(pairs)
    assert result.labels.tolist() == components(pairs, count).tolist()
    assert result.wraps.tolist() == wraps_by_walking(pairs, images, shape.dimension).tolist()


@pytest.mark.parametrize(("label", "box", "density"), [("disk", 60.0, 1.12), ("sphere", 15.0, 0.34)])
def test_labels_equal_freud(label, box, density):
    shape = parse_shape(label)
    simulation = McTrials(shape, box, density, seed=1)
    positions = simulation.draw(0).positions()
    centred = (positions - box / 2) * [1, 1, shape.dimension == 3]
    cell = freud.Box.square(box) if label == "disk" else freud.Box.cube(box)
    expected = freud.cluster.Cluster().compute((cell, centred), neighbors={"r_max": 1.0}).cluster_idx
    assert_same_partition(simulation.linker.label(simulation.particles), expected)
    assert_same_partition(sweep.find_clusters(label, positions[:, : shape.dimension], box=box).labels, expected)


def test_stick_labels_equal_shapely():
    box, simulation = 25.0, McTrials(parse_shape("stick"), 25.0, 5.5, seed=1)
    particles = simulation.draw(0)
    centres, axes = particles.positions()[:, :2], particles.poses()[:, :2]
    ends = np.stack([centres - axes / 2, centres + axes / 2], axis=1)
    images = np.concatenate([ends + np.array([x, y]) for x in (-box, 0, box) for y in (-box, 0, box)])
    pairs = shapely.STRtree(shapely.linestrings(images)).query(shapely.linestrings(ends), "intersects").T % len(ends)
    expected = components(pairs, len(ends))
    assert_same_partition(simulation.linker.label(particles), expected)
    angles = np.arctan2(axes[:, 1], axes[:, 0])
    assert_same_partition(sweep.find_clusters("stick", centres, angles, box=box).labels, expected)


@pytest.mark.parametrize(("label", "box", "density"), [("stick", 5.0, 5.6), ("disk", 9.0, 1.13), ("sphere", 6.0, 0.34)])
def test_wrapping_equals_perconet(label, box, density):
    shape, outcomes = parse_shape(label), set()
    simulation = McTrials(shape, box, density, seed=1)
    for trial in range(30):
        simulation.run(range(trial, trial + 1))
        wraps = (simulation.linker.first_wrap != NEVER).tolist()
        positions, bodies = simulation.particles.positions()[:, : shape.dimension], simulation.particles.poses()
        network = perconet.PeriodicNetwork(len(positions), max_degree=40, dim=shape.dimension)
        for (i, j), image in zip(*brute_force(shape, positions, bodies, box), strict=True):
            assert network.add_edge(int(i), int(j), image)
        with contextlib.redirect_stdout(io.StringIO()):
            loops, _ = perconet.LoopFinder(network, verbose=False).get_independent_loops()
        assert wraps == np.reshape(loops, (-1, shape.dimension)).any(axis=0).tolist()
        angles = np.arctan2(bodies[:, 1], bodies[:, 0])
        assert wraps == sweep.find_clusters(label, positions, angles, box=box).wraps.tolist()
        outcomes.add(tuple(wraps))
    assert len(outcomes) >= 3


def test_a_ring_wraps_only_on_the_torus():
    positions = [[x, 0.5] for x in range(5)] + [[2, 3]]
    periodic = sweep.find_clusters("disk", positions, box=5)
    assert periodic.labels.tolist() == [0] * 5 + [1]
    assert periodic.cluster_wraps.tolist() == [[True, False], [False, False]]
    assert sweep.find_clusters("disk", positions).wraps.tolist() == [False, False]


def test_no_cell_can_overflow():
    assert len(sweep.find_clusters("disk", np.zeros((700, 2)), box=1e6).contacts) == 700 * 699 // 2
    crowded = McTrials(parse_shape("disk"), 3.0, 120.0, seed=1).run(range(1))
    assert crowded.largest[0] == crowded.particles[0] > 1000


@pytest.mark.parametrize(
    "label", ["spherocylinder(aspect=1000)", "spherocylinder(aspect=80, size_sigma=0.15, order=0.6)"]
)
def test_the_screen_loses_no_contact_of_the_cell_list(label):
    shape = parse_shape(label)
    density, box = 0.5 * shape.density_scale, 2.4 * shape.reach
    assert choose_search(shape, density).is_screened
    simulation, cover = (
        McTrials(shape, box, density, seed=1),
        best_cell_list(shape, density / shape.measure, np.ones(1)),
    )
    particles = simulation.draw(0)
    expected, _ = find_contacts(shape, particles.positions(), particles.poses(), np.full(3, box), cover)
    assert expected.shape[1] > 500
    assert as_set(simulation.linker.contacts(particles)[:2].T) == as_set(expected[:2].T)


def test_the_cover_of_parallel_rods_equals_brute_force():
    shape = parse_shape("spherocylinder(aspect=150, order=1)")
    assert choose_search(shape, 0.01).cell_list
    simulation = McTrials(shape, 2.05, 0.01, seed=1)
    particles = simulation.draw(0)
    pairs, _ = brute_force(shape, particles.positions(), particles.poses(), 2.05)
    assert len(pairs) > 50
    assert as_set(simulation.linker.contacts(particles)[:2].T) == as_set(pairs)


def test_slender_rods_test_few_pairs():
    shape = parse_shape("spherocylinder(aspect=100)")
    particles = McTrials(shape, 5.0, 0.006, seed=1).draw(0)
    cover = best_cell_list(shape, 0.006 / shape.measure, np.ones(1))
    _, tested = find_contacts(shape, particles.positions(), particles.poses(), np.full(3, 5.0), cover)
    in_rod_sized_cells = 13.5 * particles.count / 5**3
    assert tested / particles.count < in_rod_sized_cells / 50


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("disk", np.eye(3), None, 5), r"shape \(n, 2\)"),
        (("disk", [[0, np.nan]], None, 5), "NaN"),
        (("stick", [[0, 0]], None, 5), "needs orientations"),
        (("spherocylinder(aspect=2)", [[0, 0, 0]], [[0, 0, 0]], 5), "zero vector"),
        (("disk", [[0, 0]], None, 2), "too small"),
        (("disk", [[0, 0]], None, [5, 5, 5]), "one side"),
        (("disk(size_sigma=0.1)", [[0, 0]], None, 9), "sizes"),
    ],
)
def test_bad_particles_are_refused(arguments, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.find_clusters(*arguments)


@pytest.mark.thorough
@pytest.mark.parametrize(
    "label",
    [
        "disk",
        "stick(size_sigma=0.3)",
        "spherocylinder(aspect=4)",
        "discorectangle(aspect=4, width_cv=0.3)",
        "prolate(aspect=4)",
    ],
)
def test_the_width_of_the_registers_changes_no_contact_nor_their_order(label, monkeypatch):
    """Any CPU can run the kernels for both."""
    shape, found = parse_shape(label), []
    for width in (LANES, WIDE):
        monkeypatch.setattr("sweep.neighbors.linker.native_width", lambda width=width: width)
        trials = McTrials(shape, 9.3 * shape.reach, 1.5 * shape.density_scale, 1)
        particles = trials.draw(0)
        found.append(trials.linker.contacts(particles))
    assert found[0].shape[1] > 200
    np.testing.assert_array_equal(*found)


def test_the_sieve_loses_no_contact_at_the_ends_of_long_rows(monkeypatch):
    """There the lanes hold both ends, and the box around them is rounded coarsely. Wide lanes have no sieve."""
    shape, random, length, count = parse_shape("stick"), np.random.default_rng(1), 1e6, 12_000
    positions = np.column_stack([random.uniform(-2, 2, count) % length, random.uniform(0, 500, count), np.zeros(count)])
    angles = random.uniform(0, np.pi, count)
    poses = np.column_stack([np.cos(angles), np.sin(angles), np.zeros(count), np.ones(count)])
    particles = Particles(shape, Grid(500.0, length, 2, 500, 5000, 1))
    sort_into(particles, positions, np.ones(3), poses)
    found = []
    for width in (LANES, WIDE):
        monkeypatch.setattr("sweep.neighbors.linker.native_width", lambda width=width: width)
        found.append(Linker(shape, choose_search(shape, 6)).contacts(particles))
    assert found[0].shape[1] > count
    np.testing.assert_array_equal(*found)


def test_the_order_of_screened_contacts_owes_nothing_to_what_lies_behind_the_particles():
    trials = McTrials(parse_shape("spherocylinder(aspect=60)"), 2.1, 0.02, 1)
    for trial in range(600):
        particles, found = trials.draw(trial), []
        for left_over in (particles.place[:, [particles.count - 1]], np.resize([0, 9], 16)):
            particles.place[:, particles.count : particles.count + 16] = left_over
            found.append(trials.linker.contacts(particles))
        np.testing.assert_array_equal(*found)
