"""`find_clusters` on what real data is like: touching, in any unit, uneven, and in any convention."""

import itertools
import pickle
import tracemalloc

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation
from test_clusters import as_set, brute_force, components, wraps_by_walking

import sweep
from sweep.bodies.ellipse import ELLIPSE
from sweep.neighbors import rows
from sweep.shapes.labels import parse_shape

SEEDS = st.integers(0, 2**32)


def turned(points, angle):
    return points @ np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])


@pytest.fixture(params=["rows", "tree"], scope="module")
def search(request):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(rows, "_MOST_CANDIDATES", (np.inf if request.param == "rows" else 0,) * 2)
        yield


@given(
    st.sampled_from(["stick", "disk", "square", "rectangle(aspect=3)", "ellipse(aspect=7)", "stadium(aspect=3)"]),
    st.floats(0, 7), st.floats(-9, 9), st.floats(-1e5, 1e5), SEEDS,
)  # fmt: skip
def test_a_touching_chain_is_one_cluster_however_it_lies(label, angle, log_unit, shift, seed):
    unit, order = 10**log_unit, np.random.default_rng(seed).permutation(20)
    for spacing, clusters in ((1, 1), (1 + 1e-7, 20)):
        centres = (turned(np.arange(20)[order, None] * [spacing, 0], angle) + shift) * unit
        assert len(sweep.find_clusters(label, centres, np.full(20, angle), sizes=unit).sizes) == clusters


@given(st.floats(-9, 9), st.sampled_from([np.float64, np.float32]), SEEDS)
def test_a_touching_lattice_has_all_its_contacts(log_unit, dtype, seed):
    unit, turn = 10**log_unit, Rotation.random(rng=seed).as_matrix()
    centres = (np.indices((4, 4, 4)).reshape(3, -1).T @ turn * unit).astype(dtype)
    found = sweep.find_clusters("sphere", centres, box=4 * unit * turn, sizes=unit)
    assert (len(found.contacts), found.wraps.tolist()) == (3 * 64, [True] * 3)


@given(st.floats(0, 7), st.floats(-6, 6), st.floats(-1e3, 1e3), SEEDS)
def test_a_map_of_abutting_fractures_is_the_same_however_it_lies(search, angle, log_unit, shift, seed):
    """Whole-numbered ends, for which shapely is exact, give many shared ends, T junctions and collinear pairs."""
    random = np.random.default_rng(seed)
    starts = random.integers(0, 14, (80, 1, 2))
    ends = np.concatenate(
        [
            starts,
            starts
            + random.choice([-2, -1, 1, 2], (80, 1, 1)) * random.choice([[1, 0], [0, 1], [1, 1], [1, -2]], (80, 1)),
        ],
        axis=1,
    )
    lines = shapely.linestrings(ends)
    expected = {pair for pair in as_set(shapely.STRtree(lines).query(lines, "intersects").T) if pair[0] != pair[1]}
    order = random.permutation(80)
    found = sweep.find_clusters("stick", (turned(ends[order], angle) + shift) * 10**log_unit)
    assert as_set(order[found.contacts]) == expected


@given(st.sampled_from(["stick", "rectangle", "discorectangle"]), st.sampled_from([0, 0.05, 0.4]), SEEDS)
def test_gaps_widths_and_tilted_cells_equal_shapely(search, kind, gap, seed):
    random, count = np.random.default_rng(seed), 60
    box, periodic = np.array([[9, 0], [random.uniform(-4, 4), 8]]), random.random(2) < 0.7
    centres, angles = random.uniform(0, 1, (count, 2)) @ box, random.uniform(0, 7, count)
    lengths = random.uniform(0.3, 1.5, count) * np.where(np.arange(count) == 0, 3, 1)
    widths = lengths * random.uniform(0.05, 0.9, count) * (kind != "stick")
    outline = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) if kind == "rectangle" else np.array([[-1, 0], [1, 0]])
    skins = widths / 2 * (kind != "rectangle")
    corners = np.array(
        [
            turned(outline * [a / 2 - s, b / 2], angle) + x
            for a, b, s, angle, x in zip(lengths, widths, skins, angles, centres, strict=True)
        ]
    )
    make, pairs, images = shapely.polygons if kind == "rectangle" else shapely.linestrings, [], []
    for image in itertools.product(*([-1, 0, 1] if flag else [0] for flag in periodic)):
        distances = shapely.distance(make(corners)[:, None], make(corners + image @ box)) - skins[:, None] - skins
        pairs += (own := np.argwhere(np.triu(distances <= gap, 1)).tolist())
        images += [np.array(image)] * len(own)
    centres += (random.integers(-3, 3, (count, 2)) * periodic) @ box
    found = sweep.find_clusters(
        kind, centres, angles, box, sizes=lengths, widths=widths if widths.any() else None, gap=gap, periodic=periodic
    )
    assert as_set(found.contacts) == as_set(pairs)
    assert found.labels.tolist() == components(np.array(pairs), count).tolist()
    if len(as_set(pairs)) == len(pairs):
        assert found.wraps.tolist() == wraps_by_walking(pairs, images, 2).tolist()


