"""Stand-ins for every batch system's commands. They really run the jobs, and misbehave on request.

Their output follows each system's manual. A `FakeQueue` steers them through the files of its folder; this file is
also the program behind each command, so it imports only the standard library.
"""

import contextlib
import json
import os
import re
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

COMMANDS = {
    "slurm": ("sbatch", "squeue", "scancel"),
    "pbs": ("qsub", "qstat", "qdel"),
    "moab": ("msub", "showq", "canceljob"),
    "sge": ("qsub", "qstat", "qdel"),
    "lsf": ("bsub", "bjobs", "bkill"),
    "htcondor": ("condor_submit", "condor_q", "condor_rm"),
    "oar": ("oarsub", "oarstat", "oardel"),
}
ACCEPTED = {
    "slurm": "Submitted batch job {number}",
    "pbs": "{number}.server",
    "moab": "\nMoab.{number}",
    "sge": 'Your job {number} ("{name}") has been submitted',
    "lsf": "Job <{number}> is submitted to default queue <normal>.",
    "htcondor": "Submitting job(s).\n1 job(s) submitted to cluster {number}.",
    "oar": "[ADMISSION RULE] Set default walltime to 7200.\nOAR_JOB_ID={number}",
}
# The line, and its state when waiting, running, stuck and ended. None: such a job is not listed.
LINES = {
    "slurm": ("{number} {}|{name}|{script}", "PENDING Priority", "RUNNING None", "PENDING JobHoldMaxRequeue", None),
    "pbs": ("{number}.server   me  batch  {name}  --  1  1  4gb  01:00:00 {}       -- ", "Q", "R", "C", "C"),
    "moab": ("Moab.{number}   me   {}   1   1:00:00  Sun Dec 20 10:00:00", "Idle", "Running", "BatchHold", None),
    "sge": ("    {number} 0.55500 {name} me   {}   12/20/2026 10:00:00   1", "qw", "r", "Eqw", None),
    "lsf": ("{number}   me   {}  normal  login  node1  {name}  Dec 20 10:00", "PEND", "RUN", "EXIT", None),
    "htcondor": ("{number}.0 {}", "1 undefined undefined", "2 undefined undefined", "5 14 No such folder", None),
    "oar": ("{number}   {name}   me   2026-12-20 10:00:00 {} default", "W", "R", "E", None),
}  # fmt: skip
# Where the table above has no word of its own for a state.
MORE_STATES = {
    "slurm": {"ending": "COMPLETING None", "too long": "PENDING PartitionTimeLimit @short"},
    "pbs": {"ending": "E", "stuck": "H", "held": "H"},
}
OUTAGE = "error: Unable to contact the controller (connect failure)"


def _birth(pid):
    """Tells a process from a later one with its number. None once it has ended."""
    with contextlib.suppress(OSError):
        fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
        return None if fields[0] == "Z" else fields[19]


