"""How much slower than the cost model this machine has been. It only improves the estimates that users are told."""

import contextlib
import hashlib
import json
import math
import platform
import re
import uuid
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from sweep.native.folders import cache_subfolder
from sweep.version import __version__
from sweep.work import Point

_SHORTEST_TIMED = 0.005  # modelled seconds of a joint; a shorter one would only show the overhead
_LEAST_EVIDENCE = 0.5  # measured seconds
_MOST_KEPT = 1000


def _keys(point: Point) -> tuple[str, str]:
    """That of its shape in its method, and that of the method."""
    return f"{point.method} {point.labels[0]}", point.method


def _path() -> Path | None:
    """A cluster's nodes share the folder, so each kind of CPU has a file of its own."""
    name = platform.machine()
    with contextlib.suppress(OSError, IndexError):
        name = re.findall("model name.*", Path("/proc/cpuinfo").read_text(encoding="utf-8", errors="replace"))[0]
    folder = cache_subfolder(f"{__version__}-speeds")
    return folder and folder / f"{hashlib.sha256(name.encode()).hexdigest()[:12]}.json"


@dataclass(frozen=True)
class Speeds:
    """Without any, the cost model stands as it is."""

    slowness_by_key: Mapping[str, float] = field(default_factory=dict)

    @staticmethod
    def of_this_machine() -> "Speeds":
        with contextlib.suppress(OSError, ValueError, TypeError, AttributeError):
            if path := _path():
                stored = json.loads(path.read_bytes())
                return Speeds({key: float(value) for key, value in stored.items() if 0 < value < math.inf})
        return Speeds()

    def knows(self, point: Point) -> bool:
        return any(key in self.slowness_by_key for key in _keys(point))

    def slowness(self, point: Point) -> float:
        """Measured over modelled time."""
        return next((self.slowness_by_key[key] for key in _keys(point) if key in self.slowness_by_key), 1.0)


class Stopwatch:
    """Adds up the times of one run."""

    def __init__(self) -> None:
        self._modelled, self._measured = defaultdict[str, float](float), defaultdict[str, float](float)

    def observe(self, point: Point, modelled: float, measured: float) -> None:
        if modelled < _SHORTEST_TIMED:
            return
        for key in _keys(point):
            self._modelled[key] += modelled
            self._measured[key] += measured

    def save(self) -> None:
        """They replace what earlier runs found of the same shapes and methods."""
        found = {key: own / self._modelled[key] for key, own in self._measured.items() if own >= _LEAST_EVIDENCE}
        if not found or not (path := _path()):
            return
        earlier = [(key, own) for key, own in Speeds.of_this_machine().slowness_by_key.items() if key not in found]
        aside = path.with_name(f"{uuid.uuid4().hex}.tmp")
        with contextlib.suppress(OSError):  # a full disk only costs a better estimate
            aside.write_text(json.dumps(dict(earlier[-_MOST_KEPT:]) | found), encoding="utf-8")
            aside.replace(path)
