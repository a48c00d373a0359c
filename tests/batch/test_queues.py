"""Launches through stand-ins for every batch system, which fail as real ones do."""

import os
import resource
import shutil
import signal
import threading
import time
from pathlib import Path

import pytest
from fake_queue import COMMANDS, FakeQueue
from support import assert_same_results, cli, finish, recorded_spans, started, wait_until, write

import sweep
from sweep.batch import journal, queues, roster
from sweep.batch.dialects import DIALECTS, State
from sweep.batch.queues import Script

CONFIG = '[mc]\nshape = "stick"\ndensity = 3\nbox = 24\ntrials = 50\nr_max = 2\n'
ENDLESS = "task_seconds = 0.05\n" + CONFIG.replace("= 50", "= 1e9")
CLUSTER = 'kind = "{}"\ncores = 1\nmemory = "2GB"\nmax_jobs = 1\ninterface = "lo"\n'


@pytest.fixture
def queue_of(tmp_path, monkeypatch):
    queue = FakeQueue(tmp_path / "queue")

    def install(kind):
        monkeypatch.setenv("PATH", f"{queue.install(kind)}{os.pathsep}{os.environ['PATH']}")
        return queue

    yield install
    queue.shut_down()


@pytest.fixture
def hurried(monkeypatch):
    monkeypatch.setattr(queues, "retry_delay", lambda failures: 0.1)
    monkeypatch.setattr(roster, "_POLL_SECONDS", (0.1, 0.2))
    for dialect in DIALECTS.values():
        monkeypatch.setattr(dialect, "listing_lag", min(dialect.listing_lag, 0.1))


@pytest.fixture
def store(tmp_path):
    return tmp_path / "it's my $(store).zarr"


def arguments(store, kind="slurm", more="", config=CONFIG):
    cluster = CLUSTER.format(kind) + ('disk = "1GB"\n' if kind == "htcondor" else "") + more
    files = write(store.with_name("config.toml"), config), write(store.with_name("cluster.toml"), cluster)
    return files[0], "-o", store, "--cluster", files[1]


def job_logs(queue):
    return "".join(path.read_text() for path in queue.folder.glob("jobs/*/log"))


def key_files(store):
    return list(Path(f"{store}.jobs").glob(".*"))


class Tended:
    """A roster with no Dask, whose jobs run `script`."""

    def __init__(self, kind, folder, script="#!/bin/sh\nexit 1\n"):
        (folder / "sweep-records").mkdir()
        text = f"Arguments = \"-c '{script.splitlines()[-1]}'\"" if kind == "htcondor" else script
        job = Script(kind, "job", text, COMMANDS[kind][:1], on_stdin=kind == "lsf")
        self.said = []
        self.roster = roster.Roster(
            roster.Workplace(kind, folder, folder, folder, lambda name: job, Path("a.toml")), self.said.append
        )

    def until(self, condition, connected=(), wanted=1):
        wait_until(lambda: self.roster.tend(dict.fromkeys(connected, True), wanted, 0) or condition(), 30)

    def heard(self, words):
        return sum(words in message for message in self.said)


@pytest.mark.parametrize("kind", COMMANDS)
@pytest.mark.parametrize("state", ["running", "stuck"])
@pytest.mark.slow
def test_dead_jobs_are_noticed(queue_of, hurried, tmp_path, kind, state):
    (queue := queue_of(kind)).set(state=state)
    tended = Tended(kind, tmp_path)
    with pytest.raises(sweep.SweepError, match="keep failing") as error:
        tended.until(lambda: False)
    tended.roster.close()
    assert len(queue.jobs()) == 3
    if state == "stuck" and kind in ("slurm", "pbs", "sge", "moab", "htcondor"):
        assert "stuck in the queue" in str(error.value)
        assert not queue.live()
    assert not journal.read(tmp_path)


