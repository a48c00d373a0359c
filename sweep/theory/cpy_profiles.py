"""A cPY solution as curves along r."""

from sweep.arrays import Array
from sweep.theory import truncation
from sweep.theory.cpy_cores import CoredEquations, CoredProfiles
from sweep.theory.cpy_equations import Equations
from sweep.theory.cpy_solver import Solution


def profiles_of(
    equations: Equations | CoredEquations, n_max: int, solution: Solution, r: Array, angles: int
) -> dict[str, Array]:
    """P and C at ascending distances; with a core g too, and with an axis P_angle, which is r × angle bin."""
    shape, profiles = equations.shape, equations.profiles(solution.direct, solution.density, r)
    result = {"P": profiles.probability, "C": profiles.direct}
    if isinstance(profiles, CoredProfiles):
        return result | {"g": profiles.g}
    if shape.body.oriented:
        series = profiles.by_angle.T @ truncation.cosine_means(n_max, angles)
        result["P_angle"] = truncation.with_exact_contact(shape, n_max, r, series)
    return result
