"""What is known of a threshold's wrapping curves before any trial: their level at ρ_c, and how far a box shifts it."""

import enum
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sweep import recipe
from sweep.arrays import Array
from sweep.shapes.shape import Shape
from sweep.statistics import constants


class Knowledge(enum.IntEnum):
    """What a fit takes as known. Records of an earlier release keep the threshold that it gave."""

    LEAST = 0
    """The level in the plane, and that of spheres with cores."""
    PLANE = 1
    """Also a bound on the shift in the plane, and the level of ideal spheres."""
    SPACE = 2
    """Also the level of all isotropic shapes in space, and a bound on their shift."""

    @classmethod
    def of(cls, sums: Mapping[str, Any]) -> "Knowledge":
        if "is_informed_in_space" in sums:
            return cls.SPACE
        return cls.PLANE if "is_informed" in sums else cls.LEAST


def knowledge_mark() -> dict[str, Array]:
    """What a new record holds, for `Knowledge.of`."""
    return {"is_informed_in_space": np.ones(1, int)}


class Term(NamedTuple):
    """Of ρ_L - ρ_c, the shift of the density at which a box's curve reaches the level."""

    power: float
    """It falls as the box to this power."""
    bound: float = math.inf
    """On its size in the smallest box, as a wrapping probability."""


def is_bounded_in_space(shape: Shape, knowledge: Knowledge) -> bool:
    """Spheres with cores are not: they may be packed far more densely than any shape whose shift was measured."""
    is_hard_sphere = bool(shape.core) and not shape.orientation.turns
    return knowledge == Knowledge.SPACE and shape.dimension == 3 and not shape.is_aligned and not is_hard_sphere


def known_level(shape: Shape, knowledge: Knowledge) -> float | None:
    """R_∞, where it is used."""
    if shape.dimension == 2:
        is_known = not shape.is_aligned
    elif shape.orientation.turns:
        is_known = is_bounded_in_space(shape, knowledge)
    else:
        is_known = (
            bool(shape.core)
            or is_bounded_in_space(shape, knowledge)
            or (knowledge == Knowledge.PLANE and shape.is_uniform)
        )
    return constants.WRAPPING_AT_THRESHOLD[shape.dimension] if is_known else None


def terms_at_level(shape: Shape, knowledge: Knowledge, box: float, steepness: float) -> list[Term]:
    """Those that remain at R_∞. `box` is the smallest, and `steepness` is its curve's dR/d ln ρ."""
    if is_bounded_in_space(shape, knowledge):
        return terms_in_space(shape, box, steepness)
    power = constants.SHIFT_EXPONENT[shape.dimension]
    is_ideal = not shape.core and not shape.has_history
    if knowledge >= Knowledge.PLANE and shape.dimension == 2 and shape.is_uniform and is_ideal:
        return [Term(power, constants.SHIFT_IN_THE_PLANE * (box / shape.reach) ** -2)]
    return [Term(power)]


def terms_in_space(shape: Shape, box: float, steepness: float) -> list[Term]:
    """The particles' own size shifts the curve. So does a crowd within reach, which acts as a mean field.

    The crowd shows in how steep the curve is for its box.
    """
    reaches, leading = box / shape.typical_reach, constants.INVERSE_NU[3]
    slow_power = constants.SHIFT_EXPONENT[3]
    crowding = (steepness / reaches**leading) ** 1.5
    by_size = constants.SHIFT_BY_SIZE * reaches**-2
    by_crowd = constants.SHIFT_BY_CROWD * crowding * reaches ** (leading - slow_power)
    return [Term(leading + 2, by_size), Term(slow_power, by_crowd)]


def rough_steepness(shape: Shape, box: float) -> float:
    """dR/d ln ρ at the level, in space, before any trial."""
    crowd = shape.particles(shape.density_scale, shape.typical_reach)
    return float(recipe.WRAPPING_STEEPNESS * crowd ** (1 / 3) * (box / shape.typical_reach) ** constants.INVERSE_NU[3])
