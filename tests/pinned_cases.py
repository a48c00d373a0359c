"""A small case of every kind, contact search, source and method, and the numbers that it gives.

`data/pinned.json` holds those numbers, and `python tests/pinned_cases.py` adds the ones of new cases to it.
A pinned number changes only when a wrong result is corrected: then delete its case from that file, and add it again.
"""

import json
import warnings
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
from filler_cases import definitions_for

import sweep

PINNED = Path(__file__).parent / "data/pinned.json"

# shape: (a density a little below its threshold, a box)
IDEAL = {
    "stick": (5, 12),
    "disk": (1, 20),
    "square": (0.9, 20),
    "aligned_square": (1, 20),
    "rectangle(aspect=4)": (0.6, 12),
    "ellipse(aspect=2)": (0.9, 12),
    "discorectangle(aspect=5)": (0.6, 12),
    "sphere": (0.3, 10),
    "spherocylinder(aspect=10)": (0.06, 4),
    "stick(size_sigma=0.3)": (5, 12),
    "stick(order=0.6)": (6, 12),
    "stick(order=0.6, alignment=cone)": (6, 12),
    "disk(size_ratio=3, large_fraction=0.1)": (1, 20),
    "spherocylinder(aspect=10, order=0.5)": (0.06, 4),
    "platelet": (1.6, 6),
    "oblate(aspect=3)": (0.2, 6),
    "prolate(aspect=3)": (0.2, 6),
    "cube": (0.2, 10),
    "aligned_cube": (0.3, 10),
}
# Each is drawn, or searched, in a way of its own.
FILLERS = {
    "stick(length_cv=0.4, length_law=weibull, order=0.5, alignment=gaussian, director=30)": (5, 12),
    "spherocylinder(aspect=10, length_cv=0.2, length_law=normal, width_cv=0.2, width_law=uniform)": (0.06, 4.5),
    "ellipse(aspect=3, width_cv=0.3)": (0.8, 8),
    "stick(bend=90)": (5, 8),
    "stick(persistence=1)": (6, 6),
    "spherocylinder(aspect=10, persistence=2)": (0.08, 3),
    "measured": (5, 12),
    "tetrapod": (2.5, 4),
    "hybrid": (12, 4),
    "dusty": (400, 2.8),
    "flat_zoo": (6, 6),
    "zoo": (6, 4),
}
SCREENED = "spherocylinder(aspect=100)"
COVERED = "spherocylinder(aspect=100, order=1)"
HARD = {
    "disk(core=0.5)": (0.7, 14),
    "disk(core=0.9, size_sigma=0.1)": (0.65, 14),
    "sphere(core=0.5)": (0.25, 7),
    "discorectangle(aspect=3, core=0.5)": (0.6, 8),
    "spherocylinder(aspect=3, core=0.5)": (0.2, 3.5),
    "discorectangle(aspect=3, core=0.5, length_cv=0.2, width_cv=0.2)": (0.6, 8),
}
WIRES = {"junction_resistance": [0, 1], "wire_resistance": 1}
BARS = "bars(resistance=0.5, width=5)"


def fingerprint(values):
    """A single value as it is; an array as a sum in which each entry and its place count; None if all are NaN."""
    values = np.ravel(values).astype(float)
    weights = 1 + np.arange(len(values)) % 7
    finite = np.isfinite(values)
    if not finite.any():
        return None
    return float(np.dot(weights[finite], values[finite]))


def computed(method, **section):
    group = sweep.compute({"seed": 7, method: section, **definitions_for(section["shape"])})[method]
    if "approximation" in group.dims:  # the eigenvalue came later, and is checked against known values
        group = group.sel(approximation=["second", "third", "fourth", "pade"])
    numbers = {name: variable.values for name, variable in group.data_vars.items() if variable.dtype.kind in "bif"}
    numbers.pop("residual", None)  # rounding noise
    return numbers


def threshold_of_older_records(**section):
    """As releases recorded it before they knew the level in space. Such stores keep their numbers."""
    with (
        mock.patch("sweep.sources.poisson.threshold.knowledge_mark", lambda: {"is_informed": np.ones(1, int)}),
        mock.patch("sweep.sources.chains.threshold.knowledge_mark", dict),
    ):
        return computed("threshold", **section)


def snapshot(method, **section):
    trial = sweep.snapshot(sweep.compute({"seed": 7, method: section}), section["shape"], trial=1, group=method)
    return {"positions": trial.positions, "sizes": trial.sizes, "labels": trial.clusters.labels}