@pytest.mark.thorough
@pytest.mark.parametrize("kind", COMMANDS)
def test_waiting_jobs_are_left_alone_also_while_the_queue_is_down(queue_of, hurried, tmp_path, kind):
    (queue := queue_of(kind)).set(state="waiting")
    tended = Tended(kind, tmp_path)
    tended.until(lambda: len(queue.calls("list")) > 2)
    queue.set(down=["list"])
    tended.until(lambda: tended.heard("does not list") and len(queue.calls("list")) > 4)
    assert (len(queue.jobs()), queue.calls("cancel")) == (1, [])
    assert "1 job waiting" in tended.roster.describe()
    tended.roster.close()
    assert not queue.live()


@pytest.mark.parametrize(
    ("kind", "line", "state"),
    [
        ("pbs", "83.host.example.org  me  batch  name  16522  1  --  1000mb 00:00 C       -- ", State.ENDED),
        ("pbs", "657238.pbs01    me  regular  dask-work*    --    1  36   --  00:05 H   -- ", State.WAITING),
        ("pbs", "819446.pbs01    me  workq    C         5085   1   1    8gb 26784 R 00:00", State.RUNNING),
        ("sge", "     12 0.00000 dask-worke me   EhRqw 12/20/2026 10:00:00     1", State.STUCK),
        ("sge", "     12 0.55500 dask-worke me   dr    12/20/2026 10:00:00 all.q@node1  1", State.ENDING),
        ("sge", "     12 0.55500 dask-worke me   hRwq  12/20/2026 10:00:00     1", State.WAITING),
        ("lsf", "6265422 me PSUSP normal login - dask-worker May  9 17:11", State.WAITING),
        ("htcondor", "27.0 5 1 via condor_hold (by user me)", State.WAITING),
        ("htcondor", "27.0 5 34 Job has gone over its memory limit", State.STUCK),
        ("oar", "12        R me          0:10:00 R=1,W=2:0:0,J=B,N=dask-worker", State.RUNNING),
        ("slurm", "12_[3-5,9%4] PENDING JobArrayTaskLimit|sweep-part|/a b/parts.sh", State.WAITING),
        ("slurm", "12 PENDING PartitionTimeLimit @short|sweep-driver|/a/driver.sh", State.STUCK),
        ("slurm", "12 PENDING PartitionTimeLimit @short,long|sweep-driver|/a/driver.sh", State.WAITING),
        ("slurm", "12 PENDING QOSMaxWallDurationPerJobLimit @a|sweep-driver|/a/driver.sh", State.STUCK),
        ("slurm", "12 PENDING AssocMaxCpuPerJobLimit @a|sweep-driver|/a/driver.sh", State.STUCK),
        ("slurm", "12 PENDING QOSMaxCpuPerUserLimit @a|sweep-driver|/a/driver.sh", State.WAITING),
        ("slurm", "12 PENDING AssocMaxJobsLimit @a|sweep-driver|/a/driver.sh", State.WAITING),
        ("slurm", "12 PENDING PartitionDown @a|sweep-driver|/a/driver.sh", State.WAITING),
        ("slurm", "12 COMPLETING TimeLimit|sweep-driver|/a/driver.sh", State.ENDING),
    ],
)
def test_lines_of_listings(kind, line, state):
    assert DIALECTS[kind].read_line(line).state == state


@pytest.mark.thorough
def test_a_failing_queue_is_tried_again_with_growing_pauses(queue_of, tmp_path):
    (queue := queue_of("slurm")).set(down=["submit"])
    tended, began = Tended("slurm", tmp_path), time.monotonic()
    tended.until(lambda: time.monotonic() > began + 5)
    assert len(queue.calls("submit")) <= 2
    queue.set(state="waiting")
    tended.until(lambda: tended.heard("submitted job"))
    assert sum(map(queues.retry_delay, range(1, 8))) < queues.PATIENCE_SECONDS


