"""The files that a config names. Their text is added to the config as it is kept, so jobs and readers need no file."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from sweep.errors import InputError

SECTION = "file"
MOST_BYTES = 10**6


class ConfigFiles:
    """`folder` is where relative names lead. It is None for a stored config, which reads nothing from disk."""

    def __init__(self, folder: Path | None, copies: Any = ()) -> None:
        is_sound = isinstance(copies, list | tuple) and all(
            isinstance(copy, Mapping)
            and set(copy) == {"name", "text"}
            and all(isinstance(v, str) for v in copy.values())
            for copy in copies
        )
        if not is_sound:
            raise InputError(
                f"each [[{SECTION}]] holds the copy of a file, as a name and a text. Mend it, or remove it."
            )
        self.folder = folder
        self._copies: dict[str, str] = {copy["name"]: copy["text"] for copy in copies}
        self._unused = set(self._copies)
        self._added: dict[str, str] = {}

    def text(self, name: str, on_disk: Callable[[], str | None]) -> str | None:
        """The config's copy, or else what `on_disk` gives; None if there is neither."""
        self._unused.discard(name)
        if name not in self._copies and self.folder is not None and (text := on_disk()) is not None:
            self._copies[name] = self._added[name] = text
        return self._copies.get(name)

    def check_no_rival(self, name: str, beside: Callable[[], str | None]) -> None:
        """Nobody should edit a file while the config's old copy of it runs."""
        if self.folder is not None and name not in self._added and beside() not in (None, self._copies[name]):
            raise InputError(
                f"the config holds a copy of {name} under [[{SECTION}]], and the file itself differs. Remove one."
            )

    def check_all_used(self) -> None:
        for name in sorted(self._unused):
            raise InputError(f"[[{SECTION}]] holds a copy of {name}, which nothing names. Remove it.")

    def records(self) -> list[dict[str, str]]:
        return [{"name": name, "text": text} for name, text in self._copies.items()]

    def as_toml(self) -> str:
        """What must be added to the config's own text."""
        return "".join(
            f'\n[[{SECTION}]]\nname = """{_escaped(name)}"""\ntext = """\n{_escaped(text)}"""\n'
            for name, text in self._added.items()
        )


def _escaped(text: str) -> str:
    """For a multi-line string of TOML."""
    text = text.replace("\\", "\\\\").replace('"', '\\"')
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f]", lambda found: f"\\u{ord(found[0]):04x}", text)
