"""Paths as users give them: URLs, variables, packed stores and folders that only look empty."""

import shutil
import zipfile

import dask
import pytest
from support import ROOT, assert_same_results, cli, write

import sweep

CONFIG = {"mc": {"shape": "stick", "density": 2, "box": 12, "trials": 40, "r_max": 2}}
QUICKSTART = ROOT / "configs/quickstart.toml"


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.thorough
@pytest.mark.parametrize("url", ["memory://bucket/a", "s3://bucket/a", "simplecache::memory://bucket/a", "file:///a"])
def test_urls_are_refused(study, here, url):
    for arguments in (
        ["run", QUICKSTART, "-o", f"{url}.zarr"],
        ["submit", QUICKSTART, "-o", f"{url}.zarr", "--cluster", ROOT / "configs/clusters/slurm.toml", "--dry-run"],
        ["merge", study, "-o", f"{url}.zarr"],
        ["export", study, "-o", f"{url}.nc"],
        ["report", study, "-o", f"{url}.html"],
        ["fit", study, "--shape", "disk", "--plot", f"{url}.pdf"],
        ["init", "-o", f"{url}.toml"],
        ["show", f"{url}.zarr", "mc"],
    ):
        output = cli(*arguments)
        assert (output.code, "is a URL" in output.err) == (2, True), arguments
    with pytest.raises(sweep.InputError, match="is a URL"):
        sweep.run(CONFIG, type(here)(url))
    assert "Windows path" in cli("run", QUICKSTART, "-o", r"C:\data\a.zarr").err
    assert not any(here.iterdir())


def test_variables_and_home_are_expanded_where_no_shell_has(run, here, monkeypatch):
    monkeypatch.setenv("SCRATCH", str(here / "scratch"))
    monkeypatch.setenv("HOME", str(here / "scratch"))
    monkeypatch.delenv("ABSENT", raising=False)
    expected = run(CONFIG, "$SCRATCH/a $5:b.zarr")
    assert [path.name for path in here.iterdir()] == ["scratch"]
    assert_same_results(sweep.open("~/a $5:b.zarr"), expected)
    with pytest.raises(sweep.InputError, match=r"\$ABSENT, which is not set"):
        run(CONFIG, "${ABSENT}/a.zarr")


def test_variables_in_a_cluster_file(here, monkeypatch):
    def dry_run(more):
        cluster = write(here / "cluster.toml", f'kind = "slurm"\ncores = 4\nmemory = "8GB"\n{more}')
        return cli("run", QUICKSTART, "-o", "store", "--cluster", cluster, "--dry-run")

    monkeypatch.setenv("SCRATCH", str(here / "scratch"))
    script = dry_run('log_directory = "$SCRATCH/logs"\nlocal_directory = "$TMPDIR"').out
    assert f"#SBATCH -e {here}/scratch/logs/" in script
    assert "--local-directory $TMPDIR" in script  # for the compute node to expand
    with dask.config.set({"jobqueue.slurm.log-directory": "${SCRATCH}/other"}):
        assert f"#SBATCH -e {here}/scratch/other/" in dry_run("").out
    monkeypatch.delenv("SCRATCH")
    for line in (
        'log_directory = "$SCRATCH"',
        'shared_temp_directory = "$SCRATCH"',
        'security.tls_ca_file = "$SCRATCH"',
    ):
        assert "$SCRATCH, which is not set" in dry_run(line).err
    assert [path.name for path in here.iterdir()] == ["cluster.toml"]


@pytest.mark.parametrize(
    ("form", "root", "base"), [("zip", ".", "runs"), ("zip", "runs/a.zarr", "."), ("gztar", "runs", ".")]
)
def test_a_store_packed_by_hand_opens_for_reading(run, here, form, root, base):
    expected = run(CONFIG, "runs/a.zarr")
    packed = here / shutil.make_archive("packed", form, root, base)
    if form == "zip":
        with zipfile.ZipFile(packed, "a") as archive:
            archive.writestr("__MACOSX/runs/a.zarr/sweep-records/._format", "")
    shutil.rmtree("runs")
    content = packed.read_bytes()
    assert_same_results(sweep.open(packed), expected)
    assert_same_results(sweep.merge([packed], "copy"), expected)
    assert sweep.status(packed)["complete"]
    with pytest.raises(sweep.InputError, match="must be unpacked"):
        run(CONFIG, packed)
    assert cli("export", "copy", "-o", packed).code == 2
    assert packed.read_bytes() == content


def test_archives_that_cannot_be_read(run, here):
    run(CONFIG, "runs/a.zarr")
    whole = here / shutil.make_archive("cut", "gztar", "runs")
    whole.write_bytes(whole.read_bytes()[:-500])
    assert "cannot unpack" in cli("show", whole, "mc").err
    shutil.copytree("runs/a.zarr", "runs/b.zarr")
    assert "2 stores (a.zarr, b.zarr)" in cli("show", shutil.make_archive("two", "zip", "runs"), "mc").err


def test_a_folder_with_nothing_but_litter_is_empty(run, here):
    for name in (".DS_Store", "Thumbs.db", ".gitkeep"):
        write(here / name, "")
    assert_same_results(run(CONFIG, here), sweep.open(here))
    assert (here / ".DS_Store").exists()
