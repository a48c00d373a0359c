import asyncio
import os
import socket

import pytest
from distributed import Client, LocalCluster
from support import assert_same_results, cli, recorded_trials, write

import sweep
from sweep.driver import worker
from sweep.methods import METHODS

CONFIG = {"task_seconds": 0.01, "mc": {"shape": "stick", "density": [2, 5], "box": 24, "trials": 100, "r_max": 4}}
TOML = '[mc]\nshape = "stick"\ndensity = 2\nbox = 24\ntrials = 10\n'


def test_a_local_cluster_inside_an_event_loop_gives_the_same_bits(tmp_path):
    async def cell():  # Jupyter runs each cell in a loop
        return sweep.run(CONFIG, tmp_path, workers=3, progress=False)

    environment = dict(os.environ)
    assert_same_results(asyncio.run(cell()), sweep.compute(CONFIG))
    assert dict(os.environ) == environment


def test_an_existing_scheduler_is_left_running(client, tmp_path):
    arguments = (
        "run",
        write(tmp_path / "config.toml", TOML),
        "-o",
        tmp_path / "store",
        "--scheduler",
        client.scheduler.address,
    )
    output = cli(*arguments)
    assert output.code == 0
    assert "dashboard at http://127.0.0.1" in output.err
    assert f"sweep show {tmp_path / 'store'} mc" in output.out
    assert client.submit(abs, -1).result() == 1
    assert "nothing to compute" in cli(*arguments).err


def test_an_unreachable_scheduler(tmp_path, monkeypatch):
    monkeypatch.setattr("sweep.driver.pools.CONNECT_SECONDS", 0.5)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        output = cli("run", write(tmp_path / "config.toml", TOML), "-o", tmp_path / "store", "--scheduler", address)
    assert output.code == 2
    assert "cannot reach" in output.err


def test_workers_of_another_version(run, tmp_path, monkeypatch):
    monkeypatch.setattr(worker, "__version__", "9.9")
    with pytest.raises(sweep.SweepError, match=rf"has percolation-sweep {sweep.__version__}.*the driver has 9.9"):
        run(CONFIG, tmp_path)
    assert recorded_trials(tmp_path) == 0


def test_workers_without_the_package_or_the_memory(tmp_path):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "memory_limit": "1GB"}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        with pytest.raises(sweep.InputError, match=r"box 4000.*memory"):
            sweep.run({"mc": CONFIG["mc"] | {"box": 4000}}, tmp_path, client)
        client.run(exec, "import sys; sys.modules['sweep'] = None")
        with pytest.raises(sweep.SweepError, match=r"cannot import percolation-sweep.*logs"):
            sweep.run(CONFIG, tmp_path, client)


def test_a_failed_point_is_stored_and_tried_again(client, tmp_path, monkeypatch):
    compute = METHODS["mc"].compute
    config = write(tmp_path / "config.toml", TOML.replace("= 2\n", "= [2, 3]\n"))
    arguments = ("run", config, "-o", tmp_path / "store", "--scheduler", client.scheduler.address)
    with monkeypatch.context() as patch:
        patch.setattr(METHODS["mc"], "compute", lambda span: 1 / 0 if span.point.labels[2] == 2 else compute(span))
        output = cli(*arguments)
    assert output.code == 1
    assert "mc stick, box 24, density 2: ZeroDivisionError" in output.err
    assert sweep.open(tmp_path / "store")["mc"]["status"].values.ravel().tolist() == ["failed", "done"]
    assert "ZeroDivisionError" in cli("status", tmp_path / "store").out
    assert cli(*arguments).code == 0
    assert sweep.status(tmp_path / "store")["complete"]


def test_a_dry_run_counts_what_is_done(run, tmp_path):
    run(write(tmp_path / "config.toml", TOML), tmp_path / "store")
    output = cli(
        "run",
        write(tmp_path / "more.toml", TOML.replace("= 2\n", "= [2, 3, 4]\n")),
        "-o",
        tmp_path / "store",
        "--dry-run",
    )
    assert output.out.splitlines()[1].split()[:4] == ["mc", "3", "1", "1"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--part", "0/3"], "K/N"),
        (["--part", "2"], "K/N"),
        (["--workers", "0"], "workers must be"),
        (["--workers", "4000"], "Use fewer --workers"),
        (["--workers", "2", "--scheduler", "127.0.0.1:1"], "only one"),
        (["--cluster", "absent.toml"], "cannot read absent.toml"),
    ],
)
def test_bad_options_leave_no_store(tmp_path, arguments, message):
    output = cli("run", write(tmp_path / "config.toml", TOML), "-o", tmp_path / "store", *arguments)
    assert output.code == 2
    assert message in output.err
    assert not (tmp_path / "store").exists()