def test_a_queue_that_never_recovers_ends_the_run(queue_of, hurried, tmp_path, monkeypatch):
    monkeypatch.setattr(queues, "PATIENCE_SECONDS", 1)
    queue_of("pbs").set(down=["submit"])
    with pytest.raises(sweep.SweepError, match=r"refused jobs for.*Unable to contact"):
        Tended("pbs", tmp_path).until(lambda: False)


def test_a_slow_queue_holds_up_nothing(queue_of, hurried, tmp_path):
    (queue := queue_of("slurm")).set(state="waiting", slow=["list"], delay=60)
    tended = Tended("slurm", tmp_path)
    tended.until(lambda: queue.calls("list"))
    tended.until(lambda: tended.heard("submitted job") == 2, wanted=2)
    tended.roster.close()
    assert (len(queue.calls("list")), queue.live()) == (1, [])


def test_a_job_that_was_queued_despite_an_error_is_found(queue_of, tmp_path, store):
    (queue := queue_of("slurm")).set(state="waiting", loses_answers=True)
    tended = Tended("slurm", tmp_path)
    tended.until(lambda: tended.heard("did not take"))
    tended.roster.close()
    assert queue.jobs()
    assert not queue.live()
    assert cli("submit", *arguments(store)).code == 0
    assert [job["id"] for job in sweep.status(store)["jobs"]] == [str(job["number"]) for job in queue.live()]


def test_jobs_on_another_cluster_are_listed_and_cancelled_there(queue_of, store):
    (queue := queue_of("slurm")).set(state="waiting", cluster="b")
    cli("submit", *arguments(store, more='job_extra_directives = ["--clusters=b"]'), "--array", 3)
    assert [job["state"] for job in sweep.status(store)["jobs"]] == ["waiting"] * 2
    assert cli("cancel", store).code == 0
    assert not queue.live()
    assert all("--clusters=b" in call for call in queue.calls("cancel"))


def test_another_job_with_the_same_number_and_a_copys_jobs_are_left_alone(queue_of, store, tmp_path):
    (queue := queue_of("slurm")).set(state="waiting")
    cli("submit", *arguments(store))
    assert cli("cancel", shutil.copytree(store, tmp_path / "copy")).code == 0
    job = queue.folder / "jobs/100/job"
    write(job, job.read_text().replace("driver.sh", "config.toml"))
    assert cli("cancel", store).code == 0
    assert not queue.calls("cancel")


def test_a_refusal_keeps_its_reason_and_leaves_no_store(queue_of, store):
    queue_of("lsf").set(refusal="absent: No such queue. Job not submitted.")
    for command in ("submit", "run"):
        assert not store.exists()
        output = cli(command, *arguments(store, "lsf", "use_stdin = true"))
        assert (output.code, "No such queue" in output.err) == (1, True)


@pytest.mark.filterwarnings("ignore:OAR Job memory")
@pytest.mark.parametrize("kind", COMMANDS)
@pytest.mark.slow
def test_every_driver_script_runs(queue_of, store, kind):
    queue = queue_of(kind)
    prologue = f"job_script_prologue = 'echo prologue of {kind}'"
    assert cli("submit", *arguments(store, kind, prologue)).code == 0
    assert "<" not in (queue.folder / "jobs/100/script").read_text()
    wait_until(lambda: not queue.live())
    assert sweep.status(store)["complete"], job_logs(queue)
    assert job_logs(queue).count(f"prologue of {kind}") == len(queue.jobs()) == 2
    assert_same_results(sweep.open(store), sweep.compute(store.with_name("config.toml")))
    assert not key_files(store)
    assert "nothing was queued" in cli("submit", *arguments(store, kind)).out
    assert len(queue.jobs()) == 2


