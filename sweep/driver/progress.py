"""Progress on stderr: a bar on a terminal, and plain lines elsewhere."""

import sys
import time
from typing import Any

_LINE_SECONDS = (10.0, 1800.0)  # plain lines start out frequent, and thin out in a long run
_COMPILING_SECONDS = 5.0  # about the longest kernel


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    if seconds < 6000:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h" if seconds < 360_000 else f"{seconds / 86400:,.0f} days"


class Progress:
    def __init__(self, quiet: bool, noun: str = "task") -> None:
        self._quiet, self._noun = quiet, noun
        self._bar: Any = None
        self._started = self._last_line = time.monotonic()
        self._first_result: tuple[float, float] | None = None
        self._compiling_until, self._has_explained = 0.0, False

    def note_compiling(self) -> None:
        """From any thread."""
        self._compiling_until = time.monotonic() + _COMPILING_SECONDS

    def say(self, message: str) -> None:
        if self._bar:
            self._bar.console.print(message, markup=False, highlight=False, soft_wrap=True, emoji=False)
        elif not self._quiet:
            print(message, file=sys.stderr, flush=True)

    def update(self, done: float, total: float, tasks: int, state: str) -> None:
        """`done` and `total` are in estimated seconds of work."""
        if self._quiet:
            return
        now, fraction = time.monotonic(), min(done / total, 1.0) if total else 0.0
        if done and self._first_result is None:  # queueing and compilation are no guide to the rate
            self._first_result = (now, done)
        text = f"{counted(tasks, self._noun)} done, {state}"
        if now < self._compiling_until:
            text += ", compiling"
            if not self._has_explained:
                self._has_explained, self._last_line = True, now
                self.say("compiling kernels; each shape takes a few seconds, once, and is then cached")
        if self._first_result and done > self._first_result[1] and now > self._first_result[0] + 1 and fraction < 1:
            rate = (done - self._first_result[1]) / (now - self._first_result[0])
            text += f", about {duration((total - done) / rate)} left"
        if sys.stderr.isatty():
            self._draw(fraction, text)
        elif now - self._last_line > min(max(_LINE_SECONDS[0], (now - self._started) / 3), _LINE_SECONDS[1]):
            self._last_line = now
            self.say(f"{fraction:4.0%} after {duration(now - self._started)}: {text}")

    def _draw(self, fraction: float, text: str) -> None:
        if self._bar is None:
            from rich import console, progress

            columns = (
                progress.BarColumn(20),
                progress.TaskProgressColumn(),
                progress.TextColumn("{task.description}", markup=False),
            )
            self._bar = progress.Progress(
                *columns, console=console.Console(stderr=True), transient=True, auto_refresh=False
            )
            self._bar.add_task("", total=1.0)
            self._bar.start()
        self._bar.update(self._bar.task_ids[0], completed=fraction, description=text, refresh=True)

    def close(self) -> None:
        if self._bar:
            self._bar.stop()
            self._bar = None
