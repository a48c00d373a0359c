"""Paths as users type them."""

import os
import re
from pathlib import Path
from typing import TypeAlias

from sweep.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]

_URL = re.compile(r"([a-z][a-z0-9+.-]*::)*[a-z][a-z0-9+.-]+:/", re.IGNORECASE)  # one slash, as pathlib leaves it
_DRIVE = re.compile(r"[a-z]:[/\\]", re.IGNORECASE)
_VARIABLE = re.compile(r"\$(\w+|\{\w+\})")


def local_path(given: PathLike) -> Path:
    """With a leading ~ or $VARIABLE expanded, as no shell has done that in Python. A URL is refused."""
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"expected a path, not {type(given).__name__}.")
    text = os.fspath(given)
    first, slash, rest = text.partition("/")
    if _URL.match(text) and ("://" in text or not os.path.lexists(first)):
        url = text if "://" in text else text.replace(":/", "://", 1)
        raise InputError(
            f"{url} is a URL, and only paths in a file system work: a store "
            "needs locks, appends and atomic renames. Use a local path, and copy the result or its export from there."
        )
    if _DRIVE.match(text) and not os.path.lexists(first):
        raise InputError(f"{text} is a Windows path. Under WSL, write it as /mnt/{text[0].lower()}/…, with slashes.")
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
