"""The manual's code runs, and prints what the text says. `scripts/manual pages` rewrites what has changed."""

import re
import shutil

import pytest
from manual_pages import CLUSTER_TUTORIAL, DOCS, PAGES, blocks_of, commands_in, described, follow, has_steps
from support import ROOT, cli, write

from sweep.batch.cluster_file import read_cluster_file
from sweep.config import load_config


def name_of(page):
    return str(page.relative_to(ROOT).with_suffix(""))


def code_in(language):
    found = ((page, block) for page in PAGES for block in blocks_of(page) if block["language"] == language)
    return [pytest.param(block["code"], id=f"{name_of(page)}-{k}") for k, (page, block) in enumerate(found)]


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if has_steps(page) and page != CLUSTER_TUTORIAL], ids=name_of)
def test_a_page_prints_what_it_says(page, quickstart, tmp_path, monkeypatch):
    assert "$ sweep submit" not in page.read_text(encoding="utf-8"), "only batch/test_slurm.py may queue jobs"
    monkeypatch.chdir(tmp_path)
    if page.parent.name != "tutorials":  # those start from nothing
        shutil.copytree(quickstart, "quickstart.zarr")
    mismatches = follow(page)
    assert not mismatches, described(mismatches)


def test_a_wrong_output_is_caught(tmp_path):
    text = "```console\n$ sweep --version\nother 1.0\n```\n\n```pycon\n>>> 1 + 1\n3\n>>> 2\n2\n```\n"
    found = follow(write(tmp_path / "page.md", text))
    assert [text[own.end - len(own.stated) : own.end] for own in found] == ["other 1.0\n", "3\n"]


def test_no_python_escapes_the_tests():
    assert all(block["file"] for page in PAGES for block in blocks_of(page) if block["language"] == "python")


@pytest.mark.parametrize("code", code_in("shell"))
def test_other_commands_name_real_options_and_scripts(code):
    for arguments in commands_in(code):
        usage = cli(arguments[0], "--help")
        assert usage.code == 0
        assert all(word in usage.out for word in arguments if word.startswith("--"))
    assert all((ROOT / script).is_file() for script in re.findall(r"^scripts/\S+", code, re.MULTILINE))


@pytest.mark.parametrize("code", [code for code in code_in("toml") if "function =" not in code.values[0]])
def test_toml(code, tmp_path):
    for page in PAGES:  # a config may name a table that the manual has its reader save
        for block in blocks_of(page):
            if block["file"] and f'"{block["file"]}"' in code:
                write(tmp_path / block["file"], block["code"])
    path = write(tmp_path / "snippet.toml", code)
    assert read_cluster_file(path).cores if code.startswith("kind") else load_config(path).requests


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_hold_in_the_repository(page):
    for target, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        assert not anchor or anchor in anchors_of(linked), f"{target}#{anchor}"


def test_the_gallery_has_every_example_with_a_figure():
    entries = (DOCS / "gallery.md").read_text(encoding="utf-8").split("\n## ")[1:]
    with_figures = {re.search(r"sweep init (\w+)", entry)[1] for entry in entries if "](figures/" in entry}
    assert with_figures == {path.stem for path in (ROOT / "configs").glob("*.toml")}


def test_every_figure_is_shown():
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    assert [path.name for path in (DOCS / "figures").iterdir() if f"figures/{path.name}" not in text] == []


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_no_output_was_left_with_the_paths_of_the_machine_that_renewed_it(page):
    assert not re.search(r"/tmp/|/var/folders/|\.venv/bin", page.read_text(encoding="utf-8"))
