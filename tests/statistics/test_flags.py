"""Flags have a code, a size and a remedy; and what people see of them is graded."""

import json
import re

import pytest
import xarray as xr
from support import ROOT, cli, one_group

import sweep
from sweep.analysis.flagged import flags_in
from sweep.present.overview import overview
from sweep.shapes.labels import parse_shape
from sweep.statistics import torus_bias
from sweep.statistics.ensemble import Ensemble
from sweep.statistics.flags import Code, percent

FILMS = {"shape": "stick", "density": [7, 14], "box": [8, 24], "trials": 400}


@pytest.fixture(scope="module")
def films(tmp_path_factory):
    sweep.export(sweep.compute({"conductance": FILMS}), path := tmp_path_factory.mktemp("films") / "films.nc")
    return path


def test_a_small_bias_is_a_note_and_a_large_one_a_warning(films):
    group = sweep.open(films)["conductance"].to_dataset().squeeze()
    slight, gross = group.sel(density=14, box=24), group.sel(density=7, box=8)
    for own in (slight, gross):
        (details,) = json.loads(own.flag_details.item())
        assert own.flags.item() == details["code"] == "box_too_small"
        assert details["size"] == pytest.approx(own.box_bias.item(), rel=1e-3)
        assert own.caveat.item() == f"{details['problem']}; {details['remedy']}"
    assert slight.box_bias < 0.01 < 0.1 < gross.box_bias

    quiet = cli("show", films, "conductance", "--sel", "density=14", "box=24").out
    assert re.search(r"sigma +note .*\n *\S+\(\d+\) +box \+0\.\d+% ", quiet)
    assert "too small" not in quiet
    loud = cli("show", films, "conductance", "--sel", "density=7", "box=8").out
    assert re.search(r"\[1\] the box is too small .* about \d+% too high; box \d+ would", loud)
    assert cli("show", films, "conductance", "--format", "csv").out.splitlines()[0].endswith("caveat,flags")


def test_the_summary_warns_of_the_worst_and_only_counts_the_notes(films):
    tree = sweep.open(films)
    assert re.fullmatch(
        r"Flagged:\n  conductance, \d points: at worst, the box .* about \d\d% too high; box .*\n"
        r"Biases under 1% stand as notes in the tables: \d in conductance\.",
        overview(tree, {}, 10, 10)[1],
    )
    assert overview(tree.sel(density=[14], box=[24]), {}, 10, 10)[1].startswith("No warnings. Biases under 1%")


def test_every_method_reaches_the_summary_in_sentences():
    tree = sweep.compute(
        {
            "cpy": {"shape": "stick", "density": [2, 4, 6], "n_max": 0, "r_max": 0},
            "closure": {"shape": "stick", "density": 3, "box": 20, "trials": 2},
            "virial": {"shape": "stick", "samples": 2000},
            "threshold": {"shape": "stick", "box": [4, 8], "target_error": 1e-5, "max_trials": 200},
        }
    )
    text = overview(tree, {}, 10, 10)[1]
    assert re.search(r"cpy, 3 points: at worst, at n_max 0, S may be up to \S+% off .*; n_max \d would do", text)
    assert "closure, 1 point: errors from under 30 trials" in text
    assert "virial, 1 shape: too few samples" in text
    assert "threshold, 1 shape: stopped at max_trials" in text
    assert "max_trials" in tree["threshold"].flags.item()


def test_the_order_that_is_named_does():
    section = {"shape": "stick", "density": 6, "r_max": 2}
    advised = re.search(r"n_max (\d+) would do", one_group("cpy", n_max=0, **section).caveat.item())[1]
    assert one_group("cpy", n_max=int(advised), **section).flags.item() == ""
    assert one_group("cpy", n_max=int(advised) - 2, **section).flags.item() == "low_n_max"


@pytest.mark.parametrize(
    ("shape", "density", "box"),
    [("stick", 4.5, 10), ("disk", 0.9, 16), ("sphere", 0.25, 6), ("disk(core=0.5)", 0.5, 8)],
)
def test_the_box_that_mc_names_leaves_no_warning_of_it(shape, density, box):
    section = {"shape": shape, "density": density, "r_max": 0, "trials": 32 if "core" in shape else 1000}
    small = one_group("mc", box=box, **section)
    (flag,) = [flag for flag in flags_in(small) if flag.code == "box_too_small"]
    large = one_group("mc", box=float(re.fullmatch(r"use box (\S+) or more", flag.remedy)[1]), **section)
    assert large.box_bias < 0.01
    assert 0.4 < flag.size / (small.S / large.S - 1) < 2.5
    assert "box" not in small.caveat.item()  # as released: the boolean says it


def test_the_trials_that_are_named_do():
    section = {"shape": "stick", "density": 4.5, "box": 30, "r_max": 0}
    (flag,) = [flag for flag in flags_in(one_group("mc", trials=40, **section)) if flag.code == "heavy_tail"]
    trials = int(re.fullmatch(r"use about (\S+) trials", flag.remedy)[1].replace(",", ""))
    assert "heavy_tail" not in one_group("mc", trials=trials, **section).flags.item()


def test_a_note_hides_no_warning():
    found = one_group("conductance", shape="stick", density=14, box=6, trials=20)
    assert found.flags.item().split() == ["box_too_small", "few_trials"]


def test_an_export_without_flags_still_warns(tmp_path):
    tree = sweep.compute({"mc": {"shape": "stick", "density": 4.5, "box": 10, "trials": 10, "r_max": 0}})
    old = tree["mc"].to_dataset().drop_vars(["flags", "flag_details"])
    sweep.export(xr.DataTree.from_dict({"/": tree.to_dataset(), "mc": old}), tmp_path / "old.nc")
    shown = cli("show", tmp_path / "old.nc", "mc").out
    assert all(words in shown for words in ("errors from under 30 trials", "the box is too small, so S is"))


@pytest.mark.parametrize(("share", "text"), [(0.00046, "0.05%"), (0.0123, "1.2%"), (1, "100%"), (2e-7, "0.00002%")])
def test_percentages(share, text):
    assert percent(share) == text


def test_the_manual_explains_every_code():
    manual = (ROOT / "docs/reference/flags.md").read_text(encoding="utf-8")
    assert [code for code in Code if f"| `{code}` |" not in manual] == []


def test_every_constant_that_is_called_measured_has_a_measurement():
    table = (ROOT / "sweep/statistics/constants.py").read_text(encoding="utf-8")
    names = re.findall(r"^(\w+) = ", table.split("# ---- ")[1], re.MULTILINE)
    script = (ROOT / "scripts/calibration/constants_again.py").read_text(encoding="utf-8")
    assert len(names) > 5
    assert names == re.findall(r'^    "(\w+)": _', script, re.MULTILINE)


@pytest.mark.parametrize("shape", ["stick(order=0.9", "spherocylinder(aspect=9, order=0.8", "platelet(order=0.8"])
def test_the_bias_of_a_barely_tilted_box_is_that_of_an_upright_one(shape):
    """One is a sum over waves, and the other the leading term of its closed form."""
    ensembles = [
        Ensemble(own := parse_shape(f"{shape}, director={angle})"), 1, (9,) * own.dimension) for angle in (0, 0.01)
    ]
    upright, tilted = (torus_bias.bias_along(ensemble, 0.1) for ensemble in ensembles)
    assert tilted == pytest.approx(upright, rel=0.35)
