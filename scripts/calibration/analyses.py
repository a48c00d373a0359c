"""What is fitted to several points of a store: critical exponents, and predictions."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr
from drawing import BETTER, Random, Runner, Section, between, trials_in
from scores import Scores, scores_of, z_scores

import sweep
from sweep import references
from sweep.shapes.labels import parse_shape

# β/ν and γ/ν: exact in 2D, and in 3D from d_f = 2.52295(15) of Wang et al., Phys. Rev. E 87, 052107.
_EXPONENTS = {2: (5 / 48, 43 / 24), 3: (0.47705, 2.0459)}
_FRACTIONS = (0.1, 0.15, 0.2, 0.3, 0.35, 0.4, 0.5, 0.55, 0.6, 0.65, 0.7, 0.73, 0.76, 0.79, 0.82)  # of the threshold
_PREDICTED = {"stick": (110, 11.0), "disk": (220, 3.0), "square": (230, 2.6), "sphere": (56, 0.48)}  # box; cPY's end
_DISTANCES = [1.45, 2.45, 4.95]


@dataclass(frozen=True)
class Exponents:
    cases: list[Section]

    def scores(self, runner: Runner) -> Iterator[tuple[Section, Scores]]:
        for number, section in enumerate(self.cases):
            found = sweep.exponents(runner.tree({"mc": section}, number), density_c=section["density"])
            known = _EXPONENTS[parse_shape(section["shape"]).dimension]
            for name, exact in zip(("beta_over_nu", "gamma_over_nu"), known, strict=True):
                z = (found[name] - exact) / found[f"{name}_err"]
                yield from ((section, score) for score in scores_of("exponents", z, bool(found.attrs["warnings"])))


def exponents(random: Random, seconds: float, number: int) -> Iterator[Exponents]:
    label = str(random.choice([*references.THRESHOLDS, "sphere", "parallel"]))
    density_c = references.THRESHOLDS["aligned_square" if label == "parallel" else label].value
    shape = parse_shape(f"rectangle(aspect={between(random, 1.5, 10, 2)}, order=1)" if label == "parallel" else label)
    cases = []
    for _ in range(6):
        smallest = between(random, 3, 12 if shape.dimension == 2 else 5) * shape.reach
        boxes = [round(smallest * random.uniform(1.5, 2) ** k, 1) for k in range(random.choice([3, 4]))]
        case = {"shape": shape.label, "density": density_c, "box": boxes, "r_max": 0}
        cases.append(
            case | {"trials": max(round(random.uniform(0.3, 1) * trials_in(seconds / BETTER, "mc", case)), 32)}
        )
    yield Exponents(cases)


@dataclass(frozen=True)
class Predictions:
    """Each case fits a few densities of one run, and predicts others, whose trials it has not seen."""

    config: Section
    cases: list[Section]

    def scores(self, runner: Runner) -> Iterator[tuple[Section, Scores]]:
        tree = runner.tree(self.config)
        mc = tree["mc"].to_dataset().load()
        for case in self.cases:
            groups = {"/": tree.to_dataset(), "mc": mc.sel(density=case["fitted"]), "cpy": tree["cpy"].to_dataset()}
            try:
                with warnings.catch_warnings(action="ignore"):  # they repeat the caveats
                    predicted = sweep.fit(xr.DataTree.from_dict(groups)).predict(case["predicted"]).sel(r=_DISTANCES)
            except sweep.InputError:  # the box spoils too many of these densities
                continue
            for density in case["predicted"]:
                own, simulated = predicted.sel(density=density), mc.sel(density=density, r=_DISTANCES).squeeze()
                for name in () if simulated["box_too_small"] or simulated["caveat"].item() else ("S", "xi", "P"):
                    found = scores_of(f"predicted {name}", z_scores(own, simulated, name), bool(own["caveat"].item()))
                    yield from ((case, score) for score in found)


def predictions(random: Random, seconds: float, number: int) -> Iterator[Predictions]:
    label = list(_PREDICTED)[number % len(_PREDICTED)]
    (box, end), density_c = _PREDICTED[label], references.THRESHOLDS[label].value
    densities = [float(f"{fraction * density_c:.3g}") for fraction in _FRACTIONS]
    mc = {"shape": label, "density": densities, "box": box, "r_max": 10}
    cpy = {"shape": label, "density": np.linspace(end / 30, end, 30).round(6).tolist(), "r_max": 10}
    cases = []
    for _ in range(math.ceil(1 + seconds)):
        shuffled, count = random.permutation(densities).tolist(), random.choice([3, 3, 4, 5, 7, 10])
        cases.append({"shape": label, "fitted": sorted(shuffled[:count]), "predicted": sorted(shuffled[count:][:3])})
    yield Predictions({"mc": mc | {"trials": max(trials_in(seconds, "mc", mc), 40)}, "cpy": cpy}, cases)
