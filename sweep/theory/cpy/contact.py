"""The contact function f⁺ of two particles of given sizes, as the coefficients of `harmonics.py`."""

import functools
import math

import numpy as np
from numpy.polynomial import legendre

from sweep.arrays import Array
from sweep.shapes.excluded import pair_excluded
from sweep.shapes.shape import Shape
from sweep.theory.cpy.planar_surface import planar_coefficients, planar_surface, planar_surface_by_angle
from sweep.theory.cpy.spatial_surface import spatial_coefficients, spatial_surface, spatial_surface_by_angle
from sweep.theory.cpy.surface import OfDistance, Sizes, Surface, in_contact, share_in_contact


class Contact:
    """Its coefficients run to 2 n_max, as a product with a series up to n_max needs. `fineness` scales the nodes."""

    def __init__(self, shape: Shape, sizes: Sizes = (1.0, 1.0), n_max: int = 0, fineness: float = 1.0) -> None:
        self.shape, self.sizes, self._n_max, self._fineness = shape, sizes, n_max, fineness
        self.reach = shape.bounds.diameter * sum(sizes) / 2

    @functools.cached_property
    def surface(self) -> Surface:
        """Of a body with an axis."""
        if self.shape.dimension == 2:
            return planar_surface(self.shape, self.sizes, self._fineness)
        return spatial_surface(self.shape, self.sizes, self._n_max, self._fineness)

    def at_nodes(self, nodes: Array, end: float) -> Array:
        """As m × l₁ × l₂ × r, at the nodes of a Gauss rule on (0, end), which then integrates f⁺ g exactly.

        That holds for polynomials g below the rule's size, whatever kinks f⁺ has. The values are the Legendre series of
        the step at σ, so no panel needs to end at a kink.
        """

        def step_series(distance: Array) -> Array:
            values = np.moveaxis(legendre.legvander(2 * distance / end - 1, len(nodes)), -1, 0)
            # (2k + 1) ∫ Pₖ from -1 to x is Pₖ₊₁(x) - Pₖ₋₁(x), and 1 + x for k = 0.
            return np.concatenate([values[1:2] + 1, values[2:] - values[:-2]]) / 2

        if self.shape.body.oriented:
            series = self._coefficients(step_series) * self._volume_correction()
        else:
            series = step_series(np.array([self.reach])).reshape(1, 1, 1, -1)
        return np.asarray(series @ legendre.legvander(2 * nodes / end - 1, len(nodes) - 1).T)

    def at(self, r: Array) -> Array:
        """As m × l₁ × l₂ × r, at any distances."""
        if not self.shape.body.oriented:
            return (r <= self.reach).astype(float).reshape(1, 1, 1, -1)
        return self._coefficients(lambda distance: in_contact(distance, r))

    def mean_at(self, r: Array) -> Array:
        """The chance that two particles touch, at each distance."""
        return share_in_contact(self.surface, r) if self.shape.body.oriented else (r <= self.reach).astype(float)

    def by_angle(self, r: Array, angles: Array) -> Array:
        """The same as r × angle between the axes."""
        surface_by_angle = planar_surface_by_angle if self.shape.dimension == 2 else spatial_surface_by_angle
        surface, near = surface_by_angle(self.shape, self.sizes, angles), r <= self.reach
        result = np.zeros((len(r), len(angles)))
        for column, (distance, weights) in enumerate(zip(surface.distance, surface.weights, strict=True)):
            inside = in_contact(distance, r[near]).reshape(-1, math.prod(distance.shape))
            result[near, column] = inside @ weights.ravel()
        return result

    def _volume_correction(self) -> float:
        """The exact excluded volume over the quadrature's. Near the pole, S is very sensitive to it."""
        surface = self.surface
        exact = pair_excluded(self.shape, *self.sizes)
        return float(exact / np.sum(surface.volumes(self.shape.dimension)))

    def _coefficients(self, functions: OfDistance) -> Array:
        coefficients = planar_coefficients if self.shape.dimension == 2 else spatial_coefficients
        return coefficients(self.surface, self.sizes, functions, 2 * self._n_max)
