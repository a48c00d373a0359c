"""Every registered body keeps the contract of `bodies.body`, by brute force from its `extent`.

A new body is tested here as soon as it is registered.
"""

import dataclasses
import functools

import numpy as np
import pytest
from brute_force import directions, is_outside, random_poses, reaches, separations
from support import assert_agrees

import sweep
from sweep import recipe
from sweep.bodies import BODIES
from sweep.bodies.body import Body, Orientation
from sweep.bodies.pairs import touching
from sweep.neighbors.cell_list import CellList, find_contacts
from sweep.neighbors.cloud import Cloud, gaps_between
from sweep.neighbors.linker import Linker
from sweep.neighbors.searches import Search
from sweep.neighbors.system import ListedSystem
from sweep.observables.circuit.junctions import locate
from sweep.observables.snapshot import poses_of, snapshot_of
from sweep.shapes.excluded import mean_contacts
from sweep.shapes.labels import make_shape, parse_shape
from sweep.shapes.shape import Shape
from sweep.sources import placement_of
from sweep.sources.base import Draw

PAIRS = 150
NEAR = 2e-3  # brute force cannot tell contacts from gaps below this


def labels_of(body):
    return [body.name] if body.width is not None else [f"{body.name}(aspect={aspect})" for aspect in (1.5, 12)]


@pytest.fixture(params=[label for body in BODIES.values() for label in labels_of(body)])
def shape(request):
    return parse_shape(request.param)


def with_parameters(shape, **more):
    return make_shape(shape.name, shape.chosen_parameters | more)


