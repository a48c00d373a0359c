"""A file of ellipsoids of revolution needs no options."""

import json

import gsd.hoomd
import numpy as np
import pytest
from scipy import optimize
from scipy.spatial.transform import Rotation
from support import cli, write

import sweep
from sweep.errors import InputError

BOX, COUNT = 9.0, 60
KINDS = {"needle": (3, 1, 1), "lens": (2, 0.5, 2), "upright": (0.8, 0.8, 2), "ball": (1.5, 1.5, 1.5)}  # diameters


def scattered(names):
    random = np.random.default_rng(1)
    types = np.arange(COUNT) % len(names)
    turns = Rotation.from_quat(random.normal(size=(COUNT, 4)))
    return random.uniform(0, BOX, (COUNT, 3)), turns, types, np.array([KINDS[name] for name in names], float)[types]


def contacts_by_brute_force(centres, turns, diameters):
    """The largest value of Perram and Wertheim's function, from whole matrices."""
    matrices = turns.as_matrix() * diameters[:, None] ** 2 / 4 @ turns.inv().as_matrix()
    found = []
    for i, j in zip(*np.triu_indices(COUNT, 1), strict=True):
        d = (centres[j] - centres[i] + BOX / 2) % BOX - BOX / 2

        def negative(t, d=d, a=matrices[i], b=matrices[j]):
            return -t * (1 - t) * d @ np.linalg.solve((1 - t) * a + t * b, d)

        if d @ d < 9 and optimize.minimize_scalar(negative, bounds=(0, 1)).fun > -1:
            found.append([i, j])
    assert len(found) > 20
    return found


def rows_of(*columns):
    return "\n".join(" ".join(f"{value:.12g}" for value in row) for row in np.column_stack(columns)) + "\n"


def as_dump(path, centres, turns, types, diameters, names="shapex shapey shapez"):
    head = f"ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n{COUNT}\nITEM: BOX BOUNDS pp pp pp\n" + f"0 {BOX}\n" * 3
    rows = rows_of(np.arange(COUNT) + 1, types + 1, centres, turns.as_quat(scalar_first=True), diameters)
    write(path, f"{head}ITEM: ATOMS id type x y z quatw quati quatj quatk {names}\n{rows}")


def as_computed_dump(path, *particles):
    as_dump(path, *particles, names="c_shape[1] c_shape[2] c_shape[3]")


def as_ovitos_dump(path, centres, turns, types, diameters):
    as_dump(path, centres, turns, types, diameters / 2, "AsphericalShapeX AsphericalShapeY AsphericalShapeZ")


def as_data(path, centres, turns, types, diameters):
    ids, ones = np.arange(COUNT) + 1, np.ones(COUNT)
    head = f"title\n\n{COUNT} atoms\n{COUNT} ellipsoids\n" + "".join(f"0 {BOX} {way}lo {way}hi\n" for way in "xyz")
    forms = rows_of(ids, diameters, turns.as_quat(scalar_first=True))
    write(path, f"{head}\nAtoms # ellipsoid\n\n{rows_of(ids, types + 1, ones, ones, centres)}\nEllipsoids\n\n{forms}")


def as_gsd(path, centres, turns, types, diameters):
    frame = gsd.hoomd.Frame()
    frame.configuration.box, particles = [BOX, BOX, BOX, 0, 0, 0], frame.particles
    particles.N, particles.position, particles.typeid = COUNT, centres - BOX / 2, types
    particles.orientation, particles.types = turns.as_quat(scalar_first=True), list("ABCD"[: types.max() + 1])
    particles.type_shapes = [
        {"type": "Sphere", "diameter": 2 * a} if a == b == c else {"type": "Ellipsoid", "a": a, "b": b, "c": c}
        for a, b, c in diameters[: types.max() + 1] / 2
    ]
    with gsd.hoomd.open(path, "w") as file:
        file.append(frame)


@pytest.mark.parametrize("writer", [as_dump, as_computed_dump, as_ovitos_dump, as_data, as_gsd])
@pytest.mark.parametrize("names", [["needle"], ["lens", "ball"], list(KINDS)], ids="-".join)
def test_they_touch_as_brute_force_says(tmp_path, writer, names):
    centres, turns, _, diameters = particles = scattered(names)
    writer(path := tmp_path / "particles", *particles)
    expected = contacts_by_brute_force(centres, turns, diameters)
    assert sweep.find_clusters("spheroid", sweep.read_particles(path)[0]).contacts.tolist() == expected
    output = cli("clusters", path, "--json", "--conductance")
    assert "warning" not in output.err
    (row,) = json.loads(output.out)
    assert row["contacts"] == len(expected)
    assert row["density"] == pytest.approx(np.pi / 6 * diameters.prod(axis=1).sum() / BOX**3, rel=1e-6)


@pytest.mark.parametrize(
    ("diameters", "shape", "cause"),
    [
        ((3, 2, 1), "prolate", "three different diameters (3, 2, 1)"),
        ((3, 1, 1), "oblate", "are not oblate"),
        ((0, 0, 0), "spheroid", "have no ellipsoid"),
        ((3, 1, 1), "prolate(aspect=2)", "add --size"),
    ],
)
def test_what_is_refused(tmp_path, diameters, shape, cause):
    as_dump(path := tmp_path / "dump", *scattered(["needle"])[:3], np.tile(diameters, (COUNT, 1)))
    output = cli("clusters", path, "--shape", shape)
    assert (output.code, cause in output.err) == (2, True)


@pytest.mark.parametrize("label", ["stick(bend=90)", "stick(persistence=1)", "ellipse(aspect=2, width_cv=0.2)"])
def test_a_label_that_leaves_each_particles_form_open_is_refused(label):
    with pytest.raises(InputError, match=r"polyline|sizes and widths"):
        sweep.find_clusters(label, [[0, 0], [1, 0]], [0, 1], sizes=1)
