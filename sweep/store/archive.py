"""Read a store that someone has packed with zip or tar."""

import contextlib
import functools
import shutil
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath
from typing import Any, TypeAlias

from sweep.errors import InputError
from sweep.store.folder import RECORDS

_Members: TypeAlias = dict[PurePosixPath, Callable[[], Any]]
_DAMAGE = (zipfile.BadZipFile, tarfile.TarError, EOFError, zlib.error, RuntimeError, NotImplementedError)


@contextlib.contextmanager
def _members(path: Path) -> Iterator[_Members]:
    """The plain files in an archive, each with a way to open it. Empty for anything that is no archive."""

    def named(name: str) -> PurePosixPath:
        return PurePosixPath(name.replace("\\", "/").lstrip("/"))  # some Windows tools write backslashes

    def usable(members: _Members) -> _Members:
        return {name: opener for name, opener in members.items() if not {"..", "__MACOSX"} & set(name.parts)}

    try:
        if path.is_file() and zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as zipped:
                files = [name for name in zipped.namelist() if not name.endswith(("/", "\\"))]
                yield usable({named(name): functools.partial(zipped.open, name) for name in files})
        elif path.is_file() and tarfile.is_tarfile(path):
            with tarfile.open(path) as tar:
                items = [item for item in tar if item.isfile()]
                yield usable({named(item.name): functools.partial(tar.extractfile, item) for item in items})
        else:
            yield {}
    except InputError:  # a RuntimeError too, as zipfile raises for a password
        raise
    except _DAMAGE as error:
        raise InputError(f"cannot unpack {path}: {error}. Pack or copy it again.") from None


def _store_roots(members: _Members) -> set[PurePosixPath]:
    return {name.parent.parent for name in members if name.parent.name == RECORDS}


def holds_store(path: Path) -> bool:
    """Whether this is an archive with a store's records in it, as opposed to an export."""
    with _members(path) as members:
        return bool(_store_roots(members))


@contextlib.contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """A temporary copy of the store that an archive holds. Any other path is given back as it is."""
    with contextlib.ExitStack() as cleanup:
        with _members(path) as members:
            roots = _store_roots(members)
            if len(roots) > 1:
                listed = ", ".join(sorted(map(str, roots))[:5])
                raise InputError(f"{path} holds {len(roots)} stores ({listed}). Unpack it, and name one.")
            for root in roots:
                path = Path(cleanup.enter_context(tempfile.TemporaryDirectory()), path.name)
                _copy({name.relative_to(root): members[name] for name in members if root in name.parents}, path)
        yield path


def _copy(members: _Members, folder: Path) -> None:
    for name, opener in members.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        with opener() as source, (folder / name).open("wb") as target:
            shutil.copyfileobj(source, target)
