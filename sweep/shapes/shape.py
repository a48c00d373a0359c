"""A shape: a kind of body with its aspect, core, dispersity, alignment and placement. Its mean length is 1."""

import dataclasses
import functools
import math
from dataclasses import dataclass
from typing import Any

from sweep import recipe
from sweep.bodies import BODIES
from sweep.bodies.body import Body, Bounds
from sweep.errors import InputError
from sweep.shapes import distributions


@dataclass(frozen=True)
class Shape:
    """Build one with `parse_shape` or `make_shape`, which check the parameters.

    The manual's table of parameters is made from the fields' docstrings.
    """

    name: str
    aspect: float | None = None
    """Overall length over width. Rectangles, ellipses and capped rods need it."""
    core: float = 0.0
    """The width of a hard core over the overall width, below 1. For disks, spheres and capped rods."""
    size_sigma: float = 0.0
    """Log-normal sizes: the standard deviation of ln(size), before the cut."""
    size_cut: float = 3.0
    """The cut of those sizes on both sides, in standard deviations."""
    size_ratio: float = 1.0
    """Two sizes: the large one over the small one."""
    large_fraction: float = 0.0
    """The large particles' share by number."""
    order: float = 0.0
    """Alignment of the axis, or of a platelet's normal, with x: ⟨cos 2θ⟩ in 2D and ⟨P₂(cos θ)⟩ in 3D. At most 0.9999
    for sticks and platelets. It goes with a core only if the cores may overlap.
    """
    alignment: str = distributions.ALIGNMENTS[0]
    """The distribution of the angles: a density ∝ exp(κ cos²θ), or uniform up to a largest angle."""
    placement: str = ""  # empty for the usual one
    """With a core: whether the cores keep apart, as they do by default, or may overlap."""

    @property
    def body(self) -> Body:
        return BODIES[self.name]

    @property
    def dimension(self) -> int:
        return self.body.dimension

    @property
    def chosen_parameters(self) -> dict[str, Any]:
        """Those that differ from their defaults."""
        values = ((field, getattr(self, field.name)) for field in _PARAMETER_FIELDS)
        return {field.name: value for field, value in values if value != field.default}

    @functools.cached_property
    def label(self) -> str:
        """The canonical string: the body's name, and the chosen parameters."""
        parts = [
            f"{name}={value if isinstance(value, str) else format(value, '.12g')}"
            for name, value in self.chosen_parameters.items()
        ]
        return f"{self.name}({', '.join(parts)})" if parts else self.name

    @property
    def parameters(self) -> dict[str, Any]:
        """Every parameter's value, for coordinates. A stick's aspect is infinite."""
        values = {field.name: getattr(self, field.name) for field in _PARAMETER_FIELDS}
        return {
            "kind": self.name,
            **values,
            "placement": self.placement or ("equilibrium" if self.core else "independent"),
            "aspect": self.aspect or (1 / self.width if self.width else math.inf),
        }

    @property
    def width(self) -> float:
        return 1 / self.aspect if self.aspect else self.body.width or 0.0

    @property
    def sizes(self) -> distributions.Quantiles | None:
        if self.size_sigma:
            return distributions.lognormal_sizes(self.size_sigma, self.size_cut)
        if self.large_fraction:
            return distributions.two_sizes(self.size_ratio, self.large_fraction)
        return None

    @property
    def tilts(self) -> distributions.Quantiles | None:
        return distributions.tilt_angles(self.alignment, self.order, self.dimension) if self.order else None

    @property
    def is_uniform(self) -> bool:
        """One size and no preferred direction: every particle has the same mean number of contacts."""
        return self.sizes is None and not self.order

    @functools.cached_property
    def without_core(self) -> "Shape":
        return dataclasses.replace(self, core=0.0, placement="")

    def size_moment(self, power: int) -> float:
        return self.sizes.moment(power) if self.sizes else 1.0

    @property
    def breadth(self) -> float:
        """Of the sizes: ln(⟨v²⟩/⟨v⟩²), with v a particle's area or volume. It is 0 for one size."""
        return math.log(self.size_moment(2 * self.dimension) / self.size_moment(self.dimension) ** 2)

    @functools.cached_property
    def measure(self) -> float:
        """Reduced over number density: the mean area or volume, or without a width the mean length to the power d."""
        return self.body.measure(self.width) * self.size_moment(self.dimension)

    @functools.cached_property
    def bounds(self) -> Bounds:
        """Of a particle of unit length."""
        return self.body.bounds(self.width)

    @functools.cached_property
    def reach(self) -> float:
        """The largest distance between the centres of two particles in contact."""
        return self.bounds.diameter * (float(f"{self.sizes.value[-1] + 1e-8:.9g}") if self.sizes else 1.0)

    @functools.cached_property
    def typical_reach(self) -> float:
        """That of the sizes which carry the connections, each weighted by the square of its measure."""
        power = 2 * self.dimension
        return self.bounds.diameter * (self.size_moment(power + 1) / self.size_moment(power))

    @property
    def sure_reach(self) -> float:
        """The distance between centres within which any two particles touch."""
        return self.width * (float(self.sizes.value[0]) if self.sizes else 1.0)

    @property
    def inner_layers(self) -> tuple[float, ...]:
        """What a picture shows inside a particle, as multiples of its width."""
        return (self.core,) if self.core else ()

    @property
    def widest_gap(self) -> float:
        """Between the cores of two particles whose shells touch."""
        return (1 - self.core) * self.width * self.reach

    @property
    def density_scale(self) -> float:
        """The threshold's order of magnitude, from a rough excluded volume. It is part of `recipe`."""
        dimension, along, across = self.dimension, self.bounds.along, self.bounds.across
        sine = math.sqrt(1 - self.order * self.order)
        parallel = recipe.SCALE_EXCLUDED_PARALLEL[dimension] * along * across
        excluded = parallel + recipe.SCALE_EXCLUDED_CROSSED[dimension] * sine
        if dimension == 3:
            excluded = across * excluded
        return recipe.SCALE_CONTACTS[dimension] * self.body.measure(self.width) / excluded

    def particles(self, density: float, box: float) -> float:
        """The mean number of particles in a box."""
        return density / self.measure * math.prod([box] * self.dimension)

    def check_box(self, box: float) -> None:
        """Refuse a box in which two particles could touch through more than one periodic image."""
        reach = self.reach
        if box <= 2 * reach:
            raise InputError(
                f"box {box:g} is too small for {self.label}, whose particles touch at distances up to "
                f"{reach:.4g}. Use a box larger than {2 * reach:.4g}."
            )


_PARAMETER_FIELDS = dataclasses.fields(Shape)[1:]
PARAMETERS = tuple(field.name for field in _PARAMETER_FIELDS)
