"""The least gap at which a sample percolates: at which it wraps, or with no periodic direction, spans."""

import math

import numpy as np

from sweep.arrays import Array
from sweep.neighbors import forest
from sweep.neighbors.cloud import gaps_between
from sweep.neighbors.onset import wrapping_onsets
from sweep.neighbors.own_particles import OwnParticles

_MOST_PAIRS = 6  # per body, that are listed at once
_RESOLUTION = 1e-12


def spanning(particles: OwnParticles, labels: Array, gap: float) -> Array:
    """Clusters × directions: whether it comes within the gap of two open faces. `labels` are the pieces'."""
    spans = np.zeros((labels.max(initial=-1) + 1, particles.dimension), bool)
    for direction in np.flatnonzero(~particles.periodic[: particles.dimension]).tolist():
        low, high = (labels[gaps <= gap] for gaps in particles.face_gaps(direction))
        spans[np.intersect1d(low, high), direction] = True
    return spans


def _percolates(particles: OwnParticles, gap: float) -> bool:
    labels, ways = particles.link(gap)
    return bool(ways.any() if particles.periodic.any() else spanning(particles, labels, gap).any())


def least_gap(particles: OwnParticles) -> float:
    """0 if it percolates as it is. NaN if no gap that fits the box makes it do so."""
    if not len(particles.cloud.centres):
        return math.nan
    if _percolates(particles, 0):
        return 0.0
    widest = particles.widest_gap
    if not particles.periodic.any():
        farthest = np.concatenate([np.maximum(*particles.face_gaps(way)) for way in range(particles.dimension)])
        widest = 1.01 * float(farthest.min())  # one body spans alone
    if not 0 < widest < math.inf:
        return math.nan
    low, high = 0.0, min(0.15 * float(np.mean(particles.cloud.outer_radii())) or widest, widest)
    while not _percolates(particles, high):
        if high == widest:
            return math.nan
        low, high = high, min(3 * high, widest)
    while high - low > _RESOLUTION * high:
        bound, is_exact = _onset(particles, low, high)
        if is_exact:
            return min(bound, high)
        high = min(bound, high)
        if not _percolates(particles, high - _RESOLUTION * high - 4 * float(np.median(particles.tolerances))):
            break  # many contacts arise at this very gap, as on a lattice
        middle = (low + high) / 2
        low, high = (low, middle) if _percolates(particles, middle) else (middle, high)
    return high


def _onset(particles: OwnParticles, low: float, high: float) -> tuple[float, bool]:
    """From the contacts that arise between the two gaps, in their order; and whether those were all of them.

    If there are too many to list, the first ones still give an upper bound.
    """
    unfolded, count = particles.unfold(high), len(particles.cloud.centres)
    narrow = unfolded._replace(cloud=unfolded.cloud._replace(skins=unfolded.cloud.skins - (high - low) / 2))
    parent, nodes = narrow.search().connect()
    forest.flatten(parent, len(parent))
    groups, chunks, listed = parent[nodes], [np.empty((2, 0), np.uint32)], 0
    most = _MOST_PAIRS * len(groups) + 10_000
    for pairs in unfolded.search().pairs(groups):
        chunks.append(pairs)
        if (listed := listed + pairs.shape[1]) > most:
            break
    pairs, ties = np.concatenate(chunks, axis=1), unfolded.ties()
    gaps = np.concatenate([np.zeros(ties.shape[1]), gaps_between(unfolded.body, unfolded.cloud, pairs) + high])
    contacts = np.concatenate([ties, np.pad(pairs, ((0, 1), (0, 0)))], axis=1)
    contacts[: forest.IMAGE] = groups[contacts[: forest.IMAGE]]
    if particles.periodic.any():
        onset = wrapping_onsets(contacts, gaps, len(groups), particles.dimension).min()
    else:
        onset = min(
            _spanning_onset(particles, way, groups[:count], contacts, gaps, high) for way in range(particles.dimension)
        )
    # The tolerance is put back, so that the result is the true distance and surely makes the contact.
    return float(onset) + 2 * float(np.median(particles.tolerances)) if onset > 0 else high, listed <= most


def _spanning_onset(
    particles: OwnParticles, direction: int, groups: Array, contacts: Array, gaps: Array, most: float
) -> float:
    """The two faces are taken as one node, whose second face lies a period away."""
    all_contacts, all_gaps = [contacts], [gaps]
    for image, to_face in enumerate(particles.face_gaps(direction)):
        near = np.flatnonzero(to_face <= most)
        all_contacts.append(
            np.array([groups[near], np.full(len(near), len(groups)), np.full(len(near), image)], np.uint32)
        )
        all_gaps.append(to_face[near])
    return float(wrapping_onsets(np.concatenate(all_contacts, axis=1), np.concatenate(all_gaps), len(groups) + 1, 1)[0])
