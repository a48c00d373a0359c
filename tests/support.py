"""Helpers that several test files share."""

import contextlib
import io
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import numpy as np
import xarray as xr

import sweep
from sweep.cli import invoke
from sweep.observables.base import field_columns
from sweep.observables.clusters.observable import ClusterStatistics
from sweep.observables.clusters.pairs import PairBins
from sweep.sources import placement_of
from sweep.sources.base import Draw
from sweep.store.ledger import Ledger

ROOT = Path(__file__).parents[1]
SWEEP = [sys.executable, "-m", "sweep"]


def one_group(method, seed=1, **section):
    """A section's results, without the dimensions that have one value."""
    return sweep.compute({"seed": seed, method: section})[method].to_dataset().squeeze()


def assert_agrees(value, error, reference, reference_error=0.0, limit=4.0):
    z = (np.asarray(value) - reference) / np.hypot(np.asarray(error), reference_error)
    assert np.all(np.abs(z) < limit), f"z = {z}"


def assert_honest_errors(values, errors):
    """Over independent seeds (first axis), the scatter matches the stated errors."""
    ratio = np.std(values, axis=0, ddof=1) / np.sqrt(np.mean(np.square(errors), axis=0))
    assert_agrees(ratio, 1 / np.sqrt(2 * (len(values) - 1)), 1)


def law(density, a, b, density_c=5.6372858):
    return a - b * np.log(density_c - density)


def assert_same_results(first, second):
    assert set(first.children) == set(second.children)
    for name in first.children:
        xr.testing.assert_identical(first[name].to_dataset(), second[name].to_dataset())


def recorded_spans(store):
    return [span for span, _ in Ledger.read(Path(store)).all_records()]


def recorded_trials(store):
    """Every trial that was computed, repeats included."""
    return sum(len(span.trials) for span in recorded_spans(store))


@dataclass
class Output:
    code: int
    out: str
    err: str


def cli(*arguments):
    """The command line, in this process. An unexpected exception fails the test."""
    out, err = io.StringIO(), io.StringIO()
    with (
        mock.patch("sys.argv", ["sweep", *map(str, arguments)]),
        mock.patch("sweep.driver.speeds._path", return_value=None),  # so that estimates are the same everywhere
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            invoke()
        except SystemExit as ending:
            return Output(ending.code or 0, out.getvalue(), err.getvalue())
    raise AssertionError("invoke() must exit")


@contextlib.contextmanager
def started(*arguments, **options):
    """The command line as a process of its own, which is ended afterwards."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*SWEEP, *map(str, arguments)], **pipes, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def finish(process, seconds=180):
    out, err = process.communicate(timeout=seconds)
    return Output(process.returncode, out, err)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)
    return result


def write(path, text):
    path.write_text(text, encoding="utf-8")
    return path


class McTrials:
    """The trials of [mc] for an ideal shape, one by one. `particles` and `linker` are those of the last."""

    def __init__(self, shape, box, density, seed, *bins):
        self._source = placement_of(shape).source(Draw("mc", density, (box,) * shape.dimension), seed)
        self._observable = ClusterStatistics(self._source.ensemble, PairBins(*bins))

    def _sample(self, trial):
        (sample,) = self._source.samples(trial)
        self.particles, self.linker = sample.system.particles, sample.system.linker
        return sample

    def draw(self, trial):
        return self._sample(trial).system.particles

    def run(self, trials):
        """`Counts`, with a row for each trial."""
        return field_columns([self._observable.measure(self._sample(trial)) for trial in trials])


def assert_keeps(derived, published, but=()):
    """Today's group has all that a release published. A caveat stands where it stood, in today's words."""
    names = [name for name in published.data_vars if name not in ("caveat", "flag_details", *but)]
    today = derived.to_dataset()
    if "approximation" in today.dims:  # the eigenvalue has been added
        today = today.sel(approximation=published["approximation"].values.tolist())
    xr.testing.assert_allclose(today[names], published.to_dataset()[names], rtol=1e-7)
    if "caveat" in published:
        assert ((derived["caveat"].values == "") == (published["caveat"].values == "")).all()
