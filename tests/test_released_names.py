"""What a release offered to programs is offered still."""

import pytest
from public_names import all_names
from support import ROOT


@pytest.mark.slow
def test_every_released_name_is_still_there(run, tmp_path):
    released = set((ROOT / "tests/data/released-names.txt").read_text(encoding="utf-8").splitlines())
    assert len(released) > 1000
    assert sorted(released - all_names(tmp_path, run)) == []
