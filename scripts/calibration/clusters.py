"""Cluster statistics, thresholds, the virial series and the closure, of ideal particles and of hard cores."""

from collections.abc import Iterator
from dataclasses import dataclass

import scores
from drawing import (
    BETTER,
    Random,
    Runner,
    Section,
    aligned_shape,
    any_shape,
    between,
    rough_threshold,
    shape_with_core,
    trials_in,
)

from sweep import references
from sweep.shapes.cores import Cores
from sweep.shapes.labels import parse_shape
from sweep.shapes.shape import Shape

_REFERENCE_TRIALS = 40
_CLOSURES = {"stick": (3.5, 5), "disk": (0.6, 0.95), "sphere": (0.2, 0.28), "disk(core=0.5)": (0.5, 0.7)}  # densities


@dataclass(frozen=True)
class System:
    method: str
    cases: list[Section]
    reference: Section | float
    """A run, or a published threshold."""
    same_box: bool = False

    def scores(self, runner: Runner) -> Iterator[tuple[Section, scores.Scores]]:
        reference = runner.point(self.method, self.reference) if isinstance(self.reference, dict) else self.reference
        for number, section in enumerate(self.cases):
            case = runner.point(self.method, section, number)
            if self.method == "mc":
                found = scores.of_simulation(case, reference, self.same_box)
            else:
                found = scores.BY_METHOD[self.method](case, reference)
            if parse_shape(section["shape"]).core:
                found = map(scores.as_of_cores, found)
            yield from ((section, score) for score in found)


def _bins(shape: Shape, box: float) -> Section:
    step = float(f"{max(box / 100, shape.typical_reach / 4):.1g}")
    return {"r_max": box / 2, "r_step": step, "angle_step": 30}


def simulated(random: Random, seconds: float, shape: Shape, of_threshold: tuple[float, float]) -> System:
    """In boxes from the smallest that is allowed to ample ones."""
    share = random.uniform(*of_threshold)
    ample = (12 if shape.dimension == 2 else 5) * shape.typical_reach * max(abs(1 - share), 0.3) ** -1.1
    ample = round(max(ample, 4 * shape.reach))
    common = {"shape": shape.label, "density": float(f"{share * rough_threshold(shape):.3g}")}
    while ample > 3 * shape.reach and trials_in(seconds, "mc", common | {"box": 2.5 * ample}) < 2 * _REFERENCE_TRIALS:
        ample = round(0.8 * ample, 1)
    common |= _bins(shape, ample)
    cases = []
    for _ in range(12):
        case = common | {"box": between(random, max(2.1 * shape.reach, ample / 6), ample)}
        if random.uniform() < 0.3:
            case["r_max"] = max(case["r_step"], between(random, shape.reach, ample / 2))
        most = trials_in(seconds / BETTER, "mc", case)
        if random.uniform() < 0.2:
            cases.append(case | {"target_error": between(random, 0.01, 0.1, 1), "max_trials": most})
        else:
            cases.append(case | {"trials": round(between(random, max(2, most / 30), most))})
    reference = common | {"box": 2.5 * ample}
    return System("mc", cases, reference | {"trials": max(_REFERENCE_TRIALS, trials_in(seconds, "mc", reference))})


def in_one_box(random: Random, seconds: float, shape: Shape) -> System:
    """Near the threshold, for what is a property of the box."""
    box = round(between(random, 2.5, 8) * shape.reach, 1)
    density = float(f"{random.uniform(0.7, 1.2) * rough_threshold(shape):.3g}")
    common = {"shape": shape.label, "density": density, "box": box, **_bins(shape, box)}
    most = trials_in(seconds / BETTER, "mc", common)
    cases = [common | {"trials": round(between(random, max(most, 200) / 10, max(most, 200)))} for _ in range(12)]
    return System("mc", cases, common | {"trials": BETTER * max(most, 200)}, same_box=True)


def _published_threshold(random: Random, seconds: float) -> System:
    label = str(random.choice([*references.THRESHOLDS, "sphere", "parallel", "parallel"]))
    # Parallel rectangles are stretched aligned squares.
    reference = references.THRESHOLDS["aligned_square" if label == "parallel" else label].value
    shape = parse_shape(f"rectangle(aspect={between(random, 1.2, 8, 2)}, order=1)" if label == "parallel" else label)
    return System("threshold", _threshold_cases(random, seconds, shape, most_reaches=8), reference)


def threshold_of(random: Random, seconds: float, shape: Shape) -> System:
    unit = max(shape.typical_reach, shape.reach / 2)
    reference: Section = {"shape": shape.label, "box": [round(unit * factor, 1) for factor in (4.5, 8, 14)]}
    reference["trials"] = trials_in(seconds, "threshold", reference)
    return System("threshold", _threshold_cases(random, seconds, shape, most_reaches=4), reference)


