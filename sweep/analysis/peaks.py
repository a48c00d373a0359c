"""Where a box's susceptibility peaks along its curve."""

import math

import numpy as np
import xarray as xr

from sweep.arrays import Array
from sweep.statistics import constants
from sweep.statistics.estimates import Measured
from sweep.statistics.jackknife import standard_error


def susceptibility_peak(points: xr.Dataset) -> Measured | None:
    """Of one shape and box: the vertex of a parabola through the top of ln χ. None if the densities do not hold it.

    The peak is skewed. So the error has, beside the jackknife's, the shift that a wider top would give, and a part of
    the step between the densities.
    """
    points = points.isel(density=(points["susceptibility"] > 0).values)
    densities, values = points["density"].values, points["susceptibility"].values
    replicates = points["susceptibility_jackknife"].dropna("batch").transpose("batch", "density").values
    if len(densities) < 5 or len(replicates) < constants.LEAST_PARTS or not replicates.all():
        return None
    narrow_share, wide_share = constants.PEAK_TOPS
    narrow, wide = _top(values, narrow_share, 1), _top(values, wide_share, 2)
    if wide.start < 0 or wide.stop > len(values):
        return None

    def vertex(top: slice, heights: Array) -> Array:
        centre = densities[top].mean()
        curvature, slope, _ = np.polyfit(densities[top] - centre, np.log(heights[..., top]).T, 2)
        return np.asarray(np.where(curvature < 0, centre - slope / (2 * curvature), np.nan))

    peak = float(vertex(narrow, values))
    of_steps = constants.PEAK_PER_STEP * np.diff(densities[narrow]).max()
    error = math.hypot(standard_error(vertex(narrow, replicates)), vertex(wide, values) - peak, of_steps)
    return Measured(peak, error) if math.isfinite(error) else None


def _top(values: Array, share: float, least: int) -> slice:
    """Those that reach this share of the largest, and at least so many to either side of it.

    It goes beyond an end of the values if they are still that high there.
    """
    highest, high = int(values.argmax()), np.flatnonzero(values >= share * values.max())
    start = high[0] if high[0] else -1
    stop = high[-1] + 1 if high[-1] < len(values) - 1 else len(values) + 1
    return slice(min(start, highest - least), max(stop, highest + least + 1))
