"""What both fits do about the errors of the measurements. All residuals are in the logarithm."""

import math
from collections.abc import Callable

import scipy

from sweep.statistics import constants

NORMAL_95 = float(scipy.special.ndtri(0.975))


def widening(freedom: int) -> float:
    """Of an error that rests on the scatter of few points, so that its 95% interval is Student's."""
    return float(scipy.special.stdtrit(freedom, 0.975)) / NORMAL_95 if freedom > 0 else math.nan


def is_misfit(chi_square: float, freedom: int) -> bool:
    return freedom > 0 and scipy.special.chdtrc(freedom, chi_square) < constants.MISFIT_FALSE_ALARMS


def needed_scatter(chi_square_with: Callable[[float], float], freedom: int) -> float:
    """The relative error to add to each point so that χ² is its number of degrees of freedom (Paule and Mandel)."""
    low, high = 1e-6, 100.0
    if freedom < 1 or chi_square_with(low) <= freedom:
        return low
    return math.exp(
        scipy.optimize.brentq(
            lambda log: chi_square_with(math.exp(log)) - freedom, math.log(low), math.log(high), xtol=1e-3
        )
    )
