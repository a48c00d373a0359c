"""The contact that first makes a cluster wrap, when contacts are made in the order of a key such as their gap."""

import numpy as np

from sweep.arrays import Array
from sweep.neighbors import forest


def wrapping_onsets(contacts: Array, keys: Array, count: int, dimension: int, likely_above: float = -np.inf) -> Array:
    """For each direction, the least key up to which the contacts wrap around it; infinite if they never do.

    Contacts below `likely_above` are not sorted unless that proves necessary. It has no effect on the result.
    """
    early, late = np.flatnonzero(keys < likely_above), np.flatnonzero(keys >= likely_above)
    order = np.concatenate([early, late[np.argsort(keys[late])]])
    parent, first_wrap = np.arange(count, dtype=np.uint32), np.empty(dimension, np.int64)
    ordered = contacts.take(order, axis=1)
    forest.join_periodic(parent, np.zeros_like(parent), ordered, len(order), (1 << dimension) - 1, first_wrap)
    wrapped = first_wrap != forest.NEVER
    if (first_wrap[wrapped] < len(early)).any():
        return wrapping_onsets(contacts, keys, count, dimension)
    onsets = np.full(dimension, np.inf)
    onsets[wrapped] = keys[order[first_wrap[wrapped]]]
    return onsets
