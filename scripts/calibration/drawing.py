"""What all families of cases share: random shapes and numbers, and runs that can be kept."""

import hashlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import xarray as xr
from filler_cases import definitions_for
from scores import Scores

import sweep
from sweep.config import load_config
from sweep.driver.in_process import compute_here
from sweep.methods import METHODS
from sweep.shapes.cores import Cores
from sweep.shapes.labels import make_shape
from sweep.shapes.shape import Shape
from sweep.store.writer import open_writer

Section = dict[str, Any]
Random = np.random.Generator

BETTER = 20  # the least ratio of a reference's work to a case's
_KINDS = ("stick", "stick", "disk", "square", "rectangle", "ellipse", "discorectangle", "sphere", "spherocylinder")


def config_of(method: str, section: Section) -> Section:
    """With the definitions that its shape needs."""
    return {method: section, **definitions_for(section["shape"])}


@dataclass(frozen=True)
class Runner:
    """Gives each run a seed and a store of its own."""

    folder: Path
    identity: tuple[int, ...]

    def seed(self, *details: object) -> int:
        return int(hashlib.sha256(repr((self.identity, details)).encode()).hexdigest()[:12], 16)

    def tree(self, config: Section, *number: int) -> xr.DataTree:
        seed = self.seed(number, config)
        if not (store := self.folder / f"{seed:012x}.zarr").exists():
            ledger = compute_here(load_config({"seed": seed, **config}))
            with open_writer(aside := store.with_suffix(".tmp")) as writer:
                writer.add_run(ledger.runs[0])
                for span, record in ledger.all_records():
                    writer.add_record(span, record.body())
            aside.rename(store)
        return sweep.open(store)

    def point(self, method: str, section: Section, *number: int) -> xr.Dataset:
        dataset = self.tree(config_of(method, section), *number)[method].to_dataset()
        return dataset.squeeze("shape" if method in ("threshold", "virial") else list(METHODS[method].dims))


class Check(Protocol):
    """One system: a few cheap cases, and what they are compared with."""

    @property
    def cases(self) -> list[Section]: ...

    def scores(self, runner: Runner) -> Iterator[tuple[Section, Scores]]: ...


@dataclass(frozen=True)
class Renamed:
    """Another check, with rows of its own."""

    check: Check
    prefix: str

    @property
    def cases(self) -> list[Section]:
        return self.check.cases

    def scores(self, runner: Runner) -> Iterator[tuple[Section, Scores]]:
        for section, score in self.check.scores(runner):
            name = score.quantity.removeprefix("cores: ")
            if name in ("S", "threshold", "contacts_c", "covered_fraction_c") or name.startswith("sigma,"):
                score = replace(score, quantity=f"{self.prefix}: {name.partition(',')[0]}")
            yield section, score


def between(random: Random, low: float, high: float, digits: int = 3) -> float:
    """Uniform in the logarithm."""
    return float(f"{math.exp(random.uniform(math.log(low), math.log(high))):.{digits}g}")


def any_shape(random: Random, broadest: float = 0.6) -> Shape:
    kind, parameters = str(random.choice(_KINDS)), {}
    if kind not in ("stick", "disk", "square", "sphere"):
        parameters["aspect"] = between(random, 1.5, 30, 2)
    twist = random.uniform()
    if twist < 0.2:
        parameters["size_sigma"] = between(random, 0.15, broadest, 2)
    elif twist < 0.35:
        parameters |= {"size_ratio": between(random, 2, 5, 2), "large_fraction": between(random, 0.005, 0.3, 1)}
    elif twist < 0.6 and kind not in ("disk", "sphere"):
        parameters["order"] = round(random.uniform(0.3, 0.95), 2)
    return make_shape(kind, parameters)


def aligned_shape(random: Random) -> Shape:
    """Up to parallel needles."""
    kind = str(random.choice(("stick", "stick", "rectangle", "ellipse", "discorectangle", "spherocylinder")))
    order = round(1 - between(random, 0.005, 0.7), 3)
    if kind == "stick":
        return make_shape(kind, {"order": order, "size_sigma": random.choice([0, 0.2])})
    aspect = between(random, 2, 8 if kind == "spherocylinder" else 40, 2)
    return make_shape(kind, {"aspect": aspect, "order": random.choice([order, 1])})


def shape_with_core(random: Random) -> Shape:
    kind = str(random.choice(("disk", "disk", "sphere", "sphere", "discorectangle", "spherocylinder")))
    parameters = {"core": round(random.uniform(0.2, 0.85), 2)}
    if kind not in ("disk", "sphere"):
        parameters = {"core": round(random.uniform(0.2, 0.6), 2), "aspect": between(random, 1.5, 5, 2)}
    elif random.uniform() < 0.25:
        parameters["size_sigma"] = 0.1
    return make_shape(kind, parameters)


def trials_in(seconds: float, method: str, section: Section) -> int:
    """By the cost model, which is the same on every machine."""
    points = [point for request in load_config(config_of(method, section)).requests for point in request.points]
    return max(2, int(seconds / sum(METHODS[method].cost(point).seconds_per_trial for point in points)))


def rough_threshold(shape: Shape) -> float:
    if shape.core:
        return Cores(shape).rough_threshold
    boxes = [round(factor * shape.reach, 1) for factor in (3, 5)]
    found = sweep.compute(config_of("threshold", {"shape": shape.label, "box": boxes, "trials": 100}))["threshold"]
    return float(found["density_c"][0])
