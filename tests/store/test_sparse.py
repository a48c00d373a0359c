"""Grids that are mostly empty: memory follows the results, and the arrays are those of the full grid."""

import multiprocessing
import pickle
import tracemalloc
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
import xarray as xr
import zarr
from hypothesis import given
from hypothesis import strategies as st
from support import assert_same_results, cli, finish, started, write

import sweep
from sweep.grid.scattered import Scattered
from sweep.store import chunks, export, lazy


def own_densities(shapes, each, **more):
    sections = [
        {"shape": f"rectangle(aspect={2 + k})", "density": [0.1 + 0.01 * (k + shapes * j) for j in range(each)]}
        for k in range(shapes)
    ]
    return {"mc": [section | {"box": 8, "trials": 3, **more} for section in sections]}


@given(st.data())
def test_any_selection_matches_the_dense_array(data):
    grid = tuple(data.draw(st.lists(st.integers(1, 3), min_size=1, max_size=7)))
    inner = tuple(data.draw(st.lists(st.integers(1, 4), max_size=2)))
    cells = data.draw(st.lists(st.tuples(*(st.integers(0, n - 1) for n in grid)), min_size=1, unique=True))
    dense, values = np.full(grid + inner, np.nan), []
    for number, cell in enumerate(cells):
        size = [data.draw(st.integers(0, n)) for n in inner]
        values.append(100.0 * number + np.arange(np.prod(size)).reshape(size))
        dense[(*cell, *map(slice, size))] = values[-1]
    scattered = Scattered(dense.shape, dense.dtype, np.nan, np.array(cells), values if inner else np.array(values))
    dims = [f"d{axis}" for axis in range(dense.ndim)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lazy, "LOADED_BYTES", 0)
        unread = lazy.dataset({"a": (dims, lazy.Unread(dense.shape, dense.dtype, scattered.read), {})}, {}, {})["a"]
    key = {
        dim: data.draw(st.integers(-n, n - 1) | st.slices(n) | st.lists(st.integers(0, n - 1), min_size=1, max_size=3))
        for dim, n in zip(dims, dense.shape, strict=True)
    }
    expected = xr.DataArray(dense, dims=dims).isel(key)
    if expected.size:
        np.testing.assert_array_equal(unread.isel(key), expected)
    chunk, rebuilt = chunks.block_shape(dense.shape, data.draw(st.integers(4, 400))), np.full(dense.shape, np.nan)
    for block in chunks.occupied(scattered, chunk):
        region = chunks.region(block, chunk, dense.shape)
        rebuilt[region] = scattered.read(region)
    np.testing.assert_array_equal(rebuilt, dense)


@pytest.mark.slow
def test_chunks_and_laziness_change_no_value(run, tmp_path, monkeypatch):
    config, store = own_densities(3, 2, r_max=1), tmp_path / "store"
    expected = sweep.compute(config)
    monkeypatch.setattr(lazy, "LOADED_BYTES", 0)
    monkeypatch.setattr(export, "_LARGE", 5)
    monkeypatch.setattr(export, "_NETCDF_CHUNK", 256)
    monkeypatch.setattr(export, "_ZARR_CHUNK", 1024)
    monkeypatch.setattr(chunks, "chunk_shape", lambda values: (1, 1, 2, *values.shape[3:])[: len(values.shape)])
    run({"mc": config["mc"][:1]}, store)
    assert_same_results(run(config, store), expected)
    assert len(list((store / "mc/status").glob("c.*"))) == 6 < 9
    plain = [xr.open_zarr(store, group="mc")]
    for name in ("export.nc", "export.zip"):
        sweep.export(store, tmp_path / name)
        assert_same_results(sweep.open(tmp_path / name), expected)
    plain.append(xr.open_dataset(tmp_path / "export.nc", group="mc"))
    plain.append(xr.open_zarr(zarr.storage.ZipStore(tmp_path / "export.zip"), group="mc"))
    for dataset in plain:
        for name, variable in expected["mc"].to_dataset().variables.items():
            assert (dataset[name].dims, dataset[name].attrs) == (variable.dims, variable.attrs)
            np.testing.assert_array_equal(dataset[name].values.astype(variable.dtype), variable.values)
            assert variable.dtype == object or dataset[name].dtype == variable.dtype
    with started("show", tmp_path / "export.nc", "mc") as process:
        assert finish(process).code == 0, "no crash at exit"
    opened = pickle.loads(pickle.dumps(sweep.open(store)))
    assert_same_results(opened, expected)
    (changed := sweep.open(store)["mc"]["S"])[0] = 7
    assert (changed[0] == 7).all()


def traced_peak(store, copy):
    merge = sweep.merge  # its imports are not what is measured
    tracemalloc.start()
    merge([store], copy)
    assert cli("show", store, "mc", "--var", "P", "--sel", "r=1.001").code == 0
    return tracemalloc.get_traced_memory()[1]


@pytest.mark.slow
def test_memory_follows_the_results(run, tmp_path):
    """Traced are Python's and NumPy's own allocations. `scripts/benchmark memory` measures whole commands."""
    config, store = own_densities(24, 2, r_step=0.002, r_max=2), tmp_path / "store"
    dense = run(config, store)["mc"].to_dataset().nbytes
    assert dense > 600e6
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:  # away from other tests' threads
        peak = fresh.submit(traced_peak, store, tmp_path / "copy").result()
    assert peak < dense / 3


def test_the_drivers_memory_is_stated_and_checked(tmp_path):
    config = write(
        tmp_path / "a.toml", '[mc]\nshape = "stick"\ndensity = { start = 1, stop = 2, step = 1e-4 }\nbox = 50'
    )
    cluster = write(tmp_path / "cluster.toml", 'kind = "slurm"\ncores = 4\nmemory = "8GB"\n[driver]\nmemory = "2GB"')
    assert "The driver needs about 3." in cli("run", config, "-o", tmp_path / "store", "--dry-run").out
    output = cli("submit", config, "-o", tmp_path / "store", "--cluster", cluster, "--dry-run")
    assert (output.code, "Raise memory under [driver]" in output.err) == (2, True)
