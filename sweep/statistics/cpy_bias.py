"""How far a cPY solve may lie from the converged theory: by its n_max, and by its classes of size."""

import math
from typing import NamedTuple

from sweep.shapes.shape import Shape
from sweep.statistics import constants
from sweep.statistics.flags import Code, Flag, percent
from sweep.theory.cpy.solver import AT_POLE
from sweep.theory.cpy.triangles import Triangles

HIGHEST_ORDER = 40
HIGHEST_RESOLUTION = 4


class Bounds(NamedTuple):
    """Upper estimates of errors: of S and of the pole relative ones, and of P or P(r, θ) an absolute one."""

    size: float = 0.0
    profile: float = 0.0
    pole: float = 0.0

    def beyond_tolerance(self) -> "Bounds":
        """Each is 0 where it is tolerated."""
        tolerances = (constants.CPY_SIZE_TOLERANCE, constants.CPY_PROFILE_TOLERANCE, constants.CPY_POLE_TOLERANCE)
        return Bounds(*(bound if bound > most else 0.0 for bound, most in zip(self, tolerances, strict=True)))


class Solve(NamedTuple):
    """What the bounds need to know of one."""

    density: float
    size: float
    pole: float
    """NaN if there is none."""
    margin: float
    growth: float
    """d ln S / d ln ρ."""


def is_judged_by_triangles(shape: Shape) -> bool:
    """In the plane and with one size, `truncation_bounds` is known to hold."""
    return shape.body.oriented and (shape.dimension == 3 or shape.sizes is not None)


def truncation_bounds(shape: Shape, n_max: int, size: float) -> Bounds:
    """They envelop the differences from n_max 20 over all planar kinds, aspects and densities, with one size.

    Those of ln S grow in proportion to ln S.
    """
    if not shape.body.oriented:
        return Bounds()
    slenderness = 1 - shape.width
    misses_corners = shape.bounds.diameter > 1 and n_max < 4
    least_rate = constants.CPY_SIZE_RATE_WITH_CORNERS if misses_corners else constants.CPY_LEAST_SIZE_RATE
    size_rate = max(constants.CPY_SIZE_RATE * slenderness / (n_max + 1) ** 2, least_rate)
    of_profile = max(constants.CPY_PROFILE_RATE * slenderness / (n_max + 1), constants.CPY_LEAST_PROFILE_ERROR)
    return Bounds(size_rate * math.log(size), of_profile)


def triangle_bounds(shape: Shape, n_max: int, solve: Solve, triangles: Triangles) -> Bounds:
    """Triangles that the series misses count as new neighbours. That acts like a slightly higher density."""
    missing = abs(triangles.exact - triangles.kept)
    is_clear = missing > constants.CLEAR_TRIANGLES * triangles.exact_err
    missing += 2 * triangles.exact_err
    if not is_clear:  # the series has then nearly converged, and its last step bounds the rest
        missing = min(missing, abs(triangles.gained))
    shift = missing * _shift_per_triangle(shape, n_max)
    of_pole = shift if math.isfinite(solve.pole) else 0.0
    if math.isinf(solve.size):
        may_be_finite = solve.density < solve.pole * (1 + shift) and shift > AT_POLE
        return Bounds(size=math.inf if may_be_finite else 0.0, pole=of_pole)
    planar = truncation_bounds(shape, n_max, solve.size)
    exponent = solve.growth * shift * (1 - solve.margin)
    of_size = math.expm1(exponent) if exponent < 100 else math.inf
    if shape.dimension == 2:
        of_size = max(of_size, planar.size)
    of_profile = planar.profile + constants.CPY_PROFILE_PER_TRIANGLE * missing
    of_profile *= min(2 * (1 - solve.margin), 1)  # P is exact at density 0
    return Bounds(of_size, of_profile, of_pole)


def _shift_per_triangle(shape: Shape, n_max: int) -> float:
    if shape.sizes is None:
        return constants.CPY_SHIFT_PER_TRIANGLE
    factor = constants.CPY_SHIFT_PER_TRIANGLE + constants.CPY_SHIFT_PER_BREADTH * shape.breadth
    return factor if n_max else factor * constants.CPY_SHIFT_WITHOUT_ANGLES


def order_flags(shape: Shape, n_max: int, size: float, has_angles: bool) -> tuple[Flag, ...]:
    """For the shapes that are not judged by triangles."""

    def doubts_at(order: int) -> Bounds:
        bounds = truncation_bounds(shape, order, size)
        return (bounds if has_angles else bounds._replace(profile=0.0)).beyond_tolerance()

    doubts = doubts_at(n_max)
    if not any(doubts):
        return ()
    enough = next((order for order in range(n_max + 2, HIGHEST_ORDER, 2) if not any(doubts_at(order))), HIGHEST_ORDER)
    problem = f"at n_max {n_max}, {_differences(doubts, 'P_angle')} off the converged theory"
    return (Flag(Code.LOW_N_MAX, problem, f"n_max {enough} would do", max(doubts), is_bound=True),)


def triangle_flags(shape: Shape, n_max: int, solve: Solve, triangles: Triangles, has_angles: bool) -> tuple[Flag, ...]:
    bounds = triangle_bounds(shape, n_max, solve, triangles)
    doubts = (bounds if has_angles else bounds._replace(profile=0.0)).beyond_tolerance()
    if not any(doubts):
        return ()
    cause = f"at n_max {n_max}"
    if triangles.exact - triangles.kept > constants.CLEAR_TRIANGLES * triangles.exact_err:
        cause += f", C⁺₃ lacks {percent(1 - triangles.kept / triangles.exact)} of its triangles, so"
    else:
        cause += ","
    problem = f"{cause} {_differences(doubts, 'P_angle')} off the converged theory"
    higher = min(max(2 * n_max, 4), HIGHEST_ORDER)
    remedy = f"try n_max {higher}" if higher > n_max else "only a simulation can do better"
    return (_flag(Code.LOW_N_MAX, problem, remedy, doubts, ("P_angle",)),)


def resolution_flags(changes: Bounds, resolution: float) -> tuple[Flag, ...]:
    """`changes` are those that a coarser solve makes."""
    doubts = changes.beyond_tolerance()
    if not any(doubts):
        return ()
    problem = f"the sizes are not resolved: by a coarser solve, {_differences(doubts, 'the curves of P')} off"
    higher = min(2 * resolution, HIGHEST_RESOLUTION)
    remedy = f"try resolution {higher:g}" if higher > resolution else "only a simulation can do better"
    return (_flag(Code.LOW_RESOLUTION, problem, remedy, doubts, ("P", "P_angle", "C")),)


def _flag(code: Code, problem: str, remedy: str, doubts: Bounds, profiles: tuple[str, ...]) -> Flag:
    """An error of S is one of all curves too."""
    concerns = ("S", "P", "P_angle", "C") if doubts.size else profiles if doubts.profile else ()
    if doubts.pole:
        concerns += ("density_c",)
    return Flag(code, problem, remedy, min(doubts.size or max(doubts), 1), is_bound=True, concerns=concerns)


def _differences(doubts: Bounds, profile_name: str) -> str:
    found = []
    if doubts.size:
        found.append(f"S may be up to {percent(doubts.size)}" if doubts.size < 1 else "S may be over 100%")
    if doubts.profile:
        found.append(f"{profile_name} may be up to {doubts.profile:.2g}")
    if doubts.pole:
        found.append(f"density_c may be up to {percent(doubts.pole)}")
    *others, last = found
    return f"{', '.join(others)} and {last}" if others else last
