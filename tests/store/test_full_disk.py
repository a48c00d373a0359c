"""Every file that we write, on a disk that fills up: one line with the cause, nothing left behind, and nothing lost."""

import os
import resource
import subprocess

import numpy as np
import pytest
from support import SWEEP, cli, finish, started

import sweep
from sweep.store import export
from sweep.store.files import PatientFile

CLUSTERS = "clusters ../disks.csv --shape disk --size 1 --box 40"
COMMANDS = {
    "NetCDF": "export ../store -o out.nc",
    "zip": "export ../store -o out.zip",
    "report": "report ../store -o out.html --workers 2",
    "figure": "snapshot ../store -o out.pdf",
    "GSD": "snapshot ../store -o out.gsd",
    "labels": f"{CLUSTERS} --labels out.csv",
    "frames": f"{CLUSTERS} -o out.nc",
}


@pytest.fixture(scope="module")
def inputs(client, tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    config = {"mc": {"shape": "stick", "density": 3, "box": 20, "trials": 4, "r_max": 5}}
    sweep.run(config, folder / "store", client, progress=False)
    centres = np.random.default_rng(1).uniform(0, 40, (2000, 2))
    np.savetxt(folder / "disks.csv", centres, delimiter=",", header="x,y", comments="")
    return folder


def contents(folder):
    return {path.relative_to(folder): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def with_room_for(size, arguments, folder):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))

    with started(*arguments, cwd=folder, preexec_fn=limit) as process:
        return finish(process)


@pytest.mark.thorough
@pytest.mark.parametrize("name", COMMANDS)
def test_a_failed_write_keeps_the_earlier_file_and_leaves_nothing(inputs, monkeypatch, name):
    (folder := inputs / name).mkdir()
    monkeypatch.chdir(folder)
    assert cli(*COMMANDS[name].replace("--workers 2", "--workers 1").split()).code == 0
    before = contents(folder)
    output = with_room_for(max(map(len, filter(None, before.values()))) // 3, COMMANDS[name].split(), folder)
    (line,) = [line for line in output.err.splitlines() if "frame" not in line or "error" in line]
    assert (output.code, line.startswith("error: cannot write out."), "File too large" in line) == (1, True, True), line
    assert contents(folder) == before


@pytest.mark.thorough
def test_a_new_config_or_folder_is_not_left_half_made(inputs, tmp_path):
    for arguments in (["init"], ["export", inputs / "store", "-o", "new/folder/out.nc"]):
        assert "Free some space" in with_room_for(100, arguments, tmp_path).err
    assert not contents(tmp_path)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")  # noqa: PTH110
def test_output_that_cannot_be_written():
    with open("/dev/full", "w") as full:  # noqa: PTH123
        done = subprocess.run([*SWEEP, "--version"], stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr.count("\n"), "No space left" in done.stderr) == (1, 1, True), done.stderr


@pytest.mark.thorough
@pytest.mark.parametrize("share", [0.01, 0.3, 0.6, 0.9, 0.999])
def test_netcdf_survives_a_disk_that_fills_at_any_point(inputs, tmp_path, monkeypatch, share):
    monkeypatch.setattr(export, "_LARGE", 100)  # so that the variables which are copied in blocks are there too
    tree, pwrite = sweep.open(inputs / "store"), os.pwrite
    sweep.export(tree, path := tmp_path / "out.nc")
    before = contents(tmp_path)

    def until_full(descriptor, data, offset):
        if offset + len(data) > share * path.stat().st_size:
            raise OSError(28, "No space left on device")
        return pwrite(descriptor, data, offset)

    monkeypatch.setattr(os, "pwrite", until_full)
    with pytest.raises(sweep.SweepError, match="No space left"):
        sweep.export(tree, path)
    assert contents(tmp_path) == before


def test_what_the_disk_refused_can_still_be_read_back(tmp_path):
    (path := tmp_path / "file").write_bytes(b"")
    with path.open("rb") as unwritable:
        file = PatientFile(unwritable.fileno())
        file.write(b"abcdef")
        file.seek(2)
        file.write(b"XY")
        file.seek(1)
        assert file.read(9) == b"bXYef"
        with pytest.raises(OSError, match="Bad file descriptor"):
            file.check()
