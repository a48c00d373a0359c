"""A cached kernel is used again only if it was made from the same code."""

import subprocess
import sys

from support import write

from sweep.native.fingerprint import fingerprint
from sweep.native.lanes import row_access

PROGRAM = """
import dataclasses, numpy as np, helper
from sweep.bodies import BODIES
from sweep.bodies.pairs import touching
from sweep.native.compile import inlined

@inlined
def disks_touch(d, a, b, width):
    return helper.is_near(d[0])

poses = np.array([[1.0, 0, 0, 1]])
bodies = BODIES["disk"], dataclasses.replace(BODIES["disk"], touch=disks_touch)
print(*(touching(body, 1.0, np.array([[1.5, 0, 0]]), poses, poses)[0] for body in bodies))
"""
HELPER = "from sweep.native.compile import inlined\nLIMIT = {}\n@inlined\ndef is_near(x):\n    return x < LIMIT\n"


def test_a_bodys_own_code_is_part_of_the_key_whatever_it_is_called(tmp_path, monkeypatch):
    """The two tests have one name, and the second changes by a constant in a file outside the package."""
    monkeypatch.setenv("SWEEP_CACHE_DIR", str(cache := tmp_path / "cache"))
    write(tmp_path / "program.py", PROGRAM)
    outputs, kernels = [], []
    for limit in (2.0, 1.25, 2.0):
        write(tmp_path / "helper.py", HELPER.format(limit))
        outputs.append(subprocess.check_output([sys.executable, "-B", tmp_path / "program.py"], text=True).split())
        kernels.append(len(list(cache.glob("*/*"))))
    assert outputs == [["False", "True"], ["False", "False"], ["False", "True"]]
    assert kernels == [2, 3, 3]


def test_closures_differ_by_what_they_close_over():
    def reader(width):
        row, _ = row_access(width)
        return lambda array: row(array, 0)

    assert fingerprint(reader(2)) == fingerprint(reader(2)) != fingerprint(reader(4))
