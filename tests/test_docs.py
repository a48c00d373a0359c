"""The manual's snippets run. Blocks marked `shell` need a batch system or an installation, and are only parsed."""

import re
import runpy
import shlex
import shutil

import pytest
from matplotlib import pyplot
from support import ROOT, cli, write

import sweep
from sweep.batch.cluster_file import read_cluster_file
from sweep.config import load_config
from sweep.methods import METHODS

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
TUTORIAL = ROOT / "docs/tutorial.md"


def blocks(language):
    return [
        pytest.param(code, id=f"{page.stem}-{number}")
        for page in PAGES
        if page != TUTORIAL  # its blocks build on each other
        for number, code in enumerate(
            re.findall(f"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
        )
    ]


def commands(code):
    return [words[1:] for line in code.splitlines() if (words := shlex.split(line, comments=True))[:1] == ["sweep"]]


@pytest.fixture
def demo(study, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(study, "demo.zarr")
    write(tmp_path / "pairs.csv", "2,2.2\n3,3.6\n4,5.7\n5,9.7\n")
    sweep.open(study)["mc"]["P"].sel(shape="stick", box=100).to_series().dropna().to_csv("profiles.csv")
    yield
    pyplot.close("all")


@pytest.mark.parametrize("code", blocks("python"))
@pytest.mark.slow
def test_python(code, demo, capsys, tmp_path):
    runpy.run_path(str(write(tmp_path / "snippet.py", code)))
    assert re.search(r"\d", capsys.readouterr().out)


@pytest.mark.parametrize("code", blocks("sh"))
@pytest.mark.slow
def test_commands(code, demo):
    assert commands(code)
    for arguments in commands(code):
        output = cli(*arguments)
        assert output.code == 0, f"{arguments}: {output.err}"


@pytest.mark.parametrize("code", blocks("shell"))
def test_other_commands_name_real_options_and_scripts(code):
    for arguments in commands(code):
        usage = cli(arguments[0], "--help")
        assert usage.code == 0
        assert all(word in usage.out for word in arguments if word.startswith("--"))
    assert all((ROOT / script).is_file() for script in re.findall(r"^scripts/\S+", code, re.MULTILINE))


@pytest.mark.parametrize("code", blocks("toml"))
def test_toml(code, tmp_path):
    path = write(tmp_path / "snippet.toml", code)
    assert read_cluster_file(path).cores if code.startswith("kind") else load_config(path).requests


@pytest.mark.slow
def test_the_tutorial(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    text = TUTORIAL.read_text(encoding="utf-8")
    steps = dict(re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL))
    write(tmp_path / "film.toml", steps["toml"])
    assert [cli(*arguments).code for arguments in commands(steps["sh"])] == [0, 0]
    exec(steps["python"], {"__name__": "snippet"})
    pyplot.close("all")
    wires, times = re.search(r"That is (\S+) wires per µm², (\S+) times", text).groups()
    assert re.match(rf"{wires} ± .*\n{times} times", capsys.readouterr().out)
    assert (tmp_path / "film.png").stat().st_size > 10_000


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    for target, anchor in re.findall(r"\]\(([\w./-]+)(?:#([\w-]+))?\)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_every_config_key_is_documented():
    manual = (ROOT / "docs/config.md").read_text(encoding="utf-8")
    for method in METHODS.values():
        assert all(f"`{key}`" in manual for key in method.section.model_fields)
