"""Real processes, killed at work."""

import os
import resource
import shutil
import signal
import socket
import subprocess
import sys
import tomllib

import psutil
import pytest
import xarray as xr
from support import ROOT, assert_same_results, cli, finish, recorded_spans, recorded_trials, started, wait_until, write

import sweep

CONFIG = """
task_seconds = 0.05
[mc]
shape = "stick"
density = [3, 4, 5]
box = 90
trials = 1000
r_max = 5
[cpy]
shape = "stick"
density = [3, 9]
n_max = 2
"""


@pytest.fixture(scope="module")
def undisturbed():
    return sweep.compute(tomllib.loads(CONFIG))


@pytest.fixture
def command(tmp_path, undisturbed):
    return ["run", write(tmp_path / "config.toml", CONFIG), "-o", tmp_path / "store.zarr", "--workers", 2]


def wait_for_records(store, count):
    wait_until(lambda: len(recorded_spans(store)) >= count)


def workers_of(process):
    children = psutil.Process(process.pid).children(recursive=True)
    return [child for child in children if any(link.status == "LISTEN" for link in child.net_connections())]


def assert_complete(store, undisturbed):
    assert_same_results(sweep.open(store), undisturbed)
    assert recorded_trials(store) == 3002, "no finished work is repeated"


@pytest.mark.slow
def test_a_killed_driver_and_then_a_killed_worker(command, undisturbed):
    store = command[3]
    with started(*command) as driver:
        wait_for_records(store, 5)
        children = psutil.Process(driver.pid).children(recursive=True)
        driver.kill()
    wait_until(lambda: not any(child.is_running() and child.status() != psutil.STATUS_ZOMBIE for child in children))
    assert "pending" in xr.open_zarr(store, group="mc")["status"].values
    with started(*command) as driver:
        wait_for_records(store, len(recorded_spans(store)) + 5)
        workers_of(driver)[0].kill()
        assert finish(driver).code == 0
    assert_complete(store, undisturbed)


@pytest.mark.slow
def test_readers_are_welcome_but_not_a_second_driver_and_signals_save(command, undisturbed, run):
    store = command[3]
    for number in (signal.SIGINT, signal.SIGTERM):
        with started(*command, start_new_session=True) as driver:
            wait_for_records(store, len(recorded_spans(store)) + 3)
            processes = [psutil.Process(driver.pid), *workers_of(driver)]
            for worker in processes[1:]:  # so that the sweep cannot end while we look
                worker.suspend()
            sockets = [link for process in processes for link in process.net_connections() if link.status == "LISTEN"]
            assert {(link.family, link.laddr.ip) for link in sockets} == {(socket.AF_INET, "127.0.0.1")}
            second = cli(*command)
            assert (second.code, f"process {driver.pid}" in second.err) == (2, True)
            assert "being written" in cli("status", store).out
            assert "pending" in cli("show", store, "mc").out
            assert xr.open_zarr(store, group="mc")["S"].load().shape == (1, 1, 3)
            for worker in processes[1:]:
                worker.resume()
            os.killpg(driver.pid, number)  # as a terminal or a batch system does: to the workers too
            output = finish(driver)
        assert output.code == 1
        assert "Finished work is saved" in output.err
        assert "Traceback" not in output.err
        simulated = sum(len(span.trials) for span in recorded_spans(store) if span.point.method == "mc")
        assert int(xr.open_zarr(store, group="mc")["trials"].sum()) == simulated
    run(command[1], store)
    assert_complete(store, undisturbed)


@pytest.mark.slow
def test_a_full_disk(command, undisturbed, run):
    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (150_000, 150_000))

    with started(*command, preexec_fn=limit_file_size) as driver:
        output = finish(driver)
    assert output.code == 1
    assert "Free some space" in output.err
    assert "Traceback" not in output.err
    assert 0 < recorded_trials(command[3]) < 3000
    run(command[1], command[3])
    assert_complete(command[3], undisturbed)


@pytest.mark.slow
def test_a_writer_killed_between_any_two_file_operations(run, tmp_path):
    """A merge that grows the grid takes every step that a run takes. Each attempt dies one rename later."""
    section = {"shape": "disk", "box": 6, "trials": 4, "r_max": 0}
    run({"mc": section | {"density": 0.5}}, tmp_path / "before")
    expected = run({"mc": section | {"density": [0.3, 0.5]}}, tmp_path / "more")
    program = """
import os, shutil, signal, sys
from pathlib import Path
from sweep.store.merging import merge_stores

def die_at(event, arguments):
    global countdown
    countdown -= event == "os.rename"
    if countdown < 0:
        os.kill(os.getpid(), signal.SIGKILL)

for countdown in range(99):
    store = shutil.copytree("before", f"killed-{countdown}")
    if os.fork() == 0:
        sys.addaudithook(die_at)
        merge_stores([Path("more")], Path(store))
        os._exit(0)
    if os.wait()[1] == 0:
        break
"""
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)
    stores = list(tmp_path.glob("killed-*"))
    assert len(stores) > 5
    for store in stores:
        assert sweep.open(store)["mc"]["S"].sel(density=0.5) == expected["mc"]["S"].sel(density=0.5)
        sweep.merge([tmp_path / "more"], store)
        assert_same_results(sweep.open(store), expected)
        assert (xr.open_zarr(store, group="mc")["S"].values == expected["mc"]["S"].values).all()


@pytest.mark.slow
def test_a_plain_script_with_no_writable_installation_or_home(tmp_path):
    """Root may write anywhere, so files stand where the folders would have to be."""
    package = shutil.copytree(ROOT / "sweep", tmp_path / "sweep", ignore=shutil.ignore_patterns("__pycache__"))
    for folder in [package, *(path for path in package.rglob("*") if path.is_dir())]:
        write(folder / "__pycache__", "")
    script = (
        "import sweep\n"
        "results = sweep.run({'virial': {'shape': 'aligned_square', 'samples': 2000}}, 'store.zarr', workers=1)\n"
        "print(sweep.__file__, round(float(results['virial']['C'][0, 0]), 9))\n"
    )
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("XDG_", "SWEEP_"))}
    environment |= {"HOME": str(write(tmp_path / "home", "")), "TMPDIR": str(tmp_path)}
    arguments = [sys.executable, write(tmp_path / "script.py", script)]
    output = subprocess.run(arguments, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=180)
    assert output.stdout == f"{package}/__init__.py 4.0\n", output.stderr
    assert list(tmp_path.glob("percolation-sweep-*/*/*sample_chains*"))
