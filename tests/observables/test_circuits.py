"""The conductance of given particles, against direct solves and exact values."""

import itertools

import numpy as np
import plain_circuits as plain
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize
from support import ROOT

import sweep
from sweep.inputs.particle_files.given import Given
from sweep.neighbors.own_system import OwnSystem, checked_particles
from sweep.neighbors.piece import Piece
from sweep.observables.circuit import kirchhoff
from sweep.observables.circuit.bars import Bar, taps
from sweep.observables.circuit.junctions import locate
from sweep.shapes.labels import parse_shape

RESISTANCES = st.sampled_from([(1, 0), (0, 1), (1, 1), (0.01, 30), (500, 0.2)])
SEEDS = st.integers(0, 2**32)


def sticks(seed, count, low, high):
    random = np.random.default_rng(seed)
    angles = random.uniform(0, np.pi, count)
    return random.uniform(low, high, (count, 2)), angles, np.column_stack([np.cos(angles), np.sin(angles)])


def solved(shape, positions, orientations, box, ohms=(1, 0), **options):
    return sweep.conductance(
        shape, positions, orientations, box, junction_resistance=ohms[0], wire_resistance=ohms[1], **options
    )


@pytest.mark.parametrize(
    ("electrodes", "ohms", "expected"),
    [
        ("periodic", (1, 0), 1.3981600487),
        ("periodic", (0, 1), 1.8625516438),
        ("periodic", (1, 1), 0.7638590254),
        ("bars", (1, 0), 1.4148660158),
        ("bars", (0, 1), 1.8786977231),
        ("bars", (1, 1), 0.7696748195),
    ],
)
def test_a_fixed_network_as_ngspice_solves_it(electrodes, ohms, expected):
    table = np.loadtxt(ROOT / "tests/data/fixed_network.txt")
    result = solved("stick", table[:, :2], table[:, 2], 8, ohms, electrodes=electrodes)
    assert result.sigma[0, 0] == pytest.approx(expected, rel=1e-9)


@given(SEEDS, RESISTANCES, st.sampled_from([(2.01, 2.01), (2.2, 7), (6, 6)]), st.floats(0, 16))
def test_sticks_on_a_torus(seed, ohms, box, density):
    positions, angles, axes = sticks(seed, int(density * box[0] * box[1]), 0, box)
    lengths = np.random.default_rng(seed).uniform(0.6, 1, len(angles))
    expected = plain.stick_torus(positions, axes, np.array(box), *ohms, lengths) if len(angles) else 0
    result = solved("stick", positions, angles, box, ohms, sizes=lengths)
    np.testing.assert_allclose(result.sigma, expected, rtol=1e-7, atol=1e-9)
    wraps = sweep.find_clusters("stick", positions, angles, box, sizes=lengths).wraps
    assert ((result.sigma.diagonal() != 0) == wraps).all()


@given(SEEDS, RESISTANCES, st.sampled_from([0, 0.3]), st.sampled_from([(1.1, 3), (5, 1.2), (4, 4)]), st.floats(2, 16))
def test_sticks_between_bars(seed, ohms, contact, box, density):
    positions, angles, axes = sticks(seed, int(density * (box[0] + 1) * (box[1] + 1)), -0.5, np.add(box, 0.5))
    bars = f"bars(resistance={contact}, width={box[1]})"
    result = solved("stick", positions, angles, box[0], ohms, electrodes=bars)
    expected = plain.stick_device(positions, axes, *box, *ohms, contact)
    assert result.sigma[0, 0] == pytest.approx(expected, rel=1e-7, abs=1e-9)


@given(SEEDS, st.sampled_from([0, 2]))
def test_spheres_between_bars(seed, contact):
    box = np.array([4, 3, 2.5])
    x = np.random.default_rng(seed).uniform(-0.5, box + 0.5, (110, 3))
    result = solved("sphere", x, None, box, electrodes=f"bars(resistance={contact})")
    i, j, d = plain.neighbours(x)
    inside = ((x[i] + d / 2 >= 0) & (x[i] + d / 2 <= box)).all(axis=1)
    for way in range(3):
        within = np.delete((x >= 0) & (x <= box), way, axis=1).all(axis=1)
        side, fixed = np.nonzero((abs(x[:, way] - [[0], [box[way]]]) <= 0.5) & within)
        expected = plain.between_bars(i[inside], j[inside], np.ones(inside.sum()), fixed, side, contact)
        assert result.sigma[way, way] == pytest.approx(expected * box[way] ** 2 / box.prod(), rel=1e-7, abs=1e-9)


