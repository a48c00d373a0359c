"""Every name that a user's program may rely on, one to a line.

`data/released-names.txt` is the union of this list over all releases. After a release, add its names with
    python tests/public_names.py | LC_ALL=C sort -u -o tests/data/released-names.txt - tests/data/released-names.txt
This file must therefore run against older releases too: what a release lacks simply gives no names.
"""

import contextlib
import dataclasses
import inspect
import json
import tempfile
from pathlib import Path

import numpy as np
import typer
import xarray as xr
from support import cli

import sweep
from sweep.cli import app
from sweep.methods import METHODS

try:
    from sweep.bodies import BODIES
    from sweep.shapes.shape import PARAMETERS
except ImportError:  # a release before 1.6
    from sweep.geometry.shape import KINDS as BODIES
    from sweep.geometry.shape import PARAMETERS

CORE = "discorectangle(aspect=2, core=0.5)"
CPY = {"shape": "stick", "density": {"start": 0.5, "stop": 9, "step": 0.5}, "n_max": 0, "r_max": 4}
FILM = {"density": 8, "box": 4, "trials": 2}
# The default columns depend on what a group holds, so each such case has a store.
STORES = {
    "below": {
        "mc": {"shape": "stick", "density": [1, 2, 3, 4], "box": 40, "trials": 32, "r_max": 4},
        "cpy": CPY,
        "threshold": {"shape": "stick", "box": [4, 8], "trials": 100},
        "nncpt": {"shape": "stick", "density": 1, "r_max": 1},
        "virial": {"shape": "stick", "density": 1, "samples": 2000},
    },
    "critical": {"mc": {"shape": "stick", "density": 5.6372858, "box": [4, 8, 16], "trials": 64, "r_max": 1}},
    "film": {"conductance": FILM | {"shape": "stick"}},
    "aligned": {"conductance": FILM | {"shape": "stick(order=0.3)"}},
    "device": {"conductance": FILM | {"shape": "stick", "electrodes": "bars"}},
    "closure": {"closure": {"shape": "stick", "density": 4, "box": 20, "trials": 2}},
    "cores": {
        "mc": {"shape": CORE, "density": 0.4, "box": 5, "trials": 2, "r_max": 1},
        "threshold": {"shape": "disk(core=0.5)", "box": [6, 9], "trials": 4},
        "cpy": {"shape": "disk(core=0.5)", "density": 0.3, "r_max": 2},
        "nncpt": {"shape": "disk(core=0.5)", "density": 0.3, "r_max": 1},
        "conductance": {"shape": CORE, "density": 0.9, "box": 5, "trials": 2, "tunnelling_length": 0.1},
    },
    "closure of cores": {"closure": {"shape": "disk(core=0.5)", "density": 0.6, "box": 17, "trials": 2}},
}
REPORTS = [
    ("below", "status", "--json"),
    ("below", "fit", "--json"),
    ("below", "fit", "--json", "--law", "anchored"),
    ("below", "fit", "--json", "--all"),
    ("below", "predict", "--density", "2.5", "--json"),
    ("below", "predict", "--density", "2.5", "--format", "csv"),
    ("below", "predict", "--density", "2.5", "--format", "csv", "--var", "P"),
    ("below", "snapshot", "--density", "4", "--json"),
    ("critical", "exponents", "--json"),
    ("film", "snapshot", "--json"),
]


def _arguments(owner, function):
    """Those that may be given by position come with it."""
    for place, (name, parameter) in enumerate(inspect.signature(function).parameters.items()):
        yield f"{owner}({name}=)"
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            yield f"{owner}({place}: {name})"


def _members(name, kind):
    own = [base for base in kind.__mro__ if base.__module__.startswith("sweep")]
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    for member in {*fields, *(key for base in own for key in vars(base))}:
        if not member.startswith("_"):
            yield f"{name}.{member}"
            if inspect.isfunction(method := inspect.getattr_static(kind, member, None)):
                yield from _arguments(f"{name}.{member}", method)


def python_names():
    for name in sweep.__all__:
        yield (full := f"sweep.{name}")
        if inspect.isfunction(value := getattr(sweep, name)) or name == "NNCPT":
            yield from _arguments(full, value)
        if inspect.isclass(value):
            yield from _members(full, value)


def flags():
    for name, command in typer.main.get_command(app).commands.items():
        yield f"command {name}"
        yield from (f"command {name} {flag}" for option in command.params for flag in option.opts if flag[0] == "-")


def config_keys():
    for name, method in METHODS.items():
        yield from (f"config [{name}] {key}" for key in method.section.model_fields)
    yield from (f"shape parameter {name}" for name in PARAMETERS)
    yield from (f"shape {spelling}" for kind in BODIES.values() for spelling in (kind.name, *kind.aliases))


def _json_keys(data, prefix=""):
    if isinstance(data, list):
        for item in data:
            yield from _json_keys(item, prefix)
    elif isinstance(data, dict):
        for key, item in data.items():
            yield prefix + key
            yield from _json_keys(item, f"{prefix}{key}.")


def _columns_or_keys(text):
    return _json_keys(json.loads(text)) if text.startswith(("[", "{")) else text.partition("\n")[0].split(",")


def _printed(title, *arguments):
    if (output := cli(*arguments)).code == 0:
        yield from (f"{title}: {name}" for name in _columns_or_keys(output.out))


def _variables(title, dataset):
    yield from (f"{title}: {name}({', '.join(values.dims)})" for name, values in dataset.variables.items())
    yield from (f"{title}: attribute {name}" for name in dataset.attrs)


def stored_names(folder, run):
    for case, config in STORES.items():
        with contextlib.suppress(sweep.InputError):
            tree = run({"seed": 1, "task_seconds": 1} | config, folder / case)
            yield from _variables(case, tree.to_dataset())
            for group in config:
                yield from _variables(f"{case} {group}", dataset := tree[group].to_dataset())
                selections = [("--sel", "r=0:1")] if "r" in dataset.dims else []
                for options in ((), *selections):
                    for form in ("csv", "json"):
                        words = (group, *options, "--format", form)
                        yield from _printed(f"{case} show {' '.join(words)}", "show", folder / case, *words)
    for case, command, *options in REPORTS:
        yield from _printed(" ".join([case, command, *options]), command, folder / case, *options)


def particle_names(folder):
    random, table = np.random.default_rng(1), folder / "disks.csv"
    rows = np.column_stack([np.repeat([0, 1], 50), random.uniform(0, 8, (100, 2))])
    np.savetxt(table, rows, delimiter=",", header="frame,x,y", comments="")
    command = ("clusters", table, "--shape", "disk", "--size", 1, "--box", 8, "--conductance")
    files = {"--labels": folder / "labels.csv", "--profile": folder / "P.csv", "-o": folder / "frames.nc"}
    yield from _printed("clusters csv", *command, "--format", "csv")
    yield from _printed("clusters json", *command, "--json", *(word for pair in files.items() for word in pair))
    if files["-o"].exists():
        yield from _variables("clusters -o", xr.load_dataset(files.pop("-o")))
        for option, path in files.items():
            yield from (f"clusters {option}: {name}" for name in _columns_or_keys(path.read_text()))


def all_names(folder, run):
    return {*python_names(), *flags(), *config_keys(), *stored_names(folder, run), *particle_names(folder)}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        names = all_names(Path(scratch), lambda config, store: sweep.run(config, store, workers=1, progress=False))
    print("\n".join(sorted(names)))
