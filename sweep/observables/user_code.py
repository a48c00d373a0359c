"""Run a user's function, and check what it returns. Whatever goes wrong is told with the user's own line."""

import contextlib
import hashlib
import numbers
import re
import sys
import textwrap
import traceback
import types
from collections.abc import Container, Iterator, Mapping
from typing import Any

import numpy as np

from sweep.arrays import Array
from sweep.errors import InputError, SweepError
from sweep.inputs.functions import UserFunction
from sweep.observables.snapshot import Snapshot

MOST_VALUES = 10_000  # numbers from one call
MOST_NAMES = 100
SUFFIXES = ("_err", "_trials", "_index")
_RETURN = "Return a number, or a dict of numbers and arrays of fixed length."


class LoadedFunction:
    def __init__(self, function: UserFunction, reserved: Container[str]) -> None:
        """This runs the function's file. `reserved` are the names that the group uses itself."""
        self._function, self._reserved = function, reserved
        module = types.ModuleType(f"_sweep_user_{hashlib.sha256(function.text.encode()).hexdigest()[:12]}")
        module.__package__ = "" if function.origin.lower().endswith(".py") else function.origin.rpartition(".")[0]
        sys.modules[module.__name__] = module  # dataclasses and pickle look there
        with self._blamed("as it was loaded"):
            exec(compile(function.text, function.origin, "exec", dont_inherit=True), vars(module))
            self._call = getattr(module, function.name)

    def __call__(self, snapshot: Snapshot) -> dict[str, Array]:
        """Floats by name: single ones, or along one axis."""
        place = f"in trial {snapshot.trial}"
        with self._blamed(place):
            result = self._call(snapshot)
        named = result if isinstance(result, Mapping) else {self._function.name: result}
        try:
            values = {self._checked_name(name): _as_floats(name, value) for name, value in named.items()}
            if not 0 < len(values) <= MOST_NAMES or sum(value.size for value in values.values()) > MOST_VALUES:
                limits = f"1 to {MOST_NAMES} names and at most {MOST_VALUES:,} numbers"
                raise InputError(f"{len(values)} name(s), where there must be {limits}. Use NaN to leave a trial out.")
        except InputError as error:
            raise SweepError(f"{self._function.name} returned, {place}, {error}") from None
        return values

    def _checked_name(self, name: Any) -> str:
        if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]{0,63}", name) or name[:2] == "__":
            raise InputError(f"the name {name!r}. Use up to 64 of A to Z, digits and _, with no digit first.")
        if name.lower() in self._reserved or name.lower().endswith(SUFFIXES):
            endings = ", ".join(SUFFIXES)
            raise InputError(
                f"the name '{name}'. The group needs that one, and all that end in {endings}. Use another."
            )
        return name

    @contextlib.contextmanager
    def _blamed(self, when: str) -> Iterator[None]:
        try:
            yield
        except MemoryError:
            raise
        except (Exception, SystemExit) as error:
            message = textwrap.shorten(str(error), 400, placeholder=" …")
            cause = f"{type(error).__name__}: {message}" if message else type(error).__name__
            raise SweepError(f"{self._function.name} failed {when}{self._line_of(error)}: {cause}") from None

    def _line_of(self, error: BaseException) -> str:
        """The user's last line on the way to the error."""
        function = self._function
        numbers = [
            line
            for frame, line in traceback.walk_tb(error.__traceback__)
            if frame.f_code.co_filename == function.origin
        ]
        if not numbers:
            return ""
        line = function.text.split("\n")[numbers[-1] - 1].strip()
        return f", at `{line}`" if function.is_assembled else f", at {function.origin}, line {numbers[-1]}, `{line}`"


def _as_floats(name: Any, value: Any) -> Array:
    try:
        array = np.asarray(value)
    except (ValueError, TypeError):  # such as a ragged list
        array = np.asarray(None)
    if isinstance(value, numbers.Real):  # also fractions, and integers beyond 64 bits
        array = np.asarray(float(value))
    if array.dtype.kind not in "biuf":
        raise InputError(f"{'None' if value is None else 'a ' + type(value).__name__} for '{name}'. {_RETURN}")
    if array.ndim > 1 or not array.size:
        raise InputError(f"an array of shape {array.shape} for '{name}'. It must have one axis, and not be empty.")
    floats = np.where(np.ma.getmaskarray(value), np.nan, array) if np.ma.isMaskedArray(value) else array.astype(float)
    if np.isinf(floats).any():
        raise InputError(f"infinity for '{name}', which has no mean. Use NaN to leave a trial out.")
    return floats