def random_bodies(label, count, side, seed=3):
    shape, random = parse_shape(label), np.random.default_rng(seed)
    orientations = random.uniform(0, np.pi, count) if shape.dimension == 2 else random.normal(size=(count, 3))
    positions = random.uniform(0, side, (count, shape.dimension))
    return shape, positions, orientations if shape.body.oriented else None, random.uniform(0.7, 1.2, count)


@pytest.mark.parametrize(
    ("label", "count"),
    [
        ("disk", 90),
        ("square", 60),
        ("aligned_square", 70),
        ("rectangle(aspect=5)", 160),
        ("ellipse(aspect=3)", 160),
        ("discorectangle(aspect=4)", 160),
        ("sphere", 300),
        ("spherocylinder(aspect=5)", 2000),
    ],
)
def test_every_shape_on_a_torus(label, count):
    shape, positions, orientations, sizes = random_bodies(label, count, 6)
    i, j = sweep.find_clusters(label, positions, orientations, 6, sizes=sizes).contacts.T
    d = positions[j] - positions[i]
    expected = plain.least_power(i, j, np.full(len(i), 0.25), d - 6 * np.round(d / 6)) / 6**shape.dimension
    assert expected.trace() > 0.01
    np.testing.assert_allclose(
        solved(label, positions, orientations, 6, (4, 0), sizes=sizes).sigma, expected, atol=1e-8
    )


@pytest.mark.parametrize(
    "label", ["stick", "disk", "square", "aligned_square", "ellipse(aspect=3)", "discorectangle(aspect=4)"]
)
def test_the_particles_on_a_bar_are_those_whose_outline_crosses_it(label):
    shape, positions, orientations, sizes = random_bodies(label, 400, 6)
    system = OwnSystem(checked_particles(Given(label, positions, orientations, 6, sizes)), 0)
    extents = shape.body.outline(*shape.body.forms_and_skins(system.poses, shape.width * sizes)).real.max(axis=1)
    clearance = np.abs(positions[:, 0] - 3) - extents
    joined = taps(system, Piece(np.full(2, -9), np.full(2, 9)), Bar(0, 3.0, 1), tunnels=False)
    found = np.isin(np.arange(400), joined.particles)
    assert found[clearance < 0].all()
    assert not found[clearance > 0.005].any()  # an outline is a polygon inside its body


@pytest.mark.parametrize("label", ["discorectangle(aspect=4)", "spherocylinder(aspect=4)"])
@pytest.mark.parametrize("junction", [0, 2])
def test_capped_rods_conduct_along_their_axes_between_the_closest_points(label, junction):
    shape, positions, orientations, sizes = random_bodies(label, 50 if label[0] == "d" else 190, 3)
    system = OwnSystem(checked_particles(Given(label, positions, orientations, 3, sizes)), 0)
    axes, (i, j) = system.poses[:, : shape.dimension], system.contacts[:2].astype(int)
    apart = (positions[j] - positions[i] + 1.5) % 3 - 1.5
    bounds = 0.375 * sizes[np.column_stack([i, j])]
    problems = zip(np.stack([axes[i], -axes[j]], axis=2), apart, bounds, strict=True)
    along = np.array([optimize.lsq_linear(matrix, d, (-half, half), "bvls").x for matrix, d, half in problems])
    np.testing.assert_allclose(locate(system)[0], along, atol=1e-9)
    ends = np.column_stack([np.c_[i, j].ravel(), along.ravel().round(11)])
    nodes, node_of = np.unique(ends, axis=0, return_inverse=True)
    rod, (p,) = nodes[:, 0].astype(int), np.nonzero(np.diff(nodes[:, 0]) == 0)
    lengths = np.diff(nodes[:, 1])[p]
    gaps = apart + along[:, 1:] * axes[j] - along[:, :1] * axes[i]
    conductances = np.r_[1 / (3 * lengths), np.full(len(i), 1 / (junction or 1e-8))]
    network = (
        np.r_[p, node_of[::2]],
        np.r_[p + 1, node_of[1::2]],
        conductances,
        np.r_[lengths[:, None] * axes[rod[p]], gaps],
    )
    expected = plain.least_power(*network) / 3**shape.dimension
    assert expected.trace() > 0.01
    result = solved(label, positions, orientations, 3, (junction, 3), sizes=sizes)
    np.testing.assert_allclose(result.sigma, expected, atol=1e-5 * expected.trace())


