"""The text of a module that defines a function in memory, with all that the function names.

So a function from a notebook or a script travels and is kept like one from a file. A changed constant or helper
changes the text, and so counts as a changed function.
"""

import ast
import builtins
import inspect
import math
import re
import symtable
import sys
import textwrap
import types
from pathlib import Path
from typing import Any

import numpy as np

from sweep.errors import InputError
from sweep.inputs.config_files import MOST_BYTES

_ADVICE = 'Put it into a file of its own, and name that, as in "mine.py:degrees".'
_HEADER = "from __future__ import annotations"


def standalone_source(function: Any) -> str:
    if not _is_plain_def(function):
        raise InputError(f"{_described(function)} is not a plain function with a name. Define one with def.")
    statements: dict[str, str] = {}
    _add_function(function, statements)
    text = "\n\n".join([_HEADER, *statements.values()]) + "\n"
    if len(text) > MOST_BYTES:
        raise InputError(f"{function.__name__} and the values that it uses take over {MOST_BYTES:,} bytes. Use fewer.")
    return text


def _is_plain_def(value: Any) -> bool:
    inner = inspect.unwrap(value) if callable(value) else value
    return isinstance(inner, types.FunctionType) and inner.__name__.isidentifier()


def _described(value: Any) -> str:
    return "a lambda" if getattr(value, "__name__", "") == "<lambda>" else f"a {type(value).__name__}"


def _add(name: str, statement: str, statements: dict[str, str]) -> None:
    if statements.setdefault(name, statement) != statement:
        raise InputError(f"the name '{name}' means two things in the function and its helpers. {_ADVICE}")


def _add_function(function: Any, statements: dict[str, str], begun: tuple[Any, ...] = ()) -> None:
    """After what it names, which its decorators and defaults need."""
    function = inspect.unwrap(function)
    if function in begun:
        return
    source = _source_of(function)
    cells = dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True))
    scope = {**function.__globals__, **{name: cell.cell_contents for name, cell in cells.items()}}
    scope |= _named_defaults(function, source)
    for name in sorted(_outer_names(symtable.symtable(f"{_HEADER}\n{source}", function.__name__, "exec"))):
        if name in scope and name != function.__name__:
            _add_value(name, scope[name], statements, (*begun, function))
        elif name != function.__name__ and not hasattr(builtins, name):
            raise InputError(
                f"{function.__name__} uses '{name}', which is not defined where it is. Define or import it."
            )
    _add(function.__name__, source.rstrip(), statements)


def _source_of(function: types.FunctionType) -> str:
    """Also one that is defined inside another, and one whose strings have lines that are indented less."""
    try:
        source = inspect.getsource(function)
    except (OSError, TypeError):
        raise InputError(f"Python has not kept the source of {function.__name__}. {_ADVICE}") from None
    if source[0].isspace():
        source = f"if True:\n{source}" if re.search(r"'''|\"\"\"", source) else textwrap.dedent(source)
    try:
        is_same = _definition_in(source).name == function.__name__
        compile(source, function.__name__, "exec")
    except (SyntaxError, StopIteration):
        is_same = False
    if not is_same:
        raise InputError(f"{function.__name__} cannot stand alone, or its file has changed since it ran. {_ADVICE}")
    return source


def _definition_in(source: str) -> ast.FunctionDef:
    return next(node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.FunctionDef))


def _named_defaults(function: types.FunctionType, source: str) -> dict[str, Any]:
    """A default keeps the value that its name had at the time, as in `def f(trial, k=k)`."""
    arguments, named = _definition_in(source).args, {}
    written = [*arguments.defaults, *filter(None, arguments.kw_defaults)]
    values = [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
    for expression, value in zip(written, values, strict=True):
        if isinstance(expression, ast.Name):
            named[expression.id] = value
        elif _has_variables(expression, function):
            raise InputError(
                f"a default of {function.__name__}, {ast.unparse(expression)}, may have changed. {_ADVICE}"
            )
    return named


def _has_variables(expression: ast.expr, function: types.FunctionType) -> bool:
    names = [node.id for node in ast.walk(expression) if isinstance(node, ast.Name)]
    return not all(inspect.ismodule(function.__globals__.get(name)) or hasattr(builtins, name) for name in names)


def _outer_names(scope: symtable.SymbolTable) -> set[str]:
    names = {symbol.get_name() for symbol in scope.get_symbols() if symbol.is_global() and symbol.is_referenced()}
    return names.union(*map(_outer_names, scope.get_children()))


def _add_value(name: str, value: Any, statements: dict[str, str], begun: tuple[Any, ...]) -> None:
    if inspect.ismodule(value):
        _check_installed(name, value, begun)
        _add(name, f"import {value.__name__} as {name}", statements)
    elif home := _importable_from(value):
        _add(name, f"from {home} import {value.__name__} as {name}", statements)
    elif _is_plain_def(value):
        _add_function(value, statements, begun)
        if name != value.__name__:
            _add(name, f"{name} = {value.__name__}", statements)
    else:
        try:
            _add(name, f"{name} = {_literal(value)}", statements)
        except TypeError:
            user = begun[-1].__name__
            raise InputError(
                f"{user} uses '{name}', {_described(value)}, which has no source to keep. {_ADVICE}"
            ) from None


def _is_installed(module: types.ModuleType) -> bool:
    """As opposed to the user's own code, which may change and which the workers may lack."""
    file = getattr(module, "__file__", None)
    if module.__name__.partition(".")[0] in ("sweep", *sys.stdlib_module_names):
        return True
    return bool(file and {"site-packages", "dist-packages"} & set(Path(file).parts))


def _check_installed(name: str, module: types.ModuleType, begun: tuple[Any, ...]) -> None:
    if not _is_installed(module):
        raise InputError(
            f"{begun[-1].__name__} uses the module '{name}', which is not installed, so its source would not be kept. "
            f"Import its functions by name, with 'from {module.__name__} import …'."
        )


def _importable_from(value: Any) -> str:
    """The shortest name of an installed module that has it; empty if there is none."""
    own_name = getattr(value, "__name__", None)
    parts = (getattr(value, "__module__", None) or ("numpy" if isinstance(value, np.ufunc) else "")).split(".")
    homes = [".".join(parts[:depth]) for depth in range(1, len(parts) + 1)]
    for home in [*homes, "scipy.special"] if isinstance(own_name, str) else ():
        module = sys.modules.get(home)
        if module and home != "__main__" and _is_installed(module) and getattr(module, str(own_name), None) is value:
            return home
    return ""


def _literal(value: Any) -> str:
    """An expression for plain data. Raises TypeError for anything else."""
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biufU":
        array = f"__import__('numpy').array({_literal(value.tolist())}, {value.dtype.str!r})"
        return f"{array}.reshape({value.shape})" if value.ndim else f"{array}[()]"
    if type(value) is float and not math.isfinite(value):
        return f"float('{value}')"
    if value is None or type(value) in (bool, int, float, complex, str, bytes, range):
        return repr(value)
    if type(value) is dict:
        return "{" + ", ".join(f"{_literal(key)}: {_literal(item)}" for key, item in value.items()) + "}"
    if type(value) in (list, tuple, set, frozenset):
        items = list(map(_literal, value))
        listed = f"[{', '.join(sorted(items) if isinstance(value, set | frozenset) else items)}]"
        return listed if type(value) is list else f"{type(value).__name__}({listed})"
    raise TypeError
