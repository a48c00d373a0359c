"""How far cPY's curves lie from simulated ones, along r."""

import numpy as np
import scipy

from sweep.arrays import Array

NODES_IN_BIN = 4


def ripple(values: Array) -> Array:
    """How far the quadrature leaves P below 0, where it has faded: its noise. By density."""
    return np.maximum(-np.nanmin(values, axis=tuple(range(1, values.ndim)), keepdims=True), 0)


def bin_means(values: Array, weights: Array) -> Array:
    """Over the nodes of each bin; r is the first axis."""
    weights = np.reshape(weights, (-1, NODES_IN_BIN, *[1] * (values.ndim - 1)))
    weighted = np.nan_to_num(values).reshape(-1, NODES_IN_BIN, *values.shape[1:]) * weights
    with np.errstate(invalid="ignore"):
        return np.asarray(weighted.sum(axis=1) / weights.sum(axis=1))


def relative_misfit(centres: Array, theory: Array, simulated: Array, errors: Array, r: Array) -> Array:
    """At the distances r, from the bins where the simulation measures P. Beyond, it grows as an error of ξ would."""
    if theory.ndim > 1:
        columns = zip(theory.T, simulated.T, errors.T, strict=True)
        return np.column_stack([relative_misfit(centres, *column, r) for column in columns])
    measured = (simulated > 3 * errors) & (theory > 0)
    if not measured.any():
        return np.ones(len(r))
    misfit = np.hypot(simulated - theory, errors)[measured] / theory[measured]
    smoothed = np.sqrt(scipy.ndimage.uniform_filter1d(misfit**2, 3, mode="nearest").clip(0))
    return np.asarray(np.interp(r, centres[measured], smoothed) * np.maximum(r / centres[measured][-1], 1))