@pytest.mark.parametrize("ohms", [(2, 0), (0, 3), (2, 3)])
def test_a_chain(ohms):
    """A zigzag of ten sticks at ±30°, which cross 0.4 from their centres."""
    step = 0.8 * np.cos(np.pi / 6)
    positions, angles = np.column_stack([step * np.arange(10), np.ones(10)]), np.pi / 6 * (-1) ** np.arange(10)
    result = solved("stick", positions, angles, (10 * step, 5), ohms)
    current = 10 * step / (10 * (ohms[0] + 0.8 * ohms[1]))
    np.testing.assert_allclose(result.sigma, [[current / 5, 0], [0, 0]], rtol=1e-12)
    np.testing.assert_allclose(result.particle_currents, np.tile([current, 0], (10, 1)), rtol=1e-9)


def test_parallel_rods_join_in_the_middle_of_their_overlap():
    positions = np.column_stack([0.5 * np.arange(6), 0.05 * (np.arange(6) % 2)])
    result = solved("discorectangle(aspect=10)", positions * [1.4, 1], np.pi * np.arange(6), (4.2, 3), (1, 2))
    assert result.sigma[0, 0] == pytest.approx(4.2 / 3 / (6 * (1 + 2 * 0.7)))


@pytest.mark.parametrize(("shape", "dimension"), [("disk", 2), ("sphere", 3)])
def test_a_lattice(shape, dimension):
    positions = 0.9 * (np.array(list(itertools.product(range(7), repeat=dimension))) + 0.5)
    exact = 0.9 ** (2 - dimension) / 4
    np.testing.assert_allclose(solved(shape, positions, None, 6.3, (4, 0)).sigma, exact * np.eye(dimension), atol=1e-12)
    device = solved(shape, positions, None, 6.3, (4, 0), electrodes="bars(resistance=2)")
    np.testing.assert_allclose(device.sigma.diagonal(), exact, rtol=1e-9)
    assert solved(shape, positions, None, None).box.tolist() == pytest.approx([5.4] * dimension)


@given(SEEDS, RESISTANCES)
def test_currents_are_conserved_and_add_up_to_sigma(seed, ohms):
    positions, angles, _ = sticks(seed, 250, 0, 5)
    result = solved("stick", positions, angles, 5, ohms)
    (i, j), net = result.contacts.T, np.zeros((250, 2))
    np.add.at(net, i, result.currents)
    np.add.at(net, j, -result.currents)
    assert np.abs(net).max() < 1e-4 * np.abs(result.currents).max()
    apart = (positions[j] - positions[i] + 2.5) % 5 - 2.5
    np.testing.assert_allclose(apart.T @ result.currents / 25, result.sigma, atol=1e-4 * result.sigma.trace())


@given(SEEDS, st.sampled_from([1e-9, 1e6]))
def test_units_and_order_do_not_matter(seed, unit):
    positions, angles, _ = sticks(seed, 250, 0, 5)
    scaled = solved("stick", unit * (positions[::-1] + 1), angles[::-1], 5 * unit, (7, 7 / unit), sizes=unit)
    np.testing.assert_allclose(7 * scaled.sigma, solved("stick", positions, angles, 5, (1, 1)).sigma, atol=1e-8)


