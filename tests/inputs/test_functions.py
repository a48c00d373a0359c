"""A user's function is found, and its source made to stand alone, without running it."""

import functools
import math
import tomllib
from pathlib import Path

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components
from support import write

import sweep
from sweep.config import load_config
from sweep.inputs.config_files import ConfigFiles
from sweep.inputs.function_source import standalone_source

POINT = {"shape": "stick", "density": 2, "box": 4, "trials": 2}
EDGES = np.array([0.5, math.inf])


def alone(function):
    scope = {}
    exec(standalone_source(function), scope)
    return scope[function.__name__]


def doubled(x):
    return 2 * x if x < 100 else doubled(x - 100)


@numba.njit
def compiled(x):
    return x + 1


def test_a_function_takes_along_what_it_names():
    offset, options = np.float32(0.25), {"scale": (1, 2), "kinds": {"b", "a"}}

    def mine(x: "sweep.Snapshot", power=offset) -> np.ndarray:
        """With a docstring."""
        parts = [connected_components(np.eye(k))[0] for k in options["scale"]]
        return compiled(doubled(x)) + np.sum(parts) + (EDGES[1] > x) + offset**power + len(options["kinds"])

    assert alone(mine)(3) == mine(3)


def test_a_default_keeps_the_value_that_it_had():
    functions = []
    for k in (1, 2):

        def power(x, k=k):
            return x**k

        functions.append(power)
    assert [alone(function)(3) for function in functions] == [3, 9]


def test_a_changed_constant_is_a_changed_function(run, tmp_path):
    def counter(least):
        def large(snapshot):
            return np.sum(snapshot.clusters.sizes >= least)

        return {"observe": POINT | {"function": large}}

    run(counter(2), tmp_path)
    assert run(counter(2), tmp_path)["observe"].trials.item() == 2
    with pytest.raises(sweep.InputError, match="cannot be mixed"):
        run(counter(3), tmp_path)


GENERATOR = np.random.default_rng(1)


def with_state(snapshot):
    return GENERATOR.random()


def without_source():
    scope = {}
    exec(compile("def typed(snapshot): return 1", "<typed>", "exec"), scope)
    return scope["typed"]


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda snapshot: 1, "a lambda is not a plain function"),
        (functools.partial(doubled), "a partial is not"),
        (with_state, "uses 'GENERATOR', a Generator, which has no source"),
        (without_source(), "has not kept the source of typed"),
        (3, "cannot read 3"),
        ("mine.py", "cannot read 'mine.py'"),
        ("absent.py:f", "no file or module 'absent.py'"),
        ("no.such.module:f", "no file or module 'no.such.module'"),
        ("mine.py:degres", "Did you mean 'degrees'"),
        ("mine.py:sqrt", "defines no function 'sqrt'"),
        ("broken.py:f", "broken.py, line 2 is not valid Python"),
        ("needy.py:f", "imports mine.py, but only needy.py goes"),
    ],
)
def test_what_cannot_travel_is_refused_at_once(function, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "mine.py", "from math import sqrt\ndef degrees(snapshot): return 1")
    write(tmp_path / "broken.py", "x = 1\ndef f(:")
    write(tmp_path / "needy.py", "import mine\ndef f(snapshot): return 1")
    with pytest.raises(sweep.InputError, match=message):
        load_config({"observe": POINT | {"function": function}})


def test_a_module_is_found_without_running_its_package(tmp_path, monkeypatch):
    (package := tmp_path / "own_package").mkdir()
    write(package / "__init__.py", "raise SystemExit")
    write(package / "measures.py", "def count(snapshot):\n    return len(snapshot.positions)")
    monkeypatch.syspath_prepend(tmp_path)
    found = sweep.compute({"observe": POINT | {"function": "own_package.measures:count"}})["observe"]
    assert found["count"].item() > 10


@given(st.text())
def test_any_text_survives_its_copy_in_a_config(text):
    files, name = ConfigFiles(Path()), 'a "b"\\c.py'
    files.text(name, lambda: text)
    assert tomllib.loads(files.as_toml())["file"] == [{"name": name, "text": text}]
