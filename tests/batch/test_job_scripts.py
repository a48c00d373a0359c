"""Job scripts for every scheduler. They are run in test_queues.py and test_slurm.py."""

import importlib.metadata
import re
import shlex

import dask
import pytest
from support import ROOT, cli, write

from sweep.batch import queues, scripts
from sweep.batch.cluster_file import read_cluster_file

CONFIG = ROOT / "configs/quickstart.toml"
SLURM = 'kind = "slurm"\ncores = 4\nmemory = "8GB"\n'


def dry_run(tmp_path, text, *more, command="run", store="store.zarr"):
    return cli(
        command, CONFIG, "-o", tmp_path / store, "--cluster", write(tmp_path / "cluster.toml", text), "--dry-run", *more
    )


@pytest.mark.parametrize(
    ("kind", "more", "directive"),
    [
        ("slurm", 'queue = "long"', "#SBATCH -p long"),
        ("PBS", 'queue = "long"', "#PBS -q long"),
        ("sge", 'queue = "long"', "#$ -q long"),
        ("lsf", 'queue = "long"\nuse_stdin = true', "#BSUB -q long"),
        ("oar", 'queue = "long"', "#OAR -q long"),
        ("moab", 'queue = "long"', "#PBS -q long"),
        ("htcondor", 'disk = "1GB"', "RequestCpus"),
    ],
)
def test_options_pass_through(tmp_path, kind, more, directive):
    text = SLURM.replace("slurm", kind) + f'walltime = "01:00:00"\njob_script_prologue = "module load python"\n{more}'
    worker, driver = (dry_run(tmp_path, text, command=command).out for command in ("run", "submit"))
    for expected in (directive, "module load python", "--nthreads 1", "--nworkers 4", "--lifetime 3175s"):
        assert expected in worker
    assert directive in driver
    assert re.search(r"-m sweep run \S+config.toml -o \S+store.zarr --cluster", driver)
    assert "dask_worker" not in driver


@pytest.mark.parametrize(
    ("kind", "typed", "seconds"),
    [
        ("slurm", "12:00:00", 43200),
        ("slurm", "48:00:00  # two days", 172800),
        ("slurm", "2-00:00:00", 172800),
        ("slurm", '"1-12"', 129600),
        ("slurm", "600", 36000),
        ("slurm", '"600:30"', 36030),
        ("lsf", "12:30", 45000),
        ("pbs", "36000", 36000),
    ],
)
def test_walltimes(tmp_path, kind, typed, seconds):
    path = write(tmp_path / "cluster.toml", SLURM.replace("slurm", kind) + f"walltime = {typed}\n")
    assert read_cluster_file(path).lifetime == seconds - 600


@pytest.mark.parametrize("typed", ["26:30:00", "1-02:30"])
@pytest.mark.parametrize(
    ("kind", "written"),
    [
        ("slurm", "-t 26:30:00"),
        ("lsf", "-W 26:30\n"),
        ("pbs", "walltime=26:30:00"),
        ("moab", "walltime=26:30:00"),
        ("sge", "h_rt=26:30:00"),
        ("oar", "walltime=26:30:00"),
    ],
)
def test_one_spelling_of_a_walltime_serves_every_scheduler(tmp_path, typed, kind, written):
    text = SLURM.replace("slurm", kind) + f'walltime = "{typed}"\n'
    if kind == "lsf":
        text += "use_stdin = true"
    assert all(written in dry_run(tmp_path, text, command=command).out for command in ("run", "submit"))


@pytest.mark.parametrize(
    ("kind", "large", "small"),
    [
        ("slurm", 'job_cpu = 32\njob_mem = "60GB"', ["--cpus-per-task=1", "--mem=4G"]),
        ("slurm", 'job_extra_directives = ["-C avx2 -c 32", "--mem=60G", "--exclusive"]', ["-C avx2 -c 1"]),
        ("pbs", 'resource_spec = "select=1:ncpus=32:mem=60GB:model=a"', ["select=1:ncpus=1:mem=3815mb:model=a"]),
        ("moab", 'resource_spec = "nodes=1:ppn=32,mem=60gb"', ["nodes=1:ppn=1,mem=3815mb"]),
        ("sge", 'job_extra_directives = ["-pe smp 32", "-V"]\nresource_spec = "h_vmem=60G"', ["h_vmem=3815M", "-V"]),
        ("lsf", 'ncpus = 32\nmem = 60e9\nuse_stdin = true\nlsf_units = "mb"', ["-n 1", "-M 400", "sweep-driver-%J"]),
        ("htcondor", 'disk = "1GB"\njob_extra_directives = { request_cpus = "32" }', ["DaskWorkerCores = 1"]),
        ("oar", 'resource_spec = "/nodes=1/core=32"', ["/nodes=1/core=1"]),
    ],
)
@pytest.mark.filterwarnings("ignore:OAR Job memory")
def test_the_driver_job_has_its_own_size(tmp_path, kind, large, small):
    def directives(command):
        output = dry_run(tmp_path, SLURM.replace("slurm", kind) + large, command=command)
        lines = output.out.replace(str(tmp_path), "").splitlines()
        return "\n".join(line for line in lines if re.match(r"#\S+ -|[\w.]+ = [^\"]", line))

    workers_size = r"\b32\b|\b60G|exclusive|-pe "
    assert re.search(workers_size, directives("run"))
    assert not re.search(workers_size, driver := directives("submit"))
    assert [expected for expected in small if expected not in driver] == []


