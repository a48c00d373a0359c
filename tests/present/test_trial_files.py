"""A snapshot's particles, written to a file, are the same system to `sweep clusters` and to other readers."""

import json
import shlex

import gsd.hoomd
import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation
from support import cli, write

import sweep
from sweep.bodies import BODIES
from sweep.observables.snapshot import poses_of
from sweep.shapes.labels import parse_shape

SUFFIXES = (".csv", ".xyz", ".gsd")
PLAIN = [name if body.width is not None else f"{name}(aspect=3)" for name, body in BODIES.items()]
OTHERS = [
    "stick(size_sigma=0.3, order=0.6)",
    "disk(size_ratio=2, large_fraction=0.2)",
    "disk(core=0.5)",
    "spherocylinder(aspect=4, length_cv=0.2, width_cv=0.2)",
]


def read_back(store, path, *options, also=()):
    """The labels and the row that the advised command gives, and the snapshot's own record."""
    written = cli("snapshot", store, *options, "-o", path, "--json")
    assert written.code == 0, written.err
    (advice,) = [line for line in written.err.splitlines() if line.startswith("  sweep clusters")]
    labels = path.with_name("labels.csv")
    read = cli(*shlex.split(advice)[1:], *also, "--json", "--labels", labels)
    assert read.code == 0, read.err
    assert "warning" not in read.err
    return pd.read_csv(labels)["cluster"].values, json.loads(read.out)[0], json.loads(written.out)


@pytest.mark.slow
@pytest.mark.parametrize("shape", [*PLAIN, *OTHERS])
def test_every_shape_reads_back_to_the_same_clusters(shape, run, tmp_path):
    density = round(0.9 * parse_shape(shape).without_core.density_scale, 3) if "core" not in shape else 0.8
    run({"mc": {"shape": shape, "density": density, "box": 9, "trials": 1, "r_max": 0}}, store := tmp_path / "store")
    trial = sweep.snapshot(store)
    assert 1 < len(trial.clusters.sizes) < len(trial.positions)
    for suffix in SUFFIXES:
        labels, row, _ = read_back(store, tmp_path / f"a trial{suffix}")
        np.testing.assert_array_equal(labels, trial.clusters.labels)
        assert (row["contacts"], row["wraps"]) == (len(trial.clusters.contacts), trial.clusters.wraps.tolist())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "density"), [("stick(persistence=2)", 5), ("discorectangle(aspect=8, bend=120)", 0.45)]
)
def test_curved_wires_read_back_segment_by_segment(shape, density, run, tmp_path):
    run({"mc": {"shape": shape, "density": density, "box": 9, "trials": 1, "r_max": 0}}, store := tmp_path / "store")
    clusters = sweep.snapshot(store).clusters
    assert 1 < len(clusters.sizes) < len(clusters.labels)
    for suffix in SUFFIXES:
        labels, row, _ = read_back(store, tmp_path / f"trial{suffix}")
        np.testing.assert_array_equal(labels, np.repeat(clusters.labels, parse_shape(shape).segment_count))
        assert row["wraps"] == clusters.wraps.tolist()


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_trial_at_the_moment_of_wrapping_still_wraps(study, tmp_path, suffix):
    options = ("--group", "threshold", "--shape", "rectangle(aspect=4)", "--box", 16)
    _, row, record = read_back(study, tmp_path / f"trial{suffix}", *options)
    assert any(record["wraps"])
    assert (row["wraps"], row["clusters"]) == (record["wraps"], record["clusters"])


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("electrodes", ["periodic", "bars(width=3)"])
def test_a_network_reads_back_to_the_same_clusters_and_conductivity(run, tmp_path, suffix, electrodes):
    film = {"shape": "stick", "density": 10, "box": 5, "electrodes": electrodes, "wire_resistance": 2, "trials": 1}
    run({"conductance": film}, store := tmp_path / "store")
    labels, row, record = read_back(store, tmp_path / f"trial{suffix}", also=("--wire-resistance", 2))
    clusters = sweep.snapshot(store).clusters
    np.testing.assert_array_equal(labels, clusters.labels)
    assert row["contacts"] == len(clusters.contacts)
    assert record["sigma"][0][0] > 0
    assert row["sigma_along"][0] == pytest.approx(record["sigma"][0][0], rel=1e-5)


