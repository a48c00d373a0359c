"""The clusters of each frame of a file, and whatever else is asked of it."""

import math
import multiprocessing
import signal
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sweep.arrays import Array
from sweep.errors import InputError, SweepError
from sweep.inputs.particle_files.frame import Frame
from sweep.inputs.particle_files.given import Given
from sweep.inputs.particle_files.trajectory import Trajectory
from sweep.native.threads import single_threaded_blas
from sweep.neighbors.clusters import Clusters
from sweep.neighbors.own_pairs import count_pairs
from sweep.neighbors.own_particles import OwnParticles
from sweep.neighbors.own_system import OwnSystem
from sweep.observables.own_conductance import OwnNetwork, clusters_inside, network_of
from sweep.sources.frames import Frames

_WORTH_A_POOL = 6.0  # seconds of work
_USUAL_R_MAX = 20.0


@dataclass(frozen=True)
class Bins:
    """Of P(r), in mean particle lengths. Without `r_max` they reach to a quarter of the box."""

    r_step: float
    r_max: float | None


@dataclass(frozen=True)
class Questions:
    """`given` has no positions, and may have no shape."""

    given: Given
    gap: float = 0.0
    labels: bool = False
    electrical: Mapping[str, Any] | None = None
    """The keywords of `conductance`."""
    bins: Bins | None = None
    is_cut: bool = False
    """Whether only the contacts inside the box count."""

    def clusters_of(self, system: OwnSystem) -> Clusters:
        return clusters_inside(system) if self.is_cut else system.clusters()


@dataclass
class Answer:
    """For one frame."""

    row: dict[str, Any]
    reading: list[str]
    periodic: list[bool]
    warnings: list[str] = field(default_factory=list)
    labels: Array | None = None
    """The particles' ids, and their clusters: 2 × n."""
    pairs: Array | None = None


def _answer(frame: Frame, questions: Questions) -> Answer:
    source = Frames([frame], questions.given, questions.gap)
    _, given, particles, reading = source.read(0)
    clusters = questions.clusters_of(source.system(0))
    sizes, count = clusters.sizes, len(clusters.labels)
    row: dict[str, Any] = {name: value for name in ("step", "label") if (value := getattr(frame, name)) is not None}
    row |= {"particles": count, "clusters": len(sizes), "largest": int(sizes.max(initial=0))}
    row |= {
        "contacts": len(clusters.contacts) if questions.is_cut else particles.count_touching(questions.gap),
        "S": float(sizes @ sizes / count) if count else math.nan,
    }
    row |= {"wraps": clusters.wraps.tolist(), "spans": clusters.spans.tolist(), "least_gap": clusters.least_gap}
    answer = Answer(row, reading, particles.periodic[: particles.dimension].tolist(), list(frame.warnings))
    if not math.isnan(source.ensemble.density):
        row["density"] = source.ensemble.density
    if questions.is_cut:
        answer.reading.append("only the contacts inside the box, so no least_gap")
    answer.warnings += _idle_options(questions, particles)
    if questions.labels:
        answer.labels = np.array([np.arange(count) if frame.ids is None else frame.ids, clusters.labels])
    if questions.electrical is not None:
        _add_conductivity(answer, network_of(given, questions.gap, **questions.electrical))
    if questions.bins is not None and count:
        answer.pairs = _pairs(particles, clusters.labels, questions.bins)
    return answer


def _idle_options(questions: Questions, particles: OwnParticles) -> list[str]:
    """Those that only the particles and their box can show to have no effect."""
    shape, electrical, found = particles.bodies.shape, questions.electrical or {}, []
    if not shape.is_uniform or shape.placement:
        found.append("the shape's order, dispersity and placement have no effect, as the file gives each particle")
    if shape != shape.without_core and not electrical.get("tunnelling_length"):
        found.append("the shape's core has no effect without --tunnelling-length")
    has_bars = "bars" in str(electrical.get("electrodes")).lower()
    if questions.given.origin is not None and particles.periodic[: particles.dimension].all() and not has_bars:
        found.append("--origin has no effect in a box that is periodic in all directions")
    return found


