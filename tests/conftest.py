import gc

import matplotlib
import pytest
from distributed import Client, LocalCluster
from hypothesis import settings
from support import ROOT

import sweep

gc.set_threshold(100_000)  # as the command does; numba would spend a tenth of its time on collections
matplotlib.use("agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def client():
    """Two threads in this process: a real scheduler without the start-up time."""
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with (
        LocalCluster(n_workers=1, threads_per_worker=2, processes=False, protocol="tcp://", **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def run(client):
    return lambda config, store, **options: sweep.run(config, store, client, progress=False, **options)


@pytest.fixture(scope="session")
def study(client, tmp_path_factory):
    """A store with every method, good enough for a fit. Tests only read it."""
    config = {
        "mc": [
            {"shape": "stick", "density": [1, 2, 2.5, 3, 4, 4.5, 5], "box": 100, "trials": 96},
            {"shape": "stick", "density": [5.5, 6], "box": 16, "trials": 32},
            {"shape": "disk", "density": [0.3, 0.5, 0.7, 0.8, 0.9], "box": 100, "trials": 96},
        ],
        "cpy": [
            {"shape": "stick", "density": {"start": 0.5, "stop": 12, "step": 0.5}, "n_max": [0, 4]},
            {"shape": "disk", "density": {"start": 0.2, "stop": 2.4, "step": 0.2}, "n_max": 0},
        ],
        "threshold": {"shape": ["stick", "rectangle(aspect=2)", "rectangle(aspect=4)"], "box": [8, 16], "trials": 2000},
        "nncpt": {"shape": "stick", "density": [1, 3, 5]},
        "virial": {"shape": "stick", "samples": 1e6},
    }
    store = tmp_path_factory.mktemp("study") / "study.zarr"
    sweep.run(config, store, client, progress=False)
    return store


@pytest.fixture(scope="session")
def quickstart(client, tmp_path_factory):
    """The store that the manual's examples read."""
    store = tmp_path_factory.mktemp("quickstart") / "quickstart.zarr"
    sweep.run(ROOT / "configs/quickstart.toml", store, client, progress=False)
    return store


@pytest.fixture(scope="session")
def films(client, tmp_path_factory):
    """A sparse conductance group, with a family of shapes and some flagged points. Tests only read it."""
    sticks = {"kind": "stick", "order": [0, 0.3, 0.6]}
    config = {
        "conductance": [
            {"shape": sticks, "density": [7, 10, 14], "box": 8, "junction_resistance": [1, 10], "trials": 32},
            {"shape": "stick", "density": [0.5, 10, 20], "box": 4, "electrodes": "bars", "trials": 32},
        ],
        "mc": {"shape": "stick", "density": [2, 4, 12], "box": 24, "trials": 40, "r_max": 3},
    }
    store = tmp_path_factory.mktemp("films") / "films.zarr"
    sweep.run(config, store, client, progress=False)
    return store
