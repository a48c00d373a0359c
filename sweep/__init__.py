"""Continuum percolation sweeps: Monte Carlo and connectedness theory on Dask, stored in Zarr.

The names in `__all__` are the public interface. Everything in the sub-packages is private.
"""

import importlib
from typing import TYPE_CHECKING, Any

from sweep.errors import DamageWarning, InputError, SweepError
from sweep.version import __version__

if TYPE_CHECKING:
    from sweep.analysis.conductivity import Loading
    from sweep.api.computing import compute, run
    from sweep.api.drawing import plot, report, snapshot
    from sweep.api.fitting import exponents, fit, fit_all
    from sweep.api.inferring import density_for, infer
    from sweep.api.stores import export, merge, open, status
    from sweep.inputs.particle_files.frame import Frame
    from sweep.inputs.particle_files.trajectory import read_particles
    from sweep.neighbors.clusters import Clusters
    from sweep.neighbors.own_system import find_clusters
    from sweep.observables.own_conductance import Conduction, conductance
    from sweep.observables.snapshot import Snapshot
    from sweep.results import Fit, JunctionFit, PowerLawFit, Results
    from sweep.theory.nncpt import NNCPT

__all__ = [
    "NNCPT",
    "Clusters",
    "Conduction",
    "DamageWarning",
    "Fit",
    "Frame",
    "InputError",
    "JunctionFit",
    "Loading",
    "PowerLawFit",
    "Results",
    "Snapshot",
    "SweepError",
    "__version__",
    "compute",
    "conductance",
    "density_for",
    "exponents",
    "export",
    "find_clusters",
    "fit",
    "fit_all",
    "infer",
    "merge",
    "open",
    "plot",
    "read_particles",
    "report",
    "run",
    "snapshot",
    "status",
]

_HOMES = {
    **dict.fromkeys(("compute", "run"), "api.computing"),
    **dict.fromkeys(("plot", "report", "snapshot"), "api.drawing"),
    **dict.fromkeys(("exponents", "fit", "fit_all"), "api.fitting"),
    **dict.fromkeys(("density_for", "infer"), "api.inferring"),
    **dict.fromkeys(("export", "merge", "open", "status"), "api.stores"),
    "NNCPT": "theory.nncpt",
    "Frame": "inputs.particle_files.frame",
    "read_particles": "inputs.particle_files.trajectory",
    "Loading": "analysis.conductivity",
    "Clusters": "neighbors.clusters",
    "find_clusters": "neighbors.own_system",
    "Snapshot": "observables.snapshot",
    **dict.fromkeys(("Conduction", "conductance"), "observables.own_conductance"),
    **dict.fromkeys(("Fit", "JunctionFit", "PowerLawFit", "Results"), "results"),
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command line and the workers start quickly."""
    if name not in __all__:
        raise AttributeError(f"module 'sweep' has no attribute '{name}'")
    return getattr(importlib.import_module(f"sweep.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
