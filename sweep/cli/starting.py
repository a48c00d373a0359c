"""The command that writes a first config."""

import re
import shlex
from pathlib import Path
from typing import Annotated

import typer

from sweep.cli.computing import say
from sweep.errors import InputError, suggest
from sweep.inputs.paths import local_path
from sweep.store.files import cannot_write


def _examples() -> dict[str, Path]:
    package = Path(__file__).parents[1]
    folder = package / "examples" if (package / "examples").is_dir() else package.parent / "configs"
    return {path.stem: path for path in [*sorted(folder.glob("*.toml")), *sorted(folder.glob("clusters/*.toml"))]}


def init(
    example: Annotated[str | None, typer.Argument(help="Which example; see --list. [default: quickstart]")] = None,
    output: Annotated[
        str | None, typer.Option("--output", "-o", metavar="FILE", help="Where to write it. [default: EXAMPLE.toml]")
    ] = None,
    list_examples: Annotated[bool, typer.Option("--list", help="List the examples.")] = False,
    fit: Annotated[
        str | None,
        typer.Option(metavar="SHAPE", help="In place of an example: a fit of this shape, from a short pilot."),
    ] = None,
) -> None:
    """Write a commented config or cluster file."""
    examples = _examples()
    if fit is not None:
        if example or list_examples:
            raise InputError("--fit writes a config of its own. Leave out the example or --list; -o names the file.")
        _init_fit(fit, output)
        return
    if list_examples:
        for name, path in examples.items():
            print(f"{name:12}{path.read_text(encoding='utf-8').splitlines()[0].removeprefix('#')}")
        return
    name = (example or "quickstart").lower().removesuffix(".toml")
    if name not in examples:
        raise InputError(f"there is no example '{example}'. {suggest(name, examples)}")
    path = local_path(output or f"{name}.toml")
    if (code := examples[name].with_suffix(".py")).exists() and not path.exists():
        _create_code(path.with_name(code.name), code.read_bytes())
    _create(path, examples[name].read_bytes(), is_cluster=examples[name].parent.name == "clusters")


def _create_code(path: Path, content: bytes) -> None:
    """The Python file that an example names. One that is there already stays as it is."""
    if path.exists():
        say(f"Kept {path}, which the config names.")
    else:
        _write_new(path, content)
        print(f"Wrote {path}.")


def _init_fit(label: str, output: str | None) -> None:
    from sweep.analysis.fit_config import fit_config
    from sweep.shapes.labels import parse_shape

    shape = parse_shape(label)
    name = re.sub(r"[^\w.]+", "-", shape.label).strip("-")
    path = local_path(output or f"{name}.toml")
    if path.exists() or not path.parent.is_dir():  # before the pilot, and not after it
        _create(path, b"")
    stem = path.stem if re.fullmatch(r"\w[\w.-]*", path.stem) and path.suffix == ".toml" else "NAME"
    _create(path, fit_config(shape, stem, say).encode())


def _write_new(path: Path, content: bytes) -> None:
    try:
        path.touch(exist_ok=False)
    except OSError as error:
        raise InputError(f"cannot create {path}: {error.strerror}. Choose another name with -o.") from None
    try:
        path.write_bytes(content)
    except OSError as error:
        path.unlink()
        raise cannot_write(path, error) from None


def _create(path: Path, content: bytes, is_cluster: bool = False) -> None:
    _write_new(path, content)
    written, store = shlex.quote(str(path)), shlex.quote(str(path.with_suffix(".zarr")))
    command = f"CONFIG -o STORE --cluster {written} --dry-run" if is_cluster else f"{written} -o {store}"
    print(f"Wrote {path}. Next:\n  sweep run {command}")
