"""The contacts of curved, unequal, mixed and rigid particles, against shapely and brute force."""

import itertools

import numpy as np
import pytest
import shapely
from filler_cases import SHAPES, definitions_for, shape_of
from scipy import optimize
from scipy.spatial.transform import Rotation

import sweep
from sweep.bodies.pairs import touching
from sweep.neighbors.searches import choose_search
from sweep.observables.snapshot import poses_of


def crowd(label, count=160):
    shape = shape_of(label)
    density = 1.2 * shape.density_scale
    box = max((count / shape.particles(density, 1)) ** (1 / shape.dimension), 2.1 * shape.reach)
    section = {"shape": label, "density": density, "box": box, "trials": 1, "r_max": 0}
    return sweep.snapshot(sweep.compute({"mc": section, **definitions_for(label)}))


def pairs_in_reach(trial):
    """Each with the shift that takes the second one to its nearest image."""
    i, j = np.triu_indices(len(trial.positions), 1)
    apart = trial.positions[j] - trial.positions[i]
    shifts = -trial.box * np.rint(apart / trial.box)
    near = np.linalg.norm(apart + shifts, axis=1) < 1.05 * shape_of(trial.shape).reach
    return zip(i[near].tolist(), j[near].tolist(), shifts[near], strict=True)


def check_contacts(trial, gap_of, unclear=1e-5):
    """`gap_of` is negative, or 0 for bodies without a skin, if two particles touch."""
    found, touch, doubtful = set(map(tuple, trial.clusters.contacts.tolist())), set(), set()
    assert len(found) == len(trial.clusters.contacts) > 40
    for i, j, shift in pairs_in_reach(trial):
        gap = gap_of(i, j, shift)
        if gap <= 0:
            touch.add((i, j))
        if 0 < abs(gap) < unclear:
            doubtful.add((i, j))
    assert len(doubtful) < 0.03 * len(found)
    assert found - doubtful == touch - doubtful


def planar_outline(label, length, width):
    """Along x, from the definition alone."""
    angles = np.linspace(0, 2 * np.pi, 600)
    if label.startswith("ellipse"):
        return shapely.Polygon(np.column_stack([length / 2 * np.cos(angles), width / 2 * np.sin(angles)]))
    if label.startswith(("rectangle", "aligned_square")):
        return shapely.box(-length / 2, -width / 2, length / 2, width / 2)
    if label == "stick(bend=200)":
        angles = np.radians(np.linspace(-100, 100, 400))
        arc = shapely.LineString(length / np.radians(200) * np.column_stack([np.sin(angles), np.cos(angles)]))
        return shapely.affinity.translate(arc, 0, -arc.centroid.y)
    definition = SHAPES[label]
    figure = shapely.Polygon(definition["vertices"]) if "vertices" in definition else None
    figure = figure or shapely.MultiLineString(np.reshape(definition["segments"], (-1, 2, 2)).tolist())
    return shapely.transform(figure, lambda points: length * (points - figure.centroid.coords[0]))


def planar_particles(trial):
    """Each as a geometry, and the skin around it."""
    shape, segments, found = shape_of(trial.shape), trial.segments, []
    by_name = {own.name: own.shape for own in shape.species}
    for k, place in enumerate(trial.positions):
        own = shape if trial.species is None else by_name[trial.species[k]]
        if own.persistence < np.inf or own.name in ("discorectangle", "disk"):
            found.append(
                (shapely.MultiLineString(segments.ends[segments.particles == k].tolist()), trial.widths[k] / 2)
            )
            continue
        label = own.named.title if own.named else f"stick(bend={own.bend:g})" if own.bend else own.label
        outline = planar_outline(label, trial.sizes[k], trial.widths[k])
        turned = shapely.affinity.rotate(outline, trial.orientations[k] * own.oriented, (0, 0), use_radians=True)
        found.append((shapely.affinity.translate(turned, *place), 0))
    return found


@pytest.mark.thorough
@pytest.mark.parametrize(
    "label",
    [
        "stick(bend=200, length_cv=0.1)",
        "stick(persistence=0.4)",
        "discorectangle(aspect=12, bend=300, width_cv=0.3)",
        "discorectangle(aspect=4, length_cv=0.5, width_cv=0.4)",
        "rectangle(aspect=3, length_cv=0.3, width_cv=0.5)",
        "cross(size_sigma=0.2)",
        "triangle(order=0.7, director=20)",
        "flat_zoo",
    ],
)
def test_planar_contacts_are_shapelys(label):
    trial = crowd(label)
    particles = planar_particles(trial)

    def gap_of(i, j, shift):
        if trial.species is not None and {trial.species[i], trial.species[j]} == {"flake", "grain"}:
            return 1
        (first, skin), (second, other_skin) = particles[i], particles[j]
        return first.distance(shapely.affinity.translate(second, *shift)) - skin - other_skin

    check_contacts(trial, gap_of)


