"""A worker's preload. While the faults last it pauses in each task, so that they strike work in flight."""

import os
import time
from pathlib import Path
from typing import Any

from sweep.driver import worker as tasks
from sweep.work import Joint

PAUSE_SECONDS = 0.6


def dask_setup(worker: Any) -> None:
    folder, compute = Path(os.environ["SOAK_FOLDER"]), tasks.compute_joint

    def slowly(joint: Joint) -> list[bytes | str]:
        if (folder / "slow").exists():
            time.sleep(PAUSE_SECONDS)
        outcome = compute(joint)
        with (folder / "computed").open("a") as diary:
            print(worker.address, file=diary)
        return outcome

    tasks.compute_joint = slowly
