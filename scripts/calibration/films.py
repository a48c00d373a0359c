"""Stacked sticks, sequential cores, unequal junctions, strain, and the shell that a shape in lab units gets."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import circuits
import clusters
import xarray as xr
from drawing import (
    BETTER,
    Random,
    Renamed,
    Runner,
    Section,
    between,
    rough_threshold,
    shape_with_core,
    trials_in,
)
from scores import Scores, scores_of, z_scores

from sweep.analysis.flagged import flags_in
from sweep.shapes.cores import Cores
from sweep.shapes.labels import make_shape
from sweep.shapes.shape import Shape


def _stacked_sticks(random: Random) -> Shape:
    twists = ({}, {}, {"length_cv": between(random, 0.1, 0.4, 2)}, {"order": round(random.uniform(0.2, 0.7), 2)})
    return make_shape("stick", twists[random.integers(len(twists))] | {"placement": "stacked"})


def _sequential_cores(random: Random) -> Shape:
    shape = shape_with_core(random)
    parameters = shape.chosen_parameters | {"placement": "sequential", "core": min(shape.core, 0.7)}
    if shape.oriented and random.uniform() < 0.4:
        parameters["order"] = round(random.uniform(0.2, 0.7), 2)
    return make_shape(shape.name, parameters)


def in_turn(random: Random, seconds: float, number: int) -> Iterator[Renamed]:
    sticks, cores = _stacked_sticks(random), _sequential_cores(random)
    yield Renamed(clusters.simulated(random, seconds / 2, sticks, (0.3, 0.8)), "stacked")
    yield Renamed(clusters.threshold_of(random, seconds, sticks), "stacked")
    if number % 2:
        yield Renamed(circuits.device(random, seconds / 2, sticks, is_close=False), "stacked")
        yield Renamed(circuits.tunnelling(random, seconds / 2, number % 4 == 1, "sequential"), "sequential")
    else:
        yield Renamed(circuits.bulk(random, seconds / 2, sticks), "stacked")
        yield from (Renamed(own, "sequential") for own in clusters.of_cores(random, 2 * seconds, cores, False))
    yield Renamed(_sequential_threshold(random, seconds, cores), "sequential")


def _sequential_threshold(random: Random, seconds: float, shape: Shape) -> clusters.System:
    def section(particles: float, trials: int) -> Section:
        boxes = {clusters.box_for(shape, Cores(shape).rough_threshold, particles * share) for share in (0.15, 0.4, 1)}
        return {"shape": shape.label, "box": sorted(boxes), "trials": trials}

    cases = [section(between(random, 400, 1500), int(random.integers(100, 160))) for _ in range(4)]
    reference = section(4000, 2)
    return clusters.System(
        "threshold", cases, reference | {"trials": max(trials_in(seconds, "threshold", reference), 200)}
    )


@dataclass(frozen=True)
class Compared:
    """Some variables of [conductance], each with its row. `shapes` defines those of the cases and the reference."""

    cases: list[Section]
    reference: Section
    rows: dict[str, str]
    shapes: Section | None = None

    def scores(self, runner: Runner) -> Iterator[tuple[Section, Scores]]:
        def point(section: Section, *number: int) -> xr.Dataset:
            shapes = {"shapes": {section["shape"]: self.shapes[section["shape"]]}} if self.shapes else {}
            return runner.tree({"conductance": section, **shapes}, *number)["conductance"].to_dataset().squeeze()

        reference = point(self.reference)
        for number, section in enumerate(self.cases):
            case = point(section, number)
            for name, row in self.rows.items():
                is_flagged = any(flag.holds_for([name]) for flag in flags_in(case))
                yield from ((section, score) for score in scores_of(row, z_scores(case, reference, name), is_flagged))


def _network(random: Random) -> Section:
    """Sticks, flat or stacked; or cores that tunnel."""
    if random.uniform() < 0.3:
        shape = make_shape("disk", {"core": 0.5, "placement": random.choice(["sequential", "independent"])})
        return {"shape": shape.label, "density": round(random.uniform(1.5, 1.8), 2), "tunnelling_length": 0.08}
    shape = _stacked_sticks(random)
    shape = shape if random.uniform() < 0.4 else replace(shape, placement="")
    density = float(f"{between(random, 1.8, 3.5) * rough_threshold(shape):.3g}")
    return {"shape": shape.label, "density": density, "wire_resistance": float(random.choice([0, 1]))}


def _compared(random: Random, seconds: float, common: Section, rows: dict[str, str], has_bars: bool) -> Compared:
    """A device's reference has more trials, and that of the bulk a larger box."""
    scale = 1.0 if common["shape"].startswith("stick") else 2.5
    if has_bars:
        common |= {"electrodes": "bars(resistance=0.3)", "box": round(scale * between(random, 3, 5), 1)}
        most = max(trials_in(seconds, "conductance", common), 40 * BETTER)
        cases = [common | {"trials": round(between(random, 30, most // BETTER))} for _ in range(8)]
        return Compared(cases, common | {"trials": most}, rows)
    cases = [
        common | {"box": round(scale * between(random, 7, 16), 1), "trials": int(random.integers(30, 40))}
        for _ in range(5)
    ]
    reference = common | {"box": 40 * scale}
    return Compared(cases, reference | {"trials": max(trials_in(seconds, "conductance", reference), 20)}, rows)


def _lab_composite(random: Random, seconds: float) -> Compared:
    """So dilute that the usual shell would not do. The reference has the thickest that can be solved."""
    spheres = {"kind": "sphere", "diameter": "20 nm", "placement": "sequential"}
    spheres["tunnelling_length"] = f"{between(random, 1.1, 1.4, 2)} nm"
    thickest = {"shell": f"{24 * float(spheres['tunnelling_length'].split()[0]):.3g} nm"}
    common = {
        "density": f"{between(random, 10, 14, 2)} vol%",
        "box": "220 nm",
        "electrodes": "bars",
        "junction_resistance": "1 kΩ",
    }
    cases = [common | {"shape": "ours", "trials": int(random.integers(60, 120))} for _ in range(4)]
    reference = common | {"shape": "thick", "trials": round(100 * seconds) + 100}
    return Compared(
        cases, reference, {"conductivity": "conductivity, our shell"}, {"ours": spheres, "thick": spheres | thickest}
    )


def models(random: Random, seconds: float, number: int) -> Iterator[Compared]:
    unequal = _network(random) | {"junction_sigma": between(random, 0.3, 2, 2)}
    yield _compared(random, seconds / 2, unequal, {"sigma": "sigma, unequal junctions"}, has_bars=number % 2 == 0)
    strain = between(random, 0.002, 0.4, 1) * random.choice([1, 1, 1, -0.5])
    stretched = _network(random) | {"strain": strain, "poisson": float(random.choice([0, 0.5]))}
    rows = {name: name for name in ("conductance_ratio", "gauge_factor")} | {"sigma_along": "sigma along, strained"}
    yield _compared(random, seconds / 2, stretched, rows, has_bars=number % 2 == 1)
    if number % 2:
        yield _lab_composite(random, seconds)