@functools.cache
def random_pairs(shape):
    """Separations, two sets of poses, and the widest slab between each pair."""
    random = np.random.default_rng(1)
    first, second = (random_poses(shape.body, random, PAIRS) for _ in range(2))
    d = random.normal(size=(PAIRS, 3)) * [1, 1, shape.dimension == 3]
    d *= random.uniform(0, 1.1 * shape.reach, (PAIRS, 1)) / np.linalg.norm(d, axis=1, keepdims=True)
    d[: PAIRS // 3] *= max(shape.bounds.across, 0.2) / 2  # slender bodies seldom touch otherwise
    return d, first, second, separations(shape.body, shape.width, d, first, second)


def check_contact_test(shape):
    d, first, second, slabs = random_pairs(shape)
    found, is_clear = touching(shape.body, shape.width, d, first, second), np.abs(slabs) > NEAR
    assert 10 < found.sum() < PAIRS - 10
    assert (found == (slabs < 0))[is_clear].all()
    assert (touching(shape.body, shape.width, -d, second, first) == found).all()


def test_the_contact_test(shape):
    check_contact_test(shape)


@pytest.mark.thorough
def test_the_distance(shape):
    d, first, second, slabs = random_pairs(shape)
    body, poses = shape.body, np.concatenate([first, second])
    forms, skins = body.forms_and_skins(poses, shape.width * poses[:, 3])
    cloud = Cloud(np.concatenate([0 * d, d]), skins, forms, body.radius(forms), shape.dimension)
    gaps = gaps_between(body, cloud, np.arange(2 * PAIRS, dtype=np.uint32).reshape(2, -1))
    assert (gaps >= slabs - 1e-10).all()  # no slab is wider than the gap
    np.testing.assert_allclose(np.maximum(gaps, 0), np.maximum(slabs, 0), atol=NEAR)
    assert ((gaps < 1e-10) == touching(body, shape.width, d, first, second)).all()


def check_bounds(shape):
    body, bounds, width = shape.body, shape.bounds, shape.width
    poses = random_poses(body, np.random.default_rng(2), 4000, sizes=(1, 1))
    forms, skins = body.forms_and_skins(poses, width * poses[:, 3])
    ways = np.vstack([directions(shape.dimension, 64), [1, 0, 0]])
    found = np.array([reaches(body, width, poses, way) for way in ways])
    cosines = np.abs(ways @ poses[:, :3].T)
    sines = np.sqrt(np.maximum(1 - cosines**2, 0))
    assert (found <= (bounds.along * cosines + bounds.across * sines) / 2 + 1e-7).all()
    assert (found <= bounds.spine / 2 * cosines + bounds.radius + 1e-7).all()
    assert 0.99 < found.max() / (bounds.diameter / 2) < 1 + 1e-9
    np.testing.assert_allclose(body.radius(forms) + skins, bounds.diameter / 2)
    assert width / 2 - 1e-9 < found.min() < width / 2 + 0.03


def test_the_bounds_and_the_width(shape):
    check_bounds(shape)


def test_the_measure(shape):
    if not shape.width:
        assert shape.measure == 1
        return
    random, dimension = np.random.default_rng(3), shape.dimension
    sides = np.array([shape.bounds.along, shape.bounds.across, shape.bounds.across * (dimension == 3)])
    pose = np.array([1.0, 0, 0, 1, 0, 1, 0][: 7 if shape.body.has_second_axis else 4])
    ways = directions(dimension, 1500) / np.maximum(sides, 1e-9)  # most of a slender body's normals lie across it
    ways = np.concatenate(
        [ways / np.linalg.norm(ways, axis=1, keepdims=True), np.eye(3)[:dimension], -np.eye(3)[:dimension]]
    )
    inside = ~is_outside(shape.body, shape.width, pose, random.uniform(-0.5, 0.5, (8000, 3)) * sides, ways)
    error = max(inside.std(), 0.01) / np.sqrt(len(inside))
    assert_agrees(inside.mean(), error, shape.measure / np.prod(sides[:dimension]))


def test_the_outline(shape):
    poses = random_poses(shape.body, np.random.default_rng(4), 50)
    corners = shape.body.outline(*shape.body.forms_and_skins(poses, shape.width * poses[:, 3]))
    for way in directions(2, 7):
        drawn = (corners * (way[0] - 1j * way[1])).real.max(axis=1)
        np.testing.assert_allclose(drawn, reaches(shape.body, shape.width, poses, way), atol=0.01)


def check_excluded_volume(shape):
    """Pairs at random places in a cube, with the sizes and directions that a simulation draws."""
    count, side = 200_000, 2 * shape.reach
    box = (2.2 * count * shape.measure) ** (1 / shape.dimension)
    poses = placement_of(shape).source(Draw("mc", 1.0, (box,) * shape.dimension), 1).system(0).poses
    d = np.random.default_rng(5).uniform(-side / 2, side / 2, (count, 3)) * [1, 1, shape.dimension == 3]
    hits = touching(shape.body, shape.width, d, poses[:count], poses[count : 2 * count])
    assert_agrees(hits.mean(), hits.std() / np.sqrt(count), mean_contacts(shape, shape.measure) / side**shape.dimension)


@pytest.mark.thorough
def test_the_excluded_volume(shape):
    check_excluded_volume(shape)
    check_excluded_volume(with_parameters(shape, size_ratio=1.5, large_fraction=0.4))
    if shape.body.excluded_at:
        check_excluded_volume(with_parameters(shape, order=0.8))
    else:
        assert shape.body.orientation is not Orientation.AXIS


def junctions(shape, d, first, second):
    count = len(d)
    contacts = np.array([np.arange(count), count + np.arange(count), np.zeros(count)], np.uint32)
    positions, poses = np.concatenate([0 * d, d]), np.concatenate([first, second])
    return locate(ListedSystem(shape, np.ones(3), positions, poses, contacts))


@pytest.mark.thorough
def test_a_junction_lies_in_both_particles(shape):
    """Or, where it is placed by the spines, within half a width of both."""
    d, first, second, _ = random_pairs(shape)
    touches = touching(shape.body, shape.width, d, first, second)
    d, first, second = d[touches], first[touches], second[touches]
    along, points = junctions(shape, d, first, second)
    for poses, offsets, own in ((first, points, along[:, 0]), (second, points - d, along[:, 1])):
        assert (separations(shape.body, shape.width, offsets, poses) <= shape.width * poses[:, 3] / 2 + 1e-7).all()
        assert (np.linalg.norm(offsets, axis=1) <= recipe.DEVICE_MARGIN * shape.reach * poses[:, 3]).all()
        if shape.body.is_wire:
            from_axis = np.linalg.norm(offsets - own[:, None] * poses[:, :3], axis=1)
            assert (from_axis <= shape.width * poses[:, 3] / 2 + 1e-7).all()
    np.testing.assert_allclose(junctions(shape, -d, second, first)[1] + d, points, atol=1e-7)


@pytest.mark.thorough
def test_a_tap_lies_in_the_particle_and_near_the_plane(shape):
    random, normal = np.random.default_rng(6), np.array([1.0, 0, 0])
    poses = random_poses(shape.body, random, 100)
    heights = random.uniform(-1, 1, 100) * reaches(shape.body, shape.width, poses, normal)
    _, offsets = shape.body.tap(poses, np.full(100, shape.width), normal, heights)
    assert (separations(shape.body, shape.width, offsets, poses) <= 1e-7).all()
    to_corner = np.sqrt(shape.dimension) * shape.width * poses[:, 3] / 2  # from the end of a spine
    assert (np.abs(heights + offsets @ normal) <= to_corner + 1e-9).all()


def crowd(shape):
    """A small periodic system, and the pairs that touch in it."""
    density = shape.density_scale
    box = max((300 / shape.particles(density, 1)) ** (1 / shape.dimension), 2.1 * shape.reach)
    system = placement_of(shape).source(Draw("mc", density, (box,) * shape.dimension), 1).system(0)
    i, j = np.triu_indices(len(system.positions), 1)
    d = (system.positions[j] - system.positions[i] + box / 2) % box - box / 2
    hits = touching(shape.body, shape.width, d, system.poses[i], system.poses[j])
    assert hits.sum() > 100
    return system, np.column_stack([i, j])[hits].tolist()


def listed(contacts):
    return sorted(np.sort(contacts[:2].T, axis=1).tolist())


def check_cell_list(shape):
    system, expected = crowd(shape)
    for cell in (0.13, 0.4):
        cell_list = CellList(cell * shape.reach, entries=50, candidates=0, cells=0)
        assert listed(find_contacts(shape, system.positions, system.poses, system.sides, cell_list)[0]) == expected


@pytest.mark.thorough
def test_the_searches_of_simulations(shape):
    system, expected = crowd(shape)
    for is_screened in {shape.body.must_screen, shape.body.may_touch is not None}:
        assert listed(Linker(shape, Search(None, 0, 0, is_screened)).contacts(system.particles)) == expected
    check_cell_list(shape)


@pytest.mark.thorough
@pytest.mark.parametrize("most_candidates", [np.inf, 0], ids=["rows", "tree"])
def test_the_searches_of_users_particles(shape, most_candidates, monkeypatch):
    monkeypatch.setattr("sweep.neighbors.rows._MOST_CANDIDATES", (most_candidates,) * 2)
    system, expected = crowd(shape)
    drawn = snapshot_of(system, system.sides[0], 1, 1, 0)
    convention = {"quaternion": "wxyz", "axis": "x"} if shape.body.has_second_axis else {}
    found = sweep.find_clusters(shape.label, drawn.positions, drawn.orientations, drawn.box, **convention)
    assert found.contacts.tolist() == expected
    np.testing.assert_allclose(poses_of(drawn), system.poses, atol=1e-6)


def test_the_virial_series_samples_the_whole_excluded_volume(shape):
    found = (
        sweep.compute({"virial": {"shape": shape.label, "samples": 1e5}})["virial"].to_dataset().isel(shape=0, order=0)
    )
    assert_agrees(found.C, max(found.C_err, 1e-9), mean_contacts(shape, 1))


def test_a_body_with_a_missing_part_cannot_be_made():
    parts = {name: value for name, value in vars(BODIES["platelet"]).items() if name != "bounds"}
    with pytest.raises(TypeError, match="bounds"):
        Body(**parts)


@pytest.mark.parametrize(
    ("borrowed", "check"),
    [
        ("bounds", check_bounds),
        ("bounds", check_cell_list),
        ("excluded", check_excluded_volume),
        ("touch", check_contact_test),
    ],
)
def test_a_platelet_with_a_part_of_a_rod_fails(borrowed, check, monkeypatch):
    parts = {borrowed: getattr(BODIES["spherocylinder" if borrowed != "touch" else "sphere"], borrowed)}
    name = f"wrong_{borrowed}"  # results are cached by the shape
    monkeypatch.setitem(BODIES, name, dataclasses.replace(BODIES["platelet"], name=name, **parts))
    monkeypatch.setattr(Shape, "density_scale", 1.5)
    with pytest.raises(AssertionError):
        check(Shape(name))
