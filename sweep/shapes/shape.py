"""A shape: a kind of body with its aspect, core, dispersity, alignment and placement. Its mean length is 1.

`curves`, `rigid` and `mixtures` have the shapes that are not one convex body. They override what differs.
"""

import dataclasses
import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from sweep import recipe
from sweep.arrays import Array
from sweep.bodies import BODIES
from sweep.bodies.body import Body, Bounds, ContactTest, Orientation
from sweep.bodies.unequal_rods import UNEQUAL_RODS
from sweep.errors import InputError
from sweep.shapes import distributions
from sweep.shapes.distributions import MEASURED, Quantiles
from sweep.shapes.lab import Lab
from sweep.shapes.parts import UNIT_ROD, Stretches, Template
from sweep.shapes.rules import size_rule
from sweep.units import Kind, spelled
from sweep.work import Definition

SEQUENTIAL, STACKED = "sequential", "stacked"
_LENGTH_CLASSES, _WIDTH_CLASSES = 12, 6


@dataclass(frozen=True)
class Named:
    """What a shape has from its definition under [shapes]."""

    title: str
    definition: Definition
    stream: str = field(default="", compare=False)
    """A digest of what its parameters leave out of its trials."""
    preset: Mapping[str, Any] = field(default_factory=dict, compare=False)
    """The parameters that the definition sets. Its label has only those that differ."""
    tables: Mapping[str, Quantiles] = field(default_factory=dict, compare=False)
    """Measured `lengths`, `diameters` and `angles`."""
    lab: Lab | None = None
    lab_changes: tuple[tuple[str, str], ...] = ()
    """The lab values that differ from the definition's, as the label has them."""


class NamedLabel(str):
    """The label of a named shape. It compares and is stored as its text, which alone would not say what it means."""

    stands_for: "Shape"


class Species(NamedTuple):
    name: str
    shape: "Shape"
    size: float = 1.0
    share: float = 1.0
    """By number."""


class Classes(NamedTuple):
    """A few particles that stand for all, in means over the sizes."""

    lengths: Array
    widths: Array
    weights: Array