@pytest.mark.slow
def test_a_submitted_function_needs_its_file_no_more(queue_of, store):
    queue = queue_of("slurm")
    mine = write(store.with_name("mine.py"), "def links(snapshot):\n    return snapshot.graph.nnz")
    config = "[observe]\nshape = 'stick'\ndensity = 4\nbox = 6\nfunction = 'mine.py:links'"
    given = arguments(store, config=config)
    expected = sweep.compute(given[0])
    assert cli("submit", *given).code == 0
    mine.unlink()
    wait_until(lambda: not queue.live())
    assert sweep.status(store)["complete"], job_logs(queue)
    assert_same_results(sweep.open(store), expected)


def test_submitted_work_is_visible_and_is_not_queued_twice(queue_of, run, store):
    (queue := queue_of("slurm")).set(state="waiting")
    run(write(store.with_name("small.toml"), CONFIG.replace("= 50", "= 10")), store)
    assert cli("submit", *arguments(store), "--array", 5).code == 0
    assert "--array=1-5%1" in (queue.folder / "jobs/100/script").read_text()
    status = sweep.status(store)
    assert not status["complete"]
    assert [(job["id"], job["role"], job["state"]) for job in status["jobs"]] == [
        ("100", "parts", "waiting"),
        ("101", "merge", "waiting"),
    ]
    assert "PENDING Priority" in cli("status", store).out
    for more in (["--array", 5], []):
        output = cli("submit", *arguments(store), *more)
        assert (output.code, "job 100" in output.err) == (2, True)
    queue.set(down=["list"])
    assert [job["state"] for job in sweep.status(store)["jobs"]] == ["unknown"] * 2
    assert "cannot tell" in cli("submit", *arguments(store)).err
    assert len(queue.jobs()) == 2


@pytest.mark.thorough
@pytest.mark.parametrize("command", ["cancel", "submit"])
def test_parts_that_no_job_merged_are_kept(queue_of, run, store, command):
    (queue := queue_of("slurm")).set(state="waiting")
    cli("submit", *(given := arguments(store)), "--array", 2)
    (array,) = sweep.status(store)["arrays"]
    run(given[0], Path(array["folder"], "part-1.zarr"), part="1/2")
    Path(array["folder"], "part-2.zarr").mkdir()
    for job in queue.live():
        queue.end(job)
    (array,) = sweep.status(store)["arrays"]
    assert (array["unmerged"], array["done"]) == (50, 1)
    watched = cli("status", store, "--watch")
    assert (watched.code, "Keep them" in watched.out) == (1, True)
    assert cli(*(["cancel", store] if command == "cancel" else ["submit", *given])).code == 0
    assert sweep.status(store)["complete"]
    assert "can be deleted" in cli("status", store).out
    assert len(queue.jobs()) == 2


def test_keys_and_jobs_do_not_outlive_a_killed_driver(queue_of, run, store):
    (queue := queue_of("slurm")).set(state="waiting")
    with started("run", *(given := arguments(store))) as driver:
        wait_until(lambda: journal.read(store))
        (keys,) = key_files(store)
        assert keys.stat().st_mode & 0o077 == 0
        driver.kill()
    wait_until(lambda: not key_files(store), 10)
    keys.mkdir()  # as if its node had gone down
    write(keys.with_name(".dask-jobqueue.worker.key.abc"), "of release 1.0")
    run(given[0], store)
    assert (key_files(store), queue.live()) == ([], [])


@pytest.mark.thorough
def test_cancel_stops_a_driver_that_is_no_job(queue_of, store):
    queue = queue_of("sge")
    with started("run", *arguments(store, "sge", config=ENDLESS)) as driver:
        wait_until(lambda: recorded_spans(store))
        output = cli("cancel", store, "--withdraw")
        assert finish(driver).code == 1
    assert f"Stopped process {driver.pid}" in output.out
    assert sweep.status(store)["complete"]
    assert not queue.live()


