"""Settings that users inherit from other tools, and from the batch job around them."""

import os
import subprocess
import sys

import dask
import numba
import pytest
from distributed.security import Security
from support import ROOT, assert_same_results, cli, finish, started, write

import sweep
from sweep.driver import allocation, dask_settings
from sweep.driver.pools import local_pool

TOML = '[mc]\nshape = "stick"\ndensity = 2\nbox = 24\ntrials = 40\n'
SLURM = 'kind = "slurm"\ncores = 4\nmemory = "8GB"\n'
HUB_LINK = "/user/{JUPYTERHUB_USER}/proxy/{port}/status"


@pytest.fixture
def inherited(tmp_path):
    write(tmp_path / "matplotlibrc", "text.usetex: True\nfont.serif: No Such Font\nsavefig.format: pgf\n")
    settings = {
        "DASK_DISTRIBUTED__DASHBOARD__LINK": HUB_LINK,
        "DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION": "True",
        "DASK_DISTRIBUTED__SCHEDULER__IDLE_TIMEOUT": "10ms",
        "DASK_DISTRIBUTED__WORKER__LIFETIME__DURATION": "10ms",
        "DASK_TEMPORARY_DIRECTORY": str(write(tmp_path / "a-file", "") / "scratch"),
        "MPLBACKEND": "module://absent_notebook.backend_inline",
        "MATPLOTLIBRC": str(tmp_path / "matplotlibrc"),
        "NUMBA_DISABLE_JIT": "1",
        "ZARR_DEFAULT_ZARR_FORMAT": "2",
    }
    return {name: value for name, value in os.environ.items() if name != "JUPYTERHUB_USER"} | settings


@pytest.mark.slow
def test_commands_work_whatever_they_inherit(tmp_path, inherited):
    config, store = write(tmp_path / "config.toml", TOML), tmp_path / "store"
    with started("run", config, "-o", store, "--workers", 1, env=inherited) as process:
        output = finish(process)
    assert output.code == 0, output.err
    assert "dashboard at http://127.0.0.1" in output.err
    assert_same_results(sweep.open(store), sweep.compute(config))
    with started("snapshot", store, "-o", tmp_path / "trial.pdf", env=inherited | {"MPLBACKEND": "absent"}) as process:
        output = finish(process)
    assert (output.code, output.err) == (0, "")
    assert (tmp_path / "trial.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.slow
def test_python_works_or_names_the_setting(tmp_path, inherited):
    program = (
        "import os, sweep\n"
        "results = sweep.run('config.toml', 'store', workers=1, progress=False)\n"
        "results.plot().savefig('size.png')\n"
        "sweep.export(results, 'export.zip')\n"
        "print(sweep.open('export.zip')['mc']['trials'].item(), os.environ['NUMBA_DISABLE_JIT'])\n"
        "try: sweep.find_clusters('disk', [[0, 0], [0, 0.5]])\n"
        "except sweep.InputError as error: print(error)\n"
    )
    write(tmp_path / "config.toml", TOML)
    output = subprocess.run(
        [sys.executable, "-c", program], env=inherited, cwd=tmp_path, capture_output=True, text=True
    )
    assert (output.returncode, output.stderr) == (0, "")
    assert output.stdout.startswith("40 1\nNUMBA_DISABLE_JIT is set")


def test_kernels_run_without_numbas_private_cache(tmp_path):
    program = (
        "import numba.core.compiler, sweep.native.compile\n"
        "del numba.core.compiler.CompileResult._reduce\n"
        "print(sweep.native.compile.kernel(lambda x: x + 1)(41))\n"
    )
    environment = os.environ | {"SWEEP_CACHE_DIR": str(tmp_path)}
    output = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, text=True)
    assert output.stdout == "42\n"
    assert f"does not work with numba {numba.__version__}" in output.stderr


def test_a_malformed_dask_file_is_named(tmp_path):
    environment = os.environ | {"DASK_CONFIG": str(write(tmp_path / "dask.yaml", "distributed: [\n"))}
    with started("run", write(tmp_path / "config.toml", TOML), "-o", tmp_path / "store", env=environment) as process:
        output = finish(process)
    assert output.code == 2
    assert "dask.yaml" in output.err
    assert len(output.err.splitlines()) == 1


