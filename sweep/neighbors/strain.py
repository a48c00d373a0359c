"""Affine strain: centres follow a stretch along x, and the particles stay rigid and turn with it."""

from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.bodies.body import LENGTH
from sweep.neighbors.particles import SPECIES
from sweep.neighbors.piece import Piece
from sweep.neighbors.placed import Placed, system_of
from sweep.neighbors.system import System
from sweep.shapes.shape import Shape, rounded


class Stretch(NamedTuple):
    """The factors on all lengths along x, and across it."""

    along: float = 1.0
    across: float = 1.0

    @staticmethod
    def of(strain: float, poisson: float) -> "Stretch":
        return Stretch(1 + strain, rounded((1 + strain) ** -poisson, 12))

    def factors(self, dimension: int) -> Array:
        return np.array([self.along, *[self.across] * (dimension - 1)])

    def of_volume(self, dimension: int) -> float:
        return float(self.factors(dimension).prod())

    def of_conductance(self, dimension: int) -> float:
        """What the sample's change of shape alone does to its conductance along x."""
        return self.of_volume(dimension) / self.along / self.along

    def of_piece(self, piece: Piece) -> Piece:
        factors = self.factors(len(piece.low))
        return piece._replace(low=piece.low * factors, high=piece.high * factors)


def strained(system: System, density: float, stretch: Stretch) -> System:
    """The same particles on the stretched torus. `density` is that before."""
    shape, traits = system.shape, system.traits
    poses = np.array(system.poses)
    for number, species in enumerate(shape.species):
        rows = slice(None) if len(shape.species) == 1 or traits is None else traits[SPECIES] == number
        poses[rows] = _turned(species.shape, poses[rows], stretch)
    placed = Placed(system.positions * stretch.factors(3), poses, traits, system.identities)
    sides = system.sides[: shape.dimension] * stretch.factors(shape.dimension)
    return system_of(shape, density / stretch.of_volume(shape.dimension), tuple(sides.tolist()), placed)


def _weights(shape: Shape) -> tuple[float, float]:
    """Its squared extents along its axis and across it. Of a straight wire, only the axis counts."""
    if shape.has_wires and shape.is_convex:
        return 1.0, 0.0
    along, across = shape.squared_extents
    return rounded(along), rounded(across)


def _turned(shape: Shape, poses: Array, stretch: Stretch) -> Array:
    """To the rigid pose that is nearest to the particle's stretched image.

    A wire's axis u goes to Fu/|Fu|, a platelet stays in its stretched plane, and a square or a cube does not turn.
    """
    along, across = _weights(shape)
    if along == across or not shape.oriented:
        return poses
    of_x = along * stretch.along + across * stretch.across
    of_others = along * stretch.across + across * stretch.along
    old = _unit(poses[:, :LENGTH])
    new = _unit(old * [of_x, of_others, of_others])
    columns = [new, poses[:, [LENGTH]]]
    if poses.shape[1] > LENGTH + 1:  # the second axis takes the least rotation that does this to the first
        second = poses[:, LENGTH + 1 :]
        columns.append(second - (old + new) * _dot(second, new) / (1 + _dot(old, new)))
    return np.column_stack(columns)


def _dot(first: Array, second: Array) -> Array:
    return np.asarray((first * second).sum(axis=1, keepdims=True))


def _unit(vectors: Array) -> Array:
    return np.asarray(vectors / np.sqrt(_dot(vectors, vectors)))
