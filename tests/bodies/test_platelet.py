"""Platelets: their thresholds, their junctions, and users' own."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import assert_agrees, cli, write

import sweep

X, Y, Z = np.eye(3)


@pytest.mark.parametrize(
    ("centre", "normal", "outward"),
    [
        ([1, 0, 0], Z, X),  # rim to rim in one plane
        ([1, 0, 0], Y, X),  # rim to rim, crossed
        ([0.2, 0.1, 0.5], Y, Z),  # a rim on a face
        ([0.3, 0.4, 0], -Z, Z),  # face to face
        ([0.5, 0, 0.2], X, X),  # a rim against a face
    ],
)
def test_platelets_that_just_touch_however_the_pair_is_turned(centre, normal, outward):
    for turn in (Rotation.identity(), *Rotation.from_quat(np.random.default_rng(1).normal(size=(30, 4)))):
        for apart, gap, touches in ((0, 0, True), (1e-6, 0, False), (0.1, 0.1, True), (0.1, 0.099999, False)):
            centres, normals = turn.apply([[0, 0, 0], centre + apart * outward]), turn.apply([Z, normal])
            assert len(sweep.find_clusters("platelet", centres, normals, gap=gap).contacts) == touches


def test_a_row_of_platelets_conducts_as_its_junctions_in_series():
    centres, normals = [[0.3 + 0.7 * k, 1, 1] for k in range(5)], [Z, Y, Z, Y, Z]
    found = sweep.conductance("platelet", centres, normals, [3.4, 2, 2], electrodes="bars(resistance=0.5)")
    assert found.sigma[0, 0] == pytest.approx(3.4 / 4 / (4 + 2 * 0.5))


@pytest.mark.slow
def test_the_threshold():
    """An independent program, which adds platelets one by one, gives 1.8657(9)."""
    found = sweep.compute({"threshold": {"shape": "platelet", "box": [6, 9, 13], "trials": 2000}})["threshold"]
    assert_agrees(found.density_c, found.density_c_err, 1.8657, 0.0009)
    assert found.contacts_c.item() == pytest.approx(np.pi**2 / 8 * found.density_c.item())
    assert found.covered_fraction_c == 0


@pytest.mark.parametrize("shape", ["platelet(order=0.6)", "platelet(size_sigma=0.2)"])
def test_a_snapshot_has_the_clusters_and_the_conductivity_of_its_particles(shape):
    tree = sweep.compute({"conductance": {"shape": shape, "density": 5, "box": 4, "trials": 1}})
    trial = sweep.snapshot(tree)
    given = (shape, trial.positions, trial.orientations, trial.box)
    assert (sweep.find_clusters(*given, sizes=trial.sizes).labels == trial.clusters.labels).all()
    sigma = sweep.conductance(*given, sizes=trial.sizes).sigma
    assert sigma.trace() / 3 == pytest.approx(tree["conductance"].sigma.item(), rel=1e-5)


@pytest.mark.slow
def test_aligned_platelets_conduct_best_in_their_planes_and_a_narrow_box_is_flagged():
    def point(box, trials):
        section = {"shape": "platelet(order=0.9)", "density": 9, "box": box, "trials": trials}
        return sweep.compute({"conductance": section})["conductance"].to_dataset().squeeze()

    small, large = point(2.1, 3000), point(10, 30)
    assert large.sigma_across > 5 * large.sigma_along
    assert "box_too_small" in small.flags.item()
    assert 0.5 < small.box_bias_across / (1 - large.sigma_across / small.sigma_across) < 2


def test_a_file_gives_the_normal_by_its_ellipsoids_short_axis(tmp_path):
    header = "x,y,z,qw,qx,qy,qz,shapex,shapey,shapez,diameter\n"
    table = write(tmp_path / "flakes.csv", header + "0,0,0,1,0,0,0,1,1,0.01,1\n0.8,0,0,1,0,0,0,1,1,0.01,1\n")
    output = cli("clusters", table, "--shape", "platelet", "--json")
    assert '"contacts": 1' in output.out
    assert "the short axis is the body's z" in output.out + output.err
    assert '"contacts": 0' in cli("clusters", table, "--shape", "platelet", "--axis", "x", "--json").out


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sweep.compute({"mc": {"shape": "platelet(order=1)", "density": 1}}), "parallel platelets never"),
        (lambda: sweep.compute({"mc": {"shape": "platelet(core=0.5)", "density": 1}}), "cannot have a core"),
        (lambda: sweep.compute({"cpy": {"shape": "platelet(order=0.5)", "density": 1}}), "no theory for platelet"),
        (lambda: sweep.compute({"conductance": {"shape": "platelet", "density": 4, "wire_resistance": 1}}), "no axis"),
        (lambda: sweep.find_clusters("platelet", [[[0, 0, 0], [1, 0, 0]]]), "end points do not say"),
        (lambda: sweep.find_clusters("platelet", [[0, 0, 0]], [Z], widths=0.1), "takes no widths"),
    ],
)
def test_what_a_platelet_cannot_do_is_refused(call, message):
    with pytest.raises(sweep.InputError, match=message):
        call()
