"""A user's own frames as a source. Each frame is a trial of one sample."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sweep.errors import InputError
from sweep.inputs.particle_files.frame import Frame
from sweep.inputs.particle_files.given import Given, from_frame
from sweep.neighbors.own_particles import OwnParticles
from sweep.neighbors.own_system import OwnSystem, checked_particles
from sweep.sources.base import Source
from sweep.statistics.ensemble import Ensemble, Sample


class ReadFrame(NamedTuple):
    frame: Frame
    given: Given
    """The arguments of `find_clusters`, with what the frame has filled in."""
    particles: OwnParticles
    reading: list[str]
    """In phrases, what came from where."""


class Frames(Source):
    """`given` has no positions, and may have no shape. The ensemble is that of the first frame."""

    def __init__(self, frames: Sequence[Frame], given: Given, gap: float) -> None:
        self._frames, self._given, self._gap = frames, given, gap
        self._last: tuple[int, ReadFrame] | None = None

    def read(self, number: int) -> ReadFrame:
        if self._last is None or self._last[0] != number:
            self._last = number, read_frame(self._frames[number], self._given)
        return self._last[1]

    def system(self, number: int) -> OwnSystem:
        read = self.read(number)
        return OwnSystem(read.particles, self._gap, species=read.frame.types)

    def samples(self, trial: int) -> Iterator[Sample]:
        yield Sample(self.system(trial), trial)

    @cached_property
    def ensemble(self) -> Ensemble:  # type: ignore[override]
        """Nothing is known of how the frames came about. Its density is NaN where they have none."""
        particles = self.read(0).particles
        sides = np.linalg.norm(particles.vectors, axis=1)[: particles.dimension]
        return Ensemble(particles.bodies.shape, _density(particles), tuple(sides.tolist()), is_ideal=False)


def _density(particles: OwnParticles) -> float:
    """It takes a whole box, and particles of one part."""
    bodies, cell = particles.bodies, particles.cell
    if cell is None or not cell.bounded.all() or bodies.owners is not None:
        return math.nan
    measures = bodies.shape.body.measure(bodies.relative_widths)  # type: ignore[arg-type]
    return float(np.sum(measures * bodies.lengths**particles.dimension)) / cell.volume


def read_frame(frame: Frame, given: Given) -> ReadFrame:
    # A simulation in the plane has ellipsoids too, at z = 0.
    if not given.shape and frame._hints.forms and np.asarray(frame.positions)[:, 2:].any():
        given = given._replace(shape="spheroid")
    if not given.shape:
        if np.ndim(frame.positions[:1]) < 3 or np.shape(frame.positions[0])[1] != 2:
            raise InputError("name the particles' --shape, such as sphere, disk or 'spherocylinder(aspect=3)'.")
        given = given._replace(shape="stick" if given.widths is None else "discorectangle")
    given, reading = from_frame(given._replace(positions=frame))
    particles = checked_particles(given)
    phrases = [f"shape {given.shape}", *reading, _describe_box(particles), *_describe_faces(particles)]
    return ReadFrame(frame, given, particles, phrases)


def _describe_box(particles: OwnParticles) -> str:
    if particles.cell is None:
        return "open boundaries, with no box"
    lengths = np.linalg.norm(particles.cell.vectors, axis=1)[: particles.dimension]
    sides = " × ".join(
        f"{side:.6g}" if flag else "none" for side, flag in zip(lengths, particles.cell.bounded, strict=False)
    )
    if not particles.periodic[: particles.dimension].all():
        sides += f" from ({', '.join(f'{x:.6g}' for x in particles.cell.origin[: particles.dimension])})"
    periodic = ", ".join(way for way, flag in zip("xyz", particles.periodic, strict=True) if flag)
    kind = "tilted box" if particles.cell.is_tilted else "box"
    return f"{kind} {sides}, " + (f"periodic in {periodic}" if periodic else "not periodic")


def _describe_faces(particles: OwnParticles) -> list[str]:
    """Where there is no box to place them."""
    if particles.cell is not None or not len(particles.tolerances):
        return []
    faces = (
        f"{way} from {{:.6g}} to {{:.6g}}".format(*particles.faces(k))
        for k, way in enumerate("xyz"[: particles.dimension])
    )
    return [f"faces and bars at the outermost centres, with nothing cut off: {', '.join(faces)}"]
