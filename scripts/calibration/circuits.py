"""Conductance: the bulk, devices between bars, and tunnelling."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr
from drawing import (
    BETTER,
    Random,
    Runner,
    Section,
    aligned_shape,
    any_shape,
    between,
    config_of,
    rough_threshold,
    trials_in,
)
from scores import RARE, Scores, scores_of, z_scores

from sweep.config import load_config
from sweep.methods import METHODS
from sweep.shapes.anisotropy import elongation
from sweep.shapes.cores import Cores
from sweep.shapes.labels import make_shape, parse_shape
from sweep.shapes.shape import Shape
from sweep.sources import placement_of
from sweep.sources.base import Draw

_REFERENCE_TRIALS = 16
_SECONDS_PER_PARTICLE = 1.5e-6


def _trial_count(random: Random, most: int) -> Section:
    if random.uniform() < 0.25:
        return {"target_error": between(random, 0.005, 0.1, 1), "max_trials": max(most, 32)}
    return {"trials": round(between(random, 28, max(min(most, 2000), 40)))}


def _resistances(random: Random, shape: Shape) -> Section:
    if not shape.has_wires or random.uniform() < 0.4:
        return {}
    return {"junction_resistance": between(random, 0.01, 100, 1), "wire_resistance": 1}


@dataclass(frozen=True)
class Bulk:
    """The reference is a torus that is as much longer as the particles are aligned, which no config can ask for."""

    cases: list[Section]
    particles: float

    def reference(self, seed: int) -> xr.Dataset:
        experiment = METHODS["conductance"].experiment(
            load_config(config_of("conductance", self.cases[0])).requests[0].points[0]
        )
        shape, stretch = experiment.shape, elongation(experiment.shape)
        width = (self.particles / shape.particles(experiment.density, 1) / stretch) ** (1 / shape.dimension)
        width = max(width, 2.1 * shape.reach)
        sides = (max(stretch * width, 2.1 * shape.reach), *[width] * (shape.dimension - 1))
        source = placement_of(shape).source(Draw("conductance", experiment.density, sides), seed)
        samples = (sample for trial in range(_REFERENCE_TRIALS) for sample in source.samples(trial))
        rows = np.array([experiment.solve(sample.system, None)[:3] for sample in samples])
        found = xr.Dataset()
        for name, values in zip(("sigma", "sigma_along", "sigma_across"), rows.T, strict=True):
            own_bias = values.var() / values.mean()
            found[name] = values.mean() - own_bias / 2
            found[f"{name}_err"] = math.hypot(values.std(ddof=1) / math.sqrt(len(values)), own_bias / 2)
        return found

    def scores(self, runner: Runner) -> Iterator[tuple[Section, Scores]]:
        reference, is_aligned = self.reference(runner.seed()), parse_shape(self.cases[0]["shape"]).is_aligned
        names = {"sigma_along": "sigma along, aligned", "sigma_across": "sigma across, aligned"}
        for number, section in enumerate(self.cases):
            case = runner.point("conductance", section, number)
            for name, quantity in names.items() if is_aligned else [("sigma", "sigma, periodic")]:
                for score in scores_of(quantity, z_scores(case, reference, name), bool(case["caveat"].item())):
                    yield section, score


@dataclass(frozen=True)
class Device:
    """The reference has more trials. With tunnelling it has a thicker shell too, and so another unit of length."""

    cases: list[Section]
    reference: Section
    unit_ratio: float = 1.0
    """What turns the reference's sigma into the cases' units."""

    def scores(self, runner: Runner) -> Iterator[tuple[Section, Scores]]:
        reference = runner.point("conductance", self.reference)
        if reference["caveat"].item() and not reference.get("cutoff_bias", 1) < 0.002:
            return
        for name in ("sigma", "sigma_err", "sigma_spread", "sigma_spread_err"):
            reference[name] = reference[name] * self.unit_ratio
        tunnels = "tunnelling_length" in self.reference
        for number, section in enumerate(self.cases):
            case = runner.point("conductance", section, number)
            quantities = {"sigma": "sigma, tunnelling" if tunnels else "sigma, bars"}
            if "electrodes" in section and not tunnels:
                is_rare = case["conducting_err"] > 0.1 * min(reference["conducting"], 1 - reference["conducting"])
                quantities |= {"sigma_spread": "sigma_spread", "conducting": RARE if is_rare else "conducting"}
            for name, quantity in quantities.items():
                for score in scores_of(quantity, z_scores(case, reference, name), bool(case["caveat"].item())):
                    yield section, score


def bulk(random: Random, seconds: float, shape: Shape) -> Bulk:
    """Only large boxes with few trials go unflagged, so the reference has no more than six times their work."""
    density = float(f"{between(random, 1.4, 4) * rough_threshold(shape):.3g}")
    common = {"shape": shape.label, "density": density, **_resistances(random, shape)}
    particles = 2 * seconds / _REFERENCE_TRIALS / _SECONDS_PER_PARTICLE / (2 if "wire_resistance" in common else 1)
    cases = []
    for share in (between(random, 0.002, 0.02), *random.uniform(0.02, 0.08, 4)):
        box = (share * particles / shape.particles(density, 1)) ** (1 / shape.dimension)
        cases.append(common | {"box": round(max(box, 2.2 * shape.reach), 1)} | _trial_count(random, 32))
    return Bulk(cases, particles)


def device(random: Random, seconds: float, shape: Shape, is_close: bool) -> Device:
    """Close bars can be bridged by one of the longest particles."""
    density = float(f"{between(random, 1.0, 2.5) * rough_threshold(shape):.3g}")
    box = round((random.uniform(0.6, 0.99) if is_close else between(random, 1.05, 4)) * shape.reach, 2)
    contact, ohms = random.choice([0, 0.1, 3]), _resistances(random, shape)
    if is_close:
        ohms = {"junction_resistance": between(random, 1, 1e3, 1), "wire_resistance": 1}
    electrodes = f"bars(resistance={contact}, width={between(random, 0.5, 3) * box:.2g})"
    common = {"shape": shape.label, "density": density, "box": box, "electrodes": electrodes, **ohms}
    most = max(trials_in(seconds, "conductance", common), 40 * BETTER)
    return Device([common | _trial_count(random, most // BETTER) for _ in range(10)], common | {"trials": most})


def _composite(
    kind: str, spine: float, shell: float, packing: float, box: float, decay: float, placement: str
) -> tuple[Section, float]:
    """From lengths in core diameters, the section and its unit of length."""
    unit, width = spine + 1 + shell, 1 + shell
    shape = make_shape(kind, {"core": 1 / width, "placement": placement} | ({"aspect": unit / width} if spine else {}))
    section = {"shape": shape.label, "density": packing / Cores(shape).share, "box": box / unit}
    return section | {"tunnelling_length": decay / unit}, unit


def tunnelling(random: Random, seconds: float, has_bars: bool, placement: str = "equilibrium") -> Device:
    kind = str(random.choice(("disk", "disk", "sphere", "discorectangle")))
    spine = 2.0 if kind == "discorectangle" else 0.0
    dimension = 3 if kind == "sphere" else 2
    packing = round(random.uniform(0.2, 0.35) * (1.0 if dimension == 3 else 1.5), 2)
    decay = between(random, 0.08, 0.3, 2)
    box = between(random, 3.5, 6) * (1 + spine / 3) * (1 if dimension == 3 else 2) * (1 if has_bars else 1.6)
    thickest = 0.7 + 4 * decay
    box = max(box, 2.2 * (spine + 1 + thickest))
    more = {"electrodes": f"bars(resistance={random.choice([0, 2])})"} if has_bars else {}
    reference, reference_unit = _composite(kind, spine, thickest, packing, box, decay, placement)
    case, unit = _composite(kind, spine, random.uniform(0.6, 0.9) * thickest, packing, box, decay, placement)
    if not has_bars:
        reference["box"] *= 2.5 if dimension == 2 else 1.8
    reference |= more | {"trials": max(trials_in(2 * seconds, "conductance", reference | more), 40)}
    samples = 1 if placement == "equilibrium" else 8  # a chain has that many
    cases = [case | more | {"trials": samples * int(random.integers(30, 48))} for _ in range(6)]
    return Device(cases, reference, (unit / reference_unit) ** (dimension - 2))


def conductance(random: Random, seconds: float, number: int) -> Iterator[Bulk | Device]:
    yield bulk(random, seconds, any_shape(random, broadest=0.4))
    yield bulk(random, seconds, aligned_shape(random))
    yield bulk(random, seconds, make_shape("stick", {"order": round(random.uniform(0.1, 0.6), 2)}))
    yield device(random, seconds / 2, any_shape(random, broadest=0.4), is_close=False)
    wires = make_shape("stick", {"size_sigma": between(random, 0.1, 0.5, 2), "order": random.choice([0, 0, 0.5])})
    yield device(random, seconds / 2, wires, is_close=True)
    yield tunnelling(random, seconds, has_bars=number % 2 == 0)


def overlapping(random: Random, seconds: float, number: int) -> Iterator[Device]:
    yield tunnelling(random, seconds, has_bars=number % 2 == 0, placement="independent")
