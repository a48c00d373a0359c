"""Cores that are added one by one."""

import numpy as np
import pytest
from support import assert_agrees

import sweep
from sweep.neighbors.gaps import core_gaps
from sweep.shapes.labels import parse_shape
from sweep.sources import placement_of
from sweep.sources.base import Draw
from sweep.sources.in_turn.sequential import SequentialSearch, placed_in_turn

RODS = "spherocylinder(aspect=6, core=0.7, length_cv=0.4, order=0.6, placement=sequential)"


def systems(label, density, box, trials):
    shape = parse_shape(label)
    source = placement_of(shape).source(Draw("mc", density, (box,) * shape.dimension), seed=2)
    return (sample.system for trial in range(trials) for sample in source.samples(trial))


@pytest.mark.parametrize(
    ("label", "density", "box"), [("disk(core=0.8, placement=sequential)", 0.8, 12.0), (RODS, 0.3, 5.0)]
)
def test_cores_never_overlap(label, density, box):
    for system in systems(label, density, box, 3):
        assert 0 < core_gaps(system).min() < 0.002
        assert abs(len(system.positions) - system.shape.particles(density, box)) < 1


def test_those_that_stay_have_the_shapes_sizes_and_directions():
    """Long rods across the director find room far less often, so redrawing them would show in the last ones."""
    shape = parse_shape(RODS)
    last = np.concatenate([own.poses[own.identities > 0.8 * len(own.poses)] for own in systems(RODS, 0.35, 5.0, 8)])
    for values, expected in ((last[:, 3], 1.0), (1.5 * last[:, 0] ** 2 - 0.5, shape.order)):
        assert_agrees(values.mean(), values.std() / np.sqrt(len(values)), expected)


def plain_contacts(random, count, box, core):
    centres = np.empty((0, 2))
    while len(centres) < count:
        tried = random.uniform(0, box, 2)
        if (np.hypot(*((centres - tried + box / 2) % box - box / 2).T) > core).all():
            centres = np.vstack([centres, tried])
    return 2 * len(sweep.find_clusters("disk", centres, box=box).contacts) / count


def test_contacts_are_those_of_plain_sequential_addition_and_not_those_of_equilibrium():
    random, box, count = np.random.default_rng(1), 10.0, 88
    plain = [plain_contacts(random, count, box, 0.8) for _ in range(60)]
    shapes = ["disk(core=0.8)", "disk(core=0.8, placement=sequential)"]
    section = {"shape": shapes, "box": box, "density": count * np.pi / 4 / box**2, "r_max": 0, "trials": 100}
    found = sweep.compute({"mc": section})["mc"].to_dataset().squeeze()
    fluid, added = (found.sel(shape=shape) for shape in shapes)
    assert_agrees(added["contacts"], added["contacts_err"], np.mean(plain), np.std(plain) / np.sqrt(len(plain)))
    assert fluid["contacts"] - added["contacts"] > 5 * np.hypot(fluid["contacts_err"], added["contacts_err"])


def test_more_cores_leave_the_first_ones_where_they_were():
    fewer, more = (placed_in_turn(parse_shape(RODS), (5.0,) * 3, 7, 1, count) for count in (300, 1200))
    np.testing.assert_array_equal(fewer.places, more.places[:300])
    np.testing.assert_array_equal(fewer.poses, more.poses[:300])


def test_a_threshold_trial_wraps_with_its_last_particle():
    search = SequentialSearch(parse_shape("disk(core=0.5, placement=sequential)"))
    for trial in range(5):
        first = search.until_wrapped(8.0, 1, trial, 10)[1].min()
        assert search.grow(8.0, 1, trial, first).clusters().wraps.any()
        assert not search.grow(8.0, 1, trial, first - 1).clusters().wraps.any()


def test_equal_balls_are_refused_near_jamming():
    with pytest.raises(sweep.InputError, match=r"jam at 0\.547.*at most 0\.53"):
        sweep.compute({"mc": {"shape": "disk(core=0.8, placement=sequential)", "density": 0.85}})


def test_other_cores_say_where_they_jammed():
    section = {"shape": "discorectangle(aspect=8, core=0.9, placement=sequential)", "density": 0.7, "box": 6}
    with pytest.warns(UserWarning, match=r"jammed at density 0\.\d+, a volume fraction of 0\.\d+"):
        assert sweep.compute({"mc": section})["mc"]["status"].item() == "failed"


@pytest.mark.thorough
def test_cores_that_jam_before_they_wrap_have_no_threshold():
    with pytest.warns(UserWarning, match="no threshold.*jammed"):
        sweep.compute({"threshold": {"shape": "disk(core=0.95, placement=sequential)", "box": [8, 16]}})


def test_a_box_in_which_many_trials_jam_first_is_flagged():
    section = {"shape": "disk(core=0.8, placement=sequential)", "box": [4, 6], "trials": 30}
    found = sweep.compute({"threshold": section})["threshold"]
    assert (found["status"] == "done").all()
    assert "jam before they wrap" in found["caveat"].item()


@pytest.mark.parametrize("section", ["cpy", "nncpt", "virial"])
@pytest.mark.parametrize("shape", ["disk(core=0.5, placement=sequential)", "stick(placement=stacked)"])
def test_no_theory_takes_particles_that_come_one_by_one(section, shape):
    with pytest.raises(sweep.InputError, match="one by one"):
        sweep.compute({section: {"shape": shape, "density": 0.3}})