def scattered(shape, count, box):
    """The legacy generator is the one whose stream NumPy keeps."""
    random = np.random.RandomState(7)
    centres = random.uniform(0, box, (count, len(box)))
    axes = random.normal(size=centres.shape)
    if shape in ("disk", "sphere", "aligned_square"):
        return centres, None
    return centres, axes / np.linalg.norm(axes, axis=1, keepdims=True)


def own_clusters(shape, count, box, **options):
    found = sweep.find_clusters(shape, *scattered(shape, count, box), box, **options)
    return {name: getattr(found, name) for name in ("labels", "contacts", "wraps", "spans", "least_gap")}


def own_conductance(shape, count, box, **options):
    return {"sigma": sweep.conductance(shape, *scattered(shape, count, box), box, **options).sigma}


def links(snapshot):
    return {"links": snapshot.graph.nnz, "first": snapshot.positions[0]}


def simulations():
    slender = {SCREENED: (0.006, 2.5), COVERED: (0.1, 2.1)}
    for shape, (density, box) in (IDEAL | slender | HARD | FILLERS).items():
        yield f"mc {shape}", partial(computed, "mc", shape=shape, density=density, box=box, trials=4, r_max=2)
    for shape, (_, box) in (IDEAL | FILLERS).items():
        yield f"threshold {shape}", partial(threshold_of_older_records, shape=shape, box=[0.75 * box, box], trials=32)
    for shape, box in (("disk(core=0.5)", [8, 12]), ("discorectangle(aspect=3, core=0.5)", [5, 7])):
        yield f"threshold {shape}", partial(threshold_of_older_records, shape=shape, box=box, trials=8)
    yield f"threshold {SCREENED}", partial(threshold_of_older_records, shape=SCREENED, box=2.2, trials=8)
    at_level = partial(computed, "threshold", shape="spherocylinder(aspect=10)", box=[3, 4])
    yield "threshold, at the level in space", partial(at_level, trials=32)
    yield "threshold, to a target in space", partial(at_level, target_error=1e-4)
    yield "threshold, piloted in a smaller box", partial(computed, "threshold", shape="stick", box=64, trials=8)
    yield "threshold, to a target", partial(computed, "threshold", shape="disk", box=[6, 12], target_error=0.005)
    yield "mc, to a target", partial(computed, "mc", shape="disk", density=0.6, box=20, r_max=0, target_error=0.01)
    for shape, density in (("stick", 4), ("disk", 0.8), ("sphere", 0.25), ("disk(core=0.5)", 0.6)):
        ring = {"ring_inner": 2, "ring_outer": 3, "box": 10, "trials": 8}
        yield f"closure {shape}", partial(computed, "closure", shape=shape, density=density, **ring)
    for shape, density in (("stick", 4), ("disk(core=0.5)", 0.6)):
        yield (
            f"observe {shape}",
            partial(computed, "observe", shape=shape, density=density, box=8, trials=4, function=links),
        )
    for shape in IDEAL | FILLERS:
        yield f"virial {shape}", partial(computed, "virial", shape=shape, samples=20_000)


def circuits():
    conductance = partial(computed, "conductance", trials=4)
    for shape, (density, box) in (IDEAL | FILLERS).items():
        yield f"conductance {shape}", partial(conductance, shape=shape, density=2 * density, box=box)
    for shape, density, box in (("stick", 10, 6), ("spherocylinder(aspect=10)", 0.2, 2.5), ("flat_zoo", 12, 4)):
        wires = partial(conductance, shape=shape, density=density, box=box, **WIRES)
        yield f"conductance, wires of {shape}", wires
        yield f"conductance, wires of {shape} between bars", partial(wires, electrodes=BARS)
    cores = partial(conductance, shape="disk(core=0.5)", density=1.4, box=8, tunnelling_length=[0, 0.1])
    yield "conductance, cores", cores
    yield "conductance, cores between bars", partial(cores, electrodes=BARS)
    overlapping = partial(cores, shape="disk(core=0.5, placement=independent)", density=2)
    yield "conductance, overlapping cores", overlapping
    yield "conductance, overlapping cores between bars", partial(overlapping, electrodes=BARS)
    yield (
        "conductance, platelets between bars",
        partial(conductance, shape="platelet", density=4, box=3, electrodes=BARS),
    )


