"""Measure each piece of work beside its peer, and check that the answers agree.

Run `scripts/benchmark` for all of it, or name the parts. Times in ns are per particle.
"""

import sys

import chains
import circuits
import families
import fillers
import kernels
import large_pool
import own_particles
import regression
import releases
import solver
import sparse_store
import system
from measuring import DisagreementError

from sweep.native.threads import single_threaded_blas

PARTS = {
    "trial": kernels.whole_trials,
    "threshold": kernels.threshold_trials,
    "fillers": fillers.threshold_trials,
    "families": families.shared_work,
    "release": releases.kernels,
    "level": releases.thresholds_in_space,
    "regression": regression.kernels,
    "regression-commands": regression.commands,
    "quickstart": releases.quickstart,
    "paper": releases.paper,
    "cpy": solver.cpy,
    "cpy-rods": solver.rods,
    "cpy-needs": solver.needs,
    "sweep": system.sweep_overhead,
    "large": kernels.large_boxes,
    "start": system.start_up,
    "pairs": kernels.pair_connectedness,
    "shapes": kernels.other_shapes,
    "solve": circuits.solves,
    "conductance": circuits.whole_trials,
    "growth": circuits.growth,
    "cores": chains.hard_cores,
    "own": own_particles.clusters,
    "table": releases.long_table,
    "driver": system.driver_rate,
    "memory": sparse_store.memory,
    "scale": large_pool.scale,
}

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= PARTS.keys():
        sys.exit(f"{__doc__}\nParts: {' '.join(PARTS)}")
    print("| work | this package | peer | ratio | agreement |\n|---|---|---|---|---|")
    try:
        with single_threaded_blas():
            for name in sys.argv[1:] or PARTS:
                for row in PARTS[name]():
                    print(f"| {' | '.join(vars(row).values())} |", flush=True)
    except DisagreementError as error:
        sys.exit(f"The answers disagree: {error}")
