"""Imports run one way."""

import ast

import pytest
from support import ROOT

import sweep
from sweep.native.cache import KERNEL_SOURCES

# Each layer may import only those before it.
LAYERS = [
    "version", "errors", "arrays", "references", "work", "native", "geometry", "inputs", "contacts", "measure",
    "montecarlo", "theory", "grid", "methods", "config", "store", "driver", "batch", "analysis", "present",
    "results", "api", "cli",
]  # fmt: skip
PHYSICS = {"geometry", "contacts", "measure", "montecarlo", "theory"}


def imports(layer):
    files = [*(ROOT / "sweep" / layer).rglob("*.py"), *(ROOT / "sweep").glob(f"{layer}.py")]
    assert files
    for node in (node for file in files for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            yield from ((prefix + alias.name).split(".") for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_layers(layer):
    own = {name[1] for name in imports(layer) if name[0] == "sweep"}
    foreign = {name[0] for name in imports(layer)}
    assert own <= set(LAYERS[: LAYERS.index(layer) + 1])
    if layer in (*PHYSICS, "grid", "methods"):
        assert not foreign & {"dask", "distributed", "zarr", "xarray", "typer", "matplotlib"}
        assert "references" not in own
    if layer in ("store", "driver", "batch"):
        assert not own & PHYSICS


def test_the_kernel_cache_is_named_after_every_kernels_source():
    with_kernels = {layer for layer in LAYERS if ["sweep", "native", "compile", "kernel"] in imports(layer)}
    assert with_kernels
    assert with_kernels <= set(KERNEL_SOURCES)


def test_every_public_name_resolves_and_is_documented():
    manual = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    for name in sweep.__all__:
        assert getattr(sweep, name).__doc__
        assert f"sweep.{name}" in manual
