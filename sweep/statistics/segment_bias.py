"""What it costs that a curved wire is made of straight segments.

They touch a little more or less often than the curve would, as if at another density. Each result is judged by how
much it depends on the density.
"""

import math

from sweep.shapes.curves import Curve
from sweep.shapes.mixtures import Mixture
from sweep.shapes.shape import Shape
from sweep.statistics import constants
from sweep.statistics.estimates import Measured
from sweep.statistics.flags import Code, Flag, percent


def density_shift(shape: Shape, in_circuit: bool = False) -> float:
    """A bound on that relative change of the density. Only a circuit takes exact arcs apart."""
    if isinstance(shape, Mixture):
        return float(shape.importance @ [density_shift(own.shape, in_circuit=True) for own in shape.present])
    if not isinstance(shape, Curve) or (shape.test is not None and not in_circuit):
        return 0.0
    shortage = shape.wanted_segments / shape.segment_count
    return float(constants.SEGMENT_SHIFT * shortage**constants.SEGMENT_POWER)


def size_sensitivity(size: float, dimension: int) -> float:
    """d ln S / d ln ρ, if S goes as (1 - ρ/ρ_c)^(-γ)."""
    gamma = constants.GAMMA[dimension]
    return float(gamma * (max(size, 1) ** (1 / gamma) - 1))


def segment_flags(name: str, result: Measured, bound: float, concerns: tuple[str, ...] = ()) -> tuple[Flag, ...]:
    """One, unless this bound on the relative bias is lost in the error."""
    if not result.value or not math.isfinite(bound) or not bound > result.relative_error:
        return ()
    problem = f"the wires are made of straight segments, so {name} may differ from a smooth curve's by {percent(bound)}"
    return (Flag(Code.SEGMENTS, problem, size=bound, is_bound=True, concerns=concerns),)
