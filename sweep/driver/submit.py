"""Queue the driver itself, or independent parts and their merge."""

import asyncio
import hashlib
import shlex
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sweep.driver import queues
from sweep.driver.cluster_file import ClusterFile, read_cluster_file
from sweep.driver.jobqueue import check_fits
from sweep.driver.launch import Launch, preview
from sweep.driver.plan import Plan
from sweep.errors import InputError, SweepError
from sweep.store.lock import recent_writer
from sweep.work import Sweep

_DRIVER_JOB = {"cores": 1, "memory": "4GB", "processes": 1}
_MOST_PARTS = 100_000


@dataclass(frozen=True)
class Submission:
    """The jobs get copies of the config and the cluster file, so later edits do not reach them."""

    sweep: Sweep
    store: Path
    file: ClusterFile
    parts: int | None
    plan: Plan

    @staticmethod
    def checked(sweep: Sweep, store: Path, cluster: Path, parts: int | None) -> "Submission":
        file = read_cluster_file(cluster)
        if parts is not None and not (isinstance(parts, int) and 1 <= parts <= _MOST_PARTS):
            raise InputError(f"--array takes a number of parts from 1 to {_MOST_PARTS:,}, not {parts}.")
        if parts is not None and file.kind != "slurm":
            raise InputError(
                f"--array needs SLURM. Under {file.kind}, run 'sweep run CONFIG -o part-K.zarr --part K/{parts}' in "
                "an array job of your own, then 'sweep merge part-*.zarr -o STORE'."
            )
        if writer := recent_writer(store):
            raise InputError(f"{store} is being written by {writer}. Wait for it to end.")
        plan = preview(sweep, store, Launch())
        check_fits(plan, file)
        return Submission(sweep, store.absolute(), file, parts, plan)

    @property
    def folder(self) -> Path:
        content = f"{self.sweep.text}{self.parts}".encode() + (b"" if self.parts else self.file.path.read_bytes())
        return self.file.log_folder(self.store) / f"submission-{hashlib.sha256(content).hexdigest()[:10]}"

    @property
    def most_cores(self) -> int:
        return self.file.cores * (self.parts or self.file.max_jobs)

    def scripts(self) -> list[str]:
        jobs = [self._parts_job(), self._merge_job("<array>")] if self.parts else [self._driver_job()]
        return [job.job_script() for job in jobs]

    def send(self) -> dict[str, str]:
        """Submit, and return each job's id by its role."""
        queues.require_submit_command(self._driver_job())
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            (self.folder / "config.toml").write_text(self.sweep.text, encoding="utf-8")
            (self.folder / "cluster.toml").write_bytes(self.file.path.read_bytes())
        except OSError as error:
            raise InputError(
                f"cannot write to {self.folder}: {error.strerror}. Set log_directory in {self.file.path}."
            ) from None
        if not self.parts:
            return {"driver": self._send(self._driver_job())}
        array = self._send(parts := self._parts_job())
        try:
            return {"parts": array, "merge": self._send(self._merge_job(array))}
        except SweepError:
            asyncio.run(parts.close())
            raise

    def _send(self, job: Any) -> str:
        try:
            asyncio.run(job.start())
        except (RuntimeError, ValueError, OSError) as error:
            raise SweepError(
                f"the queue refused the job: {queues.refusal(error)}. Check the options in {self.file.path}."
            ) from None
        return str(job.job_id)

    def _job(self, name: str, arguments: str, resources: dict[str, Any], directive: str | None = None) -> Any:
        options = {"job_name": f"sweep-{name}", **resources}
        if directive:
            own = options.get("job_extra_directives", self.file.setting("job_extra_directives"))
            options["job_extra_directives"] = [*(own or []), directive]
        job = self.file.make_job(self.store, **options)
        python = self.file.job_options(self.store, **options)["python"]
        job._command_template = f"cd {_quote(Path.cwd())} && exec {python} -m sweep {arguments}"
        return job

    def _driver_job(self) -> Any:
        config, cluster = (_quote(self.folder / name) for name in ("config.toml", "cluster.toml"))
        arguments = f"run {config} -o {_quote(self.store)} --cluster {cluster}"
        return self._job("driver", arguments, self._driver_resources())

    def _parts_job(self) -> Any:
        arguments = (
            f'run {_quote(self.folder / "config.toml")} -o {_quote(self.folder)}/part-"$SLURM_ARRAY_TASK_ID".zarr '
            f'--part "$SLURM_ARRAY_TASK_ID"/{self.parts} --without {_quote(self.store)} --workers {self.file.cores}'
        )
        return self._job("part", arguments, {}, f"--array=1-{self.parts}")

    def _merge_job(self, array: str) -> Any:
        # afterany: what parts finished before a walltime or a failure is merged too.
        arguments = f"merge {_quote(self.folder)}/part-*.zarr -o {_quote(self.store)}"
        return self._job("merge", arguments, self._driver_resources(), f"--dependency=afterany:{array}")

    def _driver_resources(self) -> dict[str, Any]:
        return _DRIVER_JOB | self.file.driver


def _quote(path: Path) -> str:
    return shlex.quote(str(path))
