"""Paths as users type them."""

import os
import re
from pathlib import Path
from typing import TypeAlias

from sweep.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]

_URL = re.compile(r"([a-z][a-z0-9+.-]+)(::.*:)?:(/|$)", re.IGNORECASE)  # one slash, as pathlib leaves it
_VARIABLE = re.compile(r"\$(\w+|\{\w+\})")


def local_path(given: PathLike) -> Path:
    """With a leading ~ or $VARIABLE expanded, as no shell has done that in Python. A URL is refused."""
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"expected a path, not {type(given).__name__}.")
    text = os.fspath(given)
    first, slash, rest = text.partition("/")
    if (url := _URL.match(text)) and slash and ("://" in text or not os.path.lexists(first)):
        raise InputError(
            f"{re.sub(':/+', '://', text, count=1)} is a URL ({url[1]}), and only paths in a file system work: a store "
            "needs locks, appends and atomic renames. Use a local path, and copy the result or its export from there."
        )
    if _VARIABLE.fullmatch(first) and not os.path.lexists(first):
        text = expand_variables(first) + slash + rest
    return Path(os.path.expanduser(text))  # noqa: PTH111  (pathlib raises on a name like ~draft)


def expand_variables(text: str) -> str:
    """Replace $NAME and ${NAME}. One that is not set would give another path in silence, so it is refused."""

    def value(match: re.Match[str]) -> str:
        name = match[1].strip("{}")
        if not os.environ.get(name):
            raise InputError(f"'{text}' uses ${name}, which is not set here. Set it, or write the path out.")
        return os.environ[name]

    return _VARIABLE.sub(value, text)
