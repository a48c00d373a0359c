"""A digest of what a kernel is made from: its code, and the kernels and values that this code names.

A kernel that closes over a body's functions is another kernel for each body, whatever those functions are called and
wherever they were written.
"""

import enum
import hashlib
import numbers
import sys
import types
from collections.abc import Callable
from typing import Any

import numba
import numpy as np


def fingerprint(function: Callable[..., Any]) -> str:
    return hashlib.sha256(_describe(function, []).encode()).hexdigest()[:16]


def _describe(value: Any, seen: list[Any]) -> str:
    """`seen` holds the functions that were described before, which stand for themselves by their place in it."""
    value = getattr(value, "__wrapped__", value)  # the Python source of a kernel or an intrinsic
    if isinstance(value, types.FunctionType) and not _is_library(value.__module__):
        if value in seen:
            return f"function {seen.index(value)}"
        seen.append(value)
        return _describe([value.__code__, value.__defaults__, _named_by(value)], seen)
    if isinstance(value, types.CodeType):
        return _describe([value.co_code, value.co_names, value.co_consts], seen)
    if isinstance(value, np.ndarray):
        return repr((value.dtype, value.shape, value.tobytes()))
    if isinstance(value, tuple | list):
        return f"({', '.join(_describe(item, seen) for item in value)})"
    if isinstance(value, numbers.Number | np.generic | str | bytes | enum.Enum | numba.types.Type | None):
        return repr(value)
    # Classes and libraries: the cache folder is named after their sources and versions.
    return str(getattr(value, "__name__", type(value).__name__))


def _is_library(module: str) -> bool:
    package = module.partition(".")[0]
    return package in ("numba", "llvmlite", "numpy") or package in sys.stdlib_module_names


def _named_by(function: types.FunctionType) -> list[Any]:
    """What it closes over, the globals that it uses, and what it takes from modules among those."""
    names = _names_in(function.__code__)
    values = [cell.cell_contents for cell in function.__closure__ or ()]
    values += [function.__globals__[name] for name in names if name in function.__globals__]
    modules = [value for value in values if isinstance(value, types.ModuleType) and not _is_library(value.__name__)]
    return values + [vars(module)[name] for module in modules for name in names if name in vars(module)]


def _names_in(code: types.CodeType) -> list[str]:
    inner = [constant for constant in code.co_consts if isinstance(constant, types.CodeType)]
    return [*code.co_names, *(name for own in inner for name in _names_in(own))]
