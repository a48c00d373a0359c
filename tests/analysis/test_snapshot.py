import json

import networkx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import cli

import sweep
from sweep.observables.backbone import find_backbone


def assert_equals_networkx(backbone, graph):
    start, end = backbone.ends
    blocks = [frozenset(block) for block in networkx.biconnected_components(graph)]
    tree = networkx.Graph((block, particle) for block in blocks for particle in block)
    expected = networkx.shortest_path(tree, start, end)[1::2]
    assert [set(component.particles.tolist()) for component in backbone.components] == expected
    assert [part.loops for part in backbone.components] == [
        len(networkx.cycle_basis(graph.subgraph(block))) for block in expected
    ]


@given(st.integers(0, 2**32), st.integers(7, 15))
def test_the_backbone_is_the_union_of_all_simple_paths(seed, edges):
    graph = networkx.gnm_random_graph(10, edges, seed=seed)
    start, *_, end = max(networkx.connected_components(graph), key=len)
    backbone = find_backbone(np.array(graph.edges), 10, start, end)
    assert set(backbone.particles.tolist()) == {
        node for path in networkx.all_simple_paths(graph, start, end) for node in path
    }
    assert_equals_networkx(backbone, graph)


def test_a_simulated_backbone_equals_networkx(study):
    trial = sweep.snapshot(study, "stick", density=5, trial=3)
    graph = networkx.Graph(trial.clusters.contacts.tolist())
    assert set(trial.largest_cluster.tolist()) == max(networkx.connected_components(graph), key=len)
    backbone = trial.backbone()
    assert max(component.loops for component in backbone.components) > 10
    assert_equals_networkx(backbone, graph)
    outsider = np.flatnonzero(trial.clusters.labels != trial.clusters.labels[backbone.ends[0]])[0]
    with pytest.raises(sweep.InputError, match="different clusters"):
        trial.backbone((backbone.ends[0], outsider))


@pytest.mark.parametrize(
    ("shape", "density"), [("ellipse(aspect=3, size_sigma=0.2)", 0.6), ("spherocylinder(aspect=5)", 0.1)]
)
def test_snapshots_are_the_stored_trials(shape, density):
    results = sweep.compute({"seed": 7, "mc": {"shape": shape, "density": density, "box": 6, "trials": 3, "r_max": 0}})
    trials = [sweep.snapshot(results, trial=trial) for trial in range(3)]
    clusters = [sweep.find_clusters(shape, t.positions, t.orientations, box=t.box, sizes=t.sizes) for t in trials]
    sizes = np.concatenate([found.sizes for found in clusters])
    assert results["mc"]["S"].item() == np.sum(sizes**2) / np.sum(sizes)
    assert len(trials[0].plot().axes) == 2


def test_a_threshold_trial_is_drawn_as_it_first_wraps(study):
    trial = sweep.snapshot(study, "stick", box=16, group="threshold", trial=5)
    assert trial.clusters.wraps.any()
    assert trial.density == len(trial.positions) / 16**2


def test_the_command(study, tmp_path):
    output = cli("snapshot", study, "--shape", "stick", "--density", 5.5, "--json", "-o", tmp_path / "trial.pdf")
    record = json.loads(output.out)
    assert record["backbone_particles"] == 1 + sum(component["size"] - 1 for component in record["components"])
    assert (tmp_path / "trial.pdf").read_bytes().startswith(b"%PDF")
    refused = cli("snapshot", study, "--shape", "stick")
    assert refused.code == 2
    assert "--density" in refused.err or "--box" in refused.err