@given(SEEDS)
def test_the_distance_of_ellipses_is_the_widest_slab_between_them(seed):
    random = np.random.default_rng(seed)
    angles, halves, d = random.uniform(0, 7, 2), 10 ** random.uniform(-2.5, 0, (2, 2)), random.normal(0, 1, 2)

    def overlap(way):
        reaches = np.hypot(halves[:, 0] * np.cos(way - angles), halves[:, 1] * np.sin(way - angles))
        return reaches.sum() - d @ [np.cos(way), np.sin(way)]

    ways = np.linspace(0, 2 * np.pi, 2000)
    best = ways[np.argmin([overlap(way) for way in ways])]
    expected = -optimize.minimize_scalar(overlap, bounds=(best - 0.004, best + 0.004), options={"xatol": 1e-12}).fun
    forms = [(np.cos(angle), np.sin(angle), 0.0, *own) for angle, own in zip(angles, halves, strict=True)]
    assert ELLIPSE.distance((*d, 0.0), *forms, -1.0) == pytest.approx(max(expected, 0), abs=1e-9)


def test_slender_rods_are_the_same_by_either_search(search):
    random = np.random.default_rng(1)
    centres, axes = random.uniform(0, 2.5, (900, 3)), random.normal(size=(900, 3))
    found = sweep.find_clusters("spherocylinder(aspect=100)", centres, axes, 2.5)
    bodies = np.column_stack([axes / np.linalg.norm(axes, axis=1, keepdims=True), np.ones(900)])
    pairs, _ = brute_force(parse_shape("spherocylinder(aspect=100)"), centres, bodies, 2.5)
    assert found.contacts.tolist() == pairs.tolist()
    assert len(pairs) > 300


def test_every_way_to_give_the_same_rods_agrees():
    random = np.random.default_rng(2)
    centres, turns = random.uniform(0, 6, (500, 3)), Rotation.random(500, rng=1)
    axes, label = turns.apply([0, 0, 1]), "spherocylinder(aspect=5)"
    expected = sweep.find_clusters(label, centres, axes, 6).contacts
    ends = centres[:, None] + np.array([[-0.4], [0.4]]) * axes[:, None]
    for found in (
        sweep.find_clusters(label, centres, turns.as_quat(), [6, 6, 6, 0, 0, 0], quaternion="xyzw", axis="z"),
        sweep.find_clusters(
            label, centres, turns.as_quat(scalar_first=True), [6, 6, 6, 90, 90, 90], quaternion="wxyz", axis="z"
        ),
        sweep.find_clusters(label, ends, box=6 * np.eye(3)),
        sweep.find_clusters("spherocylinder", ends.reshape(-1, 6), box=6, widths=0.2, origin=-3),
        sweep.find_clusters("spherocylinder", [[a, (a + b) / 2, b] for a, b in ends], box=6, widths=0.2),
        sweep.find_clusters("spherocylinder", centres, axes, 6, sizes=0.9, widths=0.1, gap=0.1),
    ):
        assert found.contacts.tolist() == expected.tolist()


def test_six_numbers_are_tilt_factors_or_angles():
    centres = np.pad(np.random.default_rng(1).uniform(0, 9, (70, 2)), ((0, 0), (0, 1)))
    expected = sweep.find_clusters("disk", centres[:, :2], box=[[9, 0], [4, 8]]).contacts.tolist()
    for box in ([9, 8, 0, 0.5, 0, 0], [9, 80**0.5, 1, 90, 90, np.degrees(np.arctan(2))]):
        assert sweep.find_clusters("disk", centres, box=box).contacts.tolist() == expected


