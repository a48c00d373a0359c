"""Compare every estimate of many random cases with a far better one, and check that the unflagged ones are honest."""

import argparse
import os
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import analyses
import circuits
import clusters
import curves
import fillers
import films
import inferences
import numpy as np
import observed
import platelets
import scores
import small_boxes
import solves
from drawing import Check, Runner, Section

from sweep.present.grid import Grid

_FAMILIES = {
    "ideal": clusters.ideal,
    "conductance": circuits.conductance,
    "cores": clusters.cores,
    "closure": clusters.closure,
    "exponents": analyses.exponents,
    "predictions": analyses.predictions,
    "platelets": platelets.platelets,
    "overlapping": circuits.overlapping,
    "observed": observed.observed,
    "cpy": solves.solves,
    "maps": analyses.maps,
    "fillers": fillers.fillers,
    "hard-fillers": fillers.with_cores_and_bars,
    "in-turn": films.in_turn,
    "film-models": films.models,
    "infer": inferences.inferences,
    "curve": curves.curves,
    "small-boxes": small_boxes.small_boxes,
}


def _checks(options: argparse.Namespace) -> Iterator[tuple[str, tuple[int, ...], Check]]:
    """Each with its family and its identity. More rounds or families add to the same first ones."""
    for number in range(options.rounds):
        for place, (name, family) in enumerate(_FAMILIES.items()):
            if name in options.only:
                identity = (options.seed, number, place)
                for own, check in enumerate(family(np.random.default_rng(identity), options.seconds, number)):
                    yield name, (*identity, own), check


def _score(check: Check, runner: Runner) -> list[tuple[Section, scores.Scores]]:
    return list(check.scores(runner))


def _row(name: str, own: list[scores.Scores], random: np.random.Generator) -> tuple[list[str], bool]:
    sound, flagged = ([score for score in own if score.flagged == flag] for flag in (False, True))
    cells, passed = ["0", *["-"] * 4], True
    if sound:
        verdict = scores.judge(sound, random, name not in scores.ONLY_BOUNDED, 0.6 if name in scores.BOUNDED else 0.85)
        passed = verdict.passed
        cells = [str(verdict.cases), f"{verdict.mean:+.2f}", f"{verdict.deviation:.2f}"]
        cells += [f"{verdict.beyond_three:.1%}", "-" if name in scores.ONLY_BOUNDED else f"{verdict.normality:.2f}"]
    beyond = f"{scores.judge(flagged, random).beyond_three:.0%}" if flagged else "-"
    return [name, *cells, str(len(flagged)), beyond, "" if passed else "FAILED"], passed


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/calibrate", description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--rounds", type=int, default=10, help="each adds about 150 cases (default: 10)")
    parser.add_argument("--seconds", type=float, default=5.0, help="estimated work per reference (default: 5)")
    parser.add_argument("--only", nargs="+", choices=_FAMILIES, default=list(_FAMILIES), help="families of cases")
    parser.add_argument("--keep", type=Path, help="a folder for the stores, to resume or to judge them again")
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    options = parser.parse_args()
    found, cases = [], 0
    with tempfile.TemporaryDirectory() as scratch, ProcessPoolExecutor(options.workers) as pool:
        folder = options.keep or Path(scratch)
        jobs = [
            (family, check, pool.submit(_score, check, Runner(folder, identity)))
            for family, identity, check in _checks(options)
        ]
        for number, (family, check, job) in enumerate(jobs, 1):
            found += job.result()
            cases += len(check.cases)
            print(f"{number}/{len(jobs)} {family}: {check.cases[0]['shape']}", file=sys.stderr, flush=True)
    random = np.random.default_rng(options.seed)
    names = sorted({score.quantity for _, score in found}, key=str.lower)
    rows = [_row(name, [score for _, score in found if score.quantity == name], random) for name in names]
    normal = [score for _, score in found if score.quantity not in scores.ONLY_BOUNDED]
    rows.append(_row("all but rare events and cPY", normal, random))
    header = ["quantity", "unflagged", "mean z", "deviation", "beyond 3", "normality p", "flagged", "beyond 3", ""]
    print(f"{cases} cases of {len(jobs)} systems\n\n{Grid(header, [cells for cells, _ in rows]).text()}\n")
    worst = sorted((pair for pair in found if not pair[1].flagged), key=lambda pair: -np.abs(pair[1].z).max())
    print("The largest unflagged |z|:")
    for section, score in worst[:8]:
        print(f"  {max(score.z, key=abs):+.1f} among {len(score.z)} of {score.quantity}: {section}")
    return 0 if all(passed for _, passed in rows) else 1


if __name__ == "__main__":
    sys.exit(main())
