"""Compare every estimate of many random cases with a far better one, and check that the unflagged ones are honest."""

import argparse
import hashlib
import os
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import scores
import xarray as xr
from cases import System, systems

import sweep
from sweep.config import load_config
from sweep.driver.in_process import compute_here
from sweep.present.grid import Grid
from sweep.store.writer import open_writer


def _result(folder: Path, method: str, section: dict[str, Any], identity: tuple[int, ...]) -> xr.Dataset:
    """Each run has a seed and a store of its own."""
    digest = hashlib.sha256(repr((identity, section)).encode()).hexdigest()[:12]
    if not (store := folder / f"{digest}.zarr").exists():
        ledger = compute_here(load_config({"seed": int(digest, 16), method: section}))
        with open_writer(aside := store.with_suffix(".tmp")) as writer:
            writer.add_run(ledger.runs[0])
            for span, record in ledger.all_records():
                writer.add_record(span, record.body())
        aside.rename(store)
    dataset = sweep.open(store)[method].to_dataset()
    return dataset.squeeze(["shape", "box", "density"] if method == "mc" else "shape")


def _score(folder: Path, system: System, identity: tuple[int, int]) -> list[tuple[dict[str, Any], scores.Scores]]:
    reference: Any = system.reference
    if isinstance(reference, dict):
        reference = _result(folder, system.method, reference, identity)
    found = []
    for number, section in enumerate(system.cases):
        case = _result(folder, system.method, section, (*identity, number))
        if system.method == "mc":
            own = scores.of_simulation(case, reference, system.same_box)
        else:
            own = (scores.of_threshold if system.method == "threshold" else scores.of_virial)(case, reference)
        found += [(section, score) for score in own]
    return found


def _row(name: str, own: list[scores.Scores], random: np.random.Generator) -> tuple[list[str], bool]:
    sound, flagged = ([score for score in own if score.flagged == flag] for flag in (False, True))
    cells, passed = ["0", *["-"] * 4], True
    if sound:
        verdict = scores.judge(sound, random, normal=name != scores.RARE)
        passed = verdict.passed
        cells = [str(verdict.cases), f"{verdict.mean:+.2f}", f"{verdict.deviation:.2f}"]
        cells += [f"{verdict.beyond_three:.1%}", "-" if name == scores.RARE else f"{verdict.normality:.2f}"]
    beyond = f"{scores.judge(flagged, random).beyond_three:.0%}" if flagged else "-"
    return [name, *cells, str(len(flagged)), beyond, "" if passed else "FAILED"], passed


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/calibrate", description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--rounds", type=int, default=10, help="each adds about 70 cases (default: 10)")
    parser.add_argument("--seconds", type=float, default=5.0, help="estimated work per reference (default: 5)")
    parser.add_argument("--keep", type=Path, help="a folder for the stores, to resume or to judge them again")
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    options = parser.parse_args()
    found, cases = [], 0
    with tempfile.TemporaryDirectory() as scratch, ProcessPoolExecutor(options.workers) as pool:
        drawn = systems(options.seed, options.rounds, options.seconds)
        jobs = [
            (system, pool.submit(_score, options.keep or Path(scratch), system, (options.seed, number)))
            for number, system in enumerate(drawn)
        ]
        for number, (system, job) in enumerate(jobs, 1):
            found += job.result()
            cases += len(system.cases)
            print(f"{number}/{len(jobs)} {system.method} {system.cases[0]['shape']}", file=sys.stderr, flush=True)
    random = np.random.default_rng(options.seed)
    names = sorted({score.quantity for _, score in found}, key=str.lower)
    rows = [_row(name, [score for _, score in found if score.quantity == name], random) for name in names]
    rows.append(_row("all but rare events", [score for _, score in found if score.quantity != scores.RARE], random))
    header = ["quantity", "unflagged", "mean z", "deviation", "beyond 3", "normality p", "flagged", "beyond 3", ""]
    print(f"{cases} cases of {len(jobs)} systems\n\n{Grid(header, [cells for cells, _ in rows]).text()}\n")
    worst = sorted((pair for pair in found if not pair[1].flagged), key=lambda pair: -np.abs(pair[1].z).max())
    print("The largest unflagged |z|:")
    for section, score in worst[:8]:
        print(f"  {max(score.z, key=abs):+.1f} among {len(score.z)} of {score.quantity}: {section}")
    return 0 if all(passed for _, passed in rows) else 1


if __name__ == "__main__":
    sys.exit(main())