def test_an_unfamiliar_dask_jobqueue_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(scripts._JOB_CLASSES["slurm"], "job_script", lambda job: "#!/bin/sh\ndask worker")
    output = dry_run(tmp_path, SLURM, command="submit")
    assert output.code == 1
    assert f"dask-jobqueue {importlib.metadata.version('dask-jobqueue')} does not write job scripts" in output.err


def test_a_large_pool_waits_longer_for_its_driver(tmp_path):
    small, large = (dry_run(tmp_path, f"{SLURM}max_jobs = {jobs}").out for jobs in (10, 2500))
    assert ("TIMEOUTS__CONNECT" in small, "--death-timeout 60 " in small) == (False, True)
    assert ("TIMEOUTS__CONNECT=400s" in large, "--death-timeout 460 " in large) == (True, True)


def test_jobqueue_yaml_fills_in(tmp_path):
    defaults = {
        "cores": 3,
        "memory": "6GB",
        "account": "physics",
        "walltime": "00:10:00",
        "worker-extra-args": ["--resources", "a=1"],
    }
    with dask.config.set({f"jobqueue.slurm.{key}": value for key, value in defaults.items()}):
        script = dry_run(tmp_path, 'kind = "slurm"\ncores = 2').out
    for expected in ("#SBATCH -A physics", "--cpus-per-task=2", "--mem=6G", "--resources a=1", "--lifetime 529s"):
        assert expected in script


def test_paths_stay_text_in_scripts(tmp_path):
    name = "it's $(touch x); y.zarr"
    output = dry_run(tmp_path, SLURM + "[driver]\nwalltime = 36:00:00", "--array", 5, command="submit", store=name)
    parts, merge = (shlex.split(line) for line in output.out.splitlines() if "-m sweep" in line)
    assert parts[parts.index("--without") + 1] == merge[-1] == str(tmp_path / name)
    for expected in (
        "--array=1-5",
        "--dependency=afterany:",
        "#SBATCH -t 36:00:00",
        f'#SBATCH -e "{tmp_path / name}.jobs/',
    ):
        assert expected in output.out
    assert dry_run(tmp_path, SLURM, store="a\nb").code == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cores = 4", "'kind' is missing"),
        (SLURM.replace("slurm", "slrum"), "Did you mean 'slurm'"),
        (SLURM + "waltime = 5", "Did you mean 'walltime'"),
        (SLURM + 'walltime = "soon"', "walltime: cannot read"),
        ('kind = "slurm"\ncores = 4', "'memory' is missing"),
        (SLURM.replace('"8GB"', "8"), "number and a unit"),
        (SLURM.replace("8GB", "500MB"), "Raise memory"),
        (SLURM + "min_jobs = 5\nmax_jobs = 2", "min_jobs"),
        (SLURM + 'walltime = "0:02"', "longer than a worker lives"),
    ],
)
def test_bad_cluster_files(tmp_path, text, message):
    output = dry_run(tmp_path, text)
    assert output.code == 2
    assert message in output.err


def test_arrays_need_slurm(tmp_path):
    assert "--part K/3" in dry_run(tmp_path, SLURM.replace("slurm", "pbs"), "--array", 3, command="submit").err


def test_a_missing_submit_command(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    output = cli("run", CONFIG, "-o", tmp_path / "store", "--cluster", write(tmp_path / "cluster.toml", SLURM))
    assert "'sbatch' is not on the PATH" in output.err


def test_only_a_jobs_own_logs_are_quoted(tmp_path):
    logs = ["7.server.ER", "dask-worker-7.err", "dask-worker.e7"]
    for name in (*logs, "dask-worker-17.err", ".dask-jobqueue.worker.key.e7", ".dask-jobqueue.worker.cert.ab7cd"):
        write(tmp_path / name, "text")
    (tmp_path / "submission-7").mkdir()
    assert [path.name for path in queues.job_logs(tmp_path, "7")] == logs
