"""Estimates of time learn from the runs on this machine."""

import pytest
from support import write

import sweep
from sweep.config import load_config
from sweep.driver import speeds
from sweep.driver.forecast import describe_work, forecast
from sweep.driver.plan import Part, Plan
from sweep.driver.speeds import Speeds, Stopwatch
from sweep.store.ledger import Ledger

SECTION = {"density": 1, "box": 200, "trials": 100_000}


@pytest.fixture(autouse=True)
def own_file(tmp_path, monkeypatch):
    monkeypatch.setattr(speeds, "_path", lambda: tmp_path / "speeds.json")


def plan_of(shape, method="mc", **section):
    return Plan(load_config({method: {"shape": shape} | SECTION | section}), Ledger(), Part())


def timed(*shapes_and_times):
    stopwatch = Stopwatch()
    for shape, modelled, measured in shapes_and_times:
        stopwatch.observe(*plan_of(shape).costs, modelled, measured)
    stopwatch.save()
    return Speeds.of_this_machine()


def test_a_shape_has_its_own_speed_or_else_that_of_its_method():
    known = timed(("disk", 1, 3), ("stick", 3, 3))
    slowness = [known.slowness(*plan_of(shape).costs) for shape in ("disk", "stick", "square")]
    assert slowness == [3, 1, 1.5]
    assert known.slowness(*plan_of("disk", "conductance").costs) == 1
    assert timed(("stick", 1, 2)).slowness(*plan_of("disk").costs) == 3, "another run keeps it"


def test_overhead_and_glimpses_teach_nothing():
    assert timed(*[("disk", 1e-5, 0.01)] * 100, ("stick", 0.01, 0.1)) == Speeds()


def test_estimates_follow():
    plan, known = plan_of("disk"), timed(("disk", 1, 3))
    (modelled,), (measured,) = (forecast(plan, 1, own) for own in (Speeds(), known))
    assert measured.core_hours == pytest.approx(3 * modelled.core_hours)
    assert "earlier runs on this machine" in measured.remark
    assert describe_work(plan, 3, known).replace("3 cores", "1 core") == describe_work(plan, 1, Speeds())


@pytest.mark.parametrize("content", ["", "[1]", '{"mc": "fast"}', '{"mc": -1}', '{"mc": NaN}'])
def test_a_damaged_file_counts_as_none(tmp_path, content):
    write(tmp_path / "speeds.json", content)
    assert Speeds.of_this_machine() == Speeds()


def test_other_machines_workers_leave_no_trace(run, tmp_path, monkeypatch):
    monkeypatch.setattr(speeds, "_LEAST_EVIDENCE", 0)
    config = {"mc": {"shape": "disk", "density": [0.5, 0.6], "box": 200, "trials": 30, "r_max": 0}}
    run(config, tmp_path / "borrowed.zarr")
    assert Speeds.of_this_machine() == Speeds()
    sweep.run(config, tmp_path / "local.zarr", workers=1, progress=False)
    assert set(Speeds.of_this_machine().slowness_by_key) == {"mc", "mc disk"}
