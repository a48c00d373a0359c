"""`sweep infer` on made-up measurements, whose true values are known."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from drawing import Random, Runner, Section, between
from scores import Scores, scores_of

import sweep

_SILVER = {"kind": "stick", "length": "20 µm", "diameter": "50 nm", "resistivity": "22.6 nΩ m", "extinction": 0.8}
_FITS_EACH = 10


def _table(header: list[str], columns: list[np.ndarray]) -> str:
    return "\n".join([",".join(header), *(",".join(map(str, row)) for row in zip(*columns, strict=True))])


def _measured(random: Random, values: np.ndarray, noise: float, header: list[str], x: np.ndarray) -> str:
    """With their errors if the header has a place for them."""
    noisy = values * np.exp(noise * random.standard_normal(len(values)))
    return _table(header, [x, noisy, noise * noisy][: len(header)])


@dataclass(frozen=True)
class Junctions:
    """The truth is a large film at the samples' own loadings. Each fit has a small store of its own."""

    cases: list[Section]
    truth: Section
    placement: str
    noise: float
    has_errors: bool

    def scores(self, runner: Runner) -> Iterator[tuple[Section, Scores]]:
        shapes = {"shapes": {"silver": _SILVER | {"placement": self.placement}}}
        truth = runner.tree({"conductance": self.truth, **shapes})["conductance"].to_dataset().squeeze()
        header = ["T (%)", "Rs (Ω/sq)"]
        if self.has_errors:
            header.append("error")
        random, known = np.random.default_rng(runner.seed()), self.truth["junction_resistance"]
        for number, section in enumerate(self.cases):
            path = runner.folder / f"{runner.seed(number):012x}.csv"
            x, y = 100 * truth["transmittance"].values, truth["sheet_resistance"].values
            path.write_text(_measured(random, y, self.noise, header, x), encoding="utf-8")
            fit = sweep.infer(runner.tree({"conductance": section, **shapes}, number), path)
            z = (fit.junction_resistance - known) / fit.junction_resistance_err
            row = "infer: junction resistance" + ("" if self.has_errors else ", from the scatter")
            yield from ((section, score) for score in scores_of(row, z, bool(fit.warnings)))


@dataclass(frozen=True)
class Law:
    cases: list[Section]

    def scores(self, runner: Runner) -> Iterator[tuple[Section, Scores]]:
        random = np.random.default_rng(runner.seed())
        for number, case in enumerate(self.cases):
            threshold, exponent = case["threshold"], case["exponent"]
            loadings = threshold * np.array([0.4, 0.7, *(1 + np.geomspace(case["nearest"], 8, case["samples"]))])
            sigma = np.maximum(loadings - threshold, 0) ** exponent + 1e-12
            header = ["loading (wt%)", "conductivity (S/m)"]
            if case["has_errors"]:
                header.append("error")
            path = runner.folder / f"{runner.seed(number):012x}.csv"
            path.write_text(_measured(random, sigma, case["noise"], header, loadings), encoding="utf-8")
            fit = sweep.infer(path)
            for name in ("threshold", "exponent"):
                z = (getattr(fit, name) - case[name]) / getattr(fit, f"{name}_err")
                yield from ((case, score) for score in scores_of(f"infer: {name}", z, bool(fit.warnings)))


def inferences(random: Random, seconds: float, number: int) -> Iterator[Junctions | Law]:
    placement = str(random.choice(["independent", "independent", "stacked"]))
    lowest = 10 if placement == "independent" else 12
    store = {"shape": "silver", "density": [lowest, 1.3 * lowest, 1.7 * lowest, 2.2 * lowest], "trials": 30}
    truth = {"shape": "silver", "density": np.sort(lowest * random.uniform(1, 2.2, 5)).round(1).tolist(), "box": 40}
    truth |= {"junction_resistance": between(random, 20, 900, 2), "trials": math.ceil(4 * seconds) + 8}
    cases = [store | {"box": int(random.integers(9, 18)), "junction_resistance": [10, 100, 1000]}] * min(
        math.ceil(2 * seconds), _FITS_EACH
    )
    yield Junctions(cases, truth, placement, between(random, 0.02, 0.1, 1), has_errors=number % 2 == 0)

    def law() -> Section:
        known = {"shape": "power law", "threshold": between(random, 0.05, 3), "exponent": between(random, 1.2, 4)}
        design = {"samples": int(random.integers(6, 13)), "nearest": between(random, 0.05, 0.4, 1)}
        return known | design | {"noise": between(random, 0.02, 0.3, 1), "has_errors": bool(random.integers(2))}

    yield Law([law() for _ in range(2 * _FITS_EACH)])