def test_open_directions_span_and_periodic_ones_wrap():
    column = [[2, y + 0.5] for y in range(5)] + [[0.2, 3]]
    slab = sweep.find_clusters("disk", column, box=5, periodic="x")
    assert (slab.wraps.tolist(), slab.cluster_spans.tolist()) == ([False, False], [[False, True], [False, False]])
    assert not sweep.find_clusters("disk", column, box=5, periodic="x", origin=[0, -0.1]).spans.any()
    assert sweep.find_clusters("disk", column).spans.tolist() == [False, True]
    assert sweep.find_clusters("disk", column[:5]).spans.tolist() == [False, True]
    assert not sweep.find_clusters("disk", column, box=5).spans.any()


@given(
    st.sampled_from(["disk", "stick", "ellipse(aspect=3)", "square"]), st.sampled_from(["xy", "y", "none", None]), SEEDS
)
def test_the_least_gap_is_where_it_begins_to_percolate(search, label, periodic, seed):
    random = np.random.default_rng(seed)
    arguments = (label, random.uniform(0, 16, (120, 2)), random.uniform(0, 7, 120), periodic and 16)

    def percolates(gap):
        found = sweep.find_clusters(*arguments, periodic=periodic, gap=gap)
        return (found.wraps if periodic in ("xy", "y") else found.spans).any()

    least = sweep.find_clusters(*arguments, periodic=periodic).least_gap
    assert percolates(least)
    assert least == 0 or not percolates(least - 1e-7)


def test_the_least_gap_of_a_lattice_and_of_two_clumps():
    lattice = np.indices((30, 30)).reshape(2, -1).T * 1.25
    assert sweep.find_clusters("disk", lattice, box=37.5).least_gap == pytest.approx(0.25)
    clumps = np.repeat([[5.0, 5], [10, 5]], 400, axis=0)
    assert sweep.find_clusters("disk", clumps, box=10).least_gap == pytest.approx(4)
    assert np.isnan(sweep.find_clusters("disk", clumps[:1], box=10).least_gap)


@pytest.mark.parametrize("case", ["stray", "clump", "sticks", "giant", "two"])
def test_uneven_data_is_right_in_little_memory(case):
    random, count = np.random.default_rng(1), 20_000
    even, sizes = random.uniform(0, 35, (count, 3)), np.where(np.arange(count) == 0, 30 if case == "giant" else 1, 1)
    arguments = {
        "stray": ("sphere", np.vstack([even[1:], [1e9, -1e7, 0]])),
        "clump": ("sphere", even / 100),
        "sticks": ("stick", even[:, :2] / 100, even[:, 2]),
        "giant": ("sphere", even, None, 35),
        "two": ("sphere", even + 1e6 * (np.arange(count) % 2)[:, None]),
    }[case]
    sweep.find_clusters(*arguments, sizes=sizes)
    tracemalloc.start()
    found = sweep.find_clusters(*arguments, sizes=sizes)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < (12_000 if case == "sticks" else 1500) * count
    if case in ("clump", "sticks"):
        assert found.sizes.max() == count
    else:
        centres = arguments[1]
        pairs = cKDTree(centres, boxsize=35 if case == "giant" else None).query_pairs(1, output_type="ndarray")
        if case == "giant":
            apart = (centres - centres[0] + 17.5) % 35 - 17.5
            near = np.flatnonzero(np.linalg.norm(apart, axis=1) <= 15.5)
            pairs = np.vstack([pairs, np.column_stack([0 * near, near])])
        assert found.labels.tolist() == components(pairs, count).tolist()


def test_contacts_are_listed_on_demand_from_a_copy():
    centres = np.array([[0.0, 0], [1, 0]])
    found = sweep.find_clusters("disk", centres)
    centres[1] = 9
    assert pickle.loads(pickle.dumps(found)).contacts.tolist() == found.contacts.tolist() == [[0, 1]]
    empty = sweep.find_clusters("stick", [], [], 5)
    assert (empty.labels.size, empty.contacts.shape, empty.wraps.tolist()) == (0, (0, 2), [False, False])


