"""Imports run one way, and each layer asks only what is its own business."""

import ast
import re

import pytest
from support import ROOT

from sweep.native.cache import KERNEL_SOURCES

# Each layer may import only those before it.
LAYERS = [
    "version", "errors", "arrays", "references", "recipe", "units", "work", "native", "bodies", "shapes", "inputs",
    "neighbors", "theory", "statistics", "sources", "observables", "grid", "methods", "config", "store", "driver",
    "batch", "analysis", "present", "results", "api", "cli",
]  # fmt: skip
PHYSICS = {"bodies", "shapes", "neighbors", "theory", "sources", "observables"}
# Users' functions get a Snapshot on the workers, and it can still draw itself.
LATE_IMPORTS = {"sweep.present.figures.trials.trial_plot", "sweep.present.summaries.trial_text"}


def nodes(layer):
    files = [*(ROOT / "sweep" / layer).rglob("*.py"), *(ROOT / "sweep").glob(f"{layer}.py")]
    assert files
    for file in files:
        yield from ((file, node) for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))))


def imports(layer):
    for file, node in nodes(layer):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            names = {prefix + alias.name for alias in node.names}
            if file == ROOT / "sweep/observables/snapshot.py":
                names -= {*LATE_IMPORTS, "matplotlib.figure.Figure"}
            yield from (name.split(".") for name in names)


@pytest.mark.parametrize("layer", LAYERS)
def test_layers(layer):
    own = {name[1] for name in imports(layer) if name[0] == "sweep"}
    foreign = {name[0] for name in imports(layer)}
    assert own <= set(LAYERS[: LAYERS.index(layer) + 1])
    if layer in (*PHYSICS, "statistics", "grid", "methods"):
        assert not foreign & {"dask", "distributed", "zarr", "xarray", "typer", "matplotlib"}
        assert "references" not in own
    if layer in ("store", "driver", "batch"):
        assert not own & PHYSICS
    if layer == "observables":
        assert "sources" not in own


def test_every_folder_is_a_layer():
    found = {path.stem for path in (ROOT / "sweep").iterdir() if not path.name.startswith("_")}
    assert found - {"py"} == set(LAYERS)


@pytest.mark.parametrize("layer", ["methods", "grid", "analysis", "present", "results", "api", "cli"])
def test_nothing_chooses_its_path_by_whether_a_shape_has_a_core(layer):
    for file, node in nodes(layer):
        conditions = [node.test] if isinstance(node, ast.If | ast.IfExp | ast.While) else getattr(node, "ifs", [])
        if isinstance(node, ast.BoolOp) or (isinstance(node, ast.Call) and ast.unparse(node.func) in ("bool", "any")):
            conditions = [node]
        assert not any(re.search(r"\.core\b|'core'", ast.unparse(own)) for own in conditions), f"{file}:{node.lineno}"


def test_the_kernel_cache_is_named_after_every_kernels_source():
    with_kernels = {layer for layer in LAYERS if ["sweep", "native", "compile", "kernel"] in imports(layer)}
    assert with_kernels
    assert with_kernels | {"recipe"} <= set(KERNEL_SOURCES)
