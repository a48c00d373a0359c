"""Exact integer sums over trials. They are the same in any order and any batching, and never overflow."""

import numpy as np

from sweep.arrays import Array
from sweep.statistics.estimates import Measured
from sweep.work import Payload

_SAFE = 2**62


def _largest(values: Array) -> int:
    return int(values.max(initial=0))


def _holding(values: Array, largest_result: int) -> Array:
    return values if largest_result < _SAFE else values.astype(object)


def narrowed(values: Array) -> Array:
    """In 64 bits if they fit, which is quicker to store."""
    return values.astype(np.int64) if values.dtype == object and _largest(values) < _SAFE else values


def add(first: Array, second: Array) -> Array:
    return np.asarray(_holding(first, _largest(first) + _largest(second)) + second)


def add_named(first: Payload, second: Payload, but: str = "") -> Payload:
    """Older releases recorded fewer sums. One that only some records have must come with its own count of trials."""
    return {**first, **second} | {name: add(first[name], second[name]) for name in first.keys() & second.keys() - {but}}


def by_batch(values: Array, trials: range, batches: int) -> Array:
    """Sums of the rows, with trial t in batch t mod `batches`."""
    values = _holding(values, _largest(values) * len(values))
    return np.stack([values[(batch - trials.start) % batches :: batches].sum(axis=0) for batch in range(batches)])


def ratio_sums(numerator: Array, denominator: Array) -> Array:
    """Σa, Σb, Σa², Σab and Σb² over the first axis."""
    bound = max(_largest(numerator), _largest(denominator)) ** 2 * len(numerator)
    a, b = (_holding(values, bound) for values in np.broadcast_arrays(numerator, denominator))
    # With the axis kept, large sums stay Python's integers; bare ones could be stacked as floats.
    return np.concatenate([terms.sum(axis=0, keepdims=True) for terms in (a, b, a * a, a * b, b * b)])


def ratio(sums: Array, trials: int) -> Measured:
    """Σa/Σb and its standard error, from the scatter of whole trials about that ratio."""
    a, b, aa, ab, bb = sums.astype(float)
    with np.errstate(divide="ignore", invalid="ignore"):
        value = a / b
        scatter = np.maximum(aa - 2 * value * ab + value * value * bb, 0)
        return Measured(value, np.sqrt(scatter * (trials / (trials - 1) if trials > 1 else np.nan)) / b)