@pytest.mark.slow
def test_a_driver_hands_over_only_so_often(queue_of, store):
    queue = queue_of("pbs")
    more = '[driver]\nwalltime = "0:50"\nmax_successors = 1'
    assert "up to 1 time" in cli("submit", *arguments(store, "pbs", more, ENDLESS)).out
    watched = cli("status", store, "--watch")
    assert (watched.code, queue.live()) == (1, [])
    assert [job["role"] for job in sweep.status(store)["jobs"]] == ["driver"] * 2, job_logs(queue)
    assert "successor 1 of at most 1" in job_logs(queue)
    assert "max_successors" in job_logs(queue)


@pytest.mark.thorough
def test_a_driver_without_progress_has_no_successor(queue_of, store):
    queue = queue_of("pbs")
    cli("submit", *arguments(store, "pbs", '[driver]\nwalltime = "0:10"'))
    queue.set(state="waiting")
    wait_until(lambda: not queue.live())
    assert "queues no successor" in job_logs(queue)
    assert len(sweep.status(store)["jobs"]) == 1


@pytest.mark.slow
def test_a_task_that_outlasts_its_workers_fails_its_point_alone(queue_of, store):
    queue = queue_of("slurm")
    preload = write(
        store.with_name("slow.py"),
        "import time\nfrom sweep.methods import METHODS\ncompute = METHODS['mc'].compute\n"
        "METHODS['mc'].compute = lambda span, f=compute: time.sleep(999 * (span.point.labels[2] == 4)) or f(span)\n",
    )
    more = f'walltime = "0:12"\nworker_extra_args = ["--preload", "{preload}"]'
    config = CONFIG.replace("= 3\n", "= [3, 4]\n").replace("= 50", "= 2")
    ended = threading.Event()

    def enforce_walltime():  # the stand-in has none, and a worker's thread outlives its retirement
        while not ended.wait(0.2):
            for job in queue.live():
                if "lifetime-reached" in (queue.folder / f"jobs/{job['number']}/log").read_text():
                    time.sleep(1)
                    queue.end(job, signal.SIGKILL)

    threading.Thread(target=enforce_walltime, daemon=True).start()
    output = cli("run", *arguments(store, more=more, config=config))
    ended.set()
    assert (output.code, "Raise walltime" in output.err) == (1, True), output.err
    assert "density 4 had run for" in output.err
    assert sweep.open(store)["mc"]["status"].values.ravel().tolist() == ["done", "failed"], output.err
    assert len(queue.jobs()) <= 6


def test_the_pool_keeps_within_the_limit_on_open_files(queue_of, store):
    (queue := queue_of("slurm")).set(state="waiting")
    given = arguments(store, config=ENDLESS)
    write(given[-1], 'kind = "slurm"\ncores = 50\nmemory = "100GB"\nmax_jobs = 9\ninterface = "lo"\n')
    with started("run", *given, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (900, 900))) as driver:
        assert "enough for the workers of 2 jobs and not of 9" in driver.stderr.readline()
        assert any("submitted jobs" in line for line in driver.stderr)
        driver.terminate()
        finish(driver)
    assert len(queue.jobs()) == 2


