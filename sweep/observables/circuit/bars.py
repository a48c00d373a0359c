"""A device between two bars: what lies inside it, and where particles are joined to the bars."""

from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.bodies.body import LENGTH, WIDTH
from sweep.bodies.spines import nearest_to_plane
from sweep.neighbors.forest import IMAGE
from sweep.neighbors.meetings import groups_of, join_places, nearest_in_groups
from sweep.neighbors.part_system import PartSystem, middle_of_nearest
from sweep.neighbors.piece import Piece
from sweep.neighbors.system import System
from sweep.neighbors.wires import Places, Wires

_STRAIGHT = 1e-7  # radians; a smaller bend is rounding


class Bar(NamedTuple):
    """One of a piece's two faces across a direction."""

    direction: int
    level: float
    inward: int
    """1 if the device lies above the level, and -1 if below."""


class Taps(NamedTuple):
    """Where particles are joined to a bar."""

    particles: Array
    along: Array
    """From the particle's centre, along its axis."""
    gaps: Array
    """From the hard core to the bar; 0 if the core reaches it or lies behind it, and wherever nothing tunnels."""


def contacts_inside(system: System, piece: Piece, points: Array) -> Array:
    """Which contacts belong to the device, given their points."""
    is_inside = piece.holds(points) & (system.contacts[IMAGE] == 0)
    if (wires := system.wires) is not None and piece.is_cut:
        is_inside[system.joints] = ~_turns_back_outside(wires, piece)
    if isinstance(system, PartSystem):  # a particle is cut at the joints that lie wholly outside
        widths = system.parts.poses[system.part_joints.parts, WIDTH].max(axis=0)
        is_inside[system.joints] = piece._replace(slack=widths).holds(points[system.joints])
    return np.flatnonzero(is_inside)


def _turns_back_outside(wires: Wires, piece: Piece) -> Array:
    """For each joint, whether the wire is cut there: it has left the device altogether, and now turns towards it.

    Only a true bend can be such a place, so vertices that are added along a wire never move a cut.
    """
    before, dimension = wires.joined, len(piece.low)
    vertices = wires.points(wires.ends(before))[:, :dimension]
    outward = vertices - np.clip(vertices, piece.low, piece.high)
    distances = np.linalg.norm(outward, axis=1)
    arriving, leaving = (
        (wires.axes[own, :dimension] * outward).sum(axis=1) for own in (before, wires.following[before])
    )
    noise = _STRAIGHT * distances
    is_farthest = (arriving >= -noise) & (leaving <= noise) & (arriving - leaving > noise)
    return np.asarray(is_farthest & (distances > wires.widths[before] + wires.tolerances[before] + piece.slack))


def taps(system: System, piece: Piece, bar: Bar, tunnels: bool) -> Taps:
    """A particle joins a bar that it touches. If it `tunnels`, it does so across any gap that a junction could span."""
    if isinstance(system, PartSystem):
        return _part_taps(system, piece, bar)
    core = system.shape.core
    radius = core + 2 * (system.thickness - core) if tunnels else 1.0
    if system.wires is None:
        (particles, along), points = _straight_taps(system, bar, radius)
    else:
        particles, along = _wire_taps(system.wires, bar, radius, system.gap)
        points = system.wires.points(Places(particles, along))
    gaps = _gaps(system, bar, particles, points) if tunnels else np.zeros(len(particles))
    is_on_bar = piece.holds(points, but_along=bar.direction)
    return Taps(particles[is_on_bar], along[is_on_bar], gaps[is_on_bar])


def _gaps(system: System, bar: Bar, particles: Array, points: Array) -> Array:
    """From each core to the bar, at the point where it is joined."""
    core_radii = system.shape.core * system.widths[particles] * system.poses[particles, LENGTH] / 2
    gaps = bar.inward * (points[:, bar.direction] - bar.level) - core_radii
    tolerances = np.broadcast_to(system.tolerances, len(system.poses))[particles]
    return np.where(gaps <= tolerances, 0.0, gaps)


def _part_taps(system: PartSystem, piece: Piece, bar: Bar) -> Taps:
    """One for each unbroken stretch along which a particle touches the bar."""
    parts, along, points = system.nearest_to_plane(bar.direction, bar.level)
    joined, places = system.part_joints
    near = np.flatnonzero(np.isin(joined, parts).all(axis=0))
    goes_on = np.ones(len(near), bool)
    for own, place in zip(joined[:, near], places[:, near], strict=True):
        heights = system.points_on(own, place)[:, bar.direction] - bar.level
        goes_on &= np.abs(heights) <= system.parts.poses[own, WIDTH] / 2
    stretches = groups_of(len(parts), *np.searchsorted(parts, joined[:, near[goes_on]]))
    rows = middle_of_nearest(np.abs(points[:, bar.direction] - bar.level), system.tie, stretches)
    rows = rows[piece.holds(points[rows], but_along=bar.direction)]
    return Taps(parts[rows], along[rows], np.zeros(len(rows)))


def _straight_taps(system: System, bar: Bar, radius: float) -> tuple[Places, Array]:
    """Also their points. `radius` is a multiple of the particles' own skins."""
    body, normal = system.shape.body, np.eye(3)[bar.direction]
    heights, lengths = system.positions[:, bar.direction] - bar.level, system.poses[:, LENGTH]
    beyond, widths = np.abs(heights) - (system.tolerances + system.gap), system.widths
    near = np.flatnonzero(beyond <= lengths * (1 + radius * widths) / 2)
    forms, skins = body.forms_and_skins(system.poses[near], widths[near] * lengths[near])
    touching = near[beyond[near] <= body.extent(forms, normal) + radius * skins]
    along, offsets = body.tap(system.poses[touching], widths[touching], normal, heights[touching])
    return Places(touching, along), system.positions[touching] + offsets


def _wire_taps(wires: Wires, bar: Bar, radius: float, gap: float) -> Places:
    """One for each unbroken stretch along which a wire touches the bar, as for the meetings of two wires."""

    def distances(places: Places) -> Array:
        return np.asarray(np.abs(wires.points(places)[:, bar.direction] - bar.level))

    segments, reach = np.arange(len(wires.centres)), radius * wires.widths / 2 + gap + 2 * wires.tolerances
    heights, slopes = wires.centres[:, bar.direction] - bar.level, wires.axes[:, bar.direction]
    along = nearest_to_plane(heights, slopes, wires.half_lengths)
    near = np.flatnonzero(distances(Places(segments, along)) <= reach)
    going_on = wires.joined[distances(wires.ends(wires.joined)) <= reach[wires.joined]]
    stretches = np.unique(groups_of(len(segments), going_on, wires.following[going_on])[near], return_inverse=True)[1]
    candidates = join_places([Places(near, along[near]), wires.ends(near, -1), wires.ends(near, 1)])
    groups = np.tile(stretches, 3)
    nearest = nearest_in_groups(distances(candidates), wires.tolerances[candidates.segments], groups)[1]
    return wires.middles(Places(candidates.segments[nearest], candidates.along[nearest]), groups[nearest])
