"""Find the source of a user's function, without running any of it."""

import ast
import importlib.machinery
import importlib.util
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sweep.errors import InputError, suggest
from sweep.inputs.config_files import MOST_BYTES, ConfigFiles
from sweep.inputs.function_source import standalone_source
from sweep.inputs.paths import local_path
from sweep.inputs.text import decode_text, read_bytes
from sweep.work import Definition

_EXAMPLES = '"mine.py:degrees" for a file beside the config, or "package.module:degrees"'


@dataclass(frozen=True)
class UserFunction:
    """All that a worker needs to run it."""

    name: str
    origin: str
    """The file, as the config names it; or the module."""
    text: str
    """Of that whole file."""

    @property
    def reference(self) -> str:
        return f"{self.origin}:{self.name}"

    @property
    def is_assembled(self) -> bool:
        """Whether the text was put together from a function in memory, so that its line numbers are not the user's."""
        return self.origin.startswith("<")

    @property
    def definition(self) -> Definition:
        """The file's name, its line endings and blank lines at its end play no part."""
        return Definition.of(self.name, self.text.rstrip(), self)


def find_function(given: Any, files: ConfigFiles) -> UserFunction:
    """From a config's value: a reference, or in Python the function itself."""
    if callable(given):
        text = standalone_source(given)
        origin = f"<{given.__name__}>"
        if files.text(origin, lambda: text) != text:
            raise InputError(f"two different functions are called {given.__name__}. A store holds only one.")
        return UserFunction(given.__name__, origin, text)
    origin, _, name = (part.strip() for part in str(given).rpartition(":"))
    if not isinstance(given, str) or not origin or not name.removesuffix("()").isidentifier():
        raise InputError(f"cannot read {given!r}. Write {_EXAMPLES}.")
    found = files.text(origin, lambda: _installed(origin) if (text := _beside(origin, files)) is None else text)
    if found is None:
        place = f"in {files.folder}" if files.folder else "in the stored config"
        raise InputError(f"there is no file or module '{origin}' {place}. Write {_EXAMPLES}.")
    files.check_no_rival(origin, lambda: _beside(origin, files))
    function = UserFunction(name.removesuffix("()"), origin, found)
    _check(function, files)
    return function


def _is_file(origin: str) -> bool:
    return origin.lower().endswith(".py") or not all(part.isidentifier() for part in origin.split("."))


def _path_of(origin: str, folder: Path) -> Path:
    return folder / local_path(origin if _is_file(origin) else f"{origin.replace('.', '/')}.py")


def _beside(origin: str, files: ConfigFiles) -> str | None:
    assert files.folder is not None
    return _read(_path_of(origin, files.folder))


def _installed(origin: str) -> str | None:
    """It goes down the packages by hand, as `importlib.util.find_spec` would run each parent."""
    if _is_file(origin):
        return None
    top, *inner = origin.split(".")
    try:
        spec = importlib.util.find_spec(top)
    except ValueError:  # a module that was made in memory
        return None
    for name in inner:
        spec = spec and importlib.machinery.PathFinder.find_spec(name, list(spec.submodule_search_locations or ()))
    return _read(Path(spec.origin)) if spec and spec.origin and spec.origin.endswith(".py") else None


def _read(path: Path) -> str | None:
    if not path.is_file():
        return None
    if path.stat().st_size > MOST_BYTES:
        raise InputError(
            f"{path} has over {MOST_BYTES:,} bytes, and goes with every task. Give the function its own file."
        )
    content = read_bytes(path)
    try:
        return importlib.util.decode_source(content)
    except (SyntaxError, UnicodeError):
        text, is_certain = decode_text(path, content)
    if not is_certain:
        raise InputError(f"{path} is not UTF-8, so its special characters are ambiguous. Save it as UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _check(function: UserFunction, files: ConfigFiles) -> None:
    origin = function.origin
    try:
        with warnings.catch_warnings(action="ignore"):
            module = ast.parse(function.text, origin)
    except (SyntaxError, ValueError) as error:
        line = f", line {error.lineno}" if isinstance(error, SyntaxError) and error.lineno else ""
        raise InputError(f"{origin}{line} is not valid Python: {getattr(error, 'msg', error)}. Mend it.") from None
    defined = [node.name for node in module.body if isinstance(node, ast.FunctionDef)]
    assigned = [ast.unparse(target) for node in module.body if isinstance(node, ast.Assign) for target in node.targets]
    if function.name not in defined + assigned:
        advice = suggest(function.name, defined) if defined else "Name the file that has its def."
        raise InputError(f"{origin} defines no function '{function.name}'. {advice}")
    if files.folder is not None and _is_file(origin) and not function.is_assembled:
        _check_stands_alone(module, origin, _path_of(origin, files.folder))


def _check_stands_alone(module: ast.Module, origin: str, path: Path) -> None:
    """A neighbour would be missing on a cluster, or change without our seeing it."""
    for node in ast.walk(module):
        names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        if isinstance(node, ast.ImportFrom):
            names = [node.module or ""]
        for name in names:
            if (neighbour := path.parent / f"{name.partition('.')[0]}.py").is_file() and neighbour != path:
                raise InputError(
                    f"{origin} imports {neighbour.name}, but only {origin} goes to the workers and into the store. "
                    "Move what it needs into it."
                )
