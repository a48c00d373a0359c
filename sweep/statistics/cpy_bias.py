"""How far cPY at a finite n_max may lie from the converged theory."""

import math

from sweep.shapes.shape import Shape
from sweep.statistics import constants
from sweep.statistics.flags import Code, Flag, percent

_HIGHEST_ORDER = 40


def truncation_bounds(shape: Shape, n_max: int, size: float) -> tuple[float, float]:
    """Upper estimates of the relative error of S, and of the error of P(r, θ), that n_max leaves.

    They envelop the differences from n_max 20 over all planar kinds, aspects and densities. Those of ln S grow in
    proportion to ln S.
    """
    if not shape.body.oriented:
        return 0.0, 0.0
    slenderness = 1 - shape.width
    misses_corners = shape.bounds.diameter > 1 and n_max < 4
    least_rate = constants.CPY_SIZE_RATE_WITH_CORNERS if misses_corners else constants.CPY_LEAST_SIZE_RATE
    size_rate = max(constants.CPY_SIZE_RATE * slenderness / (n_max + 1) ** 2, least_rate)
    of_profile = max(constants.CPY_PROFILE_RATE * slenderness / (n_max + 1), constants.CPY_LEAST_PROFILE_ERROR)
    return size_rate * math.log(size), of_profile


def _doubts(shape: Shape, n_max: int, size: float, has_angles: bool) -> tuple[float, float]:
    """The two bounds; each is 0 where it is tolerated."""
    of_size, of_profile = truncation_bounds(shape, n_max, size)
    return (
        of_size if of_size > constants.CPY_SIZE_TOLERANCE else 0.0,
        of_profile if has_angles and of_profile > constants.CPY_PROFILE_TOLERANCE else 0.0,
    )


def order_flags(shape: Shape, n_max: int, size: float, has_angles: bool) -> tuple[Flag, ...]:
    of_size, of_profile = _doubts(shape, n_max, size, has_angles)
    differences = []
    if of_size:
        differences.append(f"S may be up to {percent(of_size)}")
    if of_profile:
        differences.append(f"P_angle may be up to {of_profile:.2g}")
    if not differences:
        return ()
    orders = range(n_max + 2, _HIGHEST_ORDER, 2)
    enough = next((order for order in orders if not any(_doubts(shape, order, size, has_angles))), _HIGHEST_ORDER)
    problem = f"at n_max {n_max}, {' and '.join(differences)} off the converged theory"
    return (Flag(Code.LOW_N_MAX, problem, f"n_max {enough} would do", max(of_size, of_profile), is_bound=True),)
