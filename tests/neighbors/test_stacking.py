"""Stacked sticks against a linear program: each stick's centre lies as low as the earlier ones allow."""

import numpy as np
import pytest
import shapely
from scipy.optimize import linprog

from sweep.neighbors.strain import Stretch, strained
from sweep.shapes.labels import parse_shape
from sweep.sources import placement_of
from sweep.sources.base import Draw
from sweep.sources.in_turn.stacked import StackingSearch


def stacked(label, density, box, trial=0):
    return placement_of(parse_shape(label)).source(Draw("mc", density, (box, box)), seed=3).system(trial)


def contacts_by_arrival(system):
    return {tuple(sorted(pair)) for pair in system.identities[system.contacts[:2]].T.tolist()}


def by_linear_program(system):
    order, sides = np.argsort(system.identities), system.sides[:2]
    centres, axes, halves = system.positions[order, :2], system.poses[order, :2], system.poses[order, 3] / 2
    lines, contacts = [], set()
    for new, (centre, axis, half) in enumerate(zip(centres, axes, halves, strict=True)):
        nearest = centre + (centres[:new] - centre + sides / 2) % sides - sides / 2
        to_ends = axes[:new] * halves[:new, None]
        earlier = shapely.linestrings(np.stack([nearest - to_ends, nearest + to_ends], axis=1))
        crossed = np.flatnonzero(
            shapely.intersects(earlier, shapely.LineString([centre - half * axis, centre + half * axis]))
        )
        places, supports = [-half, half], [0.0, 0.0]
        for old in crossed:
            on_new, on_old = np.linalg.solve(np.column_stack([axis, -axes[old]]), nearest[old] - centre)
            places.append(on_new)
            supports.append(lines[old] @ [1, on_old] + 1)
        rows = np.column_stack([np.ones(len(places)), places])
        lines.append(linprog([1, 0], -rows, -np.array(supports), bounds=(None, None)).x)
        gaps = rows @ lines[-1] - supports
        contacts |= {(old, new) for old, gap in zip(crossed.tolist(), gaps[2:], strict=True) if gap < 1e-7}
    return contacts, np.array(lines)[:, 0]


@pytest.mark.parametrize(
    ("label", "density", "box"),
    [("stick(placement=stacked)", 18, 3.0), ("stick(size_sigma=0.3, order=0.5, placement=stacked)", 9, 5.0)],
)
@pytest.mark.parametrize("stretch", [Stretch(), Stretch(1.3, 0.97)])
def test_contacts_and_heights(label, density, box, stretch):
    system = stacked(label, density, box)
    if stretch != Stretch():
        system = strained(system, density, stretch)
    contacts, heights = by_linear_program(system)
    assert contacts_by_arrival(system) == contacts
    np.testing.assert_allclose(system.heights, heights, atol=1e-6)


def test_ties_count():
    """Without them, a stick would rest on two others at most."""
    contacts = contacts_by_arrival(stacked("stick(placement=stacked)", 7, 20.0))
    assert np.bincount([later for _, later in contacts]).max() > 2


def test_they_lie_where_the_flat_sticks_do_and_fall_in_another_order_than_the_cells():
    flat, piled = stacked("stick", 10, 12.0), stacked("stick(placement=stacked)", 10, 12.0)
    np.testing.assert_array_equal(flat.positions, piled.positions)
    count = len(flat.positions)
    assert sorted(piled.identities) == list(range(count))
    assert abs(np.corrcoef(piled.identities, np.arange(count))[0, 1]) < 4 / np.sqrt(count)


def test_later_sticks_change_no_earlier_contact():
    search = StackingSearch(parse_shape("stick(length_cv=0.2, placement=stacked)"))
    fewer, more = (contacts_by_arrival(search.grow(8.0, 5, 0, count)) for count in (400, 700))
    assert fewer == {pair for pair in more if max(pair) < 400}
    assert 300 < len(fewer) < len(more)


def test_a_box_may_be_empty():
    assert stacked("stick(placement=stacked)", 1e-9, 3.0).contacts.shape == (3, 0)
