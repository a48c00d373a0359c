"""Standard errors by leaving out one independent batch at a time."""

import numpy as np

from sweep.arrays import Array


def leave_one_out(sums: Array) -> Array:
    """From sums per batch (first axis), the sums over all other batches."""
    return np.asarray(sums.sum(axis=0) - sums)


def replicates_of_ratio(numerators: Array, denominators: Array, is_filled: Array) -> Array:
    """From leave-one-out sums. Leaving out an empty batch is no replicate, and gives NaN."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(is_filled, numerators / denominators, np.nan)


def standard_error(replicates: Array) -> Array:
    """From leave-one-out estimates (first axis). NaN with fewer than two."""
    count = len(replicates)
    if count < 2:
        return np.full(replicates.shape[1:], np.nan)
    return np.asarray(np.sqrt((count - 1) * np.var(replicates, axis=0)))
