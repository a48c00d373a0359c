"""Settle most pairs of a cloud's wires from their sorted parts, which lie close together in memory.

The exact test of whole bodies takes ten times as long, as it fetches them from all over. It is left only the pairs that
touch or miss by a hair. A list of pairs has three rows: the two parts, in sorted order, and a verdict.
"""

from sweep.arrays import Array
from sweep.bodies.body import HALF_ALONG
from sweep.bodies.spines import between_segments
from sweep.bodies.vectors import Vector, cross, cross2, dot
from sweep.native.compile import inlined, kernel, unsigned, whole
from sweep.native.scratch import scratch
from sweep.neighbors.forest import FIRST, SECOND
from sweep.neighbors.parts import Parts

VERDICT = 2
APART, MAY_TOUCH, TOUCH = range(3)  # how many hold of "may touch" and "must touch"
_SKIN = HALF_ALONG + 1  # the last column of a spine, which begins as its form does
_ROUNDING = 1e-9  # of the half lengths; what the screen allows for
_CLEAR_MISS = 1e-6  # likewise; the distance of nearly parallel parts is less precise
_CLEAR_ANGLE = 1e-3  # and so is their crossing


def sorted_spines(parts: Parts, order: Array) -> Array:
    """In this thread's scratch space. The skins are widened by the rounding."""
    spines = scratch("sorted spines", (len(order), _SKIN + 1))
    _sort_spines(parts.cloud.forms, parts.cloud.skins, order, spines)
    return spines


@kernel
def _sort_spines(forms: Array, skins: Array, order: Array, spines: Array) -> None:
    for node in range(len(order)):
        for column in range(_SKIN):
            spines[node, column] = forms[order[node], column]
        spines[node, _SKIN] = skins[order[node]] + _ROUNDING * forms[order[node], HALF_ALONG]


@inlined
def _pair_at(centres: Array, spines: Array, i: int, j: int) -> tuple[Vector, Vector, Vector, float]:
    """From one centre to the other, the two spines, and the sum of their skins."""
    d = centres[0, j] - centres[0, i], centres[1, j] - centres[1, i], centres[2, j] - centres[2, i]
    a = spines[i, 0], spines[i, 1], spines[i, 2], spines[i, HALF_ALONG]
    b = spines[j, 0], spines[j, 1], spines[j, 2], spines[j, HALF_ALONG]
    return d, a, b, spines[i, _SKIN] + spines[j, _SKIN]


@inlined
def _by_lines_in_plane(d: Vector, a: Vector, b: Vector, skins: float) -> int:
    """Spines that touch come near each other's line. Those that reach it cross."""
    sine = abs(cross2(a, b))
    shortfall = max(abs(cross2(d, b)) - sine * a[HALF_ALONG], abs(cross2(d, a)) - sine * b[HALF_ALONG])
    may_touch, must_touch = shortfall <= skins, (shortfall <= 0) & (sine > _CLEAR_ANGLE)
    return whole(may_touch) + whole(must_touch)


@inlined
def _by_lines_in_space(d: Vector, a: Vector, b: Vector, skins: float) -> int:
    """The lines of spines that touch come near each other."""
    normal = cross(a, b)
    across = dot(d, normal)
    return whole(across * across <= skins * skins * (dot(normal, normal) + _ROUNDING))


@inlined
def _by_distance(d: Vector, a: Vector, b: Vector, skins: float) -> int:
    distance, halves = between_segments(d, a, b)[0], a[HALF_ALONG] + b[HALF_ALONG]
    may_touch = distance <= skins + _CLEAR_MISS * halves
    must_touch = distance <= skins - 1.5 * _ROUNDING * halves
    return whole(may_touch) + whole(must_touch)


@kernel
def screen_wires(centres: Array, spines: Array, bodies: Array, dimension: int, found: Array, count: int) -> int:
    """Drop the pairs that are apart or of one body, give the others their verdict, and return their number."""
    for k in range(count):
        i, j = found[FIRST, k], found[SECOND, k]
        d, a, b, skins = _pair_at(centres, spines, i, j)
        verdict = _by_lines_in_plane(d, a, b, skins) if dimension == 2 else _by_lines_in_space(d, a, b, skins)
        found[VERDICT, k] = verdict if bodies[i] != bodies[j] else APART
    count = close_up(found, count)
    for k in range(count):
        if found[VERDICT, k] == MAY_TOUCH:
            d, a, b, skins = _pair_at(centres, spines, found[FIRST, k], found[SECOND, k])
            found[VERDICT, k] = _by_distance(d, a, b, skins)
    return close_up(found, count)


@inlined
def close_up(found: Array, count: int) -> int:
    """Drop the pairs that are apart. In a pass of its own, so that no test waits to learn where the one before goes."""
    kept = unsigned(0)
    for k in range(count):
        verdict = found[VERDICT, k]
        found[FIRST, kept], found[SECOND, kept], found[VERDICT, kept] = found[FIRST, k], found[SECOND, k], verdict
        kept += unsigned(verdict != APART)
    return whole(kept)
