"""Union-find over contacts, with wrapping.

Most contacts lie inside the box and between particles that are present from the start. They are joined at
once, in a plain forest. The others, which cross the boundary or involve a late-born particle, are
deferred, and only they pay for winding numbers. A cluster's root is always its lowest index.

A contact is a column (first, second, image) of a uint32 array. `image` tells which periodic image of
`second` touches `first`: x + 2¹⁰ y + 2²⁰ z modulo 2³², so that images add like vectors.
"""

import numpy as np

from sweep.arrays import Array
from sweep.native.compile import inlined, kernel, unsigned, whole

FIRST, SECOND, IMAGE = range(3)
OVERFLOW = -1  # a kernel's buffer was too small: the caller grows it and calls again
NEVER = -1
_SHIFTS = np.array([0, 10, 20])


@inlined
def pack_image(x: int, y: int, z: int) -> np.uint32:
    return np.uint32(x + (y << 10) + (z << 20))


@inlined
def image_component(image: np.uint32, direction: int) -> int:
    return whole((np.uint32(image + pack_image(512, 512, 512)) >> (10 * direction)) & 1023) - 512


def pack_images(periods: Array) -> Array:
    """`pack_image` for rows of three whole numbers."""
    return np.asarray((periods @ (1 << _SHIFTS)).astype(np.uint32))


def unpack_images(images: Array) -> Array:
    centred = images.astype(np.int64) + (512 << _SHIFTS).sum()
    return np.asarray((centred[:, None] >> _SHIFTS & 1023) - 512)


@inlined
def wrapped_directions(image: np.uint32) -> int:
    """Bit k is set if the image's component k is not zero."""
    directions = 0
    for k in range(3):
        directions |= (image_component(image, k) != 0) << k
    return directions


@kernel
def plant(parent: Array, count: int) -> None:
    for i in range(count):
        parent[i] = i


@kernel
def join(parent: Array, contacts: Array, count: int) -> None:
    """Join the pairs, ignoring images. Roots are nearly always two steps away, so the loop seldom runs."""
    for k in range(count):
        a, b = contacts[FIRST, k], contacts[SECOND, k]
        root_a, root_b = parent[parent[a]], parent[parent[b]]
        while (parent[root_a] != root_a) | (parent[root_b] != root_b):
            above_a, above_b = parent[parent[root_a]], parent[parent[root_b]]
            parent[root_a], parent[root_b] = above_a, above_b
            root_a, root_b = above_a, above_b
        root = min(root_a, root_b)
        parent[root_a] = parent[root_b] = parent[a] = parent[b] = root


@inlined
def find_root(parent: Array, winding: Array, node: np.uint32) -> tuple[np.uint32, np.uint32]:
    """The root, and the image in which the node lies as seen from it. Halves the path."""
    image = np.uint32(0)
    while True:
        up = parent[node]
        top, step = parent[up], np.uint32(winding[node] + winding[up])
        parent[node], winding[node] = top, step
        image = np.uint32(image + step)
        if parent[top] == top:
            return top, image
        node = top


@kernel
def join_periodic(
    parent: Array, winding: Array, contacts: Array, count: int, stop_directions: int, first_wrap: Array
) -> None:
    """Join deferred contacts in order, until all of `stop_directions` (a bit each) have wrapped.

    `winding` must be zero. first_wrap[k] becomes the contact that first closes a loop around direction k,
    or NEVER. Each contact's image is replaced by the directions around which it closes a loop.
    """
    for direction in range(len(first_wrap)):
        first_wrap[direction] = NEVER
    wrapped = 0
    for k in range(count):
        root_a, image_a = find_root(parent, winding, contacts[FIRST, k])
        root_b, image_b = find_root(parent, winding, contacts[SECOND, k])
        offset = np.uint32(image_a + contacts[IMAGE, k] - image_b)
        contacts[IMAGE, k] = 0
        if (root_a == root_b) & (offset != 0):
            directions = wrapped_directions(offset)
            contacts[IMAGE, k] = directions
            for direction in range(len(first_wrap)):
                if (directions & ~wrapped) >> direction & 1:
                    first_wrap[direction] = k
            wrapped |= directions
            if wrapped == stop_directions:
                return
        else:  # with equal roots and no offset this changes nothing, and saves a branch
            child = max(root_a, root_b)
            parent[child] = min(root_a, root_b)
            winding[child] = offset if child == root_b else np.uint32(0 - offset)


@kernel
def wrapping_roots(labels: Array, contacts: Array, count: int, is_listed: Array, roots: Array) -> int:
    """After `join_periodic`: list the clusters that wrap, and return their number. `is_listed` is scratch space."""
    for k in range(count):
        is_listed[labels[contacts[FIRST, k]]] = 0
    found = 0
    for k in range(count):
        root = labels[contacts[FIRST, k]]
        if contacts[IMAGE, k] and not is_listed[root]:
            is_listed[root] = 1
            roots[found] = root
            found += 1
    return found


