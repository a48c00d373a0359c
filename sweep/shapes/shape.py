"""A shape: a kind of body with its aspect, core, dispersity and alignment. Lengths are in mean particle lengths."""

import dataclasses
import functools
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from sweep.bodies import BODIES
from sweep.bodies.body import Body
from sweep.errors import InputError, suggest
from sweep.shapes import distributions

_LIMITS = {
    "aspect": (1, 1000),
    "core": (0, 1),
    "size_sigma": (0, 1.5),
    "size_cut": (0.5, 6),
    "size_ratio": (1, 100),
    "large_fraction": (0, 1),
    "order": (0, 1),
}


@dataclass(frozen=True)
class Shape:
    """Build one with `parse_shape` or `make_shape`, which check the parameters."""

    name: str
    aspect: float | None = None
    core: float = 0.0
    """The hard core's width over the overall width; see `cores`."""
    size_sigma: float = 0.0
    size_cut: float = 3.0
    size_ratio: float = 1.0
    large_fraction: float = 0.0
    order: float = 0.0
    alignment: str = distributions.ALIGNMENTS[0]

    @property
    def body(self) -> Body:
        return BODIES[self.name]

    @property
    def dimension(self) -> int:
        return self.body.dimension

    @property
    def label(self) -> str:
        """The canonical string: the kind, and the parameters that differ from their defaults."""
        given = [(field.name, getattr(self, field.name), field.default) for field in _PARAMETER_FIELDS]
        parts = [
            f"{name}={value if isinstance(value, str) else format(value, '.12g')}"
            for name, value, default in given
            if value != default
        ]
        return f"{self.name}({', '.join(parts)})" if parts else self.name

    @property
    def parameters(self) -> dict[str, Any]:
        """Every parameter's value, for coordinates. A stick's aspect is infinite."""
        values = {field.name: getattr(self, field.name) for field in _PARAMETER_FIELDS}
        return {
            "kind": self.name,
            **values,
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

    def size_moment(self, power: int) -> float:
        return self.sizes.moment(power) if self.sizes else 1.0

    @functools.cached_property
    def measure(self) -> float:
        """Mean area, volume or (for sticks) squared length: reduced density over number density."""
        return self.body.measure(self.width) * self.size_moment(self.dimension)

    @property
    def diameter(self) -> float:
        """Of the smallest ball around a particle of unit length."""
        return math.sqrt(1 + self.width * self.width) if self.body.corners else 1.0

    @functools.cached_property
    def reach(self) -> float:
        """The largest distance between the centres of two particles in contact."""
        return self.diameter * (float(f"{self.sizes.value[-1] + 1e-8:.9g}") if self.sizes else 1.0)

    @functools.cached_property
    def typical_reach(self) -> float:
        """That of the sizes which carry the connections, each weighted by the square of its measure."""
        power = 2 * self.dimension
        return self.diameter * (self.size_moment(power + 1) / self.size_moment(power))

    @property
    def sure_reach(self) -> float:
        """The distance between centres within which any two particles touch."""
        return self.width * (float(self.sizes.value[0]) if self.sizes else 1.0)

    @property
    def density_scale(self) -> float:
        """The threshold's order of magnitude, from the excluded volume. It sizes steps and costs, never a result."""
        sine = math.sqrt(1 - self.order * self.order)
        if self.dimension == 2:
            return 4 * self.body.measure(self.width) / (2.5 * self.width + 0.7 * sine)
        return 2 * self.body.measure(self.width) / (self.width * (2 * self.width + 1.5 * sine))

    def particles(self, density: float, box: float) -> float:
        """The mean number of particles in a box."""
        return density / self.measure * math.prod([box] * self.dimension)

    def contacts_per_particle(self, density: float) -> float | None:
        """The exact mean number of touching pairs over that of particles; None with alignment or a core."""
        if self.order or self.core or self.body.excluded is None:
            return None
        own = 2 * self.measure * bool(self.width)  # a stick's measure is no area
        excluded = own + self.body.excluded(self.width) * self.size_moment(self.dimension - 1) * self.size_moment(1)
        return density / self.measure * excluded / 2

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


def normalize_word(word: str) -> str:
    return re.sub(r"[\s-]+", "_", word.strip().lower())


def find_body(name: str) -> Body:
    word = normalize_word(name)
    for kind in BODIES.values():
        if any(word in (spelling, spelling + "s") for spelling in (kind.name, *kind.aliases)):
            return kind
    raise InputError(f"unknown shape '{name}'. {suggest(word, BODIES)}")


def _check_parameter(name: str, value: Any) -> float | str:
    if name not in PARAMETERS:
        raise InputError(f"unknown shape parameter '{name}'. {suggest(name, PARAMETERS)}")
    if name == "alignment":
        word = normalize_word(str(value))
        if word not in distributions.ALIGNMENTS:
            raise InputError(f"unknown alignment '{value}'. {suggest(word, distributions.ALIGNMENTS)}")
        return word
    low, high = _LIMITS[name]
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not low <= number <= high:
        raise InputError(f"{name} must be a number from {low:g} to {high:g}, not {value!r}.")
    return float(f"{number:.12g}") + 0.0


def _check_core(kind: Body, values: Mapping[str, Any]) -> None:
    if not kind.takes_core:
        takers = ", ".join(other.name for other in BODIES.values() if other.takes_core)
        raise InputError(f"{kind.name} cannot have a core. These can: {takers}.")
    if values["core"] == 1:
        raise InputError("core must be below 1: particles that are all core never touch.")
    if values.get("order"):
        raise InputError("order cannot go with a core, as hard rods choose their own orientations. Remove one of them.")


def make_shape(name: str, parameters: Mapping[str, Any]) -> Shape:
    """Check a kind's parameters, and drop those without effect so that equal systems get equal labels."""
    kind = find_body(name)
    values: dict[str, Any] = {
        normalize_word(key): _check_parameter(normalize_word(key), value) for key, value in parameters.items()
    }
    if kind.width is None and "aspect" not in values:
        raise InputError(f"{kind.name} needs an aspect, as in '{kind.name}(aspect=4)'.")
    if kind.width is not None and "aspect" in values:
        takers = ", ".join(other.name for other in BODIES.values() if other.width is None)
        raise InputError(f"{kind.name} has no aspect. These do: {takers}.")
    if ("size_ratio" in values) != ("large_fraction" in values):
        raise InputError("a mixture of two sizes needs both size_ratio and large_fraction.")
    for detail, needed in (("size_cut", "size_sigma"), ("alignment", "order")):
        if detail in values and needed not in values:
            raise InputError(f"{detail} has no effect without {needed}. Add {needed}, or remove {detail}.")
        if not values.get(needed):
            values.pop(detail, None)
    if values.get("size_ratio") == 1 or values.get("large_fraction") in (0, 1):
        del values["size_ratio"], values["large_fraction"]
    if values.get("size_sigma") and "size_ratio" in values:
        raise InputError("sizes are log-normal (size_sigma) or a mixture (size_ratio), not both. Remove one.")
    if values.get("order") and not kind.oriented:
        raise InputError(f"{kind.name} has no axis to align. Remove order.")
    if values.get("order", 0) > 0.9999 and kind.width == 0:
        raise InputError("parallel sticks never touch. Use an order of at most 0.9999.")
    if values.get("core"):
        _check_core(kind, values)
    return Shape(kind.name, **values)


def split_label(label: str, what: str, examples: str) -> tuple[str, dict[str, str]]:
    """The name and the parameters of 'name(key=value, …)', in any case and spacing."""
    match = re.fullmatch(r"([^()]+)(?:\(([^()]*)\))?\s*", label)
    pairs = [part.split("=") for part in (match[2] or "").split(",") if part.strip()] if match else []
    if not match or any(len(pair) != 2 for pair in pairs):
        raise InputError(f"cannot read the {what} '{label}'. Write it like {examples}.")
    if len({normalize_word(key) for key, _ in pairs}) < len(pairs):
        raise InputError(f"the {what} '{label}' gives a parameter twice. Remove one.")
    return match[1], {key: value.strip(" '\"") for key, value in pairs}


@functools.lru_cache(maxsize=4096)
def parse_shape(label: str) -> Shape:
    """Read a label such as 'rectangle(aspect=4)'."""
    return make_shape(*split_label(label, "shape", "'stick' or 'rectangle(aspect=4)'"))