class FakeQueue:
    """Settings: `down` and `slow` name commands; `delay`; `refusal`; `state` for new jobs, which then do not run;
    `loses_answers`; `cluster`; and `hosts`, the network namespaces that take jobs in turn."""

    def __init__(self, folder):
        self.folder = Path(folder)

    def install(self, kind):
        """Returns the folder to put on the PATH."""
        for name in ("bin", "jobs"):
            (self.folder / name).mkdir(parents=True)
        for role, command in zip(("submit", "list", "cancel"), COMMANDS[kind], strict=True):
            words = shlex.join([sys.executable, "-S", "-I", __file__, str(self.folder), kind, role])
            (self.folder / "bin" / command).write_text(f'#!/bin/sh\nexec {words} "$@"\n')
            (self.folder / "bin" / command).chmod(0o755)
        self.set()
        return self.folder / "bin"

    def set(self, **settings):
        self._write(self.folder / "settings", settings)

    def calls(self, role):
        path = self.folder / f"{role}.calls"
        return [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []

    def jobs(self):
        jobs = [json.loads(path.read_text()) for path in (self.folder / "jobs").glob("*/job")]
        for job in jobs:
            if job["state"] == "running" and _birth(job["pid"]) != job["birth"]:
                job["state"] = "ended"
        return sorted(jobs, key=lambda job: job["number"])

    def live(self):
        return [job for job in self.jobs() if job["state"] != "ended"]

    def end(self, job, number=signal.SIGTERM):
        if job["state"] == "running":
            with contextlib.suppress(ProcessLookupError):
                os.killpg(job["pid"], number)
        else:
            self._write(self.folder / "jobs" / str(job["number"]) / "job", job | {"state": "ended"})

    def move(self, job, state):
        """As a preemption does: the job's processes are killed, and it stays in the queue."""
        self._write(self.folder / "jobs" / str(job["number"]) / "job", job | {"state": state})
        if job["state"] == "running":
            self.end(job)

    def shut_down(self):
        self.set(down=["submit"])
        for job in self.live():
            self.end(job, signal.SIGKILL)

    @staticmethod
    def _write(path, content):
        aside = path.with_suffix(f".{os.getpid()}")
        aside.write_text(json.dumps(content))
        aside.replace(path)

    def answer(self, kind, role, arguments):
        settings = json.loads((self.folder / "settings").read_text())
        with (self.folder / f"{role}.calls").open("a") as calls:
            print(json.dumps(arguments), file=calls)
        time.sleep(settings["delay"] if role in settings.get("slow", ()) else 0)
        if role in settings.get("down", ()):
            sys.exit(OUTAGE)
        if role == "submit":
            self._submit(kind, arguments, settings)
            return
        cluster = next((word.partition("=")[2] for word in arguments if word.startswith("--clusters=")), None)
        jobs = [job for job in self.jobs() if job["cluster"] == cluster]
        if role == "list" and kind == "pbs" and "-f" in arguments:
            for job in (job for job in jobs if str(job["number"]) in arguments):
                hold = (
                    "s\n    comment = job held, too many failed attem\n\tpts to run" if job["state"] == "stuck" else "u"
                )
                print(f"Job Id: {job['number']}.server\n    job_state = H\n    Hold_Types = {hold}\n")
        elif role == "list":
            self._list(kind, jobs)
        else:
            for job in (job for job in jobs if str(job["number"]) in arguments):
                self.end(job)

    def _list(self, kind, jobs):
        line, *words = LINES[kind]
        states = dict(zip(("waiting", "running", "stuck", "ended"), words, strict=True)) | MORE_STATES.get(kind, {})
        lines = [line.format(states[job["state"]], **job) for job in jobs if states[job["state"]]]
        if kind == "lsf" and not lines:
            print("No unfinished job found", file=sys.stderr)
            sys.exit(255)
        header = [] if kind in ("slurm", "htcondor") else ["JOB  USER  STATE", "---  ----  -----"]
        print(*header, *lines, sep="\n")

    def _submit(self, kind, arguments, settings):
        if "refusal" in settings:
            sys.exit(settings["refusal"])
        script = arguments[-1] if kind == "oar" else Path(arguments[-1]).read_text() if arguments else sys.stdin.read()
        number = 100 + len(list((self.folder / "jobs").iterdir()))
        while (place := self.folder / "jobs" / str(number)).exists():
            number += 1
        place.mkdir()
        (place / "script").write_text(script)
        name = re.search(r"(?m)^(?:#\S+ -[JN]|batch_name =) (\S+)|\Z", script)[1] or "job"
        job = {"number": number, "name": name, "script": arguments[-1] if arguments else ""}
        job |= {"cluster": settings.get("cluster"), "state": settings.get("state", "running")}
        if job["state"] == "running":
            command = _condor_command(script) if kind == "htcondor" else ["bash", str(place / "script")]
            if hosts := settings.get("hosts"):
                job["host"] = hosts[number % len(hosts)]
                command = ["ip", "netns", "exec", job["host"], *command]
            with (place / "log").open("w") as log:
                streams = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
                job["pid"] = subprocess.Popen(command, start_new_session=True, cwd="/", **streams).pid
            job["birth"] = _birth(job["pid"]) or "ended"
        self._write(place / "job", job)
        if settings.get("loses_answers"):
            sys.exit("sbatch: error: Batch job submission failed: Socket timed out on send/recv operation")
        where = f" on cluster {job['cluster']}" if job["cluster"] else ""
        print(ACCEPTED[kind].format(**job) + where)


def _condor_command(script):
    """Undoes the quoting of a submit file, and expands its macros: to nothing, but for $(DOLLAR)."""
    quoted = re.search(r"""(?m)^Arguments = "-c '(.*)'"$""", script)[1]
    expanded = re.sub(r"\$\((\w+)\)", lambda macro: "$" if macro[1] == "DOLLAR" else "", quoted)
    return ["/bin/sh", "-c", expanded.replace("''", "'").replace('""', '"')]


if __name__ == "__main__":
    FakeQueue(sys.argv[1]).answer(sys.argv[2], sys.argv[3], sys.argv[4:])
