"""Every observable works on every source, and gives what brute force does on the same samples."""

import math

import numpy as np
import pytest
from scipy import sparse
from support import write

import sweep
from sweep.inputs.functions import UserFunction
from sweep.inputs.particle_files.given import Given
from sweep.methods.simulation import measure_trials
from sweep.observables.circuit.experiment import Experiment
from sweep.observables.circuit.observable import Conductivity
from sweep.observables.closure.observable import MeasuredClosure, NeighborBins
from sweep.observables.clusters.observable import ClusterStatistics
from sweep.observables.clusters.pairs import PairBins
from sweep.observables.user import UserObservable
from sweep.shapes.labels import parse_shape
from sweep.sources import placement_of
from sweep.sources.base import Draw
from sweep.sources.frames import Frames

BOX, DENSITY, TRIALS = 9.0, 1.25, range(2)


def frames_source(folder):
    frames = []
    for trial in TRIALS:
        centres = np.random.default_rng(trial).uniform(-BOX, BOX, (round(DENSITY * BOX**2 * 4 / math.pi), 2))
        rows = [f"{x},{y},{'AB'[k % 2]}" for k, (x, y) in enumerate(centres)]
        frames.append(sweep.read_particles(write(folder / f"{trial}.csv", "\n".join(["x,y,type", *rows])))[0])
    return Frames(frames, Given("disk", None, box=BOX, sizes=1, origin=[-3, 2]), gap=0)


@pytest.fixture(
    params=[
        "disk",
        "disk(core=0.4)",
        *(f"disk(core=0.4, placement={word})" for word in ("independent", "sequential")),
        "frames",
    ]
)
def source(request, tmp_path):
    if request.param == "frames":
        return frames_source(tmp_path)
    return placement_of(parse_shape(request.param)).source(Draw("conductance", DENSITY, (BOX, BOX)), seed=1)


def by_brute_force(source):
    """For each sample: the vectors between all centres, who touches whom, and the clusters."""
    for trial in TRIALS:
        for sample in source.samples(trial):
            centres = sample.system.positions[:, :2]
            apart = (centres - centres[:, None] + BOX / 2) % BOX - BOX / 2
            touches = (np.linalg.norm(apart, axis=2) <= 1) & ~np.eye(len(centres), dtype=bool)
            yield apart, touches, sparse.csgraph.connected_components(touches)[1]


def estimate(source, observable):
    return observable.estimate(measure_trials(source, observable, TRIALS)).values


def test_cluster_statistics(source):
    found = estimate(source, ClusterStatistics(source.ensemble, PairBins(4, 0.5, 1)))
    sizes = np.concatenate([np.bincount(labels) for *_, labels in by_brute_force(source)])
    contacts = sum(touches.sum() for _, touches, _ in by_brute_force(source))
    assert (found["S"].value, found["contacts"].value) == pytest.approx(
        np.array([sizes @ sizes, contacts]) / sizes.sum()
    )
    assert found["P_in_box"].value[:2].tolist() == [1, 1]


def test_the_closure(source):
    observable = MeasuredClosure(source.ensemble, (1.5, 3.0), NeighborBins(0.5, 0, np.array([0, 0.5, 1])))
    around_neighbors = around_any = 0
    for apart, touches, labels in by_brute_force(source):
        distances = np.linalg.norm(apart, axis=2)
        members = ((distances > 1.5) & (distances < 3) & (labels == labels[:, None])).sum(axis=1)
        nearest = np.where(touches, distances, np.inf).argmin(axis=1)
        around_neighbors += members[nearest][touches.any(axis=1)].sum()
        around_any += members.sum()
    assert estimate(source, observable)["K"].value == pytest.approx(around_neighbors / around_any)


def test_the_conductivity(source):
    labels = {"electrodes": "periodic", "box": BOX, "density": DENSITY, "shape": source.ensemble.shape.label}
    experiment = Experiment.of(labels | {"junction_resistance": 1, "wire_resistance": 0, "tunnelling_length": 0})
    sigmas = []
    for apart, touches, _ in by_brute_force(source):
        laplacian, drive = np.diag(touches.sum(axis=1)) - touches, (touches[..., None] * apart).sum(axis=1)
        relaxed = np.trace(drive.T @ np.linalg.pinv(laplacian, rcond=1e-12) @ drive)
        sigmas.append(((touches[..., None] * apart**2).sum() / 2 - relaxed) / 2 / BOX**2)
    assert np.mean(sigmas) > 0.01
    found = estimate(source, Conductivity(source.ensemble, experiment, 4))
    assert found["sigma"].value == pytest.approx(np.mean(sigmas), rel=1e-5)


def test_a_users_function(source):
    function = UserFunction("links", "links.py", "def links(snapshot):\n    return snapshot.graph.sum()")
    found = estimate(source, UserObservable(source.ensemble, function.definition, ()))
    assert found["links"].value == pytest.approx(np.mean([touches.sum() for _, touches, _ in by_brute_force(source)]))


def test_a_frames_types_are_its_species(tmp_path):
    assert frames_source(tmp_path).system(0).species[:3].tolist() == ["A", "B", "A"]