def test_required_encryption_is_honoured(tmp_path):
    with dask.config.set({dask_settings.REQUIRE_ENCRYPTION: True}):
        with local_pool(1) as pool:
            assert all(
                address.startswith("tls://") for address in (pool.client.scheduler.address, *pool.client.nthreads())
            )
        cluster = write(tmp_path / "cluster.toml", SLURM + "security = false")
        output = cli("run", ROOT / "configs/quickstart.toml", "-o", tmp_path / "store", "--cluster", cluster)
        assert (output.code, dask_settings.REQUIRE_ENCRYPTION in output.err) == (2, True)


def test_configured_certificates_are_used_or_named(tmp_path):
    own = Security.temporary()
    certificate, key = write(tmp_path / "cert", own.tls_ca_file), write(tmp_path / "key", own.tls_client_key)
    roles = {role: {"cert": str(certificate), "key": str(key)} for role in ("scheduler", "worker", "client")}
    tls = dask.config.get("distributed.comm.tls") | {"ca-file": str(certificate), **roles}
    with dask.config.set({dask_settings.REQUIRE_ENCRYPTION: True, "distributed.comm.tls": tls}):
        assert dask_settings.local_security().tls_worker_key == str(key)
        key.unlink()
        with pytest.raises(sweep.InputError, match=r"distributed\.comm\.tls\.scheduler\.key"):
            sweep.run(write(tmp_path / "config.toml", TOML), tmp_path / "store", workers=1)


def test_a_dashboard_link_is_followed_where_it_works(client, monkeypatch):
    with dask.config.set({"distributed.dashboard.link": HUB_LINK}):
        monkeypatch.delenv("JUPYTERHUB_USER", raising=False)
        assert dask_settings.dashboard_link(client).startswith("http://127.0.0.1:")
        monkeypatch.setenv("JUPYTERHUB_USER", "me")
        assert dask_settings.dashboard_link(client).startswith("/user/me/proxy/")


def test_jobs_do_not_obey_what_the_driver_does_not(tmp_path, monkeypatch):
    monkeypatch.setenv("DASK_TEMPORARY_DIRECTORY", "/absent")
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    cluster = write(tmp_path / "cluster.toml", SLURM + 'job_script_prologue = "module load python"')
    script = cli(
        "run", ROOT / "configs/quickstart.toml", "-o", tmp_path / "store", "--cluster", cluster, "--dry-run"
    ).out
    assert "module load python\nexport DASK_TEMPORARY_DIRECTORY=None NUMBA_DISABLE_JIT=0\n" in script


@pytest.mark.parametrize(
    ("variables", "workers"),
    [
        ({}, 64),
        ({"SLURM_CPUS_PER_TASK": "3", "SLURM_CPUS_ON_NODE": "12"}, 3),
        ({"SLURM_CPUS_ON_NODE": "12"}, 12),
        ({"SLURM_CPUS_PER_TASK": "128"}, 64),
        ({"SLURM_CPUS_PER_TASK": "8", "SLURM_MEM_PER_NODE": "1000"}, 3),
        ({"SLURM_CPUS_PER_TASK": "8", "SLURM_MEM_PER_CPU": "125"}, 3),
        ({"NCPUS": "5"}, 5),
        ({"PBS_NUM_PPN": "5"}, 5),
        ({"NSLOTS": "5", "SLURM_CPUS_PER_TASK": ""}, 5),
        ({"LSB_DJOB_NUMPROC": "5"}, 5),
        ({"OMP_NUM_THREADS": "5", "_CONDOR_SLOT": "slot1"}, 5),
        ({"OMP_NUM_THREADS": "1"}, 64),
    ],
)
def test_a_local_run_keeps_to_its_jobs_share(tmp_path, monkeypatch, variables, workers):
    monkeypatch.setattr(allocation, "CPU_COUNT", 64)
    monkeypatch.setattr(allocation, "MEMORY_LIMIT", 10**12)
    monkeypatch.setattr(os, "environ", variables)
    config = write(tmp_path / "config.toml", TOML.replace("= 40", "= 1e7"))
    output = cli("run", config, "-o", tmp_path / "store", "--dry-run")
    assert output.out.endswith(f"Local workers: {workers}\n")
