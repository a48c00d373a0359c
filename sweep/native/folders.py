"""Where this user keeps what can be made again."""

import contextlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path


def cache_subfolder(name: str) -> Path | None:
    """In the first usable place, or None if there is none."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    places: list[Callable[[], Path]] = [
        lambda: Path(os.environ.get("SWEEP_CACHE_DIR") or Path(user_cache, "percolation-sweep")),
        lambda: Path(tempfile.gettempdir(), f"percolation-sweep-{os.getuid()}"),
    ]
    for place in places:
        with contextlib.suppress(OSError):
            parent = place()
            parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            # Cached kernels are code, so never load them from another user's folder.
            if parent.stat().st_uid == os.getuid():
                (parent / name).mkdir(exist_ok=True)
                if os.access(parent / name, os.W_OK):
                    return parent / name
    return None