def written(shape, path):
    trial = sweep.snapshot(sweep.compute({"mc": {"shape": shape, "density": 0.2, "box": 6, "trials": 1, "r_max": 0}}))
    sweep.export(trial, path)
    return trial


@pytest.mark.parametrize(
    ("shape", "own_axis", "drawn"),
    [
        ("ellipse(aspect=4)", 0, [0.5, 0.125, 0.005]),
        ("spherocylinder(aspect=3)", 2, [1 / 6, 1 / 6, 2 / 3]),
        ("platelet", 2, [0.5, 0.5, 0.005]),
    ],
)
def test_what_ovito_draws_of_an_xyz_file(tmp_path, shape, own_axis, drawn):
    trial = written(shape, tmp_path / "trial.xyz")
    last_seven = np.loadtxt(tmp_path / "trial.xyz", skiprows=2, usecols=range(-7, 0))
    turned = Rotation.from_quat(last_seven[:, :4]).apply(np.eye(3)[own_axis])
    np.testing.assert_allclose(turned, poses_of(trial)[:, :3], atol=1e-6)
    np.testing.assert_allclose(last_seven[:, 4:], [drawn] * len(turned), atol=1e-6)


@pytest.mark.parametrize("shape", ["stick(size_sigma=0.3)", "discorectangle(aspect=3)", "spherocylinder(aspect=3)"])
def test_the_forms_of_a_gsd_file_reach_the_particles_tips(tmp_path, shape):
    trial = written(shape, tmp_path / "trial.gsd")
    with gsd.hoomd.open(tmp_path / "trial.gsd") as file:
        frame = file[0]
    np.testing.assert_array_equal(frame.log["particles/Cluster"], trial.clusters.labels)
    turns = Rotation.from_quat(frame.particles.orientation, scalar_first=True)
    for k, axis in enumerate(poses_of(trial)[:, :3]):
        form = frame.particles.type_shapes[frame.particles.typeid[k]]
        corners = turns[k].apply([[*vertex, 0][:3] for vertex in form["vertices"]])
        assert (corners @ axis).max() + form["rounding_radius"] == pytest.approx(trial.sizes[k] / 2, rel=0.05)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_only_an_earlier_snapshot_is_replaced(films, tmp_path, suffix):
    theirs, ours = write(tmp_path / f"theirs{suffix}", "x,y\n1,2\n"), tmp_path / f"ours{suffix}"
    refused = cli("snapshot", films, "--density", 2, "-o", ours, "-o", theirs)
    assert (refused.code, theirs.read_text(), ours.exists()) == (2, "x,y\n1,2\n", False)
    assert "not an earlier snapshot" in refused.err
    assert [cli("snapshot", films, "--density", density, "-o", ours).code for density in (2, 4)] == [0, 0]
    assert len(sweep.read_particles(ours)[0].positions) == len(sweep.snapshot(films, density=4).positions)


def test_an_unknown_ending_names_both_kinds_of_file(films, tmp_path):
    output = cli("snapshot", films, "--density", 2, "-o", tmp_path / "trial.vtk")
    assert output.code == 2
    assert all(suffix in output.err for suffix in (".pdf", *SUFFIXES))


def test_cut_drops_only_the_contacts_beyond_the_box(tmp_path):
    pairs = ["1,1,3,3\n1,3,3,1", "3,0.5,7,1.5\n3,0.8,7,0.2", "4,3,7,3\n4.5,2,6.5,4"]  # the last two cross at x = 5.5
    crosses = write(tmp_path / "crosses.csv", "\n".join(["x1,y1,x2,y2", *pairs]))
    command = ("clusters", crosses, "--shape", "stick", "--box", "5,4", "--json")
    whole, cut = (json.loads(cli(*command, "--periodic", "none", *more).out)[0] for more in ((), ("--cut",)))
    assert (whole["contacts"], cut["contacts"], cut["clusters"], cut["least_gap"]) == (3, 2, 4, None)
    refused = cli(*command[:4], "--cut")
    assert refused.code == 2
    assert "--periodic none" in refused.err
