"""The kinds of argument that several functions take."""

from collections.abc import Sequence
from typing import TypeAlias

import xarray as xr

from sweep.errors import InputError
from sweep.inputs.paths import PathLike, local_path
from sweep.store.reading import read_tree

StoreSource: TypeAlias = PathLike | xr.DataTree
Label: TypeAlias = float | str | None  # a text has a unit, as "12 mg/m²" does


def tree_of(store: StoreSource) -> xr.DataTree:
    return store.root if isinstance(store, xr.DataTree) else read_tree(local_path(store))


def texts_of(name: str, given: str | Sequence[str]) -> list[str]:
    texts = [given] if isinstance(given, str) else given
    if not isinstance(texts, list | tuple) or not all(isinstance(text, str) for text in texts):
        raise InputError(f'{name} is a text or a list of texts, as in by="box" and sel=["shape=stick", "density=2:4"].')
    return list(texts)
