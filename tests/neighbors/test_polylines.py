"""A wire conducts the same however it was traced."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sweep

SIDE = 6.0
SEEDS = st.integers(0, 10_000)
# Shape, its options, and the number of wires that makes a network of them.
BODIES = {
    "thin": ("stick", {}, 90),
    "thin with a gap": ("stick", {"gap": 0.15}, 60),
    "wide": ("discorectangle", {"widths": 0.2}, 60),
    "tunnelling": ("discorectangle(core=0.2)", {"widths": 0.25, "tunnelling_length": 0.1}, 60),
    "in space": ("spherocylinder", {"widths": 0.5, "gap": 0.1}, 170),
    "tunnelling in space": ("spherocylinder(core=0.1)", {"widths": 0.6, "tunnelling_length": 0.2}, 170),
}
ELECTRODES = {
    "periodic": {"box": SIDE},
    "tilted": {"box": [SIDE, SIDE, SIDE, 0.3, 0, 0]},
    "bars": {"box": SIDE, "electrodes": "bars(resistance=0.7)"},
    "bars on a periodic box": {"box": SIDE, "periodic": True, "electrodes": "bars(resistance=0.7)"},
    "no box": {"electrodes": "bars(resistance=0.7)"},
}


def random_wires(random, count, dimension, segments):
    steps = random.normal(size=(count, segments, dimension))
    steps *= 2 / segments / np.linalg.norm(steps, axis=2, keepdims=True)
    paths = np.concatenate([np.zeros((count, 1, dimension)), steps.cumsum(axis=1)], axis=1)
    return list(paths + random.uniform(0, SIDE, (count, 1, dimension)))


def retraced(random, wire):
    """With more vertices along it, some of them repeated, and perhaps from its other end."""
    corners = np.arange(len(wire))
    places = np.sort([*corners, *random.uniform(0, corners[-1], random.integers(12)), *random.choice(corners, 1)])
    points = np.column_stack([np.interp(places, corners, column) for column in wire.T])
    return points[:: random.choice([-1, 1])]


def sigma(shape, wires, **options):
    return np.nan_to_num(sweep.conductance(shape, [np.array(wire, float) for wire in wires], **options).sigma)


@pytest.mark.thorough
@pytest.mark.filterwarnings("ignore:.*cores overlap")
@pytest.mark.parametrize("body", BODIES)
@given(SEEDS, st.sampled_from(list(ELECTRODES)), st.sampled_from([1, 4]), st.sampled_from([(1, 0), (0, 1), (1, 2)]))
def test_tracing_a_wire_anew_changes_nothing(body, seed, electrodes, segments, ohms):
    (shape, options, count), random = BODIES[body], np.random.default_rng(seed)
    options = options | ELECTRODES[electrodes] | {"wire_resistance": ohms[1]}
    options["junction_resistance"] = ohms[0] or 0.1 * ("tunnelling_length" in options)
    wires = random_wires(random, count, 3 if "sphero" in shape else 2, segments)
    again = [retraced(random, wires[k]) for k in random.permutation(count)]
    np.testing.assert_allclose(sigma(shape, again, **options), sigma(shape, wires, **options), rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize("body", BODIES)
def test_those_networks_conduct(body):
    (shape, options, count), random = BODIES[body], np.random.default_rng(1)
    wires = random_wires(random, count, 3 if "sphero" in shape else 2, 1)
    assert sweep.find_clusters(
        shape, wires, box=SIDE, widths=options.get("widths"), gap=options.get("gap", 0)
    ).wraps.all()


@given(SEEDS)
def test_the_faces_and_the_least_gap_ignore_the_vertices_too(seed):
    random = np.random.default_rng(seed)
    wires = random_wires(random, 25, 2, 3)
    first, second = (sweep.find_clusters("stick", own) for own in (wires, [retraced(random, wire) for wire in wires]))
    assert first.spans.tolist() == second.spans.tolist()
    assert first.least_gap == pytest.approx(second.least_gap, abs=1e-7)


def between_bars(wires, shape="stick", **options):
    """The resistance of a square device of side 4, along x."""
    return 1 / sigma(shape, wires, box=4, electrodes=options.pop("electrodes", "bars"), **options)[0, 0]


@pytest.mark.parametrize("options", [{}, {"gap": 0.1}, {"shape": "discorectangle", "widths": 0.1}])
@pytest.mark.parametrize("vertices", [2, 3, 5, 42])
def test_one_meeting_is_one_junction(vertices, options):
    wires = [np.linspace([-1, 0.5], [3, 2.5], vertices), np.linspace([1, 2.5], [5, 0.5], vertices)]
    assert between_bars(wires, **options) == pytest.approx(1)


def test_wires_that_meet_twice_have_two_junctions():
    straight, bent = [[-1, 2], [3.5, 2]], [[5, 3], [3, 3], [2, 1], [1, 3]]
    assert between_bars([straight, bent]) == pytest.approx(1 / 2)
    assert between_bars([straight, bent], gap=0.3) == pytest.approx(1 / 2)
    shallow = [[5, 3], [3, 3], [2, 1.9], [1, 3]]
    assert between_bars([straight, shallow], gap=0.2) == pytest.approx(1)  # they never part between the crossings


@pytest.mark.parametrize("vertices", [2, 3, 30])
def test_parallel_wires_are_joined_in_the_middle_of_their_overlap(vertices):
    wires = [np.linspace([-1, 2], [3, 2], vertices), np.linspace([5, 2.05], [2, 2.05], vertices)]
    found = sweep.conductance("stick", wires, box=4, electrodes="bars", gap=0.1, wire_resistance=1)
    assert 1 / found.sigma[0, 0] == pytest.approx(4 + 1)
    assert len(found.contacts) == 2 * (vertices - 2) + 1


def test_a_wire_that_crosses_itself_has_a_junction_there_and_no_other():
    loop = [[-1, 2], [3, 2], [3, 3], [2, 3], [2, 1], [5, 1]]
    expected = 2 + 1 / (1 / 4 + 1 / 3) + 3  # to the crossing, round the loop or through the junction, and on
    for options in ({}, {"shape": "discorectangle", "widths": 0.3}):
        assert between_bars([loop], junction_resistance=3, wire_resistance=1, **options) == pytest.approx(expected)


@pytest.mark.parametrize("start", range(6))
def test_a_ring_is_closed_wherever_its_trace_begins(start):
    corners = np.roll([[1, 1], [3, 1], [3, 2], [3, 3], [1, 3], [1, 2]], start, axis=0)
    wires = [[*corners, corners[0]], [[-1, 2], [1.5, 2]], [[2.5, 2], [5, 2]]]
    assert between_bars(wires, wire_resistance=1) == pytest.approx(1 + 1 + 4 / 2 + 1 + 1)


def test_a_wire_is_cut_where_it_leaves_the_device():
    assert sigma("stick", [[[-1, 3], [2, 5], [5, 3]]], box=4, electrodes="bars", wire_resistance=1)[0, 0] == 0


def test_a_wire_that_crosses_a_bar_twice_is_joined_to_it_twice():
    hook = [[5, 2], [3, 2], [-1, 2], [-1, 3], [1, 3]]
    fork = [[-1, 1], [2, 2], [-1, 3]]
    assert between_bars([hook], electrodes="bars(resistance=1)") == pytest.approx(2)  # it is cut outside
    assert between_bars([fork, [[2, 2], [5, 2]]], electrodes="bars(resistance=1)") == pytest.approx(1 / 2 + 1 + 1)
