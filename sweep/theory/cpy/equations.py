"""The connectedness Ornstein-Zernike equation with the Percus-Yevick closure, discretized.

With γ = P - C⁺, the equations are γ̂ = (1 - ρĈ)⁻¹Ĉ - Ĉ and C⁺ = f⁺(1 - γ). C⁺ vanishes beyond contact, so the
unknowns are its invariants at Gauss nodes within one reach: an array of invariant × pair of classes × r. No box is
involved.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sweep.arrays import Array
from sweep.shapes.shape import Shape
from sweep.theory.cpy.basis import Basis
from sweep.theory.cpy.classes import SizeClasses, is_continuous
from sweep.theory.cpy.contact import Contact
from sweep.theory.cpy.ornstein_zernike import OrnsteinZernike
from sweep.theory.cpy.radial import RadialGrid, Transforms


@dataclass(frozen=True)
class Linearization:
    residual: Array
    apply_jacobian: Callable[[Array], Array]


def radial_grid(shape: Shape, n_max: int, classes: SizeClasses, resolution: float) -> RadialGrid:
    """One invariant is cheap, and round bodies have a jump at contact, so these get a finer grid."""
    phase = resolution * (max(100, 5 * n_max) if n_max else 400)
    if shape.large_fraction:  # small particles form a thin layer around a large one
        phase *= max(shape.size_ratio / 20, 1)
    return RadialGrid(shape.bounds.diameter * classes.mean_sizes, phase, shape.dimension)


def surface_fineness(shape: Shape, resolution: float) -> float:
    """The errors of many classes' surfaces largely cancel, so each can be coarser."""
    return max(resolution, 1) * (0.5 if is_continuous(shape) else 1)


class Equations:
    """`resolution` scales the largest wave number and the numbers of nodes together. Round shapes take n_max 0."""

    structure = 2
    """The width of γ̂'s finest features in real space, in reaches."""

    def __init__(self, shape: Shape, n_max: int, classes: SizeClasses, resolution: float = 1.0) -> None:
        self.shape, self.classes, self.resolution = shape, classes, resolution
        self.basis = Basis(shape.dimension, n_max, is_symmetric=classes.count == 1)
        self.grid = radial_grid(shape, n_max, classes, resolution)
        self.ornstein_zernike = OrnsteinZernike(self.basis, classes)
        self.transforms = Transforms(self.grid, self.basis, self.grid.reach, self.structure)
        self._to_nodes = [
            self.transforms.inverse_matrices(level, level.r.nodes, 2 * n_max) for level in self.grid.levels
        ]
        fineness = surface_fineness(shape, resolution)
        self.contacts = [Contact(shape, sizes, n_max, fineness) for sizes in classes.pair_sizes]
        self._contact_factor = self.factor_of(self.contacts)
        self.contact = self.basis.multiply(self._contact_factor, self.basis.unity(self.grid.pairs, self.grid.nodes))
        """C⁺ at density 0."""

    def factor_of(self, contacts: list[Contact]) -> Array:
        """These contact functions at the nodes, for `Basis.multiply`."""
        pairs = zip(contacts, self.grid.level_of, strict=True)
        factors = [self.basis.factor(contact.at_nodes(level.r.nodes, level.reach)) for contact, level in pairs]
        return np.concatenate(factors, axis=-1)

    def source(self, density: float) -> Array:
        """The term of the closure that is free of γ."""
        return self.contact

    def linearize(self, direct: Array, density: float) -> Linearization:
        """C⁺ - f⁺(1 - γ), and its derivative."""
        forward = self.transforms.forward
        indirect, response = self.ornstein_zernike.indirect(forward(direct), density / self.shape.measure)

        def apply_jacobian(change: Array) -> Array:
            return change + self._times_contact(response(forward(change)))

        return Linearization(direct - self.source(density) + self._times_contact(indirect), apply_jacobian)

    def _times_contact(self, transformed: Array) -> Array:
        return self.basis.multiply(self._contact_factor, self.transforms.inverse_of_all(transformed, self._to_nodes))

    def integrals(self, direct: Array, power: int = 0) -> Array:
        """√(xᵢxⱼ) ∫ rⁿ C⁺ᵢⱼ, averaged over angles, as class × class. At power 0 this is Ĉ(0)."""
        by_pair = np.sum(direct[0] * self.grid.volumes * self.grid.r**power, axis=1)
        roots = np.sqrt(self.classes.fractions)
        return self.classes.as_matrix(by_pair) * np.outer(roots, roots)

    def margin(self, direct: Array, density: float) -> float:
        """1 - ρ times the largest eigenvalue of Ĉ(0). It is 0 at the pole, and with one size it is 1/S."""
        return 1 - density / self.shape.measure * float(np.linalg.eigvalsh(self.integrals(direct))[-1])

    def mean_size(self, direct: Array, density: float) -> float:
        """S = √x·G√x."""
        return float(np.sqrt(self.classes.fractions) @ self._sizes_by_class(direct, density))

    def second_moment(self, direct: Array, density: float) -> float:
        """∫ r² P, averaged over angles and sizes, from the curvature of P̂ = GĈ at q = 0."""
        sizes = self._sizes_by_class(direct, density)
        return float(sizes @ self.integrals(direct, 2) @ sizes)

    def _sizes_by_class(self, direct: Array, density: float) -> Array:
        """G√x: the mean size of the cluster around a particle of each class, times √x."""
        matrix = np.eye(self.classes.count) - density / self.shape.measure * self.integrals(direct)
        return np.linalg.solve(matrix, np.sqrt(self.classes.fractions))