def least_distances(first, second):
    """Between all segments of two sets, each m × 2 × 3, by trying many points of the first."""
    shares = np.linspace(0, 1, 101)[:, None, None]
    points = (first[:, 0] + shares * (first[:, 1] - first[:, 0]))[:, :, None]
    start, way = second[:, 0], second[:, 1] - second[:, 0]
    along = np.clip(((points - start) * way).sum(axis=-1) / np.maximum((way * way).sum(axis=1), 1e-30), 0, 1)
    return np.linalg.norm(points - start - along[..., None] * way, axis=-1).min(axis=0)


@pytest.mark.thorough
@pytest.mark.parametrize(
    "label",
    [
        "spherocylinder(aspect=8, length_cv=0.1, width_cv=0.4)",
        "spherocylinder(aspect=8, persistence=6)",
        "tetrapod",
        "hybrid",
    ],
)
def test_the_contacts_of_segments_in_space(label):
    trial = crowd(label, 120)
    ends, widths, owners = trial.segments

    def gap_of(i, j, shift):
        radii = (widths[owners == i][:, None] + widths[owners == j]) / 2
        return (least_distances(ends[owners == i], ends[owners == j] + shift) - radii).min()

    check_contacts(trial, gap_of, unclear=4e-4)


def test_a_mixture_of_very_unlike_sizes_is_listed_in_small_cells():
    trial = crowd("dusty")
    assert choose_search(shape_of("dusty"), trial.density).cell_list
    particles = trial.positions, trial.orientations, trial.box
    found = sweep.find_clusters("spherocylinder", *particles, sizes=trial.sizes, widths=trial.widths)
    assert found.contacts.tolist() == sorted(trial.clusters.contacts.tolist())


def test_a_cube_of_vertices_touches_as_the_built_in_one_does():
    trial = crowd("die(size_sigma=0.2)")
    poses, cube = poses_of(trial), shape_of("cube").body

    def gap_of(i, j, shift):
        apart = trial.positions[[j]] + shift - trial.positions[[i]]
        return -1 if touching(cube, 1.0, apart, poses[[i]], poses[[j]])[0] else 1

    check_contacts(trial, gap_of)


def test_unlike_solids_touch_if_they_share_a_point():
    """That is a linear programme for polyhedra, of which the others here are the hulls."""
    zoo = {"species": [{"shape": "pyramid", "share": 0.5}, {"shape": "aligned_cube", "size": 0.7, "share": 0.5}]}
    pyramid = np.array([[0, 0, 0], [1.2, 0, 0], [0, 0.7, 0], [0, 0, 0.5]])
    section = {"shape": "pair", "density": 1.2, "box": 4, "trials": 1, "r_max": 0}
    trial = sweep.snapshot(sweep.compute({"shapes": {"pyramid": {"vertices": pyramid}, "pair": zoo}, "mc": section}))
    turns, cube = (
        Rotation.from_quat(trial.orientations, scalar_first=True),
        list(itertools.product((-0.35, 0.35), repeat=3)),
    )
    corners = [
        place + (turn.apply(pyramid - pyramid.mean(axis=0)) if name == "pyramid" else np.array(cube))
        for place, turn, name in zip(trial.positions, turns, trial.species, strict=True)
    ]
    found = set(map(tuple, trial.clusters.contacts.tolist()))
    assert len(found) > 40
    for i, j in itertools.combinations(range(len(corners)), 2):
        apart = trial.positions[j] - trial.positions[i]
        first, second = corners[i], corners[j] - 4 * np.rint(apart / 4)
        if (first.min(axis=0) > second.max(axis=0)).any() or (second.min(axis=0) > first.max(axis=0)).any():
            assert (i, j) not in found
            continue
        is_first = np.arange(len(first) + len(second)) < len(first)
        equations = np.vstack([np.vstack([first, -second]).T, is_first, ~is_first])
        assert ((i, j) in found) == optimize.linprog(0 * is_first, A_eq=equations, b_eq=[0, 0, 0, 1, 1]).success


def test_spheroids_with_widths_of_their_own_touch_as_users_do():
    trial = crowd("oblate(aspect=4, length_cv=0.2, width_cv=0.4)")
    found = sweep.find_clusters(
        "oblate", trial.positions, trial.orientations, trial.box, sizes=trial.sizes, widths=trial.widths
    )
    assert found.contacts.tolist() == sorted(trial.clusters.contacts.tolist())


@pytest.mark.parametrize("kind", ["discorectangle", "spherocylinder"])
def test_cores_with_widths_of_their_own_never_overlap(kind):
    label = f"{kind}(aspect=3, core=0.7, length_cv=0.3, width_cv=0.25)"
    section = {"shape": label, "density": 0.6 if kind == "discorectangle" else 0.3, "box": 5, "trials": 1, "r_max": 0}
    trial = sweep.snapshot(sweep.compute({"mc": section}))

    def contacts(thickness):
        sizes, widths = trial.sizes + (thickness - 1) * trial.widths, thickness * trial.widths
        return sweep.find_clusters(kind, trial.positions, trial.orientations, 5, sizes=sizes, widths=widths).contacts

    assert contacts(1).tolist() == sorted(trial.clusters.contacts.tolist())
    assert (len(contacts(0.7)), len(contacts(0.73)) > 0) == (0, True)
