"""Hard cores inside penetrable shells: their sizes, their fluid's equation of state, and where that fluid ends.

A core shares its particle's spine, the segment of length 1 - width. `thickness` below is a multiple of the overall
width: `core` for the hard core, 1 for the shell.
"""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

from sweep import recipe
from sweep.errors import InputError
from sweep.shapes.shape import Shape, rounded

_THINNEST_SHELL = 1e-5  # contacts are resolved to 1e-7


@dataclass(frozen=True)
class Cores:
    """Only products and quotients are used, so that all machines agree on what follows from them."""

    shape: Shape

    def _body(self, thickness: Any) -> tuple[Any, Any]:
        """The measure of a unit particle, and what two exclude beyond their own. With own widths, these are means."""
        spine, diameter, widths = 1 - self.shape.width, thickness * self.shape.width, self.shape.widths
        squares, cubes = (
            (widths.moment(2), widths.moment(3)) if widths else (1.0, 1.0)
        )  # of the widths, over their mean
        if self.shape.dimension == 2:
            perimeter = 2 * spine + math.pi * diameter
            return diameter * (spine + math.pi / 4 * diameter * squares), perimeter * perimeter / (2 * math.pi)
        surface, mean_radius = math.pi * diameter * (spine + diameter * squares), spine / 4 + diameter / 2
        return math.pi * diameter * diameter * (spine / 4 * squares + diameter / 6 * cubes), 2 * surface * mean_radius

    def excluded(self, thickness: Any) -> Any:
        """The mean volume within which two such bodies overlap, per particle volume."""
        shape, (own, between) = self.shape, self._body(thickness)
        cross_moment = shape.size_moment(shape.dimension - 1) * shape.size_moment(1)
        return (2 * own * shape.size_moment(shape.dimension) + between * cross_moment) / shape.measure

    def contact_volume(self, thickness: Any = 1.0) -> Any:
        """Where shells overlap and cores do not. At thickness 1 it is C⁺₂."""
        return self.excluded(thickness) - self.excluded(self.shape.core)

    def contact_terms(self) -> tuple[float, float]:
        """The same at unit size, in the two parts that `excluded_by_sizes` takes."""
        (shell, between_shells), (core, between_cores) = self._body(1.0), self._body(self.shape.core)
        return shell - core, between_shells - between_cores

    @property
    def share(self) -> float:
        """The cores' volume fraction over the reduced density."""
        return float(self._body(self.shape.core)[0] / self._body(1.0)[0])

    @property
    def effective_share(self) -> float:
        """The share of the particles that carries the fluctuations of their volume; 1 if all have one size."""
        if self.shape.has_own_widths:
            weights, volumes = self.shape.classes.weights, self.shape.excluded_terms[0]
            return rounded((weights @ volumes) ** 2 / (weights @ volumes**2))
        mean = self.shape.size_moment(self.shape.dimension)
        return mean * mean / self.shape.size_moment(2 * self.shape.dimension)

    def contact_value(self, density: float) -> float:
        """g at contact of disks (Henderson) or spheres (Carnahan and Starling) at this packing."""
        packing = density * self.share
        free = 1 - packing
        return (
            (1 - 7 / 16 * packing) / (free * free)
            if self.shape.dimension == 2
            else (1 - packing / 2) / (free * free * free)
        )

    def compressibility(self, density: float) -> float:
        """Var(N)/N of an open volume, with Parsons' scaling of the pressure. It serves small corrections only."""

        def pressure(x: float) -> float:
            return float(x * (1 + x * self.excluded(self.shape.core) / 2 * self.contact_value(x)))

        return 0.002 * density / (pressure(1.001 * density) - pressure(0.999 * density))

    def number_variance(self, density: float) -> float:
        """The same with disperse sizes, of which the small ones come and go more freely."""
        return min(self.compressibility(density) / self.effective_share, 1)

    def rough_contacts(self, density: float) -> float:
        """Neighbours per particle, within a fifth or so."""
        return float(density * self.contact_volume() * (1 + self.shape.core * (self.contact_value(density) - 1)))

    def contact_growth(self, density: float) -> float:
        """d ln(rough_contacts) / d ln(density)."""
        return (self.rough_contacts(density) / self.rough_contacts(0.999 * density) - 1) / 0.001

    @property
    def rough_threshold(self) -> float:
        """A first guess, and at most `most_density`. It starts the pilot, so it is part of `recipe`."""
        shape = self.shape
        ideal = recipe.neighbors_at_threshold(shape.dimension, shape.width)
        ideal = float(f"{ideal * self.effective_share**0.2:.3g}")  # neighbours at the threshold without a core
        needed = ideal + shape.core * (recipe.KEPT_BY_THIN_SHELLS - 1) * (ideal - 1)
        if shape.dimension == 2:  # rods that cannot cross lie closer together than `contact_value` has it
            needed *= 1 - 0.6 * min(shape.core, 0.5) * (1 - shape.width)
        low, high = 0.0, min(self.most_density, needed / self.contact_volume())
        for _ in range(30):
            middle = (low + high) / 2
            low, high = (middle, high) if self.rough_contacts(middle) < needed else (low, middle)
        return high

    @property
    def most_packing(self) -> float:
        shape = self.shape
        a, b = recipe.ORDERING[shape.dimension]
        ordering = a / (b + (1 - shape.width) / (shape.core * shape.width))
        if shape.dimension == 3:  # long rods order first
            spread = math.sqrt(shape.length_moment(2) * shape.length_moment(4)) / shape.length_moment(3)
            ordering *= 2 / (1 + spread)
        return float(f"{min(ordering, recipe.FREEZING[shape.dimension]):.3g}")

    @property
    def most_density(self) -> float:
        return self.most_packing / self.share

    @property
    def limit(self) -> str:
        """In words."""
        fate = "freezes" if self.most_packing == recipe.FREEZING[self.shape.dimension] else "orders into a nematic"
        return (
            f"a volume fraction of {self.most_packing:g} (density {self.most_density:.4g}), past which the fluid {fate}"
        )

    def check_density(self, density: float) -> None:
        if density * self.share > self.most_packing * (1 + 1e-9):
            raise InputError(
                f"density: at {density:g}, the cores of {self.shape.label} would fill {density * self.share:.3g} of "
                f"the space. The limit is {self.limit}. Use a lower density or a smaller core."
            )

    def check_shell(self) -> None:
        if (1 - self.shape.core) * self.shape.width < _THINNEST_SHELL * (1 - 1e-9):
            raise InputError(
                f"shape: the shell of {self.shape.label} is too thin for its contacts to be resolved. Use a core of at "
                f"most {1 - _THINNEST_SHELL / self.shape.width:.6g}."
            )

    def swollen(self, thickness: float) -> tuple[Shape, float]:
        """A plain shape's spines with another thickness, as an ideal shape; and the length of its particles then."""
        shape = self.shape
        length = 1 + (thickness - 1) * shape.width
        aspect = shape.aspect and length / (thickness * shape.width)
        return dataclasses.replace(shape.without_core, aspect=aspect), length

    def thickest(self, box: float) -> float:
        """The largest thickness at which particles still meet only one image of each other."""
        if self.shape.has_own_widths:
            return 1 + (0.499 * box - self.shape.reach) / self.shape.widest
        return 1 + (0.499 * box / self.shape.reach - 1) / self.shape.width