def test_conductance_turns_with_a_tilted_cell():
    random, box = np.random.default_rng(1), np.array([[8.0, 0], [0, 7]])
    centres, angles = random.uniform(0, 1, (500, 2)) @ box, random.uniform(0, 7, 500)
    expected, turn = sweep.conductance("stick", centres, angles, [8, 7], wire_resistance=1), turned(np.eye(2), 0.4)
    same_torus = np.array([box[0], box[1] + box[0]])
    found = sweep.conductance("stick", centres @ turn, angles + 0.4, same_torus @ turn, wire_resistance=1)
    np.testing.assert_allclose(found.sigma, turn.T @ expected.sigma @ turn, rtol=1e-6)
    strengths = [np.sort(np.linalg.norm(own.currents, axis=1)) for own in (found, expected)]
    np.testing.assert_allclose(*strengths, atol=1e-5)


def test_a_polyline_conducts_as_one_wire_and_its_ends_reach_the_bars():
    wires = [np.array([[0, 0.5], [0.3, 0.9], [0.6, 0.5]]), np.array([[0.6, 0.5], [1.2, 0.5]])]
    for unit in (1, 0.7, 1e-6):
        found = sweep.conductance(
            "stick",
            [wire * unit for wire in wires],
            box=[1.2 * unit, unit],
            electrodes="bars",
            junction_resistance=2,
            wire_resistance=1 / unit,
        )
        assert found.sigma[0, 0] == pytest.approx(1.2 / (2 + 1.6))


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (("disk", [[0.1, 5], [19.9, 5]], 20), {}, "pass it as box="),
        (("sphere", np.eye(3)[:2], [9, 9, 9]), {}, "pass it as box="),
        (("disk", np.ma.masked_greater([[0, 0], [5, 0]], 1)), {}, "masked"),
        (("disk", [[0, 0], [5, 0]]), {"sizes": np.ma.masked_greater([1, 9], 2)}, "masked"),
        (("disk", [[0, 0, 0], [5, 0, 1]]), {}, "must be constant"),
        (("disk", np.zeros((3, 4))), {}, "no end points"),
        (("disk", [[0, 0]]), {"widths": 1}, "takes no widths"),
        (("disk", [[0, 0]]), {"gap": -1}, "gap must be"),
        (("disk", [[0, 0]]), {"periodic": "x"}, "need a box"),
        (("disk", [[0, 0]], None, 9), {"periodic": "xz"}, "letters out of 'xy'"),
        (("disk", [[0, 0]], None, [[9, 0], [18, 0]]), {}, "no extent"),
        (("sphere", [[0, 0, 0]], None, [9, 9, 9, 0, 7, 0]), {}, "are neither"),
        (("stick", [[0, 0]], [[1, 0, 0, 0]]), {}, "need their order"),
        (("stick", [[0, 0]], [[0.8, 0, 0.6, 0]]), {"quaternion": "wxyz", "axis": "x"}, "leave the x-y plane"),
        (("stick", [[0, 0]], [[1, 2, 3, 4]]), {"quaternion": "wxyz", "axis": "x"}, "unit length"),
        (("stick", [[0, 0]], [0]), {"axis": "y"}, "Leave them out"),
        (("stick", [[0, 0, 1, 1]]), {"sizes": 2}, "Leave out orientations and sizes"),
        (("ellipse(aspect=2)", [[0, 0]], [0]), {"widths": 1}, "Leave out one"),
        (("discorectangle", [[0, 0]], [0]), {"widths": 2}, "tip to tip"),
        (("ellipse(aspect=2)", [[[0, 0], [1, 0], [1, 1]]]), {}, "polylines are"),
    ],
)
def test_what_cannot_be_used_is_refused(arguments, options, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.find_clusters(*arguments, **options)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("disk", [[0.1, 5], [19.9, 5]], [20, 20]), "pass it as box="),
        (("stick", [[0.5, 1, 8.5, 1], [3, 3, 3, 4], [5, 5, 5, 6]], None, 9), "unwrap them"),
        (("aligned_square", [[0, 0]], [0.3]), "use square"),
        (("disk", [[0, 0]], None, [[9, 2], [0, 9]]), "transpose"),
    ],
)
def test_what_may_be_a_mistake_is_warned_of(arguments, message):
    with pytest.warns(UserWarning, match=message):
        sweep.find_clusters(*arguments)