@dataclass(frozen=True)
class Shape:
    """Build one with `parse_shape` or `make_shape`, which check the parameters.

    The manual's table of parameters is made from the fields' docstrings.
    """

    name: str
    aspect: float | None = None
    """Overall length over width, or the ratio of their means. Rectangles, ellipses, spheroids and capped rods need it.
    """
    core: float = 0.0
    """The width of a hard core over the overall width, below 1. For disks, spheres and straight capped rods."""
    size_sigma: float = 0.0
    """Log-normal sizes, which scale the whole particle: the standard deviation of ln(size), before the cut."""
    size_cut: float = 3.0
    """The cut of sizes, lengths and widths on both sides, in the standard deviations of a normal distribution."""
    size_ratio: float = 1.0
    """Two sizes: the large one over the small one."""
    large_fraction: float = 0.0
    """The large particles' share by number."""
    length_cv: float = 0.0
    """The lengths' standard deviation over their mean, after the cut. A capped rod's length here is its axis segment.
    A body without an aspect is scaled as a whole.
    """
    length_law: str = distributions.LAWS[0]
    """Their distribution."""
    width_cv: float = 0.0
    """The same for the widths of a body with an aspect. They do not depend on the lengths."""
    width_law: str = distributions.LAWS[0]
    """Their distribution."""
    order: float = 0.0
    """Alignment of the axis, or of a flat body's normal, with the director: ⟨cos 2θ⟩ in 2D and ⟨P₂(cos θ)⟩ in 3D. At
    most 0.9999 for sticks and platelets. With a core it needs another placement than equilibrium.
    """
    alignment: str = distributions.ALIGNMENTS[0]
    """The distribution of the angles: a density ∝ exp(κ cos²θ), uniform up to a largest angle, or a wrapped normal."""
    director: float = 0.0
    """The director's angle from x towards y, in degrees."""
    bend: float = 0.0
    """For sticks and capped rods: they are arcs of a circle, which turn by this many degrees in all."""
    persistence: float = math.inf
    """Or they are worm-like chains, whose directions at a distance s have ⟨cos θ⟩ = exp(−s/persistence)."""
    share: float | None = None
    """For a mixture: its last species' share by number. The others keep their proportions."""
    placement: str = ""  # empty for the usual one
    """Cores are in equilibrium by default. Or they are added one by one where they fit, or may overlap. Sticks may be
    stacked: each comes to rest on the earlier ones.
    """
    named: Named | None = None

    # ---- What it is called.

    @property
    def chosen_parameters(self) -> dict[str, Any]:
        """Those that differ from their defaults."""
        return {name: getattr(self, name) for name, usual in _DEFAULTS.items() if getattr(self, name) != usual}

    @property
    def parameters_in_label(self) -> dict[str, Any]:
        """The chosen ones; or of a named shape, those that differ from its definition's."""
        if self.named is None:
            return self.chosen_parameters
        presets = _DEFAULTS | dict(self.named.preset)
        changes = {name: getattr(self, name) for name, preset in presets.items() if getattr(self, name) != preset}
        if changes.get("placement") == "":
            changes["placement"] = self.parameters["placement"]
        return dict(self.named.lab_changes) | changes

    @functools.cached_property
    def label(self) -> str:
        """The canonical string."""
        if self.named is None:
            return format_label(self.name, self.parameters_in_label)
        label = NamedLabel(format_label(self.named.title, self.parameters_in_label))
        label.stands_for = self
        return label

    @property
    def identity(self) -> str:
        """What its random streams are named after. A title plays no part, so a named twin has the same trials."""
        return format_label(self.name, self.chosen_parameters) + (self.named.stream if self.named else "")

    @property
    def parameters(self) -> dict[str, Any]:
        """Every parameter's value, for coordinates. A stick's aspect is infinite."""
        return {
            "kind": self.named.title if self.named else self.name,
            **{name: getattr(self, name) for name in PARAMETERS},
            "placement": self.placement or ("equilibrium" if self.core else "independent"),
            "aspect": self.aspect or (1 / self.width if self.width else math.inf),
            "share": math.nan if self.share is None else self.share,
        }

    @property
    def lab(self) -> Lab | None:
        return self.named.lab if self.named else None

    def spoken(self, length: float) -> str:
        """A reduced length for a message, in lab units if the shape has them."""
        return spelled(length * self.lab.unit, Kind.LENGTH, 4) if self.lab else f"{length:.4g}"

    # ---- Its particles.

    @property
    def body(self) -> Body:
        """Only a shape that `has_body` has one. That of a curve is the straight wire."""
        return BODIES[self.name]

    @property
    def has_body(self) -> bool:
        return self.name in BODIES

    @property
    def is_plain(self) -> bool:
        """Whether all its particles are scaled copies of one convex body."""
        return self.has_body and self.test is self.body

    @property
    def is_convex(self) -> bool:
        return True

    @property
    def dimension(self) -> int:
        return self.body.dimension

    @property
    def orientation(self) -> Orientation:
        return self.body.orientation

    @property
    def oriented(self) -> bool:
        return self.orientation.turns

    @property
    def has_heads(self) -> bool:
        """Whether turning a particle's axis round may change it."""
        return False

    @property
    def has_wires(self) -> bool:
        """Whether some particle has an axis that a current can follow."""
        return self.body.is_wire and self.width < 1

    @property
    def species(self) -> tuple[Species, ...]:
        return (Species(self.name, self),)

    @property
    def junction_factors(self) -> Array | None:
        """On the junctions' resistance, species × species; infinite where two do not touch. None if all are 1."""
        return None

    @property
    def width(self) -> float:
        return 1 / self.aspect if self.aspect else self.body.width or 0.0

    @functools.cached_property
    def without_core(self) -> "Shape":
        return dataclasses.replace(self, core=0.0, placement="")

    @property
    def has_history(self) -> bool:
        """Whether it matters in which order the particles came. No theory here covers that."""
        return self.placement in (SEQUENTIAL, STACKED)

    @property
    def inner_layers(self) -> tuple[float, ...]:
        """What a picture shows inside a particle, as multiples of its width."""
        return (self.core,) if self.core else ()

    # ---- How contacts are found.

    @property
    def test(self) -> ContactTest | None:
        """Of two whole particles. Without one, they are taken apart as their `template` says."""
        if not self.has_own_widths:
            return self.body
        return UNEQUAL_RODS[self.dimension] if self.body.is_capped_rod else None

    @property
    def test_constants(self) -> Any:
        """The last argument of that test."""
        return self.width

    @functools.cached_property
    def has_traits(self) -> bool:
        """Whether a particle is drawn with more than an orientation and a size; see `neighbors.particles`."""
        return self.has_own_widths

    @property
    def template(self) -> Template:
        if self.body.is_capped_rod:
            return Template(UNIT_ROD, is_wire=True)
        return Template(UNIT_ROD, corners=np.array(self.body.corners).reshape(-1, 3))

    def stretches(self, lengths: Array, widths: Array) -> Stretches:
        along, across, skins = np.broadcast_arrays(*self.body.form(lengths, widths))
        if self.body.is_capped_rod:
            return Stretches(2 * along, 2 * skins)
        to_corner = max((math.hypot(*corner) for corner in self.body.corners), default=1.0)
        half_extents = np.column_stack([along, across, across * (self.dimension == 3)])
        return Stretches(2 * np.maximum(along - across, 0), 2 * to_corner * across, half_extents)

    # ---- Its sizes.

    def _by_law(self, law: str, variation: float, table: str) -> Quantiles | None:
        if law == MEASURED and self.named:
            return self.named.tables[table]
        return distributions.sizes_by_law(law, variation, self.size_cut) if variation else None

    @property
    def has_own_widths(self) -> bool:
        """Whether lengths and widths are drawn apart. If not, `sizes` scale the whole particle."""
        return bool(self.aspect and (self.length_cv or self.width_cv))

    @functools.cached_property
    def sizes(self) -> Quantiles | None:
        return None if self.has_own_widths else self.lengths

    @property
    def lengths(self) -> Quantiles | None:
        """As they are drawn, with the mean 1; None if all are 1."""
        if self.size_sigma:
            return distributions.lognormal_sizes(self.size_sigma, self.size_cut)
        if self.large_fraction:
            return distributions.two_sizes(self.size_ratio, self.large_fraction)
        return self._by_law(self.length_law, self.length_cv, "lengths")

    @property
    def widths(self) -> Quantiles | None:
        """Likewise."""
        return self._by_law(self.width_law, self.width_cv, "diameters")

    def dimensions(self, drawn_lengths: Array, drawn_widths: Array) -> tuple[Array, Array]:
        """Overall lengths and widths, from values of `lengths` and `widths`."""
        if not self.has_own_widths:
            return drawn_lengths, self.width * drawn_lengths
        widths = self.width * drawn_widths
        return (1 - self.width) * drawn_lengths + widths if self.body.is_capped_rod else drawn_lengths, widths

    def extreme(self, end: int) -> tuple[Array, Array]:
        """The dimensions of the smallest particle, with 0, or of the largest, with -1."""
        return self.dimensions(*(own.value[[end]] if own else np.ones(1) for own in (self.lengths, self.widths)))

    @functools.cached_property
    def classes(self) -> Classes:
        lengths, widths = size_rule(self.lengths, _LENGTH_CLASSES), size_rule(self.widths, _WIDTH_CLASSES)
        drawn = (grid.ravel() for grid in np.meshgrid(lengths.nodes, widths.nodes))
        return Classes(*self.dimensions(*drawn), np.outer(widths.weights, lengths.weights).ravel())

    def size_moment(self, power: int) -> float:
        return self.sizes.moment(power) if self.sizes else 1.0

    def length_moment(self, power: int) -> float:
        """Of the overall lengths. It is `size_moment`, unless the widths are the particles' own."""
        if not self.has_own_widths:
            return self.size_moment(power)
        return rounded(self.classes.weights @ self.classes.lengths**power)

    @property
    def breadth(self) -> float:
        """Of the sizes: ln(⟨v²⟩/⟨v⟩²), with v a particle's area or volume. It is 0 for one size."""
        return math.log(self.size_moment(2 * self.dimension) / self.size_moment(self.dimension) ** 2)

    @functools.cached_property
    def excluded_terms(self) -> Array:
        """`parts.rod_terms` of its classes. They are exact if it `is_convex` and turns freely, and else rough."""
        body, (lengths, widths, _) = self.body, self.classes
        columns = []
        for length, width in zip(lengths, widths / lengths, strict=True):
            volume, surface = body.measure(width) if width else 0.0, body.surface(width)
            radius = body.excluded(width) / (2 * surface)
            columns.append([volume * length**self.dimension, surface * length ** (self.dimension - 1), radius * length])
        return np.transpose(columns)

    # ---- Its directions.

    @functools.cached_property
    def is_aligned(self) -> bool:
        return bool(self.order) or self.alignment == MEASURED

    @property
    def tilts(self) -> Quantiles | None:
        """The angles to the director. Measured ones in the plane have a sign; all others are positive."""
        if self.alignment == MEASURED and self.named:
            return self.named.tables["angles"]
        return distributions.tilt_angles(self.alignment, self.order, self.dimension) if self.order else None

    @property
    def has_signed_tilts(self) -> bool:
        return self.alignment == MEASURED and self.dimension == 2

    @property
    def is_tilted(self) -> bool:
        """Whether x may not be a principal axis of its conductivity, or not the director."""
        return bool(self.director) or self.has_signed_tilts

    @property
    def is_uniform(self) -> bool:
        """One form, one size and no preferred direction: every particle has the same mean number of contacts."""
        return self.lengths is None and self.widths is None and not self.is_aligned

    # ---- Its scales.

    @functools.cached_property
    def measure(self) -> float:
        """Reduced over number density: the mean area or volume, or without a width the mean length to the power d."""
        if not self.has_own_widths:
            return self.body.measure(self.width) * self.size_moment(self.dimension)
        lengths, widths, weights = self.classes
        return rounded(weights @ (np.array(list(map(self.body.measure, widths / lengths))) * lengths**self.dimension))

    @property
    def unit(self) -> float:
        """A power of 2 near its particles' length, in the unit that its boxes are given in."""
        return 1.0

    @functools.cached_property
    def bounds(self) -> Bounds:
        """Of a particle of unit length."""
        return self.body.bounds(self.width)

    @property
    def squared_extents(self) -> tuple[float, float]:
        """Of a particle of unit length: along its axis, and across it."""
        return self.bounds.along**2, self.bounds.across**2

    @property
    def own_tilt(self) -> float:
        """The angle from a planar particle's axis to the direction that the first of `squared_extents` is along."""
        return 0.0

    def diameters(self, lengths: Array, widths: Array) -> Array:
        """Of the balls around the particles' centres that hold them."""
        poses = np.column_stack([np.tile([1.0, 0, 0], (len(lengths), 1)), lengths])
        forms, skins = self.body.forms_and_skins(poses, widths)
        return np.asarray(2 * (self.body.radius(forms) + skins))

    @functools.cached_property
    def reach(self) -> float:
        """The largest distance between the centres of two particles in contact."""
        if self.has_own_widths:
            return rounded((1 + 1e-6) * self.diameters(*self.extreme(-1))[0])
        return self.bounds.diameter * (float(f"{self.sizes.value[-1] + 1e-8:.9g}") if self.sizes else 1.0)

    @property
    def rounded_reach(self) -> float:
        """The default boxes are multiples of it."""
        return max(round(self.reach / self.unit), 1) * self.unit

    @functools.cached_property
    def typical_reach(self) -> float:
        """That of the sizes which carry the connections, each weighted by the square of its measure."""
        power = 2 * self.dimension
        return self.bounds.diameter * (self.length_moment(power + 1) / self.length_moment(power))

    @property
    def sure_reach(self) -> float:
        """The distance between centres within which any two particles touch."""
        return float(np.min(self.extreme(0)))

    @property
    def widest(self) -> float:
        """The largest width of a particle that can have a core."""
        return rounded(self.extreme(-1)[1][0]) if self.has_own_widths else self.width * self.reach

    @property
    def widest_gap(self) -> float:
        """Between the cores of two particles whose shells touch."""
        return (1 - self.core) * self.widest

    @property
    def density_scale(self) -> float:
        """The threshold's order of magnitude, from a rough excluded volume. It is part of `recipe`."""
        dimension, (_, along, across, *_) = self.dimension, self.body.bounds(self.width)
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
                f"box {self.spoken(box)} is too small for {self.label}, whose particles touch at distances up to "
                f"{self.spoken(reach)}. Use a box larger than {self.spoken(2 * reach)}."
            )


def rounded(value: Any, digits: int = 9) -> float:
    """So that the last bits of a platform's libraries cannot reach the random streams."""
    return float(f"{float(value):.{digits}g}")


def format_label(name: str, parameters: Mapping[str, Any]) -> str:
    parts = [f"{key}={value if isinstance(value, str) else format(value, '.12g')}" for key, value in parameters.items()]
    return f"{name}({', '.join(parts)})" if parts else name


_DEFAULTS = {own.name: own.default for own in dataclasses.fields(Shape) if own.name not in ("name", "named")}
PARAMETERS = tuple(_DEFAULTS)
