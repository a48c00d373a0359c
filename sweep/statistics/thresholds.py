"""One shape's threshold from the wrapping curves of its boxes, and the doubts about it."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from sweep.shapes.shape import Shape
from sweep.statistics import constants, scaling
from sweep.statistics.estimates import Estimate, Measured
from sweep.statistics.flags import Code, Flag, few_trials, length_text, percent
from sweep.statistics.levels import Knowledge
from sweep.statistics.scaling import Extrapolation, WrappingCurve
from sweep.statistics.segment_bias import density_shift, segment_flags
from sweep.statistics.wrapping import BoxCurves


class Threshold(NamedTuple):
    estimate: Estimate
    """`density_c` and what else there is one of for each shape."""
    by_box: Measured
    """The density at which each box's curve reaches the level."""


def find_threshold(
    shape: Shape, boxes: Sequence[BoxCurves], knowledge: Knowledge, least_trials: int, model_error: float = 0.0
) -> Threshold:
    """From ascending boxes. `model_error` is that of whatever turned the trials into curves."""
    curves = [box.main for box in boxes]
    main = scaling.extrapolate(shape, curves, knowledge)
    fits, values = [main], dict[str, Any]()
    density_c = Measured(main.value, math.hypot(main.error, model_error))
    if shape.is_aligned:
        across = scaling.extrapolate(shape, [box.across for box in boxes], knowledge)
        fits.append(across)
        density_c = Measured(*scaling.combine(main, across))
        values["density_c_along"] = Measured(main.value, main.error)
        values["density_c_across"] = Measured(across.value, across.error)
    covers_upper_side = knowledge >= Knowledge.PLANE
    values |= {
        "density_c": density_c,
        "nu": Measured(*scaling.correlation_exponent(shape, curves, main.box_values, covers_upper_side)),
        "level": main.level,
        "chi_square": max(fit.chi_square for fit in fits),
    }
    flags = few_boxes(shape, len(boxes), knowledge)
    flags = flags or tuple(_doubts(shape, curves, fits, density_c, least_trials, knowledge))
    flags += segment_flags("density_c", density_c, density_shift(shape))
    return Threshold(Estimate(values, flags), Measured(main.box_values, main.box_errors))


def few_boxes(shape: Shape, count: int, knowledge: Knowledge) -> tuple[Flag, ...]:
    has_known_level = scaling.needed_boxes(shape, knowledge) == 1
    if count == 1 and has_known_level:
        return (Flag(Code.FEW_BOXES, "one box: the error leaves out the finite-size shift", "add a larger one"),)
    if count == 1:
        return (Flag(Code.FEW_BOXES, "one box gives no threshold of this shape", "add two more"),)
    if count == 2 and not has_known_level:
        return (Flag(Code.FEW_BOXES, "two boxes: the error leaves out corrections to scaling", "add a third"),)
    return ()


def _doubts(
    shape: Shape,
    curves: list[WrappingCurve],
    fits: list[Extrapolation],
    density_c: Measured,
    least_trials: int,
    knowledge: Knowledge,
) -> Iterator[Flag]:
    if min(curve.trials for curve in curves) < least_trials:
        yield few_trials(least_trials, " in a box")
        return  # the other checks need errors that hold
    smallest = curves[0].box
    doubled = f"use boxes from {length_text(shape, 2 * smallest)} up"
    if not all(fit.curves_cross for fit in fits):
        problem = "the boxes' curves do not cross, so nu is biased and density_c may be"
        yield Flag(Code.NO_CROSSING, problem, doubled)
    bias = scaling.threshold_bias(shape, curves, fits[0], knowledge)
    tolerated = constants.TOLERATED_BIAS * density_c.error
    if bias.size > tolerated > 0:
        size = bias.size / density_c.value
        problem = (
            f"box {shape.spoken(smallest)} is too small for this precision, so density_c may be off by up to "
            f"{percent(size)}"
        )
        enough = smallest * (constants.ADVICE_MARGIN * bias.size / tolerated) ** (1 / bias.power)
        yield Flag(
            Code.BOX_TOO_SMALL, problem, f"boxes from {length_text(shape, enough)} up would do", size, is_bound=True
        )
    along, across = fits[0], fits[-1]
    if abs(along.value - across.value) > constants.PROBE * math.hypot(along.error, across.error):
        size = abs(along.value - across.value) / density_c.value
        problem = f"density_c differs along and across the director by {percent(size)}, so the boxes bias it"
        yield Flag(Code.DIRECTIONS_DIFFER, problem, doubled, size, is_bound=True)
