"""Known values of stacked sticks, unequal junctions and strain, from an independent program.

Its films are periodic, in box 16, with a fixed number of sticks. `scripts/check-fillers` compares with them too.
"""

import math
from typing import NamedTuple

import numpy as np

import sweep
from sweep.observables.circuit.experiment import Experiment
from sweep.shapes.labels import parse_shape
from sweep.sources import placement_of
from sweep.sources.base import Draw

STACKED = "stick(placement=stacked)"
STACKED_THRESHOLD = (6.850, 0.004)
STACKED_CONTACTS = {2: (1.026, 0.005), 10: (2.615, 0.003), 20: (3.192, 0.004)}


class Case(NamedTuple):
    section: dict
    variable: str
    value: float
    error: float


def _film(density, junction=1, wire=0, **more):
    return {"shape": "stick", "density": density, "junction_resistance": junction, "wire_resistance": wire} | more


FILMS = [
    Case(_film(10, shape=STACKED), "sigma", 0.265, 0.003),
    Case(_film(20, shape=STACKED), "sigma", 1.279, 0.008),
    Case(_film(10, 1, 1, shape=STACKED), "sigma", 0.179, 0.002),
    Case(_film(20, 1, 1, shape=STACKED), "sigma", 0.841, 0.005),
    Case(_film(10, 10, 230, shape=STACKED), "resistivity", 433, 5),
    Case(_film(20, 10, 230, shape=STACKED), "resistivity", 93.1, 0.4),
    Case(_film(10, 10, 230), "resistivity", 147, 2),
    Case(_film(20, 10, 230), "resistivity", 36.9, 0.2),
    Case(_film(10, junction_sigma=0.5), "over equal junctions", 1.025, 0.002),
    Case(_film(10, junction_sigma=1), "over equal junctions", 1.095, 0.004),
    Case(_film(20, junction_sigma=0.5), "over equal junctions", 1.080, 0.001),
    Case(_film(20, junction_sigma=1), "over equal junctions", 1.330, 0.004),
    Case(_film(10, 1, 1, junction_sigma=0.5), "over equal junctions", 0.992, 0.002),
    Case(_film(10, 1, 1, junction_sigma=1), "over equal junctions", 0.973, 0.003),
    Case(_film(10, strain=0.2), "conductance_ratio", 0.442, 0.005),
    Case(_film(10, strain=0.2), "ratio across", 0.569, 0.005),
    Case(_film(10, strain=0.2, poisson=0.5), "conductance_ratio", 0.586, 0.005),
    Case(_film(10, strain=0.2, poisson=0.5), "ratio across", 0.842, 0.005),
]


def found_for(case, trials):
    """Ours, with its error."""
    if case.variable in ("over equal junctions", "ratio across"):
        return _paired_ratio(case, trials)
    point = sweep.compute({"conductance": case.section | {"box": 16, "trials": trials}})["conductance"]
    return point[case.variable].item(), point[f"{case.variable}_err"].item()


def _paired_ratio(case, trials):
    """No variable has these, so each network is solved both ways."""
    labels = case.section | {"electrodes": "periodic", "box": 16, "tunnelling_length": 0}
    changed = Experiment.of(labels, labels.get("poisson", 0))
    plain = Experiment.of(labels | {"strain": 0, "junction_sigma": 0})
    source = placement_of(parse_shape("stick")).source(Draw("conductance", labels["density"], (16.0, 16.0)), seed=1)
    part = "across" if case.variable == "ratio across" else "sigma"

    def solved(experiment, sample):
        own, system, piece = experiment.applied_to(sample)
        return getattr(own.solve(system, piece), part)

    samples = (sample for trial in range(trials) for sample in source.samples(trial))
    after, before = np.array([[solved(changed, sample), solved(plain, sample)] for sample in samples]).T
    after *= changed.stretch.along / changed.stretch.across  # from a conductivity to the sample's conductance
    ratio = after.mean() / before.mean()
    return ratio, np.std(after - ratio * before, ddof=1) / before.mean() / math.sqrt(trials)
