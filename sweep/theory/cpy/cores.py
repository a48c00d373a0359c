"""The cPY equations for disks and spheres with a hard core.

The theory's unknown, H, is g(r) times the probability of sharing a cluster. It is 0 inside the core, and the hard
cores' own g within the shell; beyond that C⁺ is 0. So C⁺ = H - γ within contact.
"""

import functools

import numpy as np

from sweep.arrays import Array
from sweep.shapes.cores import Cores
from sweep.shapes.shape import Shape
from sweep.theory.cpy.classes import SizeClasses
from sweep.theory.cpy.contact import Contact
from sweep.theory.cpy.equations import Equations
from sweep.theory.cpy.hard_fluid import HardFluid


class CoredEquations(Equations):
    """`contact` is 1 within the shell alone."""

    def __init__(self, shape: Shape, classes: SizeClasses, resolution: float = 1.0) -> None:
        super().__init__(shape, 0, classes, resolution)
        self._fluid = HardFluid(shape.without_core, classes, resolution)
        cores = [Contact(shape, (shape.core * first, shape.core * second)) for first, second in classes.pair_sizes]
        self.contact = self.contact - self.factor_of(cores).reshape(self.contact.shape)
        self._source = functools.lru_cache(maxsize=1)(self._in_shell)

    def source(self, density: float) -> Array:
        return self._source(density)

    def cavity_function(self, density: float, r: Array) -> Array:
        """The cores' g as pair × r, continued smoothly into the cores."""
        return self._fluid.cavity_function(density * Cores(self.shape).share, r / self.shape.core)

    def _in_shell(self, density: float) -> Array:
        levels = self.grid.levels
        everywhere = self.cavity_function(density, np.concatenate([level.r.nodes for level in levels]))
        by_level = zip(levels, np.split(everywhere, len(levels), axis=1), strict=True)
        return self.contact * np.concatenate([values[level.pairs] for level, values in by_level])
