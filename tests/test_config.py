import codecs
import tracemalloc

import numpy as np
import pytest
from support import ROOT, cli, write

import sweep
from sweep.config import load_config

CLEAN = '# café\nseed = 3\n\n[mc]\nshape = ["stick", "disk"]\ndensity = [0.3, 1.0]\nbox = 16\ntrials = 10000\n'
MC = '[mc]\nshape = "stick"\n'


def requests(tmp_path, content):
    (path := tmp_path / "config.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
    config = load_config(path)
    return config.seed, config.requests


@pytest.mark.parametrize(
    "variant",
    [
        codecs.BOM_UTF8 + CLEAN.encode(),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(" = ", "\u00a0= "),
        CLEAN.replace('"stick", "disk"', '"disks", "Stick", "disc"'),
        CLEAN.replace("10000", "1e4"),
        CLEAN.replace("[0.3, 1.0]", "[1, 0.30000000000000004, 0.3]"),
        CLEAN.replace("[0.3, 1.0]", "{ start = 1, stop = 0.3, step = -0.7 }"),
        CLEAN.replace("16", "[16.0]"),
        CLEAN.replace("[mc]", "[[MC]]").replace("trials", "Trials"),
        CLEAN.replace("[mc]", "[[mc]]") + '[[mc]]\nshape = "disk"\ndensity = 1\nbox = 16\ntrials = 5\n',
    ],
)
def test_files_as_people_save_them(tmp_path, variant):
    assert requests(tmp_path, variant) == requests(tmp_path, CLEAN)


def test_a_dict_equals_a_file(tmp_path):
    config = load_config(
        {
            "seed": np.int64(3),
            "mc": {
                "shape": ("stick", "disk"),
                "density": np.array([0.1 + 0.2, 1]),
                "box": range(16, 17),
                "trials": 1e4,
            },
        }
    )
    assert (config.seed, config.requests) == requests(tmp_path, CLEAN)


def test_ranges_include_their_stop_and_shape_tables_expand():
    section = {"shape": [{"kind": "ellipse", "aspect": [2, 5]}], "density": {"start": 0.1, "stop": 0.3, "step": 0.1}}
    labels = [request.points[0].labels for request in load_config({"cpy": section}).requests]
    assert labels == [(f"ellipse(aspect={aspect})", 4, density) for aspect in (2, 5) for density in (0.1, 0.2, 0.3)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MC + "densty = 1", "unknown key 'densty'. Did you mean 'density'?"),
        ("[treshold]", "Did you mean 'threshold'?"),
        (MC + "density = 1\nseed = 2", "top of the file"),
        (MC, "'density' is missing"),
        ("seed = 1", "nothing to compute"),
        ("seed = 1.5\n" + MC + "density = 1", "seed: must be a whole number"),
        (MC + "density = -1", "density: must be positive"),
        (MC + "density = nan", "density: must be a finite number"),
        (MC + "density = true", "density: must be a finite number"),
        (MC + "density = []", "density: is empty"),
        (MC + "density = { start = 1, stop = 2, step = 0 }", "density: has a step of 0"),
        (MC + "density = { start = 2, stop = 1, step = 1 }", "density: is empty"),
        (MC + "density = { start = 1, end = 2, step = 1 }", "unknown key 'end'"),
        (MC + "density = { start = 1, stop = 2, step = 1e-12 }", "limit is 200,000"),
        (
            MC + "density = { start = 1, stop = 2, step = 1e-3 }\nbox = { start = 9, stop = 900, step = 1 }",
            "limit is 200,000",
        ),
        (
            MC + "density = { start = 1, stop = 2, step = 1e-3 }\nbox = { start = 50, stop = 199, step = 1 }",
            "limit is 8 GB",
        ),
        (MC + "density = 1\nbox = 1e6", "particles per trial"),
        (MC + "density = 1\nbox = 2", "box: box 2 is too small"),
        (MC + "density = 1\ntrials = 2.5", "trials: must be a whole number"),
        (MC + "density = 1\ntrials = 5\ntarget_error = 0.1", "either trials or target_error"),
        (MC + "density = 1\nangle_step = 7", "angle_step: must divide 90"),
        (MC + "density = 1\nr_step = 1e-6", "r_step"),
        (MC + "density = 0,5", "decimals with a point"),
        ("[mc]\nshape = stick", "in quotes"),
        ("[mc]\nshape = “stick”", "straight quotes"),
        (MC + MC, "[[mc]]"),
        ('[cpy]\nshape = "stick"\ndensity = 1\nn_max = 3', "n_max: must be even"),
        ('[cpy]\nshape = "stick"\ndensity = 1\nn_max = 1000', "n_max: must be from 0 to 40"),
        ('[cpy]\nshape = "stick(order=0.5)"\ndensity = 1', "for stick(order=0.5). It takes no aligned"),
        ('[cpy]\nshape = "aligned_square"\ndensity = 1', "sphere, spherocylinder, platelet, oblate, prolate."),
        ('[nncpt]\nshape = "square"', "supports stick, disk, sphere"),
        ('[threshold]\nshape = "stick(size_sigma=1)"\nbox = 16', "too small"),
        ('[threshold]\nshape = "sphere"\nbox = 8\ntarget_error = 0.01', "needs more boxes"),
        ('[[mc]]\nshape = "stick"\ndensity = 1\n[[mc]]\nshape = "disk"\ndensity = 1\nr_step = 0.2', "r_step = 0.2"),
    ],
)
def test_bad_configs_are_refused_before_any_work(tmp_path, text, message):
    output = cli("run", write(tmp_path / "config.toml", text), "-o", tmp_path / "store")
    assert (output.code, output.out) == (2, "")
    assert message in output.err
    assert not (tmp_path / "store").exists()


def test_a_huge_grid_is_refused_without_allocating():
    load_config({"mc": {"shape": "stick", "density": 1}})
    tracemalloc.start()
    with pytest.raises(sweep.InputError, match="limit"):
        load_config({"mc": {"shape": "stick", "density": range(1, 10**12)}})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6


def test_a_legacy_code_page_outside_comments_is_ambiguous(tmp_path):
    with pytest.raises(sweep.InputError, match="Save it as UTF-8"):
        requests(tmp_path, '[mc]\nshape = "bâton"'.encode("cp1252"))


@pytest.mark.parametrize("path", sorted(ROOT.glob("configs/**/*.toml")), ids=lambda path: path.stem)
def test_every_shipped_file_is_accepted(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli("init", path.stem).code == 0
    assert (tmp_path / path.name).read_bytes() == path.read_bytes()
    assert cli("init", path.stem).code == 2
    arguments = [ROOT / "configs/quickstart.toml", "--cluster"] if path.parent.name == "clusters" else []
    output = cli("run", *arguments, path.name, "-o", "store", "--dry-run")
    assert (output.code, output.err) == (0, "")
    assert "core-hours" in output.out
    assert {entry.name for entry in tmp_path.iterdir()} == {own.name for own in path.parent.glob(f"{path.stem}.*")}