@pytest.mark.parametrize(("ohms", "limit"), [((1, 1e-12), (1, 0)), ((1e-12, 1), (0, 1)), ((1e4, 1e-12), (1e4, 0))])
def test_a_tiny_resistance_is_as_good_as_none(ohms, limit):
    positions, angles, _ = sticks(1, 3000, 0, 20)
    nearly, exactly = (solved("stick", positions, angles, 20, own).sigma for own in (ohms, limit))
    np.testing.assert_allclose(nearly, exactly, rtol=1e-7)


def lattice_tensor(along_x, along_y):
    node = np.arange(along_x.size).reshape(along_x.shape)
    ends = np.concatenate([np.column_stack([node.ravel(), np.roll(node, -1, way).ravel()]) for way in range(2)])
    drops = np.repeat(np.eye(2), node.size, axis=0)
    return (
        kirchhoff.conjugate_gradients(ends.astype(np.uint32), np.r_[along_x.ravel(), along_y.ravel()], drops, node.size)
        / node.size
    )


@pytest.mark.parametrize("decades", [0, 3, 15, 20])
@pytest.mark.parametrize("side", [2, 5, 120])
@pytest.mark.parametrize("spread", ["even", "two values"])
def test_a_lattice_and_its_dual(decades, side, spread):
    """In the plane, swapping each edge for one across it with 1/g turns σ into σ/det σ, exactly."""
    levels = np.random.default_rng(side).uniform(size=(2, side, side))
    along_x, along_y = 10 ** (-decades * (levels if spread == "even" else levels.round()))
    sigma = lattice_tensor(along_x, along_y)
    dual = lattice_tensor(1 / np.roll(along_y, -1, 0), 1 / np.roll(along_x, -1, 1))
    correlation = sigma[0, 1] ** 2 / sigma.diagonal().prod()
    expected = 1 / (sigma.diagonal()[::-1] * (1 - correlation))
    np.testing.assert_allclose(dual.diagonal(), expected, rtol=2e-6 + 1e-4 * correlation / (1 - correlation))


@given(SEEDS, st.integers(1, 30), st.integers(1, 300))
def test_any_graph_with_parallel_edges_and_loops(seed, nodes, edges):
    random = np.random.default_rng(seed)
    ends, g = random.integers(nodes, size=(edges, 2)), 10 ** random.uniform(-2, 2, edges)
    ends[0], emf = 0, random.normal(size=(edges, 3))
    expected = plain.least_power(*ends.T, g, emf)
    found = kirchhoff.conjugate_gradients(ends.astype(np.uint32), g, emf, nodes)
    np.testing.assert_allclose(found.diagonal(), expected.diagonal(), rtol=1e-6)


def test_one_long_wire_among_thousands():
    positions, angles, axes = sticks(2, 3000, 0, 21)
    lengths = np.append(10, np.ones(2999))
    result = solved("stick", positions, angles, 21, (1, 1), sizes=lengths)
    assert (result.contacts == 0).sum() > 32
    np.testing.assert_allclose(result.sigma, plain.stick_torus(positions, axes, 21, 1, 1, lengths), rtol=1e-7)


def test_a_path_without_resistance_is_no_number():
    with pytest.raises(sweep.SweepError, match="no resistance crosses"):
        solved("stick", [[0.4, 0.4]], [0.1], 0.8, electrodes="bars")


@pytest.mark.parametrize(
    ("shape", "options", "message"),
    [
        ("stick", {"junction_resistance": -1}, "junction_resistance must not be negative"),
        ("stick", {"wire_resistance": float("nan")}, "wire_resistance must be a finite number"),
        ("stick", {"junction_resistance": 0}, "both 0"),
        ("square", {"wire_resistance": 1}, "square has no axis"),
        ("stick", {"electrodes": "periodic", "box": None}, "need a box"),
        ("stick", {"electrodes": "bars(width=2)", "box": [3, 3]}, "width goes with"),
        ("stick", {"box": None}, "no extent"),
        ("stick", {"box": 1.5}, "too small"),
    ],
)
def test_bad_input(shape, options, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.conductance(shape, [[0, 0]], [0], **{"box": 5} | options)