def theories():
    planar = {"stick": 4, "disk": 1, "square": 1, "ellipse(aspect=2)": 1, "discorectangle(aspect=5)": 0.6}
    for shape, density in (planar | {"sphere": 0.3, "disk(core=0.5)": 0.6, "sphere(core=0.5)": 0.25}).items():
        yield f"cpy {shape}", partial(computed, "cpy", shape=shape, density=density, n_max=2, r_max=2)
    for shape, density in (
        ("platelet", 1.5),
        ("disk(size_sigma=0.2)", 1),
        ("ellipse(aspect=2, size_ratio=2, large_fraction=0.3)", 1),
    ):
        yield f"cpy {shape}", partial(computed, "cpy", shape=shape, density=density, n_max=2, r_max=2)
    for shape, density in (("stick", 4), ("disk", 0.8), ("sphere", 0.2), ("disk(core=0.5)", 0.5)):
        yield f"nncpt {shape}", partial(computed, "nncpt", shape=shape, density=density, r_max=2)


def films():
    rods = "spherocylinder(aspect=3, core=0.5, length_cv=0.2, order=0.4, placement=sequential)"
    in_turn = {"stick(placement=stacked)": (9, 8), "disk(core=0.5, placement=sequential)": (1.2, 10), rods: (0.4, 4.5)}
    for shape, (density, box) in in_turn.items():
        yield f"mc {shape}", partial(computed, "mc", shape=shape, density=density / 2, box=box, trials=4, r_max=2)
        yield f"threshold {shape}", partial(computed, "threshold", shape=shape, box=[0.75 * box, box], trials=16)
        circuit = partial(computed, "conductance", shape=shape, density=density, box=box, trials=4)
        changes = {"junction_sigma": [0, 1], "strain": [0, 0.1, 0.6], "poisson": 0.5}
        yield f"conductance {shape}", partial(circuit, electrodes=["periodic", BARS], **changes)


def curves():
    in_turn = {"stick(placement=stacked)": (7, 8), "disk(core=0.5, placement=sequential)": (1, 10)}
    ideal = {name: (IDEAL | FILLERS)[name] for name in ("stick", "sphere", "stick(size_sigma=0.3)", "hybrid")}
    for shape, (density, box) in (ideal | in_turn).items():
        densities = [density / 2, density, 1.2 * density]
        yield f"curve {shape}", partial(computed, "curve", shape=shape, density=densities, box=box, trials=4)


def snapshots():
    yield "snapshot of mc", partial(snapshot, "mc", shape="stick(size_sigma=0.3)", density=5, box=8, trials=2)
    yield "snapshot of a chain", partial(snapshot, "mc", shape="disk(core=0.5)", density=0.7, box=8, trials=2)
    yield "snapshot of threshold", partial(snapshot, "threshold", shape="disk", box=8, trials=32)
    yield "snapshot of conductance", partial(snapshot, "conductance", shape="stick", density=9, box=6, trials=2)


def own_particles():
    flat, solid = (8, 10), (4, 5, 6)
    counts = {"stick": 450, "disk": 110, "square": 80, "rectangle(aspect=4)": 240, "ellipse(aspect=2)": 200}
    for shape, count in (counts | {"aligned_square": 90, "discorectangle(aspect=5)": 270}).items():
        yield f"own {shape}", partial(own_clusters, shape, count, flat)
    yield "own platelet", partial(own_clusters, "platelet", 180, solid)
    yield "own sphere", partial(own_clusters, "sphere", 80, solid)
    yield "own rods", partial(own_clusters, "spherocylinder(aspect=10)", 900, solid, gap=0.02, periodic="xy")
    yield "own disks and a giant", partial(own_clusters, "disk", 4000, (60, 60), sizes=[20] + [0.8] * 3999)
    yield "own film", partial(own_conductance, "stick", 800, flat, wire_resistance=1)
    yield "own film between bars", partial(own_conductance, "stick", 800, flat, periodic="none")


CASES = dict([*simulations(), *circuits(), *films(), *curves(), *theories(), *snapshots(), *own_particles()])


def fingerprints(case):
    with warnings.catch_warnings(action="ignore"):  # so few trials are flagged
        return {name: fingerprint(values) for name, values in CASES[case]().items()}


def read_pinned():
    return json.loads(PINNED.read_text(encoding="utf-8"))


def pin_new_cases():
    pinned = read_pinned()
    for case in CASES:
        if case not in pinned:
            pinned[case] = fingerprints(case)
            lines = [f"{json.dumps(name)}: {json.dumps(numbers)}" for name, numbers in pinned.items()]
            PINNED.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
            print(f"pinned {case}", flush=True)


if __name__ == "__main__":
    pin_new_cases()
