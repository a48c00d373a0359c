"""A seed keeps giving the same trials, and every method the same numbers."""

import pytest
from pinned_cases import CASES, COVERED, FILLERS, HARD, IDEAL, SCREENED, fingerprints, read_pinned

from sweep.bodies import BODIES
from sweep.methods import METHODS
from sweep.neighbors.searches import choose_search
from sweep.shapes.labels import parse_shape

COUNTED = 1e-9  # one changed contact moves a mean of these few trials by far more
SOLVED = 1e-5  # solvers stop at a tolerance, and libraries differ in their rounding


def tolerance(case):
    is_counted = case.startswith(("mc", "curve", "virial", "snapshot"))
    return COUNTED if is_counted else SOLVED


def with_mark(case):
    """Each of these shapes takes seconds to compile."""
    is_costly = any(case.endswith(f" {shape}") for shape in [*FILLERS, *list(HARD)[1:]])
    return pytest.param(case, marks=[pytest.mark.thorough] if is_costly else [])


@pytest.mark.parametrize("case", [with_mark(case) for case in CASES])
def test_a_pinned_case_gives_its_numbers(case):
    found = fingerprints(case)
    for name, pinned in read_pinned()[case].items():
        if pinned is None:
            assert found[name] is None, name
        else:
            assert found[name] == pytest.approx(pinned, rel=tolerance(case), abs=1e-12), name


def test_every_kind_search_and_method_is_pinned():
    assert {parse_shape(label).body.name for label in IDEAL} == set(BODIES)
    assert {case.split()[0] for case in CASES} >= set(METHODS)
    assert choose_search(parse_shape(SCREENED), 0.006).is_screened
    assert choose_search(parse_shape(COVERED), 0.1).cell_list
