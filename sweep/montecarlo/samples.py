"""Poisson configurations with all their contacts: a whole torus, or a piece cut from an endless system."""

import math

import numpy as np

from sweep.contacts.configuration import Configuration
from sweep.contacts.linker import Linker
from sweep.contacts.particles import Grid, Particles
from sweep.geometry.shape import Shape
from sweep.measure.circuit.junctions import Piece
from sweep.montecarlo.draw import PoissonProcess
from sweep.native.random import stream_key

_MARGIN = 0.6  # reaches; no particle further from a piece has a junction in it


def torus_around(shape: Shape, sides: tuple[float, ...]) -> tuple[float, ...]:
    """The sides of the torus from which a piece is cut."""
    return tuple(max(side, shape.reach) + 2 * _MARGIN * shape.reach for side in sides)


class Samples:
    """All trials of one system and seed. Only the first of `sides` may differ from the others."""

    def __init__(self, shape: Shape, density: float, sides: tuple[float, ...], is_cut: bool, seed: int) -> None:
        torus = torus_around(shape, sides) if is_cut else sides
        low = np.full(shape.dimension, _MARGIN * shape.reach * is_cut)
        self.piece = Piece(low, low + sides)
        mean_count = density / shape.measure * math.prod(torus)
        key = stream_key(seed, "cut" if is_cut else "torus", shape.label, *map(float, (*sides, density)))
        self._process = PoissonProcess(
            Particles(shape, Grid.fitting(shape, torus[1], mean_count, torus[0])), mean_count, key
        )
        self._linker = Linker(shape, density)

    def draw(self, trial: int) -> Configuration:
        self._process.draw(trial)
        particles = self._process.particles
        contacts = self._linker.contacts(particles)
        return Configuration(particles.shape, particles.positions(), particles.bodies(), particles.grid.sides, contacts)
