"""Points of one family are computed together, and each gets just what it would get alone."""

import numpy as np
import pytest
import xarray as xr
from support import assert_same_results

import sweep
from sweep.config import load_config
from sweep.driver.in_process import compute_here
from sweep.driver.plan import Part, Plan
from sweep.observables.circuit.experiment import Experiment
from sweep.store.ledger import Ledger

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
FILM = {"shape": "stick", "density": 10, "box": 6, "trials": 8}
OHMS = [0.1, 1, 7, 3e4]


@pytest.fixture
def solves(monkeypatch):
    calls, solve = [], Experiment.solve
    monkeypatch.setattr(Experiment, "solve", lambda *arguments: calls.append(1) or solve(*arguments))
    return calls


def conductance(**section):
    return sweep.compute({"conductance": FILM | section})["conductance"].to_dataset()


@pytest.mark.parametrize(
    "section",
    [
        {},
        {"electrodes": "bars"},
        {"junction_sigma": 1, "strain": 0.2},
        {"shape": "stick(order=0.5, director=30)"},
        {"shape": "disk(core=0.5)", "density": 1.4, "tunnelling_length": 0.1, "trials": 2},
    ],
)
def test_junction_resistances_share_a_solve(solves, section):
    alone = conductance(junction_resistance=[7], **section)
    for_one = len(solves)
    together = conductance(junction_resistance=OHMS, **section)
    assert len(solves) == 2 * for_one
    xr.testing.assert_identical(together.sel(junction_resistance=[7]), alone)
    products = (together["sigma"] * together["junction_resistance"]).values.ravel()
    assert products == pytest.approx(7 * alone["sigma"].item(), rel=1e-12)


def test_only_a_factor_on_all_resistances_is_common(solves):
    bars = ["bars(resistance=0.5)", "bars(resistance=5)"]
    found = conductance(junction_resistance=[1, 10], wire_resistance=[0.3, 3], electrodes=bars)["sigma"].values.ravel()
    assert len(solves) == 7 * FILM["trials"], "of 8 points, only the first and the last are alike"
    assert found[0] == pytest.approx(10 * found[-1], rel=1e-12)
    assert len(np.unique(found.round(9))) == 8


def test_they_climb_to_a_target_together(solves):
    section = {key: own for key, own in FILM.items() if key != "trials"} | {"target_error": 0.01}
    trials = sweep.compute({"conductance": section | {"junction_resistance": OHMS}})["conductance"]["trials"]
    assert set(trials.values.ravel()) == {len(solves)}
    assert len(solves) > 32


def test_a_forecast_counts_a_family_once():
    def seconds(ohms):
        return Plan(load_config({"conductance": FILM | {"junction_resistance": ohms}}), Ledger(), Part()).total_seconds

    assert seconds(OHMS) == seconds(1)


def test_points_with_different_gaps_share_what_both_lack():
    ledger = compute_here(load_config({"conductance": FILM}))
    plan = Plan(load_config({"conductance": FILM | {"junction_resistance": [1, 2], "trials": 16}}), ledger, Part())
    task = plan.next_task()
    assert [(len(joint), joint[0].trials) for joint in task.joints] == [(1, range(8)), (2, range(8, 16))]
    assert task.seconds == pytest.approx(plan.total_seconds)


@pytest.mark.parametrize("limit", [{"trials": 40}, {"target_error": 0.02}])
def test_parts_share_the_families_evenly(run, tmp_path, limit):
    section = {"shape": "stick", "density": [9, 10], "box": 6, "junction_resistance": [1, 2], **limit}
    config = {"conductance": section}
    for number in (1, 2):
        plan = Plan(load_config(config), Ledger(), Part(number, 2))
        assert [len(joint) for joint in plan.next_task().joints] == [2]
        run(config, tmp_path / f"{number}.zarr", part=f"{number}/2")
    merged = sweep.merge([tmp_path / "1.zarr", tmp_path / "2.zarr"], tmp_path / "both.zarr")
    assert_same_results(merged, sweep.compute(config))


def test_a_joint_splits_by_trials_and_then_by_points():
    plan = Plan(load_config({"conductance": FILM | {"junction_resistance": OHMS}}), Ledger(), Part())
    (joint,) = plan.next_task().joints
    pieces = plan.split(joint)
    assert [(len(piece), piece[0].trials) for piece in pieces] == [(4, range(k, k + 1)) for k in range(8)]
    assert plan.split(pieces[0]) == [(span,) for span in pieces[0]]