def _add_conductivity(answer: Answer, network: OwnNetwork) -> None:
    along, has_bars = network.sigma_by_direction(), network.device is not None
    counted = along if has_bars else along[answer.periodic]
    answer.row["sigma"] = math.inf if np.isinf(counted).any() else float(counted.mean())
    answer.row["sigma_along"] = along.tolist()
    answer.reading.append(f"electrodes {network.electrodes}")
    for way, sigma, spans in zip("xyz", along, answer.row["spans"], strict=False):
        if sigma == math.inf:
            cause = "one particle bridges the bars" if has_bars else "a path wraps around the box"
            remedy = "Add --wire-resistance, or --electrodes 'bars(resistance=…)'" if has_bars else "Join fewer"
            answer.warnings.append(f"sigma along {way} is infinite, as {cause} with no resistance. {remedy}")
        elif has_bars and spans and not sigma:
            answer.warnings.append(
                f"sigma along {way} is 0 although a cluster spans, as it does so only outside the box, which the "
                "device cuts off"
            )


def _pairs(particles: OwnParticles, labels: Array, bins: Bins) -> Array:
    if particles.cell is None or not particles.cell.bounded.all() or particles.bodies.owners is not None:
        raise InputError("--profile needs a density, so a box, and particles with a centre, so no polylines.")
    unit = float(particles.bodies.lengths.mean())
    heights = particles.cell.heights[: particles.dimension]
    side = float((heights[particles.periodic[: len(heights)]] if particles.periodic.any() else heights).min()) / unit
    if bins.r_max is not None and bins.r_max > side / 2:
        raise InputError(
            f"--r-max {bins.r_max:g} is more than half of the box, {side / 2:.4g} particle lengths. Lower it."
        )
    count = int((bins.r_max or min(_USUAL_R_MAX, side / 4)) / bins.r_step + 1e-9)
    if not 0 < count <= 4000:
        raise InputError(
            f"--r-step {bins.r_step:g} gives {count} bins, and there must be 1 to 4,000. Change it or --r-max."
        )
    return count_pairs(particles, labels, count, bins.r_step * unit)


def answer_one(load: Callable[[], Frame], questions: Questions) -> Answer | SweepError:
    """A frame that fails must not end the others, so its error is returned."""
    with warnings.catch_warnings(record=True) as caught, single_threaded_blas():
        warnings.simplefilter("always", UserWarning)
        try:
            answer = _answer(load(), questions)
        except SweepError as error:
            return error
    answer.warnings += [str(warning.message).rstrip(".") for warning in caught if warning.category is UserWarning]
    return answer


def answer_all(
    trajectory: Trajectory, questions: Questions, workers: int | None, cores: int
) -> Iterator[Answer | SweepError]:
    """In order. The first frames run here, which compiles the kernels once and tells whether a pool would pay."""
    loaders, left = trajectory.loaders(), len(trajectory)
    for number, load in enumerate(loaders):
        started = time.monotonic()
        answer = answer_one(load, questions)
        left, seconds = left - 1, time.monotonic() - started
        yield answer
        if min(workers or cores, left) > 1 and (workers or (number and seconds * left > _WORTH_A_POOL)):
            yield from _in_parallel(loaders, questions, min(workers or cores, left))


def _in_parallel(
    loaders: Iterator[Callable[[], Frame]], questions: Questions, workers: int
) -> Iterator[Answer | SweepError]:
    """Only a few frames are in memory at a time."""
    context, waiting = multiprocessing.get_context("spawn"), deque[Future[Answer | SweepError]]()
    pool = ProcessPoolExecutor(workers, context, initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_DFL))
    try:
        for load in loaders:
            waiting.append(pool.submit(answer_one, load, questions))
            if len(waiting) > 2 * workers:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    except BrokenProcessPool:
        raise SweepError("a worker died, perhaps for lack of memory. Use fewer --workers.") from None
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
