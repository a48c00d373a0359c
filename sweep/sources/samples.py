"""Configurations with all their contacts: a whole torus, or a piece cut from an endless system."""

import math

import numpy as np

from sweep.native.random import stream_key
from sweep.neighbors.linker import Linker
from sweep.neighbors.particles import Grid, Particles
from sweep.neighbors.system import Configuration
from sweep.observables.circuit.bars import Piece
from sweep.shapes.shape import Shape
from sweep.sources.chains.chain import Chain
from sweep.sources.chains.viewer import Viewer
from sweep.sources.poisson.draw import PoissonProcess

_MARGIN = 0.6  # reaches; no particle further from a piece has a junction in it
_SCREENING = 1.5  # widths more, so that cores at opposite faces do not feel each other


def _margin(shape: Shape) -> float:
    return (_MARGIN + _SCREENING * shape.width * bool(shape.core)) * shape.reach


def torus_around(shape: Shape, sides: tuple[float, ...]) -> tuple[float, ...]:
    """The sides of the torus from which a piece is cut."""
    return tuple(max(side, shape.reach) + 2 * _margin(shape) for side in sides)


class _Source:
    """All trials of one system and seed. Only the first of `sides` may differ from the others."""

    def __init__(self, shape: Shape, density: float, sides: tuple[float, ...], is_cut: bool, seed: int) -> None:
        self.torus = torus_around(shape, sides) if is_cut else sides
        low = np.full(shape.dimension, _margin(shape) * is_cut)
        self.piece = Piece(low, low + sides)
        self._key = stream_key(seed, "cut" if is_cut else "torus", shape.label, *map(float, (*sides, density)))


class Samples(_Source):
    """Of ideal particles."""

    def __init__(self, shape: Shape, density: float, sides: tuple[float, ...], is_cut: bool, seed: int) -> None:
        super().__init__(shape, density, sides, is_cut, seed)
        mean_count = density / shape.measure * math.prod(self.torus)
        particles = Particles(shape, Grid.fitting(shape, self.torus[1], mean_count, self.torus[0]))
        self._process = PoissonProcess(particles, mean_count, self._key)
        self._linker = Linker(shape, density)

    def draw(self, trial: int) -> Configuration:
        self._process.draw(trial)
        particles = self._process.particles
        contacts = self._linker.contacts(particles)
        return Configuration(particles.shape, particles.positions(), particles.poses(), particles.grid.sides, contacts)


class HardSamples(_Source):
    """Of particles with a core."""

    def __init__(self, shape: Shape, density: float, sides: tuple[float, ...], is_cut: bool, seed: int) -> None:
        super().__init__(shape, density, sides, is_cut, seed)
        self._system, self._is_cut = (shape, density, self.torus), is_cut
        self.viewer = Viewer(*self._system)

    def chain(self, trial: int) -> Chain:
        return Chain(*self._system, self._key, trial, is_open=self._is_cut)

    def draw(self, trial: int) -> Configuration:
        """A chain's first sample."""
        return self.viewer.configuration(self.chain(trial).fluid)