def test_jobs_that_finish_nothing_are_not_replaced_for_ever(queue_of, hurried, tmp_path):
    queue = queue_of("slurm")
    tended = Tended("slurm", tmp_path, "#!/bin/sh\nsleep 60\n")
    with pytest.raises(sweep.SweepError, match="3 jobs in a row ended before they had finished a task"):
        for number in range(1, 5):
            tended.until(lambda count=number: tended.heard("submitted job") == count, [f"job{number}"])
            queue.end(queue.live()[0])


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["slurm", "pbs", "htcondor"])
def test_a_preempted_worker_keeps_its_place_and_is_not_joined_by_another(queue_of, hurried, tmp_path, kind):
    queue, tended = queue_of(kind), Tended(kind, tmp_path, "#!/bin/sh\nsleep 60\n")
    for preemption in range(1, 5):  # more than the failures that would end a run
        tended.until(lambda: tended.heard("submitted job"), ["job1"])
        for state in ("ending", "waiting")[kind == "htcondor" :]:
            queue.move(queue.jobs()[0], state)
            calls = len(queue.calls("list"))
            tended.until(lambda calls=calls: len(queue.calls("list")) > calls + 2)
        assert tended.heard("was preempted") == preemption
    assert (len(queue.jobs()), len(journal.read(tmp_path))) == (1, 1)
    queue.move(queue.jobs()[0], "waiting" if kind == "htcondor" else "ending")
    tended.roster.close()
    assert not queue.live()


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["slurm", "pbs", "htcondor"])
def test_a_preempted_driver_is_shown_as_waiting_and_can_be_cancelled(queue_of, store, kind):
    queue = queue_of(kind)
    cli("submit", *(given := arguments(store, kind, config=ENDLESS)))
    queue.set(state="waiting")
    wait_until(lambda: len(queue.jobs()) == 2)
    queue.move(queue.jobs()[0], "waiting")
    wait_until(lambda: "if this job is requeued" in job_logs(queue))
    status = sweep.status(store)
    assert (status["active"], status["jobs"][0]["state"]) == (True, "waiting")
    assert "again" not in cli("status", store).out
    assert "is still waiting" in cli("submit", *given).err
    assert "Cancelled job 100 (driver)" in cli("cancel", store).out
    assert not queue.live()


def test_a_job_that_is_ending_is_cancelled_too_as_it_may_come_back(queue_of, store):
    (queue := queue_of("slurm")).set(state="waiting")
    cli("submit", *(given := arguments(store)))
    queue.move(queue.jobs()[0], "ending")
    assert (sweep.status(store)["active"], cli("submit", *given).code) == (True, 2)
    assert "Cancelled job" in cli("cancel", store).out
    assert not queue.live()


def test_a_worker_that_a_killed_driver_had_no_time_to_note_is_cancelled(queue_of, store):
    (queue := queue_of("slurm")).set(state="waiting")
    given = arguments(store, config=ENDLESS)
    write(given[-1], given[-1].read_text().replace("max_jobs = 1", "max_jobs = 2"))
    with started("run", *given) as driver:
        wait_until(lambda: len(journal.read(store)) == 2)
        driver.kill()
    journal.read(store)[-1].forget(store)
    assert len(sweep.status(store)["jobs"]) == 2
    assert (cli("cancel", store).code, queue.live()) == (0, [])


@pytest.mark.thorough
def test_a_job_that_can_never_start_is_named_with_the_key_to_change(queue_of, hurried, store):
    (queue := queue_of("slurm")).set(state="too long")
    output = cli("submit", *(given := arguments(store)))
    assert (output.code, queue.live(), store.exists()) == (2, [], False)
    assert "PartitionTimeLimit" in output.err
    assert "lower walltime under [driver]" in output.err
    output = cli("run", *given)
    assert (output.code, queue.live(), len(queue.jobs())) == (1, [], 2)
    assert "lower walltime, or" in output.err
    queue.set(state="waiting")
    cli("submit", *given)
    queue.move(queue.jobs()[-1], "too long")
    watched = cli("status", store, "--watch")
    assert (watched.code, "will never start. In the cluster file, lower walltime" in watched.out) == (1, True)


def test_a_persons_hold_in_pbs_is_waited_out(queue_of, hurried, tmp_path):
    (queue := queue_of("pbs")).set(state="held")
    tended = Tended("pbs", tmp_path)
    tended.until(lambda: sum("-f" in call for call in queue.calls("list")) > 2)
    assert (len(queue.jobs()), queue.calls("cancel")) == (1, [])
    queue.move(queue.jobs()[0], "stuck")
    tended.until(lambda: tended.heard("too many failed attempts to run") and len(queue.jobs()) == 2)
    tended.roster.close()