def _threshold_cases(random: Random, seconds: float, shape: Shape, most_reaches: float) -> list[Section]:
    cases = []
    for _ in range(6):
        smallest, ratio = between(random, 2.2, most_reaches) * shape.reach, random.uniform(1.4, 2)
        count = 3 if shape.is_aligned else random.choice([2, 3])
        case = {"shape": shape.label, "box": [round(smallest * ratio**k, 1) for k in range(count)]}
        most = trials_in(seconds / BETTER, "threshold", case)
        cases.append(case | {"trials": round(between(random, max(2, most / 10), most))})
    return cases


def virial(random: Random, seconds: float, shape: Shape) -> System:
    common = {"shape": shape.label, "density": [float(f"{shape.density_scale * x:.2g}") for x in (0.1, 0.2, 0.4, 0.6)]}
    samples = 1000 * trials_in(seconds, "virial", common)
    cases = [common | {"samples": round(between(random, 5000, samples / BETTER))} for _ in range(8)]
    return System("virial", cases, common | {"samples": samples})


def ideal(random: Random, seconds: float, number: int) -> Iterator[System]:
    for shares in ((0.1, 0.5), (0.4, 0.7), (0.6, 0.85)):
        yield simulated(random, seconds, any_shape(random), shares)
    if number % 2:
        yield in_one_box(random, seconds / 2, any_shape(random))
    else:
        yield simulated(random, seconds / 2, any_shape(random), (1.1, 1.6))
    yield from (_published_threshold(random, seconds) for _ in range(2))
    if number % 2:
        yield threshold_of(random, seconds, any_shape(random))
    yield virial(random, seconds / 2, any_shape(random, broadest=1.5))
    yield simulated(random, seconds / 2, aligned_shape(random), (0.3, 0.8) if number % 3 else (1.2, 1.6))


def box_for(shape: Shape, density: float, particles: float) -> float:
    return round(max((particles / shape.particles(density, 1)) ** (1 / shape.dimension), 2.2 * shape.reach), 1)


def _chain_count(random: Random) -> Section:
    return {"trials": int(random.integers(28, 48))}


def cores(random: Random, seconds: float, number: int) -> Iterator[System]:
    return of_cores(random, seconds, shape_with_core(random), with_threshold=number % 2 == 1)


def of_cores(random: Random, seconds: float, shape: Shape, with_threshold: bool) -> Iterator[System]:
    """Only 30 chains of thousands of particles go unflagged, so the cases are few."""
    particles = 1200 * seconds / (3 if shape.body.oriented else 1)
    density = float(f"{random.uniform(0.1, 0.5) * rough_threshold(shape):.3g}")
    common = {"shape": shape.label, "density": density, "r_max": 4, "r_step": 0.25, "angle_step": 30}
    boxes = [box_for(shape, density, share * particles) for share in (0.05, *random.uniform(0.4, 1, 3))]
    reference = common | {"box": box_for(shape, density, 3 * particles), "trials": _REFERENCE_TRIALS}
    yield System("mc", [common | {"box": box} | _chain_count(random) for box in boxes], reference)
    if with_threshold:
        density_c = Cores(shape).rough_threshold

        def section(size: float) -> Section:
            boxes = {box_for(shape, density_c, size * share) for share in (0.15, 0.4, 1)}
            return {"shape": shape.label, "box": sorted(boxes)} | _chain_count(random)

        yield System(
            "threshold", [section(between(random, 0.05, 0.12) * particles) for _ in range(5)], section(0.7 * particles)
        )


def closure(random: Random, seconds: float, number: int) -> Iterator[System]:
    label = list(_CLOSURES)[number % len(_CLOSURES)]
    outer = float(random.choice([3, 5, 8]))
    common = {
        "shape": label,
        "density": between(random, *_CLOSURES[label]),
        "ring_inner": outer / 2,
        "ring_outer": outer,
    }
    common["t_step"] = float(random.choice([0.1, 0.02, 0.005]))
    ample = {"stick": 40, "sphere": 26}.get(label, 70)
    cases = []
    for _ in range(6):
        case = common | {"box": between(random, max(ample / 2, 2.1 * outer), ample)}
        cases.append(
            case | {"trials": round(between(random, 30, max(trials_in(seconds / BETTER, "closure", case), 40)))}
        )
    reference = common | {"box": 2 * ample}
    reference["trials"] = max(trials_in(seconds, "closure", reference), _REFERENCE_TRIALS)
    yield System("closure", cases, reference)
