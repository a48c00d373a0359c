"""The cores and memory that a local run may use: the machine's, or its share of them inside a batch job."""

import os
import re
from typing import NamedTuple

from dask.system import CPU_COUNT
from distributed.system import MEMORY_LIMIT

# The first that is set counts. Dask's own figure already follows CPU affinity and cgroups, which many sites do not use.
_CORE_VARIABLES = (
    "SLURM_CPUS_PER_TASK",
    "SLURM_CPUS_ON_NODE",
    "NCPUS",  # PBS Pro
    "PBS_NUM_PPN",  # Torque and Moab
    "NSLOTS",  # SGE
    "LSB_DJOB_NUMPROC",  # LSF
    "PYTHON_CPU_COUNT",  # HTCondor sets it, and so may a user
)


class Share(NamedTuple):
    amount: int
    variable: str | None = None
    """The environment variable that holds it below the machine's."""


def _count(variable: str) -> int:
    """0 unless the variable holds a whole number."""
    text = os.environ.get(variable, "").strip()
    return int(text) if re.fullmatch("[0-9]+", text) else 0


def cores() -> Share:
    variable = next(filter(_count, _CORE_VARIABLES), None)
    if variable is None and "_CONDOR_SLOT" in os.environ:  # elsewhere, people set this one to 1 for BLAS alone
        variable = "OMP_NUM_THREADS"
    return Share(_count(variable), variable) if variable and 0 < _count(variable) < CPU_COUNT else Share(CPU_COUNT)


def memory() -> Share:
    """In bytes."""
    shares = [
        Share(MEMORY_LIMIT),
        Share(2**20 * _count("SLURM_MEM_PER_NODE"), "SLURM_MEM_PER_NODE"),
        Share(2**20 * _count("SLURM_MEM_PER_CPU") * cores().amount, "SLURM_MEM_PER_CPU"),
    ]
    return min((share for share in shares if share.amount), key=lambda share: share.amount)