@kernel
def flatten(parent: Array, count: int) -> None:
    """Point every particle at its root. One pass does it, since parents come before their children."""
    for i in range(count):
        parent[i] = parent[parent[i]]


@kernel
def unwind(parent: Array, winding: Array) -> None:
    """Like `flatten`, after `join_periodic`: `winding` becomes each particle's image, as seen from its root."""
    for i in range(len(parent)):
        winding[i] += winding[parent[i]]
        parent[i] = parent[parent[i]]


@kernel
def finish(parent: Array, winding: Array, contacts: Array, count: int, first_wrap: Array, images: Array) -> int:
    """Join the deferred contacts, point every particle at its root, and fill `images` unless it is empty.

    Returns how many clusters wrap. Their roots replace the first entries of contacts[SECOND].
    It is one kernel, as the calls take much of a small trial's time.
    """
    for i in range(len(parent)):
        winding[i] = 0
    join_periodic(parent, winding, contacts, count, whole(-1), first_wrap)
    if len(images):
        unwind(parent, winding)
        for i in range(len(parent)):
            images[i] = winding[i]
    else:
        flatten(parent, len(parent))
    return wrapping_roots(parent, contacts, count, winding, contacts[SECOND])


@kernel
def sort_by_birth(contacts: Array, count: int, birth: Array, slots: Array, ordered: Array) -> None:
    """Counting-sort contacts by the birth of their younger particle. `slots` has one entry per birth, plus 1."""
    for time in range(len(slots)):
        slots[time] = 0
    for k in range(count):
        slots[max(birth[contacts[FIRST, k]], birth[contacts[SECOND, k]])] += 1
    total = np.uint32(0)
    for time in range(len(slots)):
        slots[time], total = total, np.uint32(total + slots[time])
    for k in range(count):
        time = max(birth[contacts[FIRST, k]], birth[contacts[SECOND, k]])
        slot = slots[time]
        slots[time] = slot + 1
        for row in range(3):
            ordered[row, slot] = contacts[row, k]


@inlined
def _pairs_still_apart(parent: Array, contacts: Array, count: int, first: int, stop: int) -> int:
    """Flatten the trees from `first` to `stop`, and replace the pairs by their parents where those differ."""
    for i in range(unsigned(first), unsigned(stop)):
        parent[i] = parent[parent[i]]
    left = unsigned(0)
    for k in range(count):
        a, b = parent[contacts[FIRST, k]], parent[contacts[SECOND, k]]
        contacts[FIRST, left], contacts[SECOND, left] = a, b
        left += unsigned(a != b)
    return whole(left)


@kernel
def join_fresh(parent: Array, contacts: Array, count: int, first: int, stop: int) -> None:
    """Like `join`, and twice as fast. The higher index of each pair must be from `first` to `stop`, and still single.

    Each such particle is simply hung on a neighbour. A quarter of the contacts then join different trees, and the
    roots of the new trees are hung on a neighbour in turn. Only what is left after that needs a search for roots.
    """
    for k in range(count):
        a, b = contacts[FIRST, k], contacts[SECOND, k]
        parent[max(a, b)] = min(a, b)
    count = _pairs_still_apart(parent, contacts, count, first, stop)
    for k in range(count):
        a, b = contacts[FIRST, k], contacts[SECOND, k]
        higher = max(a, b)
        parent[higher] = min(a, b) if higher >= first else parent[higher]
    join(parent, contacts, _pairs_still_apart(parent, contacts, count, first, stop))


@kernel
def defer_late(birth: Array, found: Array, count: int, deferred: Array, waiting: int) -> tuple[int, int]:
    """Move the contacts of late-born particles, none with an image, to `deferred`. Returns both new lengths."""
    ready, late = unsigned(0), unsigned(waiting)
    for k in range(count):
        a, b = found[FIRST, k], found[SECOND, k]
        found[FIRST, ready], found[SECOND, ready] = a, b
        deferred[FIRST, late], deferred[SECOND, late] = a, b
        waits = unsigned((birth[a] | birth[b]) != 0)
        late += waits
        ready += unsigned(1) - waits
    for k in range(unsigned(waiting), late):
        deferred[IMAGE, k] = 0
    return whole(ready), whole(late)


@kernel
def absorb(parent: Array, birth: Array, found: Array, deferred: Array) -> int:
    """Join all contacts of a new forest that need not wait, put the rest in `deferred`, and return their number.

    `birth` is 0 for particles that are present from the start, or empty if all are. `deferred` must be longer.
    """
    ready, late = unsigned(0), unsigned(0)
    for k in range(found.shape[1]):
        a, b, image = found[FIRST, k], found[SECOND, k], found[IMAGE, k]
        found[FIRST, ready], found[SECOND, ready] = a, b
        deferred[FIRST, late], deferred[SECOND, late], deferred[IMAGE, late] = a, b, image
        waits = ((birth[a] | birth[b] | image) if len(birth) else image) != 0
        late += unsigned(waits)
        ready += unsigned(not waits)
    join(parent, found, whole(ready))
    return whole(late)
