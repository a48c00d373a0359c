"""A driver's launch, joined to what it needs of batch systems. Those are imported only where they are used."""

from typing import TYPE_CHECKING, Any

from sweep.batch.cancelling import clear_up
from sweep.driver.launch import Launch
from sweep.driver.plan import Part
from sweep.inputs.paths import PathLike, local_path

if TYPE_CHECKING:
    from sweep.batch.job_pool import BatchCluster


def batch_cluster(path: PathLike | None) -> "BatchCluster | None":
    if not path:
        return None
    from sweep.batch.cluster_file import read_cluster_file
    from sweep.batch.job_pool import BatchCluster

    return BatchCluster(read_cluster_file(local_path(path)))


def launch_for(part: str | None, **options: Any) -> Launch:
    """Any run, a local one too, clears up after a driver that was killed."""
    return Launch(part=Part.parse(part), once_locked=clear_up, **options)
